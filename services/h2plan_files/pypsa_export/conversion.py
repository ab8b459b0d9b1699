"""Exports what turns one carrier into another, or moves it, as links."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from h2plan_api.cases import node_pressure_bar
from h2plan_api.gas import compression_kwh_per_kg
from h2plan_api.v1.assets_pb2 import Compressor, Electrolyser, FuelCell, Link, Pipeline
from h2plan_api.v1.carriers_pb2 import Converter
from h2plan_files.pypsa_export.commitment import add_units
from h2plan_files.pypsa_export.flows import Flow, Sum, total
from h2plan_files.pypsa_export.translation import KWH_PER_MWH, Translation


def add_electrolyser(export: Translation, electrolyser: Electrolyser) -> None:
    """Adds an electrolyser. With a part-load curve, it feeds a link for each segment of that."""
    network, name = export.network, electrolyser.name
    load = export.sized(electrolyser, "power_mw")
    export.limit_load(electrolyser, load)
    widths, yields = zip(*_segments(electrolyser), strict=True)
    segments = [load]
    if len(widths) > 1:
        segments = [
            network.sized_like(load, Flow(f"{name}: segment {number}", max_pu=width))
            for number, width in enumerate(widths, 1)
        ]
        network.feed(export.own_bus(electrolyser, "stacks"), load.now - total(one.now for one in segments))
    made = Sum()
    for segment, kg_per_mwh in zip(segments, yields, strict=True):
        segment.marginal_cost = kg_per_mwh * export.series(electrolyser.variable_cost_per_kg)
        made += segment.now * kg_per_mwh
    drawn = load.now + made * (electrolyser.auxiliary_kwh_per_kg / KWH_PER_MWH)
    drawn += add_units(export, electrolyser, load, segments)
    export.feed_power(electrolyser, -drawn)
    export.feed_node(electrolyser, electrolyser.hydrogen_node, made)
    _exchange(export, electrolyser, made, electrolyser.inputs, electrolyser.by_products)
    export.rates[name, "input_mwh"], export.rates[name, "output_kg"] = drawn, made
    export.rates[name, "useful_mwh"] = made * (1 / yields[0] + electrolyser.auxiliary_kwh_per_kg / KWH_PER_MWH)


def add_fuel_cell(export: Translation, cell: FuelCell) -> None:
    """Adds a fuel cell, whose size is that of its output."""
    output = export.sized(cell, "power_mw")
    export.limit_load(cell, output)
    output.marginal_cost = export.series(cell.variable_cost_per_mwh)
    burnt = output.now * (KWH_PER_MWH / cell.kwh_per_kg)
    export.feed_power(cell, output.now)
    export.feed_node(cell, cell.hydrogen_node, -burnt)
    export.rates[cell.name, "output_mwh"], export.rates[cell.name, "input_kg"] = output.now, burnt


def add_converter(export: Translation, converter: Converter) -> None:
    """Adds a converter as a link that carries its activity, with a port for each input and output."""
    activity = export.sized(converter, "size_per_h")
    export.limit_load(converter, activity)
    activity.marginal_cost = export.series(converter.variable_cost)
    export.emit(converter, activity, converter.co2_kg)
    _exchange(export, converter, activity.now, converter.inputs, converter.outputs)
    standby_mw = add_units(export, converter, activity, [activity])
    export.feed_power(converter, -activity.now * converter.electricity_mwh - standby_mw)
    export.rates[converter.name, "activity"] = activity.now
    export.rates[converter.name, "output_mwh"] = activity.now * max(-converter.electricity_mwh, 0)


def add_compressor(export: Translation, compressor: Compressor) -> None:
    """Adds a compressor or a valve."""
    kwh_per_kg = compressor.kwh_per_kg
    if not compressor.HasField("kwh_per_kg"):
        pressures_bar = (node_pressure_bar(export.case, node) for node in (compressor.from_node, compressor.to_node))
        kwh_per_kg = compression_kwh_per_kg(*pressures_bar) / compressor.efficiency
    moved = export.sized(compressor, "flow_kg_per_h").now
    export.feed_node(compressor, compressor.from_node, -moved)
    export.feed_node(compressor, compressor.to_node, moved)
    export.rates[compressor.name, "input_mwh"] = drawn = moved * (kwh_per_kg / KWH_PER_MWH)
    export.feed_power(compressor, -drawn)


def add_pipeline(export: Translation, pipeline: Pipeline) -> None:
    """Adds a pipeline as a link each way."""
    ends = export.node_bus(pipeline.from_node), export.node_bus(pipeline.to_node)
    forward = export.sized(pipeline, "flow_kg_per_h")
    forward.marginal_cost = export.series(pipeline.variable_cost_per_kg)
    _join(export, forward, ends, 1.0, pipeline.one_way)


def add_link(export: Translation, link: Link) -> None:
    """Adds a controllable link as one of PyPSA's each way, so that both ways have losses."""
    forward = export.sized(link, "power_mw")
    export.limit_load(link, forward)
    forward.marginal_cost = export.series(link.variable_cost_per_mwh)
    ends = export.power_bus(link.from_bus), export.power_bus(link.to_bus)
    _join(export, forward, ends, link.efficiency, link.one_way)


def _join(export: Translation, forward: Flow, ends: tuple[str, str], efficiency: float, is_one_way: bool) -> None:
    ways = [(forward, *ends)]
    if not is_one_way:
        back = Flow(f"{forward.name}: back", max_pu=forward.max_pu, marginal_cost=forward.marginal_cost)
        ways.append((export.network.sized_like(forward, back), ends[1], ends[0]))
    for flow, source, sink in ways:
        export.network.feed(source, -flow.now)
        export.network.feed(sink, flow.now * efficiency)


def _exchange(
    export: Translation, asset: Any, rate: Sum, inputs: Mapping[str, float], outputs: Mapping[str, float]
) -> None:
    for amounts, sign in [(inputs, -1), (outputs, 1)]:
        for node, amount in sorted(amounts.items()):
            export.feed_node(asset, node, rate * (sign * amount))


def _segments(electrolyser: Electrolyser) -> list[tuple[float, float]]:
    """Returns the share of the rating and the kg/MWh of each segment of the output's concave envelope, best first."""
    given = sorted(
        [*((point.load, point.kwh_per_kg) for point in electrolyser.part_load), (1, electrolyser.kwh_per_kg)]
    )
    corners = [(0.0, 0.0)]
    for point in ((load, KWH_PER_MWH * load / kwh_per_kg) for load, kwh_per_kg in given):
        while len(corners) > 1 and _slope(corners[-2], corners[-1]) <= _slope(corners[-2], point):
            corners.pop()
        corners.append(point)
    return [(high[0] - low[0], _slope(low, high)) for low, high in pairwise(corners)]


def _slope(low: tuple[float, float], high: tuple[float, float]) -> float:
    return (high[1] - low[1]) / (high[0] - low[0])
