"""Sets the penalty at which a search allows shortfalls, and how it rises while any is left."""

import numpy as np

from h2plan_optimisation.solver.problem import SizingProblem

# The first slack penalty is at least this many times the dearest column's cost, so that running anything beats it.
PENALTY_OVER_RUNNING_COST = 100
# Each raise costs another solve, so the penalty rises in large steps.
PENALTY_STEP = 30
# A shortfall that outlasts this many raises points to a case in the wrong units.
PENALTY_RAISES = 5


def first_penalty(problem: SizingProblem) -> float:
    """Returns the first slack penalty: about what the dearest step could cost, by building for that step alone."""
    dearest_size = problem.sizes.cost.max(initial=1)
    dearest_column = np.abs(problem.columns.cost).max(initial=1)
    return float(max(dearest_size, PENALTY_OVER_RUNNING_COST * dearest_column))
