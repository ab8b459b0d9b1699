"""Warns of amounts in converters, stores and by-products that are more likely in another unit than their node's.

The bounds lie far outside any real plant, as a slip between t and kg, or MWh and kWh, is a factor of a thousand.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from h2plan_api.cases import assets
from h2plan_api.nodes import hydrogen_node_names
from h2plan_api.v1.assets_pb2 import Electrolyser
from h2plan_api.v1.carriers_pb2 import Converter, Store
from h2plan_api.v1.case_pb2 import Case
from h2plan_files.reading.field_units import KG, MWH, node_units
from h2plan_files.reading.tables.units import Unit

KILO = 1000
HYDROGEN_HHV_KWH_PER_KG = 39.4
# Hydrotreating takes a kg or more for each tonne. Methane takes half a tonne, which is 0.5 if written in tonnes.
LEAST_HYDROGEN_SHARE = 6e-4
# Hydrogen taken, over the mass of all that is made.
MOST_HYDROGEN_SHARE = 5
# Energy out over energy in. A heat pump or a geothermal well gains, but not this much.
LEAST_EFFICIENCY, MOST_EFFICIENCY = 0.05, 100
# Electrolysis, among the hungriest of processes, takes 0.055 MWh for a kg.
MOST_MWH_PER_KG = 0.08
MOST_MWH_PER_VOLUME = {"Nm3": 0.1, "l": 0.1, "m3": 100}
# Electrolysis gives 8 kg of oxygen, and cooling with sea water takes up to 3,000 kg.
MOST_KG_PER_KG_OF_HYDROGEN = 5000
WATER_KG_PER_M3 = 1000


def carrier_warnings(case: Case) -> Iterator[str]:
    """Yields a warning for each converter, store and electrolyser whose amounts seem to be in the wrong unit."""
    nodes = _Nodes(node_units(case), hydrogen_node_names(case))
    for kind, asset in assets(case):
        warnings = []
        if isinstance(asset, Converter):
            # One slip may break several bounds.
            warnings = [*_hydrogen_slips(asset, nodes), *_power_slips(asset, nodes), *_energy_slips(asset, nodes)][:1]
        elif isinstance(asset, Electrolyser):
            warnings = [*_heat_slips(asset, nodes), *_mass_slips(asset, nodes)]
        elif isinstance(asset, Store):
            warnings = [*_store_slips(asset, nodes)]
        yield from (f"{kind}.{asset.name}{warning}" for warning in warnings)


class _Nodes:
    """Measures flows, given by node and in each node's unit, in kg and in MWh."""

    def __init__(self, units: Mapping[str, Unit], hydrogen: list[str]) -> None:
        self.units, self._hydrogen = units, hydrogen

    def hydrogen_kg(self, flows: Mapping[str, float]) -> dict[str, float]:
        """Returns the flows of hydrogen."""
        return {node: flows[node] for node in self._hydrogen if node in flows}

    def measured(self, flows: Mapping[str, float], measure: Unit) -> dict[str, float]:
        """Returns the flows whose nodes count the same thing as `measure`, converted to it."""
        alike = [node for node in sorted(flows) if node in self.units and self.units[node].powers == measure.powers]
        return {node: flows[node] * self.units[node].size / measure.size for node in alike}

    def energy_mwh(self, flows: Mapping[str, float]) -> dict[str, float]:
        """Returns the energy in the flows of hydrogen and in those that are counted as energy."""
        hydrogen = {node: kg * HYDROGEN_HHV_KWH_PER_KG / KILO for node, kg in self.hydrogen_kg(flows).items()}
        return hydrogen | self.measured(flows, MWH)

    def most_mwh(self, flows: Mapping[str, float]) -> float:
        """Returns the most electricity that could go with the flows."""
        by_mass = MOST_MWH_PER_KG * sum(self.measured(flows, KG).values())
        by_energy = sum(self.measured(flows, MWH).values()) / LEAST_EFFICIENCY
        known = [node for node in flows if node in self.units]
        by_volume = sum(flows[node] * MOST_MWH_PER_VOLUME.get(self.units[node].text, 0) for node in known)
        return by_mass + by_energy + by_volume

    def told(self, flows: Mapping[str, float]) -> str:
        """Returns flows in words, such as "1 t of ammonia"."""
        return " and ".join(f"{flows[node]:g} {self.units[node].text} of {node}" for node in sorted(flows))


def _hydrogen_slips(converter: Converter, nodes: _Nodes) -> Iterator[str]:
    """Yields a warning if the hydrogen on one side is out of all proportion to the mass on the other."""
    sides = {"inputs": (converter.inputs, converter.outputs), "outputs": (converter.outputs, converter.inputs)}
    for key, (own, other) in sides.items():
        hydrogen, masses = nodes.hydrogen_kg(own), nodes.measured(other, KG)
        if not hydrogen or not masses or nodes.hydrogen_kg(other):
            continue
        node, kg = max(hydrogen.items(), key=lambda item: item[1])
        said = f".{key}.{node}: {kg:g} kg of hydrogen for {nodes.told({name: other[name] for name in masses})}"
        if kg < LEAST_HYDROGEN_SHARE * max(masses.values()):
            yield f"{said} is very little; hydrogen is counted in kg, so if it is in t, write {KILO * kg:.9g}."
        makes_only_mass = key == "inputs" and len(masses) == len(other) and converter.electricity_mwh >= 0
        if makes_only_mass and kg > MOST_HYDROGEN_SHARE * sum(masses.values()):
            yield f"{said} is very much; check the `unit` of each node."


def _power_slips(converter: Converter, nodes: _Nodes) -> Iterator[str]:
    mwh = converter.electricity_mwh
    flows = converter.outputs if mwh > 0 else converter.inputs
    if flows and abs(mwh) > nodes.most_mwh(flows):
        yield f".electricity_mwh: {_in_kwh(mwh, nodes.told(flows))}"


def _energy_slips(converter: Converter, nodes: _Nodes) -> Iterator[str]:
    """Yields a warning if the energy that a converter gives is out of all proportion to the energy that it takes."""
    taken, given = nodes.energy_mwh(converter.inputs), nodes.energy_mwh(converter.outputs)
    in_mwh = sum(taken.values()) + max(converter.electricity_mwh, 0)
    out_mwh = sum(given.values()) + max(-converter.electricity_mwh, 0)
    if not in_mwh or not out_mwh:
        return
    # A node that is counted by mass or volume may hold any energy. Beside new hydrogen, it is a by-product.
    makes_hydrogen = nodes.hydrogen_kg(converter.outputs) and not nodes.hydrogen_kg(converter.inputs)
    gains = len(taken) == len(converter.inputs) and out_mwh > MOST_EFFICIENCY * in_mwh
    loses = (makes_hydrogen or len(given) == len(converter.outputs)) and out_mwh < LEAST_EFFICIENCY * in_mwh
    if gains or loses:
        yield (
            f": takes {in_mwh:.3g} MWh of energy and gives {out_mwh:.3g} MWh; check that each amount is in its node's "
            "unit, with hydrogen in kg and electricity in MWh."
        )


def _heat_slips(electrolyser: Electrolyser, nodes: _Nodes) -> Iterator[str]:
    """Yields a warning if an electrolyser's by-products hold more energy than it loses."""
    given = nodes.measured(electrolyser.by_products, MWH)
    taken_kwh = electrolyser.kwh_per_kg + electrolyser.auxiliary_kwh_per_kg
    taken_kwh += KILO * sum(nodes.measured(electrolyser.inputs, MWH).values())
    given_kwh, lost_kwh = KILO * sum(given.values()), max(taken_kwh - HYDROGEN_HHV_KWH_PER_KG, 0)
    if given and round(given_kwh - lost_kwh, 1) > 0:
        amounts = nodes.told({node: electrolyser.by_products[node] for node in given})
        yield (
            f".by_products: {amounts} for each kg is more than the {lost_kwh:.3g} kWh that it loses, as a kg of "
            f"hydrogen holds {HYDROGEN_HHV_KWH_PER_KG} kWh; check the amount and its unit."
        )


def _mass_slips(electrolyser: Electrolyser, nodes: _Nodes) -> Iterator[str]:
    for key in ("by_products", "inputs"):
        flows: Any = getattr(electrolyser, key)
        masses = nodes.measured(flows, KG)
        if key == "inputs":
            masses |= {node: flows[node] * WATER_KG_PER_M3 for node in flows if nodes.units[node].text == "m3"}
        for node, kg in sorted(masses.items()):
            if kg > MOST_KG_PER_KG_OF_HYDROGEN:
                said = f"{nodes.told({node: flows[node]})} for each kg of hydrogen is very much"
                yield f".{key}.{node}: {said}; if it is in kg or litres, write {flows[node] / KILO:.9g}."


def _store_slips(store: Store, nodes: _Nodes) -> Iterator[str]:
    one_unit = {store.node: 1.0}
    # Moving energy takes less than the energy itself.
    most_mwh = sum(nodes.measured(one_unit, MWH).values()) or nodes.most_mwh(one_unit)
    for key in ("charge_mwh_per_unit", "discharge_mwh_per_unit"):
        if (mwh := getattr(store, key)) > most_mwh:
            yield f".{key}: {_in_kwh(mwh, nodes.told(one_unit))}"


def _in_kwh(mwh: float, what: str) -> str:
    return f"{abs(mwh):g} MWh for {what} is very much; if it is in kWh, write {mwh / KILO:.9g}."
