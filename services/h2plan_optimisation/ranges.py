"""Adds to a plan the near-optimal range of each capacity that its case asks for."""

import numpy as np

from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.life_pb2 import SizeRange
from h2plan_api.v1.plan_pb2 import Plan
from h2plan_optimisation.life.shared_sizes import SharedSizes
from h2plan_optimisation.model.stack import Stack
from h2plan_optimisation.solver.benders.near_optimal import size_ranges
from h2plan_optimisation.solver.huge_costs import without_unused_huge_costs
from h2plan_optimisation.solver.problem import Effort, Solution

# A net cost below this share of the capacities' cost is a poor base for a slack.
SMALL_NET_SHARE = 0.5


def add_ranges(
    plan: Plan, case: Case, stack: Stack, shared: SharedSizes | None, optimum: Solution, effort: Effort
) -> None:
    """Adds the least and the most of each chosen size, for each stage in which it may change, with any warning.

    The stack and its optimum are in the effort's scaled money.
    """
    asked = case.sizing.near_optimal
    chosen = {
        int(part.sizes[size.index]): size
        for part in stack.parts
        for size in part.formulation.builder.sizes
        if size.is_sized and (f"{size.asset}.{size.quantity}" in asked.sizes or not asked.sizes)
    }
    found = size_ranges(without_unused_huge_costs(stack.problem, optimum), optimum, list(chosen), asked.slack, effort)
    kept = (1 - case.finance.tax.rate) / effort.money_scale
    plan.near_optimal.slack, plan.near_optimal.extra_annual_cost = asked.slack, kept * asked.slack * abs(optimum.cost)
    for (index, size), own in zip(chosen.items(), found, strict=True):
        plan.near_optimal.ranges.append(
            SizeRange(
                asset=size.asset,
                quantity=size.quantity,
                stage=case.stages[shared.keys[index][2]].name if shared and case.stages else "",
                optimal=optimum.sizes[index],
                least=own.least,
                most=own.most,
                least_bound=own.least_bound,
                most_bound=own.most_bound if np.isfinite(own.most_bound) else None,
            )
        )
    if abs(optimum.cost) < SMALL_NET_SHARE * float(stack.problem.sizes.cost @ optimum.sizes):
        plan.warnings.append(
            "Income nearly cancels the cost that was minimised, so the near-optimal slack is only "
            f"{plan.near_optimal.extra_annual_cost:,.0f} a year, and the ranges are narrow."
        )
    unsettled = [
        f"{one.asset}.{one.quantity}" for one, own in zip(chosen.values(), found, strict=True) if not own.is_settled
    ]
    if unsettled:
        cause = "Time ran out (sizing.time_limit_seconds)" if effort.seconds_left <= 0 else "The search stalled"
        cause = "The search was stopped" if effort.stop.is_set() else cause
        plan.warnings.append(
            f"{cause} before the near-optimal range of {', '.join(dict.fromkeys(unsettled))} was settled. The "
            "true range lies between what was found and its bounds."
        )
