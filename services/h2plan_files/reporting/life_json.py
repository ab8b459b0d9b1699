"""Builds the sections of summary.json that follow a project through its years, and its near-optimal designs."""

from h2plan_api.life.plans import made_kg_per_year
from h2plan_api.v1.life_pb2 import NearOptimalRanges
from h2plan_api.v1.plan_pb2 import LifePlan
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting.life_years import StageFigures, stage_figures
from h2plan_files.reporting.message_json import Json, whole


def life_sections(result: StudyResult) -> Json:
    """Returns the sections by their keys. Each is empty where the study has nothing for it."""
    plan = result.plan
    return {
        "stages": {stage.years.name: _stage(stage) for stage in stage_figures(result)},
        "ageing": {
            one.asset: {"wear": list(one.wear), "renewal_years": list(one.renewal_years)}
            for one in plan.life.schedule.ageing
        },
        "solved_years": [_solved_year(plan.life, index) for index in range(len(plan.life.solved_years))],
        "near_optimal": plan.HasField("near_optimal") and _near_optimal(plan.near_optimal),
    }


def _stage(stage: StageFigures) -> Json:
    section = {
        "first_year": stage.years.first_year,
        "last_year": stage.years.last_year,
        "capacities": stage.capacities,
        "built": stage.built,
        "investment": stage.investment,
        "made_kg_per_year": stage.made_kg_per_year,
        "annual_operating_cost": stage.annual_operating_cost,
        "rfnbo_share": stage.rfnbo_share,
    }
    return {key: value for key, value in section.items() if value is not None}


def _solved_year(life: LifePlan, index: int) -> Json:
    solved, plan = life.schedule.solved_years[index], life.solved_years[index]
    section: Json = {"year": solved.year}
    if life.stages:
        section["stage"] = life.stages[solved.stage].name
    section |= {"weight": solved.weight, "shares": list(solved.shares)}
    section |= {"made_kg_per_year": made_kg_per_year(plan), "annual_operating_cost": plan.annual_cost}
    if plan.HasField("rfnbo"):
        section["rfnbo_share"] = plan.rfnbo.share
    if plan.HasField("us_45v"):
        section["us_45v_credit_share"] = plan.us_45v.credit_share
    return section | {"annual_totals": {one.name: dict(sorted(one.annual_totals.items())) for one in plan.assets}}


def _near_optimal(found: NearOptimalRanges) -> Json:
    ranges = [{key: value for key, value in whole(one).items() if value != ""} for one in found.ranges]
    return {"slack": found.slack, "extra_annual_cost": found.extra_annual_cost, "ranges": ranges}
