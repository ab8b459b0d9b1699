"""TLS, and what a server without a token still refuses."""

import ssl

import grpc
import httpx
import pytest
import trustme
import yaml
from grpc_health.v1 import health_pb2, health_pb2_grpc

from h2plan_runtime.cores import usable_cores
from tests.builders import town
from tests.clients import TOKEN, web
from tests.processes import Server, cli, free_ports


@pytest.fixture
def tls(tmp_path):
    """The variables of a server. Its certificate names localhost, and no address."""
    authority = trustme.CA()
    own = authority.issue_cert("localhost")
    files = {"CA": authority.cert_pem, "CERT": own.cert_chain_pems[0], "KEY": own.private_key_pem}
    for name, pem in files.items():
        pem.write_to_path(tmp_path / name)
    (tmp_path / "case.yaml").write_text(yaml.safe_dump(town()))
    return {f"H2PLAN_TLS_{name}": tmp_path / name for name in files}


def named(address):
    return address.replace("127.0.0.1", "localhost")


def test_servers_apart_speak_only_tls_with_each_other_and_with_clients(stack, tls, tmp_path):
    ports = dict(zip(("optimisation", "economics"), free_ports(2), strict=True))
    services = [
        Server(stack, name, "--port", port, "--http-port=0", token=TOKEN, **tls) for name, port in ports.items()
    ]
    flags = [f"--{name}=localhost:{port}" for name, port in ports.items()]
    gateway = Server(
        stack, "gateway", "--port=0", "--health-port=0", "--store", tmp_path / "db", *flags, token=TOKEN, **tls
    )
    run = ["run", tmp_path / "case.yaml", "--server", named(gateway.addresses["gateway"])]
    assert "88,600" in cli(*run, token=TOKEN, H2PLAN_TLS_CA=tls["H2PLAN_TLS_CA"]).stdout

    trustme.CA().cert_pem.write_to_path(tmp_path / "other")
    for refused in (cli(*run, token=TOKEN), cli(*run, token=TOKEN, H2PLAN_TLS_CA=tmp_path / "other")):
        assert (refused.returncode, "UNAVAILABLE" in refused.stderr) == (1, True)

    def health(address):
        with grpc.insecure_channel(address) as channel:
            return health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest()).status

    assert health(gateway.addresses["health"]) == health_pb2.HealthCheckResponse.SERVING
    with pytest.raises(grpc.RpcError):
        health(services[0].addresses["optimisation"])

    trusting = ssl.create_default_context(cafile=tls["H2PLAN_TLS_CA"])
    for server, counted in [
        (gateway, "StudyService/SubmitStudy"),
        (services[0], "OptimisationService/SizeUntilStopped"),
    ]:
        with web(server, verify=trusting) as client:
            assert (
                f'code="OK",method="{counted}"}} 1.0' in client.get(named(server.addresses["http"]) + "/metrics").text
            )
    with pytest.raises(httpx.TransportError):
        httpx.get(gateway.addresses["http"].replace("https", "http") + "/healthz", trust_env=False)


def test_all_in_one_needs_no_authority_for_its_own_certificate(stack, tls, tmp_path):
    authority = tls.pop("H2PLAN_TLS_CA")
    server = Server(stack, "--port=0", "--store", tmp_path / "db", token=TOKEN, **tls)
    address = f"grpcs://{named(server.addresses['gateway'])}"
    assert (
        "88,600" in cli("run", tmp_path / "case.yaml", "--server", address, token=TOKEN, H2PLAN_TLS_CA=authority).stdout
    )


def test_a_key_that_is_not_the_certificates_is_refused(tls):
    refused = cli(
        "serve", "economics", "--port=0", "--tls-cert", tls["H2PLAN_TLS_CA"], "--tls-key", tls["H2PLAN_TLS_KEY"]
    )
    assert (refused.returncode, "are not a PEM certificate and its key" in refused.stderr) == (2, True)


def test_without_a_token_other_sites_pages_are_kept_out(stack, tmp_path):
    server = Server(stack, "gateway", "--port=0", "--store", tmp_path / "db")
    with httpx.Client(base_url=server.addresses["http"], trust_env=False) as client:
        assert client.get("/v1/studies").status_code == 200
        assert client.get("/v1/studies", headers={"host": "other.example"}).status_code == 403
        for headers in ({"origin": "https://other.example"}, {"origin": "null"}, {"sec-fetch-site": "cross-site"}):
            assert client.post("/v1/uploads", data={"example": "leka"}, headers=headers).status_code == 403
        assert client.get("/v1/studies").json()["studies"] == []


def test_a_container_uses_no_more_cores_than_its_quota(tmp_path):
    (quota := tmp_path / "cpu.max").write_text("50000 100000\n")
    assert usable_cores(quota) == 1
    quota.write_text("max 100000\n")
    assert usable_cores(quota) == usable_cores(tmp_path / "missing")
