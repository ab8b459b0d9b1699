"""Sets how much of its full slack penalty a store's jump between subperiods pays during a search.

A full penalty is thousands of times what stored energy is worth. One unreachable level then makes its subperiod's cut
so steep that it says nothing else, and the search creeps along that edge. So each linking variable's jumps start at a
small share of their penalty, which is raised wherever the search would rather pay it. Earlier cuts stay valid, as a
higher penalty only raises the cost.
"""

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_optimisation.solver.benders.convex_combination import Candidate
from h2plan_optimisation.solver.benders.decomposition import Split

FIRST_SHARE = 0.03
GROWTH = 4
# Jumps are there to stay once they cost this many times what the search can still gain.
SETTLED_OVER_OPEN_COST = 2
# The search is seeking a jump if a step spends this share of its gain on more of it.
SOUGHT_GAIN_SHARE = 0.1
# A jump that pays less than this share of all penalties is left alone.
LEAST_PAID_SHARE = 0.01


def first_shares(split: Split) -> Floats:
    """Returns each group's first share. The case's own slacks pay in full, as do a reservoir's gentle jumps."""
    return np.append(1.0, np.where(split.is_slow, 1.0, FIRST_SHARE))


def raised_shares(
    shares: Floats, best: Candidate, before: Candidate | None, open_cost: float, year_count: int
) -> Floats:
    """Returns the shares after a round, from the best point, the one before it, and what is left to gain.

    In a stack of years, a jump is compared with one year's part of the gain and of the penalties.
    """
    paid = best.slack_costs * shares
    is_too_low = np.full(len(shares), paid.sum() > SETTLED_OVER_OPEN_COST * open_cost)
    if before and (gain := before.cost - best.cost) > 0:
        more = paid - before.slack_costs * shares
        is_too_low |= (more > SOUGHT_GAIN_SHARE * gain / year_count) & (more.sum() > 0)
    is_too_low &= paid > LEAST_PAID_SHARE * paid.sum() / year_count
    return np.where(is_too_low, GROWTH * shares, shares).clip(max=1)
