"""Maps links and processes to links, electrolysers, fuel cells, pipelines and converters."""

import math
import re
from collections.abc import Callable

import numpy as np

from h2plan_files.reading.pypsa.components import Component, Value
from h2plan_files.reading.pypsa.dispatch import RAMPS, dispatch_range, leave_commitment, put_operation
from h2plan_files.reading.pypsa.draft import Draft, Entry, Medium, Place
from h2plan_files.reading.pypsa.sizes import put_size, tie_size

# What each place gets for one unit of PyPSA's dispatch, in the case's unit. It is negative where the place gives.
Rates = dict[Place, float]
KWH_PER_MWH = 1000
# The bounds of `kwh_per_kg` for an electrolyser and for a fuel cell.
LEAST_KWH_PER_KG, MOST_KWH_PER_KG = 33, 33.4


def ports(link: Component) -> list[str]:
    """Returns the numbers of the ports that a link or a process uses, as they end its attributes' names."""
    numbers = [match[1] for attribute in link.attributes if (match := re.fullmatch(r"bus(\d+)", attribute))]
    return [number for number in numbers if number in ("0", "1") or link[f"bus{number}"]]


def add_link(draft: Draft, link: Component) -> None:
    """Adds a link or a process. One that can run backwards becomes two assets, unless one kind does both."""
    rates = _rates(draft, link)
    least, most = dispatch_range(link)
    if not rates or sum(place.medium is Medium.ELECTRICITY for place in rates) > (2 if len(rates) == 2 else 1):
        link.abandon("bus1", "and the other ports must be two electric buses, or at most one and any nodes")
    elif np.min(least) >= 0:
        _add_one_way(draft, link, rates, (least, most), link["marginal_cost"])
    elif len(rates) != 2 or not math.isclose(sum(rate / place.per_unit for place, rate in rates.items()), 0):
        link.abandon("p_min_pu", "is negative on a link with losses or further ports, which would gain backwards")
    elif np.max(least) > 0 or np.min(most) < 0:
        link.abandon("p_min_pu", "and p_max_pu force a flow on a link that runs both ways")
    else:
        _add_two_way(draft, link, rates, -least, most)
    leave_commitment(link)


def _rates(draft: Draft, link: Component) -> Rates:
    rates: Rates = {}
    for number in ports(link):
        place, attribute = draft.places[link[f"bus{number}"]], _rate_attribute(link, number)
        rate = link.constant(attribute) if attribute else -1.0
        rates[place] = rates.get(place, 0) + rate * place.per_unit
    for attribute in link.attributes:
        of_port = re.fullmatch(r"(?:efficiency|rate|delay)(\d+)", attribute)
        if attribute.startswith("cyclic_delay") or (of_port and of_port[1] not in ports(link)):
            link.leave(attribute, where="that port or its delay is unused")
    return {place: rate for place, rate in rates.items() if rate}


def _rate_attribute(link: Component, number: str) -> str:
    if link.kind == "Process":
        return f"rate{number}"
    return {"0": "", "1": "efficiency"}.get(number, f"efficiency{number}")


def _add_two_way(draft: Draft, link: Component, rates: Rates, backwards: Value, forwards: Value) -> None:
    if link["committable"]:
        link.abandon("committable", "is True on a link that runs both ways")
        return
    link.refuse_any(RAMPS, "limits a link that runs both ways")
    cost = link["marginal_cost"]
    entry = _add_one_way(draft, link, rates, (0.0, forwards), cost)
    if entry.takes("one_way") and np.all(backwards == forwards) and not np.any(cost):
        del entry.keys["one_way"]
        return
    # PyPSA pays the marginal cost back on a backward flow.
    _add_one_way(draft, link, {place: -rate for place, rate in rates.items()}, (0.0, backwards), -cost, is_back=True)


def _add_one_way(
    draft: Draft, link: Component, rates: Rates, shares: tuple[Value, Value], cost: Value, is_back: bool = False
) -> Entry:
    """Adds the asset of the narrowest kind that does exactly what the link does in one direction."""
    least, most = shares
    kind = _kind(link, rates, shares, cost)
    entry = draft.add(kind, link, "backwards" if is_back else "")
    size_key, cost_key, describe = KINDS[kind]
    per_size, per_cost = describe(draft, entry, rates)
    # An availability above 1 goes into the size, as does a constant one where the kind has no such key.
    peak = float(np.max(most))
    scale = peak if peak > 1 or (peak > 0 and not entry.takes("availability")) else 1.0
    (tie_size if is_back else put_size)(draft, entry, size_key, per_size * scale)
    entry.put(cost_key, cost / per_cost, "marginal_cost", unless=0)
    put_operation(draft, entry, least / scale, most / scale, scale)
    return entry


def _kind(link: Component, rates: Rates, shares: tuple[Value, Value], cost: Value) -> str:
    least, most = shares
    power = [rate for place, rate in rates.items() if place.medium is Medium.ELECTRICITY]
    hydrogen = [rate for place, rate in rates.items() if place.medium is Medium.HYDROGEN]
    if len(power) == 2:
        return "links"
    if isinstance(most, np.ndarray) or most <= 0:
        return "converters"
    never_forced = not np.any(least)
    if len(power) == len(hydrogen) == 1:
        kwh_per_kg = -KWH_PER_MWH * power[0] / hydrogen[0]
        if hydrogen[0] > 0 and kwh_per_kg >= LEAST_KWH_PER_KG:
            return "electrolysers"
        if hydrogen[0] < 0 < kwh_per_kg <= MOST_KWH_PER_KG and len(rates) == 2 and never_forced:
            return "fuel_cells"
    is_lossless_pipe = len(hydrogen) == len(rates) == 2 and not sum(hydrogen)
    is_free = never_forced and not link.is_set("ramp_limit_up") and not link.is_set("ramp_limit_down")
    return "pipelines" if is_lossless_pipe and is_free and np.min(cost) >= 0 else "converters"


# Each of these describes an asset, and returns its size and its costed flow for one unit of PyPSA's dispatch.


def _link(_: Draft, entry: Entry, rates: Rates) -> tuple[float, float]:
    source, sink = sorted(rates, key=rates.__getitem__)
    sent = abs(rates[source])
    entry.keys |= {"from_bus": source.name, "to_bus": sink.name, "one_way": True}
    entry.put("efficiency", rates[sink] / -rates[source], _rate_attribute(entry.component, "1"), unless=1)
    return sent, sent


def _pipeline(_: Draft, entry: Entry, rates: Rates) -> tuple[float, float]:
    source, sink = sorted(rates, key=rates.__getitem__)
    entry.keys |= {"from_node": source.name, "to_node": sink.name, "one_way": True}
    return rates[sink], rates[sink]


def _electrolyser(draft: Draft, entry: Entry, rates: Rates) -> tuple[float, float]:
    used_mwh, made_kg = _power_and_hydrogen(draft, entry, rates)
    others = {place: rate / made_kg for place, rate in rates.items() if place.medium is Medium.OTHER}
    _put_amounts(entry, others, "by_products")
    return used_mwh, made_kg


def _fuel_cell(draft: Draft, entry: Entry, rates: Rates) -> tuple[float, float]:
    made_mwh, _ = _power_and_hydrogen(draft, entry, rates)
    return made_mwh, made_mwh


def _converter(draft: Draft, entry: Entry, rates: Rates) -> tuple[float, float]:
    _put_amounts(entry, {place: rate for place, rate in rates.items() if place.medium is not Medium.ELECTRICITY})
    for place, rate in rates.items():
        if place.medium is Medium.ELECTRICITY:
            draft.connect(entry, place)
            entry.keys["electricity_mwh"] = -rate
    return 1.0, 1.0


def _power_and_hydrogen(draft: Draft, entry: Entry, rates: Rates) -> tuple[float, float]:
    """Connects an electrolyser or a fuel cell, sets its efficiency, and returns its MWh and kg."""
    bus, node = (next(one for one in rates if one.medium is medium) for medium in (Medium.ELECTRICITY, Medium.HYDROGEN))
    draft.connect(entry, bus, node)
    mwh, kg = abs(rates[bus]), abs(rates[node])
    entry.keys["kwh_per_kg"] = KWH_PER_MWH * mwh / kg
    return mwh, kg


def _put_amounts(entry: Entry, rates: Rates, outputs_key: str = "outputs") -> None:
    for key, sign in (("inputs", -1), (outputs_key, 1)):
        if amounts := {place.name: sign * rate for place, rate in rates.items() if sign * rate > 0}:
            entry.keys[key] = amounts


# For each list: the key of the size, the key of the running cost, and what describes the rest.
KINDS: dict[str, tuple[str, str, Callable[[Draft, Entry, Rates], tuple[float, float]]]] = {
    "links": ("power_mw", "variable_cost_per_mwh", _link),
    "pipelines": ("flow_kg_per_h", "variable_cost_per_kg", _pipeline),
    "electrolysers": ("power_mw", "variable_cost_per_kg", _electrolyser),
    "fuel_cells": ("power_mw", "variable_cost_per_mwh", _fuel_cell),
    "converters": ("size_per_h", "variable_cost", _converter),
}
