"""What only a master with many subperiods does, forced on small systems and checked against the simplex method."""

from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from h2plan_optimisation.solver.benders import central_path, master, steps
from h2plan_optimisation.solver.benders.cuts import Cuts
from h2plan_optimisation.solver.benders.decomposition import Split
from h2plan_optimisation.solver.benders.subproblems import Subproblems
from h2plan_optimisation.solver.monolithic import solve_monolithic
from h2plan_optimisation.solver.slack_penalty import first_penalty
from tests.builders import random_region, random_system
from tests.optimisation.test_size_ranges import check, effort, optimum_of, problem_of, some_sizes
from tests.optimisation.test_subperiods import (
    SEEDS,
    as_weather_years,
    check_against_the_whole_model,
    few_examples,
    with_rules,
)


@contextmanager
def as_if_large():
    with patch.multiple(master, MANY_SUBPERIODS=0, MANY_CUTS=0), patch.object(steps, "INTERIOR_DECISIONS", 0):
        yield


@few_examples
@given(SEEDS, st.integers(1, 5), st.booleans())
def test_the_cost_and_its_gap_are_true(seed, count, whole_units):
    with as_if_large():
        check_against_the_whole_model(with_rules(seed, whole_units), count)


def test_so_they_are_over_weather_years_with_cvar():
    case = as_weather_years(with_rules(0), 0) | {"weather_years": {"cvar_weight": 0.6, "cvar_level": 0.5}}
    with as_if_large():
        check_against_the_whole_model(case, 7)


def test_the_simplex_method_takes_over_where_the_interior_point_method_fails():
    with as_if_large(), patch.object(central_path, "MOST_STEPS", 1):
        check_against_the_whole_model(with_rules(2), 3)


def test_near_optimal_ranges_are_true():
    problem = problem_of(random_system(4), 3)
    with as_if_large():
        check(problem, 0.05, some_sizes(problem, 4, 2))


@few_examples
@given(SEEDS)
def test_every_bound_lies_just_below_the_simplex_methods(seed):
    lower_bound, pairs = master.Master.lower_bound, []

    def both(self, decisions, near, cost, noise):
        bound = lower_bound(self, decisions, near, cost, noise)
        with patch.object(master, "MANY_SUBPERIODS", np.inf):
            pairs.append((bound, lower_bound(self, decisions, near, cost, noise), cost, noise))
        return bound

    with as_if_large(), patch.object(master.Master, "lower_bound", both):
        optimum_of(problem_of(with_rules(seed), 4))
    bounds, exact, costs, noises = np.array([one for one in pairs if np.isfinite(one[0])]).T
    assert np.all(bounds <= exact + 1e-8 * np.abs(costs))
    assert np.all(exact - bounds <= 0.06 * np.abs(costs - exact) + 1.1 * noises)


@few_examples
@given(SEEDS)
def test_a_shadow_price_lies_between_the_slopes_of_the_cost_on_either_side(seed):
    problem = problem_of(random_region(seed), 3)
    sizes, built = problem.sizes, optimum_of(problem).sizes
    index = np.argmax(sizes.cost * built * np.isinf(sizes.upper))
    step = 0.2 * max(built[index], sizes.typical[index])

    def forced(steps_up):
        lower = np.where(np.arange(len(built)) == index, built + steps_up * step, sizes.lower)
        return replace(problem, sizes=replace(sizes, lower=lower))

    with as_if_large():
        price = optimum_of(forced(2)).shadow_prices.of_sizes[index]
    costs = [solve_monolithic(forced(steps_up), 1e7, effort()).cost for steps_up in (1, 2, 3)]
    (below, above), noise = np.diff(costs) / step, 2e-5 * abs(costs[1]) / step
    assert below - noise <= price <= above + noise


def test_a_cut_is_kept_once_and_a_higher_one_is_new():
    cuts, entries = Cuts(np.array([[0, 1], [0, 2]]), 3), np.array([[2.0, 1], [3, 1]])
    cuts.add(entries, np.array([5.0, 7]))
    cuts.add(entries, np.array([5.0, 8]))
    assert cuts.matrix.toarray().tolist() == [[2, 1, 0], [3, 0, 1], [3, 0, 1]]
    assert cuts.weights(np.array([1.0, 0.25, 0.75])).tolist() == [[1, 0.25], [0, 0.75]]


def test_subproblems_that_are_not_solved_again_give_what_fresh_ones_do():
    problem = problem_of(with_rules(7), 5)
    split, penalty = Split(problem), first_penalty(problem)
    point, shares = split.allowed(split.decisions.typical), np.ones(1 + len(split.linking_columns))
    multipliers, kept = np.zeros(split.draws.shape[1]), Subproblems(split, penalty, effort())
    moved = np.append(point[:-1], 0)
    assert multipliers.size
    assert point[-1] > 0
    for at, prices, paid in [(point, 0, 1), (moved, 0, 1), (moved, 50, 1), (moved, 50, 1e-6)]:
        fresh, costs = Subproblems(split, penalty, effort()), []
        for subproblems in (kept, fresh):
            subproblems.set_penalty_shares(np.append(1, paid * shares[1:]))
            iterate = subproblems.solve(at, multipliers + prices)
            costs.append(iterate.costs + iterate.budget_use @ iterate.multipliers)
        assert costs[0] == pytest.approx(costs[1], rel=1e-7)
