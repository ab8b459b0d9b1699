"""Maps a component's nominal size, its bounds and its capital cost to a capacity."""

import math
from typing import Any

from h2plan_files.reading.pypsa.components import Component
from h2plan_files.reading.pypsa.draft import Draft, Entry

NOMINAL = {"Store": "e_nom", "Line": "s_nom", "Transformer": "s_nom"}
COSTS = ("capital_cost", "overnight_cost", "discount_rate", "fom_cost")


def nominal(component: Component) -> str:
    """Returns the name of the attribute that holds a component's size."""
    return NOMINAL.get(component.kind, "p_nom")


def given_size(component: Component) -> float | None:
    """Returns a component's size, which may be infinite, or None if it is extendable."""
    size = nominal(component)
    return None if component[f"{size}_extendable"] else float(component[size])


def capacity(draft: Draft, component: Component, factor: float) -> Any:
    """Returns a component's capacity as a case writes it, where one unit of PyPSA's size is `factor` of the case's.

    An infinite size becomes one that the study chooses at no cost.
    """
    size = nominal(component)
    if (given := given_size(component)) is not None:
        component.leave(*COSTS, f"{size}_min", f"{size}_max", f"{size}_mod", where="not extendable")
        if given < 0:
            component.refuse(size, "is negative")
        return {"annual_cost": 0} if given == math.inf else given * factor
    cost, upkeep = component["period_cost"], component["fom_cost"]
    source = "overnight_cost" if component.is_set("overnight_cost") else "capital_cost"
    component.carry(source, size)
    if source == "overnight_cost":
        component.carry("discount_rate", "lifetime")
    component.leave(*COSTS, where="the other form of the cost is used")
    for attribute, value in ((source, cost), ("fom_cost", upkeep), (f"{size}_min", component[f"{size}_min"])):
        if not 0 <= value < math.inf:
            component.refuse(attribute, "must give a finite number of at least 0")
    draft.existing_cost += (cost + upkeep) * component[size] if cost + upkeep else 0
    keys = {"annual_cost": cost * draft.steps.cost_scale / factor}
    if upkeep:
        keys["fixed_om"] = upkeep * draft.steps.cost_scale / factor
    return keys | {key: value * factor for key, value in _bounds(component, size).items()}


def put_size(draft: Draft, entry: Entry, key: str, factor: float = 1.0) -> None:
    """Gives an asset the size of its component, with the component's costs."""
    component = entry.component
    entry.keys[key] = capacity(draft, component, factor)
    if given_size(component) is None:
        draft.sizes[component] = f"{entry.name}.{key}", factor
    if not math.isclose(factor, 1):
        entry.remarks.append(f"{key} is {factor:.6g} times {nominal(component)}")


def tie_size(draft: Draft, entry: Entry, key: str, factor: float) -> None:
    """Gives an asset a further size of `factor` times its component's, after `put_size` has placed the costs."""
    component = entry.component
    given = given_size(component)
    if not factor or (given is not None and given < math.inf):
        entry.keys[key] = factor * given if factor and given else 0
        return
    entry.keys[key] = {"annual_cost": 0}
    if given is None:
        path, own_factor = draft.sizes[component]
        ratio = draft.add("ratios", component, key, among="ratios")
        ratio.keys |= {"size": f"{entry.name}.{key}", "per": path, "equal_to": factor / own_factor}


def _bounds(component: Component, size: str) -> dict[str, float]:
    least, most, module = (component[f"{size}_{part}"] for part in ("min", "max", "mod"))
    if least > most:
        component.refuse(f"{size}_min", f"is above {size}_max")
    if component.is_set(f"{size}_set"):
        fixed = component[f"{size}_set"]
        if not least <= fixed <= most or (module and not math.isclose(round(fixed / module) * module, fixed)):
            component.refuse(f"{size}_set", f"does not fit {size}_min, {size}_max and {size}_mod")
        return {"fixed": fixed}
    bounds = {"min": least, "max": most, "unit_size": module}
    return {key: value for key, value in bounds.items() if value != (math.inf if key == "max" else 0)}
