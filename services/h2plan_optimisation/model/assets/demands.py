"""Models a demand for a carrier other than electricity and hydrogen. `delivery.py` has its equations."""

from h2plan_api.nodes import node_unit
from h2plan_api.v1.carriers_pb2 import Demand
from h2plan_api.v1.plan_pb2 import ROLE_SINK
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import carrier_at
from h2plan_optimisation.model.delivery import DemandKeys, add_delivery

ROLES = AssetRole.OTHER_CARRIER
KEYS = DemandKeys("demand_per_h", "shed_cost", "price", "min_per_year", "max_per_year", "max_per_h")


def add(block: Block, demand: Demand) -> None:
    """Adds a demand's delivery, and draws that from its node."""
    block.balances.throughput = delivered = add_delivery(block, KEYS, node_unit(block.case, demand.node))
    carrier, node = carrier_at(block.case, demand.node)
    block.balances.inject(carrier, ROLE_SINK, delivered.times(-1), node)
