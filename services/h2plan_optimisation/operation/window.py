"""Solves one window of the rolling horizon, from its request to its decisions."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from h2plan_api.cases import weather_plants
from h2plan_api.field_rules import is_enabled
from h2plan_api.problems import Problem, raise_any, suggest
from h2plan_api.time.series import Floats, by_name, floats
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1 import plan_pb2
from h2plan_api.v1.operating_pb2 import OperatedWindow, WindowComparison
from h2plan_api.v1.operation_settings_pb2 import STEERING_FIXED_VALUES, OperationSettings
from h2plan_api.v1.optimisation_pb2 import OperateRequest
from h2plan_api.v1.plan_pb2 import PolicyCosts
from h2plan_optimisation.infeasibility import infeasible_window
from h2plan_optimisation.operation.decisions import decisions_of
from h2plan_optimisation.operation.fixed_values import fixed_plan
from h2plan_optimisation.operation.hints import hints_for
from h2plan_optimisation.operation.money import solve_at_usual_prices
from h2plan_optimisation.operation.requests import UNBOUNDED, without_costs
from h2plan_optimisation.operation.window_model import WindowModel, Winds
from h2plan_optimisation.solver.complementarity import ExclusiveSearch
from h2plan_optimisation.solver.problem import (
    NONE,
    Effort,
    InfeasibleError,
    OutOfTimeError,
    SizingProblem,
    Solution,
    Start,
    UnboundedError,
)
from h2plan_optimisation.solver.rounding import solve_by_rounding
from h2plan_optimisation.solver.two_stage import solve_two_stage
from h2plan_optimisation.validation import checked_part

# The highest share of its rating that a scenario may give a plant.
MOST_AVAILABILITY = 1.5
# The scenarios' probabilities must sum to 1 within this much.
PROBABILITY_TOLERANCE = 1e-6


def operate(request: OperateRequest) -> OperatedWindow:
    """Returns a window's decisions, or a status and a message that say why there are none.

    If the request asks to compare, the result also has the costs behind the window's VSS and EVPI.
    """
    started = time.monotonic()
    real = checked_part(without_costs(request.case))
    terms = request.case.operation
    raise_any(_problems(request, real))
    if terms.long_term.steering == STEERING_FIXED_VALUES and not request.HasField("long_term"):
        request.long_term.CopyFrom(fixed_plan(request.case, real))
        if not request.known_steps and not request.HasField("state"):
            request.state.CopyFrom(request.long_term.opening)
    winds = _winds(request, real)
    effort = _effort(terms, started)
    model = WindowModel(request, real, winds)
    out_of_time = f"The time limit of {terms.time_limit_seconds:g} s (operation.time_limit_seconds) ran out"
    try:
        solution = _solve(model, model.problem, effort)
    except OutOfTimeError:
        return OperatedWindow(status=plan_pb2.STATUS_TIME_LIMIT, message=f"{out_of_time} before any plan was found.")
    except UnboundedError:
        return OperatedWindow(status=plan_pb2.STATUS_UNBOUNDED, message=UNBOUNDED)
    except InfeasibleError:
        return infeasible_window(model.formulation, model.problem, effort)

    window = decisions_of(model, solution)
    if solution.timed_out and window.HasField("state"):
        window.status = plan_pb2.STATUS_TIME_LIMIT
        window.message = f"{out_of_time}. The best plan is within {window.unproven_cost:,.0f} of the optimum."
    elif request.compare and window.HasField("state") and winds.probabilities.size:
        window.comparison.CopyFrom(_compared(request, real, winds, model, solution))
    window.solve_seconds = time.monotonic() - started
    return window


def _problems(request: OperateRequest, real: Timeline) -> Iterator[Problem]:
    """Yields the faults in a request's count of known steps and in its scenarios."""
    if not 0 <= request.known_steps <= real.count:
        yield Problem("known_steps", f"must be from 0 to the case's {real.count}, not {request.known_steps}")
    if not request.scenarios:
        return
    probabilities = [scenario.probability for scenario in request.scenarios]
    if not min(probabilities) > 0 or not math.isclose(sum(probabilities), 1, abs_tol=PROBABILITY_TOLERANCE):
        yield Problem("scenarios", "their probabilities must be above 0, and sum to 1")
    plants = [plant.name for plant in weather_plants(request.case) if is_enabled(plant)]
    ahead = real.count - request.known_steps
    for index, scenario in enumerate(request.scenarios):
        paths = by_name(scenario.series)
        path = f"scenarios[{index}]"
        if paths.keys() != {series.name for series in request.scenarios[0].series}:
            yield Problem(path, "must name the same plants as the first")
        for name, shares in paths.items():
            if name not in plants:
                yield Problem(path, f"no enabled renewable is named {name[:80]!r}; {suggest(name, plants)}")
            elif len(shares) != ahead or not np.all((shares >= 0) & (shares <= MOST_AVAILABILITY)):
                yield Problem(f"{path}.{name}", f"needs {ahead} values from 0 to {MOST_AVAILABILITY}")


def _winds(request: OperateRequest, real: Timeline) -> Winds:
    """Returns the request's scenarios as arrays.

    Without any, the case's own series are the one scenario. Without a look-ahead there is none.
    """
    if request.known_steps == real.count or not request.scenarios:
        return Winds(np.ones(int(request.known_steps < real.count)), {})
    paths = [by_name(scenario.series) for scenario in request.scenarios]
    probabilities = floats([scenario.probability for scenario in request.scenarios])
    return Winds(probabilities, {name: np.array([own[name] for own in paths]) for name in paths[0]})


def _effort(terms: OperationSettings, started: float) -> Effort:
    """Returns the gaps and the deadline for a solve that began at `started`, on the monotonic clock."""
    return Effort(terms.gap, started + terms.time_limit_seconds, absolute_gap=terms.absolute_gap)


def _solve(model: WindowModel, problem: SizingProblem, effort: Effort) -> Solution:
    """Solves a window's problem: by rounding if it has integer columns, and else as a two-stage linear programme."""
    years, pairs = model.formulation.years, model.formulation.forbidden_pairs()

    def solve_priced(priced: SizingProblem, effort: Effort) -> Solution:
        def solve(variant: SizingProblem, _: Start | None = None) -> Solution:
            if variant.columns.is_whole.any():
                return solve_by_rounding(variant, effort)
            return solve_two_stage(variant, years.weights[1:], hints_for(model.formulation, variant), effort)

        # Its costs already hold the slack penalties, so the solver is told of no slacks.
        priced = replace(priced, columns=replace(priced.columns, shortfall_weight=0 * priced.columns.cost))
        return solve(priced) if pairs is None else ExclusiveSearch(priced, *pairs, solve, effort).run(None)

    hours = model.formulation.timeline.step_hours * years.weights[problem.columns.subperiod]
    solution = solve_at_usual_prices(problem, model.price_scale, hours, solve_priced, effort, model.risk)
    return replace(solution, values=np.where(problem.columns.is_whole, solution.values.round(), solution.values))


def _compared(
    request: OperateRequest, real: Timeline, winds: Winds, model: WindowModel, solution: Solution
) -> WindowComparison:
    """Returns each scenario's cost under the stochastic plan, the plan for the mean wind, and perfect foresight.

    They give the VSS and the EVPI (Falk and Hansen, 2023, section 2.1.2). Each solve has the full time limit.
    """

    def solved(own: WindowModel, problem: SizingProblem) -> Solution:
        return _solve(own, problem, _effort(request.case.operation, time.monotonic()))

    def costs(own: Floats, unproven_cost: float) -> PolicyCosts:
        return PolicyCosts(costs=own.tolist(), unproven_cost=unproven_cost)

    comparison = WindowComparison(stochastic=costs(model.scenario_costs(solution.values), solution.unproven_cost))
    comparison.probabilities.extend(winds.probabilities.tolist())
    try:
        mean = WindowModel(request, real, winds.mean(), model.penalty)
        for_mean = solved(mean, mean.problem)
        held = solved(model, _held(model, for_mean.values[mean.first_stage()]))
        comparison.expected_value.CopyFrom(costs(model.scenario_costs(held.values), held.unproven_cost))
        alone = np.empty((2, len(winds.probabilities)))
        for index in range(len(winds.probabilities)):
            own = WindowModel(request, real, winds.only(np.array([index])), model.penalty)
            foreseen = solved(own, own.problem)
            alone[:, index] = own.expected_cost(foreseen.values), foreseen.unproven_cost
        comparison.perfect_foresight.CopyFrom(costs(alone[0], float(winds.probabilities @ alone[1])))
    except OutOfTimeError:
        # What is missing shows as a missing figure.
        pass
    return comparison


def _held(model: WindowModel, decisions: Floats) -> SizingProblem:
    """Returns the window's problem with its first stage fixed at those decisions."""
    columns = model.problem.columns
    at = model.first_stage()
    lower, upper, limit = columns.lower.copy(), columns.upper.copy(), columns.limit.copy()
    lower[at], upper[at], limit[at] = decisions, decisions, NONE
    return replace(
        model.problem,
        columns=replace(columns, lower=lower, upper=upper, limit=limit),
    )
