"""Models a thermal generator.

min_load[t] power_mw <= power[t] <= availability[t] power_mw
cost[t] = (variable_cost[t] + (fuel_cost[t] + co2_price[t] co2_per_fuel) / efficiency) power[t]
yearly sum of power[t] >= min_output_mwh_per_year
"""

from h2plan_api.v1.assets_pb2 import Generator
from h2plan_api.v1.plan_pb2 import ROLE_SOURCE
from h2plan_optimisation.model.asset_parts import (
    availability_of,
    count_running_hours,
    emit,
    require_least_load,
    require_yearly_minimum,
)
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import ELECTRICITY
from h2plan_optimisation.model.constraints.ramps import limit_ramps
from h2plan_optimisation.model.terms import Flow, Term
from h2plan_optimisation.model.unit_commitment import add_units

ROLES = AssetRole.BURNS_FUEL


def add(block: Block, generator: Generator) -> None:
    """Adds a generator's size, output, units and limits, its running, fuel and CO2 costs, and any yearly minimum."""
    power_mw = block.variables.add_size("power_mw")
    output_mw = block.variables.add("output_mw", power_mw, availability_of(block))
    require_least_load(block, Flow(Term(output_mw)), power_mw, "MWh")
    add_units(block, [output_mw], "MWh")
    limit_ramps(block, output_mw)
    block.costs.add("running", output_mw, block.time.series(generator.variable_cost_per_mwh))
    if generator.HasField("efficiency"):
        block.costs.add("fuel", output_mw, block.time.series(generator.fuel_cost_per_mwh) / generator.efficiency)
    if generator.HasField("co2_tonnes_per_mwh_fuel"):
        own_price = generator.co2_price_per_tonne if generator.HasField("co2_price_per_tonne") else None
        emit(block, output_mw, generator.co2_tonnes_per_mwh_fuel / generator.efficiency, own_price)
    block.balances.inject(ELECTRICITY, ROLE_SOURCE, Flow(Term(output_mw)))
    count_running_hours(block, Flow(Term(output_mw)))
    if generator.HasField("min_output_mwh_per_year"):
        require_yearly_minimum(block, Flow(Term(output_mw)), "min_output_mwh_per_year", "MWh")
