"""The small problem that picks sizes and links: the lowest point of all cuts made so far."""

from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from h2plan_api.series import Floats
from h2plan_optimisation.solving import highs
from h2plan_optimisation.solving.problem import Effort, InfeasibleError, StalledError, UnboundedError
from h2plan_optimisation.solving.splitting import Split
from h2plan_optimisation.solving.stretches import Trial

# A typical cost is a thousand units here, so the tolerances stay far below the gap.
TOLERANCES = 1e-9, 1e-7
# Smaller slopes are the dispatch solver's noise.
LEAST_SLOPE = 1e-8
# Sizes with no `max` get one of this many typical sizes, as HiGHS is not reliable on unbounded problems.
FAR = 1e5


class Proposal(NamedTuple):
    point: Floats
    cost: float  # that the cuts promise there
    prices: Floats  # of the cuts that hold it there


class Master:
    """Its columns are the point, in units or in typical sizes; each stretch's cost; and its share of each budget."""

    def __init__(self, split: Split, effort: Effort) -> None:
        self._split, self._effort = split, replace(effort, deadline=np.inf)
        decisions, risk = split.decisions, split.problem.risk
        self._whole = np.flatnonzero(decisions.unit > 0).astype(np.int32)
        self._scale = np.where(decisions.unit > 0, decisions.unit, decisions.typical)
        self._cost_scale = max(float(decisions.cost @ decisions.typical) / 1000, 1.0)
        self._point = np.arange(len(self._scale), dtype=np.int32)
        scenarios, self._draws = split.scenarios, split.draws
        self._stretch_of_share, self._budget_of_share = np.nonzero(self._draws)
        shares = len(self._budget_of_share)

        links = np.arange(len(split.problem.sizes.cost), len(self._scale))
        unscaled = sparse.diags_array(self._scale, format="csr")
        within_sizes = sparse.diags_array(1 / self._scale[links]) @ (unscaled[links] - unscaled[split.link_limits])
        sums = sparse.eye_array(self._draws.shape[1], format="csr")[:, self._budget_of_share]
        matrix = sparse.block_diag([within_sizes, sparse.csr_array((0, len(scenarios))), sums], format="csr")
        stretch_weights = (1 - risk.cvar_weight) * risk.probabilities[scenarios]
        count = matrix.shape[1]
        self._solver = highs.load(
            np.concatenate([decisions.cost * self._scale / self._cost_scale, stretch_weights, np.zeros(shares)]),
            (np.full(count, -np.inf), np.full(count, np.inf)),
            sparse.csr_array(matrix),
            (np.full(matrix.shape[0], -np.inf), np.append(np.zeros(len(links)), split.budget_rows.upper)),
        )
        highs.add_cvar(
            self._solver, risk, len(self._scale) + np.arange(len(scenarios)), np.ones(len(scenarios)), scenarios
        )
        self._first_cut = self._solver.getNumRow()
        self._cut_prices: list[Floats] = []
        self._cut_norms: list[Floats] = []
        self._solver.setOptionValue("primal_feasibility_tolerance", float(np.clip(effort.gap / 10, *TOLERANCES)))
        self._solver.setOptionValue("simplex_scale_strategy", 0)
        for option in ("mip_rel_gap", "mip_abs_gap"):
            self._solver.setOptionValue(option, TOLERANCES[0])

    def add_cuts(self, trial: Trial) -> None:
        """For each stretch: cost + prices share >= the same at the trial + slope (point - the trial's)."""
        count, shares = len(trial.costs), len(self._budget_of_share)
        slopes = np.where(np.abs(trial.slopes) * self._scale < LEAST_SLOPE * self._cost_scale, 0, trial.slopes)
        on_point = -slopes * self._scale / self._cost_scale
        on_shares = (
            trial.prices[self._budget_of_share] / self._cost_scale,
            (self._stretch_of_share, np.arange(shares)),
        )
        lower = (trial.costs + trial.takings @ trial.prices - slopes @ trial.point) / self._cost_scale
        # A cut from a penalised point is very steep. Unscaled, it could not be held to the tolerance.
        norms = (np.abs(on_point).max(axis=1, initial=0) / 1e4).clip(min=1)
        cuts = sparse.hstack(
            [sparse.csr_array(on_point), sparse.eye_array(count), sparse.csr_array(on_shares, (count, shares))]
        )
        cuts = sparse.csr_array(sparse.diags_array(1 / norms) @ cuts)
        self._solver.addRows(
            count, lower / norms, np.full(count, np.inf), cuts.nnz, cuts.indptr, cuts.indices, cuts.data
        )
        self._cut_prices.append(trial.prices)
        self._cut_norms.append(norms)

    def lowest(self, lower: Floats, upper: Floats) -> Proposal:
        """The best point in a box."""
        point, cost = self._solve(lower, upper, highspy.HighsVarType.kInteger)
        if not self._draws.size:
            return Proposal(point, cost, np.empty(0))
        if self._whole.size:
            # An integer problem has no duals.
            is_whole = self._split.decisions.unit > 0
            self._solve(
                np.where(is_whole, point, lower), np.where(is_whole, point, upper), highspy.HighsVarType.kContinuous
            )
        duals = np.array(self._solver.getSolution().row_dual)[self._first_cut :].clip(min=0)
        weights = (duals.reshape(len(self._cut_norms), -1) / self._cut_norms) @ self._draws
        return Proposal(point, cost, (weights * self._cut_prices).sum(axis=0) / weights.sum(axis=0))

    def lower_bound(self) -> float:
        decisions = self._split.decisions
        far = FAR * np.maximum(self._scale, np.maximum(decisions.typical, decisions.lower))
        upper = np.where(np.isinf(decisions.upper), far, decisions.upper)
        try:
            point, cost = self._solve(decisions.lower, upper, highspy.HighsVarType.kInteger)
        except StalledError:
            return -np.inf
        # What costs nothing may rest at the far bound. Otherwise that bound holds the cost up only where it is reached.
        if (is_far := np.isinf(decisions.upper) & (point > far / 2)).any():
            nearer = self._solve(decisions.lower, np.where(is_far, far / 4, upper), highspy.HighsVarType.kInteger)[1]
            return cost if nearer - cost <= TOLERANCES[0] * self._cost_scale else -np.inf
        return cost

    def _solve(self, lower: Floats, upper: Floats, kind: highspy.HighsVarType) -> tuple[Floats, float]:
        if self._whole.size:
            self._solver.changeColsIntegrality(
                len(self._whole), self._whole, np.full(len(self._whole), int(kind), np.uint8)
            )
        self._solver.changeColsBounds(len(lower), self._point, lower / self._scale, upper / self._scale)
        try:
            highs.run(self._solver, self._effort)
        except (ArithmeticError, InfeasibleError, UnboundedError):
            # It always has an optimum, so these are numerical failures.
            raise StalledError from None
        scaled = np.array(self._solver.getSolution().col_value)[self._point]
        return self._split.allowed(scaled * self._scale), self._solver.getObjectiveValue() * self._cost_scale
