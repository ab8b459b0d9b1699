"""Windows and the long-term plan in any currency, and beside huge costs."""

from functools import cache

import numpy as np
import pytest

import h2plan
from h2plan_api.time.series import by_name, named
from h2plan_api.v1.forecast_pb2 import Scenario
from h2plan_api.v1.optimisation_pb2 import OperateRequest, PlanLongTermRequest
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL
from h2plan_gateway.workflows.operation.periods import Periods
from h2plan_optimisation.operation.long_term import plan_long_term
from h2plan_optimisation.operation.window import operate
from tests.builders import fjord, period, wind_shares

KNOWN, AHEAD, SCENARIOS = 6, 18, 4


def planned_and_operated(case):
    """The long-term plan, and the window after the opening one."""
    periods = Periods(h2plan.load_case(case).to_proto())
    plan = plan_long_term(PlanLongTermRequest(case=periods.case(0, periods.timeline.count)))
    opened = operate(OperateRequest(case=periods.case(0, KNOWN), state=plan.opening, long_term=plan))
    winds = [named("wind", wind_shares(AHEAD, seed)) for seed in range(SCENARIOS)]
    request = OperateRequest(
        case=periods.case(0, KNOWN + AHEAD),
        known_steps=KNOWN,
        state=opened.state,
        long_term=plan,
        scenarios=[Scenario(probability=1 / SCENARIOS, series=[wind]) for wind in winds],
    )
    # On its schedule, an asset leaves the price open within the premium. Off it, prices can be compared.
    for schedule in request.state.schedules:
        schedule.values[:] = [0.1] * KNOWN
    window = operate(request)
    assert plan.status == window.status == STATUS_OPTIMAL
    return plan, window


@cache
def fjord_run(money=1.0, shed_cost=1000.0, peak_mw=10, steering="guiding_curves", units=False):
    """The fjord with all prices times `money`. Its town cannot be served in full at a peak of 80 MW."""
    case = fjord(days=3)
    market = case["grid_connections"][0]
    market["price_per_mwh"] = [money * price for price in market["price_per_mwh"]]
    demand_mw = np.full(72, 10.0)
    demand_mw[[3, 12]] = peak_mw
    case["loads"][0] |= {"shed_cost_per_mwh": money * shed_cost, "demand_mw": demand_mw.tolist()}
    case["hydrogen_imports"][0]["price_per_kg"] *= money
    case["operation"]["long_term"] = {"steering": steering}
    if steering == "guiding_curves":
        case["operation"]["long_term"] |= {"penalty_per_mwh": 50 * money, "binds_every_hours": 12}
    if steering == "fixed_values":
        case["hydro_plants"][0]["water_value_per_mwh"] = 45 * money
    if units:
        case["electrolysers"][0]["units"] = {"count": 2, "min_load": 0.4, "start_cost_per_mw": 6 * money}
    return planned_and_operated(case)


def assert_same(series, expected, prices_times=1.0):
    found = by_name(series)
    assert found.keys() == by_name(expected).keys()
    for name, values in by_name(expected).items():
        factor = prices_times if "price" in name else 1
        assert found[name] / factor == pytest.approx(values, abs=1e-3), name


@pytest.mark.parametrize("money", [1e-9, 1e6])
@pytest.mark.parametrize("terms", [{}, {"steering": "fixed_values"}, {"units": True}], ids=str)
def test_the_currency_changes_no_decision(money, terms):
    (usual_plan, usual), (plan, window) = fjord_run(**terms), fjord_run(money, **terms)
    for name, values in by_name(usual_plan.marginal_values).items():
        assert by_name(plan.marginal_values)[name] / money == pytest.approx(values)
    assert_same(plan.levels, usual_plan.levels)
    # The holding tie-break is part of this cost.
    assert window.expected_cost / money == pytest.approx(usual.expected_cost, rel=1e-5)
    assert_same(window.record, usual.record, money)


@pytest.mark.parametrize("shed_cost", [9e6, 1e10, 1e15])
def test_a_huge_cost_that_is_avoided_changes_nothing(shed_cost):
    (usual_plan, usual), (plan, window) = fjord_run(), fjord_run(shed_cost=shed_cost)
    assert_same(plan.marginal_values, usual_plan.marginal_values)
    assert window.expected_cost == pytest.approx(usual.expected_cost)
    assert_same(window.record, usual.record)


@pytest.mark.parametrize("shed_cost", [1e10, 1e15])
def test_a_huge_cost_that_is_paid_counts_in_full_and_leaves_the_other_hours_alone(shed_cost):
    usual, dearer, window = (fjord_run(shed_cost=cost, peak_mw=80)[1] for cost in (1e4, 2e4, shed_cost))
    shed_mwh = (dearer.expected_cost - usual.expected_cost) / 1e4
    assert shed_mwh > 10
    assert window.expected_cost == pytest.approx(usual.expected_cost + shed_mwh * (shed_cost - 1e4))
    assert window.gap < 1e-6
    assert_same(window.set_points, usual.set_points)


@pytest.mark.parametrize("shed_cost", [1e10, 1e15])
def test_water_that_saves_shedding_is_worth_that_cost_and_the_wind_is_still_used(shed_cost):
    case = {
        "time": period(72),
        "renewables": [{"name": "wind", "power_mw": 4, "availability": 0.5}],
        "hydro_plants": [{"name": "lake", "power_mw": 20, "reservoir_mwh": 500, "inflow_mw": 1}],
        "generators": [
            {"name": "cheap", "power_mw": 1, "variable_cost_per_mwh": 50},
            {"name": "dear", "power_mw": 1, "variable_cost_per_mwh": 90},
        ],
        "loads": [{"name": "town", "demand_mw": 10, "shed_cost_per_mwh": shed_cost}],
        "operation": {"policy": "perfect_foresight", "initial_levels": {"lake": 250}},
    }
    plan, window = planned_and_operated(case)
    assert next(iter(by_name(plan.marginal_values).values())) == pytest.approx(shed_cost)
    powers = by_name(window.set_points)
    for name, expected_mw in [("wind", 2), ("cheap", 1), ("dear", 1)]:
        assert powers[f"{name}.power_mw"] == pytest.approx(expected_mw)
