"""Demand for hydrogen.

0 <= shed[t] <= demand[t]
hydrogen[t] = shed[t] - demand[t] - flexible[t]
yearly sum of -hydrogen[t] >= min_kg_per_year      (flexible[t] is 0 without it)
"""

from h2plan_api.v1.assets_pb2 import HydrogenDemand
from h2plan_api.v1.plan_pb2 import ROLE_SINK
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.terms import Flow, Term


def add(block: Block, demand: HydrogenDemand) -> None:
    demand_kg_per_h = block.series(demand.demand_kg_per_h)
    price = demand.shed_cost_per_kg if demand.HasField("shed_cost_per_kg") else None
    delivered = Flow(Term(block.unserved("shed_kg_per_h", demand_kg_per_h, "kg", price), -1), constant=demand_kg_per_h)
    if demand.HasField("min_kg_per_year"):
        flexible_kg_per_h = block.variable("flexible_kg_per_h")
        flexible_kg_per_h.avoided_with = flexible_kg_per_h
        delivered = Flow.total([delivered, Flow(Term(flexible_kg_per_h))])
        block.yearly_minimum(delivered, demand.min_kg_per_year, "kg")
    block.inject_hydrogen(ROLE_SINK, delivered.times(-1))
    if demand.HasField("price_per_kg"):
        block.sales_per_h = delivered.times(block.series(demand.price_per_kg))
