"""Arranges one segment's rows and columns for its band, and maps its columns' weights to that band's entries."""

import numpy as np
from scipy import sparse

from h2plan_api.time.series import Floats, Ints
from h2plan_optimisation.solver.interior.band import Band
from h2plan_optimisation.solver.interior.partition import Shared, kinds_of
from h2plan_optimisation.solver.interior.standard_form import Form
from h2plan_optimisation.solver.problem import NONE


class Layout:
    """Holds a segment's matrices, whose rows are the band's unknowns: its own rows, and then its part of the border.

    Attributes:
        border: The places, among the border's columns and then its rows, of those that the segment meets.
        sizes: The place, in `border`, of the size of each column that has one. Those columns come last.
        matrix: The entries of its own columns, in its own rows and in the border's.
        on_border: The entries of the border's columns in its own rows.
    """

    def __init__(self, form: Form, rows: Ints, columns: Ints, signs: Floats, shared: Shared, ridge: Floats) -> None:
        """Takes its rows, its columns with their signs, and what is added to each row's diagonal."""
        own_rows, row_count = form.matrix[rows], len(rows)
        entries = sparse.csc_array(sparse.vstack([own_rows, shared.matrix], format="csr")[:, columns])
        direct = own_rows[:, shared.columns].tocoo()
        owners = np.repeat(np.arange(len(columns)), np.diff(entries.indptr))
        factors = entries.data * signs[owners]
        # Each entry, with itself and with each later one of its column.
        later = entries.indptr[1:][owners] - np.arange(entries.nnz)
        one = np.repeat(np.arange(entries.nnz), later)
        other = one + np.arange(len(one)) - np.repeat(np.cumsum(later) - later, later)
        is_meeting = (one != other) & (entries.indices[other] < row_count)
        steps = form.steps[rows] - (form.steps[rows].min() if row_count else 0)
        meetings = entries.indices[one[is_meeting]], entries.indices[other[is_meeting]]
        self.band = band = Band(steps, kinds_of(steps), meetings)

        # An entry of the normal equations is a sum of terms. Each is a number times a column's spread, times how far a
        # column follows its size, or times one. At first the whole border counts, after the band's own unknowns.
        sizes = form.bounds.size[columns]
        sizes = shared.columns.searchsorted(sizes[sizes != NONE])
        first_sized, shared_count = len(columns) - len(sizes), len(shared.columns) + len(shared.rows)
        sized = slice(entries.indptr[first_sized], None)
        following = owners[sized] - first_sized
        places = np.append(band.places, band.count + np.arange(len(shared.columns), shared_count))[entries.indices]
        first = np.concatenate([places[one], places[sized], band.places[direct.row], band.places])
        second = np.concatenate([places[other], band.count + sizes[following], band.count + direct.col, band.places])
        terms = np.concatenate([factors[one] * factors[other], factors[sized], direct.data, ridge])
        last = len(columns) + len(sizes)
        coefficients = np.concatenate([owners[one], len(columns) + following, np.full(direct.nnz + row_count, last)])

        first_places = np.full(band.count + shared_count, np.iinfo(np.int64).max)
        first_places[band.count + sizes] = band.count
        np.minimum.at(first_places, first, second)
        np.minimum.at(first_places, second, first)
        met = np.flatnonzero(first_places[band.count :] < np.iinfo(np.int64).max)
        self.border = met[band.set_border(first_places[band.count + met])]
        final = np.arange(band.count + shared_count, dtype=np.int32)
        final[band.count + self.border] = band.count + np.arange(len(met))
        first, second, self.sizes = final[first], final[second], final[band.count + sizes] - np.int64(band.count)
        self._size_starts = np.flatnonzero(np.diff(self.sizes, prepend=NONE))

        addresses = band.addresses(*(how(first, second).astype(np.int64) for how in (np.minimum, np.maximum)))
        self._addresses, targets = np.unique(addresses, return_inverse=True)
        at = targets.astype(np.int32), coefficients.astype(np.int32)
        self._terms = sparse.csr_array((terms, at), (len(self._addresses), last + 1))
        shape = len(columns), band.count + len(met)
        self.transposed = sparse.csr_array((factors, final[places], entries.indptr.astype(np.int32)), shape)
        self.matrix = sparse.csr_array(self.transposed.T)
        at = band.places[direct.row], final[band.count + direct.col] - band.count
        self.on_border = sparse.csc_array((direct.data, at), (band.count, len(met)))
        self.on_border_transposed = self.on_border.T

    def factorise(self, spreads: Floats, follows: Floats, ridge: float) -> Floats | None:
        """Factorises the normal equations, and returns their Schur complement on the border, or None on a failure."""
        return self.band.factorise(self._addresses, self._terms @ np.concatenate([spreads, follows, [1]]), ridge)

    def by_size(self, of_sized: Floats) -> Floats:
        """Returns, for each unknown of the border, the sum over the columns whose size it is."""
        sums = np.add.reduceat(of_sized, self._size_starts) if of_sized.size else of_sized
        return np.bincount(self.sizes[self._size_starts], sums, len(self.border)).astype(np.float64)
