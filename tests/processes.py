"""The real command, in processes of its own."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

COMMAND = [sys.executable, "-m", "h2plan"]


def cli(*arguments, token="", **variables):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=300,
        env=_environment(token, variables),
        check=False,
    )


@contextmanager
def started(*arguments, token="", stderr=subprocess.PIPE, **variables):
    pipes = {"stdout": subprocess.PIPE, "stderr": stderr, "text": True}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], env=_environment(token, variables), **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


class Server:
    """`h2plan serve`. It starts in the background, and `addresses` waits for it."""

    def __init__(self, stack, *arguments, token="", **variables):
        self._start = lambda: stack.enter_context(
            started("serve", *arguments, token=token, stderr=self._log, **variables)
        )
        self._log = stack.enter_context(tempfile.NamedTemporaryFile("a"))  # noqa: SIM115
        self.restart()

    def restart(self):
        self.process, self._addresses = self._start(), {}

    def kill(self):
        children = workers(self.process)
        self.process.kill()
        self.process.wait()
        wait_until(lambda: not any(map(is_running, children)))

    @property
    def addresses(self):
        if not self._addresses:
            # They are printed in one write.
            lines = os.read(self.process.stdout.fileno(), 4096).decode().splitlines()
            assert lines, Path(self._log.name).read_text()
            self._addresses = {line.split()[0]: line.split()[-1] for line in lines}
        return self._addresses

    def logged(self, event, **fields):
        lines = map(json.loads, Path(self._log.name).read_text().split("\n")[:-1])
        return [line for line in lines if line.items() >= ({"event": event} | fields).items()]


@contextmanager
def served(*arguments, port=0, token=""):
    """Yields the process and each server's address."""
    with ExitStack() as stack:
        server = Server(stack, *arguments, "--port", port, token=token)
        yield server.process, server.addresses


def free_ports(count):
    """Below those that the system hands out, so that they stay free while a server restarts."""
    while True:
        first = 10_000 + int.from_bytes(os.urandom(2)) % 20_000
        with ExitStack() as stack, suppress(OSError):
            for port in range(first, first + count):
                stack.enter_context(socket.create_server(("127.0.0.1", port)))
            return list(range(first, first + count))


def workers(process):
    return [child for child in psutil.Process(process.pid).children() if is_running(child)]


def solvers(process):
    return [child for child in workers(process) if "h2plan_optimisation.jobs" in child.cmdline()]


def signal_a_side_thread(process, number):
    """The system may hand a signal to any thread. Linux prefers the one whose id it is sent to."""
    ids = {thread.id for thread in psutil.Process(process.pid).threads()} - {process.pid}
    os.kill(min(ids) if sys.platform == "linux" else process.pid, number)


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def wait_until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def _environment(token, variables):
    return os.environ | {"H2PLAN_TOKEN": token} | {name: str(value) for name, value in variables.items()}
