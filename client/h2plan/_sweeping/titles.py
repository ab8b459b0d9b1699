"""Names a sweep's metrics, and chooses those that are charted by default."""

from h2plan._sweeping.outcomes import Json
from h2plan._sweeping.table import LEVELISED_COST, PRODUCTS
from h2plan_files.reporting.wording import REAL

TITLES = {
    "annual_cost": "Annual cost, {money}{real}",
    "hydrogen_lcoh_per_kg": "Cost of hydrogen (LCOH), {money} per kg{real}",
    "lcoh_per_kg": "Pooled average for hydrogen, {money} per kg{real}",
    "income_with_stock": "Income with stocks, {money}{real}",
    "marginal_cost_per_kg": "Shadow price of hydrogen, {money} per kg",
    "electricity_cost_per_mwh": "Pooled cost of electricity, {money} per MWh{real}",
    "annual_wasted_mwh": "Wasted energy, MWh a year",
    "annual_regulated_mwh": "Regulation, MWh a year",
    "npc": "Net present cost, {money}{real}",
    "npv": "NPV of the whole plan, {money}{real}",
    "irr": "IRR of the whole plan, as a share{real}",
    "hydrogen_npv": "NPV of hydrogen alone, {money}{real}",
    "total_investment": "{investment}, {money}",
    "later_investment": "Investment for later stages, {money}",
    "project_npv": "Project NPV {tax}, {money}",
    "project_irr": "Project IRR {tax}, {kind}, as a share",
    "equity_npv": "Equity NPV {tax}, {money}",
    "equity_irr": "Equity IRR {tax}, {kind}, as a share",
    "min_dscr": "Least DSCR",
    "break_even_price_per_kg": "Break-even price {tax}, real {money} per kg",
    "break_even_price_per_unit": "Break-even price {tax}, real {money} per {unit}",
    "after_tax_annual_cost": "Annual cost after tax and subsidies, {money}",
}
BREAK_EVEN = ("break_even_price_per_kg", "break_even_price_per_unit")


def titles_of(summaries: list[Json]) -> dict[str, str]:
    """Returns the title of each column that has one, with its unit and the terms of its money."""
    finances = [summary.get("finance", {}) for summary in summaries]
    bases = [finance.get("basis", {}) for finance in finances]
    units = {node: own["unit"] for summary in summaries for node, own in summary.get("products", {}).items()}
    sold = sorted({finance["break_even_product"] for finance in finances if "break_even_product" in finance})
    words = {
        "money": " or ".join(sorted({summary["currency"] for summary in summaries} - {""})) or "money",
        "real": REAL if _any_is_financed(summaries) else "",
        "tax": "after tax" if any("tax_rate" in basis for basis in bases) else "before tax",
        "kind": "nominal" if any(basis.get("inflation") for basis in bases) else "real",
        "unit": " or ".join(f"{units.get(node, 'unit')} of {node}" for node in sold),
        "investment": "Investment for the first stage"
        if any("later_investment" in finance for finance in finances)
        else "Total investment",
    }
    products = {
        f"{PRODUCTS}{node}.{LEVELISED_COST}": f"Levelised cost of {node}, {words['money']} per {unit}{words['real']}"
        for node, unit in units.items()
    }
    return products | {column: title.format(**words) for column, title in TITLES.items()}


def usual_metrics(summaries: list[Json], columns: list[str]) -> list[str]:
    """Returns the metrics to chart where none are asked for. Where any case is financed, the return comes first."""
    costs = [name for name in columns if name.startswith(PRODUCTS) and name.endswith(LEVELISED_COST)]
    costs.append("hydrogen_lcoh_per_kg")
    if _any_is_financed(summaries) and {"project_npv", *BREAK_EVEN} & set(columns):
        return ["project_npv", "project_irr", "equity_irr", "min_dscr", *BREAK_EVEN, *costs]
    return [*costs, "income_with_stock" if "income_with_stock" in columns else "annual_cost"]


def _any_is_financed(summaries: list[Json]) -> bool:
    return any("inflation" in summary.get("finance", {}).get("basis", {}) for summary in summaries)
