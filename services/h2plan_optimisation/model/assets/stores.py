"""Models a store of another carrier, such as an ammonia tank. A step lasts h hours.

0 <= level[t] <= capacity
injection[t] = ((1 - standing_loss)^h level[t-1] - level[t]) / h

`storage.py` has its rates, their use of power, and its given levels.
"""

from h2plan_api.nodes import node_unit
from h2plan_api.v1.carriers_pb2 import Store
from h2plan_api.v1.plan_pb2 import ROLE_BOTH
from h2plan_optimisation.model.asset_parts import add_store, standing_loss
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import carrier_at
from h2plan_optimisation.model.storage import Rate, hold_levels, net_discharge

ROLES = AssetRole.OTHER_CARRIER


def add(block: Block, store: Store) -> None:
    """Adds a store's size and level, whose fall is its injection."""
    unit = node_unit(block.case, store.node)
    level = add_store(block, "level", block.variables.add_size("capacity", unit))
    hold_levels(block, level, unit)
    kept = standing_loss(block, level, "standing_loss_per_h")
    rates = Rate("charge_per_h", store.charge_mwh_per_unit), Rate("discharge_per_h", store.discharge_mwh_per_unit)
    carrier, node = carrier_at(block.case, store.node)
    block.balances.inject(carrier, ROLE_BOTH, net_discharge(block, level, kept, rates, f"{unit}/h"), node)
