"""Each binding limit's shadow price, against what easing that limit a little really saves."""

import copy

import pytest
from pytest import approx  # noqa: PT013

from tests.builders import feeder, grid_of, period, plant, solve, summary, wind_shares, years

methods = pytest.mark.parametrize("method", ["cutting_planes", "whole_model", "interior_point"])


def prices(plan):
    return {limit.name: limit.shadow_price for limit in plan.binding_limits}


def windy(steps, **more):
    wind = {"name": "wind", "availability": wind_shares(steps, 2).tolist(), "power_mw": {"annual_cost": 3e5}}
    grid = {"name": "grid", "import_mw": 10, "price_per_mwh": 40, "co2_kg_per_mwh": 400}
    tank = {"name": "tank", "capacity_kg": {"annual_cost": 10}}
    return plant(time=period(steps), renewables=[wind], grid_connections=[grid], hydrogen_stores=[tank]) | more


@methods
@pytest.mark.parametrize(("steps", "cap_tonnes"), [(48, 100), (2200, 600)], ids=["one subperiod", "several"])
def test_a_cap_and_a_size_at_its_limit(method, steps, cap_tonnes):
    def cost(tonnes, tank_kg):
        case = windy(steps, emissions={"max_tonnes_per_year": tonnes})
        case["hydrogen_stores"][0]["capacity_kg"]["max"] = tank_kg
        return solve(case, method=method, gap=1e-8)

    plan = cost(cap_tonnes, 10)
    by_cap = (cost(cap_tonnes - 1, 10).annual_cost - cost(cap_tonnes + 1, 10).annual_cost) / 2
    by_tank = (cost(cap_tonnes, 9.9).annual_cost - cost(cap_tonnes, 10.1).annual_cost) / 0.2
    expected = {"emissions.max_tonnes_per_year": by_cap, "hydrogen_stores.tank.capacity_kg.max": by_tank}
    assert prices(plan) == approx(expected, rel=0.02)


@methods
def test_a_least_size_and_limits_with_room(method):
    wind = {"name": "wind", "availability": 0.5, "power_mw": {"annual_cost": 200_000, "min": 1, "max": 9}}
    case = plant(renewables=[wind], emissions={"max_tonnes_per_year": 1e6})
    case["grid_connections"][0]["co2_kg_per_mwh"] = 400
    assert prices(solve(case, method=method)) == approx({"renewables.wind.power_mw.min": 200_000 - 4380 * 40})


@methods
def test_weather_years_give_the_expected_saving(method):
    demand = {"name": "depot", "min_kg_per_year": 1000}
    case = plant(
        time=years(2), weather_years={"probabilities": {"2030": 0.25, "2031": 0.75}}, hydrogen_demands=[demand]
    )
    case["grid_connections"][0]["price_per_mwh"] = [40] * 365 + [80] * 365
    assert prices(solve(case, method=method)) == approx({"hydrogen_demands.depot.min_kg_per_year": 3.5}, rel=1e-4)


def triangle(rating_mva):
    """Two thirds of what goes from a to c takes the direct line."""
    return {
        "time": period(2),
        "sizing": {"grid_check": "none"},
        "network": grid_of(("ab", 10, 99), ("bc", 10, 99), ("ac", 10, rating_mva)),
        "grid_connections": [{"name": "grid", "bus": "a", "import_mw": 99, "price_per_mwh": 10}],
        "generators": [{"name": "gas", "bus": "c", "power_mw": 99, "variable_cost_per_mwh": 50}],
        "loads": [{"name": "town", "bus": "c", "demand_mw": 30}],
    }


@methods
def test_a_line_in_a_loop_is_worth_more_than_the_price_across_it(method):
    assert prices(solve(triangle(10), method=method)) == approx({"ac": 1.5 * 40 * 8760})


def test_a_line_that_is_full_at_no_cost_does_not_bind():
    case = triangle(10)
    case["generators"][0]["variable_cost_per_mwh"] = 10
    assert prices(solve(case)) == {}


def test_a_line_has_its_shadow_price_in_operation():
    (limit,) = summary(triangle(10) | {"time": period(48), "operation": {"policy": "perfect_foresight"}})[
        "binding_limits"
    ]
    assert (limit["kind"], limit["name"], limit["shadow_price"]) == ("branch", "ac", approx(1.5 * 40 * 8760))


def test_the_grid_loop_prices_the_rating_that_holds_it():
    case = feeder(r_ohm=0.1, rating_mva=3) | {
        "renewables": [{"name": "wind", "bus": "far", "availability": 1, "power_mw": 9}]
    }
    wider = copy.deepcopy(case)
    wider["network"]["lines"][0]["rating_mva"] = 3.1
    found = summary(case)
    (limit,) = found["binding_limits"]
    assert (limit["kind"], limit["name"]) == ("branch", "line")
    assert limit["shadow_price"] == approx((found["annual_cost"] - summary(wider)["annual_cost"]) / 0.1, rel=0.02)
