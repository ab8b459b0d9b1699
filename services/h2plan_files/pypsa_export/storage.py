"""Exports batteries and the stores of hydrogen and other carriers."""

from typing import Any

import numpy as np

from h2plan_api.v1.assets_pb2 import Battery, HydrogenStore
from h2plan_api.v1.carriers_pb2 import Store
from h2plan_files.pypsa_export.flows import Flow, Size, Stock
from h2plan_files.pypsa_export.translation import KWH_PER_MWH, Translation


def add_battery(export: Translation, battery: Battery) -> None:
    """Adds a battery as a store on a bus of its own, with a link in and a link out."""
    network, cells = export.network, export.own_bus(battery, "cells")
    level = add_level(export, battery, "energy_mwh", "level_mwh", cells)
    health = battery.state_of_health if battery.HasField("state_of_health") else 1.0
    level.max_pu = np.minimum(level.max_pu, health)
    discharge = export.sized(battery, "power_mw", "discharge")
    discharge.marginal_cost = export.series(battery.variable_cost_per_mwh)
    if battery.HasField("charge_mw"):
        charge = export.sized(battery, "charge_mw", "charge")
    else:
        charge = network.sized_like(discharge, Flow(f"{battery.name}: charge"))
    stored, taken = charge.now * battery.charge_efficiency, discharge.now * (1 / battery.discharge_efficiency)
    export.feed_power(battery, discharge.now - charge.now)
    network.feed(cells, stored - taken)
    if battery.HasField("inflow_mw"):
        network.feed(cells, export.part(battery, "inflow", export.series(battery.inflow_mw)).now)
    export.rates[battery.name, "charge_mwh"] = charge.now
    export.rates[battery.name, "discharge_mwh"] = discharge.now

    if battery.forbid_simultaneous:
        is_charging = network.add(Flow(f"{battery.name}: is charging", Size.given(1), 1.0, is_committable=True)).now
        network.require_at_most(f"{battery.name}: may charge", charge.now, is_charging * charge.size.most)
        network.require_at_most(
            f"{battery.name}: may discharge", discharge.now, (-is_charging + 1) * discharge.size.most
        )
    if any(connection.may_not_serve for connection in export.each("grid_connections")):
        # Import reaches a barred load only by being held, so a step's charge must fit and its discharge be there.
        hours = export.timeline.step_hours
        network.require_at_most(f"{battery.name}: room", level.now + taken * hours, network.size_of(level) * health)
        network.require_at_most(f"{battery.name}: content", stored * hours, level.now)


def add_hydrogen_store(export: Translation, store: HydrogenStore) -> None:
    """Adds a hydrogen tank or cavern."""
    rates = {
        "charge_kg_per_h": store.charge_kwh_per_kg / KWH_PER_MWH,
        "discharge_kg_per_h": store.discharge_kwh_per_kg / KWH_PER_MWH,
    }
    add_level(export, store, "capacity_kg", "level_kg", _behind_rates(export, store, store.hydrogen_node, rates))


def add_store(export: Translation, store: Store) -> None:
    """Adds a store of another carrier."""
    rates = {"charge_per_h": store.charge_mwh_per_unit, "discharge_per_h": store.discharge_mwh_per_unit}
    add_level(export, store, "capacity", "level", _behind_rates(export, store, store.node, rates))


def add_level(export: Translation, asset: Any, key: str, level_key: str, bus: str, part: str = "") -> Flow:
    """Adds the level of a store at a bus, within the levels that it gives. Their keys end in `level_key`."""
    network, level = export.network, export.sized(asset, key, part)
    initial, final, least, most = (f"{word}_{level_key}" for word in ("initial", "final", "min", "max"))
    opening = getattr(asset, initial) if asset.HasField(initial) else None
    level.stock = Stock(bus, asset.standing_loss_per_hour, opening, network.years.are_scenarios)
    lowest = export.series(getattr(asset, least))
    highest = export.series(getattr(asset, most)) if asset.HasField(most) else np.full_like(lowest, np.inf)
    if opening is not None:
        level.size = level.size._replace(least=max(level.size.least, opening))
        steps = np.arange(export.timeline.count)
        ends = network.years.step_before[network.years.step_before >= steps]
        lowest[ends] = lowest[ends].clip(min=getattr(asset, final) if asset.HasField(final) else opening)
        if not asset.HasField(final):
            highest[ends] = highest[ends].clip(max=opening)
    if lowest.any():
        network.bound(level, f"{asset.name}: level", least=lowest)
    if np.isfinite(highest).any():
        network.bound(level, f"{asset.name}: level", most=highest)
    return level


def _behind_rates(export: Translation, store: Any, node: str, mwh_per_unit: dict[str, float]) -> str:
    """Returns the bus of a store's content: its node's, or one behind two links if its rates are sized or use power.

    `mwh_per_unit` has the power for charging and then for discharging, by the key of each rate.
    """
    if not any(used or store.HasField(key) for key, used in mwh_per_unit.items()):
        return export.node_bus(node)
    (charge_key, charge_mwh), (discharge_key, discharge_mwh) = mwh_per_unit.items()
    charge = export.sized(store, charge_key, "charge").now
    discharge = export.sized(store, discharge_key, "discharge").now
    inside = export.own_bus(store, "content")
    export.feed_node(store, node, discharge - charge)
    export.network.feed(inside, charge - discharge)
    export.rates[store.name, "input_mwh"] = drawn = charge * charge_mwh + discharge * discharge_mwh
    export.feed_power(store, -drawn)
    return inside
