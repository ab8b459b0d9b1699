"""A gRPC server with health, reflection, a token check and uniform errors."""

import hmac
import ipaddress
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NoReturn

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from grpc_status import rpc_status

from h2plan_api.channels import SIZE_OPTIONS
from h2plan_api.problems import InvalidInputError, Problem
from h2plan_runtime.errors import status_of

MAX_CONCURRENT_CALLS = 128
# Lets idle connections close in order. Calls still running are cut, and their callers try again.
GRACE_S = 0.2


@dataclass(frozen=True)
class Service:
    names: tuple[str, ...]
    add_to: Callable[[grpc.Server], None]
    # Loads heavy libraries before the first call needs them.
    warm_up: Callable[[], None] = lambda: None
    close: Callable[[], None] = lambda: None


@dataclass(frozen=True)
class Running:
    address: str
    server: grpc.Server
    service: Service

    @property
    def local_address(self) -> str:
        """Where this process can reach it."""
        host, _, port = self.address.rpartition(":")
        return {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}.get(host, host) + f":{port}"

    def stop(self) -> None:
        self.server.stop(GRACE_S).wait()
        self.service.close()


def serve(service: Service, host: str, port: int, token: str) -> Running:
    """Port 0 takes any free one."""
    if not token and not _is_loopback(host):
        raise InvalidInputError([Problem("--host", f"serving on {host} needs a token; set H2PLAN_TOKEN")])
    server = grpc.server(
        ThreadPoolExecutor(MAX_CONCURRENT_CALLS),
        interceptors=[_Guard(token)],
        # Without this, a second server on a taken port would silently share its calls.
        options=[*SIZE_OPTIONS, ("grpc.so_reuseport", 0)],
    )
    service.add_to(server)
    checker = health.HealthServicer()
    for name in service.names:
        checker.set(name, health_pb2.HealthCheckResponse.SERVING)
    health_pb2_grpc.add_HealthServicer_to_server(checker, server)
    reflection.enable_server_reflection([*service.names, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
    host = f"[{host}]" if ":" in host else host
    try:
        port = server.add_insecure_port(f"{host}:{port}")
    except RuntimeError:
        raise InvalidInputError([Problem("--port", f"cannot listen on {host}:{port}; is it in use?")]) from None
    server.start()
    return Running(f"{host}:{port}", server, service)


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class _Guard(grpc.ServerInterceptor):
    def __init__(self, token: str) -> None:
        self._header = f"Bearer {token}".encode() if token else None

    def intercept_service(self, continuation: Any, handler_call_details: grpc.HandlerCallDetails) -> Any:
        handler = continuation(handler_call_details)
        if handler is None or handler_call_details.method.startswith(f"/{health.SERVICE_NAME}/"):
            return handler
        sent = dict(handler_call_details.invocation_metadata).get("authorization", "")
        if self._header and not hmac.compare_digest(str(sent).encode(), self._header):
            # The streaming form answers any kind of call without reading its request.
            return grpc.stream_stream_rpc_method_handler(_refuse)
        if handler.unary_unary:
            return handler._replace(unary_unary=_answer_once(handler.unary_unary))
        if handler.unary_stream:
            return handler._replace(unary_stream=_answer_stream(handler.unary_stream))
        return handler


def _refuse(_: Any, context: grpc.ServicerContext) -> NoReturn:
    context.abort(grpc.StatusCode.UNAUTHENTICATED, "the token is missing or wrong")


def _answer_once(method: Callable[..., Any]) -> Callable[..., Any]:
    def answer(request: Any, context: grpc.ServicerContext) -> Any:
        try:
            return method(request, context)
        except Exception as error:
            _abort(error, context)

    return answer


def _answer_stream(method: Callable[..., Iterator[Any]]) -> Callable[..., Iterator[Any]]:
    def answer(request: Any, context: grpc.ServicerContext) -> Iterator[Any]:
        try:
            yield from method(request, context)
        except Exception as error:
            _abort(error, context)

    return answer


def _abort(error: Exception, context: grpc.ServicerContext) -> NoReturn:
    if isinstance(error, NotImplementedError):
        context.abort(grpc.StatusCode.UNIMPLEMENTED, "this method is not served")
    context.abort_with_status(rpc_status.to_status(status_of(error)))
