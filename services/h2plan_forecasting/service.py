"""Serves the forecasting service over gRPC.

Fits and backtests run in workers, where they can be cancelled. A forecast takes less time than the trip there.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import grpc
from google.protobuf.message import Message

from h2plan_api.parts import split
from h2plan_api.v1 import forecasting_pb2 as messages
from h2plan_api.v1.forecasting_pb2_grpc import ForecastingServiceServicer, add_ForecastingServiceServicer_to_server
from h2plan_forecasting.building import build_series
from h2plan_runtime.serving import Service
from h2plan_runtime.workers import WorkerPool


class _Servicer(ForecastingServiceServicer):
    def __init__(self, workers: WorkerPool) -> None:
        self._workers = workers

    def BuildSeries(self, request: messages.BuildSeriesRequest, context: grpc.ServicerContext) -> Iterator[Any]:
        """Streams the series that the request's recipes describe."""
        return split(build_series(request))

    def FitWind(self, request: messages.FitWindRequest, context: grpc.ServicerContext) -> Iterator[Any]:
        """Fits a wind model in a worker, and streams its progress and the model."""
        return self._in_worker("fit_wind", request, messages.FitWindResponse, context)

    def UpdateWind(self, request: messages.UpdateWindRequest, context: grpc.ServicerContext) -> Iterator[Any]:
        """Updates a wind model's copula in a worker, and streams the model."""
        return self._in_worker("update_wind", request, messages.UpdateWindResponse, context)

    def ForecastWind(self, request: messages.ForecastWindRequest, context: grpc.ServicerContext) -> Iterator[Any]:
        """Streams a forecast of wind power, with quantiles and any scenarios asked for."""
        from h2plan_forecasting.wind_power.forecasting import forecast_wind

        return (messages.ForecastWindResponse(part=part) for part in split(forecast_wind(request)))

    def BacktestWind(self, request: messages.BacktestWindRequest, context: grpc.ServicerContext) -> Iterator[Any]:
        """Backtests wind forecasts in a worker, and streams its progress and the result."""
        return self._in_worker("backtest_wind", request, messages.BacktestWindResponse, context)

    def FitPrices(self, request: messages.FitPricesRequest, context: grpc.ServicerContext) -> Iterator[Any]:
        """Fits a price model in a worker, and streams the model."""
        return self._in_worker("fit_prices", request, messages.FitPricesResponse, context)

    def ForecastPrices(self, request: messages.ForecastPricesRequest, context: grpc.ServicerContext) -> Iterator[Any]:
        """Streams a forecast of each market's prices, with quantiles."""
        from h2plan_forecasting.prices.forecasting import forecast_prices

        return (messages.ForecastPricesResponse(part=part) for part in split(forecast_prices(request)))

    def BacktestPrices(self, request: messages.BacktestPricesRequest, context: grpc.ServicerContext) -> Iterator[Any]:
        """Backtests price forecasts in a worker, and streams its progress and the result."""
        return self._in_worker("backtest_prices", request, messages.BacktestPricesResponse, context)

    def _in_worker(
        self, job: str, request: Message, response_type: Any, context: grpc.ServicerContext
    ) -> Iterator[Any]:
        return map(response_type.FromString, self._workers.stream(job, request.SerializeToString(), context))


def create() -> Service:
    """Returns the forecasting service with its pool of workers, ready to be added to a gRPC server."""
    workers = WorkerPool("h2plan_forecasting.jobs")
    add_to = partial(add_ForecastingServiceServicer_to_server, _Servicer(workers))

    def warm_up(count: int = 0) -> None:
        """Starts workers only where they are asked for, as most studies fit nothing."""
        workers.warm_up(count)

    return Service(("h2plan_api.v1.ForecastingService",), add_to, warm_up, workers.close)
