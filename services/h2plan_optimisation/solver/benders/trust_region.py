"""Stabilises the Benders search with a trust region: a box round the best point, in which the next step stays.

This is the box-step method, with a radius that follows the ratio of the actual gain to the promised one.
"""

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_optimisation.solver.benders.decomposition import Split
from h2plan_optimisation.solver.problem import Start

# Radii are shares of each size's own magnitude. With no start, the optimum may be far off.
COLD_RADIUS = 0.5
# A start is usually near the optimum, and short steps are cheap to dispatch.
WARM_RADIUS = 0.03
# From the optimum of nearly the same problem, longer steps would only overshoot.
NEAR_RADIUS = 0.004
# For the step before the first iterate, when cuts from the pool already show the way.
CUT_POOL_RADIUS = 0.06
# Good and bad steps move the radius within these, so that it neither vanishes nor stops steadying the search.
MIN_RADIUS, MAX_RADIUS = 1e-3, 1.0
# So wide that the box is as good as absent.
BOUNDLESS_RADIUS = 1e3
# A step that gains this share of what the cuts promised shows that they can be trusted further.
GOOD_STEP_SHARE = 0.5
# The radius grows by this after a good step, and shrinks by it after one that lost more than was promised.
RADIUS_FACTOR = 2
# A linking variable moves only the dispatch near it, so it may go further, unless it is a reservoir's.
LINKING_REACH = 4
# A step goes to a corner of the box. With this many free sizes in one subproblem,
# some that swing would hold back all the rest.
MANY_SIZES = 12
# Each side of the box is then scaled by these. It shrinks faster than it grows, so that a swing dies out.
AFTER_TURNING, AFTER_GOING_ON = 0.5, 1.5
# No side falls below this share of its full length, so that every size can still move.
LEAST_SIDE = 0.1


class TrustRegion:
    """Gives the bounds of the master's next step, and shortens them where the search swings."""

    def __init__(self, split: Split) -> None:
        self._split = split
        is_free = split.decisions.lower < split.decisions.upper
        is_free[len(split.problem.sizes.cost) :] = False
        self._has_many = max(is_free[one.decisions].sum() for one in split.subperiods) >= MANY_SIZES
        self._sides = np.ones_like(split.decisions.cost)
        self._last_step = np.zeros_like(split.decisions.cost)

    def box(self, centre: Floats, radius: float) -> tuple[Floats, Floats]:
        """Returns the lower and upper bounds on the point, for this centre and radius."""
        split, sizes = self._split, self._split.problem.sizes
        magnitudes = np.maximum(sizes.typical, centre[: len(sizes.cost)])
        size_reach = np.maximum(radius * magnitudes, sizes.unit)
        linking_factors = np.where(split.is_slow | self._has_many, 1, LINKING_REACH)
        reach = np.append(size_reach, linking_factors * size_reach[split.linking_limits])
        if radius < BOUNDLESS_RADIUS:
            reach = np.maximum(self._sides * reach, split.decisions.unit)
        lower, limits = split.decisions.nearest(centre - reach), split.linking_limits
        # The master branches on whole units, and each branch must leave a level that fits in the store.
        linking = lower[len(sizes.cost) :]
        np.minimum(linking, lower[limits], out=linking, where=sizes.unit[limits] > 0)
        return lower, split.decisions.nearest(centre + reach)

    def learn_from(self, step: Floats) -> None:
        """Shortens each side along which the search has turned back, and lengthens the others again."""
        if self._has_many:
            turns = step * self._last_step
            factors = np.select([turns < 0, turns > 0], [AFTER_TURNING, AFTER_GOING_ON], 1)
            self._sides = (factors * self._sides).clip(LEAST_SIDE, 1)
            self._last_step = step


def first_radius(start: Start | None) -> float:
    """Returns the radius of the first step from this start."""
    if start is None:
        return COLD_RADIUS
    return NEAR_RADIUS if start.is_near else WARM_RADIUS


def next_radius(radius: float, gained: float, promised: float) -> float:
    """Returns the radius after a step, from the fall in cost that it gained and the one that the cuts promised."""
    if gained >= GOOD_STEP_SHARE * promised:
        return min(RADIUS_FACTOR * radius, MAX_RADIUS)
    return max(radius / RADIUS_FACTOR, MIN_RADIUS) if gained < -promised else radius
