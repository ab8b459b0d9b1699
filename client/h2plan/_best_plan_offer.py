"""Offers a study's best plan so far to the person who presses Ctrl-C."""

import os
import sys
import threading
from contextlib import ExitStack
from queue import SimpleQueue
from typing import Self

from h2plan._terminal import live_progress
from h2plan._waiting import Terminated, next_from
from h2plan_api.v1.plan_pb2 import BestPlan, Progress

QUESTION = "Stop the search and keep that plan? No, or Ctrl-C, cancels the study. [Y/n] "
ANSWERS = {b"": True, b"y": True, b"yes": True, b"n": False, b"no": False}
MAX_LINE_BYTES = 4096


class BestPlanOffer:
    """Shows a study's progress for the length of a `with` block, and remembers its best plan in order to offer it."""

    def __init__(self) -> None:
        self._display, self._latest = ExitStack(), Progress()

    def __enter__(self) -> Self:
        self._start_display()
        return self

    def __exit__(self, *_: object) -> None:
        self._display.close()

    def show(self, progress: Progress) -> None:
        """Shows a progress message."""
        self._latest = progress
        self._show(progress)

    def is_accepted(self, interrupt: KeyboardInterrupt) -> bool:
        """Asks whether to keep the best plan. With no plan, or no one to ask, the answer is no."""
        if isinstance(interrupt, Terminated) or not self._latest.HasField("best_plan") or not _has_terminal():
            return False
        self._display.close()
        print(f"\n{_in_words(self._latest.best_plan)}", file=sys.stderr)
        if is_accepted := _ask():
            self._start_display()
        return is_accepted

    def _start_display(self) -> None:
        self._show = self._display.enter_context(live_progress())


def _in_words(best: BestPlan) -> str:
    proof = f"within {100 * best.gap:.3g}% of the optimum" if best.HasField("gap") else "with no proven gap yet"
    return f"The best plan so far costs {best.annual_cost:,.0f} a year, {proof}."


def _has_terminal() -> bool:
    """Returns whether a person can see a question and answer it."""
    if not (os.isatty(0) and os.isatty(2)):
        return False
    try:
        # A job in the background would be suspended if it read.
        return not hasattr(os, "tcgetpgrp") or os.tcgetpgrp(0) == os.getpgrp()
    except OSError:  # it is another session's terminal
        return False


def _ask() -> bool:
    """Repeats the question until the answer is yes or no. The end of the input is a no."""
    while True:
        print(QUESTION, end="", file=sys.stderr, flush=True)
        line = b""
        try:
            line = _read_line()
        finally:
            if not line.endswith(b"\n"):
                print(file=sys.stderr)
        if not line:
            return False
        if (answer := line.strip().lower()) in ANSWERS:
            return ANSWERS[answer]


def _read_line() -> bytes:
    """Waits for a line from the terminal in a thread, so that a signal can end the wait."""
    lines = SimpleQueue[bytes]()

    def read() -> None:
        try:
            # Not through `sys.stdin`, whose lock a waiting thread would hold when Python exits.
            lines.put(os.read(0, MAX_LINE_BYTES))
        except OSError:
            lines.put(b"")

    threading.Thread(target=read, daemon=True).start()
    return next_from(lines)
