"""Brings costs to the magnitude that the solvers' tolerances and tie-breaks are set for, whatever the currency."""

from dataclasses import replace

import numpy as np

from h2plan_optimisation.solver.problem import ShadowPrices, SizingProblem, Solution

# A usual price, such as that of a MWh, and the range in which prices are left as they are.
USUAL_PRICE, LEAST_PRICE, MOST_PRICE = 100, 1, 1e4
# A year of a unit of capacity costs about as much as this many units of what flows.
FLOWS_PER_SIZE = 1e3
# The columns' price is taken at this low quantile, so that penalties do not count.
PRICE_QUANTILE = 0.25


def usual_prices(problem: SizingProblem) -> list[float]:
    """Returns up to two estimates of the problem's prices: from its sizes' costs, and from its columns'."""
    of_columns, dearest = np.abs(problem.columns.cost), float(np.abs(problem.sizes.cost).max(initial=0))
    of_columns = of_columns[of_columns > 0]
    prices = [dearest / FLOWS_PER_SIZE, float(np.quantile(of_columns, PRICE_QUANTILE)) if of_columns.size else 0]
    return [price for price in prices if price > 0]


def money_scale(problem: SizingProblem) -> float:
    """Returns the factor that makes the problem's prices usual. It is a power of two, so it rounds nothing."""
    prices = usual_prices(problem) or [USUAL_PRICE]
    if max(prices) >= LEAST_PRICE and min(prices) <= MOST_PRICE:
        return 1.0
    price = max(prices) if max(prices) < LEAST_PRICE else min(prices)
    return float(2 ** np.round(np.log2(USUAL_PRICE / price)))


def scaled_problem(problem: SizingProblem, scale: float) -> SizingProblem:
    """Returns the problem with every cost multiplied by `scale`."""
    if scale == 1:
        return problem
    columns = replace(problem.columns, cost=scale * problem.columns.cost)
    return replace(problem, columns=columns, sizes=replace(problem.sizes, cost=scale * problem.sizes.cost))


def scaled_solution(solution: Solution, scale: float) -> Solution:
    """Returns the solution with every cost, bound and price multiplied by `scale`."""
    prices = solution.shadow_prices
    return replace(
        solution,
        cost=scale * solution.cost,
        lower_bound=scale * solution.lower_bound,
        strict_bound=scale * solution.strict_bound,
        money_unit=scale * solution.money_unit,
        price_error=scale * solution.price_error,
        multipliers=None if solution.multipliers is None else scale * solution.multipliers,
        duals=None if solution.duals is None else scale * solution.duals,
        shadow_prices=prices and ShadowPrices(scale * prices.of_sizes, scale * prices.of_labels),
    )
