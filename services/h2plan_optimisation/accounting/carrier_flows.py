"""Adds to a plan what the levelised costs need to know of its other carriers: yearly flows, and the cost of power."""

from collections.abc import Mapping

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_api.v1.plan_pb2 import Plan, PowerUse
from h2plan_optimisation.accounting.co2 import Co2Trace
from h2plan_optimisation.accounting.joint_products import split_of
from h2plan_optimisation.accounting.plan_flows import node_flows
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.converter_roles import ConverterRoles
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.terms import Flow


def add_carrier_flows(
    plan: Plan, formulation: Formulation, values: Floats, prices_per_mwh: Mapping[str, Floats], market_per_mwh: Floats
) -> None:
    """Adds each asset's flows at the case's `nodes`, and the power of loads, converters and tanks at step prices."""
    years = formulation.years
    blocks = formulation.blocks
    converters = ConverterRoles(blocks)
    users = roles.loads(blocks) + converters.all + roles.having(blocks, AssetRole.OTHER_CARRIER)

    def yearly(flow: Flow) -> float:
        return float(years.weights @ years.sums(np.zeros(formulation.timeline.count) + flow.evaluate(values)))

    for block, asset in zip(blocks, plan.assets, strict=True):
        shares = split_of(block, converters).shares if block in converters.all else {}
        outputs = {*getattr(block.asset, "outputs", ()), *getattr(block.asset, "by_products", ())}
        for node, flow in node_flows(block).items():
            asset.flows.add(node=node, amount=yearly(flow), cost_share=shares.get(node, 0) if node in outputs else None)
        if block in users and block.balances.power_mw:
            drawn_mw = block.balances.power_mw.times(-1)
            price = sum(share * prices_per_mwh[bus] for bus, share in formulation.bus_shares(block))
            mwh, cost, market_cost = (yearly(drawn_mw.times(own)) for own in (1.0, price, market_per_mwh))
            asset.power_use.CopyFrom(PowerUse(mwh=mwh, cost=cost, market_cost=market_cost))
        if block in converters.processors:
            taken = years.sums(converters.hydrogen_taken_kg_per_h(block).evaluate(values))
            asset.annual_totals["moved_kg"] = float(years.shares @ taken)
            for year, kg in zip(asset.years, taken, strict=False):
                year.totals["moved_kg"] = kg


def add_nodes(plan: Plan, formulation: Formulation, values: Floats, co2: Co2Trace | None) -> None:
    """Adds each of the case's `nodes` to the trace, with its CO2 if that is known."""
    converters = ConverterRoles(formulation.blocks)
    conversions = converters.conversions
    unsplit = {
        node: block.name
        for block in converters.all
        if not (split := split_of(block, converters)).is_known
        for node in conversions.downstream(split.shares)
    }
    products = {node for nodes in conversions.main_outputs.values() for node in nodes}
    products.update(
        block.asset.node
        for block in roles.having(formulation.blocks, AssetRole.NEEDS_EMISSION_FACTOR)
        if AssetRole.OTHER_CARRIER in block.roles
    )
    for node in formulation.case.nodes:
        has_figure = node.name in products and node.name not in unsplit
        plan.trace.nodes.add(
            name=node.name,
            unit=node.unit,
            co2_kg_per_unit=co2.kg_per_unit_at(node.name) if co2 and has_figure else None,
            stock_gain=_stock_gain(formulation, values, node.name),
            unsplit_converter=unsplit.get(node.name, ""),
            is_made_from_hydrogen=node.name in conversions.made_from_hydrogen(),
        )


def _stock_gain(formulation: Formulation, values: Floats, node: str) -> float:
    """Returns what the stores at a node gain in a year."""
    years = formulation.years
    levels = [block.variables.level for block in formulation.blocks if node in node_flows(block)]
    rise = np.zeros(formulation.timeline.count)
    for level in filter(None, levels):
        rise += values[level.columns] - values[level.columns_before]
    return float(years.weights @ years.sums(rise / formulation.timeline.step_hours))
