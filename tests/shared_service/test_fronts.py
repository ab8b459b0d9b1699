"""One gateway as other systems see it, over HTTP and gRPC, on both kinds of database."""

import http.client
import io
import json
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import grpc
import httpx
import numpy as np
import pandas as pd
import pytest
import yaml
from google.longrunning import operations_pb2, operations_pb2_grpc
from google.protobuf.duration_pb2 import Duration
from google.protobuf.json_format import MessageToDict
from google.rpc import code_pb2
from grpc_reflection.v1alpha import reflection_pb2

import h2plan
from h2plan_api.time.series import by_name
from h2plan_api.v1 import forecasting_pb2, study_pb2
from h2plan_api.v1.study_pb2_grpc import StudyServiceStub
from tests.builders import TOWN_COST_PER_MW, own_warnings, town
from tests.clients import METADATA, TOKEN, fetch, query, submit, watch, web
from tests.processes import Server, cli, is_running, wait_until, workers

ON_ONE_STORE = pytest.mark.parametrize("server", ["sqlite"], indirect=True)
SLOW = {"example": "leka", "case_file": "renewable-island.yaml", "settings": "sizing.method=whole_model"}


@pytest.fixture(scope="module")
def servers(new_store):
    with ExitStack() as stack:
        running = {}

        def server(kind):
            if kind not in running:
                running[kind] = Server(stack, "--port=0", "--store", url := new_store(kind), token=TOKEN)
                running[kind].store_url = url
            return running[kind]

        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def server(request, servers):
    return servers(request.param)


@pytest.fixture
def client(server):
    with web(server) as client:
        yield client


@pytest.fixture
def channel(server):
    with grpc.insecure_channel(server.addresses["gateway"]) as channel:
        yield channel


def body(case, **more):
    return {"case": MessageToDict(h2plan.load_case(case).to_proto(), preserving_proto_field_name=True)} | more


def upload(client, files, **fields):
    parts = [("files", (name, content)) for name, content in files.items()]
    return client.post("/v1/uploads", files=parts + [(key, (None, value)) for key, value in fields.items()])


def events(client, name):
    with client.stream("GET", f"/v1/{name}/watch") as response:
        yield from (json.loads(line[6:]) for line in response.iter_lines() if line.startswith("data: "))


def ended(client, response):
    assert response.status_code == 200, response.text
    *_, last = events(client, response.json()["name"])
    return last


@pytest.mark.slow
def test_a_study_is_submitted_watched_downloaded_and_deleted(server, client, channel):
    study = ended(client, client.post("/v1/studies", json=body(town(2))))
    assert (study["state"], study["status"]) == ("STUDY_STATE_FINISHED", "STATUS_OPTIMAL")
    assert study["annual_cost"] == pytest.approx(2 * TOWN_COST_PER_MW)
    path = f"/v1/{study['name']}"
    assert client.get(f"{path}/files/summary.json").json()["capacities"] == {"gas": {"power_mw": pytest.approx(2)}}
    assert pd.read_csv(io.StringIO(client.get(f"{path}/files/dispatch.csv").text))["gas.power_mw"].tolist() == [2] * 4
    report = client.get(f"{path}/files/report.html")
    assert "177,200" in report.text
    assert report.headers["content-security-policy"].startswith("sandbox")
    request = study_pb2.FetchFileRequest(name=study["name"], file="report.html")
    assert (
        b"".join(one.content for one in StudyServiceStub(channel).FetchFile(request, metadata=METADATA))
        == report.content
    )
    assert client.get(f"{path}/files/grid.csv").json()["message"] == "this study computed nothing for grid.csv"
    assert client.post(f"{path}/cancel").json()["state"] == "STUDY_STATE_FINISHED"
    assert client.post(f"{path}/stop").json()["status"] == "STATUS_OPTIMAL"

    assert client.delete(path).status_code == 204
    assert {client.get(path).status_code, client.delete(path).status_code} == {404}
    for table, key in [
        ("dbos.operation_outputs", "workflow_uuid"),
        ("dbos.workflow_output", "workflow_uuid"),
        ("h2plan.studies", "id"),
    ]:
        assert query(server.store_url, f"select 1 from {table} where {key} = '{path[-32:]}'") == []
    assert [call["method"] for call in server.logged("call", study=study["name"])] == [
        "EconomicsService/AnnualiseCosts",
        "OptimisationService/SizeUntilStopped",
        "EconomicsService/Appraise",
    ]
    assert re.search(r'h2plan_studies_ended_total\{outcome="optimal"\} [1-9]', client.get("/metrics").text)


def test_a_request_id_names_one_study_over_both_protocols(client, channel):
    first = ended(client, client.post("/v1/studies", json=body(town(3), request_id="order 7")))
    assert submit(StudyServiceStub(channel), h2plan.load_case(town(3)), request_id="order 7") == first["name"]
    assert client.post("/v1/studies", json=body(town(3), request_id="order 7")).json() == first
    other = client.post("/v1/studies", json=body(town(4), request_id="order 7"))
    assert (other.status_code, other.json()["code"]) == (409, code_pb2.ALREADY_EXISTS)
    client.delete(f"/v1/{first['name']}")
    again = ended(client, client.post("/v1/studies", json=body(town(4), request_id="order 7")))
    assert again["annual_cost"] == pytest.approx(4 * TOWN_COST_PER_MW)


def test_pages_neither_skip_nor_repeat_while_studies_come_and_go(client, channel):
    names = [ended(client, client.post("/v1/studies", json=body(town(name=f"a\0{size}"))))["name"] for size in range(5)]
    page = client.get("/v1/studies", params={"page_size": 2}).json()
    assert [study["name"] for study in page["studies"]] == [names[4], names[3]]
    ended(client, client.post("/v1/studies", json=body(town())))
    client.delete(f"/v1/{names[4]}")
    request = operations_pb2.ListOperationsRequest(
        page_size=3, page_token=page["next_page_token"], filter="state=finished"
    )
    listed = operations_pb2_grpc.OperationsStub(channel).ListOperations(request, metadata=METADATA)
    assert [operation.name for operation in listed.operations] == names[2::-1]
    assert client.get("/v1/studies?state=STUDY_STATE_QUEUED").json() == {"studies": [], "next_page_token": ""}


@ON_ONE_STORE
def test_the_operations_service_waits_cancels_and_deletes(server, client, channel):
    name, operations = upload(client, {}, **SLOW).json()["name"], operations_pb2_grpc.OperationsStub(channel)
    next(one for one in events(client, name) if one["progress"]["stage"] == "solving the whole model")
    assert not operations.WaitOperation(
        operations_pb2.WaitOperationRequest(name=name, timeout=Duration(nanos=1000)), metadata=METADATA
    ).done
    assert client.get(f"/v1/{name}/result").status_code == 409
    solvers = [one for one in workers(server.process) if "h2plan_optimisation.jobs" in one.cmdline()]
    assert client.post(f"/v1/{name}/cancel").json()["state"] == "STUDY_STATE_CANCELLED"
    wait_until(lambda: not all(map(is_running, solvers)))
    waited = operations.WaitOperation(operations_pb2.WaitOperationRequest(name=name), metadata=METADATA)
    assert waited.error.code == code_pb2.CANCELLED
    assert "was cancelled" in client.get(f"/v1/{name}/files/summary.json").json()["message"]
    operations.DeleteOperation(operations_pb2.DeleteOperationRequest(name=name), metadata=METADATA)
    assert client.get(f"/v1/{name}").status_code == 404


def test_nothing_but_health_answers_without_the_token(server, client, channel):
    routes = [(method, path) for path, own in client.get("/openapi.json").json()["paths"].items() for method in own]
    routes += [("get", path) for path in ("/", "/page.js", "/page.css", "/openapi.json", "/docs", "/healthz/../")]
    assert len(routes) > 15
    for headers in ({}, {"authorization": "Bearer wrong"}, {"authorization": "Basic !"}, {"authorization": TOKEN}):
        with httpx.Client(base_url=server.addresses["http"], headers=headers, trust_env=False) as stranger:
            assert [path for method, path in routes if stranger.request(method, path).status_code != 401] == [
                "/healthz"
            ]

    files = (study_pb2, forecasting_pb2, operations_pb2, reflection_pb2)
    services = [service for file in files for service in file.DESCRIPTOR.services_by_name.values()]
    paths = [f"/{service.full_name}/{method.name}" for service in services for method in service.methods]
    for path in [*paths, "/h2plan_api.v1.OptimisationService/Operate"]:
        with pytest.raises(grpc.RpcError) as caught:
            list(channel.unary_stream(path)(b""))
        assert caught.value.code() == grpc.StatusCode.UNAUTHENTICATED, path


@pytest.mark.slow
def test_twelve_years_and_their_result_pass_whole(client, channel):
    random, hours = np.random.default_rng(0), 12 * 8760 + 3 * 24
    loads, price = random.uniform(0, 1, (5, hours)), random.uniform(20, 80, hours)
    case = {
        "time": {"start": "2011-01-01", "end": "2023-01-01"},
        "loads": [{"name": f"load{place}", "demand_mw": load} for place, load in enumerate(loads)],
        "grid_connections": [{"name": "grid", "import_mw": 9, "price_per_mwh": price}],
    }
    assert h2plan.load_case(case).to_proto().ByteSize() > 4 << 20
    study = ended(client, client.post("/v1/studies", json=body(case, request_id="twelve years")))
    assert study["annual_cost"] == pytest.approx(loads.sum(axis=0) @ price / 12)
    # The same id is refused unless every digit came alike over both protocols.
    assert submit(StudyServiceStub(channel), h2plan.load_case(case), request_id="twelve years") == study["name"]

    over_grpc = by_name(fetch(StudyServiceStub(channel), study["name"]).plan.dispatch)
    assert over_grpc["grid.power_mw"] == pytest.approx(loads.sum(axis=0))
    as_json = client.get(f"/v1/{study['name']}/result").json()["plan"]["dispatch"]
    assert {one["name"]: one["values"] for one in as_json} == {name: one.tolist() for name, one in over_grpc.items()}
    table = pd.read_csv(io.StringIO(client.get(f"/v1/{study['name']}/files/dispatch.csv").text))
    assert (len(table), table["time"].iloc[-1]) == (hours, "2022-12-31T23:00:00Z")
    assert np.allclose(table["load4.power_mw"], -loads[4])


@ON_ONE_STORE
def test_uploaded_files_name_each_other_and_keep_their_warnings(client, channel):
    files = {
        "base/town.yaml": yaml.safe_dump(town({"file": "../data/load.csv"})),
        "dear.yaml": "extends: base/town.yaml",
        "data/load.csv": "time,mw\n" + "".join(f"2030-01-01 0{hour}:00,3\n" for hour in range(4)),
    }
    dearer = "generators.gas.power_mw.annual_cost=2000"
    study = ended(client, upload(client, files, case_file="dear.yaml", settings=dearer))
    assert (study["case_name"], study["annual_cost"]) == ("dear", pytest.approx(3 * (TOWN_COST_PER_MW + 1000)))
    (warning,) = own_warnings(client.get(f"/v1/{study['name']}/files/summary.json").json())
    assert "UTC" in warning

    sent = [study_pb2.CaseFile(name=name, content=text.encode()) for name, text in files.items()]
    request, studies = study_pb2.SubmitFilesRequest(files=sent, case_file="dear.yaml"), StudyServiceStub(channel)
    watch(studies, name := studies.SubmitFiles(request, metadata=METADATA).name)
    assert fetch(studies, name).plan.annual_cost == pytest.approx(3 * TOWN_COST_PER_MW)
    assert "must be one of base/town.yaml, dear.yaml" in upload(client, files).json()["message"]


@ON_ONE_STORE
def test_an_upload_cannot_name_a_file_of_the_server(client, tmp_path):
    (tmp_path / "load.csv").write_text("time,mw\n" + "".join(f"2030-01-01T0{hour}:00Z,3\n" for hour in range(4)))
    (tmp_path / "town.yaml").write_text(yaml.safe_dump(town()))
    cases = [
        (town({"file": str(tmp_path / "load.csv")}), "not among the uploaded files"),
        (town({"file": "../" * 20 + str(tmp_path / "load.csv")}), "not among the uploaded files"),
        ({"extends": str(tmp_path / "town.yaml")}, "no such case file"),
        (town(operation={"sizes_from": str(tmp_path)}), "not among the uploaded files"),
        (town(network={"file": "grid.json"}), "does not read pandapower files"),
    ]
    for case, words in cases:
        refused = upload(client, {"case.yaml": yaml.safe_dump(case), "grid.json": "{}"})
        assert (refused.status_code, words in refused.json()["message"]) == (400, True), refused.text


@ON_ONE_STORE
def test_bad_and_oversized_requests_are_refused_with_their_field(server, client, channel):
    negative, crowded, long = body(town()), body(town()), body(town())
    negative["case"]["generators"][0]["power_mw"]["annual_cost"] = -1
    crowded["case"]["loads"] *= 20_000
    long["case"]["loads"] *= 1000
    long["case"]["time"]["end"] = "2060-01-01T00:00:00Z"
    (violation,) = client.post("/v1/studies", json=negative).json()["details"][0]["field_violations"]
    assert violation == {"field": "generators.gas.power_mw.annual_cost", "description": "must be at least 0, not -1"}
    for content, words in [
        (json.dumps(crowded), "more than the limit of 20,000"),
        (json.dumps(long), "beyond the limit of 100,000,000"),
        (json.dumps(body(town(), request_id="x" * 201)), "longer than 200"),
        ('{"case": {"nme": "a"}}', 'no field named "nme"'),
        ("[" * 100_000, "body"),
        (b"\xff", "body"),
    ]:
        refused = client.post("/v1/studies", content=content)
        assert (refused.status_code, words in refused.json()["message"]) == (400, True), refused.text

    connection = http.client.HTTPConnection(server.addresses["http"].removeprefix("http://"), timeout=30)
    connection.request("POST", "/v1/uploads", headers={"content-length": 2**30, "authorization": f"Bearer {TOKEN}"})
    assert connection.getresponse().status == 413
    connection.close()

    from_later_release = h2plan.load_case(town()).to_proto()
    from_later_release.loads[0].MergeFromString(b"\xf8\x7f\x01")
    with pytest.raises(grpc.RpcError, match="fields that this server does not know"):
        StudyServiceStub(channel).SubmitStudy(study_pb2.SubmitStudyRequest(case=from_later_release), metadata=METADATA)


@ON_ONE_STORE
def test_the_studies_command(server, tmp_path):
    def studies(*arguments):
        return cli("studies", *arguments, token=TOKEN, H2PLAN_SERVER=server.addresses["gateway"])

    hostile = "a\x1b[2J[bold]\n{}"
    (tmp_path / "case.yaml").write_text(yaml.safe_dump(town(name=hostile)))
    name = studies("submit", tmp_path / "case.yaml").stdout.strip()
    watched = studies("watch", name, "--out", tmp_path / "out")
    assert (watched.returncode, watched.stdout.startswith("a\\x1b[2J[bold]")) == (0, True), watched.stderr
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["annual_cost"] == pytest.approx(TOWN_COST_PER_MW)
    listed = studies("list", "--limit", 1).stdout
    assert (name[8:16] in listed, "88,600 EUR" in listed, "\x1b" in listed) == (True, True, False)
    assert json.loads(studies("show", name[8:16], "--json").stdout)["case_name"] == hostile
    assert server.logged("study submitted", study=name)[0]["case"] == hostile
    assert studies("cancel", name).stdout == f"{name} is optimal.\n"
    assert studies("delete", name).returncode == 0
    gone = studies("fetch", name)
    assert (gone.returncode, "no study is named" in gone.stderr) == (2, True)


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(server, client, tmp_path):
    study_id = ended(client, client.post("/v1/studies", json=body(town())))["name"].removeprefix("studies/")
    # With a study that exists, it gets past the 404s.
    (tmp_path / "schemathesis.toml").write_text(
        f'[[operations]]\ninclude-method = "GET"\nparameters = {{ "path.study_id" = "{study_id}" }}\n'
    )
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.addresses['http']}/openapi.json"]
    command += ["--header", f"Authorization: Bearer {TOKEN}", "--checks", checks, "--seed", "1", "--phases", "fuzzing"]
    command += ["--max-examples", "15", "--suppress-health-check", "all", "--no-shrink"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-5000:]
    assert re.search(r"Tested: 12\b", done.stdout), done.stdout
    assert not [line for line in server.logged("request") if line["code"] >= 500]
