"""Limits how fast a plant or a demand changes its load. A step lasts h hours.

load[t] - load[t-1] <= ramp_up_per_hour h size
load[t-1] - load[t] <= ramp_down_per_hour h size

Nothing is known of the time before the period, or before a weather year, so its first step is free.
"""

import numpy as np

from h2plan_api.commitment import has_units
from h2plan_api.problems import InvalidInputError, Problem
from h2plan_api.time.series import Flags
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.block.constraints import RULE_WEIGHT
from h2plan_optimisation.model.horizon import OPENING
from h2plan_optimisation.model.terms import Size, Variable
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE

# Stands for the load in a state from before the first step.
NOT_YET_RUN = -1.0
# Keeps the penalty of a very slow plant within what the solver can scale.
MOST_WEIGHT = 100
TOO_SLOW_DOWN = "cannot ramp down fast enough at {time}, by {amount}"
TOO_SLOW_UP = "cannot ramp up fast enough at {time}, by {amount}"


def has_ramps(block: Block) -> bool:
    """Returns whether an asset has a ramp limit that can bind in this model.

    A long-term plan has none: it only steers, and on daily means.
    """
    return bool(_rates_per_hour(block)) and not block.time.is_long_term


def limit_ramps(block: Block, load: Variable, unit: str = "MWh") -> None:
    """Adds an asset's ramp limits on a load, if it has any, as shares of the size that limits that load."""
    if not has_ramps(block):
        return
    assert load.limit is not None
    block.constraints.is_ramped = True
    follows = _follows_a_load(block, load, load.limit)
    rise = load.now - block.variables.weighted(load.before, follows.astype(float))
    shares = {way: min(rate * block.time.step_hours, 1) for way, rate in _rates_per_hour(block).items()}
    if "up" in shares and np.any(load.floor_factor):
        # A load that is handed in may be too low to reach its least value from.
        rise -= block.constraints.add_slack("beyond_ramp_up", unit, TOO_SLOW_UP, _weight(block, shares["up"])).now
    if "down" in shares:
        # A load that is handed in from another window or subperiod may be too high to come down from.
        name = "beyond_ramp_mw" if load.name.endswith("_mw") else "beyond_ramp"
        rise += block.constraints.add_slack(name, unit, TOO_SLOW_DOWN, _weight(block, shares["down"])).now
    for way, share in shares.items():
        change = rise if way == "up" else -rise
        block.constraints.require_at_most(change - share * load.limit.symbol, np.where(follows, 0, np.inf))


def _weight(block: Block, share: float) -> float:
    """Returns the weight of the slack on ramping down, given the share of its rating that a step may shed.

    Breaking the limit once could spare a shortfall in each step of a descent, so in a window it outweighs them all.
    Sizing raises its slack penalty until none is used, and a heavy weight there would only magnify the solver's noise.
    """
    return min(2 / share, MOST_WEIGHT) if block.time.operated else RULE_WEIGHT


def _rates_per_hour(block: Block) -> dict[str, float]:
    """Returns the ramp rates that can bind in the case's own steps, by direction, as shares of the rating.

    A first guess on longer steps keeps them, to have the same linking variables.
    """
    rates = {way: getattr(block.asset, f"ramp_{way}_per_hour") for way in ("up", "down")}
    return {way: rate for way, rate in rates.items() if 0 < rate * block.case.time.step_minutes < 60}


def _follows_a_load(block: Block, load: Variable, size: Size) -> Flags:
    """Returns whether the load before each step is known. In operation, it also carries the load between windows."""
    if not (horizon := block.time.operated):
        return block.time.years.step_before < np.arange(block.time.step_count)
    first = 0 if has_units(block.asset) and not block.asset.units.running_at_start else NOT_YET_RUN
    block.variables.carry(load, first)
    opening, rating = horizon.levels.get(load.path, first), size.terms.fixed
    if opening != NOT_YET_RUN and not -FLOW_TOLERANCE <= opening <= rating + FLOW_TOLERANCE:
        fault = f"{load.path} must be from 0 to {rating:g}, or -1 before the first step, not {opening:g}"
        raise InvalidInputError([Problem("state.levels", fault)])
    follows: Flags = (horizon.step_before != OPENING) | (opening != NOT_YET_RUN)
    return follows
