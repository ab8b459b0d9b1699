"""Solves a problem by the chosen method, and tells a plan from an infeasible or an unbounded case.

This is an exact penalty method: shortfalls are allowed at a slack penalty, which is raised until none is left. Each
solve is by multi-cut Benders decomposition, or of the monolithic model if that is asked for or the cuts stall.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from h2plan_api.time.series import Flags, Floats
from h2plan_optimisation.solver.benders.cut_pool import shared_penalty
from h2plan_optimisation.solver.benders.decomposition import Split
from h2plan_optimisation.solver.benders.search import search
from h2plan_optimisation.solver.benders.subproblems import Iterate, Subproblems
from h2plan_optimisation.solver.monolithic import least_shortfall, solve_monolithic
from h2plan_optimisation.solver.problem import (
    FLOW_TOLERANCE,
    Effort,
    InfeasibleError,
    OutOfTimeError,
    SizingProblem,
    Solution,
    StalledError,
    Start,
    UnboundedError,
)
from h2plan_optimisation.solver.slack_penalty import PENALTY_RAISES, PENALTY_STEP, first_penalty

# If penalties of this many times the real cost are the cheapest way, no plan without them is worth having.
RUINOUS = 10
# An excess of which a raise leaves more than this share cannot be avoided.
UNAVOIDABLE_SHARE = 0.5
# Penalties below this share of the cost more often mean too low a penalty than an infeasible case.
SLIGHT = 0.1
# After this many raises, feasibility is checked however slight the shortfall is.
UNCHECKED_RAISES = 2
# On many years the proof of infeasibility can take an hour. After this long, a bound on the cost stands in for it.
PROOF_SECONDS = 20
# The early test of lazy rows takes only this many of the largest excesses, which keeps it quick.
WORST_STEPS = 50
# The search for an unbounded ray caps free flows at this many times the largest typical size, so that it has an end.
RAY_FLOW_FACTOR = 1e3
# Only the sign of the ray's cost matters, so a loose gap will do.
RAY_GAP = 1e-3
# A ray that gains less than this share of the cost of typical sizes is solver noise.
RAY_GAIN_TOLERANCE = 1e-7


def solve(problem: SizingProblem, effort: Effort, start: Start | None, strict_columns: int) -> Solution:
    """Returns the cheapest plan, raising the slack penalty until no avoidable shortfall is left.

    A shortfall among the first `strict_columns` makes the case infeasible. Later ones are only kept small.

    Raises `InfeasibleError`, `UnboundedError`, `OutOfTimeError`, or `ArithmeticError` if no penalty is high enough.
    """
    weights = problem.columns.shortfall_weight
    is_strict = np.arange(len(weights)) < strict_columns
    penalty = shared_penalty(first_penalty(problem)) if effort.uses_cut_pool else first_penalty(problem)
    is_checked, is_feasible, last_excess = False, False, np.inf
    hopeless = _Hopeless(problem, is_strict, effort)
    for raises in range(PENALTY_RAISES + 1):
        solution = _solve_penalised(problem, penalty, effort, start, hopeless.is_shown_by)
        is_short = (solution.values > FLOW_TOLERANCE) & (weights > 0)
        if solution.is_joined and not is_short.any():
            return solution
        excess = float(weights @ solution.values)
        cost_scale = max(float(problem.sizes.cost @ solution.sizes) + abs(solution.cost), 1)
        penalty_share = penalty * excess / cost_scale
        penalty, start = penalty * PENALTY_STEP, solution.start
        if solution.is_joined and not is_short[is_strict].any():
            if hopeless.is_proven or penalty_share > RUINOUS or excess > last_excess * UNAVOIDABLE_SHARE:
                return solution
            last_excess = excess
            continue
        # Proving feasibility takes another solve, so a slight shortfall gets a higher penalty first.
        if not is_checked and (penalty_share > SLIGHT or raises >= UNCHECKED_RAISES):
            is_checked, is_feasible = True, _prove_feasible(problem, is_strict, effort)
        is_ruinous = solution.strict_bound > RUINOUS * cost_scale
        if is_checked and not is_feasible and solution.is_joined and is_ruinous:
            raise InfeasibleError(solution.values, solution.strict_bound)
        # Only demand's penalty rises, so that it outgrows the other.
        weights = np.where(is_strict, weights, weights / PENALTY_STEP)
        last_excess = np.inf
        problem = _with_weights(problem, weights)
    raise ArithmeticError("demand can be served only at an extreme cost; check the case's units")


def _prove_feasible(problem: SizingProblem, is_strict: Flags, effort: Effort) -> bool:
    """Returns True if some plan has no strict shortfall, or False if finding out takes too long.

    Raises `InfeasibleError` if there is proven to be none.
    """
    effort.report("looking for what falls short")
    weights = problem.columns.shortfall_weight * is_strict
    brief = effort
    if not effort.is_monolithic:
        brief = replace(effort, deadline=min(effort.deadline, time.monotonic() + PROOF_SECONDS))
    try:
        least = least_shortfall(_with_weights(problem, weights), brief)
    except OutOfTimeError:
        return False
    if np.any((least > FLOW_TOLERANCE) & (weights > 0)):
        raise InfeasibleError(least)
    return True


class _Hopeless:
    """Tells early that lazy rows cannot all be kept, which spares a long search for the least bad sizes."""

    def __init__(self, problem: SizingProblem, is_strict: Flags, effort: Effort) -> None:
        self._problem, self._is_strict, self._effort = problem, is_strict, effort
        self._is_tried = self.is_proven = False

    def is_shown_by(self, iterate: Iterate) -> bool:
        """Tells whether the search may stop here: lazy rows cannot all be kept, and this iterate keeps the rest.

        The proof is tried once. It frees the worst few steps of all other rows: if they fail even so, nothing can mend
        them.
        """
        columns, rows = self._problem.columns, self._problem.rows
        excess = np.where(self._is_strict, 0, iterate.values)
        if not self._is_tried and excess.max() > FLOW_TOLERANCE:
            self._is_tried = True
            is_worst = np.zeros(len(excess))
            is_worst[np.argsort(-excess)[:WORST_STEPS]] = 1
            is_strict_slack = self._is_strict & (columns.shortfall_weight > 0)
            served = replace(columns, upper=np.where(is_strict_slack, 0, columns.upper))
            worst_rows = rows[np.flatnonzero(rows.matrix @ (is_worst * ~self._is_strict))]
            alone = replace(self._problem, columns=served, rows=worst_rows)
            least = least_shortfall(alone, replace(self._effort))
            self.is_proven = bool(least[~self._is_strict].max() > FLOW_TOLERANCE)
        return (
            self.is_proven
            and iterate.is_joined
            and columns.largest_shortfall(iterate.values * self._is_strict) <= FLOW_TOLERANCE
        )


def _with_weights(problem: SizingProblem, weights: Floats) -> SizingProblem:
    return replace(problem, columns=replace(problem.columns, shortfall_weight=weights))


def _solve_penalised(
    problem: SizingProblem, penalty: float, effort: Effort, start: Start | None, is_hopeless: Callable[[Iterate], bool]
) -> Solution:
    """Solves at one slack penalty, by Benders decomposition or else as the monolithic model.

    The subproblems settle the monolithic model's dispatch too, so that both methods break ties alike.
    """

    @cache
    def rule_out_unbounded() -> None:
        effort.report("checking that the cost has a floor")
        if direction := _unbounded_ray(problem, penalty, effort):
            raise UnboundedError(direction)

    def should_stop(best: Iterate) -> bool:
        if problem.sizes.look_endless(best.sizes):
            rule_out_unbounded()
        return is_hopeless(best)

    try:
        if not effort.is_monolithic:
            try:
                return search(problem, penalty, effort, start, should_stop)
            except StalledError:
                pass
        effort.report("solving the whole model")
        solution = solve_monolithic(problem, penalty, effort)
    except UnboundedError as error:
        if error.direction is None:
            rule_out_unbounded()
        raise
    split = Split(problem)
    point = np.append(solution.sizes, solution.values[split.linking_columns])
    budget_use = np.array(
        [one.budgets[:, : len(one.columns)] @ solution.values[one.columns] for one in split.subperiods]
    )
    values, is_joined = Subproblems(split, penalty, effort).settle(split.allowed(point), budget_use, solution.values)
    return replace(solution, values=values, cost=problem.cost(solution.sizes, values), is_joined=is_joined)


def _unbounded_ray(problem: SizingProblem, penalty: float, effort: Effort) -> Solution | None:
    """Returns sizes and flows along which the cost falls without limit, or None if there are none.

    It searches the recession cone, where every finite bound is zero. A profit that can be made there grows with scale.
    """

    def far(bounds: Floats, endless: Floats | float) -> Floats:
        return np.where(np.isfinite(bounds), 0, endless)

    columns, sizes, rows = problem.columns, problem.sizes, problem.rows
    largest = RAY_FLOW_FACTOR * sizes.typical.max(initial=1)
    cone = SizingProblem(
        replace(columns, lower=far(columns.lower, -largest), upper=far(columns.upper, largest)),
        replace(sizes, lower=0 * sizes.lower, upper=far(sizes.upper, sizes.typical), unit=0 * sizes.unit),
        replace(rows, lower=far(rows.lower, -np.inf), upper=far(rows.upper, np.inf)),
        problem.risk,
        label_count=problem.label_count,
    )
    quiet = replace(effort, gap=RAY_GAP, on_progress=lambda *_: None, uses_cut_pool=False)
    try:
        direction = search(cone, penalty, quiet, None, lambda _: False)
    except StalledError:
        direction = solve_monolithic(cone, penalty, quiet)
    cost_scale = max(float(sizes.cost @ sizes.typical), 1)
    return direction if direction.cost < -RAY_GAIN_TOLERANCE * cost_scale else None
