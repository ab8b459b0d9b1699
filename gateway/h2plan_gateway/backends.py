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
    channels: dict[str, grpc.Channel]
    metadata: Metadata


# DBOS finds a workflow by name and passes it only stored data, so the channels cannot be arguments.
_current: list[Backends] = []


def connect(addresses: dict[str, str], token: str) -> None:
    channels = {
        name: open_channel(addresses[name]) for name in ("optimisation", "powerflow", "economics", "forecasting")
    }
    _current[:] = [
        Backends(
            OptimisationServiceStub(channels["optimisation"]),
            PowerFlowServiceStub(channels["powerflow"]),
            EconomicsServiceStub(channels["economics"]),
            ForecastingServiceStub(channels["forecasting"]),
            channels,
            credentials(token),
        )
    ]


def backends() -> Backends:
    return _current[0]
