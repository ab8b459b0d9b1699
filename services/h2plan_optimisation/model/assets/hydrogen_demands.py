"""Models a demand for hydrogen. `delivery.py` has its equations."""

from h2plan_api.v1.assets_pb2 import HydrogenDemand
from h2plan_api.v1.plan_pb2 import ROLE_SINK
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import HYDROGEN
from h2plan_optimisation.model.delivery import DemandKeys, add_delivery

KEYS = DemandKeys(
    "demand_kg_per_h", "shed_cost_per_kg", "price_per_kg", "min_kg_per_year", "max_kg_per_year", "max_kg_per_h"
)


def add(block: Block, _: HydrogenDemand) -> None:
    """Adds a hydrogen demand's delivery, and draws that from its node."""
    block.balances.delivered_kg_per_h = delivered = add_delivery(block, KEYS, "kg")
    block.balances.inject(HYDROGEN, ROLE_SINK, delivered.times(-1))
