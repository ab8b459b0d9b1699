"""Runs the main loop of multi-cut Benders decomposition, over sizes, linking variables and Lagrange multipliers.

The master's cuts lie below the cost and propose points. Convex combinations of iterates lie above it and propose
multipliers. An iterate at both proposals must disprove one of them, so the two bounds meet. A trust region round the
best point keeps each round cheap. The package's docstring gives the source.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_optimisation.solver.benders.convex_combination import Candidate, ConvexCombination
from h2plan_optimisation.solver.benders.cut_pool import CutPool, FoundCuts, cut_pool_for
from h2plan_optimisation.solver.benders.decomposition import Split
from h2plan_optimisation.solver.benders.duals import with_duals
from h2plan_optimisation.solver.benders.master import Master, Step
from h2plan_optimisation.solver.benders.multipliers import damped_multipliers
from h2plan_optimisation.solver.benders.penalties import first_shares, raised_shares
from h2plan_optimisation.solver.benders.steps import Steps
from h2plan_optimisation.solver.benders.subproblems import Iterate, Subproblems
from h2plan_optimisation.solver.benders.trust_region import CUT_POOL_RADIUS, first_radius
from h2plan_optimisation.solver.problem import (
    FLOW_TOLERANCE,
    Effort,
    InfeasibleError,
    OutOfTimeError,
    Sizes,
    SizingProblem,
    Solution,
    StalledError,
    Start,
    relative_gap,
)

STAGE = "sizing"
# A search that is still short of the gap after this many rounds counts as stalled.
MAX_ROUNDS = 1000
# After this many iterates, or in a large master, the lower bound is worked out only so often, until the end is near.
CHEAP_BOUNDS, BOUND_EVERY = 30, 3
# The end is near once the bounds are within this many times the gap.
NEAR_END_GAPS = 10
# It need not be found more closely than this share of the gap.
BOUND_NOISE_SHARE = 0.02
# A best point with jumps is mended in at most this many solves, or until so many in a row have not lessened them.
MOST_REPAIRS, FRUITLESS_REPAIRS = 30, 2
# The penalties of one subperiod in this many do not count against a step.
SUBPERIODS_PER_STRAY = 55
# With no earlier levels to go by, each store starts this full, which leaves room both ways.
FIRST_LEVEL_SHARE = 0.5

# Penalties show a real shortfall once they exceed both this many times what the search can still gain
# and this share of the cost. Less than that may yet vanish as the search closes in.
SHORTFALL_OVER_OPEN_COST, SHORTFALL_COST_SHARE = 10, 1e-3

# A best point with shortfalls is padded once it is within the first share of the gap. The added sizes cost up to the
# second share. The two sum to less than one, so that the padded point can end the search.
PAD_WITHIN_GAP_SHARE, PADDING_GAP_SHARE = 0.5, 0.4
# Sizes that cost next to nothing still grow by no more than this many times the gap.
MAX_PADDING_GAPS = 10

# A share of a typical size that nobody would build.
NEGLIGIBLE_CAPACITY = 0.01
# Removing less than this, in a size's own unit, is not worth another dispatch.
SIZE_TOLERANCE = 1e-10

# A search that was asked for this gap, or a finer one, also goes on until each capacity costs so many gaps.
FINE_GAP, SMALL_SIZE_GAPS = 1e-5, 100
# It then aims this many times lower, but not below the gap at which cuts are noise.
NARROWING, LEAST_GAP = 10, 1e-9

# A probe's gap is this share of the room between its best cost and the level, so that a plan within it is below that.
PROBE_GAP_SHARE = 0.5


class Probe(NamedTuple):
    """Holds what a search within narrower bounds on the sizes has found."""

    plan: Candidate | None  # the cheapest that serves all demand
    end: Start
    prefers_shortfall: bool  # whether a higher slack penalty is needed to find a plan below the level


def search(
    problem: SizingProblem, penalty: float, effort: Effort, start: Start | None, should_stop: Callable[[Iterate], bool]
) -> Solution:
    """Solves the problem to the effort's gap by Benders decomposition, with shortfalls allowed at a slack penalty.

    The solution has shortfalls only if they are cheaper at this penalty than any plan without. `should_stop` sees each
    iterate that improves on the others, and ends the search by returning True.

    Raises `StalledError` if the bounds stop closing, and `OutOfTimeError` if time runs out before there is a plan.
    """
    return Search(problem, penalty, effort).run(start, should_stop)


def explore(problem: SizingProblem, penalty: float, effort: Effort, start: Start | None) -> Start:
    """Returns a warm start near the optimum, which need not serve all demand."""
    return Search(problem, penalty, effort).explore(start)


class Search:
    """Holds the state of one Benders search: the master, the subproblems and both bounds."""

    def __init__(self, problem: SizingProblem, penalty: float, effort: Effort, found: FoundCuts | None = None) -> None:
        """Starts from the cuts that an earlier search has `found`, from those of the cut pool, or from none."""
        self._problem, self._effort, self._penalty = problem, effort, penalty
        self._split = split = Split(problem)
        self._subproblems = Subproblems(split, penalty, effort)
        self._subproblems.set_penalty_shares(found.penalty_shares if found else first_shares(split))
        self._master = Master(split, effort)
        self._slack_penalties = split.slack_penalties(penalty)
        self._multipliers = np.zeros(len(self._slack_penalties))  # the master's
        self._cuts: list[Iterate] = []  # all whose cuts the master has, without their dispatch
        self._cut_pool = cut_pool_for(split) if effort.uses_cut_pool else CutPool()
        self._subproblems.start_from(found.bases if found else self._cut_pool.bases)
        for iterate in found.iterates if found else self._cut_pool.iterates(penalty):
            self._add_cuts(iterate)

    @property
    def found_cuts(self) -> FoundCuts:
        """Returns what a later search of this problem can start from."""
        iterates = [replace(one, duals=np.empty(0)) for one in self._cuts]
        subproblems = self._subproblems
        return FoundCuts(self._problem, self._penalty, iterates, subproblems.penalty_shares, subproblems.bases)

    def run(self, start: Start | None, should_stop: Callable[[Iterate], bool]) -> Solution:
        """Iterates until the gap is reached, a real shortfall shows, `should_stop` says so or time runs out."""
        # Earlier cuts leave only a few rounds, and halving the gap would take more.
        self._begin(self._split, first_radius(start), may_go_inside=not self._cuts)
        proven: Candidate | None = None
        try:
            for improving in self._rounds(start):
                if (best := self._served.best) and self._is_within(best, 1):
                    proven = self._without_negligible_capacity(best)
                    if not self._narrow_for_small_sizes(proven):
                        break
                elif not proven and (self._is_short() or (improving and should_stop(improving))):
                    return self._give_up()
        except OutOfTimeError:
            if proven is None and self._served.best is None:
                raise
            if proven is None and self._served.best:
                return self._finish(self._served.best, timed_out=True)
        except StalledError:
            if proven is None:
                raise
        if proven:
            return self._with_duals(self._finish(proven))
        if self._is_within(self._centre, 1):
            return self._give_up()
        raise StalledError

    def explore(self, start: Start | None) -> Start:
        """Iterates until the best point is within the gap, clearly falls short or seems to grow without limit."""
        self._begin(self._split, first_radius(start), may_go_inside=not self._cuts)
        for _ in self._rounds(start):
            sizes, linking = self._split.parts(self._centre.point)
            if self._is_within(self._centre, 1) or self._is_short() or self._problem.sizes.look_endless(sizes):
                break
        return Start(sizes, linking, self._multipliers)

    def probe(self, sizes: Sizes, start: Start, level: float, least_gap: float) -> Probe:
        """Searches within the bounds of `sizes`, until it is plain whether some plan there costs at most `level`.

        It also ends once the cost is known to `least_gap`, in money. All cuts are kept for the next probe.
        """
        self._begin(self._split.within(sizes), CUT_POOL_RADIUS)
        self._gap = least_gap / max(abs(level), 1)
        for _ in self._rounds(start):
            centre, plan = self._centre, self._served.best
            self._gap = max(least_gap, PROBE_GAP_SHARE * (level - centre.cost)) / max(abs(centre.cost), 1)
            is_refuted = self._bound - level > centre.cost - self._bound
            is_found = plan is not None and (plan.cost <= level or self._is_within(plan, 1))
            if is_refuted or is_found or self._is_short():
                break
        end = Start(*self._split.parts(self._centre.point), self._multipliers)
        return Probe(plan, end, not is_found and self._bound <= level and self._is_short())

    def refutes(self, sizes: Sizes, level: float, least_gap: float) -> bool:
        """Tells whether the cuts prove that no plan within the bounds of `sizes` costs at most `level`."""
        split = self._split.within(sizes)
        try:
            split.size_rows.nearest(sizes.lower, self._effort)
        except InfeasibleError:
            return True
        noise = BOUND_NOISE_SHARE * least_gap
        return bool(self._cuts) and self._master.lower_bound(split.decisions, self._cuts[-1], level, noise) > level

    def _begin(self, split: Split, radius: float, may_go_inside: bool = True) -> None:
        """Forgets all plans and bounds, but not the cuts, for a search within the bounds of this split."""
        self._split, self._gap = split, self._effort.gap
        self._steps = Steps(split, self._master, radius, may_go_inside)
        self._all = ConvexCombination(split, self._slack_penalties)
        self._served = ConvexCombination(split)  # of the iterates without shortfalls
        self._iterates: list[Iterate] = []  # without their dispatch
        self._bound = -np.inf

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
        if self._cuts:
            # Earlier cuts already know which way the optimum has moved.
            point = self._steps.cheapest_near(point, CUT_POOL_RADIUS).point
        step = Step(point, np.inf, multipliers)
        tried: set[bytes] = set()
        while (key := _key(step.point, multipliers)) not in tried and len(tried) < MAX_ROUNDS:
            tried.add(key)
            before = self._all.best
            iterate = self._evaluate(step.point, multipliers)
            if before:
                self._steps.learn_from(step, before, self._lagrangian_cost(iterate) - self._stray_penalties(iterate))
            has_improved = self._centre is not before
            if has_improved and self._centre.penalties and self._is_within(self._centre, PAD_WITHIN_GAP_SHARE):
                self._repair(self._centre)
            if self._raise_penalties(before):
                tried.clear()
                has_improved = False
            yield iterate if has_improved else None
            step, multipliers = self._next(iterate, before, tried)

    def _next(self, last: Iterate, before: Candidate | None, tried: set[bytes]) -> tuple[Step, Floats]:
        """Returns the next step and its Lagrange multipliers, given the last iterate and the best point before that."""
        centre = self._centre
        step = self._steps.next(centre, self._bound, self._gap_cost(centre), centre is not before and last.is_served)
        self._multipliers = step.multipliers
        proposed = self._proposed_multipliers(step.point)
        multipliers = damped_multipliers(self._split.budget_rows, step.multipliers, proposed, last, centre)
        if _key(step.point, multipliers) not in tried:
            return step, multipliers
        # With no trust region and no damping, the next iterate must tighten one of the bounds.
        point = self._steps.cheapest_near(centre.point).point
        return step._replace(point=point), self._proposed_multipliers(point)

    def _first(self, start: Start) -> tuple[Floats, Floats]:
        """Returns the first point and Lagrange multipliers, from as much of the start as fits this problem."""
        sizes = self._split.size_rows.nearest(self._split.problem.sizes.nearest(start.sizes), self._effort)
        limits = self._split.linking_limits
        linking = (
            sizes[limits] * FIRST_LEVEL_SHARE if start.values is None else start.values[self._split.linking_columns]
        )
        if start.linking_values is not None and len(start.linking_values) == len(linking):
            linking = start.linking_values
        if start.multipliers is not None and len(start.multipliers) == len(self._multipliers):
            self._multipliers = start.multipliers.clip(max=self._slack_penalties)
        return self._split.allowed(np.append(sizes, linking)), self._multipliers

    def _evaluate(self, point: Floats, multipliers: Floats, is_repair: bool = False) -> Iterate:
        """Solves the subproblems at a point, adds their cuts, updates the bounds and reports progress."""
        iterate = self._subproblems.solve(point, multipliers)
        self._effort.rounds += 1
        self._add_cuts(iterate)
        self._cut_pool.add(iterate, self._penalty)
        candidate = self._candidate(iterate)
        self._all.add(candidate)
        self._iterates.append(self._cuts[-1])
        is_due = len(self._iterates) % BOUND_EVERY == 0 or self._is_within(self._centre, NEAR_END_GAPS)
        is_cheap = len(self._iterates) < CHEAP_BOUNDS and not self._master.is_large
        if is_cheap or (is_due and not is_repair):
            noise = BOUND_NOISE_SHARE * self._gap_cost(self._centre)
            bound = self._master.lower_bound(self._split.decisions, self._centre, self._centre.cost, noise)
            self._bound = max(self._bound, bound)
        if not candidate.penalties:
            self._served.add(candidate)
        cost = self._served.best.cost if self._served.best else np.inf
        self._effort.report(STAGE, cost, relative_gap(cost, self._bound))
        return iterate

    def _add_cuts(self, iterate: Iterate) -> None:
        self._master.add_cuts(iterate)
        self._cuts.append(replace(iterate, values=np.empty(0)))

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
        open_cost = 0.0 if self._is_within(centre, PAD_WITHIN_GAP_SHARE) else centre.cost - self._bound
        raised = raised_shares(shares, centre, before, open_cost, len(self._problem.stacked_years) or 1)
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

    def _stray_penalties(self, iterate: Iterate) -> float:
        """Returns the penalties of the few subperiods that pay most.

        Among hundreds, some always overstep an edge that the cuts did not know. That is no sign of too long a step.
        """
        paid = self._problem.risk.probabilities[self._split.scenarios] * (iterate.slack_costs @ iterate.penalty_shares)
        return float(np.sort(paid)[::-1][: len(paid) // SUBPERIODS_PER_STRAY].sum())

    def _is_within(self, candidate: Candidate, share_of_gap: float) -> bool:
        """Tells whether the candidate is within this share of the allowed gap of the lower bound."""
        return candidate.cost - self._bound <= share_of_gap * self._gap_cost(candidate)

    def _gap_cost(self, candidate: Candidate) -> float:
        """Returns the allowed gap at this candidate, in money."""
        return max(self._gap * max(abs(candidate.cost), 1), self._effort.absolute_gap)

    def _is_short(self) -> bool:
        """Tells whether the best point has a real shortfall, which is for the caller to look into.

        A trace of shortfall means only that the search is closing in on the edge of what is feasible.
        """
        centre = self._centre
        open_cost = centre.cost - self._bound
        return centre.penalties > max(SHORTFALL_OVER_OPEN_COST * open_cost, SHORTFALL_COST_SHARE * abs(centre.cost))

    def _proposed_multipliers(self, point: Floats) -> Floats:
        """Returns the convex combination's multipliers, capped at the slack penalties, or else the master's."""
        proposed = self._all.multipliers_at(point)
        return self._multipliers if proposed is None else proposed.clip(max=self._slack_penalties)

    def _repair(self, centre: Candidate) -> None:
        """Looks for a plan beside a best point that falls just short.

        Each try hands on the levels that the subperiods reached in the last, which moves a jump on until a later
        subperiod makes it up.
        """
        point, penalties = self._padded(centre), []
        for _ in range(MOST_REPAIRS):
            iterate = self._evaluate(point, self._multipliers, is_repair=True)
            if iterate.is_joined or self._problem.columns.largest_shortfall(iterate.values) > FLOW_TOLERANCE:
                return
            penalties.append(self._candidate(iterate).penalties)
            if len(penalties) - np.argmin(penalties) > FRUITLESS_REPAIRS:
                return
            point = self._split.allowed(iterate.reached)

    def _padded(self, centre: Candidate) -> Floats:
        """Returns the point with a little more of everything, which is often enough to serve all demand.

        Cuts close in on the edge of what is feasible from outside, so the point itself falls just short.
        """
        size_cost = max(float(self._split.decisions.cost @ centre.point), 1)
        growth = self._gap * min(PADDING_GAP_SHARE * abs(centre.cost) / size_cost, MAX_PADDING_GAPS)
        sizes, linking = self._split.parts(self._split.allowed(centre.reached * (1 + growth)))
        return self._split.allowed(np.append(self._split.size_rows.nearest(sizes, self._effort), linking))

    def _without_negligible_capacity(self, best: Candidate) -> Candidate:
        """Returns the plan with negligible capacities removed, if it then still serves all demand within the gap.

        The search stops near the optimum, not on it, and may leave a few watts of what is not worth building.
        """
        sizes = self._problem.sizes
        built, linking = self._split.parts(best.point)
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

    def _narrow_for_small_sizes(self, plan: Candidate) -> bool:
        """Narrows the gap if it hides what the plan's cheapest capacity costs, and tells whether it did.

        Beside a large system, such a capacity could otherwise be several times too large.
        """
        sizes = self._problem.sizes
        costs = sizes.cost * (self._split.parts(plan.point)[0] - sizes.lower)
        least = costs[costs > 0].min(initial=np.inf)
        is_rough = self._effort.gap > FINE_GAP or self._effort.absolute_gap
        if is_rough or least > SMALL_SIZE_GAPS * self._gap_cost(plan) or self._gap <= LEAST_GAP:
            return False
        self._gap = max(least / SMALL_SIZE_GAPS / NARROWING / max(abs(plan.cost), 1), LEAST_GAP)
        return True

    def _with_duals(self, solution: Solution) -> Solution:
        """Adds the shadow prices and row duals of the monolithic model to the solution, if it has any."""
        if not (self._problem.priced_rows.size or self._problem.has_limits_to_price):
            return solution
        try:
            proof = self._steps.cheapest_near(self._centre.point)
        except StalledError:
            return solution
        return with_duals(solution, self._split, proof, self._cuts)

    def _give_up(self) -> Solution:
        """Returns the best solution so far, with its shortfalls."""
        solution = self._finish(self._centre)
        return replace(solution, lower_bound=self._bound - self._centre.penalties, strict_bound=self._bound)

    def _finish(self, plan: Candidate, timed_out: bool = False) -> Solution:
        """Turns a candidate into a solution with a final dispatch, and leaves the bases in the cut pool."""
        cuts = self.found_cuts
        self._cut_pool.bases = cuts.bases
        known = None if plan.penalties else plan.values
        values, is_joined = self._subproblems.settle(plan.point, plan.budget_use, known)
        sizes, linking = self._split.parts(plan.point)
        cost = self._problem.cost(sizes, values)
        return Solution(sizes, values, cost, self._bound, timed_out, is_joined, linking, self._multipliers, cuts=cuts)


def _key(point: Floats, multipliers: Floats) -> bytes:
    return np.append(point, multipliers).tobytes()
