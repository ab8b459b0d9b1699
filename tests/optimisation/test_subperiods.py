"""Random systems with rules, cut into subperiods of a few steps, against the uncut whole model."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from benchmarks import hoogeveen, pypsa_hoogeveen
from h2plan_api.cases import plan_objective
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL
from h2plan_files.examples.writer import write_example
from h2plan_optimisation import sizing
from h2plan_optimisation.model import assembly
from h2plan_optimisation.solver import methods
from tests.builders import columns, period, price, random_system, size_request, sizes, solve, years

SEEDS = st.integers(0, 10**6)
# For tests that take several solves with rules.
few_examples = settings(max_examples=settings().max_examples * 2 // 5)


def cut_in(count):
    """As real cuts do, these cross no window of matching."""

    def subperiods(formulation, _):
        starts = np.asarray(formulation.timeline.stamps_s, "datetime64[s]")
        windows = np.unique(
            starts.astype("datetime64[M]" if formulation.years.numbers else "datetime64[h]"), return_inverse=True
        )[1]
        marks = count * windows // (windows[-1] + 1) + formulation.years.of_step
        return np.unique(marks, return_inverse=True)[1]

    return patch.object(assembly, "subperiods_of", subperiods)


def with_rules(seed, whole_units=False):
    case, random = random_system(seed, whole_units), np.random.default_rng(seed + 1)
    case["renewables"].append({"name": "steady", "availability": 0.4, "power_mw": {"annual_cost": 9e5}})
    case["generators"][-1] |= {"efficiency": 0.3, "co2_tonnes_per_mwh_fuel": 0.25}
    for connection in case["grid_connections"]:
        connection |= {"co2_kg_per_mwh": 300} | ({"may_not_serve": "load0"} if random.random() < 0.3 else {})
    if random.random() < 0.5:
        case["electrolysers"][0]["part_load"] = [{"load": 0.4, "kwh_per_kg": 47}]
    if len(case["hydrogen_nodes"]) == 2 and random.random() < 0.7:
        case["compressors"] = [{"name": "pump", "from_node": "h2", "to_node": "far_h2", "kwh_per_kg": 2}]
    if random.random() < 0.3:
        case["renewables"][-1]["min_output_mwh_per_year"] = 300
    if random.random() < 0.5 and case["time"]["step_minutes"] <= 60:
        case["matching"] = {"period": "hourly", "min_share": random.choice([0.5, 1]), "market_price_per_mwh": 50}
    return case | {"emissions": {"max_kg_per_mwh": round(random.uniform(10, 300))}}


def as_weather_years(case, seed):
    """Three years of days, each with the case's series repeated at another scale."""
    random = np.random.default_rng(seed)

    def stretched(node):
        if isinstance(node, list) and node and isinstance(node[0], float):
            return (np.resize(node, 1096) * np.repeat(scales, [365, 365, 366])).tolist()
        if isinstance(node, dict):
            return {key: stretched(value) for key, value in node.items()}
        return list(map(stretched, node)) if isinstance(node, list) else node

    if "matching" in case:
        case["matching"]["period"] = "monthly"
    scales = random.uniform(0.5, 1, 3)
    return stretched(case) | {
        "time": years(3),
        "weather_years": {"cvar_weight": random.choice([0, 0.6]), "cvar_level": 0.5},
    }


def check_against_the_whole_model(case, count):
    with (
        cut_in(count),
        patch("h2plan_optimisation.solver.methods.solve_monolithic", side_effect=AssertionError("stalled")),
    ):
        plan, economics = price(case | {"sizing": {"method": "cutting_planes"}})
    whole = solve(case, method="whole_model", gap=1e-7)
    assert plan.status == whole.status == STATUS_OPTIMAL
    cost, optimum = plan_objective(plan), plan_objective(whole)
    slack = 1e-6 * abs(optimum)
    assert plan.gap <= 1.1e-5
    assert optimum - slack <= cost <= optimum + plan.gap * abs(cost) + slack
    assert economics.footprint.kg_per_mwh <= case["emissions"]["max_kg_per_mwh"] + 1e-3
    if plan.HasField("matched_share"):
        assert plan.matched_share >= case["matching"]["min_share"] - 1e-5
    return plan


@example(46, 2, True)  # a branch on whole units that shrinks a store
@example(90, 1, False)  # the optimum is hit between two lower bounds
@given(SEEDS, st.integers(1, 5), st.booleans())
def test_subperiods_reach_the_same_cost_keep_the_rules_and_join_up(seed, count, whole_units):
    case = with_rules(seed, whole_units)
    plan = check_against_the_whole_model(case, count)
    dispatch, hours = columns(plan), case["time"]["step_minutes"] / 60
    assert sum(values for name, values in dispatch.items() if name.endswith(".power_mw")) == pytest.approx(0, abs=1e-5)
    hydrogen = sum(values for name, values in dispatch.items() if name.endswith(".hydrogen_kg_per_h"))
    assert hydrogen == pytest.approx(0, abs=1e-5)
    for battery in case["batteries"]:
        charge, discharge, level = (
            dispatch[f"{battery['name']}.{name}"] for name in ("charge_mw", "discharge_mw", "level_mwh")
        )
        gained = hours * (battery["charge_efficiency"] * charge - discharge / battery["discharge_efficiency"])
        assert level - np.roll(level, 1) == pytest.approx(gained, abs=1e-5)
        assert level.max() <= sizes(plan)[f"{battery['name']}.energy_mwh"] + 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_so_do_weather_years(seed):
    check_against_the_whole_model(as_weather_years(with_rules(seed), seed), 7)


@few_examples
@given(SEEDS, st.floats(0.1, 0.9))
def test_a_tighter_cap_never_lowers_the_cost(seed, factor):
    case = with_rules(seed)
    tighter = case | {"emissions": {"max_kg_per_mwh": factor * case["emissions"]["max_kg_per_mwh"]}}
    with cut_in(3):
        cost = solve(case, method="cutting_planes").annual_cost
        assert solve(tighter, method="cutting_planes").annual_cost >= cost - 2e-5 * abs(cost)


@given(SEEDS)
def test_a_cap_that_cannot_be_kept_is_named_however_the_period_is_cut(seed):
    case = with_rules(seed) | {"renewables": [], "matching": None, "emissions": {"max_kg_per_mwh": 100}}
    case["loads"] = [{"name": "load0", "demand_mw": 1}]
    with cut_in(3):
        plan = solve(case, method="interior_point")
    assert "within the rules. emissions.max_kg_per_mwh is exceeded by" in plan.message


def test_where_proof_of_infeasibility_takes_too_long_a_bound_on_the_cost_is_given():
    grid = {"name": "grid", "import_mw": 5, "price_per_mwh": 50, "co2_kg_per_mwh": 300}
    case = {"time": period(6), "loads": [{"name": "town", "demand_mw": 1}], "grid_connections": [grid]}
    with cut_in(3), patch.object(methods, "PROOF_SECONDS", 0):
        plan = solve(case | {"emissions": {"max_kg_per_mwh": 200}}, method="cutting_planes")
    assert "dearer ones were not searched. emissions.max_kg_per_mwh is exceeded by 876 t" in plan.message


@pytest.mark.slow
def test_ten_weeks_of_hoogeveens_full_system_cost_what_pypsa_finds(tmp_path):
    cap, case, end = 70, write_example("hoogeveen", tmp_path), "2011-03-15T00:00Z"
    overrides = {"time.end": end, "finance.discount_by_year": False, "emissions.max_kg_per_mwh": cap}
    plan = sizing.size(size_request(case, overrides | {"sizing.gap": 1e-5}), lambda _: None)
    assert plan.annual_cost == pytest.approx(
        pypsa_hoogeveen.annual_cost(hoogeveen.peer_series(case, overrides), cap, threads=1), rel=2e-5
    )
