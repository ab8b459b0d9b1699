"""Solves the Benders subproblems of all subperiods in parallel, and joins their results into an iterate."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import highspy
import numpy as np
from scipy import sparse

from h2plan_api.time.series import Floats, floats
from h2plan_optimisation.solver.benders.decomposition import BUDGET_TOLERANCE, Split
from h2plan_optimisation.solver.benders.subproblem import Subproblem
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE, NONE, Effort, StalledError, UnboundedError
from h2plan_optimisation.solver.threads import in_parallel

T = TypeVar("T")


@dataclass(frozen=True)
class Iterate:
    """Holds the results of all subproblems at one point and one set of Lagrange multipliers."""

    point: Floats  # sizes, then linking variables
    reached: Floats  # the same, with each linking variable at the value that its own subperiod ends with
    sizes: Floats
    multipliers: Floats  # Lagrange multipliers of the budgets
    penalty_shares: Floats  # at which each group of slacks was charged
    values: Floats
    is_joined: bool  # whether every store's level meets its linking variable
    is_served: bool  # whether it is joined, and has no shortfall either
    # One row for each subperiod.
    costs: Floats  # of operation and penalties
    slack_costs: sparse.csr_array  # of each group, at its full penalty
    budget_use: Floats  # from each budget
    slopes: Floats  # a subgradient, in `Split.own_decisions`, of the cost with budget use charged at the multipliers
    # Of the monolithic model's priced rows.
    duals: Floats
    label_duals: Floats  # by subperiod and label


class Subproblems:
    """Runs one subproblem for each subperiod, on a shared pool of threads."""

    def __init__(self, split: Split, penalty: float, effort: Effort) -> None:
        self._split, self._penalty, self._effort = split, penalty, effort
        self._subproblems = [Subproblem(subperiod, penalty, effort) for subperiod in split.subperiods]
        self._is_cold = np.ones(len(self._subproblems), dtype=bool)
        self.penalty_shares = np.ones(1 + len(split.linking_columns))

    def set_penalty_shares(self, shares: Floats) -> None:
        """Charges each group of slacks this share of its full penalty from now on."""
        self.penalty_shares = shares
        for subproblem in self._subproblems:
            subproblem.set_penalty_shares(shares)

    def solve(self, point: Floats, multipliers: Floats) -> Iterate:
        """Solves every subproblem at this point and these Lagrange multipliers, and returns the iterate."""
        try:
            self._warm_up(point, multipliers)
            solved = self._each(lambda _, one: one.solve(point, multipliers))
        except UnboundedError:
            if multipliers.any():
                # It may be the multipliers that pay without limit, and not the case.
                raise StalledError from None
            raise
        values, costs, own_slopes, budget_use, own_duals, label_duals = zip(*solved, strict=True)
        slopes = np.zeros(self._split.own_decisions.shape)
        for index, own in enumerate(own_slopes):
            slopes[index, : len(own)] = own
        sizes = point[: len(self._split.problem.sizes.cost)]
        duals = np.empty(len(self._split.subperiod_of_priced))
        duals[np.argsort(self._split.subperiod_of_priced, kind="stable")] = np.concatenate(own_duals)
        joined, is_joined = self._joined(values)
        return Iterate(
            point=point,
            reached=np.append(sizes, joined[self._split.linking_columns]),
            sizes=sizes,
            multipliers=multipliers,
            values=joined,
            is_joined=is_joined,
            is_served=is_joined and self._split.problem.columns.largest_shortfall(joined) <= FLOW_TOLERANCE,
            penalty_shares=self.penalty_shares,
            slack_costs=self._slack_costs(values),
            costs=floats(costs),
            budget_use=np.array(budget_use),
            slopes=slopes,
            duals=duals,
            label_duals=np.array(label_duals),
        )

    @property
    def bases(self) -> list[highspy.HighsBasis]:
        """Returns each subproblem's last simplex basis."""
        return [subproblem.basis for subproblem in self._subproblems]

    def start_from(self, bases: list[highspy.HighsBasis]) -> None:
        """Warm-starts the subproblems from these bases. An empty list leaves them cold."""
        for subproblem, basis in zip(self._subproblems, bases, strict=False):
            subproblem.start_from(basis)
        self._is_cold[: len(bases)] = False

    def settle(self, point: Floats, budget_use: Floats, values: Floats | None) -> tuple[Floats, bool]:
        """Returns the cheapest dispatch with the least avoidable waste, and whether its subperiods fit together.

        Each subperiod may take its `budget_use` from each budget, and an equal part of what is left. `values` is such a
        dispatch but for the waste, with no jumps, if one is known. This is the last use of the solvers.
        """
        self.set_penalty_shares(np.ones_like(self.penalty_shares))
        budgets, draws = self._split.budget_rows, self._split.draws
        unspent = (budgets.upper - budget_use.sum(axis=0)).clip(min=0)
        sharers = draws.sum(axis=0).clip(min=1)
        allowances = budget_use + draws * unspent / sharers

        effort = self._effort.for_clean_up()

        def settled(index: int, subproblem: Subproblem) -> Floats:
            subperiod, known = self._split.subperiods[index], None
            if values is not None:
                jumps = np.zeros(len(subperiod.problem.columns.cost) - len(subperiod.columns))
                known = np.append(values[subperiod.columns], jumps)
            return subproblem.settle(point, allowances[index], known, effort)

        values, is_joined = self._joined(self._each(settled))
        sizes = point[: len(self._split.problem.sizes.cost)]
        values = self._split.size_rows.booked(sizes, self._split.with_excess(values))
        return values, is_joined and bool(np.all(budgets.matrix @ values <= budgets.upper + BUDGET_TOLERANCE))

    def _warm_up(self, point: Floats, multipliers: Floats) -> None:
        """Makes the first solves of stacked years one year at a time, each from the bases of the year before."""
        forerunners = self._split.forerunners

        def first_solve(index: int, subproblem: Subproblem) -> None:
            if forerunners[index] != NONE:
                subproblem.start_from(self._subproblems[forerunners[index]].basis)
            subproblem.solve(point, multipliers)

        while self._is_cold.any():
            is_ready = self._is_cold & ~(self._is_cold[forerunners] & (forerunners != NONE))
            self._each(first_solve, np.flatnonzero(is_ready).tolist())
            self._is_cold &= ~is_ready

    def _each(self, work: Callable[[int, Subproblem], T], indices: Sequence[int] | None = None) -> list[T]:
        """Calls `work` with each chosen index and its subproblem, in parallel, and returns the results in order."""
        chosen = range(len(self._subproblems)) if indices is None else indices
        return in_parallel(lambda index: work(index, self._subproblems[index]), chosen)

    def _slack_costs(self, parts: Iterable[Floats]) -> sparse.csr_array:
        """Returns what each group of slacks would cost in each subperiod, at its full penalty."""
        costs, groups = [], []
        for subperiod, own in zip(self._split.subperiods, parts, strict=True):
            used = np.flatnonzero((subperiod.slack_groups != NONE) & (own != 0))
            costs.append(self._penalty * subperiod.problem.columns.shortfall_weight[used] * own[used])
            groups.append(subperiod.slack_groups[used])
        places = np.repeat(np.arange(len(costs)), list(map(len, costs))), np.concatenate(groups)
        return sparse.csr_array((np.concatenate(costs), places), (len(costs), len(self.penalty_shares)))

    def _joined(self, parts: Iterable[Floats]) -> tuple[Floats, bool]:
        """Returns the subperiods' values as one dispatch, and whether it is free of jumps in storage levels."""
        values, jump = np.empty(len(self._split.problem.columns.cost)), 0.0
        for subperiod, own in zip(self._split.subperiods, parts, strict=True):
            values[subperiod.columns] = own[: len(subperiod.columns)]
            jump = own[len(subperiod.columns) :].max(initial=jump)
        return values, bool(jump <= FLOW_TOLERANCE)
