"""Keeps what is known of running studies only in memory: their progress, and the calls to cancel or stop."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from google.protobuf.message import Message
from google.rpc import code_pb2

from h2plan_api.v1.plan_pb2 import BestPlan, Progress
from h2plan_runtime import events
from h2plan_runtime.errors import StatusError

PREFIX = "studies/"


class LiveStudy:
    """Shares a running study's progress, and requests to end it, between its workflow and the API's threads.

    A study that is cancelled has no result. One that is stopped solves no more, and reports what it has.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.outcome = "failed"
        self.progress = Progress(stage="starting")
        self.grid_round = 0
        self.aside = ""  # which variant of the case is being solved
        self.window: tuple[int, int] | None = None  # its number, and how many there are
        self.best_plan: BestPlan | None = None
        # Whether a stop has cost the study any work. It follows from the stored answers, so a resumed study agrees.
        self.is_cut_short = False
        self.is_over = False
        self.started_s = time.monotonic()
        self._changed = threading.Condition()
        self._cancelled = threading.Event()
        self._stopping = threading.Event()
        self._calls: dict[Any, Callable[[], object] | None] = {}  # each with what a stop does to it
        self._early: tuple[Message, Any] | None = None

    def report(self, progress: Progress) -> None:
        """Adds the grid round, window, variant, best plan and time to a progress message, and wakes the watchers."""
        progress.grid_round, progress.elapsed_seconds = self.grid_round, time.monotonic() - self.started_s
        progress.stage = f"{progress.stage} {self.aside}".strip()
        progress.window, progress.window_count = self.window or (0, 0)
        if self.best_plan:
            progress.best_plan.CopyFrom(self.best_plan)
        with self._changed:
            self.progress = progress
            self._changed.notify_all()

    def wait_for_news(self, seen: Progress, timeout_s: float) -> None:
        """Waits until the progress differs from `seen`, the study ends or the timeout passes."""
        with self._changed:
            self._changed.wait_for(lambda: self.is_over or self.progress != seen, timeout_s)

    @property
    def is_cancelled(self) -> bool:
        """Returns whether the study has been cancelled."""
        return self._cancelled.is_set()

    @property
    def is_stopping(self) -> bool:
        """Returns whether the study has been asked to end early with what it has."""
        return self._stopping.is_set()

    def attach(self, call: Any, on_stop: Callable[[], object] | None = None) -> None:
        """Has a running gRPC call cancelled with the study, and `on_stop` called if the study is stopped.

        Either happens at once if the study already is.
        """
        self._calls[call] = on_stop
        call.add_done_callback(lambda _: self._calls.pop(call, None))
        if self.is_cancelled or self.is_over:
            call.cancel()
        elif self.is_stopping and on_stop:
            on_stop()

    def keep_early_call(self, request: Message, call: Any) -> None:
        """Keeps a call that was begun before the step that will read it.

        It is cancelled if no step does.
        """
        self.take_early_call(None)
        self._early = request, call

    def take_early_call(self, request: Message | None) -> Any:
        """Returns the call that was begun for this very request, or else cancels any other and returns None."""
        if self._early is None:
            return None
        (begun_for, call), self._early = self._early, None
        if begun_for == request:
            return call
        call.cancel()
        return None

    def cancel(self) -> None:
        """Marks the study as cancelled, and cancels its calls."""
        self._cancelled.set()
        self._cancel_calls()

    def stop(self) -> None:
        """Marks the study as stopping, and ends the solves that it is waiting for."""
        if self.is_stopping:
            return
        self._stopping.set()
        for on_stop in filter(None, self._calls.copy().values()):
            on_stop()
        events.tell("study stopping", study=self.name)

    def pause(self, seconds: float) -> None:
        """Sleeps, and raises the CANCELLED error as soon as the study is cancelled."""
        if self._cancelled.wait(seconds):
            raise cancelled()

    def end(self) -> None:
        """Marks the study as over, wakes the watchers, and cancels the calls that no step has read."""
        with self._changed:
            self.is_over = True
            self._changed.notify_all()
        self._cancel_calls()

    def _cancel_calls(self) -> None:
        for call in self._calls.copy():
            call.cancel()


running: dict[str, LiveStudy] = {}


@contextmanager
def tracked(study_id: str) -> Iterator[LiveStudy]:
    """Registers a study as running here for the length of the block, and logs its start and its end."""
    # A gateway that was thought dead may be handed its own study again.
    if earlier := running.get(study_id):
        earlier.cancel()
    running[study_id] = study = LiveStudy(PREFIX + study_id)
    events.tell("study started", study=study.name)
    cause = ""
    try:
        yield study
    except Exception as error:
        cause = str(error)
        raise
    finally:
        if running.get(study_id) is study:
            del running[study_id]
        study.end()
        outcome = "cancelled" if study.is_cancelled else study.outcome
        seconds = round(time.monotonic() - study.started_s, 3)
        events.tell(events.STUDY_ENDED, study=study.name, outcome=outcome, cause=cause, seconds=seconds)


def cancelled() -> StatusError:
    """Returns the error with which a cancelled study ends."""
    return StatusError.of(code_pb2.CANCELLED, "the study was cancelled")
