"""Turns a project's real books into its nominal statement, with depreciation, tax, subsidies and the loan.

taxable[y] = EBITDA[y] - untaxed subsidies[y] + taxed grants[y] + salvage[y] - depreciation[y]
project[y] = EBITDA[y] + grants[y] + salvage[y] - investment[y] - replacement[y] - tax on taxable[y]
equity[y]  = the same with the loan drawn, less its payments, and with its interest deducted from taxable[y]
"""

from typing import NamedTuple

import numpy as np

from h2plan_api.life.stages import is_paid_at_once, is_taxed, subsidies
from h2plan_api.time.series import Floats, floats
from h2plan_api.v1.finance_pb2 import LOSSES_OFFSET, Subsidy, Tax
from h2plan_economics.finance.annuities import annuity_factor
from h2plan_economics.finance.books import Books


class Taxed(NamedTuple):
    """Holds each year's tax, which is negative where it is paid, and how it follows each year's profit."""

    payments: Floats
    # The present value of the tax on one more unit of that profit, over what it would be if it were paid at once.
    factors: Floats


class Loan(NamedTuple):
    """Holds a loan's yearly flows, as the borrower sees them."""

    drawn: Floats
    interest: Floats
    principal: Floats


class Statement:
    """Holds a project's nominal flows in each year of its books. What is paid is negative.

    Attributes:
        books: The real amounts behind it.
        discount_factors: The nominal ones, which are 1 in year 0.
        lines: The flows before tax and debt, by their fields in `FinancedYear`.
        subsidy_amounts: What each subsidy pays, by its name.
        before_tax: The project's cash flow before tax.
        taxable: Its profit for tax, if there were no loan.
    """

    def __init__(self, books: Books, product_price: float | None = None) -> None:
        """Takes the books, and any one real price that the product earns in place of its own."""
        self.books, finance, level = books, books.finance, books.price_level
        self.discount_factors = books.discount_factors / level
        flows, own = books.flows, books.product_income
        product_sales = own["operation"] + own["sales"] if product_price is None else product_price * books.delivered
        running = {
            "product_sales": level * product_sales,
            "other_sales": level * (flows["sales"] - own["sales"]),
            "operation": level * (flows["operation"] - own["operation"]),
            "upkeep": level * flows["upkeep"],
        }
        self.subsidy_amounts = {one.name: _paid(one, books) for one in subsidies(finance)}
        grants, running["subsidies"], untaxed, self._first_grants = np.zeros((4, len(level)))
        for subsidy in subsidies(finance):
            amounts = self.subsidy_amounts[subsidy.name]
            is_at_once = is_paid_at_once(subsidy)
            (grants if is_at_once else running["subsidies"])[:] += amounts
            self._first_grants += amounts * (is_at_once and subsidy.first_year <= 1)
            # Otherwise a grant and the salvage together could pay for a plant that nobody needs.
            repaid = subsidy.share_of_investment * books.salvage_bases[subsidy.name]
            grants -= repaid
            untaxed += (amounts - repaid) * (not is_taxed(subsidy))
        ebitda = np.sum(list(running.values()), axis=0)
        capital = {cause: level * flows[cause] for cause in ("investment", "replacement", "salvage")}
        depreciation = depreciation_of(books.capitalised, finance.tax)
        self.lines = running | capital | {"ebitda": ebitda, "grants": grants}
        self.lines |= {"capitalised": books.capitalised, "depreciation": depreciation}
        self.lines["later_investment"] = level * books.later_investment
        self.before_tax: Floats = ebitda + grants + np.sum(list(capital.values()), axis=0)
        self.taxable: Floats = ebitda + grants - untaxed + capital["salvage"] - depreciation

    def taxed(self, interest: Floats | float = 0.0) -> Taxed:
        """Returns the tax on the project's profit, after any interest."""
        tax, taxable = self.books.finance.tax, self.taxable + interest
        if tax.losses == LOSSES_OFFSET or not tax.rate:
            return Taxed(-tax.rate * taxable + 0.0, np.ones(len(taxable)))
        # With losses carried forward, tax is due on each new high of the profit's running sum.
        highs = np.maximum.accumulate(np.append(0, np.cumsum(taxable)))
        due = np.diff(highs)
        paid_in = np.flatnonzero(due > 0)
        next_paid = paid_in.searchsorted(np.arange(len(due)))
        later_factors = np.append(self.discount_factors[paid_in], 0)[next_paid]
        return Taxed(-tax.rate * due + 0.0, later_factors / self.discount_factors)

    @property
    def project_cash_flows(self) -> Floats:
        """The cash flows after tax, as if the owner paid for all."""
        return self.before_tax + self.taxed().payments

    @property
    def project_npv(self) -> float:
        """Their present value."""
        return float(self.discount_factors @ self.project_cash_flows)

    def npv_at(self, tax_factors: Floats) -> float:
        """Returns the present value if each year's profit bore that share of the tax rate, which is linear."""
        tax = self.books.finance.tax.rate * tax_factors * self.taxable
        return float(self.discount_factors @ (self.before_tax - tax))

    def loan(self) -> Loan:
        """Returns the loan on what is built for the start. During construction its interest is paid as it falls."""
        debt, years = self.books.finance.debt, self.books.years
        first_investment = self.lines["later_investment"] - self.lines["investment"]
        drawn = debt.share * (years <= 0) * (first_investment - self._first_grants) + 0.0
        payment = drawn.sum() * annuity_factor(debt.interest_rate, debt.years) if debt.years else 0.0
        interest, principal = np.zeros((2, len(years)))
        owed = 0.0
        for place in np.flatnonzero(years <= debt.years):
            interest[place] -= debt.interest_rate * owed
            principal[place] -= payment + interest[place] if years[place] > 0 else 0
            owed += drawn[place] + principal[place]
        return Loan(drawn, interest, principal)


def depreciation_of(capitalised: Floats, tax: Tax) -> Floats:
    """Returns each year's depreciation of what came into use in earlier ones. The last year writes off the rest."""
    count = len(capitalised)
    if tax.depreciation_years:
        shares = np.full(tax.depreciation_years, 1 / tax.depreciation_years)
    elif tax.declining_rate:
        shares = tax.declining_rate * (1 - tax.declining_rate) ** np.arange(float(count))
    elif tax.depreciation_shares:
        shares = floats(tax.depreciation_shares) / sum(tax.depreciation_shares)
    else:
        return np.zeros(count)
    depreciation = np.convolve(capitalised, np.append(0, shares))[:count].astype(np.float64)
    depreciation[-1] = capitalised.sum() - depreciation[:-1].sum()
    return depreciation


def _paid(subsidy: Subsidy, books: Books) -> Floats:
    rate = subsidy.per_kg or subsidy.share_of_investment
    return rate * books.subsidy_bases[subsidy.name] * (books.price_level if subsidy.indexed else 1)
