"""Solves one capacity expansion (sizing) request, from its case to its plan."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import version

import numpy as np

from h2plan_api.cases import plan_objective, proof_words
from h2plan_api.problems import InvalidInputError, Problem
from h2plan_api.v1 import plan_pb2
from h2plan_api.v1.case_pb2 import METHOD_AUTOMATIC, METHOD_WHOLE_MODEL, Emissions
from h2plan_api.v1.optimisation_pb2 import SizeRequest
from h2plan_api.v1.plan_pb2 import Plan, Progress
from h2plan_optimisation.accounting.accounts import refuse_broken_caps
from h2plan_optimisation.expansion import Expansion
from h2plan_optimisation.infeasibility import add_cause, add_unit_cause, solve_or_diagnose
from h2plan_optimisation.life.shared_sizes import SharedSizes
from h2plan_optimisation.model import results
from h2plan_optimisation.model.constraints.emission_caps import has_two_forms
from h2plan_optimisation.model.stack import Stack
from h2plan_optimisation.ranges import add_ranges
from h2plan_optimisation.rfnbo_search import STAGE as RFNBO_STAGE
from h2plan_optimisation.rfnbo_search import NoPassingPlanError, RfnboSearch
from h2plan_optimisation.solved_plan import BrokenCaps, add_solution
from h2plan_optimisation.solver.commitment.search import STAGE as COMMITMENT_STAGE
from h2plan_optimisation.solver.commitment.search import CommitmentSearch, NoWholePlanError
from h2plan_optimisation.solver.complementarity import STAGE as EXCLUSIVE_STAGE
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
from h2plan_optimisation.starts import start_of
from h2plan_optimisation.validation import checked_request

VERSIONS = {name: version(name) for name in ("highspy", "pyomo")}
# A broken cap is tightened, and the case solved again, at most this many times.
MOST_TIGHTENINGS = 4
# A traced figure follows its cap only in part, so the cap is tightened by more than the excess.
OVERSHOOT = 1.5
# A plan gets a warning if both of its gaps are more than this many times those asked for.
GAP_WARNING_RATIO = 2
# A plan, and the caps that its traced CO2 breaks.
Checked = tuple[Plan, BrokenCaps]
BUILDING = "building the model"


def size(
    request: SizeRequest,
    on_progress: Callable[[Progress], None],
    design: Plan | None = None,
    stop: threading.Event | None = None,
) -> Plan:
    """Returns the cheapest plan for a case, or a plan whose status and message say why there is none.

    If its traced CO2 breaks a cap, the cap is tightened and the case is solved again. The request's case is changed in
    place. With a `design`, the sizes are that plan's, and only the dispatch is solved. Setting `stop` ends the
    search as the time limit would.
    """
    started = time.monotonic()

    def report(stage: str, rounds: int, cost: float, gap: float) -> None:
        elapsed_s = time.monotonic() - started
        on_progress(
            Progress(stage=stage, round=rounds, annual_cost=_finite(cost), gap=_finite(gap), elapsed_seconds=elapsed_s)
        )

    expansion = Expansion.of(request, checked_request(request))
    expansion = expansion.built_as(design) if design else expansion
    if not 0 <= request.absolute_gap < np.inf:
        raise InvalidInputError([Problem("absolute_gap", f"must be a number from 0, not {request.absolute_gap:g}")])
    settings = request.case.sizing
    caps = [Emissions.FromString(case.emissions.SerializeToString()) for case in expansion.cases]
    deadline = started + settings.time_limit_seconds
    effort = Effort(settings.gap, deadline, settings.seed, settings.method == METHOD_WHOLE_MODEL, report)
    effort.absolute_gap = request.absolute_gap
    effort.stop = stop or effort.stop
    plan, broken = _cheaper_plan(request, expansion, effort, caps)
    for _ in range(MOST_TIGHTENINGS):
        if not broken or plan.status != plan_pb2.STATUS_OPTIMAL:
            break
        for case, check in broken:
            held = getattr(case.emissions, check.key)
            setattr(case.emissions, check.key, held * (check.cap / check.traced) ** OVERSHOOT)
        tighter, still_broken = _cheaper_plan(request, expansion, effort, caps)
        if not tighter.assets:
            break
        tighter.warnings.append(
            "Stores carry CO2 from one year into another, so the caps were tightened until the traced figures hold. "
            "The gap is that of the tighter case."
        )
        plan, broken = tighter, still_broken
    if effort.stop.is_set() and plan.status in (plan_pb2.STATUS_OPTIMAL, plan_pb2.STATUS_TIME_LIMIT):
        outcome = f". The best plan is {proof_words(plan)}." if plan.assets else ", before any plan was found."
        plan.status, plan.message = plan_pb2.STATUS_STOPPED_EARLY, f"The search was stopped early{outcome}"
    refuse_broken_caps(plan, [check for _, check in broken])
    plan.rounds = effort.rounds
    plan.solve_seconds = time.monotonic() - started
    return plan


def _cheaper_plan(request: SizeRequest, expansion: Expansion, effort: Effort, caps: Sequence[Emissions]) -> Checked:
    """Returns a plan and the caps that it breaks, trying both linear forms of a CO2 cap that is in the way."""
    effort.report(BUILDING)
    stack, shared = expansion.stacked()
    plan, broken = _plan(request, expansion, stack, shared, effort, caps)
    in_the_way = [*(one.name for one in plan.binding_limits), *(one.asset for one in plan.shortfalls)]
    has_other_form = any(has_two_forms(part.formulation.blocks) for part in stack.parts)
    if not has_other_form or "emissions.max_kg_per_mwh" not in in_the_way:
        return plan, broken
    effort.report(BUILDING)
    other, other_broken = _plan(request, expansion, *expansion.stacked(charges_fuel_cells=True), effort, caps)
    is_usable = other.status == plan_pb2.STATUS_OPTIMAL and not other_broken
    if is_usable and (not plan.assets or plan_objective(other) < plan_objective(plan)):
        return other, other_broken
    return plan, broken


def _plan(
    request: SizeRequest,
    expansion: Expansion,
    stack: Stack,
    shared: SharedSizes | None,
    effort: Effort,
    caps: Sequence[Emissions],
) -> Checked:
    """Solves the stack once, and returns the plan with those of `caps` that it breaks."""
    settings = request.case.sizing
    if settings.method == METHOD_AUTOMATIC:
        effort.is_monolithic = is_monolithic_quicker(stack.problem, stack.step_count * len(stack.parts))

    plan = Plan(versions=VERSIONS)
    out_of_time = f"The time limit of {settings.time_limit_seconds:g} s (sizing.time_limit_seconds) ran out"
    try:
        with _reporting_true_plans(stack, effort):
            solution = _solve(stack, effort, start_of(request, expansion, stack, effort))
    except NoPassingPlanError as error:
        plan.status, plan.message = plan_pb2.STATUS_INFEASIBLE, error.message
    except InfeasibleError as error:
        plan.status = plan_pb2.STATUS_INFEASIBLE
        add_cause(plan, stack, error)
    except NoWholePlanError as error:
        plan.status = plan_pb2.STATUS_INFEASIBLE
        add_unit_cause(plan, stack, error)
    except UnboundedError as error:
        if error.direction is None:
            raise ArithmeticError("the solver calls the case unbounded, but no asset pays without limit") from None
        plan.status = plan_pb2.STATUS_UNBOUNDED
        results.add_unbounded(plan, [(part.formulation, part.own(error.direction)) for part in stack.parts])
    except OutOfTimeError:
        plan.status, plan.message = plan_pb2.STATUS_TIME_LIMIT, f"{out_of_time} before any plan was found."
    else:
        solution = replace(solution, values=stack.settled(solution.values))
        plan.MergeFrom(Plan(status=plan_pb2.STATUS_OPTIMAL, gap=_finite(solution.gap)))
        broken = add_solution(plan, expansion, stack, shared, solution, caps)
        proven = proof_words(plan)
        if solution.timed_out:
            plan.status, plan.message = plan_pb2.STATUS_TIME_LIMIT, f"{out_of_time}. The best plan is {proven}."
        elif _misses_gap(solution, settings.gap, effort.absolute_gap):
            cause = ", as each RFNBO period passes or fails whole" if _seeks_rfnbo(stack) else ""
            cause = ", as units are on or off whole" if stack.unit_groups() else cause
            plan.warnings.append(f"The search stopped short of the gap asked for{cause}. This plan is {proven}.")
        if settings.HasField("near_optimal") and not (request.skips_near_optimal or solution.timed_out or broken):
            add_ranges(plan, request.case, stack, shared, solution, effort)
        return plan, broken
    return plan, []


def _misses_gap(solution: Solution, gap: float, absolute_gap: float) -> bool:
    """Tells whether a solution is well outside both the relative and the absolute gap."""
    return solution.gap > GAP_WARNING_RATIO * gap and solution.unproven_cost > GAP_WARNING_RATIO * absolute_gap


def _seeks_rfnbo(stack: Stack) -> bool:
    return any(part.formulation.rfnbo for part in stack.parts)


@contextmanager
def _reporting_true_plans(stack: Stack, effort: Effort) -> Iterator[None]:
    """Makes all progress within the block carry the cost and gap of the outermost search, if `_solve` runs any.

    The solves inside a search are of relaxed or restricted problems, so their cost or their gap is not that of a plan.
    """
    searches = {
        COMMITMENT_STAGE: bool(stack.unit_groups()),
        RFNBO_STAGE: _seeks_rfnbo(stack),
        EXCLUSIVE_STAGE: stack.forbidden_pairs() is not None,
    }
    outermost = next((stage for stage, is_run in searches.items() if is_run), None)
    report, best = effort.on_progress, (np.inf, np.inf)

    def report_best(stage: str, rounds: int, cost: float, gap: float) -> None:
        nonlocal best
        if outermost in (stage, None):
            best = cost, gap
        report(stage, rounds, *best)

    effort.on_progress = report_best
    try:
        yield
    finally:
        effort.on_progress = report


def _solve(stack: Stack, effort: Effort, start: Start | None) -> Solution:
    """Solves the problem, inside any searches for exclusive flows, RFNBO periods and whole units."""

    def solve_linear(variant: SizingProblem, start: Start | None) -> Solution:
        return solve_or_diagnose(stack, variant, effort, start)

    def solve_exclusive(variant: SizingProblem, start: Start | None) -> Solution:
        if (pairs := stack.forbidden_pairs()) is None:
            return solve_linear(variant, start)
        return ExclusiveSearch(variant, *pairs, solve_linear, effort).run(start)

    def solve_periods(variant: SizingProblem, start: Start | None) -> Solution:
        if not _seeks_rfnbo(stack):
            return solve_exclusive(variant, start)
        return RfnboSearch(stack, variant, solve_exclusive, effort).run(start)

    if groups := stack.unit_groups():
        return CommitmentSearch(stack.problem, groups, stack.layout(), solve_periods, effort).run(start)
    return solve_periods(stack.problem, start)


def _finite(value: float) -> float | None:
    return value if np.isfinite(value) else None
