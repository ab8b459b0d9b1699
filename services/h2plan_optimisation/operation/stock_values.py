"""Values what a run's stores gained or lost, at the run's own running costs.

A long-term plan sees only daily means, so its values steer well but are no costs. They stand only where the case gives
them, for water, and for stock that the run could not have replaced.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from h2plan_api.cases import SALES
from h2plan_api.time.series import Floats
from h2plan_optimisation.accounting.plan_flows import node_flows
from h2plan_optimisation.accounting.trade import market_price, power_prices
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import ELECTRICITY
from h2plan_optimisation.model.converter_roles import ConverterRoles
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.market import Prices
from h2plan_optimisation.model.terms import Flow, Variable
from h2plan_optimisation.operation.real_prices import highest_prices
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE

# Stands for all hydrogen nodes, where a name would be one of the case's `nodes`.
HYDROGEN_POOL = None


class Supply(NamedTuple):
    """Holds what one source gave in each step, what more it could have given, and the cost of a unit of each."""

    given: Floats
    cost: Floats
    spare: Floats
    spare_cost: Floats


class StockValues:
    """Finds what the change in a store's level is worth in one joined run."""

    def __init__(self, formulation: Formulation, values: Floats, duals: Prices | None) -> None:
        """Takes the run's values, and its shadow prices if it has any."""
        self._formulation, self._values = formulation, values
        self._blocks = blocks = formulation.blocks
        self._converters = ConverterRoles(blocks)
        self._prices = power_prices(formulation, values, duals)
        self._market = market_price(formulation, values)
        self._spare_mw = np.zeros(formulation.timeline.count)
        for connection in roles.connections(blocks):
            if bought := connection.balances.bought_mw:
                limit_mw = bought.limit.terms.fixed if bought.limit else np.inf
                self._spare_mw += (limit_mw - self._rates(roles.power_of([connection]))).clip(min=0)
        # The carriers whose cost is being found, so that a loop of converters ends.
        self._open: set[str | None] = set()

    def per_unit(self, level: Variable, lost: float, planned: float) -> float:
        """Returns the value of each unit by which a level fell by `lost`, or rose if that is negative.

        A gain is worth what it cost to put there, and at most the `planned` value. A loss costs what the cheapest spare
        supply would, but where it could be left unsold instead, at most the planned value.
        """
        store = next(block for block in self._blocks if block.name == level.asset)
        is_given = any(one.name == store.name and one.HasField("value") for one in store.case.operation.store_ends)
        if is_given or not (supplies := self._supplies_of(store)):
            return planned
        carrier = next((one for one in store.balances.injections if one != ELECTRICITY), ELECTRICITY)
        if abs(planned) > highest_prices(self._formulation)[carrier]:
            # The plan fell short, and its value is a penalty.
            planned = max(float(one.spare_cost.max()) for one in supplies)
        if lost < 0:
            rise = (self._values[level.columns] - self._values[level.columns_before]).clip(min=0)
            return min(planned, _mean_cost(supplies, rise))
        cost = _replacement_cost(supplies, lost / store.time.step_hours, planned)
        return min(cost, planned) if self._is_for_sale(store) else cost

    def _supplies_of(self, store: Block) -> list[Supply]:
        """Returns the sources of a store's content, with the cost of bringing that into the store."""
        if store in roles.batteries(self._blocks):
            efficiency = store.asset.charge_efficiency
            stored = efficiency * self._rates(roles.draw_mw([store]))
            most = efficiency * store.variables.sizes["power_mw"].terms.fixed
            return [self._supply(store, stored, most, 1 / efficiency, 0.0)]
        if store in roles.hydrogen_stores(self._blocks):
            supplies, passed = list(self._supplies(HYDROGEN_POOL)), self._handling_cost(store)
        elif AssetRole.OTHER_CARRIER in store.roles:
            supplies, passed = list(self._supplies(store.asset.node)), 0.0
        else:
            return []
        return [one._replace(cost=one.cost + passed, spare_cost=one.spare_cost + passed) for one in supplies]

    def _supplies(self, node: str | None) -> Iterator[Supply]:
        """Yields each source that supplied a carrier as its main product. None can give more than it ever did."""
        self._open.add(node)
        for block, flow in self._sources(node).items():
            given = self._rates(flow).clip(min=0)
            if not (runs := given > FLOW_TOLERANCE).any():
                continue
            mwh_per_unit = -self._rates(roles.power_of([block]))[runs].sum() / given.sum()
            cost = self._own_costs(block)[runs].sum() + self._exchange_cost(block, node)
            yield self._supply(block, given, given.max(), mwh_per_unit, cost / given.sum())
        self._open.remove(node)

    def _sources(self, node: str | None) -> Mapping[Block, Flow]:
        blocks, converters = self._blocks, self._converters
        if node is HYDROGEN_POOL:
            makers = [*roles.electrolysers(blocks), *converters.sources, *roles.hydrogen_supplies(blocks)]
            return {block: roles.hydrogen_of([block]) for block in makers}
        makers = [one for one in converters.all if node in converters.conversions.main_outputs[one.name]]
        purchases = [one for one in blocks if one.kind == "purchases" and one.asset.node == node]
        return {block: node_flows(block)[node] for block in makers + purchases}

    def _supply(self, block: Block, given: Floats, most: float, mwh_per_unit: float, other_cost: float) -> Supply:
        """Returns a source's supply, of which the spare part is limited to the power that could still be bought."""
        price = self._price_at(block)
        spare = (most - given).clip(min=0)
        if mwh_per_unit > 0:
            spare = np.minimum(spare, self._spare_mw / mwh_per_unit)
        spare_cost = other_cost + mwh_per_unit * np.maximum(price, self._market)
        return Supply(given, other_cost + mwh_per_unit * price, spare, spare_cost)

    def _exchange_cost(self, block: Block, product: str | None) -> float:
        """Returns the mean cost of a source's inputs less the sales of its other outputs, summed over the steps."""
        flows: dict[str | None, Flow] = {HYDROGEN_POOL: roles.hydrogen_of([block])}
        flows.update(node_flows(block).items())
        cost = 0.0
        for node, flow in flows.items():
            amount = float(self._rates(flow).sum())
            if amount < 0 and node not in self._open:
                cost -= amount * _mean_cost(list(self._supplies(node)))
            elif amount > 0 and node is not HYDROGEN_POOL and node != product:
                at_node = [one for one in self._blocks if node in node_flows(one)]
                supplied = sum(max(self._rates(node_flows(one)[node]).sum(), 0) for one in at_node)
                cost += amount / supplied * sum(self._own_costs(one).sum() for one in at_node if one.kind == SALES)
        return cost

    def _handling_cost(self, store: Block) -> float:
        """Returns the mean cost for each kg of the compressors, pipelines and converters that feed a store's node."""
        (node,) = store.balances.hydrogen_kg_per_h
        cost, kg = 0.0, 0.0
        for block in roles.hydrogen_links(self._blocks) + self._converters.processors:
            if (flow := block.balances.hydrogen_kg_per_h.get(node)) and (fed := self._rates(flow).sum()) > 0:
                power_cost = -self._price_at(block) * self._rates(roles.power_of([block]))
                cost, kg = cost + float((self._own_costs(block) + power_cost).sum()), kg + fed
        return cost / kg if kg > FLOW_TOLERANCE else 0.0

    def _is_for_sale(self, store: Block) -> bool:
        """Tells whether a buyer takes a store's hydrogen or other carrier, or a product of it."""
        conversions = self._converters.conversions
        sold = {one.asset.node for one in self._blocks if one.kind == SALES}
        if store in roles.hydrogen_stores(self._blocks):
            has_buyer = any(one.kind == "hydrogen_sales" for one in self._blocks)
            return has_buyer or not sold.isdisjoint(conversions.made_from_hydrogen())
        is_tank = AssetRole.OTHER_CARRIER in store.roles
        return is_tank and not sold.isdisjoint(conversions.downstream([store.asset.node]))

    def _price_at(self, block: Block) -> Floats:
        return self._prices[self._formulation.bus_shares(block)[0][0]] if block.balances.power_mw else self._market

    def _own_costs(self, block: Block) -> Floats:
        costs = (one.price * self._values[one.variable.columns_now] for one in block.costs.terms)
        return sum(costs, np.zeros(block.time.step_count))

    def _rates(self, flow: Flow) -> Floats:
        return np.zeros(self._formulation.timeline.count) + flow.evaluate(self._values)


def _mean_cost(supplies: list[Supply], weights: Floats | None = None) -> float:
    """Returns the mean cost of a unit that was supplied, with each step weighted by its supply or else as given."""
    given = np.sum([one.given for one in supplies], axis=0)
    if np.sum(given) <= FLOW_TOLERANCE:
        return 0.0
    costs = np.sum([one.given * one.cost for one in supplies], axis=0) / given.clip(min=FLOW_TOLERANCE)
    weights = given if weights is None else weights * (given > FLOW_TOLERANCE)
    return float(np.average(costs, weights=weights if weights.any() else given))


def _replacement_cost(supplies: list[Supply], amount: float, otherwise: float) -> float:
    """Returns the mean cost of that amount from the cheapest spare supply. Each unit beyond it costs `otherwise`."""
    costs = np.concatenate([one.spare_cost for one in supplies])
    order = costs.argsort()
    spare = np.concatenate([one.spare for one in supplies])[order]
    taken = np.diff(spare.cumsum().clip(max=amount), prepend=0)
    return max(float(taken @ costs[order] + (amount - taken.sum()) * otherwise) / amount, 0)
