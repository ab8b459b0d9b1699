"""A hydro plant. Water is counted as the electricity that it would make, and a step lasts h hours.

min_output[t] <= power[t] <= power_mw
0 <= spill[t] <= inflow[t]
0 <= level[t] <= reservoir_mwh
level[t] = level[t-1] + h (inflow[t] - power[t] - spill[t])      (both levels are 0 with no reservoir)
"""

from h2plan_api.v1.assets_pb2 import HydroPlant
from h2plan_api.v1.plan_pb2 import ROLE_SOURCE
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.terms import Flow, Term


def add(block: Block, plant: HydroPlant) -> None:
    inflow_mw = block.series(plant.inflow_mw)
    output_mw = block.variable("output_mw", power_mw := block.size("power_mw"))
    spilled_mw = block.variable("spilled_mw", inflow_mw)
    used_mw = output_mw.now + spilled_mw.now
    if plant.HasField("reservoir_mwh"):
        level_mwh = block.store("level_mwh", block.size("reservoir_mwh"))
        used_mw += (level_mwh.now - level_mwh.before) / block.timeline.step_hours
        level_mwh.most_rise = inflow_mw * block.timeline.step_hours
        level_mwh.most_fall = power_mw.bounds[1] * block.timeline.step_hours
    block.constrain(used_mw, inflow_mw, inflow_mw)
    block.cost("running", output_mw, block.series(plant.variable_cost_per_mwh))
    block.inject_power(ROLE_SOURCE, Flow(Term(output_mw)))
    block.report("spilled_mw", spilled_mw)
    if plant.HasField("co2_kg_per_mwh"):
        block.emit(output_mw, plant.co2_kg_per_mwh / 1000)
    if plant.HasField("min_output_mw"):
        missing_mw = block.shortfall("missing_mw", "MWh", "first falls below its least output at {time}, by {amount}")
        block.constrain(output_mw.now + missing_mw.now, lower=block.series(plant.min_output_mw))
