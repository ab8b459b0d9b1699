"""Models a carrier that is bought from outside.

0 <= bought[t] <= availability[t] flow_per_h
cost[t] = price[t] bought[t]
"""

from h2plan_api.v1.carriers_pb2 import Purchase
from h2plan_api.v1.plan_pb2 import ROLE_SOURCE
from h2plan_optimisation.model.asset_parts import add_trade, emit
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.terms import KG_PER_TONNE

ROLES = AssetRole.OTHER_CARRIER


def add(block: Block, purchase: Purchase) -> None:
    """Adds what is bought in each step, with its optional size, its price and its CO2."""
    bought = add_trade(block, "bought_per_h", ROLE_SOURCE)
    block.costs.add("purchase", bought, block.time.series(purchase.price))
    if purchase.HasField("co2_kg_per_unit"):
        emit(block, bought, purchase.co2_kg_per_unit / KG_PER_TONNE)
