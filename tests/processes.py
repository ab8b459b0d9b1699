"""The real command, in processes of its own."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

COMMAND = [sys.executable, "-m", "h2plan"]


def cli(*arguments, token=""):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=300,
        env=_environment(token),
        check=False,
    )


@contextmanager
def started(*arguments, token=""):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], env=_environment(token), **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def served(*arguments, count=1, port=0, token=""):
    """Yields the process and each server's address."""
    with started("serve", *arguments, "--port", port, token=token) as process:
        lines = [process.stdout.readline().split() for _ in range(count)]
        assert all(lines), process.stderr.read()
        yield process, {words[0]: words[-1] for words in lines}


def workers(process):
    return [child for child in psutil.Process(process.pid).children() if is_running(child)]


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def wait_until(condition, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def _environment(token):
    return os.environ | {"H2PLAN_TOKEN": token}
