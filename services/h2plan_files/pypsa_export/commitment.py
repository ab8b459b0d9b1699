"""Exports unit commitment.

PyPSA's own starts and least times run from a given state, while h2plan's run round the period. So PyPSA's commitment
only keeps the running capacity to whole units, and links with a cyclic delay count the starts and stops.
"""

import math
from collections.abc import Sequence
from typing import Any

from h2plan_files.pypsa_export.flows import Flow, Size, Sum, total
from h2plan_files.pypsa_export.translation import Translation

STANDBY_KEYS = {"standby_load", "standby_mw_per_size", "standby_cost_per_mw_h"}
# So that a time of exactly three steps is not rounded up to four.
STEP_DECIMALS = 9


def is_committed(asset: Any) -> bool:
    """Returns whether an asset has units that matter in sizing. Without a minimum load, all may just stay on."""
    return hasattr(asset, "units") and bool(asset.units.min_load)


def add_units(export: Translation, asset: Any, load: Flow, segments: Sequence[Flow]) -> Sum:
    """Holds an asset's load, and each segment of that, to its running units. Returns the power that they draw."""
    if not is_committed(asset):
        return Sum()
    network, hours, name = export.network, export.timeline.step_hours, asset.name
    terms = {field.name: value for field, value in asset.units.ListFields()}

    def term(*keys: str) -> float:
        return float(sum(terms.get(key, 0) for key in keys))

    def over_last(flows: Sum, key: str) -> Sum:
        steps = max(math.ceil(round(term(key) / hours, STEP_DECIMALS)), 1)
        return total(network.earlier(flows, back) for back in range(steps))

    start_cost = term("start_cost_per_mw", "start_cost_per_size") / hours
    running = _whole_units(export, asset, load, "running")
    if term("transition_mwh_per_mw"):
        # At a negative price, starting and stopping part of a unit would pay.
        started = _whole_units(export, asset, load, "started", start_cost)
    else:
        started = export.part(asset, "started", cost=start_cost).now
    stopped = export.part(asset, "stopped").now
    network.require_equal(f"{name}: starts and stops", running + stopped, network.earlier(running, 1) + started)
    network.require_at_most(f"{name}: up time", over_last(started, "min_up_hours"), running)
    network.require_at_most(f"{name}: down time", over_last(stopped, "min_down_hours") + running, network.size_of(load))

    standby = Sum()
    if STANDBY_KEYS.intersection(terms):
        standby = _whole_units(export, asset, load, "on standby", term("standby_cost_per_mw_h"))
    producing = running - standby
    starting_loss = (1 - term("starting_capacity")) * term("start_minutes") / export.case.time.step_minutes
    for segment in segments:
        usable = (producing - started * starting_loss) * segment.max_pu
        network.require_at_most(f"{segment.name}: within running units", segment.now, usable)
    network.require_at_most(f"{name}: minimum load", producing * asset.units.min_load, load.now)
    if standby.terms:
        network.require_at_most(f"{name}: standby", standby, running)
    transitions_mw = (started + stopped) * (term("transition_mwh_per_mw") / hours)
    return transitions_mw + standby * term("standby_load", "standby_mw_per_size")


def _whole_units(export: Translation, asset: Any, load: Flow, state: str, cost: float = 0.0) -> Sum:
    """Returns the capacity of the units that are in some state, which is a whole number of them in each step."""
    network, count, size = export.network, asset.units.count, load.size
    name = f"{asset.name}: {state}"
    if not size.most:
        return Sum()
    if count and not size.is_given:
        # A unit's size is still open, so each unit needs a status of its own.
        units = [
            Flow(f"{name} {number + 1}", min_pu=1 / count, max_pu=1 / count, marginal_cost=cost, is_committable=True)
            for number in range(count)
        ]
        return total(network.sized_like(load, unit).now for unit in units)
    modules = Size(0, size.most, module=size.most / count if count else size.module)
    return network.add(Flow(name, modules, min_pu=1.0, marginal_cost=cost, is_committable=True)).now
