"""Solves sizes and dispatch together as one monolithic model, with no decomposition.

It is the plain method, the cross-check of Benders decomposition, and what is exported. HiGHS solves it by the simplex
or the interior-point method, or by branch and bound if it has integers.
"""

from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy import sparse

from h2plan_api.time.series import Floats, Ints
from h2plan_optimisation.solver import highs
from h2plan_optimisation.solver.problem import (
    Effort,
    InfeasibleError,
    OutOfTimeError,
    Risk,
    ShadowPrices,
    SizingProblem,
    Solution,
)

# From this many free sizes on, the interior-point method is quicker than the simplex method.
INTERIOR_SIZES = 20
# Benders takes more rounds with each size, and the monolithic model much longer with each step. They draw level here.
STEPS_PER_SIZE = 16
# Large enough that the slight preference for late shortfalls is above the solver's tolerance.
LEAST_SHORTFALL_PENALTY = 1e4


@dataclass(frozen=True)
class Choices:
    """Lists pairs of columns of which only one may be above zero, and a big-M bound that neither exceeds."""

    first: Ints
    second: Ints
    largest: Floats


def is_monolithic_quicker(problem: SizingProblem, step_count: int) -> bool:
    """Tells whether the monolithic model is likely to be quicker than Benders decomposition.

    That takes many free sizes, few steps, and no whole units, which would make it a large integer programme.
    """
    count = problem.sizes.free_count
    return count >= INTERIOR_SIZES and step_count < STEPS_PER_SIZE * count and not problem.sizes.unit.any()


def load_monolithic(problem: SizingProblem, penalty: float, choices: Choices | None = None) -> highspy.Highs:
    """Returns a HiGHS solver that holds the monolithic model, with shortfalls allowed at this slack penalty.

    Its columns are the dispatch, the sizes (in units where they have one), a switch for each choice, then the CVaR's.
    """
    columns, sizes, rows = problem.columns, problem.sizes, problem.rows
    column_count, size_count = len(columns.cost), len(sizes.cost)
    scale = _scale(problem)
    # A fixed size is a plain bound.
    limited, upper = columns.limited, columns.upper.copy()
    is_fixed = sizes.lower == sizes.upper
    is_bound = is_fixed[columns.limit[limited]] | (columns.limit_factor[limited] == 0)
    bound, sized = limited[is_bound], limited[~is_bound]
    upper[bound] = np.minimum(upper[bound], columns.limit_factor[bound] * sizes.lower[columns.limit[bound]])
    lower = columns.lower.copy()
    lower[bound] = columns.floor_factor[bound] * sizes.lower[columns.limit[bound]]

    per_unit = sparse.diags_array(scale)
    capacity_limits = _select(columns.limit[sized], size_count, -columns.limit_factor[sized])
    is_pinned = columns.floor_factor[sized] == columns.limit_factor[sized]
    floored = sized[(columns.floor_factor[sized] > 0) & ~is_pinned]
    floors = _select(columns.limit[floored], size_count, columns.floor_factor[floored])
    choices = choices or Choices(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    count = len(choices.first)
    switches = sparse.diags_array(choices.largest)
    matrix = sparse.block_array(
        [
            [rows.matrix, rows.on_sizes @ per_unit, None],
            [_select(sized, column_count), capacity_limits @ per_unit, None],
            [-_select(floored, column_count), floors @ per_unit, None],
            [_select(choices.first, column_count), None, -switches],
            [_select(choices.second, column_count), None, switches],
        ],
        format="csr",
    )
    cost, risk = columns.penalised_cost(penalty), problem.risk
    expected_cost = cost * (1 - risk.cvar_weight) * risk.probabilities[columns.scenario]
    solver = highs.load(
        np.concatenate([expected_cost, sizes.cost * scale, np.zeros(count)]),
        (
            np.concatenate([lower, sizes.lower / scale, np.zeros(count)]),
            np.concatenate([upper, sizes.upper / scale, np.ones(count)]),
        ),
        matrix,
        (
            np.concatenate([rows.lower, np.where(is_pinned, 0, -np.inf), np.full(len(floored) + 2 * count, -np.inf)]),
            np.concatenate([rows.upper, np.zeros(len(sized) + len(floored) + count), choices.largest]),
        ),
        np.concatenate([columns.is_whole, sizes.unit > 0, np.ones(count, dtype=bool)]),
    )
    paid = np.flatnonzero(cost)
    highs.add_cvar(solver, risk, paid, cost[paid], columns.scenario[paid])
    return solver


def solve_monolithic(
    problem: SizingProblem,
    penalty: float,
    effort: Effort,
    choices: Choices | None = None,
    incumbent: Solution | None = None,
) -> Solution:
    """Solves the monolithic model, with shortfalls allowed at this slack penalty.

    An integer search starts from `incumbent`, and returns its best plan if time runs out. Every other failure raises as
    in `highs.run`.
    """
    solver = load_monolithic(problem, penalty, choices)
    is_integer = choices is not None or bool(problem.sizes.unit.any() or problem.columns.is_whole.any())
    run = highs.run_interior if not is_integer and problem.sizes.free_count >= INTERIOR_SIZES else highs.run
    solver.setOptionValue("mip_rel_gap", effort.gap)
    if effort.absolute_gap:
        solver.setOptionValue("mip_abs_gap", effort.absolute_gap)
    if incumbent:
        switches = incumbent.values[choices.first] > incumbent.values[choices.second] if choices else np.empty(0)
        start = np.concatenate([incumbent.values, incumbent.sizes / _scale(problem), switches], dtype=np.float64)
        solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    timed_out = False
    try:
        run(solver, effort)
    except OutOfTimeError:
        if not is_integer or solver.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            raise
        timed_out = True
    effort.rounds += 1
    ends = np.cumsum([len(problem.columns.cost), len(problem.sizes.cost)])
    values, scaled, _ = np.split(np.array(solver.getSolution().col_value), ends)
    sizes = problem.sizes.nearest(scaled * _scale(problem))
    info = solver.getInfo()
    cost = problem.cost(sizes, values)
    unproven = info.objective_function_value - info.mip_dual_bound if is_integer else 0
    solution = Solution(sizes, values.clip(min=problem.columns.lower), cost, cost - unproven, timed_out)
    if problem.priced_rows.size or problem.has_limits_to_price:
        return _with_duals(solution, solver, problem, effort)
    return solution


def _with_duals(solution: Solution, solver: highspy.Highs, problem: SizingProblem, effort: Effort) -> Solution:
    """Adds the shadow prices and row duals to the solution, with whole units and switches held as they were chosen."""
    is_integer = np.array(solver.getLp().integrality_) == highspy.HighsVarType.kInteger
    integers = np.flatnonzero(is_integer).astype(np.int32)
    if integers.size:
        chosen = np.array(solver.getSolution().col_value)[integers].round()
        solver.changeColsIntegrality(len(integers), integers, np.zeros(len(integers), dtype=np.uint8))
        solver.changeColsBounds(len(integers), integers, chosen, chosen)
        try:
            highs.run(solver, effort)
        except (OutOfTimeError, InfeasibleError):
            return solution
    solved, risk, first_size = solver.getSolution(), problem.risk, len(problem.columns.cost)
    duals, labels = np.array(solved.row_dual), problem.rows.label
    of_sizes = np.array(solved.col_dual[first_size : first_size + len(problem.sizes.cost)]) / _scale(problem)
    solution = replace(solution, shadow_prices=ShadowPrices(of_sizes, problem.by_label(labels, duals[: len(labels)])))
    if not problem.priced_rows.size:
        return solution
    cvar_duals = duals[-len(risk.probabilities) :] if risk.cvar_weight else 0
    weights = (1 - risk.cvar_weight) * risk.probabilities - cvar_duals
    matrix = problem.rows.matrix
    first_columns = matrix.indices[matrix.indptr[problem.priced_rows]]
    scenarios = problem.columns.scenario[first_columns]
    return replace(solution, duals=duals[problem.priced_rows] / weights[scenarios])


def least_shortfall(problem: SizingProblem, effort: Effort) -> Floats:
    """Returns the dispatch that falls short least, whatever it costs."""
    free = SizingProblem(
        replace(problem.columns, cost=np.zeros_like(problem.columns.cost)),
        replace(problem.sizes, cost=np.zeros_like(problem.sizes.cost)),
        problem.rows,
        # Every scenario counts in full, however unlikely.
        Risk(np.ones_like(problem.risk.probabilities)),
        label_count=problem.label_count,
    )
    solution = solve_monolithic(free, LEAST_SHORTFALL_PENALTY, effort)
    if solution.timed_out:
        raise OutOfTimeError
    return solution.values


def _scale(problem: SizingProblem) -> Floats:
    """Returns what one unit of each size's column stands for: its unit size, or 1 if it is continuous."""
    return np.where(problem.sizes.unit > 0, problem.sizes.unit, 1.0)


def _select(columns: Ints, width: int, values: Floats | None = None) -> sparse.csr_array:
    """Returns a matrix with one row for each of the columns, which holds 1 or the given value in that column."""
    count = len(columns)
    return sparse.csr_array(
        (np.ones(count) if values is None else values, columns, np.arange(count + 1)), (count, width)
    )
