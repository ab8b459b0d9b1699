"""Adds the yearly statement in formulas: income, depreciation, tax, the project's cash flow, the loan and equity.

It follows the economics service's statement line by line. What is paid is negative.
"""

from h2plan_api.life.stages import is_paid_at_once, is_taxed
from h2plan_api.v1.finance_pb2 import Subsidy
from h2plan_files.reporting.financial_model import formulas as f
from h2plan_files.reporting.financial_model.formulas import Formula
from h2plan_files.reporting.financial_model.inputs import (
    DECLINING,
    GIVEN_SHARES,
    NO_METHOD,
    OFFSET,
    STRAIGHT_LINE,
    Inputs,
)
from h2plan_files.reporting.financial_model.plan_amounts import PlanAmounts
from h2plan_files.reporting.financial_model.plan_rows import LINES, PlanRows
from h2plan_files.reporting.financial_model.sheets import FACTOR, MONEY, PERCENT, RATIO, SUBTOTAL, Row, YearSheet

# A smaller payment, in money, is rounding.
NEGLIGIBLE = 1e-4


class Statement:
    """Builds the sheet of the statement, and holds the rows from which the returns follow."""

    def __init__(self, amounts: PlanAmounts, plan: PlanRows, inputs: Inputs, is_valid: Formula, has_income: Formula):
        title = "Yearly statement in nominal money. What is paid is negative."
        self.sheet = YearSheet("model_years", title, amounts.years, plan.sheet.currency)
        self._amounts, self._plan, self._inputs, self._year = amounts, plan, inputs, self.sheet.year
        self._subsidies: list[tuple[Subsidy, Row]] = []
        self._add_indices(is_valid)
        self._add_income()
        self._add_capital()
        depreciation = self._add_depreciation()
        self._add_project(depreciation)
        self._add_loan(has_income)
        self._add_equity()

    def _add_indices(self, is_valid: Formula) -> None:
        sheet, inputs, year = self.sheet, self._inputs, self._year
        sheet.add_section("Indices")
        # Every amount goes through these, so an invalid input leaves no number standing.
        self._flat = flat = sheet.add("Fixed prices", lambda _: f.when(is_valid, 1, f.not_available()), "index", FACTOR)
        self.level = sheet.add("Price level", lambda at: flat[at] * (1 + inputs.inflation) ** year[at], "index", FACTOR)

        def discounting(label: str, rate: Formula) -> Row:
            return sheet.add(label, lambda at: 1 / ((1 + rate) ** year[at] * self.level[at]), "factor", FACTOR)

        own_rate = inputs.equity_discount_rate
        self.discounting = discounting("Discount factor of the project", inputs.discount_rate)
        self.equity_discounting = discounting(
            "Discount factor of equity", f.when(f.is_number(own_rate), own_rate, inputs.discount_rate)
        )
        self._advance = None
        if construction := self._plan.construction:
            row = sheet.reserve("Price level in construction, against that at its end", "index", FACTOR)
            self._advance = row.put_total(f.sum_product(construction.all, self.level.all))

    def _nominal(self, line: str, at: int) -> Formula:
        indexed, unindexed = self._plan.real[line][at] * self.level[at], self._plan.unindexed.get(line)
        return indexed + unindexed[at] if unindexed else indexed

    def _add_line(self, line: str, factor: Formula) -> Row:
        return self.sheet.add_flow(LINES[line], lambda at: self._nominal(line, at) * factor)

    def _add_income(self) -> None:
        sheet, inputs = self.sheet, self._inputs

        def sales(at: int) -> Formula:
            at_one_price = self._plan.delivered[at] * inputs.price * self.level[at]
            return f.when(f.is_number(inputs.price), at_one_price, self._nominal("product_sales", at))

        sheet.add_section("Operation")
        self.sales = sheet.add_flow(LINES["product_sales"], lambda at: sales(at) * inputs.price_factor)
        rows = [self.sales, self._add_line("other_income", inputs.income_factor)]
        rows += [self._add_subsidy(one, bases) for one, bases in self._plan.subsidy_bases if not is_paid_at_once(one)]
        rows += [self._add_line("running_costs", inputs.running_factor), self._add_line("upkeep", inputs.upkeep_factor)]
        self._ebitda = sheet.add_sum("EBITDA", *rows)

    def _add_subsidy(self, subsidy: Subsidy, bases: Row) -> Row:
        def index(at: int) -> Formula:
            if subsidy.HasField("per_kg"):
                return self.level[at] if subsidy.indexed else self._flat[at]
            if is_paid_at_once(subsidy):
                return self.level[at] * self._inputs.capex_factor
            purchase = self._amounts.purchase_index(subsidy)
            level = self.level.fixed(purchase) * self._inputs.capex_factor
            return level if self._advance is None else level * self._advance

        rate = self._inputs.subsidy_rates[subsidy.name]
        row = self.sheet.add_flow(f"Subsidy: {subsidy.name}", lambda at: bases[at] * rate * index(at))
        self._subsidies.append((subsidy, row))
        return row

    def _add_capital(self) -> None:
        sheet, factor = self.sheet, self._inputs.capex_factor
        sheet.add_section("Capital")
        investment = self._add_line("investment", factor)
        at_once = [(one, bases) for one, bases in self._plan.subsidy_bases if is_paid_at_once(one)]
        grants = [self._add_subsidy(one, bases) for one, bases in at_once]
        self._financed = [
            investment,
            *(row for row, (one, _) in zip(grants, at_once, strict=True) if one.first_year <= 1),
        ]
        self._repaid = [(one, self._add_repayment(one, bases)) for one, bases in self._plan.granted_salvage]
        replacement, self._salvage = self._add_line("replacement", factor), self._add_line("salvage", factor)
        self._capital = sheet.add_sum(
            "Capital cash flow", investment, *grants, *(row for _, row in self._repaid), replacement, self._salvage
        )

    def _add_repayment(self, grant: Subsidy, salvage: Row) -> Row:
        share = self._inputs.subsidy_rates[grant.name] * self._inputs.capex_factor
        return self.sheet.add_flow(f"Paid back: {grant.name}", lambda at: -salvage[at] * self.level[at] * share)

    def _add_depreciation(self) -> Row:
        sheet, inputs, plan, year = self.sheet, self._inputs, self._plan, self._year

        def cost(at: int) -> Formula:
            if plan.built is None or self._advance is None:
                return plan.bought[at]
            return plan.bought[at] + plan.built[at] * self._advance

        def share(at: int) -> Formula:
            age, rate = year[at], inputs.declining_rate
            return self._flat[at] * f.first_of(
                (age < 1, 0),
                (
                    inputs.method.equals(STRAIGHT_LINE),
                    f.when(age > inputs.depreciation_years, 0, 1 / inputs.depreciation_years),
                ),
                # Excel has no value for 0^0.
                (inputs.method.equals(DECLINING), f.when(age > 1, rate * (1 - rate) ** (age - 1), rate)),
                (
                    inputs.method.equals(GIVEN_SHARES),
                    f.sum_where(inputs.ages, age, inputs.shares) / f.total(inputs.shares),
                ),
                otherwise=0,
            )

        sheet.add_section("Depreciation")
        used = sheet.add_flow("Cost of what comes into use", lambda at: cost(at) * self.level[at] * inputs.capex_factor)
        shares = sheet.add("Share written off at an age of this many years", share, "of cost", PERCENT)
        last = sheet.indices[-1]
        depreciation = sheet.add("Depreciation", lambda at: f.sum_by_age(used.all, year.all, year[at], shares.all))
        rest = f.total(used.all) - f.total(depreciation.span(0, last))
        depreciation[last] = rest * f.negation(inputs.method.equals(NO_METHOD))
        depreciation.put_total()
        sheet.add_balance("Book value at the year's end", lambda at, before: before + used[at] - depreciation[at])
        return depreciation

    def _add_project(self, depreciation: Row) -> None:
        sheet = self.sheet

        def profit(at: int) -> Formula:
            amount = self._ebitda[at] + self._salvage[at] - depreciation[at]
            for subsidy, row in self._subsidies:
                if is_paid_at_once(subsidy) and is_taxed(subsidy):
                    amount += row[at]
                elif not is_paid_at_once(subsidy) and not is_taxed(subsidy):
                    amount -= row[at]
            for grant, row in self._repaid:
                if is_taxed(grant):
                    amount += row[at]
            return amount

        sheet.add_section("Project, as if there were no loan")
        self.before_tax = sheet.add_flow("Cash flow before tax", lambda at: self._ebitda[at] + self._capital[at])
        self.taxable = sheet.add_flow("Taxable profit", profit)
        self.project = sheet.add_sum("Project cash flow", self.before_tax, self._add_tax(self.taxable, ""))

    def _add_tax(self, profit: Row, suffix: str) -> Row:
        sheet, rate, is_offset = self.sheet, self._inputs.tax_rate, self._inputs.losses.equals(OFFSET)
        losses = sheet.add_balance(
            f"Losses carried forward{suffix}",
            lambda at, before: f.when(is_offset, 0, f.greatest(before - profit[at], 0)),
        )
        return sheet.add_flow(
            f"Tax{suffix}", lambda at: -rate * f.when(is_offset, profit[at], f.greatest(profit[at] - losses[at - 1], 0))
        )

    def _add_loan(self, has_income: Formula) -> None:
        sheet, inputs, year = self.sheet, self._inputs, self._year

        def drawn(at: int) -> Formula:
            paid = f.total(*(row[at] for row in self._financed))
            if later := self._plan.later_investment:
                paid -= later[at] * self.level[at] * inputs.capex_factor
            return -inputs.loan_share * paid * (year[at] <= 0)

        sheet.add_section("Loan")
        self._drawn = sheet.add("Loan drawn", drawn)
        self.loan = self._drawn.put_total()
        equal_payment = f.when(self.loan.equals(0), 0, f.payment(inputs.interest_rate, inputs.loan_years, self.loan))
        payment = sheet.reserve("Equal yearly payment").put_total(equal_payment)
        self._interest, self._principal = interest, principal = sheet.reserve("Interest"), sheet.reserve("Repayment")
        owed = sheet.reserve("Owed at the year's end", style=MONEY | SUBTOTAL)
        for at in sheet.indices:
            interest[at] = -inputs.interest_rate * owed[at - 1] * (year[at] <= inputs.loan_years)
            principal[at] = (payment - interest[at]) * (year[at] > 0) * (year[at] <= inputs.loan_years)
            owed[at] = (owed[at - 1] + self._drawn[at] + principal[at]) * (year[at] < inputs.loan_years)
        interest.put_total()
        principal.put_total()

        def dscr(at: int) -> Formula:
            service = -interest[at] - principal[at]
            return f.when(f.all_of(has_income, year[at] > 0, service > NEGLIGIBLE), self._ebitda[at] / service, "-")

        self.dscr = sheet.add("DSCR: EBITDA over interest and repayment", dscr, "ratio", RATIO | {"bold": True})

    def _add_equity(self) -> None:
        sheet = self.sheet
        sheet.add_section("Equity")
        profit = sheet.add_flow("Taxable profit after interest", lambda at: self.taxable[at] + self._interest[at])
        tax = self._add_tax(profit, ", with the loan")
        cash = sheet.add_flow("Cash flow before tax", lambda at: self.before_tax[at])
        loan = sheet.add_flow(
            "Loan drawn, less its payments", lambda at: self._drawn[at] + self._interest[at] + self._principal[at]
        )
        self.equity = sheet.add_sum("Equity cash flow", tax, cash, loan)
