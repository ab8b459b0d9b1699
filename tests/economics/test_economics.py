import pytest
from hypothesis import given
from hypothesis import strategies as st

from h2plan_api.v1.assets_pb2 import Capacity
from h2plan_api.v1.case_pb2 import Case
from h2plan_economics.finance.annuities import annuity_factor
from h2plan_economics.finance.unit_costs import annualise
from tests.builders import period, price, random_system


@pytest.mark.parametrize(
    ("capex", "fixed_om", "table_2"),
    [(680, 0, 70.01), (210, 0, 21.62), (1708, 59.78, 235.64), (5425.34, 81.74, 640.35)],
)
def test_the_leka_thesis_table_2_follows_from_its_table_15(capex, fixed_om, table_2):
    battery = {"power_mw": Capacity(capex=capex, fixed_om=fixed_om, lifetime_years=15)}
    for project_years in (None, 25):
        case = Case(finance={"discount_rate": 0.06, "project_years": project_years}, batteries=[battery])
        assert round(annualise(case, {}).annual_unit_costs[0].value, 2) == table_2


@pytest.mark.parametrize("rate", [0, 1e-300, 1e-14])
def test_a_zero_rate_spreads_the_cost_evenly(rate):
    assert annuity_factor(rate, 20) == pytest.approx(0.05, rel=1e-12)


@given(st.floats(0, 0.5), st.integers(1, 80))
def test_the_discounted_payments_repay_the_investment(rate, years):
    assert sum(annuity_factor(rate, years) / (1 + rate) ** year for year in range(1, years + 1)) == pytest.approx(1)


def windy_town(**more):
    """4 MW of wind: 1 MW to the town, 1 MW to hydrogen (20 kg/h) and 2 MW sold at 10."""
    return {
        "time": period(2),
        "loads": [{"name": "town", "demand_mw": 1}],
        "hydrogen_demands": [{"name": "bus", "demand_kg_per_h": 20}],
        "renewables": [{"name": "wind", "availability": 1, "power_mw": {"fixed": 4, "annual_cost": 8760 * 25}}],
        "grid_connections": [{"name": "grid", "export_mw": 2, "price_per_mwh": 10}],
        "electrolysers": [{"name": "stack", "kwh_per_kg": 50, "power_mw": {"fixed": 1, "annual_cost": 8760 * 30}}],
    } | more


def per_kg(economics):
    return {(item.asset, item.cause): item.lcoh_per_kg for item in economics.items}


def test_power_is_shared_by_the_mwh_used_net_of_sales():
    economics = price(windy_town(finance={"discount_rate": 0.1, "project_years": 2}))[1]
    assert economics.electricity_cost_per_mwh == pytest.approx((100 - 20) / 2)
    assert per_kg(economics) == pytest.approx(
        {("wind", "capacity"): 2.5, ("grid", "export"): -0.5, ("stack", "capacity"): 1.5}
    )
    assert economics.lcoh_per_kg == pytest.approx(3.5)
    assert dict(economics.lcoe_per_mwh) == pytest.approx({"wind": 25})
    assert economics.npc == pytest.approx(8760 * 110 * (1 / 1.1 + 1 / 1.21))


def test_without_a_load_hydrogen_bears_everything_and_lcoe_counts_curtailment():
    economics = price(windy_town(loads=[]))[1]
    assert economics.lcoh_per_kg == pytest.approx(110 / 20)
    assert economics.electricity_cost_per_mwh == pytest.approx(80)
    assert economics.lcoe_per_mwh["wind"] == pytest.approx(100 / 3)
    assert not economics.HasField("npc")


def test_without_hydrogen_demand_there_is_no_cost_per_kg():
    assert not price(windy_town(hydrogen_demands=[]))[1].HasField("lcoh_per_kg")


def test_hydrogen_burnt_in_a_fuel_cell_is_charged_back_to_electricity():
    # In two hours: 4.5 MWh make 90 kg, of which 40 are delivered and 50 give the town's 1 MWh.
    case = windy_town(
        loads=[{"name": "town", "demand_mw": [0, 1]}],
        renewables=[{"name": "wind", "availability": [1, 0], "power_mw": {"fixed": 4.5, "fixed_om": 4380 * 20}}],
        grid_connections=[],
        electrolysers=[{"name": "stack", "kwh_per_kg": 50, "power_mw": 5}],
        fuel_cells=[{"name": "cell", "kwh_per_kg": 20, "power_mw": 1}],
        hydrogen_stores=[{"name": "tank", "capacity_kg": 100}],
    )
    economics = price(case)[1]
    # 5.5 p = 90 + 50 h and 90 h = 4.5 p.
    assert (economics.electricity_cost_per_mwh, economics.lcoh_per_kg) == pytest.approx((30, 1.5))


@given(st.integers(0, 10**6))
def test_consumers_pay_for_the_whole_plan_and_the_parts_sum_to_the_cost_per_kg(seed):
    plan, economics = price(random_system(seed))
    used = {
        "loads": ("input_mwh", economics.electricity_cost_per_mwh),
        "hydrogen_demands": ("input_kg", economics.lcoh_per_kg),
    }
    paid = sum(
        asset.annual_totals[used[asset.kind][0]] * used[asset.kind][1] for asset in plan.assets if asset.kind in used
    )
    shed = sum(item.annual_cost for item in economics.items if item.cause == "shedding")
    assert paid + shed == pytest.approx(plan.annual_cost, rel=1e-7)
    assert sum(per_kg(economics).values()) == pytest.approx(economics.lcoh_per_kg)
