"""Cuts that one case leaves for the next must never change what the next one costs."""

from copy import deepcopy
from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from h2plan_api.v1.case_pb2 import METHOD_CUTTING_PLANES
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL, CapacityValue
from h2plan_optimisation import sizing
from h2plan_optimisation.solver.benders import search
from h2plan_optimisation.solver.benders.cut_pool import CutPool
from tests.builders import random_system, size_request, solve
from tests.optimisation.test_subperiods import cut_in, few_examples, with_rules


def starting_from(request, plan, factor=1.0):
    request.case.sizing.method = METHOD_CUTTING_PLANES
    request.start_sizes.extend(
        CapacityValue(asset=asset.name, quantity=one.quantity, value=factor * one.size)
        for asset in plan.assets
        for one in asset.capacities
    )
    return sizing.size(request, lambda _: None)


def neighbour(case, change, random):
    case = deepcopy(case)
    if change == "size costs":
        for asset in case["electrolysers"] + case["renewables"][-1:]:
            asset["power_mw"]["annual_cost"] *= random.uniform(0.2, 5)
    elif change == "size limit":
        case["generators"][-1]["power_mw"]["min"] = random.uniform(0, 5)
    elif change == "running cost":
        case["generators"][-1]["variable_cost_per_mwh"] *= random.uniform(0.05, 2)
    elif change == "cap":
        case["emissions"]["max_kg_per_mwh"] *= random.uniform(0.3, 3)
    else:
        case["loads"][0]["demand_mw"][0] = random.uniform(0, 4)
    return case


CHANGES = st.lists(st.sampled_from(["size costs", "size limit", "running cost", "cap", "load"]), min_size=2, max_size=2)


@few_examples
@given(st.integers(0, 10**6), st.integers(1, 4), st.booleans(), CHANGES)
def test_each_case_of_a_chain_costs_what_the_whole_model_finds(seed, subperiods, whole_units, changes):
    case, random = with_rules(seed, whole_units), np.random.default_rng(seed)
    with cut_in(subperiods):
        plan = starting_from(size_request(case), solve(case))
        for change in changes:
            case = neighbour(case, change, random)
            plan, whole = starting_from(size_request(case), plan), solve(case, method="whole_model", gap=1e-7)
            assert plan.status == whole.status == STATUS_OPTIMAL
            excess = (plan.annual_cost - whole.annual_cost) / abs(plan.annual_cost)
            assert -1e-6 <= excess <= plan.gap + 1e-6


@given(st.integers(0, 10_000), st.sampled_from([0, 0.5, 1.1, 100]), st.booleans())
def test_where_the_search_starts_does_not_change_the_cost(seed, factor, whole_units):
    request = size_request(random_system(seed, whole_units))
    cold = sizing.size(request, lambda _: None)
    warm = starting_from(request, cold, factor)
    assert warm.status == cold.status
    assert abs(warm.annual_cost - cold.annual_cost) <= 3e-5 * abs(cold.annual_cost) + 1e-3


def test_a_neighbours_answer_saves_rounds_and_its_cuts_save_more(example_dir):
    def request(capex):
        changes = {"time.end": "2019-03-01", "fuel_cells.fuel_cell.power_mw.capex": capex}
        return size_request(example_dir / "renewable-island.yaml", changes | {"sizing.method": "cutting_planes"})

    cold = sizing.size(request(2.1e6), lambda _: None)
    first = starting_from(request(2e6), cold, 1.2)
    with patch.object(search, "cut_pool_for", lambda _: CutPool()):
        untaught = starting_from(request(2.1e6), first)
    assert starting_from(request(2.1e6), first).rounds < untaught.rounds < cold.rounds
