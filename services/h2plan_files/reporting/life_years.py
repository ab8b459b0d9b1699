"""Sums up a plan that follows a project through its years, for each solved year and for each stage."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from h2plan_api.life.plans import made_kg_per_year, year_label
from h2plan_api.time.series import floats
from h2plan_api.v1.plan_pb2 import AssetPlan, Plan, StageYears
from h2plan_api.v1.study_pb2 import StudyResult

Sizes = dict[str, dict[str, float]]


@dataclass(frozen=True)
class StageFigures:
    """Holds one stage's figures. Yearly amounts are plain means over its years.

    Attributes:
        years: Its name and its years.
        assets: Its assets, as in the first of its solved years.
        capacities: What stands in it, by asset and quantity.
        built: What is built for its start.
        investment: What that costs, in real money.
        made_kg_per_year: The hydrogen of the plan's own sources.
        annual_operating_cost: Running costs, less what export and buyers pay.
        rfnbo_share: The share of its hydrogen that qualifies, where it has the rule.
    """

    years: StageYears
    assets: list[AssetPlan]
    capacities: Sizes
    built: Sizes
    investment: float | None
    made_kg_per_year: float
    annual_operating_cost: float
    rfnbo_share: float | None


def sizes_of(plan: Plan) -> Sizes:
    """Returns a plan's capacities, by asset and quantity."""
    return {
        asset.name: {one.quantity: one.size for one in asset.capacities} for asset in plan.assets if asset.capacities
    }


def series_year(result: StudyResult) -> str:
    """Returns the words that say which project year a plan's series show, or "" where all years are alike."""
    life = result.plan.life
    return f", in {year_label(life, 0)}" if len(life.solved_years) > 1 else ""


def mean_years(result: StudyResult) -> str:
    """Returns the words that say that yearly amounts are means, or "" where all years are alike."""
    return ", as means over all of the project's years" if len(result.plan.life.solved_years) > 1 else ""


def plans_by_share(plan: Plan) -> list[tuple[float, Plan]]:
    """Returns each solved year's plan after its share of the project's years. A plan with no `life` has them all."""
    shares = [float(np.mean(solved.shares)) for solved in plan.life.schedule.solved_years]
    return list(zip(shares, plan.life.solved_years, strict=True)) or [(1.0, plan)]


def stage_figures(result: StudyResult) -> Iterator[StageFigures]:
    """Yields the figures of each of the case's stages, if it has any."""
    life, investments = result.plan.life, result.economics.investment.by_stage
    for index, years in enumerate(life.stages):
        own = [
            pair for pair in zip(life.schedule.solved_years, life.solved_years, strict=True) if pair[0].stage == index
        ]
        weights = np.array([floats(solved.shares).sum() for solved, _ in own])
        weights /= weights.sum()
        plans = [plan for _, plan in own]
        built: Sizes = {}
        for build in life.builds:
            if build.stage == index and build.size:
                built.setdefault(build.asset, {})[build.quantity] = build.size
        yield StageFigures(
            years=years,
            assets=list(plans[0].assets),
            capacities=sizes_of(plans[0]),
            built=built,
            investment=investments[index] if investments else None,
            made_kg_per_year=float(weights @ [made_kg_per_year(plan) for plan in plans]),
            annual_operating_cost=float(weights @ [plan.annual_cost for plan in plans]),
            rfnbo_share=_rfnbo_share(plans, weights.tolist()),
        )


def _rfnbo_share(plans: list[Plan], weights: list[float]) -> float | None:
    """Returns the mean RFNBO share of some solved years, in which each counts by the hydrogen that it makes."""
    ruled = [(plan, weight) for plan, weight in zip(plans, weights, strict=True) if plan.HasField("rfnbo")]
    made_kg = [weight * made_kg_per_year(plan) for plan, weight in ruled]
    return float(np.average([plan.rfnbo.share for plan, _ in ruled], weights=made_kg)) if any(made_kg) else None
