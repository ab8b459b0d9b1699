"""Sorts a case's converters by what they do with hydrogen, and tells their main products from their by-products."""

from collections.abc import Iterable, Mapping

from h2plan_api.cases import largest_size
from h2plan_api.field_rules import is_enabled
from h2plan_api.nodes import hydrogen_node_names
from h2plan_api.time.series import resolve
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.assets_pb2 import Electrolyser
from h2plan_api.v1.carriers_pb2 import Converter
from h2plan_api.v1.case_pb2 import Case


class Conversions:
    """Holds what each enabled converter of a case is for. Every list is of converters, in the case's order.

    Attributes:
        all: The enabled converters.
        sources: Those that give hydrogen and take none, as a reformer does.
        processors: Those that take hydrogen and give it on, as a liquefier does.
        power_plants: Those whose main product is electricity. Some burn hydrogen, as a fuel cell does.
        offtakers: Those that take hydrogen to make another carrier, as an ammonia loop does.
        main_outputs: By converter, the `nodes` that bear its cost and CO2. Its other outputs are by-products. It is
            empty for the first three lists.
    """

    def __init__(self, case: Case) -> None:
        self._case = case
        self._hydrogen = set(hydrogen_node_names(case))
        self.all = list(filter(is_enabled, case.converters))
        givers = [one for one in self.all if self.hydrogen_kg(one.outputs)]
        self.sources = [one for one in givers if not self.hydrogen_kg(one.inputs)]
        self.processors = [one for one in givers if self.hydrogen_kg(one.inputs)]
        self.main_outputs = {one.name: [] if one in givers else self._main_outputs(one) for one in self.all}
        self.power_plants = [one for one in self.all if one not in givers and not self.main_outputs[one.name]]
        self.offtakers = [one for one in self.all if self.main_outputs[one.name] and self.hydrogen_kg(one.inputs)]

    def hydrogen_kg(self, amounts: Mapping[str, float]) -> float:
        """Returns the hydrogen among a converter's inputs or outputs, in kg for each unit of activity."""
        return sum(amount for node, amount in amounts.items() if node in self._hydrogen)

    def downstream(self, nodes: Iterable[str]) -> set[str]:
        """Returns those nodes, and all that converters make from them as main products."""
        found, count = set(nodes), -1
        while len(found) != count:
            count = len(found)
            found.update(*(self.main_outputs[one.name] for one in self.all if found.intersection(one.inputs)))
        return found

    def made_from_hydrogen(self) -> set[str]:
        """Returns the nodes whose carrier is, in one step or several, a main product of hydrogen."""
        return self.downstream(node for one in self.offtakers for node in self.main_outputs[one.name])

    def hydrogen_kg_per_unit(self) -> dict[str, float]:
        """Returns, for each main product of hydrogen, the most hydrogen that goes into one unit of it."""
        found: dict[str, float] = {}
        for _ in self.all:
            for one in self.all:
                kg = self.hydrogen_kg(one.inputs) + sum(found.get(node, 0) * own for node, own in one.inputs.items())
                for node in self.main_outputs[one.name] if kg else ():
                    found[node] = max(found.get(node, 0), kg / one.outputs[node])
        return found

    def recyclers(self) -> list[str]:
        """Returns the names of the assets that turn a product of the case's hydrogen back into hydrogen or power."""
        products = self.made_from_hydrogen()
        users: list[Converter | Electrolyser] = list(filter(is_enabled, self._case.electrolysers))
        users += [one for one in self.all if not self.main_outputs[one.name] and largest_size(one.size_per_h)]
        return [one.name for one in users if products.intersection(one.inputs)]

    def power_co2_kg_per_mwh(self, converter: Converter) -> float | None:
        """Returns the most CO2 in a MWh that a converter makes, with none of it on its other outputs or in hydrogen.

        It is None unless each of its other inputs is only bought, and has an emission factor.
        """
        kg = converter.co2_kg
        for node in set(converter.inputs) - self._hydrogen:
            bought = [one for one in filter(is_enabled, self._case.purchases) if one.node == node]
            if self._is_made(node, None) or not all(one.HasField("co2_kg_per_unit") for one in bought):
                return None
            kg += converter.inputs[node] * max((one.co2_kg_per_unit for one in bought), default=0)
        return kg / -converter.electricity_mwh

    def _main_outputs(self, converter: Converter) -> list[str]:
        """Returns the outputs that matter most, or none where electricity does."""
        ranks = {node: self._rank(converter, node) for node in sorted(converter.outputs)}
        best = max(ranks.values(), default=())
        is_needed_alone, cannot_be_vented, is_needed, *_ = best or (False, False, False)
        if converter.electricity_mwh < 0 and not (is_needed_alone or cannot_be_vented or is_needed):
            return []
        return [node for node, rank in ranks.items() if rank == best]

    def _rank(self, converter: Converter, node: str) -> tuple[bool, ...]:
        """Returns how much an output matters, as answers in falling order of weight."""
        case = self._case
        reached = self._reached_from(node)
        is_needed = any(one.node in reached for one in filter(is_enabled, case.demands))
        plants = [one for one in self.all if self.hydrogen_kg(one.outputs) or one.electricity_mwh < 0]
        feeds_plant = any(reached.intersection(one.inputs) for one in plants)
        feeds_electrolysis = any(reached.intersection(one.inputs) for one in filter(is_enabled, case.electrolysers))
        # The water that a synthesis gives back is not what it is built for.
        is_feedstock = feeds_plant or (feeds_electrolysis and not self.hydrogen_kg(converter.inputs))
        prices = [one.price for one in filter(is_enabled, case.sales) if one.node in reached]
        is_sold = any(resolve(price, Timeline.of(case.time)).max() > 0 for price in prices)
        is_bought = any(one.node == node for one in filter(is_enabled, case.purchases))
        may_vent = any(one.may_vent for one in case.nodes if one.name == node)
        return (
            is_needed and not (is_bought or self._is_made(node, converter)),
            (is_needed or is_feedstock or is_sold) and not may_vent,
            is_needed,
            is_feedstock,
            is_sold,
        )

    def _reached_from(self, node: str) -> set[str]:
        """Returns a node, and those that it feeds through converters that give no hydrogen."""
        steps = [one for one in self.all if not self.hydrogen_kg(one.outputs)]
        found, count = {node}, 0
        while len(found) != count:
            count = len(found)
            found.update(*(one.outputs for one in steps if found.intersection(one.inputs)))
        return found

    def _is_made(self, node: str, apart_from: Converter | None) -> bool:
        """Returns whether any converter or electrolyser but that one feeds a node."""
        electrolysers = filter(is_enabled, self._case.electrolysers)
        return any(node in one.outputs for one in self.all if one is not apart_from) or any(
            node in one.by_products for one in electrolysers
        )
