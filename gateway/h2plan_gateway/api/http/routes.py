"""Defines the HTTP routes, whose bodies are the contracts' messages in protobuf's JSON form."""

import asyncio
from collections.abc import AsyncIterator
from importlib.resources import files
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from google.protobuf.message import Message
from google.rpc import code_pb2

from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_gateway.api.documents import MEDIA_TYPES, Documents
from h2plan_gateway.api.http import openapi
from h2plan_gateway.api.http.bodies import files_request, json_text, list_request, study_request
from h2plan_gateway.api.intake import Intake
from h2plan_gateway.live_studies import PREFIX
from h2plan_gateway.store.studies import UNFINISHED, Studies
from h2plan_runtime.errors import StatusError

PAGES = {
    "/": ("page.html", "text/html"),
    "/page.js": ("page.js", "text/javascript"),
    "/page.css": ("page.css", "text/css"),
}
# A report gets an origin of its own, so that nothing in it could act for the user who opens it.
REPORT_POLICY = (
    "sandbox allow-scripts allow-downloads; default-src 'none'; "
    "script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)
WATCH_POLL_S = 0.25
# Proxies drop a connection that is silent for long.
POLLS_PER_SIGN_OF_LIFE = 60


def add_routes(app: FastAPI, intake: Intake, studies: Studies, documents: Documents) -> None:
    """Adds the study routes and the page to an app, and completes its OpenAPI document."""

    @app.post("/v1/studies", **openapi.route("Study", 400, 409, 413, 429, body=openapi.STUDY_BODY))
    async def submit_study(request: Request) -> Response:
        """Validates a case and queues its study."""
        body = await request.body()
        return _json(await run_in_threadpool(lambda: studies.get(intake.submit(study_request(body)))))

    @app.post("/v1/uploads", **openapi.route("Study", 400, 409, 413, 429, body=openapi.FILES_BODY))
    async def submit_files(request: Request) -> Response:
        """Validates a case that is sent as its files, or named as an example, and queues its study."""
        upload = await files_request(request)
        return _json(await run_in_threadpool(lambda: studies.get(intake.submit(documents.read_case(upload)))))

    @app.get("/v1/studies", **openapi.route("ListStudiesResponse", 400, query="ListStudiesRequest"))
    def list_studies(request: Request) -> Response:
        """Lists studies, newest first."""
        return _json(studies.page(list_request(request)))

    @app.get("/v1/studies/{study_id}", **openapi.route("Study", 404))
    def get_study(study_id: str) -> Response:
        """Describes a study."""
        return _json(studies.get(PREFIX + study_id))

    @app.get("/v1/studies/{study_id}/watch", **openapi.route(["text/event-stream"], 404))
    def watch_study(study_id: str) -> Response:
        """Streams server-sent events, each a Study, until the study has ended. If they stop sooner, ask again."""
        return StreamingResponse(_changes(studies, studies.get(PREFIX + study_id).name), media_type="text/event-stream")

    @app.post("/v1/studies/{study_id}/stop", **openapi.route("Study", 404))
    def stop_study(study_id: str) -> Response:
        """Asks a study to end early, with its best plan so far checked and priced. It may still be running."""
        studies.stop(PREFIX + study_id)
        return _json(studies.get(PREFIX + study_id))

    @app.post("/v1/studies/{study_id}/cancel", **openapi.route("Study", 404))
    def cancel_study(study_id: str) -> Response:
        """Ends a study and its solver, with no result. One that has ended stays as it is."""
        studies.cancel(PREFIX + study_id)
        return _json(studies.get(PREFIX + study_id))

    @app.delete("/v1/studies/{study_id}", status_code=204, **openapi.route(None, 404))
    def delete_study(study_id: str) -> Response:
        """Stops a study, and removes it with its result."""
        studies.delete(PREFIX + study_id)
        return Response(status_code=204)

    @app.get("/v1/studies/{study_id}/result", **openapi.route("StudyResult", 404, 409))
    def fetch_result(study_id: str) -> Response:
        """Returns all that a finished study found."""
        return _json(StudyResult.FromString(_result_bytes(studies, study_id)))

    @app.get("/v1/studies/{study_id}/files/{file}", **openapi.route(sorted({*MEDIA_TYPES.values()}), 404, 409))
    def fetch_file(study_id: str, file: openapi.ResultFile) -> Response:
        """Returns one file of a finished study's result folder."""
        content = b"".join(documents.result_file(_result_bytes(studies, study_id), file))
        return Response(content, media_type=MEDIA_TYPES[file], headers={"content-security-policy": REPORT_POLICY})

    for path, (name, media_type) in PAGES.items():
        app.add_route(path, _constant(files(__package__).joinpath(name).read_bytes(), media_type), ["GET"], None, False)
    openapi.complete(app)


def _json(message: Message) -> Response:
    return Response(json_text(message), media_type="application/json")


def _constant(content: bytes, media_type: str) -> Any:
    async def answer(_: Request) -> Response:
        return Response(content, media_type=media_type)

    return answer


def _result_bytes(studies: Studies, study_id: str) -> bytes:
    """Returns a study's serialised result.

    A failed study gives FAILED_PRECONDITION, as its own error is not that of the request for its result.
    """
    if (study := studies.get(PREFIX + study_id)).HasField("error"):
        raise StatusError.of(code_pb2.FAILED_PRECONDITION, f"the study has no result: {study.error.message}")
    return studies.result_bytes(study.name)


async def _changes(studies: Studies, name: str) -> AsyncIterator[str]:
    """Yields a server-sent event for each change in a study, until it ends or the gateway shuts down.

    It polls, so that a watcher holds no thread.
    """
    sent, quiet_polls = None, 0
    while not studies.is_draining.is_set():
        try:
            study = await run_in_threadpool(studies.get, name)
        except StatusError as error:
            yield f"event: error\ndata: {json_text(error.status)}\n\n"
            return
        quiet_polls = quiet_polls + 1 if study == sent else 0
        if quiet_polls % POLLS_PER_SIGN_OF_LIFE == 0:
            yield f"data: {json_text(sent := study)}\n\n"
        if study.state not in UNFINISHED:
            return
        await asyncio.sleep(WATCH_POLL_S)
