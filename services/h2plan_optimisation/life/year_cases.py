"""Makes the case of one solved year: its stage's system, with that year's wear, prices, rules and subsidies."""

from typing import Any

from h2plan_api.case_variants import copied
from h2plan_api.cases import assets
from h2plan_api.clean_hydrogen import rfnbo_terms, us_45v_terms
from h2plan_api.life.escalation import KEYS, mean_growth
from h2plan_api.life.stages import share_keys, stage_cases
from h2plan_api.time.series import resolve
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.finance_pb2 import ITEM_CO2, ITEM_PRICE
from h2plan_api.v1.life_pb2 import LifeSchedule, SolvedYear
from h2plan_api.v1.series_pb2 import Series

# Any studied period lies after the first of these years and before the second.
ALWAYS, NEVER = 1, 9999


def year_case(case: Case, schedule: LifeSchedule, solved: SolvedYear, timeline: Timeline) -> Case:
    """Returns a case with no stages, whose subsidies are those that run in that year, at the rates that count."""
    system = copied(stage_cases(case)[solved.stage])
    share_keys(case, system)
    wear = {one.asset: one.wear[solved.year - 1] for one in schedule.ageing}
    for kind, asset in assets(system):
        if wear.get(asset.name):
            _wear(kind, asset, wear[asset.name], timeline)
    if case.finance.escalation:
        _escalate(system, solved, timeline)
    if case.finance.first_calendar_year:
        _set_rules(system, case.finance.first_calendar_year + solved.year - 1)
    for subsidy in system.finance.subsidies:
        subsidy.enabled = subsidy.name in solved.subsidy_per_kg
        subsidy.per_kg = solved.subsidy_per_kg.get(subsidy.name, 0)
    return system


def _wear(kind: str, asset: Any, wear: float, timeline: Timeline) -> None:
    if kind == "electrolysers":
        for point in (asset, *asset.part_load):
            point.kwh_per_kg *= 1 + wear
    elif kind == "fuel_cells":
        asset.kwh_per_kg *= 1 - wear
    elif kind == "batteries":
        asset.state_of_health = max((asset.state_of_health if asset.HasField("state_of_health") else 1) - wear, 0)
    else:
        _scale(asset, "availability", 1 - wear, timeline)


def _escalate(system: Case, solved: SolvedYear, timeline: Timeline) -> None:
    """Sets each escalating price to its discounted mean over the years that the solved one stands for."""
    finance = system.finance
    for _, asset in assets(system):
        for item, keys in KEYS.items():
            factor = mean_growth(finance, solved, asset.name, item)
            for key in keys:
                _scale(asset, key, factor, timeline)
    co2_factor = mean_growth(finance, solved, "", ITEM_CO2)
    _scale(system.emissions, "price_per_tonne", co2_factor, timeline)
    _scale(system.rfnbo, "ets_price_per_tonne", co2_factor, timeline)
    connection = next((asset.name for kind, asset in assets(system) if kind == "grid_connections"), "")
    _scale(system.matching, "market_price_per_mwh", mean_growth(finance, solved, connection, ITEM_PRICE), timeline)


def _scale(holder: Any, key: str, factor: float, timeline: Timeline) -> None:
    """Multiplies a number, a series or a list of peak charges in place, if the message has it."""
    value = next((own for field, own in holder.ListFields() if field.name == key), None)
    if value is None or factor == 1:
        return
    if isinstance(value, Series):
        value.CopyFrom(Series(values=(factor * resolve(value, timeline)).tolist()))
    elif isinstance(value, float):
        setattr(holder, key, factor * value)
    else:
        for charge in value:
            charge.per_mw_month *= factor


def _set_rules(system: Case, calendar_year: int) -> None:
    """Makes the rules that change with the calendar hold as in that year, whatever the studied period's dates."""
    if system.HasField("matching"):
        system.rfnbo.hourly_from_year = ALWAYS if calendar_year >= rfnbo_terms(system).hourly_from_year else NEVER
    if system.HasField("us_45v"):
        system.us_45v.hourly_from_year = ALWAYS if calendar_year >= us_45v_terms(system).hourly_from_year else NEVER
