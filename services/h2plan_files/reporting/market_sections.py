"""Shows prices, congestion and operation as small tables. Each is empty where the study has nothing for it."""

from h2plan_api.field_rules import word_for
from h2plan_api.time.series import by_name
from h2plan_api.v1.plan_pb2 import ROLE_SOURCE
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting.life_years import mean_years, series_year
from h2plan_files.reporting.sections import Table, amount
from h2plan_files.reporting.tables import node_units


def producer_table(result: StudyResult) -> Table:
    """Returns each producer's yearly output and unused energy in MWh, and its revenue at its bus's prices."""
    money = result.currency or "Cost"
    headings = ["Producer", "MWh/year", "Unused, MWh/year", f"Revenue, {money}/year", f"{money}/MWh"]
    table = Table("What producers earn at their buses' prices" + mean_years(result), headings, [False] + [True] * 4)
    for asset in result.plan.assets:
        totals, revenue = asset.annual_totals, asset.annual_power_revenue
        output_mwh, unused_mwh = totals.get("output_mwh", 0), totals.get("curtailed_mwh", totals.get("spilled_mwh", 0))
        if asset.HasField("annual_power_revenue") and asset.electric_role == ROLE_SOURCE and output_mwh + unused_mwh:
            # The revenue is levelised, so its divisor must be too.
            levelised_mwh = asset.levelised_totals.get("output_mwh", output_mwh)
            per_mwh = f"{revenue / levelised_mwh:z,.2f}" if levelised_mwh else ""
            table.rows.append([asset.name, *(f"{one:z,.0f}" for one in (output_mwh, unused_mwh, revenue)), per_mwh])
    return table


def price_table(result: StudyResult) -> Table:
    """Returns the mean, lowest and highest price at each bus, per MWh, and at each node, per kg or its own unit."""
    market, money = result.plan.market, result.currency or "Cost"
    table = Table(
        "Prices" + series_year(result), ["Place", "Mean", "Lowest", "Highest", ""], [False, True, True, True, False]
    )
    units = node_units(result.plan)
    others = [([one], units[one.name]) for one in market.node_prices]
    for prices, unit in [(market.power_prices_per_mwh, "MWh"), (market.hydrogen_prices_per_kg, "kg"), *others]:
        for place, own in by_name(prices).items():
            table.rows.append(
                [place, *(f"{one:z,.2f}" for one in (own.mean(), own.min(), own.max())), f"{money}/{unit}"]
            )
    return table


def branch_table(result: StudyResult) -> Table:
    """Returns each branch's limit and mean flow in MW, and its yearly congested hours and congestion rent."""
    headings = [
        "Branch",
        "Limit, MW",
        "Mean flow, MW",
        "Congested hours/year",
        f"Rent, {result.currency or 'Cost'}/year",
    ]
    table = Table("Congestion" + series_year(result), headings, [False] + [True] * 4)
    for one in result.plan.market.branches:
        limit = amount(one.limit_mw) if one.HasField("limit_mw") else "none"
        rent = f"{one.annual_congestion_rent:z,.0f}" if one.HasField("annual_congestion_rent") else ""
        table.rows.append([one.name, limit, amount(one.mean_flow_mw), f"{one.congested_hours_per_year:,.0f}", rent])
    return table


def regulation_table(result: StudyResult) -> Table:
    """Returns each source's regulation up and down in MWh/year, and the yearly premium for it."""
    headings = ["Source", "Up, MWh/year", "Down, MWh/year", f"Premium, {result.currency or 'Cost'}/year"]
    table = Table("Regulation", headings, [False] + [True] * 3)
    for asset in result.plan.assets:
        if "regulated_up_mwh" in asset.annual_totals:
            figures = [asset.annual_totals[f"regulated_{way}_mwh"] for way in ("up", "down")]
            figures.append(asset.annual_operating_costs.get("regulation", 0))
            table.rows.append([asset.name, *(f"{figure:z,.0f}" for figure in figures)])
    return table


def policy_table(result: StudyResult) -> Table:
    """Returns each operating policy's cost, guiding penalty, and wasted and regulated MWh, scaled to a year."""
    headings = ["Policy", result.currency or "Cost", "Guiding penalty", "Wasted, MWh", "Regulated, MWh"]
    table = Table("Policies on the same wind, scaled to a year", headings, [False] + [True] * 4)
    for run in result.operation.runs:
        figures = run.annual_cost, run.annual_guiding_penalty, run.annual_wasted_mwh, run.annual_regulated_mwh
        table.rows.append([word_for(run, "policy").replace("_", " "), *(f"{figure:z,.0f}" for figure in figures)])
    return table
