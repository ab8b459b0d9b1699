"""Exports a network with a DC flow as PyPSA's buses, lines and transformers."""

import math

from h2plan_api.branches import branches_of, main_names, rated_voltages_pu, routes_from
from h2plan_api.field_rules import is_enabled
from h2plan_api.v1.network_pb2 import FLOW_DC, Line, Transformer
from h2plan_files.pypsa_export.flows import Sum
from h2plan_files.pypsa_export.network import Row
from h2plan_files.pypsa_export.translation import Translation


def add_grid(export: Translation) -> None:
    """Adds the buses and branches, the lines' reinforcements and others' demand. A copper plate has none."""
    grid, network = export.case.network, export.network
    if grid.flow != FLOW_DC or not grid.buses:
        return
    for bus in grid.buses:
        network.bus(export.power_bus(bus.name), "AC", bus.voltage_kv)
    usable = grid.limits.loading_percent / 100
    for line in filter(is_enabled, grid.lines):
        impedance = {"x": line.x_ohm_per_km * line.length_km, "r": line.r_ohm_per_km * line.length_km}
        network.rows["lines"][line.name] = (
            _ends(export, line) | impedance | _rating(export, line) | {"s_max_pu": usable}
        )
    for transformer in filter(is_enabled, grid.transformers):
        network.rows["transformers"][transformer.name] = _transformer(export, transformer, usable)

    reached = routes_from(main_names(grid)[grid.slack_bus], branches_of(grid))
    for bus in grid.buses:
        if bus.background_mw and bus.name in reached:
            background = Sum(constant=bus.background_mw)
            network.feed(export.power_bus(bus.name), -background, f"{bus.name}: background demand")
            network.feed(export.power_bus(grid.slack_bus), background, f"{bus.name}: background supply")


def _ends(export: Translation, branch: Line | Transformer) -> Row:
    return {"bus0": export.power_bus(branch.from_bus), "bus1": export.power_bus(branch.to_bus)}


def _rating(export: Translation, line: Line) -> Row:
    """Returns a line's rating. One with reinforcements is extendable, and tied to the links that bear their costs."""
    network = export.network
    added = [export.sized(one, "rating_mw") for one in export.each("line_reinforcements") if one.line == line.name]
    for flow in added:
        flow.max_pu = 0.0
    if not line.HasField("rating_mva"):
        return {"s_nom": math.inf}
    rating_mva = line.rating_mva + sum(flow.size.most for flow in added if flow.size.is_given)
    if not (carriers := [network.carrier_of(flow, 1) for flow in added if not flow.size.is_given]):
        return {"s_nom": rating_mva}
    carrier = network.new_carrier()
    network.tie(f"rating of {line.name}", [*carriers, carrier], -rating_mva)
    return {"s_nom_extendable": True, "carrier": carrier, "length": -1.0}


def _transformer(export: Translation, transformer: Transformer, usable: float) -> Row:
    """Returns a transformer, whose `s_nom` is the base of its impedance. A rating that follows plants is no limit."""
    ends = _ends(export, transformer)
    base_mva = transformer.base_mva or transformer.rating_mva.fixed or 1.0
    voltages_kv = (export.network.rows["buses"][bus]["v_nom"] for bus in ends.values())
    limit_mw = usable * transformer.rating_mva.fixed / max(rated_voltages_pu(transformer, *voltages_kv)) or math.inf
    impedance = {"x": transformer.x_pu, "r": transformer.r_pu, "tap_ratio": transformer.tap_ratio}
    return ends | impedance | {"s_nom": base_mva, "s_max_pu": limit_mw / base_mva}
