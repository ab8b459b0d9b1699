"""Solves a problem by the interior-point method, and makes a clean plan with exact prices of where that ends."""

from dataclasses import replace

import numpy as np

from h2plan_api.time.series import Floats, Ints
from h2plan_optimisation.solver.interior.crossover import Crossover, Sides
from h2plan_optimisation.solver.interior.least_duals import least_duals, reduced_costs
from h2plan_optimisation.solver.interior.newton import Newton
from h2plan_optimisation.solver.interior.path import EARLIER_GAP_FACTOR, End, follow
from h2plan_optimisation.solver.interior.reduction import Reduction
from h2plan_optimisation.solver.interior.standard_form import UnsuitedError
from h2plan_optimisation.solver.linear_programme import Programme
from h2plan_optimisation.solver.problem import NONE, Effort, ShadowPrices, Sizes, SizingProblem, Solution

# A distance from a bound below this, or below this share of the value, is rounding.
LEAST_DISTANCE, ROUNDING = 1e-7, 1e-13
# Sizes between their bounds grow by a share within these, so that the dispatch still fits.
LEAST_PADDING, MOST_PADDING = 1e-10, 1e-4
# A cost cannot be proven more closely than this share of the sum of its terms.
COST_NOISE = 1e-8


def solve_interior(problem: SizingProblem, effort: Effort) -> Solution:
    """Returns the optimum with no shortfall and with fractions of units, or the best plan when time runs out.

    Raises `UnsuitedError` if it finds none, as where the problem is infeasible or unbounded, and `OutOfTimeError`.
    """
    reduction = Reduction(problem)
    newton = Newton(reduction.form, len(problem.stacked_years) or 1)
    end, usual_duals = follow(newton, effort), newton.usual_duals
    # The factorisation is most of the memory.
    del newton
    sizes, values = reduction.sizes_and_values(end.last.values)
    sides, size_sides = _sides(problem, reduction, end) if end.earlier else (None, np.zeros(len(sizes), np.int64))
    terms = problem.sizes
    sizes = _without_traces(terms, sizes, size_sides, end.last.excess)
    values, is_late = Crossover(problem, sizes, values, sides).dispatch(effort.for_clean_up())
    sizes = _without_free_excess(problem, sizes, values)
    cost = problem.cost(sizes, values)
    solution = Solution(sizes, values, cost, min(end.last.bound, cost), timed_out=is_late or sides is None)
    if sides is None:
        return solution
    turnover = np.abs(terms.cost) @ sizes + np.abs(problem.columns.cost) @ np.abs(values)
    # A cost below the bound would show that the bound is none.
    if not -COST_NOISE * turnover <= cost - end.last.bound <= max(effort.allowed_gap(cost), COST_NOISE * turnover):
        raise UnsuitedError
    duals = end.last.duals
    if problem.priced_rows.size or problem.has_limits_to_price:
        duals = least_duals(reduction.form, duals, usual_duals, effort.for_clean_up())
    of_sizes = reduction.of_sizes(reduced_costs(reduction.form, duals)) * (size_sides != 0)
    return _with_duals(solution, problem, reduction.duals(duals), sides.of_rows, of_sizes)


def _without_traces(terms: Sizes, sizes: Floats, sides: Ints, excess: float) -> Floats:
    """Moves each size onto the bound at which it lies, and pads the others.

    They must do the work of the traces that go, and make up for the share `excess` by which rows are broken.
    """
    traces = excess + float(((sizes - terms.lower) / terms.typical)[(sides < 0) & (terms.lower < terms.upper)].sum())
    padded = sizes + np.minimum(traces * terms.typical, MOST_PADDING * sizes) + LEAST_PADDING * sizes
    return np.select([sides < 0, sides > 0], [terms.lower, terms.upper], padded).clip(terms.lower, terms.upper)


def _without_free_excess(problem: SizingProblem, sizes: Floats, values: Floats) -> Floats:
    """Shrinks each size that costs nothing to what the dispatch uses, where that changes nothing else.

    The interior optimum leaves such a size anywhere.
    """
    columns, terms = problem.columns, problem.sizes
    at = np.flatnonzero(columns.limit_factor > 0)
    used = terms.lower.copy()
    np.maximum.at(used, columns.limit[at], values[at] / columns.limit_factor[at])
    is_free = terms.cost == 0
    is_free[problem.rows.on_sizes.indices] = False
    return np.where(is_free, np.minimum(used, sizes), sizes)


def _sides(problem: SizingProblem, reduction: Reduction, end: End) -> tuple[Sides, Ints]:
    """Returns at which bound each column, row and size lies in the optimum.

    Near the end of the path, the distance to such a bound shrinks as the duality gap does, and any other stays. That
    test, Tapia's indicator, needs no unit and no threshold, so it tells a small size from one that is vanishing.
    """
    assert end.earlier is not None
    fall = end.last.products / end.earlier.products if end.last.products else 1
    shrinking = np.sqrt(min(fall, 1 / EARLIER_GAP_FACTOR))
    states = []
    for point in (end.last, end.earlier):
        sizes, values = reduction.sizes_and_values(point.values)
        whole = Programme.of(replace(problem, sizes=replace(problem.sizes, lower=sizes)))
        states.append(
            [
                (values, whole.lower, np.where(problem.columns.shortfall_weight > 0, 0, whole.upper)),
                (whole.matrix @ values, whole.row_lower, whole.row_upper),
                (sizes, problem.sizes.lower, problem.sizes.upper),
            ]
        )

    def sides(now: tuple[Floats, Floats, Floats], before: tuple[Floats, Floats, Floats]) -> Ints:
        (values, lower, upper), noise = now, LEAST_DISTANCE + ROUNDING * np.abs(now[0])
        is_low = values - lower < shrinking * (before[0] - before[1]) + noise
        is_high = upper - values < shrinking * (before[2] - before[0]) + noise
        is_low &= ~is_high | (values - lower <= upper - values)
        return np.select([is_low | (lower >= upper), is_high], [-1, 1])

    of_columns, of_rows, of_sizes = map(sides, *states)
    return Sides(of_columns, of_rows), of_sizes


def _with_duals(
    solution: Solution, problem: SizingProblem, duals: Floats, row_sides: Ints, of_sizes: Floats
) -> Solution:
    """Adds the shadow prices, and what a later Benders search can start from. `duals` end with those of the CVaR."""
    rows, risk = problem.rows, problem.risk
    duals, of_tail = np.split(duals, [len(rows.lower)])
    duals = duals * (row_sides != 0)
    weights = (1 - risk.cvar_weight) * risk.probabilities - (of_tail if risk.cvar_weight else 0)

    def in_full(chosen: Ints) -> Floats:
        """Returns these rows' duals with each scenario counted in full."""
        own: Floats = duals[chosen]
        if len(weights) > 1:
            own /= weights[problem.columns.scenario[rows.matrix.indices[rows.matrix.indptr[chosen]]]]
        return own

    return replace(
        solution,
        linking_values=solution.values[problem.linking_columns],
        multipliers=(-in_full(np.flatnonzero(rows.subperiod == NONE))).clip(min=0),
        duals=in_full(problem.priced_rows) if problem.priced_rows.size else None,
        shadow_prices=ShadowPrices(of_sizes, problem.by_label(rows.label, duals)),
    )
