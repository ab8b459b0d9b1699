"""Finds the break-even price in rows of formulas, with no goal seek.

With losses offset, the NPV is linear in the price. With losses carried forward, the profit that has been taxed by each
year is the highest that its running sum has been. The NPV is then concave and piecewise linear, so Newton's method
reaches its zero exactly in a few steps from the first price.
"""

from typing import NamedTuple

from h2plan_files.reporting.financial_model import formulas as f
from h2plan_files.reporting.financial_model.formulas import Formula
from h2plan_files.reporting.financial_model.inputs import OFFSET, Inputs
from h2plan_files.reporting.financial_model.plan_rows import PlanRows
from h2plan_files.reporting.financial_model.sheets import FACTOR, PRICE, Row, YearSheet
from h2plan_files.reporting.financial_model.statement import Statement

NEWTON_STEPS = 8
# The last step may move the price by this much, in money for each unit.
TOLERANCE = 1e-7


class Line(NamedTuple):
    """Holds what is linear in the price: its value at a price of zero, and its rise for each unit of the price."""

    base: Row
    slope: Row


class BreakEven:
    """Builds the sheet of the break-even price.

    Attributes:
        price: The real price at which the project's NPV is zero, or a text if the steps did not reach it.
    """

    def __init__(self, years: list[int], unit: str, plan: PlanRows, inputs: Inputs, statement: Statement) -> None:
        title = "Workings of the break-even price"
        self.sheet = sheet = YearSheet("model_break_even", title, years, plan.sheet.currency)
        self._tax_rate, self._price_unit = inputs.tax_rate, f"{sheet.currency}/{unit}"
        factors, sales = statement.discounting, statement.sales
        sheet.add_section("With losses offset")
        volume = sheet.add("Sales at a price of 1", lambda at: plan.delivered[at] * statement.level[at])
        cash = sheet.add("Cash flow before tax, without sales", lambda at: statement.before_tax[at] - sales[at])
        profit = sheet.add("Taxable profit, without sales", lambda at: statement.taxable[at] - sales[at])
        self._volume, self._cash, present_profit = (
            row.put_total(f.sum_product(row.all, factors.all)) for row in (volume, cash, profit)
        )
        sheet.year.put_total("Present value")
        offset = self._add_price((self._tax_rate * present_profit - self._cash) / ((1 - self._tax_rate) * self._volume))

        sheet.add_section("With losses carried forward")
        self._weights = sheet.add(
            "Discount factor less that of the next year", lambda at: factors[at] - factors[at + 1], "factor", FACTOR
        )
        running = Line(
            sheet.add_balance("Running sum of that profit", lambda at, before: before + profit[at]),
            sheet.add_balance("Running sum of sales at a price of 1", lambda at, before: before + volume[at]),
        )
        prices = [offset]
        for step in range(1, NEWTON_STEPS + 1):
            sheet.add_section(f"Newton step {step}")
            prices.append(self._add_step(prices[-1], running))
        is_settled = f.absolute(prices[-1] - prices[-2]) <= TOLERANCE
        found = f.first_of((inputs.losses.equals(OFFSET), offset), (is_settled, prices[-1]), otherwise="not found")
        self.price = f.if_error(found, "not found")

    def _add_step(self, price: Formula, running: Line) -> Formula:
        sheet, rate = self.sheet, self._tax_rate
        taxed = sheet.add_balance(
            "Profit taxed so far",
            lambda at, before: f.greatest(before, running.base[at] + price * running.slope[at], 0),
        )
        slope = sheet.add_balance(
            "Its rise for each unit of the price",
            lambda at, before: f.when(taxed[at] > taxed[at - 1], running.slope[at], before + 0),
        )
        present_taxed, present_slope = (
            row.put_total(f.sum_product(row.all, self._weights.all)) for row in (taxed, slope)
        )
        npv = sheet.reserve("Project NPV").put_total(self._cash + price * self._volume - rate * present_taxed)
        return self._add_price(price - npv / (self._volume - rate * present_slope))

    def _add_price(self, price: Formula) -> Formula:
        return self.sheet.reserve("Price", self._price_unit, PRICE | {"bold": True}).put_total(price)
