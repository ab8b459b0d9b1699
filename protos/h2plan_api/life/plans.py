"""Takes apart a plan that follows a project through its years."""

from h2plan_api.cases import LOSSES_NAME
from h2plan_api.v1.plan_pb2 import ROLE_SOURCE, LifePlan, Plan

# A plan bears out its schedule if no year's wear is off by more than this, and no cost by more than this share.
SCHEDULE_TOLERANCE = 1e-3


def solved_plans(plan: Plan) -> list[Plan]:
    """Returns a copy of each solved year's plan with its dispatch, or the plan itself if it has no `life`."""
    if not plan.life.solved_years:
        return [plan]
    plans = [Plan() for _ in plan.life.solved_years]
    for whole, own in zip(plans, plan.life.solved_years, strict=True):
        whole.CopyFrom(own)
    plans[0].MergeFrom(Plan(dispatch=plan.dispatch, charged_losses_mw=plan.charged_losses_mw))
    for one in plan.life.dispatch:
        if one.series.name == LOSSES_NAME:
            plans[one.solved_year].charged_losses_mw.extend(one.series.values)
        else:
            plans[one.solved_year].dispatch.append(one.series)
    return plans


def made_kg_per_year(plan: Plan) -> float:
    """Returns what a plan's electrolysers and converters make of hydrogen in a year."""
    sources = [one for one in plan.assets if one.hydrogen_role == ROLE_SOURCE and one.kind != "hydrogen_imports"]
    return sum(one.annual_totals.get("output_kg", 0.0) for one in sources)


def without_dispatch(life: LifePlan) -> LifePlan:
    """Returns a copy that has no series."""
    return LifePlan(schedule=life.schedule, solved_years=life.solved_years, builds=life.builds, stages=life.stages)


def year_label(life: LifePlan, index: int) -> str:
    """Returns words for one solved year, such as "project year 12 (stage late)"."""
    solved = life.schedule.solved_years[index]
    stage = f" (stage {life.stages[solved.stage].name})" if life.stages else ""
    return f"project year {solved.year}{stage}"
