"""Gives the simplex method only those of a master's cuts that it needs, as each row makes its steps dearer."""

import highspy
import numpy as np

from h2plan_api.time.series import Floats, Ints
from h2plan_optimisation.solver.benders.cuts import Cuts


class HeldCuts:
    """Keeps track of which cuts are rows of a solver, after all of its other rows."""

    def __init__(self, solver: highspy.Highs, cuts: Cuts) -> None:
        self._solver, self._cuts = solver, cuts
        self._first_row = solver.getNumRow()
        self._held = np.empty(0, np.int64)
        self._seen_count = 0

    def add_new(self, likely: Ints, many: int) -> None:
        """Adds the cuts that are new since the last call. Of more than `many` it adds only the `likely`, if any are."""
        new = np.arange(self._seen_count, len(self._cuts.lower))
        self._seen_count += len(new)
        self._add(np.setdiff1d(likely, self._held) if len(new) > many and likely.size else new)

    def add_broken(self, tolerance: float) -> bool:
        """Adds the cuts that the solver's solution breaks, and tells whether there were any."""
        if len(self._held) == len(self._cuts.lower):
            return False
        excess = self._cuts.lower - self._cuts.matrix @ np.array(self._solver.getSolution().col_value)
        excess[self._held] = 0
        broken = np.flatnonzero(excess > tolerance)
        self._add(broken)
        return bool(broken.size)

    def add_rest(self) -> bool:
        """Adds all cuts that were left out, and tells whether there were any."""
        rest = np.setdiff1d(np.arange(len(self._cuts.lower)), self._held)
        self._add(rest)
        return bool(rest.size)

    def duals(self, solution: highspy.HighsSolution) -> Floats:
        """Returns each cut's dual, which is zero for one that was left out."""
        duals = np.zeros(len(self._cuts.lower))
        duals[self._held] = solution.row_dual[self._first_row :]
        return duals

    def _add(self, cuts: Ints) -> None:
        if cuts.size:
            rows, upper = self._cuts.matrix[cuts], np.full(len(cuts), np.inf)
            self._solver.addRows(
                len(cuts), self._cuts.lower[cuts], upper, rows.nnz, rows.indptr, rows.indices, rows.data
            )
            self._held = np.append(self._held, cuts)
