"""Solves a two-stage stochastic linear programme with fixed sizes, in its extensive form.

The model is that of Bødal and Korpås, "Value of Hydro Power Flexibility for Hydrogen Production in Constrained
Transmission Grids", section 2. The warm start below is not from that paper.

Most of a window is plain before it is solved: which lines are far from their ratings, which plants are far too dear. A
pilot finds that cheaply. What is plain is taken out, and the rest is cut in time, with the storage levels at the cut
held at the pilot's. An interior-point method solves the parts side by side. Their bases together are one of the whole,
from which the simplex method mends whatever the pilot misjudged. So the pilot affects the time alone, and the answer is
exact.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import highspy
import numpy as np

from h2plan_api.time.series import Flags, Floats, Ints
from h2plan_optimisation.solver import highs
from h2plan_optimisation.solver.linear_programme import Programme
from h2plan_optimisation.solver.pilot import Pilot, pilot_of
from h2plan_optimisation.solver.problem import (
    FLOW_TOLERANCE,
    Effort,
    InfeasibleError,
    SizingProblem,
    Solution,
    UnboundedError,
)
from h2plan_optimisation.solver.threads import in_parallel

# With fewer, the pilot saves less than it costs.
LEAST_SCENARIOS = 4
# A column stays at its bound if moving it would cost more than this share of a typical price.
PLAIN_COST = 0.5
# How far such columns may then move, in turn, as shares of a typical value.
RELEASES = (0.03, 0.1, 0.3, 1, np.inf)
# The same for the columns that link the parts.
LINK_RELEASES = (0.1, 10, np.inf)
# There is no cut if the pilot gives the links more distinct values than this share of their count.
MOST_DISTINCT_LINKS = 0.25
# A bound this near to the pilot's value differs from it only by rounding.
ROUNDING = 1e-8
# HiGHS's bits for the presolve rules that search long and find little here: dependent equations, dependent free
# columns, parallel rows and columns, and sparsification.
IDLE_PRESOLVE_RULES = 1 << 10 | 1 << 11 | 1 << 13 | 1 << 14


@dataclass(frozen=True)
class Hints:
    """Holds what a model knows of its optimum beforehand. It affects only the time."""

    # For each column. A bound that is further than this from the pilot's value is left out at first.
    reach: Floats
    # For each row, whether it lies after the time at which the problem is cut.
    is_late: Flags


def solve_two_stage(problem: SizingProblem, probabilities: Floats, hints: Hints, effort: Effort) -> Solution:
    """Returns the optimum of a two-stage problem, warm-started by a pilot if it has enough scenarios.

    Subperiod 0 is the first stage, and the others are the scenarios, whose costs are already weighted.
    """
    full = Programme.of(problem)
    found = None
    if len(probabilities) >= LEAST_SCENARIOS:
        # Without some bounds the rest may be unbounded, and with a first stage fixed it may be infeasible.
        with suppress(InfeasibleError, UnboundedError, ArithmeticError):
            if pilot := pilot_of(problem, full, probabilities, effort):
                found = _solve_near(pilot, full, hints, effort)
    values, duals = found or _solve_cold(full, effort)
    values = values.clip(full.lower, full.upper)
    cost = problem.cost(problem.sizes.lower, values)
    return Solution(problem.sizes.lower, values, cost, cost, duals=duals[problem.priced_rows])


def _solve_cold(full: Programme, effort: Effort) -> tuple[Floats, Floats]:
    """Returns the optimal values and duals, with no warm start."""
    solver = full.loaded()
    highs.run(solver, effort)
    found = solver.getSolution()
    return highs.array(found.col_value), highs.array(found.row_dual)


def _solve_near(pilot: Pilot, full: Programme, hints: Hints, effort: Effort) -> tuple[Floats, Floats]:
    """Returns the optimal values and duals, by way of the optimum of each part."""
    moved = _counted_from(pilot.values, full)
    columns = np.flatnonzero(full.lower < full.upper)
    rows = np.flatnonzero(np.isfinite(full.row_lower) | np.isfinite(full.row_upper))
    whole, reach, is_late = _part(moved, rows, columns), hints.reach[columns], hints.is_late[rows]
    is_plain = np.abs(pilot.reduced_costs[columns]) > PLAIN_COST * _typical(pilot.duals)
    typical_value = _typical(pilot.values)

    in_early, in_late = (abs(whole.matrix).T @ is_own > 0 for is_own in (~is_late, is_late))
    is_link = in_early & in_late
    parted = replace(whole, lower=np.where(is_link, 0, whole.lower), upper=np.where(is_link, 0, whole.upper))

    def solve_part(is_own_row: Flags, is_own: Flags) -> highspy.Highs:
        part = _part(parted, np.flatnonzero(is_own_row), np.flatnonzero(is_own))
        return _solve_reduced(part, is_plain[is_own], reach[is_own], typical_value, effort)

    if _is_settled(pilot.values[columns[is_link]]):
        parts = [(~is_late, ~in_late | is_link), (is_late, in_late & ~is_link)]
        solver = whole.loaded()
        solver.setBasis(_joined(parts, in_parallel(lambda part: solve_part(*part).getBasis(), parts)))
        _release(solver, whole, is_link, typical_value * np.array(LINK_RELEASES), effort)
    else:
        solver = _solve_reduced(whole, is_plain, reach, typical_value, effort)
    found = solver.getSolution()
    values, duals = pilot.values.copy(), np.zeros(len(full.row_lower))
    values[columns] += highs.array(found.col_value)
    duals[rows] = highs.array(found.row_dual)
    return values, duals


def _counted_from(origin: Floats, programme: Programme) -> Programme:
    """Returns the programme in variables that count from a feasible point, so that zero keeps every bound exactly.

    A reservoir's large level would put the interior-point method's start far off. And with many columns held, a bound
    that is off by rounding can leave no feasible point, on which that method stalls.
    """
    moved = programme.moved(origin)
    bounds = moved.lower, moved.upper, moved.row_lower, moved.row_upper
    lower, upper, row_lower, row_upper = (np.where(np.abs(own) < ROUNDING, 0, own) for own in bounds)
    return Programme(moved.cost, lower, upper, moved.matrix, row_lower, row_upper)


def _is_settled(links: Floats) -> bool:
    """Tells whether there are links, and the pilot's scenarios agree on most, as on levels that follow their curves.

    Where they do not, the optimum is flat in the links, and joining the parts takes longer than solving them as one.
    """
    distinct = np.unique((links / FLOW_TOLERANCE).round())
    return 0 < distinct.size <= MOST_DISTINCT_LINKS * links.size


def _solve_reduced(
    programme: Programme, is_plain: Flags, reach: Floats, typical_value: float, effort: Effort
) -> highspy.Highs:
    """Returns a solver at the programme's optimum, which it first seeks with no plain column and no distant bound."""
    lower = np.select([is_plain, -programme.lower > reach], [0, -np.inf], programme.lower)
    upper = np.select([is_plain, programme.upper > reach], [0, np.inf], programme.upper)
    solver = replace(programme, lower=lower, upper=upper).loaded()
    solver.setOptionValue("solver", "ipx")
    solver.setOptionValue("presolve_rule_off", IDLE_PRESOLVE_RULES)
    highs.run(solver, effort)
    solver.setOptionValue("solver", "simplex")
    _release(solver, programme, is_plain, typical_value * np.array(RELEASES), effort)
    return solver


def _release(solver: highspy.Highs, programme: Programme, is_held: Flags, rooms: Floats, effort: Effort) -> None:
    """Solves within the programme's bounds once for each room, which is how far the held columns may be from zero.

    Freed at once, a misjudged column would leap to its other bound and undo the basis.
    """
    places = np.arange(len(is_held), dtype=np.int32)
    for room in rooms:
        limit = np.where(is_held, room, np.inf)
        solver.changeColsBounds(len(places), places, programme.lower.clip(min=-limit), programme.upper.clip(max=limit))
        highs.run(solver, effort)


def _part(programme: Programme, rows: Ints, columns: Ints) -> Programme:
    """Returns these rows and columns of a programme, with all other columns at zero."""
    of_columns = programme.cost[columns], programme.lower[columns], programme.upper[columns]
    matrix = programme.matrix[rows][:, columns]
    return Programme(*of_columns, matrix, programme.row_lower[rows], programme.row_upper[rows])


def _joined(parts: list[tuple[Flags, Flags]], bases: list[highspy.HighsBasis]) -> highspy.HighsBasis:
    """Returns the basis of a whole programme, from each part's rows, columns and basis."""
    of_rows, of_columns = (np.empty(len(is_own), object) for is_own in parts[0])
    for (is_own_row, is_own), basis in zip(parts, bases, strict=True):
        of_rows[is_own_row] = np.fromiter(basis.row_status, object)
        of_columns[is_own] = np.fromiter(basis.col_status, object)
    joined = highspy.HighsBasis()
    joined.row_status, joined.col_status = of_rows.tolist(), of_columns.tolist()
    # It is known to be a basis, so HiGHS need not factorise it to check.
    joined.alien = False
    return joined


def _typical(values: Floats) -> float:
    """Returns the median magnitude of the values that are not zero, or 1 if all are."""
    return float(np.median(np.abs(values[values != 0]))) if values.any() else 1.0
