"""Puts a gateway together. There is one for each process, as DBOS is global to it."""

from typing import TYPE_CHECKING

import grpc
from google.longrunning import operations_pb2_grpc

from h2plan_api.v1.study_pb2_grpc import add_StudyServiceServicer_to_server
from h2plan_gateway import live
from h2plan_gateway.backends import connect
from h2plan_gateway.documents import Documents
from h2plan_gateway.forwarding import FORECASTING, add_forwarding_to
from h2plan_gateway.grpc_front import StudyService
from h2plan_gateway.intake import Intake, queued_count
from h2plan_gateway.keeper import Keeper
from h2plan_gateway.operations import Operations
from h2plan_gateway.settings import Settings
from h2plan_gateway.store import open_store
from h2plan_gateway.studies import Studies
from h2plan_runtime.serving import Service

if TYPE_CHECKING:
    from fastapi import FastAPI

NAMES = ("h2plan_api.v1.StudyService", "google.longrunning.Operations", FORECASTING.full_name)


class Gateway:
    def __init__(self, settings: Settings, token: str) -> None:
        connect(settings.addresses, token, settings.authority_pem)
        catalogue, sharing = open_store(settings.store, settings.executor_id), settings.sharing
        self._keeper = Keeper(catalogue, settings.executor_id, sharing.silence_s) if sharing else None
        self._intake, self._studies = Intake(catalogue, sharing), Studies(catalogue)
        self._documents = Documents(settings.documents_module)
        gauges = {
            "studies_queued": ("Studies that wait, in the whole database.", queued_count),
            "studies_running": ("Studies that this gateway runs.", lambda: len(live.running)),
        }
        self.service = Service(
            NAMES, self._add_to, close=self._close, drain=self._studies.is_draining.set, gauges=gauges
        )

    def add_routes_to(self, app: "FastAPI") -> None:
        from h2plan_gateway.web.routes import add_routes

        add_routes(app, self._intake, self._studies, self._documents)

    def _add_to(self, server: grpc.Server) -> None:
        add_StudyServiceServicer_to_server(StudyService(self._intake, self._studies, self._documents), server)
        operations_pb2_grpc.add_OperationsServicer_to_server(Operations(self._studies), server)
        add_forwarding_to(server)

    def _close(self) -> None:
        self._documents.close()
        if self._keeper:
            self._keeper.leave()
