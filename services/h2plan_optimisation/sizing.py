"""Solves one capacity expansion (sizing) request, from its case to its plan."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.metadata import version

import numpy as np

from h2plan_api.cases import plan_objective, proof_words
from h2plan_api.problems import InvalidInputError, Problem
from h2plan_api.v1 import plan_pb2
from h2plan_api.v1.case_pb2 import Emissions
from h2plan_api.v1.optimisation_pb2 import SizeRequest
from h2plan_api.v1.plan_pb2 import Plan, Progress
from h2plan_optimisation.accounting.accounts import refuse_broken_caps
from h2plan_optimisation.expansion import Expansion
from h2plan_optimisation.infeasibility import add_cause, add_unit_cause
from h2plan_optimisation.life.shared_sizes import SharedSizes
from h2plan_optimisation.model import results
from h2plan_optimisation.model.constraints.emission_caps import has_two_forms
from h2plan_optimisation.model.stack import Stack
from h2plan_optimisation.ranges import add_ranges
from h2plan_optimisation.rfnbo_search import NoPassingPlanError
from h2plan_optimisation.searches import seeks_rfnbo, solve_stack
from h2plan_optimisation.solved_plan import BrokenCaps, add_solution
from h2plan_optimisation.solver.commitment.search import NoWholePlanError
from h2plan_optimisation.solver.money import money_scale, scaled_problem, scaled_solution
from h2plan_optimisation.solver.problem import (
    Effort,
    InfeasibleError,
    OutOfTimeError,
    Solution,
    UnboundedError,
)
from h2plan_optimisation.validation import checked_request

VERSIONS = {name: version(name) for name in ("highspy", "pyomo")}
# A broken cap is tightened, and the case solved again, at most this many times.
MOST_TIGHTENINGS = 4
# A traced figure follows its cap only in part, so the cap is tightened by more than the excess.
OVERSHOOT = 1.5
# A plan gets a warning if both of its gaps are more than this many times those asked for.
GAP_WARNING_RATIO = 2
# Prices count as exact if they prove the cost to this share.
EXACT_PRICE_SHARE = 1e-9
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
    effort = Effort(settings.gap, deadline, settings.seed, on_progress=report)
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
    effort.money_scale = scale = money_scale(stack.problem)
    effort.absolute_gap = scale * request.absolute_gap
    scaled = replace(stack, problem=scaled_problem(stack.problem, scale))
    plan = Plan(versions=VERSIONS)
    out_of_time = f"The time limit of {settings.time_limit_seconds:g} s (sizing.time_limit_seconds) ran out"
    try:
        found = solve_stack(request, expansion, scaled, effort)
    except NoPassingPlanError as error:
        plan.status, plan.message = plan_pb2.STATUS_INFEASIBLE, error.message
    except InfeasibleError as error:
        plan.status = plan_pb2.STATUS_INFEASIBLE
        error.least_cost /= scale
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
        found = replace(found, values=stack.settled(found.values))
        solution = scaled_solution(found, 1 / scale)
        plan.MergeFrom(Plan(status=plan_pb2.STATUS_OPTIMAL, gap=_finite(solution.gap)))
        broken = add_solution(plan, expansion, stack, shared, solution, caps)
        proven = proof_words(plan)
        if solution.timed_out:
            plan.status, plan.message = plan_pb2.STATUS_TIME_LIMIT, f"{out_of_time}. The best plan is {proven}."
        elif _misses_gap(solution, settings.gap, request.absolute_gap):
            cause = ", as each RFNBO period passes or fails whole" if seeks_rfnbo(stack) else ""
            cause = ", as units are on or off whole" if stack.unit_groups() else cause
            plan.warnings.append(f"The search stopped short of the gap asked for{cause}. This plan is {proven}.")
        _warn_of_price_error(plan, solution, request.case.currency)
        if settings.HasField("near_optimal") and not (request.skips_near_optimal or solution.timed_out or broken):
            add_ranges(plan, request.case, scaled, shared, found, effort)
        return plan, broken
    return plan, []


def _misses_gap(solution: Solution, gap: float, absolute_gap: float) -> bool:
    """Tells whether a solution is well outside both the relative and the absolute gap."""
    return solution.gap > GAP_WARNING_RATIO * gap and solution.unproven_cost > GAP_WARNING_RATIO * absolute_gap


def _warn_of_price_error(plan: Plan, solution: Solution, currency: str) -> None:
    """States the error of a plan's nodal and shadow prices, if it has any and they are not exact."""
    has_prices = plan.market.power_prices_per_mwh or plan.binding_limits
    if has_prices and solution.price_error > EXACT_PRICE_SHARE * abs(solution.cost):
        plan.warnings.append(
            "Prices and shadow prices come from Benders decomposition, so they are not exact. By them, a change in "
            f"a demand or a limit may look up to {solution.price_error:,.3g} {currency} a year dearer than it is, "
            "which matters most for a single step's price."
        )


def _finite(value: float) -> float | None:
    return value if np.isfinite(value) else None
