"""Reports nodal prices (the balances' shadow prices), what each asset earns at them, and the use of branches."""

import math
from typing import NamedTuple

import numpy as np

from h2plan_api.branches import main_names
from h2plan_api.nodes import ONLY_HYDROGEN_NODE
from h2plan_api.time.series import Floats, named
from h2plan_api.v1.plan_pb2 import Plan
from h2plan_optimisation.model.assembly import cost_hours
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.carriers import ELECTRICITY, HYDROGEN
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.solver.problem import Solution

# A flow within this share of its limit is at it.
AT_LIMIT = 1e-6
PRICE_DECIMALS = 8


class Prices(NamedTuple):
    """Holds the price in each step, of electricity by bus, and of hydrogen and of other carriers by node."""

    power_per_mwh: dict[str, Floats]
    hydrogen_per_kg: dict[str, Floats]
    others_per_unit: dict[str, Floats]


def prices_of(formulation: Formulation, duals: Floats, money_unit: float = 1.0) -> Prices:
    """Returns the nodal prices, per MWh, kg or other unit, from the duals of the balance rows."""
    by_place = duals.reshape(-1, formulation.timeline.count) / cost_hours(formulation.years)
    in_order = iter(by_place.round(PRICE_DECIMALS - round(math.log10(money_unit))) + 0.0)
    prices = {
        carrier: {node: next(in_order) for node in balance.rows} for carrier, balance in formulation.balances.items()
    }
    power, hydrogen = prices.pop(ELECTRICITY), prices.pop(HYDROGEN)
    return Prices(power, hydrogen, {node: own for by_node in prices.values() for node, own in by_node.items()})


def add_market(plan: Plan, formulation: Formulation, solution: Solution, prices: Prices | None) -> None:
    """Adds branch flows and congestion to a plan and, where there are prices, those and the assets' revenues."""
    years = formulation.years
    values = solution.values
    market = plan.market

    def yearly(rates: Floats) -> float:
        return float(years.weights @ years.sums(rates))

    if grid := formulation.grid:
        limits_mw = grid.limits_mw(solution.sizes)
        for branch, variable, limit_mw in zip(grid.branches, grid.flows_mw, limits_mw, strict=True):
            flow_mw = values[variable.columns]
            market.flows_mw.append(named(branch.name, flow_mw.round(PRICE_DECIMALS) + 0.0))
            is_congested = np.abs(flow_mw) >= (1 - AT_LIMIT) * limit_mw
            use = market.branches.add(
                name=branch.name,
                limit_mw=limit_mw if np.isfinite(limit_mw) else None,
                congested_hours_per_year=float(years.shares @ years.sums(is_congested.astype(np.float64))),
                mean_flow_mw=np.abs(flow_mw).mean(),
            )
            if prices:
                spread = prices.power_per_mwh[branch.to_bus] - prices.power_per_mwh[branch.from_bus]
                use.annual_congestion_rent = yearly(spread * flow_mw)
    if prices is None:
        plan.warnings.append("There are no prices or revenues, as the solve ended without duals.")
        return
    market.power_prices_per_mwh.extend(named(bus, own) for bus, own in prices.power_per_mwh.items())
    market.hydrogen_prices_per_kg.extend(
        named(node or ONLY_HYDROGEN_NODE, own) for node, own in prices.hydrogen_per_kg.items()
    )
    market.node_prices.extend(named(node, own) for node, own in prices.others_per_unit.items())
    main = main_names(formulation.case.network)
    for block, asset in zip(formulation.blocks, plan.assets, strict=True):
        if AssetRole.POWER_LINK in block.roles:
            ends = block.balances.injections[ELECTRICITY].items()
            asset.annual_power_revenue = sum(
                yearly(prices.power_per_mwh[main[bus]] * flow.evaluate(values)) for bus, flow in ends
            )
        if block.balances.power_mw:
            price = sum(share * prices.power_per_mwh[bus] for bus, share in formulation.bus_shares(block))
            asset.annual_power_revenue = yearly(price * block.balances.power_mw.evaluate(values))
        if prices.hydrogen_per_kg and (flows := block.balances.hydrogen_kg_per_h.items()):
            asset.annual_hydrogen_revenue = sum(
                yearly(prices.hydrogen_per_kg[node] * flow.evaluate(values)) for node, flow in flows
            )
