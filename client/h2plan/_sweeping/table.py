"""Builds a sweep's table of results."""

import csv
import io
from collections.abc import Mapping

from h2plan._sweeping.design import Design
from h2plan._sweeping.outcomes import NOT_RUN, Json, Outcome
from h2plan_files.reporting.text import cell

Cell = float | str | None
Row = dict[str, Cell]

# These count inflation, tax, debt and subsidies. `npv` and `irr` do not.
FINANCED = (
    *("project_npv", "project_irr", "equity_npv", "equity_irr", "min_dscr"),
    *("break_even_price_per_kg", "break_even_price_per_unit"),
)
# These mean little unless all of the investment is known.
RATIOS = ("irr", "project_irr", "equity_irr", "min_dscr")
# Each column, and where summary.json has it.
FIGURES = {
    "hydrogen_lcoh_per_kg": ("hydrogen", "lcoh_per_kg"),
    "hydrogen_made_kg_per_year": ("hydrogen", "made_kg_per_year"),
    "full_load_hours": ("hydrogen", "full_load_hours"),
    "hydrogen_co2_kg_per_kg": ("hydrogen", "co2_kg_per_kg"),
    "rfnbo_share": ("rfnbo", "share"),
    "total_investment": ("finance", "total_investment"),
    "later_investment": ("finance", "later_investment"),
    "annual_cost": ("annual_cost",),
    "lcoh_per_kg": ("economics", "lcoh_per_kg"),
    "electricity_cost_per_mwh": ("economics", "electricity_cost_per_mwh"),
    "marginal_cost_per_kg": ("economics", "priced_hydrogen", "marginal_cost_per_kg"),
    "npc": ("economics", "npc"),
    "hydrogen_npv": ("hydrogen", "npv"),
    "npv": ("economics", "npv"),
    "irr": ("economics", "irr"),
    **{name: ("finance", name) for name in FINANCED},
    "after_tax_annual_cost": ("after_tax_annual_cost",),
    "vss": ("value_of_information", "vss"),
    "evpi": ("value_of_information", "evpi"),
    "gap": ("gap",),
}
# Each product's columns are named by their path in summary.json.
PRODUCTS, LEVELISED_COST = "products.", "levelised_cost_per_unit"
PRODUCT_FIGURES = (LEVELISED_COST, "amount_per_year", "co2_kg_per_unit")
RUN_FIGURES = ("income_with_stock", "annual_wasted_mwh", "annual_regulated_mwh")
FIRST_COLUMNS = ("case", "draw")
LAST_COLUMNS = ("grid_valid", "message", "warnings", "folder")
OWN_COLUMNS = (*FIRST_COLUMNS, "status", *FIGURES, *RUN_FIGURES, *LAST_COLUMNS)


def rows_of(design: Design, outcomes: Mapping[int, Outcome]) -> list[Row]:
    """Returns a row for each case, with its parameters, status, figures and remarks.

    Every row has every column.
    """
    labels, starts, figures = design.case_labels, [], []
    ended = [outcomes.get(number, Outcome(NOT_RUN)) for number in range(len(design.points))]
    for number, (point, outcome) in enumerate(zip(design.points, ended, strict=True)):
        start: Row = {"case": labels[point.file]} | ({"draw": number % design.draws + 1} if design.draws else {})
        start |= {one.name: level.label if level else None for one, level in design.levels_of(point)}
        starts.append(start | {"status": outcome.status})
        figures.append(_figures(outcome))
    found = {name: None for own in figures for name, value in own.items() if value is not None}
    found = {name: None for name in found if name not in starts[0]}
    names = sorted(found, key=_place)
    return [
        start | {name: own.get(name) for name in names} | _remarks(outcome)
        for start, own, outcome in zip(starts, figures, ended, strict=True)
    ]


def _place(column: str) -> int:
    """Returns where a figure's column stands: products first, and capacities last."""
    if column.startswith(PRODUCTS):
        return 0
    return OWN_COLUMNS.index(column) if column in OWN_COLUMNS else len(OWN_COLUMNS)


def table_csv(rows: list[Row]) -> str:
    """Returns the rows as the text of results.csv."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(cell, rows[0]))
    writer.writerows([_spelled(value) for value in row.values()] for row in rows)
    return text.getvalue()


def _spelled(value: Cell) -> str:
    return "" if value is None else cell(value) if isinstance(value, str) else f"{value:z.12g}"


def _figures(outcome: Outcome) -> Row:
    """Returns the figures and capacities in a case's summary, by column."""
    summary, row = outcome.summary, Row()
    for name, (*sections, key) in FIGURES.items():
        within = summary
        for section in sections:
            within = within.get(section, {})
        row[name] = within.get(key)
    for node, product in summary.get("products", {}).items():
        if not product["is_by_product"]:
            row |= {f"{PRODUCTS}{node}.{key}": product.get(key) for key in PRODUCT_FIGURES}
    # A figure that is not the project's is left out, as a table has no room to say so.
    finance = summary.get("finance", {})
    if finance.get("annualised_assets"):
        row["total_investment"] = row["later_investment"] = None
    if finance.get("annualised_assets") or finance.get("uncosted_assets"):
        row |= dict.fromkeys(RATIOS)
    if operation := summary.get("operation"):
        row |= {name: operation["runs"][operation["policy"]][name] for name in RUN_FIGURES}
    # A trader's sales would give hydrogen a pooled cost below zero, and only a trader has an income to speak of.
    row.pop("lcoh_per_kg" if outcome.is_trading else "income_with_stock", None)
    row |= _sizes(summary, "")
    for name, stage in summary.get("stages", {}).items():
        row |= _sizes(stage, f"stages.{name}.")
    return row


def _sizes(section: Json, prefix: str) -> Row:
    by_asset = section.get("capacities", {})
    return {f"{prefix}{asset}.{quantity}": size for asset, own in by_asset.items() for quantity, size in own.items()}


def _remarks(outcome: Outcome) -> Row:
    is_valid = outcome.summary.get("grid_check", {}).get("valid")
    return {
        "grid_valid": None if is_valid is None else str(is_valid).lower(),
        "message": " ".join(outcome.message.splitlines()),
        "warnings": " ".join(outcome.summary.get("warnings", [])),
        "folder": outcome.folder,
    }
