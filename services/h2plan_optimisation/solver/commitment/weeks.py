"""Makes the units of a long period whole, a week or so at a time, at given sizes.

Each week is solved with a margin on both sides, so that least times are kept across its ends. Every other week goes
first, and the rest then fit between them, so the weeks of each pass are solved in parallel.

What lies outside a week stays as in the solution that it starts from. A row that reaches outside may be missed at a
price that follows its dual, so that a week can hand on more or less in store where its units leave no cheap choice.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from h2plan_api.time.series import Flags, Floats, Ints
from h2plan_optimisation.solver.commitment.dive import Counts, dive
from h2plan_optimisation.solver.commitment.groups import UnitGroup
from h2plan_optimisation.solver.commitment.mending import mended
from h2plan_optimisation.solver.commitment.schedules import without_rows
from h2plan_optimisation.solver.linear_programme import Programme
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE, NONE, Effort, SizingProblem
from h2plan_optimisation.solver.threads import in_parallel

# In steps: a week's usual length, and its least margin.
WEEK_STEPS, MARGIN_STEPS = 168, 12
# A week is at least this many times the longest least time, so that it can join the two beside it.
LEAST_TIMES_EACH = 3
# The steps between the counts that one round of a dive decides: more than the least times, within these bounds.
LEAST_SPACING, MOST_SPACING = 4, 12


@dataclass(frozen=True)
class Layout:
    """Places a problem's columns in time."""

    step_of_column: Ints  # NONE for one that several steps share
    step_before: Ints

    @property
    def cycles(self) -> list[Ints]:
        """The steps of each stretch that ends as it began: the period, or each weather year."""
        firsts = np.flatnonzero(self.step_before >= np.arange(len(self.step_before)))
        return np.split(np.arange(len(self.step_before)), firsts[1:])


class Prices(NamedTuple):
    """Holds what a week pays for missing rows."""

    duals: Floats  # of all rows
    # A row that reaches outside costs its dual, and this many times the dual's magnitude more either way.
    spread: float
    penalty: float  # for a slack


class _Week(NamedTuple):
    steps: Ints  # whose units it decides
    with_margins: Ints


class Weeks:
    """Cuts a problem into weeks, and dives in each.

    Attributes:
        border_rows: The rows that reach across the edge of some week's margin, whose duals `whole_values` needs.
    """

    def __init__(self, problem: SizingProblem, groups: Sequence[UnitGroup], layout: Layout) -> None:
        self._groups, self._layout = groups, layout
        # Their counts are then free of the other steps'.
        local = [group.rows for group in groups if not group.joins_steps]
        self._problem = problem = replace(problem, rows=without_rows(problem.rows, local))
        longest = max(max(group.up_steps, group.down_steps) for group in groups)
        self._spacing = int(np.clip(longest + 1, LEAST_SPACING, MOST_SPACING))
        self._passes: tuple[list[_Week], list[_Week]] = [], []
        for cycle in layout.cycles:
            for place, week in enumerate(_cut(cycle, longest)):
                self._passes[place % 2].append(week)
        self._by_column = sparse.csc_array(problem.rows.matrix)
        self._is_commitment = np.zeros(len(problem.rows.lower), dtype=bool)
        self._is_running = np.zeros(len(problem.columns.cost), dtype=bool)
        for group in groups:
            self._is_commitment[group.rows] = self._is_running[group.running] = True
        borders = [self._rows_of(self._columns_of(week)) for weeks in self._passes for week in weeks]
        rows = np.unique(np.concatenate([rows[reaches_out] for rows, reaches_out, _ in borders]))
        is_priced = (problem.rows.lazy_group[rows] == NONE) & (problem.rows.subperiod[rows] != NONE)
        self.border_rows: Ints = rows[is_priced & ~self._is_commitment[rows]]

    def whole_values(self, sizes: Floats, values: Floats, prices: Prices, effort: Effort) -> Floats:
        """Returns a dispatch near `values` in which running and standby units are whole.

        Its weeks need not fit together in anything else. Raises InfeasibleError if a dive fails.
        """
        at_sizes = replace(self._problem, sizes=replace(self._problem.sizes, lower=sizes))
        full = Programme.of(at_sizes)
        full = replace(full, cost=at_sizes.columns.penalised_cost(prices.penalty), lower=full.lower.copy())
        values = values.copy()
        for weeks in self._passes:
            solve = partial(self._solve, full, sizes=sizes, values=values, prices=prices, effort=effort)
            for columns, own in in_parallel(solve, weeks):
                values[columns] = own
                decided = columns[self._is_running[columns]]
                full.lower[decided] = full.upper[decided] = values[decided]
        return values

    def _solve(
        self, full: Programme, week: _Week, sizes: Floats, values: Floats, prices: Prices, effort: Effort
    ) -> tuple[Ints, Floats]:
        """Dives in one week, and returns the columns of its own steps with their values."""
        columns = self._columns_of(week)
        programme = self._programme(full, columns, values, prices)
        counts = self._counts(week, columns, sizes)
        solved = dive(programme, counts, self._spacing, effort)
        is_slack = self._problem.columns.shortfall_weight[columns] > 0
        is_short = is_slack & (solved[: len(columns)] > values[columns] + FLOW_TOLERANCE)
        short_steps = np.intersect1d(self._layout.step_of_column[columns[is_short]], week.steps)
        if short_steps.size and counts.columns.size:
            solved = mended(programme, counts, solved, short_steps, self._spacing, effort)
        is_own = np.isin(self._layout.step_of_column[columns], week.steps)
        return columns[is_own], solved[: len(columns)][is_own]

    def _columns_of(self, week: _Week) -> Ints:
        is_inside = np.zeros(len(self._layout.step_before) + 1, dtype=bool)
        is_inside[week.with_margins] = True
        # Shared columns read the last entry. They are free only where one week is all there is.
        is_inside[NONE] = is_inside[:-1].all()
        return np.flatnonzero(is_inside[self._layout.step_of_column])

    def _rows_of(self, columns: Ints) -> tuple[Ints, Flags, Flags]:
        """Returns the rows that hold these columns, and which also hold other steps' columns, or shared ones."""
        rows = np.unique(self._by_column[:, columns].indices).astype(np.int64)
        entries = self._problem.rows.matrix[rows].tocoo()
        is_outside = ~np.isin(entries.col, columns)
        is_shared = self._layout.step_of_column[entries.col] == NONE
        holds_other, holds_shared = (
            np.bincount(entries.row, is_outside & own, len(rows)) > 0 for own in (~is_shared, is_shared)
        )
        return rows, holds_other, holds_shared

    def _programme(self, full: Programme, columns: Ints, values: Floats, prices: Prices) -> Programme:
        """Returns a week's programme. After its own columns come those by which rows that reach outside are missed."""
        rows, reaches_out, holds_shared = self._rows_of(columns)
        # The margins are longer than any least time, so no such row that is left out matters to the week itself.
        is_kept = ~(reaches_out & self._is_commitment[rows])
        rows, reaches_out, holds_shared = rows[is_kept], reaches_out[is_kept], holds_shared[is_kept]
        whole_rows = full.matrix[rows]
        matrix = whole_rows[:, columns]
        outside = whole_rows @ values - matrix @ values[columns]
        elastic = np.flatnonzero(reaches_out | holds_shared)
        own_duals = np.where(reaches_out, prices.duals[rows], 0)[elastic]
        spreads = np.where(reaches_out[elastic], prices.spread * np.abs(own_duals), prices.penalty)
        misses = sparse.eye_array(len(rows), format="csc")[:, elastic]
        return Programme(
            cost=np.concatenate([full.cost[columns], spreads + own_duals, spreads - own_duals]),
            lower=np.append(full.lower[columns], np.zeros(2 * len(elastic))),
            upper=np.append(full.upper[columns], np.full(2 * len(elastic), np.inf)),
            matrix=sparse.hstack([matrix, misses, -misses], format="csr"),
            row_lower=full.row_lower[rows] - outside,
            row_upper=full.row_upper[rows] - outside,
        )

    def _counts(self, week: _Week, columns: Ints, sizes: Floats) -> Counts:
        """Returns the week's running and standby columns, by step."""
        places, unit_values, is_local = [], [], []
        for group in self._groups:
            steps = week.steps - group.first_step
            is_there = sizes[group.size] > FLOW_TOLERANCE and 0 <= steps[0] < len(group.running)
            for own in (group.running, group.standby) if is_there else ():
                if own is not None:
                    places.append(columns.searchsorted(own[steps]))
                    unit_values.append(group.unit_value(sizes))
                    is_local.append(not group.joins_steps and group.standby is None)
        count = len(week.steps)
        by_step = np.array(places, dtype=np.int64).reshape(-1, count).T.ravel()
        return Counts(
            by_step, np.repeat(week.steps, len(places)), np.tile(unit_values, count), np.tile(is_local, count)
        )


def _cut(cycle: Ints, longest: int) -> list[_Week]:
    """Returns an even number of weeks that cover a cycle, or the whole of it as one if it is short."""
    length = max(WEEK_STEPS, LEAST_TIMES_EACH * longest)
    count = 2 * (len(cycle) // (2 * length))
    if not count:
        return [_Week(cycle, cycle)]
    margin = max(MARGIN_STEPS, longest + 1)
    weeks = []
    for places in np.array_split(np.arange(len(cycle)), count):
        around = np.arange(places[0] - margin, places[-1] + margin + 1) % len(cycle)
        weeks.append(_Week(cycle[places], cycle[around]))
    return weeks
