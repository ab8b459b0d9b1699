"""Presents the stored studies to both the gRPC and the HTTP API."""

import re
import threading
import time
from collections.abc import Iterator

from dbos import DBOS, WorkflowStatus
from google.rpc import code_pb2, status_pb2

from h2plan_api.field_rules import Scope, rule_problems
from h2plan_api.problems import InvalidInputError, Problem, raise_any
from h2plan_api.v1 import study_pb2 as messages
from h2plan_api.v1.plan_pb2 import Progress
from h2plan_api.v1.study_pb2 import Study, StudyResult
from h2plan_gateway import live_studies
from h2plan_gateway.live_studies import PREFIX
from h2plan_gateway.store.catalogue import Catalogue, Entry
from h2plan_gateway.store.schema import STOP_ATTRIBUTE
from h2plan_runtime import events
from h2plan_runtime.errors import StatusError

STATES = {
    "ENQUEUED": messages.STUDY_STATE_QUEUED,
    "DELAYED": messages.STUDY_STATE_QUEUED,
    "PENDING": messages.STUDY_STATE_RUNNING,
    "SUCCESS": messages.STUDY_STATE_FINISHED,
    "CANCELLED": messages.STUDY_STATE_CANCELLED,
}
UNFINISHED = (messages.STUDY_STATE_QUEUED, messages.STUDY_STATE_RUNNING)
NAME = re.compile(PREFIX + "([0-9a-f]{32})")
PAGE_SIZE, MAX_PAGE_SIZE = 50, 1000
LAST_NUMBER = 2**31 - 1
FIRST_POLL_S, LONGEST_POLL_S = 0.005, 0.5


class Studies:
    """Reads, watches, stops, cancels and deletes studies by name, and raises NOT_FOUND for an unknown one."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self.is_draining = threading.Event()

    def get(self, name: str) -> Study:
        """Returns a study's state, with its progress or its outcome."""
        entry = self._entry(name)
        return self._described(entry, _stored(entry.id))

    def page(self, request: messages.ListStudiesRequest) -> messages.ListStudiesResponse:
        """Returns a page of studies, newest first.

        A token is a place in the order of submission, so new and deleted studies shift no page.
        """
        raise_any(rule_problems(request, Scope()))
        if not re.fullmatch("[0-9]{0,9}", request.page_token):
            raise InvalidInputError([Problem("page_token", "is not one that a list gave")])
        size, page = min(request.page_size or PAGE_SIZE, MAX_PAGE_SIZE), messages.ListStudiesResponse()
        before = int(request.page_token or LAST_NUMBER)
        while entries := self._catalogue.before(before, MAX_PAGE_SIZE if request.state else size + 1):
            found = DBOS.list_workflows(workflow_ids=[one.id for one in entries], load_input=False, load_output=False)
            by_id = {one.workflow_id: one for one in found if request.state in (0, _state(one))}
            for entry in (entry for entry in entries if entry.id in by_id):
                if len(page.studies) == size:
                    page.next_page_token = str(entry.number + 1)
                    return page
                try:
                    page.studies.append(self._described(entry, by_id[entry.id]))
                except StatusError:  # it has just been deleted
                    continue
            before = entries[-1].number
        return page

    def watch(self, name: str) -> Iterator[Study | None]:
        """Yields a study at each change until it ends, and None in between.

        It yields at least twice a second, so that the caller can give up.
        """
        sent, pause_s = self.get(name), FIRST_POLL_S
        yield sent
        while sent.state in UNFINISHED:
            self.refuse_if_draining()
            if running := live_studies.running.get(name.removeprefix(PREFIX)):
                running.wait_for_news(sent.progress, LONGEST_POLL_S)
                study, pause_s = Study(), FIRST_POLL_S
                study.CopyFrom(sent)
                study.state = messages.STUDY_STATE_RUNNING
                study.progress.CopyFrom(running.progress)
            else:
                # It is queued, is being stored, or runs on another gateway.
                time.sleep(pause_s)
                study, pause_s = self.get(name), min(1.5 * pause_s, LONGEST_POLL_S)
                if study.state == sent.state and study.progress.elapsed_seconds < sent.progress.elapsed_seconds:
                    study = sent
            yield None if study == sent else (sent := study)

    def refuse_if_draining(self) -> None:
        """Raises UNAVAILABLE if the gateway is shutting down."""
        if self.is_draining.is_set():
            raise StatusError.of(code_pb2.UNAVAILABLE, "the gateway is shutting down")

    def result_bytes(self, name: str) -> bytes:
        """Returns a finished study's serialised `StudyResult`.

        It raises the study's own error if it has one, and FAILED_PRECONDITION if it has not finished.
        """
        stored = _stored(self._entry(name).id, with_output=True)
        if _state(stored) in UNFINISHED:
            raise StatusError.of(code_pb2.FAILED_PRECONDITION, "the study has not finished")
        if not isinstance(stored.output, bytes):
            raise StatusError(_error_of(stored))
        return stored.output

    def stop(self, name: str) -> None:
        """Asks a queued or running study to end with its best plan so far, and leaves one that has ended as it is."""
        if _state(stored := _stored(self._entry(name).id)) in UNFINISHED:
            # Whichever gateway runs it, now or after a restart, finds this at its next heartbeat.
            DBOS.update_workflow_attributes(stored.workflow_id, {STOP_ATTRIBUTE: True}, merge=True)
            if running := live_studies.running.get(stored.workflow_id):
                running.stop()

    def cancel(self, name: str) -> None:
        """Cancels a queued or running study, and leaves one that has ended as it is."""
        if _state(stored := _stored(self._entry(name).id)) in UNFINISHED:
            DBOS.cancel_workflow(stored.workflow_id)
            if running := live_studies.running.get(stored.workflow_id):
                running.cancel()
            events.tell("study cancelled", study=name)

    def delete(self, name: str) -> None:
        """Stops a study and removes it with its result, which frees its request id."""
        study_id = self._entry(name).id
        DBOS.delete_workflow(study_id)
        if running := live_studies.running.get(study_id):
            running.cancel()
        self._catalogue.remove(study_id)
        events.tell("study deleted", study=name)

    def _entry(self, name: str) -> Entry:
        if not (match := NAME.fullmatch(name)) or not (entry := self._catalogue.find(match[1])):
            raise _not_found(name)
        return entry

    def _described(self, entry: Entry, stored: WorkflowStatus) -> Study:
        study = Study(name=PREFIX + entry.id, case_name=entry.case_name, state=_state(stored))
        study.create_time.FromMilliseconds(stored.created_at or 0)
        if study.state == messages.STUDY_STATE_QUEUED:
            study.progress.stage = "queued"
        elif study.state == messages.STUDY_STATE_RUNNING:
            running = live_studies.running.get(entry.id)
            study.progress.CopyFrom(running.progress if running else Progress.FromString(entry.progress or b""))
            study.progress.stage = study.progress.stage or "waiting"
        else:
            study.end_time.FromMilliseconds(stored.completed_at or stored.updated_at or 0)
            study.MergeFromString(entry.outcome or self._outcome(entry.id))
        return study

    def _outcome(self, study_id: str) -> bytes:
        """Returns the serialised part of a `Study` that comes from its result, and caches it in the catalogue."""
        stored = _stored(study_id, with_output=True)
        if isinstance(stored.output, bytes):
            result = StudyResult.FromString(stored.output)
            cost = result.plan.annual_cost if result.plan.assets else None
            outcome = Study(status=result.status, message=result.message, currency=result.currency, annual_cost=cost)
            if result.hydrogen.HasField("lcoh_per_kg"):
                outcome.lcoh_per_kg = result.hydrogen.lcoh_per_kg
        else:
            outcome = Study(error=_error_of(stored))
        self._catalogue.note(study_id, outcome=outcome.SerializeToString(), progress=None)
        return outcome.SerializeToString()


def _stored(study_id: str, with_output: bool = False) -> WorkflowStatus:
    if not (found := DBOS.list_workflows(workflow_ids=[study_id], load_input=False, load_output=with_output)):
        raise _not_found(PREFIX + study_id)
    return found[0]


def _state(stored: WorkflowStatus) -> messages.StudyState.ValueType:
    return STATES.get(stored.status, messages.STUDY_STATE_FAILED)


def _error_of(stored: WorkflowStatus) -> status_pb2.Status:
    if stored.status == "CANCELLED":
        return live_studies.cancelled().status
    if isinstance(stored.error, StatusError):
        return stored.error.status
    return status_pb2.Status(code=code_pb2.INTERNAL, message=f"the study ended as {stored.status}")


def _not_found(name: str) -> StatusError:
    return StatusError.of(code_pb2.NOT_FOUND, f"no study is named {name[:80]!r}")
