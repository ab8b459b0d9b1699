"""Starts servers in this process. The only module of the client that imports any."""

import atexit
import importlib
import secrets
import shutil
import sys
import tempfile
import threading
from dataclasses import dataclass, field
from pathlib import Path

from h2plan_runtime.serving import Running, Service, serve

SERVICES = ("optimisation", "powerflow", "economics", "forecasting")
# Long enough for the first request to reach the solver before imports compete with it for the interpreter.
WARM_UP_DELAY_S = 0.15


@dataclass
class Stack:
    host: str
    token: str
    running: dict[str, Running] = field(default_factory=dict)

    def start_service(self, name: str, port: int) -> Service:
        service: Service = importlib.import_module(f"h2plan_{name}.service").create()
        self.running[name] = serve(service, self.host, port, self.token)
        return service

    def start_gateway(self, port: int, addresses: dict[str, str], store: str, executor_id: str) -> None:
        from h2plan_gateway.service import create

        local = {name: running.local_address for name, running in self.running.items()}
        service = create(addresses | local, self.token, store, executor_id)
        self.running["gateway"] = serve(service, self.host, port, self.token)

    def stop(self) -> None:
        """Unfinished studies stay in the store, to be resumed."""
        while self.running:
            self.running.popitem()[1].stop()


class Embedded(Stack):
    """Everything on loopback, behind a random token, with a store that lasts as long as the process."""

    def __init__(self) -> None:
        super().__init__("127.0.0.1", secrets.token_urlsafe())
        self._folder = Path(tempfile.mkdtemp(prefix="h2plan-"))

    def start(self, expects_solve: bool) -> None:
        optimisation = self.start_service("optimisation", 0)
        if expects_solve:
            # The solver's process loads its libraries on one core while this one loads the rest.
            optimisation.warm_up()
        for name in SERVICES[1:]:
            self.start_service(name, 0)
        self.start_gateway(0, {}, str(self._folder / "studies.sqlite"), "embedded")

    def expect_grid_check(self) -> None:
        timer = threading.Timer(WARM_UP_DELAY_S, self.running["powerflow"].service.warm_up)
        timer.daemon = True
        timer.start()

    def stop(self) -> None:
        super().stop()
        shutil.rmtree(self._folder, ignore_errors=True)


_embedded: list[Embedded] = []
_lock = threading.Lock()


def embedded(expects_solve: bool) -> Embedded:
    with _lock:
        if not _embedded:
            _embedded.append(Embedded())
            atexit.register(_close_at_exit)
            try:
                _embedded[0].start(expects_solve)
            except BaseException:
                stop_embedded()
                raise
        return _embedded[0]


def stop_embedded() -> None:
    while _embedded:
        _embedded.pop().stop()


def _close_at_exit() -> None:
    if store := sys.modules.get("h2plan_gateway.store"):
        store.close_store()
    stop_embedded()
