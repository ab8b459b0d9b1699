"""One sizing request, from its case to its plan."""

import time
from collections.abc import Callable
from importlib.metadata import version

import numpy as np

from h2plan_api.grid_constraints import constraint_problems
from h2plan_api.problems import raise_any
from h2plan_api.v1 import plan_pb2
from h2plan_api.v1.case_pb2 import METHOD_AUTOMATIC, METHOD_WHOLE_MODEL
from h2plan_api.v1.grid_constraints_pb2 import LIMIT_KIND_LOSSES
from h2plan_api.v1.optimisation_pb2 import SizeRequest
from h2plan_api.v1.plan_pb2 import Plan, Progress
from h2plan_optimisation.first_guess import first_guess
from h2plan_optimisation.model import results
from h2plan_optimisation.model.assembly import assemble
from h2plan_optimisation.model.earlier_plan import earlier_start, given_start, leanings
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.grid_rows import with_grid_rows
from h2plan_optimisation.model.market import add_market, prices_of
from h2plan_optimisation.solving.exclusive import ExclusiveSearch
from h2plan_optimisation.solving.outcome import solve
from h2plan_optimisation.solving.problem import (
    Effort,
    InfeasibleError,
    OutOfTimeError,
    SizingProblem,
    Solution,
    Start,
    UnboundedError,
)
from h2plan_optimisation.solving.whole_model import is_quicker_whole
from h2plan_optimisation.validation import checked_case

VERSIONS = {name: version(name) for name in ("highspy", "pyomo")}


def size(request: SizeRequest, on_progress: Callable[[Progress], None]) -> Plan:
    started = time.monotonic()

    def report(stage: str, rounds: int, cost: float, gap: float) -> None:
        elapsed_s = time.monotonic() - started
        on_progress(
            Progress(stage=stage, round=rounds, annual_cost=_finite(cost), gap=_finite(gap), elapsed_seconds=elapsed_s)
        )

    timeline = checked_case(request.case, request.annual_unit_costs)
    raise_any(constraint_problems(request.grid_constraints, timeline, "grid_constraints"))
    settings = request.case.sizing
    deadline = started + settings.time_limit_seconds
    effort = Effort(settings.gap, deadline, settings.seed, settings.method == METHOD_WHOLE_MODEL, report)
    effort.report("building the model")
    with_losses = any(limit.kind == LIMIT_KIND_LOSSES for limit in request.grid_constraints.limits)
    formulation = Formulation(request.case, timeline, request.annual_unit_costs, with_losses)
    problem = with_grid_rows(assemble(formulation), formulation, request.grid_constraints)
    if settings.method == METHOD_AUTOMATIC:
        effort.whole_model = is_quicker_whole(problem, timeline.count)

    plan = Plan(versions=VERSIONS)
    out_of_time = f"The time limit of {settings.time_limit_seconds:g} s (sizing.time_limit_seconds) ran out"
    try:
        if request.earlier_plan.assets:
            start: Start | None = earlier_start(formulation, request.earlier_plan)
            problem.columns.leaning[: formulation.ledger.column_count] = leanings(formulation, request.earlier_plan)
        elif effort.whole_model:
            start = None
        else:
            start = given_start(formulation, request.start_sizes)
            effort.learns = start is not None
            start = start or first_guess(request.case, timeline, request.annual_unit_costs, effort)
        solution = _solve(formulation, problem, effort, start)
    except InfeasibleError as error:
        plan.status = plan_pb2.STATUS_INFEASIBLE
        if error.values is None:
            plan.message = "No plan serves all demand without charging and discharging a battery at once."
        else:
            results.add_shortfalls(plan, formulation, error.values, error.least_cost)
    except UnboundedError as error:
        if error.direction is None:
            raise ArithmeticError("the solver calls the case unbounded, but no asset pays without limit") from None
        plan.status = plan_pb2.STATUS_UNBOUNDED
        results.add_unbounded(plan, formulation, error.direction)
    except OutOfTimeError:
        plan.status, plan.message = plan_pb2.STATUS_TIME_LIMIT, f"{out_of_time} before any plan was found."
    else:
        plan.MergeFrom(Plan(status=plan_pb2.STATUS_OPTIMAL, gap=_finite(solution.gap)))
        results.add_assets(plan, formulation, solution)
        if formulation.grid:
            prices = None if solution.duals is None else prices_of(formulation, solution.duals)
            add_market(plan, formulation, solution, prices)
        proven = (
            f"within {100 * plan.gap:.3g}% of the optimum" if plan.HasField("gap") else "not proven near the optimum"
        )
        if solution.timed_out:
            plan.status, plan.message = plan_pb2.STATUS_TIME_LIMIT, f"{out_of_time}. The best plan is {proven}."
        elif solution.gap > 2 * settings.gap:
            plan.warnings.append(f"The search stopped short of the gap asked for. This plan is {proven}.")
    plan.rounds, plan.solve_seconds = effort.rounds, time.monotonic() - started
    return plan


def _solve(formulation: Formulation, problem: SizingProblem, effort: Effort, start: Start | None) -> Solution:
    def solve_variant(variant: SizingProblem, start: Start | None) -> Solution:
        return solve(variant, effort, start, formulation.ledger.column_count)

    if (pairs := formulation.forbidden_pairs()) is None:
        return solve_variant(problem, start)
    return ExclusiveSearch(problem, *pairs, solve_variant, effort).run(start)


def _finite(value: float) -> float | None:
    return value if np.isfinite(value) else None
