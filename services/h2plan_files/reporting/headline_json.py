"""Builds the sections with which summary.json leads: hydrogen, products, clean rules, finance and binding limits."""

from collections.abc import Iterable, Mapping

from h2plan_api.field_rules import word_for
from h2plan_api.hydrogen import LCOH_HEADINGS
from h2plan_api.v1.economics_pb2 import Hydrogen, HydrogenShare, Product
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting.finance_json import finance_section
from h2plan_files.reporting.message_json import Json, present, whole
from h2plan_files.reporting.product_sections import breakdown_of
from h2plan_files.reporting.rfnbo_periods import failures


def headline_sections(result: StudyResult) -> Json:
    """Returns those of the leading sections that the study computed, by their keys."""
    plan = result.plan
    sections = {
        "hydrogen": result.HasField("hydrogen") and _hydrogen(result.hydrogen),
        "products": {one.name: _product(one) for one in result.products},
        "rfnbo": plan.HasField("rfnbo") and _rfnbo(result),
        "us_45v": plan.HasField("us_45v") and whole(plan.us_45v),
        "finance": result.economics.HasField("investment") and finance_section(result.economics),
        "binding_limits": [whole(one) | {"kind": word_for(one, "kind")} for one in plan.binding_limits],
    }
    return {name: section for name, section in sections.items() if section}


def in_order(breakdown: Mapping[str, float]) -> dict[str, float]:
    """Returns an LCOH breakdown with the usual headings first, in their usual order, and the rest sorted."""
    headings = [*(one for one in LCOH_HEADINGS if one in breakdown), *sorted(set(breakdown) - set(LCOH_HEADINGS))]
    return {heading: breakdown[heading] for heading in headings}


def _hydrogen(hydrogen: Hydrogen) -> Json:
    section = present(hydrogen, "lcoh_per_kg", "lcoh_error_per_kg", "message")
    section |= {"made_kg_per_year": hydrogen.made_kg_per_year, "delivered_kg_per_year": hydrogen.delivered_kg_per_year}
    section |= present(hydrogen, "full_load_hours", "co2_kg_per_kg")
    if hydrogen.HasField("returns"):
        section |= whole(hydrogen.returns)
    if hydrogen.breakdown_per_kg:
        section["breakdown_per_kg"] = in_order(hydrogen.breakdown_per_kg)
    section |= {"demands": _shares(hydrogen.demands), "sources": _shares(hydrogen.sources)}
    section |= {"bought": _shares(hydrogen.bought), "uncosted_assets": list(hydrogen.uncosted_assets)}
    if hydrogen.HasField("lcoh_per_kg") and hydrogen.HasField("reference"):
        sizes: Json = {}
        for one in hydrogen.reference.sizes:
            sizes.setdefault(one.asset, {})[one.quantity] = one.value
        section["reference"] = {"annual_cost": hydrogen.reference.annual_cost, "capacities": sizes}
    return section


def _product(product: Product) -> Json:
    section: Json = {"unit": product.unit, "amount_per_year": product.amount_per_year}
    section |= present(product, "levelised_cost_per_unit", "message", "co2_kg_per_unit", "credit_per_year")
    if product.breakdown_per_unit:
        section["breakdown_per_unit"] = breakdown_of(product)
    return section | {"is_by_product": product.is_by_product, "uncosted_assets": list(product.uncosted_assets)}


def _shares(shares: Iterable[HydrogenShare]) -> Json:
    return {
        one.name: {"kg_per_year": one.kg_per_year}
        | present(one, "lcoh_per_kg", "co2_kg_per_kg")
        | ({"breakdown_per_kg": in_order(one.breakdown_per_kg)} if one.breakdown_per_kg else {})
        for one in shares
    }


def _rfnbo(result: StudyResult) -> Json:
    account = result.plan.rfnbo
    section: Json = {"share": account.share, "kg_per_year": account.kg_per_year, **present(account, "co2_kg_per_kg")}
    section |= {"max_co2_kg_per_kg": account.max_co2_kg_per_kg, "correlation": account.correlation}
    return section | {"period_count": len(account.verdicts), "failures": [one._asdict() for one in failures(result)]}
