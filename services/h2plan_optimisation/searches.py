"""Nests the searches that a stack's problem needs round its linear solves."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from h2plan_api.v1.optimisation_pb2 import SizeRequest
from h2plan_optimisation.expansion import Expansion
from h2plan_optimisation.linear_solves import LinearSolves
from h2plan_optimisation.model.stack import Stack
from h2plan_optimisation.rfnbo_search import STAGE as RFNBO_STAGE
from h2plan_optimisation.rfnbo_search import RfnboSearch
from h2plan_optimisation.solver.commitment.search import STAGE as COMMITMENT_STAGE
from h2plan_optimisation.solver.commitment.search import CommitmentSearch
from h2plan_optimisation.solver.complementarity import STAGE as EXCLUSIVE_STAGE
from h2plan_optimisation.solver.complementarity import ExclusiveSearch
from h2plan_optimisation.solver.huge_costs import has_huge_costs, solve_with_moderate_costs
from h2plan_optimisation.solver.problem import (
    Effort,
    SizingProblem,
    Solution,
    Start,
)
from h2plan_optimisation.starts import guessed_start, start_of


def seeks_rfnbo(stack: Stack) -> bool:
    """Tells whether the plan must choose which RFNBO periods pass."""
    return any(part.formulation.rfnbo for part in stack.parts)


def solve_stack(request: SizeRequest, expansion: Expansion, stack: Stack, effort: Effort) -> Solution:
    """Solves the problem, inside any searches for exclusive flows, RFNBO periods and whole units."""
    guess = partial(guessed_start, expansion, stack, effort)
    solve_linear = LinearSolves(stack, request.case.sizing.method, effort, guess).solve
    first_start = start_of(request, expansion, stack, effort)

    def solve_exclusive(variant: SizingProblem, start: Start | None) -> Solution:
        if (pairs := stack.forbidden_pairs()) is None:
            return solve_linear(variant, start)
        return ExclusiveSearch(variant, *pairs, solve_linear, effort).run(start)

    def solve_periods(variant: SizingProblem, start: Start | None) -> Solution:
        if not seeks_rfnbo(stack):
            return solve_exclusive(variant, start)
        return RfnboSearch(stack, variant, solve_exclusive, effort).run(start)

    def solve_units(variant: SizingProblem) -> Solution:
        if groups := stack.unit_groups():
            return CommitmentSearch(variant, groups, stack.layout(), solve_periods, effort).run(first_start)
        return solve_periods(variant, first_start)

    with _reporting_true_plans(stack, effort):
        return solve_with_moderate_costs(stack.problem, solve_units)


@contextmanager
def _reporting_true_plans(stack: Stack, effort: Effort) -> Iterator[None]:
    """Makes all progress within the block carry the cost and gap of the outermost search, if there is any.

    The solves inside a search are of relaxed or restricted problems, so their cost or their gap is not that of a plan.
    """
    searches = {
        # Under a cap on costs, no solve knows a plan's true cost.
        "capping costs": has_huge_costs(stack.problem),
        COMMITMENT_STAGE: bool(stack.unit_groups()),
        RFNBO_STAGE: seeks_rfnbo(stack),
        EXCLUSIVE_STAGE: stack.forbidden_pairs() is not None,
    }
    outermost = next((stage for stage, is_run in searches.items() if is_run), None)
    report, best = effort.on_progress, (np.inf, np.inf)

    def report_best(stage: str, rounds: int, cost: float, gap: float) -> None:
        nonlocal best
        if outermost in (stage, None):
            best = cost, gap
        report(stage, rounds, *best)

    effort.on_progress = report_best
    try:
        yield
    finally:
        effort.on_progress = report
