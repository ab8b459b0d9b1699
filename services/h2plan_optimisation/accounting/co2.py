"""Traces CO2 by proportional sharing from plants, imports and converters, step by step, to where it ends.

Amounts are in tonnes an hour, and `flow_graph` has the method.

What is in store at the start carries the mean CO2 of what the run supplies of that carrier. If the run
supplies none, it carries that of the dirtiest way to replace it.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from h2plan_api.time.series import Floats, Ints
from h2plan_api.v1.trace_pb2 import Co2Balance
from h2plan_optimisation.accounting.hydrogen_routes import HydrogenRoutes, Passage
from h2plan_optimisation.accounting.joint_products import power_co2_share, split_of
from h2plan_optimisation.accounting.plan_flows import PlanFlows, Port, node_flows
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.terms import KG_PER_TONNE, Flow, Term
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE

# Less than this many MWh or kg in a year is solver noise, and dividing by it gives nonsense.
NEGLIGIBLE = 1e-4


class Intensity(NamedTuple):
    """Holds the CO2 in each step, in t/h, and the power or hydrogen that carries it, in MW or kg/h."""

    tonnes_per_h: Floats
    carrier: Floats

    def kg_per_unit(self, hours: Floats) -> float | None:
        """Returns the mean kg of CO2 per MWh or kg, with steps weighted by those hours, or None if nothing flows."""
        amount = float(hours @ self.carrier)
        return KG_PER_TONNE * max(float(hours @ self.tonnes_per_h), 0) / amount if amount > NEGLIGIBLE else None


def lacks_emission_factor(block: Block) -> bool:
    """Tells whether an asset burns or buys with no emission factor, and so would pass for clean."""
    return AssetRole.NEEDS_EMISSION_FACTOR in block.roles and block.balances.emission is None


def runs_without_factor(block: Block, values: Floats) -> bool:
    """Tells whether an asset that lacks an emission factor supplies anything."""
    if not lacks_emission_factor(block):
        return False
    supplied = Flow.total([roles.supplied_mw(block), roles.hydrogen_of([block]), *node_flows(block).values()])
    years = block.time.years
    rates = np.zeros(block.time.step_count) + supplied.evaluate(values)
    return float(years.shares @ years.sums(rates)) > NEGLIGIBLE


class Co2Trace:
    """Holds the CO2 intensity at every bus, hydrogen node and store in every step.

    Read `is_known` first. It is false if the CO2 of the opening stock cannot be told.
    """

    def __init__(self, formulation: Formulation, values: Floats, routes: HydrogenRoutes) -> None:
        """Traces the CO2 of a solved plan.

        An opening stock's CO2 comes from the trace of what supplies it, so each such stock takes a further trace.
        """
        self._blocks = formulation.blocks
        self._routes = routes
        self._vents = formulation.vents
        self._has_nodes = bool(formulation.case.nodes)
        years = formulation.years
        self._hours = years.hours_per_step * years.shares[years.of_step]
        self._flows = flows = PlanFlows(formulation, values, with_power=True)
        self._emitted = {
            one: flows.rates(Flow(Term(*one.balances.emission))) for one in self._blocks if one.balances.emission
        }
        self._tonnes_per_unit = np.zeros(flows.graph.node_count)
        self._opening: dict[Block, Port] = {}
        if flows.converters.power_makers:
            # Their power's CO2 is known only from a trace.
            self._trace_with({})
        self._trace_with(dict.fromkeys(roles.batteries(self._blocks), self._stored_power_tonnes_per_mwh()))
        if tanks := [store for store in roles.hydrogen_stores(self._blocks) if store in flows.opening]:
            self._trace_with(dict.fromkeys(tanks, self._stored_hydrogen_tonnes_per_kg()))
        others = [tank for tank in flows.tanks if tank in flows.opening]
        for _ in others:
            self._trace_with({tank: self._stored_tonnes_per_unit(tank.asset.node) for tank in others})
            # A feedstock's stock adds to the CO2 of the hydrogen that is made from it.
            self._trace_with(dict.fromkeys(tanks, self._stored_hydrogen_tonnes_per_kg()))
        self.is_known = all(np.isfinite(port.amounts).all() for port in self._opening.values())

    def balance(self) -> Co2Balance:
        """Returns where the CO2 comes from and ends, in tonnes a year, with the mean intensities."""

        def yearly(ports: Iterable[Port]) -> float:
            return float(self._hours @ self._carried(ports))

        flows = self._flows
        stranded = np.flatnonzero(self._flows.graph.is_stranded)
        steps = stranded * len(self._hours) // flows.graph.node_count
        return Co2Balance(
            emitted=sum(float(self._hours @ rates) for rates in self._emitted.values()),
            opening_stock=sum(float(self._hours @ port.amounts) for port in self._opening.values()),
            loads=yearly(self._exits(roles.loads(self._blocks))),
            hydrogen=yearly(self._exits(roles.offtakers(self._blocks))),
            exported=yearly(self._exits(roles.connections(self._blocks))),
            closing_stock=yearly(flows.closing.values()),
            lost=float(self._hours[steps] @ self._tonnes_per_unit[stranded]),
            kg_per_mwh=self.of_power().kg_per_unit(self._hours),
            kg_per_kg=self.of_hydrogen().kg_per_unit(self._hours),
            products=yearly(self._exits(flows.takers)) if self._has_nodes else None,
            vented=yearly(self._exits(self._vents)) if self._has_nodes else None,
        )

    def kg_per_unit_at(self, node: str) -> float | None:
        """Returns the CO2 in each unit that a node's demands and buyers get or its stores keep, if any flows."""
        flows = self._flows
        ports = self._exits([block for block in flows.takers if block.asset.node == node])
        ports += self._closing([tank for tank in flows.tanks if tank.asset.node == node])
        return Intensity(self._carried(ports), self._total(port.amounts for port in ports)).kg_per_unit(self._hours)

    def exported_tonnes_per_h(self, connection: Block) -> Floats:
        """Returns the CO2 that leaves with a connection's export in each step, in t/h."""
        return self._carried(self._flows.exits.get(connection, []))

    def of_power(self) -> Intensity:
        """Returns the CO2 and the power of final use. Power that comes back through a fuel cell was only stored."""
        ports = self._exits(roles.loads(self._blocks)) + self._closing(roles.batteries(self._blocks))
        flows = self._flows
        final_shares: dict[Block, Floats | float] = dict.fromkeys(flows.converters.all + flows.tanks, 1.0)
        final_shares |= {block: own.destinations[:, :-1].sum(axis=1) for block, own in self._routes.passages.items()}
        for block, share in final_shares.items():
            if block.balances.power_mw:
                ports.append(Port(flows.bus_nodes(block), share * flows.drawn_mw(block).clip(min=0)))
        return Intensity(self._carried(ports), self._total(port.amounts for port in ports))

    def of_hydrogen(self) -> Intensity:
        """Returns the CO2 and the hydrogen that are delivered, to converters too, or left in store at the end."""
        offtakers = roles.offtakers(self._blocks)
        left = self._closing(roles.hydrogen_stores(self._blocks))
        left += [port for block in self._flows.converters.offtakers for port in self._flows.intakes(block)]
        kg_per_h = [self._routes.passages[block].kg_per_h for block in offtakers] + [port.amounts for port in left]
        return Intensity(self._carried(self._exits(offtakers) + left), self._total(kg_per_h))

    def by_route_kg_per_year(self) -> Floats:
        """Returns the CO2 that each source's hydrogen brings to each destination, in kg a year."""
        routes = self._routes
        table = np.zeros((len(routes.source_names), len(routes.destination_names)))
        for block, passage in routes.passages.items():
            if block.variables.level and block.balances.power_mw:
                table += self._by_route_of_store_power(block, passage)
            elif block not in routes.offtakers:
                table += passage.split(self._hours * self._taken_in(block))
            if block in self._opening:
                nodes = routes.flows.store_nodes(block)
                table[-1] += (self._hours * self._opening[block].amounts) @ routes.destinations[nodes]
        return KG_PER_TONNE * table

    def _by_route_of_store_power(self, store: Block, passage: Passage) -> Floats:
        """Returns the CO2 of a hydrogen store's power by route. That of charging goes with what is then in store."""
        buses = self._flows.bus_nodes(store)
        charging, discharging = (self._carried([Port(buses, own)]) for own in self._flows.store_power(store))
        kept = passage._replace(destinations=self._routes.destinations[self._routes.flows.store_nodes(store)])
        return kept.split(self._hours * charging) + passage.split(self._hours * discharging)

    def _taken_in(self, block: Block) -> Floats:
        """Returns the CO2 that an asset adds to what passes it, by its power, its other inputs and itself, in t/h."""
        return self._carried(self._flows.feedstocks(block)) + self._emitted.get(block, 0.0)

    def _exits(self, blocks: list[Block]) -> list[Port]:
        return [port for block in blocks for port in self._flows.exits[block]]

    def _closing(self, stores: list[Block]) -> list[Port]:
        return [self._flows.closing[store] for store in stores if store in self._flows.closing]

    def _carried(self, ports: Iterable[Port]) -> Floats:
        """Returns the CO2 that leaves through those ports in each step, in t/h."""
        is_stranded = self._flows.graph.is_stranded
        return self._total(np.where(is_stranded[at], 0, self._tonnes_per_unit[at]) * amounts for at, amounts in ports)

    def _total(self, rates: Iterable[Floats]) -> Floats:
        return sum(rates, np.zeros(len(self._hours)))

    def _fed_by(self, block: Block) -> list[tuple[Ints, float]]:
        """Returns the nodes at which an asset's own CO2 enters, each with its share."""
        flows = self._flows
        if block in flows.converters.all:
            return flows.outlets(block)
        if block.balances.power_mw or block.balances.delivered_mw:
            return [(flows.bus_nodes(block), 1.0)]
        return [(flows.carrier_nodes(node), 1.0) for node in block.balances.hydrogen_kg_per_h | node_flows(block)]

    def _trace_with(self, tonnes_per_unit: dict[Block, float]) -> None:
        """Gives those stores' opening stock that CO2, and finds the tonnes in each unit at each node of the graph."""
        for store, intensity in tonnes_per_unit.items():
            if (port := self._flows.opening.get(store)) and port.amounts.any():
                self._opening[store] = Port(port.nodes, port.amounts * intensity)
        injections = np.zeros(self._flows.graph.node_count)
        for block, tonnes_per_h in self._emitted.items():
            for nodes, share in self._fed_by(block):
                injections[nodes] += share * tonnes_per_h
        for nodes, tonnes_per_h in self._opening.values():
            injections[nodes] += tonnes_per_h
        if injections.any():
            self._tonnes_per_unit = self._flows.graph.concentrations(injections[:, None])[:, 0]

    def _power_sources(self) -> list[Block]:
        blocks = self._blocks
        sources = roles.plants(blocks) + roles.connections(blocks) + roles.having(blocks, AssetRole.CONTRACTED_SUPPLY)
        return [block for block in sources if roles.supplied_mw(block).terms]

    def _stored_power_tonnes_per_mwh(self) -> float:
        """Returns the CO2 intensity of a battery's opening stock: that of the supply which the run does not export."""
        flows = self._flows
        sources = self._power_sources()
        makers = flows.converters.power_makers
        supplied_mw = self._total(flows.rates(roles.supplied_mw(block)) for block in sources + makers)
        kept_mw = (supplied_mw - flows.rates(roles.draw_mw(roles.connections(self._blocks)))).clip(min=0)
        if kept_mw.sum() <= FLOW_TOLERANCE:
            return _dirtiest(sources)
        emitted = self._total(self._emitted[block] for block in sources if block in self._emitted)
        emitted += self._total(power_co2_share(block, flows.converters) * self._given_out(block) for block in makers)
        return float(emitted @ (kept_mw / supplied_mw.clip(min=FLOW_TOLERANCE)) / kept_mw.sum())

    def _stored_hydrogen_tonnes_per_kg(self) -> float:
        """Returns the CO2 intensity of the opening hydrogen: the mean of the run's supply, or else the dirtiest."""
        sources = self._routes.sources
        supplied_kg = sum(float(self._routes.passages[block].kg_per_h.sum()) for block in sources)
        if supplied_kg > FLOW_TOLERANCE:
            return sum(float(self._taken_in(block).sum()) for block in sources) / supplied_kg
        if self._flows.converters.sources:
            return np.nan
        made = [
            _dirtiest(self._power_sources()) * roles.best_mwh_per_kg(one) for one in roles.electrolysers(self._blocks)
        ]
        return float(np.max([*made, _dirtiest(roles.hydrogen_supplies(self._blocks))])) if sources else np.nan

    def _stored_tonnes_per_unit(self, node: str) -> float:
        """Returns the CO2 intensity of the opening stock at a node: the mean of the run's supply.

        With no supply it is that of the dirtiest purchase, and unknown if the node's carrier can be made.
        """
        flows = self._flows
        suppliers = [block for block in self._blocks if node in node_flows(block) and block not in flows.tanks]
        suppliers = [
            one for one in suppliers if one not in flows.takers and node not in getattr(one.asset, "inputs", ())
        ]
        makers = {block: split_of(block, flows.converters).shares.get(node, 0) for block in roles.converters(suppliers)}
        bought = roles.having(suppliers, AssetRole.OTHER_CARRIER)
        supplied = sum(float(flows.rates(node_flows(block)[node]).sum()) for block in suppliers)
        if supplied <= FLOW_TOLERANCE:
            return np.nan if any(makers.values()) else _dirtiest(bought)
        tonnes = sum(float(np.sum(self._emitted.get(block, 0.0))) for block in bought)
        for block, share in makers.items():
            tonnes += share * (1 - power_co2_share(block, flows.converters)) * float(self._given_out(block).sum())
        return tonnes / supplied

    def _given_out(self, converter: Block) -> Floats:
        """Returns all the CO2 that a converter's outputs carry, in t/h."""
        return self._taken_in(converter) + self._carried(self._flows.intakes(converter))


def _dirtiest(sources: list[Block]) -> float:
    """Returns the highest mean emission factor of those sources, or NaN if one is unknown."""
    factors = [block.balances.emission[1].mean() for block in sources if block.balances.emission]
    return np.nan if any(map(lacks_emission_factor, sources)) else float(max(factors, default=0))
