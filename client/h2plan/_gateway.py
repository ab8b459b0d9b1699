"""Calls a gateway, embedded in this process or on a server."""

import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import grpc
from google.longrunning import operations_pb2, operations_pb2_grpc
from google.protobuf.message import Message
from google.rpc import code_pb2, error_details_pb2, status_pb2
from grpc_status import rpc_status

from h2plan_api.channels import credentials, open_channel
from h2plan_api.parts import merge
from h2plan_api.v1 import study_pb2 as messages
from h2plan_api.v1.case_pb2 import GRID_CHECK_MODE_NONE, Case
from h2plan_api.v1.forecasting_pb2_grpc import ForecastingServiceStub
from h2plan_api.v1.operating_pb2 import OperatedWindow
from h2plan_api.v1.operation_settings_pb2 import POLICY_PERFECT_FORESIGHT, POLICY_STOCHASTIC
from h2plan_api.v1.optimisation_pb2 import ExportModelRequest, OperateRequest
from h2plan_api.v1.optimisation_pb2_grpc import OptimisationServiceStub
from h2plan_api.v1.plan_pb2 import Progress
from h2plan_api.v1.study_pb2_grpc import StudyServiceStub
from h2plan_files.errors import InputError, StudyError
from h2plan_files.reading.text import read_bytes

if TYPE_CHECKING:
    from h2plan._stack import Embedded

M = TypeVar("M", bound=Message)
T = TypeVar("T")

TOKEN_VARIABLE, AUTHORITY_VARIABLE = "H2PLAN_TOKEN", "H2PLAN_TLS_CA"
MAX_AUTHORITY_MEGABYTES = 4
CANCEL_TIMEOUT_S = 1
# How long a watched gateway may be away, as in a restart.
RECONNECT_S = 60
RETRY_PAUSE_S = 0.1
HINTS = {
    grpc.StatusCode.UNAUTHENTICATED: f" (set {TOKEN_VARIABLE})",
    grpc.StatusCode.UNAVAILABLE: f" (is it running? If it speaks TLS, use grpcs:// or set {AUTHORITY_VARIABLE})",
}


class GatewayAwayError(StudyError):
    """Signals that the gateway cannot be reached or refuses the token, so no other study would fare better."""


class Gateway:
    """Makes the client's calls to one gateway, over an open gRPC channel."""

    def __init__(self, channel: grpc.Channel, address: str, token: str) -> None:
        self._channel, self._metadata = channel, credentials(token)
        self._studies, self._operations = StudyServiceStub(channel), operations_pb2_grpc.OperationsStub(channel)
        self._address, self._has_answered = address, False
        self._awaited: set[str] = set()

    @contextmanager
    def own_errors(self, work: str) -> Iterator[None]:
        """Turns gRPC errors within the block into `StudyError` or a subclass, with `work` as what failed."""
        try:
            yield
        except grpc.RpcError as error:
            call: Any = error
            if (status := rpc_status.from_call(call)) and status.code != code_pb2.UNAUTHENTICATED:
                raise _error(status, work) from None
            hint = HINTS.get(call.code(), "")
            fault = f"the gateway at {self._address} answered {call.code().name}: {call.details()}{hint}"
            raise (GatewayAwayError if hint else StudyError)(fault) from None

    def run(
        self,
        request: messages.SubmitStudyRequest,
        on_progress: Callable[[Progress], None],
        keep: bool = True,
        wants_best_plan: Callable[[KeyboardInterrupt], bool] = lambda _: False,
    ) -> messages.StudyResult:
        """Submits a study, waits for it and returns its result.

        The study is cancelled if the wait is interrupted, unless `wants_best_plan` then asks to end it early with a
        result. Unless `keep` is set, it is deleted once its result is fetched.
        """
        self._awaited.add(name := self.submit(request))
        try:
            try:
                self.wait(name, on_progress)
            except KeyboardInterrupt as interrupt:
                if not wants_best_plan(interrupt):
                    raise
                self._stop(name)
                self.wait(name, on_progress)
        except BaseException:
            self._abandon(name)
            raise
        finally:
            self._awaited.discard(name)
        result = self.fetch(name)
        # A gateway of an earlier release does not keep the request's warnings.
        result.warnings.extend(warning for warning in request.warnings if warning not in result.warnings)
        if not keep:
            self.delete(name)
        return result

    def abandon_runs(self) -> None:
        """Cancels the studies that `run` is waiting for, in every thread."""
        for name in self._awaited.copy():
            self._abandon(name)

    def submit(self, request: messages.SubmitStudyRequest) -> str:
        """Submits a study and returns its name.

        The request id makes it safe to ask again when the answer is lost.
        """
        request.request_id = request.request_id or uuid.uuid4().hex
        return str(self._patiently(lambda: self._studies.SubmitStudy(request, metadata=self._metadata)).name)

    def wait(self, name: str, on_progress: Callable[[Progress], None]) -> None:
        """Follows a study until it ends, and raises `StudyError` if it ends with no result."""

        def last_operation() -> Any:
            call = self._studies.WatchStudy(messages.WatchStudyRequest(name=name), metadata=self._metadata)
            for response in call:
                self._has_answered = True
                if not response.operation.done:
                    response.operation.metadata.Unpack(progress := Progress())
                    on_progress(progress)
            return response.operation

        operation = self._patiently(
            last_operation, lambda: on_progress(Progress(stage="waiting for the gateway")), name
        )
        if operation.HasField("error"):
            raise _error(operation.error, "study")

    def fetch(self, name: str) -> messages.StudyResult:
        """Returns a finished study's result, merged from its parts."""

        def whole() -> messages.StudyResult:
            parts = self._studies.FetchResult(messages.FetchResultRequest(name=name), metadata=self._metadata)
            return merge(messages.StudyResult(), (response.part for response in parts))

        return self._patiently(whole, name=name)

    def get(self, name: str) -> messages.Study:
        """Returns a study's state, with its progress or its outcome."""
        found: messages.GetStudyResponse
        found = self._studies.GetStudy(messages.GetStudyRequest(name=name), metadata=self._metadata)
        return found.study

    def studies(self, state: messages.StudyState.ValueType, page_size: int) -> Iterator[messages.Study]:
        """Yields the studies in a state, or all if it is unspecified, newest first."""
        request = messages.ListStudiesRequest(state=state, page_size=page_size)
        while True:
            page = self._studies.ListStudies(request, metadata=self._metadata)
            yield from page.studies
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def cancel(self, name: str, timeout_s: float | None = None) -> None:
        """Stops a study and its solver."""
        self._operations.CancelOperation(operations_pb2.CancelOperationRequest(name=name), timeout_s, self._metadata)

    def delete(self, name: str) -> None:
        """Stops a study, and removes it with its result."""
        self._operations.DeleteOperation(operations_pb2.DeleteOperationRequest(name=name), metadata=self._metadata)

    def export_model(self, case: Case) -> bytes:
        """Returns a case's monolithic model as the content of an MPS file."""
        parts = self._studies.ExportStudyModel(messages.ExportStudyModelRequest(case=case), metadata=self._metadata)
        return b"".join(response.part.mps for response in parts)

    def resolve_case(self, case: Case) -> ExportModelRequest:
        """Returns a case with series in place of its weather models, and the annual cost of each capacity."""
        parts = self._studies.ResolveCase(messages.ResolveCaseRequest(case=case), metadata=self._metadata)
        return merge(ExportModelRequest(), (response.part for response in parts))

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
        """Solves one window of operation, without storing a study."""
        call = OptimisationServiceStub(self._channel).Operate(request, metadata=self._metadata)
        try:
            return merge(OperatedWindow(), (response.part for response in call))
        finally:
            call.cancel()

    def _stop(self, name: str) -> None:
        request = messages.StopStudyRequest(name=name)
        self._patiently(lambda: self._studies.StopStudy(request, metadata=self._metadata), name=name)

    def _abandon(self, name: str) -> None:
        """Cancels a study whose result nobody is left to take, and ignores a failure to do so."""
        with suppress(grpc.RpcError):
            self.cancel(name, CANCEL_TIMEOUT_S)

    def _patiently(self, call: Callable[[], T], on_wait: Callable[[], None] = lambda: None, name: str = "") -> T:
        """Makes a call, and repeats it when a gateway that went away is back, as after a restart.

        A gateway that has never answered is more likely a wrong address, and is not waited for.
        """
        while True:
            try:
                answer = call()
            except grpc.RpcError as error:
                is_away = error.code() in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)
                if not (is_away and self._has_answered):
                    raise
            else:
                self._has_answered = True
                return answer
            on_wait()
            time.sleep(RETRY_PAUSE_S)
            try:
                grpc.channel_ready_future(self._channel).result(RECONNECT_S)
            except grpc.FutureTimeoutError:
                hope = f"; it resumes {name} when it is started again" if name else ""
                raise GatewayAwayError(f"the gateway went away{hope}") from None


@contextmanager
def gateway_for(case: Case | None, server: str | None, work: str = "study", at_once: int = 1) -> Iterator[Gateway]:
    """Opens the gateway at `server`, or else the embedded one, and translates gRPC errors within the block.

    `case` and `at_once`, the number of solves expected at once, tell an embedded stack what to load ahead. `work` is
    what an error says has failed.
    """
    if server:
        address, token, authority_pem = server, os.environ.get(TOKEN_VARIABLE, ""), trusted_authority()
        if server.startswith(("http://", "https://")):
            raise InputError(f"--server {server}: give the gateway's gRPC address, as HOST:PORT or grpcs://HOST:PORT")
    else:
        stack = _embedded_for(case, at_once, is_study=work == "study")
        address, token, authority_pem = stack.running["gateway"].address, stack.access.token, b""
    with open_channel(address, authority_pem) as channel:
        gateway = Gateway(channel, address, token)
        with gateway.own_errors(work):
            yield gateway


def _embedded_for(case: Case | None, at_once: int, is_study: bool) -> "Embedded":
    """Returns the embedded stack, with the workers started that `at_once` studies or lone solves of a case need."""
    from h2plan._stack import embedded

    if case is None or not is_study:
        return embedded(solve_count=0 if case is None else at_once)
    terms = case.operation
    fits_wind = bool(terms.wind) and terms.policy != POLICY_PERFECT_FORESIGHT
    compares = fits_wind and terms.policy == POLICY_STOCHASTIC and not terms.skip_value_of_information
    # The stochastic policy takes longer than the other two together, so those share a worker.
    solve_count = 2 * at_once if compares else at_once
    return embedded(solve_count, case.sizing.grid_check != GRID_CHECK_MODE_NONE, fits_wind)


def trusted_authority() -> bytes:
    """Returns the PEM certificate that H2PLAN_TLS_CA names, or no bytes if it is unset."""
    if not (path := os.environ.get(AUTHORITY_VARIABLE)):
        return b""
    if b"BEGIN CERTIFICATE" not in (pem := read_bytes(Path(path), MAX_AUTHORITY_MEGABYTES)):
        raise InputError(f"{AUTHORITY_VARIABLE}: {path} holds no PEM certificate")
    return pem


def _error(status: status_pb2.Status, work: str) -> StudyError:
    """Returns the error for a gRPC status: an `InputError` where the request is at fault."""
    if status.code in (code_pb2.NOT_FOUND, code_pb2.ALREADY_EXISTS):
        return InputError(status.message)
    if status.code != code_pb2.INVALID_ARGUMENT:
        return StudyError(f"the {work} failed: {status.message}")
    request = error_details_pb2.BadRequest()
    for detail in status.details:
        detail.Unpack(request)
    return InputError(
        "\n".join(f"{one.field}: {one.description}" for one in request.field_violations) or status.message
    )
