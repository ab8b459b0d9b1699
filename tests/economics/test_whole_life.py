"""Lifetimes, cash flows, shares and the value of information, worked by hand."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import h2plan
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.economics_pb2 import AppraiseRequest, ValueInformationRequest
from h2plan_api.v1.plan_pb2 import ROLE_BOTH, ROLE_SINK, AssetPlan
from h2plan_economics.appraisal import appraise
from h2plan_economics.finance.annuities import annuity_factor
from h2plan_economics.finance.returns import internal_rates, payback_years
from h2plan_economics.finance.unit_costs import annualise
from h2plan_economics.value_of_information import value_information
from h2plan_files.examples.writer import write_example
from tests.builders import by_year, period, price, random_system, years


def unit(capacity, hours=None, **finance):
    """The annual cost and the cash flows of one unit."""
    finance = {"discount_rate": 0.1, "project_years": 12} | finance
    case = Case(finance=finance, electrolysers=[{"name": "stack", "power_mw": {"capex": 1000} | capacity}])
    response = annualise(case, {} if hours is None else {"stack": hours})
    return response.annual_unit_costs[0].value, response.unit_cash_flows[0]


@pytest.mark.parametrize(
    ("life", "part", "hours", "expected"),
    [
        (12, {"years": [6, 11]}, None, [6, 11]),
        (12, {"running_hours": 45_000}, None, [6, 11]),
        (12, {"running_hours": 45_000}, 5000, [9]),
        (12, {"running_hours": 45_000}, 0, []),
        (12, {"every_years": 4}, None, [4, 8]),
        (7, {"every_years": 3}, None, [3, 6, 10]),
    ],
)
def test_when_a_stack_is_replaced(life, part, hours, expected):
    flows = unit({"lifetime_years": life, "replacement": part | {"cost": 320}}, hours)[1]
    assert np.flatnonzero(flows.replacement).tolist() == expected
    assert sum(flows.replacement) == 320 * len(expected)


@pytest.mark.parametrize(
    ("finance", "own", "salvage"),
    [
        ({"salvage": "SALVAGE_NONE"}, {}, 0),
        ({"salvage": "SALVAGE_STRAIGHT_LINE"}, {}, 500),
        ({}, {}, 1000 * (1 - 1.1**-4) / (1 - 1.1**-8)),
        ({"salvage": "SALVAGE_NONE"}, {"salvage_value": -50}, -50),
    ],
)
def test_an_asset_is_bought_again_and_what_is_left_is_credited(finance, own, salvage):
    cost, flows = unit({"lifetime_years": 8, "fixed_om": 7} | own, **finance)
    assert (np.flatnonzero(flows.investment).tolist(), flows.salvage) == ([0, 8], pytest.approx(salvage))
    assert cost == pytest.approx(7 + (1000 + 1000 / 1.1**8 - salvage / 1.1**12) * 0.1 / (1 - 1.1**-12))


@given(st.floats(0, 0.3), st.floats(0.5, 60), st.integers(1, 50), st.integers(0, 1))
def test_by_default_the_projects_length_does_not_change_the_annuity(rate, life, project_years, late):
    cost = unit({"lifetime_years": life}, discount_rate=rate, project_years=project_years, investment_year=late)[0]
    assert cost == pytest.approx(1000 * annuity_factor(rate, life) / (1 + rate) ** late)


def test_table_5s_wind_and_heating_row_costs_21_3_a_kg(tmp_path):
    write_example("hoogeveen", tmp_path)
    case = h2plan.load_case(tmp_path / "scenarios" / "W-H.yaml", {"finance.investment_year": 1}).to_proto()
    costs = annualise(case, {})
    unit_costs = {one.asset: one for one in costs.annual_unit_costs}
    built = {"wind": 1.071 * 0.06, "electrolyser": 0.1828, "heating_store": 189.7, "gas_network": 1}
    plans = [
        AssetPlan(name=name, capacities=[{"quantity": one.quantity, "size": size, "annual_cost": size * one.value}])
        for name, size in built.items()
        for one in [unit_costs[name]]
    ]
    # The thesis does not say when the power was bought, so it costs the day's mean tariff.
    bought = 6723.8 / 12 * (16 * 234.7 + 8 * 196.5) / 24
    kg = (2206.6 + 0.9 * 6723.8) / 12 * 0.58 / 0.0394
    plans.append(AssetPlan(name="grid", electric_role=ROLE_BOTH, annual_operating_costs={"import": bought}))
    plans.append(AssetPlan(name="heating", hydrogen_role=ROLE_SINK, annual_totals={"input_kg": kg}))
    economics = appraise(AppraiseRequest(finance=case.finance, assets=plans, unit_cash_flows=costs.unit_cash_flows))
    assert economics.lcoh_per_kg == pytest.approx(21.3, rel=0.02)
    assert economics.combined_cost_per_mwh == pytest.approx(540, rel=0.02)
    assert economics.npc / (kg * sum(1.07**-year for year in range(1, 13))) == pytest.approx(economics.lcoh_per_kg)


def venture(price_per_kg, **more):
    """1,000,000 buys a plant that makes 175,200 kg a year from 438,000 worth of power."""
    return {
        "time": period(1),
        "finance": {"discount_rate": 0.1, "project_years": 2},
        "grid_connections": [{"name": "grid", "import_mw": 5, "price_per_mwh": 50}],
        "electrolysers": [{"name": "stack", "kwh_per_kg": 50, "power_mw": {"capex": 1e6, "lifetime_years": 2}}],
        "hydrogen_demands": [{"name": "bus", "demand_kg_per_h": 20, "price_per_kg": price_per_kg}],
    } | more


def test_npv_irr_and_payback():
    economics = price(venture((438_000 + 900_000) / 175_200))[1]
    assert [flow.net for flow in economics.cash_flows] == pytest.approx([-1e6, 9e5, 9e5])
    assert economics.npv == pytest.approx(-1e6 + 9e5 / 1.1 + 9e5 / 1.21)
    assert economics.irr == pytest.approx(0.5)
    assert economics.payback_years == pytest.approx(1 + 1 / 9)
    assert economics.discounted_payback_years == pytest.approx(1 + (1e6 - 9e5 / 1.1) / (9e5 / 1.21))


def test_selling_at_the_levelised_cost_earns_the_discount_rate_also_when_years_differ():
    finance = {"discount_rate": 0.1, "project_years": 5, "discount_by_year": True}
    case = venture(None, time=years(3), finance=finance)
    case["grid_connections"][0]["price_per_mwh"] = by_year(90, 50, 20)
    case["hydrogen_demands"][0]["demand_kg_per_h"] = by_year(5, 10, 20)
    unpriced = price(case)[1]
    assert not unpriced.HasField("npv")
    assert [flow.operation / 8760 for flow in unpriced.cash_flows] == pytest.approx(
        [0, -22.5, -25, -20 * 366 / 365, -22.5, -25]
    )
    case["hydrogen_demands"][0]["price_per_kg"] = unpriced.lcoh_per_kg
    economics = price(case)[1]
    assert (economics.npv, economics.irr) == pytest.approx((0, 0.1), abs=1e-5)


def test_a_losing_venture_has_no_payback_and_an_unpriced_demand_is_named():
    economics = price(venture(1, loads=[{"name": "town", "demand_mw": 1}]))[1]
    assert not any(map(economics.HasField, ["irr", "payback_years", "discounted_payback_years"]))
    assert "no income from town" in economics.warnings[0]


def test_flows_that_turn_twice_have_two_rates_and_pay_back_only_for_good():
    assert internal_rates(np.array([-100.0, 230, -132])) == pytest.approx([0.1, 0.2])
    assert payback_years(np.array([-100.0, 150, -100, 200])) == pytest.approx(2.25)


def test_each_demand_bears_what_its_hydrogen_passes_and_its_own_fixed_costs():
    def hourly(cost):
        return {"annual_cost": 8760 * cost}

    case = {
        "time": period(1),
        "hydrogen_nodes": [{"name": "low"}, {"name": "high"}],
        "grid_connections": [{"name": "grid", "import_mw": 9, "price_per_mwh": 100, "co2_kg_per_mwh": 200}],
        "electrolysers": [{"name": "stack", "hydrogen_node": "low", "kwh_per_kg": 50, "power_mw": hourly(20)}],
        "compressors": [
            {"name": "pump", "from_node": "low", "to_node": "high", "kwh_per_kg": 2, "flow_kg_per_h": hourly(0.3)}
        ],
        "loads": [{"name": "houses", "demand_mw": 0.424}],
        "hydrogen_demands": [
            {"name": "heat", "hydrogen_node": "low", "demand_kg_per_h": 30},
            {"name": "cars", "hydrogen_node": "high", "demand_kg_per_h": 10},
            {"name": "ships", "enabled": False, "demand_kg_per_h": 1},
        ],
        "fixed_costs": [
            {"name": "station", "serves": ["cars", "ships"], "items": hourly(20) | {"fixed": 2}},
            {"name": "quay", "serves": "ships", "items": hourly(999)},
            {"name": "office", "items": hourly(20)},
        ],
    }
    economics = price(case)[1]
    houses, heat, cars = economics.demands
    # The office costs 10 for each of the 2 MWh delivered, which is 0.394 a kg.
    assert (houses.cost_per_mwh, heat.lcoh_per_kg, cars.lcoh_per_kg) == pytest.approx((110, 6.394, 6.394 + 0.5 + 4))
    assert (heat.co2_kg_per_kg, cars.co2_kg_per_kg) == pytest.approx((10, 10.4))
    assert economics.combined_cost_per_mwh == pytest.approx((244.4 + 40 + 3 + 60) / 2)


@given(st.integers(0, 10**6))
def test_cash_flows_and_shares_add_up_to_the_plans_cost(seed):
    case = random_system(seed)
    plan, economics = price(case)
    assert economics.npc * annuity_factor(case["finance"]["discount_rate"], 20) == pytest.approx(plan.annual_cost)
    shed = sum(item.annual_cost for item in economics.items if item.cause == "shedding")
    assert sum(demand.annual_cost for demand in economics.demands) + shed == pytest.approx(plan.annual_cost)


def test_vss_and_evpi_with_the_range_that_gaps_leave():
    request = ValueInformationRequest(
        probabilities=[0.25, 0.75],
        stochastic={"costs": [100, 60], "unproven_cost": 2},
        expected_value={"costs": [180, 40]},
        perfect_foresight={"costs": [90, 30], "unproven_cost": 1},
    )
    worth = value_information(request)
    assert (worth.vss.low, worth.vss.value, worth.vss.high) == (5, 5, 7)
    assert (worth.evpi.low, worth.evpi.value, worth.evpi.high) == (23, 25, 26)
    request.MergeFrom(ValueInformationRequest(cvar_weight=1, cvar_level=0.75))
    assert (value_information(request).vss.value, value_information(request).evpi.value) == (80, 10)
    request.expected_value.costs[0] = math.inf
    assert not value_information(request).HasField("vss")


def test_no_footprint_is_given_while_import_has_no_emission_factor():
    wind = {"name": "wind", "availability": 0.5, "power_mw": 1, "co2_kg_per_mwh": 20}
    assert not price(venture(None, renewables=[wind]))[1].HasField("footprint")
    assert price(venture(None, renewables=[wind | {"power_mw": 2}]))[1].footprint.kg_per_mwh == pytest.approx(20)
