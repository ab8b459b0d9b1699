"""Builds the section `finance` of summary.json."""

from h2plan_api.field_rules import word_for
from h2plan_api.life.stages import is_financed, subsidies
from h2plan_api.v1.case_pb2 import Finance
from h2plan_api.v1.economics_pb2 import Economics
from h2plan_api.v1.financing_pb2 import Financing
from h2plan_files.reporting.message_json import Json, present, whole

RETURNS = ("project_npv", "project_irr", "payback_years", "equity_npv", "equity_irr", "min_dscr", "worst_weather_dscr")
BREAK_EVEN = ("break_even_price_per_kg", "break_even_price_per_unit", "break_even_product", "levelised_price")


def finance_section(economics: Economics) -> Json:
    """Returns the return, the investment, the terms on which they are counted, and the statement by year."""
    investment, financing = economics.investment, economics.financing
    section = present(financing, *RETURNS, *BREAK_EVEN)
    if not economics.HasField("financing"):
        # A stored result may have none. Its case then had no inflation, tax, debt or subsidies.
        section = {f"project_{name}": value for name, value in present(economics, "npv", "irr").items()}
        section |= present(economics, "payback_years")
    section |= {"total_investment": investment.total, **present(financing, "loan")}
    if len(investment.by_stage) > 1:
        section["later_investment"] = sum(investment.by_stage[1:])
    for key in ("annualised_assets", "uncosted_assets", "unpriced_demands"):
        section[key] = list(getattr(investment, key))
    section["basis"] = _basis(financing.terms) | present(investment, "discount_rate", "project_years")
    return section | (_statement(financing) if economics.HasField("financing") else {})


def nominal_rate(real_rate: float, terms: Finance) -> float:
    """Returns a real yearly rate with the case's inflation."""
    return (1 + real_rate) * (1 + terms.inflation) - 1


def equity_rate(terms: Finance) -> float:
    """Returns the real rate at which the owner's cash flows are discounted."""
    return terms.equity_discount_rate if terms.HasField("equity_discount_rate") else terms.discount_rate


def _basis(terms: Finance) -> Json:
    basis: Json = {"money": "nominal" if terms.inflation else "real", "tax": "after" if terms.tax.rate else "none"}
    if not is_financed(terms):
        return basis
    basis |= {"inflation": terms.inflation, "nominal_discount_rate": nominal_rate(terms.discount_rate, terms)}
    if terms.tax.rate:
        basis |= {"tax_rate": terms.tax.rate, "tax_losses": word_for(terms.tax, "losses")}
    if terms.HasField("debt"):
        basis |= {"debt": whole(terms.debt), "nominal_equity_discount_rate": nominal_rate(equity_rate(terms), terms)}
    return basis | {"subsidies": [one.name for one in subsidies(terms)]}


def _statement(financing: Financing) -> Json:
    section: Json = {"assumptions": list(financing.assumptions)}
    if financing.subsidies:
        section["subsidies"] = {one.name: list(one.amounts) for one in financing.subsidies}
    return section | {"years": list(map(whole, financing.years))}
