"""Several real servers on one database: killed, crowded and shut down."""

import signal
import subprocess
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import grpc
import pandas as pd
import pytest
from google.protobuf.json_format import MessageToDict

import h2plan
from h2plan_api.channels import open_channel
from h2plan_api.v1.study_pb2_grpc import StudyServiceStub
from tests.builders import TOWN_COST_PER_MW, fjord, town
from tests.clients import TOKEN, fetch, query, stored_steps, submit, watch, web
from tests.processes import Server, cli, free_ports, signal_a_side_thread, wait_until, workers

OPERATE = {"method": "OptimisationService/Operate", "code": "OK"}


def services(stack, *names):
    """Returns them, and the flags by which a gateway finds them."""
    ports = free_ports(len(names))
    found = {
        name: ",".join(f"127.0.0.1:{port}" for own, port in zip(names, ports, strict=True) if own == name)
        for name in names
    }
    servers = [Server(stack, name, "--port", port, token=TOKEN) for name, port in zip(names, ports, strict=True)]
    return servers, [f"--{name}={addresses}" for name, addresses in found.items()]


def gateways(stack, count, *flags):
    return [
        Server(stack, "gateway", "--port", port, "--http-port=0", f"--executor-id=g{port}", *flags, token=TOKEN)
        for port in free_ports(count)
    ]


def stub(gateway):
    return StudyServiceStub(open_channel(gateway.addresses["gateway"]))


@pytest.fixture(scope="module")
def operated():
    case = h2plan.load_case(fjord(days=16, skip_value_of_information=True))
    return case, h2plan.run(case)


def assert_same(studies, name, undisturbed):
    assert watch(studies, name).HasField("response")
    result = h2plan.Result(fetch(studies, name))
    pd.testing.assert_frame_equal(result.dispatch, undisturbed.dispatch, check_exact=True)
    assert result.annual_cost == undisturbed.annual_cost


@pytest.mark.slow
def test_a_study_outlives_a_killed_solver_service_and_gateway_and_repeats_no_window(stack, store_url, operated):
    case, undisturbed = operated
    (optimiser, forecaster, _), flags = services(stack, "optimisation", "forecasting", "economics")
    (gateway,) = gateways(stack, 1, "--store", store_url, *flags)
    name = submit(studies := stub(gateway), case)

    assert not watch(studies, name, until=lambda progress: progress.window >= 1).done
    # An idle solver would merely be replaced, so they are killed until one was at work.
    while not optimiser.logged("call", code="ABORTED"):
        solvers = workers(optimiser.process)
        for solver in solvers:
            solver.kill()
        wait_until(lambda: set(workers(optimiser.process)) - set(solvers))  # noqa: B023
    for victim, window in [(optimiser, 5), (gateway, 9)]:
        assert not watch(studies, name, until=lambda progress: progress.window >= window).done  # noqa: B023
        victim.kill()
        before = stored_steps(store_url)
        victim.restart()
    assert_same(studies, name, undisturbed)

    after = stored_steps(store_url)
    assert 9 <= len(before) < len(after)
    assert after[: len(before)] == before
    # One for the first schedule, and at most one more whose answer the killed gateway had not yet stored.
    assert len(optimiser.logged("call", study=name, **OPERATE)) <= undisturbed.summary["operation"]["window_count"] + 3
    assert len(forecaster.logged("call", method="ForecastingService/FitWind")) == 1


@pytest.mark.slow
def test_each_of_200_studies_from_20_clients_ends_exactly_once(stack, store_url):
    (*optimisers, _), flags = services(stack, "optimisation", "optimisation", "economics")
    pair = gateways(stack, 2, "--store", store_url, *flags)
    stubs, cases = list(map(stub, pair)), [h2plan.load_case(town(1 + number)) for number in range(200)]

    def client(own):
        """It sends each study to both gateways, over HTTP and gRPC, and waits only when all are sent."""
        names = {}
        with web(pair[own % 2]) as http:
            for number in range(own, 200, 20):
                body = {"case": MessageToDict(cases[number].to_proto()), "request_id": str(number)}
                names[number] = http.post("/v1/studies", json=body).json()["name"]
                assert submit(stubs[1 - own % 2], cases[number], request_id=str(number)) == names[number]
        for number, name in names.items():
            watch(stubs[own % 2], name)
            assert fetch(stubs[own % 2], name).plan.annual_cost == pytest.approx((1 + number) * TOWN_COST_PER_MW)
        return names.values()

    with ThreadPoolExecutor(20) as clients:
        once = Counter(name for names in clients.map(client, range(20)) for name in names)
    assert (len(once), set(once.values())) == (200, {1})
    assert query(store_url, "select status, count(*) from dbos.workflow_status group by status") == [("SUCCESS", 200)]
    for servers, event in [(pair, "study ended"), (optimisers, "call")]:
        shares = [Counter(line["study"] for line in server.logged(event)) for server in servers]
        assert shares[0] + shares[1] == once
        assert min(map(len, shares)) >= 20
    with web(pair[0]) as http:
        assert len(http.get("/v1/studies?page_size=1000").json()["studies"]) == 200


@pytest.mark.slow
def test_gateways_see_cancel_and_take_over_each_others_studies(stack, new_store, operated, example_dir):
    case, undisturbed = operated
    (optimiser, *_), flags = services(stack, "optimisation", "forecasting", "economics")
    flags += ["--store", new_store("postgresql"), "--studies-at-once=1", "--max-queued=1", "--takeover-seconds=3"]
    three = gateways(stack, 3, *flags)
    stubs = {gateway: stub(gateway) for gateway in three}

    def owner_and_other(name):
        wait_until(lambda: any(one.logged("study started", study=name) for one in stubs))
        return sorted(stubs, key=lambda one: not one.logged("study started", study=name))[:2]

    slow = h2plan.load_case(example_dir / "renewable-island.yaml", {"sizing.method": "whole_model"})
    owner, other = owner_and_other(name := submit(stubs[three[0]], slow))
    assert not watch(stubs[other], name, until=lambda progress: progress.stage == "solving the whole model").done
    with web(other) as http:
        http.post(f"/v1/{name}/cancel")
    wait_until(lambda: owner.logged("study ended", outcome="cancelled") and not workers(optimiser.process))

    name = submit(stubs[three[0]], case)
    for stop, window in [(lambda one: one.process.terminate(), 2), (Server.kill, 5)]:
        owner, _ = owner_and_other(name)
        assert not watch(stubs.pop(owner), name, until=lambda progress: progress.window >= window).done  # noqa: B023
        stop(owner)
        assert owner.process.wait() == (0 if window == 2 else -9)
    ((last, studies),) = stubs.items()
    assert_same(studies, name, undisturbed)
    assert last.logged("study taken over", study=name)

    owner_and_other(submit(studies, slow))
    submit(studies, slow, request_id="the last that fits")
    with pytest.raises(grpc.RpcError, match="queue is at its limit of 1 ") as caught:
        submit(studies, slow)
    assert caught.value.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
    assert submit(studies, slow, request_id="the last that fits")
    with web(last) as http:
        assert "h2plan_studies_queued 1.0" in http.get("/metrics").text


def test_a_service_that_is_told_to_stop_finishes_the_solve_that_it_has(stack, new_store):
    optimiser = Server(stack, "optimisation", "--port=0", "--http-port=0", "--grace-seconds=120", token=TOKEN)
    _, flags = services(stack, "economics")
    flags.append(f"--optimisation={optimiser.addresses['optimisation']}")
    (gateway,) = gateways(stack, 1, "--store", new_store("sqlite"), *flags)
    wait_until(lambda: workers(optimiser.process))
    (solver,) = workers(optimiser.process)
    # Held still, so that the solve cannot end before the signal comes.
    solver.suspend()
    try:
        name = submit(studies := stub(gateway), h2plan.load_case(town()))
        with web(optimiser) as http:
            wait_until(lambda: "h2plan_solves_running 1.0" in http.get("/metrics").text)
        signal_a_side_thread(optimiser.process, signal.SIGTERM)
        wait_until(lambda: optimiser.logged("shutting down"))
        with pytest.raises(subprocess.TimeoutExpired):
            optimiser.process.wait(1)
    finally:
        solver.resume()
    assert watch(studies, name).HasField("response")
    assert fetch(studies, name).plan.annual_cost == pytest.approx(TOWN_COST_PER_MW)
    assert optimiser.process.wait() == 0


@pytest.mark.slow
def test_a_database_of_a_later_release_is_left_alone(stack, store_url):
    (gateway,) = gateways(stack, 1, "--store", store_url)
    assert gateway.addresses
    gateway.kill()
    assert query(store_url, "select version from h2plan.schema_version") == [(2,)]
    query(store_url, "update h2plan.schema_version set version = 99")
    refused = cli("serve", "gateway", "--port=0", "--store", store_url)
    assert (refused.returncode, "has version 99" in refused.stderr) == (2, True)


@pytest.mark.slow
def test_a_stop_through_any_gateway_reaches_the_replica_that_solves(stack, new_store, example_dir):
    (*optimisers, _), flags = services(stack, "optimisation", "optimisation", "economics")
    pair = gateways(stack, 2, "--store", new_store("postgresql"), *flags)
    case = h2plan.load_case(example_dir / "renewable-island.yaml", {"sizing.grid_check": "none", "sizing.gap": 1e-8})
    name = submit(studies := stub(pair[0]), case)
    wait_until(lambda: any(one.logged("study started") for one in pair))
    owner, other = pair if pair[0].logged("study started") else reversed(pair)
    assert not watch(stub(owner), name, until=lambda progress: progress.best_plan.HasField("gap")).done
    solvers = [solver for one in optimisers for solver in workers(one.process)]
    # Frozen, so that the search cannot end by itself before the owner's heartbeat has read the request.
    for solver in solvers:
        solver.suspend()
    with web(other) as http:
        assert http.post(f"/v1/{name}/stop").json()["state"] == "STUDY_STATE_RUNNING"
        wait_until(lambda: owner.logged("study stopping", study=name))
        for solver in solvers:
            solver.resume()
        assert watch(studies, name).HasField("response")
        assert http.post(f"/v1/{name}/stop").json()["status"] == "STATUS_STOPPED_EARLY"
        assert http.post(f"/v1/studies/{'0' * 32}/stop").status_code == 404
    result = fetch(studies, name)
    assert result.plan.gap > 1e-8
    assert result.economics.items
