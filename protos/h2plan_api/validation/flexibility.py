"""Checks the keys that say how freely an asset may run: units, least loads, store levels, rates and shifting."""

from collections.abc import Iterator
from typing import Any

from h2plan_api.cases import STORES, largest_size
from h2plan_api.commitment import commitment_terms, rated_quantity, rating_of
from h2plan_api.problems import Problem
from h2plan_api.time.series import Flags, resolve
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.assets_pb2 import Load

ROUNDING = 1e-9


def unit_problems(asset: Any, timeline: Timeline, path: str) -> Iterator[Problem]:
    """Yields the problems of an asset's unit commitment: its count, initial state, start-up time and minimum load."""
    units, rating = asset.units, rating_of(asset)
    terms = commitment_terms(asset, timeline)
    if not units.count and not rating.unit_size:
        yield Problem(f"{path}.units.count", f"is missing; give it, or a `unit_size` in `{rated_quantity(asset)}`")
        return
    most = units.count or largest_size(rating) / rating.unit_size
    if units.running_at_start > most:
        yield Problem(f"{path}.units.running_at_start", f"is above the count, {most:g}")
    if 60 * getattr(units, "start_minutes", 0) > timeline.step_s:
        yield Problem(f"{path}.units.start_minutes", f"is longer than a step, {timeline.step_s // 60} minutes")
    elif units.min_load > 1 - terms.starting_loss:
        yield Problem(f"{path}.units.min_load", "is more than a unit can take while it starts, so none could")
    if not units.min_load and (terms.start_cost or terms.has_standby or units.min_up_hours or units.min_down_hours):
        yield Problem(f"{path}.units.min_load", "is missing; without it no unit ever has to stop, or to start again")
    least = units.min_load / max(most, 1) / timeline.step_hours
    for name, change in [
        ("ramp_up_per_hour", "first unit could never start"),
        ("ramp_down_per_hour", "last unit could never stop"),
    ]:
        if 0 < getattr(asset, name) < least - ROUNDING:
            yield Problem(f"{path}.{name}", f"must be at least {least:g} with `units.min_load`, or the {change}")


def least_load_problems(asset: Any, timeline: Timeline, path: str) -> Iterator[Problem]:
    """Yields a problem if a plant that never stops is not available for its least load."""
    if hasattr(asset, "availability") and asset.HasField("availability") and asset.HasField("min_load"):
        is_above = resolve(asset.min_load, timeline) > resolve(asset.availability, timeline) + ROUNDING
        yield from _at_first(is_above, timeline, f"{path}.min_load", "is above its `availability`")


def level_problems(kind: str, store: Any, timeline: Timeline, path: str) -> Iterator[Problem]:
    """Yields a problem for each given level that a store cannot hold."""
    quantity, level = STORES[kind]
    initial, final, least, most = (f"{word}_{level}" for word in ("initial", "final", "min", "max"))
    given = [key for key in (initial, final, least, most) if store.HasField(key)]
    if not store.HasField(quantity):
        yield from (Problem(f"{path}.{key}", f"needs `{quantity}` beside it") for key in given)
        return
    largest = largest_size(getattr(store, quantity))
    too_much = f"is above the {largest:g} that it can hold"
    yield from (Problem(f"{path}.{key}", too_much) for key in (initial, final) if getattr(store, key) > largest)
    if least in given:
        lowest = resolve(getattr(store, least), timeline)
        yield from _at_first(lowest > largest, timeline, f"{path}.{least}", too_much)
        if most in given:
            is_above = lowest > resolve(getattr(store, most), timeline)
            yield from _at_first(is_above, timeline, f"{path}.{least}", f"is above `{most}`")


def demand_problems(demand: Any, unit: str, timeline: Timeline, path: str) -> Iterator[Problem]:
    """Yields the problems of a demand's limits. `unit` is `_kg` where its keys name that unit, and else empty."""
    least, most, rate = f"min{unit}_per_year", f"max{unit}_per_year", f"max{unit}_per_h"
    if demand.HasField(most) and getattr(demand, most) < getattr(demand, least):
        yield Problem(f"{path}.{most}", f"is below {least}, {getattr(demand, least):g}")
    if not demand.HasField(rate):
        return
    if getattr(demand, least) > (at_most := getattr(demand, rate) * timeline.count * timeline.yearly_hours_per_step):
        yield Problem(f"{path}.{least}", f"is above the {at_most:,.6g} that `{rate}` allows in a year")
    is_above = resolve(getattr(demand, f"demand{unit}_per_h"), timeline) > getattr(demand, rate)
    yield from _at_first(is_above, timeline, f"{path}.demand{unit}_per_h", f"is above `{rate}`")


def shift_problems(load: Load, timeline: Timeline, path: str) -> Iterator[Problem]:
    """Yields a problem if a load's window for shifting does not fit the day or the steps."""
    hours = load.shift.window_hours
    if 24 % hours:
        yield Problem(f"{path}.shift.window_hours", f"must divide 24, not {hours}")
    elif hours % timeline.step_hours or hours == timeline.step_hours:
        yield Problem(f"{path}.shift.window_hours", f"must be two or more whole steps of {timeline.step_hours:g} h")


def _at_first(is_wrong: Flags, timeline: Timeline, path: str, fault: str) -> Iterator[Problem]:
    if is_wrong.any():
        yield Problem(path, f"{fault} at {timeline.stamp(int(is_wrong.argmax()))}")
