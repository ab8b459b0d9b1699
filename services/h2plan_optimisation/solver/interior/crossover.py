"""Turns an interior dispatch into one at a vertex, by the simplex method in each subperiod.

An interior optimum is a blend of all equally cheap dispatches, so a battery may charge and discharge at once. With the
sizes and the linking variables held, each subperiod is a small programme, and the blend shows most of its basis.
"""

from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from h2plan_api.time.series import Floats, Ints
from h2plan_optimisation.solver import highs
from h2plan_optimisation.solver.interior.standard_form import UnsuitedError
from h2plan_optimisation.solver.linear_programme import Programme
from h2plan_optimisation.solver.problem import (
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

# Long subperiods are cut into pieces of at least this many steps.
PIECE_STEPS = 168
# A subperiod with no dispatch is solved with this many neighbours on each side, in turn.
REACHES = (1, 4)
Status = highspy.HighsBasisStatus
# By a side: 0 for between the bounds, 1 for at the upper one, and -1 for at the lower one.
STATUSES = np.array([Status.kBasic, Status.kUpper, Status.kLower], dtype=object)


class Sides(NamedTuple):
    """Says at which bound each column and row seems to lie: -1 for the lower, 1 for the upper and 0 for neither."""

    of_columns: Ints
    of_rows: Ints


class Crossover:
    """Finds the cheapest dispatch with the least avoidable waste, for the sizes and levels of an interior one."""

    def __init__(self, problem: SizingProblem, sizes: Floats, values: Floats, sides: Sides | None) -> None:
        problem = _in_weeks(problem)
        columns, rows = problem.columns, problem.rows
        whole = Programme.of(replace(problem, sizes=replace(problem.sizes, lower=sizes)))
        upper = np.where(columns.shortfall_weight > 0, 0, whole.upper)
        self._whole = replace(whole, cost=whole.cost - PREFERENCE_COST * columns.preference, upper=upper)
        self._values, self._sides, self._rivals = values.clip(whole.lower, upper), sides, columns.avoided_with
        count = columns.subperiod.max(initial=0) + 1
        self._columns = grouped(np.where(whole.lower < upper, columns.subperiod, NONE), count)
        self._rows = grouped(rows.subperiod, count)
        is_in_subperiod = np.repeat(rows.subperiod >= 0, np.diff(whole.matrix.indptr))
        self._entry_counts = np.bincount(whole.matrix.indices[is_in_subperiod], minlength=len(values))
        self._budget_rows = np.flatnonzero(rows.subperiod == NONE)
        self._budgets = sparse.csc_array(whole.matrix[self._budget_rows])

    def dispatch(self, effort: Effort) -> tuple[Floats, bool]:
        """Returns the dispatch, and whether time ran out, so that some subperiods keep their interior one.

        Rounding can put a level just out of a subperiod's reach. That subperiod is then solved together with its
        neighbours. Raises `UnsuitedError` if that does not help.
        """
        count, is_late = len(self._columns), False
        # Each subperiod may take from a budget what it does now, and an equal part of what is left.
        spare = self._unspent() / count

        def attempt(subperiods: Ints, spare: Floats) -> tuple[Ints, Floats] | None:
            nonlocal is_late
            try:
                return self._settled(subperiods, spare, effort)
            except OutOfTimeError:
                is_late = True
                return np.empty(0, np.int64), np.empty(0)
            except (InfeasibleError, UnboundedError, ArithmeticError):
                return None

        found = in_parallel(lambda index: attempt(np.array([index]), spare), range(count))
        for own, values in filter(None, found):
            self._values[own] = values
        for index in (index for index, one in enumerate(found) if one is None):
            groups = (np.unique(np.arange(index - reach, index + reach + 1) % count) for reach in REACHES)
            if not (mended := next(filter(None, (attempt(group, self._unspent()) for group in groups)), None)):
                raise UnsuitedError
            self._values[mended[0]] = mended[1]
        return self._values, is_late

    def _unspent(self) -> Floats:
        unspent: Floats = self._whole.row_upper[self._budget_rows] - self._budgets @ self._values
        return unspent.clip(min=0)

    def _settled(self, subperiods: Ints, spare: Floats, effort: Effort) -> tuple[Ints, Floats]:
        """Returns the columns that only these subperiods use, and their values at a vertex."""
        if effort.seconds_left <= 0:
            raise OutOfTimeError
        whole, rows = self._whole, np.concatenate([self._rows[index] for index in subperiods])
        own, entries = np.sort(np.concatenate([self._columns[index] for index in subperiods])), whole.matrix[rows]
        matrix = entries[:, own]
        is_inside = np.bincount(matrix.indices, minlength=len(own)) == self._entry_counts[own]
        own, matrix = own[is_inside], matrix[:, is_inside]
        if not own.size:
            return own, np.empty(0)
        # The rows' other columns are held.
        others = entries.data * self._values[entries.indices] * ~np.isin(entries.indices, own)
        held = np.bincount(np.repeat(np.arange(len(rows)), np.diff(entries.indptr)), others, len(rows))
        budgets = sparse.csr_array(self._budgets[:, own])
        drawn = np.flatnonzero(np.diff(budgets.indptr))
        programme = Programme(
            whole.cost[own],
            whole.lower[own],
            whole.upper[own],
            sparse.vstack([matrix, budgets[drawn]], format="csr"),
            np.append(whole.row_lower[rows] - held, np.full(len(drawn), -np.inf)),
            np.append(whole.row_upper[rows] - held, (budgets @ self._values[own] + spare)[drawn]),
        )
        rows = np.append(rows, self._budget_rows[drawn])
        sides = self._sides and Sides(self._sides.of_columns[own], self._sides.of_rows[rows])
        rivals = np.where(np.isin(self._rivals[own], own), own.searchsorted(self._rivals[own]), NONE)
        return own, _vertex(programme, sides, rivals, effort)


def _in_weeks(problem: SizingProblem) -> SizingProblem:
    """Returns the problem with each long subperiod cut further, unless a row sums over many of its steps.

    More linking variables cost nothing here, while a simplex step costs less the shorter its subperiod is.
    """
    rows, count = problem.rows, problem.columns.subperiod.max(initial=0) + 1
    timed = np.flatnonzero((rows.step != NONE) & (rows.subperiod >= 0))
    steps, subperiods = rows.step[timed], rows.subperiod[timed]
    firsts, lasts = np.full(count, rows.step.max(initial=0)), np.zeros(count, np.int64)
    np.minimum.at(firsts, subperiods, steps)
    np.maximum.at(lasts, subperiods, steps)
    lengths = (lasts - firsts + 1).clip(min=1)
    pieces = (lengths // PIECE_STEPS).clip(min=1)
    pieces[rows.subperiod[(rows.step == NONE) & (rows.subperiod >= 0)]] = 1
    if pieces.max() == 1:
        return problem
    starts = np.cumsum(pieces) - pieces
    of_rows = np.where(rows.subperiod >= 0, starts[rows.subperiod.clip(min=0)], rows.subperiod)
    of_rows[timed] += (steps - firsts[subperiods]) * pieces[subperiods] // lengths[subperiods]
    # Any of a column's pieces will do, as one that has several is held.
    of_columns, entries = starts[problem.columns.subperiod], rows.matrix[timed].tocoo()
    is_own = subperiods[entries.row] == problem.columns.subperiod[entries.col]
    of_columns[entries.col[is_own]] = of_rows[timed][entries.row[is_own]]
    return replace(
        problem, columns=replace(problem.columns, subperiod=of_columns), rows=replace(rows, subperiod=of_rows)
    )


def _vertex(programme: Programme, sides: Sides | None, rivals: Ints, effort: Effort) -> Floats:
    """Solves a subperiod's programme, from the basis that the sides suggest if there are any."""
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
