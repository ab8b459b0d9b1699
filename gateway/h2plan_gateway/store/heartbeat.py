"""Keeps a gateway in step with the others on its database."""

import logging
import threading
import time
import uuid
from contextlib import suppress

import sqlalchemy as sa
from dbos import DBOS

from h2plan_api.v1.plan_pb2 import Progress
from h2plan_gateway import live_studies
from h2plan_gateway.store.catalogue import Catalogue
from h2plan_gateway.store.schema import STOP_ATTRIBUTE
from h2plan_runtime import events

BEAT_S = 1.0
LEFT = ""

logger = logging.getLogger(__name__)


class Heartbeat:
    """Writes this gateway's heartbeat every second, and takes over the studies of gateways that fall silent.

    Silence is timed on this machine's own clock, so the gateways' clocks need not agree.
    """

    def __init__(self, catalogue: Catalogue, executor_id: str, silence_s: float) -> None:
        self._catalogue, self._executor_id, self._silence_s = catalogue, executor_id, silence_s
        self._told: dict[str, Progress] = {}
        self._heard: dict[str, tuple[str, float]] = {}  # each gateway's last heartbeat, and since when
        self._stopped = threading.Event()
        self._beat()
        self._thread = threading.Thread(target=self._keep, daemon=True)
        self._thread.start()

    def leave(self) -> None:
        """Stops the heartbeat and marks this gateway as gone, so that others take over at once."""
        self._stopped.set()
        self._thread.join(BEAT_S)
        with suppress(sa.exc.SQLAlchemyError):
            self._catalogue.beat(self._executor_id, LEFT, {})

    def _keep(self) -> None:
        while not self._stopped.wait(BEAT_S):
            try:
                self._beat()
                self._follow_the_store()
                self._take_over_from_the_silent()
            except Exception as error:
                # The others' heartbeats could not be read either, so their silence is timed afresh.
                self._heard.clear()
                logger.warning("the study database does not answer", extra={"fields": {"cause": str(error)[:300]}})

    def _beat(self) -> None:
        """Writes a new heartbeat, with the progress that has changed since the last one."""
        now = {study_id: study.progress for study_id, study in live_studies.running.copy().items()}
        news = {key: one.SerializeToString() for key, one in now.items() if one is not self._told.get(key)}
        self._catalogue.beat(self._executor_id, uuid.uuid4().hex, news)
        self._told = now

    def _follow_the_store(self) -> None:
        """Ends the running studies that another gateway has stopped, cancelled, deleted or taken over."""
        if running := live_studies.running.copy():
            stored = DBOS.list_workflows(
                workflow_ids=list(running),
                status="PENDING",
                executor_id=self._executor_id,
                load_input=False,
                load_output=False,
            )
            for study_id in running.keys() - {one.workflow_id for one in stored}:
                running[study_id].cancel()
            for study in stored:
                if STOP_ATTRIBUTE in (study.attributes or {}):
                    running[study.workflow_id].stop()

    def _take_over_from_the_silent(self) -> None:
        """Resumes the studies of gateways that have left, or whose heartbeat has stood still for too long."""
        now_s, heartbeats = time.monotonic(), self._catalogue.heartbeats()
        heartbeats.pop(self._executor_id, None)
        unchanged = {key: heard for key, heard in self._heard.items() if heard[0] == heartbeats.get(key)}
        self._heard = {key: (heartbeat, now_s) for key, heartbeat in heartbeats.items()} | unchanged
        for executor_id, (heartbeat, since_s) in self._heard.items():
            is_silent = now_s - since_s > self._silence_s
            if is_silent or heartbeat == LEFT:
                # DBOS refuses the old owner's writes from here on, should it be alive after all.
                for study in DBOS.recover_workflows([executor_id]):
                    events.tell("study taken over", study=live_studies.PREFIX + study.workflow_id, gateway=executor_id)
            # Not at once, as one that is leaving may still take a study from the queue.
            if is_silent:
                self._catalogue.forget(executor_id, heartbeat)
