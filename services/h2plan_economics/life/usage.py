"""Holds what a schedule must assume about a plan: how hard its assets run, what it builds, and its tax and 45V tier."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from h2plan_api.life.stages import stage_cases
from h2plan_api.time.series import Floats, floats
from h2plan_api.time.timeline import HOURS_PER_YEAR
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.plan_pb2 import AssetPlan, LifePlan
from h2plan_economics.asset_plans import NEGLIGIBLE
from h2plan_economics.finance.books import Books, credit_shares
from h2plan_economics.finance.statement import Statement
from h2plan_economics.life.solved_years import alike_years

# Shares that differ by more than this may hide a year in which a whole period, or a tier, is lost.
UNEVEN_SHARE = 0.01
# The first guess for a battery.
CYCLES_PER_YEAR = 365


@dataclass
class Usage:
    """Holds arrays over the project's years from 1, but for `tax_factors`, which has the years of its books."""

    tax_factors: Floats
    credit_shares: Floats
    # By asset.
    running_hours: dict[str, Floats] = field(default_factory=dict)
    cycles: dict[str, Floats] = field(default_factory=dict)
    # By asset, capacity and stage.
    builds: dict[tuple[str, str, int], float] = field(default_factory=dict)
    # The project years among whose like the hydrogen fares unevenly under the RFNBO rules or 45V.
    uneven_years: set[int] = field(default_factory=set)
    # For an asset of which nothing is known: the share of a year's hours and usual cycles that it runs.
    guessed_use: float = 1.0

    @classmethod
    def guessed(cls, case: Case, assumes_no_use: bool) -> "Usage":
        """Returns a first guess: assets run always or never, losses lower tax at once, and the 45V tier is the best."""
        years = len(Books(case.finance).years)
        return cls(np.ones(years), np.ones(case.finance.project_years), guessed_use=0.0 if assumes_no_use else 1.0)

    @classmethod
    def of(cls, case: Case, life: LifePlan, statement: Statement) -> "Usage":
        """Returns what a plan does, given its statement."""
        usage = cls(statement.taxed().factors, credit_shares(life))
        usage.uneven_years = set(_uneven_years(case, life))
        usage.builds = {(one.asset, one.quantity, one.stage): one.size for one in life.builds}
        for solved, plan in zip(life.schedule.solved_years, life.solved_years, strict=True):
            shares = floats(solved.shares)
            for asset in plan.assets:
                hours = asset.annual_totals.get("running_hours", 0)
                usage.running_hours[asset.name] = usage.running_hours.get(asset.name, 0) + shares * hours
                usage.cycles[asset.name] = usage.cycles.get(asset.name, 0) + shares * _cycles(asset)
        return usage

    def hours_of(self, asset: str) -> Floats:
        """Returns an asset's running hours in each year."""
        return self.running_hours.get(asset, np.full(len(self.credit_shares), self.guessed_use * HOURS_PER_YEAR))

    def cycles_of(self, asset: str) -> Floats:
        """Returns a battery's cycles in each year."""
        return self.cycles.get(asset, np.full(len(self.credit_shares), self.guessed_use * CYCLES_PER_YEAR))


def _uneven_years(case: Case, life: LifePlan) -> Iterator[int]:
    """Yields the years of each alike group whose solved years differ in their RFNBO share or their 45V tier."""
    by_year = {solved.year: plan for solved, plan in zip(life.schedule.solved_years, life.solved_years, strict=True)}
    has_45v = any(system.HasField("us_45v") for system in stage_cases(case))
    for alike in alike_years(case):
        plans = [by_year[year] for year in alike + 1 if year in by_year]
        shares = [(plan.rfnbo.share, plan.us_45v.credit_share * has_45v) for plan in plans]
        if shares and np.ptp(shares, axis=0).max() > UNEVEN_SHARE:
            yield from map(int, alike + 1)


def _cycles(asset: AssetPlan) -> float:
    energy_mwh = next((one.size for one in asset.capacities if one.quantity == "energy_mwh"), 0.0)
    return asset.annual_totals.get("drawn_down_mwh", 0) / energy_mwh if energy_mwh > NEGLIGIBLE else 0.0
