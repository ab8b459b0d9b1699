"""Keeps the cuts of a Benders master problem, as one sparse matrix and as a small dense block for each subperiod."""

import numpy as np
from scipy import sparse

from h2plan_api.time.series import Flags, Floats, Ints

# A cut from a penalised point is very steep. Unless scaled down to this, it could not be held to the tolerance.
STEEPEST_SLOPE = 1e4
# A cut that differs from an earlier one by less than this, in scaled units, is that one again.
SAME_CUT = 1e-10


class Cuts:
    """Holds the rows `matrix x >= lower` on the master's columns, each with its subperiod and its iterate.

    Attributes:
        places: For each subperiod, the columns that its cuts may hold. One may be repeated, with entries of zero.
        blocks: For each subperiod, the entries of its cuts in those columns. Rows that are not in use are zero.
        slots: Each cut's row in its block.
        norms: By how much each cut was scaled down.
    """

    def __init__(self, places: Ints, column_count: int) -> None:
        self.places = places
        self.blocks = np.zeros((len(places), 0, places.shape[1]))
        self.matrix = sparse.csr_array((0, column_count))
        self.lower, self.norms = np.empty(0), np.empty(0)
        self.subperiods = self.slots = self.iterates = np.empty(0, np.int64)
        self.iterate_count = 0

    def add(self, entries: Floats, lower: Floats) -> None:
        """Adds an iterate's cut for each subperiod, unless the subperiod has it already."""
        norms = (np.abs(entries).max(axis=1) / STEEPEST_SLOPE).clip(min=1)
        entries, lower = entries / norms[:, None], lower / norms
        new = np.flatnonzero(~self._are_known(entries, lower))
        slots = np.bincount(self.subperiods, minlength=len(lower))[new]
        if slots.max(initial=-1) == self.blocks.shape[1]:
            self.blocks = np.pad(self.blocks, [(0, 0), (0, 1), (0, 0)])
        self.blocks[new, slots] = entries[new]
        rows, at = np.nonzero(entries[new])
        shape = len(new), self.matrix.shape[1]
        added = sparse.csr_array((entries[new[rows], at], (rows, self.places[new[rows], at])), shape)
        self.matrix = sparse.vstack([self.matrix, added], format="csr")
        self.lower, self.norms = np.append(self.lower, lower[new]), np.append(self.norms, norms[new])
        self.subperiods, self.slots = np.append(self.subperiods, new), np.append(self.slots, slots)
        self.iterates = np.append(self.iterates, np.full(len(new), self.iterate_count))
        self.iterate_count += 1

    def weights(self, duals: Floats) -> Floats:
        """Returns the duals of the unscaled cuts by iterate and subperiod, given those of the rows."""
        weights = np.zeros((self.iterate_count, len(self.places)))
        weights[self.iterates, self.subperiods] = duals.clip(min=0) / self.norms
        return weights

    def _are_known(self, entries: Floats, lower: Floats) -> Flags:
        """Tells for each subperiod whether an earlier cut has these entries, and is as high."""
        differences = np.abs(self.blocks - entries[:, None]).max(axis=2)[self.subperiods, self.slots]
        is_same = (differences <= SAME_CUT) & (lower[self.subperiods] <= self.lower + SAME_CUT)
        return np.bincount(self.subperiods, is_same, len(lower)) > 0
