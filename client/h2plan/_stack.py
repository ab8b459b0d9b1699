"""Starts servers in this process, as the only module of the client that imports any."""

import atexit
import importlib
import secrets
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from h2plan_api.problems import InvalidInputError
from h2plan_files.errors import StudyError
from h2plan_gateway.settings import Settings, Sharing
from h2plan_runtime import events
from h2plan_runtime.access import Access, Tls
from h2plan_runtime.cores import CORES
from h2plan_runtime.serving import Running, Service, serve, serve_health

if TYPE_CHECKING:
    from h2plan_gateway.kubernetes.indexed_job import EndedPod
    from h2plan_gateway.service import Gateway
    from h2plan_runtime.http_serving import RunningHttp

__all__ = ["CORES", "SERVICES", "Access", "Settings", "Sharing", "Stack", "Tls", "embedded", "stop_embedded"]

SERVICES = ("optimisation", "powerflow", "economics", "forecasting")


@dataclass
class Stack:
    """Starts and stops the servers that run in this process."""

    access: Access
    running: dict[str, Running] = field(default_factory=dict)
    _gateway: "Gateway | None" = None
    _http: "RunningHttp | None" = None
    _health: Any = None

    def start_service(self, name: str, port: int, is_called_locally: bool = True) -> Service:
        """Imports the service of that name, serves it on a port and returns it."""
        service: Service = importlib.import_module(f"h2plan_{name}.service").create()
        self.running[name] = serve(service, self.access, port, is_called_locally)
        return service

    def start_gateway(self, port: int, settings: Settings) -> None:
        """Starts the gateway, which calls this stack's own services if it has any, or else those in `settings`."""
        from h2plan_gateway.service import Gateway

        if local := {name: running.local_address for name, running in self.running.items()}:
            settings = replace(settings, addresses=local, authority_pem=b"")
        # DBOS refuses calls from a thread with a running event loop, which a notebook's has.
        with ThreadPoolExecutor(1) as apart:
            self._gateway = apart.submit(Gateway, settings, self.access.token).result()
        self.running["gateway"] = serve(self._gateway.service, self.access, port)

    def start_health(self, port: int) -> str:
        """Serves the gRPC health of the last server started, without TLS, and returns the address."""
        self._health, address = serve_health([*self.running.values()][-1], self.access, port)
        return address

    def start_http(self, port: int, may_move: bool) -> str:
        """Serves the metrics and any gateway's routes over HTTP, and returns the URL.

        With `may_move`, any free port stands in for one that cannot be had.
        """
        from h2plan_runtime.http_serving import new_app, serve_http
        from h2plan_runtime.metrics import measure

        measure([running.service for running in self.running.values()])
        app = new_app(self.access)
        if self._gateway:
            self._gateway.add_routes_to(app)
        try:
            self._http = serve_http(app, self.access, port)
        except InvalidInputError:
            if not may_move:
                raise
            self._http = serve_http(app, self.access, 0)
        return self._http.url

    def drain(self, grace_s: float) -> None:
        """Refuses new calls, and waits up to `grace_s` seconds for the running ones."""
        events.tell("shutting down", grace_seconds=grace_s)
        deadline = time.monotonic() + grace_s
        if self._http:
            self._http.drain()
        for drained in [running.drain(grace_s) for running in reversed(self.running.values())]:
            drained.wait()
        if self._http:
            self._http.thread.join(max(deadline - time.monotonic(), 0))

    def stop(self) -> None:
        """Stops the gRPC servers, the last started first.

        Unfinished studies stay in the store, to be resumed.
        """
        while self.running:
            self.running.popitem()[1].stop()


class Embedded(Stack):
    """Runs every server on loopback, behind a random token, with a store that lasts as long as the process."""

    def __init__(self) -> None:
        super().__init__(Access(token=secrets.token_urlsafe()))
        self._folder = Path(tempfile.mkdtemp(prefix="h2plan-"))

    def warm_up(self, name: str, worker_count: int) -> None:
        """Starts a service unless it is running, and has that many of its workers load their libraries."""
        service = self.running[name].service if name in self.running else self.start_service(name, 0)
        service.warm_up(worker_count)

    def complete(self) -> None:
        """Starts the services that are not yet running, and the gateway."""
        for name in SERVICES:
            if name not in self.running:
                self.start_service(name, 0)
        if "gateway" not in self.running:
            self.start_gateway(0, Settings({}, str(self._folder / "studies.sqlite"), "embedded"))

    def stop(self) -> None:
        """Stops the servers and deletes the temporary store."""
        super().stop()
        shutil.rmtree(self._folder, ignore_errors=True)


_embedded: list[Embedded] = []
_lock = threading.Lock()


def embedded(solve_count: int, checks_grid: bool = False, fits_forecasts: bool = False) -> Embedded:
    """Returns this process's embedded stack, and starts it on first use.

    `solve_count` is how many solves are expected at once. It and the flags say which workers to start ahead.
    """
    with _starting() as stack:
        # The workers load their libraries on other cores while this process loads the gateway's.
        stack.warm_up("optimisation", solve_count)
        stack.warm_up("powerflow", int(checks_grid))
        stack.warm_up("forecasting", int(fits_forecasts))
        stack.complete()
        return stack


def start_solver() -> None:
    """Starts only the embedded stack's solver, so that it loads while a case is read."""
    with _starting() as stack:
        stack.warm_up("optimisation", 1)


@contextmanager
def _starting() -> Iterator[Embedded]:
    """Yields the embedded stack to one thread at a time, and stops it if the block fails before its gateway is up."""
    with _lock:
        if not _embedded:
            _embedded.append(Embedded())
            atexit.register(_close_at_exit)
        try:
            yield _embedded[0]
        except BaseException:
            if "gateway" not in _embedded[0].running:
                stop_embedded()
            raise


def stop_embedded() -> None:
    """Stops the embedded stack, if one was started."""
    while _embedded:
        _embedded.pop().stop()


def log_as_json() -> None:
    """Makes the servers write their log as JSON lines."""
    events.log_as_json()


def run_batch(on_news: Callable[[str], None], **terms: Any) -> Generator["EndedPod", None, None]:
    """Runs a Kubernetes Job, and yields each pod as it ends.

    The terms are the fields of a `Batch`.
    """
    from h2plan_gateway.kubernetes.indexed_job import ClusterError, run
    from h2plan_gateway.kubernetes.manifests import Batch

    try:
        yield from run(Batch(**terms), on_news)
    except ClusterError as error:
        raise StudyError(str(error)) from None


def _close_at_exit() -> None:
    if store := sys.modules.get("h2plan_gateway.store.database"):
        store.close_store()
    stop_embedded()
