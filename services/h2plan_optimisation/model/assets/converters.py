"""Models a converter, which turns inputs into outputs in fixed proportions.

min_load[t] size_per_h <= activity[t] <= availability[t] size_per_h
injection at a node[t] = (outputs[node] - inputs[node]) activity[t]
power[t] = -electricity_mwh activity[t] - what its units draw on standby
"""

from h2plan_api.cases import is_electrical
from h2plan_api.nodes import node_unit
from h2plan_api.v1.carriers_pb2 import Converter
from h2plan_api.v1.plan_pb2 import ROLE_SINK, ROLE_SOURCE
from h2plan_optimisation.model.asset_parts import (
    BELOW_MIN_LOAD,
    availability_of,
    count_running_hours,
    emit,
    exchange,
)
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import ELECTRICITY
from h2plan_optimisation.model.constraints.ramps import limit_ramps
from h2plan_optimisation.model.terms import KG_PER_TONNE, Flow, Term
from h2plan_optimisation.model.unit_commitment import add_units

ROLES = AssetRole.CONVERSION


def add(block: Block, converter: Converter) -> None:
    """Adds a converter's size and activity, with its limits, its flows at each node, and its cost and CO2."""
    unit = _activity_unit(block, converter)
    size = block.variables.add_size("size_per_h", f"{unit or 'units'}/h")
    activity = block.variables.add("activity_per_h", size, availability_of(block))
    block.balances.throughput = flow = Flow(Term(activity))
    if converter.HasField("min_load"):
        # A bound is quicker to solve than a row. The slack takes back what nothing can feed.
        activity.floor_factor = block.time.series(converter.min_load)
        missing = block.constraints.add_slack("below_min_load", unit, BELOW_MIN_LOAD, weight=1)
        missing.limit, missing.limit_factor = size, activity.floor_factor
        flow = Flow(Term(activity), Term(missing, -1))
    standby_mw = add_units(block, [activity], unit)
    limit_ramps(block, activity, unit)

    exchange(block, flow, converter.inputs, converter.outputs)
    if is_electrical(converter):
        drawn_mw = Flow.total([flow.times(converter.electricity_mwh), standby_mw])
        block.balances.inject(
            ELECTRICITY, ROLE_SOURCE if converter.electricity_mwh < 0 else ROLE_SINK, drawn_mw.times(-1)
        )
    block.costs.add("running", activity, block.time.series(converter.variable_cost))
    if converter.HasField("co2_kg"):
        emit(block, activity, converter.co2_kg / KG_PER_TONNE)

    block.reports.add_series(activity.name, activity)
    block.reports.totals["activity"] = block.reports.series[activity.name]
    count_running_hours(block, flow)
    if len(block.balances.hydrogen_kg_per_h) > 1:
        for node, injection in block.balances.hydrogen_kg_per_h.items():
            block.reports.add_flow(f"{node}_kg_per_h", injection)


def _activity_unit(block: Block, converter: Converter) -> str:
    """Returns the unit of the first output or input of which a unit of activity has exactly one, if there is any."""
    for name, amount in [*sorted(converter.outputs.items()), *sorted(converter.inputs.items())]:
        if amount == 1:
            return node_unit(block.case, name)
    return "MWh" if abs(converter.electricity_mwh) == 1 else ""
