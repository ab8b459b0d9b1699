"""A line whose whole rating is a reinforcement, as an extendable line of PyPSA is."""

import pytest

import h2plan
from tests.builders import period, sizes, solve


def two_buses(**more):
    line = {"name": "tie", "from_bus": "a", "to_bus": "b", "length_km": 1, "r_ohm_per_km": 0.01, "x_ohm_per_km": 0.1}
    return {
        "time": period(2),
        "network": {
            "flow": "dc",
            "slack_bus": "a",
            "buses": [{"name": name, "voltage_kv": 20} for name in "ab"],
            "lines": [line | {"rating_mva": 0}],
        },
        "loads": [{"name": "town", "bus": "b", "demand_mw": 5, "power_factor": 0.9}],
        "generators": [
            {"name": "cheap", "bus": "a", "power_mw": 10, "variable_cost_per_mwh": 1},
            {"name": "dear", "bus": "b", "power_mw": 10, "variable_cost_per_mwh": 2},
        ],
    } | more


def reinforced(rating_mw, **more):
    return two_buses(line_reinforcements=[{"name": "wires", "line": "tie", "rating_mw": rating_mw} | more])


def test_all_of_the_rating_is_paid_for():
    plan = solve(reinforced({"annual_cost": 1000}))
    assert sizes(plan)["wires.rating_mw"] == pytest.approx(5)
    assert plan.annual_cost == pytest.approx(5 * 8760 + 5000)


@pytest.mark.parametrize("case", [reinforced({"annual_cost": 9000}), reinforced(3, enabled=False)])
def test_a_line_that_is_not_built_carries_nothing(case):
    assert solve(case).annual_cost == pytest.approx(2 * 5 * 8760)


def test_a_zero_rating_needs_a_reinforcement():
    with pytest.raises(h2plan.InputError, match=r"lines\.tie\.rating_mva: may be 0 only with a reinforcement"):
        h2plan.load_case(two_buses())


def test_the_ac_check_takes_a_zero_rating_as_a_limit():
    # The load's reactive power has no other way to come.
    grid = h2plan.run(reinforced({"annual_cost": 9000})).summary["grid_check"]
    assert not grid["valid"]
    assert grid["max_loading_percent"] > 100
