"""Chooses where a search starts: at an earlier plan, at given sizes, or at a first guess."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from h2plan_api.life.plans import solved_plans
from h2plan_api.time.series import floats
from h2plan_api.v1.optimisation_pb2 import SizeRequest
from h2plan_api.v1.plan_pb2 import CapacityValue, Plan
from h2plan_optimisation.expansion import Expansion
from h2plan_optimisation.first_guess import first_guess
from h2plan_optimisation.infeasibility import diagnosing_guess
from h2plan_optimisation.model.stack import Stack
from h2plan_optimisation.model.warm_start import earlier_start, given_start, warm_start_preferences
from h2plan_optimisation.solver.problem import Effort, Start


def start_of(request: SizeRequest, expansion: Expansion, stack: Stack, effort: Effort) -> Start | None:
    """Returns the warm start that the request gives, or None.

    An earlier plan also sets the problem's warm-start preferences, and given sizes turn on the cut pool.
    """
    if request.earlier_plan.assets:
        start = _from_earlier(request.earlier_plan, expansion, stack)
        return (
            start if start.multipliers is None else replace(start, multipliers=effort.money_scale * start.multipliers)
        )
    given = _from_sizes(request.start_sizes, stack)
    effort.uses_cut_pool = given is not None and not effort.is_monolithic
    return given


def guessed_start(expansion: Expansion, stack: Stack, effort: Effort) -> Start | None:
    """Returns a warm start from a rough solve of a smaller case, or None if there is none."""
    with diagnosing_guess(stack, effort):
        return first_guess(expansion, stack, effort)
    return None


def _from_earlier(earlier: Plan, expansion: Expansion, stack: Stack) -> Start:
    problem = stack.problem
    sizes, values, has_values = np.zeros_like(problem.sizes.cost), np.zeros_like(problem.columns.cost), True
    for part, plan in zip(stack.parts, _nearest_plans(earlier, expansion), strict=True):
        own = part.columns[: part.formulation.builder.column_count]
        problem.columns.preference[own] = warm_start_preferences(part.formulation, plan)
        start = earlier_start(part.formulation, plan)
        sizes[part.sizes] = start.sizes
        if has_values := has_values and start.values is not None:
            values[own] = start.values
    ended_at = (
        np.nan_to_num(floats(own), posinf=0).clip(min=0) for own in (earlier.life.levels, earlier.life.multipliers)
    )
    levels, multipliers = (own if own.size else None for own in ended_at)
    # Between the solves of a project only its wear moves, unless a grid's limits do too.
    is_near = levels is not None and len(stack.parts) > 1 and not any(one.limits for one in expansion.constraints)
    return Start(sizes, levels, multipliers, values if has_values else None, is_near)


def _nearest_plans(earlier: Plan, expansion: Expansion) -> list[Plan]:
    """Returns, for each case of the expansion, the earlier plan's solved year that is most like it."""
    solved = earlier.life.schedule.solved_years
    if expansion.life is None or not solved or len(solved) != len(earlier.life.solved_years):
        return [earlier] * len(expansion.cases)
    plans = solved_plans(earlier)
    return [
        min(zip(solved, plans, strict=True), key=lambda one: (one[0].stage != own.stage, abs(one[0].year - own.year)))[
            1
        ]
        for own in expansion.life.schedule.solved_years
    ]


def _from_sizes(given: Sequence[CapacityValue], stack: Stack) -> Start | None:
    sizes = np.zeros_like(stack.problem.sizes.cost)
    for part in stack.parts:
        if (start := given_start(part.formulation, given)) is None:
            return None
        sizes[part.sizes] = start.sizes
    return Start(sizes)
