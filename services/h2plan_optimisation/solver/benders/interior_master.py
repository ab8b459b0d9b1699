"""Finds interior steps and lower bounds on the central path of a Benders master problem. All is in its scaled units."""

from typing import NamedTuple

import numpy as np

from h2plan_api.time.series import Flags, Floats, Ints
from h2plan_optimisation.solver.benders.central_path import CentralPath, PathPoint
from h2plan_optimisation.solver.benders.cuts import Cuts
from h2plan_optimisation.solver.linear_programme import Programme

# The least cost is found to this share of its distance from the cost to beat: for a step, and for a bound.
STEP_PRECISION, BOUND_PRECISION = 0.2, 0.05
# An interior point may break a row by this much.
TOLERANCE = 1e-8
# A cut is likely to bind if it has this share of its subperiod's weight at an interior point near the optimum.
LIKELY_WEIGHT_SHARE = 1e-3
# The method starts this share of the way from the best point to the middle of the bounds round it.
FIRST_INSET = 0.1
# Its first cost is this many times as far from the cost to beat as the cuts need. From nearer, its steps are short.
FIRST_MARGIN = 100


class Question(NamedTuple):
    """Holds the bounds of one solve, by column, and what is known of its answer."""

    lower: Floats
    upper: Floats
    near: Floats  # the best point so far
    cost_to_beat: float
    noise: float  # costs that differ by this much count as the same


class InteriorMaster:
    """Solves the master's linear relaxation only as closely as a step or a bound needs.

    Attributes:
        likely_cuts: Those that seemed to bind in the last solve.
    """

    def __init__(self, programme: Programme, cuts: Cuts, cost_columns: Ints) -> None:
        self._cost, self._cuts, self._cost_columns = programme.cost, cuts, cost_columns
        self._path = CentralPath(programme, cuts)
        self.likely_cuts = np.empty(0, np.int64)

    def level_point(self, question: Question, level_share: float) -> tuple[Floats, float, Floats] | None:
        """Returns a point well inside those that give up this share of the cuts' best gain, or None on a failure.

        With it come its cost, and the cuts' duals at the optimum.
        """
        if not (path := self._feasible_path(question, STEP_PRECISION, -np.inf)):
            return None
        last = path[-1]
        level = last.cost + level_share * max(question.cost_to_beat - last.cost, 0)
        inside = next(at for at, one in enumerate(path) if one.cost <= level)
        near, far = path[inside], path[max(inside - 1, 0)]
        share = (level - near.cost) / (far.cost - near.cost) if inside else 0
        return near.values + share * (far.values - near.values), level, last.cut_duals

    def bound(self, question: Question, is_far: tuple[Flags, Flags], floor: float) -> float | None:
        """Returns a lower bound on the cost, or None on a failure.

        It is minus infinity if the cost can fall below `floor`, or is held up by a lower or an upper bound that
        `is_far` marks as standing in for none.
        """
        if not (path := self._feasible_path(question, BOUND_PRECISION, floor)):
            return None
        last, (is_far_below, is_far_above) = path[-1], is_far
        held_up = last.upper_duals[is_far_above] @ question.upper[is_far_above]
        held_up -= last.lower_duals[is_far_below] @ question.lower[is_far_below]
        # A bound that holds nothing up has only its part in the duality gap.
        return last.bound - last.doubt if last.cost >= floor and held_up <= last.cost - last.bound else -np.inf

    def _feasible_path(self, question: Question, precision: float, floor: float) -> list[PathPoint]:
        """Returns the path's feasible points until the optimum is known, or lies below `floor`. Empty if it fails."""
        path, cuts = [], self._cuts
        for one in self._path.follow(question.lower, question.upper, *self._start(question)):
            if one.excess > TOLERANCE:
                continue
            path.append(one)
            if one.cost < floor:
                return path
            unknown = one.cost - one.bound + 2 * one.doubt
            if unknown <= max(precision * abs(question.cost_to_beat - one.cost), question.noise):
                weights = one.cut_duals / cuts.norms
                totals = np.bincount(cuts.subperiods, weights)[cuts.subperiods]
                self.likely_cuts = np.flatnonzero(weights > LIKELY_WEIGHT_SHARE * totals)
                return path
        return []

    def _start(self, question: Question) -> tuple[Floats, float]:
        """Returns a first point, and the margin by which each subperiod's cost lies above all of its cuts there."""
        cuts, near = self._cuts, question.near.clip(question.lower, question.upper)
        middle = (np.maximum(question.lower, near - 1) + np.minimum(question.upper, near + 1)) / 2
        start = near + FIRST_INSET * (middle - near)
        costs = np.full(len(self._cost_columns), -np.inf)
        np.maximum.at(costs, cuts.subperiods, (cuts.lower - cuts.matrix @ start) * cuts.norms)
        start[self._cost_columns] += costs
        margin = FIRST_MARGIN * max(abs(self._cost @ start - question.cost_to_beat), question.noise) / len(costs)
        start[self._cost_columns] += margin
        return start, margin
