"""Splits a problem into subperiods of time, because a simplex step costs more the longer the period is.

Two things couple the subperiods. A column that another subperiod's rows use, such as a store's last level, becomes a
linking variable, which the master chooses as it does the sizes. A budget, such as a yearly CO2 cap, is taken out and
relaxed with a Lagrange multiplier.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from h2plan_api.time.series import Floats, Ints, floats
from h2plan_optimisation.solver.problem import NONE, Columns, RowSet, Sizes, SizingProblem, StackedYear, grouped
from h2plan_optimisation.solver.size_rows import SizeRows

# A jump is the slack between a store's last level in a subperiod and the linking variable that it should equal.
# A jump of a typical store's whole content weighs as much as this many steps without power.
JUMP_STEPS = 30
# For a jump of a MWh in a reservoir. It costs some hundreds in money: above most water values, yet gentle on the cuts.
SLOW_JUMP_WEIGHT = 1e-3
# In tonnes, MWh or kg a year. It is the sum of the solver's tolerance over many subperiods.
BUDGET_TOLERANCE = 1e-4
# A multiplier stays this share of its slack's penalty at most. At the full penalty, using the slack would pay.
SLACK_PENALTY_SHARE = 0.99


@dataclass(frozen=True)
class Subperiod:
    """Holds the data of one subperiod's subproblem."""

    columns: Ints  # in the monolithic model
    scenario: int
    decisions: Ints  # the entries of the master's point that it depends on
    # Its sizes are those decisions. After `columns` come two jumps for each linking variable that it hands on.
    problem: SizingProblem
    budgets: sparse.csr_array  # what each of its columns takes from each budget
    # Of each column: 0 for the case's own slacks, from 1 on for each linking variable's jumps, and else NONE.
    slack_groups: Ints


class Split:
    """Decomposes a problem into subperiods, linking variables and budgets."""

    def __init__(self, problem: SizingProblem) -> None:
        self.problem = problem
        columns, rows, sizes = problem.columns, problem.rows, problem.sizes
        self.budget_rows = rows[np.flatnonzero(rows.subperiod == NONE)]
        self._budget_entries = self.budget_rows.matrix.tocoo()
        self.size_rows = SizeRows(problem)
        self.linking_columns = problem.linking_columns
        # The size that bounds each linking variable.
        self.linking_limits = columns.limit[self.linking_columns]
        assert np.all((self.linking_limits != NONE) & (columns.limit_factor[self.linking_columns] <= 1))
        # Whether it is the level of a store that takes months to fill, such as a reservoir.
        self.is_slow = np.isin(self.linking_columns, [move.after for move in problem.moves])
        # What the master chooses: the sizes, then the linking variables.
        self.decisions = self._decisions(sizes)
        self.subperiod_of_priced = rows.subperiod[problem.priced_rows]
        count = columns.subperiod.max(initial=0) + 1
        self._weights, self.forerunners = _stacking(problem.stacked_years, count)
        members = (
            grouped(columns.subperiod, count),
            grouped(rows.subperiod, count),
            grouped(self.subperiod_of_priced, count),
            grouped(columns.subperiod[self._budget_entries.col], count),
        )
        self.subperiods = [self._subperiod(index, *own) for index, own in enumerate(zip(*members, strict=True))]
        # Each subperiod's decisions, filled up with zeros to one length.
        self.own_decisions = np.zeros((count, max(len(one.decisions) for one in self.subperiods)), np.int64)
        for row, subperiod in zip(self.own_decisions, self.subperiods, strict=True):
            row[: len(subperiod.decisions)] = subperiod.decisions
        self.scenarios = np.array([subperiod.scenario for subperiod in self.subperiods])
        # Whether each subperiod draws on each budget.
        self.draws = np.array([np.diff(subperiod.budgets.indptr) > 0 for subperiod in self.subperiods])
        self.budget_scenarios = self.scenarios[self.draws.argmax(axis=0)]

    def within(self, sizes: Sizes) -> "Split":
        """Returns the same decomposition with other bounds on the sizes, which leave the subproblems as they are."""
        other = copy(self)
        other.problem, other.decisions = replace(self.problem, sizes=sizes), self._decisions(sizes)
        other.size_rows = SizeRows(other.problem)
        return other

    def parts(self, point: Floats) -> tuple[Floats, Floats]:
        """Splits a point into its sizes and its linking variables."""
        count = len(self.problem.sizes.cost)
        return point[:count], point[count:]

    def allowed(self, point: Floats) -> Floats:
        """Returns the nearest point that keeps its bounds and whole units, with no level above its store's size."""
        point, count = self.decisions.nearest(point), len(self.problem.sizes.cost)
        point[count:] = point[count:].clip(max=point[self.linking_limits])
        return point

    def keeps_size_rows(self, point: Floats) -> bool:
        """Returns whether a point's sizes keep the case's rows on sizes alone."""
        return not self.size_rows.excess(point[: len(self.problem.sizes.cost)]).any()

    def slack_penalties(self, penalty: float) -> Floats:
        """Returns the cost of overspending each budget by one unit, which also caps its Lagrange multiplier."""
        budgets, columns, reliefs = self._reliefs()
        slack_penalties = np.full(len(self.budget_rows.upper), penalty)
        slack_penalties[budgets] = (
            SLACK_PENALTY_SHARE * penalty * self.problem.columns.shortfall_weight[columns] / reliefs
        )
        return slack_penalties

    def with_excess(self, values: Floats) -> Floats:
        """Returns the values with what is overspent of each budget booked to that budget's slack."""
        budgets, columns, reliefs = self._reliefs()
        overspent = (self.budget_rows.matrix @ values - self.budget_rows.upper)[budgets]
        booked = values.copy()
        booked[columns] += np.where(overspent > BUDGET_TOLERANCE, overspent / reliefs, 0)
        return booked

    def _decisions(self, sizes: Sizes) -> Sizes:
        none = np.zeros(len(self.linking_columns))
        return Sizes(
            cost=np.append(sizes.cost, none),
            lower=np.append(sizes.lower, none),
            upper=np.append(sizes.upper, sizes.upper[self.linking_limits]),
            unit=np.append(sizes.unit, none),
            typical=np.append(sizes.typical, sizes.typical[self.linking_limits]),
        )

    def _reliefs(self) -> tuple[Ints, Ints, Floats]:
        """Returns the budgets that have a slack, each one's slack column, and how much a unit of that relieves it."""
        columns, entries = self.problem.columns, self._budget_entries
        is_slack = (columns.shortfall_weight > 0) & np.isinf(columns.upper)
        is_relief = is_slack[entries.col] & (entries.data < 0)
        return (
            entries.row[is_relief].astype(np.int64),
            entries.col[is_relief].astype(np.int64),
            -entries.data[is_relief],
        )

    def _subperiod(self, index: int, own: Ints, own_rows: Ints, priced: Ints, budget_entries: Ints) -> Subperiod:
        """Builds a subproblem from its columns, rows, priced rows and entries in the budgets.

        It has penalised jumps, so that any linking variables are feasible.
        """
        all_columns, size_count = self.problem.columns, len(self.problem.sizes.cost)
        columns, rows = all_columns[own], self.problem.rows[own_rows]
        handed_on = np.flatnonzero(all_columns.subperiod[self.linking_columns] == index)
        count, width = len(handed_on), len(own) + 2 * len(handed_on)
        entries, on_sizes = rows.matrix.tocoo(), rows.on_sizes.tocoo()
        is_own = all_columns.subperiod[entries.col] == index
        # The new rows read: last level + jump up - jump down = linking variable.
        links, ones = len(own_rows) + np.arange(count), np.ones(count)
        ends = own.searchsorted(self.linking_columns[handed_on])
        matrix = _matrix(
            [entries.data[is_own], ones, ones, -ones],
            [entries.row[is_own], links, links, links],
            [own.searchsorted(entries.col[is_own]), ends, np.arange(len(own), width)],
            (len(own_rows) + count, width),
        )
        taken_over = self.linking_columns.searchsorted(entries.col[~is_own])
        in_rows = np.concatenate([on_sizes.col, size_count + taken_over, size_count + handed_on])
        decisions = np.union1d(in_rows, columns.limit[columns.limited]).astype(np.int64)
        on_decisions = _matrix(
            [on_sizes.data, entries.data[~is_own], -ones],
            [on_sizes.row, entries.row[~is_own], links],
            [decisions.searchsorted(in_rows)],
            (matrix.shape[0], len(decisions)),
        )
        zeros, nones = np.zeros(count), np.full(count, NONE)
        rows = RowSet(
            matrix=matrix,
            on_sizes=on_decisions,
            lower=np.append(rows.lower, zeros),
            upper=np.append(rows.upper, zeros),
            lazy_group=np.append(rows.lazy_group, nones),
            subperiod=np.full(matrix.shape[0], index),
            label=np.append(rows.label, nones),
        )
        own_limits = np.where(columns.limit == NONE, NONE, decisions.searchsorted(columns.limit))
        parts = replace(columns, limit=own_limits), self._jumps(handed_on, index)
        problem = SizingProblem(
            Columns(*(np.concatenate([getattr(part, one.name) for part in parts]) for one in fields(Columns))),
            Sizes(*(getattr(self.decisions, one.name)[decisions] for one in fields(Sizes))),
            rows,
            self.problem.risk,
            own_rows.searchsorted(self.problem.priced_rows[priced]),
            label_count=self.problem.label_count,
        )
        drawn = self._budget_entries
        budgets = _matrix(
            [drawn.data[budget_entries]],
            [drawn.row[budget_entries]],
            [own.searchsorted(drawn.col[budget_entries])],
            (drawn.shape[0], width),
        )
        groups = np.append(np.where(columns.shortfall_weight > 0, 0, NONE), np.tile(1 + handed_on, 2))
        return Subperiod(own, int(columns.scenario.max(initial=0)), decisions, problem, budgets, groups)

    def _jumps(self, handed_on: Ints, index: int) -> Columns:
        """Returns a jump up for each of these linking variables, and then a jump down."""
        typical = self.problem.sizes.typical
        weights = (JUMP_STEPS * typical.min(initial=1) / typical[self.linking_limits[handed_on]]).clip(max=1)
        jumps = Columns.free(2 * len(handed_on))
        jumps.shortfall_weight[:] = (
            np.tile(np.where(self.is_slow[handed_on], SLOW_JUMP_WEIGHT, weights), 2) * self._weights[index]
        )
        return jumps


def _stacking(years: Sequence[StackedYear], count: int) -> tuple[Floats, Ints]:
    """Returns each subperiod's weight beside the heaviest year's, and the same subperiod of the year before or NONE."""
    counts, weights = [one.subperiod_count for one in years], floats([one.weight for one in years])
    if sum(counts) != count:
        return np.ones(count), np.full(count, NONE)
    forerunners = np.arange(count) - np.repeat(counts, counts)
    has_one = np.repeat(np.diff(counts, prepend=0) == 0, counts)
    return np.repeat(weights / weights.max(), counts), np.where(has_one, forerunners, NONE)


def _matrix(
    entries: list[Floats], rows: list[ArrayLike], columns: list[ArrayLike], shape: tuple[int, int]
) -> sparse.csr_array:
    """Returns a sparse matrix from the parts of its entries, of their rows and of their columns."""
    return sparse.csr_array((np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))), shape)
