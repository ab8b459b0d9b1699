"""Joins the blocks of a case's assets and rules into one model.

sum of power[t] over all assets = charged losses[t], or a balance at each bus with a DC flow
sum of hydrogen[t], or of another carrier, over a node's assets = 0
minimise the sizes' annual costs plus each year's operating cost times its weight
"""

import importlib
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from h2plan_api.cases import EMISSION_FACTORS, LOSSES_NAME, assets
from h2plan_api.clean_hydrogen import seeks_rfnbo
from h2plan_api.time.series import Floats, Ints
from h2plan_api.time.timeline import Timeline
from h2plan_api.time.years import Years
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.network_pb2 import FLOW_DC
from h2plan_api.v1.plan_pb2 import ROLE_SINK, ROLE_SOURCE, CapacityValue
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.builder import ModelBuilder
from h2plan_optimisation.model.carriers import ELECTRICITY, HYDROGEN, Carrier
from h2plan_optimisation.model.constraints import (
    barred_import,
    custom_limits,
    emission_caps,
    metering,
    shared_rating,
    subsidies,
)
from h2plan_optimisation.model.constraints.dc_flow import DcFlow
from h2plan_optimisation.model.constraints.matching import MatchingRule
from h2plan_optimisation.model.constraints.rfnbo import RfnboRule
from h2plan_optimisation.model.constraints.vents import add_vent
from h2plan_optimisation.model.horizon import Horizon
from h2plan_optimisation.model.terms import Flow, Term, Variable
from h2plan_optimisation.solver.commitment.groups import UnitGroup

# The one bus of a case with no DC flow.
SYSTEM = "system"


class Balance(NamedTuple):
    """Holds the balance rows of one carrier, and the demand for it."""

    # For each node, its row in each step.
    rows: dict[str, Ints]
    # What all nodes together must be supplied with in each step.
    demand: Floats


class Formulation:
    """Builds the model of a case: a block for each asset and rule, and a balance for each carrier and node.

    Attributes:
        builder: All sizes, variables and rows.
        blocks: The assets' blocks, in the order of the case.
        rule_blocks: The blocks of rules that span several assets.
        balances: The balance of each carrier.
        vents: The rule block of each node that may release a surplus.
        grid: The DC power flow, or None where all assets share one bus.
        losses_mw: The network losses that the plan must supply, if they are charged.
        intensity_cap_rows: The rows of the caps on CO2 for each kg and each MWh.
        matching: The rule of temporal correlation, if the case has one.
        rfnbo: The rule by which the plan seeks RFNBO hydrogen, if it does.
    """

    def __init__(
        self,
        case: Case,
        timeline: Timeline,
        unit_costs: Sequence[CapacityValue],
        with_losses: bool,
        horizon: Horizon | None = None,
        charges_fuel_cells: bool = False,
    ) -> None:
        """Builds a model of capacity expansion or, with a horizon, one of operation.

        `with_losses` adds the variable for network losses. `charges_fuel_cells` picks a form of the CO2 cap on each
        MWh; see `emission_caps.cap_intensities`.
        """
        self.case, self.timeline, self.horizon = case, timeline, horizon
        self.years = horizon.years if horizon else Years.of(case, timeline)
        self.builder = ModelBuilder(timeline, self.years, horizon)
        self.blocks: list[Block] = []
        self.rule_blocks: list[Block] = []
        for kind, asset in assets(case):
            module = importlib.import_module(f"{__package__}.assets.{kind}")
            own_roles = getattr(module, "ROLES", AssetRole.NONE)
            if kind in EMISSION_FACTORS:
                own_roles |= AssetRole.NEEDS_EMISSION_FACTOR
            own_costs = {cost.quantity: cost.value for cost in unit_costs if cost.asset == asset.name}
            self.blocks.append(Block(self.builder, case, asset.name, kind, asset, own_roles, own_costs))
            module.add(self.blocks[-1], asset)

        metering.add(self.blocks)
        self.vents = [add_vent(self.rule_block(node.name), node) for node in case.nodes if node.may_vent]
        self.grid = DcFlow(self.rule_block("network.flow"), self.blocks) if case.network.flow == FLOW_DC else None
        self.losses_mw: Variable | None = None
        if with_losses:
            self.losses_mw = self.builder.add_variable(LOSSES_NAME, "power_mw")
            self.losses_mw.avoided_with = self.losses_mw
        self.balances = {carrier: self._balance(nodes) for carrier, nodes in self._injections().items()}

        for maker, burner in self.round_trips():
            made, burnt = maker.balances.main_variable, burner.balances.main_variable
            made.avoided_with, burnt.avoided_with = burnt, made

        shared_rating.add(self.blocks)
        barred_import.add(self.rule_block("may_not_serve"), self.blocks)
        custom_limits.add(self.rule_block, self.blocks)
        emission_caps.cap_amount(self.rule_block, self.blocks, case.emissions)
        first_row = self.builder.row_count
        emission_caps.cap_intensities(self.rule_block, self.blocks, case.emissions, charges_fuel_cells)
        self.intensity_cap_rows = slice(first_row, self.builder.row_count)
        self.matching = MatchingRule(self.rule_block("matching"), self.blocks) if case.HasField("matching") else None
        self.rfnbo: RfnboRule | None = None
        if self.matching and self.matching.electrolysers and seeks_rfnbo(case):
            self.rfnbo = RfnboRule(self.rule_block("rfnbo"), self.blocks, self.matching)
        if not horizon:
            subsidies.add(self.rule_block, self.blocks, self.rfnbo)

    def bus_shares(self, block: Block) -> list[tuple[str, float]]:
        """Returns the buses of the model at which an asset connects, each with its share of the power."""
        return self.grid.bus_shares(block) if self.grid else [(SYSTEM, 1.0)]

    def round_trips(self) -> list[tuple[Block, Block]]:
        """Returns the pairs of an asset that makes hydrogen from power and one that turns it back at the same node."""
        both = [block for block in self.blocks if block.balances.power_mw and block.balances.direction(HYDROGEN)]
        converters = [block for block in both if AssetRole.CONVERSION not in block.roles]
        return [
            (maker, burner)
            for maker, burner in product(converters, repeat=2)
            if (maker.balances.direction(HYDROGEN), burner.balances.direction(HYDROGEN)) == (ROLE_SOURCE, ROLE_SINK)
            and maker.balances.hydrogen_kg_per_h.keys() == burner.balances.hydrogen_kg_per_h.keys()
        ]

    def forbidden_pairs(self) -> tuple[Ints, Ints] | None:
        """Returns the pairs of columns of which only one may be above zero, or None if there are none."""
        if not (pairs := [pair for block in self.blocks for pair in block.constraints.opposed if pair.is_forbidden]):
            return None
        first, second = np.concatenate([(pair.first.columns, pair.second.columns) for pair in pairs], axis=1)
        return first, second

    def unit_groups(self) -> list[UnitGroup]:
        """Returns the unit commitment of each asset that has any."""
        return [block.constraints.units for block in self.blocks if block.constraints.units]

    def settled(self, values: Floats) -> Floats:
        """Returns a copy of the solved values in which the blocks have settled what the solver left open."""
        values = values.copy()
        for block in self.blocks:
            for settle in block.reports.settlements:
                settle(values)
        return values

    def rule_block(self, name: str) -> Block:
        """Adds an empty block for a rule of the case, and returns it."""
        self.rule_blocks.append(Block(self.builder, self.case, name))
        return self.rule_blocks[-1]

    def _injections(self) -> dict[Carrier, dict[str, list[Flow]]]:
        """Gathers all injections by carrier and node. Electricity comes first, and hydrogen second."""
        by_carrier: dict[Carrier, dict[str, list[Flow]]] = {HYDROGEN: {}}
        for block in [*self.blocks, *self.vents]:
            for carrier, flows in block.balances.injections.items():
                for node, flow in flows.items():
                    by_carrier.setdefault(carrier, {}).setdefault(node, []).append(flow)
        # The network, not an asset's own `bus`, decides which nodes electricity has.
        by_carrier.pop(ELECTRICITY, None)
        return {ELECTRICITY: self._injections_at_buses(), **by_carrier}

    def _injections_at_buses(self) -> dict[str, list[Flow]]:
        """Gathers the injections of electricity by bus. The slack bus supplies the charged losses."""
        if self.grid:
            buses = self.grid.injections_mw(self.blocks)
            slack_bus = self.grid.slack_bus
        else:
            buses = {SYSTEM: [block.balances.power_mw for block in self.blocks if block.balances.power_mw]}
            slack_bus = SYSTEM
        if self.losses_mw:
            buses[slack_bus].append(Flow(Term(self.losses_mw, -1)))
        return buses

    def _balance(self, nodes: dict[str, list[Flow]]) -> Balance:
        """Requires the injections at each node to sum to zero in every step."""
        totals = {node: Flow.total(flows) for node, flows in nodes.items()}
        rows = {node: self.builder.add_rows(total, 0, 0) for node, total in totals.items() if total.terms}
        return Balance(rows, np.zeros(self.timeline.count) - Flow.total(totals.values()).constant)
