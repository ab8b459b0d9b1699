"""Joins the assets' blocks.

sum of power[t] over all assets = charged losses[t]
sum of hydrogen[t] over a node's assets = 0
minimise the sizes' annual costs plus the operating cost scaled to one year
"""

import importlib
from collections.abc import Iterable

import numpy as np

from h2plan_api.cases import LOSSES_NAME, assets
from h2plan_api.series import Floats
from h2plan_api.timeline import Timeline
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.plan_pb2 import CapacityValue
from h2plan_optimisation.model.block import Block, Ledger
from h2plan_optimisation.model.terms import Flow, Rows, Term, Variable


class Formulation:
    def __init__(self, case: Case, timeline: Timeline, unit_costs: Iterable[CapacityValue], with_losses: bool) -> None:
        self.case = case
        self.timeline = timeline
        self.ledger = Ledger(timeline, {(cost.asset, cost.quantity): cost.value for cost in unit_costs})
        self.blocks: list[Block] = []
        for kind, asset in assets(case):
            self.blocks.append(Block(self.ledger, kind, asset))
            importlib.import_module(f"{__package__}.assets.{kind}").add(self.blocks[-1], asset)

        power_mw = [block.power_mw for block in self.blocks if block.power_mw]
        self.losses_mw: Variable | None = None
        if with_losses:
            self.losses_mw = self.ledger.variable(LOSSES_NAME, "power_mw")
            self.losses_mw.is_avoided = True
            power_mw.append(Flow(Term(self.losses_mw, -1)))
        self.power_demand_mw = self._balance("power", power_mw)

        nodes: dict[str, list[Flow]] = {}
        for block in self.blocks:
            if block.hydrogen_kg_per_h:
                nodes.setdefault(block.hydrogen_node, []).append(block.hydrogen_kg_per_h)
        self.hydrogen_demand_kg_per_h = np.zeros(timeline.count)
        for node, flows in nodes.items():
            self.hydrogen_demand_kg_per_h += self._balance(f"hydrogen.{node}", flows)

    def _balance(self, name: str, flows: list[Flow]) -> Floats:
        """Returns the demand that the balance must meet."""
        demand = np.zeros(self.timeline.count) - sum(flow.constant for flow in flows)
        total = Flow(*(term for flow in flows for term in flow.terms))
        if total.terms:
            self.ledger.rows.append(Rows(f"balance.{name}", total.__getitem__, demand, demand))
        return demand
