"""States a problem whose sizes are fixed as a plain linear programme."""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from h2plan_api.time.series import Floats
from h2plan_optimisation.solver import highs
from h2plan_optimisation.solver.problem import SizingProblem


@dataclass(frozen=True)
class Programme:
    """Holds a linear programme: minimise cost x, with bounds on x and on matrix x."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats

    @classmethod
    def of(cls, problem: SizingProblem) -> "Programme":
        """Returns the problem's programme with every size fixed at its lower bound, and no slack penalties added."""
        columns, rows, sizes = problem.columns, problem.rows, problem.sizes.lower
        limited, upper, shift = columns.limited, columns.upper.copy(), rows.on_sizes @ sizes
        upper[limited] = columns.limit_factor[limited] * sizes[columns.limit[limited]]
        lower = columns.lower.copy()
        lower[limited] = columns.floor_factor[limited] * sizes[columns.limit[limited]]
        return cls(columns.cost, lower, upper, rows.matrix, rows.lower - shift, rows.upper - shift)

    def moved(self, origin: Floats) -> "Programme":
        """Returns the same programme in variables that count from `origin`."""
        used = self.matrix @ origin
        bounds = self.lower - origin, self.upper - origin
        return Programme(self.cost, *bounds, self.matrix, self.row_lower - used, self.row_upper - used)

    @classmethod
    def held_by(cls, solver: highspy.Highs) -> "Programme":
        """Returns the programme that a solver holds."""
        solver.ensureColwise()  # type: ignore[attr-defined]
        model = solver.getLp()
        entries = model.a_matrix_
        arrays = np.array(entries.value_), np.array(entries.index_, np.int32), np.array(entries.start_, np.int32)
        matrix = sparse.csc_array(arrays, (model.num_row_, model.num_col_)).tocsr()
        columns = np.array(model.col_cost_), np.array(model.col_lower_), np.array(model.col_upper_)
        return cls(*columns, matrix, np.array(model.row_lower_), np.array(model.row_upper_))

    def loaded(self) -> highspy.Highs:
        """Returns a HiGHS solver that holds this programme."""
        solver = highs.load(self.cost, (self.lower, self.upper), self.matrix, (self.row_lower, self.row_upper))
        solver.setOptionValue("simplex_dual_edge_weight_strategy", highs.DEVEX_PRICING)
        return solver
