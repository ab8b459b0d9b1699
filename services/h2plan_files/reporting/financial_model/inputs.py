"""Adds the model's input cells, each with the case's own value and a check of what is typed."""

from typing import Any, NamedTuple

from h2plan_api.field_rules import rule_of
from h2plan_api.life.stages import is_taxed, subsidies
from h2plan_api.v1.finance_pb2 import CONDITION_US_45V, LOSSES_OFFSET, Subsidy
from h2plan_api.validation.finance import SUM_TOLERANCE
from h2plan_files.reporting.financial_model import formulas as f
from h2plan_files.reporting.financial_model.formulas import Formula, Operand
from h2plan_files.reporting.financial_model.plan_amounts import PlanAmounts
from h2plan_files.reporting.financial_model.sheets import (
    FACTOR,
    INPUT,
    MUTED,
    NOTE,
    PERCENT,
    PRICE,
    RIGHT,
    WHOLE,
    Sheet,
    Style,
)

# The columns of the front sheet, after the label.
VALUE, UNIT, OWN, CHECK, REMARK = range(1, 6)
HEADINGS = ("Input", "Unit", "In the case", "Check", "Note")
OK, CHANGED = "ok", "changed"
NO_METHOD, STRAIGHT_LINE, DECLINING, GIVEN_SHARES = METHODS = "none", "straight line", "declining", "given shares"
CARRY_FORWARD, OFFSET = LOSSES = "carry forward", "offset"
# A larger factor is likely to be meant as a percentage.
MOST_FACTOR = 10
# The longest MACRS table for plant has this many.
LEAST_SHARE_ROWS = 21
Fault = tuple[Formula, str]


class Field(NamedTuple):
    """Describes what a number cell takes."""

    value: float | None
    least: float
    most: float | None
    style: Style
    unit: str

    @classmethod
    def of(cls, message: Any, key: str, style: Style = PERCENT, unit: str = "a year") -> "Field":
        """Returns a key of the case, with the bounds that the case file has. One that is left out is empty."""
        rule = rule_of(message.DESCRIPTOR.fields_by_name[key])
        most = rule.at_most if rule.HasField("at_most") else None
        return cls(getattr(message, key) if message.HasField(key) else None, rule.at_least, most, style, unit)


class Inputs:
    """Adds the inputs to the front sheet, and holds a reference to each by its name in the workbook.

    Attributes:
        subsidy_rates: The rate of each subsidy, by its name.
        ages: The ages in the table of depreciation shares.
        shares: The shares in that table.
        are_valid: Whether every input passes its check.
        are_the_cases: Whether every input is as in the case.
    """

    def __init__(self, sheet: Sheet, amounts: PlanAmounts, currency: str) -> None:
        self._sheet, self._amounts, self._terms = sheet, amounts, amounts.terms
        self._checked: list[int] = []
        self._add_prices(currency)
        self._add_rates()
        method_row = self._add_tax()
        self._add_loan()
        self.subsidy_rates: dict[str, Formula] = {}
        for number, subsidy in enumerate(subsidies(self._terms), 1):
            self._add_subsidy(number, subsidy, currency)
        self._add_shares(method_row)
        checks = sheet.column(range(self._checked[0], self._checked[-1] + 1), CHECK)
        self.are_valid = (f.count_of(checks, OK) + f.count_of(checks, CHANGED)).equals(len(self._checked))
        self.are_the_cases = f.count_of(checks, OK).equals(len(self._checked))

    def _add_prices(self, currency: str) -> None:
        amounts, factor = self._amounts, Field(1, 0, MOST_FACTOR, FACTOR, "factor")
        self._sheet.add_section("Prices and costs", *HEADINGS)
        self.price = self._number(
            "product_price",
            "Price of the product, in money of year 0",
            Field(None, 0, None, PRICE, f"{currency}/{amounts.unit}"),
            "One price for all that is delivered, which rises with inflation. Empty keeps the case's own prices.",
            is_needed=False,
            held_by="" if amounts.delivered.any() else "the plan delivers no one product",
        )
        self.price_factor = self._number(
            "price_factor", "Factor on that price", factor, "1.1 raises it, or the case's own prices, by 10%."
        )
        other, running = "Export, by-products and other demands.", "Power, fuel, fees, CO2 and other variable costs."
        if not amounts.is_itemised:
            other, running = "Other demands.", "Net of what export and by-products earn, which it multiplies too."
        self.income_factor = self._number("income_factor", "Factor on other income", factor, other)
        self.running_factor = self._number("running_factor", "Factor on running costs", factor, running)
        self.upkeep_factor = self._number("upkeep_factor", "Factor on fixed costs", factor, "fixed_om and annual_cost.")
        capex = "Purchases, replaced parts and salvage. Depreciation, grants and the loan follow."
        self.capex_factor = self._number("capex_factor", "Factor on capex", factor, capex)

    def _add_rates(self) -> None:
        terms = self._terms
        self._sheet.add_section("Inflation and discounting", *HEADINGS)
        self.inflation = self._number(
            "inflation",
            "Inflation",
            Field.of(terms, "inflation")._replace(value=terms.inflation),
            "What the case does not index stays as it is.",
            held_by="" if self._amounts.follows_inflation else "some costs are not indexed; run the case again",
        )
        self.discount_rate = self._number(
            "discount_rate",
            "Discount rate, real and after tax",
            Field.of(terms, "discount_rate"),
            "Salvage, and purchases that fall within a year, stay as they were valued at the case's rate.",
        )
        self.equity_discount_rate = self._number(
            "equity_discount_rate",
            "Discount rate for equity, real",
            Field.of(terms, "equity_discount_rate"),
            "Empty takes the rate above.",
            is_needed=False,
        )

    def _add_tax(self) -> int:
        """Adds the terms of tax, and returns the row of the method of depreciation."""
        tax = self._terms.tax
        self._sheet.add_section("Tax", *HEADINGS)
        rate = Field.of(tax, "rate", unit="of profit")._replace(value=tax.rate)
        self.tax_rate = self._number("tax_rate", "Tax rate", rate)
        losses = OFFSET if tax.losses == LOSSES_OFFSET else CARRY_FORWARD
        remark = "An offset loss lowers the owner's tax on other profits at once."
        self.losses = self._choice("tax_losses", "A year's loss", losses, LOSSES, remark)
        given = {
            STRAIGHT_LINE: tax.depreciation_years,
            DECLINING: tax.declining_rate,
            GIVEN_SHARES: tax.depreciation_shares,
        }
        method = next((name for name, value in given.items() if value), NO_METHOD)
        remark = "It starts in the year after a purchase comes into use. The last year writes off the rest."
        self.method = self._choice("depreciation_method", "Depreciation", method, METHODS, remark)
        method_row = self._sheet.last_row
        self.depreciation_years = self._number(
            "depreciation_years",
            "Straight line: period",
            Field.of(tax, "depreciation_years", WHOLE, "years"),
            is_needed=self.method.equals(STRAIGHT_LINE),
        )
        self.declining_rate = self._number(
            "declining_rate",
            "Declining: share of the book value",
            Field.of(tax, "declining_rate"),
            is_needed=self.method.equals(DECLINING),
        )
        return method_row

    def _add_loan(self) -> None:
        debt, end = self._terms.debt, self._terms.project_years
        self._sheet.add_section("Loan", *HEADINGS)
        remark = "Of what is paid up to year 0, less grants paid with it. Empty for no loan."
        share = Field.of(debt, "share", unit="of investment")
        self.loan_share = self._number("loan_share", "Share that is borrowed", share, remark, is_needed=False)
        has_loan = f.is_number(self.loan_share)
        remark = "Deductible. The owner pays it during construction too."
        interest = Field.of(debt, "interest_rate")
        self.interest_rate = self._number("interest_rate", "Interest, nominal", interest, remark, has_loan)
        years = Field.of(debt, "years", WHOLE, "years")
        self.loan_years = self._number("loan_years", "Term", years, "Equal payments from year 1.", has_loan)
        outlasts = f.all_of(f.is_number(self.loan_years), self.loan_years > end)
        self._add_faults(self._sheet.last_row, (outlasts, f"the loan outlasts the project's {end} years"))

    def _add_subsidy(self, number: int, subsidy: Subsidy, currency: str) -> None:
        if number == 1:
            self._sheet.add_section("Subsidies", *HEADINGS)
        words = ["Taxed" if is_taxed(subsidy) else "Not taxed"]
        if subsidy.HasField("per_kg"):
            field = Field.of(subsidy, "per_kg", PRICE, f"{currency}/kg")
            words.append("indexed" if subsidy.indexed else "not indexed")
        else:
            field = Field.of(subsidy, "share_of_investment", unit="of investment")
        if subsidy.years:
            words.append(f"paid for {subsidy.years} years from year {subsidy.first_year or 1}")
        if subsidy.condition == CONDITION_US_45V:
            words.append("the full credit, of which the plan's tier is paid")
        remark = ", ".join(words) + "."
        self.subsidy_rates[subsidy.name] = self._number(f"subsidy_{number}", subsidy.name, field, remark)
        if subsidy.HasField("share_of_investment"):
            self._check_grants(subsidy)

    def _check_grants(self, grant: Subsidy) -> None:
        """Flags a grant that brings those listed so far to more than the cost of one of its assets."""
        listed = [one for one in subsidies(self._terms) if one.name in self.subsidy_rates]
        beside = [one for one in listed if one.HasField("share_of_investment") and one.first_year == grant.first_year]
        for asset in grant.assets or sorted({"", *(name for one in beside for name in one.assets)}):
            rates = [self.subsidy_rates[one.name] for one in beside if asset in one.assets or not one.assets]
            if len(rates) > 1:
                fault = f.total(*rates) > 1 + SUM_TOLERANCE, "the grants come to more than the investment"
                self._add_faults(self._sheet.last_row, fault)

    def _add_shares(self, method_row: int) -> None:
        sheet, given = self._sheet, self._terms.tax.depreciation_shares
        sheet.add_section("Given shares of depreciation, by year of use", *HEADINGS)
        first_row = sheet.last_row + 1
        for index in range(max(len(given), LEAST_SHARE_ROWS)):
            share = Field(given[index] if index < len(given) else None, 0, 1, PERCENT, "of cost")
            self._number(f"share_of_year_{index + 1}", index + 1, share, is_needed=False)
        rows = range(first_row, sheet.last_row + 1)
        self.ages, self.shares = sheet.column(rows, 0), sheet.column(rows, VALUE)
        misses_one = f.absolute(f.total(self.shares) - 1) > SUM_TOLERANCE
        self._add_faults(
            method_row,
            (f.all_of(self.method.equals(NO_METHOD), self.tax_rate > 0), "a tax rate needs a method"),
            (f.all_of(self.method.equals(GIVEN_SHARES), misses_one), "the shares below must sum to 100%"),
        )

    def _number(
        self,
        name: str,
        label: Operand,
        field: Field,
        remark: str = "",
        is_needed: Formula | bool = True,
        held_by: str = "",
    ) -> Formula:
        """Adds a number. It may be empty unless it is needed, and `held_by` says why it may not change at all."""
        remark = f"Not an input here: {held_by}." if held_by else remark
        cell, is_own = self._add(name, label, field.value, field.style, field.unit, remark, is_input=not held_by)
        row = self._sheet.last_row
        if held_by:
            self._add_faults(row, (f.negation(is_own), "cannot be changed here"))
            return cell
        is_outside = cell < field.least if field.most is None else f.any_of(cell < field.least, cell > field.most)
        faults = [(f.negation(f.is_number(cell)), "must be a number"), (is_outside, _bounds_text(field))]
        if field.style is WHOLE:
            faults.append((cell > f.whole_part(cell), "must be a whole number"))
        verdict = self._verdict(row)
        if_empty: Operand = "is needed" if is_needed is True else verdict
        if isinstance(is_needed, Formula):
            if_empty = f.when(is_needed, "is needed", verdict)
        self._sheet.put(row, CHECK, f.first_of((f.is_blank(cell), if_empty), *faults, otherwise=verdict), NOTE)
        return cell

    def _choice(self, name: str, label: str, value: str, choices: tuple[str, ...], remark: str) -> Formula:
        cell, _ = self._add(name, label, value, RIGHT, "", remark)
        row = self._sheet.last_row
        self._sheet.validations[row, VALUE] = {"validate": "list", "source": list(choices)}
        self._add_faults(row, (f.negation(f.any_of(*map(cell.equals, choices))), "must be one of the list"))
        return cell

    def _add(
        self,
        name: str,
        label: Operand,
        value: Operand | None,
        style: Style,
        unit: str,
        remark: str,
        is_input: bool = True,
    ) -> tuple[Formula, Formula]:
        """Adds an input's row, and returns its cell and the test of whether that is as in the case."""
        sheet = self._sheet
        row = sheet.add_row(label, {"align": "left"})
        cell = sheet.put(row, VALUE, value, style | INPUT if is_input else style, name)
        own = sheet.put(row, OWN, value, style | MUTED)
        is_own = f.is_blank(cell) if value is None else cell.equals(own)
        sheet.put(row, UNIT, unit or None, NOTE)
        sheet.put(row, CHECK, f.when(is_own, OK, CHANGED), NOTE)
        sheet.put(row, REMARK, remark or None, NOTE)
        self._checked.append(row)
        return cell, is_own

    def _add_faults(self, row: int, *faults: Fault) -> None:
        """Puts further tests before those that a row's check has."""
        self._sheet.put(row, CHECK, f.first_of(*faults, otherwise=self._verdict(row)), NOTE)

    def _verdict(self, row: int) -> Operand:
        verdict, _ = self._sheet.cells[row, CHECK]
        assert verdict is not None
        return verdict


def _bounds_text(field: Field) -> str:
    if field.most is None:
        return f"must be at least {field.least:g}"
    if field.style is PERCENT:
        return f"must be {field.least:.0%} to {field.most:.0%}; type 5% or 0.05"
    return f"must be {field.least:g} to {field.most:g}"
