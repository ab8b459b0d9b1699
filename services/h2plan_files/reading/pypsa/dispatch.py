"""Maps what generators and links share: the range of their dispatch, their ramps and their unit commitment."""

import math

import numpy as np

from h2plan_files.reading.pypsa.components import Component, Value, compact
from h2plan_files.reading.pypsa.draft import Draft, Entry
from h2plan_files.reading.pypsa.sizes import given_size

RAMPS = ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down")
SWITCHING_COSTS = ("start_up_cost", "shut_down_cost")
LEAST_TIMES = ("min_up_time", "min_down_time")
HISTORY = ("up_time_before", "down_time_before", "p_init")
NOT_CYCLIC = (
    "ties the snapshots of a committable unit together, and PyPSA starts from a given state where a case ends as it "
    "began; remove it, and set it under `units` after the import"
)


def dispatch_range(component: Component) -> tuple[Value, Value]:
    """Returns the least and the greatest dispatch as shares of the size. A set point closes the range."""
    least, most = component["p_min_pu"], component["p_max_pu"]
    if np.any(least > most) and not component["committable"]:
        component.refuse("p_min_pu", "is above p_max_pu")
    if not component.is_set("p_set"):
        return least, most
    size = given_size(component)
    if not size or size == math.inf or component["committable"]:
        component.refuse("p_set", "needs a finite p_nom above 0 that is neither extendable nor committable")
        return least, most
    share = component["p_set"] / size
    if np.any((share < least) | (share > most)):
        component.refuse("p_set", "lies outside what p_min_pu and p_max_pu allow")
    return compact(np.where(np.isnan(share), least, share)), compact(np.where(np.isnan(share), most, share))


def has_ramps(component: Component) -> bool:
    """Returns whether a component has any ramp limit."""
    return any(map(component.is_set, RAMPS))


def put_operation(draft: Draft, entry: Entry, least: Value, most: Value, scale: float = 1.0) -> None:
    """Gives an asset the availability, least load, ramps and units of its component.

    `scale` is the asset's size over the component's, and `least` and `most` are shares of the asset's.
    """
    component = entry.component
    entry.put("availability", most, "p_max_pu", unless=1)
    if given_size(component) == math.inf and np.any(least):
        component.refuse("p_min_pu", "is above 0 where p_nom is infinite")
    if component["committable"]:
        _put_units(entry, least, scale)
    else:
        entry.put("min_load", least, "p_min_pu" if component.is_set("p_min_pu") else "p_set", unless=0)
        _put_ramps(draft, entry, scale)
    leave_commitment(component)


def leave_commitment(component: Component) -> None:
    """Leaves behind what has no effect without ramps and unit commitment."""
    component.leave(*HISTORY, where="nothing ties the first snapshot to it")
    if not component.peek("committable"):
        component.leave(*SWITCHING_COSTS, *LEAST_TIMES, "stand_by_cost", where="not committable")


def _put_ramps(draft: Draft, entry: Entry, scale: float) -> None:
    component = entry.component
    if not has_ramps(component):
        return
    for way in ("up", "down"):
        # PyPSA's limit is for a snapshot, and is 1 where only that of a start or a stop is given.
        share = component.constant(f"ramp_limit_{way}")
        if math.isnan(share) and component.is_set("ramp_limit_start_up" if way == "up" else "ramp_limit_shut_down"):
            share = 1.0
        if (share := share / scale) < 1:
            entry.put(f"ramp_{way}_per_hour", share / draft.steps.timeline.step_hours, f"ramp_limit_{way}")
    reason = "limits the ramp into the first snapshot, which is free in a case"
    component.refuse_any(("p_init",), reason)
    if component.peek("up_time_before") <= 0:
        component.refuse("up_time_before", reason)
    component.leave(*RAMPS, where="not committable")


def _put_units(entry: Entry, least: Value, scale: float) -> None:
    """Adds the units of a committable component, which match only while each snapshot's commitment stands alone."""
    component = entry.component
    component.refuse_any(SWITCHING_COSTS, NOT_CYCLIC)
    for attribute in (*LEAST_TIMES, *RAMPS):
        value = component.peek(attribute)
        if np.any(value > 1 if attribute in LEAST_TIMES else value < scale):
            component.refuse(attribute, NOT_CYCLIC)
    if has_ramps(component) and scale > 1:
        component.refuse("p_max_pu", "is above 1 for a committable unit with a ramp limit")
    component.leave(*LEAST_TIMES, *RAMPS, where="it cannot bind")
    if not np.any(least):
        return
    if isinstance(least, np.ndarray) or least > 1:
        component.refuse("p_min_pu", "must be one number of at most 1 for a committable unit")
    elif not entry.takes("units"):
        component.refuse("committable", "needs `units`, which this kind of asset does not have")
    elif given_size(component) is None and not component.is_set("p_nom_set") and component["p_nom_mod"]:
        # The size's `unit_size` is one unit.
        entry.keys["units"] = {"min_load": least}
    elif component["p_nom_mod"] not in (0, given_size(component)):
        # At a given p_nom, PyPSA holds each running module to p_min_pu of the whole.
        component.refuse("p_nom_mod", "divides a committable unit of a given size; write one component for each module")
    else:
        entry.keys["units"] = {"count": 1, "min_load": least}
