"""Shares work among the cores. HiGHS, NumPy and LAPACK let go of the interpreter while they compute."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from h2plan_runtime.cores import CORES

T = TypeVar("T")
R = TypeVar("R")

THREADS = ThreadPoolExecutor(CORES)


def in_parallel(work: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Returns the result of `work` on each item, in order. All have ended before a failure is raised."""
    items = list(items)
    if len(items) == 1 or CORES == 1:
        return [work(item) for item in items]
    jobs = [THREADS.submit(work, item) for item in items]
    wait(jobs)
    return [job.result() for job in jobs]
