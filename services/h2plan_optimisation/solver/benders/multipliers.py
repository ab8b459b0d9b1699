"""Damps the Lagrange multipliers of the budgets from one iterate of a Benders search to the next."""

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_optimisation.solver.benders.convex_combination import Candidate
from h2plan_optimisation.solver.benders.subproblems import Iterate
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE, RowSet

# A multiplier of zero may rise to that at which its budget's turnover is this share of the cost.
FIRST_MULTIPLIER_SHARE = 0.05
# Any other may grow by this factor in a round, which damps the swings of the first rounds.
MULTIPLIER_GROWTH = 2
# A multiplier below this share of that first value may drop to zero. Halving alone would never get it there.
NEGLIGIBLE_MULTIPLIER_SHARE = 0.05


def damped_multipliers(budgets: RowSet, masters: Floats, proposed: Floats, last: Iterate, best: Candidate) -> Floats:
    """Returns multipliers for the next iterate: half way from the master's to those that the combination proposes.

    The combination's swing wildly while there are few iterates.
    """
    turnover = (abs(budgets.matrix) @ last.values + np.abs(budgets.upper)).clip(min=FLOW_TOLERANCE) / 2
    cost_scale = max(abs(best.cost - best.penalties), 1)
    first = FIRST_MULTIPLIER_SHARE * cost_scale / turnover
    grown = MULTIPLIER_GROWTH * np.maximum(masters, last.multipliers)
    highest = np.maximum(grown, first * (last.multipliers == 0))
    is_free = (proposed == 0) & (masters < NEGLIGIBLE_MULTIPLIER_SHARE * first)
    return np.where(is_free, 0, np.minimum((masters + proposed) / 2, highest))
