"""Joins the assets' blocks.

sum of power[t] over all assets = charged losses[t]
sum of hydrogen[t] over a node's assets = 0
minimise the sizes' annual costs plus each year's operating cost times its weight
"""

import importlib
from collections.abc import Sequence
from itertools import product

import numpy as np

from h2plan_api.cases import LOSSES_NAME, assets
from h2plan_api.series import Floats
from h2plan_api.timeline import Timeline
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.plan_pb2 import ROLE_SINK, ROLE_SOURCE, CapacityValue
from h2plan_api.years import Years
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.ledger import Ledger
from h2plan_optimisation.model.rules import barred_import, emission_caps
from h2plan_optimisation.model.rules.matching import MatchingRule
from h2plan_optimisation.model.terms import Flow, Term, Variable


class Formulation:
    def __init__(self, case: Case, timeline: Timeline, unit_costs: Sequence[CapacityValue], with_losses: bool) -> None:
        self.case, self.timeline, self.years = case, timeline, Years.of(case, timeline)
        self.ledger = Ledger(timeline, self.years)
        self.blocks: list[Block] = []
        for kind, asset in assets(case):
            own_costs = {cost.quantity: cost.value for cost in unit_costs if cost.asset == asset.name}
            self.blocks.append(Block(self.ledger, case, kind, asset.name, own_costs))
            importlib.import_module(f"{__package__}.assets.{kind}").add(self.blocks[-1], asset)

        power_mw = [block.power_mw for block in self.blocks if block.power_mw]
        self.losses_mw: Variable | None = None
        if with_losses:
            self.losses_mw = self.ledger.add_variable(LOSSES_NAME, "power_mw")
            self.losses_mw.avoided_with = self.losses_mw
            power_mw.append(Flow(Term(self.losses_mw, -1)))
        self.power_demand_mw = self._balance(power_mw)

        nodes: dict[str, list[Flow]] = {}
        for block in self.blocks:
            for node, flow in block.hydrogen_kg_per_h.items():
                nodes.setdefault(node, []).append(flow)
        self.hydrogen_demand_kg_per_h = np.zeros(timeline.count)
        for flows in nodes.values():
            self.hydrogen_demand_kg_per_h += self._balance(flows)

        for maker, burner in self.round_trips():
            made, burnt = maker.main_variable, burner.main_variable
            made.avoided_with, burnt.avoided_with = burnt, made

        self.rule_blocks: list[Block] = []
        barred_import.add(self._rule_block("may_not_serve"), self.blocks)
        emission_caps.add(self._rule_block, self.blocks, case.emissions)
        self.matching = MatchingRule(self._rule_block("matching"), self.blocks) if case.HasField("matching") else None

    def round_trips(self) -> list[tuple[Block, Block]]:
        """Pairs of one asset that makes hydrogen from power and one that turns it back."""
        converters = [block for block in self.blocks if block.power_mw and block.hydrogen_role]
        return [
            (maker, burner)
            for maker, burner in product(converters, repeat=2)
            if (maker.hydrogen_role, burner.hydrogen_role) == (ROLE_SOURCE, ROLE_SINK)
            and maker.hydrogen_kg_per_h.keys() == burner.hydrogen_kg_per_h.keys()
        ]

    def _rule_block(self, name: str) -> Block:
        self.rule_blocks.append(Block(self.ledger, self.case, "", name, {}))
        return self.rule_blocks[-1]

    def _balance(self, flows: list[Flow]) -> Floats:
        """Returns the demand that the balance must meet."""
        total = Flow.total(flows)
        if total.terms:
            self.ledger.add_rows(total, 0, 0)
        return np.zeros(self.timeline.count) - total.constant
