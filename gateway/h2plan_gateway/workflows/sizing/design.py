"""Designs one case within its grid, and again if the plan wears its parts out at another pace than was assumed."""

from h2plan_api.cases import assets, capacities
from h2plan_api.life.stages import follows_life
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL, Plan
from h2plan_gateway.workflows.sizing.life import design_life
from h2plan_gateway.workflows.sizing.within_grid import Design, OnPlan, within_grid
from h2plan_gateway.workflows.steps import Steps

MAX_WEAR_ROUNDS = 6


def design(
    steps: Steps, start: Plan | None = None, on_last_plan: OnPlan | None = None, finds_ranges: bool = False
) -> Design:
    """Sizes a case within its grid, from the sizes of `start` if that is given.

    Running hours decide when parts are replaced, that decides the costs, and those decide the running hours. A
    fixed-point iteration settles the three, or warns that it could not.

    `on_last_plan` is called where a plan is known to be the last, and only its AC check is left. With `finds_ranges`,
    a plan that takes a single solve gets its near-optimal ranges in that solve.
    """
    if follows_life(steps.case):
        return design_life(steps, start, finds_ranges)
    wearing = [
        asset.name for _, asset in assets(steps.case) for _, one in capacities(asset) if one.replacement.running_hours
    ]
    costs, tried = steps.annualise({}), []
    made = within_grid(steps, costs, start, None if wearing else on_last_plan, finds_ranges and not wearing)
    while wearing and made.result.status == STATUS_OPTIMAL:
        hours = {one.name: one.annual_totals["running_hours"] for one in made.result.plan.assets if one.name in wearing}
        if (own := steps.annualise(hours)) == costs:
            break
        tried.append(costs)
        pairs = zip(costs.annual_unit_costs, own.annual_unit_costs, strict=True)
        is_cautious = all(assumed.value >= true.value for assumed, true in pairs)
        if (own in tried and is_cautious) or len(tried) == MAX_WEAR_ROUNDS:
            made.result.warnings.append(_unsettled(wearing, is_cautious))
            break
        if (again := within_grid(steps, own, made.gridless_plan)).is_stopped_without_plan:
            made.result.warnings.append(_unsettled(wearing, is_cautious))
            break
        costs, made = own, again
    return made


def _unsettled(wearing: list[str], is_cautious: bool) -> str:
    return (
        f"The running hours of {', '.join(wearing)} and the years of replacement did not settle. The costs "
        f"assume replacement {'sooner' if is_cautious else 'later'} than this plan's own hours would need."
    )
