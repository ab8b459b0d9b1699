"""Money and CO2 are conserved in random plants, and a cap on intensity holds without a second solve."""

from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

from tests.builders import solve
from tests.plants import random_plant

seeds = st.integers(0, 10**6)
# These solve each plant twice.
fewer = settings(max_examples=max(settings().max_examples // 3, 2))


@given(seeds)
def test_co2_is_conserved(seed):
    plan = solve(random_plant(seed))
    co2 = plan.trace.co2
    ends = co2.loads + co2.hydrogen + co2.products + co2.vented + co2.exported + co2.closing_stock + co2.lost
    assert co2.emitted == approx(sum(asset.annual_totals.get("co2_tonnes", 0) for asset in plan.assets), abs=1e-6)
    assert ends == approx(co2.emitted + co2.opening_stock, rel=1e-5, abs=1e-3)
    kg, co2_kg = (
        sum(getattr(one, name) for one in plan.trace.deliveries) for name in ("kg_per_year", "co2_kg_per_year")
    )
    assert co2_kg / kg == approx(co2.kg_per_kg, rel=1e-4, abs=1e-6)


def cyclic(case):
    for kind in ("stores", "hydrogen_stores"):
        case[kind] = [{key: value for key, value in one.items() if "final" not in key} for one in case[kind]]
    return case


@fewer
@given(seeds)
def test_hydrogen_and_ammonia_bear_what_they_add_to_the_cost(study, seed):
    case = cyclic(random_plant(seed))
    case["purchases"] = [one for one in case["purchases"] if one["node"] != "ammonia"]
    terminal = {"name": "terminal", "node": "ammonia", "demand_per_h": 0.1, "shed_cost": 5000}
    found = study(case | {"demands": [terminal]}).summary
    hydrogen, product = found["hydrogen"], found["products"]["ammonia"]
    delivered = [*hydrogen["sources"].values(), *hydrogen["bought"].values()]
    borne = sum(one["kg_per_year"] * one.get("lcoh_per_kg", 0) for one in delivered)
    parts = product["breakdown_per_unit"]
    borne += product["amount_per_year"] * (sum(parts.values()) - parts["hydrogen"])
    takers = ("terminal", "disposal", "refinery", "flare")
    borne += sum(item["annual_cost"] for item in found["economics"]["items"] if item["asset"] in takers)
    assert borne == approx(found["annual_cost"] - hydrogen["reference"]["annual_cost"], rel=1e-6)


@fewer
@given(seeds, st.sampled_from(["kg_per_kg", "kg_per_mwh"]))
def test_a_cap_s_linear_form_is_never_looser_than_the_trace(seed, key):
    case = cyclic(random_plant(seed))
    case["converters"] = [one for one in case["converters"] if one["name"] != "engine"]
    case["demands"] = [{"name": "terminal", "node": "ammonia", "demand_per_h": 0.1}]
    cap = 0.7 * getattr(solve(case).trace.co2, key)
    plan = solve(case | {"emissions": {f"max_{key}": cap}})
    assert not any("tightened" in warning for warning in plan.warnings)
    assert getattr(plan.trace.co2, key) <= cap * (1 + 1e-4) + 1e-4
