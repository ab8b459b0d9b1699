import threading
import time
from dataclasses import replace

import pytest

import h2plan
from h2plan_api.v1.optimisation_pb2 import SizeRequest
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL, STATUS_STOPPED_EARLY, STATUS_TIME_LIMIT
from h2plan_economics.finance.unit_costs import annualise
from h2plan_optimisation import sizing
from h2plan_optimisation.solver.benders import search
from h2plan_optimisation.solver.problem import Effort
from tests.builders import plant, random_system, size_request, solve


@pytest.mark.parametrize("method", ["cutting_planes", "whole_model", "interior_point"])
def test_a_time_limit_with_no_plan_is_no_success(method):
    plan = solve(random_system(1), method=method, time_limit_seconds=1e-6)
    assert (plan.status, len(plan.assets)) == (STATUS_TIME_LIMIT, 0)
    assert "before any plan was found" in plan.message


@pytest.mark.parametrize("method", ["cutting_planes", "interior_point"])
def test_a_time_limit_returns_the_best_plan_with_a_true_gap(monkeypatch, method):
    case = h2plan.load_case(random_system(1), {"sizing.method": method}).to_proto()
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


@pytest.mark.parametrize("method", ["cutting_planes", "interior_point"])
def test_a_stop_returns_the_best_plan_with_a_true_gap(method):
    stop = threading.Event()

    def stop_at_the_first_bound(progress):
        if progress.HasField("gap"):
            stop.set()

    plan = sizing.size(size_request(random_system(1), {"sizing.method": method}), stop_at_the_first_bound, stop=stop)
    assert plan.status == STATUS_STOPPED_EARLY
    assert plan.message.startswith("The search was stopped early. The best plan is within")
    assert plan.annual_cost - plan.gap * abs(plan.annual_cost) <= solve(random_system(1)).annual_cost < plan.annual_cost


def test_a_stop_reaches_copies_of_an_effort_unless_they_must_finish():
    effort = Effort(0, time.monotonic() + 1e4)
    copy, endless = replace(effort, gap=1), replace(effort, deadline=float("inf"))
    effort.stop.set()
    assert copy.seconds_left <= 0 < endless.seconds_left


def test_progress_gives_no_cost_that_only_a_relaxation_reaches():
    units = {"count": 1, "min_load": 0.8}
    stack = {"name": "stack", "power_mw": 2, "kwh_per_kg": 50, "units": units}
    truck = {"name": "truck", "price_per_kg": 9}
    told = []
    plan = solve(plant(electrolysers=[stack], hydrogen_imports=[truck]), told.append, method="cutting_planes")
    assert plan.annual_cost == pytest.approx(9 * 20 * 8760)
    assert any(one.round for one in told)
    assert all(one.annual_cost >= plan.annual_cost - 1 for one in told if one.HasField("annual_cost"))


def test_a_stalled_search_falls_back_on_the_whole_model(monkeypatch):
    optimum = solve(random_system(1)).annual_cost
    monkeypatch.setattr(search, "MAX_ROUNDS", 2)
    plan = solve(random_system(1), method="cutting_planes")
    assert (plan.status, plan.gap) == (STATUS_OPTIMAL, pytest.approx(0, abs=1e-9))
    assert plan.annual_cost == pytest.approx(optimum, rel=1e-5)
