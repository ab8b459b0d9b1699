"""Finds a warm start for a long search on a smaller case: its first year, or the same period with longer steps.

Rounds far from the optimum are the dear ones, because each moves much of the dispatch. Here they cost a fraction.
"""

from dataclasses import replace

import numpy as np

from h2plan_api.field_rules import is_enabled
from h2plan_api.time.clock import DAY_S
from h2plan_api.time.timeline import HOURS_PER_YEAR
from h2plan_api.v1.grid_constraints_pb2 import GridConstraints
from h2plan_optimisation.expansion import Expansion
from h2plan_optimisation.model.stack import Stack
from h2plan_optimisation.solver.benders.decomposition import Split
from h2plan_optimisation.solver.benders.search import FIRST_LEVEL_SHARE, explore
from h2plan_optimisation.solver.commitment.schedules import relaxation
from h2plan_optimisation.solver.money import scaled_problem
from h2plan_optimisation.solver.monolithic import solve_monolithic
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE, Effort, StalledError, Start, UnboundedError
from h2plan_optimisation.solver.slack_penalty import first_penalty

# The longest step that still tells day from night.
COARSE_STEP_S = 6 * 3600
# A case with fewer steps, or a shorter one with a reservoir, gets no first guess.
LEAST_STEPS = 2000
LEAST_RESERVOIR_S = 14 * DAY_S
# The relative gap at which the rough solve may stop.
GAP = 3e-3


def first_guess(expansion: Expansion, stack: Stack, effort: Effort) -> Start | None:
    """Returns a warm start for Benders decomposition of the expansion's stack, or None if there is none.

    A project's years all start from a rough solve of the first, which is quicker and nearer than one of all in longer
    steps.
    """
    if len(stack.parts) == 1 or expansion.timeline.count < LEAST_STEPS or _has_reservoir(expansion):
        return _from_fewer_steps(expansion, effort)
    first = Expansion(expansion.cases[:1], expansion.timeline, expansion.unit_costs[:1], [GridConstraints()])
    start = _from_fewer_steps(first, effort)
    alone, _ = first.stacked()
    start = _explored(alone, 1, effort, start)
    return start and _for_all_years(start, alone, stack)


def _for_all_years(start: Start, alone: Stack, stack: Stack) -> Start:
    """Returns one year's start for each year of a stack, with sizes and levels grown as the typical sizes are."""
    own, whole = alone.parts[0].formulation.builder, stack.problem
    shares = dict(
        zip([(one.asset, one.quantity) for one in own.sizes], start.sizes / alone.problem.sizes.typical, strict=True)
    )
    sizes = whole.sizes.typical.copy()
    for part in stack.parts:
        sizes[part.sizes] = [shares.get((one.asset, one.quantity), 1) for one in part.formulation.builder.sizes]
    sizes = whole.sizes.nearest(sizes * whole.sizes.typical)

    split = Split(alone.problem)
    fills = np.full(len(alone.problem.columns.cost), FIRST_LEVEL_SHARE)
    fills[split.linking_columns] = start.linking_values / start.sizes[split.linking_limits].clip(min=FLOW_TOLERANCE)
    by_path = {variable.path: fills[variable.columns] for variable in own.variables}
    all_fills = np.full(len(whole.columns.cost), FIRST_LEVEL_SHARE)
    for part in stack.parts:
        for variable in part.formulation.builder.variables:
            if len(known := by_path.get(variable.path, ())) == len(variable.columns):
                all_fills[part.columns[variable.columns]] = known
    return Start(sizes, values=all_fills * np.append(sizes, 0)[whole.columns.limit])


def _has_reservoir(expansion: Expansion) -> bool:
    plants = [plant for case in expansion.cases for plant in case.hydro_plants]
    return any(is_enabled(plant) and plant.HasField("reservoir_mwh") for plant in plants)


def _from_fewer_steps(expansion: Expansion, effort: Effort) -> Start | None:
    """Returns a warm start from a rough solve of the period's first year, or of the whole in longer steps.

    A case with a reservoir is solved as a monolithic model on daily means, which also gives the linking variables.
    Returns None if the case is small already, or if the rough solve stalls or seems unbounded.
    """
    # A reservoir's seasons matter more than day and night, and cuts are slow to find them.
    has_reservoir = _has_reservoir(expansion)
    timeline = expansion.timeline
    if timeline.count * timeline.step_s < LEAST_RESERVOIR_S if has_reservoir else timeline.count < LEAST_STEPS:
        return None
    group, start = 1, None
    if timeline.years >= 2 and not has_reservoir:
        small = replace(timeline, count=round(HOURS_PER_YEAR / timeline.step_hours))
        expansion = expansion.on_steps(small, lambda values: values[: small.count])
        start = _from_fewer_steps(expansion, effort)
    elif (group := (DAY_S if has_reservoir else COARSE_STEP_S) // timeline.step_s) >= 2:
        small = replace(timeline, step_s=group * timeline.step_s, count=timeline.count // group)
        expansion = expansion.on_steps(small, lambda values: small.means(values[: small.count * group]))
    else:
        return None
    return _explored(expansion.stacked(group)[0], group, effort, start, is_whole=has_reservoir)


def _explored(stack: Stack, group: int, effort: Effort, start: Start | None, is_whole: bool = False) -> Start | None:
    """Solves roughly a stack whose steps each span `group` of the case's, as the monolithic model if `is_whole`."""
    problem = scaled_problem(stack.problem, effort.money_scale)
    if groups := stack.unit_groups():
        problem = relaxation(problem, groups)
    effort.report("making a first guess")
    rough = replace(effort, gap=max(effort.gap, GAP), on_progress=lambda *_: None)
    try:
        if is_whole:
            daily = solve_monolithic(problem, group * first_penalty(problem), rough)
            start = Start(daily.sizes, daily.values[Split(problem).linking_columns])
        else:
            start = explore(problem, group * first_penalty(problem), rough, start)
    except (StalledError, UnboundedError):
        return None
    return None if problem.sizes.look_endless(start.sizes) else start
