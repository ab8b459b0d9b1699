"""Holds a whole number of units for each step, and states the problems in which that is free, or given."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from h2plan_api.time.series import Flags, Floats, Ints
from h2plan_optimisation.solver.commitment.groups import UnitGroup
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE, NONE, RowSet, SizingProblem

# A count this near to an integer is one.
INTEGRALITY_TOLERANCE = 1e-5


class Schedule(NamedTuple):
    """Holds the counts of one group's units in each step, in the order of `UnitGroup.columns`."""

    running: Floats
    started: Floats
    stopped: Floats
    standby: Floats

    @classmethod
    def of(cls, group: UnitGroup, sizes: Floats, values: Floats, step_before: Ints, keeps_swaps: bool) -> "Schedule":
        """Reads whole counts from a solution. Unless it `keeps_swaps`, no unit starts in a step in which one stops."""
        counts = counts_of(group, sizes, values).round()
        running = counts[0]
        rise = running - running[group.own_steps_before(step_before)]
        started = counts[1] if keeps_swaps else rise.clip(min=0)
        return cls(running, started, started - rise, 0 * running if group.standby is None else counts[-1])

    def units_needed(self, group: UnitGroup, step_before: Ints) -> float:
        """Returns the fewest units that can keep this schedule, as those that have just stopped must rest."""
        busy, steps = self.running.copy(), np.arange(len(self.running))
        for _ in range(group.down_steps):
            busy += self.stopped[steps]
            steps = group.own_steps_before(step_before)[steps]
        return float(busy.max())


def counts_of(group: UnitGroup, sizes: Floats, values: Floats) -> Floats:
    """Returns a group's columns as counts of units, which are all zero where nothing is built."""
    if sizes[group.size] <= FLOW_TOLERANCE:
        return np.zeros(group.columns.shape)
    return values[group.columns] / group.unit_value(sizes)


def relaxation(problem: SizingProblem, groups: Sequence[UnitGroup]) -> SizingProblem:
    """Returns the problem in which units need not be whole, and least times do not reach across subperiods.

    Both only lower the cost, so its optimum is a lower bound. The second spares the master a linking variable for
    each step of those times.
    """
    # Where nothing joins the steps, a fraction of a unit can follow any load.
    rows = without_rows(problem.rows, [np.append(one.rows, one.load_rows) for one in groups if not one.joins_steps])
    is_switch = np.zeros(len(problem.columns.cost), dtype=bool)
    for group in groups:
        is_switch[group.started] = is_switch[group.stopped] = True
    entries = rows.matrix.tocoo()
    own = rows.subperiod[entries.row]
    is_foreign = is_switch[entries.col] & (own != NONE) & (own != problem.columns.subperiod[entries.col])
    return replace(problem, rows=replace(rows, matrix=_without_entries(entries, is_foreign)))


def with_schedules(
    problem: SizingProblem, groups: Sequence[UnitGroup], schedules: Sequence[Schedule], step_before: Ints
) -> SizingProblem:
    """Returns the linear problem in which the units keep these schedules, and sizes and dispatch are still free."""
    columns = problem.columns
    lower, upper, limit = columns.lower.copy(), columns.upper.copy(), columns.limit.copy()
    floor_factor, limit_factor = columns.floor_factor.copy(), columns.limit_factor.copy()
    least_sizes = problem.sizes.lower.copy()
    dropped = [group.rows for group in groups]
    for group, schedule in zip(groups, schedules, strict=True):
        at = group.columns
        counts = np.array(schedule[: len(at)])
        if group.unit_count:
            floor_factor[at] = limit_factor[at] = counts / group.unit_count
            dropped.append(_move_into_bounds(problem, group, limit_factor))
        else:
            lower[at] = upper[at] = counts * group.unit
            limit[at] = NONE
            needed = group.unit * schedule.units_needed(group, step_before)
            least_sizes[group.size] = max(least_sizes[group.size], needed)
    return replace(
        problem,
        columns=replace(
            columns, lower=lower, upper=upper, limit=limit, floor_factor=floor_factor, limit_factor=limit_factor
        ),
        sizes=replace(problem.sizes, lower=least_sizes),
        rows=without_rows(problem.rows, dropped),
    )


def _move_into_bounds(problem: SizingProblem, group: UnitGroup, limit_factor: Floats) -> Ints:
    """Lowers each load's `limit_factor` to what its scheduled units allow, and returns the rows that this replaces.

    Bounds are quicker to solve than rows. The factors of the group's own columns must already hold its schedule.
    """
    rows = problem.rows[group.load_rows]
    is_scheduled = np.isin(np.arange(len(limit_factor)), group.columns)
    shares = rows.matrix @ (limit_factor * is_scheduled)
    entries = rows.matrix.tocoo()
    is_load = ~is_scheduled[entries.col] & np.isfinite(rows.upper[entries.row])
    loads, own_rows = entries.col[is_load], entries.row[is_load]
    limit_factor[loads] = np.minimum(limit_factor[loads], -shares[own_rows] / entries.data[is_load]).clip(min=0)
    # A least load of zero binds nothing.
    replaced: Ints = group.load_rows[np.isfinite(rows.upper) | (shares == 0)]
    return replaced


def without_rows(rows: RowSet, dropped: Sequence[Ints]) -> RowSet:
    """Returns the rows with some of them empty, free and lazy, so that the others keep their indices."""
    is_dropped = np.zeros(len(rows.lower), dtype=bool)
    for indices in dropped:
        is_dropped[indices] = True
    on_columns, on_sizes = rows.matrix.tocoo(), rows.on_sizes.tocoo()
    return replace(
        rows,
        matrix=_without_entries(on_columns, is_dropped[on_columns.row]),
        on_sizes=_without_entries(on_sizes, is_dropped[on_sizes.row]),
        lower=np.where(is_dropped, -np.inf, rows.lower),
        upper=np.where(is_dropped, np.inf, rows.upper),
        lazy_group=np.where(is_dropped, 0, rows.lazy_group),
    )


def _without_entries(entries: sparse.coo_array, is_dropped: Flags) -> sparse.csr_array:
    kept = ~is_dropped
    return sparse.csr_array((entries.data[kept], (entries.row[kept], entries.col[kept])), entries.shape)
