"""Holds the rows that bound sums of sizes alone, such as a budget or a ratio. The Benders master keeps them itself."""

import numpy as np
from scipy import sparse

from h2plan_api.time.series import Floats
from h2plan_optimisation.solver import highs
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE, ON_SIZES, Effort, InfeasibleError, SizingProblem

# When the nearest sizes are sought, breaking a row weighs this many times as much as moving a size as far.
BREAKING_WEIGHT = 1e6


class SizeRows:
    """Holds `matrix sizes <= upper`, with each row's label and its slack's column."""

    def __init__(self, problem: SizingProblem) -> None:
        rows = problem.rows[np.flatnonzero(problem.rows.subperiod == ON_SIZES)]
        self._problem = problem
        self.matrix, self.upper, self.labels = rows.on_sizes, rows.upper, rows.label
        self._slacks = rows.matrix.indices

    def excess(self, sizes: Floats) -> Floats:
        """Returns how far each row is broken, or zero where that is within the solvers' tolerance."""
        excess = self.matrix @ sizes - self.upper
        return np.where(excess > FLOW_TOLERANCE * (abs(self.matrix) @ sizes).clip(min=1), excess, 0.0)

    def booked(self, sizes: Floats, values: Floats) -> Floats:
        """Returns the values with each row's excess in its slack."""
        booked = values.copy()
        booked[self._slacks] = self.excess(sizes)
        return booked

    def nearest(self, sizes: Floats, effort: Effort) -> Floats:
        """Returns the sizes nearest to these that keep the rows, their bounds and their whole units.

        Raises InfeasibleError if there are none.
        """
        if not np.any(self.matrix @ sizes > self.upper):
            return sizes
        terms = self._problem.sizes
        count, row_count = len(sizes), len(self.upper)
        scale = np.where(terms.unit > 0, terms.unit, terms.typical)
        same = sparse.eye_array(count)
        # The columns are the sizes, how far each lies above and below its given value, and each row's excess.
        matrix = sparse.block_array(
            [
                [same, -same, same, None],
                [self.matrix @ sparse.diags_array(scale), None, None, -sparse.eye_array(row_count)],
            ],
            format="csr",
        )
        others = 2 * count + row_count
        solver = highs.load(
            np.concatenate([np.zeros(count), np.ones(2 * count), np.full(row_count, BREAKING_WEIGHT)]),
            (np.append(terms.lower / scale, np.zeros(others)), np.append(terms.upper / scale, np.full(others, np.inf))),
            matrix,
            (np.append(sizes / scale, np.full(row_count, -np.inf)), np.append(sizes / scale, self.upper)),
            np.append(terms.unit > 0, np.zeros(others, dtype=bool)),
        )
        highs.run(solver, effort)
        found = terms.nearest(np.array(solver.getSolution().col_value)[:count] * scale)
        if self.excess(found).any():
            raise InfeasibleError(self.booked(found, np.zeros_like(self._problem.columns.cost)))
        return found
