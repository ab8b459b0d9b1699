"""Reports a project's nominal statement, and the figures that an investor and a lender read from it."""

from collections.abc import Iterator

import numpy as np

from h2plan_api.life.escalation import MOST_DRIFT
from h2plan_api.life.running import product_of
from h2plan_api.life.stages import is_financed, paid_years, subsidies
from h2plan_api.time.series import Floats
from h2plan_api.v1.economics_pb2 import AppraiseRequest, Economics
from h2plan_api.v1.finance_pb2 import CONDITION_US_45V, LOSSES_OFFSET
from h2plan_api.v1.financing_pb2 import Financing
from h2plan_economics.asset_plans import NEGLIGIBLE
from h2plan_economics.finance.books import Books, credit_shares
from h2plan_economics.finance.returns import irr_of, irr_warnings, payback_years
from h2plan_economics.finance.statement import Statement
from h2plan_economics.finance.weather_risk import ebitda_by_studied_year

# Each step of Newton's method passes at least one kink, and there are few. This only bounds rounding.
MOST_NEWTON_STEPS = 100
PRICE_TOLERANCE = 1e-12


def add_financing(
    economics: Economics, request: AppraiseRequest, books: Books, has_income: bool, unpriced: list[str]
) -> None:
    """Adds the statement and the break-even price to `economics` and, for a plan with income, the returns."""
    statement, finance, financing = Statement(books), request.finance, economics.financing
    loan = statement.loan()
    lines = statement.lines | {"delivered": books.delivered, "tax": statement.taxed().payments}
    lines |= {"loan_drawn": loan.drawn, "interest": loan.interest, "principal": loan.principal}
    lines |= {"project_cash_flow": statement.project_cash_flows, "equity_tax": statement.taxed(loan.interest).payments}
    lines["equity_cash_flow"] = statement.before_tax + lines["equity_tax"] + np.sum(loan, axis=0)
    for place, year in enumerate(books.years):
        financing.years.add(year=year, **{name: amounts[place] + 0.0 for name, amounts in lines.items()})
    for name, amounts in statement.subsidy_amounts.items():
        financing.subsidies.add(name=name, bases=books.subsidy_bases[name].tolist(), amounts=amounts.tolist())
        financing.subsidies[-1].salvage_bases.extend(books.salvage_bases[name].tolist())
    financing.terms.CopyFrom(finance)
    financing.loan = loan.drawn.sum()
    financing.assumptions.extend(_assumptions(request))

    product = product_of(request.assets)
    # Otherwise the product would have to pay for what those demands get too.
    if books.delivered.sum() > NEGLIGIBLE and set(product.takers).issuperset(unpriced):
        financing.break_even_product = product.node
        setattr(financing, "break_even_price_per_" + ("unit" if product.node else "kg"), break_even_price(books))
        if income := statement.discount_factors @ lines["product_sales"]:
            financing.levelised_price = float(income / (books.discount_factors @ books.delivered))
    if has_income:
        _add_returns(financing, statement, lines)
    if financing.HasField("min_dscr") and len(request.years) > 1 and not finance.discount_by_year:
        payments = -(loan.interest + loan.principal)[books.operating]
        is_due = payments > NEGLIGIBLE
        financing.worst_weather_dscr = (ebitda_by_studied_year(request, statement)[:, is_due] / payments[is_due]).min()
    if is_financed(finance):
        credits = credit_shares(request.life) if request.life.solved_years else np.empty(0)
        economics.warnings.extend(_warnings(financing, lines, has_income, credits))


def break_even_price(books: Books) -> float:
    """Returns the real price of the product at which the project's NPV is zero.

    The NPV is concave and piecewise linear in the price, so Newton's method ends exactly.
    """
    price = 0.0
    for _ in range(MOST_NEWTON_STEPS):
        statement = Statement(books, price)
        kept = 1 - books.finance.tax.rate * statement.taxed().factors
        step = statement.project_npv / float(books.discount_factors @ (kept * books.delivered))
        price -= step
        if abs(step) <= PRICE_TOLERANCE * abs(price):
            break
    return price


def _add_returns(financing: Financing, statement: Statement, lines: dict[str, Floats]) -> None:
    books, finance = statement.books, statement.books.finance
    project, equity = lines["project_cash_flow"], lines["equity_cash_flow"]
    payback = payback_years(project, int(books.years[0]))
    financing.MergeFrom(
        Financing(project_npv=statement.project_npv, project_irr=irr_of(project), payback_years=payback)
    )
    if not finance.HasField("debt"):
        return
    rate = finance.equity_discount_rate if finance.HasField("equity_discount_rate") else finance.discount_rate
    factors = (1 + rate) ** -books.years.astype(float) / books.price_level
    # With nothing paid in, a rate that makes the NPV zero is no return.
    irr = irr_of(equity) if equity[books.years <= 0].sum() < -NEGLIGIBLE else None
    financing.MergeFrom(Financing(equity_npv=float(factors @ equity), equity_irr=irr))
    for year in financing.years:
        if year.year > 0 and (payment := -year.interest - year.principal) > NEGLIGIBLE:
            year.dscr = year.ebitda / payment
    if ratios := [year.dscr for year in financing.years if year.HasField("dscr")]:
        financing.min_dscr = min(ratios)


def _warnings(financing: Financing, lines: dict[str, Floats], has_income: bool, credits: Floats) -> Iterator[str]:
    terms = financing.terms
    for subsidy, paid in zip(subsidies(terms), financing.subsidies, strict=True):
        if sum(paid.bases) <= NEGLIGIBLE:
            yield f"The subsidy {paid.name} pays nothing, as nothing in this plan qualifies for it."
        years = np.array(paid_years(subsidy, terms)) - 1
        if subsidy.condition == CONDITION_US_45V and credits.size and credits[years].min() < 1:
            yield (
                f"The plan misses the best 45V tier, so {paid.name} is not paid in full. Sizing does not seek a better "
                "tier: try the case with `matching`, and compare the NPVs."
            )
    if terms.debt.share and not financing.loan:
        yield "There is no loan, as nothing with a `capex` is built at the project's start."
    if not has_income:
        if terms.tax.rate and terms.tax.losses != LOSSES_OFFSET:
            yield "With no price on what is delivered there is no profit, so tax had no bearing on the plan."
        return
    yield from irr_warnings(lines["project_cash_flow"], "project IRR")
    if terms.HasField("debt"):
        yield from irr_warnings(lines["equity_cash_flow"], "equity IRR")
    ratios = [year for year in financing.years if year.HasField("dscr")]
    if short := [year.year for year in ratios if year.dscr < 1]:
        yield f"The income does not cover the loan's payment in {len(short)} year(s), first in year {short[0]}."
    elif financing.HasField("worst_weather_dscr") and financing.worst_weather_dscr < 1:
        yield "The income covers the loan's payment in the mean of the studied years, but not in the worst of them."
    elif outlays := [year.year for year in ratios if year.equity_cash_flow < -NEGLIGIBLE]:
        yield (
            f"The owner must pay in again in year {', '.join(map(str, outlays))}, while the loan runs. The DSCR leaves "
            "out tax, new parts and later investments."
        )


def _assumptions(request: AppraiseRequest) -> Iterator[str]:
    """Yields what was assumed where the after-tax value is not linear in the plan."""
    finance, schedule = request.finance, request.life.schedule
    has_per_kg = any(one.per_kg for one in subsidies(finance))
    if any(one.share_of_investment for one in subsidies(finance)) and any(
        one.salvage for one in request.unit_cash_flows
    ):
        yield "A grant's share of the salvage value is paid back."
    if request.is_operated:
        if has_per_kg or finance.escalation:
            yield "Each project year runs as the operated period did, which saw no subsidy and no escalation."
        return
    if finance.tax.rate and finance.tax.losses == LOSSES_OFFSET:
        yield "A year's loss lowers the owner's tax on other profits at once."
    elif finance.tax.rate:
        yield "Sizing took the years in which losses are carried forward from an earlier solve of this case."
    shares_dispatch = len(schedule.solved_years) < finance.project_years
    if shares_dispatch and (finance.escalation or (has_per_kg and finance.inflation)):
        yield f"Years whose prices drift less than {MOST_DRIFT - 1:.0%} apart share a dispatch, at their mean prices."
    if any(one.condition == CONDITION_US_45V for one in subsidies(finance)):
        yield "Sizing took each year's 45V tier as given. It did not seek a better one; `matching` can hold one."
    if any(any(one.wear) for one in schedule.ageing):
        yield "Sizing took the wear of each year as given. It does not save running hours or cycles to slow it."
    if any(0 < share < 1 for solved in schedule.solved_years for share in solved.shares):
        yield "Years that are not solved are interpolated between the least and the most worn ones."
