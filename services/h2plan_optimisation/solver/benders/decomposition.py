"""Splits a problem into subperiods of time, because a simplex step costs more the longer the period is.

Two things couple the subperiods. A column that another subperiod's rows use, such as a store's last level, becomes a
linking variable, which the master chooses as it does the sizes. A budget, such as a yearly CO2 cap, is taken out and
relaxed with a Lagrange multiplier.
"""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from h2plan_api.time.series import Flags, Floats, Ints
from h2plan_optimisation.solver.problem import NONE, Columns, RowSet, Sizes, SizingProblem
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
    # Its sizes are the master's point. After `columns` come two jumps for each linking variable that it hands on.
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
        entries = rows.matrix.tocoo()
        row_subperiods = rows.subperiod[entries.row]
        is_foreign = (row_subperiods >= 0) & (row_subperiods != columns.subperiod[entries.col])
        # The columns that are linking variables.
        self.linking_columns = np.unique(entries.col[is_foreign]).astype(np.int64)
        # The size that bounds each linking variable.
        self.linking_limits = columns.limit[self.linking_columns]
        assert np.all((self.linking_limits != NONE) & (columns.limit_factor[self.linking_columns] <= 1))
        # Whether it is the level of a store that takes months to fill, such as a reservoir.
        self.is_slow = np.isin(self.linking_columns, [move.after for move in problem.moves])
        # What the master chooses: the sizes, then the linking variables.
        self.decisions = self._decisions(sizes)
        self.subperiod_of_priced = rows.subperiod[problem.priced_rows]
        self.subperiods = [self._subperiod(index) for index in range(columns.subperiod.max(initial=0) + 1)]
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

    def _subperiod(self, index: int) -> Subperiod:
        """Builds one subperiod's subproblem, with penalised jumps so that any linking variables are feasible."""
        columns, sizes = self.problem.columns, self.problem.sizes
        own = np.flatnonzero(columns.subperiod == index)
        own_rows = np.flatnonzero(self.problem.rows.subperiod == index)
        rows = self.problem.rows[own_rows]
        is_handed_on = columns.subperiod[self.linking_columns] == index
        entries = rows.matrix.tocoo()
        is_own = columns.subperiod[entries.col] == index
        on_point = sparse.hstack([rows.on_sizes, _among(entries, ~is_own, self.linking_columns)], format="csr")
        rows = replace(rows, matrix=_among(entries, is_own, own), on_sizes=on_point)
        priced_rows = own_rows.searchsorted(self.problem.priced_rows[self.subperiod_of_priced == index])
        problem = SizingProblem(
            columns[own], self.decisions, rows, self.problem.risk, priced_rows, label_count=self.problem.label_count
        )

        handed_on = np.flatnonzero(is_handed_on)
        count = len(handed_on)
        jumps = Columns.free(2 * count)
        typical = sizes.typical[self.linking_limits[handed_on]]
        weights = (JUMP_STEPS * sizes.typical.min(initial=1) / typical).clip(max=1)
        weights = np.where(self.is_slow[handed_on], SLOW_JUMP_WEIGHT, weights)
        jumps.shortfall_weight[:] = np.tile(weights, 2)
        ends = sparse.eye_array(len(own), format="csr")[own.searchsorted(self.linking_columns[handed_on])]
        # Last level + jump up - jump down = linking variable.
        linking_rows = RowSet(
            matrix=sparse.hstack([ends, sparse.eye_array(count), -sparse.eye_array(count)], format="csr"),
            on_sizes=-sparse.eye_array(len(self.decisions.cost), format="csr")[len(sizes.cost) + handed_on],
            lower=np.zeros(count),
            upper=np.zeros(count),
            lazy_group=np.full(count, NONE),
            subperiod=np.full(count, index),
        )
        budgets = _among(self._budget_entries, columns.subperiod[self._budget_entries.col] == index, own)
        budgets = sparse.hstack([budgets, sparse.csr_array((budgets.shape[0], 2 * count))], format="csr")
        scenario = int(columns.scenario[own].max(initial=0))
        groups = np.append(np.where(columns.shortfall_weight[own] > 0, 0, NONE), np.tile(1 + handed_on, 2))
        return Subperiod(own, scenario, problem.with_columns(jumps).with_rows(linking_rows), budgets, groups)


def _among(entries: sparse.coo_array, is_kept: Flags, columns: Ints) -> sparse.csr_array:
    """Returns the kept entries as a matrix of these columns, which must be rising and hold them all.

    Slicing would take time for every column of the whole problem.
    """
    places = entries.row[is_kept], columns.searchsorted(entries.col[is_kept])
    return sparse.csr_array((entries.data[is_kept], places), (entries.shape[0], len(columns)))
