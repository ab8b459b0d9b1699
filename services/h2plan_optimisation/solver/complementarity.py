"""Enforces complementarity: of a pair of columns, such as charge and discharge, only one may be above zero.

The relaxation without that rule gives a lower bound. Closing the smaller side of each offending pair gives a plan. If
the two are further apart than the gap, an integer search settles it, with a binary switch and big-M rows for each
offending pair. On such rows and their tolerance, see "Dealing with big-M constraints" in Gurobi's reference manual.
"""

from dataclasses import replace

import numpy as np

from h2plan_api.time.series import Flags, Floats, Ints
from h2plan_optimisation.solver.big_m import Solve, size_ceiling
from h2plan_optimisation.solver.monolithic import Choices, solve_monolithic
from h2plan_optimisation.solver.problem import (
    FLOW_TOLERANCE,
    Effort,
    InfeasibleError,
    OutOfTimeError,
    SizingProblem,
    Solution,
    Start,
)

STAGE = "keeping charge and discharge apart"


class ExclusiveSearch:
    """Finds the cheapest solution in which `first[i]` and `second[i]` are never both above zero.

    Both columns of a pair must be limited by a size.
    """

    def __init__(self, problem: SizingProblem, first: Ints, second: Ints, solve: Solve, effort: Effort) -> None:
        self._problem, self._first, self._second, self._solve, self._effort = problem, first, second, solve, effort
        self._has_offended = np.zeros(len(first), dtype=bool)

    def run(self, start: Start | None) -> Solution:
        """Returns a solution that keeps every pair apart, within the gap unless time runs out."""
        relaxed = self._solve(self._problem, start)
        if not self._offenders(relaxed).any():
            return relaxed
        best, bound = self._close_offenders(relaxed), relaxed.lower_bound
        try:
            if best is None or replace(best, lower_bound=bound).gap > self._effort.gap:
                largest = self._largest_sizes(relaxed, best)
                while best is None or replace(best, lower_bound=bound).gap > self._effort.gap:
                    if best:
                        self._effort.report(STAGE, best.cost, replace(best, lower_bound=bound).gap)
                    else:
                        self._effort.report(STAGE)
                    found = self._branch(largest, best)
                    bound = max(bound, found.lower_bound)
                    is_final = not self._offenders(found).any()
                    closed = found if is_final else self._close_offenders(found)
                    if closed and (best is None or closed.cost < best.cost):
                        best = closed
                    if found.timed_out:
                        raise OutOfTimeError
                    if is_final:
                        break
        except OutOfTimeError:
            if best is None:
                raise
            return replace(best, lower_bound=bound, timed_out=True)
        assert best is not None
        return replace(best, lower_bound=bound)

    def _offenders(self, solution: Solution) -> Flags:
        """Returns which pairs have both columns above zero, and marks them as needing a switch."""
        offenders = np.minimum(solution.values[self._first], solution.values[self._second]) > FLOW_TOLERANCE
        self._has_offended |= offenders
        return offenders

    def _close_offenders(self, solution: Solution) -> Solution | None:
        """Closes the smaller side of each offending pair and solves again, until none offends.

        Returns None if that makes the problem infeasible.
        """
        columns = self._problem.columns
        factor = columns.limit_factor.copy()
        while (offenders := self._offenders(solution)).any():
            first, second = self._first[offenders], self._second[offenders]
            smaller = np.where(solution.values[first] < solution.values[second], first, second)
            factor[smaller] = 0
            closed = replace(self._problem, columns=replace(columns, limit_factor=factor))
            try:
                solution = self._solve(closed, solution.start)
            except InfeasibleError:
                return None
        return solution

    def _largest_sizes(self, relaxed: Solution, best: Solution | None) -> Floats:
        """Returns sizes that no better plan exceeds, which the switches need as their big-M bounds."""
        largest = self._problem.sizes.upper.copy()
        for index in np.unique(self._problem.columns.limit[[self._first, self._second]]):
            largest[index] = size_ceiling(self._problem, index, self._solve, relaxed, best)
        return largest

    def _branch(self, largest_sizes: Floats, best: Solution | None) -> Solution:
        """Solves the monolithic model with a binary switch for each pair that has offended so far."""
        columns = self._problem.columns
        first, second = self._first[self._has_offended], self._second[self._has_offended]
        # No more shortfall than the plan in hand has, so that no penalty is needed.
        upper = np.where(columns.shortfall_weight > 0, best.values if best else 0, columns.upper)
        strict = replace(self._problem, columns=replace(columns, upper=upper))
        choices = Choices(first, second, largest_sizes[columns.limit[[first, second]]].max(axis=0))
        found = solve_monolithic(strict, 0, self._effort, choices, best)
        # A switch is whole only to a tolerance, which lets a trace of flow past it.
        values = found.values.copy()
        values[np.where(values[first] < values[second], first, second)] = 0
        return replace(found, values=values)
