"""Finds the reference plan: what a case would cost without its hydrogen, against which the LCOH is measured."""

from contextlib import suppress

from h2plan_api.cases import assets, unproven_cost
from h2plan_api.commitment import has_units
from h2plan_api.conversions import Conversions
from h2plan_api.hydrogen import LCOH_TOLERANCE, delivers_hydrogen, is_uncertain, offtakers
from h2plan_api.life.plans import made_kg_per_year
from h2plan_api.life.stages import stage_cases
from h2plan_api.problems import InvalidInputError
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.economics_pb2 import PriceHydrogenResponse, ReferencePlan
from h2plan_api.v1.plan_pb2 import (
    ROLE_SOURCE,
    STATUS_INFEASIBLE,
    STATUS_OPTIMAL,
    STATUS_STOPPED_EARLY,
    STATUS_TIME_LIMIT,
    AssetPlan,
    CapacityValue,
    Plan,
)
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_gateway.workflows.sizing.design import design
from h2plan_gateway.workflows.sizing.reference_case import (
    has_shared_demands,
    only_hydrogen_uses_power,
    without_hydrogen,
)
from h2plan_gateway.workflows.sizing.within_grid import Design
from h2plan_gateway.workflows.steps import Steps

# Less than this many kg or MWh in a year is solver noise.
NEGLIGIBLE = 1e-4
# From this many steps on, the last digits of the reference plan's cost are worth less than their time.
LEAST_LONG_STEPS = 2000
# That solve may then use this much of the LCOH's tolerance. The rest is for the plan's own gap.
TOLERANCE_SHARE = 0.8
USUAL_GAP = 1e-5
NO_ANSWER = "The same case without hydrogen, against which it is measured, has no answer."


def priced_hydrogen(steps: Steps, made: Design) -> PriceHydrogenResponse:
    """Returns the LCOH and the other figures of a sized plan's hydrogen and products, against its reference plan.

    If a loose gap in the reference plan leaves the LCOH uncertain, that plan is solved again without the allowance.
    """
    plan, allowed_cost = made.result.plan, _allowed_error(steps.case, made.result.plan)
    priced = steps.price_hydrogen(plan, made.costs, *_reference_plan(steps, made.result, allowed_cost))
    # Whole units leave a gap that no longer search closes.
    is_committed = any(has_units(asset) for system in stage_cases(steps.case) for _, asset in assets(system))
    may_narrow = allowed_cost and not is_committed
    if is_uncertain(priced.hydrogen) and may_narrow and priced.hydrogen.reference.unproven_cost > unproven_cost(plan):
        reference, details = _reference_plan(steps, made.result, 0)
        if reference.status != STATUS_STOPPED_EARLY:
            priced = steps.price_hydrogen(plan, made.costs, reference, details)
    hydrogen = priced.hydrogen
    if is_uncertain(hydrogen) and is_committed and plan.status == STATUS_OPTIMAL:
        hydrogen.warnings.append(
            f"Whole units leave the LCOH uncertain by {hydrogen.lcoh_error_per_kg:.2g} per kg either way, as a plan "
            "with them is proven only against one with fractions of units."
        )
    # A plan that did not reach its gap has said so itself.
    elif is_uncertain(hydrogen) and plan.gap <= 2 * steps.case.sizing.gap:
        hydrogen.warnings.append(
            f"Solver gaps leave the LCOH uncertain by {hydrogen.lcoh_error_per_kg:.2g} per kg either way, as it is a "
            "small difference of two large costs. A lower `sizing.gap` narrows that."
        )
    return priced


def begin_reference_plan(steps: Steps, plan: Plan) -> None:
    """Starts the reference plan's solve, so that it runs beside the AC check of this plan."""
    is_needed = delivers_hydrogen(steps.case) and _makes_hydrogen(plan) and not only_hydrogen_uses_power(steps.case)
    if is_needed and plan.status == STATUS_OPTIMAL:
        # `priced_hydrogen` reports a case that is not valid without hydrogen.
        with suppress(InvalidInputError):
            without, start = _steps_and_start(steps, plan, _allowed_error(steps.case, plan))
            without.begin_sizing(start)


def _has_hydrogen_income(case: Case) -> bool:
    products = Conversions(case).made_from_hydrogen()
    takers = [one for kind, one in assets(case) if kind in ("demands", "sales") and one.node in products]
    return any(one.HasField("price") for one in takers) or any(one.HasField("price_per_kg") for one in offtakers(case))


def _makes_hydrogen(plan: Plan) -> bool:
    return made_kg_per_year(plan) > NEGLIGIBLE


def _steps_and_start(
    steps: Steps, plan: Plan, absolute_gap: float, drops_shared: bool = False
) -> tuple[Steps, Plan | None]:
    """Returns the steps of the case without hydrogen, and the plan to warm-start from unless the steps hold one."""
    case, start = without_hydrogen(steps.case, drops_shared), _scaled_to_other_uses(plan)
    if steps.start_sizes:
        # In a sweep, a start from sizes also reuses the cuts of earlier reference plans.
        return Steps(case, steps.live, _sizes(start), absolute_gap), None
    return Steps(case, steps.live, (), absolute_gap), start


def _allowed_error(case: Case, plan: Plan) -> float:
    """Returns the absolute gap that the reference plan's solve may leave, in money a year.

    It rests on the cost of the hydrogen chain's capacities, which is seldom more than all that hydrogen adds.
    """
    if Timeline.of(case.time).count < LEAST_LONG_STEPS or case.sizing.gap < USUAL_GAP:
        return 0.0
    chain = list(filter(_is_in_chain, plan.assets))
    return TOLERANCE_SHARE * LCOH_TOLERANCE * sum(one.annual_cost for asset in chain for one in asset.capacities)


def _is_in_chain(asset: AssetPlan) -> bool:
    """Returns whether an asset is in the hydrogen chain, and not beyond it as a converter or a fuel cell."""
    if asset.kind == "converters":
        return asset.hydrogen_role == ROLE_SOURCE
    return bool(asset.hydrogen_role) and asset.electric_role != ROLE_SOURCE


def _reference_plan(steps: Steps, result: StudyResult, absolute_gap: float) -> tuple[ReferencePlan, Plan | None]:
    """Sizes the case without hydrogen, unless that is needless. Returns the outcome, and the plan if one was solved."""
    plan = result.plan
    is_bounded = result.status in (STATUS_TIME_LIMIT, STATUS_STOPPED_EARLY) and plan.HasField("gap")
    is_usable = result.status == STATUS_OPTIMAL or is_bounded
    if is_usable and only_hydrogen_uses_power(steps.case):
        return ReferencePlan(status=STATUS_OPTIMAL), None
    if result.status != STATUS_OPTIMAL:
        return ReferencePlan(status=result.status, message="The plan itself is not proven and valid."), None
    if not (_makes_hydrogen(plan) and delivers_hydrogen(steps.case)):
        return ReferencePlan(), None

    steps.live.aside, steps.live.grid_round = "without hydrogen", 0
    try:
        return _solved_reference_plan(steps, plan, absolute_gap)
    except InvalidInputError as error:
        return ReferencePlan(status=STATUS_INFEASIBLE, message=f"{NO_ANSWER} {error}"), None
    finally:
        steps.live.aside, steps.live.grid_round = "", 0


def _solved_reference_plan(steps: Steps, plan: Plan, absolute_gap: float) -> tuple[ReferencePlan, Plan | None]:
    without, start = _steps_and_start(steps, plan, absolute_gap)
    made = design(without, start)
    if made.result.status == STATUS_INFEASIBLE and has_shared_demands(steps.case):
        # Their other sources are too small, so these demands rest on hydrogen after all.
        if only_hydrogen_uses_power(steps.case, drops_shared=True):
            return ReferencePlan(status=STATUS_OPTIMAL), None
        without, start = _steps_and_start(steps, plan, absolute_gap, drops_shared=True)
        made = design(without, start)
    other, cash_flows = made.result, []
    has_income = any(map(_has_hydrogen_income, stage_cases(steps.case)))
    if other.status == STATUS_OPTIMAL and steps.case.finance.project_years and has_income:
        cash_flows = [year.net for year in without.appraise(other.plan, made.costs, []).cash_flows]
    if other.status != STATUS_OPTIMAL:
        return ReferencePlan(status=other.status, message=f"{NO_ANSWER} {other.message}"), None
    outcome = ReferencePlan(
        status=STATUS_OPTIMAL,
        annual_cost=other.plan.annual_cost,
        unproven_cost=unproven_cost(other.plan),
        sizes=_sizes(other.plan),
        net_cash_flows=cash_flows,
    )
    return outcome, other.plan


def _scaled_to_other_uses(plan: Plan) -> Plan:
    """Returns a warm start: the plan's plants and hydrogen chain, shrunk to the share of power that others take."""
    drawn_mwh = [(one.annual_totals.get("input_mwh", 0), one) for one in plan.assets if one.kind != "batteries"]
    other_mwh = sum(mwh for mwh, one in drawn_mwh if not one.hydrogen_role)
    share, start = other_mwh / max(sum(mwh for mwh, _ in drawn_mwh), NEGLIGIBLE), Plan(assets=plan.assets)
    for asset in start.assets:
        # What covers the loads' calm hours is needed as before.
        if asset.kind in ("renewables", "ppas") or _is_in_chain(asset):
            for capacity in asset.capacities:
                capacity.size *= share if capacity.is_sized else 1
    return start


def _sizes(plan: Plan) -> list[CapacityValue]:
    return [
        CapacityValue(asset=asset.name, quantity=one.quantity, value=one.size)
        for asset in plan.assets
        for one in asset.capacities
    ]
