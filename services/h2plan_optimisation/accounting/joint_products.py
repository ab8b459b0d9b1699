"""Shares a converter's cost and CO2 among its outputs.

A by-product bears none. Several main products share by their market value. Electricity that comes with heat or a fuel
bears CO2 by its energy, so that a combined heat and power plant does not pass for a clean one.
"""

from typing import NamedTuple

from h2plan_api.cases import assets
from h2plan_api.nodes import MWH_PER_UNIT, node_unit
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.converter_roles import ConverterRoles


class Split(NamedTuple):
    """Holds each main product's share, by node. Where the case lacks a price they are equal, and not `is_known`."""

    shares: dict[str, float]
    is_known: bool = True


def split_of(converter: Block, converters: ConverterRoles) -> Split:
    """Returns the shares of a converter's main products among the case's `nodes`, which may be none."""
    nodes = converters.conversions.main_outputs[converter.name]
    values = {node: converter.asset.outputs[node] * _mean_price(converter, node) for node in nodes}
    if len(nodes) > 1 and min(values.values()) > 0:
        return Split({node: value / sum(values.values()) for node, value in values.items()})
    return Split({node: 1 / len(nodes) for node in nodes}, len(nodes) < 2)


def power_co2_share(converter: Block, converters: ConverterRoles) -> float:
    """Returns the share of a converter's CO2 that the electricity which it makes bears."""
    asset, nodes = converter.asset, converters.conversions.main_outputs[converter.name]
    units = [node_unit(converter.case, node) for node in nodes]
    if asset.electricity_mwh >= 0 or converters.conversions.hydrogen_kg(asset.outputs):
        return 0.0
    if not MWH_PER_UNIT.keys() >= set(units):
        return 0.0
    other_mwh = sum(asset.outputs[node] * MWH_PER_UNIT[unit] for node, unit in zip(nodes, units, strict=True))
    return float(-asset.electricity_mwh / (other_mwh - asset.electricity_mwh))


def _mean_price(block: Block, node: str) -> float:
    """Returns the best mean price that a demand or a buyer pays at a node, or zero if none has a price."""
    takers = [one for kind, one in assets(block.case) if kind in ("demands", "sales")]
    return max((float(block.time.series(one.price).mean()) for one in takers if one.node == node), default=0.0)
