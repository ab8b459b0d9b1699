"""Sorts the annual costs of one asset of the hydrogen chain under the headings of the LCOH's breakdown."""

from collections import defaultdict

from h2plan_api.cases import STOCK_CHANGE
from h2plan_api.life.running import is_hydrogen_demand
from h2plan_api.time.series import floats
from h2plan_api.v1.economics_pb2 import AppraiseRequest
from h2plan_api.v1.plan_pb2 import ROLE_BOTH, ROLE_SOURCE, AssetPlan
from h2plan_economics.asset_plans import CONVERTERS, capacity_cost, is_bought, is_own_source
from h2plan_economics.finance.books import sized_flows
from h2plan_economics.finance.unit_flows import levelised

ELECTRICITY, BOUGHT = "electricity", "bought"
# The operating causes of an electrolyser that go under another name.
RENAMED = {"running": "water", "regulation": ELECTRICITY}
Costs = dict[str, float]


def is_in_chain(plan: AssetPlan) -> bool:
    """Returns whether the asset makes, buys, moves, stores or takes hydrogen.

    A fuel cell serves electricity, and a converter that only takes hydrogen lies beyond it, so neither is in the chain.
    """
    if plan.kind == CONVERTERS:
        return plan.hydrogen_role in (ROLE_SOURCE, ROLE_BOTH)
    return bool(plan.hydrogen_role) and plan.electric_role != ROLE_SOURCE


def total_cost(plan: AssetPlan) -> float:
    """Returns the asset's annual cost of capacity and operation together."""
    return capacity_cost(plan) + sum(plan.annual_operating_costs.values())


def capacity_costs(plan: AssetPlan, request: AppraiseRequest) -> Costs:
    """Returns the annual cost of the asset's capacities, by heading.

    That of a source of hydrogen is split into investment, O&M and stacks.
    """
    if not is_own_source(plan):
        return {_heading(plan): capacity_cost(plan)}
    own = [(size, flows) for size, flows in sized_flows(request) if flows.asset == plan.name]
    stacks = 0.0
    for size, flows in own:
        renewals = floats(flows.replacement).copy()
        renewals[-1] -= flows.part_salvage
        stacks += size * levelised(request.finance, renewals)
    if own and all(flows.fixed_om for _, flows in own):
        om = sum(size * levelised(request.finance, floats(flows.fixed_om)) for size, flows in own)
    else:
        sizes = {one.quantity: one.size for one in plan.capacities}
        terms = [one for one in request.capacity_terms if one.asset == plan.name]
        om = sum(sizes.get(one.quantity, 0) * one.terms.fixed_om for one in terms)
    return {"investment": capacity_cost(plan) - om - stacks, "om": om, "stacks": stacks}


def running_costs(plan: AssetPlan) -> Costs:
    """Returns the asset's annual operating costs, by heading.

    Income, shedding, penalties and the change in stock are no cost of a kg, and are left out.
    """
    costs: Costs = defaultdict(float)
    renamed = RENAMED | ({"running": "running"} if plan.kind == CONVERTERS else {})
    for cause, cost in plan.annual_operating_costs.items():
        if cause != STOCK_CHANGE and not is_hydrogen_demand(plan):
            costs[renamed.get(cause, cause) if is_own_source(plan) else _heading(plan)] += cost
    return dict(costs)


def _heading(plan: AssetPlan) -> str:
    if is_bought(plan):
        return BOUGHT
    if plan.hydrogen_role != ROLE_BOTH:
        return "delivery"
    if plan.kind == CONVERTERS:
        return "conversion"
    if plan.electric_role and plan.kind != "hydrogen_stores":
        return "compression"
    return "storage" if plan.from_node == plan.to_node else "delivery"
