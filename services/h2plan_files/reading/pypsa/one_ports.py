"""Maps loads and generators, at electric buses, hydrogen nodes and other nodes."""

import math
import re
from typing import NamedTuple

import numpy as np

from h2plan_files.reading.pypsa.components import Component, Value
from h2plan_files.reading.pypsa.dispatch import RAMPS, dispatch_range, has_ramps, leave_commitment, put_operation
from h2plan_files.reading.pypsa.draft import Draft, Entry, Medium, Place
from h2plan_files.reading.pypsa.sizes import given_size, put_size, tie_size

DEMANDS = {
    Medium.ELECTRICITY: ("loads", "demand_mw"),
    Medium.HYDROGEN: ("hydrogen_demands", "demand_kg_per_h"),
    Medium.OTHER: ("demands", "demand_per_h"),
}


class Trade(NamedTuple):
    """Names a list of assets that buy or sell, its keys, and its yearly total."""

    kind: str
    size: str
    price: str
    total: str
    co2: str = ""


# For each medium: how it is bought, and how it is sold.
TRADES = {
    Medium.ELECTRICITY: (
        Trade("grid_connections", "import_mw", "price_per_mwh", "import_mwh", "co2_kg_per_mwh"),
        Trade("grid_connections", "export_mw", "price_per_mwh", "export_mwh"),
    ),
    Medium.HYDROGEN: (
        Trade("hydrogen_imports", "flow_kg_per_h", "price_per_kg", "output_kg", "co2_kg_per_kg"),
        Trade("hydrogen_sales", "flow_kg_per_h", "price_per_kg", "input_kg"),
    ),
    Medium.OTHER: (
        Trade("purchases", "flow_per_h", "price", "amount", "co2_kg_per_unit"),
        Trade("sales", "flow_per_h", "price", "amount"),
    ),
}
RENEWABLE_CARRIER = re.compile(r"(?<![a-z])((on|off)?wind|solar|pv|ror|run.of.river)(?![a-z])", re.IGNORECASE)
KG_PER_TONNE = 1000


def add_load(draft: Draft, load: Component) -> None:
    """Adds a load as a demand. Where an electric one is negative, that part is a plant which cannot be curtailed."""
    place = draft.places[load["bus"]]
    demand = -load["sign"] * load["p_set"] * place.per_unit
    if place.medium is Medium.ELECTRICITY and (peak_mw := -np.min(demand)) > 0:
        plant = draft.add("renewables", load, "feed-in")
        draft.connect(plant, place)
        plant.keys |= {"power_mw": peak_mw, "forbid_curtailment": True}
        plant.put("availability", np.maximum(-demand, 0) / peak_mw, "p_set")
        plant.remarks.append("the negative part of a load")
        demand = np.maximum(demand, 0)
    kind, key = DEMANDS[place.medium]
    entry = draft.add(kind, load)
    draft.connect(entry, place)
    entry.put(key, demand, "p_set")


def add_generator(draft: Draft, generator: Component, co2_per_fuel: float, needs_factor: bool) -> None:
    """Adds a generator as a plant, or as trade with the outside where it can take in or is not electric.

    `co2_per_fuel` is its carrier's emission factor, and `needs_factor` says that even one of zero must be stated.
    """
    place, sign = draft.places[generator["bus"]], generator["sign"]
    if not sign or not math.isfinite(sign):
        generator.abandon("sign", "must be a finite number other than 0")
        return
    least, most = dispatch_range(generator)
    if sign < 0:
        least, most = -most, -least
        generator.refuse_any(RAMPS, "limits a generator whose sign is negative")
    price = generator["marginal_cost"] / (sign * place.per_unit)
    factor = abs(sign) * place.per_unit
    tonnes = stated_co2(generator, co2_per_fuel)
    if tonnes is None:
        draft.findings.note(
            f"A case cannot state the CO2 of some generators with the carrier '{generator['carrier']}', so the study's "
            "CO2 figures leave it out. PyPSA's constraints on it still hold."
        )
    if place.medium is Medium.ELECTRICITY and np.min(least) >= 0:
        entry = _add_plant(draft, generator, place, (least, most), tonnes)
        put_size(draft, entry, "power_mw", factor)
        entry.put("variable_cost_per_mwh", price, "marginal_cost", unless=0)
        if entry.takes("efficiency") and (tonnes or needs_factor):
            _put_fuel(entry, (tonnes or 0) / factor)
        draft.outputs[generator] = {f"{entry.name}.output_mwh": 1 / sign}
    elif np.max(least) > 0 or np.min(most) < 0:
        attribute = "p_set" if generator.is_set("p_set") else "p_min_pu" if np.max(sign * least) > 0 else "p_max_pu"
        generator.abandon(attribute, "forces a purchase or a sale, and in a case both are free to be zero")
    else:
        co2_kg = KG_PER_TONNE * (tonnes or 0) / factor if tonnes or needs_factor else None
        _add_trade(draft, generator, place, (-least, most), price, co2_kg)
    leave_commitment(generator)
    generator.leave("efficiency", where="no fuel is counted")


def stated_co2(generator: Component, co2_per_fuel: float) -> float | None:
    """Returns the tonnes of CO2 for each unit of dispatch, or None if an asset's emission factor cannot state them."""
    if not co2_per_fuel:
        return 0.0
    efficiency = generator.peek("efficiency")
    only_supplies = generator["sign"] > 0 and np.min(generator.peek("p_min_pu")) >= 0
    if co2_per_fuel > 0 and only_supplies and not isinstance(efficiency, np.ndarray) and efficiency > 0:
        return float(co2_per_fuel / generator["efficiency"])
    return None


def _add_plant(
    draft: Draft, generator: Component, place: Place, shares: tuple[Value, Value], tonnes: float | None
) -> Entry:
    least, most = shares
    is_named = bool(RENEWABLE_CARRIER.search(generator["carrier"] or generator.name))
    # A nuclear plant's availability may change too, but it has a carrier or a marginal cost.
    is_plain = not generator["carrier"] and not generator.is_set("marginal_cost")
    follows_weather = is_named or (is_plain and isinstance(generator["p_max_pu"], np.ndarray))
    is_free = not has_ramps(generator) and not generator["committable"]
    must_run = np.any(least) and np.all(least == most) and given_size(generator) != math.inf
    is_renewable = follows_weather and is_free and tonnes == 0 and (must_run or not np.any(least))
    entry = draft.add("renewables" if is_renewable else "generators", generator)
    draft.connect(entry, place)
    # The size comes next in the file.
    entry.keys["power_mw"] = None
    if is_renewable:
        entry.put("availability", most, "p_max_pu")
        if must_run:
            entry.keys["forbid_curtailment"] = True
    else:
        put_operation(draft, entry, least, most)
    return entry


def _put_fuel(entry: Entry, tonnes_per_mwh: float) -> None:
    """Gives a generator its emissions, for each MWh of fuel where its efficiency is one that a case allows."""
    efficiency = entry.component.peek("efficiency")
    is_usual = not isinstance(efficiency, np.ndarray) and 0 < efficiency <= 1
    efficiency = entry.component["efficiency"] if is_usual else 1
    entry.keys |= {"efficiency": efficiency, "co2_tonnes_per_mwh_fuel": tonnes_per_mwh * efficiency}


def _add_trade(
    draft: Draft, generator: Component, place: Place, shares: tuple[Value, Value], price: Value, co2_kg: float | None
) -> None:
    """Adds a generator as purchases and sales. `shares` are the most that it takes and gives, for each unit of size."""
    (takes, gives), (purchase, sale) = shares, TRADES[place.medium]
    per_dispatch = generator["sign"] * place.per_unit
    ways = [way for way in [(purchase, gives, 1), (sale, takes, -1)] if np.any(way[1])] or [(purchase, gives, 1)]
    draft.outputs[generator], entry = {}, None
    for trade, share, direction in ways:
        put = put_size if entry is None else tie_size
        # One grid connection both buys and sells.
        if entry is None or purchase.kind != sale.kind:
            entry = draft.add(trade.kind, generator, "sale" if entry else "")
            draft.connect(entry, place)
        # An availability above 1 goes into the size, as does a constant one where the kind has no such key.
        peak = float(np.max(share))
        scale = peak if peak > 1 or (peak > 0 and not entry.takes("availability")) else 1.0
        put(draft, entry, trade.size, abs(per_dispatch) * scale)
        entry.put("availability", share / scale, "p_max_pu" if direction * per_dispatch > 0 else "p_min_pu", unless=1)
        if given_size(generator) == math.inf and "availability" not in entry.keys:
            entry.keys[trade.size] = math.inf
        entry.put(trade.price, price, "marginal_cost")
        if trade.co2 and co2_kg is not None:
            entry.put(trade.co2, co2_kg, "carrier")
        draft.outputs[generator][f"{entry.name}.{trade.total}"] = direction / per_dispatch
