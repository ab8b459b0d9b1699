"""An electrolyser at constant efficiency.

0 <= -power[t] <= power_mw
hydrogen[t] = -power[t] 1000 / kwh_per_kg
"""

from h2plan_api.v1.assets_pb2 import Electrolyser
from h2plan_api.v1.plan_pb2 import ROLE_SINK, ROLE_SOURCE
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.terms import Flow, Term


def add(block: Block, electrolyser: Electrolyser) -> None:
    kg_per_mwh = 1000 / electrolyser.kwh_per_kg
    input_mw = block.variable("input_mw", block.size("power_mw"))
    block.cost("running", input_mw, kg_per_mwh * block.series(electrolyser.variable_cost_per_kg))
    block.inject_power(ROLE_SINK, Flow(Term(input_mw, -1)))
    block.inject_hydrogen(ROLE_SOURCE, Flow(Term(input_mw, kg_per_mwh)))
