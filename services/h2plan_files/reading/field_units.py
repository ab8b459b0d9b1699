"""Finds the unit in which a case's field is counted: from its name, or from its asset's node."""

from collections.abc import Mapping
from dataclasses import dataclass

from h2plan_api.cases import assets
from h2plan_api.nodes import hydrogen_node_names
from h2plan_api.v1.carriers_pb2 import Converter
from h2plan_api.v1.case_pb2 import Case
from h2plan_files.reading.tables.units import ENERGY, HEAT, MASS, PURE, Unit, unit_in, unit_named

SHARE = Unit("a share of the capacity", tuple(PURE.tolist()), 1)
CELSIUS = Unit("°C", tuple(HEAT.tolist()), 1)
KG, MWH = Unit("kg", tuple(MASS.tolist()), 1), Unit("MWh", tuple(ENERGY.tolist()), 1)
UNITS_OF_FIELDS = {"availability": SHARE, "min_load": SHARE, "temperature_c": CELSIUS}
MONEY_WORDS = frozenset({"price", "cost", "fee", "penalty", "value"})


@dataclass(frozen=True)
class FieldUnit:
    """Describes what a series field takes.

    `unit` is None for money whose measure is not known. `amount` is the unit of the node or the activity that decides
    the field's, and `reason` says so in words.
    """

    unit: Unit | None
    is_money: bool = False
    amount: Unit | None = None
    reason: str = ""


def field_unit(field: str) -> FieldUnit | None:
    """Returns the unit that a field's name states, if any."""
    unit = UNITS_OF_FIELDS.get(field) or unit_in(field)
    return FieldUnit(unit, is_money=not MONEY_WORDS.isdisjoint(field.split("_"))) if unit else None


def node_units(case: Case) -> dict[str, Unit]:
    """Returns the unit of each node and hydrogen node, by name. A node whose unit is not known is left out."""
    units = dict.fromkeys(hydrogen_node_names(case), KG)
    return units | {node.name: unit for node in case.nodes if (unit := unit_named(node.unit))}


def activity_unit(converter: Converter, units: Mapping[str, Unit]) -> Unit | None:
    """Returns the unit of a converter's activity: that of the flows whose amount is 1, if they agree on one."""
    flows = [*converter.inputs.items(), *converter.outputs.items()]
    found = {units.get(node) for node, amount in flows if amount == 1}
    if abs(converter.electricity_mwh) == 1:
        found.add(MWH)
    return found.pop() if len(found) == 1 else None


def node_field_units(case: Case) -> dict[str, FieldUnit]:
    """Returns the unit of each series field that is counted in a node's unit, by the field's path."""
    units, found = node_units(case), {}
    for kind, asset in assets(case):
        path = f"{kind}.{asset.name}"
        if isinstance(asset, Converter):
            unit = activity_unit(asset, units)
            reason = f", as one unit of activity is 1 {unit.text}" if unit else ""
            found[f"{path}.variable_cost"] = FieldUnit(unit and _money_per(unit), True, unit, reason)
        elif unit := units.get(getattr(asset, "node", "")):
            reason = f", as node {asset.node} is counted in {unit.text}"
            found[f"{path}.demand_per_h"] = FieldUnit(unit.per_hour(), False, unit, reason)
            for field in ("price", "shed_cost"):
                found[f"{path}.{field}"] = FieldUnit(_money_per(unit), True, unit, reason)
            for field in ("min_level", "max_level"):
                found[f"{path}.{field}"] = FieldUnit(unit, False, unit, reason)
    return found


def _money_per(unit: Unit) -> Unit:
    return Unit(f"money per {unit.text}", tuple(-power for power in unit.powers), 1 / unit.size)
