"""Builds a warm start from an earlier plan of the same case, or from the sizes of a similar one."""

from collections.abc import Sequence

import numpy as np

from h2plan_api.field_rules import MAX_MAGNITUDE
from h2plan_api.time.series import Floats, by_name
from h2plan_api.v1.plan_pb2 import CapacityValue, Plan
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE, Start


def earlier_start(formulation: Formulation, earlier: Plan) -> Start:
    """Returns a warm start at an earlier plan's sizes, with those values of its dispatch that fit this model."""
    values = np.zeros(formulation.builder.column_count)
    dispatch = by_name(earlier.dispatch)
    for variable in formulation.builder.variables:
        reported = dispatch.get(f"{variable.asset}.power_mw" if variable.name == "output_mw" else variable.path)
        if reported is not None and len(reported) == len(variable.columns):
            values[variable.columns] = np.nan_to_num(reported, posinf=0, neginf=0)
    return Start(_earlier_sizes(formulation, earlier), values=values if dispatch else None)


def given_start(formulation: Formulation, sizes: Sequence[CapacityValue]) -> Start | None:
    """Returns a warm start at the given sizes, or None unless every capacity has a usable value."""
    given = {(one.asset, one.quantity): one.value for one in sizes if 0 <= one.value <= MAX_MAGNITUDE}
    listed = {(size.asset, size.quantity) for block in formulation.blocks for size in block.variables.sizes.values()}
    if not given or not given.keys() >= listed:
        return None
    return Start(np.array([given.get((size.asset, size.quantity), 0.0) for size in formulation.builder.sizes]))


def _earlier_sizes(formulation: Formulation, earlier: Plan) -> Floats:
    """Returns an earlier plan's capacities in this model's order, with 0 for any that is missing or not finite."""
    given = {(asset.name, one.quantity): one.size for asset in earlier.assets for one in asset.capacities}
    return np.nan_to_num([given.get((size.asset, size.quantity), 0.0) for size in formulation.builder.sizes], posinf=0)


def warm_start_preferences(formulation: Formulation, earlier: Plan) -> Floats:
    """Returns each column's warm-start preference: 1 for its upper bound, -1 for zero, and 0 for neither.

    A column of power prefers the bound at which the earlier plan held it. Many dispatches cost the same. If each round
    of the grid loop picked another, it would never stop finding steps that its linear rows describe badly.
    """
    preference = np.zeros(formulation.builder.column_count)
    sizes = _earlier_sizes(formulation, earlier)
    dispatch = by_name(earlier.dispatch)
    for block in formulation.blocks:
        power_mw = dispatch.get(f"{block.name}.power_mw")
        if block.balances.power_mw is None or power_mw is None or len(power_mw) != formulation.timeline.count:
            continue
        for variable, factor, _ in block.balances.power_mw.terms:
            if not np.all(factor) or variable.asset != block.name:
                continue
            value = (power_mw - block.balances.power_mw.constant) / factor
            upper = variable.limit_factor * sizes[variable.limit.index] if variable.limit else variable.upper
            preference[variable.columns] = np.select([value < FLOW_TOLERANCE, value > upper - FLOW_TOLERANCE], [-1, 1])
    return preference
