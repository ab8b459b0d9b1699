"""Fills in and checks a case's `matching` (temporal correlation), `rfnbo` and `us_45v`."""

from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise
from typing import Any

from h2plan_api.cases import assets, is_renewable, largest_size
from h2plan_api.field_rules import fill_defaults, is_enabled
from h2plan_api.hydrogen import offtakers, reach_kg_per_h
from h2plan_api.life.stages import follows_life, stage_cases, subsidies
from h2plan_api.problems import Problem
from h2plan_api.time.series import resolve
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.case_pb2 import MATCHING_PERIOD_ANNUAL, MATCHING_PERIOD_HOURLY, Case
from h2plan_api.v1.clean_hydrogen_pb2 import Rfnbo, Us45v
from h2plan_api.v1.finance_pb2 import CONDITION_RFNBO, CONDITION_US_45V, Condition, Subsidy

# The price up to which Delegated Regulation (EU) 2023/1184 waives temporal correlation.
EXEMPT_EUR_PER_MWH = 20
EURO_LABELS = ("", "eur", "euro", "euros", "€")
# Section 45V: each tier's limit in kg of CO2 for each kg of hydrogen, and the share of the full credit.
CREDIT_TIERS = ((0.45, 1.0), (1.5, 0.334), (2.5, 0.25), (4.0, 0.2))


def rfnbo_terms(case: Case) -> Rfnbo:
    """Returns a copy of the case's `rfnbo` with the defaults filled in, even if the case has none."""
    terms = Rfnbo()
    terms.CopyFrom(case.rfnbo)
    fill_defaults(terms)
    return terms


def us_45v_terms(case: Case) -> Us45v:
    """Returns a copy of the case's `us_45v` with the defaults and credit tiers filled in, even if the case has none."""
    terms = Us45v()
    terms.CopyFrom(case.us_45v)
    fill_defaults(terms)
    for co2_kg_per_kg, share in () if terms.tiers else CREDIT_TIERS:
        terms.tiers.add(co2_kg_per_kg=co2_kg_per_kg, share=share)
    return terms


def rfnbo_buyers(case: Case) -> list[Any]:
    """Returns the enabled demands and sales that have a separate price for RFNBO hydrogen."""
    return [asset for asset in offtakers(case) if asset.HasField("rfnbo_price_per_kg")]


def seeks_rfnbo(case: Case) -> bool:
    """Returns whether the plan depends on how much hydrogen qualifies as RFNBO, by a least share, price or subsidy."""
    return bool(case.rfnbo.min_share or rfnbo_buyers(case) or subsidies_under(case, CONDITION_RFNBO))


def subsidies_under(case: Case, condition: Condition.ValueType) -> list[Subsidy]:
    """Returns the enabled subsidies that depend on that rule."""
    return [one for one in subsidies(case.finance) if one.condition == condition]


def reaches_year(timeline: Timeline, year: int) -> bool:
    """Returns whether the period's last step starts in `year` or later, in local time."""
    return datetime.fromtimestamp(timeline.end_s - timeline.step_s, timeline.zone).year >= year


def calendar_warnings(case: Case) -> list[str]:
    """Returns a warning if the studied period's dates keep a whole project from ever being matched by the hour."""
    if not follows_life(case) or case.finance.first_calendar_year:
        return []
    years = hourly_from_years(stage_cases(case)[-1])
    if not years or reaches_year(Timeline.of(case.time), max(years)):
        return []
    return [
        f"Power is not matched by the hour in any project year, as the studied period lies before {max(years)}. "
        "`finance.first_calendar_year` lets the rules change with the project's own calendar."
    ]


def hourly_from_years(system: Case) -> list[int]:
    """Returns the calendar year from which each of a system's rules that go by the calendar is hourly."""
    years = [system.us_45v.hourly_from_year] if system.HasField("us_45v") else []
    if system.HasField("matching") and not system.matching.period:
        years.append(rfnbo_terms(system).hourly_from_year)
    return years


def fill_matching(case: Case) -> None:
    """Fills in the defaults of `matching` that depend on other keys. It must run before `fill_defaults`.

    A case that seeks RFNBO hydrogen, or only asks for its account, is not also held to a matched share. A
    subsidy alone does not ease a `matching` that the case gives.
    """
    if subsidies_under(case, CONDITION_US_45V):
        case.us_45v.SetInParent()
    only_reports = (case.HasField("rfnbo") or seeks_rfnbo(case)) and not case.HasField("matching")
    if (only_reports or case.rfnbo.min_share or rfnbo_buyers(case)) and not case.matching.HasField("min_share"):
        case.matching.min_share = 0
    is_unset = case.HasField("matching") and not case.matching.HasField("exempt_price_per_mwh")
    if is_unset and case.currency.lower() in EURO_LABELS:
        case.matching.exempt_price_per_mwh = EXEMPT_EUR_PER_MWH


def clean_hydrogen_problems(case: Case, timeline: Timeline) -> Iterator[Problem]:
    """Yields the problems of a case's `matching`, `us_45v` and `rfnbo`."""
    if case.HasField("matching"):
        yield from _matching_problems(case, timeline)
    if case.HasField("us_45v") and timeline.step_hours > 1 and reaches_year(timeline, case.us_45v.hourly_from_year):
        yield Problem("us_45v", f"needs steps of an hour or less, as it is hourly from {case.us_45v.hourly_from_year}")
    if any(low.co2_kg_per_kg >= high.co2_kg_per_kg for low, high in pairwise(case.us_45v.tiers)):
        yield Problem("us_45v.tiers", "must be listed by rising `co2_kg_per_kg`")
    if seeks_rfnbo(case):
        yield from _rfnbo_problems(case, timeline)


def _matching_problems(case: Case, timeline: Timeline) -> Iterator[Problem]:
    matching = case.matching
    if not matching.HasField("exempt_price_per_mwh"):
        yield Problem("matching.exempt_price_per_mwh", f"is missing; give {EXEMPT_EUR_PER_MWH} EUR in {case.currency}")
    for battery in filter(is_enabled, case.batteries):
        # Whatever a battery gives beyond its charge would count as renewable.
        if battery.HasField("final_level_mwh") and battery.final_level_mwh < battery.initial_level_mwh:
            fault = "cannot be below the initial level with `matching`, as that stock is not known to be renewable"
            yield Problem(f"batteries.{battery.name}.final_level_mwh", fault)
        if battery.HasField("inflow_mw") and matching.renewables:
            fault = "cannot go with `matching.renewables`, as it would count without being named; use a hydro plant"
            yield Problem(f"batteries.{battery.name}.inflow_mw", fault)
    for ppa in filter(is_enabled, case.ppas):
        if ppa.name in matching.renewables and not is_renewable(ppa):
            yield Problem("matching.renewables", f"{ppa.name} counts only with `renewable: true`")
    is_hourly = matching.period == MATCHING_PERIOD_HOURLY
    if not matching.period:
        is_hourly = reaches_year(timeline, rfnbo_terms(case).hourly_from_year)
    longest_hours = 1 if is_hourly else 24
    if longest_hours % timeline.step_hours and matching.period != MATCHING_PERIOD_ANNUAL:
        yield Problem("matching.period", f"needs steps that divide {longest_hours} hour(s)")
    if sum(map(is_enabled, case.grid_connections)) > 1 and not matching.HasField("market_price_per_mwh"):
        yield Problem("matching.market_price_per_mwh", "is missing; the case has several grid connections")
    if case.HasField("operation") and matching.min_share and matching.period != MATCHING_PERIOD_HOURLY:
        fault = "must be hourly with `operation`, as a month spans many windows; `min_share: 0` only reports the share"
        yield Problem("matching.period", fault)


def _rfnbo_problems(case: Case, timeline: Timeline) -> Iterator[Problem]:
    paths = ["rfnbo.min_share"] * bool(case.rfnbo.min_share)
    paths += [f"{buyer.name}.rfnbo_price_per_kg" for buyer in rfnbo_buyers(case)]
    paths += [f"finance.subsidies.{one.name}.condition" for one in subsidies_under(case, CONDITION_RFNBO)]
    path = paths[0]
    if case.HasField("operation"):
        fault = "cannot go with `operation`, as periods are chosen to pass over the whole year; use `matching` there"
        yield Problem(path, fault)
    for kind, asset in assets(case):
        if kind == "generators" and largest_size(asset.power_mw) and not asset.HasField("co2_tonnes_per_mwh_fuel"):
            yield Problem(f"{kind}.{asset.name}.co2_tonnes_per_mwh_fuel", f"is missing; {path} needs it")
        if kind == "grid_connections" and asset.HasField("import_mw") and largest_size(asset.import_mw):
            terms = rfnbo_terms(case)
            is_known = asset.HasField("co2_kg_per_mwh") or terms.HasField("grid_co2_kg_per_mwh")
            if not is_known and terms.grid_renewable_share <= terms.renewable_zone_share:
                yield Problem("rfnbo.grid_co2_kg_per_mwh", f"is missing, and so is {asset.name}'s `co2_kg_per_mwh`")
    for buyer in rfnbo_buyers(case):
        if (is_lower := resolve(buyer.rfnbo_price_per_kg, timeline) < resolve(buyer.price_per_kg, timeline)).any():
            fault = f"is below `price_per_kg` at {timeline.stamp(int(is_lower.argmax()))}"
            yield Problem(f"{buyer.name}.rfnbo_price_per_kg", fault)
        for electrolyser in filter(is_enabled, case.electrolysers):
            is_apart = buyer.hydrogen_node not in reach_kg_per_h(case, electrolyser.hydrogen_node)
            if is_apart and largest_size(electrolyser.power_mw):
                fault = f"needs every electrolyser to reach its node, and {electrolyser.name} does not"
                yield Problem(f"{buyer.name}.rfnbo_price_per_kg", fault)
