"""The loop through real gRPC. On the resistive feeder, V (V - 1) = 0.1 P and the current is 10 (V - 1)."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import h2plan
from benchmarks import pandapower_peer
from tests.builders import feeder, period

CHEAP_WIND = {"name": "wind", "bus": "far", "availability": 1, "power_mw": {"annual_cost": 1000}}


def wind_mw(result):
    return result.capacities.loc["wind", "power_mw"]


@pytest.mark.parametrize("method", ["cutting_planes", "whole_model", "interior_point"])
@pytest.mark.parametrize(
    ("limits", "carried_mw", "kind"),
    [({"voltage_deviation": 0.1}, 1.1, "overvoltage"), ({"voltage_deviation": 0.5, "rating_mva": 2}, 2.4, "overload")],
)
def test_the_loop_ends_at_the_limit_and_tells_each_round(method, limits, carried_mw, kind):
    result = h2plan.run(
        h2plan.load_case(
            feeder(**limits) | {"renewables": [CHEAP_WIND]},
            {"sizing.method": method, "grid_connections.grid.export_mw": 4},
        )
    )
    assert 0.996 * carried_mw < wind_mw(result) <= carried_mw
    check = result.summary["grid_check"]
    first, *later = check["rounds"]
    assert check["valid"]
    assert kind in {one["kind"] for one in first["violations"]}
    (reported,) = (one for one in later if one["is_reported"])
    added = sum(one["added_annual_cost"] for one in later[: reported["round"] - 1])
    assert first["annual_cost"] + added == pytest.approx(result.annual_cost)


def test_report_mode_keeps_the_plan_and_warns():
    result = h2plan.run(feeder() | {"renewables": [CHEAP_WIND], "sizing": {"grid_check": "report"}})
    assert wind_mw(result) == pytest.approx(50, rel=1e-3)
    assert (result.summary["grid_check"]["valid"], result.summary["grid_check"]["iterations"]) == (False, 1)
    assert "The grid does not carry this plan" in result.summary["warnings"][0]


def test_a_load_beyond_voltage_collapse_is_met_by_local_generation():
    gas = {"name": "gas", "bus": "far", "power_mw": {"annual_cost": 1e5}, "variable_cost_per_mwh": 200}
    result = h2plan.run(
        feeder() | {"loads": [{"name": "town", "bus": "far", "demand_mw": [1, 6, 1, 0]}], "generators": [gas]}
    )
    assert "not_converged" in {one["kind"] for one in result.summary["grid_check"]["rounds"][0]["violations"]}
    # The line delivers 0.9 MW at 0.9 p.u.
    assert result.capacities.loc["gas", "power_mw"] == pytest.approx(6 - 0.9, abs=0.005)


def test_a_flow_that_collapses_before_any_limit_binds_is_mended():
    case = feeder(r_ohm=0, x_ohm=10, voltage_deviation=0.5)
    result = h2plan.run(case | {"renewables": [CHEAP_WIND]})
    # A reactance of 0.1 p.u. carries at most 5 MW, at 0.707 p.u.
    assert 4.5 < wind_mw(result) < 5


def test_the_weekly_allowance_is_used_and_not_exceeded():
    limits = {"voltage_deviation": 0.15, "usual_voltage_deviation": 0.1, "weekly_share_beyond_usual": 0.05}
    result = h2plan.run(feeder(steps=336, **limits) | {"renewables": [CHEAP_WIND]})
    voltage = result.grid["far.voltage_pu"]
    assert (voltage > 1.1).rolling(168).sum().max() == 8
    assert 1.149 < voltage.max() <= 1.15


def test_a_transformer_that_follows_a_plant_grows_with_it():
    case = feeder(voltage_deviation=0.2)
    rating = {"follows": ["wind"], "factor": 0.5}
    case["network"] |= {
        "lines": [],
        "transformers": [
            {"name": "step", "from_bus": "near", "to_bus": "far", "r_pu": 0, "x_pu": 1e-3, "rating_mva": rating}
        ],
    }
    # Only half of the plant's power gets through, so selling 50 MW takes 100 MW.
    assert wind_mw(h2plan.run(case | {"renewables": [CHEAP_WIND]})) == pytest.approx(100, rel=3e-3)


def test_when_nothing_can_mend_the_grid_the_study_says_what_stays_broken():
    with pytest.raises(h2plan.NoPlanError, match=r"No plan that the grid carries.*far falls to 0\.8") as caught:
        h2plan.run(feeder() | {"loads": [{"name": "town", "bus": "far", "demand_mw": 1.5}]})
    assert caught.value.result.status == "grid_invalid"
    assert not caught.value.result.summary["grid_check"]["valid"]


def test_a_plant_on_a_cut_off_bus_is_no_valid_plan():
    case = feeder() | {"renewables": [CHEAP_WIND]}
    with pytest.raises(h2plan.NoPlanError, match="far is cut off from the slack bus but is used by wind"):
        h2plan.run(h2plan.load_case(case, {"network.lines.line.enabled": False}))


def test_running_out_of_rounds_is_no_success():
    with pytest.raises(h2plan.NoPlanError, match="max_grid_rounds"):
        h2plan.run(h2plan.load_case(feeder() | {"renewables": [CHEAP_WIND]}, {"sizing.max_grid_rounds": 1}))


def test_an_island_is_sized_to_cover_its_losses():
    island = feeder(voltage_deviation=0.25) | {
        "sizing": {"grid_check": "report", "charge_losses": True},
        "grid_connections": [],
        "loads": [{"name": "town", "bus": "far", "demand_mw": [0.9, 1.6, 0, 0.9]}],
        "generators": [{"name": "gas", "bus": "near", "power_mw": {"annual_cost": 1e5}, "variable_cost_per_mwh": 100}],
    }
    result = h2plan.run(island)
    # 1.6 MW arrive at 0.8 p.u. with a current of 2, and 0.9 MW at 0.9 p.u. with a current of 1.
    assert result.capacities.loc["gas", "power_mw"] == pytest.approx(2, rel=1e-3)
    assert result.dispatch["grid_losses.power_mw"].tolist() == pytest.approx([-0.1, -0.4, 0, -0.1], abs=1e-3)
    assert result.dispatch.filter(like=".power_mw").sum(axis=1).abs().max() < 1e-6


def test_charged_losses_make_the_plan_weigh_what_a_further_mw_delivers():
    # The line delivers its current I while the plant makes I + 0.1 I^2. At a cost of 40 and a price of 50,
    # profit peaks where 50 = 40 (1 + 0.2 I): I = 1.25, and the profit is 6.25 an hour.
    wind = CHEAP_WIND | {"power_mw": {"annual_cost": 40 * 8760}}
    case = feeder(voltage_deviation=0.5) | {
        "renewables": [wind],
        "sizing": {"grid_check": "enforce", "charge_losses": True},
    }
    assert h2plan.run(case).annual_cost == pytest.approx(-6.25 * 8760, rel=0.01)


def test_losses_are_not_a_way_to_get_rid_of_power_at_negative_prices():
    case = feeder() | {"loads": [{"name": "town", "bus": "far", "demand_mw": 0.9}]}
    overrides = {"sizing": {"grid_check": "report", "charge_losses": True}, "grid_connections.grid.price_per_mwh": -50}
    assert h2plan.run(h2plan.load_case(case, overrides)).dispatch["grid.power_mw"].tolist() == pytest.approx(
        [1] * 4, abs=1e-3
    )


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(0, 10**6), st.booleans())
def test_on_a_random_ring_the_plan_holds_in_pandapower_and_costs_no_less_than_the_first(seed, charge_losses):
    random = np.random.default_rng(seed)
    steps, buses = 24, ["near", "one", "two", "three"]
    per_km = {"r_ohm_per_km": 0.5, "x_ohm_per_km": 0.4}
    case = feeder() | {
        "time": period(steps),
        "sizing": {"grid_check": "enforce", "charge_losses": charge_losses},
        "loads": [
            {
                "name": "town",
                "bus_shares": {"one": 0.5, "three": 0.5},
                "demand_mw": random.uniform(0, 3, steps),
                "power_factor": 0.95,
                "shed_cost_per_mwh": 2000,
            }
        ],
        "renewables": [
            {
                "name": bus,
                "bus": bus,
                "availability": random.uniform(0, 1, steps),
                "power_mw": {"annual_cost": 1e5},
                "power_factor": 0.97,
            }
            for bus in buses[1:3]
        ],
        "batteries": [
            {
                "name": "battery",
                "bus": "three",
                "power_mw": {"annual_cost": 2e4},
                "energy_mwh": {"annual_cost": 8e3},
                "charge_efficiency": 0.9,
            }
        ],
    }
    case["grid_connections"][0] |= {"price_per_mwh": random.uniform(10, 120, steps), "import_mw": 15, "export_mw": 15}
    case["network"] |= {
        "limits": {"voltage_deviation": 0.06},
        "buses": [{"name": bus, "voltage_kv": 20} for bus in buses],
        "lines": [
            {
                "name": f"{one}-{other}",
                "from_bus": one,
                "to_bus": other,
                "length_km": random.uniform(3, 15),
                "rating_mva": random.uniform(2, 6),
            }
            | per_km
            for one, other in zip(buses, np.roll(buses, 1).tolist(), strict=True)
        ],
    }
    result = h2plan.run(case)
    net = pandapower_peer.build(case["network"])
    voltages, loadings, losses = pandapower_peer.flows_at_once(net, pandapower_peer.bus_power(case, result.dispatch))
    assert np.abs(voltages - 1).max() <= 0.06
    assert loadings.max() <= 100
    assert result.annual_cost >= result.summary["grid_check"]["rounds"][0]["annual_cost"]
    if charge_losses:
        assert -result.dispatch["grid_losses.power_mw"].to_numpy() == pytest.approx(losses, abs=0.005 * losses.max())
