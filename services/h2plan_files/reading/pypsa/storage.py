"""Maps storage units and stores to batteries, hydro plants, hydrogen stores and other stores."""

import math
from typing import NamedTuple

import numpy as np

from h2plan_files.reading.pypsa.components import Component, Value
from h2plan_files.reading.pypsa.draft import Draft, Entry, Medium
from h2plan_files.reading.pypsa.sizes import given_size, nominal, put_size, tie_size

# For each medium: the list, the key of the capacity, and the ending of the keys of levels.
STORES = {
    Medium.ELECTRICITY: ("batteries", "energy_mwh", "_mwh"),
    Medium.HYDROGEN: ("hydrogen_stores", "capacity_kg", "_kg"),
    Medium.OTHER: ("stores", "capacity", ""),
}
# Stands for no upper bound in a series of levels, which must be finite.
ANY_LEVEL = 1e12


class Levels(NamedTuple):
    """Says how a store's levels are written."""

    capacity_key: str
    ending: str  # of the keys of its levels
    per_size: float  # its capacity for one unit of PyPSA's size
    per_unit: float  # its level for one unit of PyPSA's level
    empty: float = 0.0  # PyPSA's level when it is empty


def add_storage_unit(draft: Draft, unit: Component) -> None:
    """Adds a storage unit as a battery, or as a hydro plant if it has an inflow and cannot charge."""
    place = draft.places[unit["bus"]]
    if place.medium is not Medium.ELECTRICITY:
        unit.abandon("bus", "is not electric; model it as a Store with a Link each way")
        return
    discharge, charge, hours = unit.constant("p_max_pu"), -unit.constant("p_min_pu"), unit["max_hours"]
    efficiency = unit.constant("efficiency_dispatch")
    for attribute, is_allowed, wanted in [
        ("p_max_pu", discharge > 0, "above 0"),
        ("p_min_pu", charge >= 0, "at most 0"),
        ("max_hours", 0 <= hours < math.inf, "a finite number of at least 0"),
        ("efficiency_dispatch", efficiency > 0, "above 0"),
    ]:
        if not is_allowed:
            unit.abandon(attribute, f"must be {wanted}")
            return
    is_hydro = not charge and unit.is_set("inflow") and not _may_be_drained(unit)
    entry = draft.add("hydro_plants" if is_hydro else "batteries", unit)
    draft.connect(entry, place)
    put_size(draft, entry, "power_mw", discharge)
    # A hydro plant counts its water as the electricity that it would make.
    per_mwh = efficiency if is_hydro else 1.0
    levels = Levels("reservoir_mwh" if is_hydro else "energy_mwh", "_mwh", hours * per_mwh, per_mwh)
    tie_size(draft, entry, levels.capacity_key, levels.per_size)
    if not is_hydro:
        if charge != discharge:
            tie_size(draft, entry, "charge_mw", charge)
        if charge:
            entry.put("charge_efficiency", unit.constant("efficiency_store"), "efficiency_store", unless=1)
        entry.put("discharge_efficiency", efficiency, "efficiency_dispatch", unless=1)
    unit.leave("efficiency_store", where="it cannot charge")
    entry.put("variable_cost_per_mwh", unit["marginal_cost"], "marginal_cost", unless=0)
    entry.put("inflow_mw", unit["inflow"] * per_mwh, "inflow", unless=0)
    if not unit.is_set("inflow"):
        unit.leave("spill_cost", where="it has no inflow")
    _put_levels(entry, "state_of_charge_set", (0.0, math.inf), levels)
    _put_opening(draft, entry, "cyclic_state_of_charge", "state_of_charge_initial", levels)


def _may_be_drained(unit: Component) -> bool:
    """Returns whether a level may force a unit to discharge, where a hydro plant could spill from its reservoir."""
    size = given_size(unit)
    is_overfull = size is not None and unit.peek("state_of_charge_initial") > size * unit["max_hours"]
    return is_overfull or unit.is_set("state_of_charge_set")


def add_store(draft: Draft, store: Component) -> None:
    """Adds a store as the kind of store that its bus takes."""
    place, size = draft.places[store["bus"]], given_size(store)
    kind, size_key, ending = STORES[place.medium]
    least, most = store["e_min_pu"], store["e_max_pu"]
    # Without a standing loss, only the span between the bounds matters, so a level can be counted from the lower one.
    can_shift = not store.is_set("standing_loss") and size != math.inf
    if size is None or size == math.inf:
        least, most = store.constant("e_min_pu"), store.constant("e_max_pu")
        floor = least if can_shift and store["e_cyclic"] and not store.is_set("e_set") else 0.0
        if least != floor:
            store.refuse("e_min_pu", "needs a given e_nom, or else e_cyclic with no standing_loss and no e_set")
        bounds: tuple[Value, Value] = 0.0, math.inf
    else:
        floor = min(float(np.min(least)), 0) if can_shift else 0.0
        if np.min(least) < floor:
            store.refuse("e_min_pu", "is negative, which a case cannot combine with a standing_loss")
        bounds = least * size, np.where(most < np.max(most), most * size, math.inf)
    span = float(np.max(most)) - floor
    if span <= 0 or np.any(least > most):
        store.abandon("e_max_pu", "must be above e_min_pu")
        return
    entry = draft.add(kind, store)
    draft.connect(entry, place)
    put_size(draft, entry, size_key, span * place.per_unit)
    if floor:
        entry.remarks.append(f"its level is counted from an e_min_pu of {floor:g}")
    levels = Levels(size_key, ending, span * place.per_unit, place.per_unit, floor * size if floor and size else 0.0)
    if place.medium is Medium.ELECTRICITY:
        # A store has no limit on its power, and this one lets it fill or empty in a step.
        hours = draft.steps.timeline.step_hours
        tie_size(draft, entry, "power_mw", span / hours)
        if size is not None and size < math.inf and not store["e_cyclic"]:
            entry.keys["power_mw"] = max(span * size, store["e_initial"] - levels.empty) / hours
    _put_levels(entry, "e_set", bounds, levels)
    _put_opening(draft, entry, "e_cyclic", "e_initial", levels)


def _put_levels(entry: Entry, attribute: str, bounds: tuple[Value, Value], levels: Levels) -> None:
    """Gives a store the bounds on its level, which meet where PyPSA sets the level."""
    given = entry.component[attribute]
    if np.any((given < bounds[0]) | (given > bounds[1])):
        entry.component.refuse(attribute, "lies outside the store's bounds")
    least, most = ((np.where(np.isnan(given), bound, given) - levels.empty) * levels.per_unit for bound in bounds)
    entry.put(f"min_level{levels.ending}", np.maximum(least, 0), attribute, unless=0)
    if np.isfinite(most).any():
        size = given_size(entry.component)
        full = ANY_LEVEL if size is None or size == math.inf else size * levels.per_size
        entry.put(f"max_level{levels.ending}", np.minimum(most, full), attribute)


def _put_opening(draft: Draft, entry: Entry, cyclic: str, initial: str, levels: Levels) -> None:
    """Gives a store its standing loss and, unless it is cyclic, its first level and a free last one."""
    component = entry.component
    entry.put("standing_loss_per_hour", component.constant("standing_loss"), "standing_loss", unless=0)
    if component[cyclic]:
        component.leave(initial, where="cyclic")
        return
    # PyPSA takes no standing loss from the initial level, and a case does.
    kept = (1 - entry.keys.get("standing_loss_per_hour", 0)) ** draft.steps.timeline.step_hours
    level = (component[initial] - levels.empty) * levels.per_unit / kept
    entry.put(f"initial_level{levels.ending}", level, initial)
    entry.keys[f"final_level{levels.ending}"] = 0
    if level > 0:
        _make_room(entry, initial, level, levels)
        if kept < 1:
            entry.remarks.append("its initial level is raised by the first step's standing loss, which PyPSA skips")


def _make_room(entry: Entry, initial: str, level: float, levels: Levels) -> None:
    """Lets a store hold its initial level, as it must in a case. In PyPSA it need only hold the later ones."""
    component, size = entry.component, nominal(entry.component)
    if (given := given_size(component)) is not None:
        if given < math.inf and level > (full := given * levels.per_size):
            entry.keys[levels.capacity_key] = level
            entry.keys.setdefault(f"max_level{levels.ending}", full)
        return
    is_set = component.is_set(f"{size}_set")
    is_free = not (is_set or component["period_cost"] or component["fom_cost"] or component.is_set(f"{size}_max"))
    least = component[f"{size}_set" if is_set else f"{size}_min"]
    if not is_free and level > least * levels.per_size:
        reason = f"may not fit in the size that is chosen, which PyPSA allows and a case does not; raise {size}_min"
        component.refuse(initial, reason)
