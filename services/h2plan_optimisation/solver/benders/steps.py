"""Chooses the next point of a Benders search, within a trust region round the best one.

The master's optimum is a corner, where the cuts know least. With many decisions, a step goes to an interior point of a
level set instead, as in the level-set method of Pecci and Jenkins (2024).
"""

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_optimisation.solver.benders.convex_combination import Candidate
from h2plan_optimisation.solver.benders.decomposition import Split
from h2plan_optimisation.solver.benders.master import Master, Proposal, Step
from h2plan_optimisation.solver.benders.trust_region import BOUNDLESS_RADIUS, TrustRegion, next_radius

# With this many decisions, a step goes to the centre of the points that give up this share of the most gain.
INTERIOR_DECISIONS, LEVEL = 20, 0.3
# Within this many gaps it tries the master's own optimum, which often ends a search exactly, until that fails once.
VERTEX_WITHIN_GAPS = 5
# A step must promise this share of the distance between the bounds, or the trust region is hiding progress.
LEAST_PROGRESS_SHARE = 1e-3
# The radius then grows by this, so that a few solves of the master are enough to open it.
WIDENING_FACTOR = 4
# This share of the cost stands in for the distance between the bounds while there is no lower one.
NO_BOUND_COST_SHARE = 1e-6


class Steps:
    """Proposes steps, and adapts their length and kind to how the earlier ones turned out."""

    def __init__(self, split: Split, master: Master, radius: float, may_go_inside: bool) -> None:
        self._split, self._master, self._radius = split, master, radius
        self._region = TrustRegion(split)
        self._goes_inside = may_go_inside and split.decisions.free_count >= INTERIOR_DECISIONS
        self._is_at_vertex = self._has_vertex_failed = False

    def cheapest_near(self, point: Floats, radius: float = BOUNDLESS_RADIUS) -> Proposal:
        """Returns the master's optimum within this radius of a point."""
        return self._master.lowest(*self._region.box(point, radius))

    def learn_from(self, step: Step, before: Candidate, cost: float) -> None:
        """Adapts the trust region to the cost found at a step, given the best point before it."""
        self._region.learn_from(step.point - before.point)
        self._radius = next_radius(self._radius, before.cost - cost, before.cost - step.promised)

    def next(self, centre: Candidate, bound: float, gap: float, has_succeeded: bool) -> Step:
        """Returns the next step from the best point, given the lower bound and the gap to reach, both in money.

        `has_succeeded` tells whether the last step served all demand and led to a better point.
        """
        open_cost = centre.cost - bound if np.isfinite(bound) else NO_BOUND_COST_SHARE * abs(centre.cost)
        self._has_vertex_failed |= self._is_at_vertex and not has_succeeded
        may_try_vertex = not (self._has_vertex_failed or self._master.is_large)
        self._is_at_vertex = may_try_vertex and centre.cost - bound <= VERTEX_WITHIN_GAPS * gap
        least_gain = LEAST_PROGRESS_SHARE * open_cost
        while True:
            step, gain = self._within_region(centre, least_gain)
            if gain > least_gain or self._radius > BOUNDLESS_RADIUS:
                return step
            self._radius *= WIDENING_FACTOR

    def _within_region(self, centre: Candidate, least_gain: float) -> tuple[Step, float]:
        """Returns a step within the trust region, and the most that the cuts promise to gain there."""
        lower, upper = self._region.box(centre.point, self._radius)
        is_whole = self._split.decisions.unit > 0
        goes_inside = self._goes_inside and not self._is_at_vertex
        vertex = None
        if goes_inside:
            inner_lower, inner_upper = lower, upper
            if is_whole.any():
                vertex = self._master.lowest(lower, upper)
                inner_lower, inner_upper = (np.where(is_whole, vertex.point, bound) for bound in (lower, upper))
            if step := self._master.interior(inner_lower, inner_upper, centre, LEVEL, least_gain / 2):
                return step, (centre.cost - step.promised) / (1 - LEVEL)
        vertex = vertex or self._master.lowest(lower, upper)
        return Step(vertex.point, vertex.cost, vertex.multipliers), centre.cost - vertex.cost
