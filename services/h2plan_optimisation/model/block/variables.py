"""A block's decision variables: its capacities, and its values in each step."""

from collections.abc import Mapping

import numpy as np

from h2plan_api.problems import InvalidInputError, Problem
from h2plan_api.time.series import Floats, Ints
from h2plan_api.v1.assets_pb2 import Capacity
from h2plan_optimisation.model.block.owner import Owner
from h2plan_optimisation.model.builder import ModelBuilder
from h2plan_optimisation.model.terms import Expression, Size, Variable


class Variables:
    """Adds a block's variables to the model.

    Attributes:
        sizes: Its capacities, by the name of their field.
        level: The content of its store, if it has one.
    """

    def __init__(self, builder: ModelBuilder, owner: Owner, annual_unit_costs: Mapping[str, float]) -> None:
        self._builder, self._owner, self._annual_unit_costs = builder, owner, annual_unit_costs
        self.sizes: dict[str, Size] = {}
        self.level: Variable | None = None

    def add_size(self, quantity: str, unit: str = "") -> Size:
        """Adds the capacity in that field of the asset, given or to be chosen, with its annual cost.

        It needs a `unit` where the field's name has none.
        """
        terms: Capacity = getattr(self._owner.asset, quantity)
        cost = self._annual_unit_costs.get(quantity)
        if cost is None and terms.HasField("capex"):
            fault = "has a capex but no entry in annual_unit_costs; EconomicsService.AnnualiseCosts gives them"
            raise InvalidInputError([Problem(self._owner.field_path(quantity), fault)])
        if cost is None:
            cost = terms.annual_cost + terms.fixed_om
        self.sizes[quantity] = self._builder.add_size(self._owner.name, quantity, terms, cost)
        self.sizes[quantity].unit = unit
        return self.sizes[quantity]

    def add_optional_size(self, quantity: str, unit: str = "") -> Size | float:
        """Adds a capacity that a case may leave out or make infinite, and returns infinity if it does."""
        asset = self._owner.asset
        is_limited = asset.HasField(quantity) and getattr(asset, quantity).fixed != np.inf
        return self.add_size(quantity, unit) if is_limited else np.inf

    def add_bound(self, quantity: str) -> Size:
        """Adds the number in that field of the asset as a given size with no cost, which results do not list."""
        return self._builder.add_size(
            self._owner.name, quantity, Capacity(fixed=getattr(self._owner.asset, quantity)), 0
        )

    def add(self, name: str, limit: Size | Floats | float = np.inf, factor: Floats | float = 1.0) -> Variable:
        """Adds a value for each step, from 0 to `factor * limit`."""
        if not isinstance(limit, Size):
            return self._builder.add_variable(self._owner.name, name, factor * limit)
        variable = self._builder.add_variable(self._owner.name, name)
        variable.limit, variable.limit_factor = limit, factor
        return variable

    def add_pinned(self, name: str, size: Size, factor: Floats | float = 1.0) -> Variable:
        """Adds a value for each step that equals `factor * size`, so that a size can stand in a flow or a cost."""
        variable = self.add(name, size, factor)
        variable.floor_factor = factor
        return variable

    def add_shared(self, name: str, windows: Ints) -> Variable:
        """Adds one value for all steps that have the same number in `windows`. The last step must have the highest."""
        return self._builder.add_variable(self._owner.name, name, windows=windows)

    def add_level(self, name: str, capacity: Size) -> Variable:
        """Adds a store's content at the end of each step, which is cyclic in sizing and carried on in operation."""
        self.level = self._builder.add_store(self._owner.name, name)
        self.level.limit = capacity
        return self.level

    def carry(self, variable: Variable, first: float) -> Variable:
        """Carries a variable's last value from one window of operation into the next, starting from `first`.

        Unlike a store's level, that value is worth nothing in itself.
        """
        return self._builder.carry(variable, first)

    def open_at(self, content: float) -> None:
        """Makes the store start from that content in sizing, in place of being cyclic."""
        assert self.level is not None
        self._builder.open_at(self.level, content)

    def earlier(self, variable: Variable, count: int) -> list[Expression]:
        """Returns what stands for a variable's value 1, 2 and up to `count` steps before, also across windows."""
        return self._builder.earlier(variable, count)

    def weighted(self, symbol: Expression, weights: Floats) -> Expression:
        """Returns a variable's or a size's symbol times a number for each step, for use in a constraint."""
        return self._builder.weighted(symbol, weights)
