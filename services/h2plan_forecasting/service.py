"""The forecasting service's gRPC front."""

from collections.abc import Iterator
from functools import partial

import grpc

from h2plan_api.parts import split
from h2plan_api.v1.forecasting_pb2 import BuildSeriesRequest, BuildSeriesResponse
from h2plan_api.v1.forecasting_pb2_grpc import ForecastingServiceServicer, add_ForecastingServiceServicer_to_server
from h2plan_forecasting.building import build_series
from h2plan_runtime.serving import Service


class _Servicer(ForecastingServiceServicer):
    def BuildSeries(self, request: BuildSeriesRequest, context: grpc.ServicerContext) -> Iterator[BuildSeriesResponse]:
        return split(build_series(request))


def create() -> Service:
    add_to = partial(add_ForecastingServiceServicer_to_server, _Servicer())
    return Service(("h2plan_api.v1.ForecastingService",), add_to)
