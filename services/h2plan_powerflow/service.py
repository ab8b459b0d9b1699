"""Serves the power-flow service over gRPC. Its solvers are loaded only in its worker processes."""

from collections.abc import Iterator
from functools import partial

import grpc

from h2plan_api.v1 import powerflow_pb2 as messages
from h2plan_api.v1.powerflow_pb2_grpc import PowerFlowServiceServicer, add_PowerFlowServiceServicer_to_server
from h2plan_runtime.serving import Service
from h2plan_runtime.workers import WorkerPool


class _Servicer(PowerFlowServiceServicer):
    """Hands each call to a worker process, and streams the worker's responses back."""

    def __init__(self, workers: WorkerPool) -> None:
        self._workers = workers

    def CheckGrid(
        self, request: messages.CheckGridRequest, context: grpc.ServicerContext
    ) -> Iterator[messages.CheckGridResponse]:
        for response in self._workers.stream("check_grid", request.SerializeToString(), context):
            yield messages.CheckGridResponse.FromString(response)

    def Linearise(
        self, request: messages.LineariseRequest, context: grpc.ServicerContext
    ) -> Iterator[messages.LineariseResponse]:
        for response in self._workers.stream("linearise", request.SerializeToString(), context):
            yield messages.LineariseResponse.FromString(response)


def create() -> Service:
    """Returns the power-flow service, with its own pool of worker processes."""
    workers = WorkerPool("h2plan_powerflow.jobs")
    add_to = partial(add_PowerFlowServiceServicer_to_server, _Servicer(workers))
    return Service(("h2plan_api.v1.PowerFlowService",), add_to, workers.warm_up, workers.close)
