"""Cuts a problem in standard form into segments of time and the border that joins them."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from h2plan_api.time.series import Ints
from h2plan_optimisation.solver.interior.standard_form import Form, UnsuitedError
from h2plan_optimisation.solver.problem import NONE, grouped

# Segments this large keep Python's share of the time small, and their vectors within a processor's cache.
SEGMENT_COLUMNS = 120_000
# A smaller problem stays whole, as threads would mostly wait for each other.
LEAST_SHARED_COLUMNS = 30_000
# A segment has this many steps for each row of a step, or most of its time would go to Python's loop over those rows.
LEAST_STEPS_PER_ROW = 2
# It meets about this many windows, such as days with a demand of their own, as each widens its border.
SEGMENT_WINDOWS = 40
# A column whose rows lie further apart, in steps, goes to the border. So does a cyclic store's last level.
LONGEST_LAG = 12
# With a larger border for each segment, other methods need less time and memory.
MOST_SHARED = 1500


class Shared(NamedTuple):
    """Holds the columns and rows of the border."""

    columns: Ints
    rows: Ints
    matrix: sparse.csr_array  # those rows, in all columns


class Partition(NamedTuple):
    """Holds the rows and columns of each segment, and those that they share."""

    rows: list[Ints]
    columns: list[Ints]
    shared: Shared


def partition_of(form: Form, year_count: int) -> Partition:
    """Returns segments of equal length, none of which spans two of `year_count` stacked years.

    They do not depend on the number of cores, so neither does the answer. Raises `UnsuitedError` if they would share
    too much.
    """
    timed = np.flatnonzero(form.steps != NONE)
    column_count, step_count = len(form.cost), int(form.steps.max(initial=0)) + 1
    entries = sparse.csc_array(form.matrix[timed])
    is_used = np.diff(entries.indptr) > 0
    steps, starts = form.steps[timed][entries.indices], entries.indptr[:-1][is_used]
    first, last = (how.reduceat(steps, starts) for how in (np.minimum, np.maximum))
    is_long = (last - first > LONGEST_LAG) & np.isnan(form.typical[is_used])
    window_count = len(form.steps) - len(timed) + int(is_long.sum())
    wanted = max(column_count / SEGMENT_COLUMNS, window_count / SEGMENT_WINDOWS)
    most = step_count**2 / (LEAST_STEPS_PER_ROW * max(len(timed), 1))
    count = 1
    if most >= 2 and (column_count >= LEAST_SHARED_COLUMNS or wanted > 1):
        count = year_count * math.ceil(min(wanted, most) / year_count)
        # An even number, for two cores.
        count += year_count * (count % 2)
    is_own = (last - first <= LONGEST_LAG) & (first * count // step_count == last * count // step_count)
    of_columns = np.full(column_count, NONE)
    of_columns[is_used] = np.where(is_own, first * count // step_count, NONE)
    of_columns[~np.isnan(form.typical)] = NONE
    has_own_column = abs(form.matrix) @ (of_columns != NONE) > 0
    of_rows = np.where((form.steps != NONE) & has_own_column, form.steps * count // step_count, NONE)
    rows = np.flatnonzero(of_rows == NONE)
    shared = Shared(np.flatnonzero(of_columns == NONE), rows, form.matrix[rows])
    if len(shared.columns) + len(rows) > MOST_SHARED * count:
        raise UnsuitedError
    return Partition(grouped(of_rows, count), grouped(of_columns, count), shared)


def kinds_of(steps: Ints) -> Ints:
    """Numbers rows so that those of one constraint get one number, which no other row of their step has.

    A constraint's rows come in order of time. Those of constraints that skip most steps share their numbers.
    """
    constraints = np.cumsum(np.diff(steps, prepend=steps[:1]) <= 0) - 1
    is_regular = np.bincount(constraints) > (steps.max(initial=0) + 1) / 2
    kinds: Ints = (np.cumsum(is_regular) - 1)[constraints]
    rare = np.flatnonzero(~is_regular[constraints])
    rare = rare[np.argsort(steps[rare], kind="stable")]
    kinds[rare] = is_regular.sum() + np.arange(len(rare)) - steps[rare].searchsorted(steps[rare])
    return kinds
