"""Looks up the assets, capacities and prices of a case, for every kind of asset."""

import math
from collections.abc import Iterator
from typing import Any

from h2plan_api.field_rules import children, fields_of, rule_of
from h2plan_api.time.series import Floats, resolve
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.assets_pb2 import Capacity, GridConnection, Link, Ppa
from h2plan_api.v1.carriers_pb2 import Converter
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.forecasting_pb2 import Recipe
from h2plan_api.v1.plan_pb2 import Plan

# The lists of assets are the fields of `Case` from this number on.
FIRST_ASSET_FIELD = 20
_FIELDS_BY_KIND: dict[str, Any] = {
    field.name: field.message_type.fields
    for field in fields_of(Case())
    if field.number >= FIRST_ASSET_FIELD and field.message_type
}
ASSET_KINDS = list(_FIELDS_BY_KIND)
# Heads the dispatch column of the AC losses, so no asset may have it.
LOSSES_NAME = "grid_losses"
# Causes of operating costs: the value that stores lost over a run, and the suffix that marks a penalty.
STOCK_CHANGE, PENALTY = "stock change", " penalty"
# Causes that are income from hydrogen.
SALES, RFNBO_PREMIUM = "sales", "RFNBO premium"
# The fields of a `PolicyRun` by which VSS and EVPI are given.
INCOMES = ("income", "income_with_stock", "income_with_penalties")
# For each list of assets that can store: the capacity that holds the content, and the name of its level.
STORES = {
    kind: (field.name, f"level_{unit}")
    for kind, fields in _FIELDS_BY_KIND.items()
    for field in fields
    if field.message_type is Capacity.DESCRIPTOR and (unit := field.name.rpartition("_")[2]) in ("mwh", "kg")
} | {"stores": ("capacity", "level")}
# An asset that has any of these fields connects to a bus only where one of them is above or below zero.
_OPTIONAL_POWER = (
    "electricity_mwh",
    "charge_kwh_per_kg",
    "discharge_kwh_per_kg",
    "charge_mwh_per_unit",
    "discharge_mwh_per_unit",
)
# For each list of assets that burn or buy something: the field that gives its emission factor.
EMISSION_FACTORS = {
    kind: field.name
    for kind, fields in _FIELDS_BY_KIND.items()
    for field in fields
    if rule_of(field).is_emission_factor
}
# For each model of a `Recipe`, the field of its asset that it stands in for.
MADE_FIELDS = {
    "pv": "availability",
    "wind": "availability",
    "heating": "demand_kg_per_h",
    "refuelling": "demand_kg_per_h",
}


def assets(case: Case) -> Iterator[tuple[str, Any]]:
    """Yields each enabled asset, after its kind: the name of the list that holds it."""
    return ((field.name, child) for _, field, child in children(case) if field.name in ASSET_KINDS)


def capacities(asset: Any) -> Iterator[tuple[str, Capacity]]:
    """Yields the field name and the `Capacity` of each capacity that an asset gives."""
    return ((field.name, child) for _, field, child in children(asset) if isinstance(child, Capacity))


def largest_size(capacity: Capacity) -> float:
    """Returns a capacity's fixed size, or else the most that a study may choose, which may be infinite."""
    if capacity.HasField("fixed"):
        return capacity.fixed
    return capacity.max if capacity.HasField("max") else math.inf


def stores(case: Case) -> Iterator[tuple[str, Any, Capacity]]:
    """Yields the kind, the asset and the storage capacity of each enabled asset that stores anything."""
    for kind, asset in assets(case):
        if kind in STORES and asset.HasField(STORES[kind][0]):
            yield kind, asset, getattr(asset, STORES[kind][0])


def unsized(case: Case) -> Iterator[tuple[str, Any, str]]:
    """Yields the path, the asset and the field name of each capacity that capacity expansion would choose."""
    for kind, asset in assets(case):
        for quantity, capacity in capacities(asset):
            if not capacity.HasField("fixed"):
                yield f"{kind}.{asset.name}.{quantity}", asset, quantity


def recipes(case: Case) -> Iterator[tuple[str, Any, Recipe]]:
    """Yields the path, the asset and the recipe of each enabled asset whose series a model must still make."""
    for kind, asset in assets(case):
        for _, field, model in children(asset):
            if field.name in MADE_FIELDS:
                yield f"{kind}.{asset.name}", asset, Recipe(name=asset.name, **{field.name: model})


def is_electrical(asset: Any) -> bool:
    """Returns whether an asset connects to a bus. A converter or a tank does only if it uses or makes power."""
    if amounts := [getattr(asset, name) for name in _OPTIONAL_POWER if hasattr(asset, name)]:
        return any(amounts) or bool(isinstance(asset, Converter) and asset.units.standby_mw_per_size)
    return hasattr(asset, "bus")


def weather_plants(case: Case) -> list[Any]:
    """Returns the renewables and the pay-as-produced PPAs, enabled or not: all whose output follows the weather."""
    return [*case.renewables, *(ppa for ppa in case.ppas if not ppa.baseload)]


def is_renewable(ppa: Ppa) -> bool:
    """Returns whether a PPA's output counts for temporal correlation."""
    return ppa.renewable if ppa.HasField("renewable") else not ppa.baseload


def link_ends(link: Link) -> list[tuple[str, str, str]]:
    """Returns, for each end of a link, its name in a grid check, its bus, and its injection's name in the dispatch."""
    return [(f"{link.name} (from)", link.from_bus, "from_bus_mw"), (f"{link.name} (to)", link.to_bus, "to_bus_mw")]


def connection_prices(connection: GridConnection, timeline: Timeline) -> tuple[Floats, Floats]:
    """Returns a grid connection's import and export prices in each step, per MWh and without fees."""
    import_price, export_price = (
        resolve(getattr(connection, own) if connection.HasField(own) else connection.price_per_mwh, timeline)
        for own in ("import_price_per_mwh", "export_price_per_mwh")
    )
    return import_price, export_price


def node_pressure_bar(case: Case, name: str) -> float:
    """Returns the pressure of the named hydrogen node, in bar, or zero if none is given."""
    return next((node.pressure_bar for node in case.hydrogen_nodes if node.name == name), 0.0)


def plan_objective(plan: Plan) -> float:
    """Returns the annual cost that was minimised, which is the risk-adjusted or after-tax one if the plan has it."""
    if plan.HasField("risk_adjusted_annual_cost"):
        return plan.risk_adjusted_annual_cost
    return plan.after_tax_annual_cost if plan.HasField("after_tax_annual_cost") else plan.annual_cost


def proof_words(plan: Plan) -> str:
    """Returns how near the optimum a plan is proven to be, in words that follow "is"."""
    return f"within {100 * plan.gap:.3g}% of the optimum" if plan.HasField("gap") else "not proven near the optimum"


def unproven_cost(plan: Plan) -> float:
    """Returns the absolute optimality gap: the most by which the plan's objective may be above the optimum."""
    return plan.gap * max(abs(plan_objective(plan)), 1)
