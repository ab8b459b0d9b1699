"""Emission rules, matching and barred import. A case of two steps stands for 4,380 like it."""

import pytest

import h2plan
from h2plan_api.v1.plan_pb2 import STATUS_INFEASIBLE
from tests.builders import by_year, columns, period, price, sizes, solve, years

pytestmark = pytest.mark.parametrize("method", ["cutting_planes", "whole_model", "interior_point"])


def plant(method, grid=None, **more):
    """1 MW of electrolysis. Wind at 100 a MWh is dearer than the grid's 50."""
    return {
        "time": period(2),
        "sizing": {"method": method, "gap": 1e-8},
        "hydrogen_demands": [{"name": "bus", "demand_kg_per_h": 20}],
        "electrolysers": [{"name": "stack", "kwh_per_kg": 50, "power_mw": 5}],
        "renewables": [{"name": "wind", "availability": 1, "power_mw": {"annual_cost": 876_000}, "co2_kg_per_mwh": 20}],
        "grid_connections": [
            {"name": "grid", "import_mw": 9, "price_per_mwh": 50, "co2_kg_per_mwh": 420} | (grid or {})
        ],
    } | more


def windless_hour(method, **more):
    case = plant(method, **more)
    case["renewables"][0]["availability"] = [1, 0]
    return case


@pytest.mark.parametrize("cap", [{"max_kg_per_mwh": 120}, {"max_kg_per_kg": 6}, {"max_tonnes_per_year": 1051.2}])
def test_each_cap_leaves_a_quarter_to_the_grid(method, cap):
    plan, economics = price(plant(method, emissions=cap))
    assert (sizes(plan)["wind.power_mw"], plan.annual_cost) == pytest.approx((0.75, 8760 * 87.5))
    footprint = economics.footprint
    assert (footprint.kg_per_mwh, footprint.kg_per_kg, footprint.tonnes_per_year) == pytest.approx((120, 6, 1051.2))


@pytest.mark.parametrize(("per_tonne", "wind_mw", "per_mwh"), [(100, 0, 92), (150, 1, 103)])
def test_a_carbon_price_turns_the_choice_at_125(method, per_tonne, wind_mw, per_mwh):
    plan = solve(plant(method, emissions={"price_per_tonne": per_tonne}))
    assert (sizes(plan)["wind.power_mw"], plan.annual_cost) == pytest.approx((wind_mw, 8760 * per_mwh))


def test_a_generators_own_carbon_price_replaces_the_cases(method):
    gas = {"name": "gas", "power_mw": 1, "efficiency": 0.5, "co2_tonnes_per_mwh_fuel": 0.2}
    case = plant(method, emissions={"price_per_tonne": 100}, generators=[gas], grid_connections=[], renewables=[])
    assert solve(case).annual_cost == pytest.approx(8760 * 40)
    gas["co2_price_per_tonne"] = 0
    assert solve(case).annual_cost == 0


def test_export_neither_dilutes_the_cap_nor_counts_against_it(method):
    case = windless_hour(method, grid={"export_mw": 9, "price_per_mwh": [40, 50]}, emissions={"max_kg_per_mwh": 220})
    case["renewables"][0]["power_mw"] = 10
    economics = price(case)[1]
    assert economics.footprint.kg_per_mwh == pytest.approx(220)
    assert economics.footprint.tonnes_per_year == pytest.approx(4380 * 0.62)
    assert solve(case | {"emissions": {"max_kg_per_mwh": 219}}).status == STATUS_INFEASIBLE


def test_burning_clean_power_does_not_ease_the_cap(method):
    battery = {"name": "battery", "power_mw": 100, "energy_mwh": 0, "charge_efficiency": 0.5}
    plan = solve(windless_hour(method, batteries=[battery], emissions={"max_kg_per_mwh": 200}))
    assert plan.status == STATUS_INFEASIBLE
    assert "emissions.max_kg_per_mwh is exceeded by 175.2 t of CO2 a year" in plan.message


@pytest.mark.parametrize(("in_each_year", "wind_mw"), [(False, 1), (True, 1.5)])
def test_a_cap_holds_over_the_period_or_in_each_year(method, in_each_year, wind_mw):
    case = plant(method, time=years(2), emissions={"max_kg_per_mwh": 120, "in_each_year": in_each_year})
    case["renewables"][0]["availability"] = by_year(1, 0.5)
    assert sizes(solve(case))["wind.power_mw"] == pytest.approx(wind_mw)


def test_a_source_with_no_emission_factor_is_not_taken_for_clean(method):
    with pytest.raises(h2plan.InputError, match=r"grid_connections\.grid\.co2_kg_per_mwh: is missing"):
        solve(plant(method, grid={"co2_kg_per_mwh": None}, emissions={"max_kg_per_mwh": 100}))


TANK = [{"name": "tank", "capacity_kg": {"annual_cost": 1000}}]


@pytest.mark.parametrize(
    ("matching", "prices", "wind_mw", "tank_kg", "share"),
    [
        ({"period": "hourly"}, 50, 2, 20, 1),
        ({"period": "monthly"}, 50, 2, 0, 1),
        ({"period": "hourly"}, 20, 2, 0, 1),
        ({"period": "hourly", "exempt_price_per_mwh": 19}, 20, 2, 20, 1),
        ({"period": "hourly", "market_price_per_mwh": [50, 5]}, 50, 2, 0, 1),
        ({"period": "hourly", "min_share": 0.75}, 50, 1.5, 10, 0.75),
        ({"period": "monthly", "min_share": 0.25}, 50, 0.5, 0, 0.25),
        ({"period": "hourly", "min_share": 0}, 50, 0, 0, 0),
    ],
)
def test_matching(method, matching, prices, wind_mw, tank_kg, share):
    case = windless_hour(method, matching=matching, hydrogen_stores=TANK, grid={"price_per_mwh": prices})
    # An exempt hour needs no tank, but the wind must still make as much, and so needs an outlet.
    if not tank_kg:
        case["grid_connections"][0]["export_mw"] = 9
    plan = solve(case)
    found = sizes(plan)["wind.power_mw"], sizes(plan)["tank.capacity_kg"], plan.matched_share
    assert found == pytest.approx((wind_mw, tank_kg, share), abs=1e-5)


def test_a_battery_carries_matched_power_and_cannot_launder_import(method):
    battery = {"name": "battery", "power_mw": 5, "energy_mwh": 5, "charge_efficiency": 0.8}
    plan = solve(windless_hour(method, matching={"period": "hourly"}, batteries=[battery]))
    assert (sizes(plan)["wind.power_mw"], plan.matched_share) == pytest.approx((2.25, 1))


def test_only_the_named_plants_count_and_a_failure_names_its_hour(method):
    case = windless_hour(method, matching={"period": "hourly", "renewables": "wind"})
    case["renewables"].append({"name": "old", "availability": 1, "power_mw": 5})
    assert "matching first fails at 2030-01-01T01:00Z, by 1 MWh" in solve(case).message


def test_quarter_hours_are_matched_within_their_hour_and_months_apart(method):
    case = plant(method, time=period(8, 15), matching={"period": "hourly"}, grid={"export_mw": 9})
    case["renewables"][0]["availability"] = [1, 0, 0, 0, 0, 0, 1, 1]
    assert sizes(solve(case))["wind.power_mw"] == pytest.approx(4)
    across = {"start": "2030-01-31T23:00", "end": "2030-02-01T01:00", "step_minutes": 15, "zone": "Europe/Oslo"}
    case |= {"time": across, "matching": {"period": "monthly"}}
    assert sizes(solve(case))["wind.power_mw"] == pytest.approx(4)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"currency": "NOK"}, "exempt_price_per_mwh: is missing; give 20 EUR in NOK"),
        ({"time": period(2, 120)}, "matching.period: needs steps that divide 1 hour"),
    ],
)
def test_matching_that_would_mislead_is_refused(method, more, message):
    with pytest.raises(h2plan.InputError, match=message):
        solve(plant(method, matching={"period": "hourly"}, **more))


def test_barred_loads_need_own_power_while_the_grid_feeds_the_rest(method):
    loads = [{"name": "houses", "demand_mw": 0.3}, {"name": "shop", "demand_mw": 2}]
    plan = solve(plant(method, loads=loads, grid={"may_not_serve": "houses"}))
    assert sizes(plan)["wind.power_mw"] == pytest.approx(0.3)
    assert columns(plan)["grid.power_mw"] == pytest.approx([3, 3])


def test_two_connections_that_both_bar_a_load_cannot_cover_for_each_other(method):
    case = plant(method, loads=[{"name": "houses", "demand_mw": 0.3}], grid={"may_not_serve": "houses"})
    case["grid_connections"].append(case["grid_connections"][0] | {"name": "second"})
    assert sizes(solve(case))["wind.power_mw"] == pytest.approx(0.3)
    case["grid_connections"][1]["may_not_serve"] = []
    assert sizes(solve(case))["wind.power_mw"] == pytest.approx(0)


def test_import_reaches_barred_loads_only_through_a_battery_of_some_size(method):
    battery = {"name": "battery", "power_mw": 9, "energy_mwh": {"annual_cost": 1000}, "discharge_efficiency": 0.5}
    loads = [{"name": "houses", "demand_mw": 1}]
    plan = solve(plant(method, loads=loads, batteries=[battery], renewables=[], grid={"may_not_serve": "houses"}))
    assert sizes(plan)["battery.energy_mwh"] == pytest.approx(4)
    assert "passes import on" in plan.warnings[0]
