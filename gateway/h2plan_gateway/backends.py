"""The gateway's channels to the services."""

from dataclasses import dataclass

import grpc

from h2plan_api.channels import Metadata, credentials, open_channel
from h2plan_api.v1.economics_pb2_grpc import EconomicsServiceStub
from h2plan_api.v1.forecasting_pb2_grpc import ForecastingServiceStub
from h2plan_api.v1.optimisation_pb2_grpc import OptimisationServiceStub
from h2plan_api.v1.powerflow_pb2_grpc import PowerFlowServiceStub


@dataclass(frozen=True)
class Backends:
    optimisation: OptimisationServiceStub
    powerflow: PowerFlowServiceStub
    economics: EconomicsServiceStub
    forecasting: ForecastingServiceStub
    forecasting_channel: grpc.Channel
    metadata: Metadata


# DBOS finds a workflow by name and passes it only stored data, so the channels cannot be arguments.
_current: list[Backends] = []


def connect(addresses: dict[str, str], token: str) -> None:
    forecasting = open_channel(addresses["forecasting"])
    _current[:] = [
        Backends(
            OptimisationServiceStub(open_channel(addresses["optimisation"])),
            PowerFlowServiceStub(open_channel(addresses["powerflow"])),
            EconomicsServiceStub(open_channel(addresses["economics"])),
            ForecastingServiceStub(forecasting),
            forecasting,
            credentials(token),
        )
    ]


def backends() -> Backends:
    return _current[0]
