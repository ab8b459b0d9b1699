"""Solves one capacity expansion (sizing) request, from its case to its plan."""

import time
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import version

import numpy as np

from h2plan_api.cases import plan_objective
from h2plan_api.problems import InvalidInputError, Problem, raise_any
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1 import plan_pb2
from h2plan_api.v1.case_pb2 import METHOD_AUTOMATIC, METHOD_WHOLE_MODEL, Emissions
from h2plan_api.v1.grid_constraints_pb2 import LIMIT_KIND_LOSSES
from h2plan_api.v1.optimisation_pb2 import SizeRequest
from h2plan_api.v1.plan_pb2 import Plan, Progress
from h2plan_api.validation.grid_constraints import constraint_problems
from h2plan_optimisation.accounting.accounts import CapCheck, add_accounts, refuse_broken_caps
from h2plan_optimisation.first_guess import first_guess
from h2plan_optimisation.infeasibility import add_cause, add_unit_cause, diagnosing_guess, solve_or_diagnose
from h2plan_optimisation.model import results
from h2plan_optimisation.model.ac_limits import with_grid_rows
from h2plan_optimisation.model.assembly import assemble, layout_of
from h2plan_optimisation.model.constraints.emission_caps import has_two_forms
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.market import add_market, prices_of
from h2plan_optimisation.model.warm_start import earlier_start, given_start, warm_start_preferences
from h2plan_optimisation.rfnbo_search import NoPassingPlanError, RfnboSearch
from h2plan_optimisation.solver.commitment.search import CommitmentSearch, NoWholePlanError
from h2plan_optimisation.solver.complementarity import ExclusiveSearch
from h2plan_optimisation.solver.monolithic import is_monolithic_quicker
from h2plan_optimisation.solver.problem import (
    Effort,
    InfeasibleError,
    OutOfTimeError,
    SizingProblem,
    Solution,
    Start,
    UnboundedError,
)
from h2plan_optimisation.validation import checked_case

VERSIONS = {name: version(name) for name in ("highspy", "pyomo")}
# A broken cap is tightened, and the case solved again, at most this many times.
MOST_TIGHTENINGS = 4
# A traced figure follows its cap only in part, so the cap is tightened by more than the excess.
OVERSHOOT = 1.5
# A plan gets a warning if both of its gaps are more than this many times those asked for.
GAP_WARNING_RATIO = 2
# A plan, and the caps that its traced CO2 breaks.
Checked = tuple[Plan, list[CapCheck]]


def size(request: SizeRequest, on_progress: Callable[[Progress], None]) -> Plan:
    """Returns the cheapest plan for a case, or a plan whose status and message say why there is none.

    If its traced CO2 breaks a cap, the cap is tightened and the case is solved again. The request's case is changed in
    place.
    """
    started = time.monotonic()

    def report(stage: str, rounds: int, cost: float, gap: float) -> None:
        elapsed_s = time.monotonic() - started
        on_progress(
            Progress(stage=stage, round=rounds, annual_cost=_finite(cost), gap=_finite(gap), elapsed_seconds=elapsed_s)
        )

    timeline = checked_case(request.case, request.annual_unit_costs)
    raise_any(constraint_problems(request.grid_constraints, timeline, "grid_constraints"))
    if not 0 <= request.absolute_gap < np.inf:
        raise InvalidInputError([Problem("absolute_gap", f"must be a number from 0, not {request.absolute_gap:g}")])
    settings = request.case.sizing
    caps = Emissions()
    caps.CopyFrom(request.case.emissions)
    deadline = started + settings.time_limit_seconds
    effort = Effort(settings.gap, deadline, settings.seed, settings.method == METHOD_WHOLE_MODEL, report)
    effort.absolute_gap = request.absolute_gap
    plan, broken = _cheaper_plan(request, timeline, effort, caps)
    for _ in range(MOST_TIGHTENINGS):
        if not broken or plan.status != plan_pb2.STATUS_OPTIMAL:
            break
        for check in broken:
            held = getattr(request.case.emissions, check.key)
            setattr(request.case.emissions, check.key, held * (check.cap / check.traced) ** OVERSHOOT)
        tighter, still_broken = _cheaper_plan(request, timeline, effort, caps)
        if not tighter.assets:
            break
        tighter.warnings.append(
            "Stores carry CO2 from one year into another, so the caps were tightened until the traced figures hold. "
            "The gap is that of the tighter case."
        )
        plan, broken = tighter, still_broken
    refuse_broken_caps(plan, broken)
    plan.rounds = effort.rounds
    plan.solve_seconds = time.monotonic() - started
    return plan


def _cheaper_plan(request: SizeRequest, timeline: Timeline, effort: Effort, caps: Emissions) -> Checked:
    """Returns a plan and the caps that it breaks, trying both linear forms of a CO2 cap that is in the way."""
    formulation = _formulate(request, timeline, effort, charges_fuel_cells=False)
    plan, broken = _plan(request, formulation, effort, caps)
    in_the_way = [*(one.name for one in plan.binding_limits), *(one.asset for one in plan.shortfalls)]
    if not has_two_forms(formulation.blocks) or "emissions.max_kg_per_mwh" not in in_the_way:
        return plan, broken
    formulation = _formulate(request, timeline, effort, charges_fuel_cells=True)
    other, other_broken = _plan(request, formulation, effort, caps)
    is_usable = other.status == plan_pb2.STATUS_OPTIMAL and not other_broken
    if is_usable and (not plan.assets or plan_objective(other) < plan_objective(plan)):
        return other, other_broken
    return plan, broken


def _formulate(request: SizeRequest, timeline: Timeline, effort: Effort, charges_fuel_cells: bool) -> Formulation:
    """Builds the model, with a variable for the losses if the grid's constraints charge them."""
    effort.report("building the model")
    with_losses = any(limit.kind == LIMIT_KIND_LOSSES for limit in request.grid_constraints.limits)
    return Formulation(request.case, timeline, request.annual_unit_costs, with_losses, None, charges_fuel_cells)


def _plan(request: SizeRequest, formulation: Formulation, effort: Effort, caps: Emissions) -> Checked:
    """Solves the model once, and returns the plan with those of `caps` that it breaks."""
    settings = request.case.sizing
    problem = with_grid_rows(assemble(formulation), formulation, request.grid_constraints)
    if settings.method == METHOD_AUTOMATIC:
        effort.is_monolithic = is_monolithic_quicker(problem, formulation.timeline.count)

    plan = Plan(versions=VERSIONS)
    out_of_time = f"The time limit of {settings.time_limit_seconds:g} s (sizing.time_limit_seconds) ran out"
    try:
        solution = _solve(formulation, problem, effort, _start(request, formulation, problem, effort))
    except NoPassingPlanError as error:
        plan.status, plan.message = plan_pb2.STATUS_INFEASIBLE, error.message
    except InfeasibleError as error:
        plan.status = plan_pb2.STATUS_INFEASIBLE
        add_cause(plan, formulation, error)
    except NoWholePlanError as error:
        plan.status = plan_pb2.STATUS_INFEASIBLE
        add_unit_cause(plan, formulation, error)
    except UnboundedError as error:
        if error.direction is None:
            raise ArithmeticError("the solver calls the case unbounded, but no asset pays without limit") from None
        plan.status = plan_pb2.STATUS_UNBOUNDED
        results.add_unbounded(plan, formulation, error.direction)
    except OutOfTimeError:
        plan.status, plan.message = plan_pb2.STATUS_TIME_LIMIT, f"{out_of_time} before any plan was found."
    else:
        solution = replace(solution, values=formulation.settled(solution.values))
        plan.MergeFrom(Plan(status=plan_pb2.STATUS_OPTIMAL, gap=_finite(solution.gap)))
        results.add_assets(plan, formulation, solution)
        prices = None if solution.duals is None else prices_of(formulation, solution.duals)
        if formulation.grid:
            add_market(plan, formulation, solution, prices)
        if plan.HasField("gap"):
            proven = f"within {100 * plan.gap:.3g}% of the optimum"
        else:
            proven = "not proven near the optimum"
        if solution.timed_out:
            plan.status, plan.message = plan_pb2.STATUS_TIME_LIMIT, f"{out_of_time}. The best plan is {proven}."
        elif _misses_gap(solution, settings.gap, effort.absolute_gap):
            cause = ", as each RFNBO period passes or fails whole" if formulation.rfnbo else ""
            cause = ", as units are on or off whole" if formulation.unit_groups() else cause
            plan.warnings.append(f"The search stopped short of the gap asked for{cause}. This plan is {proven}.")
        return plan, add_accounts(plan, formulation, solution, prices, caps, request.grid_constraints.limits)
    return plan, []


def _misses_gap(solution: Solution, gap: float, absolute_gap: float) -> bool:
    """Tells whether a solution is well outside both the relative and the absolute gap."""
    return solution.gap > GAP_WARNING_RATIO * gap and solution.unproven_cost > GAP_WARNING_RATIO * absolute_gap


def _start(request: SizeRequest, formulation: Formulation, problem: SizingProblem, effort: Effort) -> Start | None:
    """Returns a warm start from an earlier plan, from given sizes or from a first guess, or else None.

    An earlier plan also sets the problem's warm-start preferences, and given sizes turn on the cut pool.
    """
    if request.earlier_plan.assets:
        preferences = warm_start_preferences(formulation, request.earlier_plan)
        problem.columns.preference[: formulation.builder.column_count] = preferences
        return earlier_start(formulation, request.earlier_plan)
    if effort.is_monolithic:
        return None
    start = given_start(formulation, request.start_sizes)
    effort.uses_cut_pool = start is not None
    if start is None:
        with diagnosing_guess(formulation, problem, effort):
            start = first_guess(request.case, formulation.timeline, request.annual_unit_costs, effort)
    return start


def _solve(formulation: Formulation, problem: SizingProblem, effort: Effort, start: Start | None) -> Solution:
    """Solves the problem, inside any searches for exclusive flows, RFNBO periods and whole units."""

    def solve_linear(variant: SizingProblem, start: Start | None) -> Solution:
        return solve_or_diagnose(formulation, variant, effort, start)

    def solve_exclusive(variant: SizingProblem, start: Start | None) -> Solution:
        if (pairs := formulation.forbidden_pairs()) is None:
            return solve_linear(variant, start)
        return ExclusiveSearch(variant, *pairs, solve_linear, effort).run(start)

    def solve_periods(variant: SizingProblem, start: Start | None) -> Solution:
        if not formulation.rfnbo:
            return solve_exclusive(variant, start)
        return RfnboSearch(formulation, variant, solve_exclusive, effort).run(start)

    if groups := formulation.unit_groups():
        return CommitmentSearch(problem, groups, layout_of(formulation, problem), solve_periods, effort).run(start)
    return solve_periods(problem, start)


def _finite(value: float) -> float | None:
    return value if np.isfinite(value) else None
