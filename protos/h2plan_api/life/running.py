"""Spreads a plan's running costs and income over a project's years, and says which of them its product earns."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from h2plan_api.cases import RFNBO_PREMIUM, SALES
from h2plan_api.life.escalation import ITEM_OF_CAUSE, RESALE, is_indexed, mean_growth, real_growth
from h2plan_api.time.series import Floats, floats
from h2plan_api.v1.case_pb2 import Finance
from h2plan_api.v1.finance_pb2 import ITEM_UNSPECIFIED
from h2plan_api.v1.life_pb2 import SolvedYear
from h2plan_api.v1.plan_pb2 import ROLE_SINK, AssetPlan

# Less than this in a year is solver noise.
LEAST_KG = 1e-4


class RunningItem(NamedTuple):
    """Holds one cost or income of one asset."""

    amounts: Floats  # real, in each project year from 1, with income positive
    is_paid_by_demand: bool  # which the plan does not depend on
    is_for_delivery: bool  # whether it is the price of what the asset takes
    is_indexed: bool


class Product(NamedTuple):
    """Names what a break-even price is found for."""

    node: str  # empty for hydrogen
    takers: list[str]


def running_items(finance: Finance, plan: AssetPlan, solved: SolvedYear | None) -> Iterator[RunningItem]:
    """Yields one solved year's part of an asset's items. None is a plan at base prices that all years are like."""
    incomes = [(cause, -cost, False) for cause, cost in plan.annual_operating_costs.items()]
    for cause, income, is_paid_by_demand in [*incomes, (SALES, plan.annual_sales, True)]:
        owner, item = plan.connection if cause == RESALE else plan.name, ITEM_OF_CAUSE.get(cause, ITEM_UNSPECIFIED)
        amounts = income * real_growth(finance, owner, item)[1:]
        if solved:
            amounts *= floats(solved.shares) / mean_growth(finance, solved, owner, item)
        yield RunningItem(amounts, is_paid_by_demand, cause in (SALES, RFNBO_PREMIUM), is_indexed(finance, owner, item))


def product_of(plans: Sequence[AssetPlan]) -> Product:
    """Returns hydrogen if any is delivered, or else the plan's one main product. Otherwise there are no takers."""
    hydrogen = list(filter(is_hydrogen_demand, plans))
    if sum(delivered(plan, plan.annual_totals) for plan in hydrogen) > LEAST_KG:
        return Product("", [plan.name for plan in hydrogen])
    made = {flow.node for plan in plans for flow in plan.flows if flow.cost_share}
    takers = [plan for plan in filter(is_taker, plans) if plan.flows[0].node in made]
    nodes = {plan.flows[0].node for plan in takers}
    return Product(nodes.pop(), [plan.name for plan in takers]) if len(nodes) == 1 else Product("", [])


def delivered(plan: AssetPlan, totals: Mapping[str, float]) -> float:
    """Returns what reaches a demand or a buyer in a year with those totals, in kg or in its node's unit."""
    if plan.flows:
        return -plan.flows[0].amount
    return totals["delivered_kg"] if "delivered_kg" in totals else totals.get("input_kg", 0.0)


def is_hydrogen_demand(plan: AssetPlan) -> bool:
    """Returns whether the asset takes hydrogen and has no part in any other carrier, as a demand or a buyer does."""
    return plan.hydrogen_role == ROLE_SINK and not plan.electric_role and not plan.flows


def is_taker(plan: AssetPlan) -> bool:
    """Returns whether the asset is a demand or a buyer at one of the case's `nodes`."""
    return plan.kind in ("demands", "sales") and bool(plan.flows)
