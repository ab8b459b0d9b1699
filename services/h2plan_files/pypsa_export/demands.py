"""Exports demands for power, hydrogen and other carriers, and what is bought and sold at nodes."""

from typing import Any

from h2plan_api.time import clock
from h2plan_api.time.series import Floats
from h2plan_api.v1.assets_pb2 import HydrogenDemand, HydrogenImport, Load
from h2plan_api.v1.carriers_pb2 import Demand, Purchase, Sale
from h2plan_api.v1.markets_pb2 import HydrogenSale
from h2plan_files.pypsa_export.flows import Flow, Size, Sum
from h2plan_files.pypsa_export.translation import Translation

HOUR_S = 3600


def add_load(export: Translation, load: Load) -> None:
    """Adds a load, with a generator for what is shed and two for what is shifted."""
    demand_mw = export.series(load.demand_mw)
    served = _served(export, load, demand_mw, "shed_cost_per_mwh")
    if load.HasField("shift"):
        shift, movable_mw = load.shift, load.shift.share * demand_mw
        room_mw = export.series(shift.max_added_mw) if shift.HasField("max_added_mw") else movable_mw
        removed = export.part(load, "shifted out", movable_mw, export.series(shift.cost_per_mwh)).now
        added = export.part(load, "shifted in", room_mw).now
        local_s = clock.to_local(export.timeline.stamps_s, export.timeline.zone)
        windows = export.windows(local_s // (HOUR_S * shift.window_hours))
        export.network.require_equal(f"{load.name}: shift", added, removed, windows)
        served += added - removed
        if load.HasField("shed_cost_per_mwh"):
            export.network.require_at_most(f"{load.name}: never a source", -served)
    export.feed_power(load, -served)
    export.rates[load.name, "input_mwh"] = served


def add_hydrogen_demand(export: Translation, demand: HydrogenDemand) -> None:
    """Adds a demand for hydrogen."""
    served = _served(export, demand, export.series(demand.demand_kg_per_h), "shed_cost_per_kg")
    delivered = _deliver(export, demand, demand.hydrogen_node, served, "_kg")
    export.rates[demand.name, "input_kg"] = export.rates[demand.name, "delivered_kg"] = delivered


def add_demand(export: Translation, demand: Demand) -> None:
    """Adds a demand for another carrier."""
    served = _served(export, demand, export.series(demand.demand_per_h), "shed_cost")
    export.rates[demand.name, "amount"] = _deliver(export, demand, demand.node, served, "")


def add_hydrogen_import(export: Translation, supply: HydrogenImport) -> None:
    """Adds bought hydrogen as a generator."""
    bought = export.sized(supply, "flow_kg_per_h")
    bought.marginal_cost = export.series(supply.price_per_kg)
    export.emit(supply, bought, supply.co2_kg_per_kg)
    export.feed_node(supply, supply.hydrogen_node, bought.now)
    export.rates[supply.name, "output_kg"] = bought.now


def add_hydrogen_sale(export: Translation, sale: HydrogenSale) -> None:
    """Adds a buyer of hydrogen, who pays for what arrives."""
    sent = export.sized(sale, "flow_kg_per_h")
    sent.marginal_cost = -(1 - sale.leakage) * export.series(sale.price_per_kg)
    export.feed_node(sale, sale.hydrogen_node, -sent.now)
    export.rates[sale.name, "input_kg"] = sent.now
    export.rates[sale.name, "delivered_kg"] = sent.now * (1 - sale.leakage)


def add_purchase(export: Translation, purchase: Purchase) -> None:
    """Adds a bought carrier as a generator."""
    export.emit(purchase, _trade(export, purchase, 1), purchase.co2_kg_per_unit)


def add_sale(export: Translation, sale: Sale) -> None:
    """Adds a buyer at a node as a generator with a sign of -1."""
    _trade(export, sale, -1)


def add_vents(export: Translation) -> None:
    """Adds a free sink at each node that may vent."""
    for node in export.case.nodes:
        if node.may_vent:
            bus = export.node_bus(node.name)
            export.network.feed(bus, -export.network.add(Flow(f"{bus}: vent")).now)


def _trade(export: Translation, asset: Purchase | Sale, sign: int) -> Flow:
    flow = export.sized(asset, "flow_per_h")
    export.limit_load(asset, flow)
    flow.marginal_cost = sign * export.series(asset.price)
    export.feed_node(asset, asset.node, flow.now * sign)
    export.rates[asset.name, "amount"] = flow.now
    return flow


def _served(export: Translation, asset: Any, demand: Floats, shed_key: str) -> Sum:
    """Returns a demand less what is shed, where the asset has a price for that."""
    if not asset.HasField(shed_key):
        return Sum(constant=demand)
    return -export.part(asset, "shed", demand, export.series(getattr(asset, shed_key))).now + demand


def _deliver(export: Translation, demand: Any, node: str, served: Sum, unit: str) -> Sum:
    """Adds a demand's flexible part and its limits, and returns its delivery. `unit` is the one in its keys."""
    least, most, rate = f"min{unit}_per_year", f"max{unit}_per_year", f"max{unit}_per_h"
    if demand.HasField(least):
        served += export.part(demand, "flexible").now
        export.limit_yearly(f"{demand.name}: {least}", -served, -getattr(demand, least))
    if demand.HasField(most):
        export.limit_yearly(f"{demand.name}: {most}", served, getattr(demand, most))
    if not demand.HasField(rate):
        export.feed_node(demand, node, -served)
        return served
    intake = export.network.add(Flow(f"{demand.name}: intake", Size.given(getattr(demand, rate))))
    export.limit_load(demand, intake)
    export.feed_node(demand, node, -intake.now)
    export.network.feed(export.own_bus(demand, "site"), intake.now - served, demand.name)
    return served
