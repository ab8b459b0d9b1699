"""Runs the main loop of multi-cut Benders decomposition, over sizes, linking variables and Lagrange multipliers.

The master's cuts lie below the cost and propose points. Convex combinations of iterates lie above it and propose
multipliers. An iterate at both proposals must disprove one of them, so the two bounds meet. A trust region round the
best point keeps each round cheap. The package's docstring gives the source.

The master's optimum is a corner, where the cuts know least. With many decisions, a step goes to an interior point of a
level set instead, as in the level-set method of Pecci and Jenkins (2024).
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_optimisation.solver.benders.convex_combination import Candidate, ConvexCombination
from h2plan_optimisation.solver.benders.cut_pool import CutPool, cut_pool_for
from h2plan_optimisation.solver.benders.decomposition import Split
from h2plan_optimisation.solver.benders.master import Master, Proposal
from h2plan_optimisation.solver.benders.penalties import first_shares, raised_shares
from h2plan_optimisation.solver.benders.subproblems import Iterate, Subproblems
from h2plan_optimisation.solver.benders.trust_region import (
    BOUNDLESS_RADIUS,
    COLD_RADIUS,
    CUT_POOL_RADIUS,
    WARM_RADIUS,
    TrustRegion,
    next_radius,
)
from h2plan_optimisation.solver.problem import (
    FLOW_TOLERANCE,
    Effort,
    OutOfTimeError,
    ShadowPrices,
    SizingProblem,
    Solution,
    StalledError,
    Start,
    relative_gap,
)

STAGE = "sizing"
# A search that is still short of the gap after this many rounds counts as stalled.
MAX_ROUNDS = 1000
# After this many iterates, the lower bound is worked out only so often, until the end is near.
CHEAP_BOUNDS, BOUND_EVERY = 30, 10
# The end is near when a step promises to gain no more than this many times the gap.
NEAR_END_GAPS = 10
# With this many decisions, a step goes to the centre of the points that promise this share of the master's gain.
INTERIOR_DECISIONS, LEVEL = 20, 0.5
# Within this many gaps it tries the master's own optimum, which often ends a search exactly, until that fails once.
VERTEX_WITHIN_GAPS = 5
# A best point with jumps is mended in at most this many solves.
MOST_REPAIRS = 6
# With no earlier levels to go by, each store starts this full, which leaves room both ways.
FIRST_LEVEL_SHARE = 0.5

# Penalties show a real shortfall once they exceed both this many times what the search can still gain
# and this share of the cost. Less than that may yet vanish as the search closes in.
SHORTFALL_OVER_OPEN_COST, SHORTFALL_COST_SHARE = 10, 1e-3

# A step must promise this share of the distance between the bounds, or the trust region is hiding progress.
LEAST_PROGRESS_SHARE = 1e-3
# The radius then grows by this, so that a few solves of the master are enough to open it.
WIDENING_FACTOR = 4
# This share of the cost stands in for the distance between the bounds while there is no lower one.
NO_BOUND_COST_SHARE = 1e-6

# A best point with shortfalls is padded once it is within the first share of the gap. The added sizes cost up to the
# second share. The two sum to less than one, so that the padded point can end the search.
PAD_WITHIN_GAP_SHARE, PADDING_GAP_SHARE = 0.5, 0.4
# Sizes that cost next to nothing still grow by no more than this many times the gap.
MAX_PADDING_GAPS = 10

# A share of a typical size that nobody would build.
NEGLIGIBLE_CAPACITY = 0.01
# Removing less than this, in a size's own unit, is not worth another dispatch.
SIZE_TOLERANCE = 1e-10

# A multiplier of zero may rise to that at which its budget's turnover is this share of the cost.
FIRST_MULTIPLIER_SHARE = 0.05
# Any other may grow by this factor in a round, which damps the swings of the first rounds.
MULTIPLIER_GROWTH = 2
# A multiplier below this share of that first value may drop to zero. Halving alone would never get it there.
NEGLIGIBLE_MULTIPLIER_SHARE = 0.05


def search(
    problem: SizingProblem, penalty: float, effort: Effort, start: Start | None, should_stop: Callable[[Iterate], bool]
) -> Solution:
    """Solves the problem to the effort's gap by Benders decomposition, with shortfalls allowed at a slack penalty.

    The solution has shortfalls only if they are cheaper at this penalty than any plan without. `should_stop` sees each
    iterate that improves on the others, and ends the search by returning True.

    Raises `StalledError` if the bounds stop closing, and `OutOfTimeError` if time runs out before there is a plan.
    """
    return _Search(problem, penalty, effort).run(start, should_stop)


def explore(problem: SizingProblem, penalty: float, effort: Effort, start: Start | None) -> Start:
    """Returns a warm start near the optimum, which need not serve all demand."""
    return _Search(problem, penalty, effort).explore(start)


class _Search:
    """Holds the state of one Benders search: the master, the subproblems and both bounds."""

    def __init__(self, problem: SizingProblem, penalty: float, effort: Effort) -> None:
        self._problem, self._effort = problem, effort
        self._split = split = Split(problem)
        self._subproblems = Subproblems(split, penalty, effort)
        self._master = Master(split, effort)
        self._slack_penalties = split.slack_penalties(penalty)
        self._all = ConvexCombination(split, self._slack_penalties)
        self._served = ConvexCombination(split)  # of the iterates without shortfalls
        self._multipliers = np.zeros(len(self._slack_penalties))  # the master's
        self._bound = -np.inf
        self._region = TrustRegion(split)
        self._duals: list[Floats] = []  # of each iterate
        self._label_duals: list[Floats] = []
        self._penalty = penalty
        self._iterates: list[Iterate] = []  # without their dispatch
        self._subproblems.set_penalty_shares(first_shares(split))
        self._cut_pool = cut_pool_for(split) if effort.uses_cut_pool else CutPool()
        self._subproblems.start_from(self._cut_pool.bases)
        for iterate in self._cut_pool.iterates(penalty):
            self._add_cuts(iterate)

    def run(self, start: Start | None, should_stop: Callable[[Iterate], bool]) -> Solution:
        """Iterates until the gap is reached, a real shortfall shows, `should_stop` says so or time runs out."""
        try:
            for improving in self._rounds(start):
                if (best := self._served.best) and self._is_within(best, 1):
                    return self._with_duals(self._finish(self._without_negligible_capacity(best)))
                if self._is_short() or (improving and should_stop(improving)):
                    return self._give_up()
        except OutOfTimeError:
            if self._served.best is None:
                raise
            return self._finish(self._served.best, timed_out=True)
        if self._is_within(self._centre, 1):
            return self._give_up()
        raise StalledError

    def explore(self, start: Start | None) -> Start:
        """Iterates until the best point is within the gap, clearly falls short or seems to grow without limit."""
        for _ in self._rounds(start):
            sizes, linking = self._parts(self._centre.point)
            if self._is_within(self._centre, 1) or self._is_short() or self._problem.sizes.look_endless(sizes):
                break
        return Start(sizes, linking, self._multipliers)

    @property
    def _centre(self) -> Candidate:
        """Returns the best candidate so far, penalties included, on which the trust region is centred."""
        if self._all.best is None:
            raise StalledError
        return self._all.best

    def _rounds(self, start: Start | None) -> Iterator[Iterate | None]:
        """Runs the Benders iterations, and yields after each: the iterate if it was an improvement, or else None.

        It ends when it would repeat an iterate, or after `MAX_ROUNDS`.
        """
        point, multipliers = self._first(start or Start(self._problem.sizes.typical))
        radius = COLD_RADIUS if start is None else WARM_RADIUS
        promised = np.inf
        # Earlier cuts leave only a few rounds, and halving the gap would take more.
        takes_interior_steps = self._split.decisions.free_count >= INTERIOR_DECISIONS and not self._duals
        is_vertex = has_vertex_failed = False
        if self._duals:
            # Earlier cuts already know which way the optimum has moved.
            point = self._master.lowest(*self._box(CUT_POOL_RADIUS, point)).point
        tried: set[bytes] = set()
        while (key := np.append(point, multipliers).tobytes()) not in tried and len(tried) < MAX_ROUNDS:
            tried.add(key)
            before = self._all.best
            iterate = self._evaluate(point, multipliers, promised)
            if before:
                self._region.learn_from(point - before.point)
                gained = before.cost - self._lagrangian_cost(iterate)
                radius = next_radius(radius, gained, before.cost - promised)
            has_improved = self._centre is not before
            if has_improved and self._centre.penalties and self._is_within(self._centre, PAD_WITHIN_GAP_SHARE):
                self._repair(self._centre)
            if self._raise_penalties(before):
                tried.clear()
                has_improved = False
            yield iterate if has_improved else None
            proposal, radius = self._next_point(radius)
            point, promised, self._multipliers = proposal.point, proposal.cost, proposal.multipliers
            has_vertex_failed |= is_vertex and (self._centre is before or not iterate.is_served)
            is_vertex = not has_vertex_failed and self._is_within(self._centre, VERTEX_WITHIN_GAPS)
            if takes_interior_steps and not is_vertex:
                promised += LEVEL * (self._centre.cost - promised)
                point = self._master.interior(*self._box(radius), proposal, promised)
            multipliers = self._next_multipliers(point, iterate)
            if np.append(point, multipliers).tobytes() in tried:
                # With no trust region and no damping, the next iterate must tighten one of the bounds.
                point = self._master.lowest(*self._box(BOUNDLESS_RADIUS)).point
                multipliers = self._proposed_multipliers(point)

    def _first(self, start: Start) -> tuple[Floats, Floats]:
        """Returns the first point and Lagrange multipliers, from as much of the start as fits this problem."""
        sizes = self._split.size_rows.nearest(self._problem.sizes.nearest(start.sizes), self._effort)
        limits = self._split.linking_limits
        linking = (
            sizes[limits] * FIRST_LEVEL_SHARE if start.values is None else start.values[self._split.linking_columns]
        )
        if start.linking_values is not None and len(start.linking_values) == len(linking):
            linking = start.linking_values
        if start.multipliers is not None and len(start.multipliers) == len(self._multipliers):
            self._multipliers = start.multipliers.clip(max=self._slack_penalties)
        return self._split.allowed(np.append(sizes, linking)), self._multipliers

    def _evaluate(self, point: Floats, multipliers: Floats, promised: float = np.inf) -> Iterate:
        """Solves the subproblems at a point, adds their cuts, updates the bounds and reports progress."""
        iterate = self._subproblems.solve(point, multipliers)
        self._effort.rounds += 1
        self._add_cuts(iterate)
        self._cut_pool.add(iterate, self._penalty)
        candidate = self._candidate(iterate)
        self._all.add(candidate)
        self._iterates.append(replace(iterate, values=np.empty(0)))
        is_near_end = relative_gap(self._centre.cost, promised) <= NEAR_END_GAPS * self._effort.gap
        if len(self._duals) < CHEAP_BOUNDS or len(self._duals) % BOUND_EVERY == 0 or is_near_end:
            self._bound = max(self._bound, self._master.lower_bound())
        if not candidate.penalties:
            self._served.add(candidate)
        cost = self._served.best.cost if self._served.best else np.inf
        self._effort.report(STAGE, cost, relative_gap(cost, self._bound))
        return iterate

    def _add_cuts(self, iterate: Iterate) -> None:
        self._master.add_cuts(iterate)
        self._duals.append(iterate.duals)
        self._label_duals.append(iterate.label_duals)

    def _candidate(self, iterate: Iterate) -> Candidate:
        """Returns the iterate as a candidate plan, with its total cost and the part of that which is penalties."""
        problem = self._problem
        scenarios, shares = self._split.scenarios, self._subproblems.penalty_shares
        now = iterate.costs + iterate.slack_costs @ (shares - iterate.penalty_shares)
        costs = problem.sizes.cost @ iterate.sizes + np.bincount(scenarios, now)
        weights = problem.risk.weights(costs)
        slack_costs = weights[scenarios] @ iterate.slack_costs * (not iterate.is_served)
        penalties = 0.0 if iterate.is_served else max(float(slack_costs @ shares), FLOW_TOLERANCE)
        values = iterate.values if iterate.values.size else None
        return Candidate(
            iterate.point,
            iterate.reached,
            iterate.budget_use,
            costs,
            float(weights @ costs),
            penalties,
            slack_costs,
            values,
        )

    def _raise_penalties(self, before: Candidate | None) -> bool:
        """Raises the penalties that the best point would rather pay, and tells whether there were any."""
        centre, shares = self._centre, self._subproblems.penalty_shares
        open_cost = 0.0 if self._is_within(centre, 1) else centre.cost - self._bound
        raised = raised_shares(shares, centre, before, open_cost)
        if (raised == shares).all():
            return False
        self._subproblems.set_penalty_shares(raised)
        self._all = ConvexCombination(self._split, self._slack_penalties)
        self._all.add(*map(self._candidate, self._iterates))
        return True

    def _lagrangian_cost(self, iterate: Iterate) -> float:
        """Returns the iterate's risk-weighted cost, with over- and underspent budgets valued at its multipliers."""
        owed = iterate.multipliers * (iterate.budget_use.sum(axis=0) - self._split.budget_rows.upper)
        costs = self._candidate(iterate).costs
        costs = costs + np.bincount(self._split.budget_scenarios, owed, len(costs))
        return float(self._problem.risk.weights(costs) @ costs)

    def _is_within(self, candidate: Candidate, share_of_gap: float) -> bool:
        """Tells whether the candidate is within this share of the allowed gap of the lower bound."""
        gap = max(self._effort.gap, self._effort.absolute_gap / max(abs(candidate.cost), 1))
        return relative_gap(candidate.cost, self._bound) <= share_of_gap * gap

    def _is_short(self) -> bool:
        """Tells whether the best point has a real shortfall, which is for the caller to look into.

        A trace of shortfall means only that the search is closing in on the edge of what is feasible.
        """
        centre = self._centre
        open_cost = centre.cost - self._bound
        return centre.penalties > max(SHORTFALL_OVER_OPEN_COST * open_cost, SHORTFALL_COST_SHARE * abs(centre.cost))

    def _next_point(self, radius: float) -> tuple[Proposal, float]:
        """Returns the master's next proposal and the radius, which is widened while it hides all progress."""
        cost = self._centre.cost
        open_cost = cost - self._bound if np.isfinite(self._bound) else NO_BOUND_COST_SHARE * abs(cost)
        while True:
            proposal = self._master.lowest(*self._box(radius))
            if cost - proposal.cost > LEAST_PROGRESS_SHARE * open_cost or radius > BOUNDLESS_RADIUS:
                return proposal, radius
            radius *= WIDENING_FACTOR

    def _box(self, radius: float, around: Floats | None = None) -> tuple[Floats, Floats]:
        return self._region.box(self._centre.point if around is None else around, radius)

    def _proposed_multipliers(self, point: Floats) -> Floats:
        """Returns the convex combination's multipliers, capped at the slack penalties, or else the master's."""
        proposed = self._all.multipliers_at(point)
        return self._multipliers if proposed is None else proposed.clip(max=self._slack_penalties)

    def _next_multipliers(self, point: Floats, last: Iterate) -> Floats:
        """Returns damped multipliers for the next iterate: half way from the master's to the combination's.

        The combination's swing wildly while there are few iterates.
        """
        rows = self._split.budget_rows
        turnover = (abs(rows.matrix) @ last.values + np.abs(rows.upper)).clip(min=FLOW_TOLERANCE) / 2
        cost_scale = max(abs(self._centre.cost - self._centre.penalties), 1)
        first = FIRST_MULTIPLIER_SHARE * cost_scale / turnover
        grown = MULTIPLIER_GROWTH * np.maximum(self._multipliers, last.multipliers)
        highest = np.maximum(grown, first * (last.multipliers == 0))
        proposed = self._proposed_multipliers(point)
        is_free = (proposed == 0) & (self._multipliers < NEGLIGIBLE_MULTIPLIER_SHARE * first)
        midway = (self._multipliers + proposed) / 2
        return np.where(is_free, 0, np.minimum(midway, highest))

    def _repair(self, centre: Candidate) -> None:
        """Looks for a plan beside a best point that falls just short.

        Each try hands on the levels that the subperiods reached in the last, which moves a jump on until a later
        subperiod makes it up.
        """
        point, penalties = self._padded(centre), np.inf
        for _ in range(MOST_REPAIRS):
            tried = self._candidate(self._evaluate(point, self._multipliers))
            if not 0 < tried.penalties < penalties or tried.slack_costs[0] > FLOW_TOLERANCE:
                return
            point, penalties = self._split.allowed(tried.reached), tried.penalties

    def _padded(self, centre: Candidate) -> Floats:
        """Returns the point with a little more of everything, which is often enough to serve all demand.

        Cuts close in on the edge of what is feasible from outside, so the point itself falls just short.
        """
        size_cost = max(float(self._split.decisions.cost @ centre.point), 1)
        growth = self._effort.gap * min(PADDING_GAP_SHARE * abs(centre.cost) / size_cost, MAX_PADDING_GAPS)
        sizes, linking = self._parts(self._split.allowed(centre.reached * (1 + growth)))
        return self._split.allowed(np.append(self._split.size_rows.nearest(sizes, self._effort), linking))

    def _without_negligible_capacity(self, best: Candidate) -> Candidate:
        """Returns the plan with negligible capacities removed, if it then still serves all demand within the gap.

        The search stops near the optimum, not on it, and may leave a few watts of what is not worth building.
        """
        sizes = self._problem.sizes
        built, linking = self._parts(best.point)
        is_negligible = built - sizes.lower < NEGLIGIBLE_CAPACITY * sizes.typical
        cleaned = np.where(is_negligible, sizes.lower, built)
        if np.allclose(cleaned, built, rtol=0, atol=SIZE_TOLERANCE) or not self._split.keeps_size_rows(cleaned):
            return best
        try:
            iterate = self._subproblems.solve(self._split.allowed(np.append(cleaned, linking)), self._multipliers)
        except OutOfTimeError:
            return best
        alone = ConvexCombination(self._split)
        alone.add(self._candidate(iterate))
        if alone.best and not alone.best.penalties and self._is_within(alone.best, 1):
            return alone.best
        return best

    def _with_duals(self, solution: Solution) -> Solution:
        """Adds the shadow prices and row duals of the monolithic model to the solution.

        One iterate's duals leave out the cost of the sizes, or overshoot it. Weighted as the cuts that prove the bound
        are, they are duals at which what is built earns its cost.
        """
        problem, split = self._problem, self._split
        if not (problem.priced_rows.size or problem.has_limits_to_price):
            return solution
        try:
            proof = self._master.lowest(*self._box(BOUNDLESS_RADIUS))
        except StalledError:
            return solution
        of_sizes, of_links = self._parts(proof.point_duals)
        # A linking variable has its store's upper bound too, and may hold the dual in its place.
        of_sizes = of_sizes + np.bincount(split.linking_limits, of_links.clip(max=0), len(of_sizes))
        of_labels = np.tensordot(proof.weights, self._label_duals)
        of_labels += problem.by_label(split.budget_rows.label, proof.budget_duals)
        of_labels += problem.by_label(split.size_rows.labels, proof.size_row_duals)
        solution = replace(solution, shadow_prices=ShadowPrices(of_sizes, of_labels))
        if not problem.priced_rows.size:
            return solution
        shares = proof.weights / proof.weights.sum(axis=0)
        weighted = (own[split.subperiod_of_priced] * duals for own, duals in zip(shares, self._duals, strict=True))
        return replace(solution, duals=sum(weighted, np.zeros(1)))

    def _give_up(self) -> Solution:
        """Returns the best solution so far, with its shortfalls."""
        solution = self._finish(self._centre)
        return replace(solution, lower_bound=self._bound - self._centre.penalties, strict_bound=self._bound)

    def _finish(self, plan: Candidate, timed_out: bool = False) -> Solution:
        """Turns a candidate into a solution with a final dispatch, and leaves the bases in the cut pool."""
        if self._effort.uses_cut_pool:
            self._cut_pool.bases = self._subproblems.bases
        values, is_joined = self._subproblems.settle(plan.point, plan.budget_use, plan.values)
        sizes, linking = self._parts(plan.point)
        cost = self._problem.cost(sizes, values)
        return Solution(sizes, values, cost, self._bound, timed_out, is_joined, linking, self._multipliers)

    def _parts(self, point: Floats) -> tuple[Floats, Floats]:
        """Splits a point into its sizes and its linking variables."""
        count = len(self._problem.sizes.cost)
        return point[:count], point[count:]
