"""Warns of values that are allowed, but are more likely in the wrong unit."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from h2plan_api.cases import assets, capacities
from h2plan_api.field_rules import all_series
from h2plan_api.nodes import hydrogen_node_names
from h2plan_api.time.series import Floats, floats, resolve, with_terms
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.assets_pb2 import GridConnection
from h2plan_api.v1.carriers_pb2 import Converter
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.series_pb2 import Series
from h2plan_files.reading.carrier_warnings import carrier_warnings
from h2plan_files.reading.field_units import MWH, activity_unit, node_field_units, node_units
from h2plan_files.reading.tables.units import Unit
from h2plan_files.reading.unit_checks import currencies_of

# Below any real cost in euros for one of the unit, and above most for a thousandth of it.
LEAST_COSTS = {
    "MW": {"capex": 20_000, "annual_cost": 500},
    "MWh": {"capex": 2_000, "annual_cost": 100},
}
# Boilers, heat stores and gas caverns cost far less than their electrical kin. "t/h" is for synthesis from hydrogen.
LEAST_CARRIER_COSTS = {
    "MW": {"capex": 5_000, "annual_cost": 300},
    "MWh": {"capex": 40, "annual_cost": 2},
    "t/h": {"capex": 20_000, "annual_cost": 2_000},
}
COSTED = {"power_mw": "MW", "charge_mw": "MW", "energy_mwh": "MWh"}
THOUSANDTHS = {"MW": "kW", "MWh": "kWh", "t/h": "kg/h"}
LEAST_PRICE_PER_MWH = 2
LEAST_FEE_PER_MWH = 0.1
LEAST_PEAK_CHARGE_PER_MW_MONTH = 100
LEAST_PEAK_AVAILABILITY = 0.02
MISSING_VALUE_CODES = (-999, -999.9, -999.99, -9999, -9999.9, -99999)


def case_unit_warnings(case: Case) -> Iterator[str]:
    """Yields a warning for each cost, amount and series of a case that seems to be in the wrong unit."""
    # Money may be counted in thousands or millions, where the label says so.
    is_plain_money = not case.currency or bool(currencies_of(case.currency))
    units = node_units(case)
    for kind, asset in assets(case) if is_plain_money else []:
        warnings = [*_capacity_warnings(asset, case, units), *_peak_charge_warnings(asset)]
        yield from (f"{kind}.{asset.name}.{warning}" for warning in warnings)
    yield from carrier_warnings(case)
    per_mwh = {path for path, own in node_field_units(case).items() if own.amount == MWH and path.endswith(".price")}
    for path, series, steps in all_series(case, Timeline.of(case.time)):
        name = "price_per_mwh" if path in per_mwh else path
        if warning := series_unit_warning(name, resolve(series, steps), is_plain_money):
            yield f"{path}: {warning}"
        else:
            yield from _term_warnings(path, series, is_plain_money and _is_price(name))


def _capacity_warnings(asset: Any, case: Case, units: Mapping[str, Unit]) -> Iterator[str]:
    for quantity, capacity in capacities(asset):
        if unit := COSTED.get(quantity):
            least_costs = LEAST_COSTS[unit]
        elif unit := _carrier_capacity_unit(asset, quantity, case, units):
            least_costs = LEAST_CARRIER_COSTS[unit]
        else:
            continue
        for key, least in least_costs.items():
            if 0 < (cost := getattr(capacity, key)) < least:
                yield f"{quantity}.{key}: {_very_little(cost, unit)}"


def _carrier_capacity_unit(asset: Any, quantity: str, case: Case, units: Mapping[str, Unit]) -> str:
    """Returns the key in `LEAST_CARRIER_COSTS` of a capacity that is counted in a node's unit, or "" if it has none."""
    is_converter = isinstance(asset, Converter)
    unit = activity_unit(asset, units) if is_converter else units.get(getattr(asset, "node", ""))
    if unit == MWH:
        return "MW" if quantity.endswith("_per_h") else "MWh"
    takes_hydrogen = is_converter and any(name in asset.inputs for name in hydrogen_node_names(case))
    return "t/h" if takes_hydrogen and unit and unit.text == "t" else ""


def _peak_charge_warnings(asset: Any) -> Iterator[str]:
    if not isinstance(asset, GridConnection):
        return
    charges = {f"peak_charges[{index}].per_mw_month": one.per_mw_month for index, one in enumerate(asset.peak_charges)}
    for key, charge in ({"peak_charge_per_mw_month": asset.peak_charge_per_mw_month} | charges).items():
        if 0 < charge < LEAST_PEAK_CHARGE_PER_MW_MONTH:
            yield f"{key}: {_very_little(charge, 'MW')}"


def _very_little(cost: float, unit: str) -> str:
    return f"{cost:g} per {unit} is very little; if it is per {THOUSANDTHS[unit]}, write {1000 * cost:.9g}."


def _term_warnings(path: str, series: Series, is_price: bool) -> Iterator[str]:
    """Yields the warnings that a scale, an offset or the other terms of a sum would hide."""
    sizes = {}
    for here, term, holders in with_terms(series, path):
        if not term.values:
            continue
        values, chain = floats(term.values), (*holders, term)
        if warning := _missing_code_warning(values):
            yield f"{here}: {warning}"
        scale = math.prod(one.scale for one in chain if one.HasField("scale"))
        sizes[here] = math.inf if any(one.HasField("mean") for one in chain) else np.abs(scale * values).mean()
    # Small terms are common beside a large one, but the largest that varies is the market's price.
    if is_price and sizes and 0 < max(sizes.values()) < LEAST_PRICE_PER_MWH:
        largest = max(sizes, key=lambda here: sizes[here])
        yield f"{largest}: before anything is added, it {_per_kwh_warning(sizes[largest])}"


def series_unit_warning(name: str, values: Floats, is_plain_money: bool = True) -> str:
    """Returns a warning if values seem to be in the wrong unit or to hold a code for missing data, or else "".

    `name` is a field's path or a heading, and tells what the values measure.
    """
    name, peak = name.casefold(), values.max()
    if warning := _missing_code_warning(values):
        return warning
    if name.endswith(("availability", "capacity factor", "capacity_factor")):
        if peak > 1 + 1e-6:
            return f"reaches {peak:.4g}, which is more than the plant's capacity; it should be a share from 0 to 1."
        if 0 < peak < LEAST_PEAK_AVAILABILITY and len(values) >= 168:
            return f"never passes {peak:.2g} of the plant's capacity; check its `scale`."
    least = LEAST_PRICE_PER_MWH if _is_price(name) else LEAST_FEE_PER_MWH if name.endswith("fee_per_mwh") else 0
    if is_plain_money and 0 < (mean := np.abs(values).mean()) < least:
        return _per_kwh_warning(mean)
    return ""


def _is_price(name: str) -> bool:
    return name.endswith(("price_per_mwh", "fuel_cost_per_mwh"))


def _per_kwh_warning(mean: float) -> str:
    return f"is about {mean:.2g} per MWh; if it is per kWh, give `scale: 1000`."


def _missing_code_warning(values: Floats) -> str:
    if not (is_code := np.isin(values, MISSING_VALUE_CODES)).any():
        return ""
    return f"{values[is_code][0]:g} comes {is_code.sum():,} time(s), and often stands for a missing value."
