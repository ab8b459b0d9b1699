"""Estimates the routes of hydrogen for a plan that has no trace, such as one stored by an earlier release."""

from itertools import product

from h2plan_api.hydrogen import FUEL_CELLS
from h2plan_api.life.running import is_hydrogen_demand
from h2plan_api.v1.economics_pb2 import AppraiseRequest
from h2plan_api.v1.plan_pb2 import ROLE_SINK, ROLE_SOURCE, AssetPlan
from h2plan_api.v1.trace_pb2 import Trace
from h2plan_economics.asset_plans import NEGLIGIBLE
from h2plan_economics.levelised_costs.chain_costs import is_in_chain, running_costs
from h2plan_economics.levelised_costs.pooled import levelised_total


def even_mix(request: AppraiseRequest) -> Trace:
    """Returns a trace built from yearly totals, as if all hydrogen were mixed in one place. It has no CO2."""

    def total(plan: AssetPlan, name: str) -> float:
        return levelised_total(request, plan, name)

    def shares(amounts: dict[str, float]) -> dict[str, float]:
        return {name: kg / sum(amounts.values()) for name, kg in amounts.items() if kg > NEGLIGIBLE}

    sinks = [plan for plan in request.assets if plan.hydrogen_role == ROLE_SINK]
    taken = {plan.name: total(plan, "input_kg") for plan in sinks if is_hydrogen_demand(plan)}
    taken[FUEL_CELLS] = sum(total(plan, "input_kg") for plan in sinks if not is_hydrogen_demand(plan))
    origins = shares(
        {plan.name: total(plan, "output_kg") for plan in request.assets if plan.hydrogen_role == ROLE_SOURCE}
    )
    ends, trace = shares(taken), Trace()
    for plan in filter(is_in_chain, request.assets):
        kg = (
            total(plan, "delivered_kg")
            or total(plan, "moved_kg")
            or total(plan, "output_kg")
            or total(plan, "input_kg")
        )
        own_origins = {plan.name: 1.0} if plan.name in origins else origins
        own_ends = {plan.name: 1.0} if plan.name in ends else ends
        for source, destination in product(own_origins, own_ends) if kg > NEGLIGIBLE else ():
            share = own_origins[source] * own_ends[destination]
            trace.routes.add(
                asset=plan.name,
                source=source,
                destination=destination,
                kg=share * kg,
                running_cost=share * sum(running_costs(plan).values()),
                power_mwh=share * total(plan, "input_mwh"),
                power_cost=-share * plan.annual_power_revenue,
                market_cost=-share * plan.annual_power_revenue,
            )
            if plan.name == destination:
                trace.deliveries.add(source=source, destination=destination, kg_per_year=share * kg)
    return trace
