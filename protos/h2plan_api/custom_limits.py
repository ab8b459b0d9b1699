"""Reads a case's `ratios` and `limits` as linear sums of sizes and yearly totals."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from h2plan_api.cases import assets, capacities
from h2plan_api.field_rules import is_enabled
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.limits_pb2 import CustomLimit, SizeRatio

# As a term: the capex of all assets. As the end of one: that of one asset.
INVESTMENT = "investment"
_PLANT = ("output_mwh", "co2_tonnes")
# The yearly totals that a limit may name, for each list of assets.
YEARLY_TOTALS = {
    "loads": ("input_mwh",),
    "grid_connections": ("import_mwh", "export_mwh", "co2_tonnes"),
    "power_markets": ("export_mwh",),
    "renewables": _PLANT,
    "generators": _PLANT,
    "hydro_plants": _PLANT,
    "ppas": _PLANT,
    "batteries": ("charge_mwh", "discharge_mwh"),
    "electrolysers": ("input_mwh", "output_kg"),
    "fuel_cells": ("output_mwh", "input_kg"),
    "hydrogen_imports": ("output_kg", "co2_tonnes"),
    "hydrogen_demands": ("input_kg",),
    "hydrogen_sales": ("input_kg",),
    "converters": ("activity", "co2_tonnes"),
    "purchases": ("amount", "co2_tonnes"),
    "demands": ("amount",),
    "sales": ("amount",),
}
# By asset and quantity.
Weights = dict[tuple[str, str], float]


class LinearBound(NamedTuple):
    """Holds one side of a ratio or a limit: `sign * (sum of sizes and totals) <= sign * bound`."""

    path: str  # the key that gives it, such as `limits.budget.at_most`
    value: float  # of that key
    sizes: Weights
    totals: Weights
    bound: float
    sign: int
    # What `bound` is counted in, where that is known: the size above a ratio's line.
    counted_in: tuple[str, str] | None = None


def split_term(term: str) -> tuple[str, str]:
    """Returns a term's asset and quantity. The asset is empty in a term with no dot."""
    asset, _, quantity = term.rpartition(".")
    return asset, quantity


def linear_bounds(case: Case) -> Iterator[LinearBound]:
    """Yields each side of each enabled ratio and limit of a checked case."""
    enabled = {asset.name: asset for _, asset in assets(case)}
    for ratio in filter(is_enabled, case.ratios):
        above, below = split_term(ratio.size), split_term(ratio.per)
        if above[0] in enabled and below[0] in enabled:
            for key, value, sign in _sides(ratio):
                yield LinearBound(f"ratios.{ratio.name}.{key}", value, {above: 1, below: -value}, {}, 0, sign, above)
    for limit in filter(is_enabled, case.limits):
        sizes, totals = limit_weights(limit, enabled)
        for key, value, sign in _sides(limit):
            yield LinearBound(f"limits.{limit.name}.{key}", value, sizes, totals, value, sign)


def limit_weights(limit: CustomLimit, enabled: dict[str, Any]) -> tuple[Weights, Weights]:
    """Returns the weights of the sizes and of the yearly totals in a limit, given the enabled assets by name."""
    sizes: Weights = defaultdict(float)
    totals: Weights = {}
    for term, weight in sorted(limit.terms.items()):
        name, quantity = split_term(term)
        named = [asset for asset in enabled.values() if name in ("", asset.name)]
        if quantity == INVESTMENT:
            for asset in named:
                for own, capacity in capacities(asset):
                    sizes[asset.name, own] += weight * capacity.capex
        elif named and quantity in dict(capacities(named[0])):
            sizes[name, quantity] += weight
        elif named and weight:
            totals[name, quantity] = weight
    return {key: weight for key, weight in sizes.items() if weight}, totals


def _sides(rule: SizeRatio | CustomLimit) -> Iterator[tuple[str, float, int]]:
    """Yields the key, the value and the sign of each bound. An equation has two."""
    for key, sign in [("at_most", 1), ("at_least", -1), ("equal_to", 1), ("equal_to", -1)]:
        if rule.HasField(key):  # type: ignore[arg-type]
            yield key, getattr(rule, key), sign
