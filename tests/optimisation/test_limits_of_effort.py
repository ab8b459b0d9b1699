import time

import pytest

import h2plan
from h2plan_api.v1.optimisation_pb2 import SizeRequest
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL, STATUS_TIME_LIMIT
from h2plan_economics.finance.unit_costs import annualise
from h2plan_optimisation import sizing
from h2plan_optimisation.solver.benders import search
from tests.builders import random_system, solve


@pytest.mark.parametrize("method", ["cutting_planes", "whole_model"])
def test_a_time_limit_with_no_plan_is_no_success(method):
    plan = solve(random_system(1), method=method, time_limit_seconds=1e-6)
    assert (plan.status, len(plan.assets)) == (STATUS_TIME_LIMIT, 0)
    assert "before any plan was found" in plan.message


def test_a_time_limit_returns_the_best_plan_with_a_true_gap(monkeypatch):
    case = h2plan.load_case(random_system(1)).to_proto()
    now = time.monotonic

    def run_out_at_the_first_bound(progress):
        if progress.HasField("gap"):
            monkeypatch.setattr(time, "monotonic", lambda: now() + 1e4)

    plan = sizing.size(
        SizeRequest(case=case, annual_unit_costs=annualise(case, {}).annual_unit_costs), run_out_at_the_first_bound
    )
    monkeypatch.undo()
    optimum = solve(random_system(1)).annual_cost
    assert plan.status == STATUS_TIME_LIMIT
    assert plan.annual_cost - plan.gap * abs(plan.annual_cost) <= optimum < plan.annual_cost


def test_a_stalled_search_falls_back_on_the_whole_model(monkeypatch):
    optimum = solve(random_system(1)).annual_cost
    monkeypatch.setattr(search, "MAX_ROUNDS", 2)
    plan = solve(random_system(1))
    assert (plan.status, plan.gap) == (STATUS_OPTIMAL, pytest.approx(0, abs=1e-9))
    assert plan.annual_cost == pytest.approx(optimum, rel=1e-5)
