"""Ctrl-C on a real terminal. The solver is frozen at a plan, so that it cannot finish before the answer."""

import json
import os
import pty
import re
import select
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress

import pytest

from tests.clients import web
from tests.processes import COMMAND, Server, is_running, solvers, wait_until

# Makes the terminal on standard error the command's own, as a shell does.
ON_TERMINAL = "import fcntl, os, sys, termios; fcntl.ioctl(2, termios.TIOCSCTTY); os.execv(sys.argv[1], sys.argv[1:])"
CTRL_C = b"\x03"


class Terminal:
    def __init__(self, screen, process):
        self._screen, self.process, self.text = screen, process, ""

    def type(self, keys):
        os.write(self._screen, keys)

    def read_until(self, pattern):
        """Returns the first match in what is shown from now on."""
        start = len(self.text)
        while not (found := re.search(pattern, self.text[start:])):
            assert self._read(), self.text
        return found

    def exit_code(self):
        while self._read():
            pass
        return self.process.wait()

    def _read(self):
        assert select.select([self._screen], [], [], 60)[0], self.text
        with suppress(OSError):
            self.text += (chunk := os.read(self._screen, 65536)).decode(errors="replace")
            return bool(chunk)
        return False


@contextmanager
def frozen_at_a_plan(example_dir, out, server=None, stdin=None):
    """Yields the terminal of `h2plan run`, and its solver."""
    arguments = ["run", example_dir / "renewable-island.yaml", "--out", out, "--set", "sizing.gap=1e-8"]
    # The default method could end before its solver is frozen.
    arguments += ["--set", "sizing.method=cutting_planes"]
    arguments += ["--server", server.addresses["gateway"]] if server else []
    screen, own = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-c", ON_TERMINAL, *COMMAND, *arguments],
        stdin=stdin or own,
        stdout=own,
        stderr=own,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "200", "H2PLAN_TOKEN": ""},
        start_new_session=True,
    ) as process:
        os.close(own)
        try:
            terminal = Terminal(screen, process)
            terminal.read_until(r"best cost [\d,]+, gap")
            (solver,) = solvers(server.process if server else process)
            solver.suspend()
            yield terminal, solver
        finally:
            process.kill()
            os.close(screen)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with ExitStack() as stack:
        yield Server(stack, "--port=0", "--store", tmp_path_factory.mktemp("store") / "studies.sqlite")


@pytest.mark.parametrize("is_served", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_offered_plan_is_checked_priced_and_labelled(example_dir, tmp_path, request, is_served):
    server = request.getfixturevalue("server") if is_served else None
    with frozen_at_a_plan(example_dir, tmp_path, server) as (terminal, solver):
        terminal.type(CTRL_C)
        offer = terminal.read_until(r"costs ([\d,]+) a year, within \S+% of the optimum.\s+Stop .* \[Y/n\]")
        terminal.type(b"what?\n")
        terminal.read_until(r"\[Y/n\]")
        terminal.type(b"\n")
        terminal.read_until("best cost")
        solver.resume()
        assert terminal.exit_code() == 1
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["status"] == "stopped_early"
    assert summary["annual_cost"] <= int(offer[1].replace(",", "")) + 1
    assert summary["gap"] > 1e-8
    assert summary["grid_check"]["iterations"] == 1
    assert summary["economics"]["npc"] > 0
    assert "Error: The search was stopped early. The best plan is within" in terminal.text
    assert "stopped early" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("answer", [b"n\n", CTRL_C, b"\x04"], ids=["no", "Ctrl-C", "Ctrl-D"])
def test_declining_cancels(example_dir, tmp_path, server, answer):
    with frozen_at_a_plan(example_dir, tmp_path, server) as (terminal, solver):
        terminal.type(CTRL_C)
        terminal.read_until(r"\[Y/n\]")
        terminal.type(answer)
        assert_cancelled(terminal, solver, server, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(("stdin", "number"), [(None, signal.SIGTERM), (subprocess.DEVNULL, signal.SIGINT)])
def test_a_script_is_asked_nothing(example_dir, tmp_path, server, stdin, number):
    with frozen_at_a_plan(example_dir, tmp_path, server, stdin) as (terminal, solver):
        terminal.process.send_signal(number)
        assert_cancelled(terminal, solver, server, tmp_path)
    assert "[Y/n]" not in terminal.text


def assert_cancelled(terminal, solver, server, out):
    assert terminal.exit_code() == 1
    assert terminal.text.endswith("Stopped.\r\n")
    wait_until(lambda: not is_running(solver))
    assert not any(out.iterdir())
    with web(server) as client:
        assert client.get("/v1/studies").json()["studies"][0]["state"] == "STUDY_STATE_CANCELLED"
