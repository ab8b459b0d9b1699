"""Chooses the method for each linear solve of a sizing, and falls back on another where the first finds no plan."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_api.v1 import case_pb2
from h2plan_optimisation.infeasibility import solve_or_diagnose
from h2plan_optimisation.model.stack import Stack
from h2plan_optimisation.solver.interior.solve import solve_interior
from h2plan_optimisation.solver.interior.standard_form import UnsuitedError
from h2plan_optimisation.solver.monolithic import is_monolithic_quicker
from h2plan_optimisation.solver.problem import Effort, InfeasibleError, OutOfTimeError, SizingProblem, Solution, Start

STAGE = "sizing in whole units"
# Up to this many columns, HiGHS's simplex method solves the monolithic model sooner than ours can start.
MOST_SIMPLEX_COLUMNS = 2500
# From this many free sizes on, Benders decomposition takes far longer than the interior-point method.
MANY_SIZES = 20


class LinearSolves:
    """Solves the linear variants of one stack's problem, whose sizes may come in whole units.

    Only Benders decomposition and the monolithic model can say why a problem has no plan, so they take over wherever
    the interior-point method fails.
    """

    def __init__(
        self, stack: Stack, method: case_pb2.Method.ValueType, effort: Effort, guess: Callable[[], Start | None]
    ) -> None:
        """Takes the case's `sizing.method`, and what makes a first guess for a Benders search that has no start."""
        self._stack, self._effort, self._guess = stack, effort, cache(guess)
        problem = stack.problem
        is_chosen = method in (case_pb2.METHOD_AUTOMATIC, case_pb2.METHOD_INTERIOR_POINT)
        if method == case_pb2.METHOD_AUTOMATIC and len(problem.columns.cost) > MOST_SIMPLEX_COLUMNS:
            # Benders is as quick with few sizes, and dives from its relaxation have ended nearer to the bound.
            is_chosen = not stack.unit_groups() or problem.sizes.free_count >= MANY_SIZES
        is_small = method == case_pb2.METHOD_AUTOMATIC and len(problem.columns.cost) <= MOST_SIMPLEX_COLUMNS
        self._is_chosen, self._goes_inside = is_chosen, is_chosen and not is_small
        effort.is_monolithic = method == case_pb2.METHOD_WHOLE_MODEL
        if is_chosen and not problem.sizes.unit.any():
            effort.is_monolithic = is_small or is_monolithic_quicker(problem, stack.step_count * len(stack.parts))

    def solve(self, problem: SizingProblem, start: Start | None) -> Solution:
        """Returns the cheapest plan, or raises as `solve_or_diagnose` does."""
        if self._is_chosen and problem.sizes.unit.any():
            return self._in_whole_units(problem, start)
        if self._goes_inside:
            with suppress(UnsuitedError):
                return solve_interior(problem, self._effort)
        return self._search(problem, start)

    def _search(self, problem: SizingProblem, start: Start | None) -> Solution:
        if start is None and not self._effort.is_monolithic:
            start = self._guess()
        return solve_or_diagnose(self._stack, problem, self._effort, start)

    def _in_whole_units(self, problem: SizingProblem, start: Start | None) -> Solution:
        """Chooses the units by Benders decomposition, and then solves exactly for the other sizes and the prices.

        With many sizes, that search is slow to find a plan. The relaxation then gives it a bound and a start, and its
        rounded units give a plan, which may already be within the gap.
        """
        sizes, rounded, bound = problem.sizes, None, -np.inf
        if self._goes_inside and sizes.free_count >= MANY_SIZES:
            if relaxed := self._exact(replace(problem, sizes=replace(sizes, unit=0 * sizes.unit))):
                bound, start = relaxed.lower_bound, relaxed.start
                rounded = self._at_units(problem, sizes.nearest(relaxed.sizes))
            if rounded:
                rounded, start = replace(rounded, lower_bound=bound), replace(rounded.start, is_near=True)
                self._effort.report(STAGE, rounded.cost, rounded.gap)
                if rounded.unproven_cost <= self._effort.allowed_gap(rounded.cost):
                    return rounded
        try:
            with _reporting_no_worse_than(rounded, self._effort):
                found = self._search(problem, start)
        except OutOfTimeError:
            if rounded is None:
                raise
            return replace(rounded, timed_out=True)
        is_whole, exact = sizes.unit > 0, None
        if rounded and (np.array_equal(rounded.sizes[is_whole], found.sizes[is_whole]) or rounded.cost < found.cost):
            exact = rounded
        elif not (found.timed_out or self._effort.absolute_gap):
            with _reporting_no_worse_than(found, self._effort):
                exact = self._at_units(problem, found.sizes)
        best = exact or found
        if exact and exact.shadow_prices and found.shadow_prices:
            # A size that is held has no price of its own.
            exact.shadow_prices.of_sizes[is_whole] = found.shadow_prices.of_sizes[is_whole]
        bound = min(max(bound, found.lower_bound), best.cost)
        return replace(best, lower_bound=bound, timed_out=found.timed_out, cuts=found.cuts)

    def _at_units(self, problem: SizingProblem, chosen: Floats) -> Solution | None:
        """Returns the optimum with the sizes that come in whole units held at these, or None if none is found."""
        sizes = problem.sizes
        lower, upper = (np.where(sizes.unit > 0, chosen, bound) for bound in (sizes.lower, sizes.upper))
        return self._exact(replace(problem, sizes=replace(sizes, lower=lower, upper=upper, unit=0 * sizes.unit)))

    def _exact(self, problem: SizingProblem) -> Solution | None:
        """Returns the optimum of a problem that is not the case's own, or None if none is found in time."""
        # Its costs and gaps are not the plan's.
        quiet = replace(self._effort, is_monolithic=True, on_progress=lambda *_: self._effort.report(STAGE))
        try:
            if self._goes_inside:
                solution = solve_interior(problem, quiet)
            else:
                solution = solve_or_diagnose(self._stack, problem, quiet, None)
        except (UnsuitedError, OutOfTimeError, InfeasibleError):
            return None
        return None if solution.timed_out else solution


@contextmanager
def _reporting_no_worse_than(plan: Solution | None, effort: Effort) -> Iterator[None]:
    """Makes the progress within the block carry this plan's cost and gap, for as long as it has no better."""
    report = effort.on_progress
    known = (plan.cost / effort.money_scale, plan.gap) if plan else (np.inf, np.inf)
    effort.on_progress = lambda stage, rounds, cost, gap: report(stage, rounds, *min((cost, gap), known))
    try:
        yield
    finally:
        effort.on_progress = report
