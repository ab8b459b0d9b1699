"""Unit commitment in sizing and in operation, against hand calculations and a model with a binary for each unit."""

from itertools import groupby

import highspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import h2plan
from h2plan_api.v1 import plan_pb2
from h2plan_api.v1.optimisation_pb2 import ExportModelRequest
from h2plan_optimisation.export import mps_bytes
from tests.builders import columns, feeder, halves, period, size_request, sizes, solve, summary, wind_shares, years
from tests.optimisation import per_unit


def committed_plant(seed, steps, is_sized):
    """One or two assets with random units, among wind, a dear grid and backstops for every demand."""
    random = np.random.default_rng(seed)

    def series(low, high):
        return random.uniform(low, high, steps).round(2).tolist()

    def maybe(**keys):
        return {key: value for key, value in keys.items() if random.random() < 0.5}

    def plant(name, quantity, annual_cost, **keys):
        units = {"count": int(random.integers(1, 4 if is_sized else 3)), "min_load": round(random.uniform(0.2, 0.7), 2)}
        units |= maybe(min_up_hours=int(random.integers(2, 6)), min_down_hours=int(random.integers(2, 5)), **keys)
        capacity = 3
        if not is_sized:
            units["running_at_start"] = int(random.integers(0, units["count"] + 1))
        elif (form := random.integers(3)) == 1:
            capacity = {"annual_cost": annual_cost, "max": 6}
            units["count"] = min(units["count"], 2)
        elif form == 2:
            capacity = {"annual_cost": annual_cost, "max": 3, "unit_size": 3 / units.pop("count")}
        return {"name": name, quantity: capacity, "units": units}

    stack = plant("stack", "power_mw", 8e4, start_cost_per_mw=30, standby_load=0.03, transition_mwh_per_mw=0.1)
    gas = plant("gas", "power_mw", 4e4, start_cost_per_mw=50, standby_cost_per_mw_h=9)
    loop = plant("loop", "size_per_h", 1e5, start_cost_per_size=60, standby_mw_per_size=0.05)
    loop |= {"inputs": {"hydrogen": 18}, "outputs": {"ammonia": 1}, "electricity_mwh": 0.5}
    chosen = random.choice(3, random.integers(1, 3), replace=False)
    return {
        "time": period(steps),
        "nodes": [{"name": "ammonia", "unit": "t"}],
        "grid_connections": [{"name": "grid", "import_mw": 3, "price_per_mwh": series(-30, 220)}],
        "renewables": [{"name": "wind", "power_mw": 3, "availability": series(0, 1)}],
        "loads": [{"name": "town", "demand_mw": series(0.5, 3), "shed_cost_per_mwh": 900}],
        "hydrogen_demands": [{"name": "depot", "demand_kg_per_h": series(0, 60)}],
        "hydrogen_imports": [{"name": "truck", "price_per_kg": 7}],
        "hydrogen_stores": [{"name": "tank", "capacity_kg": {"annual_cost": 300}}] * is_sized,
        "demands": [{"name": "terminal", "node": "ammonia", "demand_per_h": series(0.2, 3)}],
        "purchases": [{"name": "ship", "node": "ammonia", "price": 240}],
        "electrolysers": [stack | {"kwh_per_kg": 50}] * (0 in chosen),
        "generators": [gas | {"variable_cost_per_mwh": 70}] * (1 in chosen),
        "converters": [loop] * (2 in chosen),
    }


@given(st.integers(0, 10**6))
def test_sizing_matches_a_binary_for_each_unit(seed):
    case = committed_plant(seed, steps=8, is_sized=True)
    plan = solve(case)
    assert plan.status == plan_pb2.STATUS_OPTIMAL
    assert plan.annual_cost == pytest.approx(per_unit.annual_cost(case, is_cyclic=True), rel=3e-5)
    assert plan.gap < 3e-5


@pytest.mark.parametrize("seed", range(4))
def test_operation_matches_a_binary_for_each_unit_across_its_windows(seed):
    """Each window looks to the end, so together they must find the optimum of the whole period."""
    case = committed_plant(seed, steps=48, is_sized=False)
    terms = {"policy": "perfect_foresight", "window_hours": 3, "look_ahead_hours": 48, "gap": 1e-7}
    operated = summary(case | {"operation": terms | {"long_term": {"steering": "fixed_values"}}})
    assert operated["status"] == "optimal"
    assert operated["annual_cost"] == pytest.approx(per_unit.annual_cost(case, is_cyclic=False), rel=1e-5)


def day_and_night(**units):
    """1 MW by day and 0.2 by night. The 1 MW generator costs 50 a MWh, and import 100."""
    return {
        "time": period(24),
        "loads": [{"name": "town", "demand_mw": halves(1, 0.2)}],
        "grid_connections": [{"name": "grid", "import_mw": 5, "price_per_mwh": 100}],
        "generators": [{"name": "gas", "power_mw": 1, "variable_cost_per_mwh": 50, "units": {"min_load": 0.4} | units}],
    }


@pytest.mark.parametrize(
    ("units", "daily_cost"),
    [
        ({"count": 1}, 12 * 50 + 12 * 20),
        ({"count": 2}, 12 * 50 + 12 * 10),
        # The day repeats, so the start at midnight is paid although it is the period's first step.
        ({"count": 1, "start_cost_per_mw": 90}, 12 * 50 + 12 * 20 + 90),
        ({"count": 1, "start_cost_per_mw": 90, "standby_cost_per_mw_h": 5}, 12 * 50 + 12 * 20 + 12 * 5),
        ({"count": 1, "min_down_hours": 14}, 10 * 50 + 2 * 100 + 12 * 20),
        ({"count": 1, "min_up_hours": 13}, 12 * 100 + 12 * 20),
    ],
)
@pytest.mark.parametrize("method", ["cutting_planes", "whole_model", "interior_point"])
def test_a_generator_that_cannot_follow_the_night(units, daily_cost, method):
    assert solve(day_and_night(**units), method=method).annual_cost == pytest.approx(365 * daily_cost, rel=1e-6)


def test_the_exported_model_has_whole_units(tmp_path):
    request = size_request(day_and_night(count=1, start_cost_per_mw=90))
    (path := tmp_path / "model.mps").write_bytes(mps_bytes(ExportModelRequest(case=request.case)))
    solver = highspy.Highs()
    for option, value in [("output_flag", False), ("threads", 1)]:
        solver.setOptionValue(option, value)
    solver.readModel(str(path))
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(365 * 930)


def test_a_demand_below_the_minimum_load_is_named():
    case = day_and_night(count=1) | {"grid_connections": []}
    plan = solve(case)
    assert plan.status == plan_pb2.STATUS_INFEASIBLE
    assert "No plan serves all demand with the units of gas on or off whole" in plan.message
    assert "2030-01-01T12:00Z" in plan.message


def windy_plant(time, steps, **units):
    shares = wind_shares(steps, seed=3)
    return {
        "time": time,
        "renewables": [{"name": "wind", "power_mw": {"annual_cost": 1.3e5}, "availability": shares.tolist()}],
        "electrolysers": [{"name": "stack", "kwh_per_kg": 50, "power_mw": {"annual_cost": 1.5e5}, "units": units}],
        "hydrogen_stores": [{"name": "tank", "capacity_kg": {"annual_cost": 40}}],
        "hydrogen_demands": [{"name": "depot", "demand_kg_per_h": 100}],
    }


def assert_keeps_its_units(plan, count, min_load, up_steps=1, down_steps=1, cycles=1):
    dispatch, unit_mw = columns(plan), sizes(plan)["stack.power_mw"] / count
    running, load_mw = dispatch["stack.running_units"], -dispatch["stack.power_mw"]
    assert (running == running.round()).all()
    assert (load_mw >= min_load * unit_mw * running - 1e-6).all()
    assert (load_mw <= unit_mw * running + 1e-6).all()
    if count == 1:
        for own in np.split(running, cycles):
            # The period is cyclic, so it is read from a change on.
            turned = np.roll(own, -int(np.flatnonzero(own != np.roll(own, 1))[0]))
            assert all(len(list(run)) >= (up_steps if is_on else down_steps) for is_on, run in groupby(turned))


@pytest.mark.parametrize(
    ("units", "gap"),
    [
        ({"count": 1, "min_load": 0.3, "min_up_hours": 5, "min_down_hours": 7, "start_cost_per_mw": 20}, 0.25),
        ({"count": 6, "min_load": 0.3, "min_up_hours": 3, "start_cost_per_mw": 20}, 0.005),
        ({"count": 4, "min_load": 0.2}, 0.005),
    ],
)
def test_a_long_period_keeps_whole_units_and_reports_its_gap(units, gap):
    steps = 62 * 24
    case = windy_plant(period(steps), steps, **units)
    plan = solve(case)
    assert plan.status == plan_pb2.STATUS_OPTIMAL
    assert_keeps_its_units(
        plan, units["count"], units["min_load"], units.get("min_up_hours", 1), units.get("min_down_hours", 1)
    )
    del case["electrolysers"][0]["units"]
    assert solve(case).annual_cost * (1 - 3e-4) <= plan.annual_cost * (1 - plan.gap)
    assert plan.gap < gap
    assert any("as units are on or off whole" in warning for warning in plan.warnings)


def test_each_weather_year_keeps_its_own_units():
    case = windy_plant(years(2), 730, count=1, min_load=0.3, min_down_hours=72) | {"weather_years": {}}
    plan = solve(case)
    assert plan.status == plan_pb2.STATUS_OPTIMAL
    assert_keeps_its_units(plan, 1, 0.3, down_steps=3, cycles=2)


def test_a_long_period_builds_the_store_that_only_whole_units_need():
    """By night the demand is below the minimum load, which fractions of a unit would follow with no tank."""
    case = windy_plant(period(480), 480, count=1, min_load=0.5) | {"renewables": []}
    case["grid_connections"] = [{"name": "grid", "import_mw": 50, "price_per_mwh": 50}]
    case["hydrogen_demands"][0]["demand_kg_per_h"] = halves(100, 20)
    case["hydrogen_stores"][0]["capacity_kg"] = {"annual_cost": 4000}
    plan = solve(case)
    assert_keeps_its_units(plan, 1, 0.5)
    assert sizes(plan)["tank.capacity_kg"] > 10


@pytest.mark.parametrize(
    ("units", "fault"),
    [
        ({}, "gas.units.count: is missing; give it, or a `unit_size` in `power_mw`"),
        ({"count": 1, "min_load": 0, "start_cost_per_mw": 5}, "gas.units.min_load: is missing; without it no unit"),
        ({"count": 1, "running_at_start": 2}, "running_at_start: is above the count, 1"),
    ],
)
def test_units_that_make_no_sense_are_refused(units, fault):
    with pytest.raises(h2plan.InputError, match=fault):
        h2plan.load_case(day_and_night(**units))


def test_the_grid_loop_keeps_units_whole():
    """The line carries about 0.6 MW, so the day's load needs the generator, which then runs at its least output."""
    case = day_and_night(count=1, min_load=0.5) | feeder(steps=24, r_ohm=0.1, rating_mva=0.6)
    case["loads"][0]["bus"] = case["generators"][0]["bus"] = "far"
    case["generators"][0]["variable_cost_per_mwh"] = 200
    result = summary(case)
    assert result["grid_check"]["valid"]
    assert result["annual_cost"] == pytest.approx(4380 * (0.5 * 200 + 0.5 * 50 + 0.2 * 50))


@pytest.mark.slow
def test_an_lcoh_that_whole_units_leave_uncertain_is_warned_of():
    result = summary(windy_plant(period(480), 480, count=1, min_load=0.5))
    assert result["hydrogen"]["lcoh_error_per_kg"] > 0.005 * result["hydrogen"]["lcoh_per_kg"]
    assert any("Whole units leave the LCOH uncertain" in warning for warning in result["warnings"])
