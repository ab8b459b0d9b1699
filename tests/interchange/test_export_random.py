"""Both of h2plan's methods, and PyPSA on the export, find the same cost for random plants."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.builders import solve
from tests.interchange.exporting import pypsa_cost
from tests.plants import random_plant

# Twice the gap that the search is asked for.
SAME_COST = 2e-5
SEEDS = st.integers(1, 2**32 - 1)
# PyPSA takes some seconds to build any model, so it gets an eighth of the profile's examples.
FEWER = settings(max_examples=max(settings().max_examples // 8, 1))


@pytest.mark.slow
@FEWER
@given(SEEDS)
@example(0)  # It has an exact ratio and a budget that binds.
def test_all_methods_and_pypsa_agree(seed):
    plant = random_plant(seed)
    expected = pypsa_cost(plant)
    for method in ("cutting_planes", "whole_model", "interior_point"):
        assert solve(plant, method=method).annual_cost == pytest.approx(expected, rel=SAME_COST), method


@pytest.mark.slow
# These have units of a given size, of a `unit_size` and of an open size. PyPSA takes minutes on some other seeds.
@pytest.mark.parametrize("seed", [1, 3])
def test_the_integer_optimum_lies_within_a_committed_plans_gap(seed):
    plant = random_plant(seed, committed=True)
    optimum, plan = pypsa_cost(plant), solve(plant)
    noise = SAME_COST * abs(optimum)
    assert plan.annual_cost - plan.gap * abs(plan.annual_cost) - noise <= optimum <= plan.annual_cost + noise
