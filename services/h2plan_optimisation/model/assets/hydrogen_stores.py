"""A lossless hydrogen store. A step lasts h hours.

0 <= level[t] <= capacity_kg
hydrogen[t] = (level[t-1] - level[t]) / h, cyclic
"""

from h2plan_api.v1.assets_pb2 import HydrogenStore
from h2plan_api.v1.plan_pb2 import ROLE_BOTH
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.terms import Flow, Term


def add(block: Block, store: HydrogenStore) -> None:
    level_kg = block.variable("level_kg", block.size("capacity_kg"))
    per_hour = 1 / block.timeline.step_hours
    block.inject_hydrogen(ROLE_BOTH, Flow(Term(level_kg, per_hour, is_before=True), Term(level_kg, -per_hour)))
    block.report("level_kg", level_kg)
