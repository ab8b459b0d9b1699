"""Sizes to start a long search from, found on the same case with longer steps.

Rounds far from the optimum are the dear ones, because each moves much of the dispatch. Here they cost a fraction.
"""

from dataclasses import replace

from h2plan_api.rules import descendants
from h2plan_api.series import Floats, resolve
from h2plan_api.timeline import Timeline
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.optimisation_pb2 import SizeRequest
from h2plan_api.v1.series_pb2 import Series
from h2plan_optimisation.model.assembly import assemble
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.solving.cutting_planes import StalledError, search
from h2plan_optimisation.solving.outcome import first_penalty
from h2plan_optimisation.solving.problem import Effort, UnboundedError

# The longest step that still tells day from night.
COARSE_STEP_S = 6 * 3600
LEAST_STEPS = 2000
GAP = 3e-3


def first_guess(request: SizeRequest, timeline: Timeline, effort: Effort) -> Floats | None:
    group = COARSE_STEP_S // timeline.step_s
    if timeline.count < LEAST_STEPS or group < 2:
        return None
    coarse = replace(timeline, step_s=group * timeline.step_s, count=timeline.count // group)
    case = _averaged(request.case, timeline, coarse)
    problem = assemble(Formulation(case, coarse, request.annual_unit_costs, with_losses=False))
    effort.report("making a first guess")
    rough = replace(effort, gap=max(effort.gap, GAP), on_progress=lambda *_: None)
    try:
        sizes = search(
            problem, first_penalty(problem), rough, None, lambda best: problem.sizes.look_endless(best.sizes)
        ).sizes
    except (StalledError, UnboundedError):
        return None
    return None if problem.sizes.look_endless(sizes) else sizes


def _averaged(case: Case, fine: Timeline, coarse: Timeline) -> Case:
    averaged = Case()
    averaged.CopyFrom(case)
    group = coarse.step_s // fine.step_s
    for _, series in descendants(averaged):
        if isinstance(series, Series):
            means = resolve(series, fine)[: coarse.count * group].reshape(-1, group).mean(axis=1)
            series.CopyFrom(Series(values=means.tolist()))
    return averaged
