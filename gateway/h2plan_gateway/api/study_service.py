"""Serves the gateway's gRPC API for studies."""

from collections.abc import Iterator
from typing import Any

import grpc

from h2plan_api.cases import recipes
from h2plan_api.life.stages import life_keys
from h2plan_api.parts import merge, split
from h2plan_api.problems import Problem, raise_any
from h2plan_api.v1 import study_pb2 as messages
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.economics_pb2 import AnnualiseCostsRequest
from h2plan_api.v1.forecasting_pb2 import BuildSeriesResponse
from h2plan_api.v1.optimisation_pb2 import ExportModelRequest
from h2plan_api.v1.study_pb2_grpc import StudyServiceServicer
from h2plan_api.validation.case import complete_case
from h2plan_gateway.api.documents import Documents
from h2plan_gateway.api.intake import Intake
from h2plan_gateway.api.long_running import operation_of, watched
from h2plan_gateway.store.studies import Studies
from h2plan_gateway.workflows.backends import backends
from h2plan_gateway.workflows.variants import series_request, with_series


class StudyService(StudyServiceServicer):
    """Implements the contract's `StudyService` over the intake, the store and the document workers."""

    def __init__(self, intake: Intake, studies: Studies, documents: Documents) -> None:
        self._intake, self._studies, self._documents = intake, studies, documents

    def SubmitStudy(self, request: messages.SubmitStudyRequest, context: grpc.ServicerContext) -> Any:
        """Validates a case, starts or queues its study, and returns it as a long-running operation."""
        return operation_of(self._studies.get(self._intake.submit(request)))

    def SubmitFiles(self, request: messages.SubmitFilesRequest, context: grpc.ServicerContext) -> Any:
        """Reads a case from uploaded files or an example, and submits it."""
        return self.SubmitStudy(self._documents.read_case(request), context)

    def GetStudy(self, request: messages.GetStudyRequest, context: grpc.ServicerContext) -> messages.GetStudyResponse:
        """Returns a study's state, with its progress or its outcome."""
        return messages.GetStudyResponse(study=self._studies.get(request.name))

    def ListStudies(
        self, request: messages.ListStudiesRequest, context: grpc.ServicerContext
    ) -> messages.ListStudiesResponse:
        """Returns a page of studies, newest first."""
        return self._studies.page(request)

    def WatchStudy(
        self, request: messages.WatchStudyRequest, context: grpc.ServicerContext
    ) -> Iterator[messages.WatchStudyResponse]:
        """Streams a study's operation at each change, until it ends."""
        return (messages.WatchStudyResponse(operation=one) for one in watched(self._studies, request.name, context))

    def StopStudy(
        self, request: messages.StopStudyRequest, context: grpc.ServicerContext
    ) -> messages.StopStudyResponse:
        """Asks a study to end with its best plan so far, and returns its state."""
        self._studies.stop(request.name)
        return messages.StopStudyResponse(study=self._studies.get(request.name))

    def FetchResult(
        self, request: messages.FetchResultRequest, context: grpc.ServicerContext
    ) -> Iterator[messages.FetchResultResponse]:
        """Streams a finished study's result in parts."""
        result = messages.StudyResult.FromString(self._studies.result_bytes(request.name))
        return (messages.FetchResultResponse(part=part) for part in split(result))

    def FetchFile(
        self, request: messages.FetchFileRequest, context: grpc.ServicerContext
    ) -> Iterator[messages.FetchFileResponse]:
        """Streams one file of a finished study's result folder in parts."""
        parts = self._documents.result_file(self._studies.result_bytes(request.name), request.file)
        return (messages.FetchFileResponse(content=part) for part in parts)

    def ExportStudyModel(
        self, request: messages.ExportStudyModelRequest, context: grpc.ServicerContext
    ) -> Iterator[messages.ExportStudyModelResponse]:
        """Streams a case's monolithic model as an MPS file, without storing a study."""
        to = backends()
        call = to.optimisation.ExportModel(_resolved(request.case), metadata=to.metadata)
        context.add_callback(call.cancel)  # type: ignore[arg-type]
        return (messages.ExportStudyModelResponse(part=part) for part in call)

    def ResolveCase(
        self, request: messages.ResolveCaseRequest, context: grpc.ServicerContext
    ) -> Iterator[messages.ResolveCaseResponse]:
        """Streams a case with its made series and its annual costs, without storing a study."""
        return (messages.ResolveCaseResponse(part=part) for part in split(_resolved(request.case)))


def _resolved(case: Case) -> ExportModelRequest:
    """Returns a checked case with series in place of its recipes, and the annual cost of each capacity."""
    to = backends()
    complete_case(case)
    fault = "cannot be exported, as an export is the model of one year at its costs before tax and subsidies"
    raise_any(Problem(key, fault) for key in life_keys(case)[:1])
    if any(recipes(case)):
        parts = to.forecasting.BuildSeries(series_request(case), metadata=to.metadata)
        case = with_series(case, merge(BuildSeriesResponse(), parts))
    costs = to.economics.AnnualiseCosts(AnnualiseCostsRequest(case=case), metadata=to.metadata)
    return ExportModelRequest(case=case, annual_unit_costs=costs.annual_unit_costs)
