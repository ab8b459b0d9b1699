"""Solves a problem that has a huge cost, such as a shedding cost that stands for "never", with moderate ones.

Beside such a cost, a solver cannot tell the others apart. So it is cut down to a cap. A plan that then leaves those
columns unused is the optimum as it is. One that uses them is too, if a second problem with nothing but the rest of
their costs shows that no plan uses less. The bounds and the prices of the two then add up. Otherwise the cap rises.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from h2plan_api.time.series import Flags, Floats
from h2plan_optimisation.solver.money import FLOWS_PER_SIZE, USUAL_PRICE, scaled_solution, usual_prices
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE, OutOfTimeError, ShadowPrices, SizingProblem, Solution

# The first cap is this many times a year's cost of a unit of capacity, and each later one this many times the last.
CAP_FACTOR = 100
# Costs count as huge from this many times the first cap.
HUGE_FACTOR = 100
# Two plans use the same of the huge costs if they agree to this share.
SAME_USE = 1e-7


def solve_with_moderate_costs(problem: SizingProblem, solve: Callable[[SizingProblem], Solution]) -> Solution:
    """Returns the optimum of a problem, from solves in which no column's cost is huge."""
    costs, cap = problem.columns.cost, _first_cap(problem)
    is_dear = _are_dear(problem)
    while is_dear.any() and costs[is_dear].max() > cap:
        rest = np.where(is_dear, costs - cap, 0).clip(min=0)
        found = solve(problem.with_costs(np.where(rest > 0, cap, costs)))
        # A solver's noise would cost real money here.
        values = np.where((rest > 0) & (found.values <= FLOW_TOLERANCE), 0, found.values)
        found = replace(found, values=values, cost=problem.cost(found.sizes, values))
        if not rest @ values or found.timed_out:
            return found
        # The CVaR of a sum may be less than the sum of the CVaRs.
        if not problem.risk.cvar_weight and (proven := _proven(problem, rest, found, solve)):
            return proven
        cap *= CAP_FACTOR
    return solve(problem)


def has_huge_costs(problem: SizingProblem) -> bool:
    """Tells whether any of the problem's costs is capped."""
    return bool(_are_dear(problem).any())


def without_unused_huge_costs(problem: SizingProblem, optimum: Solution) -> SizingProblem:
    """Returns the problem with its hugely dear columns as shortfalls, if the optimum does without them."""
    is_dear, columns = _are_dear(problem), problem.columns
    if not is_dear.any() or optimum.values[is_dear].any():
        return problem
    weights = np.where(is_dear, 1, columns.shortfall_weight)
    return replace(problem, columns=replace(columns, cost=columns.cost * ~is_dear, shortfall_weight=weights))


def _first_cap(problem: SizingProblem) -> float:
    # The lower estimate, as the higher may be the huge cost itself.
    prices = usual_prices(problem) or [USUAL_PRICE]
    dearest_size = problem.sizes.cost.max(initial=0)
    return float(CAP_FACTOR * max(dearest_size, FLOWS_PER_SIZE * min(prices)))


def _are_dear(problem: SizingProblem) -> Flags:
    """Tells which columns cost more than the first cap, if any has a huge cost."""
    columns, cap = problem.columns, _first_cap(problem)
    is_dear: Flags = (columns.cost > cap) & (columns.lower >= 0)
    return is_dear & np.any(columns.cost[is_dear] > HUGE_FACTOR * cap)


def _proven(
    problem: SizingProblem, rest: Floats, found: Solution, solve: Callable[[SizingProblem], Solution]
) -> Solution | None:
    """Returns a plan with its bound and prices at the true costs, or None if another pays less of their `rest`."""
    scale = FLOWS_PER_SIZE * USUAL_PRICE / rest.max()
    free = replace(problem, sizes=replace(problem.sizes, cost=0 * problem.sizes.cost))
    try:
        least = scaled_solution(solve(free.with_costs(scale * rest)), 1 / scale)
    except OutOfTimeError:
        return replace(found, timed_out=True)
    if free.with_costs(rest).cost(found.sizes, found.values) > (1 + SAME_USE) * least.cost:
        return None
    duals, prices = None, None
    if found.duals is not None and least.duals is not None:
        duals = found.duals + least.duals
    if found.shadow_prices and least.shadow_prices:
        prices = ShadowPrices(*map(np.add, found.shadow_prices, least.shadow_prices))
    return replace(
        found,
        lower_bound=found.lower_bound + least.lower_bound,
        timed_out=least.timed_out,
        duals=duals,
        shadow_prices=prices,
        price_error=found.price_error + least.price_error,
    )
