"""Models a hydro plant. Water is counted as the electricity that it would make, and a step lasts h hours.

min_output[t] <= power[t] <= power_mw
0 <= spill[t] <= inflow[t]
0 <= level[t] <= reservoir_mwh
level[t] = (1 - standing_loss)^h level[t-1] + h (inflow[t] - power[t] - spill[t])      (0 with no reservoir)
"""

from functools import partial

from h2plan_api.time.series import Floats
from h2plan_api.v1.assets_pb2 import HydroPlant
from h2plan_api.v1.plan_pb2 import ROLE_SOURCE
from h2plan_optimisation.model.asset_parts import add_store, emit, standing_loss
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import ELECTRICITY
from h2plan_optimisation.model.constraints.ramps import limit_ramps
from h2plan_optimisation.model.storage import hold_levels
from h2plan_optimisation.model.terms import Flow, Term, Variable

ROLES = AssetRole.RENEWABLE_SUPPLY | AssetRole.NATURAL_INFLOW
# Less is solver noise.
LEAST_SPILL_MWH = 1e-3


def add(block: Block, plant: HydroPlant) -> None:
    """Adds a hydro plant's size, output, spill and water balance, with any reservoir, ramp limits and least output."""
    inflow_mw = block.time.series(plant.inflow_mw)
    power_mw = block.variables.add_size("power_mw")
    output_mw = block.variables.add("output_mw", power_mw)
    limit_ramps(block, output_mw)
    spilled_mw = block.variables.add("spilled_mw", inflow_mw)
    spilled_mw.is_put_off = plant.HasField("reservoir_mwh")
    used_mw = output_mw.now + spilled_mw.now
    if plant.HasField("reservoir_mwh"):
        reservoir_mwh = block.variables.add_size("reservoir_mwh")
        level_mwh = add_store(block, "level_mwh", reservoir_mwh)
        hold_levels(block, level_mwh, "MWh")
        kept = standing_loss(block, level_mwh, "standing_loss_mw")
        used_mw += (level_mwh.now - kept * level_mwh.before) / block.time.step_hours
        level_mwh.most_rise = inflow_mw * block.time.step_hours
        level_mwh.most_fall = power_mw.bounds[1] * block.time.step_hours
        if kept < 1:
            level_mwh.most_fall += (1 - kept) * reservoir_mwh.bounds[1]
        if block.time.operated:
            block.reports.checks.append(partial(_needless_spill, block, level_mwh, spilled_mw, kept))
    block.constraints.require_equal(used_mw, inflow_mw)
    block.costs.add("running", output_mw, block.time.series(plant.variable_cost_per_mwh))
    block.balances.inject(ELECTRICITY, ROLE_SOURCE, Flow(Term(output_mw)))
    block.reports.add_series("spilled_mw", spilled_mw)
    if plant.HasField("co2_kg_per_mwh"):
        emit(block, output_mw, plant.co2_kg_per_mwh / 1000)
    if plant.HasField("min_output_mw"):
        fault = "first falls below its least output at {time}, by {amount}"
        missing_mw = block.constraints.add_slack("missing_mw", "MWh", fault)
        block.constraints.require_at_least(output_mw.now + missing_mw.now, block.time.series(plant.min_output_mw))


def _needless_spill(
    block: Block, level_mwh: Variable, spilled_mw: Variable, kept: float, values: Floats, sizes: Floats
) -> str:
    """Returns a warning if water is spilled that the reservoir had room for, or else an empty string.

    It counts only what the reservoir would still hold at the end, had it been kept.
    """
    rooms_mwh = sizes[block.variables.sizes["reservoir_mwh"].index] - values[level_mwh.columns]
    held_mwh = 0.0
    for spill_mw, room_mwh in zip(values[spilled_mw.columns], rooms_mwh, strict=True):
        held_mwh = min(kept * held_mwh + block.time.step_hours * spill_mw, room_mwh)
    if held_mwh < LEAST_SPILL_MWH:
        return ""
    return (
        f"{block.name} spills {held_mwh:,.6g} MWh that its reservoir had room to keep. A guiding curve or a negative "
        "water value makes that pay; `long_term.steering: water_values` has no curves."
    )
