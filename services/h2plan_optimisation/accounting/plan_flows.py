"""Lays out a solved plan's flows of hydrogen, or of all carriers, as a `FlowGraph`. All amounts are rates."""

from typing import NamedTuple

import numpy as np

from h2plan_api.branches import main_names, routes_from
from h2plan_api.time.series import Floats, Ints
from h2plan_api.v1.plan_pb2 import ROLE_SINK
from h2plan_optimisation.accounting.flow_graph import FlowGraph
from h2plan_optimisation.accounting.joint_products import power_co2_share, split_of
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import ELECTRICITY, HYDROGEN, carrier_at
from h2plan_optimisation.model.converter_roles import ConverterRoles
from h2plan_optimisation.model.formulation import SYSTEM, Formulation
from h2plan_optimisation.model.terms import Flow, Term


class Port(NamedTuple):
    """Holds an amount that enters or leaves the graph at one node in each step."""

    nodes: Ints
    amounts: Floats


def node_flows(block: Block) -> dict[str, Flow]:
    """Returns an asset's net injection at each of the case's `nodes` at which it has one."""
    others = [flows for carrier, flows in block.balances.injections.items() if carrier not in (ELECTRICITY, HYDROGEN)]
    return {node: flow for flows in others for node, flow in flows.items()}


class PlanFlows:
    """Holds a plan's flow graph, and the ports at which things enter and leave it.

    A store's losses leave what they carried behind in the store, unless `with_standing_losses` lets them leave.
    """

    def __init__(
        self, formulation: Formulation, values: Floats, with_power: bool, with_standing_losses: bool = False
    ) -> None:
        """Builds the graph of hydrogen nodes and stores, and of all other carriers too if `with_power` is set."""
        self._formulation = formulation
        self._values = values
        blocks = formulation.blocks
        buses = [bus.name for bus in formulation.case.network.buses] if formulation.grid else [SYSTEM]
        self.converters = converters = ConverterRoles(blocks)
        at_nodes = roles.having(blocks, AssetRole.OTHER_CARRIER) if with_power else []
        self.tanks = [block for block in at_nodes if block.variables.level]
        self.takers = [block for block in at_nodes if _only_draws(block)]
        stores = roles.hydrogen_stores(blocks) + (roles.batteries(blocks) if with_power else []) + self.tanks
        places = [("bus", bus) for bus in buses if with_power]
        places += [("node", node) for node in formulation.balances[HYDROGEN].rows]
        places += [("node", node.name) for node in formulation.case.nodes if with_power]
        places += [("store", one.name) for one in stores]
        self._places = {place: index for index, place in enumerate(places)}
        self.graph = FlowGraph(len(places), formulation.timeline.count)
        # By asset. Only a store that need not end as it began has an opening and a closing stock.
        self.exits: dict[Block, list[Port]] = {}
        self.opening: dict[Block, Port] = {}
        self.closing: dict[Block, Port] = {}

        for block in roles.offtakers(blocks) + ([] if with_power else roles.fuel_cells(blocks)):
            self._add_exit(block, self.hydrogen_nodes(block), -self.hydrogen_kg_per_h(block))
        for block in [] if with_power else converters.offtakers + converters.burners:
            for port in self.intakes(block):
                self._add_exit(block, *port)
        for block in [] if with_power else converters.processors:
            self._pass_on(self.intakes(block), self.outlets(block))
        for block in roles.hydrogen_links(blocks):
            self.graph.add_flow(self.hydrogen_nodes(block), self.hydrogen_nodes(block, -1), self.moved_kg_per_h(block))
        for block in roles.hydrogen_stores(blocks):
            self.graph.add_flow(self.store_nodes(block), self.hydrogen_nodes(block), self.hydrogen_kg_per_h(block))
        for block in stores:
            self._carry_content(block, with_standing_losses)
        if with_power:
            self._add_power()
            self._add_other_carriers()

    def rates(self, flow: Flow) -> Floats:
        """Returns a flow's value in each step, even if it has no terms."""
        return np.zeros(self._formulation.timeline.count) + flow.evaluate(self._values)

    def hydrogen_kg_per_h(self, block: Block) -> Floats:
        """Returns the net hydrogen that an asset feeds in, in kg/h in each step."""
        return self.rates(roles.hydrogen_of([block]))

    def drawn_mw(self, block: Block) -> Floats:
        """Returns the net power that an asset draws in each step, in MW."""
        return -self.rates(roles.power_of([block]))

    def moved_kg_per_h(self, link: Block) -> Floats:
        """Returns the hydrogen that a link moves from its first node to its last in each step, in kg/h."""
        return self.rates(list(link.balances.hydrogen_kg_per_h.values())[-1])

    def hydrogen_nodes(self, block: Block, end: int = 0) -> Ints:
        """Returns the graph's node in each step for an asset's first hydrogen node, or its last if `end` is -1."""
        return self.graph.nodes(self._places["node", list(block.balances.hydrogen_kg_per_h)[end]])

    def store_nodes(self, block: Block) -> Ints:
        """Returns the graph's node in each step for a store's content."""
        return self.graph.nodes(self._places["store", block.name])

    def bus_nodes(self, block: Block) -> Ints:
        """Returns the graph's node in each step for an asset's bus. Only a load can have more than one bus."""
        if block.balances.delivered_mw:
            block = next(one for one in self._formulation.blocks if one.name == block.asset.connection)
        return self._nodes_of(self._formulation.bus_shares(block)[0][0])

    def carrier_nodes(self, name: str) -> Ints:
        """Returns the graph's node in each step for a hydrogen node, or for one of the case's `nodes`."""
        return self.graph.nodes(self._places["node", name])

    def intakes(self, block: Block) -> list[Port]:
        """Returns the hydrogen that a converter draws at each node, in kg/h."""
        return self._drawn(block.balances.hydrogen_kg_per_h)

    def feedstocks(self, block: Block) -> list[Port]:
        """Returns the power and the other carriers that a converter or an electrolyser draws."""
        power = [Port(self.bus_nodes(block), self.drawn_mw(block).clip(min=0))] if block.balances.power_mw else []
        return power + self._drawn(node_flows(block))

    def outlets(self, block: Block) -> list[tuple[Ints, float]]:
        """Returns the nodes at which a converter's CO2 leaves it, each with its share."""
        hydrogen = block.balances.hydrogen_kg_per_h.items()
        if given := {node: float(flow.terms[0].factor) for node, flow in hydrogen if flow.terms[0].factor > 0}:
            return [(self.carrier_nodes(node), kg / sum(given.values())) for node, kg in given.items()]
        on_power = power_co2_share(block, self.converters)
        shares = split_of(block, self.converters).shares
        products = [(self.carrier_nodes(node), (1 - on_power) * share) for node, share in shares.items()]
        return products + ([(self.bus_nodes(block), on_power)] if on_power else [])

    def store_power(self, store: Block) -> tuple[Floats, Floats]:
        """Returns the power that a tank draws to charge, and that which it draws to discharge, in MW."""
        terms = roles.power_of([store]).terms
        charging = Flow(*(term for term in terms if term.variable.name.startswith("charge")))
        return -self.rates(charging), self.drawn_mw(store) + self.rates(charging)

    def _drawn(self, flows: dict[str, Flow]) -> list[Port]:
        taken = {node: flow for node, flow in flows.items() if flow.terms[0].factor < 0}
        return [Port(self.carrier_nodes(node), -self.rates(flow)) for node, flow in taken.items()]

    def _pass_on(self, ports: list[Port], outlets: list[tuple[Ints, float]]) -> None:
        """Lets all that is drawn at those ports flow on to the outlets, by their shares."""
        for nodes, amounts in ports:
            for targets, share in outlets:
                self.graph.add_flow(nodes, targets, share * amounts)

    def _nodes_of(self, bus: str) -> Ints:
        return self.graph.nodes(self._places["bus", bus])

    def _add_exit(self, block: Block, nodes: Ints, amounts: Floats) -> None:
        self.exits.setdefault(block, []).append(Port(nodes, self.graph.add_exit(nodes, amounts)))

    def _carry_content(self, store: Block, with_standing_losses: bool) -> None:
        """Adds the flow of a store's content from each step to the next, and any opening and closing stock."""
        formulation = self._formulation
        nodes = self.store_nodes(store)
        hours = store.time.step_hours
        assert store.variables.level is not None
        level = store.variables.level
        before = formulation.horizon.step_before if formulation.horizon else formulation.years.step_before
        held = self._values[level.columns_before] / hours
        follows = np.isin(level.columns_before, level.columns)
        if with_standing_losses:
            kept = (1 - store.asset.standing_loss_per_hour) ** hours
            self.graph.add_exit(nodes[before[follows]], (1 - kept) * held[follows])
            held = kept * held
        self.graph.add_flow(nodes[before[follows]], nodes[follows], held[follows])
        if not follows.all():
            self.opening[store] = Port(nodes, np.where(follows, 0.0, held))
            is_last = np.append(~follows[1:], True)
            left = np.where(is_last, self._values[level.columns] / hours, 0.0)
            self.closing[store] = Port(nodes, self.graph.add_exit(nodes, left))

    def _add_power(self) -> None:
        """Adds the flows of power to loads and export, and through batteries, the hydrogen chain and branches."""
        formulation = self._formulation
        graph = self.graph
        blocks = self._formulation.blocks
        for block in roles.loads(blocks):
            for bus, share in formulation.bus_shares(block):
                self._add_exit(block, self._nodes_of(bus), share * self.drawn_mw(block))
        for block in roles.connections(blocks):
            self._add_exit(block, self.bus_nodes(block), self.rates(roles.draw_mw([block])))
        for block in roles.batteries(blocks):
            outside, inside = self.bus_nodes(block), self.store_nodes(block)
            graph.add_flow(outside, inside, self.rates(roles.draw_mw([block])))
            graph.add_flow(inside, outside, self.rates(roles.feed_in_mw([block])) / block.asset.discharge_efficiency)
        for block in roles.electrolysers(blocks) + roles.compressors(blocks):
            graph.add_flow(self.bus_nodes(block), self.hydrogen_nodes(block, -1), self.drawn_mw(block))
        for block in roles.fuel_cells(blocks):
            graph.add_flow(self.hydrogen_nodes(block), self.bus_nodes(block), -self.hydrogen_kg_per_h(block))
        if not (grid := formulation.grid):
            return
        main = main_names(formulation.case.network)
        for link in roles.having(blocks, AssetRole.POWER_LINK):
            ends = [self._nodes_of(main[bus]) for bus in (link.asset.from_bus, link.asset.to_bus)]
            sent, *returned = link.balances.injections[ELECTRICITY][link.asset.from_bus].terms
            graph.add_flow(ends[0], ends[1], self.rates(Flow(Term(sent.variable))))
            graph.add_flow(ends[1], ends[0], self.rates(Flow(*(Term(term.variable) for term in returned))))
        for branch, flow_mw in zip(grid.branches, grid.flows_mw, strict=True):
            origins, targets = self._nodes_of(branch.from_bus), self._nodes_of(branch.to_bus)
            graph.add_flow(origins, targets, self._values[flow_mw.columns])
        # The slack bus supplies others' demand outside the plan, so what that draws returns there.
        reached = routes_from(grid.slack_bus, grid.branches)
        for other in formulation.case.network.buses:
            if other.background_mw and other.name in reached:
                background_mw = np.full(formulation.timeline.count, other.background_mw)
                graph.add_flow(self._nodes_of(other.name), self._nodes_of(grid.slack_bus), background_mw)

    def _add_other_carriers(self) -> None:
        """Adds the flows through converters and tanks, and to the demands, buyers and vents of the case's `nodes`."""
        formulation = self._formulation
        graph = self.graph
        for block in self.converters.all:
            self._pass_on(self.intakes(block) + self.feedstocks(block), self.outlets(block))
        for block in roles.electrolysers(formulation.blocks):
            self._pass_on(self._drawn(node_flows(block)), [(self.hydrogen_nodes(block), 1.0)])
        for block in self.takers + formulation.vents:
            for node, flow in node_flows(block).items():
                self._add_exit(block, self.carrier_nodes(node), -self.rates(flow))
        outside = {block: self.hydrogen_nodes(block) for block in roles.hydrogen_stores(formulation.blocks)}
        for tank in self.tanks:
            outside[tank] = self.carrier_nodes(tank.asset.node)
            graph.add_flow(self.store_nodes(tank), outside[tank], self.rates(node_flows(tank)[tank.asset.node]))
        for store, nodes in outside.items():
            if store.balances.power_mw:
                for targets, drawn_mw in zip((self.store_nodes(store), nodes), self.store_power(store), strict=True):
                    graph.add_flow(self.bus_nodes(store), targets, drawn_mw)


def _only_draws(block: Block) -> bool:
    """Tells whether an asset at one of the case's `nodes` is a demand or a buyer."""
    return block.balances.direction(carrier_at(block.case, block.asset.node)[0]) == ROLE_SINK
