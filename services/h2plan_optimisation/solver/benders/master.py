"""Holds the Benders master problem, which chooses the sizes and linking variables that the cuts rate cheapest.

It is the multi-cut form: each subperiod has its own cost column, and gets its own cut from each iterate. The package's
docstring gives the source.
"""

from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from h2plan_api.time.series import Floats, Ints
from h2plan_optimisation.solver import highs
from h2plan_optimisation.solver.benders.convex_combination import Candidate
from h2plan_optimisation.solver.benders.cuts import Cuts
from h2plan_optimisation.solver.benders.decomposition import Split
from h2plan_optimisation.solver.benders.held_cuts import HeldCuts
from h2plan_optimisation.solver.benders.interior_master import InteriorMaster, Question
from h2plan_optimisation.solver.benders.subproblems import Iterate
from h2plan_optimisation.solver.linear_programme import Programme
from h2plan_optimisation.solver.problem import Effort, InfeasibleError, Sizes, StalledError, UnboundedError

# In scaled units. It is tighter than HiGHS's default, as a cut that is not held blurs the lower bound.
TOLERANCE = 1e-9
# A count of units this near to an integer needs no branch.
INTEGRALITY_TOLERANCE = 1e-8
# After this many nodes, branch and bound counts as stalled.
MAX_BRANCHES = 5000
# Costs are scaled so that typical sizes cost this much, and the tolerance means the same in any currency.
SCALED_SIZE_COST = 1000
# Smaller slopes are the subproblem solver's noise.
LEAST_SLOPE = 1e-8
# Sizes with no `max` get one of this many typical sizes, as HiGHS is not reliable on unbounded problems.
FAR = 1e5
# A size above the first share of that bound may be held by it. Bounding it at the second share tells whether it is.
FAR_SHARE, NEARER_SHARE = 0.5, 0.25
# For moving a store's whole content further than it can go: ten times the cost of typical sizes.
MOVE_PENALTY = 1e4
# From this many subperiods on, the interior-point method finds the lower bound more quickly than the simplex method.
MANY_SUBPERIODS = 40
# Of more new cuts than this, the simplex method gets only those that it needs.
MANY_CUTS = 500


class Step(NamedTuple):
    """Holds a point to try, the cost that the cuts promise there, and the master's Lagrange multipliers."""

    point: Floats
    promised: float
    multipliers: Floats


class Proposal(NamedTuple):
    """Holds an optimum of the master problem and its duals."""

    point: Floats
    cost: float  # that the cuts promise there
    multipliers: Floats  # of the budgets, averaged over the cuts that bind there
    weights: Floats  # of those cuts, by iterate and subperiod
    point_duals: Floats  # of the bounds on the point
    budget_duals: Floats
    size_row_duals: Floats


class Master:
    """Minimises the cost of the sizes plus the cuts' lower estimate of the cost of operation.

    Its columns are the point, in units or in typical sizes; each subperiod's cost; and its share of each budget.
    """

    def __init__(self, split: Split, effort: Effort) -> None:
        self._split, self._effort = split, replace(effort, deadline=np.inf)
        decisions, risk = split.decisions, split.problem.risk
        self._scale = np.where(decisions.unit > 0, decisions.unit, decisions.typical)
        self._cost_scale = max(float(decisions.cost @ decisions.typical) / SCALED_SIZE_COST, 1.0)
        self._point = np.arange(len(self._scale), dtype=np.int32)
        scenarios, self._draws = split.scenarios, split.draws
        self._subperiod_of_share, self._budget_of_share = np.nonzero(self._draws)
        shares = len(self._budget_of_share)

        linking = np.arange(len(split.problem.sizes.cost), len(self._scale))
        unscaled = sparse.diags_array(self._scale, format="csr")
        above_limits = unscaled[linking] - unscaled[split.linking_limits]
        within_sizes = sparse.diags_array(1 / self._scale[linking]) @ above_limits
        budget_sums = sparse.eye_array(self._draws.shape[1], format="csr")[:, self._budget_of_share]
        no_rows_on_costs = sparse.csr_array((0, len(scenarios)))
        matrix = sparse.block_diag([within_sizes, no_rows_on_costs, budget_sums], format="csr")
        point_costs = decisions.cost * self._scale / self._cost_scale
        subperiod_weights = (1 - risk.cvar_weight) * risk.probabilities[scenarios]
        count = matrix.shape[1]
        self._solver = highs.load(
            np.concatenate([point_costs, subperiod_weights, np.zeros(shares)]),
            (np.full(count, -np.inf), np.full(count, np.inf)),
            sparse.csr_array(matrix),
            (np.full(matrix.shape[0], -np.inf), np.append(np.zeros(len(linking)), split.budget_rows.upper)),
        )
        self._cost_columns = len(self._scale) + np.arange(len(scenarios))
        self._shares = len(self._scale) + len(scenarios) + np.arange(shares)
        # Each share's subperiod, and its rank among that subperiod's.
        self._share_places = self._subperiod_of_share, self._draws.cumsum(axis=1)[self._draws] - 1
        highs.add_cvar(self._solver, risk, self._cost_columns, np.ones(len(scenarios)), scenarios)
        self._add_moves()
        self._size_rows = self._add_size_rows()
        self._cuts = Cuts(self._cut_places(), self._solver.getNumCol())
        self._held = HeldCuts(self._solver, self._cuts)
        self._interior: InteriorMaster | None = None  # until it is first needed
        self._cut_multipliers: list[Floats] = []
        self._share_scale = np.ones(self._draws.shape[1])
        self._solver.setOptionValue("primal_feasibility_tolerance", TOLERANCE)
        self._solver.setOptionValue("simplex_scale_strategy", 0)

    def add_cuts(self, iterate: Iterate) -> None:
        """Adds one optimality cut for each subperiod.

        A cut reads: cost + multipliers * shares >= the same at the iterate + slopes * (point - the iterate's point).
        """
        if not self._cut_multipliers:
            self._scale_shares(iterate)
            self._programme = Programme.held_by(self._solver)  # without the cuts
        own = self._split.own_decisions
        is_noise = np.abs(iterate.slopes) * self._scale[own] < LEAST_SLOPE * self._cost_scale
        slopes = np.where(is_noise, 0, iterate.slopes)
        on_shares = np.zeros((len(own), self._cuts.places.shape[1] - own.shape[1] - 1))
        on_shares[self._share_places] = (iterate.multipliers * self._share_scale)[self._budget_of_share]
        entries = np.hstack([-slopes * self._scale[own], np.full((len(own), 1), self._cost_scale), on_shares])
        lagrangian_costs = iterate.costs + iterate.budget_use @ iterate.multipliers
        lower = lagrangian_costs - (slopes * iterate.point[own]).sum(axis=1)
        self._cuts.add(entries / self._cost_scale, lower / self._cost_scale)
        self._cut_multipliers.append(iterate.multipliers)

    def lowest(self, lower: Floats, upper: Floats) -> Proposal:
        """Returns the point between these bounds that the cuts rate cheapest, or raises `StalledError`.

        Whole units are found by depth-first branch and bound here, as HiGHS's own search starts cold each time and
        gives no duals.
        """
        best: Proposal | None = None
        boxes = [(lower / self._scale, upper / self._scale)]
        is_integer = self._split.decisions.unit > 0
        for _ in range(MAX_BRANCHES):
            if not boxes:
                break
            lower, upper = boxes.pop()
            cost = self._solve(lower, upper)
            if cost >= (best.cost if best else np.inf):
                continue
            solution = self._solver.getSolution()
            point = np.array(solution.col_value)[self._point]
            fractionality = np.abs(point - point.round()) * is_integer
            if fractionality.max(initial=0) <= INTEGRALITY_TOLERANCE:
                weights = self._cuts.weights(self._held.duals(solution))
                allowed = self._split.allowed(point * self._scale)
                best = Proposal(allowed, cost, self._multipliers(weights), weights, *self._bound_duals(solution))
                continue
            is_split = self._point == fractionality.argmax()
            down = (lower, np.where(is_split, np.floor(point), upper))
            up = (np.where(is_split, np.ceil(point), lower), upper)
            # The nearer branch goes last, so that it is searched first.
            boxes += [down, up] if point[is_split] % 1 > 0.5 else [up, down]
        if best is None or boxes:
            raise StalledError
        return best

    def interior(self, lower: Floats, upper: Floats, best: Candidate, level_share: float, noise: float) -> Step | None:
        """Returns a point well inside those, within these bounds, that give up `level_share` of the cuts' best gain.

        The gain counts from the best point, and costs that differ by `noise` count as the same. Whole units must be
        fixed by the bounds. Returns None if the solve fails.
        """
        found = self._inside().level_point(self._question(lower, upper, best, best.cost, noise), level_share)
        if found is None:
            return None
        values, level, cut_duals = found
        point = self._split.allowed((values[self._point] * self._scale).clip(lower, upper))
        if not self._split.keeps_size_rows(point):
            return None
        return Step(point, level * self._cost_scale, self._multipliers(self._cuts.weights(cut_duals)))

    def lower_bound(self, decisions: Sizes, near: Candidate | Iterate, cost_to_beat: float, noise: float) -> float:
        """Returns the least cost within these bounds that the cuts prove, or minus infinity if they prove none.

        A large master's search starts `near` a point. Its bound may be low by `noise`, or by a small share of its
        distance from `cost_to_beat`.
        """
        far = self._scale * np.ceil(FAR * np.maximum(decisions.typical, decisions.lower) / self._scale)
        is_open = np.isinf(decisions.upper)
        upper = np.where(is_open, far, decisions.upper)
        if self.is_large and not decisions.unit.any():
            question = self._question(decisions.lower, upper, near, cost_to_beat, noise)
            is_far_below = np.isin(np.arange(len(question.lower)), self._shares)
            is_far_above = is_far_below.copy()
            is_far_above[self._point] = is_open
            # So low a bound would say nothing, and is slow to find.
            floor = question.cost_to_beat - max(abs(question.cost_to_beat), SCALED_SIZE_COST)
            if (bound := self._inside().bound(question, (is_far_below, is_far_above), floor)) is not None:
                return bound * self._cost_scale
        try:
            point, cost, *_ = self.lowest(decisions.lower, upper)
            # What costs nothing may rest at the far bound. Otherwise that bound is all that holds the cost up.
            is_far = is_open & (point > far * FAR_SHARE)
            if is_far.any():
                nearer_upper = np.where(is_far, decisions.nearest(far * NEARER_SHARE), upper)
                nearer = self.lowest(decisions.lower, nearer_upper).cost
                return cost if nearer - cost <= TOLERANCE * self._cost_scale else -np.inf
        except StalledError:
            return -np.inf
        return cost

    @property
    def is_large(self) -> bool:
        """Tells whether there are so many subperiods that the simplex method is slow."""
        return len(self._cost_columns) >= MANY_SUBPERIODS

    def _inside(self) -> InteriorMaster:
        self._interior = self._interior or InteriorMaster(self._programme, self._cuts, self._cost_columns)
        return self._interior

    def _question(
        self, lower: Floats, upper: Floats, near: Candidate | Iterate, cost_to_beat: float, noise: float
    ) -> Question:
        """Returns a solve within these bounds on the point, in scaled units and for all columns."""
        all_lower, all_upper = self._programme.lower.copy(), self._programme.upper.copy()
        all_lower[self._point], all_upper[self._point] = lower / self._scale, upper / self._scale
        # The shares of a budget that costs nothing would have no centre.
        all_lower[self._shares], all_upper[self._shares] = -FAR, FAR
        values = np.zeros_like(all_lower)
        values[self._point] = near.point / self._scale
        values[self._shares] = (near.budget_use / self._share_scale)[self._draws]
        least = max(noise / self._cost_scale, TOLERANCE)
        return Question(all_lower, all_upper, values, cost_to_beat / self._cost_scale, least)

    def _cut_places(self) -> Ints:
        """Returns the columns of each subperiod's cuts: its decisions, its cost, and its shares of the budgets."""
        shares = np.repeat(self._cost_columns[:, None], self._draws.sum(axis=1).max(), axis=1)
        shares[self._share_places] = self._shares
        return np.hstack([self._split.own_decisions, self._cost_columns[:, None], shares])

    def _scale_shares(self, first: Iterate) -> None:
        """Counts each budget's shares in a typical subperiod's use, or their slopes would be lost in the tolerance."""
        upper = self._split.budget_rows.upper
        self._share_scale = np.maximum(np.abs(first.budget_use).mean(axis=0), np.abs(upper) / len(first.costs)).clip(
            min=1
        )
        for row, bound in enumerate(upper / self._share_scale, len(self._split.linking_columns)):
            self._solver.changeRowBounds(row, -np.inf, bound)

    def _add_moves(self) -> None:
        """Adds penalised rows that limit how far a store's level can move between two linking variables.

        The best levels often lie at the edge of what a store can reach, which cuts would find only bit by bit.
        """
        size_count = len(self._split.problem.sizes.cost)
        places = {column: place for place, column in enumerate(self._split.linking_columns, size_count)}
        for move in self._split.problem.moves:
            if move.before != move.after and move.before in places and move.after in places:
                ends = np.array([places[move.before], places[move.after]], dtype=np.int32)
                scale, row = self._scale[ends[0]], np.array([self._solver.getNumRow()], dtype=np.int32)
                self._solver.addRow(-move.most_fall / scale, move.most_rise / scale, 2, ends, np.array([-1.0, 1.0]))
                # A first guess may break it, and the box round that must still hold a point.
                for side in (-1.0, 1.0):
                    self._solver.addCol(MOVE_PENALTY, 0, np.inf, 1, row, np.array([side]))

    def _add_size_rows(self) -> slice:
        """Adds the case's rows on sizes alone, and returns where they lie."""
        rows, first = self._split.size_rows, self._solver.getNumRow()
        scaled = sparse.csr_array(rows.matrix @ sparse.diags_array(self._scale[: rows.matrix.shape[1]]))
        count = len(rows.upper)
        self._solver.addRows(
            count, np.full(count, -np.inf), rows.upper, scaled.nnz, scaled.indptr, scaled.indices, scaled.data
        )
        return slice(first, first + count)

    def _solve(self, lower: Floats, upper: Floats) -> float:
        """Solves the linear relaxation within these scaled bounds and returns its cost, in money."""
        self._solver.changeColsBounds(len(lower), self._point, lower, upper)
        likely = self._interior.likely_cuts if self._interior else np.empty(0, np.int64)
        self._held.add_new(likely, max(MANY_CUTS, len(self._cost_columns)))
        try:
            self._run()
            while self._held.add_broken(TOLERANCE):
                self._run()
        except InfeasibleError:
            # A branch on whole units may leave no room within the rows on sizes.
            if self._split.size_rows.upper.size:
                return np.inf
            raise StalledError from None
        except (ArithmeticError, UnboundedError):
            # It always has an optimum, so these are numerical failures.
            raise StalledError from None
        return self._solver.getObjectiveValue() * self._cost_scale

    def _run(self) -> None:
        """Solves the model, and lets HiGHS scale it from then on if that fails."""
        try:
            highs.run(self._solver, self._effort)
        except UnboundedError:
            if not self._held.add_rest():
                raise
            self._run()
        except ArithmeticError:
            self._solver.setOptionValue("simplex_scale_strategy", highs.EQUILIBRATION)
            self._solver.clearSolver()
            highs.run(self._solver, self._effort)

    def _bound_duals(self, solution: highspy.HighsSolution) -> tuple[Floats, Floats, Floats]:
        """Returns the duals of the point's bounds, the budgets and the rows on sizes, in the problem's own units."""
        first, count = len(self._split.linking_columns), self._draws.shape[1]
        of_point = np.array(solution.col_dual[: len(self._scale)]) / self._scale
        of_budgets = np.array(solution.row_dual[first : first + count] if count else []) / self._share_scale
        of_size_rows = np.array(solution.row_dual[self._size_rows] if self._split.size_rows.upper.size else [])
        return self._cost_scale * of_point, self._cost_scale * of_budgets, self._cost_scale * of_size_rows

    def _multipliers(self, cut_weights: Floats) -> Floats:
        """Returns each budget's Lagrange multiplier, as the weighted mean of those in the binding cuts."""
        if not self._draws.size:
            return np.empty(0)
        weights = cut_weights @ self._draws
        multipliers: Floats = (weights * self._cut_multipliers).sum(axis=0) / weights.sum(axis=0)
        return multipliers
