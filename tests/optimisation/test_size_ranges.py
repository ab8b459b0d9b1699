"""Near-optimal ranges of sizes, against one programme that has the cost as a row and the size as its objective."""

import time
from dataclasses import replace
from unittest.mock import patch

import highspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from h2plan_optimisation.model.assembly import assemble
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.solver import methods
from h2plan_optimisation.solver.benders import near_optimal, search
from h2plan_optimisation.solver.benders.near_optimal import size_ranges
from h2plan_optimisation.solver.monolithic import load_monolithic
from h2plan_optimisation.solver.problem import NONE, ON_SIZES, Columns, Effort, RowSet, StalledError
from h2plan_optimisation.validation import checked_case
from tests.builders import TOWN_COST_PER_MW, random_region, random_system, size_request, town
from tests.optimisation.test_subperiods import SEEDS, as_weather_years, cut_in, few_examples, with_rules


def problem_of(case, subperiods=1):
    request = size_request(case)
    timeline = checked_case(request.case, request.annual_unit_costs)
    with cut_in(subperiods):
        return assemble(Formulation(request.case, timeline, request.annual_unit_costs, with_losses=False))


def effort(**settings):
    return Effort(1e-5, np.inf, **settings)


def optimum_of(problem, **settings):
    return methods.solve(problem, effort(**settings), None, len(problem.columns.cost))


def free_sizes(problem):
    return np.flatnonzero(problem.sizes.lower < problem.sizes.upper).tolist()


def exact_range(problem, index, level):
    columns = problem.columns
    served = replace(columns, upper=np.where(columns.shortfall_weight > 0, 0, columns.upper))
    solver = load_monolithic(replace(problem, columns=served), 0)
    solver.setOptionValue("mip_rel_gap", 1e-7)
    cost, scale = np.array(solver.getLp().col_cost_), max(abs(level), 1) / 1000
    paid = np.flatnonzero(cost).astype(np.int32)
    solver.addRow(-np.inf, level / scale, len(paid), paid, cost[paid] / scale)
    solver.changeColsCost(len(paid), paid, np.zeros(len(paid)))
    ends = []
    for sign in (1, -1):
        solver.changeColCost(len(columns.cost) + index, sign)
        solver.run()
        assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        ends.append(sign * solver.getObjectiveValue() * (problem.sizes.unit[index] or 1))
    return ends


def check(problem, slack, indices=None, **settings):
    optimum, indices = optimum_of(problem, **settings), indices or free_sizes(problem)
    ranges = size_ranges(problem, optimum, indices, slack, effort(**settings))
    for index, found in zip(indices, ranges, strict=True):
        least, most = exact_range(problem, index, optimum.cost + slack * abs(optimum.cost))
        scale = max(most, 0.01 * problem.sizes.typical[index])
        noise = 1e-4 * scale
        assert found.least_bound - noise <= least <= found.least + noise
        assert found.most - noise <= most <= found.most_bound + noise
        assert found.is_settled
        assert max(found.least - found.least_bound, found.most_bound - found.most) <= 0.0051 * scale
    return ranges


def some_sizes(problem, seed, count=3):
    return np.random.default_rng(seed).permutation(free_sizes(problem))[:count].tolist()


def test_a_generator_may_be_as_much_too_large_as_the_slack_pays_for_and_never_too_small():
    problem = problem_of(town())
    (found,) = size_ranges(problem, optimum_of(problem), [0], 0.1, effort())
    assert (found.least, found.most) == pytest.approx((1, 1 + 0.1 * TOWN_COST_PER_MW / 1000), rel=0.005)


@few_examples
@given(SEEDS, st.integers(1, 4), st.booleans(), st.sampled_from([0.002, 0.05, 0.5]))
def test_ranges_are_those_of_the_whole_model_with_budgets_stores_and_whole_units(seed, count, whole_units, slack):
    problem = problem_of(with_rules(seed, whole_units), count)
    check(problem, slack, some_sizes(problem, seed))


@few_examples
@given(SEEDS, st.booleans())
def test_so_they_are_on_a_grid_whichever_method_found_the_optimum(seed, is_monolithic):
    problem = problem_of(random_region(seed), 2)
    check(problem, 0.03, some_sizes(problem, seed), is_monolithic=is_monolithic)


@pytest.mark.slow
def test_so_they_are_over_weather_years_with_cvar():
    case = as_weather_years(with_rules(1), 1) | {"weather_years": {"cvar_weight": 0.6, "cvar_level": 0.5}}
    problem = problem_of(case, 4)
    check(problem, 0.02, some_sizes(problem, 1, 1))


def with_row(problem, column, on_sizes, upper, lazy_group, subperiod):
    """Adds a row on one column and the sizes, with its own slack."""
    slack = Columns.free(1)
    slack.shortfall_weight[:], slack.subperiod[:] = 1, max(subperiod, 0)
    problem = problem.with_columns(slack)
    entries = np.zeros((1, len(problem.columns.cost)))
    entries[0, column], entries[0, -1] = 1, -1
    arrays = map(np.array, ([-np.inf], [upper], [lazy_group], [subperiod]))
    return problem.with_rows(RowSet(sparse.csr_array(entries), sparse.csr_array([on_sizes]), *arrays))


@few_examples
@given(SEEDS, st.booleans())
def test_a_row_on_sizes_and_a_lazy_row_are_kept(seed, whole_units):
    problem = problem_of(random_system(seed, whole_units), 2)
    optimum, indices = optimum_of(problem), some_sizes(problem, seed, 2)
    weights = np.isin(np.arange(len(optimum.sizes)), indices) / problem.sizes.typical
    problem = with_row(problem, [], weights, weights @ optimum.sizes + 0.2, NONE, ON_SIZES)
    flow = np.argmax(optimum.values * np.isin(problem.columns.limit[:-1], indices))
    subperiod = problem.columns.subperiod[flow]
    check(with_row(problem, flow, 0 * weights, 1.05 * optimum.values[flow], 0, subperiod), 0.1, indices)


def test_a_size_that_costs_nothing_has_an_open_end():
    problem = problem_of(town(generators=[{"name": "gas", "power_mw": {"annual_cost": 0}, "variable_cost_per_mwh": 9}]))
    (found,) = size_ranges(problem, optimum_of(problem), [0], 0.1, effort())
    assert (found.least, found.most_bound, found.is_settled) == (pytest.approx(1, rel=0.005), np.inf, True)


def test_with_no_time_left_the_range_is_the_optimum_within_the_sizes_own_bounds():
    problem = problem_of(town())
    (found,) = size_ranges(problem, optimum_of(problem), [0], 0.1, Effort(1e-5, time.monotonic()))
    assert found == near_optimal.Range(pytest.approx(1), pytest.approx(1), 0, np.inf, is_settled=False)


def test_where_the_cuts_stall_the_whole_model_finds_the_range():
    problem = problem_of(random_system(3), 2)
    with patch.object(search.Search, "probe", side_effect=StalledError):
        check(problem, 0.05, some_sizes(problem, 3, 2))


def test_the_optimums_cuts_save_solves_and_are_not_used_for_another_problem():
    problem = problem_of(random_system(5), 3)
    optimum, indices = optimum_of(problem), some_sizes(problem, 5, 2)

    def solves(start):
        original = search.Subproblems.solve
        with patch.object(search.Subproblems, "solve", autospec=True, side_effect=original) as solve:
            size_ranges(problem, start, indices, 0.01, effort())
        return solve.call_count

    assert solves(optimum) < solves(replace(optimum, cuts=None))
    dearer = replace(problem, columns=replace(problem.columns, cost=problem.columns.cost + 50))
    misled = replace(optimum, cuts=optimum_of(dearer).cuts)
    assert solves(misled) == solves(replace(optimum, cuts=None))
