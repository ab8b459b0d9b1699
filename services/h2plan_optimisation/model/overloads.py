"""Lets a problem's DC flows exceed their limits, to find out which limits cannot be kept.

flow[t] + forward[t] - reverse[t] takes the place of flow[t] in the balances and the loops
forward[t], reverse[t] >= 0, and both are slacks

Shedding demand keeps any other problem feasible, but background power and phase shifts load a branch whatever the plan
does. The columns are added only after a solve has failed, so that other cases do not pay for them.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from h2plan_api.time.series import Floats
from h2plan_api.v1.plan_pb2 import Shortfall
from h2plan_optimisation.model.assembly import LAST_STEP_SHARE
from h2plan_optimisation.model.stack import Stack
from h2plan_optimisation.solver import highs
from h2plan_optimisation.solver.linear_programme import Programme
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE, Columns, Effort, SizingProblem

# Heavier than demand's shortfall, so that a branch is blamed only for what shedding would not mend.
OVERLOAD_WEIGHT = 10
DIRECTIONS = 2
# Stands in for a size with no `max`, as an infinite one times an availability of zero has no value.
ENDLESS_SIZE = 1e9


class Overloads:
    """Adds a slack to each limited branch in each direction and step, and reads the overloads from a solution.

    Attributes:
        problem: The relaxed problem.
        columns: Where its overloads lie: right after the stack's strict columns, before any that were added later.
    """

    def __init__(self, stack: Stack, problem: SizingProblem) -> None:
        """Takes a stack whose parts have DC flows, and its problem or a variant of that."""
        self._formulation = formulation = stack.parts[0].formulation
        branches = [
            (part, branch, part.columns[flow_mw.columns])
            for part in stack.parts
            if (grid := part.formulation.grid)
            for branch, flow_mw in zip(grid.branches, grid.flows_mw, strict=True)
        ]
        limited = [(part, branch.name, columns) for part, branch, columns in branches if np.isfinite(branch.limit_mw)]
        self._names = [(part, name) for part, name, _ in limited]
        flows = np.tile(np.array([columns for *_, columns in limited], dtype=np.int64).ravel(), DIRECTIONS)
        first = stack.strict_count
        self.columns = slice(first, first + len(flows))

        extra = Columns.free(len(flows))
        extra.scenario[:], extra.subperiod[:] = problem.columns.scenario[flows], problem.columns.subperiod[flows]
        by_step = OVERLOAD_WEIGHT * np.linspace(1, LAST_STEP_SHARE, formulation.timeline.count)
        extra.shortfall_weight[:] = np.tile(by_step, DIRECTIONS * len(limited))
        # The other rows with a flow in them are the limits of reinforced lines, which an overload must bypass.
        is_equality = sparse.diags_array(1.0 * (problem.rows.lower == problem.rows.upper))
        signs = np.repeat([1.0, -1.0], len(flows) // DIRECTIONS)
        matrix = problem.rows.matrix
        all_flows = [columns for *_, columns in branches]
        self._network_rows = np.flatnonzero(np.diff(matrix[:, np.array(all_flows, dtype=np.int64).ravel()].indptr))
        entries = is_equality @ matrix[:, flows] @ sparse.diags_array(signs)
        widened = sparse.hstack([matrix[:, :first], entries, matrix[:, first:]], format="csr")
        rows = replace(problem.rows, matrix=widened)
        joined = {
            name: np.insert(values, first, getattr(extra, name)) for name, values in vars(problem.columns).items()
        }
        self.problem = replace(problem, columns=Columns(**joined), rows=rows)

    def without(self, values: Floats) -> Floats:
        """Returns the values of the original problem's columns."""
        return np.delete(values, self.columns)

    def lower_bound(self, effort: Effort) -> Floats:
        """Returns values with the least overloads if every asset could run at its largest size in every step.

        Only the network's rows are kept, so the steps do not depend on each other and the solve is quick.
        """
        sizes = self.problem.sizes
        largest = Programme.of(replace(self.problem, sizes=replace(sizes, lower=sizes.upper.clip(max=ENDLESS_SIZE))))
        rows = self._network_rows
        matrix = largest.matrix[rows]
        used = np.unique(matrix.indices)
        weights = np.zeros_like(largest.cost)
        weights[self.columns] = self.problem.columns.shortfall_weight[self.columns]
        bounds = largest.lower[used], largest.upper[used]
        solver = highs.load(weights[used], bounds, matrix[:, used], (largest.row_lower[rows], largest.row_upper[rows]))
        highs.run(solver, effort)
        values = np.zeros_like(weights)
        values[used] = solver.getSolution().col_value
        return np.where(weights > 0, values, 0)

    def found_in(self, values: Floats, is_lower_bound: bool = False) -> list[tuple[Shortfall, str]]:
        """Returns each overloaded branch as a shortfall and in words, the worst first."""
        timeline, horizon = self._formulation.timeline, self._formulation.horizon
        real_step = horizon.real_step if horizon else np.arange(timeline.count)
        by_branch_mw = values[self.columns].reshape(DIRECTIONS, len(self._names), timeline.count).sum(axis=0)
        found = []
        for (part, name), laid_out_mw in zip(self._names, by_branch_mw, strict=True):
            # A window has each step of its look-ahead once for each scenario, and the worst counts.
            over_mw = np.zeros(timeline.count)
            np.maximum.at(over_mw, real_step, laid_out_mw)
            if (over_mw > FLOW_TOLERANCE).any():
                shortfall, sentence = self._described(name, over_mw, is_lower_bound)
                found.append((shortfall, part.said(sentence)))
        return sorted(found, key=lambda one: -one[0].total_amount)

    def _described(self, name: str, over_mw: Floats, is_lower_bound: bool) -> tuple[Shortfall, str]:
        """Returns one branch's overloads as a shortfall and as a sentence."""
        timeline = self._formulation.timeline
        steps = np.flatnonzero(over_mw > FLOW_TOLERANCE)
        first = int(steps[0])
        shortfall = Shortfall(
            asset=name,
            unit="MWh",
            first_step=first,
            first_amount=over_mw[first] * timeline.step_hours,
            total_amount=over_mw.sum() * timeline.step_hours,
            step_count=len(steps),
        )
        verb = "is at least" if is_lower_bound else "is"
        sentence = f"{name} {verb} {over_mw[first]:,.6g} MW over its limit at {timeline.stamp(first)}"
        if len(steps) > 1:
            sentence += f", and up to {over_mw.max():,.6g} MW over in {len(steps):,} steps"
        return shortfall, f"{sentence}."
