"""Finds the stores' guiding curves and water values, by solving the model on daily means to the end of the period.

The levels of that deterministic plan are the guiding curves, as in Bødal and Korpås's paper on hydro power flexibility
(section 2.2.1 and the case study). Its duals give the water values: one for each store and day, whatever the level.
"""

import time
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from h2plan_api.case_variants import resampled
from h2plan_api.cases import stores
from h2plan_api.time import clock
from h2plan_api.time.series import Floats, Ints, named
from h2plan_api.time.timeline import Timeline
from h2plan_api.time.years import Years
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.network_pb2 import FLOW_DC
from h2plan_api.v1.operating_pb2 import LongTermPlan
from h2plan_api.v1.operation_settings_pb2 import STEERING_FIXED_VALUES
from h2plan_api.v1.optimisation_pb2 import PlanLongTermRequest
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL, STATUS_TIME_LIMIT, STATUS_UNBOUNDED, Plan
from h2plan_optimisation.infeasibility import solve_with_overloads
from h2plan_optimisation.model import results
from h2plan_optimisation.model.assembly import assemble
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.horizon import Horizon
from h2plan_optimisation.model.terms import Variable
from h2plan_optimisation.operation.fixed_values import fixed_plan
from h2plan_optimisation.operation.money import price_scale, shortfall_penalty, solve_at_usual_prices
from h2plan_optimisation.operation.requests import UNBOUNDED, state_levels, without_costs
from h2plan_optimisation.operation.steering import Outlook, aim
from h2plan_optimisation.solver.monolithic import solve_monolithic
from h2plan_optimisation.solver.problem import (
    FLOW_TOLERANCE,
    Effort,
    InfeasibleError,
    OutOfTimeError,
    SizingProblem,
    Solution,
    UnboundedError,
)
from h2plan_optimisation.validation import checked_part

# Ending below the first plan's level costs this share more than its value, and ending above earns this share less.
CLOSING_SPREAD = 0.5


def plan_long_term(request: PlanLongTermRequest) -> LongTermPlan:
    """Returns each store's level and marginal value at the edge of each day.

    The first plan is cyclic. A later one starts from the request's state and aims for the first plan's closing levels.
    With fixed values nothing is solved.
    """
    real = checked_part(without_costs(request.case))
    terms = request.case.operation
    if terms.long_term.steering == STEERING_FIXED_VALUES:
        return fixed_plan(request.case, real)
    # The first plan ends as it began, which a store that loses its content cannot do if too little can refill it.
    leaky = [asset.name for _, asset, _ in stores(request.case) if asset.standing_loss_per_hour]
    pinned = [name for name in leaky if name in _opening_levels(request.case) and not request.HasField("state")]
    try:
        return _plan_within_limits(request, real, pinned)
    except InfeasibleError:
        if request.case.network.flow != FLOW_DC:
            raise
    # Daily means cannot tell when a branch is overloaded, or by how much. The window that meets it will.
    return _plan(request, real, pinned, may_overload=True)


def _plan_within_limits(request: PlanLongTermRequest, real: Timeline, pinned: list[str]) -> LongTermPlan:
    """Plans from the opening levels, or else from lower ones for the `pinned` stores."""
    try:
        plan = _plan(request, real, [])
    except InfeasibleError:
        if not pinned:
            raise
        plan = None
    if pinned and (plan is None or plan.warnings):
        lower = _plan(request, real, pinned)
        if plan is None or (lower.status == STATUS_OPTIMAL and not lower.warnings):
            lower.warnings.append(
                f"The long-term plan cannot bring {' or '.join(pinned)} back to the opening level against the "
                "standing loss, so its curves and values are those of a lower one."
            )
            return lower
    assert plan is not None
    return plan


def _plan(
    request: PlanLongTermRequest, real: Timeline, may_open_lower: Collection[str], may_overload: bool = False
) -> LongTermPlan:
    """Solves the monolithic model on daily means, and reads the levels and values from it.

    The plan has a warning only if it falls short or overloads a branch.
    """
    terms = request.case.operation
    edges_s = _day_edges_s(real)
    is_first = not request.HasField("state")
    starts = (edges_s[:-1] - real.start_s) // real.step_s
    case = resampled(
        request.case, real, lambda values: np.add.reduceat(values, starts) / np.diff([*starts, real.count])
    )
    days = replace(real, step_s=clock.DAY_S, count=len(starts))
    years = Years([], np.array([0, days.count]), days.step_hours, np.ones(1), np.ones(1), are_scenarios=False)
    horizon = Horizon.chain(days, years, edges_s, None if is_first else state_levels(request.state))
    formulation = Formulation(case, days, (), with_losses=False, horizon=horizon)
    given = _pin_opening(formulation, edges_s, may_open_lower) if is_first else {}
    if not is_first:
        _aim_for_closing(formulation, Outlook(request.first_plan, formulation, "first_plan"), horizon)

    problem = assemble(formulation)
    problem = replace(problem, priced_rows=np.arange(len(problem.rows.lower)))
    effort = Effort(terms.gap, time.monotonic() + terms.time_limit_seconds)
    overloaded = list[str]()

    def solve(priced: SizingProblem, effort: Effort) -> Solution:
        penalty = shortfall_penalty(priced, days.step_hours)
        if not may_overload:
            return solve_monolithic(priced, penalty, effort)
        found, overloaded[:] = solve_with_overloads(formulation, priced, penalty, effort)
        return found

    try:
        solution = solve_at_usual_prices(problem, price_scale(formulation), days.step_hours, solve, effort)
        if solution.timed_out:
            raise OutOfTimeError
    except OutOfTimeError:
        return LongTermPlan(status=STATUS_TIME_LIMIT, message="The time limit (operation.time_limit_seconds) ran out.")
    except UnboundedError:
        return LongTermPlan(status=STATUS_UNBOUNDED, message=UNBOUNDED)
    assert solution.duals is not None

    plan = LongTermPlan(status=STATUS_OPTIMAL, edges_unix_s=edges_s.tolist())
    for store in formulation.builder.stores:
        levels = solution.values[np.append(store.columns_before[0], store.columns)]
        values = _marginal_values(formulation, problem, solution.duals, store)
        plan.levels.append(named(store.path, levels))
        plan.marginal_values.append(named(store.path, np.append(values, values[-1])))
        if is_first:
            plan.opening.levels[store.path] = given.get(store, np.interp(terms.start.seconds, edges_s, levels))
    if problem.columns.largest_shortfall(solution.values) > FLOW_TOLERANCE:
        results.add_shortfalls(short := Plan(), formulation, solution.values)
        plan.warnings.append(
            f"The long-term plan falls short for {' and '.join(dict.fromkeys(one.asset for one in short.shortfalls))} "
            "with the wind that it expects, so it gives stores an extreme value. A price on shedding would bound that."
        )
    if overloaded:
        plan.warnings.append(
            f"The long-term plan overloads {' and '.join(overloaded)}, so it may give stores an extreme value."
        )
    return plan


def _day_edges_s(real: Timeline) -> Ints:
    """Returns the edges of the days, in Unix seconds.

    They are at the same time on each day's local clock. The last day takes what is over.
    """
    count = max(round((real.end_s - real.start_s) / clock.DAY_S), 1)
    starts_s = clock.to_utc(real.local_quarters_s[0, 0] + clock.DAY_S * np.arange(count), real.zone)
    return np.concatenate([[real.start_s], starts_s[1:], [real.end_s]]).astype(np.int64)


def _opening_levels(case: Case) -> dict[str, float]:
    """Returns the opening levels by asset: those that the case gives, and half full for other tanks and batteries.

    Daily means say nothing of where a tank or a battery should stand. A reservoir's level is left to the plan.
    """
    reservoirs = {plant.name for plant in case.hydro_plants}
    halves = {asset.name: capacity.fixed / 2 for _, asset, capacity in stores(case) if asset.name not in reservoirs}
    return halves | dict(case.operation.initial_levels)


def _pin_opening(formulation: Formulation, edges_s: Ints, may_open_lower: Collection[str]) -> dict[Variable, float]:
    """Fixes the stores' levels at the day's edge nearest to the start of operation, and returns those levels.

    For the stores in `may_open_lower`, the level is only an upper bound.
    """
    terms = formulation.case.operation
    levels = _opening_levels(formulation.case)
    given: dict[Variable, float] = {}
    day_count = len(edges_s) - 1
    nearest_edge = np.abs(edges_s - terms.start.seconds).argmin()
    # A level is that at a day's end, and the plan is cyclic, so the first edge is the last day's.
    is_opening = np.arange(day_count) == (nearest_edge - 1) % day_count
    for store in formulation.builder.stores:
        if store.limit and store.asset in levels:
            given[store] = level = levels[store.asset]
            least = 0 if store.asset in may_open_lower else level
            bounds = np.where(is_opening, least, -np.inf), np.where(is_opening, level, np.inf)
            formulation.builder.add_rows(1.0 * store.now, *bounds)
    return given


def _aim_for_closing(formulation: Formulation, first: Outlook, horizon: Horizon) -> None:
    """Values each store's last level as the first plan does, with a penalty for missing that plan's level."""
    rule = formulation.rule_block("operation.long_term")
    for store in formulation.builder.stores:
        if store.limit:
            values = first.value(store, int(horizon.edges_s[-1])) * horizon.is_last
            rule.costs.add("stock", store, -values / formulation.timeline.step_hours)
            aim(rule, "closing", store, first.levels(store, horizon.ends_s), CLOSING_SPREAD * np.abs(values))


def _marginal_values(formulation: Formulation, problem: SizingProblem, duals: Floats, store: Variable) -> Floats:
    """Returns what one more unit in store at the start of each step would save, from the duals of that step's rows."""
    step_of_row = np.concatenate([rows.first_steps for rows in formulation.builder.rows])
    entries = problem.rows.matrix[:, store.columns_before].tocoo()
    is_own = step_of_row[entries.row] == entries.col
    values = np.bincount(entries.col[is_own], (entries.data * duals[entries.row])[is_own], len(store.columns))
    return values.astype(np.float64)
