"""More rating on a line. The DC flow reads its size."""

from h2plan_api.v1.assets_pb2 import LineReinforcement
from h2plan_api.v1.plan_pb2 import ROLE_BOTH
from h2plan_optimisation.model.block import Block


def add(block: Block, _: LineReinforcement) -> None:
    block.size("rating_mw")
    # Its cost falls on those who use electricity.
    block.electric_role = ROLE_BOTH
