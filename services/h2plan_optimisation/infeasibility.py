"""Finds the cause where a problem has no solution even with its demand unserved, and puts it in words."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_api.v1.operating_pb2 import OperatedWindow
from h2plan_api.v1.plan_pb2 import STATUS_INFEASIBLE, Plan, Shortfall
from h2plan_optimisation.model import results
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.overloads import Overloads
from h2plan_optimisation.model.stack import Stack
from h2plan_optimisation.solver.commitment.search import NoWholePlanError
from h2plan_optimisation.solver.methods import solve
from h2plan_optimisation.solver.monolithic import least_shortfall, solve_monolithic
from h2plan_optimisation.solver.problem import Effort, InfeasibleError, OutOfTimeError, SizingProblem, Solution, Start

BATTERY_FAULT = "serves all demand without charging and discharging a battery at once."
UNKNOWN_FAULT = "keeps all of the case's limits, even with its demand unserved."
SHRINKING_FAULT = " A stage may allow less of a capacity than earlier ones must build, which still stands."
MAX_BRANCHES_IN_WORDS = 5
# The exact overloads of a large case can take an hour to find. After this long, a lower bound stands in for them.
EXACT_SECONDS = 10


class DiagnosedError(InfeasibleError):
    """Signals that a problem is infeasible even if its batteries may charge and discharge at once."""

    def __init__(self, values: Floats | None, least_cost: float, overloads: list[tuple[Shortfall, str]]) -> None:
        """Takes what `InfeasibleError` does, and each overloaded branch with a sentence that describes it."""
        super().__init__(values, least_cost)
        self.overloads = overloads


def solve_or_diagnose(stack: Stack, problem: SizingProblem, effort: Effort, start: Start | None) -> Solution:
    """Solves a sizing problem. If it has no dispatch at all, solves it again with a penalty on overloads.

    That may still give a plan, as the first search fails at any iterate whose sizes are too small to relieve a branch.
    """
    try:
        return solve(problem, effort, start, stack.strict_count)
    except InfeasibleError as error:
        if error.values is not None:
            raise
    if not _has_dc_flow(stack):
        raise DiagnosedError(None, np.inf, [])
    overloads = Overloads(stack, problem)
    _refuse_certain_overloads(overloads, effort)
    try:
        solution = solve(overloads.problem, effort, start, overloads.columns.stop)
    except InfeasibleError as error:
        if error.values is None:
            raise DiagnosedError(None, np.inf, []) from None
        found = overloads.found_in(error.values)
        raise DiagnosedError(overloads.without(error.values), error.least_cost, found) from None
    return replace(solution, values=overloads.without(solution.values))


@contextmanager
def diagnosing_guess(stack: Stack, effort: Effort) -> Iterator[None]:
    """Looks for overloads at once if a first guess has no dispatch. If none is certain, the guess is simply dropped."""
    try:
        yield
    except InfeasibleError as error:
        if _has_dc_flow(stack) and error.values is None:
            _refuse_certain_overloads(Overloads(stack, stack.problem), effort)


def _has_dc_flow(stack: Stack) -> bool:
    return any(part.formulation.grid for part in stack.parts)


def _refuse_certain_overloads(overloads: Overloads, effort: Effort) -> None:
    """Raises DiagnosedError if no sizes could relieve a branch, which spares the search for the least bad ones."""
    effort.report("looking for overloaded branches")
    values = overloads.lower_bound(effort)
    if not (found := overloads.found_in(values, is_lower_bound=True)):
        return
    brief = replace(effort, deadline=min(effort.deadline, time.monotonic() + EXACT_SECONDS))
    with suppress(OutOfTimeError):
        values = least_shortfall(overloads.problem, brief)
        found = overloads.found_in(values)
    raise DiagnosedError(overloads.without(values), np.inf, found)


def solve_with_overloads(
    formulation: Formulation, problem: SizingProblem, penalty: float, effort: Effort
) -> tuple[Solution, list[str]]:
    """Solves the monolithic model with a slack penalty on overloads too, and names the overloaded branches."""
    overloads = Overloads(Stack.of_one(formulation, problem), problem)
    solution = solve_monolithic(overloads.problem, penalty, effort)
    names = [shortfall.asset for shortfall, _ in overloads.found_in(solution.values)]
    return replace(solution, values=overloads.without(solution.values)), names


def add_cause(plan: Plan, stack: Stack, error: InfeasibleError) -> None:
    """Gives an infeasible plan its message and its shortfalls."""
    if error.values is None:
        is_battery = stack.forbidden_pairs() is not None and not isinstance(error, DiagnosedError)
        plan.message = f"No plan {BATTERY_FAULT if is_battery else UNKNOWN_FAULT}"
        return
    demand = _shortfalls(stack, error.values, error.least_cost)
    plan.message = demand.message
    if isinstance(error, DiagnosedError) and error.overloads:
        claim = "No plan keeps the network's limits"
        if np.isfinite(error.least_cost):
            claim += f" for less than {error.least_cost:,.0f} a year; dearer ones were not searched"
        plan.message = f"{claim}. {_in_words(error.overloads)}"
        if demand.shortfalls:
            plan.message += f" {demand.message}"
        plan.shortfalls.extend(shortfall for shortfall, _ in error.overloads)
    plan.shortfalls.extend(demand.shortfalls)


def _shortfalls(stack: Stack, values: Floats, least_cost: float = np.inf) -> Plan:
    """Returns a plan with the shortfalls of the first part that has any, and a message that names the others."""
    plans = [Plan() for _ in stack.parts]
    for plan, part in zip(plans, stack.parts, strict=True):
        results.add_shortfalls(plan, part.formulation, values[part.columns], least_cost)
    short = [(plan, part) for plan, part in zip(plans, stack.parts, strict=True) if plan.shortfalls]
    if not short:
        plans[0].message += SHRINKING_FAULT * (len(stack.parts) > 1)
        return plans[0]
    (plan, part), *others = short
    claim, _, causes = plan.message.partition(". ")
    plan.message = f"{claim}. {part.said(causes)}"
    if others:
        plan.message += f" It also falls short in {', '.join(other.label for _, other in others)}."
    return plan


def add_unit_cause(plan: Plan, stack: Stack, error: NoWholePlanError) -> None:
    """Gives its message to a plan that only fractions of units could serve, with where the last schedule fell short."""
    blocks = [block for part in stack.parts for block in part.formulation.blocks]
    names = " and ".join(dict.fromkeys(block.name for block in blocks if block.constraints.units))
    claim = "No plan serves" if error.is_proven else "No plan was found, though one may exist, that serves"
    nearest = Plan() if error.values is None else _shortfalls(stack, error.values)
    plan.shortfalls.extend(nearest.shortfalls)
    plan.message = (
        f"{claim} all demand with the units of {names} on or off whole. More units, a lower minimum load or a store "
        f"would ease that. {nearest.message.partition('. ')[2]}"
    ).strip()


def infeasible_window(formulation: Formulation, problem: SizingProblem, effort: Effort) -> OperatedWindow:
    """Returns the result for a window of operation that has no dispatch, with the cause if it is found in time."""
    window = OperatedWindow(status=STATUS_INFEASIBLE, message=f"No dispatch {UNKNOWN_FAULT}")
    overloads = Overloads(Stack.of_one(formulation, problem), problem) if formulation.grid else None
    try:
        values = least_shortfall(overloads.problem if overloads else problem, effort)
    except InfeasibleError:
        return window
    except OutOfTimeError:
        window.message += " The time limit (operation.time_limit_seconds) ran out before the cause was found."
        return window
    if overloads and (found := overloads.found_in(values)):
        window.message = f"No dispatch keeps the network's limits. {_in_words(found)}"
        window.shortfalls.extend(shortfall for shortfall, _ in found)
    elif formulation.forbidden_pairs() is not None:
        # The rule against doing both is all that this solve left out.
        window.message = f"No dispatch {BATTERY_FAULT}"
    return window


def _in_words(overloads: list[tuple[Shortfall, str]]) -> str:
    """Joins the sentences on the first few overloaded branches, and counts the rest."""
    sentences = [sentence for _, sentence in overloads[:MAX_BRANCHES_IN_WORDS]]
    if rest := overloads[MAX_BRANCHES_IN_WORDS:]:
        sentences.append(f"`shortfalls` lists {len(rest):,} more overloaded branch(es).")
    return " ".join(sentences)
