"""Reads the `units` of an electrolyser, a generator or a converter as one set of terms for unit commitment."""

import math
from typing import Any, NamedTuple

from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.assets_pb2 import Capacity

STANDBY_KEYS = ("standby_load", "standby_mw_per_size", "standby_cost_per_mw_h")


class CommitmentTerms(NamedTuple):
    """Holds an asset's terms on a timeline. Amounts are for each MW of its rating, or each unit of its size."""

    unit_count: int  # 0 where each unit is the size's `unit_size`
    min_load: float
    start_cost: float
    up_steps: int
    down_steps: int
    # The share of its rating that a unit cannot use in the step in which it starts.
    starting_loss: float
    # For each start and each stop.
    transition_mwh: float
    has_standby: bool
    standby_mw: float
    standby_cost_per_h: float
    running_at_start: int

    @property
    def can_bind(self) -> bool:
        """Whether the terms can change a dispatch or its cost. Without a minimum load, all units may just stay on."""
        return self.min_load > 0


def has_units(asset: Any) -> bool:
    """Returns whether an asset is made of units that are each on or off."""
    return hasattr(asset, "units") and bool(asset.HasField("units"))


def rated_quantity(asset: Any) -> str:
    """Returns the field of the capacity that an asset's units share."""
    return "power_mw" if hasattr(asset, "power_mw") else "size_per_h"


def rating_of(asset: Any) -> Capacity:
    """Returns the capacity that an asset's units share."""
    capacity: Capacity = getattr(asset, rated_quantity(asset))
    return capacity


def commitment_terms(asset: Any, timeline: Timeline) -> CommitmentTerms:
    """Returns the terms of an asset's `units`, with their least times rounded up to whole steps."""
    units = asset.units

    def given(*keys: str) -> float:
        return float(sum(getattr(units, key, 0) for key in keys))

    def steps(hours: float) -> int:
        return max(math.ceil(round(hours / timeline.step_hours, 9)), 1)

    return CommitmentTerms(
        unit_count=units.count,
        min_load=units.min_load,
        start_cost=given("start_cost_per_mw", "start_cost_per_size"),
        up_steps=steps(units.min_up_hours),
        down_steps=steps(units.min_down_hours),
        starting_loss=(1 - given("starting_capacity")) * 60 * given("start_minutes") / timeline.step_s,
        transition_mwh=given("transition_mwh_per_mw"),
        has_standby=any(hasattr(units, key) and units.HasField(key) for key in STANDBY_KEYS),
        standby_mw=given("standby_load", "standby_mw_per_size"),
        standby_cost_per_h=given("standby_cost_per_mw_h"),
        running_at_start=units.running_at_start,
    )
