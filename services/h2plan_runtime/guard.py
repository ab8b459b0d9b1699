"""Gives every gRPC call the token check, uniform errors and a record of how it ended."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import grpc
from google.rpc import code_pb2
from grpc_health.v1 import health
from grpc_status import rpc_status

from h2plan_api.channels import STUDY_KEY
from h2plan_runtime import events
from h2plan_runtime.access import Access
from h2plan_runtime.errors import StatusError, status_of


class Guard(grpc.ServerInterceptor):
    """Checks each gRPC call's token, turns its exceptions into statuses and reports how it ended."""

    def __init__(self, access: Access) -> None:
        self._access = access

    def intercept_service(self, continuation: Any, handler_call_details: grpc.HandlerCallDetails) -> Any:
        """Returns the call's handler wrapped, or one that refuses a wrong token. Health checks pass untouched."""
        handler, method = continuation(handler_call_details), handler_call_details.method
        if handler is None or method.startswith(f"/{health.SERVICE_NAME}/"):
            return handler
        metadata = dict(handler_call_details.invocation_metadata)
        scheme, _, token = str(metadata.get("authorization", "")).partition(" ")
        call = _Call(method.rpartition(".")[2], str(metadata.get(STUDY_KEY, ""))[:80])
        if not self._access.admits(token if scheme.lower() == "bearer" else ""):
            # The streaming form answers any kind of call without reading its request.
            return grpc.stream_stream_rpc_method_handler(call.once(_refuse))
        if handler.unary_unary:
            return handler._replace(unary_unary=call.once(handler.unary_unary))
        if handler.unary_stream:
            return handler._replace(unary_stream=call.stream(handler.unary_stream))
        if handler.stream_stream:
            return handler._replace(stream_stream=call.stream(handler.stream_stream))
        return handler


def _refuse(*_: Any) -> NoReturn:
    raise StatusError.of(code_pb2.UNAUTHENTICATED, "the token is missing or wrong")


class _Call:
    """Wraps the handler of one call, so that its failure becomes a status and its end an event."""

    def __init__(self, method: str, study: str) -> None:
        self._method, self._study = method, study

    def once(self, method: Callable[..., Any]) -> Callable[..., Any]:
        """Wraps a handler that returns one response."""

        def answer(request: Any, context: grpc.ServicerContext) -> Any:
            with self._answering(context):
                return method(request, context)

        return answer

    def stream(self, method: Callable[..., Iterator[Any]]) -> Callable[..., Iterator[Any]]:
        """Wraps a handler that yields a stream of responses."""

        def answer(request: Any, context: grpc.ServicerContext) -> Iterator[Any]:
            with self._answering(context):
                yield from method(request, context)

        return answer

    @contextmanager
    def _answering(self, context: grpc.ServicerContext) -> Iterator[None]:
        started, code, cause = time.monotonic(), code_pb2.CANCELLED, ""
        try:
            yield
            code = code_pb2.OK
        except Exception as error:
            status = status_of(error)
            code, cause = status.code if context.is_active() else code, status.message
            context.abort_with_status(rpc_status.to_status(status))
        finally:
            ending = {"code": code_pb2.Code.Name(code), "cause": cause, "seconds": round(time.monotonic() - started, 3)}
            events.tell(events.CALL, method=self._method, study=self._study, **ending)
