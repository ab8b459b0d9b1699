"""The gateway's gRPC front."""

import time
import uuid
from collections.abc import Iterator
from typing import Any

import grpc
from dbos import DBOS, SetWorkflowID
from google.longrunning import operations_pb2, operations_pb2_grpc
from google.protobuf.empty_pb2 import Empty

from h2plan_api.case_checks import complete_case
from h2plan_api.cases import recipes
from h2plan_api.parts import merge, split
from h2plan_api.v1 import study_pb2 as messages
from h2plan_api.v1.economics_pb2 import AnnualiseCostsRequest
from h2plan_api.v1.forecasting_pb2 import BuildSeriesResponse
from h2plan_api.v1.optimisation_pb2 import ExportModelRequest
from h2plan_api.v1.plan_pb2 import Progress
from h2plan_api.v1.study_pb2_grpc import StudyServiceServicer, add_StudyServiceServicer_to_server
from h2plan_gateway import live
from h2plan_gateway.backends import backends, connect
from h2plan_gateway.forwarding import FORECASTING, add_forwarding_to
from h2plan_gateway.operation_workflow import operation_study
from h2plan_gateway.operations import PREFIX, UNFINISHED, operation_of, result_of, running_operation, stored_study
from h2plan_gateway.sizing_workflow import sizing_study
from h2plan_gateway.store import open_store
from h2plan_gateway.variants import series_request, with_series
from h2plan_runtime.serving import Service

FIRST_POLL_S, LONGEST_POLL_S = 0.005, 0.5


class _Studies(StudyServiceServicer):
    def SubmitStudy(self, request: messages.SubmitStudyRequest, context: grpc.ServicerContext) -> Any:
        complete_case(request.case)
        study_id = uuid.uuid4().hex
        with SetWorkflowID(study_id):
            workflow = operation_study if request.case.HasField("operation") else sizing_study
            DBOS.start_workflow(workflow, request.case.SerializeToString())
        return running_operation(PREFIX + study_id, Progress(stage="starting"))

    def WatchStudy(
        self, request: messages.WatchStudyRequest, context: grpc.ServicerContext
    ) -> Iterator[messages.WatchStudyResponse]:
        study_id, pause_s = stored_study(request.name).workflow_id, FIRST_POLL_S
        seen, sent = None, None
        while context.is_active():
            if running := live.running.get(study_id):
                running.wait_for_news(seen, LONGEST_POLL_S)
                seen, pause_s = running.progress, FIRST_POLL_S
                operation = running_operation(request.name, seen)
            else:
                # It has not begun, is being stored, or runs on another gateway.
                time.sleep(pause_s)
                operation, pause_s = operation_of(request.name), min(2 * pause_s, LONGEST_POLL_S)
            if operation != sent and (operation.done or running or seen is None):
                yield messages.WatchStudyResponse(operation=(sent := operation))
            if operation.done:
                return

    def FetchResult(
        self, request: messages.FetchResultRequest, context: grpc.ServicerContext
    ) -> Iterator[messages.FetchResultResponse]:
        return (messages.FetchResultResponse(part=part) for part in split(result_of(stored_study(request.name))))

    def ExportStudyModel(
        self, request: messages.ExportStudyModelRequest, context: grpc.ServicerContext
    ) -> Iterator[messages.ExportStudyModelResponse]:
        to, case = backends(), request.case
        complete_case(case)
        if any(recipes(case)):
            parts = to.forecasting.BuildSeries(series_request(case), metadata=to.metadata)
            case = with_series(case, merge(BuildSeriesResponse(), parts))
        costs = to.economics.AnnualiseCosts(AnnualiseCostsRequest(case=case), metadata=to.metadata)
        export = ExportModelRequest(case=case, annual_unit_costs=costs.annual_unit_costs)
        call = to.optimisation.ExportModel(export, metadata=to.metadata)
        context.add_callback(call.cancel)  # type: ignore[arg-type]
        return (messages.ExportStudyModelResponse(part=part) for part in call)


class _Operations(operations_pb2_grpc.OperationsServicer):  # type: ignore[misc]
    def GetOperation(self, request: operations_pb2.GetOperationRequest, context: grpc.ServicerContext) -> Any:
        return operation_of(request.name)

    def CancelOperation(self, request: operations_pb2.CancelOperationRequest, context: grpc.ServicerContext) -> Empty:
        study = stored_study(request.name)
        if study.status in UNFINISHED:
            DBOS.cancel_workflow(study.workflow_id)
            if running := live.running.get(study.workflow_id):
                running.cancel()
        return Empty()


def create(addresses: dict[str, str], token: str, store: str, executor_id: str) -> Service:
    """One for each process, as DBOS is global to it."""
    connect(addresses, token)
    open_store(store, executor_id)

    def add_to(server: grpc.Server) -> None:
        add_StudyServiceServicer_to_server(_Studies(), server)
        operations_pb2_grpc.add_OperationsServicer_to_server(_Operations(), server)
        add_forwarding_to(server)

    return Service(("h2plan_api.v1.StudyService", "google.longrunning.Operations", FORECASTING.full_name), add_to)
