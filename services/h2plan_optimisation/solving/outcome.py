"""Solves a problem by the chosen method, and tells a plan from an infeasible or an unbounded case."""

from dataclasses import replace
from functools import cache

import numpy as np

from h2plan_api.series import Floats
from h2plan_optimisation.solving.cutting_planes import StalledError, search
from h2plan_optimisation.solving.dispatch import Dispatch
from h2plan_optimisation.solving.problem import (
    FLOW_TOLERANCE,
    Effort,
    InfeasibleError,
    SizingProblem,
    Solution,
    UnboundedError,
)
from h2plan_optimisation.solving.whole_model import least_shortfall, solve_whole

PENALTY_STEP = 30
PENALTY_RAISES = 5


def first_penalty(problem: SizingProblem) -> float:
    """About what the dearest step could cost: building for that step alone."""
    return float(max(problem.sizes.cost.max(initial=1), 100 * np.abs(problem.columns.cost).max(initial=1)))


def solve(problem: SizingProblem, effort: Effort, start: Floats | None, strict_columns: int) -> Solution:
    """A shortfall among the first `strict_columns` makes the case infeasible. Later ones are only kept least."""
    weights = problem.columns.shortfall_weight
    penalty, least = first_penalty(problem), None
    for _ in range(PENALTY_RAISES + 1):
        solution = _solve_penalised(problem, penalty, effort, start)
        if problem.columns.largest_shortfall(solution.values) <= FLOW_TOLERANCE:
            return solution
        if least is None:
            effort.report("looking for what falls short")
            least = least_shortfall(problem, effort)
        if _is_short(least, weights, strict_columns):
            raise InfeasibleError(least)
        is_least = weights @ solution.values <= 1.05 * (weights @ least)
        if is_least and not _is_short(solution.values, weights, strict_columns):
            return solution
        penalty, start = penalty * PENALTY_STEP, solution.sizes
    raise ArithmeticError("demand can be served only at an extreme cost; check the case's units")


def _is_short(values: Floats, weights: Floats, count: int) -> bool:
    return bool(np.any((values[:count] > FLOW_TOLERANCE) & (weights[:count] > 0)))


def _solve_penalised(problem: SizingProblem, penalty: float, effort: Effort, start: Floats | None) -> Solution:
    @cache
    def rule_out_unbounded() -> None:
        effort.report("checking that the cost has a floor")
        if direction := _endless_gain(problem, penalty, effort):
            raise UnboundedError(direction)

    try:
        if not effort.whole_model:
            try:
                return search(problem, penalty, effort, start, rule_out_unbounded)
            except StalledError:
                pass
        effort.report("solving the whole model")
        solution = solve_whole(problem, penalty, effort)
    except UnboundedError as error:
        if error.direction is None:
            rule_out_unbounded()
        raise
    dispatch = Dispatch(problem, penalty, replace(effort, deadline=np.inf))
    values = dispatch.settle(dispatch.solve(solution.sizes))
    return replace(solution, values=values, cost=problem.cost(solution.sizes, values))


def _endless_gain(problem: SizingProblem, penalty: float, effort: Effort) -> Solution | None:
    """Seen from far enough, every finite bound is zero. If a profit can still be made, it grows without limit."""

    def far(bounds: Floats, endless: Floats | float) -> Floats:
        return np.where(np.isfinite(bounds), 0, endless)

    columns, sizes, rows = problem.columns, problem.sizes, problem.rows
    cone = SizingProblem(
        replace(columns, upper=far(columns.upper, 1e3 * sizes.typical.max(initial=1))),
        replace(sizes, lower=0 * sizes.lower, upper=far(sizes.upper, sizes.typical), unit=0 * sizes.unit),
        replace(rows, lower=far(rows.lower, -np.inf), upper=far(rows.upper, np.inf)),
    )
    quiet = replace(effort, gap=1e-3, on_progress=lambda *_: None)
    try:
        direction = search(cone, penalty, quiet, None, lambda: None)
    except StalledError:
        direction = solve_whole(cone, penalty, quiet)
    return direction if direction.cost < -1e-7 * max(float(sizes.cost @ sizes.typical), 1) else None
