"""Removes waste from a dispatch where that is free. Waste is a column in use with the one it is `avoided_with`."""

from collections.abc import Callable
from contextlib import suppress
from itertools import count

import highspy
import numpy as np

from h2plan_api.time.series import Floats, Ints
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE, NONE, TIE_BREAK_COST, OutOfTimeError

# After this many solves that tax only the wasteful steps, all steps are taxed, so that the loop ends.
NARROW_ATTEMPTS = 4


def without_waste(
    solver: highspy.Highs, cost: Floats, rivals: Ints, values: Floats, solve: Callable[[], Floats]
) -> Floats:
    """Returns the values after the solver has taxed each wasteful column and solved again, for as long as time lasts.

    `rivals` gives the column that each is avoided with, and `cost` its cost in the solver.
    """
    untaxed = np.flatnonzero(rivals != NONE).astype(np.int32)
    with suppress(OutOfTimeError):
        for attempt in count():
            is_wasteful = np.minimum(values[untaxed], values[rivals[untaxed]]) > FLOW_TOLERANCE
            if not is_wasteful.any():
                break
            # Taxing only the wasteful steps moves far less of the dispatch, unless the waste keeps moving on.
            is_wasteful |= attempt >= NARROW_ATTEMPTS
            taxed, untaxed = untaxed[is_wasteful], untaxed[~is_wasteful]
            solver.changeColsCost(len(taxed), taxed, cost[taxed] + TIE_BREAK_COST)
            values = solve()
    return values
