"""Solves one Benders subproblem: a subperiod's dispatch at a given point, from the last simplex basis.

With the sizes fixed, `flow <= factor * size` is a plain bound, and the dense columns that make the monolithic model
slow are gone. Lazy rows are added by constraint generation.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from h2plan_api.time.series import Floats, Ints
from h2plan_optimisation.solver import highs
from h2plan_optimisation.solver.benders.decomposition import Subperiod
from h2plan_optimisation.solver.problem import (
    NONE,
    PREFERENCE_COST,
    Effort,
    OutOfTimeError,
    RowSet,
)
from h2plan_optimisation.solver.waste import without_waste

# A lazy row comes in once it is broken by more than this, which is what HiGHS allows the other rows.
ROW_TOLERANCE = 1e-7


class Solved(NamedTuple):
    """Holds a subproblem's optimum."""

    values: Floats
    cost: float  # with penalties
    slopes: Floats  # a subgradient, in the subperiod's decisions, of that cost plus the charge for its budget use
    budget_use: Floats
    duals: Floats  # of the priced rows
    label_duals: Floats


class Subproblem:
    """Keeps one subperiod's linear programme in HiGHS, to solve it again at each iterate.

    Here `sizes` is the subperiod's part of the master's point, so it includes linking variables.
    """

    def __init__(self, subperiod: Subperiod, penalty: float, effort: Effort) -> None:
        problem, budgets = subperiod.problem, subperiod.budgets
        self._problem, self._budgets, self._effort = problem, budgets, effort
        self._decisions = subperiod.decisions
        self._last: Solved | None = None  # while it still holds at `_sizes`
        self._slacks = np.flatnonzero(subperiod.slack_groups != NONE).astype(np.int32)
        self._slack_groups = subperiod.slack_groups[self._slacks]
        self._full_penalties = penalty * problem.columns.shortfall_weight[self._slacks]
        self._multipliers = np.zeros(budgets.shape[0])
        self._budgets_by_column = sparse.csr_array(budgets.T)
        columns, rows = problem.columns, problem.rows
        self._cost = columns.penalised_cost(penalty)
        self._limited = columns.limited.astype(np.int32)
        self._limit, self._factor = columns.limit[self._limited], columns.limit_factor[self._limited]
        self._floor = columns.floor_factor[self._limited]
        self._sizes = np.full(len(problem.sizes.cost), np.nan)
        self._is_waiting = rows.lazy_group != NONE
        self._active: Ints = np.flatnonzero(~self._is_waiting)
        self._priced = self._active.searchsorted(problem.priced_rows)
        self._on_sizes = np.diff(rows.on_sizes.indptr) > 0
        self._has_labels = bool(np.any(rows.label != NONE))
        self._by_size = sparse.csr_array(rows.on_sizes.T)
        self._solver = highs.load(
            self._cost,
            (columns.lower, columns.upper),
            rows.matrix[self._active],
            (rows.lower[self._active], rows.upper[self._active]),
        )
        highs.tune_for_resolving(self._solver)

    def solve(self, point: Floats, multipliers: Floats) -> Solved:
        """Finds the cheapest dispatch at this point, with budget use charged at the Lagrange multipliers."""
        sizes = point[self._decisions]
        self._set_multipliers(multipliers)
        if self._last and np.array_equal(sizes, self._sizes):
            return self._last
        self._last = None
        values, solution = self._run(sizes)
        # A negative reduced cost is what one more unit of that column's upper bound would save, and a
        # positive one is what one more of its lower bound would cost.
        reduced_costs = highs.array(solution.col_dual)[self._limited]
        savings = reduced_costs * np.where(reduced_costs < 0, self._factor, self._floor)
        slope = np.bincount(self._limit, savings, len(sizes)).astype(np.float64)
        needs_duals = self._on_sizes.any() or self._priced.size or self._has_labels
        duals = highs.array(solution.row_dual) if needs_duals else np.zeros(len(self._active))
        if self._on_sizes.any():
            of_all_rows = np.zeros(len(self._on_sizes))
            of_all_rows[self._active] = duals
            slope -= self._by_size @ of_all_rows
        by_label = self._problem.by_label(self._problem.rows.label[self._active], duals)
        cost = float(self._cost @ values)
        self._last = Solved(values, cost, slope, self._budgets @ values, duals[self._priced], by_label)
        return self._last

    def set_penalty_shares(self, shares: Floats) -> None:
        """Charges each group of slacks this share of its full penalty."""
        costs = self._problem.columns.cost[self._slacks] + shares[self._slack_groups] * self._full_penalties
        if np.array_equal(costs, self._cost[self._slacks]):
            return
        self._cost[self._slacks], self._last = costs, None
        charged = self._cost + self._budgets_by_column @ self._multipliers
        self._solver.changeColsCost(len(self._slacks), self._slacks, charged[self._slacks])

    @property
    def basis(self) -> highspy.HighsBasis:
        """Returns the simplex basis of the last solve."""
        return self._solver.getBasis()

    def start_from(self, basis: highspy.HighsBasis) -> None:
        """Sets the basis that the next solve starts from.

        HiGHS turns down one that has lazy rows in it, and then starts cold.
        """
        self._solver.setBasis(basis)

    def settle(self, point: Floats, allowances: Floats, known: Floats | None, effort: Effort) -> Floats:
        """Returns the final dispatch: the cheapest within the budget allowances, with the least avoidable waste.

        `known` is such a dispatch but for the waste, if there is one. When the effort's time runs out, the waste stays.
        This changes the costs and rows in the solver for good.
        """
        sizes = point[self._decisions]
        if self._budgets.nnz:
            self._ration(allowances)
        cost = self._cost - PREFERENCE_COST * self._problem.columns.preference
        has_preference = self._problem.columns.preference.any()
        if has_preference:
            self._solver.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        # With no dispatch in hand, one must be found whatever the time.
        self._effort = replace(effort, deadline=np.inf)
        values = self._run(sizes)[0] if known is None else known
        self._effort = effort
        if has_preference and known is not None:
            with suppress(OutOfTimeError):
                values = self._run(sizes)[0]
        rivals = self._problem.columns.avoided_with
        values = without_waste(self._solver, cost, rivals, values, lambda: self._run(sizes)[0])
        return values.clip(min=self._problem.columns.lower)

    def _run(self, sizes: Floats) -> tuple[Floats, Any]:
        """Solves until no lazy row is broken, and returns the values and HiGHS's solution."""
        shift = self._set_sizes(sizes)
        while True:
            highs.run(self._solver, self._effort)
            solution = self._solver.getSolution()
            values = highs.array(solution.col_value)
            if not self._add_broken_rows(values, shift):
                return values, solution

    def _set_multipliers(self, multipliers: Floats) -> None:
        """Charges each column's budget use to its cost, at these Lagrange multipliers."""
        if np.array_equal(multipliers, self._multipliers):
            return
        moved = np.flatnonzero(self._budgets_by_column @ (multipliers - self._multipliers)).astype(np.int32)
        self._solver.changeColsCost(len(moved), moved, (self._cost + self._budgets_by_column @ multipliers)[moved])
        self._multipliers = multipliers
        if moved.size:
            self._last = None

    def _ration(self, allowances: Floats) -> None:
        """Replaces the Lagrange multipliers with lazy rows that cap the use of each budget at its allowance."""
        self._set_multipliers(0 * self._multipliers)
        count = len(allowances)
        on_sizes = sparse.csr_array((count, len(self._sizes)))
        rations = RowSet(
            matrix=self._budgets,
            on_sizes=on_sizes,
            lower=np.full(count, -np.inf),
            upper=allowances,
            lazy_group=np.arange(count),
            subperiod=np.zeros(count, int),
        )
        self._problem = self._problem.with_rows(rations)
        self._is_waiting = np.append(self._is_waiting, np.ones(count, dtype=bool))
        self._on_sizes = np.append(self._on_sizes, np.zeros(count, dtype=bool))

    def _set_sizes(self, sizes: Floats) -> Floats:
        """Moves the column and row bounds to these sizes, and returns what the sizes add to each row."""
        moved = (sizes != self._sizes)[self._limit]
        lower, upper = (share[moved] * sizes[self._limit[moved]] for share in (self._floor, self._factor))
        self._solver.changeColsBounds(len(upper), self._limited[moved], lower, upper)
        self._sizes = sizes
        rows = self._problem.rows
        shift: Floats = rows.on_sizes @ sizes
        places = np.flatnonzero(self._on_sizes[self._active]).astype(np.int32)
        at = self._active[places]
        lower, upper = rows.lower[at] - shift[at], rows.upper[at] - shift[at]
        self._solver.changeRowsBounds(len(at), places, lower, upper)  # type: ignore[attr-defined]
        return shift

    def _add_broken_rows(self, values: Floats, shift: Floats) -> bool:
        """Adds the most broken lazy row of each group, and tells whether there was any."""
        if not self._is_waiting.any():
            return False
        rows = self._problem.rows
        body = rows.matrix @ values + shift
        excess = np.maximum(body - rows.upper, rows.lower - body)
        broken = np.flatnonzero(self._is_waiting & (excess > ROW_TOLERANCE))
        if not broken.size:
            return False
        worst_first = broken[np.argsort(-excess[broken], kind="stable")]
        _, first_of_group = np.unique(rows.lazy_group[worst_first], return_index=True)
        at = worst_first[first_of_group]
        new = rows.matrix[at]
        lower, upper = rows.lower[at] - shift[at], rows.upper[at] - shift[at]
        self._solver.addRows(len(at), lower, upper, new.nnz, new.indptr, new.indices, new.data)
        self._is_waiting[at] = False
        self._active = np.concatenate([self._active, at])
        return True
