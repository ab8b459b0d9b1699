"""Finds the cheapest convex combination of iterates, which is the search's upper bound.

A dispatch at given Lagrange multipliers hardly ever meets a budget exactly. The problem is convex, so a combination of
iterates that overspend and iterates that underspend is a plan too, and one that can. Its duals are the multipliers that
the iterates so far cannot refute. Without budgets, the combination is the cheapest iterate.

This is the restricted master problem of Dantzig-Wolfe decomposition, with one column for each iterate.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from h2plan_api.time.series import Floats
from h2plan_optimisation.solver import highs
from h2plan_optimisation.solver.benders.decomposition import Split
from h2plan_optimisation.solver.problem import Effort, InfeasibleError

# Tighter than HiGHS's default, so that a combination keeps the budgets closely enough to be dispatched.
TOLERANCE = 1e-9
# Costs are scaled so that the cheapest iterate costs this much, and the tolerance means the same in any currency.
SCALED_COST = 1000


@dataclass(frozen=True)
class Candidate:
    """Describes an iterate, or a convex combination of iterates, as a possible plan.

    Some dispatch at its point takes no more than `budget_use` from the budgets, and costs no more than `costs`.
    """

    point: Floats
    reached: Floats  # the point, with each linking variable where that dispatch ends
    budget_use: Floats
    costs: Floats  # of each scenario, with sizes and penalties
    cost: float  # their risk-weighted mean
    penalties: float  # the part of that for shortfalls
    slack_costs: Floats  # of each group of slacks, at its full penalty
    values: Floats | None = None
    multipliers: Floats | None = None


class ConvexCombination:
    """Collects iterates and keeps their cheapest convex combination in `best`."""

    def __init__(self, split: Split, slack_penalties: Floats | None = None) -> None:
        """Starts with no iterates. Budgets may be overspent only if `slack_penalties` gives the cost of that."""
        self._split, self._slack_penalties = split, slack_penalties
        self.best: Candidate | None = None
        # Only iterates with the same whole units can be combined.
        self._groups: dict[bytes, list[Candidate]] = {}
        self._combinations: dict[bytes, Candidate | None] = {}

    def add(self, *new: Candidate) -> None:
        """Adds iterates and updates the cheapest combination."""
        combinations: list[Candidate | None] = list(new)
        if self._split.draws.size:
            for one in new:
                self._groups.setdefault(self._key(one.point), []).append(replace(one, values=None))
            changed = {
                key: self._cheapest(self._groups[key]) for key in dict.fromkeys(self._key(one.point) for one in new)
            }
            self._combinations |= changed
            combinations = list(changed.values())
        self.best = min(filter(None, [self.best, *combinations]), key=lambda one: one.cost, default=None)

    def multipliers_at(self, point: Floats) -> Floats | None:
        """Returns the Lagrange multipliers of the combination with this point's whole units, if there is one."""
        combination = self._combinations.get(self._key(point))
        return combination.multipliers if combination else None

    def _key(self, point: Floats) -> bytes:
        """Returns the point's sizes in whole units as a key. Adding zero turns -0.0 into 0.0."""
        return (point[self._split.decisions.unit > 0] + 0.0).tobytes()

    def _cheapest(self, group: list[Candidate]) -> Candidate | None:
        """Solves for the group's cheapest combination, or returns None if HiGHS finds none.

        The columns are each iterate's share, each scenario's cost, and each budget's slack. The rows make the shares
        sum to one, define the scenarios' costs, and hold the budgets.
        """
        split, risk = self._split, self._split.problem.risk
        scenarios, budgets = np.arange(len(risk.probabilities)), len(split.budget_rows.upper)
        costs = np.array([one.costs for one in group])
        budget_use = np.array([one.budget_use for one in group])
        overspent = budget_use.sum(axis=1) - split.budget_rows.upper
        per_budget = np.zeros(budgets) if self._slack_penalties is None else self._slack_penalties
        slack_penalties = (scenarios[:, None] == split.budget_scenarios) * per_budget
        least = min(one.cost for one in group)
        scale = max(abs(least), 1) / SCALED_COST
        matrix = sparse.block_array(
            [
                [np.ones((1, len(group))), None, None],
                [(least - costs.T) / scale, sparse.eye_array(len(scenarios)), -slack_penalties / scale],
                [overspent.T, None, -sparse.eye_array(budgets)],
            ],
            format="csr",
        )
        column_counts = len(group), len(scenarios), budgets
        row_counts = 1, len(scenarios), budgets
        most_slack = 0 if self._slack_penalties is None else np.inf
        solver = highs.load(
            np.concatenate([np.zeros(len(group)), (1 - risk.cvar_weight) * risk.probabilities, np.zeros(budgets)]),
            (np.repeat([0, -np.inf, 0], column_counts), np.repeat([np.inf, np.inf, most_slack], column_counts)),
            matrix,
            (np.repeat([1, 0, -np.inf], row_counts), np.repeat([1.0, 0, 0], row_counts)),
        )
        highs.add_cvar(solver, risk, len(group) + scenarios, np.ones(len(scenarios)), scenarios)
        solver.setOptionValue("primal_feasibility_tolerance", TOLERANCE)
        try:
            highs.run(solver, Effort(0, np.inf))
        except (InfeasibleError, ArithmeticError):
            return None
        solution = solver.getSolution()
        shares = np.array(solution.col_value)[: len(group)].clip(min=0)
        shares /= shares.sum()
        weights, duals, _ = np.split(np.array(solution.row_dual)[1:], np.cumsum(row_counts[1:]))
        slack_costs = slack_penalties @ (shares @ overspent).clip(min=0)
        combined_costs = shares @ costs + slack_costs
        # Built on one of the points, so that what they all agree on stays exact.
        base = group[-1].point
        offsets = np.array([one.point for one in group]) - base
        point = base + shares @ offsets
        return Candidate(
            point=split.allowed(point),
            reached=shares @ np.array([one.reached for one in group]),
            budget_use=np.tensordot(shares, budget_use, 1),
            costs=combined_costs,
            cost=float(risk.weights(combined_costs) @ combined_costs),
            penalties=float(shares @ [one.penalties for one in group] + weights @ slack_costs),
            slack_costs=shares @ np.array([one.slack_costs for one in group]),
            multipliers=(-duals * scale / weights[split.budget_scenarios]).clip(min=0),
        )
