"""Real processes, killed in mid-study."""

import sqlite3

import grpc
import pytest
from google.longrunning import operations_pb2, operations_pb2_grpc
from google.rpc import code_pb2

import h2plan
from h2plan_api.v1.study_pb2_grpc import StudyServiceStub
from tests.clients import fetch, stored_steps, submit, watch
from tests.processes import is_running, served, solvers, started, wait_until, workers


@pytest.fixture(scope="module")
def case(example_dir):
    return h2plan.load_case(example_dir / "case.yaml", {"time.end": "2019-03-15"})


@pytest.fixture(scope="module")
def undisturbed(case):
    return h2plan.run(case)


@pytest.mark.slow
def test_a_killed_gateway_resumes_without_repeating_finished_steps(case, undisturbed, new_store):
    store_url = new_store("sqlite")
    with served("--store", store_url) as (process, addresses):
        studies = StudyServiceStub(grpc.insecure_channel(addresses["gateway"]))
        name = submit(studies, case)
        assert not watch(studies, name, until=lambda progress: progress.grid_round == 2).done
        children = workers(process)
        process.kill()
        wait_until(lambda: not any(map(is_running, children)))
    before = stored_steps(store_url)

    with served("--store", store_url) as (_, addresses):
        studies = StudyServiceStub(grpc.insecure_channel(addresses["gateway"]))
        assert watch(studies, name).HasField("response")
        result = fetch(studies, name)
    assert result.plan.annual_cost == undisturbed.annual_cost
    after = stored_steps(store_url)
    assert 4 <= len(before) < len(after)
    assert after[: len(before)] == before
    assert all(output.startswith('{"$bytes": ') for _, _, output in after)


@pytest.mark.slow
def test_a_watching_client_outlasts_a_restart_in_good_order(example_dir, undisturbed, tmp_path):
    store = ["--store", tmp_path / "studies.sqlite"]
    run = ["run", example_dir / "case.yaml", "--set", "time.end=2019-03-15"]
    with served(*store) as (process, addresses), started(*run, "--server", addresses["gateway"]) as client:
        next(line for line in client.stderr if "sizing" in line)
        process.terminate()
        assert process.wait() == 0
        with served("optimisation") as (_, one), served("powerflow") as (_, two), served("economics") as (_, three):
            flags = [f"--{name}={address}" for name, address in (one | two | three).items()]
            with served("gateway", *store, *flags, port=addresses["gateway"].rpartition(":")[2]):
                assert f"{undisturbed.annual_cost:,.0f}" in client.communicate(timeout=120)[0]


@pytest.mark.slow
def test_cancelling_ends_the_solver_and_the_server_goes_on(example_dir, case, tmp_path):
    slow = h2plan.load_case(example_dir / "renewable-island.yaml", {"sizing.method": "whole_model"})
    with served("--store", tmp_path / "studies.sqlite") as (process, addresses):
        channel = grpc.insecure_channel(addresses["gateway"])
        studies, operations = StudyServiceStub(channel), operations_pb2_grpc.OperationsStub(channel)
        name = submit(studies, slow)
        watch(studies, name, until=lambda progress: progress.stage == "solving the whole model")
        with pytest.raises(grpc.RpcError, match="has not finished"):
            fetch(studies, name)
        (solver,) = solvers(process)
        operations.CancelOperation(operations_pb2.CancelOperationRequest(name=name))
        wait_until(lambda: not is_running(solver))
        assert watch(studies, name).error.code == code_pb2.CANCELLED
        assert operations.GetOperation(operations_pb2.GetOperationRequest(name=name)).done
        assert h2plan.run(case, server=addresses["gateway"]).status == "optimal"
    with sqlite3.connect(tmp_path / "studies.sqlite") as database:
        assert sorted(database.execute("select status from workflow_status")) == [("CANCELLED",), ("SUCCESS",)]
