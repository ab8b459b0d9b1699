"""The interior-point method on its own, against HiGHS's simplex method, dense algebra and figures worked by hand."""

from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from h2plan_api.cases import plan_objective
from h2plan_api.v1.plan_pb2 import STATUS_INFEASIBLE, STATUS_OPTIMAL, STATUS_TIME_LIMIT, STATUS_UNBOUNDED
from h2plan_optimisation import linear_solves
from h2plan_optimisation.solver import problem, threads
from h2plan_optimisation.solver.interior import border, crossover, newton, partition
from h2plan_optimisation.solver.interior.band import Band
from tests.builders import columns, period, random_region, random_system, sizes, solve
from tests.optimisation.test_ramps_and_losses import slowed
from tests.optimisation.test_subperiods import SEEDS, as_weather_years, cut_in, with_rules
from tests.plants import random_plant

SYSTEMS = {"region": random_region, "rules": with_rules, "ramps": lambda seed: slowed(random_region(seed), seed)}


@contextmanager
def in_segments(columns_each):
    with patch.multiple(partition, LEAST_SHARED_COLUMNS=0, LEAST_STEPS_PER_ROW=0.1, SEGMENT_COLUMNS=columns_each):
        yield


def inside(case, on_progress=lambda _: None, **settings):
    """No other method may take over, or a test would compare that with itself."""
    with patch.object(linear_solves, "solve_or_diagnose", side_effect=AssertionError("gave up")):
        return solve(case, on_progress, method="interior_point", **settings)


def check_against_the_simplex_method(case):
    told, whole = [], solve(case, method="whole_model")
    plan, optimum = inside(case, told.append), plan_objective(whole)
    assert plan.status == whole.status == STATUS_OPTIMAL
    assert plan_objective(plan) == pytest.approx(optimum, rel=1e-6)
    assert plan.gap < 1e-6
    dispatch = columns(plan)
    assert sum(values for name, values in dispatch.items() if name.endswith(".power_mw")) == pytest.approx(0, abs=1e-5)
    return optimum, told


@example("rules", 11, 4, 100)  # a row that holds nothing but levels between segments
@example("ramps", 25, 2, 100)  # hydrogen that nobody can take, so that the plan has no interior
@given(st.sampled_from(list(SYSTEMS)), SEEDS, st.integers(1, 4), st.sampled_from([100, 1e9]))
def test_the_cost_is_the_simplex_methods_however_time_is_cut(system, seed, subperiods, columns_each):
    with cut_in(subperiods), in_segments(columns_each):
        check_against_the_simplex_method(SYSTEMS[system](seed))


def test_so_it_is_over_weather_years_with_cvar_and_a_sparse_border():
    case = as_weather_years(with_rules(0), 0) | {"weather_years": {"cvar_weight": 0.6, "cvar_level": 0.5}}
    with cut_in(7), in_segments(2000), patch.object(border, "MOST_DENSE", 0):
        check_against_the_simplex_method(case)


@given(SEEDS)
def test_each_cost_and_gap_in_the_progress_is_true(seed):
    optimum, told = check_against_the_simplex_method(random_system(seed))
    noise, proven = 1e-6 * abs(optimum), [one for one in told if one.HasField("gap")]
    assert proven
    for one in proven:
        assert one.annual_cost - one.gap * max(abs(one.annual_cost), 1) - noise <= optimum <= one.annual_cost + noise


def test_the_plan_does_not_depend_on_the_number_of_cores():
    plans = []
    for cores in (1, 2):
        with cut_in(3), in_segments(100), patch.object(threads, "CORES", cores):
            plans.append(inside(random_region(5)))
    assert plans[0].dispatch == plans[1].dispatch


@given(SEEDS, st.integers(0, 4), st.integers(0, 3), st.integers(1, 3))
def test_the_band_solves_what_dense_algebra_does(seed, inner_kinds, outer_kinds, lag):
    random, kind_count, border_count = np.random.default_rng(seed), max(inner_kinds + outer_kinds, 1), 4
    kinds, steps = np.indices((kind_count, 6)).reshape(2, -1)[:, random.random(6 * kind_count) < 0.9]
    is_outer, apart = kinds >= inner_kinds, np.abs(steps[:, None] - steps)
    may_meet = (apart == 0) | ((apart <= lag) & is_outer[:, None] & is_outer)
    own = np.triu(random.normal(size=apart.shape) * may_meet * (random.random(apart.shape) < 0.6), 1)
    band = Band(steps, kinds, own.nonzero())
    # The border meets the last step alone, the outer rows alone, or any rows.
    reach = np.array([is_outer & (steps == steps.max()), is_outer, steps >= 0, steps >= 0]).T
    across = random.normal(size=reach.shape) * reach
    across = across[:, band.set_border(np.where(reach, band.places[:, None], band.count).min(axis=0))]
    upper = np.block([[own, across], [np.zeros_like(across.T), np.triu(random.normal(size=(border_count,) * 2), 1)]])
    upper += np.diag(1 + np.abs(upper + upper.T).sum(axis=1))
    places, (one, other) = np.append(band.places, band.count + np.arange(border_count)), upper.nonzero()
    ends = np.sort([places[one], places[other]], axis=0)
    complement = band.factorise(band.addresses(*ends), upper[one, other], 0)
    right, vector = random.normal(size=len(places)), np.zeros(band.count + border_count)
    vector[places] = right
    band.backward(vector, np.linalg.solve(complement, band.forward(vector)))
    assert vector[places] == pytest.approx(np.linalg.solve(upper + np.triu(upper, 1).T, right))


def depot(**more):
    """20 kg an hour take 1 MW, which costs 40 a MWh."""
    return {
        "time": period(24),
        "grid_connections": [{"name": "grid", "import_mw": 5, "price_per_mwh": 40}],
        "electrolysers": [{"name": "stack", "kwh_per_kg": 50, "power_mw": {"annual_cost": 1e5}}],
        "hydrogen_stores": [{"name": "tank", "capacity_kg": {"annual_cost": 30}}],
        "hydrogen_demands": [{"name": "depot", "demand_kg_per_h": 20}],
    } | more


def test_what_is_not_worth_building_is_exactly_zero_and_what_costs_nothing_is_no_larger_than_its_use():
    grid = {"name": "grid", "import_mw": {"annual_cost": 0}, "price_per_mwh": 40}
    found = sizes(inside(depot(grid_connections=[grid])))
    assert found["tank.capacity_kg"] == 0
    assert (found["stack.power_mw"], found["grid.import_mw"]) == pytest.approx((1, 1))


def test_a_case_with_no_choice_at_all_is_solved():
    case = depot(electrolysers=[], hydrogen_stores=[], hydrogen_demands=[], loads=[{"name": "town", "demand_mw": 5}])
    assert inside(case).annual_cost == pytest.approx(5 * 40 * 8760)


def test_import_and_export_without_limit_at_one_price_do_not_grow_together():
    market = {"name": "grid", "import_mw": np.inf, "export_mw": np.inf, "price_per_mwh": 40}
    plan = inside(depot(grid_connections=[market]))
    assert plan.annual_cost == pytest.approx(1e5 + 40 * 8760)
    assert plan.assets[[one.name for one in plan.assets].index("grid")].annual_totals["export_mwh"] == 0


def test_a_plant_that_can_only_just_meet_its_demand_has_the_price_of_its_last_kg():
    network = {"flow": "dc", "slack_bus": "a", "buses": [{"name": "a", "voltage_kv": 20}]}
    case = depot(network=network, sizing={"grid_check": "none"})
    case["electrolysers"][0] |= {"power_mw": 1, "bus": "a"}
    case["grid_connections"][0]["bus"] = "a"
    case["hydrogen_stores"][0]["capacity_kg"] = 100
    assert inside(case).market.hydrogen_prices_per_kg[0].values == pytest.approx([40 * 0.05] * 24, rel=1e-4)


def test_a_maximum_that_leaves_no_choice_has_no_made_up_shadow_price():
    case = depot()
    case["electrolysers"][0]["power_mw"]["max"] = 1
    assert sum(one.shadow_price for one in inside(case).binding_limits) < 10


def test_an_exact_ratio_has_the_simplex_methods_shadow_price():
    # Its two rows leave no room at any point of the path, so their distance from their bounds never shrinks.
    case = random_plant(0)
    found, expected = (
        {one.name: one.shadow_price for one in plan.binding_limits}
        for plan in (inside(case), solve(case, method="whole_model"))
    )
    assert expected["ratios.hours.equal_to"] > 1000
    assert found == pytest.approx(expected, rel=1e-4)


def test_another_method_says_why_there_is_no_plan():
    short = solve(
        depot(grid_connections=[{"name": "grid", "import_mw": 0.9, "price_per_mwh": 40}]), method="interior_point"
    )
    assert (short.status, short.shortfalls[0].asset) == (STATUS_INFEASIBLE, "depot")
    market = {"name": "grid", "import_mw": np.inf, "price_per_mwh": 40}
    endless = depot(grid_connections=[market], hydrogen_sales=[{"name": "port", "price_per_kg": 9}])
    assert solve(endless, method="interior_point").status == STATUS_UNBOUNDED


@pytest.mark.parametrize(("module", "limit"), [(newton, "MOST_FACTOR_ENTRIES"), (partition, "MOST_SHARED")])
def test_another_method_takes_a_case_that_would_need_too_much_memory(module, limit):
    with patch.object(module, limit, 0):
        with pytest.raises(AssertionError, match="gave up"):
            inside(depot())
        assert solve(depot(), method="interior_point").annual_cost == pytest.approx(1e5 + 40 * 8760, rel=1e-5)


def test_with_no_time_for_the_clean_up_the_interior_dispatch_stands_and_keeps_its_balances(monkeypatch):
    monkeypatch.setattr(problem, "CLEAN_UP_SECONDS", 0)
    real = problem.Effort.report

    def stop_at_the_first_gap(effort, stage, cost=np.inf, gap=np.inf):
        real(effort, stage, cost, gap)
        effort.deadline = 0 if np.isfinite(gap) else effort.deadline

    monkeypatch.setattr(problem.Effort, "report", stop_at_the_first_gap)
    plan = inside(depot())
    assert plan.status == STATUS_TIME_LIMIT
    assert plan.annual_cost * (1 - plan.gap) <= 1e5 + 40 * 8760 < plan.annual_cost
    flows = [values for name, values in columns(plan).items() if name.endswith("_kg_per_h")]
    assert sum(flows) == pytest.approx(0, abs=1e-5)


def test_a_level_that_rounding_has_put_out_of_reach_is_mended_by_the_neighbouring_subperiods():
    # The tank is filled at full power for twelve free hours, and then emptied. The first six hours fill half of it.
    case = depot(grid_connections=[{"name": "grid", "import_mw": 2, "price_per_mwh": [0] * 12 + [400] * 12}])
    real = crossover.Crossover.__init__

    def with_a_level_too_high(self, problem, sizes, values, sides):
        values[problem.linking_columns[0]] += 1e-3
        real(self, problem, sizes, values, sides)

    with cut_in(4), patch.object(crossover.Crossover, "__init__", with_a_level_too_high):
        assert columns(inside(case))["tank.level_kg"][[5, 11]] == pytest.approx([120, 240], abs=1e-5)
        with patch.object(crossover, "REACHES", ()), pytest.raises(AssertionError, match="gave up"):
            inside(case)
