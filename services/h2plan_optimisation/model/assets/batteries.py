"""A battery, with power and energy sized apart. A step lasts h hours.

0 <= charge[t], discharge[t] <= power_mw
0 <= level[t] <= energy_mwh
level[t] = level[t-1] + h (charge_efficiency charge[t] - discharge[t] / discharge_efficiency), cyclic
power[t] = discharge[t] - charge[t]
"""

from h2plan_api.v1.assets_pb2 import Battery
from h2plan_api.v1.plan_pb2 import ROLE_BOTH
from h2plan_optimisation.model.block import Block, Opposed
from h2plan_optimisation.model.terms import Flow, Term


def add(block: Block, battery: Battery) -> None:
    power_mw, energy_mwh = block.size("power_mw"), block.size("energy_mwh")
    charge = block.variable("charge_mw", power_mw)
    discharge = block.variable("discharge_mw", power_mw)
    level = block.variable("level_mwh", energy_mwh)
    stored = block.timeline.step_hours * battery.charge_efficiency
    taken = block.timeline.step_hours / battery.discharge_efficiency

    block.constrain(level.now - level.before - stored * charge.now + taken * discharge.now, 0, 0)
    block.inject_power(ROLE_BOTH, Flow(Term(discharge), Term(charge, -1)))
    for variable in (charge, discharge, level):
        block.report(variable.name, variable)

    charge.avoided_with = discharge
    block.opposed.append(Opposed(charge, discharge, battery.forbid_simultaneous))
    if battery.forbid_simultaneous:
        # True of any plan that does one at a time. They leave less for the integer search to rule out.
        block.constrain(charge.now + discharge.now - power_mw.symbol, upper=0)
        block.constrain(level.before + stored * charge.now - energy_mwh.symbol, upper=0)
        block.constrain(taken * discharge.now - level.before, upper=0)
