"""Searches over sizes and links, with cuts from each dispatch and a trust region round the best point."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from h2plan_api.series import Floats
from h2plan_optimisation.solving.budgets import Candidate, Mixer, Pricing
from h2plan_optimisation.solving.master import Master, Proposal
from h2plan_optimisation.solving.problem import (
    FLOW_TOLERANCE,
    Effort,
    OutOfTimeError,
    SizingProblem,
    Solution,
    StalledError,
    Start,
    relative_gap,
)
from h2plan_optimisation.solving.splitting import Split
from h2plan_optimisation.solving.stretches import Stretches, Trial

STAGE = "sizing"
# Radii are shares of each size's own magnitude.
COLD_RADIUS = 0.5
WARM_RADIUS = 0.03
MIN_RADIUS = 1e-3
# A link moves only the dispatch near it, so it may go further.
LINK_REACH = 4
MAX_ROUNDS = 1000
# A share of a typical size that nobody would build.
DUST = 0.01
# A first guess may miss a budget by this share of its turnover.
ROUGH_MISS = 0.05


def search(
    problem: SizingProblem, penalty: float, effort: Effort, start: Start | None, should_stop: Callable[[Trial], bool]
) -> Solution:
    """The solution has shortfalls only if they are cheaper at this penalty than any plan without.

    `should_stop` sees the best trial after each round.
    """
    return _Search(problem, penalty, effort).run(start, should_stop)


def explore(problem: SizingProblem, penalty: float, effort: Effort, start: Start | None) -> Start:
    """A point near the optimum, which need not serve all demand."""
    return _Search(problem, penalty, effort).explore(start)


class _Search:
    def __init__(self, problem: SizingProblem, penalty: float, effort: Effort) -> None:
        self._problem, self._effort = problem, effort
        self._split = split = Split(problem)
        self._stretches, self._master = Stretches(split, penalty, effort), Master(split, effort)
        self._pricing, self._mixer = Pricing(split, penalty), Mixer(split)
        self._prices = np.zeros(len(split.budget_rows.upper))  # the master's
        self._best: Candidate | None = None  # without shortfalls
        self._bound = -np.inf

    def run(self, start: Start | None, should_stop: Callable[[Trial], bool]) -> Solution:
        try:
            for centre in self._rounds(start):
                if self._best and relative_gap(self._best.cost, self._bound) <= self._effort.gap:
                    return self._finish(self._without_dust(self._best))
                if self._is_short(centre) or should_stop(centre):
                    return self._give_up(centre)
        except OutOfTimeError:
            if self._best is None:
                raise
            return self._finish(self._best, timed_out=True)
        if not self._prices.size and self._open_share(centre) <= self._effort.gap:
            return self._give_up(centre)
        raise StalledError

    def explore(self, start: Start | None) -> Start:
        for centre in self._rounds(start):
            missed = self._pricing.missed_shares(centre)
            is_priced = np.all(np.where(self._prices > 0, np.abs(missed), missed) <= ROUGH_MISS)
            is_near = is_priced and self._open_share(centre) <= self._effort.gap
            if is_near or self._is_short(centre) or self._problem.sizes.look_endless(centre.sizes):
                break
        return Start(centre.sizes, centre.point[len(centre.sizes) :], self._prices)

    def _rounds(self, start: Start | None) -> Iterator[Trial]:
        """Yields the best trial after each, and ends when it would repeat one."""
        point, prices = self._first(start or Start(self._problem.sizes.typical))
        radius, promised = COLD_RADIUS if start is None else WARM_RADIUS, np.nan
        centre: Trial | None = None
        tried: set[bytes] = set()
        while (key := np.append(point, prices).tobytes()) not in tried and len(tried) < MAX_ROUNDS:
            tried.add(key)
            trial = self._stretches.solve(point, prices)
            self._learn_from(trial)
            if centre is not None:
                radius = _next_radius(radius, self._merit(centre) - self._merit(trial), self._merit(centre) - promised)
            if centre is None or self._merit(trial) < self._merit(centre):
                centre = trial
            yield centre
            if trial is centre and not self._is_served(centre) and self._open_share(centre) <= self._effort.gap / 2:
                self._learn_from(self._stretches.solve(self._padded(centre), centre.prices))
                yield centre
            (point, promised, self._prices), radius = self._next_point(centre, radius)
            prices = self._pricing.next(centre, self._prices)

    def _first(self, start: Start) -> tuple[Floats, Floats]:
        sizes, limits = self._problem.sizes.nearest(start.sizes), self._split.link_limits
        links = sizes[limits] / 2 if start.values is None else start.values[self._split.links]
        if start.links is not None and len(start.links) == len(links):
            links = start.links
        if start.prices is not None and len(start.prices) == len(self._prices):
            self._prices = start.prices.clip(max=self._pricing.highest)
        return self._split.allowed(np.append(sizes, links)), self._prices

    def _padded(self, centre: Trial) -> Floats:
        """Cuts close in on the edge of what is feasible from outside. A little more of everything is often inside."""
        spare_cost = 0.4 * self._effort.gap * abs(self._merit(centre))
        growth = min(spare_cost / max(float(self._problem.sizes.cost @ centre.sizes), 1), self._effort.gap * 10)
        return self._split.allowed(centre.point * (1 + growth))

    def _open_share(self, centre: Trial) -> float:
        return relative_gap(self._merit(centre), self._bound)

    def _is_served(self, trial: Trial) -> bool:
        return trial.is_joined and self._problem.columns.largest_shortfall(trial.values) <= FLOW_TOLERANCE

    def _learn_from(self, trial: Trial) -> None:
        self._effort.rounds += 1
        self._master.add_cuts(trial)
        self._bound = max(self._bound, self._master.lower_bound())
        if (mix := self._mixed_in(trial)) and (self._best is None or mix.cost < self._best.cost):
            self._best = mix
        cost = self._best.cost if self._best else np.inf
        self._effort.report(STAGE, cost, relative_gap(cost, self._bound))

    def _mixed_in(self, trial: Trial, mixer: Mixer | None = None) -> Candidate | None:
        if not self._is_served(trial):
            return None
        return (mixer or self._mixer).cheapest_with(
            Candidate(trial.point, trial.takings, self._cost(trial), trial.values)
        )

    def _cost(self, trial: Trial, prices: Floats | None = None) -> float:
        """With penalties, and with what is overspent at any prices given."""
        risk = self._problem.risk
        costs = np.bincount(self._split.scenarios, trial.costs).astype(np.float64)
        if prices is not None:
            owed = prices * self._pricing.overspent(trial)
            costs += np.bincount(self._split.budget_scenarios, owed, len(costs))
        return float(self._problem.sizes.cost @ trial.sizes + risk.weights(costs) @ costs)

    def _merit(self, trial: Trial) -> float:
        return self._cost(trial, self._prices)

    def _is_short(self, centre: Trial) -> bool:
        """A trace of shortfall means only that the search is closing in on the edge of what is feasible. More than
        that, and far more than the search can still gain, is for the caller to look into."""
        at_highest = np.where(self._prices > 0.999 * self._pricing.highest, self._prices, 0)
        penalties = self._cost(centre, at_highest) - self._problem.cost(centre.sizes, centre.values)
        return penalties > max(10 * (self._merit(centre) - self._bound), 1e-3 * abs(self._merit(centre)))

    def _next_point(self, centre: Trial, radius: float) -> tuple[Proposal, float]:
        """Also returns the radius, which is widened while it hides all progress."""
        sizes, merit = self._problem.sizes, self._merit(centre)
        open_cost = merit - self._bound if np.isfinite(self._bound) else 1e-6 * abs(merit)
        while True:
            reach = np.maximum(radius * np.maximum(sizes.typical, centre.sizes), sizes.unit)
            reach = np.append(reach, LINK_REACH * reach[self._split.link_limits])
            proposal = self._master.lowest(
                *(self._split.decisions.nearest(centre.point + side * reach) for side in (-1, 1))
            )
            if (
                merit - proposal.cost > 1e-3 * open_cost
                or radius > 1e3
                or proposal.cost <= self._bound + 1e-9 * abs(merit)
            ):
                return proposal, radius
            radius *= 4

    def _without_dust(self, best: Candidate) -> Candidate:
        """The search stops near the optimum, not on it, and may leave a few watts of what is not worth building."""
        sizes = self._problem.sizes
        built, links = np.split(best.point, [len(sizes.cost)])
        cleaned = np.where(built - sizes.lower < DUST * sizes.typical, sizes.lower, built)
        if np.allclose(cleaned, built, rtol=0, atol=1e-10):
            return best
        try:
            trial = self._stretches.solve(self._split.allowed(np.append(cleaned, links)), self._prices)
        except OutOfTimeError:
            return best
        clean = self._mixed_in(trial, Mixer(self._split))
        return clean if clean and relative_gap(clean.cost, self._bound) <= self._effort.gap else best

    def _give_up(self, trial: Trial) -> Solution:
        """The trial's dispatch with its shortfalls, among them any budget that it breaks."""
        solution = self._finish(Candidate(trial.point, trial.takings, np.nan, trial.values))
        penalties = self._merit(trial) - self._problem.cost(trial.sizes, trial.values)
        rows = self._split.budget_rows
        is_kept = bool(np.all(rows.matrix @ solution.values <= rows.upper + FLOW_TOLERANCE))
        return replace(solution, lower_bound=self._bound - max(penalties, 0), is_joined=solution.is_joined and is_kept)

    def _finish(self, plan: Candidate, timed_out: bool = False) -> Solution:
        spare = (self._split.budget_rows.upper - plan.takings.sum(axis=0)).clip(min=0)
        allowances = plan.takings + self._split.draws * spare / self._split.draws.sum(axis=0).clip(min=1)
        values, is_joined = self._stretches.settle(plan.point, allowances, plan.values)
        sizes, links = np.split(plan.point, [len(self._problem.sizes.cost)])
        cost = self._problem.cost(sizes, values)
        return Solution(sizes, values, cost, self._bound, timed_out, is_joined, links, self._prices)


def _next_radius(radius: float, gained: float, promised: float) -> float:
    if gained >= 0.5 * promised:
        return min(2 * radius, 1.0)
    return max(radius / 2, MIN_RADIUS) if gained < -promised else radius
