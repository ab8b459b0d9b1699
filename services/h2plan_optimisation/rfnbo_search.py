"""Searches for the cheapest plan in which each RFNBO correlation period passes or fails whole.

The relaxation without that rule gives a lower bound. Its periods are ranked by their renewable share, and the best of
them are made to pass, for a few choices of how many. A short case is then settled as a mixed-integer programme, and one
with few periods by best-first branch and bound. Otherwise a gap can remain, and is reported.
"""

import heapq
import time
from dataclasses import replace

import numpy as np

from h2plan_api.time.series import Flags
from h2plan_optimisation.model.stack import Stack
from h2plan_optimisation.rfnbo_periods import RfnboPeriods
from h2plan_optimisation.solver.big_m import Solve
from h2plan_optimisation.solver.monolithic import Choices, solve_monolithic
from h2plan_optimisation.solver.problem import (
    FLOW_TOLERANCE,
    Effort,
    InfeasibleError,
    OutOfTimeError,
    SizingProblem,
    Solution,
    Start,
    relative_gap,
)

STAGE = "choosing the RFNBO periods"
# The output of the periods that are made to pass, as multiples of what the relaxed plan claims.
SMALLER_COVERAGES = (0.9, 0.75, 0.5, 0.0)
LARGER_COVERAGES = (1.0, 1.05, 1.1, 1.2, 1.5, np.inf)
# The integer search is tried up to this many steps.
MOST_EXACT_STEPS = 400
# It runs for at most this long.
EXACT_SECONDS = 30
# Branch and bound is tried up to this many periods.
MOST_BRANCHED_PERIODS = 13
# It makes at most this many solves.
MOST_BRANCHES = 120
# No flow of a better plan is taken to exceed this many times the largest one found so far.
FLOW_ROOM = 20


class NoPassingPlanError(InfeasibleError):
    """Signals that no plan was found that reaches `rfnbo.min_share` with periods that pass or fail whole."""

    def __init__(self, is_proven: bool) -> None:
        """Words the message by whether the search proved that no such plan exists."""
        claim = "No plan reaches" if is_proven else "No plan was found, though one may exist, that reaches"
        super().__init__(None)
        self.message = (
            f"{claim} rfnbo.min_share. There is enough renewable power for it in sum, but a period fails whole if its "
            "CO2 is above the limit."
        )


class RfnboSearch:
    """Searches for the cheapest plan whose claims the regulation's own arithmetic bears out."""

    def __init__(self, stack: Stack, problem: SizingProblem, solve: Solve, effort: Effort) -> None:
        """Takes the relaxed problem, and the function that solves it and each of its variants."""
        self._stack, self._periods = stack, RfnboPeriods(stack)
        self._problem, self._solve, self._effort = problem, solve, effort
        self._best: Solution | None = None
        self._bound = -np.inf

    def run(self, start: Start | None) -> Solution:
        """Returns the best plan found, with a lower bound on the optimum.

        Raises NoPassingPlanError if there is none, or OutOfTimeError if the time ran out before the first.
        """
        relaxed = self._solve(self._problem, start)
        self._bound = relaxed.lower_bound
        timed_out = relaxed.timed_out
        try:
            if not self._keep_if_borne_out(relaxed):
                self._search(relaxed)
        except OutOfTimeError:
            if self._best is None:
                raise
            timed_out = True
        if self._best is None:
            raise NoPassingPlanError(is_proven=self._bound == np.inf)
        return replace(self._best, lower_bound=min(self._bound, self._best.cost), timed_out=timed_out)

    def _search(self, relaxed: Solution) -> None:
        """Tries the ranking heuristic, and then an exact method if a gap remains and the case is small enough."""
        self._try_best_periods(relaxed)
        if self._is_within_gap(self._bound):
            return
        if self._stack.step_count <= MOST_EXACT_STEPS and self._stack.forbidden_pairs() is None:
            self._try_integer_search(relaxed)
        elif len(self._periods.passing) <= MOST_BRANCHED_PERIODS:
            self._branch_and_bound(relaxed)

    def _is_within_gap(self, bound: float) -> bool:
        """Tells whether the best plan so far is within the wanted gap of that lower bound."""
        return self._best is not None and relative_gap(self._best.cost, bound) <= self._effort.gap

    def _keep_if_borne_out(self, solution: Solution) -> bool:
        """Tells whether as much qualifies in each year as the plan must have and claims.

        If so, and if it is the cheapest such plan so far, it is kept as the best.
        """
        if not self._periods.bears_out(solution.values):
            return False
        if self._best is None or solution.cost < self._best.cost:
            self._best = solution
        return True

    def _solved(self, passes: Flags, fails: Flags, start: Start) -> Solution | None:
        """Returns the cheapest plan whose periods in `passes` pass and those in `fails` claim nothing, or None."""
        columns, periods = self._problem.columns, self._periods
        cost = self._best.cost if self._best else np.inf
        self._effort.report(STAGE, cost, relative_gap(cost, self._bound))
        upper, weights = columns.upper.copy(), columns.shortfall_weight.copy()
        upper[periods.passing[fails]] = 0
        # As a slack and not a bound, so that any sizes still have a dispatch.
        weights[periods.failing[passes]] = periods.step_counts[passes]
        decided = replace(self._problem, columns=replace(columns, upper=upper, shortfall_weight=weights))
        try:
            found = self._solve(decided, start)
        except InfeasibleError:
            return None
        if found.timed_out:
            self._keep_if_borne_out(found)
            raise OutOfTimeError
        return found

    def _try_best_periods(self, relaxed: Solution) -> None:
        """Makes the periods with the highest renewable share pass, for several choices of how many.

        It lets more periods pass while that is cheaper. If the first try stays the best, it lets fewer pass.
        """
        better_kg, least_kg, yearly_claim_kg, is_free = self._periods.ranking(relaxed.values)
        tried = set[bytes]()
        improvements = 0
        for coverages in (LARGER_COVERAGES, SMALLER_COVERAGES):
            for coverage in coverages:
                passes = is_free | (better_kg < (1 - FLOW_TOLERANCE) * np.maximum(coverage * yearly_claim_kg, least_kg))
                if passes.tobytes() in tried:
                    continue
                tried.add(passes.tobytes())
                before = self._best
                if found := self._solved(passes, ~passes, (before or relaxed).start):
                    self._keep_if_borne_out(found)
                improvements += self._best is not before
                if (before and self._best is before) or self._is_within_gap(self._bound):
                    break
            if improvements > 1 or self._is_within_gap(self._bound):
                return

    def _try_integer_search(self, relaxed: Solution) -> None:
        """Solves the monolithic model with a binary choice for each period, for a limited time.

        That may raise the lower bound. The periods that it chooses are then fixed, and the plan is solved again.
        """
        columns, passing, failing = self._problem.columns, self._periods.passing, self._periods.failing
        known = self._best or relaxed
        largest = max(self._periods.largest_flow(one.values) for one in (relaxed, known))
        choices = Choices(passing, failing, np.full(len(passing), FLOW_ROOM * max(largest, 1)))
        # No more shortfall than the plan in hand has, so that no penalty is needed.
        upper = np.where(columns.shortfall_weight > 0, known.values, columns.upper)
        strict = replace(self._problem, columns=replace(columns, upper=upper))
        brief = replace(self._effort, deadline=min(self._effort.deadline, time.monotonic() + EXACT_SECONDS))
        try:
            exact = solve_monolithic(strict, 0, brief, choices, self._best)
        except InfeasibleError:
            self._bound = self._bound if self._best else np.inf
            return
        except OutOfTimeError:
            return
        self._bound = max(self._bound, exact.lower_bound)
        passes = exact.values[passing] > exact.values[failing]
        if found := self._solved(passes, ~passes, exact.start):
            self._keep_if_borne_out(found)

    def _branch_and_bound(self, relaxed: Solution) -> None:
        """Runs best-first branch and bound on the periods, until the gap closes or the solves are used up.

        It takes the open node with the lowest bound from a heap, as pybnb's `WorstBoundFirstPriorityQueue` does, and
        branches on the period that is most split between passing and failing.
        """
        none = np.zeros(len(self._periods.failing), dtype=bool)
        # The second item only keeps the heap from comparing arrays.
        branches = [(relaxed.lower_bound, 0, none, none, relaxed)]
        closed_bound = np.inf
        for count in range(1, MOST_BRANCHES, 2):
            if not branches or self._is_within_gap(self._bound):
                return
            bound, _, passes, fails, parent = heapq.heappop(branches)
            passing, failing = parent.values[self._periods.passing], parent.values[self._periods.failing]
            is_split = np.arange(len(none)) == np.where(passes | fails, -1, passing * failing).argmax()
            for place, decided in enumerate([(passes | is_split, fails), (passes, fails | is_split)], count):
                if not (found := self._solved(*decided, parent.start)):
                    continue
                if self._keep_if_borne_out(found) or np.logical_or(*decided).all():
                    closed_bound = min(closed_bound, max(bound, found.lower_bound))
                else:
                    heapq.heappush(branches, (max(bound, found.lower_bound), place, *decided, found))
            self._bound = min(closed_bound, branches[0][0] if branches else np.inf)
