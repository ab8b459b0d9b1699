"""Invariants, and agreement between the methods and with PyPSA, on seeded random systems."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.pypsa_peer import Peer
from benchmarks.pypsa_rules import RuledPeer
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL
from h2plan_optimisation.solver import methods
from tests.builders import columns, period, random_system, sizes, solve

seeds = st.integers(0, 10**6)
TOLERANCE = 2e-6


@given(seeds, st.booleans())
def test_cutting_planes_reach_the_whole_models_cost_and_their_gap_is_true(seed, whole_units):
    case = random_system(seed, whole_units)
    whole = solve(case, method="whole_model", gap=1e-8)
    with pytest.MonkeyPatch.context() as patch:
        # Falling back on the whole model would make this compare that with itself.
        patch.setattr(methods, "solve_monolithic", None)
        cut = solve(case, method="cutting_planes")
    assert cut.status == whole.status == STATUS_OPTIMAL
    assert cut.gap <= 1.01e-5
    assert -1e-7 <= (cut.annual_cost - whole.annual_cost) / max(abs(cut.annual_cost), 1) <= cut.gap + 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_the_cost_is_pypsas(seed):
    case = random_system(seed, whole_units=seed >= 6)
    expected = Peer(case).solve(mip_rel_gap=1e-7, threads=1)
    for method in ("automatic", "cutting_planes", "interior_point"):
        assert solve(case, method=method).annual_cost == pytest.approx(expected, rel=2e-5), method


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["hourly", "annual", "rfnbo"])
@pytest.mark.parametrize("seed", range(4))
def test_the_cost_under_matching_and_a_least_rfnbo_share_is_pypsas(seed, rule):
    case, random = random_system(seed), np.random.default_rng(seed)
    steps = len(case["loads"][0]["demand_mw"])
    price = random.uniform(0, 120, steps).round(1).tolist()
    case["time"] = period(steps)
    case["grid_connections"] = [
        {"name": "grid", "import_mw": 9, "export_mw": 2, "import_price_per_mwh": price, "export_price_per_mwh": 0}
    ]
    dear = {"name": "dear", "availability": random.uniform(0.1, 1, steps).tolist(), "power_mw": {"annual_cost": 9e5}}
    case["renewables"] = [dear]
    case["hydro_plants"] = [{"name": "river", "power_mw": 0.1, "inflow_mw": 0.1}]
    case["hydrogen_demands"].append(
        {"name": "any time", "hydrogen_node": "h2", "min_kg_per_year": 5e4, "max_kg_per_year": 6e4}
    )
    case |= {"generators": [], "rfnbo": {"ets_price_per_tonne": 80}, "matching": {"period": rule, "min_share": 0.8}}
    if rule == "rfnbo":
        case |= {"batteries": [], "matching": {"period": "hourly"}}
        case["rfnbo"] |= {"min_share": 0.7, "grid_co2_kg_per_mwh": 350}
    plan = solve(case)
    assert plan.annual_cost == pytest.approx(RuledPeer(case).solve(mip_rel_gap=1e-6, threads=1), rel=1e-4)
    assert plan.annual_cost > solve(case | {"rfnbo": None, "matching": None}).annual_cost


@given(seeds, st.sampled_from(["cutting_planes", "whole_model", "interior_point"]))
def test_balances_close_and_everything_stays_within_its_size(seed, method):
    case = random_system(seed)
    plan = solve(case, method=method)
    series, size, hours = columns(plan), sizes(plan), case["time"]["step_minutes"] / 60

    assert np.abs(sum(values for name, values in series.items() if name.endswith(".power_mw"))).max() < TOLERANCE
    for node in case["hydrogen_nodes"]:
        kinds = ("hydrogen_demands", "electrolysers", "fuel_cells", "hydrogen_stores")
        there = [asset["name"] for kind in kinds for asset in case[kind] if asset["hydrogen_node"] == node["name"]]
        assert np.abs(sum(series[f"{name}.hydrogen_kg_per_h"] for name in there)).max() < TOLERANCE
    for demand in case["hydrogen_demands"]:
        assert -series[f"{demand['name']}.hydrogen_kg_per_h"] == pytest.approx(demand["demand_kg_per_h"], abs=TOLERANCE)
    for plant in case["renewables"]:
        available = size[f"{plant['name']}.power_mw"] * np.array(plant["availability"])
        assert np.all(series[f"{plant['name']}.power_mw"] <= available + TOLERANCE)
    for battery in case["batteries"]:
        charge, discharge, level = (
            series[f"{battery['name']}.{q}"] for q in ("charge_mw", "discharge_mw", "level_mwh")
        )
        gain = hours * (battery["charge_efficiency"] * charge - discharge / battery["discharge_efficiency"])
        assert level - np.roll(level, 1) == pytest.approx(gain, abs=TOLERANCE)
        assert 0 <= level.min() <= level.max() <= size[f"{battery['name']}.energy_mwh"] + TOLERANCE
        assert max(charge.max(), discharge.max()) <= size[f"{battery['name']}.power_mw"] + TOLERANCE
    for tank in case["hydrogen_stores"]:
        level = series[f"{tank['name']}.level_kg"]
        assert 0 <= level.min() <= level.max() <= size[f"{tank['name']}.capacity_kg"] + TOLERANCE

    parts = [one.annual_cost for asset in plan.assets for one in asset.capacities]
    parts += [cost for asset in plan.assets for cost in asset.annual_operating_costs.values()]
    assert sum(parts) == pytest.approx(plan.annual_cost, rel=1e-7)


@given(seeds, st.floats(0, 0.9))
def test_a_tighter_limit_never_lowers_the_cost(seed, share):
    case = random_system(seed)
    free = solve(case)
    for plant in case["renewables"]:
        if isinstance(terms := plant["power_mw"], dict):
            terms["max"] = max(share * sizes(free)[f"{plant['name']}.power_mw"], terms.get("min", 0))
    for connection in case["grid_connections"]:
        connection["export_mw"] *= share
    assert solve(case).annual_cost >= free.annual_cost - 2e-5 * abs(free.annual_cost)


@given(seeds)
def test_forbidding_simultaneous_use_ends_it_and_never_lowers_the_cost(seed):
    case = random_system(seed)
    free = solve(case)
    for battery in case["batteries"]:
        battery["forbid_simultaneous"] = True
    plan = solve(case, gap=1e-3)
    assert plan.status == STATUS_OPTIMAL
    assert plan.gap <= 1.01e-3
    assert plan.annual_cost >= free.annual_cost - 2e-5 * abs(free.annual_cost)
    for name in (battery["name"] for battery in case["batteries"]):
        assert np.minimum(columns(plan)[f"{name}.charge_mw"], columns(plan)[f"{name}.discharge_mw"]).max() < TOLERANCE
