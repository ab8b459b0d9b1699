"""Factorises the normal equations of a run of steps, and reduces them to their border.

Each step has the same kinds of row. An inner kind meets only rows of its own step, as a bus's balance does, and is
eliminated first. The outer kinds that are left, such as the stores' balances, form a narrow band for LAPACK.

The unknowns are in this order: each inner kind's rows for all steps, each step's outer rows, and then the border.
"""

from typing import NamedTuple

import numpy as np

from h2plan_api.time.series import Floats, Ints
from h2plan_optimisation.solver.interior import lapack
from h2plan_optimisation.solver.interior.inner_rows import InnerRows

# In place of zero. A store forgets its first level step by step, and numbers that underflow are slow.
TINY = 1e-100
# Steps are worked on in runs of about this many numbers, which stay in the processor's cache.
RUN_ENTRIES = 400_000


class _Parts(NamedTuple):
    """Holds the blocks of the matrix, which its factor then overwrites."""

    inner: Floats  # by entry and step
    band: Floats  # by outer row, from its diagonal on
    of_inner: Floats  # by inner kind, step, and outer kind or unknown of the border
    of_outer: Floats  # by unknown of the border, and outer row
    corner: Floats  # the upper half of the border's own block


class Band:
    """Holds the Cholesky factor of a symmetric matrix with a fixed pattern, whose values change.

    Attributes:
        places: The position of each given row among the unknowns. Positions that no row takes stay zero.
        count: The number of unknowns before the border.
    """

    def __init__(self, steps: Ints, kinds: Ints, meetings: tuple[Ints, Ints]) -> None:
        """Takes each row's step and kind, both counted from 0, and the pairs of rows that meet."""
        first, second = meetings
        self._step_count = step_count = int(steps.max(initial=0)) + 1
        kind_count = int(kinds.max(initial=-1)) + 1
        is_outer = np.zeros(kind_count, bool)
        is_across = steps[first] != steps[second]
        is_outer[kinds[first[is_across]]] = is_outer[kinds[second[is_across]]] = True
        meet = np.zeros((kind_count, kind_count), bool)
        meet[kinds[first], kinds[second]] = meet[kinds[second], kinds[first]] = True
        inner = np.flatnonzero(~is_outer)
        self._inner = InnerRows(meet[np.ix_(inner, inner)])
        self._inner_count, self._outer_count = len(inner), kind_count - len(inner)
        ranks = np.empty(kind_count, np.int64)
        ranks[inner[self._inner.order]], ranks[is_outer] = np.arange(len(inner)), np.arange(self._outer_count)
        self._first_outer, self.count = len(inner) * step_count, kind_count * step_count
        outer_places = self._first_outer + steps * self._outer_count + ranks[kinds]
        self.places = np.where(is_outer[kinds], outer_places, ranks[kinds] * step_count + steps)
        reach = np.abs(self.places[first[is_across]] - self.places[second[is_across]]).max(initial=0)
        self._width = max(int(reach) + 1, self._outer_count)
        self._parts: _Parts | None = None

    def set_border(self, first_places: Ints) -> Ints:
        """Takes the first position that each unknown of the border meets, and returns the order that they must have.

        Those that meet inner rows come first, and those that meet only the last step come last. Each saves work.
        """
        order = np.argsort(first_places, kind="stable")
        self._last_step = max(self._step_count - 1, 0) * self._outer_count
        self._wide_count, self._long_count = first_places[order].searchsorted(
            self._first_outer + np.array([0, self._last_step])
        )
        border, outer_rows = len(order), self.count - self._first_outer
        self._shapes = [
            (self._inner.entry_count, self._step_count),
            (outer_rows, self._width),
            (self._inner_count, self._step_count, self._outer_count + self._wide_count),
            (border, outer_rows),
            (border, border),
        ]
        self._starts = np.cumsum([0, *(np.prod(shape) for shape in self._shapes)])
        return order

    @property
    def entry_count(self) -> int:
        """How many numbers the factor takes."""
        return int(self._starts[-1])

    def addresses(self, first: Ints, second: Ints) -> Ints:
        """Returns where the entries at these positions are kept. No `first` may exceed its `second`."""
        steps, outer, across = self._step_count, self._outer_count, self._shapes[2][2]
        addresses = np.empty(len(first), np.int64)
        # Which of the inner rows, the outer rows and the border each end lies in.
        ends = [(one >= self._first_outer).astype(np.int8) + (one >= self.count) for one in (first, second)]
        blocks = 3 * ends[0] + ends[1]
        for block in np.flatnonzero(np.bincount(blocks)):
            at = np.flatnonzero(blocks == block)
            one, other = first[at], second[at]
            match divmod(block, 3):
                case (0, 0):
                    part, within = 0, self._inner.entry_of[one // steps, other // steps] * steps + one % steps
                case (1, 1):
                    part, within = 1, (one - self._first_outer) * self._width + other - one
                case (0, 1):
                    part, within = 2, one * across + (other - self._first_outer) % outer
                case (0, 2):
                    part, within = 2, one * across + outer + other - self.count
                case (1, 2):
                    part, within = 3, (other - self.count) * steps * outer + one - self._first_outer
                case _:
                    part, within = 4, (one - self.count) * self._shapes[4][0] + other - self.count
            addresses[at] = self._starts[part] + within
        return addresses

    def factorise(self, addresses: Ints, values: Floats, ridge: float) -> Floats | None:
        """Factorises the matrix with these entries, and returns its Schur complement on the border.

        The diagonal is raised by the share `ridge`. Returns None if that is too little to keep the pivots positive.
        """
        if self._parts is None:
            self._buffer = np.empty(self.entry_count)
            parts = zip(np.split(self._buffer, self._starts[1:-1]), self._shapes, strict=True)
            self._parts = _Parts(*(part.reshape(shape) for part, shape in parts))
        inner, band, of_inner, of_outer, corner = self._parts
        long, last = self._long_count, self._last_step
        self._buffer[: self._starts[3]] = corner[:] = of_outer[long:, last:] = 0
        of_outer[:long] = TINY
        self._buffer[addresses] = values
        complement: Floats = corner + np.triu(corner, 1).T
        if band.size:
            # A step may lack a kind of row.
            band[:, 0] = np.where(band[:, 0] > 0, band[:, 0] * (1 + ridge), 1)
        if self._inner_count:
            self._inner.factorise(inner, ridge)
            run = max(RUN_ENTRIES // max(of_inner[:, 0].size, 1), 200)
            for first in range(0, self._step_count, run):
                self._eliminate_inner(self._parts, slice(first, first + run))
            on_border = of_inner.reshape(self._first_outer, of_inner.shape[2])[:, self._outer_count :]
            complement[: self._wide_count, : self._wide_count] -= on_border.T @ on_border
        if not band.size:
            return complement
        if not lapack.factorise_band(band):
            return None
        lapack.divide_by_band(band, of_outer[:long])
        late = of_outer[long:, last:].copy()
        lapack.divide_by_band(band[last:], late)
        of_outer[long:, last:] = late
        complement -= of_outer[:, last:] @ of_outer[:, last:].T
        complement[:long, :long] -= of_outer[:long, :last] @ of_outer[:long, :last].T
        return complement

    def forward(self, right: Floats) -> Floats:
        """Does the first half of a solve in place, and returns what is then left for the border."""
        assert self._parts
        inner, band, of_inner, of_outer, _ = self._parts
        by_kind, outer, left = self._split(right)
        left, long, last = left.copy(), self._long_count, self._last_step
        if self._inner_count:
            self._inner.divide(inner, by_kind)
            handed = (by_kind.T.copy()[:, None, :] @ of_inner.transpose(1, 0, 2))[:, 0]
            outer -= handed[:, : self._outer_count].ravel()
            left[: self._wide_count] -= np.ones(self._step_count) @ handed[:, self._outer_count :]
        lapack.divide_by_band(band, outer)
        left[:long] -= of_outer[:long] @ outer
        left[long:] -= of_outer[long:, last:] @ outer[last:]
        return left

    def backward(self, right: Floats, on_border: Floats) -> None:
        """Turns what `forward` left into the solution, given the border's part of that."""
        assert self._parts
        inner, band, of_inner, of_outer, _ = self._parts
        by_kind, outer, border = self._split(right)
        border[:], long, last = on_border, self._long_count, self._last_step
        outer -= on_border[:long] @ of_outer[:long]
        outer[last:] -= on_border[long:] @ of_outer[long:, last:]
        lapack.divide_by_band(band, outer, is_transposed=True)
        if self._inner_count:
            known = np.empty((*of_inner.shape[1:], 1))
            known[:, : self._outer_count, 0] = outer.reshape(self._step_count, self._outer_count)
            known[:, self._outer_count :, 0] = on_border[: self._wide_count]
            by_kind -= (of_inner.transpose(1, 0, 2) @ known)[:, :, 0].T
            self._inner.divide_transposed(inner, by_kind)

    def _split(self, vector: Floats) -> tuple[Floats, Floats, Floats]:
        by_kind = vector[: self._first_outer].reshape(self._inner_count, self._step_count)
        return by_kind, vector[self._first_outer : self.count], vector[self.count :]

    def _eliminate_inner(self, parts: _Parts, steps: slice) -> None:
        """Takes these steps' inner rows, which are already factorised, out of their outer rows."""
        outer, wide = self._outer_count, self._wide_count
        self._inner.divide(parts.inner[:, steps], parts.of_inner[:, steps])
        by_step = parts.of_inner[:, steps].transpose(1, 0, 2)
        products = by_step.transpose(0, 2, 1) @ by_step[:, :, :outer]
        parts.of_outer[:wide].reshape(wide, self._step_count, outer)[:, steps] -= products[:, outer:].transpose(1, 0, 2)
        blocks = parts.band.reshape(self._step_count, outer, self._width)[steps]
        for kind in range(outer):
            blocks[:, kind, : outer - kind] -= products[:, kind, kind:outer]
