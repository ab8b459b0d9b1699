"""Splits what each asset of the hydrogen chain does by where its hydrogen comes from and where it ends."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from h2plan_api.hydrogen import FUEL_CELLS, STOCK
from h2plan_api.time.series import Floats
from h2plan_api.v1.trace_pb2 import Trace
from h2plan_optimisation.accounting.flow_graph import LEAST_FLOW
from h2plan_optimisation.accounting.plan_flows import PlanFlows, Port
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.formulation import Formulation

# A smaller part of an asset's hydrogen is rounding.
LEAST_SHARE = 1e-12


class Passage(NamedTuple):
    """Holds the hydrogen that passes one asset in each step, with its shares by source and by destination."""

    kg_per_h: Floats
    origins: Floats
    destinations: Floats

    def split(self, amounts: Floats) -> Floats:
        """Sums an amount for each step into a table of sources by destinations."""
        return (self.origins * amounts[:, None]).T @ self.destinations


class HydrogenRoutes:
    """Traces where the hydrogen of each asset comes from and ends, by proportional sharing.

    The last source is the opening stock. The last two destinations are the closing stock and the fuel cells. Hydrogen
    that a converter makes into another carrier ends at that converter's inlet.
    """

    def __init__(self, formulation: Formulation, values: Floats) -> None:
        """Traces the hydrogen of a solved plan, both upstream and downstream."""
        self._formulation = formulation
        self._values = values
        blocks = formulation.blocks
        self.flows = flows = PlanFlows(formulation, values, with_power=False)
        self._converters = converters = flows.converters
        self.sources = [*roles.electrolysers(blocks), *converters.sources, *roles.hydrogen_supplies(blocks)]
        self.offtakers = roles.offtakers(blocks) + converters.offtakers
        self.source_names = [*(block.name for block in self.sources), STOCK]
        self.destination_names = [*(block.name for block in self.offtakers), STOCK, FUEL_CELLS]

        burnt = [port for block in roles.fuel_cells(blocks) + converters.burners for port in flows.exits[block]]
        ends = [*(flows.exits[block] for block in self.offtakers), list(flows.closing.values()), burnt]
        self.destinations = flows.graph.destinations(_by_node(flows, ends))
        self.origins = self._origins()
        self.passages = {block: self._passage(block) for block in self._chain()}

    def add_routes(self, trace: Trace, prices_per_mwh: Mapping[str, Floats], market_per_mwh: Floats) -> None:
        """Adds each asset's hydrogen, power and costs to the trace, by source and destination.

        Power is valued twice: at the price of the asset's bus, and at the market's.
        """
        formulation = self._formulation
        years = self._formulation.years
        hours = years.hours_per_step * years.weights[years.of_step]
        for block, passage in self.passages.items():
            kg = passage.split(hours * passage.kg_per_h)
            if not kg.any():
                continue
            drawn_mw = self.flows.drawn_mw(block) * (block not in self.offtakers)
            costs = np.zeros(len(hours))
            for cost in [] if block in self.offtakers else block.costs.terms:
                costs += cost.price * self._values[cost.variable.columns_now]
            price = prices_per_mwh[formulation.bus_shares(block)[0][0]] if block.balances.power_mw else 0
            rates = costs, drawn_mw, price * drawn_mw, market_per_mwh * drawn_mw
            running, mwh, paid, at_market = (_spread(passage, kg, hours * own) for own in rates)
            for at in zip(*np.nonzero(kg > LEAST_SHARE * kg.sum()), strict=True):
                trace.routes.add(
                    asset=block.name,
                    source=self.source_names[at[0]],
                    destination=self.destination_names[at[1]],
                    kg=kg[at],
                    running_cost=running[at],
                    power_mwh=mwh[at],
                    power_cost=paid[at],
                    market_cost=at_market[at],
                )

    def add_deliveries(self, trace: Trace, co2_kg_per_year: Floats | None) -> None:
        """Adds the kg a year that reach each destination from each source to the trace.

        The CO2 is a table of sources by destinations, or None if it is unknown.
        """
        years = self._formulation.years
        hours = years.hours_per_step * years.shares[years.of_step]
        kg = np.zeros((len(self.source_names), len(self.destination_names)))
        for block in self.offtakers:
            kg += self.passages[block].split(hours * self.passages[block].kg_per_h)
        for nodes, amounts in self.flows.closing.values():
            kg[:, len(self.offtakers)] += (hours * amounts) @ self.origins[nodes]
        for at in zip(*np.nonzero(kg > LEAST_SHARE * kg.sum()), strict=True):
            trace.deliveries.add(
                source=self.source_names[at[0]],
                destination=self.destination_names[at[1]],
                kg_per_year=kg[at],
                co2_kg_per_year=0 if co2_kg_per_year is None else max(co2_kg_per_year[at], 0),
            )

    def _chain(self) -> list[Block]:
        """Returns the assets that make, buy, move, store or take hydrogen, without the fuel cells."""
        blocks = self._formulation.blocks
        links = roles.hydrogen_links(blocks) + self._converters.processors
        return [*self.sources, *links, *roles.hydrogen_stores(blocks), *self.offtakers]

    def _origins(self) -> Floats:
        """Returns each source's share of the hydrogen at each node. What a store loses is of all its sources alike."""
        flows = self.flows
        if any(store.asset.standing_loss_per_hour for store in roles.hydrogen_stores(self._formulation.blocks)):
            flows = PlanFlows(self._formulation, self._values, with_power=False, with_standing_losses=True)
        supplies = [
            [
                Port(flows.carrier_nodes(node), flows.rates(flow))
                for node, flow in block.balances.hydrogen_kg_per_h.items()
            ]
            for block in self.sources
        ]
        shares = flows.graph.concentrations(_by_node(flows, [*supplies, list(flows.opening.values())])).clip(min=0)
        totals = shares.sum(axis=1, keepdims=True)
        origins: Floats = np.divide(shares, totals, out=np.zeros_like(shares), where=totals > 0)
        return origins

    def _passage(self, block: Block) -> Passage:
        """Returns the hydrogen that an asset supplies, delivers, gives out or moves, with its origins and ends."""
        flows = self.flows
        count = block.time.step_count
        if block in self._converters.all:
            return self._converter_passage(block)
        here = there = flows.hydrogen_nodes(block)
        kg_per_h = flows.hydrogen_kg_per_h(block)
        if block in self.sources:
            return Passage(kg_per_h, _only(self.sources, block, count, 1), self.destinations[there])
        if block.balances.delivered_kg_per_h:
            return Passage(
                flows.rates(block.balances.delivered_kg_per_h),
                self.origins[here],
                _only(self.offtakers, block, count, 2),
            )
        if block.variables.level:
            # A store counts for what it gives out.
            return Passage(kg_per_h.clip(min=0), self.origins[flows.store_nodes(block)], self.destinations[there])
        moved = flows.moved_kg_per_h(block)
        there = flows.hydrogen_nodes(block, -1)
        here, there = np.where(moved >= 0, here, there), np.where(moved >= 0, there, here)
        return Passage(np.abs(moved), self.origins[here], self.destinations[there])

    def _converter_passage(self, block: Block) -> Passage:
        """Returns the hydrogen that a converter takes or else makes, as a mix over its hydrogen nodes."""
        flows = self.flows
        count = block.time.step_count
        if block in self.sources:
            kg_per_h, origins = flows.hydrogen_kg_per_h(block), _only(self.sources, block, count, 1)
        else:
            intakes = flows.intakes(block)
            kg_per_h = np.sum([amounts for _, amounts in intakes], axis=0)
            mixed = np.sum([amounts[:, None] * self.origins[nodes] for nodes, amounts in intakes], axis=0)
            origins = mixed / kg_per_h.clip(min=LEAST_FLOW)[:, None]
        if block in self.offtakers:
            return Passage(kg_per_h, origins, _only(self.offtakers, block, count, 2))
        ends = [share * self.destinations[nodes] for nodes, share in flows.outlets(block)]
        return Passage(kg_per_h, origins, np.sum(ends, axis=0))


def _by_node(flows: PlanFlows, groups: list[list[Port]]) -> Floats:
    """Returns the ports' amounts as a table, with a row for each node and a column for each group."""
    table = np.zeros((flows.graph.node_count, len(groups)))
    for column, ports in enumerate(groups):
        for nodes, amounts in ports:
            table[nodes, column] += amounts
    return table


def _only(blocks: list[Block], block: Block, step_count: int, further_columns: int) -> Floats:
    """Returns shares that are all one block's in every step, with further columns of zeros."""
    shares = np.eye(len(blocks) + further_columns)[blocks.index(block)]
    return np.broadcast_to(shares, (step_count, len(shares)))


def _spread(passage: Passage, kg: Floats, amounts: Floats) -> Floats:
    """Splits amounts by route. Those of steps in which nothing passes, such as a start's, go by the yearly kg."""
    routed = passage.split(np.where(passage.kg_per_h > LEAST_FLOW, amounts, 0.0))
    spread: Floats = routed + (amounts.sum() - routed.sum()) * kg / kg.sum()
    return spread
