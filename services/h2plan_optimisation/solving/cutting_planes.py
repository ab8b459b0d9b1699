"""Searches over the sizes, with a cut from each dispatch and a trust region round the best point."""

from collections.abc import Callable

import numpy as np

from h2plan_api.series import Floats
from h2plan_optimisation.solving.dispatch import Dispatch, Trial
from h2plan_optimisation.solving.master import Master
from h2plan_optimisation.solving.problem import (
    FLOW_TOLERANCE,
    Effort,
    OutOfTimeError,
    SizingProblem,
    Solution,
    relative_gap,
)

STAGE = "sizing"
# Radii are shares of each size's own magnitude.
COLD_RADIUS = 0.5
WARM_RADIUS = 0.03
MIN_RADIUS = 1e-3
MAX_ROUNDS = 1000
# A share of a typical size that nobody would build.
DUST = 0.01


class StalledError(Exception):
    """The cuts no longer move the search, short of the gap."""


def search(
    problem: SizingProblem, penalty: float, effort: Effort, start: Floats | None, should_stop: Callable[[Trial], bool]
) -> Solution:
    """The solution has shortfalls only if they are cheaper at this penalty than any plan without.

    `should_stop` sees the best trial after each round.
    """
    sizes = problem.sizes
    dispatch, master = Dispatch(problem, penalty, effort), Master(sizes, effort)
    point = sizes.nearest(sizes.typical if start is None else start)
    radius = COLD_RADIUS if start is None else WARM_RADIUS
    centre: Trial | None = None
    best: Trial | None = None  # without shortfalls
    bound, promised = -np.inf, np.nan
    tried: set[bytes] = set()

    def finish(trial: Trial, timed_out: bool = False) -> Solution:
        values = dispatch.settle(trial)
        penalties = penalty * float(problem.columns.shortfall_weight @ values) if trial is not best else 0
        return Solution(trial.sizes, values, problem.cost(trial.sizes, values), bound - penalties, timed_out)

    while True:
        try:
            trial = dispatch.solve(point)
        except OutOfTimeError:
            if best is None:
                raise
            return finish(best, timed_out=True)
        effort.rounds += 1
        tried.add(point.tobytes())
        master.add_cut(trial)
        if centre is not None:
            radius = _next_radius(radius, centre.cost - trial.cost, centre.cost - promised)
        if centre is None or trial.cost < centre.cost:
            centre = trial
        is_served = problem.columns.largest_shortfall(trial.values) <= FLOW_TOLERANCE
        if is_served and (best is None or trial.cost < best.cost):
            best = trial

        bound = max(bound, master.lower_bound())
        gap = relative_gap(best.cost, bound) if best else np.inf
        effort.report(STAGE, best.cost if best else np.inf, gap)
        if best and gap <= effort.gap:
            return finish(_without_dust(problem, dispatch, best, bound, effort))
        # A trace of shortfall means only that the search is closing in on the edge of what is feasible. More than
        # that, and far more than the search can still gain, is for the caller to look into.
        penalties = centre.cost - problem.cost(centre.sizes, centre.values)
        if penalties > max(10 * (centre.cost - bound), 1e-3 * abs(centre.cost)):
            return finish(centre)
        if should_stop(centre):
            return finish(centre)

        point, promised, radius = _next_point(problem, master, centre, radius, bound)
        if point.tobytes() in tried or len(tried) >= MAX_ROUNDS:
            if relative_gap(centre.cost, bound) <= effort.gap:
                return finish(centre)
            raise StalledError


def _without_dust(problem: SizingProblem, dispatch: Dispatch, best: Trial, bound: float, effort: Effort) -> Trial:
    """The search stops near the optimum, not on it, and may leave a few watts of what is not worth building."""
    sizes = problem.sizes
    cleaned = np.where(best.sizes - sizes.lower < DUST * sizes.typical, sizes.lower, best.sizes)
    if np.allclose(cleaned, best.sizes, rtol=0, atol=1e-10):
        return best
    try:
        trial = dispatch.solve(cleaned)
    except OutOfTimeError:
        return best
    is_served = problem.columns.largest_shortfall(trial.values) <= FLOW_TOLERANCE
    return trial if is_served and relative_gap(trial.cost, bound) <= effort.gap else best


def _next_radius(radius: float, gained: float, promised: float) -> float:
    if gained >= 0.5 * promised:
        return min(2 * radius, 1.0)
    return max(radius / 2, MIN_RADIUS) if gained < -promised else radius


def _next_point(
    problem: SizingProblem, master: Master, centre: Trial, radius: float, bound: float
) -> tuple[Floats, float, float]:
    """Returns the sizes, the cost promised there, and the radius, which is widened while it hides all progress."""
    sizes = problem.sizes
    open_cost = centre.cost - bound if np.isfinite(bound) else 1e-6 * abs(centre.cost)
    while True:
        reach = np.maximum(radius * np.maximum(sizes.typical, centre.sizes), sizes.unit)
        lower, upper = (sizes.nearest(centre.sizes + side * reach) for side in (-1, 1))
        point, promised = master.lowest(lower, upper)
        if centre.cost - promised > 1e-3 * open_cost or radius > 1e3:
            return point, promised, radius
        radius *= 4
