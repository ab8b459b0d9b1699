"""Words the figures with which the terminal and the report open, in the order in which an investor asks for them."""

from collections.abc import Iterator

from h2plan_api.cases import RFNBO_PREMIUM, SALES
from h2plan_api.field_rules import word_for
from h2plan_api.hydrogen import is_uncertain
from h2plan_api.life.stages import subsidies
from h2plan_api.v1.economics_pb2 import Economics, Returns
from h2plan_api.v1.finance_pb2 import CONDITION_US_45V
from h2plan_api.v1.plan_pb2 import ROLE_SOURCE, STATUS_GRID_INVALID, STATUS_OPTIMAL
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting.finance_sections import financed_basis, financed_facts
from h2plan_files.reporting.life_years import series_year
from h2plan_files.reporting.product_sections import main_products
from h2plan_files.reporting.sections import amount, is_trading, minimises_after_tax, span
from h2plan_files.reporting.wording import (
    Fact,
    has_financing,
    listed,
    money_of,
    percent,
    percent_rounded_down,
    real_note,
    uncarried_note,
    without_income,
)


def headline(result: StudyResult) -> list[Fact]:
    """Returns the main answers: what each product costs, how much is made, the investment and return, and the CO2.

    With inflation, tax, debt or subsidies, the return that counts them comes first, and other money says that it does
    not.
    """
    status = "Status", word_for(result, "status").replace("_", " ")
    if not result.plan.assets:
        return [status]
    facts = list(financed_facts(result)) if has_financing(result) else []
    facts += [*_product_facts(result), *_hydrogen_facts(result), *_money_facts(result), *_climate_facts(result)]
    if result.HasField("grid_check"):
        facts.append(("Grid", "carries this plan" if result.grid_check.valid else "does NOT carry this plan"))
    facts += _information_facts(result)
    if _has_failed_run(result):
        facts.insert(0, ("These figures cover", f"only the {span(result)} operated, which may have overspent a limit"))
    # A failure must be read before any figure.
    return [*facts, status] if status[1] == "optimal" else [status, *facts]


def basis(result: StudyResult) -> str:
    """Returns the terms on which the money is counted, in words."""
    investment = result.economics.investment
    parts = ["Real money", "before tax"]
    if has_financing(result):
        parts = [f"{financed_basis(result.economics.financing.terms)} Other money is real", "before tax and subsidies"]
    if investment.HasField("discount_rate"):
        parts.append(f"discounted at {percent(investment.discount_rate)}")
    if investment.HasField("project_years"):
        parts.append(f"over {investment.project_years} years")
    text = f"{', '.join(parts)}, from {span(result)} of {'operation' if result.HasField('operation') else 'data'}."
    if len(result.plan.life.solved_years) > 1:
        text += " Yearly costs are levelised over the project's years, and yearly amounts are their means."
    hydrogen = result.hydrogen
    if hydrogen.HasField("lcoh_per_kg") and not hydrogen.HasField("reference") and result.plan.HasField("market"):
        text += " The LCOH values power at each step's price, and is for each kg made."
    if hydrogen.HasField("lcoh_per_kg") and _feeds_converter(result):
        text += " Hydrogen that feeds a converter is priced at its inlet."
    return text


def further_facts(result: StudyResult) -> list[Fact]:
    """Returns the net present cost, the pooled averages and the shadow price of hydrogen, or nothing for a trader.

    The averages are over the whole plan, so loads and exports move them.
    """
    economics, money, facts = result.economics, money_of(result), []
    if is_trading(result):
        return []
    if economics.HasField("npc"):
        facts.append(("Net present cost", amount(economics.npc) + money + real_note(result)))
    if has_financing(result) and economics.HasField("npv"):
        facts.append(("NPV of the whole plan", amount(economics.npv) + money + real_note(result)))
    if economics.HasField("electricity_cost_per_mwh"):
        facts.append(("Pooled cost of electricity", f"{amount(economics.electricity_cost_per_mwh, 3)}{money} per MWh"))
    if economics.HasField("lcoh_per_kg"):
        facts.append(
            ("Pooled average for hydrogen", f"{amount(economics.lcoh_per_kg, 3)}{money} per kg (not the LCOH)")
        )
    if len(economics.demands) > 1 and economics.HasField("combined_cost_per_mwh"):
        facts.append(("Cost of all energy", f"{amount(economics.combined_cost_per_mwh, 3)}{money} per MWh"))
    if economics.HasField("priced_hydrogen"):
        shadow_price = economics.priced_hydrogen.marginal_cost_per_kg
        facts.append(("Shadow price of hydrogen", f"{amount(shadow_price, 3)}{money} per kg"))
    return facts


def footnote(result: StudyResult) -> str:
    """Returns a sentence on the optimality gap that the solver has proven, or "" if it gave none."""
    if result.operation.runs:
        run = result.operation.runs[0]
        return (
            f"Solver: the largest gap of a window is {run.max_gap:.1e}, and one took {run.mean_window_seconds:.2f} s."
        )
    if not result.plan.HasField("gap"):
        return ""
    cost = "annual cost after tax and subsidies" if minimises_after_tax(result) else "annual cost"
    text = f"Solver: the {cost} is proven within a gap of {result.plan.gap:.1e}"
    if result.hydrogen.HasField("lcoh_error_per_kg"):
        text += f", and the LCOH within {result.hydrogen.lcoh_error_per_kg:.1e} per kg"
    return f"{text}."


def _has_failed_run(result: StudyResult) -> bool:
    return result.HasField("operation") and result.status not in (STATUS_OPTIMAL, STATUS_GRID_INVALID)


def _scope(result: StudyResult) -> str:
    """Returns the words that tie a levelised cost to the part of a failed run that was operated."""
    return f", in those {span(result)} only" if _has_failed_run(result) else ""


def _product_facts(result: StudyResult) -> Iterator[Fact]:
    for product in main_products(result):
        cost = f"none. {product.message}"
        if product.HasField("levelised_cost_per_unit"):
            without = f", with no investment in {listed(product.uncosted_assets)}" if product.uncosted_assets else ""
            each = product.unit + " made" * result.HasField("operation") + _scope(result)
            cost = f"{amount(product.levelised_cost_per_unit)}{money_of(result)} per {each}{real_note(result)}{without}"
        yield f"Levelised cost of {product.name}", cost
        yield f"Delivery of {product.name}", f"{amount(product.amount_per_year, 3)} {product.unit} a year"


def _feeds_converter(result: StudyResult) -> bool:
    converters = {asset.name for asset in result.plan.assets if asset.kind == "converters"}
    return any(one.name in converters and one.kg_per_year for one in result.hydrogen.demands)


def _hydrogen_facts(result: StudyResult) -> Iterator[Fact]:
    hydrogen, money = result.hydrogen, money_of(result)
    if not result.HasField("hydrogen"):
        return
    lcoh = f"none. {hydrogen.message}"
    if hydrogen.HasField("lcoh_per_kg"):
        error = f" +/- {amount(hydrogen.lcoh_error_per_kg, 2)}" if is_uncertain(hydrogen) else ""
        without = f", with no investment in {listed(hydrogen.uncosted_assets)}" if hydrogen.uncosted_assets else ""
        lcoh = f"{amount(hydrogen.lcoh_per_kg, 3)}{error}{money} per kg{_scope(result)}{real_note(result)}{without}"
    yield "Cost of hydrogen (LCOH)", lcoh
    yield "Hydrogen made", f"{amount(hydrogen.made_kg_per_year / 1000, 3)} t a year"
    if bought_kg := sum(one.kg_per_year for one in hydrogen.bought):
        cost_per_kg = sum(one.kg_per_year * one.lcoh_per_kg for one in hydrogen.bought) / bought_kg
        yield "Hydrogen bought", f"{amount(bought_kg / 1000, 3)} t a year, at {amount(cost_per_kg, 3)}{money} per kg"
    if hydrogen.HasField("full_load_hours"):
        yield "Full-load hours", f"{hydrogen.full_load_hours:,.0f} a year"


def _investment_facts(result: StudyResult) -> Iterator[Fact]:
    investment, money = result.economics.investment, money_of(result)
    annualised, later = listed(investment.annualised_assets), sum(investment.by_stage[1:])
    label = "Investment for the first stage" if later else "Total investment"
    if investment.total or later:
        has_grant = any(one.share_of_investment for one in subsidies(result.economics.financing.terms))
        notes = " before grants" if has_grant else ""
        notes += f", with {later:,.0f} more to follow in later stages" if later else ""
        notes += f", without {annualised} (annual cost only)" if annualised else ""
        yield label, f"{investment.total:,.0f}{money}{notes}"
    elif annualised:
        yield "Total investment", f"not known; {annualised} by annual cost only"
    if result.plan.HasField("life") or has_financing(result):
        flows = result.economics.cash_flows
        again = -sum(year.investment + year.replacement for year in flows) - investment.total - later
        if again >= 1:
            yield "Bought again when worn out", f"{again:,.0f}{money} in all, in real money"
        if abs(salvage := sum(year.salvage for year in flows)) >= 1:
            yield (
                "Salvage value at the end",
                f"{salvage:,.0f}{money}, in real money, with which all returns are counted",
            )


def _money_facts(result: StudyResult) -> Iterator[Fact]:
    plan, economics, money = result.plan, result.economics, money_of(result)
    yield from _investment_facts(result)
    if is_trading(result):
        run = result.operation.runs[0]
        yield "Income, with the change in stock", f"{run.income_with_stock:z,.0f}{money} in the period"
        yield "After penalties", f"{run.income_with_penalties:z,.0f}{money}"
    else:
        income = -sum(item.annual_cost for item in economics.items if item.cause in (SALES, RFNBO_PREMIUM))
        sold = "sales" if result.products else "income from hydrogen"
        netted = f", with {income:,.0f} of {sold} netted off" if income >= 1 else ""
        yield "Annual cost", _cost(plan.annual_cost, money) + real_note(result) + netted
    if plan.HasField("risk_adjusted_annual_cost"):
        after = ", with tax and subsidies" if minimises_after_tax(result) else ""
        yield "With the weight on CVaR", amount(plan.risk_adjusted_annual_cost) + money + after
    yield from _return_facts(result)


def _cost(annual_cost: float, money: str) -> str:
    return amount(annual_cost) + money + " (a net income)" * (annual_cost <= -1)


def _return_facts(result: StudyResult) -> Iterator[Fact]:
    """Yields the NPV, the IRR and the payback time.

    Where there is more than hydrogen, its own return comes first, so that the rest cannot pass for it. The whole
    plan's is left to `financed_facts` where the case is financed.
    """
    economics, money = result.economics, money_of(result)
    investment = economics.investment
    if not economics.HasField("npv"):
        return
    partial = " (not the project's)" if investment.annualised_assets else ""
    if has_more := result.hydrogen.HasField("returns"):
        own, offtakers = result.hydrogen.returns, {one.name for one in result.hydrogen.demands}
        unpriced = [name for name in investment.unpriced_demands if name in offtakers]
        unpriced += [name for name in investment.unpriced_demands if name in _demands_for_products(result)]
        yield (
            "NPV of hydrogen " + ("and its products" if _feeds_converter(result) else "alone"),
            amount(own.npv) + money + real_note(result) + without_income(unpriced),
        )
        yield "Its IRR and payback", f"{_irr(own)}; {_payback(own)}{partial}{real_note(result)}"
    if has_financing(result):
        return
    partial = " (not the project's)" if investment.annualised_assets or investment.uncosted_assets else ""
    npv = amount(economics.npv) + money + without_income(investment.unpriced_demands) + uncarried_note(result)
    if investment.uncosted_assets:
        npv += f", with no investment in {listed(investment.uncosted_assets)}"
    if has_more:
        yield "NPV of the whole plan", npv
        yield "Whole plan's IRR and payback", f"{_irr(economics)}; {_payback(economics)}{partial}"
    else:
        yield "Net present value", npv
        yield "Internal rate of return", _irr(economics) + partial * economics.HasField("irr")
        yield "Payback", _payback(economics) + partial * economics.HasField("payback_years")


def _demands_for_products(result: StudyResult) -> set[str]:
    """Returns the names of the demands whose carrier is made from hydrogen."""
    nodes = {node.name for node in result.plan.trace.nodes if node.is_made_from_hydrogen}
    return {one.name for one in result.plan.assets if one.kind == "demands" and one.flows[0].node in nodes}


def _irr(returns: Returns | Economics) -> str:
    return f"{100 * returns.irr:.1f}%" if returns.HasField("irr") else "none"


def _payback(returns: Returns | Economics) -> str:
    return f"{returns.payback_years:.1f} years" if returns.HasField("payback_years") else "not within the project"


def _climate_facts(result: StudyResult) -> Iterator[Fact]:
    plan, hydrogen, footprint = result.plan, result.hydrogen, result.economics.footprint
    for product in main_products(result):
        if product.HasField("co2_kg_per_unit"):
            yield f"CO2 of {product.name}", f"{amount(product.co2_kg_per_unit, 3)} kg per {product.unit}"
    if hydrogen.HasField("co2_kg_per_kg"):
        yield "CO2 of own hydrogen", f"{amount(hydrogen.co2_kg_per_kg, 3)} kg per kg"
    is_mixed = any(one.kg_per_year for one in hydrogen.bought) or not hydrogen.HasField("co2_kg_per_kg")
    if footprint.HasField("kg_per_kg") and is_mixed:
        yield "CO2 of all hydrogen delivered", f"{amount(footprint.kg_per_kg, 3)} kg per kg"
    if footprint.HasField("kg_per_mwh"):
        yield "CO2 of electricity", f"{amount(footprint.kg_per_mwh, 3)} g per kWh"
    if plan.HasField("rfnbo"):
        yield "RFNBO share", f"{percent_rounded_down(plan.rfnbo.share)}, {plan.rfnbo.correlation} (not a certificate)"
    elif plan.HasField("matched_share"):
        yield "Matched electrolysis", f"{percent_rounded_down(plan.matched_share)} (not a certificate)"
    if plan.HasField("us_45v"):
        credit = f"{plan.us_45v.credit_usd_per_kg:.2f} USD per kg" if plan.us_45v.credit_share else "none"
        is_mixed = any(one.kind == "converters" and one.hydrogen_role == ROLE_SOURCE for one in plan.assets)
        paid = [one.name for one in subsidies(result.economics.financing.terms) if one.condition == CONDITION_US_45V]
        mean = " as a mean of all years" if series_year(result) and plan.us_45v.credit_share else ""
        use = f"its tier sets the subsidy {listed(paid)}" if paid else "in no other figure"
        yield (
            "US 45V credit" + " of electrolysis" * is_mixed,
            f"{credit}{mean}, at {amount(plan.us_45v.co2_kg_per_kg, 3)} kg CO2 per kg ({use})",
        )


def _information_facts(result: StudyResult) -> Iterator[Fact]:
    money = money_of(result)
    if is_trading(result):
        figures = {field.name: value for field, value in result.operation.by_income_with_penalties.ListFields()}
        labels = {"vss": "Value of using all scenarios (VSS)", "evpi": "Value of foreseeing the wind (EVPI)"}
        for name, label in labels.items():
            if one := figures.get(name):
                yield label, f"{one.value:z,.0f}{money} ({one.low:z,.0f} to {one.high:z,.0f})"
    elif result.HasField("value_of_information"):
        figures = {field.name: value for field, value in result.value_of_information.ListFields()}
        used = "scenarios" if result.HasField("operation") else "years"
        for name, label in [("vss", f"Value of using all {used} (VSS)"), ("evpi", "Value of foresight (EVPI)")]:
            if one := figures.get(name):
                bracket = f" ({one.low:z,.0f} to {one.high:z,.0f})" if one.low < one.high else ""
                yield label, f"{one.value:z,.0f}{money} a year{bracket}"
            else:
                yield label, "see the warning"
