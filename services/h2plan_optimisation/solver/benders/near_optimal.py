"""Finds near-optimal designs: the least and the most of a size among the plans within a slack of the optimal cost.

Each end of a range is closed in on from both sides. Outside lies the size beyond which the cuts prove every plan too
dear. A probe then searches for a plan just inside that, and either finds one or adds cuts that move the proof inward.
Inside lie the plans found, and mixes of them, as the problem is convex. All ends share one master and all its cuts.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_optimisation.solver.benders.cut_pool import FoundCuts
from h2plan_optimisation.solver.benders.search import Search
from h2plan_optimisation.solver.monolithic import solve_monolithic
from h2plan_optimisation.solver.problem import (
    FLOW_TOLERANCE,
    SUSPECT_GROWTH,
    Effort,
    InfeasibleError,
    OutOfTimeError,
    Sizes,
    SizingProblem,
    Solution,
    StalledError,
    UnboundedError,
)
from h2plan_optimisation.solver.slack_penalty import PENALTY_RAISES, PENALTY_STEP, first_penalty

STAGE = "finding near-optimal designs"
# What is found and what is proven agree to this share of the largest size found,
TOLERANCE = 0.005
# or of this share of a typical size if that is more.
LEAST_TYPICAL_SHARE = 0.01
# A probe lies this share of the tolerance inside the proven bound, which leaves its search some room.
PROBE_INSET = 0.8
# The bound that the cuts prove is located to this share of the tolerance.
BOUND_PRECISION = 0.1
# A probe tells costs apart to this share of the slack.
LEAST_GAP_SHARE = 1e-3
# A probe goes at most this many times as far out as the plans so far, or as a typical size.
STRIDE = 3
# After a probe that leaves more than this share of what was open, the next goes half way.
SLOW_SHARE = 0.8
# An end that takes more probes has met a numerical limit.
MOST_PROBES = 40
# The direction of each end of a range.
LEAST, MOST = -1, 1


@dataclass(frozen=True)
class Range:
    """Holds how far one size can move while the cost stays within the slack."""

    # Sizes of plans that were found. They serve all demand.
    least: float
    most: float
    # No such plan lies beyond these. `most_bound` is infinite if no bound was proven.
    least_bound: float
    most_bound: float
    # False if time ran out, or the search stalled, before both ends were found or shown to be open.
    is_settled: bool


@dataclass
class _End:
    """Holds one end of a size's range. Its positions are sizes times `sign`, so further out is always larger."""

    index: int
    sign: int
    limit: float  # the size's own bound
    proven: float


def size_ranges(
    problem: SizingProblem, optimum: Solution, indices: Sequence[int], slack: float, effort: Effort
) -> list[Range]:
    """Returns each chosen size's range over the plans that cost at most `optimum.cost + slack * |optimum.cost|`.

    At the effort's deadline it returns what has been found and proven so far. Whole units of sizes are kept, but rules
    that `problem` does not hold are not, such as those of unit commitment.
    """
    designs = _Designs(problem, optimum, slack, effort)
    sizes = problem.sizes
    pairs = [
        (_End(at, LEAST, -sizes.lower[at], -sizes.lower[at]), _End(at, MOST, sizes.upper[at], sizes.upper[at]))
        for at in indices
    ]
    ends = [end for pair in pairs for end in pair]
    # An optimum with shortfalls is no plan to compare others with.
    if optimum.is_joined and problem.columns.largest_shortfall(optimum.values) <= FLOW_TOLERANCE:
        with suppress(OutOfTimeError):
            # The optimum's own cuts bound most ends, which is worth having should time run out.
            for end in ends:
                designs.tighten(end)
            for end in ends:
                designs.settle(end)
    return [designs.range_between(*pair) for pair in pairs]


class _Designs:
    """Holds the plans found so far, and the Benders search whose cuts all ends share."""

    def __init__(self, problem: SizingProblem, optimum: Solution, slack: float, effort: Effort) -> None:
        self._effort = effort
        self._quiet = replace(effort, on_progress=lambda *_: None, absolute_gap=0.0, uses_cut_pool=False)
        self._level = optimum.cost + slack * abs(optimum.cost)
        self._least_gap = max(LEAST_GAP_SHARE * slack * abs(optimum.cost), FLOW_TOLERANCE)
        self._start = replace(optimum.start, values=optimum.values)
        self._plans: list[tuple[Floats, float]] = [(optimum.sizes, optimum.cost)]
        found = optimum.cuts if isinstance(optimum.cuts, FoundCuts) and optimum.cuts.hold_for(problem) else None
        self._problem = replace(problem, columns=found.problem.columns) if found else problem
        self._penalty = found.penalty if found else first_penalty(problem)
        self._raises = 0
        self._search = Search(self._problem, self._penalty, self._quiet, found)

    def range_between(self, least: _End, most: _End) -> Range:
        """Returns the range with these two ends, as far as it is known."""
        low, high = self._found(least), self._found(most)
        is_settled = self._is_settled(least) and self._is_settled(most)
        # Adding zero turns -0.0 into 0.0.
        return Range(-low + 0.0, high, -float(max(least.proven, low)) + 0.0, float(max(most.proven, high)), is_settled)

    def tighten(self, end: _End) -> None:
        """Moves the end's proven bound in as far as the cuts allow, by bisection."""
        unit, inside = self._problem.sizes.unit[end.index], self._found(end)
        outside = min(end.proven, self._whole(end, max(self._endless(end), STRIDE * inside)))
        if inside >= outside or not self._is_refuted(end, outside):
            return
        while outside - inside > max(BOUND_PRECISION * self._tolerance(end), unit + FLOW_TOLERANCE):
            middle = self._whole(end, (inside + outside) / 2)
            inside, outside = (inside, middle) if self._is_refuted(end, middle) else (middle, outside)
        end.proven = outside - unit

    def settle(self, end: _End) -> None:
        """Probes until what is found and what is proven agree at this end, or it proves to be open."""
        # At first the cuts know only the optimum's surroundings, so their bound lies far out and halving does better.
        start, last_open = self._start, 0.0
        tried: set[tuple[float, int]] = set()
        self.tighten(end)
        while not self._is_settled(end) and len(tried) < MOST_PROBES:
            found = self._found(end)
            open_length = end.proven - found
            should_halve = open_length > SLOW_SHARE * last_open
            position = self._next_position(end, found, should_halve)
            if (position, self._raises) in tried:
                position = self._next_position(end, found, should_halve=True)
            if (position, self._raises) in tried:
                return
            tried.add((position, self._raises))
            last_open = np.inf if should_halve else open_length
            self._effort.report(STAGE)
            try:
                probe = self._search.probe(self._beyond(end, position), start, self._level, self._least_gap)
            except (StalledError, InfeasibleError, UnboundedError, ArithmeticError):
                prefers_shortfall = self._probe_monolithic(end, position)
            else:
                start, prefers_shortfall = probe.end, probe.prefers_shortfall
                if probe.plan:
                    self._plans.append((probe.plan.point[: len(start.sizes)], probe.plan.cost))
            if prefers_shortfall:
                self._raise_penalty()
            self.tighten(end)

    def _next_position(self, end: _End, found: float, should_halve: bool) -> float:
        """Returns where to probe next: at the size's own bound, just inside the proven one, or half way to that."""
        sizes = self._problem.sizes
        unit = sizes.unit[end.index]
        if should_halve:
            position = (found + end.proven) / 2
        elif end.proven == end.limit or unit:
            position = end.proven
        else:
            position = end.proven - PROBE_INSET * self._tolerance(end)
        furthest = found + STRIDE * max(abs(found), sizes.typical[end.index])
        return max(self._whole(end, min(position, furthest)), found + unit)

    def _probe_monolithic(self, end: _End, position: float) -> bool:
        """Probes with the monolithic model, where the cuts have failed. Tells whether a shortfall was cheaper."""
        problem = replace(self._problem, sizes=self._beyond(end, position))
        effort = replace(self._quiet, gap=self._least_gap / max(abs(self._level), 1))
        try:
            solution = solve_monolithic(problem, self._penalty, effort)
        except InfeasibleError:
            bound = np.inf
        except (UnboundedError, ArithmeticError):
            return False
        else:
            weights = problem.columns.shortfall_weight
            penalised = replace(problem.columns, cost=problem.columns.cost + self._penalty * weights)
            bound = replace(problem, columns=penalised).cost(solution.sizes, solution.values) - solution.unproven_cost
            if problem.columns.largest_shortfall(solution.values) <= FLOW_TOLERANCE:
                self._plans.append((solution.sizes, solution.cost))
            elif bound <= self._level:
                return True
        if bound > self._level:
            end.proven = position - problem.sizes.unit[end.index]
        return False

    def _raise_penalty(self) -> None:
        if self._raises < PENALTY_RAISES:
            self._raises += 1
            self._penalty *= PENALTY_STEP
            self._search = Search(self._problem, self._penalty, self._quiet, self._search.found_cuts)

    def _found(self, end: _End) -> float:
        """Returns the furthest position of a plan within the slack, or of a mix of one with a dearer plan."""
        sizes, costs = np.array([sizes for sizes, _ in self._plans]), np.array([cost for _, cost in self._plans])
        positions, units = end.sign * sizes[:, end.index], sizes[:, self._problem.sizes.unit > 0]
        is_within = costs <= self._level
        # Only plans with the same whole units can be mixed.
        cheap, dear = np.nonzero(is_within[:, None] & ~is_within & (units[:, None] == units).all(axis=2))
        shares = (self._level - costs[cheap]) / (costs[dear] - costs[cheap])
        mixes = positions[cheap] + shares * (positions[dear] - positions[cheap])
        return float(np.append(positions[is_within], mixes).max())

    def _is_settled(self, end: _End) -> bool:
        found, unit = self._found(end), self._problem.sizes.unit[end.index]
        if np.isinf(end.proven):
            return found >= self._endless(end)
        return bool(end.proven - found <= max(self._tolerance(end), unit / 2))

    def _is_refuted(self, end: _End, position: float) -> bool:
        """Tells whether the cuts prove that every plan at this position or beyond costs too much."""
        if self._effort.seconds_left <= 0:
            raise OutOfTimeError
        return self._search.refutes(self._beyond(end, position), self._level, self._least_gap)

    def _beyond(self, end: _End, position: float) -> Sizes:
        """Returns the sizes, with the end's own held at this position or beyond."""
        sizes = self._problem.sizes
        lower, upper = sizes.lower.copy(), sizes.upper.copy()
        size = np.clip(end.sign * position, lower[end.index], upper[end.index]) + 0.0
        (lower if end.sign == MOST else upper)[end.index] = size
        return replace(sizes, lower=lower, upper=upper)

    def _whole(self, end: _End, position: float) -> float:
        """Returns the nearest position in whole units, if the size has any."""
        unit = self._problem.sizes.unit[end.index]
        return float(np.round(position / unit) * unit if unit else position)

    def _endless(self, end: _End) -> float:
        """Returns the size from which an end with no bound counts as open."""
        return float(SUSPECT_GROWTH * max(self._problem.sizes.typical[end.index], self._start.sizes[end.index]))

    def _tolerance(self, end: _End) -> float:
        """Returns how closely what is found and what is proven must agree, in the size's own unit."""
        least_scale = LEAST_TYPICAL_SHARE * self._problem.sizes.typical[end.index]
        return TOLERANCE * float(max(abs(self._found(end)), self._start.sizes[end.index], least_scale))
