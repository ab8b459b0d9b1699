"""Each expected figure here is worked out in the test."""

import numpy as np
import pytest

from h2plan_api.v1 import plan_pb2
from tests.builders import columns, period, sizes, solve

METHODS = ["cutting_planes", "whole_model", "interior_point"]
both_methods = pytest.mark.parametrize("method", METHODS)


def market(price, **limits):
    return [{"name": "grid", "price_per_mwh": price} | (limits or {"import_mw": 100})]


def ferry_case(minutes=60):
    return {
        "time": period(2 * 1440 // minutes, minutes),
        "grid_connections": market(50),
        "hydrogen_demands": [{"name": "ferry", "demand_kg_per_h": {"daily": [0] * 6 + [560] + [0] * 17}}],
        "electrolysers": [{"name": "stack", "kwh_per_kg": 44.4, "power_mw": {"annual_cost": 235_640}}],
        "hydrogen_stores": [{"name": "tank", "capacity_kg": {"annual_cost": 48}}],
    }


@pytest.mark.parametrize(("minutes", "filling_hours"), [(15, 1), (30, 1), (60, 1), (180, 3)])
def test_any_step_length_gives_the_same_plant(minutes, filling_hours):
    plan = solve(ferry_case(minutes))
    stack_mw, tank_kg = 560 / 24 * 0.0444, 560 * (24 - filling_hours) / 24
    assert sizes(plan) == pytest.approx(
        {"grid.import_mw": 100, "stack.power_mw": stack_mw, "tank.capacity_kg": tank_kg}, rel=1e-3
    )
    assert plan.annual_cost == pytest.approx(stack_mw * (235_640 + 8760 * 50) + 48 * tank_kg, rel=1e-5)


def test_the_thesis_gas_turbine_costs_104_36_a_mwh():
    gas = {"name": "gas", "power_mw": 1, "efficiency": 0.26, "fuel_cost_per_mwh": 21.285, "variable_cost_per_mwh": 1.73}
    gas |= {"co2_price_per_tonne": 30, "co2_tonnes_per_mwh_fuel": 0.18}
    plan = solve({"time": period(3), "loads": [{"name": "town", "demand_mw": 1}], "generators": [gas]})
    assert round(plan.annual_cost / 8760, 2) == 104.36
    assert plan.assets[1].annual_totals["co2_tonnes"] == pytest.approx(8760 * 0.18 / 0.26)


@both_methods
@pytest.mark.parametrize("minutes", [15, 60, 120])
def test_battery_power_and_energy_are_sized_apart(method, minutes):
    battery = {"name": "battery", "charge_efficiency": 0.8, "discharge_efficiency": 0.5}
    battery |= {"power_mw": {"annual_cost": 10}, "energy_mwh": {"annual_cost": 7}}
    case = {
        "time": period(2, minutes),
        "loads": [{"name": "town", "demand_mw": [0, 1]}],
        "renewables": [{"name": "sun", "availability": [1, 0], "power_mw": {"annual_cost": 100}}],
        "batteries": [battery],
    }
    expected = {"sun.power_mw": 2.5, "battery.power_mw": 2.5, "battery.energy_mwh": 2 * minutes / 60}
    assert sizes(solve(case, method=method)) == pytest.approx(expected, rel=1e-3)


def test_a_fuel_cell_is_rated_by_its_output():
    case = {
        "time": period(2),
        "loads": [{"name": "town", "demand_mw": [0, 1]}],
        "renewables": [{"name": "sun", "availability": [1, 0], "power_mw": {"annual_cost": 1000}}],
        "electrolysers": [{"name": "stack", "kwh_per_kg": 50, "power_mw": {"annual_cost": 1000}}],
        "fuel_cells": [{"name": "cell", "kwh_per_kg": 20, "power_mw": {"annual_cost": 1000}}],
        "hydrogen_stores": [{"name": "tank", "capacity_kg": {"annual_cost": 10}}],
    }
    expected = {"sun.power_mw": 2.5, "stack.power_mw": 2.5, "cell.power_mw": 1, "tank.capacity_kg": 50}
    assert sizes(solve(case)) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("shed_cost", "built_mw"), [(40, 1), (50, 3)])
def test_a_peak_is_shed_while_that_is_cheaper_than_building_for_it(shed_cost, built_mw):
    # The peak lasts 2,190 hours a year, so a MW for it pays above 100,000 / 2,190 = 45.7 a MWh.
    case = {
        "time": period(4),
        "loads": [{"name": "town", "demand_mw": [1, 1, 3, 1], "shed_cost_per_mwh": shed_cost}],
        "generators": [{"name": "gas", "power_mw": {"annual_cost": 100_000}}],
    }
    plan = solve(case)
    assert sizes(plan)["gas.power_mw"] == pytest.approx(built_mw, rel=1e-3)
    assert columns(plan)["town.shed_mw"] == pytest.approx([0, 0, 3 - built_mw, 0], abs=1e-3)


def test_import_and_export_have_their_own_prices_and_the_rest_is_curtailed():
    connection = {
        "name": "grid",
        "import_mw": 5,
        "export_mw": 2,
        "import_price_per_mwh": 80,
        "export_price_per_mwh": 30,
    }
    case = {
        "time": period(2),
        "loads": [{"name": "town", "demand_mw": 1}],
        "renewables": [{"name": "wind", "availability": [1, 0], "power_mw": 4}],
        "grid_connections": [connection],
    }
    plan = solve(case)
    assert plan.annual_cost == pytest.approx(4380 * (80 - 2 * 30))
    assert columns(plan)["wind.curtailed_mw"] == pytest.approx([1, 0])


def test_one_price_gives_a_net_flow_and_not_import_and_export_at_once():
    case = {
        "time": period(2),
        "loads": [{"name": "town", "demand_mw": 1}],
        "grid_connections": market(50, import_mw=5, export_mw=5),
    }
    assert dict(solve(case).assets[1].annual_operating_costs) == pytest.approx({"import": 8760 * 50})


@both_methods
def test_a_minimum_yearly_output_forces_a_plant_that_does_not_pay(method):
    solar = {
        "name": "solar",
        "availability": [0.5, 0],
        "power_mw": {"annual_cost": 1e6},
        "min_output_mwh_per_year": 4380,
    }
    case = {"time": period(2), "renewables": [solar], "grid_connections": market(10, export_mw=5)}
    plan = solve(case, method=method)
    assert sizes(plan)["solar.power_mw"] == pytest.approx(2, rel=1e-4)
    assert plan.annual_cost == pytest.approx(2e6 - 43_800, rel=1e-5)


def test_a_yearly_hydrogen_minimum_is_made_in_the_cheap_hours():
    case = {
        "time": period(2),
        "grid_connections": market([10, 90]),
        "hydrogen_demands": [{"name": "buyer", "demand_kg_per_h": 5, "min_kg_per_year": 8760 * 20}],
        "electrolysers": [{"name": "stack", "kwh_per_kg": 50, "power_mw": 10}],
    }
    assert columns(solve(case))["buyer.hydrogen_kg_per_h"] == pytest.approx([-35, -5])


@both_methods
@pytest.mark.parametrize(
    ("terms", "built_mw"), [({"max": 1.5}, 1.5), ({"min": 4}, 4), ({"unit_size": 0.8}, 2.4), ({"fixed": 1}, 1)]
)
def test_bounds_whole_units_and_priced_fixed_sizes(method, terms, built_mw):
    case = {
        "time": period(1),
        "loads": [{"name": "town", "demand_mw": 2, "shed_cost_per_mwh": 1000}],
        "generators": [{"name": "gas", "power_mw": {"annual_cost": 1e5} | terms}],
    }
    plan = solve(case, method=method)
    assert sizes(plan)["gas.power_mw"] == pytest.approx(built_mw)
    assert plan.annual_cost == pytest.approx(1e5 * built_mw + 8760e3 * max(2 - built_mw, 0))


@pytest.mark.parametrize(("end", "hours"), [("2021-01-01", 8784), ("2020-12-31", 8760), ("2020-01-02", 8760)])
def test_a_calendar_year_counts_as_one_and_anything_else_is_scaled(end, hours):
    case = {
        "time": {"start": "2020-01-01", "end": end, "step_minutes": 1440},
        "loads": [{"name": "town", "demand_mw": 1}],
        "grid_connections": market(1),
    }
    assert solve(case).annual_cost == pytest.approx(hours)


@both_methods
def test_an_infeasible_case_names_the_demand_the_first_hour_and_the_shortfall(method):
    case = {
        "time": period(4, minutes=30),
        "loads": [{"name": "town", "demand_mw": [1, 1, 5, 4]}],
        "generators": [{"name": "gas", "power_mw": {"annual_cost": 1e5, "max": 2}}],
    }
    plan = solve(case, method=method)
    assert plan.status == plan_pb2.STATUS_INFEASIBLE
    assert not plan.assets
    assert not plan.HasField("annual_cost")
    assert "town is first short at 2030-01-01T01:00Z, by 1.5 MWh; the shortfall is 2.5 MWh over 2" in plan.message


def test_hydrogen_is_blamed_when_there_is_power_for_the_load_alone():
    case = ferry_case() | {"loads": [{"name": "town", "demand_mw": 1}], "grid_connections": market(50, import_mw=1.888)}
    # 0.888 MW makes 20 kg an hour, 960 kg of the 1,120.
    (shortfall,) = solve(case).shortfalls
    assert (shortfall.asset, shortfall.first_step, shortfall.unit) == ("ferry", 30, "kg")
    assert shortfall.total_amount == pytest.approx(160)


def test_an_unreachable_yearly_minimum_is_named():
    solar = {"name": "solar", "availability": 0.5, "power_mw": 1, "min_output_mwh_per_year": 5000}
    plan = solve({"time": period(2), "renewables": [solar], "grid_connections": market(10, export_mw=5)})
    assert "solar falls 620 MWh short of its yearly minimum" in plan.message


def test_demand_that_is_very_dear_to_serve_is_still_served():
    # One hour takes 10,000 MW, so its shadow price is far above the first penalty.
    case = {
        "time": period(2),
        "loads": [{"name": "town", "demand_mw": 1}],
        "renewables": [{"name": "wind", "availability": [1, 1e-4], "power_mw": {"annual_cost": 1e5}}],
    }
    plan = solve(case)
    assert plan.status == plan_pb2.STATUS_OPTIMAL
    assert sizes(plan)["wind.power_mw"] == pytest.approx(1e4, rel=1e-4)


@both_methods
@pytest.mark.parametrize(("export_mw", "named"), [(np.inf, ["wind"]), ({"annual_cost": 1}, ["grid", "wind"])])
def test_an_unbounded_case_names_the_asset_that_pays(method, export_mw, named):
    plants = [
        {"name": name, "availability": 0.5, "power_mw": {"annual_cost": cost}}
        for name, cost in [("wind", 1e5), ("dear", 1e6)]
    ]
    plan = solve(
        {"time": period(3), "renewables": plants, "grid_connections": market(50, export_mw=export_mw)}, method=method
    )
    assert plan.status == plan_pb2.STATUS_UNBOUNDED
    assert list(plan.unbounded_assets) == named
    assert "renewables.wind.power_mw" in plan.message


@both_methods
def test_unlimited_trade_between_two_markets_is_unbounded(method):
    markets = [
        {"name": "cheap", "import_mw": np.inf, "price_per_mwh": 10},
        {"name": "dear", "export_mw": np.inf, "price_per_mwh": 20},
    ]
    assert list(solve({"time": period(2), "grid_connections": markets}, method=method).unbounded_assets) == [
        "cheap",
        "dear",
    ]


def test_a_huge_optimum_is_not_taken_for_an_unbounded_case():
    case = {
        "time": period(2),
        "loads": [{"name": "town", "demand_mw": 0.01}],
        "renewables": [{"name": "wind", "availability": 0.5, "power_mw": {"annual_cost": 1e5}}],
        "grid_connections": market(50, export_mw=5000),
    }
    assert sizes(solve(case))["wind.power_mw"] == pytest.approx(10_000, rel=1e-3)
