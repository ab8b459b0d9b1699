"""Tells the two-stage solver what a window's optimum is likely to look like, which makes it quicker."""

import numpy as np

from h2plan_api.time.series import Flags, Floats
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.operation.steering import binding_steps, guided_reservoirs
from h2plan_optimisation.solver.problem import NONE, SizingProblem
from h2plan_optimisation.solver.two_stage import Hints

# A branch's optimal flow is seldom further from a rough plan's than this share of its limit.
FLOW_REACH = 0.1
# The same for a reservoir's level, in hours of full output.
RESERVOIR_REACH_HOURS = 4
# A cut that leaves less than this share of the steps on one side saves less than joining the parts costs.
LEAST_PART = 0.25


def hints_for(formulation: Formulation, problem: SizingProblem) -> Hints:
    """Returns the hints for a problem that holds this window's formulation."""
    return Hints(_reach(formulation, problem), _late_rows(formulation, problem))


def _reach(formulation: Formulation, problem: SizingProblem) -> Floats:
    """Returns how far each column's optimum is likely to lie from a rough plan, or infinity if a bound is often met."""
    reach = np.full(len(problem.columns.cost), np.inf)
    for flow_mw in formulation.grid.flows_mw if formulation.grid else []:
        reach[flow_mw.columns] = FLOW_REACH * problem.columns.upper[flow_mw.columns]
    plants = {block.name: block for block in roles.having(formulation.blocks, AssetRole.NATURAL_INFLOW)}
    for store in formulation.builder.stores:
        if plant := plants.get(store.asset):
            reach[store.columns] = RESERVOIR_REACH_HOURS * plant.variables.sizes["power_mw"].terms.fixed
    return reach


def _late_rows(formulation: Formulation, problem: SizingProblem) -> Flags:
    """Tells which rows lie after the cut: the time nearest the middle at which the guiding curves bind.

    A rough plan has the reservoirs' levels nearly right there, and only there. So there is no cut without such a time,
    nor if a row sums over many steps, as that of the CVaR does.
    """
    assert formulation.horizon is not None
    real_step, steps = formulation.horizon.real_step, problem.rows.step
    uncut = np.zeros(len(steps), dtype=bool)
    cuts = np.unique(real_step[binding_steps(formulation)])
    if not cuts.size or not guided_reservoirs(formulation) or np.any(steps == NONE):
        return uncut
    early_share = np.bincount(real_step).cumsum()[cuts] / len(real_step)
    smaller_share = np.minimum(early_share, 1 - early_share)
    if smaller_share.max() < LEAST_PART:
        return uncut
    is_late: Flags = real_step[steps] > cuts[smaller_share.argmax()]
    return is_late
