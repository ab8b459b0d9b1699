"""Finds the price of a plan's power in each step, and warns of what the plan only resells."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from h2plan_api.branches import main_names, routes_from
from h2plan_api.cases import SALES, connection_prices
from h2plan_api.field_rules import is_enabled
from h2plan_api.time.series import Floats
from h2plan_api.v1.plan_pb2 import ROLE_SINK, Plan
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import ELECTRICITY
from h2plan_optimisation.model.constraints import peak_charges
from h2plan_optimisation.model.converter_roles import ConverterRoles
from h2plan_optimisation.model.formulation import SYSTEM, Formulation
from h2plan_optimisation.model.market import Prices
from h2plan_optimisation.model.terms import Variable
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE

# A smaller difference of prices is rounding.
LEAST_MARGIN = 1e-6


class Trade(NamedTuple):
    """Holds one asset's purchases or sales. The price is for each MWh or kg as the plan's own balance counts it."""

    block: Block
    amounts: Floats
    price: Floats


def power_prices(formulation: Formulation, values: Floats, duals: Prices | None) -> dict[str, Floats]:
    """Returns what a MWh is worth at each bus in each step.

    That is the market's price, or in a DC flow the bus's own. In operation a bus's own price can also hold the price of
    hydrogen, a shortage or a penalty. So there it is kept between zero and the dearest power that is really paid for,
    with what links lose and charge on the way.
    """
    market = market_price(formulation, values)
    buses = [bus.name for bus in formulation.case.network.buses] if formulation.grid else [SYSTEM]
    prices = {bus: duals.power_per_mwh.get(bus, market) if duals else market for bus in buses}
    if not formulation.horizon:
        return prices
    dearest = market
    for plant in roles.plants(formulation.blocks):
        output = plant.balances.main_variable
        running_cost = sum(cost.price for cost in plant.costs.terms if cost.variable is output)
        dearest = np.where(values[output.columns] > FLOW_TOLERANCE, np.maximum(dearest, running_cost), dearest)
    for converter in ConverterRoles(formulation.blocks).power_plants:
        output_mw = roles.power_of([converter]).evaluate(values)
        running_cost = _fuel_cost_per_mwh(converter)
        dearest = np.where(output_mw > FLOW_TOLERANCE, np.maximum(dearest, running_cost), dearest)
    ceilings = _beyond_links(formulation, values, dict.fromkeys(buses, dearest))
    return {bus: price.clip(market.clip(max=0), ceilings[bus]) for bus, price in prices.items()}


def _beyond_links(formulation: Formulation, values: Floats, prices: dict[str, Floats]) -> dict[str, Floats]:
    """Returns the buses' prices, raised by a link's loss and running cost wherever it feeds them."""
    if not (grid := formulation.grid):
        return prices
    main = main_names(formulation.case.network)
    ways = []
    for link in roles.having(formulation.blocks, AssetRole.POWER_LINK):
        ends = [main[link.asset.from_bus], main[link.asset.to_bus]]
        flows = link.balances.injections[ELECTRICITY][link.asset.from_bus].terms
        for term, (origin, target) in zip(flows, [ends, ends[::-1]], strict=False):
            fed = {target, *routes_from(target, grid.branches)}
            fed = {target} if origin in fed else fed
            ways.append((link, values[term.variable.columns] > FLOW_TOLERANCE, origin, fed))
    raised = dict(prices)
    # Each pass reaches one link further along a chain.
    for _ in {link for link, *_ in ways}:
        for link, is_used, origin, fed in ways:
            arriving = (raised[origin] + link.time.series(link.asset.variable_cost_per_mwh)) / link.asset.efficiency
            raised |= {bus: np.where(is_used, np.maximum(raised[bus], arriving), raised[bus]) for bus in fed}
    return raised


def add_network_use(plan: Plan, formulation: Formulation, values: Floats, prices: dict[str, Floats]) -> None:
    """Adds the net power that each link and battery draws in a year, and its cost at those prices by bus."""
    years = formulation.years
    main = main_names(formulation.case.network)
    batteries = roles.batteries(formulation.blocks)
    for block, asset in zip(formulation.blocks, plan.assets, strict=True):
        if block in batteries:
            ends = [(formulation.bus_shares(block)[0][0], roles.power_of([block]))]
        elif AssetRole.POWER_LINK in block.roles and formulation.grid:
            ends = [(main[bus], flow) for bus, flow in block.balances.injections[ELECTRICITY].items()]
        else:
            continue
        for bus, flow in ends:
            drawn_mw = -flow.evaluate(values)
            asset.power_use.mwh += float(years.weights @ years.sums(drawn_mw))
            asset.power_use.cost += float(years.weights @ years.sums(prices[bus] * drawn_mw))


def _fuel_cost_per_mwh(converter: Block) -> Floats:
    """Returns what a converter's power costs to run, with each input at its cheapest purchase."""
    asset, time = converter.asset, converter.time
    activity = converter.balances.main_variable
    cost = sum((one.price for one in converter.costs.terms if one.variable is activity), np.zeros(time.step_count))
    for node, amount in asset.inputs.items():
        if offers := [
            time.series(one.price) for one in converter.case.purchases if is_enabled(one) and one.node == node
        ]:
            cost = cost + amount * np.min(offers, axis=0)
    per_mwh: Floats = cost / -asset.electricity_mwh
    return per_mwh


def peak_prices(formulation: Formulation, values: Floats) -> Floats:
    """Returns the peak charges, as a price for each MWh that is used while the month's peak is reached."""
    timeline = formulation.timeline
    prices = np.zeros(timeline.count)
    charges = [
        (one, cost) for one in formulation.blocks for cost in one.costs.terms if cost.cause == peak_charges.CAUSE
    ]
    if not charges:
        return prices
    users = [block for block in formulation.blocks if block.balances.direction(ELECTRICITY) == ROLE_SINK]
    used_mw = np.zeros(timeline.count) - roles.power_of(users).evaluate(values)
    months = peak_charges.Months.of(timeline).numbers
    months = months - months[0]
    for connection, (_, variable, price) in charges:
        # Operation charges each rise of the peak, and sizing the peak itself in each step.
        charged_mw = values[variable.columns_now]
        peak_mw = np.bincount(months, charged_mw)[months] if formulation.horizon else charged_mw
        metered_mw = roles.feed_in_mw([connection]).evaluate(values)
        is_peak = np.isclose(metered_mw, peak_mw, rtol=FLOW_TOLERANCE, atol=FLOW_TOLERANCE)
        # A peak that only a battery caused falls on the whole month.
        is_peak |= np.bincount(months, is_peak * used_mw)[months] <= FLOW_TOLERANCE
        each = np.bincount(months, price * charged_mw) / np.bincount(months, is_peak * used_mw).clip(min=FLOW_TOLERANCE)
        prices += is_peak * each[months] * (used_mw > FLOW_TOLERANCE)
    return prices


def ppa_losses(plan: Plan, formulation: Formulation, values: Floats) -> Iterator[float]:
    """Yields what each PPA costs in a year beyond its output's worth at the resale price. A gain is negative."""
    years = formulation.years
    for block, asset in zip(formulation.blocks, plan.assets, strict=True):
        if delivered := block.balances.delivered_mw:
            worth = float(years.weights @ years.sums(_resale_price(block) * values[delivered.columns]))
            paid = [asset.annual_operating_costs.get(cause, 0) for cause in ("contract", "resale", "co2")]
            yield sum(paid) + sum(one.annual_cost for one in asset.capacities) - worth


def _resale_price(ppa: Block) -> Floats:
    connection = next(one for one in ppa.case.grid_connections if one.name == ppa.asset.connection)
    return connection_prices(connection, ppa.time.timeline)[1]


def _fee(block: Block, variable: Variable) -> Floats | float:
    """Returns the fee and the price of CO2 on each unit of one of an asset's flows."""
    return sum(one.price for one in block.costs.terms if one.cause in ("fees", "co2") and one.variable is variable)


def resale_warnings(formulation: Formulation, values: Floats) -> Iterator[str]:
    """Yields a warning for power, and one for hydrogen, if it is bought and sold at a profit in the same step."""
    years = formulation.years
    for carrier, is_power in [("power", True), ("hydrogen", False)]:
        purchases, sales = _trades(formulation, values, is_power)
        found = []
        for bought, sold in product(purchases, sales):
            amounts = np.minimum(bought.amounts, sold.amounts)
            margin = sold.price - bought.price
            if (is_resold := (amounts > FLOW_TOLERANCE) & (margin > LEAST_MARGIN)).any():
                profit = float(years.weights @ years.sums(np.where(is_resold, amounts * margin, 0.0)))
                found.append((profit, f"from {bought.block.name} and sells it to {sold.block.name}", is_resold))
        if found:
            profit, way, is_resold = max(found, key=lambda one: one[0])
            others = f" So do {len(found) - 1} other pair(s)." if len(found) > 1 else ""
            yield (
                f"The plan buys {carrier} {way} at a higher price {purchases[0].block.time.when(is_resold)}. That "
                f"resale earns up to {profit:,.0f} a year, which is in the annual cost and the NPV, and can move the "
                f"LCOH.{others} Check that the two prices can really be had together."
            )


def _trades(formulation: Formulation, values: Floats, is_power: bool) -> tuple[list[Trade], list[Trade]]:
    """Returns the purchases and the sales of power, with their fees, or else those of hydrogen."""
    purchases, sales = [], []
    for block in formulation.blocks:
        if bool(block.balances.power_mw) != is_power or AssetRole.OTHER_CARRIER in block.roles:
            continue
        for cause, variable, price in block.costs.terms:
            if cause == "import" and variable.can_be_positive:
                purchases.append(Trade(block, values[variable.columns], price + _fee(block, variable)))
            elif cause in ("export", SALES) and variable.can_be_positive:
                sales.append(Trade(block, values[variable.columns], -price - _fee(block, variable)))
        if block.costs.market_positions and block.balances.main_variable.can_be_positive:
            price = block.asset.efficiency * block.time.series(block.asset.day_ahead_price_per_mwh)
            sales.append(Trade(block, values[block.balances.main_variable.columns], price))
    return purchases, sales


def market_price(formulation: Formulation, values: Floats) -> Floats:
    """Returns the mean price per MWh of the power traded in each step, weighted by volume.

    Fees and the price of CO2 are included, and what a PPA delivers is worth what it could be resold for. With no trade
    it is the best price on offer, and with no market it is zero.
    """
    purchases, sales = _trades(formulation, values, is_power=True)
    if not (trades := purchases + sales):
        return np.zeros(formulation.timeline.count)
    offered = np.max([one.price for one in sales], 0) if sales else np.min([one.price for one in purchases], 0)
    for connection in roles.connections(formulation.blocks):
        for ppa in roles.ppas_through(connection, formulation.blocks):
            delivered = ppa.balances.delivered_mw
            assert delivered is not None
            trades.append(Trade(ppa, values[delivered.columns], _resale_price(ppa) + _fee(connection, delivered)))
    traded_mw = np.sum([one.amounts for one in trades], axis=0)
    turnover = np.sum([one.amounts * one.price for one in trades], axis=0)
    price: Floats = np.where(traded_mw > FLOW_TOLERANCE, turnover / traded_mw.clip(min=FLOW_TOLERANCE), offered)
    return price
