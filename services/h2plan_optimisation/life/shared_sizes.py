"""Gives the solved years their common sizes: one for each vintage, which is all that stands once that is built.

built[v] = size[v] - sum of built[u] over the earlier vintages u that still stand
built[v] >= 0
cost = sum over v of objective_cost[v] built[v]
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from h2plan_api.time.series import Floats, Ints
from h2plan_api.v1.life_pb2 import LifeSchedule
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.solver.problem import Sizes

# The search stops near the optimum, and may extend a capacity by this share for no reason.
NOISE_SHARE = 5e-6
# An asset, one of its capacities, and the stage from which a size holds.
Key = tuple[str, str, int]


class SharedSizes:
    """Holds the sizes of a stack of solved years.

    Attributes:
        keys: What each size stands for.
        places: For each solved year, the index of each of its own sizes.
        sizes: Their costs and bounds.
        never_negative: For each vintage that joins an earlier one, the sum of sizes that it adds.
    """

    def __init__(self, schedule: LifeSchedule, years: Sequence[tuple[Formulation, Sizes]]) -> None:
        """Takes the model and the sizes of each of the schedule's solved years."""
        self._vintages = schedule.vintages
        numbers: dict[Key, int] = {}
        self.places: list[Ints] = []
        for solved, (formulation, _) in zip(schedule.solved_years, years, strict=True):
            keys = [self._key(size.asset, size.quantity, solved.stage) for size in formulation.builder.sizes]
            self.places.append(np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64))
        self.keys = list(numbers)
        self._built = self._builds_on_sizes(numbers)
        self.never_negative = sparse.csr_array(self._built[np.count_nonzero(self._built, axis=1) > 1])
        lower, upper = np.zeros(len(numbers)), np.full(len(numbers), np.inf)
        unit, typical = np.zeros((2, len(numbers)))
        for places, (_, own) in zip(self.places, years, strict=True):
            lower[places], upper[places] = np.maximum(lower[places], own.lower), np.minimum(upper[places], own.upper)
            unit[places] = np.where(unit[places] > 0, unit[places], own.unit)
            typical[places] = np.maximum(typical[places], own.typical)
        cost = np.array([one.objective_cost for one in self._vintages]) @ self._built
        self.sizes = Sizes(cost, lower, upper, unit, typical)

    def builds(self, sizes: Floats) -> Floats:
        """Returns what each of the schedule's vintages adds. An extension that is only noise is built before."""
        built: Floats = (self._built @ sizes).clip(min=0)
        for later in reversed(range(1, len(built))):
            before, own = self._vintages[later - 1], self._vintages[later]
            is_same = (before.asset, before.quantity, before.last_stage) == (own.asset, own.quantity, own.last_stage)
            if is_same and built[later] < NOISE_SHARE * (self._built[later].clip(min=0) @ sizes):
                built[later - 1], built[later] = built[later - 1] + built[later], 0
        return built

    def _key(self, asset: str, quantity: str, stage: int) -> Key:
        """Returns the key of a size in a stage. One that is no capacity, such as a plain bound, is that stage's own."""
        own = [one for one in self._vintages if (one.asset, one.quantity) == (asset, quantity)]
        return asset, quantity, max((one.stage for one in own if one.stage <= stage <= one.last_stage), default=stage)

    def _builds_on_sizes(self, numbers: dict[Key, int]) -> Floats:
        """Returns the matrix that turns the sizes into what each vintage adds."""
        matrix = np.zeros((len(self._vintages), len(numbers)))
        for row, vintage in enumerate(self._vintages):
            if (number := numbers.get((vintage.asset, vintage.quantity, vintage.stage))) is None:
                continue
            matrix[row, number] = 1
            for earlier, other in enumerate(self._vintages[:row]):
                is_same = (other.asset, other.quantity) == (vintage.asset, vintage.quantity)
                if is_same and other.last_stage >= vintage.stage:
                    matrix[row] -= matrix[earlier]
        return matrix
