"""The small problem that picks sizes: the lowest point of all cuts made so far."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from h2plan_api.series import Floats
from h2plan_optimisation.solving import highs
from h2plan_optimisation.solving.dispatch import Trial
from h2plan_optimisation.solving.problem import Effort, Sizes, UnboundedError

TOLERANCE = 1e-9


class Master:
    """Its columns are the sizes, in units or in typical sizes, then the cost in units of a typical cost."""

    def __init__(self, sizes: Sizes, effort: Effort) -> None:
        self._sizes, self._effort = sizes, replace(effort, deadline=np.inf)
        self._is_integer = sizes.unit > 0
        self._scale = np.where(self._is_integer, sizes.unit, sizes.typical)
        self._cost_scale = max(float(sizes.cost @ sizes.typical) / 1000, 1.0)
        count = len(sizes.cost) + 1
        self._columns = np.arange(count, dtype=np.int32)
        self._solver = highs.load(
            np.eye(count)[-1],
            (np.full(count, -np.inf), np.full(count, np.inf)),
            sparse.csr_array((0, count)),
            (np.empty(0), np.empty(0)),
            np.append(self._is_integer, False),
        )
        for option in ("primal_feasibility_tolerance", "mip_rel_gap", "mip_abs_gap"):
            self._solver.setOptionValue(option, TOLERANCE)

    def add_cut(self, trial: Trial) -> None:
        row = np.append(-trial.slope * self._scale / self._cost_scale, 1)
        lower = float(trial.cost - trial.slope @ trial.sizes) / self._cost_scale
        # A cut from a penalised point is very steep. Unscaled, it could not be held to the tolerance.
        norm = max(1.0, float(np.abs(row).max()) / 1e4)
        self._solver.addRow(lower / norm, np.inf, len(row), self._columns, row / norm)

    def lowest(self, lower: Floats, upper: Floats) -> tuple[Floats, float]:
        """The best sizes in a box, and the cost that the cuts promise there."""
        self._solver.changeColsBounds(len(lower), self._columns[:-1], lower / self._scale, upper / self._scale)
        highs.run(self._solver, self._effort)
        *scaled, cost = self._solver.getSolution().col_value
        return self._sizes.nearest(np.array(scaled) * self._scale), cost * self._cost_scale

    def lower_bound(self) -> float:
        try:
            return self.lowest(self._sizes.lower, self._sizes.upper)[1]
        except UnboundedError:
            return -np.inf
