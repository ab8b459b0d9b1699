"""Models a demand for electricity.

0 <= shed[t] <= demand[t]
power[t] = shed[t] + removed[t] - added[t] - demand[t] <= 0

Where it may shift, in windows of the local clock:

0 <= removed[t] <= share demand[t]  and  0 <= added[t] <= max_added_mw[t]
sum of removed[t] = sum of added[t] over each window
"""

import numpy as np

from h2plan_api.time import clock
from h2plan_api.time.series import Floats
from h2plan_api.v1.assets_pb2 import Load, LoadShift
from h2plan_api.v1.plan_pb2 import ROLE_SINK
from h2plan_optimisation.model.asset_parts import add_unserved
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import ELECTRICITY
from h2plan_optimisation.model.horizon import Horizon
from h2plan_optimisation.model.terms import Flow, Term

ROLES = AssetRole.UNSCHEDULED


def add(block: Block, load: Load) -> None:
    """Adds a load's demand, the parts of it that are shed or shifted, and any income from what is served."""
    demand_mw = block.time.series(load.demand_mw)
    price = load.shed_cost_per_mwh if load.HasField("shed_cost_per_mwh") else None
    shed_mw = add_unserved(block, "shed_mw", demand_mw, "MWh", price)
    served_mw = Flow(Term(shed_mw, -1), constant=demand_mw)
    if load.HasField("shift") and not block.time.is_long_term:
        served_mw = Flow.total([served_mw, _add_shift(block, load.shift, demand_mw)])
        block.constraints.require_at_least(served_mw, 0)
    block.balances.inject(ELECTRICITY, ROLE_SINK, served_mw.times(-1))
    if load.HasField("price_per_mwh"):
        block.costs.sales_per_h = served_mw.times(block.time.series(load.price_per_mwh))


def _add_shift(block: Block, shift: LoadShift, demand_mw: Floats) -> Flow:
    """Adds the demand that leaves each step and that which joins it, and returns the net rise in the load, in MW."""
    movable_mw = shift.share * demand_mw
    removed = block.variables.add("shifted_out_mw", movable_mw)
    most_added_mw = block.time.series(shift.max_added_mw) if shift.HasField("max_added_mw") else movable_mw
    added = block.variables.add("shifted_in_mw", most_added_mw)
    removed.avoided_with = removed
    block.costs.add("shifting", removed, block.time.series(shift.cost_per_mwh))
    for variable in (removed, added):
        block.reports.add_series(variable.name, variable)
    rise_mw = Flow(Term(added), Term(removed, -1))
    window_s = 3600 * shift.window_hours
    if horizon := block.time.operated:
        _carry_shift(block, rise_mw, horizon, window_s)
    else:
        timeline = block.time.timeline
        windows = block.time.windows(clock.to_local(timeline.stamps_s, timeline.zone) // window_s)
        block.constraints.keep_together(windows)
        block.constraints.require_equal(rise_mw, 0, windows)
    return rise_mw


def _carry_shift(block: Block, rise_mw: Flow, horizon: Horizon, window_s: int) -> None:
    """Carries what was served ahead of time from step to step. It is zero where a window or the look-ahead ends."""
    starts, ends = (
        clock.to_local(own, block.time.timeline.zone) // window_s for own in (horizon.starts_s, horizon.ends_s)
    )
    is_due = (starts != ends) | (horizon.ends_s == block.case.operation.end.seconds)
    is_due |= horizon.is_last & (horizon.known is not None)
    ahead = block.variables.carry(block.variables.add("served_ahead_mwh", np.where(is_due, 0, np.inf)), first=0)
    ahead.lower = np.where(is_due, 0, -np.inf)
    gain = Flow(Term(ahead), Term(ahead, -1, is_before=True))
    block.constraints.require_equal(gain, rise_mw.times(block.time.step_hours))
