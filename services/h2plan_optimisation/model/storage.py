"""Models what stores of any carrier share: given levels, and sized rates that may use power. A step lasts h hours.

level[t] = (1 - standing_loss)^h level[t-1] + h (charge[t] - discharge[t])
min_level[t] <= level[t] <= max_level[t]
power[t] = -charge_energy charge[t] - discharge_energy discharge[t]

In sizing a store ends as it began, at its initial level if it has one. With a final level it starts at the initial
one, and ends with at least the final one.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from h2plan_api.time.series import Floats, Ints
from h2plan_api.v1.plan_pb2 import ROLE_SINK
from h2plan_optimisation.model.asset_parts import both_at_once
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import ELECTRICITY
from h2plan_optimisation.model.terms import Flow, Term, Variable
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE

# A level can be filled from a demand's own slack, so its slack is the lighter, and takes the blame.
LEVEL_WEIGHT = 0.5


class Rate(NamedTuple):
    """Describes a store's charge or discharge."""

    quantity: str  # the field of its capacity, and its name in the dispatch
    mwh_per_unit: float


def hold_levels(block: Block, level: Variable, unit: str) -> None:
    """Holds a store to the initial, final, least and greatest levels that it gives. Call it before using `before`."""
    asset, time = block.asset, block.time
    initial, final, least, most = (f"{word}_{level.name}" for word in ("initial", "final", "min", "max"))
    for key, sign in [(least, 1), (most, -1)]:
        if asset.HasField(key):
            _bound_level(block, level, key, sign, time.series(getattr(asset, key)), unit, None)
    if time.horizon or not asset.HasField(initial):
        return
    assert level.limit is not None
    level.limit.at_least = content = getattr(asset, initial)
    ends = time.years.step_before[time.years.step_before >= np.arange(time.step_count)]
    if not asset.HasField(final):
        for sign in (1, -1):
            _bound_level(block, level, initial, sign, content, unit, ends)
        return
    block.variables.open_at(content)
    _bound_level(block, level, final, 1, getattr(asset, final), unit, ends)
    if getattr(asset, final) < content:
        block.reports.checks.append(partial(_drawn_down, block, level, content, ends, unit))


def net_discharge(block: Block, level: Variable, kept: float, rates: tuple[Rate, Rate], unit: str = "") -> Flow:
    """Returns what a store gives its node, and adds its charge and discharge if they have a size or use power.

    `kept` is the share of its level that outlasts a step. `unit` is that of the rates, if their names have none.
    """
    per_hour = 1 / block.time.step_hours
    fall = Flow(Term(level, kept * per_hour, is_before=True), Term(level, -per_hour))
    if not any(rate.mwh_per_unit or block.asset.HasField(rate.quantity) for rate in rates):
        return fall
    charge, discharge = (
        block.variables.add(rate.quantity, block.variables.add_optional_size(rate.quantity, unit)) for rate in rates
    )
    block.constraints.require_equal(fall, Flow(Term(discharge), Term(charge, -1)))
    for variable in (charge, discharge):
        block.reports.add_series(variable.name, variable)
    drawn = [
        Term(one, -rate.mwh_per_unit) for one, rate in zip((charge, discharge), rates, strict=True) if rate.mwh_per_unit
    ]
    if drawn:
        block.balances.inject(ELECTRICITY, ROLE_SINK, Flow(*drawn))
    charge.avoided_with = discharge
    block.reports.checks.append(partial(both_at_once, block, charge, discharge, "charges and discharges"))
    return fall


def _bound_level(
    block: Block, level: Variable, key: str, sign: int, bound: Floats | float, unit: str, steps: Ints | None
) -> None:
    """Keeps a level above a bound if `sign` is 1, and below it if -1, in all steps or in those given."""
    side = "below" if sign > 0 else "above"
    fault = f"is first {side} its `{key}` at the end of the step from {{time}}, by {{amount}}"
    beyond = block.constraints.add_slack(f"{side}_{key}", unit, fault, LEVEL_WEIGHT, steps)
    windows = None if steps is None else block.time.only(steps)
    block.constraints.require_at_least(sign * level.now + block.time.step_hours * beyond.now, sign * bound, windows)


def _drawn_down(block: Block, level: Variable, content: float, ends: Ints, unit: str, values: Floats, _: Floats) -> str:
    """Returns a warning if a store ends with less than it began with, or else an empty string."""
    drawn = content - float(values[level.columns[ends]].min())
    if drawn <= FLOW_TOLERANCE * content:
        return ""
    return (
        f"{block.name} ends {drawn:,.6g} {unit} below its initial level. Nothing pays for that, and the annual cost "
        "takes it to happen again in each such period."
    )
