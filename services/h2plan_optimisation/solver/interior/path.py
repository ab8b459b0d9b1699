"""Follows the central path to a solution, and gives up in time on a problem that has none."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_optimisation.solver.interior.newton import Newton
from h2plan_optimisation.solver.interior.standard_form import UnsuitedError
from h2plan_optimisation.solver.problem import Effort, OutOfTimeError, relative_gap

STAGE = "sizing"
# The method goes on to this share of the gap asked for. That takes a few iterations more, and it is what tells the
# capacities that are not worth building from those that are small.
GAP_SHARE, LEAST_GAP = 1e-5, 1e-11
# An iterate is a plan once no row is broken by more than this share of its magnitude.
FEASIBLE = 1e-8
# The bound allows for dual residuals at an optimum whose values are this many times their estimated magnitudes.
MAGNITUDE_MARGIN = 10
# There is a bound only once the duality gap is this many times what those residuals are worth.
LEAST_DUAL_LEAD = 10
# The method has stalled if so many iterations have not cut its largest error to this share.
PATIENCE, LEAST_PROGRESS = 25, 0.7
# Within this share of the gap asked for, it is not worth waiting as long.
NEAR_SHARE, LAST_PATIENCE = 0.01, 3
# Objectives this many times the first duality gap show that the problem is infeasible or unbounded.
DIVERGED = 1e4
# What lies at a bound is seen by comparing the last iterate with one whose duality gap was this many times as large.
EARLIER_GAP_FACTOR = 100


class Point(NamedTuple):
    """Holds an iterate that keeps all rows, in the columns and rows of the standard form."""

    values: Floats
    duals: Floats
    cost: float
    bound: float
    excess: float  # the most by which a row is broken, as a share of its magnitude
    products: float  # the sum over all bounds of slack times dual

    @property
    def rank(self) -> tuple[float, float]:
        """What the better of two plans has less of: its distance from its bound, and then its cost."""
        return self.cost - self.bound, self.cost


class End(NamedTuple):
    """Holds where the path was left."""

    last: Point
    earlier: Point | None  # the same path with a far larger gap. None if time ran out.


def follow(newton: Newton, effort: Effort) -> End:
    """Iterates until the gap is far below the one asked for, or until time runs out.

    Raises `OutOfTimeError` if there is no plan by then, and `UnsuitedError` if the method diverges or stalls.
    """
    trail: list[Point] = []
    try:
        for point in _plans(newton, effort):
            if trail and point.rank > trail[-1].rank:
                continue
            trail.append(point)
            while len(trail) > 2 and trail[1].products >= EARLIER_GAP_FACTOR * point.products:
                del trail[0]
            # Keeping each one would take as much memory as the factorisation.
            if len(trail) > 2 and trail[-3].products < 3 * trail[-2].products:
                del trail[-2]
            wanted = max(GAP_SHARE * effort.allowed_gap(point.cost), LEAST_GAP * abs(point.cost))
            if point.cost - point.bound <= wanted and trail[0].products >= EARLIER_GAP_FACTOR * point.products:
                break
    except OutOfTimeError:
        if not trail:
            raise
        return End(trail[-1], None)
    except UnsuitedError:
        if not trail or trail[-1].cost - trail[-1].bound > effort.allowed_gap(trail[-1].cost):
            raise
    return End(trail[-1], trail[0])


def _plans(newton: Newton, effort: Effort) -> Iterator[Point]:
    """Takes steps for ever, reports each, and yields the iterates that are plans."""
    first = newton.residuals
    least_error, waited, step_s = np.inf, 0, 0.0
    best = np.inf, np.inf
    while True:
        if effort.seconds_left <= step_s / 2:
            raise OutOfTimeError
        started = time.monotonic()
        with np.errstate(all="ignore"):
            newton.step()
        step_s, now = time.monotonic() - started, newton.residuals
        effort.rounds += 1
        if not max(now.cost - now.gap - now.owed, -now.cost) < DIVERGED * (first.gap + abs(first.cost)):
            raise UnsuitedError
        error, allowed = now.gap + abs(now.owed) + MAGNITUDE_MARGIN * now.mispricing, effort.allowed_gap(now.cost)
        if now.excess <= FEASIBLE:
            # While the duals are far from feasible, they prove nothing.
            bound = now.cost - error if now.mispricing <= max(now.gap, allowed) / LEAST_DUAL_LEAD else -np.inf
            point = Point(newton.values(), newton.duals(), now.cost, bound, now.excess, now.gap)
            best = min(best, point.rank)
            yield point
        effort.report(STAGE, best[1], relative_gap(best[1], best[1] - best[0]))
        least_error, waited = (error, 0) if error < LEAST_PROGRESS * least_error else (least_error, waited + 1)
        if waited >= (LAST_PATIENCE if best[0] <= NEAR_SHARE * allowed else PATIENCE):
            raise UnsuitedError
