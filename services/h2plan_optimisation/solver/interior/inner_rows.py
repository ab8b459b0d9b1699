"""Factorises the rows that meet only rows of their own step, for all steps at once.

Every step has the same pattern, so one sparse Cholesky factorisation serves, with a vector over time for each entry.
"""

import heapq
from typing import NamedTuple

import numpy as np

from h2plan_api.time.series import Flags, Floats, Ints

# A pivot keeps at least this share of its diagonal. Rows that depend on others would leave it zero or negative.
LEAST_PIVOT_SHARE = 1e-15


class _Pivot(NamedTuple):
    """Describes the elimination of one kind of row."""

    diagonal: int  # its place among the factor's entries
    column: slice  # the places of the entries below that
    later: Ints  # the kinds of those entries
    pairs: tuple[Ints, Ints]  # of them
    targets: Ints  # the entry that each pair changes
    row: Ints  # the places of the entries before the diagonal
    earlier: Ints  # the kinds of those


class InnerRows:
    """Holds the pattern of one step's factor, with its kinds of row in order of least degree.

    A factor is an array by entry and step, in which each diagonal entry is kept as its inverse.

    Attributes:
        order: The given kinds, in the order in which they are eliminated.
        entry_of: The place of the entry between two kinds in that order, with the earlier one first.
    """

    def __init__(self, meet: Flags) -> None:
        """Takes whether each kind of row meets each other kind."""
        self.order, later = _least_degree_order(meet)
        self.entry_of = np.full(meet.shape, -1)
        self.entry_count = 0
        for kind, own in enumerate(later):
            self.entry_of[kind, np.append(kind, own)] = self.entry_count + np.arange(1 + len(own))
            self.entry_count += 1 + len(own)
        self._pivots = []
        for kind, own in enumerate(later):
            diagonal, earlier = int(self.entry_of[kind, kind]), np.flatnonzero(self.entry_of[:kind, kind] >= 0)
            one, other = np.triu_indices(len(own))
            column, targets = slice(diagonal + 1, diagonal + 1 + len(own)), self.entry_of[own[one], own[other]]
            self._pivots.append(
                _Pivot(diagonal, column, own, (one, other), targets, self.entry_of[earlier, kind], earlier)
            )

    def factorise(self, entries: Floats, ridge: float) -> None:
        """Overwrites a matrix's entries with its factor, after raising its diagonal by the share `ridge`."""
        places = self.entry_of.diagonal()
        diagonals = entries[places]
        # A step may lack a kind of row.
        diagonals[diagonals <= 0] = 1
        entries[places] = diagonals * (1 + ridge)
        for pivot, least in zip(self._pivots, LEAST_PIVOT_SHARE * diagonals, strict=True):
            entries[pivot.diagonal] = inverse = 1 / np.sqrt(np.maximum(entries[pivot.diagonal], least))
            column = entries[pivot.column]
            column *= inverse
            entries[pivot.targets] -= column[pivot.pairs[0]] * column[pivot.pairs[1]]

    def divide(self, factor: Floats, right: Floats) -> None:
        """Overwrites `right`, by kind and step and for one or many vectors, with the solution of `factor x = right`."""
        if right.ndim == 3:
            factor = factor[:, :, None]
        for own, pivot in zip(right, self._pivots, strict=True):
            if len(pivot.row) == 1:
                own -= factor[pivot.row[0]] * right[pivot.earlier[0]]
            elif len(pivot.row):
                own -= np.einsum("kt...,kt...->t...", factor[pivot.row], right[pivot.earlier])
            own *= factor[pivot.diagonal]

    def divide_transposed(self, factor: Floats, right: Floats) -> None:
        """Does the same with the factor's transpose, for one vector."""
        for own, pivot in zip(right[::-1], reversed(self._pivots), strict=True):
            if len(pivot.later):
                own -= np.einsum("kt,kt->t", factor[pivot.column], right[pivot.later])
            own *= factor[pivot.diagonal]


def _least_degree_order(meet: Flags) -> tuple[Ints, list[Ints]]:
    """Returns an order that fills in few entries, and for each place in it the later places that it then meets."""
    neighbours = [set(np.flatnonzero(row).tolist()) - {kind} for kind, row in enumerate(meet)]
    waiting = [(len(own), kind) for kind, own in enumerate(neighbours)]
    heapq.heapify(waiting)
    ranks: dict[int, int] = {}
    while waiting:
        degree, kind = heapq.heappop(waiting)
        if kind in ranks or degree != len(neighbours[kind]):
            continue
        ranks[kind] = len(ranks)
        for other in neighbours[kind]:
            neighbours[other] |= neighbours[kind]
            neighbours[other] -= {kind, other}
            heapq.heappush(waiting, (len(neighbours[other]), other))
    later = [np.array(sorted(ranks[other] for other in neighbours[kind]), np.int64) for kind in ranks]
    return np.array(list(ranks), np.int64), later
