"""Runs work in spawned processes, so that cancelling frees the CPU and a crash fails one call only.

`multiprocessing` is not used because its spawn imports the caller's main script again, which breaks any user script
that has no `__main__` guard.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress

import grpc
from google.rpc import code_pb2, status_pb2

from h2plan_runtime.cores import CORES
from h2plan_runtime.errors import StatusError
from h2plan_runtime.frames import DONE, FAILED, STOP, Frame, read_frame, write_frame

WAIT_POLL_S = 0.1


class WorkerPool:
    """Runs jobs in reusable worker processes, at most one for each core at a time.

    Each worker imports `module`, whose functions take request bytes and a callback for each response's bytes.
    """

    def __init__(self, module: str) -> None:
        self._module = module
        self._slots = threading.Semaphore(CORES)
        self._lock = threading.Lock()
        self._idle: list[subprocess.Popen[bytes]] = []
        self._busy: dict[object, subprocess.Popen[bytes]] = {}
        self._closed = False

    def warm_up(self, count: int = 1) -> None:
        """Starts workers ahead of need, until there are `count` of them or one for each core."""
        with self._lock:
            while len(self._idle) + len(self._busy) < min(count, CORES) and not self._closed:
                self._idle.append(self._spawn())

    @property
    def busy_count(self) -> int:
        """Returns the number of workers that are running a job."""
        return len(self._busy)

    def stream(
        self,
        function: str,
        request: bytes,
        context: grpc.ServicerContext | None = None,
        wait_for_stop: Callable[[], bool] | None = None,
    ) -> Iterator[bytes]:
        """Runs a function in a worker, once one is free, and yields the bytes of each response.

        The worker is killed if the gRPC call of `context` ends first, or if the iterator is closed early. Raises
        StatusError if the function fails or the worker dies.

        `wait_for_stop` runs in a thread of its own, and must return by the end of the call. If it returns True, the
        worker's `stop_requested` is set.
        """
        while not self._slots.acquire(timeout=WAIT_POLL_S):
            if context and not context.is_active():
                return
        job = object()
        try:
            worker = self._take(job)
            if context is None or context.add_callback(lambda: self._kill(job)):
                yield from self._converse(job, worker, Frame(function, request), wait_for_stop)
        finally:
            self._kill(job)
            self._slots.release()

    def close(self) -> None:
        """Kills all workers, busy or idle, and refuses further jobs."""
        with self._lock:
            self._closed = True
            idle, self._idle, jobs = self._idle, [], list(self._busy)
        for job in jobs:
            self._kill(job)
        for worker in idle:
            _end(worker)

    def _converse(
        self, job: object, worker: subprocess.Popen[bytes], order: Frame, wait_for_stop: Callable[[], bool] | None
    ) -> Iterator[bytes]:
        assert worker.stdin is not None
        assert worker.stdout is not None
        try:
            write_frame(worker.stdin, order.tag, order.payload)
            if wait_for_stop:
                threading.Thread(target=self._pass_stop_on, args=[job, wait_for_stop], daemon=True).start()
            while (frame := read_frame(worker.stdout)).tag not in (DONE, FAILED):
                yield frame.payload
        except (EOFError, OSError, ValueError):
            raise StatusError.of(
                code_pb2.ABORTED, f"the worker process ended with code {worker.wait()}; is memory short?"
            ) from None
        with self._lock:
            if self._busy.pop(job, None):
                self._idle.append(worker)
        if frame.tag == FAILED:
            raise StatusError(status_pb2.Status.FromString(frame.payload))

    def _pass_stop_on(self, job: object, wait_for_stop: Callable[[], bool]) -> None:
        if not wait_for_stop():
            return
        # Under the lock, so that the worker cannot have gone on to another job.
        with self._lock, suppress(OSError):
            if (worker := self._busy.get(job)) and worker.stdin:
                write_frame(worker.stdin, STOP)

    def _take(self, job: object) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise StatusError.of(code_pb2.UNAVAILABLE, "the service is shutting down")
            self._idle = [worker for worker in self._idle if worker.poll() is None]
            self._busy[job] = worker = self._idle.pop() if self._idle else self._spawn()
            return worker

    def _kill(self, job: object) -> None:
        with self._lock:
            worker = self._busy.pop(job, None)
        if worker:
            _end(worker)

    def _spawn(self) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            # -P keeps the user's working folder off the import path.
            [sys.executable, "-P", "-m", "h2plan_runtime.worker_main", self._module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            # A terminal's Ctrl-C is for the parent, which then cancels in order.
            start_new_session=True,
        )


def _end(worker: subprocess.Popen[bytes]) -> None:
    worker.kill()
    worker.wait()
    for pipe in (worker.stdin, worker.stdout):
        if pipe:
            with suppress(OSError):
                pipe.close()
