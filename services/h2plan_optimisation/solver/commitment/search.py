"""Searches for the cheapest plan whose units are whole, in the steps that the package's docstring gives."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_optimisation.solver.big_m import Solve, size_ceiling
from h2plan_optimisation.solver.commitment.exact import needs_ceiling, with_whole_units
from h2plan_optimisation.solver.commitment.groups import UnitGroup
from h2plan_optimisation.solver.commitment.schedules import Schedule, relaxation, with_schedules
from h2plan_optimisation.solver.commitment.weeks import Layout, Prices, Weeks
from h2plan_optimisation.solver.monolithic import solve_monolithic
from h2plan_optimisation.solver.problem import (
    NONE,
    Effort,
    InfeasibleError,
    OutOfTimeError,
    SizingProblem,
    Solution,
    Start,
    UnboundedError,
    relative_gap,
)
from h2plan_optimisation.solver.slack_penalty import first_penalty

STAGE = "making the units whole"
# The integer search is tried up to this many steps, for at most this long.
MOST_EXACT_STEPS, EXACT_SECONDS = 400, 30
# In a longer case, each linear solve stops at this gap, as whole units leave more than that anyway.
LONG_CASE_GAP = 2e-4
# There, further dives are tried only while the gap is above the first of these, and larger sizes above the second.
GOOD_GAP, POOR_GAP = 5e-3, 2e-2
# A further dive follows only one that closed this share of the gap, and there are at most this many.
LEAST_GAIN_SHARE, MOST_DIVES = 0.2, 4
# The relaxation leaves this share of the time for a plan to be made from it.
RESERVED_TIME_SHARE = 0.4
# Whole units may need a store that the relaxation does without. One dive gets this many times each other size.
ROOMY_FACTOR = 1.5
# Times the usual slack penalty. Mending even a trace of shortfall in a fixed schedule can take much larger sizes.
DIVE_PENALTY_FACTOR = 1000
# The first dive holds close to the relaxation's storage levels, which suits a small gap. Where that leaves a large
# one, those levels are out of reach, and later dives go by the value of what is stored.
FIRST_SPREAD, LATER_SPREAD = 2.0, 0.3


class NoWholePlanError(Exception):
    """Signals that no plan was found whose units are whole, although there is one with fractions of units."""

    def __init__(self, is_proven: bool, values: Floats | None) -> None:
        """Takes whether it is proven that there is none, and the dispatch that fell short least, if there is any."""
        self.is_proven, self.values = is_proven, values


class CommitmentSearch:
    """Holds the best plan with whole units so far, and the lower bound."""

    def __init__(
        self, problem: SizingProblem, groups: Sequence[UnitGroup], layout: Layout, solve: Solve, effort: Effort
    ) -> None:
        """Takes the problem with fractional units, and the function that solves each linear variant of it."""
        self._groups, self._layout, self._solve, self._effort = groups, layout, solve, effort
        self._weeks = Weeks(problem, groups, layout)
        self._wanted_rows = problem.priced_rows
        self._problem = replace(problem, priced_rows=np.union1d(problem.priced_rows, self._weeks.border_rows))
        self._relaxation = relaxation(self._problem, groups)
        self._is_short = len(groups[0].running) <= MOST_EXACT_STEPS
        self._best: Solution | None = None
        self._bound = -np.inf
        self._shortfall: Floats | None = None
        self._tried = set[bytes]()

    def run(self, start: Start | None) -> Solution:
        """Returns the best plan found, with a lower bound on the optimum.

        Raises NoWholePlanError if there is none, or OutOfTimeError if the time ran out before the first.
        """
        with self._loosened(RESERVED_TIME_SHARE):
            relaxed = self._solve(self._relaxation, start)
        self._bound, timed_out = relaxed.lower_bound, relaxed.timed_out
        try:
            self._dive_repeatedly(relaxed)
            if self._is_short and not self._is_within(self._effort.gap):
                self._try_integer_search(relaxed)
        except OutOfTimeError:
            if self._best is None:
                raise
            timed_out = True
        if (best := self._best) is None:
            raise NoWholePlanError(self._bound == np.inf, self._shortfall)
        duals = None
        if best.duals is not None and self._wanted_rows.size:
            duals = best.duals[self._problem.priced_rows.searchsorted(self._wanted_rows)]
        return replace(best, lower_bound=min(self._bound, best.cost), timed_out=timed_out, duals=duals)

    def _dive_repeatedly(self, relaxed: Solution) -> None:
        """Dives from the relaxation, then with room in the other sizes, and then from the best plan while that pays."""
        good_gap = self._effort.gap if self._is_short else max(self._effort.gap, GOOD_GAP)
        self._dive(relaxed, relaxed.sizes, FIRST_SPREAD)
        if not self._is_within(good_gap if self._is_short else max(good_gap, POOR_GAP)):
            self._dive(relaxed, self._roomy(relaxed.sizes), LATER_SPREAD)
        for _ in range(MOST_DIVES):
            if (before := self._best) is None or self._is_within(good_gap):
                return
            self._dive(before, before.sizes, LATER_SPREAD)
            if self._best is None or before.cost - self._best.cost < LEAST_GAIN_SHARE * (before.cost - self._bound):
                return

    def _dive(self, origin: Solution, sizes: Floats, spread: float) -> None:
        """Makes the units whole at these sizes, near a solution, and solves the problem again for that schedule."""
        cost = self._best.cost if self._best else np.inf
        self._effort.report(STAGE, cost, relative_gap(cost, self._bound))
        duals = np.zeros(len(self._problem.rows.lower))
        if origin.duals is not None:
            duals[self._problem.priced_rows] = origin.duals
        if origin.multipliers is not None:
            duals[self._problem.rows.subperiod == NONE] = -origin.multipliers
        prices = Prices(duals, spread, DIVE_PENALTY_FACTOR * first_penalty(self._problem))
        try:
            values = self._weeks.whole_values(sizes, origin.values, prices, self._effort)
        except (InfeasibleError, UnboundedError, ArithmeticError):
            return
        self._try_schedules(sizes, values, origin.multipliers, keeps_swaps=False)

    def _try_schedules(self, sizes: Floats, values: Floats, multipliers: Floats | None, keeps_swaps: bool) -> None:
        """Solves the problem for the schedules in these values, and keeps the plan if it is the best so far."""
        step_before = self._layout.step_before
        schedules = [
            Schedule.of(group, sizes, values, step_before, keeps_swaps and group.draws_to_switch)
            for group in self._groups
        ]
        if (key := (np.array(schedules) + 0.0).tobytes()) in self._tried:
            return
        self._tried.add(key)
        scheduled = with_schedules(self._problem, self._groups, schedules, step_before)
        try:
            with self._loosened(0):
                found = self._solve(scheduled, Start(sizes, multipliers=multipliers, values=values))
        except InfeasibleError as error:
            self._shortfall = error.values
            return
        except ArithmeticError:
            # This schedule serves the demand only at an extreme cost. Another may do better.
            return
        if self._best is None or self._rank(found) < self._rank(self._best):
            self._best = found
        if found.timed_out:
            raise OutOfTimeError

    def _try_integer_search(self, relaxed: Solution) -> None:
        """Solves the mixed-integer programme for a limited time, which raises the bound and may give a schedule."""
        problem, best = self._problem, self._best
        ceilings = problem.sizes.upper.copy()
        for group in self._groups:
            if needs_ceiling(problem, group):
                ceilings[group.size] = size_ceiling(self._relaxation, group.size, self._solve, relaxed, best)
        # No more shortfall than the plan in hand has, so that no penalty is needed.
        upper = np.where(problem.columns.shortfall_weight > 0, (best or relaxed).values, problem.columns.upper)
        strict = SizingProblem(
            replace(problem.columns, upper=upper),
            replace(problem.sizes, upper=ceilings),
            problem.rows,
            problem.risk,
            label_count=problem.label_count,
        )
        brief = replace(self._effort, deadline=min(self._effort.deadline, time.monotonic() + EXACT_SECONDS))
        try:
            exact = solve_monolithic(with_whole_units(strict, self._groups), 0, brief)
        except InfeasibleError:
            self._bound = self._bound if best else np.inf
            return
        except OutOfTimeError:
            return
        self._bound = max(self._bound, exact.lower_bound)
        self._try_schedules(exact.sizes, exact.values[: len(upper)], None, keeps_swaps=True)

    def _roomy(self, sizes: Floats) -> Floats:
        """Returns larger sizes, but for those of the units themselves, whose minimum load would grow with them."""
        roomy = self._problem.sizes.nearest(np.maximum(ROOMY_FACTOR * sizes, self._problem.sizes.typical))
        for group in self._groups:
            roomy[group.size] = sizes[group.size]
        return roomy

    def _rank(self, solution: Solution) -> float:
        """Returns a plan's cost, with a penalty on what it exceeds of a grid's limits."""
        excess = float(self._problem.columns.shortfall_weight @ solution.values)
        return solution.cost + first_penalty(self._problem) * excess

    def _is_within(self, gap: float) -> bool:
        if self._best is None:
            return False
        return (
            relative_gap(self._best.cost, self._bound) <= gap
            or self._best.cost - self._bound <= self._effort.absolute_gap
        )

    @contextmanager
    def _loosened(self, reserved_share: float) -> Iterator[None]:
        """Keeps a share of the time back from one linear solve, and gives it the gap that suits the case."""
        effort = self._effort
        gap, deadline = effort.gap, effort.deadline
        # The relaxation's gap and the plan's add up.
        effort.gap = gap / 2 if self._is_short else max(gap / 2, LONG_CASE_GAP)
        if reserved_share and np.isfinite(deadline):
            effort.deadline -= reserved_share * effort.seconds_left
        try:
            yield
        finally:
            effort.gap, effort.deadline = gap, deadline
