"""Words the return of a case with inflation, tax, debt or subsidies, and shows its statement as tables."""

from collections.abc import Iterator

from h2plan_api.field_rules import fields_of
from h2plan_api.life.stages import subsidies
from h2plan_api.v1.case_pb2 import Finance
from h2plan_api.v1.finance_pb2 import ITEM_PRICE, LOSSES_OFFSET
from h2plan_api.v1.financing_pb2 import FinancedYear
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting.finance_json import equity_rate, nominal_rate
from h2plan_files.reporting.sections import Table, amount
from h2plan_files.reporting.wording import Fact, listed, money_of, percent, uncarried_note, without_income, year_range

COLUMN_NAMES = {"ebitda": "EBITDA", "dscr": "DSCR", "tax": "Tax without the loan", "equity_tax": "Tax with the loan"}
# These are no payments, or repeat another column.
UNSHOWN_COLUMNS = ("year", "capitalised", "later_investment")
LOAN_COLUMNS = ("equity_tax", "equity_cash_flow")


def tax_words(terms: Finance) -> str:
    """Returns whether the financed figures are after tax."""
    return "after tax" if terms.tax.rate else "before tax"


def money_word(terms: Finance) -> str:
    """Returns whether the financed figures are nominal or real."""
    return "nominal" if terms.inflation else "real"


def financed_facts(result: StudyResult) -> Iterator[Fact]:
    """Yields the project's NPV and IRR, the owner's, the least DSCR, the break-even price and the payback time."""
    financing, investment = result.economics.financing, result.economics.investment
    terms, tax = financing.terms, tax_words(financing.terms)
    subsidised = ", with subsidies" if subsidies(terms) else ""
    missing = [*investment.annualised_assets, *investment.uncosted_assets]
    partial = " (not the project's)" if missing else ""
    uncosted = f", with no investment in {listed(investment.uncosted_assets)}" if investment.uncosted_assets else ""
    unpriced = without_income(investment.unpriced_demands) + uncarried_note(result)

    def npv(value: float, real_rate: float) -> str:
        rate = f"{percent(nominal_rate(real_rate, terms))} {money_word(terms)}"
        return f"{amount(value)}{money_of(result)}, discounted at {rate}{subsidised}{uncosted}{unpriced}"

    def irr(value: float, is_known: bool) -> str:
        return f"{100 * value:z.1f}% {money_word(terms)}{partial}{subsidised}{unpriced}" if is_known else "none"

    if financing.HasField("project_npv"):
        yield f"Project NPV, {tax}", npv(financing.project_npv, terms.discount_rate)
        yield f"Project IRR, {tax}", irr(financing.project_irr, financing.HasField("project_irr"))
    if financing.HasField("equity_npv") and financing.loan:
        yield f"Equity IRR, {tax}", irr(financing.equity_irr, financing.HasField("equity_irr"))
        yield f"Equity NPV, {tax}", npv(financing.equity_npv, equity_rate(terms))
    if financing.HasField("min_dscr"):
        worst = min((year for year in financing.years if year.HasField("dscr")), key=lambda year: year.dscr)
        loan = f", with a loan of {financing.loan:,.0f}{money_of(result)}"
        short = " that the year's income cannot serve" if financing.min_dscr < 1 else ""
        yield "Least DSCR", f"{financing.min_dscr:z.2f} in year {worst.year}{partial}{loan}{short}{unpriced}"
    if financing.HasField("worst_weather_dscr"):
        yield (
            "DSCR in the worst weather year",
            f"{financing.worst_weather_dscr:z.2f}, where the line above is for their mean",
        )
    yield from _break_even_facts(result, subsidised + uncosted)
    if financing.HasField("project_npv"):
        last = financing.years[-1]
        needs_salvage = sum(year.project_cash_flow for year in financing.years) < last.salvage
        years = f"{financing.payback_years:.1f} years{partial}" + ", with the salvage at the end" * needs_salvage
        yield f"Payback, {tax}", years if financing.HasField("payback_years") else "not within the project"


def _break_even_facts(result: StudyResult, notes: str) -> Iterator[Fact]:
    financing, digits = result.economics.financing, 4
    if financing.HasField("break_even_price_per_kg"):
        product, price, unit, digits = "hydrogen", financing.break_even_price_per_kg, "kg", 3
    elif financing.HasField("break_even_price_per_unit"):
        product, price = financing.break_even_product, financing.break_even_price_per_unit
        unit = next((one.unit for one in result.plan.trace.nodes if one.name == product), "unit")
    else:
        return
    # A wind farm's profit or a town's cost moves this price, and not the levelised cost.
    hydrogen = result.hydrogen
    if (
        hydrogen.reference.sizes
        or not hydrogen.HasField("reference")
        or any(one.kg_per_year for one in hydrogen.bought)
    ):
        notes += ", with all of the plan's other costs and income"
    if financing.HasField("levelised_price") and any(one.item == ITEM_PRICE for one in financing.terms.escalation):
        notes += f"; the case's own prices come to {amount(financing.levelised_price, digits)} in that money"
    label = f"Break-even price of {product}, {tax_words(financing.terms)}"
    yield label, f"{amount(price, digits)}{money_of(result)} per {unit}, in real money{notes}"


def financed_basis(terms: Finance) -> str:
    """Returns a sentence on the terms of the project's and the owner's figures."""
    parts = [f"{percent(terms.inflation)} inflation" if terms.inflation else "no inflation"]
    if terms.tax.rate:
        losses = "offset against other profits" if terms.tax.losses == LOSSES_OFFSET else "carried forward"
        parts.append(f"{percent(terms.tax.rate)} tax with losses {losses}")
    else:
        parts.append("no tax")
    names = [one.name for one in subsidies(terms)]
    parts.append(f"the {'subsidies' if len(names) > 1 else 'subsidy'} {listed(names)}" if names else "no subsidy")
    text = f"The project's return and the break-even price count {parts[0]}, {parts[1]}, and {parts[2]}."
    if terms.HasField("debt"):
        debt = terms.debt
        text += f" A loan pays for {percent(debt.share)} of the first investment, at {percent(debt.interest_rate)}"
        text += f" over {debt.years} years."
    return text


def statement_table(result: StudyResult) -> Table:
    """Returns the statement of each project year, without the columns that are all zero."""
    financing = result.economics.financing
    unshown = UNSHOWN_COLUMNS if financing.loan else (*UNSHOWN_COLUMNS, *LOAN_COLUMNS)
    names = [field.name for field in fields_of(FinancedYear()) if field.name not in unshown]
    names = [name for name in names if any(getattr(year, name) for year in financing.years)]
    titles = COLUMN_NAMES if financing.loan else {"ebitda": "EBITDA"}
    headings = ["Year", *(titles.get(name, name.replace("_", " ").capitalize()) for name in names)]
    table = Table("The statement", headings, [True] * len(headings))
    table.rows += [[str(year.year), *(_cell(year, name) for name in names)] for year in financing.years]
    return table


def _cell(year: FinancedYear, name: str) -> str:
    if name == "dscr":
        return f"{year.dscr:z.2f}" if year.HasField("dscr") else ""
    return f"{getattr(year, name):z,.0f}"


def subsidy_table(result: StudyResult) -> Table:
    """Returns the years in which each subsidy pays, and what it pays in all."""
    financing = result.economics.financing
    headings = ["Subsidy", "Years", f"In all, {money_word(financing.terms)}{money_of(result)}"]
    table = Table("What the subsidies pay", headings, [False, False, True])
    for subsidy in financing.subsidies:
        paid = [year.year for year, own in zip(financing.years, subsidy.amounts, strict=True) if round(own)]
        years = year_range(paid[0], paid[-1]) if paid else "none"
        table.rows.append([subsidy.name, years, f"{sum(subsidy.amounts):z,.0f}"])
    return table
