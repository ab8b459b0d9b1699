"""Holds the border of the interior-point method: the columns and rows that segments of time share."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from h2plan_api.time.series import Floats, Ints
from h2plan_optimisation.solver.interior.pairs import Aim, Lengths, Pairs
from h2plan_optimisation.solver.interior.partition import Shared
from h2plan_optimisation.solver.interior.segment import Residuals
from h2plan_optimisation.solver.interior.standard_form import Form, UnsuitedError
from h2plan_optimisation.solver.interior.start import Start
from h2plan_optimisation.solver.problem import NONE

# With more unknowns, a sparse factorisation is quicker than a dense one.
MOST_DENSE = 400
# Added to the scaled diagonal, so that rows which depend on others have no zero pivot.
RIDGE = 1e-15
# The sparse factorisation keeps to the diagonal unless a pivot is less than this share of the largest on offer.
LEAST_PIVOT_SHARE = 1e-3


class Border:
    """Holds the sizes, the levels between segments and the budgets, and solves Newton's equations for them.

    Attributes:
        point: The values of its columns, and then the duals of its rows.
    """

    def __init__(self, form: Form, start: Start, shared: Shared) -> None:
        self.columns, self.rows = columns, rows = shared.columns, shared.rows
        self._cost, self._rhs = form.cost[columns], form.rhs[rows]
        self._matrix = sparse.csr_array(shared.matrix[:, columns])
        self._magnitudes, self._row_magnitudes = start.magnitudes[columns], start.row_magnitudes[rows]
        bounds, count = form.bounds[columns], len(columns)
        self._stiffness, self._least_spreads = start.stiffness[columns], start.least_spreads[rows]
        sized = np.flatnonzero(bounds.size != NONE)
        sizes = sparse.csr_array(
            (np.ones(len(sized)), (sized, columns.searchsorted(bounds.size[sized]))), (count, count)
        )
        below, above = (
            sparse.eye_array(count) - sparse.diags_array(slope) @ sizes
            for slope in (bounds.lower_slope, bounds.upper_slope)
        )
        floors = np.append(bounds.lower, -bounds.upper)
        is_bound = np.isfinite(floors)
        # Every bound as `slopes x >= floor`.
        self._slopes: sparse.csr_array = sparse.csr_array(sparse.vstack([below, -above]))[is_bound]
        self._slopes_transposed = sparse.csr_array(self._slopes.T)
        self._bound_terms = _outer_products(self._slopes)
        self.point = np.append(start.values[columns], np.zeros(len(rows)))
        slacks = self._slopes @ self.point[:count] - floors[is_bound]
        self.pairs = Pairs(slacks, start.product / slacks)

    def measure(self, taken: Floats) -> Residuals:
        """Finds the residuals, given what the segments take from its columns' costs and from its rows."""
        values, duals = np.split(self.point, [len(self.columns)])
        own = self._matrix.T @ duals + self._slopes_transposed @ self.pairs.duals
        self._mispriced = self._cost - own - taken[: len(values)]
        self._unmet = self._rhs - self._matrix @ values - taken[len(values) :]
        return Residuals(
            float(self._cost @ values),
            float(self.pairs.products.sum()),
            float(np.abs(self._unmet / self._row_magnitudes).max(initial=0)),
            float(np.abs(self._mispriced) @ np.maximum(self._magnitudes, np.abs(values))),
            float(self._mispriced @ values - self._unmet @ duals),
        )

    def factorise(self, parts: Sequence[tuple[Ints, Floats]], product: float) -> None:
        """Factorises its equations with each segment's part added at its places, or raises `UnsuitedError`."""
        count, diagonal = len(self.columns), np.arange(len(self.point))
        weights = self.pairs.duals / self.pairs.slacks
        entries, (bounds, first, second, factors) = self._matrix.tocoo(), self._bound_terms
        own = [
            (-weights[bounds] * factors, first, second),
            (np.append(-product * self._stiffness, self._least_spreads), diagonal, diagonal),
            (entries.data, count + entries.row, entries.col),
            (entries.data, entries.col, count + entries.row),
        ]
        added = [(block.ravel(), np.repeat(at, len(at)), np.tile(at, len(at))) for at, block in parts]
        terms, rows, columns = map(np.concatenate, zip(*own, *added, strict=True))
        if not np.isfinite(terms).all():
            raise UnsuitedError
        sizes = np.abs(np.bincount(rows[rows == columns], terms[rows == columns], len(diagonal))).astype(np.float64)
        sizes[:count][sizes[:count] == 0] = 1
        # A row that only the border's columns are in has no diagonal of its own.
        sizes[count:] += np.bincount(entries.row, entries.data**2 / sizes[entries.col], len(self.rows))
        self._scales = 1 / np.sqrt(np.where(sizes > 0, sizes, 1))
        terms = np.append(terms * self._scales[rows] * self._scales[columns], np.where(diagonal < count, -RIDGE, RIDGE))
        at = np.append(rows, diagonal), np.append(columns, diagonal)
        self._solve = _factorised(sparse.coo_array((terms, at), (len(diagonal), len(diagonal))))

    def solve(self, aim: Aim, added: Floats) -> Floats:
        """Returns its part of a Newton direction, given what the segments add to its right side."""
        asked = self.pairs.aim(aim)
        pull = self._slopes_transposed @ (asked * self.pairs.duals) - self._mispriced
        self._try(asked, self._scales * self._solve(self._scales * (added + np.append(-pull, self._unmet))))
        return self._tried

    def refine(self, taken: Floats, added: Floats) -> Floats:
        """Adds a step of iterative refinement to the kept direction, and returns that step.

        `taken` is what the segments' kept directions take from its rows.
        """
        count = len(self.columns)
        added[count:] += self._unmet - self._matrix @ self._kept[:count] - taken[count:]
        step = self._scales * self._solve(self._scales * added)
        self._try(self.pairs.kept.aim, self._kept + step)
        return step

    @property
    def limits(self) -> Lengths:
        """How far the last direction can go."""
        return self._change.limits

    def keep_direction(self) -> None:
        """Makes the last direction the one to go in."""
        self._kept, self.pairs.kept = self._tried, self._change

    def advance(self, lengths: Lengths) -> None:
        """Goes these lengths in the kept direction."""
        self.point += np.repeat(lengths, [len(self.columns), len(self.rows)]) * self._kept
        self.pairs.advance(lengths)

    def _try(self, aim: Floats, change: Floats) -> None:
        self._tried, self._change = change, self.pairs.change(aim, self._slopes @ change[: len(self.columns)])


def _outer_products(slopes: sparse.csr_array) -> tuple[Ints, Ints, Ints, Floats]:
    """Returns each product of two entries of one row: that row, the two columns, and the product."""
    entries = slopes.tocoo()
    shape = entries.nnz, slopes.shape[0]
    of_row = sparse.csr_array((np.ones(entries.nnz), (np.arange(entries.nnz), entries.row)), shape)
    one, other = (of_row @ of_row.T).nonzero()
    rows, columns = entries.row.astype(np.int64), entries.col.astype(np.int64)
    return rows[one], columns[one], columns[other], entries.data[one] * entries.data[other]


def _factorised(matrix: sparse.coo_array) -> Callable[[Floats], Floats]:
    """Returns a function that solves these equations, or raises `UnsuitedError` if they are singular."""
    if not matrix.shape[0]:
        return lambda right: right
    if matrix.shape[0] > MOST_DENSE:
        try:
            return splu(matrix.tocsc(), "MMD_AT_PLUS_A", LEAST_PIVOT_SHARE, options={"SymmetricMode": True}).solve
        except RuntimeError:
            raise UnsuitedError from None
    factors, pivots, status = linalg.lapack.dgetrf(matrix.toarray())
    if status:
        raise UnsuitedError
    return lambda right: linalg.lu_solve((factors, pivots), right, check_finite=False)
