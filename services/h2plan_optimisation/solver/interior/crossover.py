"""Turns an interior dispatch into one at a vertex, by the simplex method in each subperiod.

An interior optimum is a blend of all equally cheap dispatches, so a battery may charge and discharge at once. With the
sizes and the linking variables held, each subperiod is a small programme, and the blend shows most of its basis.
"""

from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from h2plan_api.time.series import Flags, Floats, Ints
from h2plan_optimisation.solver import highs
from h2plan_optimisation.solver.interior.standard_form import UnsuitedError
from h2plan_optimisation.solver.linear_programme import Programme
from h2plan_optimisation.solver.problem import (
    FLOW_TOLERANCE,
    NONE,
    PREFERENCE_COST,
    Effort,
    InfeasibleError,
    OutOfTimeError,
    SizingProblem,
    UnboundedError,
    grouped,
)
from h2plan_optimisation.solver.threads import in_parallel
from h2plan_optimisation.solver.waste import without_waste

Status = highspy.HighsBasisStatus
# By a side: 0 for between the bounds, 1 for at the upper one, and -1 for at the lower one.
STATUSES = np.array([Status.kBasic, Status.kUpper, Status.kLower], dtype=object)


class Sides(NamedTuple):
    """Says at which bound each column and row seems to lie: -1 for the lower, 1 for the upper and 0 for neither."""

    of_columns: Ints
    of_rows: Ints


class Crossover:
    """Finds the cheapest dispatch with the least avoidable waste, for the sizes and levels of an interior one."""

    def __init__(self, problem: SizingProblem, sizes: Floats, values: Floats) -> None:
        columns, rows = problem.columns, problem.rows
        whole = Programme.of(replace(problem, sizes=replace(problem.sizes, lower=sizes)))
        upper = np.where(columns.shortfall_weight > 0, 0, whole.upper)
        self._values = values = values.clip(whole.lower, upper)
        is_held = whole.lower >= upper
        is_held[problem.linking_columns] = True
        self._rivals = np.where(is_held[columns.avoided_with], NONE, columns.avoided_with)
        cost = whole.cost - PREFERENCE_COST * columns.preference
        held = whole.matrix @ (values * is_held)
        row_bounds = whole.row_lower - held, whole.row_upper - held
        self._whole = Programme(cost, whole.lower, upper, whole.matrix, *row_bounds)
        count = columns.subperiod.max(initial=0) + 1
        self._columns = grouped(np.where(is_held, NONE, columns.subperiod), count)
        self._rows = grouped(rows.subperiod, count)
        self._budget_rows = np.flatnonzero(rows.subperiod == NONE)
        self._budgets = sparse.csc_array(whole.matrix[self._budget_rows])
        # Each subperiod may take from a budget what it does now, and an equal part of what is left.
        unspent = row_bounds[1][self._budget_rows] - self._budgets @ (values * ~is_held)
        sharers = sum(
            (np.bincount(self._budgets[:, own].indices, minlength=len(unspent)) > 0) * 1 for own in self._columns
        )
        self._spare = unspent.clip(min=0) / np.maximum(sharers, 1)

    def dispatch(self, sides: Sides | None, effort: Effort) -> tuple[Floats, bool]:
        """Returns the dispatch, and whether time ran out, so that some subperiods keep their interior one.

        Raises `UnsuitedError` if a subperiod has no dispatch at these sizes and levels.
        """
        values = self._values.copy()

        def settle(index: int) -> bool:
            own = self._columns[index]
            programme, budget_rows = self._programme(index)
            rows = np.append(self._rows[index], budget_rows)
            own_sides = sides and Sides(sides.of_columns[own], sides.of_rows[rows])
            rivals = np.where(self._rivals[own] == NONE, NONE, own.searchsorted(self._rivals[own]))
            try:
                values[own] = _vertex(programme, own_sides, rivals, effort)
            except OutOfTimeError:
                return True
            except (InfeasibleError, UnboundedError, ArithmeticError):
                if _broken_rows(programme, values[own]).any():
                    raise UnsuitedError from None
            return False

        is_late = in_parallel(settle, range(len(self._columns)))
        return values, any(is_late)

    def _programme(self, index: int) -> tuple[Programme, Ints]:
        """Returns a subperiod's programme, and the budgets that it draws on, which are its last rows."""
        whole, own, rows = self._whole, self._columns[index], self._rows[index]
        budgets = sparse.csr_array(self._budgets[:, own])
        drawn = np.flatnonzero(np.diff(budgets.indptr))
        allowances = (budgets @ self._values[own] + self._spare)[drawn]
        matrix = sparse.vstack([whole.matrix[rows][:, own], budgets[drawn]], format="csr")
        row_lower = np.append(whole.row_lower[rows], np.full(len(drawn), -np.inf))
        row_upper = np.append(whole.row_upper[rows], allowances)
        programme = Programme(whole.cost[own], whole.lower[own], whole.upper[own], matrix, row_lower, row_upper)
        return programme, self._budget_rows[drawn]


def _vertex(programme: Programme, sides: Sides | None, rivals: Ints, effort: Effort) -> Floats:
    """Solves a subperiod's programme, from the basis that the sides suggest if there are any."""
    if effort.seconds_left <= 0:
        raise OutOfTimeError
    if not programme.cost.size:
        raise InfeasibleError(None)
    solver = programme.loaded()
    if sides:
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = (STATUSES[one].tolist() for one in sides)
        # HiGHS then completes it, or drops what is too much.
        basis.alien = True
        solver.setBasis(basis)

    def solve() -> Floats:
        highs.run(solver, effort)
        return highs.array(solver.getSolution().col_value).clip(programme.lower, programme.upper)

    return without_waste(solver, programme.cost, rivals, solve(), solve)


def _broken_rows(programme: Programme, values: Floats) -> Flags:
    """Tells which rows these values break by more than a solver's noise."""
    body = programme.matrix @ values
    is_broken: Flags = np.maximum(body - programme.row_upper, programme.row_lower - body) > FLOW_TOLERANCE
    return is_broken
