"""Solves the Benders subproblems of all subperiods in parallel, and joins their results into an iterate."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import TypeVar

import highspy
import numpy as np

from h2plan_api.time.series import Floats, floats
from h2plan_optimisation.solver.benders.decomposition import BUDGET_TOLERANCE, Split
from h2plan_optimisation.solver.benders.subproblem import Subproblem
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE, Effort, StalledError, UnboundedError
from h2plan_runtime.cores import CORES

T = TypeVar("T")

# HiGHS lets go of the interpreter while it solves.
THREADS = ThreadPoolExecutor(CORES)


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
    slack_costs: Floats  # of each group, at its full penalty
    budget_use: Floats  # from each budget
    slopes: Floats  # a subgradient, in the point, of the cost plus the budget use charged at the multipliers
    # Of the monolithic model's priced rows.
    duals: Floats
    label_duals: Floats  # by subperiod and label


class Subproblems:
    """Runs one subproblem for each subperiod, on a shared pool of threads."""

    def __init__(self, split: Split, penalty: float, effort: Effort) -> None:
        self._split = split
        self._subproblems = [Subproblem(subperiod, penalty, effort) for subperiod in split.subperiods]
        self.penalty_shares = np.ones(1 + len(split.linking_columns))

    def set_penalty_shares(self, shares: Floats) -> None:
        """Charges each group of slacks this share of its full penalty from now on."""
        self.penalty_shares = shares
        for subproblem in self._subproblems:
            subproblem.set_penalty_shares(shares)

    def solve(self, point: Floats, multipliers: Floats) -> Iterate:
        """Solves every subproblem at this point and these Lagrange multipliers, and returns the iterate."""
        try:
            solved = self._each(lambda _, one: one.solve(point, multipliers))
        except UnboundedError:
            if multipliers.any():
                # It may be the multipliers that pay without limit, and not the case.
                raise StalledError from None
            raise
        values, costs, slopes, own_duals, label_duals = zip(*solved, strict=True)
        budget_use = np.array(
            [subperiod.budgets @ own for subperiod, own in zip(self._split.subperiods, values, strict=True)]
        )
        sizes = point[: len(self._split.problem.sizes.cost)]
        duals = np.empty(len(self._split.subperiod_of_priced))
        duals[np.argsort(self._split.subperiod_of_priced, kind="stable")] = np.concatenate(own_duals)
        joined, is_joined = self._joined(values)
        group_count = len(self.penalty_shares)
        return Iterate(
            point=point,
            reached=np.append(sizes, joined[self._split.linking_columns]),
            sizes=sizes,
            multipliers=multipliers,
            values=joined,
            is_joined=is_joined,
            is_served=is_joined and self._split.problem.columns.largest_shortfall(joined) <= FLOW_TOLERANCE,
            penalty_shares=self.penalty_shares,
            slack_costs=np.array(
                [one.slack_costs(own, group_count) for one, own in zip(self._subproblems, values, strict=True)]
            ),
            costs=floats(costs),
            budget_use=budget_use,
            slopes=np.array(slopes),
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

    def settle(self, point: Floats, budget_use: Floats, values: Floats | None) -> tuple[Floats, bool]:
        """Returns the cheapest dispatch with the least avoidable waste, and whether its subperiods fit together.

        Each subperiod may take its `budget_use` from each budget, and an equal part of what is left. `values` is such a
        dispatch but for the waste, if one is known. This is the last use of the solvers.
        """
        self.set_penalty_shares(np.ones_like(self.penalty_shares))
        budgets, draws = self._split.budget_rows, self._split.draws
        unspent = (budgets.upper - budget_use.sum(axis=0)).clip(min=0)
        sharers = draws.sum(axis=0).clip(min=1)
        allowances = budget_use + draws * unspent / sharers

        def settled(index: int, subproblem: Subproblem) -> Floats:
            subperiod, known = self._split.subperiods[index], None
            if values is not None and len(subperiod.columns) == len(subperiod.problem.columns.cost):
                known = values[subperiod.columns]
            return subproblem.settle(point, allowances[index], known)

        values, is_joined = self._joined(self._each(settled))
        sizes = point[: len(self._split.problem.sizes.cost)]
        values = self._split.size_rows.booked(sizes, self._split.with_excess(values))
        return values, is_joined and bool(np.all(budgets.matrix @ values <= budgets.upper + BUDGET_TOLERANCE))

    def _each(self, work: Callable[[int, Subproblem], T]) -> list[T]:
        """Calls `work` with each subproblem and its index, in parallel, and returns the results in order."""
        if len(self._subproblems) == 1:
            return [work(0, self._subproblems[0])]
        jobs = [THREADS.submit(work, index, one) for index, one in enumerate(self._subproblems)]
        # All must have ended before a failure is raised, as the solvers are used again.
        wait(jobs)
        return [job.result() for job in jobs]

    def _joined(self, parts: Iterable[Floats]) -> tuple[Floats, bool]:
        """Returns the subperiods' values as one dispatch, and whether it is free of jumps in storage levels."""
        values, jump = np.empty(len(self._split.problem.columns.cost)), 0.0
        for subperiod, own in zip(self._split.subperiods, parts, strict=True):
            values[subperiod.columns] = own[: len(subperiod.columns)]
            jump = own[len(subperiod.columns) :].max(initial=jump)
        return values, bool(jump <= FLOW_TOLERANCE)
