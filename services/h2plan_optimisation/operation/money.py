"""Makes operation independent of the currency's magnitude, and of huge costs that stand for "never".

Tie-breaks, penalties and the solver's tolerances are set for prices of about 100, so other prices are scaled to that.

Beside a huge cost a solver cannot tell the others apart. So all huge costs shrink by one factor, which keeps their
order. A plan that avoids them is the optimum as it is. One that pays them is too, if a second problem with only the
rest of those costs shows that no plan pays less. The bounds and the duals of the two then add up.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.solver.cvar import with_cvar
from h2plan_optimisation.solver.huge_costs import CAP_FACTOR, SAME_USE
from h2plan_optimisation.solver.money import LEAST_PRICE, MOST_PRICE, USUAL_PRICE, scaled_problem, scaled_solution
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE, Effort, OutOfTimeError, Risk, SizingProblem, Solution

# A MWh that is short costs this many times the dearest unit of anything else.
PENALTY_RATIO = 100
# It never costs less than this, after scaling.
LEAST_PENALTY_PER_MWH = 1e5
# A price above this, after scaling, is huge.
HUGE_PRICE = 1e7

Solve = Callable[[SizingProblem, Effort], Solution]


def price_scale(formulation: Formulation) -> float:
    """Returns the factor that makes the assets' prices usual. It is 1 for most cases, and always a power of two."""
    prices = _prices(formulation, with_shedding=False)
    if not prices.size:
        # A cost of shedding may be huge in any currency, but is small only in a large one.
        prices = _prices(formulation, with_shedding=True).clip(max=MOST_PRICE)
    if not prices.size:
        return 1.0
    low, high = (np.quantile(prices, 0.5, method=side) for side in ("lower", "higher"))
    if high >= LEAST_PRICE and low <= MOST_PRICE:
        return 1.0
    return float(2 ** np.round(np.log2(USUAL_PRICE / (high if high < LEAST_PRICE else low))))


def shortfall_penalty(problem: SizingProblem, step_hours: float, scale: float = 1.0) -> float:
    """Returns the slack penalty for being one MW short for one step, far above any real cost."""
    dearest = float(np.abs(problem.columns.cost).max(initial=0))
    return max(PENALTY_RATIO * dearest, LEAST_PENALTY_PER_MWH * step_hours / scale)


def least_penalty_per_mwh(formulation: Formulation) -> float:
    """Returns the least that the solver is charged for a MWh that is short, or for a unit of what has a huge cost."""
    scale = price_scale(formulation)
    return _cap(scale * _prices(formulation, with_shedding=True)) / scale


def solve_at_usual_prices(
    problem: SizingProblem, scale: float, hours: Floats | float, solve: Solve, effort: Effort, risk: Risk | None = None
) -> Solution:
    """Returns the optimum in the case's own money, from solves whose costs are scaled and none of them huge.

    `hours` is what each column's price was multiplied by to give its cost. A `risk` adds the CVaR to the objective, in
    which huge costs count as they are after shrinking.
    """
    problem, effort = scaled_problem(problem, scale), replace(effort, absolute_gap=scale * effort.absolute_gap)
    costs = problem.columns.cost
    prices, is_slack = np.abs(costs) / hours, problem.columns.shortfall_weight > 0

    def solve_with(own_costs: Floats) -> Solution:
        variant = problem.with_costs(own_costs)
        found = solve(with_cvar(variant, risk) if risk else variant, effort)
        return replace(found, values=found.values[: len(costs)])

    is_huge = prices > HUGE_PRICE
    least_huge, cap = prices[is_huge & ~is_slack].min(initial=np.inf), _cap(prices[~is_slack])
    while cap < least_huge < np.inf:
        moderate = np.where(is_huge | is_slack, costs * (cap / least_huge), costs)
        rest = problem.with_costs(costs - moderate)
        if found := _with_rest(solve_with(moderate), rest, USUAL_PRICE / least_huge, solve, effort):
            return scaled_solution(found, 1 / scale)
        cap *= CAP_FACTOR
    return scaled_solution(solve_with(costs), 1 / scale)


def _with_rest(found: Solution, rest: SizingProblem, scale: float, solve: Solve, effort: Effort) -> Solution | None:
    """Adds the rest of the huge costs to a plan, its bound and its duals. Returns None if another plan pays less."""
    costs = rest.columns.cost
    # A solver's noise would cost real money here.
    values = np.where((costs != 0) & (np.abs(found.values) <= FLOW_TOLERANCE), 0, found.values)
    paid, turnover = float(costs @ values), float(np.abs(costs) @ np.abs(values))
    found = replace(found, values=values, cost=found.cost + paid)
    if not turnover and costs.min() >= 0:
        return found
    try:
        least = solve(scaled_problem(rest, scale), replace(effort, absolute_gap=scale * effort.absolute_gap))
    except OutOfTimeError:
        if costs.min() < 0:
            # Nothing bounds what could be earned.
            raise
        return replace(found, timed_out=True)
    least = scaled_solution(least, 1 / scale)
    is_late = found.timed_out or least.timed_out
    if not is_late and paid - least.cost > SAME_USE * turnover:
        return None
    duals = None if found.duals is None or least.duals is None else found.duals + least.duals
    return replace(found, lower_bound=found.lower_bound + least.lower_bound, timed_out=is_late, duals=duals)


def _prices(formulation: Formulation, with_shedding: bool) -> Floats:
    """Returns the highest magnitude of each of the assets' prices, without zeros and repeats."""
    terms = [cost for block in formulation.blocks for cost in block.costs.terms]
    prices = np.unique([np.abs(cost.price).max() for cost in terms if with_shedding or cost.cause != "shedding"])
    return prices[prices > 0].astype(np.float64)


def _cap(prices: Floats) -> float:
    """Returns the price to which the least of the huge ones shrinks: the slack penalty that the others would have."""
    return max(PENALTY_RATIO * float(prices[prices <= HUGE_PRICE].max(initial=0)), LEAST_PENALTY_PER_MWH)
