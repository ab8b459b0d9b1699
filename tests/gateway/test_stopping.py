"""A study that is stopped at a chosen point keeps what it has, solves no more and says so."""

import pytest
from dbos import DBOS

from h2plan_api.v1.plan_pb2 import STATUS_GRID_INVALID, STATUS_STOPPED_EARLY
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_gateway.live_studies import PREFIX, LiveStudy
from h2plan_runtime.workers import WorkerPool
from tests.builders import feeder, fjord, period, plant
from tests.gateway.test_grid_loop import CHEAP_WIND
from tests.gateway.test_whole_life import WEAR, newsvendor
from tests.gateway.test_whole_life import plant as wearing_plant
from tests.life.projects import project, stack, study

TOWN = [{"name": "town", "demand_mw": 1}]


@pytest.fixture
def stopped(monkeypatch):
    """Runs a case, stops it at the `count`th progress that `when` accepts, and checks what holds for every stop."""

    def run(case, when, count=1, **overrides):
        seen, late_jobs = [], []
        report, stream = LiveStudy.report, WorkerPool.stream

        def stopping(live, progress):
            report(live, progress)
            if len(seen) < count and when(progress):
                seen.append(live)
                if len(seen) == count:
                    live.stop()

        def watched(pool, function, *rest):
            if len(seen) == count:
                late_jobs.append(function)
            return stream(pool, function, *rest)

        with monkeypatch.context() as patch:
            patch.setattr(LiveStudy, "report", stopping)
            patch.setattr(WorkerPool, "stream", watched)
            result = study(case, **overrides)
        assert len(seen) == count
        assert set(late_jobs) <= {"check_grid", "linearise", "join_windows"}
        assert resumed(seen[0].name.removeprefix(PREFIX)) == result
        return result

    return run


def resumed(study_id):
    """Returns the result of a copy of a study that has its stored steps, and knows nothing else of its stop."""
    copy = DBOS.fork_workflow(study_id, len(DBOS.list_workflow_steps(study_id)) + 1, queue_name=None)
    return StudyResult.FromString(copy.get_result(polling_interval_sec=0.02))


def at(stage):
    return lambda progress: progress.stage == stage and not progress.round


def test_before_any_plan_there_is_none(stopped):
    result = stopped(plant(), at("annualising costs"))
    assert (result.status, result.message) == (STATUS_STOPPED_EARLY, "The study was stopped early.")
    assert not result.plan.assets


def test_without_its_reference_plan_a_proven_plan_has_no_lcoh_and_is_no_success(stopped):
    result = stopped(plant(loads=TOWN), at("pricing the plan"))
    assert (result.status, result.plan.annual_cost) == (STATUS_STOPPED_EARLY, pytest.approx(2 * 40 * 8760))
    assert "stopped early" in result.message
    assert not result.hydrogen.HasField("lcoh_per_kg")
    assert result.warnings[0].startswith("There is no LCOH.")
    assert result.economics.items


def test_the_best_plan_stays_the_studys_own_while_another_case_is_solved(monkeypatch):
    told, report = [], LiveStudy.report
    monkeypatch.setattr(LiveStudy, "report", lambda live, progress: (report(live, progress), told.append(progress)))
    result = study(plant(loads=TOWN), sizing__method="cutting_planes")
    aside = [one for one in told if one.stage == "sizing without hydrogen" and one.HasField("annual_cost")]
    assert aside[-1].annual_cost == pytest.approx(result.plan.annual_cost / 2)
    assert {one.best_plan.annual_cost for one in aside} == {result.plan.annual_cost}


def test_the_designs_are_not_compared(stopped):
    result = stopped(newsvendor(), at("pricing the plan"))
    assert (result.status, result.value_of_information.HasField("vss")) == (STATUS_STOPPED_EARLY, False)
    assert "There is no VSS or EVPI. The study was stopped early." in result.warnings


def test_a_plan_that_breaks_an_enforced_grid_is_not_passed(stopped):
    result = stopped(feeder() | {"renewables": [CHEAP_WIND]}, at("running the AC flow"))
    assert (result.status, len(result.grid_rounds)) == (STATUS_GRID_INVALID, 1)
    assert "stopped early" in result.message


def test_the_plan_before_a_wear_round_is_kept_with_a_warning(stopped):
    result = stopped(wearing_plant({"bus": [20, 0]}, replacement=WEAR), at("annualising costs"), count=2)
    assert (result.status, result.plan.annual_cost) == (STATUS_STOPPED_EARLY, pytest.approx(2e5))
    assert any("did not settle" in warning for warning in result.warnings)


@pytest.mark.parametrize("steps", [24, 2016], ids=["after a round", "after the rough plan"])
def test_a_project_keeps_the_plan_for_its_guessed_wear(stopped, steps):
    depot = [{"name": "depot", "demand_kg_per_h": {"daily": [20] * 6 + [0] * 18}}]
    ageing = stack(degradation_per_1000_hours=0.002)
    case = project(years=3, time=period(steps), electrolysers=ageing, hydrogen_demands=depot)
    result = stopped(case, at("laying out the project's years"), count=3)
    assert result.status == STATUS_STOPPED_EARLY
    assert "stopped early" in result.message
    assert result.economics.items


def test_operation_keeps_its_windows_so_far(stopped):
    case = fjord(policy="perfect_foresight", long_term={"replan_days": 9})
    result = stopped(case, lambda progress: progress.window == 3)
    assert (result.status, result.operation.window_count) == (STATUS_STOPPED_EARLY, 2)
    assert "stopped early. The figures are those of the 2 window(s) before it." in result.message
