"""A result in words and small tables. The terminal and the report both show these."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from h2plan_api.rules import fields_of, word_for
from h2plan_api.timeline import Timeline, format_stamp
from h2plan_api.v1.economics_pb2 import CashFlow
from h2plan_api.v1.forecast_pb2 import Forecast
from h2plan_api.v1.plan_pb2 import AssetPlan
from h2plan_api.v1.study_pb2 import GridRound, StudyResult

UNITS = {"mw": "MW", "mwh": "MWh", "kg": "kg", "h": "kg/h", "items": "item(s)"}
VIOLATIONS_SHOWN = 3
# Less than this in a year is the solver's noise.
LEAST_COST = 1e-3


@dataclass
class Table:
    title: str
    headings: list[str]
    is_number: list[bool]
    rows: list[list[str]] = field(default_factory=list)


def amount(value: float, digits: int = 4) -> str:
    """At least `digits` significant digits, and never an exponent."""
    decimals = digits - 1 - math.floor(math.log10(abs(value))) if abs(value) >= 1e-6 else 0
    return f"{value:z,.{min(max(decimals, 0), 6)}f}"


def period(result: StudyResult | Forecast) -> str:
    timeline = Timeline.of(result.time)
    span = f"{format_stamp(timeline.start_s)} to {format_stamp(timeline.end_s)}"
    is_scaled = isinstance(result, StudyResult) and result.HasField("operation") and timeline.years < 0.99
    is_scaled = is_scaled and not (isinstance(result, StudyResult) and is_trading(result))
    return f"{span}, {timeline.count:,} steps of {result.time.step_minutes} minutes" + ", scaled to a year" * is_scaled


def is_trading(result: StudyResult) -> bool:
    """Then the answer is the period's income, and not the cost of a year."""
    sellers = ("power_markets", "hydrogen_sales")
    return result.HasField("operation") and any(asset.kind in sellers for asset in result.plan.assets)


def has_costs_to_share(result: StudyResult) -> bool:
    """A trader's sales alone would give hydrogen a cost below zero."""
    return not is_trading(result) or any(one.annual_cost for asset in result.plan.assets for one in asset.capacities)


def headline(result: StudyResult) -> list[tuple[str, str]]:
    plan, economics = result.plan, result.economics
    money = f" {result.currency}" if result.currency else ""
    gap = f" (gap {plan.gap:.1e})" if plan.HasField("gap") else ""
    facts = [("Status", word_for(result, "status").replace("_", " ") + gap)]
    if is_trading(result):
        return [*facts, *_trading_facts(result, money), *_climate_facts(result), *_validity_facts(result)]
    if plan.assets:
        facts.append(("Annual cost", amount(plan.annual_cost) + money))
    if plan.HasField("risk_adjusted_annual_cost"):
        facts.append(("With the weight on CVaR", amount(plan.risk_adjusted_annual_cost) + money))
    if economics.HasField("lcoh_per_kg"):
        label = "Hydrogen's share of all costs" if economics.HasField("priced_hydrogen") else "Cost of hydrogen"
        facts.append((label, f"{amount(economics.lcoh_per_kg, 3)}{money} per kg"))
    facts += _priced_hydrogen_facts(result, money)
    if economics.HasField("electricity_cost_per_mwh"):
        facts.append(("Cost of electricity", f"{amount(economics.electricity_cost_per_mwh, 3)}{money} per MWh"))
    if economics.HasField("npc"):
        facts.append(("Net present cost", amount(economics.npc) + money))
    facts += [*_investment_facts(result, money), *_climate_facts(result), *_information_facts(result, money)]
    return [*facts, *_validity_facts(result)]


def _validity_facts(result: StudyResult) -> Iterator[tuple[str, str]]:
    if result.HasField("grid_check"):
        yield "Grid", "carries this plan" if result.grid_check.valid else "does NOT carry this plan"


def _trading_facts(result: StudyResult, money: str) -> Iterator[tuple[str, str]]:
    run, worth = result.operation.runs[0], result.operation.by_income_with_penalties
    yield "Income, with the change in stock", f"{run.income_with_stock:z,.0f}{money}"
    yield "After penalties", f"{run.income_with_penalties:z,.0f}{money}"
    figures = {field.name: value for field, value in worth.ListFields()}
    for name, label in [("vss", "Value of using all scenarios (VSS)"), ("evpi", "Value of foreseeing the wind (EVPI)")]:
        if one := figures.get(name):
            yield label, f"{one.value:z,.0f}{money} ({one.low:z,.0f} to {one.high:z,.0f})"
    yield "Mean time for a window", f"{run.mean_window_seconds:.2f} s"
    yield "Largest gap", f"{run.max_gap:.1e}"


def _priced_hydrogen_facts(result: StudyResult, money: str) -> Iterator[tuple[str, str]]:
    priced = result.economics.priced_hydrogen
    if priced.HasField("total_cost_per_kg"):
        yield "Hydrogen's feedstock", f"{amount(priced.marginal_cost_per_kg, 3)}{money} per kg"
        yield "Feedstock and plant", f"{amount(priced.total_cost_per_kg, 3)}{money} per kg"
    elif result.economics.HasField("priced_hydrogen"):
        yield "Marginal cost of hydrogen", f"{amount(priced.marginal_cost_per_kg, 3)}{money} per kg"


def _investment_facts(result: StudyResult, money: str) -> Iterator[tuple[str, str]]:
    economics = result.economics
    if len(economics.demands) > 1 and economics.HasField("combined_cost_per_mwh"):
        yield "Cost of all energy", f"{amount(economics.combined_cost_per_mwh, 3)}{money} per MWh"
    if economics.HasField("npv"):
        yield "Net present value", amount(economics.npv) + money
        yield "Internal rate of return", f"{100 * economics.irr:.1f}%" if economics.HasField("irr") else "none"
        is_paid_back = economics.HasField("payback_years")
        yield "Payback", f"{economics.payback_years:.1f} years" if is_paid_back else "not within the project"


def _climate_facts(result: StudyResult) -> Iterator[tuple[str, str]]:
    footprint = result.economics.footprint
    if footprint.HasField("kg_per_kg"):
        yield "CO2 of hydrogen", f"{amount(footprint.kg_per_kg, 3)} kg per kg"
    if footprint.HasField("kg_per_mwh"):
        yield "CO2 of electricity", f"{amount(footprint.kg_per_mwh, 3)} g per kWh"
    if result.plan.HasField("matched_share"):
        # Rounded down, so that 100% means all.
        yield (
            "Matched electrolysis",
            f"{math.floor(1000 * result.plan.matched_share + 1e-3) / 10:g}% (not a certificate)",
        )


def _information_facts(result: StudyResult, money: str) -> Iterator[tuple[str, str]]:
    if not result.HasField("value_of_information"):
        return
    figures = {field.name: value for field, value in result.value_of_information.ListFields()}
    used = "scenarios" if result.HasField("operation") else "years"
    for name, label in [("vss", f"Value of using all {used} (VSS)"), ("evpi", "Value of foresight (EVPI)")]:
        if one := figures.get(name):
            bracket = f" ({one.low:z,.0f} to {one.high:z,.0f})" if one.low < one.high else ""
            yield label, f"{one.value:z,.0f}{money} a year{bracket}"
        else:
            yield label, "see the warning"


def grid_facts(result: StudyResult) -> list[tuple[str, str]]:
    check, facts = result.grid_check, []
    if check.HasField("min_voltage_pu"):
        facts.append(("Voltage", f"{check.min_voltage_pu:.4f} to {check.max_voltage_pu:.4f} p.u."))
        if check.HasField("max_loading_percent"):
            facts.append(("Highest loading", f"{check.max_loading_percent:.1f}%"))
        who = "charged to the plan" if result.plan.charged_losses_mw else "not in the costs"
        facts.append(("AC losses", f"{amount(check.losses_mwh)} MWh in the period, {who}"))
    return facts


def capacity_table(result: StudyResult) -> Table:
    money = result.currency or "Cost"
    headings = ["Asset", "Size", "", f"{money}/year", f"LCOE, {money}/MWh" if result.currency else "LCOE/MWh"]
    title = "What was operated" if result.HasField("operation") else "What to build"
    table = Table(title, headings, [False, True, False, True, True])
    # What is to be built comes first, then what was given, and last what does not pay.
    for asset in sorted(result.plan.assets, key=_rank):
        lcoe = result.economics.lcoe_per_mwh.get(asset.name)
        for one in asset.capacities:
            what, _, unit = one.quantity.rpartition("_")
            note = ([what] if what in ("import", "export", "reservoir") else []) + ([] if one.is_sized else ["(given)"])
            note += [f"in {one.units} unit(s)"] if one.HasField("units") else []
            note += [f"in {amount(asset.volume_m3, 3)} m3"] if asset.HasField("volume_m3") else []
            size = [amount(one.size), " ".join([UNITS.get(unit, unit), *note])]
            table.rows.append([asset.name, *size, f"{one.annual_cost:,.0f}", "" if lcoe is None else amount(lcoe, 3)])
    return table


def _rank(asset: AssetPlan) -> int:
    sized = [one.size for one in asset.capacities if one.is_sized]
    return 0 if any(sized) else 2 if sized else 1


def cost_table(result: StudyResult) -> Table:
    money, economics = result.currency or "Cost", result.economics
    table = Table("What it costs", ["Asset", "Cause", f"{money}/year", f"{money}/kg"], [False, False, True, True])
    rows = [(item.asset, item.cause, item.annual_cost, item.lcoh_per_kg) for item in economics.items]
    rows = [row for row in rows if abs(row[2]) > LEAST_COST]
    for asset, cause, annual_cost, per_kg in [*rows, ("Total", "", result.plan.annual_cost, economics.lcoh_per_kg)]:
        table.rows.append([asset, cause, f"{annual_cost:z,.0f}", f"{per_kg:z,.3f}" if per_kg else ""])
    return table


def demand_table(result: StudyResult) -> Table:
    """Empty where there is nothing to share."""
    money, demands = result.currency or "Cost", result.economics.demands
    headings = {
        "lcoh_per_kg": f"{money}/kg",
        "incremental_lcoh_per_kg": f"Incremental {money}/kg",
        "cost_per_mwh": f"{money}/MWh",
        "co2_kg_per_kg": "kg CO2/kg",
    }
    figures = [{field.name: value for field, value in demand.ListFields()} for demand in demands]
    shown = [name for name in headings if any(name in own for own in figures)]
    table = Table(
        "Who bears it",
        ["Demand", f"{money}/year", *map(headings.__getitem__, shown)],
        [False] + [True] * (len(shown) + 1),
    )
    if len(demands) > 1 or "incremental_lcoh_per_kg" in shown:
        for demand, own in zip(demands, figures, strict=True):
            cells = [amount(own[name], 3) if name in own else "" for name in shown]
            table.rows.append([demand.name, f"{demand.annual_cost:z,.0f}", *cells])
    return table


def year_table(result: StudyResult) -> Table:
    table = Table("Year by year", ["Year", "Weight", f"{result.currency or 'Cost'}/year"], [True] * 3)
    table.rows += [[str(year.year), f"{year.weight:.3f}", f"{year.annual_cost:z,.0f}"] for year in result.plan.years]
    return table


def cash_flow_table(result: StudyResult) -> Table:
    flows = result.economics.cash_flows
    names = [field.name for field in fields_of(CashFlow())[1:] if any(getattr(flow, field.name) for flow in flows)]
    table = Table(
        "Cash flows", ["Year", *(name.replace("_", " ").capitalize() for name in names)], [True] * (len(names) + 1)
    )
    table.rows += [[str(flow.year), *(f"{getattr(flow, name):z,.0f}" for name in names)] for flow in flows]
    return table


def round_table(result: StudyResult) -> Table:
    headings = ["Round", "Annual cost", "Change", "What the AC flow found"]
    table = Table("Grid loop", headings, [True, True, True, False])
    for one in result.grid_rounds:
        change = f"{one.added_annual_cost:+z,.0f}" if one.round > 1 else ""
        table.rows.append([str(one.round), f"{one.annual_cost:,.0f}", change, _findings(one)])
    return table


def _findings(one: GridRound) -> str:
    lines = [violation.description for violation in one.violations[:VIOLATIONS_SHOWN]] or ["Valid."]
    if (more := len(one.violations) - VIOLATIONS_SHOWN) > 0:
        lines.append(f"And {more} more.")
    return "\n".join(lines) + (" This plan is reported." if one.is_reported else "")
