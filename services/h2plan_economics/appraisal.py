"""Appraises a plan: its annual costs, pooled average costs, CO2 footprint and cash flows.

A levelised cost divides by quantities that are weighted over the years as the costs are.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from h2plan_api.cases import EMISSION_FACTORS
from h2plan_api.life.running import is_taker
from h2plan_api.life.stages import construction_shares
from h2plan_api.problems import Problem
from h2plan_api.v1.case_pb2 import Finance
from h2plan_api.v1.economics_pb2 import AppraiseRequest, Economics, Footprint, PricedHydrogen, UnitCashFlows
from h2plan_api.v1.plan_pb2 import ROLE_SOURCE, AssetPlan
from h2plan_api.v1.trace_pb2 import Trace
from h2plan_api.validation.finance import finance_problems
from h2plan_economics.asset_plans import NEGLIGIBLE, capacity_cost, is_fixed_cost
from h2plan_economics.finance.cash_flows import add_cash_flows, investment_of
from h2plan_economics.levelised_costs.chain_costs import is_in_chain
from h2plan_economics.levelised_costs.pooled import Allocation, levelised_total

# A larger share of a demand that is shed is warned of.
LARGE_SHED_SHARE = 0.01
COST_SHARING = (
    "Plants, batteries, fuel cells and trade with the grid form one pool, net of export revenue, and every MWh used by "
    "a load, an electrolyser or a compressor bears the same part of it. Hydrogen bears that part, plus the "
    "electrolysers, compressors and stores that it passes. Hydrogen burnt in fuel cells is charged back to the pool. "
    "A fixed cost falls on the demands that it serves. The cost of unserved demand is in neither figure."
)
CARRIER_SHARING = (
    " Hydrogen also bears its other inputs, less the sales of its by-products. It ends at the inlet of a converter "
    "that makes another product, and what lies beyond is in neither figure."
)


def appraise(request: AppraiseRequest) -> Economics:
    """Returns a plan's annual costs by asset and by demand, its average costs per kg and per MWh, and its CO2.

    Costs are shared as `COST_SHARING` says. Cash flows are added if the case gives `project_years`.
    """
    levelised = partial(levelised_total, request)
    economics, flows = Economics(cost_sharing=COST_SHARING), Allocation(request.assets, levelised)
    kg, load_mwh = flows.delivered[flows.is_hydrogen].sum(), flows.delivered[~flows.is_hydrogen].sum()
    has_products = any(map(is_taker, request.assets))
    economics.cost_sharing += CARRIER_SHARING * any(plan.flows for plan in request.assets)
    borne, power_cost = np.zeros(len(flows.demands)), 0.0
    for plan in request.assets:
        shares, costs = flows.shares(plan), dict(_costs(plan))
        for cause, cost in costs.items():
            per_kg = cost * shares[flows.is_hydrogen].sum() / kg if kg else 0
            economics.items.add(asset=plan.name, cause=cause, annual_cost=cost, lcoh_per_kg=per_kg)
        borne += shares * sum(costs.values())
        power_cost += flows.through_power(plan) * sum(costs.values())
        # A fuel cell's own cost leaves out its fuel, so it has no cost of energy of its own.
        # The same goes for a converter.
        is_plant = plan.electric_role == ROLE_SOURCE and not plan.hydrogen_role and not plan.flows
        if is_plant and (output_mwh := levelised(plan, "output_mwh")) > NEGLIGIBLE:
            # A PPA's output includes what is resold.
            economics.lcoe_per_mwh[plan.name] = (sum(costs.values()) - costs.get("resale", 0)) / output_mwh

    borne += [plan.annual_operating_costs.get("shifting", 0) for plan in flows.demands]
    annual_cost = sum(item.annual_cost for item in economics.items)
    if kg:
        economics.lcoh_per_kg = borne[flows.is_hydrogen].sum() / kg
    if load_mwh:
        economics.electricity_cost_per_mwh = borne[~flows.is_hydrogen].sum() / load_mwh
    elif (kg or has_products) and flows.power_used_mwh:
        economics.electricity_cost_per_mwh = power_cost / flows.power_used_mwh
    if (kg or load_mwh) and not has_products:
        economics.combined_cost_per_mwh = annual_cost / flows.delivered_mwh.sum()
    without = {one.demand: one.annual_cost for one in request.costs_without}
    for plan, cost, delivered, is_hydrogen in zip(
        flows.demands, borne, flows.delivered, flows.is_hydrogen, strict=True
    ):
        demand = economics.demands.add(name=plan.name, annual_cost=cost)
        if delivered:
            setattr(demand, "lcoh_per_kg" if is_hydrogen else "cost_per_mwh", cost / delivered)
            if is_hydrogen and plan.name in without:
                demand.incremental_lcoh_per_kg = (annual_cost - without[plan.name]) / delivered
    if kg and any(plan.HasField("annual_hydrogen_revenue") for plan in request.assets):
        economics.priced_hydrogen.CopyFrom(_priced_hydrogen(request, flows, kg))
    if request.trace.HasField("co2"):
        _add_traced_footprint(economics, request.trace)
    elif not request.HasField("trace") and _are_emissions_known(request.assets):
        _add_pooled_footprint(economics, request.assets)
    economics.warnings.extend(_shedding_warnings(request.assets))
    if request.capacity_terms:
        economics.investment.CopyFrom(investment_of(request))
    if request.finance.project_years:
        add_cash_flows(economics, request)
    return economics


def request_problems(request: AppraiseRequest) -> Iterator[Problem]:
    """Yields a problem for each list in the request that has the wrong number of years."""
    for plan in request.assets:
        if request.years and len(plan.years) != len(request.years):
            yield Problem(f"assets.{plan.name}.years", f"needs one for each of the {len(request.years)} `years`")
    for index, flows in enumerate(request.unit_cash_flows):
        if {len(flows.investment), len(flows.replacement), len(flows.upkeep)} != {request.finance.project_years + 1}:
            yield Problem(f"unit_cash_flows[{index}]", "needs a value for year 0 and for each of `project_years`")
        elif not _fits_project(flows, request.finance):
            yield Problem(f"unit_cash_flows[{index}]", "has years that the project and its construction do not have")
    life = request.life
    shares = {len(solved.shares) for solved in life.schedule.solved_years}
    if len(life.solved_years) != len(life.schedule.solved_years) or shares - {request.finance.project_years}:
        yield Problem("life", "needs a plan for each solved year, and shares for each of `project_years`")
    if life.stages and any(not 0 <= flows.stage < len(life.stages) for flows in request.unit_cash_flows):
        yield Problem("unit_cash_flows", "names a stage that `life.stages` does not have")
    yield from finance_problems(request.finance)


def _fits_project(flows: UnitCashFlows, finance: Finance) -> bool:
    end = finance.project_years
    is_within = 0 <= flows.build_year < end and 0 <= flows.salvage_year <= end and len(flows.fixed_om) in (0, end + 1)
    return is_within and len(flows.construction) <= len(construction_shares(finance))


def _shedding_warnings(plans: Sequence[AssetPlan]) -> Iterator[str]:
    """Yields one warning that names every demand of which more than `LARGE_SHED_SHARE` is shed."""
    shares, cost = [], 0.0
    for plan in plans:
        shed = _mean(plan, "shed_mwh") + _mean(plan, "shed_kg") + _mean(plan, "shed")
        asked = shed + sum(amount for name, amount in plan.annual_totals.items() if name.startswith("input_"))
        if shed > max(LARGE_SHED_SHARE * asked, NEGLIGIBLE):
            shares.append(f"{shed / asked:.0%} of {plan.name}")
            cost += plan.annual_operating_costs.get("shedding", 0)
    if shares:
        yield (
            f"The plan leaves {' and '.join(shares)} unserved. The annual cost and the NPV count the cost of that "
            f"shedding, {cost:,.0f} a year, as money."
        )


def _priced_hydrogen(request: AppraiseRequest, flows: Allocation, kg: float) -> PricedHydrogen:
    """Returns the cost per kg delivered at the plan's shadow prices, and that of the hydrogen plant's capacity."""
    paid = -sum(plan.annual_hydrogen_revenue for plan in flows.demands)
    power_cost = plant_cost = 0.0
    for plan in request.assets:
        # A fuel cell serves electricity.
        if is_in_chain(plan):
            power_cost -= plan.annual_power_revenue
            plant_cost += capacity_cost(plan)
        elif is_fixed_cost(plan):
            plant_cost += capacity_cost(plan) * flows.shares(plan)[flows.is_hydrogen].sum()
    return PricedHydrogen(
        marginal_cost_per_kg=paid / kg,
        power_cost_per_kg=power_cost / kg,
        plant_cost_per_kg=plant_cost / kg,
        total_cost_per_kg=(paid + plant_cost) / kg if request.is_operated else None,
    )


def _are_emissions_known(plans: Sequence[AssetPlan]) -> bool:
    """Returns whether some asset reports CO2, and no fuel or import in use lacks an emission factor.

    Fuel or import with no factor would pass for clean. The CO2 of other carriers is known only from a trace.
    """
    if any(plan.flows for plan in plans):
        return False
    unknown = [plan for plan in plans if "co2_tonnes" not in plan.annual_totals]
    return len(unknown) < len(plans) and not any(
        plan.kind in EMISSION_FACTORS and _mean(plan, "output_mwh") + _mean(plan, "output_kg") > NEGLIGIBLE
        for plan in unknown
    )


def _add_traced_footprint(economics: Economics, trace: Trace) -> None:
    figures = {field.name: value for field, value in trace.co2.ListFields() if field.name.startswith("kg_per_")}
    economics.footprint.CopyFrom(Footprint(tonnes_per_year=trace.co2.emitted, **figures))
    for demand in economics.demands:
        own = [one for one in trace.deliveries if one.destination == demand.name]
        if (kg := sum(one.kg_per_year for one in own)) > NEGLIGIBLE:
            demand.co2_kg_per_kg = sum(one.co2_kg_per_year for one in own) / kg


def _add_pooled_footprint(economics: Economics, plans: Sequence[AssetPlan]) -> None:
    """Adds the CO2 footprint of a plan that has no trace, shared out by yearly totals."""
    flows, footprint = Allocation(plans, _mean), economics.footprint
    footprint.tonnes_per_year = sum(_mean(plan, "co2_tonnes") for plan in plans)
    kept_kg = [1000 * (_mean(plan, "co2_tonnes") - _mean(plan, "exported_co2_tonnes")) for plan in plans]
    borne_kg = kept_kg @ np.array([flows.shares(plan) for plan in plans])
    if flows.power_used_mwh:
        of_power_kg = sum(kg for kg, plan in zip(kept_kg, plans, strict=True) if plan.electric_role)
        footprint.kg_per_mwh = of_power_kg / flows.power_used_mwh
    if hydrogen_kg := flows.delivered[flows.is_hydrogen].sum():
        footprint.kg_per_kg = borne_kg[flows.is_hydrogen].sum() / hydrogen_kg
    for index in np.flatnonzero(flows.is_hydrogen & (flows.delivered > 0)):
        economics.demands[int(index)].co2_kg_per_kg = borne_kg[index] / flows.delivered[index]


def _costs(plan: AssetPlan) -> Iterator[tuple[str, float]]:
    costs = [("capacity", capacity_cost(plan)), *sorted(plan.annual_operating_costs.items())]
    return ((cause, cost) for cause, cost in costs if cost)


def _mean(plan: AssetPlan, name: str) -> float:
    return plan.annual_totals.get(name, 0.0)
