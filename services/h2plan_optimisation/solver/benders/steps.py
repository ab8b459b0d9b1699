"""Chooses the next point of a Benders search, within a trust region round the best one.

The master's optimum is a corner, where the cuts know least. With many decisions, a step goes to an interior point of a
level set instead, as in the level-set method of Pecci and Jenkins (2024).
"""

from dataclasses import dataclass

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_optimisation.solver.benders.convex_combination import Candidate
from h2plan_optimisation.solver.benders.decomposition import Split
from h2plan_optimisation.solver.benders.master import Master, Proposal
from h2plan_optimisation.solver.benders.trust_region import BOUNDLESS_RADIUS, TrustRegion, next_radius

# With this many decisions, a step goes to the centre of the points that promise this share of the master's gain.
INTERIOR_DECISIONS, LEVEL = 20, 0.5
# Within this many gaps it tries the master's own optimum, which often ends a search exactly, until that fails once.
VERTEX_WITHIN_GAPS = 5
# A step must promise this share of the distance between the bounds, or the trust region is hiding progress.
LEAST_PROGRESS_SHARE = 1e-3
# The radius then grows by this, so that a few solves of the master are enough to open it.
WIDENING_FACTOR = 4
# This share of the cost stands in for the distance between the bounds while there is no lower one.
NO_BOUND_COST_SHARE = 1e-6


@dataclass(frozen=True)
class Step:
    """Holds a point to try, the cost that the cuts promise there, and the master's Lagrange multipliers."""

    point: Floats
    promised: float
    multipliers: Floats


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
        proposal = self._promising(centre, bound)
        self._has_vertex_failed |= self._is_at_vertex and not has_succeeded
        self._is_at_vertex = not self._has_vertex_failed and centre.cost - bound <= VERTEX_WITHIN_GAPS * gap
        if self._is_at_vertex or not self._goes_inside:
            return Step(proposal.point, proposal.cost, proposal.multipliers)
        level = proposal.cost + LEVEL * (centre.cost - proposal.cost)
        point = self._master.interior(*self._region.box(centre.point, self._radius), proposal, level)
        return Step(self._split.allowed(point), level, proposal.multipliers)

    def _promising(self, centre: Candidate, bound: float) -> Proposal:
        """Returns the master's optimum within the trust region, which is widened while it hides all progress."""
        open_cost = centre.cost - bound if np.isfinite(bound) else NO_BOUND_COST_SHARE * abs(centre.cost)
        while True:
            proposal = self.cheapest_near(centre.point, self._radius)
            if centre.cost - proposal.cost > LEAST_PROGRESS_SHARE * open_cost or self._radius > BOUNDLESS_RADIUS:
                return proposal
            self._radius *= WIDENING_FACTOR
