"""What any gRPC client sees of the five servers."""

import json
import subprocess
import sys
from pathlib import Path

import grpc
import pytest
from google.rpc import error_details_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
from grpc_status import rpc_status

import h2plan
from h2plan_api.channels import credentials
from h2plan_api.v1 import economics_pb2, forecasting_pb2, optimisation_pb2, powerflow_pb2, study_pb2
from h2plan_api.v1.economics_pb2_grpc import EconomicsServiceStub
from h2plan_api.v1.optimisation_pb2_grpc import OptimisationServiceStub
from h2plan_api.v1.study_pb2_grpc import StudyServiceStub
from tests.builders import random_system
from tests.processes import cli, served
from tools import contracts

TOKEN = "a-test-token"
FILES = {
    "gateway": study_pb2,
    "optimisation": optimisation_pb2,
    "powerflow": powerflow_pb2,
    "economics": economics_pb2,
    "forecasting": forecasting_pb2,
}


@pytest.fixture(scope="module")
def addresses(tmp_path_factory):
    with served("--store", tmp_path_factory.mktemp("store") / "studies.sqlite", token=TOKEN) as (_, found):
        yield found


def test_a_client_made_from_the_proto_files_alone_calls_each_service(addresses, tmp_path):
    contracts.export(tmp_path / "protos")
    (generated := tmp_path / "generated").mkdir()
    contracts.generate(tmp_path / "protos", generated)
    (generated / "h2plan_api" / "__init__.py").touch()
    script = Path(__file__).with_name("foreign_client.py")
    printed = subprocess.check_output([sys.executable, script, generated, json.dumps(addresses), TOKEN])
    # 0.475 MW arrives at 0.95 p.u.
    assert json.loads(printed) == pytest.approx(
        {
            "unit_cost": 1e5,
            "annual_cost": 47_500,
            "npc": 475_000,
            "min_voltage_pu": 0.95,
            "availability": 0.5,
            "forecast_speed": 7 * 701 % 13,
            "probability": 0.25,
            "evpi": 2,
        }
        | {"study_cost": 47_500, "study_voltage_pu": 0.95, "is_done": True, "is_large": True},
        rel=1e-5,
    )


@pytest.mark.parametrize("server", FILES)
def test_only_health_answers_without_the_token(addresses, server):
    (service,) = FILES[server].DESCRIPTOR.services_by_name.values()
    with grpc.insecure_channel(addresses[server]) as channel:
        health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=service.full_name))
        assert health.status == health_pb2.HealthCheckResponse.SERVING
        for method in service.methods:
            call = channel.unary_stream(f"/{service.full_name}/{method.name}")
            for metadata in ((), credentials("wrong")):
                with pytest.raises(grpc.RpcError) as caught:
                    list(call(b"", metadata=metadata))
                assert caught.value.code() == grpc.StatusCode.UNAUTHENTICATED


@pytest.mark.parametrize("server", ["optimisation", "powerflow", "gateway", "forecasting"])
def test_an_empty_request_is_an_invalid_argument_or_not_found(addresses, server):
    (service,) = FILES[server].DESCRIPTOR.services_by_name.values()
    with grpc.insecure_channel(addresses[server]) as channel:
        # An empty request for a list asks for its first page.
        for method in (one for one in service.methods if one.name != "ListStudies"):
            with pytest.raises(grpc.RpcError) as caught:
                list(channel.unary_stream(f"/{service.full_name}/{method.name}")(b"", metadata=credentials(TOKEN)))
            assert caught.value.code() in (grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.NOT_FOUND)


def test_reflection_describes_a_service():
    with served("economics") as (_, found), grpc.insecure_channel(found["economics"]) as channel:
        database = ProtoReflectionDescriptorDatabase(channel)
        assert "h2plan_api.v1.EconomicsService" in database.get_services()
        assert database.FindFileContainingSymbol("h2plan_api.v1.Case").name == "h2plan_api/v1/case.proto"


@pytest.mark.parametrize("server", ["gateway", "optimisation", "economics"])
def test_the_rules_of_case_files_hold_over_grpc_and_no_server_opens_a_file(addresses, server):
    case = h2plan.load_case(random_system(1)).to_proto()
    case.electrolysers[0].kwh_per_kg = 0.052
    case.loads[0].demand_mw.Clear()
    case.loads[0].demand_mw.file.append("demand.csv")
    channel, metadata = grpc.insecure_channel(addresses[server]), credentials(TOKEN)
    calls = {
        "gateway": lambda: StudyServiceStub(channel).SubmitStudy(
            study_pb2.SubmitStudyRequest(case=case), metadata=metadata
        ),
        "optimisation": lambda: list(
            OptimisationServiceStub(channel).Size(optimisation_pb2.SizeRequest(case=case), metadata=metadata)
        ),
        "economics": lambda: EconomicsServiceStub(channel).AnnualiseCosts(
            economics_pb2.AnnualiseCostsRequest(case=case), metadata=metadata
        ),
    }
    with pytest.raises(grpc.RpcError) as caught:
        calls[server]()
    details = error_details_pb2.BadRequest()
    rpc_status.from_call(caught.value).details[0].Unpack(details)
    assert {one.field: one.description for one in details.field_violations} == {
        "loads.load0.demand_mw.file": "servers open no files; send the values themselves",
        "electrolysers.stack_h2.kwh_per_kg": "must be at least 33, not 0.052",
    }


def test_the_optimiser_does_not_take_a_capex_for_free(addresses):
    case = h2plan.load_case(random_system(1), {"generators.backstop.power_mw": {"capex": 1, "lifetime_years": 1}})
    optimiser = OptimisationServiceStub(grpc.insecure_channel(addresses["optimisation"]))
    with pytest.raises(grpc.RpcError, match="has a capex but no entry in annual_unit_costs"):
        list(optimiser.Size(optimisation_pb2.SizeRequest(case=case.to_proto()), metadata=credentials(TOKEN)))


def test_the_command_uses_a_server_with_its_token(addresses, example_dir):
    arguments = ["run", example_dir / "island.yaml", "--set", "time.end=2019-01-08", "--server", addresses["gateway"]]
    assert "Cost of hydrogen" in cli(*arguments, token=TOKEN).stdout
    refused = cli(*arguments)
    assert (refused.returncode, "H2PLAN_TOKEN" in refused.stderr) == (1, True)


def test_a_taken_port_is_refused(addresses):
    taken = cli("serve", "economics", "--port", addresses["economics"].rpartition(":")[2])
    assert (taken.returncode, "is it in use" in taken.stderr) == (2, True)


def test_serving_beyond_loopback_needs_a_token():
    refused = cli("serve", "economics", "--host", "0.0.0.0", "--port", 0)
    assert (refused.returncode, "needs a token" in refused.stderr) == (2, True)
