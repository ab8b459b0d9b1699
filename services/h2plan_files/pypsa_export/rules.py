"""Exports the rules that span assets: shared ratings, barred import, matching, and a case's ratios and limits."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from h2plan_api.cases import ASSET_KINDS, capacities, connection_prices
from h2plan_api.clean_hydrogen import rfnbo_terms
from h2plan_api.time import clock
from h2plan_api.time.series import Flags, Ints
from h2plan_api.v1.case_pb2 import MATCHING_PERIOD_ANNUAL, MATCHING_PERIOD_HOURLY
from h2plan_api.v1.limits_pb2 import CustomLimit, SizeRatio
from h2plan_files.pypsa_export.connections import counts_as_renewable
from h2plan_files.pypsa_export.flows import Flow, Sum, total
from h2plan_files.pypsa_export.translation import Translation

HOUR_S = 3600


def add_shared_ratings(export: Translation) -> None:
    """Keeps each electrolyser's input and that of the compressors within its rating at or below that rating."""
    for host in export.each("electrolysers"):
        guests = [one for one in export.each("compressors") if one.within_rating_of == host.name]
        if guests and (load := export.sizes.get((host.name, "power_mw"))):
            drawn = load.now + export.rate_of(guests, "input_mwh")
            export.network.require_at_most(f"{host.name}: shared rating", drawn, export.network.size_of(load))


def add_barred_import(export: Translation) -> None:
    """Makes other sources cover the loads that a connection, or all of a set of connections, may not serve."""
    connections = export.each("grid_connections")
    barring = [one for one in connections if one.may_not_serve]
    plants = export.each("renewables", "generators", "hydro_plants", "fuel_cells", "converters")
    own = export.rate_of(plants, "output_mwh") + export.rate_of(export.each("batteries"), "discharge_mwh")
    for count in range(1, len(barring) + 1):
        for group in combinations(barring, count):
            loads = [load for load in export.each("loads") if all(load.name in one.may_not_serve for one in group)]
            if loads:
                name = f"{', '.join(one.name for one in group)}: may_not_serve"
                others = export.rate_of([one for one in connections if one not in group], "import_mwh")
                export.network.require_at_most(name, export.rate_of(loads, "input_mwh"), own + others)


def add_matching(export: Translation) -> None:
    """Holds the least share of electrolysis that is matched to renewable power, in its timing and its volume."""
    matching, terms = export.case.matching, rfnbo_terms(export.case)
    if not (matching.min_share and export.each("electrolysers")):
        return
    plants = export.each("renewables", "hydro_plants") + list(filter(counts_as_renewable, export.each("ppas")))
    counted = [one for one in plants if not matching.renewables or one.name in matching.renewables]
    batteries = export.each("batteries")
    cover = export.rate_of(counted, "output_mwh")
    cover += export.rate_of(batteries, "discharge_mwh") - export.rate_of(batteries, "charge_mwh")
    if terms.grid_renewable_share > terms.renewable_zone_share:
        cover += export.rate_of(export.each("grid_connections"), "bought_mwh")
    used = export.rate_of(export.each("electrolysers"), "input_mwh")

    is_exempt = _is_exempt(export)
    if matching.period == MATCHING_PERIOD_ANNUAL or is_exempt.any():
        export.limit_yearly("matching: volume", used * matching.min_share - cover, 0)
    if matching.period == MATCHING_PERIOD_ANNUAL:
        return
    if matching.min_share < 1:
        unmatched = export.network.add(Flow("matching: unmatched")).now
        export.limit_yearly("matching: share", unmatched - used * (1 - matching.min_share), 0)
        cover += unmatched
    export.network.require_at_most("matching: timing", used * (~is_exempt).astype(float), cover, _periods(export))


def add_ratios_and_limits(export: Translation) -> None:
    """Holds the case's own ratios and limits. A ratio is left out where either asset is switched off."""
    for ratio in export.each("ratios"):
        above, below = (export.sizes.get(_split(term)) for term in (ratio.size, ratio.per))
        if above and below:
            for key, value, sign in _sides(ratio):
                excess = export.network.size_of(above) - export.network.size_of(below) * value
                export.network.require_at_most(f"ratios.{ratio.name}: {key}", excess * sign)
    for limit in export.each("limits"):
        sizes, rates = _limited(export, limit)
        # Money beside MW would strain the solver's tolerances.
        scale = 1 / max((np.abs(factor).max() for _, factor, _ in (rates.terms or sizes.terms)), default=1.0)
        for key, value, sign in _sides(limit):
            name, excess = f"limits.{limit.name}: {key}", sizes - value
            if rates.terms or np.any(rates.constant):
                export.limit_yearly(name, (rates + excess * export.years_per_hour()) * (sign * scale), 0)
            else:
                export.network.require_at_most(name, excess * (sign * scale))


def _is_exempt(export: Translation) -> Flags:
    """Returns whether each step's price waives the timing."""
    matching, terms = export.case.matching, rfnbo_terms(export.case)
    importing = [one for one in export.each("grid_connections") if one.HasField("import_mw")]
    if matching.HasField("market_price_per_mwh"):
        price = export.series(matching.market_price_per_mwh)
    elif importing:
        price = connection_prices(importing[0], export.timeline)[0]
    else:
        return np.zeros(export.timeline.count, dtype=bool)
    is_exempt: Flags = price <= matching.exempt_price_per_mwh
    if terms.HasField("ets_price_per_tonne"):
        is_exempt |= price < terms.ets_factor * export.series(terms.ets_price_per_tonne)
    return is_exempt


def _periods(export: Translation) -> Ints:
    """Numbers the clock hours or the months within which power is matched."""
    period, local_s = export.case.matching.period, export.timeline.local_quarters_s[:, 0]
    months = clock.months_since_1970(local_s)
    is_hourly = np.full(len(months), period == MATCHING_PERIOD_HOURLY)
    if not period:
        is_hourly = 1970 + months // 12 >= rfnbo_terms(export.case).hourly_from_year
    marks = np.where(is_hourly, export.timeline.stamps_s - local_s % HOUR_S, months)
    # Both only ever rise, so their sum changes wherever either does.
    return export.windows(marks) + export.calendar_years()


def _limited(export: Translation, limit: CustomLimit) -> tuple[Sum, Sum]:
    """Returns the weighted sum of a limit's sizes, and that of the rates whose yearly totals it names."""
    sizes, rates = [], []
    for term, weight in sorted(limit.terms.items()):
        name, quantity = _split(term)
        for asset in (one for one in export.each(*ASSET_KINDS) if name in ("", one.name)):
            weights = {key: weight for key, _ in capacities(asset) if key == quantity}
            if quantity == "investment":
                weights = {key: weight * capacity.capex for key, capacity in capacities(asset) if capacity.capex}
            sizes += [export.network.size_of(export.sizes[asset.name, key]) * own for key, own in weights.items()]
            rates.append(export.rate_of([asset], quantity) * weight)
    return total(sizes), total(rates)


def _split(term: str) -> tuple[str, str]:
    name, _, quantity = term.rpartition(".")
    return name, quantity


def _sides(rule: SizeRatio | CustomLimit) -> Iterator[tuple[str, float, int]]:
    """Yields the name, the value and the sign of each bound from above (1) or below (-1)."""
    if rule.HasField("equal_to") or rule.HasField("at_most"):
        yield "at most", rule.equal_to + rule.at_most, 1
    if rule.HasField("equal_to") or rule.HasField("at_least"):
        yield "at least", rule.equal_to + rule.at_least, -1
