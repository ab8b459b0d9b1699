"""Models a battery, with power and energy sized apart. A step lasts h hours.

0 <= charge[t], discharge[t] <= power_mw      (charge_mw limits charge[t] where it is given)
0 <= stored_inflow[t] <= inflow[t]
0 <= level[t] <= state_of_health energy_mwh
level[t] = (1 - standing_loss)^h level[t-1]
         + h (stored_inflow[t] + charge_efficiency charge[t] - discharge[t] / discharge_efficiency)
power[t] = discharge[t] - charge[t]
"""

import numpy as np

from h2plan_api.field_rules import is_enabled
from h2plan_api.time.series import Floats
from h2plan_api.v1.assets_pb2 import Battery
from h2plan_api.v1.plan_pb2 import BOOK_POWER_MWH, ROLE_BOTH
from h2plan_optimisation.model.asset_parts import add_store, standing_loss
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.block.constraints import OpposedFlows
from h2plan_optimisation.model.carriers import ELECTRICITY
from h2plan_optimisation.model.storage import hold_levels
from h2plan_optimisation.model.terms import Flow, Term, Variable
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE

REMEDY = "`forbid_simultaneous: true` on it rules that out"


def add(block: Block, battery: Battery) -> None:
    """Adds a battery's sizes, its charge, discharge and level, and a post-solve check for doing both at once."""
    power_mw = block.variables.add_size("power_mw")
    energy_mwh = block.variables.add_size("energy_mwh")
    charge_mw = block.variables.add_size("charge_mw") if battery.HasField("charge_mw") else power_mw
    charge = block.variables.add("charge_mw", charge_mw)
    discharge = block.variables.add("discharge_mw", power_mw)
    for variable in (charge, discharge):
        block.reports.add_series(variable.name, variable)
    level = add_store(block, "level_mwh", energy_mwh)
    level.limit_factor = health = battery.state_of_health if battery.HasField("state_of_health") else 1.0
    hold_levels(block, level, "MWh")
    left = standing_loss(block, level, "standing_loss_mw") * level.before
    if battery.HasField("inflow_mw"):
        left += block.time.step_hours * _add_inflow(block, battery).now
    stored = block.time.step_hours * battery.charge_efficiency
    taken = block.time.step_hours / battery.discharge_efficiency

    block.constraints.require_equal(level.now, left + stored * charge.now - taken * discharge.now)
    block.balances.inject(ELECTRICITY, ROLE_BOTH, Flow(Term(discharge), Term(charge, -1)))
    block.costs.add("running", discharge, block.time.series(battery.variable_cost_per_mwh))
    block.reports.add_entry(BOOK_POWER_MWH, "discharge", Flow(Term(discharge)))
    block.reports.add_entry(BOOK_POWER_MWH, "charge", Flow(Term(charge, -1)))
    if battery.degradation_per_1000_cycles:
        drawn_down_mw = Flow(Term(discharge, 1 / battery.discharge_efficiency))
        block.reports.totals["drawn_down_mwh"] = lambda values, _: drawn_down_mw.evaluate(values)

    charge.avoided_with = discharge
    block.constraints.opposed.append(OpposedFlows(charge, discharge, battery.forbid_simultaneous))
    passes_import_on = any(
        is_enabled(connection) and connection.may_not_serve for connection in block.case.grid_connections
    )
    # These hold for any plan that does one at a time, and leave less for the integer search to rule out.
    if battery.forbid_simultaneous and charge_mw is power_mw:
        block.constraints.require_at_most(charge.now + discharge.now, power_mw.symbol, lazy=True)
    # Without these, a battery of no size could carry import to the loads that it may not serve.
    if battery.forbid_simultaneous or passes_import_on:
        block.constraints.require_at_most(
            left + stored * charge.now, health * energy_mwh.symbol, lazy=not passes_import_on
        )
        block.constraints.require_at_most(taken * discharge.now, left, lazy=not passes_import_on)

    def both_at_once(values: Floats, _: Floats) -> str:
        """Returns a warning if the battery charges and discharges in the same step, or else an empty string."""
        if not (both := np.minimum(values[charge.columns], values[discharge.columns]) > FLOW_TOLERANCE).any():
            return ""
        what = "That burns energy, which a real battery cannot do"
        if passes_import_on:
            what = "That passes import on to loads that it may not serve directly, or burns energy"
        return f"{block.name} charges and discharges at once {block.time.when(both)}. {what}; {REMEDY}."

    block.reports.checks.append(both_at_once)


def _add_inflow(block: Block, battery: Battery) -> Variable:
    """Adds the part of the inflow that is stored, and reports the rest as spilled."""
    inflow_mw = block.time.series(battery.inflow_mw)
    stored_mw = block.variables.add("stored_inflow_mw", inflow_mw)
    block.reports.add_series(stored_mw.name, stored_mw)
    block.reports.add_flow("spilled_mw", Flow(Term(stored_mw, -1), constant=inflow_mw))
    return stored_mw
