"""Adds the sheet of the plan's fixed amounts, which the model's formulas draw on."""

from h2plan_api.time.series import Floats
from h2plan_files.reporting.financial_model.plan_amounts import PlanAmounts
from h2plan_files.reporting.financial_model.sheets import MONEY, PERCENT, Row, Style, YearSheet

LINES = {
    "product_sales": "Sales of the product",
    "other_income": "Other income",
    "running_costs": "Running costs",
    "upkeep": "Fixed costs",
    "investment": "Investment",
    "replacement": "Replaced parts",
    "salvage": "Salvage",
}


class PlanRows:
    """Writes a plan's amounts as constants, and holds a row for each of those in `PlanAmounts`."""

    def __init__(self, amounts: PlanAmounts, currency: str) -> None:
        title = "The plan's amounts, which stay as h2plan found them"
        self.sheet = sheet = YearSheet("model_plan", title, amounts.years, currency)
        sheet.add_section("Output")
        self.delivered = self._add("Product delivered", amounts.delivered, amounts.unit)
        sheet.add_section("In money of year 0, with the case's escalation")
        self.real = {line: self._add(label, amounts.real[line]) for line, label in LINES.items()}
        self.later_investment = None
        if amounts.later_investment.any():
            self.later_investment = self._add("Of the investment, for later stages", amounts.later_investment)
        self.granted_salvage = [
            (grant, self._add(f"Of the salvage, with {grant.name}", own)) for grant, own in amounts.granted_salvage
        ]
        if amounts.unindexed:
            sheet.add_section("Beside those, in nominal money that is not indexed")
        self.unindexed = {line: self._add(LINES[line], own) for line, own in amounts.unindexed.items()}
        sheet.add_section("What comes into use at the year's end, in money of year 0")
        self.bought = self._add("Paid for in that year", amounts.bought)
        self.built = self.construction = None
        if amounts.construction.any():
            self.built = self._add("Paid for in the years of construction", amounts.built)
            self.construction = self._add(
                "Share of the first build that is paid", amounts.construction, "of cost", PERCENT
            )
        bases = list(amounts.subsidy_bases())
        if bases:
            sheet.add_section("What each subsidy is paid on, in kg or in money of year 0")
        self.subsidy_bases = [
            (subsidy, self._add(subsidy.name, own, "kg" if subsidy.HasField("per_kg") else None))
            for subsidy, own in bases
        ]

    def _add(self, label: str, amounts: Floats, unit: str | None = None, style: Style = MONEY) -> Row:
        row = self.sheet.add(label, lambda at: float(amounts[at]) + 0.0, unit, style)
        row.put_total()
        return row
