"""Values the carriers at a case's `nodes` from mean prices, for stores that have fixed values."""

import math
from collections.abc import Callable, Mapping

from h2plan_api.conversions import Conversions
from h2plan_api.field_rules import is_enabled
from h2plan_api.v1.carriers_pb2 import Converter
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.series_pb2 import Series


class CarrierValues:
    """Finds what a unit at a node costs to replace, and what it can be sold for."""

    def __init__(
        self, case: Case, mean: Callable[[Series], float], power_per_mwh: float, hydrogen_per_kg: Callable[[str], float]
    ) -> None:
        """Takes the mean of a series, the price of power, and the cost of replacing a kg at a hydrogen node."""
        self._case, self._mean = case, mean
        self._power_per_mwh, self._hydrogen_per_kg = power_per_mwh, hydrogen_per_kg
        self._nodes = {node.name for node in case.nodes}
        self._co2_per_kg = mean(case.emissions.price_per_tonne) / 1000
        self.conversions = Conversions(case)
        self._makers = [one for one in self.conversions.all if one.size_per_h.fixed]
        # The converters whose cost is being found, so that a loop of them ends.
        self._open: set[str] = set()

    def per_stored_unit(self, node: str) -> float:
        """Returns the value of a unit in a store.

        Where a buyer takes any amount, it is at least that price. Otherwise it is the cost of replacement, but no more
        than the buyers' price if nothing else needs it. A by-product is worth nothing, as more of it comes for free.
        """
        sales = [one for one in filter(is_enabled, self._case.sales) if one.node == node]
        unlimited = [one for one in sales if not one.HasField("flow_per_h") or one.flow_per_h.fixed == math.inf]
        sure = max((self._mean(one.price) for one in unlimited), default=0.0)
        replaced = self.replacement(node)
        feeds_converter = any(node in one.inputs for one in self._makers)
        feeds_electrolyser = any(node in one.inputs for one in filter(is_enabled, self._case.electrolysers))
        if not (self.is_demanded(node) or feeds_converter or feeds_electrolyser):
            replaced = min(replaced, self.sale_price(node))
        return max(sure, replaced, 0.0)

    def is_demanded(self, node: str) -> bool:
        """Returns whether a demand needs a node's carrier, or a main product of it."""
        reached = self.conversions.downstream([node])
        return any(one.node in reached for one in filter(is_enabled, self._case.demands))

    def sale_price(self, node: str) -> float:
        """Returns the best mean price of a node's buyers, or zero if it has none."""
        prices = [self._mean(one.price) for one in filter(is_enabled, self._case.sales) if one.node == node]
        return max(prices, default=0.0)

    def replacement(self, node: str) -> float:
        """Returns the lowest running cost of buying a unit or of making it as a main product, or else zero."""
        costs = [
            self._mean(one.price) + self._co2_per_kg * one.co2_kg_per_unit
            for one in filter(is_enabled, self._case.purchases)
            if one.node == node and (not one.HasField("flow_per_h") or one.flow_per_h.fixed)
        ]
        for one in self._makers:
            if node in (main := self.conversions.main_outputs[one.name]) and one.name not in self._open:
                costs.append(self.running_cost(one) / len(main) / one.outputs[node])
        return min(costs, default=0.0)

    def running_cost(self, converter: Converter, with_hydrogen: bool = True) -> float:
        """Returns the cost of a unit of activity, less what its by-products sell for."""
        self._open.add(converter.name)
        main = self.conversions.main_outputs[converter.name]
        cost = self._mean(converter.variable_cost) + self._co2_per_kg * converter.co2_kg
        cost += self._power_per_mwh * converter.electricity_mwh
        cost += self.exchange_cost(
            converter.inputs, {key: own for key, own in converter.outputs.items() if key not in main}
        )
        for node, kg in converter.inputs.items():
            cost += kg * self._hydrogen_per_kg(node) if with_hydrogen and node not in self._nodes else 0
        self._open.remove(converter.name)
        return cost

    def exchange_cost(self, inputs: Mapping[str, float], by_products: Mapping[str, float]) -> float:
        """Returns what those inputs cost to replace, less what those by-products sell for. Hydrogen is left out."""
        paid = sum(amount * self.replacement(node) for node, amount in inputs.items() if node in self._nodes)
        return paid - sum(amount * self.sale_price(node) for node, amount in by_products.items())

    def hydrogen_sources(self) -> list[tuple[str, float]]:
        """Returns each node that a converter feeds with hydrogen, with the running cost of a kg."""
        sources = [one for one in self.conversions.sources if one.size_per_h.fixed and one.name not in self._open]
        costs = [(one, self.running_cost(one) / self.conversions.hydrogen_kg(one.outputs)) for one in sources]
        return [(node, cost) for one, cost in costs for node in one.outputs if node not in self._nodes]

    def netback_per_kg(self, converter: Converter) -> float:
        """Returns what a converter can pay for a kg of hydrogen, out of the sale of its products."""
        main = self.conversions.main_outputs[converter.name]
        income = sum(converter.outputs[node] * self._onward_price(node) for node in main)
        margin = income - self.running_cost(converter, with_hydrogen=False)
        return margin / self.conversions.hydrogen_kg(converter.inputs)

    def _onward_price(self, node: str) -> float:
        """Returns the most that a unit earns, by its own sale or by that of what one converter makes from it."""
        prices = [self.sale_price(node)]
        for one in self._makers:
            if node in one.inputs:
                income = sum(one.outputs[own] * self.sale_price(own) for own in self.conversions.main_outputs[one.name])
                prices.append(self.replacement(node) + (income - self.running_cost(one)) / one.inputs[node])
        return max(prices)
