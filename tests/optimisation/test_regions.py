"""DC flow, nodal prices, hydro and hydrogen transport: by hand, and against PyPSA and pandapower."""

import numpy as np
import pandapower
import pytest
from hypothesis import given
from hypothesis import strategies as st

import h2plan
from benchmarks.pypsa_peer import Peer
from h2plan_api.time.series import by_name
from h2plan_api.v1.plan_pb2 import STATUS_INFEASIBLE, STATUS_OPTIMAL
from h2plan_files.examples.writer import write_example
from h2plan_optimisation.solver import methods
from tests.builders import columns, grid_of, period, price, random_region, size_request, sizes, solve

seeds = st.integers(0, 10**6)
NM3_PER_KG = 11.124


def triangle(**more):
    """Two thirds of what goes from one corner to another takes the direct line."""
    return {
        "time": period(2),
        "sizing": {"grid_check": "none"},
        "network": grid_of(("ab", 10, 1000), ("bc", 10, 1000), ("ac", 10, 50)),
        "generators": [
            {"name": "cheap", "bus": "a", "power_mw": 200, "variable_cost_per_mwh": 10},
            {"name": "dear", "bus": "b", "power_mw": 200, "variable_cost_per_mwh": 30},
        ],
        "loads": [{"name": "town", "bus": "c", "demand_mw": [90, 30]}],
    } | more


@pytest.mark.parametrize("method", ["cutting_planes", "whole_model", "interior_point"])
def test_a_congested_triangle_has_the_textbooks_flows_prices_and_rent(method):
    # 2/3 cheap + 1/3 dear = 50 and cheap + dear = 90. One more MW at c takes 2 more of dear and 1 less of cheap.
    plan = solve(triangle(), method=method)
    assert columns(plan)["cheap.power_mw"] == pytest.approx([60, 30])
    flows, prices = by_name(plan.market.flows_mw), by_name(plan.market.power_prices_per_mwh)
    assert np.array([flows[line] for line in ("ab", "bc", "ac")]) == pytest.approx(
        np.array([[10, 10], [40, 10], [50, 20]])
    )
    assert np.array([prices[bus] for bus in "abc"]) == pytest.approx(np.array([[10, 10], [30, 10], [50, 10]]))
    assert [branch.congested_hours_per_year for branch in plan.market.branches] == [0, 0, 4380]
    revenues = {asset.name: asset.annual_power_revenue / 4380 for asset in plan.assets}
    assert revenues == pytest.approx({"cheap": 900, "dear": 900, "town": -4800})
    assert sum(branch.annual_congestion_rent for branch in plan.market.branches) == pytest.approx(3000 * 4380)


@pytest.mark.parametrize(("annual_cost", "added_mw"), [(260_000, 10), (265_000, 0)])
def test_a_line_is_reinforced_while_that_pays(annual_cost, added_mw):
    # Each MW on the line moves 3 MW from dear to cheap in half of the hours: 60 x 4380 = 262,800 a year.
    plan = solve(
        triangle(line_reinforcements=[{"name": "more", "line": "ac", "rating_mw": {"annual_cost": annual_cost}}])
    )
    assert sizes(plan)["more.rating_mw"] == pytest.approx(added_mw, abs=0.02)
    assert plan.market.branches[2].limit_mw == pytest.approx(50 + added_mw, abs=0.02)


def test_a_load_that_the_lines_cannot_reach_is_named_or_rationed():
    case = triangle()
    case["loads"][0]["demand_mw"] = [30, 170]
    plan = solve(case)
    assert (plan.status, plan.shortfalls[0].asset, plan.shortfalls[0].first_step) == (STATUS_INFEASIBLE, "town", 1)
    case["loads"][0]["shed_cost_per_mwh"] = 5000
    plan = solve(case)
    assert columns(plan)["town.shed_mw"] == pytest.approx([0, 20])
    assert by_name(plan.market.power_prices_per_mwh)["c"] == pytest.approx([10, 5000])


def valley(minutes=60, **plant):
    return {
        "time": period(4, minutes),
        "grid_connections": [{"name": "grid", "export_mw": 100, "price_per_mwh": [10, 20, 50, 40]}],
        "hydro_plants": [{"name": "lake", "power_mw": 6, "inflow_mw": [20, 0, 0, 0]} | plant],
    }


@pytest.mark.parametrize(
    ("case", "output_mw", "spilled_mw"),
    [
        (valley(), [6, 0, 0, 0], 14),
        (valley(reservoir_mwh=8), [6, 0, 6, 2], 6),
        (valley(30, reservoir_mwh=4), [6, 0, 6, 2], 6),
        (valley(reservoir_mwh=100), [2, 6, 6, 6], 0),
        (valley(reservoir_mwh=8, min_output_mw=1.5), [6, 1.5, 5, 1.5], 6),
    ],
)
def test_water_goes_to_the_dearest_hours_that_it_can_reach(case, output_mw, spilled_mw):
    series = columns(solve(case))
    assert series["lake.power_mw"] == pytest.approx(output_mw)
    assert series["lake.spilled_mw"] == pytest.approx([spilled_mw, 0, 0, 0])


def test_a_least_output_that_the_river_cannot_give_is_named():
    plan = solve(valley(min_output_mw=1))
    assert plan.status == STATUS_INFEASIBLE
    assert "lake first falls below its least output at 2030-01-01T01:00" in plan.message


@pytest.mark.parametrize(("one_way", "pipe_kg_per_h"), [(False, 10), (True, 0)])
def test_a_pipeline_carries_the_base_load_and_the_peak_is_bought(one_way, pipe_kg_per_h):
    # A kg costs 2 to make and 5 to buy, so a kg/h of pipe saves 26,280 a year if always full, and half of it if not.
    pipe = {"name": "pipe", "from_node": "town", "to_node": "works", "one_way": one_way}
    plan = solve(
        {
            "time": period(2),
            "hydrogen_nodes": [{"name": "works"}, {"name": "town"}],
            "grid_connections": [{"name": "grid", "import_mw": 10, "price_per_mwh": 40}],
            "electrolysers": [{"name": "stack", "hydrogen_node": "works", "power_mw": 5, "kwh_per_kg": 50}],
            "pipelines": [pipe | {"flow_kg_per_h": {"annual_cost": 20_000}}],
            "hydrogen_imports": [{"name": "truck", "hydrogen_node": "town", "price_per_kg": 5}],
            "hydrogen_demands": [{"name": "buses", "hydrogen_node": "town", "demand_kg_per_h": [10, 30]}],
        }
    )
    assert sizes(plan)["pipe.flow_kg_per_h"] == pytest.approx(pipe_kg_per_h, abs=0.01)
    assert plan.annual_cost == pytest.approx(8760 * 5 * 20 - pipe_kg_per_h * 6280, rel=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_random_region_costs_what_it_does_in_pypsa(seed):
    case = random_region(seed)
    assert solve(case).annual_cost == pytest.approx(Peer(case).solve(threads=1), rel=2e-5)


@pytest.mark.parametrize("seed", range(2))
def test_the_flows_are_those_of_pandapowers_dc_flow(seed):
    case = random_region(seed)
    plan, net = solve(case), pandapower.create_empty_network()
    buses = {bus: pandapower.create_bus(net, 132) for bus in "abcd"}
    pandapower.create_ext_grid(net, buses["a"])
    for line in case["network"]["lines"]:
        ends = buses[line["from_bus"]], buses[line["to_bus"]]
        pandapower.create_line_from_parameters(net, *ends, 1, line["r_ohm_per_km"], line["x_ohm_per_km"], 0, 1)
    for asset in (asset for listed in case.values() if isinstance(listed, list) for asset in listed if "bus" in asset):
        pandapower.create_sgen(net, buses[asset["bus"]], columns(plan)[f"{asset['name']}.power_mw"][3])
    pandapower.rundcpp(net, numba=False)
    assert [flow.values[3] for flow in plan.market.flows_mw] == pytest.approx(net.res_line.p_from_mw.tolist(), abs=1e-6)


@given(seeds, st.sampled_from(["cutting_planes", "whole_model", "interior_point"]))
def test_flows_keep_their_limits_payments_balance_and_what_is_freely_built_breaks_even(seed, method):
    plan = solve(random_region(seed), method=method, gap=1e-7)
    for branch, flow in zip(plan.market.branches, plan.market.flows_mw, strict=True):
        assert np.abs(flow.values).max() <= branch.limit_mw + 1e-6
    rent = sum(branch.annual_congestion_rent for branch in plan.market.branches)
    assert sum(asset.annual_power_revenue for asset in plan.assets) == pytest.approx(-rent, abs=1)
    for asset in (one for one in plan.assets if one.name.startswith(("stack", "pipe", "backstop"))):
        cost = asset.capacities[0].annual_cost + sum(asset.annual_operating_costs.values())
        assert asset.annual_power_revenue + asset.annual_hydrogen_revenue == pytest.approx(cost, rel=1e-3, abs=5)


@given(seeds, st.floats(0.1, 0.9))
def test_a_lower_rating_never_lowers_the_cost(seed, share):
    case = random_region(seed)
    free = solve(case).annual_cost
    case["network"]["lines"][seed % 4]["rating_mva"] *= share
    assert solve(case).annual_cost >= free - 2e-5 * abs(free)


@pytest.mark.slow
@pytest.mark.parametrize("dear", [1, 200])
def test_reservoirs_over_several_months_cost_what_they_do_in_one_model(monkeypatch, dear):
    random, steps = np.random.default_rng(1), 2400
    season = 1 + np.sin(2 * np.pi * np.arange(steps) / steps)
    inflow = (3 * season * random.uniform(0.5, 1.5, steps)).round(2).tolist()
    case = {
        "time": period(steps),
        "loads": [{"name": "town", "demand_mw": random.uniform(5, 9, steps).round(2).tolist()}],
        "grid_connections": [{"name": "grid", "import_mw": 9, "price_per_mwh": (dear * (60 - 20 * season)).tolist()}],
        "hydro_plants": [
            {"name": "lake", "power_mw": {"annual_cost": 4e4}, "reservoir_mwh": 1500, "inflow_mw": inflow},
            {"name": "dam", "power_mw": 4, "reservoir_mwh": {"annual_cost": 20}, "inflow_mw": inflow},
        ],
    }
    whole = solve(case, method="whole_model")
    monkeypatch.setattr(methods, "solve_monolithic", None)
    plan = solve(case, method="cutting_planes")
    assert plan.status == STATUS_OPTIMAL
    assert plan.annual_cost == pytest.approx(whole.annual_cost, rel=1.1e-5)
    level, series = columns(plan)["lake.level_mwh"], columns(plan)
    gain = inflow - series["lake.power_mw"] - series["lake.spilled_mw"]
    assert level - np.roll(level, 1) == pytest.approx(gain, abs=1e-5)


@pytest.fixture(scope="module")
def finnmark(tmp_path_factory):
    return write_example("finnmark", tmp_path_factory.mktemp("finnmark")).parent


def test_finnmarks_electrolyser_costs_the_papers_69_47_a_kw(finnmark):
    costs = size_request(finnmark / "sizing.yaml").annual_unit_costs
    assert next(one.value for one in costs if one.asset == "electrolyser") == pytest.approx(69_470, abs=5)


def test_with_no_store_finnmark_needs_the_papers_108_mw(finnmark):
    plan, economics = price(
        {"extends": str(finnmark / "no-store.yaml"), "time": {"start": "2015-07-01", "end": "2015-07-03"}}
    )
    assert sizes(plan)["electrolyser.power_mw"] == pytest.approx(108.0, abs=0.02)
    priced = economics.priced_hydrogen
    assert priced.plant_cost_per_kg == pytest.approx(69_470 * 108 / 50_000 / 365, rel=1e-3)
    assert priced.marginal_cost_per_kg == pytest.approx(priced.power_cost_per_kg + priced.plant_cost_per_kg, rel=1e-3)


def test_finnmarks_store_holds_the_papers_volume(finnmark):
    (store,) = h2plan.load_case(finnmark / "operation.yaml").to_proto().hydrogen_stores
    assert store.capacity_kg.fixed == round(101_550.8 / NM3_PER_KG) == 9129


def test_finnmarks_store_is_filled_at_the_papers_higher_energy_use(finnmark):
    case = h2plan.load_case(finnmark / "sizing.yaml").to_proto()
    direct = case.electrolysers[0].kwh_per_kg
    assert np.array([direct, direct + case.compressors[0].kwh_per_kg]) / NM3_PER_KG == pytest.approx(
        [4.66, 4.79], abs=1e-3
    )
