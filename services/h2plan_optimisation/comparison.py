"""Finds the costs behind the EVPI and the VSS of a design for several weather years.

The expected value of perfect information (EVPI) needs each year sized alone. The value of the stochastic solution (VSS)
needs the design for the mean year, dispatched in each year. See Falk and Hansen (2023), section 2.1.2.
"""

from collections.abc import Callable

import numpy as np

from h2plan_api.case_variants import resampled
from h2plan_api.cases import plan_objective, unproven_cost
from h2plan_api.problems import InvalidInputError, Problem
from h2plan_api.risk import risk_weights
from h2plan_api.time.series import Floats, Ints, floats
from h2plan_api.time.years import Years
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.optimisation_pb2 import CompareDesignsRequest, DesignComparison, SizeRequest
from h2plan_api.v1.plan_pb2 import STATUS_INFEASIBLE, STATUS_OPTIMAL, Plan, PolicyCosts, Progress
from h2plan_optimisation.sizing import size
from h2plan_optimisation.validation import checked_request

DAYS_TO_LEAP_DAY = 31 + 28


def compare_designs(request: CompareDesignsRequest, on_progress: Callable[[Progress], None]) -> DesignComparison:
    """Returns each weather year's annual cost with perfect foresight, and with the design for the mean year."""
    return _Comparison(request, on_progress).run()


class _Comparison:
    """Sizes the one-year variants of a case, and collects their costs and warnings."""

    def __init__(self, request: CompareDesignsRequest, on_progress: Callable[[Progress], None]) -> None:
        self._request, self._on_progress = request, on_progress
        checked = self._to_size(request.case)
        self._timeline = checked_request(checked)
        request.case.CopyFrom(checked.case)
        self._years = Years.of(request.case, self._timeline)
        if not self._years.are_scenarios:
            raise InvalidInputError([Problem("weather_years", "is missing; there is nothing to compare")])
        self._result = DesignComparison()

    def run(self) -> DesignComparison:
        """Solves every variant and returns the comparison. A figure that cannot be had gets a warning."""
        years = range(len(self._years.numbers))
        foreseen = [self._size(self._one_year(year), f"for {self._name(year)}") for year in years]
        if costs := self._costs("EVPI", foreseen):
            self._result.perfect_foresight.CopyFrom(costs)
        design = self._size(self._mean_year(), "for the mean year")
        if design.status != STATUS_OPTIMAL:
            self._result.warnings.append(f"There is no VSS, as the mean year has no design. {design.message}")
            return self._result
        plans = [self._size(self._one_year(year), f"in {self._name(year)}", design) for year in years]
        if costs := self._costs("VSS", plans):
            self._result.expected_value.CopyFrom(costs)
        if failed := [self._name(year) for year in years if plans[year].status == STATUS_INFEASIBLE]:
            self._result.warnings.append(
                f"The design for the mean year fails in {', '.join(failed)}, so the VSS has no limit. A cost of "
                "shedding on each demand, and a price on CO2 in place of a cap, would give it a figure."
            )
        return self._result

    def _name(self, year: int) -> str:
        return str(self._years.numbers[year])

    def _to_size(self, case: Case) -> SizeRequest:
        request = self._request
        life = request.life if request.HasField("life") else None
        return SizeRequest(case=case, annual_unit_costs=request.annual_unit_costs, life=life, skips_near_optimal=True)

    def _size(self, case: Case, label: str, design: Plan | None = None) -> Plan:
        """Sizes one variant or runs a design in it, with `label` in its progress. Returns the plan with no dispatch."""

        def tell(progress: Progress) -> None:
            progress.stage = f"comparing designs {label}"
            self._on_progress(progress)

        plan = size(self._to_size(case), tell, design)
        plan.ClearField("dispatch")
        del plan.life.dispatch[:]
        return plan

    def _costs(self, figure: str, plans: list[Plan]) -> PolicyCosts | None:
        """Returns the annual cost of each year's plan, which is infinite where the year is infeasible.

        If a year is unsolved, it warns that there is no `figure` and returns None.
        """
        for year, plan in enumerate(plans):
            if plan.status != STATUS_INFEASIBLE and not plan.HasField("gap"):
                self._result.warnings.append(f"There is no {figure}, as {self._name(year)} is unsolved. {plan.message}")
                return None
        costs = floats([plan_objective(plan) if plan.assets else np.inf for plan in plans])
        if not np.isfinite(costs).all():
            return PolicyCosts(costs=costs.tolist())
        terms = self._request.case.weather_years
        weights = risk_weights(costs, self._years.weights, terms.cvar_weight, terms.cvar_level)
        unproven = weights @ [unproven_cost(plan) for plan in plans]
        return PolicyCosts(costs=costs.tolist(), unproven_cost=float(unproven))

    def _one_year(self, year: int) -> Case:
        """Returns the case for one of its weather years, counted from 0."""
        first, end = self._years.edges[year : year + 2]
        return self._as_year(year, lambda values: values[first:end])

    def _mean_year(self) -> Case:
        """Returns the case with each series' probability-weighted mean over the years, without a leap day."""
        steps_per_day = 86400 // self._timeline.step_s
        common = np.arange(365 * steps_per_day)
        leap_steps: Ints = np.diff(self._years.edges) - len(common)
        steps = self._years.edges[:-1, None] + common + np.outer(leap_steps, common >= DAYS_TO_LEAP_DAY * steps_per_day)
        return self._as_year(int(leap_steps.argmin()), lambda values: self._years.weights @ values[steps])

    def _as_year(self, year: int, change: Callable[[Floats], Floats]) -> Case:
        """Returns a case with that year's dates and no weather years, whose series have gone through `change`."""
        case = resampled(self._request.case, self._timeline, change)
        for stage in case.stages:
            if stage.HasField("case"):
                stage.case.CopyFrom(resampled(stage.case, self._timeline, change))
        case.ClearField("weather_years")
        edges_s = self._timeline.start_s + self._timeline.step_s * self._years.edges[year : year + 2]
        case.time.start.seconds, case.time.end.seconds = edges_s.tolist()
        return case
