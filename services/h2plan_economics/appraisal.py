"""Prices a plan.

Costs fall into two pools. With p the cost of a MWh and h that of a kg,

    p (load MWh + electrolysis MWh) = power pool + h (fuel cell kg)
    h (delivered kg + fuel cell kg) = hydrogen pool + p (electrolysis MWh)

so that loads and hydrogen demands together pay for exactly both pools.
"""

from collections.abc import Iterator, Sequence

from h2plan_api.v1.case_pb2 import Finance
from h2plan_api.v1.economics_pb2 import Economics
from h2plan_api.v1.plan_pb2 import ROLE_BOTH, ROLE_SINK, ROLE_SOURCE, AssetPlan
from h2plan_economics.annuities import annuity_factor

# Less than this in a year is solver noise, and dividing by it gives nonsense.
NEGLIGIBLE = 1e-4
COST_SHARING = (
    "Plants, batteries, fuel cells and trade with the grid form one pool, net of export revenue, and every MWh used by "
    "a load or an electrolyser bears the same part of it. Hydrogen bears its electrolysers' part, plus the "
    "electrolysers and stores. Hydrogen burnt in fuel cells is charged back to the pool. The cost of unserved demand "
    "is in neither figure."
)


def appraise(plans: Sequence[AssetPlan], finance: Finance) -> Economics:
    economics = Economics(cost_sharing=COST_SHARING)
    load_mwh = sum(_total(plan, "input_mwh") for plan in plans if _is_load(plan))
    delivered_kg = sum(_total(plan, "input_kg") for plan in plans if _is_hydrogen_demand(plan))
    electrolysis_mwh = sum(_total(plan, "input_mwh") for plan in plans if plan.hydrogen_role == ROLE_SOURCE)
    fuel_cell_kg = sum(_total(plan, "input_kg") for plan in plans if plan.electric_role == ROLE_SOURCE)

    to_electrolysis = _share(electrolysis_mwh, load_mwh)
    to_fuel_cells = _share(fuel_cell_kg, delivered_kg)
    # Of each pool, the share that hydrogen demand bears in the end. Loads bear the rest.
    of_hydrogen_pool = (1 - to_fuel_cells) / (1 - to_electrolysis * to_fuel_cells) if delivered_kg > NEGLIGIBLE else 0
    of_power_pool = to_electrolysis * of_hydrogen_pool

    pooled_cost = hydrogen_cost = 0.0
    for plan in plans:
        costs = dict(_costs(plan))
        if _is_load(plan) or _is_hydrogen_demand(plan):
            share = 0.0
        else:
            share = of_hydrogen_pool if plan.hydrogen_role in (ROLE_SOURCE, ROLE_BOTH) else of_power_pool
            pooled_cost += sum(costs.values())
            hydrogen_cost += share * sum(costs.values())
        for cause, cost in costs.items():
            per_kg = share * cost / delivered_kg if share else 0
            economics.items.add(asset=plan.name, cause=cause, annual_cost=cost, lcoh_per_kg=per_kg)
        # A fuel cell's own cost leaves out its fuel, so it has no cost of energy of its own.
        if plan.electric_role == ROLE_SOURCE and not plan.hydrogen_role and _total(plan, "output_mwh") > NEGLIGIBLE:
            economics.lcoe_per_mwh[plan.name] = sum(costs.values()) / _total(plan, "output_mwh")

    if delivered_kg > NEGLIGIBLE:
        economics.lcoh_per_kg = hydrogen_cost / delivered_kg
    if load_mwh > NEGLIGIBLE:
        economics.electricity_cost_per_mwh = (pooled_cost - hydrogen_cost) / load_mwh
    elif electrolysis_mwh > NEGLIGIBLE and delivered_kg > NEGLIGIBLE:
        hydrogen_pool = sum(
            cost for plan in plans if plan.hydrogen_role in (ROLE_SOURCE, ROLE_BOTH) for _, cost in _costs(plan)
        )
        power_cost = pooled_cost - hydrogen_pool + economics.lcoh_per_kg * fuel_cell_kg
        economics.electricity_cost_per_mwh = power_cost / electrolysis_mwh
    if finance.HasField("project_years"):
        annual_cost = sum(item.annual_cost for item in economics.items)
        economics.npc = annual_cost / annuity_factor(finance.discount_rate, finance.project_years)
    return economics


def _costs(plan: AssetPlan) -> Iterator[tuple[str, float]]:
    capacity_cost = sum(capacity.annual_cost for capacity in plan.capacities)
    costs = [("capacity", capacity_cost), *sorted(plan.annual_operating_costs.items())]
    return ((cause, cost) for cause, cost in costs if cost)


def _total(plan: AssetPlan, name: str) -> float:
    return plan.annual_totals.get(name, 0.0)


def _share(part: float, rest: float) -> float:
    return part / (part + rest) if part + rest > 0 else 0.0


def _is_load(plan: AssetPlan) -> bool:
    return plan.electric_role == ROLE_SINK and not plan.hydrogen_role


def _is_hydrogen_demand(plan: AssetPlan) -> bool:
    return plan.hydrogen_role == ROLE_SINK and not plan.electric_role
