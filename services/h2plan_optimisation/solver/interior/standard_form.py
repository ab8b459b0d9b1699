"""Restates a problem with equations alone, with its sizes as columns, and without what is fixed.

minimise   cost x
such that  matrix x = rhs
           lower + lower_slope x[size] <= x <= upper + upper_slope x[size]

Shortfalls are held at zero. Bounds that follow a size stay bounds, as they cost far less than rows do.
"""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from h2plan_api.time.series import Flags, Floats, Ints
from h2plan_optimisation.solver.problem import NONE, SizingProblem

# A row counts as met by this share of its terms, and bounds this close count as equal.
TOLERANCE = 1e-11
# Each pass fixes what the last one forced. A chain through a store could go on for as many passes as there are steps.
MOST_PASSES = 6


class UnsuitedError(Exception):
    """Signals that the interior-point method cannot solve a problem, so that another method must."""


@dataclass(frozen=True)
class Bounds:
    """Holds each column's bounds, which may rise with one other column: its size."""

    lower: Floats
    upper: Floats
    size: Ints
    lower_slope: Floats
    upper_slope: Floats

    @classmethod
    def plain(cls, lower: Floats, upper: Floats) -> "Bounds":
        """Returns bounds that follow no size."""
        return cls(lower, upper, np.full(len(lower), NONE), np.zeros(len(lower)), np.zeros(len(lower)))

    @classmethod
    def joined(cls, *parts: "Bounds") -> "Bounds":
        """Returns the bounds of several groups of columns, one after the other."""
        return cls(*(np.concatenate([getattr(part, one.name) for part in parts]) for one in fields(cls)))

    def __getitem__(self, chosen: Ints | Flags) -> "Bounds":
        return Bounds(*(getattr(self, one.name)[chosen] for one in fields(self)))

    def at(self, values: Floats) -> tuple[Floats, Floats]:
        """Returns the lower and the upper bounds at these values of all columns."""
        sizes = values[self.size]
        return self.lower + self.lower_slope * sizes, self.upper + self.upper_slope * sizes


@dataclass(frozen=True)
class Form:
    """Holds a problem in the form at the top of this module."""

    cost: Floats
    offset: float  # the cost of what was fixed
    matrix: sparse.csr_array
    rhs: Floats
    bounds: Bounds
    steps: Ints  # of each row, or NONE
    typical: Floats  # of each size, and NaN for the other columns


class _Forced(NamedTuple):
    """Holds rows that can be met only with all of their columns at a bound."""

    rows: Ints
    signs: Floats  # 1 where that is the least that the row can be, and -1 where it is the most
    entries: sparse.csr_array  # in the columns that were still free


class Reduction:
    """Brings a problem into the standard form, and that form's solution back.

    Its columns are the problem's, then the sizes, then those of the CVaR. Its rows are the problem's, then the CVaR's.
    Raises `UnsuitedError` if the problem is plainly infeasible.
    """

    def __init__(self, problem: SizingProblem) -> None:
        self._read(problem)
        self._is_open = np.isfinite(self._row_lower) | np.isfinite(self._row_upper)
        self._forced: list[_Forced] = []
        self._fix_sizes()
        for _ in range(MOST_PASSES):
            self._rows_to_bounds()
            if not self._force():
                break
        self.form = self._form()

    def sizes_and_values(self, own: Floats) -> tuple[Floats, Floats]:
        """Returns the problem's sizes and dispatch, given the values of the form's columns."""
        values = self._constants + self._substitution @ own[: len(self._kept)]
        return values[self._sizes], values[: self._sizes.start]

    def duals(self, own: Floats) -> Floats:
        """Returns every row's dual, given those of the form's. A row that forces its columns gets the least it can."""
        duals = np.zeros(len(self._row_lower))
        duals[self._is_open] = own
        for rows, signs, entries in reversed(self._forced):
            reduced = self._cost - self._matrix.T @ duals
            ratios = np.repeat(signs, np.diff(entries.indptr)) * reduced[entries.indices] / entries.data
            least = np.minimum.reduceat(ratios, entries.indptr[:-1])
            is_equation = self._row_lower[rows] == self._row_upper[rows]
            duals[rows] = signs * np.where(is_equation, least, least.clip(max=0))
        return duals

    def of_sizes(self, own: Floats) -> Floats:
        """Returns each size's entry of an array over the form's columns, or zero for a fixed size."""
        of_all = np.zeros(len(self._cost))
        of_all[self._kept] = own[: len(self._kept)]
        return of_all[self._sizes]

    def _read(self, problem: SizingProblem) -> None:
        columns, sizes, rows, risk = problem.columns, problem.sizes, problem.rows, problem.risk
        count, is_limited = len(columns.cost), columns.limit != NONE
        self._sizes = slice(count, count + len(sizes.cost))
        is_slack = columns.shortfall_weight > 0
        is_limited &= ~is_slack
        of_columns = Bounds(
            np.where(is_limited | is_slack, 0, columns.lower),
            np.where(is_limited | is_slack, 0, columns.upper),
            np.where(is_limited, count + columns.limit, NONE),
            columns.floor_factor * is_limited,
            columns.limit_factor * is_limited,
        )
        # The CVaR's threshold, and how far each scenario's cost exceeds it.
        tail_count = len(risk.probabilities) if risk.cvar_weight else 0
        tail_lower = np.append(np.full(min(tail_count, 1), -np.inf), np.zeros(tail_count))
        tail_cost = risk.cvar_weight * np.append(1, risk.probabilities / (1 - risk.cvar_level))[: len(tail_lower)]
        of_tail = Bounds.plain(tail_lower, np.full(len(tail_lower), np.inf))
        self._bounds = Bounds.joined(of_columns, Bounds.plain(sizes.lower, sizes.upper), of_tail)
        expected = columns.cost * (1 - risk.cvar_weight) * risk.probabilities[columns.scenario]
        self._cost = np.concatenate([expected, sizes.cost, tail_cost])
        self._typical = np.full(len(self._cost), np.nan)
        self._typical[self._sizes] = sizes.typical
        self._matrix = sparse.hstack([rows.matrix, rows.on_sizes], format="csr")
        if tail_count:
            paid = np.flatnonzero(columns.cost)
            shape = tail_count, self._matrix.shape[1]
            costs = sparse.csr_array((columns.cost[paid], (columns.scenario[paid], paid)), shape)
            beyond = sparse.csr_array(-np.hstack([np.ones((tail_count, 1)), np.eye(tail_count)]))
            self._matrix = sparse.block_array([[self._matrix, None], [costs, beyond]], format="csr")
        self._row_lower = np.append(rows.lower, np.full(tail_count, -np.inf))
        self._row_upper = np.append(rows.upper, np.zeros(tail_count))
        self._steps = np.append(rows.step, np.full(tail_count, NONE))
        self._is_priced = np.append(rows.label != NONE, np.ones(tail_count, bool))
        self._is_priced[problem.priced_rows] = True

    def _fix_sizes(self) -> None:
        """Makes plain bounds of those that follow a fixed size, or none."""
        bounds = self._bounds
        is_plain = (bounds.lower == bounds.upper)[bounds.size] | (bounds.upper_slope == 0)
        at = np.flatnonzero((bounds.size != NONE) & is_plain)
        sizes = bounds.lower[bounds.size[at]]
        with np.errstate(invalid="ignore"):
            for bound, slope in [(bounds.lower, bounds.lower_slope), (bounds.upper, bounds.upper_slope)]:
                bound[at] = np.where(slope[at] == 0, 0, slope[at] * sizes)
                slope[at] = 0
        bounds.size[at] = NONE

    def _free_part(self) -> tuple[sparse.csr_array, Floats, Floats]:
        """Returns the entries of the open rows in the columns that are not fixed, and what those must add up to."""
        bounds, matrix = self._bounds, self._matrix
        is_fixed = (bounds.lower == bounds.upper) & (bounds.size == NONE)
        fixed = matrix @ np.where(is_fixed, bounds.lower, 0)
        is_kept = ~is_fixed[matrix.indices] & np.repeat(self._is_open, np.diff(matrix.indptr))
        entries = sparse.csr_array((matrix.data * is_kept, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)
        entries.eliminate_zeros()
        return entries, self._row_lower - fixed, self._row_upper - fixed

    def _rows_to_bounds(self) -> None:
        """Turns each row on one column of the dispatch, and on at most one size, into a bound where it can be one."""
        entries, lower, upper = self._free_part()
        bounds, counts, first_size = self._bounds, np.diff(entries.indptr), self._sizes.start
        rows = np.flatnonzero((counts > 0) & (counts <= 2) & ~self._is_priced & (self._steps != NONE))
        entries.sort_indices()
        first, last = entries.indptr[rows], entries.indptr[rows + 1] - 1
        columns, factors = entries.indices[first], entries.data[first]
        sizes = np.where(first == last, NONE, entries.indices[last])
        ends = lower[rows] / factors, upper[rows] / factors
        least, most = np.minimum(*ends), np.maximum(*ends)
        is_plain = (columns < first_size) & (bounds.size[columns] == NONE)

        alone = is_plain & (sizes == NONE)
        np.maximum.at(bounds.lower, columns[alone], least[alone])
        np.minimum.at(bounds.upper, columns[alone], most[alone])
        self._is_open[rows[alone]] = False
        at = columns[alone]
        width, noise = bounds.upper[at] - bounds.lower[at], TOLERANCE * np.abs(bounds.lower[at]).clip(max=1e30)
        if np.any(width < -noise):
            raise UnsuitedError
        bounds.upper[at[width <= noise]] = bounds.lower[at[width <= noise]]

        # A flow with no bounds of its own, between two rows that widen with one size, as on a line with reinforcement.
        slopes = -entries.data[last] / factors
        is_free = np.isinf(bounds.lower[columns]) & np.isinf(bounds.upper[columns])
        may_be = is_plain & is_free & (sizes >= first_size)
        below = np.flatnonzero(may_be & np.isinf(most) & (least <= 0) & (slopes < 0))
        above = np.flatnonzero(may_be & np.isinf(least) & (most >= 0) & (slopes > 0))
        _, of_below, of_above = np.intersect1d(columns[below], columns[above], return_indices=True)
        is_pair = sizes[below[of_below]] == sizes[above[of_above]]
        below, above = below[of_below[is_pair]], above[of_above[is_pair]]
        at = columns[below]
        bounds.lower[at], bounds.lower_slope[at] = least[below], slopes[below]
        bounds.upper[at], bounds.upper_slope[at] = most[above], slopes[above]
        bounds.size[at] = sizes[below]
        self._is_open[rows[below]] = self._is_open[rows[above]] = False

    def _force(self) -> bool:
        """Fixes the columns of rows that leave them no choice, drops empty rows, and tells whether any were fixed.

        Such a row, like the balance of a solar plant at night, has no interior, and its dual would grow without limit.
        """
        entries, lower, upper = self._free_part()
        bounds, counts = self._bounds, np.diff(entries.indptr)
        row_of = np.repeat(np.arange(len(counts)), counts)
        # A bound that moves with a size forces nothing, and no size is fixed here.
        is_size = ~np.isnan(self._typical)
        floors = np.where((bounds.lower_slope != 0) | is_size, -np.inf, bounds.lower)[entries.indices]
        ceilings = np.where((bounds.upper_slope != 0) | is_size, np.inf, bounds.upper)[entries.indices]
        is_rising = entries.data > 0
        at_least, at_most = np.where(is_rising, floors, ceilings), np.where(is_rising, ceilings, floors)
        least, most = (np.bincount(row_of, entries.data * one, len(counts)) for one in (at_least, at_most))
        noise = TOLERANCE * (1 + sum(np.nan_to_num(np.abs(one), posinf=0) for one in (lower, upper)))
        if np.any(self._is_open & ((least > upper + noise) | (most < lower - noise))):
            raise UnsuitedError
        self._is_open &= counts > 0
        signs = np.select([least >= upper - noise, most <= lower + noise], [1.0, -1.0]) * self._is_open
        # Rows that share a column wait for the next pass, so that each dual can be found alone.
        owners = np.full(len(self._cost), NONE)
        is_forcing = signs[row_of] != 0
        owners[entries.indices[is_forcing]] = row_of[is_forcing]
        signs[row_of[is_forcing & (owners[entries.indices] != row_of)]] = 0
        is_forcing = signs[row_of] != 0
        if not is_forcing.any():
            return False
        rows, at = np.flatnonzero(signs), entries.indices[is_forcing]
        bounds.lower[at] = bounds.upper[at] = np.where(signs[row_of] > 0, at_least, at_most)[is_forcing]
        bounds.size[at], bounds.lower_slope[at], bounds.upper_slope[at] = NONE, 0, 0
        self._forced.append(_Forced(rows, signs[rows], entries[rows]))
        self._is_open[rows] = False
        return True

    def _form(self) -> Form:
        """Substitutes the columns that are fixed or tied to their size, and gives each inequality a slack column."""
        bounds = self._bounds
        is_tied = (bounds.lower == bounds.upper) & (bounds.lower_slope == bounds.upper_slope)
        self._kept, tied = np.flatnonzero(~is_tied), np.flatnonzero(is_tied & (bounds.size != NONE))
        places = np.append(np.cumsum(~is_tied) - 1, NONE)
        self._constants = np.where(is_tied, bounds.lower, 0)
        shares = np.append(np.ones(len(self._kept)), bounds.upper_slope[tied])
        at = np.append(self._kept, tied), places[np.append(self._kept, bounds.size[tied])]
        self._substitution = sparse.csr_array((shares, at), (len(is_tied), len(self._kept)))

        rows = np.flatnonzero(self._is_open)
        matrix = self._matrix[rows]
        fixed = matrix @ self._constants
        lower, upper = self._row_lower[rows] - fixed, self._row_upper[rows] - fixed
        rhs = np.where(np.isfinite(lower), lower, upper)
        ranged = np.flatnonzero(lower < upper)
        signs = np.where(np.isfinite(lower[ranged]), -1.0, 1.0)
        slacks = sparse.csr_array((signs, (ranged, np.arange(len(ranged)))), (len(rows), len(ranged)))
        kept = bounds[self._kept]
        none = np.zeros(len(ranged))
        return Form(
            cost=np.append(np.asarray(self._cost @ self._substitution), none),
            offset=float(self._cost @ self._constants),
            matrix=sparse.hstack([matrix @ self._substitution, slacks], format="csr"),
            rhs=rhs,
            bounds=Bounds.joined(replace(kept, size=places[kept.size]), Bounds.plain(none, (upper - lower)[ranged])),
            steps=self._steps[rows],
            typical=np.append(self._typical[self._kept], np.full(len(ranged), np.nan)),
        )
