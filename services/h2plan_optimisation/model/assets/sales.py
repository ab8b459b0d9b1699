"""Models a buyer of a carrier other than electricity and hydrogen.

0 <= sold[t] <= availability[t] flow_per_h
cost[t] = -price[t] sold[t]
"""

from h2plan_api.cases import SALES
from h2plan_api.v1.carriers_pb2 import Sale
from h2plan_api.v1.plan_pb2 import ROLE_SINK
from h2plan_optimisation.model.asset_parts import add_trade
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block

ROLES = AssetRole.OTHER_CARRIER


def add(block: Block, sale: Sale) -> None:
    """Adds what is sold in each step, with its optional size and its price."""
    sold = add_trade(block, "sold_per_h", ROLE_SINK)
    block.costs.add(SALES, sold, -block.time.series(sale.price))
