"""Waits in ways that Ctrl-C and SIGTERM can end.

The system may hand a signal to any thread, and Python acts on it only when the main one next wakes.
"""

import time
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import NoReturn, TypeVar

T = TypeVar("T")

WAKE_EVERY_S = 0.1


class Terminated(KeyboardInterrupt):
    """Signals SIGTERM, which ends a command as Ctrl-C does, but asks no question."""


def raise_terminated(*_: object) -> NoReturn:
    """Handles SIGTERM."""
    raise Terminated


def until_interrupted() -> NoReturn:
    """Sleeps until a signal's handler raises."""
    while True:
        time.sleep(WAKE_EVERY_S)


def next_from(queue: SimpleQueue[T]) -> T:
    """Waits for a queue's next item, and wakes often enough for signals to be handled."""
    while True:
        with suppress(Empty):
            return queue.get(timeout=WAKE_EVERY_S)
