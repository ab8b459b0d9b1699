"""Designs a project over its years.

How hard a plan runs decides its wear, its tax losses and its 45V tiers. Those decide the costs, and the costs decide
the plan. A fixed-point iteration settles them, or takes the best plan that it met and warns.
"""

from h2plan_api.case_variants import copied
from h2plan_api.cases import proof_words
from h2plan_api.life.plans import SCHEDULE_TOLERANCE
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.economics_pb2 import ScheduleLifeResponse
from h2plan_api.v1.plan_pb2 import STATUS_INFEASIBLE, STATUS_OPTIMAL, STATUS_STOPPED_EARLY, Plan
from h2plan_gateway.workflows.sizing.within_grid import Design, grid_loop_from, within_grid
from h2plan_gateway.workflows.steps import Steps

MOST_ROUNDS = 6
# From this many steps on, the first guess of the wear is mended by a solve to this loose gap.
LEAST_LONG_STEPS, ROUGH_GAP = 2000, 3e-3
# A shorter case is quick to solve again, so it goes on until its schedule is this exact.
EXACT_MISMATCH = 1e-5
# A design, and what its plan shows of the schedule that it was made for.
Reviewed = tuple[Design, ScheduleLifeResponse]


def design_life(steps: Steps, start: Plan | None, finds_ranges: bool) -> Design:
    """Sizes a case whose years differ, from the sizes of `start` if that is given."""
    costs = steps.schedule_life()
    if not costs.rests_on_guesses:
        return within_grid(steps, costs, start, finds_ranges=finds_ranges)
    is_long = Timeline.of(steps.case.time).count >= LEAST_LONG_STEPS
    unused = steps.schedule_life(assumes_no_use=True)
    wears_by_use = unused.schedule.ageing != costs.schedule.ageing
    rough, rough_costs = _rough_plan(steps, costs, start) if is_long and wears_by_use else Plan(), costs
    if rough.status == STATUS_OPTIMAL:
        start, costs = rough, steps.schedule_life(rough, costs)
    made = within_grid(steps, costs, start)
    if made.is_stopped_without_plan and rough.assets:
        rough.status = STATUS_STOPPED_EARLY
        rough.message = f"The search was stopped early. The best plan is {proof_words(rough)}."
        costs, made = rough_costs, grid_loop_from(steps, rough_costs, rough)
    if made.result.status == STATUS_INFEASIBLE and wears_by_use:
        # It may only be the guess that wears its assets too much.
        costs, made = unused, within_grid(steps, unused, start)

    tried: list[Reviewed] = []
    while made.result.plan.assets:
        review = steps.schedule_life(made.result.plan, costs)
        made.result.plan.after_tax_annual_cost = review.after_tax_annual_cost
        tried.append((made, review))
        is_circle = any(review.schedule == one.result.plan.life.schedule for one, _ in tried)
        is_done = review.mismatch <= (SCHEDULE_TOLERANCE if is_long else EXACT_MISMATCH)
        if is_done or is_circle or made.result.status != STATUS_OPTIMAL or len(tried) == MOST_ROUNDS:
            return _best(tried)
        costs, made = review, within_grid(steps, review, made.gridless_plan)
    is_safe = any(_is_safe(review) for _, review in tried)
    return _best(tried) if is_safe or (tried and made.is_stopped_without_plan) else made


def _rough_plan(steps: Steps, costs: ScheduleLifeResponse, start: Plan | None) -> Plan:
    case = copied(steps.case)
    case.sizing.gap = max(case.sizing.gap, ROUGH_GAP)
    return Steps(case, steps.live, steps.start_sizes).size(costs, [], start)


def _is_safe(review: ScheduleLifeResponse) -> bool:
    """Returns whether a plan's figures are no better than the truth, although it may not be the best plan."""
    return not (review.overworked_assets or review.mixes_uneven_years)


def _best(tried: list[Reviewed]) -> Design:
    """Returns the design that is nearest to its schedule, if that bears it out.

    Otherwise it is the cheapest whose figures are safe, or else the last, and gets a warning.
    """
    nearest, review = min(tried, key=lambda one: (one[0].result.status != STATUS_OPTIMAL, one[1].mismatch))
    if review.mismatch <= SCHEDULE_TOLERANCE:
        return nearest
    safe = [(made, review) for made, review in tried if _is_safe(review)]
    made, review = min(
        safe or tried[-1:], key=lambda one: (one[0].result.status != STATUS_OPTIMAL, one[1].after_tax_annual_cost)
    )
    if review.overworked_assets:
        made.result.warnings.append(
            f"This plan wears {', '.join(review.overworked_assets)} faster than its figures assume, as its use and its "
            "wear did not settle. Its cost is too low, and it may not serve all demand in its worst year."
        )
    elif review.mixes_uneven_years:
        made.result.warnings.append(
            "The RFNBO share or the 45V tier changes with wear, and the years between the solved ones are only "
            "interpolated. What rests on them may be far off; `sizing.solve_every_year: true` mends that."
        )
    else:
        made.result.warnings.append(
            "The plan and the wear, tax losses or 45V tiers that sizing assumed did not settle. This is the best of "
            f"{len(tried)} plan(s), and a better one may exist. Its tax and tiers are its own, and its wear is no less."
        )
    return made
