"""Serves the optimisation service over gRPC. Solvers are loaded only in its worker processes."""

from collections.abc import Iterator
from functools import partial

import grpc

from h2plan_api.problems import InvalidInputError, Problem
from h2plan_api.v1 import optimisation_pb2 as messages
from h2plan_api.v1.optimisation_pb2_grpc import OptimisationServiceServicer, add_OptimisationServiceServicer_to_server
from h2plan_runtime.serving import Service
from h2plan_runtime.workers import WorkerPool


class _Servicer(OptimisationServiceServicer):
    """Hands each call to a worker process, and streams the worker's responses back."""

    def __init__(self, workers: WorkerPool) -> None:
        self._workers = workers

    def Size(self, request: messages.SizeRequest, context: grpc.ServicerContext) -> Iterator[messages.SizeResponse]:
        for response in self._workers.stream("size", request.SerializeToString(), context):
            yield messages.SizeResponse.FromString(response)

    def SizeUntilStopped(
        self, request_iterator: Iterator[messages.SizeUntilStoppedRequest], context: grpc.ServicerContext
    ) -> Iterator[messages.SizeUntilStoppedResponse]:
        first = next(request_iterator, messages.SizeUntilStoppedRequest())
        if not first.HasField("size"):
            raise InvalidInputError([Problem("size", "is missing from the first message")])

        def wait_for_stop() -> bool:
            try:
                return first.stop or any(later.stop for later in request_iterator)
            except grpc.RpcError:  # the call was cancelled
                return False

        for response in self._workers.stream("size", first.size.SerializeToString(), context, wait_for_stop):
            yield messages.SizeUntilStoppedResponse(event=messages.SizeResponse.FromString(response))

    def CompareDesigns(
        self, request: messages.CompareDesignsRequest, context: grpc.ServicerContext
    ) -> Iterator[messages.CompareDesignsResponse]:
        for response in self._workers.stream("compare_designs", request.SerializeToString(), context):
            yield messages.CompareDesignsResponse.FromString(response)

    def ExportModel(
        self, request: messages.ExportModelRequest, context: grpc.ServicerContext
    ) -> Iterator[messages.ExportModelResponse]:
        for response in self._workers.stream("export_model", request.SerializeToString(), context):
            yield messages.ExportModelResponse.FromString(response)

    def PlanLongTerm(
        self, request: messages.PlanLongTermRequest, context: grpc.ServicerContext
    ) -> Iterator[messages.PlanLongTermResponse]:
        for response in self._workers.stream("plan_long_term", request.SerializeToString(), context):
            yield messages.PlanLongTermResponse.FromString(response)

    def Operate(
        self, request: messages.OperateRequest, context: grpc.ServicerContext
    ) -> Iterator[messages.OperateResponse]:
        for response in self._workers.stream("operate", request.SerializeToString(), context):
            yield messages.OperateResponse.FromString(response)

    def JoinWindows(
        self, request: messages.JoinWindowsRequest, context: grpc.ServicerContext
    ) -> Iterator[messages.JoinWindowsResponse]:
        for response in self._workers.stream("join_windows", request.SerializeToString(), context):
            yield messages.JoinWindowsResponse.FromString(response)


def create() -> Service:
    """Returns the optimisation service, with its own pool of worker processes."""
    workers = WorkerPool("h2plan_optimisation.jobs")
    add_to = partial(add_OptimisationServiceServicer_to_server, _Servicer(workers))
    gauges = {"solves_running": ("Solver processes at work.", lambda: workers.busy_count)}
    return Service(("h2plan_api.v1.OptimisationService",), add_to, workers.warm_up, workers.close, gauges=gauges)
