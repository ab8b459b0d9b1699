"""Random systems with ramp limits and standing losses. The figures worked by hand are in tests/faults."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import h2plan
from benchmarks.pypsa_peer import Peer
from h2plan_api.cases import plan_objective
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL
from h2plan_optimisation.solver import methods
from tests.builders import columns, fjord, hub, random_region, random_system, sizes, solve, years
from tests.optimisation.test_subperiods import cut_in, with_rules

SEEDS = st.integers(0, 10**6)
RAMPED = ("generators", "electrolysers", "fuel_cells", "hydro_plants")
TOLERANCE = 1e-5
fewer = settings(max_examples=settings().max_examples // 5)


def slowed(case, seed, factor=1.0):
    """The backstop stays free, so the case stays feasible."""
    random, hours = np.random.default_rng(seed + 2), case["time"]["step_minutes"] / 60
    for plant in (one for kind in RAMPED for one in case.get(kind, []) if one["name"] != "backstop"):
        for way in ("up", "down"):
            if random.random() < 0.8:
                plant[f"ramp_{way}_per_hour"] = factor * random.uniform(0.05, 0.7) / hours
    lakes = [plant for plant in case.get("hydro_plants", []) if "reservoir_mwh" in plant]
    for store in [*case["batteries"], *case["hydrogen_stores"], *lakes]:
        store["standing_loss_per_hour"] = random.uniform(0, 0.05) / hours
    # An electrolyser that cannot follow its demand needs somewhere to put the rest.
    case["hydrogen_stores"] += [
        {"name": f"buffer_{node['name']}", "hydrogen_node": node["name"], "capacity_kg": {"annual_cost": 900}}
        for node in case["hydrogen_nodes"]
    ]
    return case


def check_limits(case, plan, firsts=(0,)):
    series, size, hours = columns(plan), sizes(plan), case["time"]["step_minutes"] / 60
    for plant in (one for kind in RAMPED for one in case.get(kind, [])):
        load_mw, step_mw = np.abs(series[f"{plant['name']}.power_mw"]), hours * size[f"{plant['name']}.power_mw"]
        rises_mw = np.delete(load_mw - np.roll(load_mw, 1), firsts)
        assert rises_mw.max() <= plant.get("ramp_up_per_hour", 99) * step_mw + TOLERANCE
        assert -rises_mw.min() <= plant.get("ramp_down_per_hour", 99) * step_mw + TOLERANCE
    for kind in ("power_mw", "hydrogen_kg_per_h"):
        assert sum(own for name, own in series.items() if name.endswith(f".{kind}")) == pytest.approx(0, abs=TOLERANCE)
    for tank in case["hydrogen_stores"]:
        level, name = series[f"{tank['name']}.level_kg"], tank["name"]
        before = np.concatenate([np.roll(year, 1) for year in np.split(level, firsts[1:])])
        left = (1 - tank.get("standing_loss_per_hour", 0)) ** hours * before
        assert left - level == pytest.approx(hours * series[f"{name}.hydrogen_kg_per_h"], abs=TOLERANCE)
        assert before - left == pytest.approx(hours * series.get(f"{name}.standing_loss_kg_per_h", 0), abs=TOLERANCE)
        assert 0 <= level.min() <= level.max() <= size[f"{name}.capacity_kg"] + TOLERANCE
    for name in (battery["name"] for battery in case["batteries"]):
        level = series[f"{name}.level_mwh"]
        assert 0 <= level.min() <= level.max() <= size[f"{name}.energy_mwh"] + TOLERANCE


def check_subperiods(case, count, firsts=(0,)):
    with cut_in(count), patch.object(methods, "solve_monolithic", side_effect=AssertionError("stalled")):
        plan = solve(case, method="cutting_planes")
    whole = solve(case, method="whole_model", gap=1e-7)
    assert plan.status == whole.status == STATUS_OPTIMAL
    assert plan.gap < 1e-4
    assert plan_objective(plan) == pytest.approx(plan_objective(whole), rel=plan.gap + 1e-6)
    check_limits(case, plan, firsts)
    check_limits(case, whole, firsts)
    return plan.annual_cost


@fewer
@given(SEEDS, st.integers(2, 4), st.sampled_from([random_region, with_rules]))
def test_subperiods_cost_what_the_whole_model_does_and_keep_the_limits_at_their_borders(seed, count, system):
    check_subperiods(slowed(system(seed), seed), count)


def test_so_do_several_years_of_which_only_weather_years_start_afresh():
    # Each year's demand starts far below where the last one's ended.
    demand_mw = np.concatenate([np.linspace(1, 5, days) for days in (365, 365, 366)]).tolist()
    gas = {"name": "gas", "power_mw": {"annual_cost": 1e4}, "ramp_up_per_hour": 0.002, "ramp_down_per_hour": 0.002}
    case = {"time": years(3), "loads": [{"name": "town", "demand_mw": demand_mw}], "generators": [gas]}
    case |= {"batteries": [], "hydrogen_stores": []}
    assert check_subperiods(case | {"weather_years": {}}, 5, firsts=(0, 365, 730)) == pytest.approx(5e4, rel=1e-4)
    # Years that follow each other must fall by 4 MW in a day, which is 4.8% of the size.
    assert check_subperiods(case, 5) == pytest.approx(1e4 * 4 / 0.048, rel=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Coordinate mismatch")
@pytest.mark.parametrize("seed", [9, 11])
def test_the_cost_is_pypsas(seed):
    # Steps of three hours and of a quarter.
    case = slowed(random_region(seed), seed)
    cost = solve(case).annual_cost
    assert cost == pytest.approx(Peer(case).solve(threads=1), rel=2e-5)
    assert cost > solve(slowed(random_region(seed), seed, factor=99)).annual_cost + 1


@fewer
@given(SEEDS, st.floats(0.1, 0.9))
def test_a_tighter_ramp_never_lowers_the_cost(seed, factor):
    loose, tight = (solve(slowed(random_system(seed), seed, own)) for own in (1, factor))
    assert loose.status == tight.status == STATUS_OPTIMAL
    assert tight.annual_cost >= loose.annual_cost - 2e-5 * abs(loose.annual_cost)


@pytest.mark.parametrize(
    ("case", "path", "value", "words"),
    [
        (hub(hours=48), "batteries.battery.standing_loss_per_hour", 1, "must be at most 0.5"),
        (hub(hours=48), "fuel_cells.cell.ramp_up_per_hour", 0, "must be above 0"),
        # One of three units at 30% is a tenth of the plant, and a step a quarter of an hour.
        (hub(hours=48), "electrolysers.stack.ramp_up_per_hour", 0.39, "must be at least 0.4 .* never start"),
        (hub(hours=48), "electrolysers.stack.ramp_down_per_hour", 0.39, "must be at least 0.4 .* never stop"),
        (
            fjord() | {"hydro_plants": [{"name": "river", "bus": "b", "power_mw": 1, "inflow_mw": 1}]},
            "hydro_plants.river.standing_loss_per_hour",
            0.01,
            "needs `reservoir_mwh`",
        ),
    ],
)
def test_bad_values_are_named(case, path, value, words):
    with pytest.raises(h2plan.InputError, match=f"{path}: {words}"):
        h2plan.load_case(case, {path: value})
