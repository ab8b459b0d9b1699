"""Puts a result into words and small tables: the report sections that the terminal and the HTML page both show."""

import math
from dataclasses import dataclass, field

from h2plan_api.field_rules import fields_of
from h2plan_api.life.stages import subsidies
from h2plan_api.time.timeline import Timeline, format_stamp
from h2plan_api.v1.economics_pb2 import CashFlow
from h2plan_api.v1.forecast_pb2 import Forecast
from h2plan_api.v1.plan_pb2 import AssetPlan, SizedCapacity
from h2plan_api.v1.study_pb2 import GridRound, StudyResult
from h2plan_files.reporting.life_years import series_year
from h2plan_files.reporting.wording import real_note

UNITS = {"mw": "MW", "mwh": "MWh", "kg": "kg", "h": "kg/h", "items": "item(s)"}
# The sizes that their unit alone does not tell apart.
NAMED_SIZES = ("import", "export", "reservoir", "charge", "discharge")
VIOLATIONS_SHOWN = 3
# Less than this in a year is the solver's noise.
LEAST_COST = 1e-3


@dataclass
class Table:
    """Holds a titled table of formatted cells, and which of its columns are numbers."""

    title: str
    headings: list[str]
    is_number: list[bool]
    rows: list[list[str]] = field(default_factory=list)


def amount(value: float, digits: int = 4) -> str:
    """Formats a number with at least `digits` significant digits, as far as six decimals allow, and no exponent."""
    decimals = digits - 1 - math.floor(math.log10(abs(value))) if abs(value) >= 1e-6 else 0
    return f"{value:z,.{min(max(decimals, 0), 6)}f}"


def period(result: StudyResult | Forecast) -> str:
    """Returns the studied period in words: its start, its end and its steps."""
    timeline = Timeline.of(result.time)
    edges = f"{format_stamp(timeline.start_s)} to {format_stamp(timeline.end_s)}"
    return f"{edges}, {timeline.count:,} steps of {result.time.step_minutes} minutes"


def span(result: StudyResult) -> str:
    """Returns the length of the studied period in words, in the largest unit that fits."""
    timeline = Timeline.of(result.time)
    hours = timeline.count * timeline.step_hours
    count, unit = (
        (timeline.years, "year") if timeline.years >= 1 else (hours / 24, "day") if hours >= 24 else (hours, "hour")
    )
    return f"{count:.3g} {unit}" + "s" * (count != 1)


def is_trading(result: StudyResult) -> bool:
    """Returns whether the study operates a plant that sells power or hydrogen on a market.

    Its answer is then the period's income, and not the cost of a year.
    """
    sellers = ("power_markets", "hydrogen_sales")
    return result.HasField("operation") and any(asset.kind in sellers for asset in result.plan.assets)


def minimises_after_tax(result: StudyResult) -> bool:
    """Returns whether the cost that sizing minimised has tax or subsidies in it, unlike the annual cost."""
    terms = result.economics.financing.terms
    return result.plan.HasField("after_tax_annual_cost") and bool(terms.tax.rate or subsidies(terms))


def has_costs_to_share(result: StudyResult) -> bool:
    """Returns whether a breakdown of costs makes sense, which for a trader takes some cost of capacity.

    A trader's sales alone would give hydrogen a cost below zero.
    """
    return not is_trading(result) or any(one.annual_cost for asset in result.plan.assets for one in asset.capacities)


def grid_facts(result: StudyResult) -> list[tuple[str, str]]:
    """Returns the AC check's voltage range, highest loading and losses, each as a label and a text."""
    check, facts = result.grid_check, []
    if check.HasField("min_voltage_pu"):
        facts.append(("Voltage", f"{check.min_voltage_pu:.4f} to {check.max_voltage_pu:.4f} p.u."))
        if check.HasField("max_loading_percent"):
            facts.append(("Highest loading", f"{check.max_loading_percent:.1f}%"))
        who = "charged to the plan" if result.plan.charged_losses_mw else "not in the costs"
        facts.append(("AC losses", f"{amount(check.losses_mwh)} MWh in the period{series_year(result)}, {who}"))
    return facts


def capacity_table(result: StudyResult) -> Table:
    """Returns each asset's capacities, with their annual cost and the asset's LCOE."""
    money = result.currency or "Cost"
    headings = ["Asset", "Size", "", f"{money}/year", f"LCOE, {money}/MWh" if result.currency else "LCOE/MWh"]
    title = "What was operated" if result.HasField("operation") else "What to build"
    table = Table(title, headings, [False, True, False, True, True])
    for asset in sorted(result.plan.assets, key=build_rank):
        lcoe = result.economics.lcoe_per_mwh.get(asset.name)
        for one in asset.capacities:
            size = [amount(one.size), size_words(asset, one)]
            table.rows.append([asset.name, *size, f"{one.annual_cost:,.0f}", "" if lcoe is None else amount(lcoe, 3)])
    return table


def size_unit(capacity: SizedCapacity) -> str:
    """Returns the unit of a capacity's size."""
    ending = capacity.quantity.rpartition("_")[2]
    return capacity.unit or UNITS.get(ending, ending)


def size_words(asset: AssetPlan, capacity: SizedCapacity) -> str:
    """Returns what follows a size: its unit, which of the asset's sizes it is, and any units or volume."""
    what = capacity.quantity.rpartition("_")[0].partition("_")[0]
    note = [what] * (what in NAMED_SIZES) + ([] if capacity.is_sized else ["(given)"])
    note += [f"in {capacity.units} unit(s)"] if capacity.HasField("units") else []
    note += [f"in {amount(asset.volume_m3, 3)} m3"] if asset.HasField("volume_m3") and what == "capacity" else []
    return " ".join([size_unit(capacity), *note])


def build_rank(asset: AssetPlan) -> int:
    """Returns an asset's place in a table: what is to be built comes first, then what was given, then the rest."""
    sized = [one.size for one in asset.capacities if one.is_sized]
    return 0 if any(sized) else 2 if sized else 1


def cost_table(result: StudyResult) -> Table:
    """Returns the annual cost by asset and cause, with each item's part of the pooled cost per kg, and the total."""
    money, economics = result.currency or "Cost", result.economics
    table = Table(
        "What the whole plan costs" + real_note(result),
        ["Asset", "Cause", f"{money}/year", f"Pooled {money}/kg"],
        [False, False, True, True],
    )
    rows = [(item.asset, item.cause, item.annual_cost, item.lcoh_per_kg) for item in economics.items]
    rows = [row for row in rows if abs(row[2]) > LEAST_COST]
    for asset, cause, annual_cost, per_kg in [*rows, ("Total", "", result.plan.annual_cost, economics.lcoh_per_kg)]:
        table.rows.append([asset, cause, f"{annual_cost:z,.0f}", f"{per_kg:z,.3f}" if per_kg else ""])
    return table


def demand_table(result: StudyResult) -> Table:
    """Returns each demand's share of the pooled costs, or no rows where there is nothing to share."""
    money, demands = result.currency or "Cost", result.economics.demands
    headings = {
        "lcoh_per_kg": f"Pooled {money}/kg",
        "incremental_lcoh_per_kg": f"Incremental {money}/kg",
        "cost_per_mwh": f"{money}/MWh",
        "co2_kg_per_kg": "kg CO2/kg",
    }
    figures = [{field.name: value for field, value in demand.ListFields()} for demand in demands]
    shown = [name for name in headings if any(name in own for own in figures)]
    table = Table(
        "Who bears it, if all costs are pooled",
        ["Demand", f"{money}/year", *map(headings.__getitem__, shown)],
        [False] + [True] * (len(shown) + 1),
    )
    if len(demands) > 1 or "incremental_lcoh_per_kg" in shown:
        for demand, own in zip(demands, figures, strict=True):
            cells = [amount(own[name], 3) if name in own else "" for name in shown]
            table.rows.append([demand.name, f"{demand.annual_cost:z,.0f}", *cells])
    return table


def year_table(result: StudyResult) -> Table:
    """Returns the weight and the annual cost of each of the plan's years."""
    table = Table("Year by year", ["Year", "Weight", f"{result.currency or 'Cost'}/year"], [True] * 3)
    table.rows += [[str(year.year), f"{year.weight:.3f}", f"{year.annual_cost:z,.0f}"] for year in result.plan.years]
    return table


def cash_flow_table(result: StudyResult) -> Table:
    """Returns the cash flows of each project year, without the columns that are all zero."""
    flows = result.economics.cash_flows
    names = [field.name for field in fields_of(CashFlow())[1:] if any(getattr(flow, field.name) for flow in flows)]
    table = Table(
        "Cash flows", ["Year", *(name.replace("_", " ").capitalize() for name in names)], [True] * (len(names) + 1)
    )
    table.rows += [[str(flow.year), *(f"{getattr(flow, name):z,.0f}" for name in names)] for flow in flows]
    return table


def round_table(result: StudyResult) -> Table:
    """Returns each round of the grid loop, with its annual cost and what the AC power flow found."""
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
