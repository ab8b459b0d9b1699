"""Finds a value that a size does not exceed in any better plan, which an integer search needs as its big-M bound."""

from collections.abc import Callable
from dataclasses import replace

from h2plan_optimisation.solver.problem import InfeasibleError, SizingProblem, Solution, Start

# A bound starts at this many times the largest size found, plus this share of a typical size in case that is zero. A
# tight bound keeps the integer search short.
FIRST_BOUND_FACTOR, FIRST_BOUND_MARGIN = 1.5, 0.1
# A size that costs nothing never becomes too dear, so the doubling of its bound stops at about a thousand times.
MAX_DOUBLINGS = 10

Solve = Callable[[SizingProblem, Start | None], Solution]


def size_ceiling(
    relaxation: SizingProblem, index: int, solve: Solve, relaxed: Solution, best: Solution | None
) -> float:
    """Returns a bound on one size, which is doubled until the relaxation costs more beyond it than the best plan."""
    sizes = relaxation.sizes
    found = max(relaxed.sizes[index], best.sizes[index] if best else 0)
    limit = FIRST_BOUND_FACTOR * found + FIRST_BOUND_MARGIN * sizes.typical[index]
    for _ in range(MAX_DOUBLINGS):
        if limit >= sizes.upper[index] or (best and _costs_more_beyond(relaxation, index, limit, solve, best)):
            break
        limit *= 2
    return float(min(limit, sizes.upper[index]))


def _costs_more_beyond(relaxation: SizingProblem, index: int, limit: float, solve: Solve, best: Solution) -> bool:
    """Tells whether every plan with this size at `limit` or above costs at least as much as the best one."""
    sizes = relaxation.sizes
    lower = sizes.lower.copy()
    lower[index] = limit
    beyond = replace(relaxation, sizes=replace(sizes, lower=lower, unit=0 * sizes.unit))
    try:
        return solve(beyond, best.start).lower_bound >= best.cost
    except InfeasibleError:
        return True
