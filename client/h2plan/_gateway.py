"""Calls to a gateway, here or elsewhere."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import grpc
from google.longrunning import operations_pb2, operations_pb2_grpc
from google.protobuf.message import Message
from google.rpc import code_pb2, error_details_pb2, status_pb2
from grpc_status import rpc_status

from h2plan._errors import InputError, StudyError
from h2plan_api.channels import credentials, open_channel
from h2plan_api.parts import merge
from h2plan_api.v1 import study_pb2 as messages
from h2plan_api.v1.case_pb2 import GRID_CHECK_MODE_NONE, Case
from h2plan_api.v1.forecasting_pb2_grpc import ForecastingServiceStub
from h2plan_api.v1.operating_pb2 import OperatedWindow
from h2plan_api.v1.optimisation_pb2 import OperateRequest
from h2plan_api.v1.optimisation_pb2_grpc import OptimisationServiceStub
from h2plan_api.v1.plan_pb2 import Progress
from h2plan_api.v1.study_pb2_grpc import StudyServiceStub

M = TypeVar("M", bound=Message)

TOKEN_VARIABLE = "H2PLAN_TOKEN"
CANCEL_TIMEOUT_S = 1
# How long a watched gateway may be away, as in a restart.
RECONNECT_S = 60


class Gateway:
    def __init__(self, channel: grpc.Channel, token: str) -> None:
        self._channel, self._metadata = channel, credentials(token)
        self._studies = StudyServiceStub(channel)

    def run(self, case: Case, on_progress: Callable[[Progress], None]) -> messages.StudyResult:
        name = self._studies.SubmitStudy(messages.SubmitStudyRequest(case=case), metadata=self._metadata).name
        try:
            operation = self._watch(name, on_progress)
        except BaseException:
            # Nobody is left to take the result, so the solver should not go on.
            with suppress(grpc.RpcError):
                operations_pb2_grpc.OperationsStub(self._channel).CancelOperation(
                    operations_pb2.CancelOperationRequest(name=name), CANCEL_TIMEOUT_S, self._metadata
                )
            raise
        if operation.HasField("error"):
            raise _error(operation.error, "study")
        parts = self._studies.FetchResult(messages.FetchResultRequest(name=name), metadata=self._metadata)
        return merge(messages.StudyResult(), (response.part for response in parts))

    def export_model(self, case: Case) -> bytes:
        parts = self._studies.ExportStudyModel(messages.ExportStudyModelRequest(case=case), metadata=self._metadata)
        return b"".join(response.part.mps for response in parts)

    def forecasting(self, method: str, request: Message, whole: M, on_progress: Callable[[Progress], None]) -> M:
        """Calls the forecasting service, and merges its answer into `whole`."""
        call = getattr(ForecastingServiceStub(self._channel), method)(request, metadata=self._metadata)
        try:
            for response in call:
                if response.HasField("part"):
                    whole.MergeFrom(response.part)
                else:
                    on_progress(response.progress)
        finally:
            call.cancel()
        return whole

    def operate(self, request: OperateRequest) -> OperatedWindow:
        call = OptimisationServiceStub(self._channel).Operate(request, metadata=self._metadata)
        try:
            return merge(OperatedWindow(), (response.part for response in call))
        finally:
            call.cancel()

    def _watch(self, name: str, on_progress: Callable[[Progress], None]) -> Any:
        while True:
            try:
                for response in self._studies.WatchStudy(
                    messages.WatchStudyRequest(name=name), metadata=self._metadata
                ):
                    if response.operation.done:
                        return response.operation
                    progress = Progress()
                    response.operation.metadata.Unpack(progress)
                    on_progress(progress)
            except grpc.RpcError as error:
                if error.code() not in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED):
                    raise
            on_progress(Progress(stage="waiting for the gateway"))
            try:
                grpc.channel_ready_future(self._channel).result(RECONNECT_S)
            except grpc.FutureTimeoutError:
                raise StudyError(f"the gateway went away; it resumes {name} when it is started again") from None


@contextmanager
def gateway_for(case: Case | None, server: str | None, work: str = "study") -> Iterator[Gateway]:
    """The case tells an embedded stack what to load ahead. `work` is what an error says has failed."""
    if server:
        address, token = server, os.environ.get(TOKEN_VARIABLE, "")
    else:
        from h2plan._stack import embedded

        stack = embedded(expects_solve=case is not None)
        address, token = stack.running["gateway"].address, stack.token
        if case is not None and case.sizing.grid_check != GRID_CHECK_MODE_NONE:
            stack.expect_grid_check()
    with open_channel(address) as channel:
        try:
            yield Gateway(channel, token)
        except grpc.RpcError as error:
            call: Any = error
            if status := rpc_status.from_call(call):
                raise _error(status, work) from None
            hint = f" (set {TOKEN_VARIABLE})" if call.code() == grpc.StatusCode.UNAUTHENTICATED else ""
            raise StudyError(f"the gateway at {address} answered {call.code().name}: {call.details()}{hint}") from None


def _error(status: status_pb2.Status, work: str) -> StudyError:
    if status.code != code_pb2.INVALID_ARGUMENT:
        return StudyError(f"the {work} failed: {status.message}")
    request = error_details_pb2.BadRequest()
    for detail in status.details:
        detail.Unpack(request)
    return InputError(
        "\n".join(f"{one.field}: {one.description}" for one in request.field_violations) or status.message
    )
