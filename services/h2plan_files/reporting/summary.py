"""Builds the content of a study's summary.json."""

import math
from collections.abc import Iterable

from h2plan_api.cases import INCOMES
from h2plan_api.field_rules import word_for
from h2plan_api.time.series import by_name
from h2plan_api.time.timeline import Timeline, format_stamp
from h2plan_api.v1.economics_pb2 import Economics, ValueOfInformation
from h2plan_api.v1.plan_pb2 import Plan
from h2plan_api.v1.powerflow_pb2 import Violation
from h2plan_api.v1.series_pb2 import NamedSeries, TimeAxis
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting.headline_json import headline_sections
from h2plan_files.reporting.life_json import life_sections
from h2plan_files.reporting.life_years import sizes_of
from h2plan_files.reporting.message_json import Json, by_name_json, present, whole
from h2plan_files.reporting.tables import book_name

FORMAT_VERSION = 1


def summary_of(result: StudyResult) -> Json:
    """Returns the content of summary.json, with only the sections that the study computed."""
    timeline, plan = Timeline.of(result.time), result.plan
    summary: Json = {"format_version": FORMAT_VERSION, "name": result.name, "status": word_for(result, "status")}
    summary |= (
        present(result, "message")
        | present(plan, "annual_cost", "after_tax_annual_cost", "risk_adjusted_annual_cost", "gap")
        | {"currency": result.currency}
    )
    summary["time"] = time_section(result.time)
    if plan.assets:
        summary |= headline_sections(result)
        summary["capacities"] = sizes_of(plan)
        summary |= {name: section for name, section in life_sections(result).items() if section}
        summary["annual_totals"] = {asset.name: dict(sorted(asset.annual_totals.items())) for asset in plan.assets}
        summary["economics"] = _economics(result.economics)
        summary |= {name: section for name, section in _further_sections(result).items() if section}
    if result.HasField("grid_check"):
        summary["grid_check"] = _grid_check(result, timeline)
    if plan.shortfalls:
        summary["shortfalls"] = _shortfalls(plan, timeline)
    if plan.unbounded_assets:
        summary["unbounded_assets"] = list(plan.unbounded_assets)
    return summary | {
        "warnings": list(result.warnings),
        "solve": {"rounds": plan.rounds, "seconds": round(plan.solve_seconds, 3)},
        "inputs_sha256": result.inputs_sha256,
        "versions": dict(sorted(result.versions.items())),
        "seed": result.seed,
    }


def time_section(time: TimeAxis) -> Json:
    """Returns a time axis as JSON: its start and end in UTC, its step in minutes and its zone."""
    start, end = format_stamp(time.start.seconds), format_stamp(time.end.seconds)
    return {"start": start, "end": end, "step_minutes": time.step_minutes, "zone": time.zone}


def _further_sections(result: StudyResult) -> Json:
    plan = result.plan
    units = {
        asset.name: {one.quantity: one.units for one in asset.capacities if one.HasField("units")}
        for asset in plan.assets
    }
    size_units = {asset.name: {one.quantity: one.unit for one in asset.capacities if one.unit} for asset in plan.assets}
    return {
        "capacity_units": {name: own for name, own in size_units.items() if own},
        "units": {name: counts for name, counts in units.items() if counts},
        "store_volumes_m3": {asset.name: asset.volume_m3 for asset in plan.assets if asset.HasField("volume_m3")},
        "years": [
            whole(year) | {"totals": {one.name: dict(sorted(one.years[index].totals.items())) for one in plan.assets}}
            for index, year in enumerate(plan.years)
        ],
        "emissions": result.economics.HasField("footprint") and _emissions(result),
        "matching": present(plan, "matched_share"),
        "value_of_information": result.HasField("value_of_information") and _information(result.value_of_information),
        "market": plan.HasField("market") and _market(plan),
        "operation": result.HasField("operation") and _operation(result),
        "ledger": _ledger(plan),
    }


def _emissions(result: StudyResult) -> Json:
    section, trace = whole(result.economics.footprint), result.plan.trace
    if trace.HasField("co2"):
        section["balance_tonnes_per_year"] = {
            key: own for key, own in whole(trace.co2).items() if key not in section and "_per_" not in key
        }
    return section


def _information(worth: ValueOfInformation) -> Json:
    section = present(worth, "expected_value_cost", "perfect_foresight_cost")
    section["stochastic_cost"] = worth.stochastic_cost
    for name in ("vss", "evpi"):
        figure = present(worth, name).get(name)
        section |= {name: figure and figure.value, f"{name}_range": figure and [figure.low, figure.high]}
    return section


def _market(plan: Plan) -> Json:
    def means(prices: Iterable[NamedSeries]) -> Json:
        return {place: float(values.mean()) for place, values in by_name(prices).items()}

    revenues = {one.name: present(one, "annual_power_revenue", "annual_hydrogen_revenue") for one in plan.assets}
    return {
        "mean_price_per_mwh": means(plan.market.power_prices_per_mwh),
        "mean_price_per_kg": means(plan.market.hydrogen_prices_per_kg),
        **({"mean_price_per_unit": means(plan.market.node_prices)} if plan.market.node_prices else {}),
        "revenues": {name: own for name, own in revenues.items() if own},
        "branches": by_name_json(plan.market.branches),
    }


def _operation(result: StudyResult) -> Json:
    operation = result.operation
    section = present(operation, "window_count", "forecast_method", "scenario_count")
    section["policy"] = word_for(operation.runs[0], "policy")
    section["runs"] = {
        word_for(run, "policy"): {key: value for key, value in whole(run).items() if key != "policy"}
        for run in operation.runs
    }
    figures = present(operation, "first_schedule", *(f"by_{income}" for income in INCOMES))
    return section | {name: _information(worth) for name, worth in figures.items()}


def _ledger(plan: Plan) -> Json:
    books: Json = {}
    for entry in plan.ledger:
        books.setdefault(book_name(plan, entry), {}).setdefault(entry.asset, {})[entry.item] = math.fsum(entry.amounts)
    return books


def _economics(economics: Economics) -> Json:
    section = present(economics, "npc", "lcoh_per_kg", "electricity_cost_per_mwh", "combined_cost_per_mwh")
    section |= present(economics, "npv", "irr", "payback_years", "discounted_payback_years")
    section["demands"] = by_name_json(economics.demands)
    if economics.HasField("priced_hydrogen"):
        section["priced_hydrogen"] = whole(economics.priced_hydrogen)
    if economics.cash_flows:
        section["cash_flows"] = list(map(whole, economics.cash_flows))
    if economics.HasField("lcoh_per_kg"):
        section["lcoh_by_asset"] = by_asset = dict[str, float]()
        for item in economics.items:
            if item.lcoh_per_kg:
                by_asset[item.asset] = by_asset.get(item.asset, 0) + item.lcoh_per_kg
    return section | {
        "lcoe_per_mwh": dict(sorted(economics.lcoe_per_mwh.items())),
        "items": [
            {"asset": item.asset, "cause": item.cause, "annual_cost": item.annual_cost, "lcoh_per_kg": item.lcoh_per_kg}
            for item in economics.items
        ],
        "cost_sharing": economics.cost_sharing,
    }


def _grid_check(result: StudyResult, timeline: Timeline) -> Json:
    check = result.grid_check
    return {
        "valid": check.valid,
        "iterations": len(result.grid_rounds),
        **present(check, "min_voltage_pu", "max_voltage_pu", "max_loading_percent", "losses_mismatch_mw"),
        "losses_mwh": check.losses_mwh,
        "violations": [_violation(one, timeline) for one in check.violations],
        "unconverged_steps": [timeline.stamp(step) for step in check.unconverged_steps],
        "cut_off_buses": list(check.cut_off_buses),
        "confirmed_steps": [timeline.stamp(step) for step in check.confirmed_steps],
        "confirmation_error_pu": check.confirmation_error_pu,
        "rounds": [
            {
                "round": one.round,
                "annual_cost": one.annual_cost,
                "added_annual_cost": one.added_annual_cost,
                "constraint_count": one.constraint_count,
                "is_reported": one.is_reported,
                "violations": [_violation(violation, timeline) for violation in one.violations],
            }
            for one in result.grid_rounds
        ],
    }


def _violation(violation: Violation, timeline: Timeline) -> Json:
    return {
        "kind": word_for(violation, "kind"),
        "element": violation.element,
        "step_count": violation.step_count,
        "first_time": timeline.stamp(violation.first_step),
        "worst_time": timeline.stamp(violation.worst_step),
        "worst_value": violation.worst_value,
        "limit": violation.limit,
        "description": violation.description,
    }


def _shortfalls(plan: Plan, timeline: Timeline) -> list[Json]:
    return [
        {"asset": one.asset, "unit": one.unit, "total_amount": one.total_amount}
        | ({"first_time": timeline.stamp(one.first_step)} if one.HasField("first_step") else {})
        | present(one, "first_amount", "step_count")
        for one in plan.shortfalls
    ]
