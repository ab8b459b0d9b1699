"""Answers the questions about one asset's plan that both the cash flows and the levelised costs ask."""

from h2plan_api.life.running import is_hydrogen_demand
from h2plan_api.v1.plan_pb2 import ROLE_BOTH, ROLE_SINK, ROLE_SOURCE, AssetPlan

# Less than this in a year is solver noise, and dividing by it gives nonsense.
NEGLIGIBLE = 1e-4
# A larger change in stock, as a share of what is delivered, is warned of.
LARGE_STOCK_SHARE = 0.1
CONVERTERS = "converters"


def is_load(plan: AssetPlan) -> bool:
    """Returns whether the asset takes electricity and has no part in any other carrier."""
    return plan.electric_role == ROLE_SINK and not plan.hydrogen_role and not plan.flows


def is_bought(plan: AssetPlan) -> bool:
    """Returns whether the asset is an import of hydrogen."""
    return plan.kind == "hydrogen_imports"


def is_own_source(plan: AssetPlan) -> bool:
    """Returns whether the asset makes hydrogen within the plan, as an electrolyser or a reformer does."""
    return plan.hydrogen_role == ROLE_SOURCE and not is_bought(plan)


def is_product_maker(plan: AssetPlan) -> bool:
    """Returns whether the asset is a converter whose main product is neither hydrogen nor electricity."""
    return any(flow.cost_share for flow in plan.flows)


def is_offtaker(plan: AssetPlan) -> bool:
    """Returns whether hydrogen is delivered to the asset: a demand, a buyer, or a converter that makes a product."""
    return is_hydrogen_demand(plan) or (plan.hydrogen_role == ROLE_SINK and is_product_maker(plan))


def is_power_supply(plan: AssetPlan) -> bool:
    """Returns whether the asset is there to make, buy, store or carry electricity."""
    gives_hydrogen = plan.hydrogen_role in (ROLE_SOURCE, ROLE_BOTH)
    return plan.electric_role in (ROLE_SOURCE, ROLE_BOTH) and not gives_hydrogen and not is_product_maker(plan)


def is_power_converter(plan: AssetPlan) -> bool:
    """Returns whether the asset is a converter whose main product is electricity."""
    return plan.kind == CONVERTERS and is_power_supply(plan)


def is_fixed_cost(plan: AssetPlan) -> bool:
    """Returns whether the asset has no part in any carrier."""
    return not (plan.hydrogen_role or plan.electric_role or plan.flows)


def capacity_cost(plan: AssetPlan) -> float:
    """Returns the annual cost of all the asset's capacities."""
    return sum(capacity.annual_cost for capacity in plan.capacities)


def is_given_free(plan: AssetPlan) -> bool:
    """Returns whether the case fixes one of the asset's capacities above zero, and none of them has a cost.

    A store that holds nothing is not built, whatever rates the case gives it. A paid extension changes nothing.
    """
    if plan.kind in ("hydrogen_stores", "stores") and not all(
        one.size for one in plan.capacities if one.quantity.startswith("capacity")
    ):
        return False
    if any(one.has_free_part for one in plan.capacities):
        return True
    return any(one.size and not one.is_sized for one in plan.capacities) and not capacity_cost(plan)
