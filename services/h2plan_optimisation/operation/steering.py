"""Steers a window by the long-term plan, with water values and guiding curves.

    cost = -value (level at the look-ahead's end - opening level), for each store and each yearly limit
         + penalty |level[t] - curve[t]| wherever a guiding curve binds

Guiding curves follow section 2.2.1 of Bødal and Korpås's paper on hydro power flexibility.

A yearly limit that is spent faster than planned costs a little more than its value, and one that is spent more slowly
earns a little less. With one price, a window would spend all of it or none.
"""

import numpy as np

from h2plan_api.problems import InvalidInputError, Problem
from h2plan_api.time import clock
from h2plan_api.time.series import Flags, Floats, Ints, by_name
from h2plan_api.v1.operating_pb2 import LongTermPlan
from h2plan_api.v1.operation_settings_pb2 import STEERING_FIXED_VALUES, STEERING_GUIDING_CURVES
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.terms import Variable

GUIDING = "guiding"
# The share of a yearly limit's value that is charged for each unit by which its use is off the planned pace.
PACE_SPREAD = 0.1


class Outlook:
    """Gives a long-term plan's levels and water values at any time.

    A reservoir's own water value takes the place of the computed one.
    """

    def __init__(self, plan: LongTermPlan, formulation: Formulation, path: str) -> None:
        """Checks that the plan covers every store of the formulation. `path` names the plan in errors."""
        self._edges_s = np.array(plan.edges_unix_s)
        self._levels, self._values = by_name(plan.levels), by_name(plan.marginal_values)
        for store in formulation.builder.stores:
            for series in (self._levels.get(store.path), self._values.get(store.path)):
                if series is None or len(series) != len(self._edges_s) or len(series) < 2:
                    raise InvalidInputError([Problem(path, f"needs a level and a value of {store.path} at each edge")])
                if not np.isfinite(series).all():
                    fault = f"has a level or a value of {store.path} that is no number"
                    raise InvalidInputError([Problem(path, fault)])
        self.given_values = {
            block.name: float(block.time.series(block.asset.water_value_per_mwh)[-1])
            for block in roles.having(formulation.blocks, AssetRole.NATURAL_INFLOW)
            if block.asset.HasField("water_value_per_mwh")
        }

    def levels(self, store: Variable, times_s: Ints) -> Floats:
        """Returns a store's guiding curve at those Unix times, interpolated between the plan's edges."""
        levels: Floats = np.interp(times_s, self._edges_s, self._levels[store.path])
        return levels

    def value(self, store: Variable, time_s: int) -> float:
        """Returns the value of one unit in a store, at the plan's edge nearest to `time_s`.

        `time_s` must be the formulation's end, as a reservoir's own water value is read in the last step.
        """
        if store.asset in self.given_values:
            return self.given_values[store.asset]
        return float(self._values[store.path][np.abs(self._edges_s - time_s).argmin()])


def steer(formulation: Formulation, outlook: Outlook, tie_break_cost: float) -> dict[int, float]:
    """Adds the value of closing stock, and the penalties on levels, to a window's model.

    Returns the cost of each opening level by its column, which the caller adds to the objective.
    """
    horizon = formulation.horizon
    terms = formulation.case.operation.long_term
    assert horizon is not None
    rule = formulation.rule_block("operation.long_term")
    opening_costs: dict[int, float] = {}
    ends = {end.name: end for end in formulation.case.operation.store_ends if end.min_level}
    all_blocks = [*formulation.blocks, *formulation.rule_blocks]
    budgets = [budget for block in all_blocks for budget in block.constraints.budgets]
    guided = guided_reservoirs(formulation)
    binds = binding_steps(formulation)
    has_buyers = bool(roles.having(formulation.blocks, AssetRole.OPEN_MARKET))
    for store in formulation.builder.stores:
        value = outlook.value(store, int(horizon.edges_s[-1]))
        curve = outlook.levels(store, horizon.ends_s)
        rule.costs.add("stock", store, -value * horizon.is_last / formulation.timeline.step_hours)
        opening_costs[int(store.columns_before[0])] = value
        if store.limit and (end := ends.get(store.asset)):
            below = rule.variables.add(f"{store.path}.below_end", np.where(horizon.is_last, np.inf, 0))
            rule.constraints.require_at_least(store.now + below.now, np.where(horizon.is_last, end.min_level, -np.inf))
            rule.costs.add("end level", below, end.penalty * horizon.is_last / formulation.timeline.step_hours)
        if store in budgets:
            aim(rule, "pace", store, curve, np.where(horizon.is_last, PACE_SPREAD * abs(value), 0.0))
        elif store.asset in guided:
            aim(rule, GUIDING, store, curve, np.where(binds | horizon.is_last, terms.penalty_per_mwh, 0.0))
        elif terms.steering == STEERING_FIXED_VALUES and value and not has_buyers:
            # Where stock is worth just what it costs, a window would as soon drain it as make anything.
            aim(rule, "holding", store, curve, np.where(binds | horizon.is_last, tie_break_cost, 0.0))
    return opening_costs


def guided_reservoirs(formulation: Formulation) -> set[str]:
    """Returns the names of the reservoirs that follow a guiding curve."""
    if formulation.case.operation.long_term.steering != STEERING_GUIDING_CURVES:
        return set()
    plants = roles.having(formulation.blocks, AssetRole.NATURAL_INFLOW)
    return {block.name for block in plants if not block.asset.HasField("water_value_per_mwh")}


def binding_steps(formulation: Formulation) -> Flags:
    """Tells which steps end on a multiple of `binds_every_hours`, by the local clock."""
    assert formulation.horizon is not None
    every_s = 3600 * formulation.case.operation.long_term.binds_every_hours
    binds: Flags = clock.to_local(formulation.horizon.ends_s, formulation.timeline.zone) % every_s == 0
    return binds


def aim(rule: Block, cause: str, store: Variable, curve: Floats, penalties: Floats) -> None:
    """Adds a penalty on each unit by which a store's level is off its curve, in the steps whose penalty is above 0."""
    binds = penalties > 0
    over, under = (rule.variables.add(f"{store.path}.{side}", np.where(binds, np.inf, 0)) for side in ("over", "under"))
    lower, upper = np.where(binds, curve, -np.inf), np.where(binds, curve, np.inf)
    rule.constraints.require_between(store.now - over.now + under.now, lower, upper)
    for side in (over, under):
        rule.costs.add(cause, side, penalties / rule.time.step_hours)
