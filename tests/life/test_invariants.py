"""What must hold for any project, on seeded random plants with every kind of asset."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import h2plan
from h2plan_api.life.plans import without_dispatch
from h2plan_api.v1.economics_pb2 import AppraiseRequest, ScheduleLifeRequest
from h2plan_api.v1.optimisation_pb2 import SizeRequest
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL
from h2plan_economics.appraisal import appraise
from h2plan_economics.life.schedule import schedule_life
from h2plan_optimisation import sizing
from tests.builders import random_emitting_system, random_system
from tests.life.projects import annuity, present, stages, study
from tests.plants import random_plant

seeds = st.integers(0, 10**6)
YEARS, RATE = 12, 0.06
ITEMS = ["price", "fees", "fuel", "variable_cost", "co2", "capex", "replacement", "fixed_om"]


def random_case(seed):
    case = random_plant(seed) if seed % 2 else random_emitting_system(seed)
    return case | {"finance": {"discount_rate": RATE, "project_years": YEARS}}


def random_project(seed):
    case, random = random_case(seed), np.random.default_rng(seed)
    subsidy = {"name": "premium", "per_kg": 0.5, "years": 5, "indexed": seed % 3 == 0, "taxed": seed % 5 > 0}
    case["finance"] |= {
        "inflation": 0.03,
        "tax": {"rate": 0.3, "declining_rate": 0.2, "losses": "offset"},
        "debt": {"share": 0.7, "interest_rate": 0.07, "years": 9},
        "construction_years": int(random.integers(3)),
        "subsidies": [subsidy],
        "escalation": [{"item": item, "rate": round(random.uniform(-0.03, 0.03), 3)} for item in ITEMS],
    }
    case["electrolysers"][0] |= {"degradation_per_1000_hours": 0.001}
    for plant in case.get("renewables", []):
        plant["degradation_per_year"] = 0.005
    load = {"name": case["loads"][0]["name"], "demand_mw": {"scale": 1.1}}
    # A budget cannot hold in a later stage once the capex has escalated.
    return case | {"stages": stages(5, YEARS, b={"loads": [load], "limits": []})}


def solved_once(case, **settings):
    """The plan for the first schedule and its economics, in this process."""
    message = h2plan.load_case(case, {f"sizing.{key}": value for key, value in settings.items()}).to_proto()
    costs = schedule_life(ScheduleLifeRequest(case=message))
    plan = sizing.size(SizeRequest(case=message, life=costs.schedule), lambda _: None)
    assert plan.status == STATUS_OPTIMAL, plan.message
    life, flows = without_dispatch(plan.life), costs.unit_cash_flows
    return plan, appraise(
        AppraiseRequest(finance=message.finance, assets=plan.assets, life=life, unit_cash_flows=flows)
    )


@given(seeds)
def test_all_methods_minimise_the_value_that_is_reported_and_money_is_conserved(seed):
    case = random_project(seed)
    plan, economics = solved_once(case, method="cutting_planes")
    whole, _ = solved_once(case, method="whole_model")
    assert plan.after_tax_annual_cost == pytest.approx(whole.after_tax_annual_cost, rel=2e-5, abs=1)
    inside, _ = solved_once(case, method="interior_point")
    assert inside.after_tax_annual_cost == pytest.approx(whole.after_tax_annual_cost, rel=1e-7, abs=1)
    years, nominal_rate = economics.financing.years, 1.06 * 1.03 - 1
    npv = present([year.project_cash_flow for year in years], nominal_rate, years[0].year)
    sales = present([year.sales for year in economics.cash_flows], RATE, years[0].year)
    assert plan.after_tax_annual_cost == pytest.approx((0.7 * sales - npv) * annuity(YEARS, RATE), rel=1e-6, abs=1)
    assert plan.annual_cost == pytest.approx(economics.npc * annuity(YEARS, RATE), rel=1e-9, abs=1e-3)
    assert sum(year.depreciation for year in years) == pytest.approx(
        -sum(year.investment + year.replacement for year in years)
    )
    loan = [year.loan_drawn + year.interest + year.principal for year in years]
    assert present(loan, 0.07, years[0].year) == pytest.approx(0, abs=1e-3)
    if plan.trace.HasField("co2"):
        co2 = plan.trace.co2
        ends = co2.loads + co2.hydrogen + co2.exported + co2.lost + co2.products + co2.vented + co2.closing_stock
        assert ends == pytest.approx(co2.emitted + co2.opening_stock, rel=1e-6, abs=1e-6)


@given(seeds)
def test_stages_that_change_nothing_change_no_cost(seed):
    case = random_case(seed) | {"sizing": random_case(seed).get("sizing", {}) | {"gap": 1e-8}}
    plain, staged = study(case), study(case | {"stages": stages(3, 7, YEARS)})
    assert staged.plan.annual_cost == pytest.approx(plain.plan.annual_cost, rel=1e-6)
    assert staged.economics.npc == pytest.approx(plain.economics.npc, rel=1e-6)
    assert staged.hydrogen.HasField("lcoh_per_kg") == plain.hydrogen.HasField("lcoh_per_kg")
    for own, other in zip(staged.products, plain.products, strict=True):
        assert own.breakdown_per_unit["conversion"] == pytest.approx(other.breakdown_per_unit["conversion"], rel=1e-2)


@given(seeds)
def test_stages_that_change_nothing_leave_the_lcoh_as_it_is(seed):
    # With one source of hydrogen, equally cheap dispatches cannot share its cost differently.
    case = random_system(seed) | {"finance": {"discount_rate": RATE, "project_years": YEARS}, "sizing": {"gap": 1e-8}}
    plain, staged = study(case), study(case | {"stages": stages(5, YEARS)})
    assert staged.hydrogen.lcoh_per_kg == pytest.approx(plain.hydrogen.lcoh_per_kg, rel=1e-4)
