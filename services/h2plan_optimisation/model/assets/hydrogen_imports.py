"""Hydrogen bought from outside.

0 <= hydrogen[t] <= flow_kg_per_h
cost[t] = price[t] hydrogen[t]
"""

from h2plan_api.v1.assets_pb2 import HydrogenImport
from h2plan_api.v1.plan_pb2 import ROLE_SOURCE
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.terms import Flow, Term


def add(block: Block, supply: HydrogenImport) -> None:
    bought = block.variable("bought_kg_per_h", block.flow_limit("flow_kg_per_h"))
    block.cost("import", bought, block.series(supply.price_per_kg))
    block.inject_hydrogen(ROLE_SOURCE, Flow(Term(bought)))
    if supply.HasField("co2_kg_per_kg"):
        block.emit(bought, supply.co2_kg_per_kg / 1000)
