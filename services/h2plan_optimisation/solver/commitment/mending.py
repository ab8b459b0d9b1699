"""Mends the dead ends of a dive by a small integer search.

A dive never takes a choice back. It can start a unit that its least time then holds on into a step where nothing feeds
it, which leaves a slack in use. The counts near such steps are chosen again, together, with all others held.
"""

import highspy
import numpy as np
from scipy import sparse

from h2plan_api.time.series import Floats, Ints
from h2plan_optimisation.solver import highs
from h2plan_optimisation.solver.commitment.dive import Counts
from h2plan_optimisation.solver.linear_programme import Programme
from h2plan_optimisation.solver.problem import Effort

# These bound one search, in a way that does not depend on the machine's speed.
MOST_FREED_COUNTS, MOST_NODES = 60, 100
GAP = 1e-3


def mended(programme: Programme, counts: Counts, values: Floats, steps: Ints, reach: int, effort: Effort) -> Floats:
    """Returns a solution that is no dearer, in which counts within `reach` steps of those steps were chosen again."""
    distances = np.abs(counts.steps[:, None] - steps).min(axis=1)
    nearest = np.argsort(distances, kind="stable")[:MOST_FREED_COUNTS]
    is_freed = np.isin(np.arange(len(distances)), nearest) & (distances <= reach)
    held, freed = counts.columns[~is_freed], counts.columns[is_freed]
    lower, upper, scale = programme.lower.copy(), programme.upper.copy(), np.ones(len(values))
    lower[held] = upper[held] = values[held]
    scale[freed] = counts.unit_values[is_freed]
    solver = highs.load(
        programme.cost * scale,
        (lower / scale, upper / scale),
        sparse.csr_array(programme.matrix @ sparse.diags_array(scale)),
        (programme.row_lower, programme.row_upper),
        np.isin(np.arange(len(values)), freed),
    )
    solver.setOptionValue("mip_max_nodes", MOST_NODES)
    solver.setOptionValue("mip_rel_gap", GAP)
    solver.setOptionValue("time_limit", max(effort.seconds_left, 0))
    solver.run()
    if solver.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return values
    found = np.array(solver.getSolution().col_value)
    found[freed] = found[freed].round()
    return min(values, found * scale, key=lambda own: float(programme.cost @ own))
