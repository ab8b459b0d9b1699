"""Chooses the method for each linear solve of a sizing, and falls back on another where the first finds no plan."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache

import numpy as np

from h2plan_api.time.series import Flags, Floats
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
        is_automatic, is_small = method == case_pb2.METHOD_AUTOMATIC, len(problem.columns.cost) <= MOST_SIMPLEX_COLUMNS
        # Benders is as quick with few sizes, and dives from its relaxation have ended nearer to the bound.
        suits_benders = not is_small and bool(stack.unit_groups()) and problem.sizes.free_count < MANY_SIZES
        self._is_exact = method == case_pb2.METHOD_INTERIOR_POINT or (is_automatic and not suits_benders)
        self._goes_inside = self._is_exact and not (is_automatic and is_small)
        effort.is_monolithic = method == case_pb2.METHOD_WHOLE_MODEL
        if self._is_exact and not problem.sizes.unit.any():
            step_count = stack.step_count * len(stack.parts)
            effort.is_monolithic = not self._goes_inside or is_monolithic_quicker(problem, step_count)

    def solve(self, problem: SizingProblem, start: Start | None) -> Solution:
        """Returns the cheapest plan, or raises as `solve_or_diagnose` does."""
        if self._is_exact and problem.sizes.unit.any():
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
            if relaxed and rounded:
                start = replace(rounded.start, is_near=True)
                rounded = _with_prices_of_units(replace(rounded, lower_bound=bound), relaxed, sizes.unit > 0)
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
        best = _with_prices_of_units(exact, found, is_whole) if exact else found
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


def _with_prices_of_units(held: Solution, free: Solution, is_whole: Flags) -> Solution:
    """Returns a solution whose whole units were held, with their bounds' shadow prices from one where they were not."""
    if held.shadow_prices is None or free.shadow_prices is None:
        return held
    of_sizes = np.where(is_whole, free.shadow_prices.of_sizes, held.shadow_prices.of_sizes)
    return replace(held, shadow_prices=held.shadow_prices._replace(of_sizes=of_sizes))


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
