"""Lets a node release its surplus for nothing, as waste heat or oxygen is."""

from h2plan_api.v1.carriers_pb2 import Node
from h2plan_api.v1.plan_pb2 import ROLE_SINK
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import carrier_at
from h2plan_optimisation.model.terms import Flow, Term


def add_vent(rule: Block, node: Node) -> Block:
    """Adds what is vented in each step to an empty block, and returns that block."""
    vented = rule.variables.add(f"vented_{node.unit.lower()}_per_h")
    rule.balances.inject(carrier_at(rule.case, node.name)[0], ROLE_SINK, Flow(Term(vented, -1)), node.name)
    rule.reports.add_series(vented.name, vented)
    return rule
