"""Grids that were misread, misjudged or blamed on the wrong thing. pandapower's own flow is the reference."""

import math

import numpy as np
import pandapower as pp
import pytest

import h2plan
from h2plan_api.time.series import by_name
from h2plan_api.v1 import powerflow_pb2
from h2plan_api.v1.plan_pb2 import STATUS_INFEASIBLE, STATUS_OPTIMAL
from h2plan_optimisation import infeasibility
from h2plan_powerflow import check as check_module
from tests.builders import period, sizes, solve
from tests.client.test_network_files import flow
from tests.faults.cases import operated
from tests.powerflow.test_check import check, kinds


def supplied(network, bus, steps=1, **more):
    supply = {"name": "grid", "bus": bus, "import_mw": 5000, "price_per_mwh": 50}
    return {"time": period(steps), "network": network, "grid_connections": [supply]} | more


def failed(run, case):
    with pytest.raises(h2plan.NoPlanError) as caught:
        run(case)
    return caught.value.result


def saved(net, folder, **network):
    pp.to_json(net, folder / "grid.json")
    return {"file": folder / "grid.json"} | network


def slack_voltage_pu(case):
    return case.to_proto().network.slack_voltage_pu


def buses(**voltages_kv):
    return [{"name": name, "voltage_kv": kv} for name, kv in voltages_kv.items()]


def line(name, km=1, **more):
    """The first two letters of a branch's name are its buses."""
    ends = {"name": name, "from_bus": name[0], "to_bus": name[1]}
    return ends | {"length_km": km, "r_ohm_per_km": 0.03, "x_ohm_per_km": 0.3} | more


def transformer(name, shift_degrees=0, rating_mva=40, **more):
    ends = {"name": name, "from_bus": name[0], "to_bus": name[1]}
    return ends | {"r_pu": 0.002, "x_pu": 0.1, "rating_mva": rating_mva, "shift_degrees": shift_degrees} | more


# The slack bus's voltage


def two_feeders():
    net = pp.create_empty_network()
    a, b, x, y, busbar = (pp.create_bus(net, 20, name=name) for name in ("a", "b", "x", "y", "busbar"))
    pp.create_ext_grid(net, x, 1.09, in_service=False)
    pp.create_ext_grid(net, y, 1.08, in_service=False)
    pp.create_ext_grid(net, a, 1.06)
    pp.create_ext_grid(net, x, 0.97)
    pp.create_gen(net, b, 0, vm_pu=1.03)
    pp.create_switch(net, x, busbar, "b")
    for start, end, km in [(a, b, 1), (x, y, 20)]:
        pp.create_line_from_parameters(net, start, end, km, 0.3, 0.13, 0, 0.25)
    return net


def test_a_feeder_is_checked_at_the_set_point_of_its_own_external_grid(run, tmp_path):
    net = two_feeders()
    case = supplied(saved(net, tmp_path, slack_bus="x"), "x", sizing={"grid_check": "enforce"})
    result = failed(run, case | {"loads": [{"name": "works", "bus": "y", "demand_mw": 5}]})
    pp.create_load(net, 3, 5)
    pp.runpp(net, numba=False)
    assert result.status == "grid_invalid"
    assert result.summary["grid_check"]["min_voltage_pu"] == pytest.approx(net.res_bus.vm_pu[3], abs=1e-7)
    assert net.res_bus.vm_pu[3] == pytest.approx(0.8845, abs=5e-5)


@pytest.mark.parametrize(("bus", "voltage_pu"), [("a", 1.06), ("x", 0.97), ("busbar", 0.97), ("b", 1.03), ("y", 1)])
def test_the_slack_bus_holds_the_set_point_of_what_is_in_service_there(tmp_path, bus, voltage_pu):
    network = saved(two_feeders(), tmp_path)
    named = h2plan.load_case(supplied(network | {"slack_bus": bus}, bus))
    overridden = h2plan.load_case(supplied(network | {"slack_bus": "a"}, bus), {"network.slack_bus": bus})
    assert slack_voltage_pu(named) == slack_voltage_pu(overridden) == voltage_pu
    assert any("held at 1 p.u." in warning for warning in named.warnings) == (bus == "y")


def test_a_stated_slack_voltage_wins_over_the_files(tmp_path):
    network = saved(two_feeders(), tmp_path, slack_voltage_pu=1.01)
    for bus in ("x", "y"):
        case = h2plan.load_case(supplied(network | {"slack_bus": bus}, bus))
        assert slack_voltage_pu(case) == 1.01
        assert not any("held at" in warning for warning in case.warnings)


@pytest.mark.parametrize(("named", "bus", "voltage_pu"), [(None, "2", 1.04), (3, "3", 0.98), (1, "1", 1), (4, "4", 1)])
def test_a_matpower_generator_that_is_out_of_service_sets_no_voltage(tmp_path, named, bus, voltage_pu):
    (tmp_path / "grid.m").write_text("""
        mpc.baseMVA = 100;
        mpc.bus = [1 3 0 0 0 0 1 1 0 20; 2 3 0 0 0 0 1 1 0 20; 3 2 0 0 0 0 1 1 0 20; 4 1 0 0 0 0 1 1 0 20];
        mpc.gen = [1 0 0 9 -9 1.09 100 0; 2 0 0 9 -9 1.08 100 0; 2 0 0 9 -9 1.04 100 1; 3 0 0 9 -9 0.98 100 1];
        mpc.branch = [1 2 0.1 0.1 0 0 0 0 0 0 1; 2 3 0.1 0.1 0 0 0 0 0 0 1; 3 4 0.1 0.1 0 0 0 0 0 0 1];
    """)
    case = h2plan.load_case(supplied({"file": tmp_path / "grid.m"} | ({"slack_bus": named} if named else {}), bus))
    assert (case.to_proto().network.slack_bus, slack_voltage_pu(case)) == (bus, voltage_pu)


# Rated currents


def substation():
    net = pp.create_empty_network()
    for name, kv in [("h", 110), ("m", 20), ("l", 10)]:
        pp.create_bus(net, kv, name=name)
    pp.create_ext_grid(net, 0)
    return net


def taps(side, position):
    steps = {"tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    return steps | {"tap_side": side, "tap_pos": position, "tap_step_degree": 0}


def three_windings(rated_kv=(115, 21, 10.5), **more):
    net = substation()
    short_circuit = [10.4] * 3 + [0.28, 0.32, 0.35]
    pp.create_transformer3w_from_parameters(net, 0, 1, 2, *rated_kv, 63, 25, 38, *short_circuit, 0, 0, name="t", **more)
    return net


def loadings_percent(net, folder):
    """h2plan's, and pandapower's are left in the net."""
    checked = flow(h2plan.load_case(supplied(saved(net, folder, keep_file_power=True), "h")))
    pp.runpp(net, numba=False)
    assert checked.confirmation_error_pu < 1e-7
    return {name: values[0] for name, values in by_name(checked.loadings_percent).items()}


def test_a_winding_above_its_rated_current_makes_the_plan_invalid(run, tmp_path):
    case = supplied(saved(three_windings(), tmp_path), "h", sizing={"grid_check": "enforce"})
    result = failed(run, case | {"loads": [{"name": "works", "bus": "m", "demand_mw": 24.5}]})
    assert result.status == "grid_invalid"
    assert result.summary["grid_check"]["max_loading_percent"] == pytest.approx(103.42, abs=0.005)


@pytest.mark.parametrize(
    ("rated_kv", "tap"),
    [
        ((115, 21, 10.5), {}),
        ((105, 22, 9.5), {"shift_mv_degree": 330, "shift_lv_degree": 150}),
        ((110, 20, 10), taps("hv", 6)),
        ((115, 21, 10.5), taps("hv", -6)),
        ((115, 20, 11), taps("mv", 5)),
        ((110, 21, 10), taps("lv", -5) | {"tap_at_star_point": True}),
    ],
)
def test_each_of_three_windings_is_loaded_as_in_pandapower(tmp_path, rated_kv, tap):
    net = three_windings(rated_kv, **tap)
    pp.create_loads(net, [1, 2], [20, 30], [5, 4])
    found = loadings_percent(net, tmp_path)
    for side, kv, mva in zip(("hv", "mv", "lv"), rated_kv, (63, 25, 38), strict=True):
        rated_ka = mva / (math.sqrt(3) * kv)
        assert found[f"t {side}"] == pytest.approx(100 * net.res_trafo3w[f"i_{side}_ka"][0] / rated_ka, abs=1e-4)


@pytest.mark.parametrize(
    ("rated_kv", "more"),
    [
        ((115, 21), {}),
        ((110, 21), taps("hv", -7)),
        ((115, 20), taps("hv", 7)),
        ((105, 21), taps("lv", -7) | {"parallel": 2, "df": 0.8}),
    ],
)
def test_a_two_winding_transformer_is_loaded_as_in_pandapower(tmp_path, rated_kv, more):
    net = substation()
    pp.create_transformer_from_parameters(net, 0, 1, 25, *rated_kv, 0.3, 12, 0, 0, name="t", **more)
    pp.create_load(net, 1, 20, 5)
    assert loadings_percent(net, tmp_path)["t"] == pytest.approx(net.res_trafo.loading_percent[0], abs=1e-4)


def test_the_dc_flow_limits_each_winding_to_its_rated_current(tmp_path):
    plan = solve(supplied(saved(three_windings(**taps("hv", 6)), tmp_path, flow="dc"), "h"))
    limits_mw = {branch.name: branch.limit_mw for branch in plan.market.branches}
    assert limits_mw == pytest.approx({"t hv": 63 * 110 / 115, "t mv": 25 * 20 / 21, "t lv": 38 * 10 / 10.5})


# Whole turns of phase shift


def parallel_transformers(first_degrees, second_degrees):
    pair = [transformer("ab1", first_degrees), transformer("ab2", second_degrees)]
    return {"slack_bus": "a", "buses": buses(a=110, b=20), "transformers": pair}


def dc_flows_mw(network):
    town = {"name": "town", "bus": "b", "demand_mw": 30}
    plan = solve(supplied(network | {"flow": "dc"}, "a", loads=[town]))
    assert plan.annual_cost == pytest.approx(30 * 50 * 8760)
    return {name: values[0] for name, values in by_name(plan.market.flows_mw).items()}


@pytest.mark.parametrize("shifts", [(330, -30), (150, -210), (360, 0), (0, -360), (180, -180), (870, 150)])
def test_shifts_that_differ_by_whole_turns_share_the_load_evenly(shifts):
    network = parallel_transformers(*shifts)
    assert dc_flows_mw(network) == pytest.approx({"ab1": 15, "ab2": 15})
    shifted, plain = (check(one, {"bus": "b", "mw": [-30]}) for one in (network, parallel_transformers(0, 0)))
    assert shifted.valid
    assert shifted.max_loading_percent == pytest.approx(plain.max_loading_percent)


@pytest.mark.parametrize("shifts", [(2, 0), (332, -30), (-179, 179)])
def test_what_is_left_of_a_turn_still_drives_a_circulating_flow(shifts):
    circulating_mw = math.radians(2) / (2 * 0.1 / 40)
    expected = {"ab1": 15 - circulating_mw, "ab2": 15 + circulating_mw}
    assert dc_flows_mw(parallel_transformers(*shifts)) == pytest.approx(expected)


def test_shifts_that_sum_to_a_turn_round_a_loop_drive_no_flow():
    ring = {"slack_bus": "a", "buses": buses(a=110, b=20, c=110), "lines": [line("ac", 10)]}
    turned = ring | {"transformers": [transformer("ab", 150), transformer("bc", 210)]}
    assert dc_flows_mw(turned) == pytest.approx(dc_flows_mw(ring | {"transformers": [*map(transformer, ("ab", "bc"))]}))
    assert check(turned, {"bus": "b", "mw": [-30]}).valid


# The confirmation


def coupled(kv, long_km, short_km):
    lines = [line("ab", long_km), line("bc", short_km)]
    return {"slack_bus": "a", "buses": buses(a=kv, b=kv, c=kv), "lines": lines}


@pytest.mark.parametrize("kv", [0.4, 20, 380, 765])
@pytest.mark.parametrize(("long_km", "short_km"), [(50, 1e-3), (50, 1e-6), (1, 1e-4), (900, 1e-5)])
def test_a_very_short_link_is_solved_and_confirmed_at_any_voltage(kv, long_km, short_km):
    """The load is scaled so that each case is 300 MW over 50 km at 380 kV, in per unit."""
    load_mw = 300 * (kv / 380) ** 2 * 50 / long_km
    result = check(coupled(kv, long_km, short_km), {"bus": "c", "mw": [-load_mw]})
    assert result.valid
    assert result.min_voltage_pu == pytest.approx(0.99638, abs=5e-6)


def test_a_coupler_at_380_kv_does_not_blunt_the_confirmation_of_a_low_voltage_feeder():
    network = {
        "slack_bus": "a",
        "buses": buses(a=380, b=380, c=20, d=0.4, e=0.4),
        "lines": [line("ab", 1e-5), line("de", 0.5, r_ohm_per_km=0.6, x_ohm_per_km=0)],
        "transformers": [transformer("bc", 150), transformer("cd", 150, 0.4)],
    }
    result = check(network, {"bus": "e", "mw": [-0.03, 0.02]})
    assert result.valid
    assert result.confirmation_error_pu < 1e-7


def test_a_long_open_line_is_confirmed_as_an_overvoltage():
    network = {"slack_bus": "a", "buses": buses(a=380, b=380), "lines": [line("ab", 1000, b_us_per_km=3.8)]}
    result = check(network, {"bus": "b", "mw": [0]})
    assert kinds(result) == [(powerflow_pb2.VIOLATION_KIND_OVERVOLTAGE, "b")]
    assert result.max_voltage_pu == pytest.approx(1 / abs(1 + (30 + 300j) * 1.9e-3j))


def test_a_link_too_short_to_solve_with_is_named_and_never_passed():
    result = check(coupled(380, 50, 1e-13), {"bus": "c", "mw": [-300]})
    assert not result.valid
    assert any(warning.startswith("bc has so little impedance") for warning in result.warnings)


def test_a_confirmation_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(check_module, "second_opinion", lambda _, power_mva: np.full(power_mva.shape, np.nan))
    result = check(coupled(380, 50, 1), {"bus": "c", "mw": [-300]})
    assert not result.valid
    assert "its flow does not converge" in result.violations[0].description


# The cause of infeasibility

BATTERY = {"name": "battery", "bus": "a", "power_mw": 2, "energy_mwh": 1, "forbid_simultaneous": True}
METHODS = ["cutting_planes", "whole_model", "interior_point"]


def overloaded(background_mw=6, steps=1, network=None, **more):
    """Others draw power at the end of a feeder of 5 MW."""
    grid = {
        "flow": "dc",
        "slack_bus": "a",
        "buses": [*buses(a=20), {"name": "b", "voltage_kv": 20, "background_mw": background_mw}],
        "lines": [line("ab", rating_mva=5) | {"name": "feeder"}],
    }
    works = {"name": "works", "bus": "a", "demand_mw": 1}
    return supplied(grid | (network or {}), "a", steps, loads=[works]) | more


def first_amounts(plan):
    assert plan.status == STATUS_INFEASIBLE
    assert "battery" not in plan.message
    return {one.asset: one.first_amount for one in plan.shortfalls}


def test_an_overloaded_feeder_is_named_with_its_excess(run):
    summary = failed(run, overloaded()).summary
    assert summary["status"] == "infeasible"
    assert summary["message"] == (
        "No plan keeps the network's limits. feeder is 1 MW over its limit at 2030-01-01T00:00Z."
    )
    amounts = {"total_amount": pytest.approx(1), "first_amount": pytest.approx(1), "step_count": 1}
    assert summary["shortfalls"] == [{"asset": "feeder", "unit": "MWh", "first_time": "2030-01-01T00:00Z"} | amounts]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("case", "expected_mw"),
    [
        (overloaded(-7), {"feeder": 2}),
        (overloaded(batteries=[BATTERY]), {"feeder": 1}),
        (overloaded(batteries=[BATTERY | {"bus": "b"}]), {"feeder": 1}),
        (overloaded(network={"limits": {"loading_percent": 80}}), {"feeder": 2}),
        (overloaded(loads=[{"name": "works", "bus": "b", "demand_mw": 2}]), {"feeder": 1, "works": 2}),
        (overloaded(network={"lines": [], "transformers": [transformer("ab", rating_mva=4)]}), {"ab": 2}),
        (overloaded(9, network={"lines": [line("ab1", 1, rating_mva=5), line("ab2", 2, rating_mva=5)]}), {"ab1": 1}),
        (
            overloaded(0, network=parallel_transformers(30, 0) | {"lines": []}),
            dict.fromkeys(("ab1", "ab2"), math.radians(30) / (2 * 0.1 / 40) - 40),
        ),
        (
            overloaded(
                9, line_reinforcements=[{"name": "new", "line": "feeder", "rating_mw": {"annual_cost": 1e4, "max": 3}}]
            ),
            {"feeder": 1},
        ),
    ],
)
def test_every_kind_of_overload_is_traced_to_its_branch(case, expected_mw, method):
    assert first_amounts(solve(case, method=method)) == pytest.approx(expected_mw)


def test_an_overload_is_dated_and_summed_over_steps_of_any_length():
    wind = {"name": "wind", "bus": "b", "power_mw": 2, "availability": [1, 0.25, 1, 0]}
    plan = solve(overloaded(renewables=[wind], time=period(4, 15)))
    (feeder,) = plan.shortfalls
    assert (feeder.first_step, feeder.step_count, feeder.total_amount) == (1, 2, pytest.approx(1.5 / 4))
    assert "feeder is 0.5 MW over its limit at 2030-01-01T00:15Z, and up to 1 MW over in 2 steps." in plan.message


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("steps", [4, 2400])
@pytest.mark.parametrize(
    "remedy",
    [
        {"line_reinforcements": [{"name": "new", "line": "feeder", "rating_mw": {"annual_cost": 1e4, "max": 30}}]},
        {"generators": [{"name": "new", "bus": "b", "power_mw": {"annual_cost": 1e4}, "variable_cost_per_mwh": 50}]},
    ],
)
def test_an_overload_that_building_mends_is_not_infeasible(remedy, steps, method):
    town = {"name": "works", "bus": "a", "demand_mw": 30}
    plan = solve(overloaded(25, steps, loads=[town], **remedy), method=method)
    assert plan.status == STATUS_OPTIMAL
    assert [size for name, size in sizes(plan).items() if name.startswith("new")] == pytest.approx([20], rel=0.01)
    assert plan.annual_cost == pytest.approx(30 * 50 * 8760 + 20 * 1e4, rel=1e-4)


def test_an_overload_that_the_first_guess_meets_is_named_in_the_cases_own_steps():
    (feeder,) = solve(overloaded(steps=2400), method="cutting_planes").shortfalls
    assert (feeder.asset, feeder.step_count, feeder.total_amount) == ("feeder", 2400, pytest.approx(2400))


def test_a_lower_bound_is_given_where_the_exact_overload_takes_too_long(monkeypatch):
    """The battery has the power to relieve the feeder by 0.5 MW, but nothing to charge from."""
    case = overloaded(batteries=[BATTERY | {"bus": "b", "power_mw": 0.5}])
    assert "feeder is 1 MW over" in solve(case).message
    monkeypatch.setattr(infeasibility, "EXACT_SECONDS", 0)
    assert "feeder is at least 0.5 MW over" in solve(case).message


def test_a_feasible_case_is_never_diagnosed(monkeypatch):
    monkeypatch.delattr(infeasibility, "Overloads")
    assert solve(overloaded(4)).annual_cost == pytest.approx(50 * 8760)


def burning(is_forbidden, **more):
    """The feeder holds only if the battery burns 0.1 MW of what others feed in."""
    lossy = {"bus": "b", "charge_efficiency": 0.8, "discharge_efficiency": 0.8, "forbid_simultaneous": is_forbidden}
    return overloaded(-5.1, 2, batteries=[BATTERY | lossy | {"energy_mwh": 2}], **more)


def test_a_battery_is_blamed_where_its_rule_is_the_cause():
    assert solve(burning(False)).status == STATUS_OPTIMAL
    plan = solve(burning(True))
    assert plan.status == STATUS_INFEASIBLE
    assert "charging and discharging a battery at once" in plan.message


@pytest.mark.parametrize("steering", ["fixed_values", "guiding_curves"])
def test_operation_names_the_overloaded_branch(run, steering):
    summary = failed(run, overloaded(batteries=[BATTERY]) | operated(long_term={"steering": steering})).summary
    assert summary["status"] == "infeasible"
    assert "No dispatch keeps the network's limits. feeder is 1 MW over its limit" in summary["message"]
    assert [(one["asset"], one["first_amount"]) for one in summary["shortfalls"]] == [("feeder", pytest.approx(1))]


def test_operation_dates_an_overload_in_a_later_window(run):
    wind = {"name": "wind", "bus": "b", "power_mw": 2, "availability": [1] * 80 + [0] + [1] * 15}
    terms = operated(96, look_ahead_hours=24, long_term={"steering": "fixed_values"})
    (shortfall,) = failed(run, overloaded(renewables=[wind]) | terms).summary["shortfalls"]
    assert (shortfall["asset"], shortfall["first_time"], shortfall["step_count"]) == ("feeder", "2030-01-04T08:00Z", 1)


def test_a_window_blames_a_battery_where_its_rule_is_the_cause(run):
    summary = failed(run, burning(True) | operated(long_term={"steering": "fixed_values"})).summary
    assert summary["status"] == "infeasible"
    assert "charging and discharging a battery at once" in summary["message"]
