"""Finds a warm start for a long search on a smaller case: its first year, or the same period with longer steps.

Rounds far from the optimum are the dear ones, because each moves much of the dispatch. Here they cost a fraction.
"""

from dataclasses import replace

from h2plan_api.field_rules import is_enabled
from h2plan_api.time.clock import DAY_S
from h2plan_api.time.timeline import HOURS_PER_YEAR
from h2plan_optimisation.expansion import Expansion
from h2plan_optimisation.solver.benders.decomposition import Split
from h2plan_optimisation.solver.benders.search import explore
from h2plan_optimisation.solver.commitment.schedules import relaxation
from h2plan_optimisation.solver.monolithic import solve_monolithic
from h2plan_optimisation.solver.problem import Effort, StalledError, Start, UnboundedError
from h2plan_optimisation.solver.slack_penalty import first_penalty

# The longest step that still tells day from night.
COARSE_STEP_S = 6 * 3600
# A case with fewer steps, or a shorter one with a reservoir, gets no first guess.
LEAST_STEPS = 2000
LEAST_RESERVOIR_S = 14 * DAY_S
# The relative gap at which the rough solve may stop.
GAP = 3e-3


def first_guess(expansion: Expansion, effort: Effort) -> Start | None:
    """Returns a warm start for Benders decomposition, from a rough solve of a smaller case.

    A case with a reservoir is solved as a monolithic model on daily means, which also gives the linking variables.
    Returns None if the case is small already, or if the rough solve stalls or seems unbounded.
    """
    # A reservoir's seasons matter more than day and night, and cuts are slow to find them.
    plants = [plant for case in expansion.cases for plant in case.hydro_plants]
    has_reservoir = any(is_enabled(plant) and plant.HasField("reservoir_mwh") for plant in plants)
    timeline = expansion.timeline
    if timeline.count * timeline.step_s < LEAST_RESERVOIR_S if has_reservoir else timeline.count < LEAST_STEPS:
        return None
    group, start = 1, None
    if timeline.years >= 2 and not has_reservoir:
        small = replace(timeline, count=round(HOURS_PER_YEAR / timeline.step_hours))
        expansion = expansion.on_steps(small, lambda values: values[: small.count])
        start = first_guess(expansion, effort)
    elif (group := (DAY_S if has_reservoir else COARSE_STEP_S) // timeline.step_s) >= 2:
        small = replace(timeline, step_s=group * timeline.step_s, count=timeline.count // group)
        expansion = expansion.on_steps(small, lambda values: small.means(values[: small.count * group]))
    else:
        return None
    stack, _ = expansion.stacked(group)
    problem = stack.problem
    if groups := stack.unit_groups():
        problem = relaxation(problem, groups)
    effort.report("making a first guess")
    rough = replace(effort, gap=max(effort.gap, GAP), on_progress=lambda *_: None)
    try:
        if has_reservoir:
            daily = solve_monolithic(problem, group * first_penalty(problem), rough)
            start = Start(daily.sizes, daily.values[Split(problem).linking_columns])
        else:
            start = explore(problem, group * first_penalty(problem), rough, start)
    except (StalledError, UnboundedError):
        return None
    return None if problem.sizes.look_endless(start.sizes) else start
