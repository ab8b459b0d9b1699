"""Costs of extreme magnitude, a small asset beside a large one, and the accuracy of prices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from h2plan_api.time.series import by_name
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL
from tests.builders import columns, period, random_region, sizes, solve
from tests.economics.test_headline_invariants import with_prices_times
from tests.optimisation.test_subperiods import SEEDS, few_examples, with_rules

METHODS = ["cutting_planes", "whole_model", "interior_point"]
methods = pytest.mark.parametrize("method", METHODS)


def town(shed_cost, **terms):
    """The engine is built for the peak of 2 MW, and makes 1.5 MW on average at 80 a MWh."""
    engine = {"name": "engine", "power_mw": {"annual_cost": 5e4} | terms, "variable_cost_per_mwh": 80}
    load = {"name": "town", "demand_mw": [1, 2] * 12, "shed_cost_per_mwh": shed_cost}
    return {"time": period(24), "loads": [load], "generators": [engine]}


@methods
@pytest.mark.parametrize("shed_cost", [1e4, 1e10, 1e15])
def test_a_huge_shedding_cost_that_is_never_paid_changes_nothing(method, shed_cost):
    plan = solve(town(shed_cost), method=method)
    assert plan.status == STATUS_OPTIMAL
    assert plan.annual_cost == pytest.approx(2 * 5e4 + 1.5 * 8760 * 80, rel=1e-5)


@methods
@pytest.mark.parametrize("shed_cost", [1e10, 1e15])
def test_one_that_must_be_paid_leaves_the_other_sizes_and_the_shadow_price_right(method, shed_cost):
    case = town(shed_cost, max=1.5)
    # It saves 350,400 a year for each MW, but only in the hours in which nothing is shed, and up to their 1 MW.
    case["renewables"] = [{"name": "sun", "availability": [1, 0] * 12, "power_mw": {"annual_cost": 1e5}}]
    plan = solve(case, method=method)
    assert (plan.status, plan.gap) == (STATUS_OPTIMAL, pytest.approx(0, abs=1e-5))
    assert sizes(plan) == pytest.approx({"engine.power_mw": 1.5, "sun.power_mw": 1}, rel=1e-3)
    assert plan.annual_cost == pytest.approx(0.5 * 4380 * shed_cost, rel=1e-6)
    assert [one.shadow_price for one in plan.binding_limits] == pytest.approx([4380 * shed_cost], rel=1e-4)


@methods
def test_one_that_is_worth_avoiding_at_great_expense_is_avoided(method):
    case = town(1e12, max=1.5)
    # Each MW of it avoids a kW of shedding in a single hour of the day, which is worth 365,000,000,000 a year.
    trace = {"name": "trace", "availability": [0, 1e-3] + [0] * 22, "power_mw": {"annual_cost": 1e5}}
    plan = solve(case | {"renewables": [trace]}, method=method)
    assert sizes(plan)["trace.power_mw"] == pytest.approx(500, rel=1e-3)


def test_near_optimal_ranges_do_not_mind_a_huge_shedding_cost():
    (found,) = solve(town(1e15), near_optimal={"slack": 0.1}).near_optimal.ranges
    assert (found.least, found.most) == pytest.approx((2, 2 + 0.1 * 1_151_200 / 5e4), rel=0.01)


@few_examples
@given(SEEDS, st.sampled_from([1e-9, 1e-3, 1e7]), st.sampled_from(METHODS))
def test_the_cost_is_the_same_in_any_currency(seed, factor, method):
    case = with_rules(seed) | {"matching": None}
    plan, scaled = solve(case, method="whole_model"), solve(with_prices_times(case, factor), method=method)
    assert scaled.status == plan.status
    assert scaled.annual_cost / factor == pytest.approx(plan.annual_cost, rel=2e-5)


@methods
def test_so_are_shadow_prices_and_the_progress(method):
    case, told = with_prices_times(town(1000, max=1.5), 1e-12), []
    plan = solve(case, told.append, method=method)
    assert plan.annual_cost == pytest.approx(1e-12 * (1.5 * 5e4 + 1.25 * 8760 * 80 + 0.25 * 8760 * 1000), rel=1e-5)
    assert all(one.annual_cost < 1 for one in told)
    assert [one.shadow_price for one in plan.binding_limits] == pytest.approx([1e-12 * (4380 * 920 - 5e4)], rel=1e-3)


@methods
def test_a_small_tank_beside_a_large_load_is_sized_right(method):
    # Power is free for six hours in twelve, so the stack doubles, and the tank holds six hours of 2 kg.
    plan = solve(
        {
            "time": period(48),
            "loads": [{"name": "smelter", "demand_mw": 1000}],
            "grid_connections": [{"name": "grid", "import_mw": 2000, "price_per_mwh": ([0] * 6 + [200] * 6) * 4}],
            "electrolysers": [{"name": "stack", "kwh_per_kg": 50, "power_mw": {"annual_cost": 1e5}}],
            "hydrogen_stores": [{"name": "tank", "capacity_kg": {"annual_cost": 50}}],
            "hydrogen_demands": [{"name": "depot", "demand_kg_per_h": 2}],
        },
        method=method,
    )
    assert (sizes(plan)["stack.power_mw"], sizes(plan)["tank.capacity_kg"]) == pytest.approx((0.2, 12), rel=0.01)
    assert columns(plan)["tank.level_kg"].max() == pytest.approx(12, rel=0.01)


@few_examples
@given(SEEDS, st.sampled_from(["automatic", "interior_point", "cutting_planes"]))
def test_a_nodal_price_bounds_what_more_demand_costs_within_its_stated_error(seed, method):
    case, more_mw = random_region(seed), 0.05
    plan, load = solve(case, method=method), case["loads"][0]
    stated = [float(one.split("up to ")[1].split()[0].replace(",", "")) for one in plan.warnings if "not exact" in one]
    assert method == "cutting_planes" or not stated
    prices, steps = by_name(plan.market.power_prices_per_mwh)[load["bus"]], len(load["demand_mw"])
    step = int(np.argmax(np.abs(prices)))
    # Demand that may be shed costs no more than that.
    price = min(prices[step], load.get("shed_cost_per_mwh", np.inf))
    load["demand_mw"][step] += more_mw
    changed = solve(case, method="whole_model")
    error = 1.01 * sum(stated) + 1e-7 * abs(plan.annual_cost)
    assert changed.annual_cost >= plan.annual_cost + price * more_mw * 8760 / steps - error


@pytest.mark.parametrize(
    ("name", "cost"), [("huge-shed-cost", 1_014_447.31), ("costs-in-billions", 10.14447), ("small-beside-large", None)]
)
def test_the_reference_faults(reference_dir, name, cost):
    plan = solve(reference_dir / "faults" / "solver" / f"{name}.yaml")
    assert (plan.annual_cost if cost else round(sizes(plan)["t.capacity_kg"], 1)) == pytest.approx(
        cost or 21.5, rel=1e-6
    )


def test_the_reference_prices_are_the_monolithic_models(reference_dir):
    path = reference_dir / "faults" / "solver" / "nodal-prices.yaml"
    expected = by_name(solve(path, method="whole_model").market.power_prices_per_mwh)
    for method in ("automatic", "interior_point"):
        for bus, prices in by_name(solve(path, method=method).market.power_prices_per_mwh).items():
            assert prices == pytest.approx(expected[bus], abs=0.01), (method, bus)
