"""Follows costs and emissions along the flows, to the demands that bear them in the end.

Electricity is one pool, and each node another. An asset's cost goes into the pool that it feeds. Whatever
draws on a pool takes the same part of it for each MWh or kg, and a converter hands its part on to the pool it feeds.
Hydrogen ends at the inlet of a converter that makes another product, and no demand here bears what that product costs.
"""

from collections.abc import Callable, Sequence

import numpy as np

from h2plan_api.life.running import is_hydrogen_demand, is_taker
from h2plan_api.nodes import HIGHER_HEATING_MWH_PER_KG
from h2plan_api.time.series import Flags, Floats, floats
from h2plan_api.v1.economics_pb2 import AppraiseRequest
from h2plan_api.v1.plan_pb2 import ROLE_BOTH, ROLE_SINK, ROLE_SOURCE, AssetPlan
from h2plan_economics.asset_plans import NEGLIGIBLE, is_fixed_cost, is_load, is_offtaker, is_product_maker

# The key of the electricity pool. Another pool's key is its node's name.
POWER = None
# The key of what ends in products. No node's name can start with a bracket.
PRODUCTS = "(products)"
# A smaller share of a cost is rounding.
LEAST_SHARE = 1e-9
Total = Callable[[AssetPlan, str], float]


def levelised_total(request: AppraiseRequest, plan: AssetPlan, name: str) -> float:
    """Returns the asset's yearly total of that name, with the years weighted as their costs are."""
    if request.life.solved_years:
        return plan.levelised_totals.get(name, 0.0)
    if not request.years:
        return plan.annual_totals.get(name, 0.0)
    return sum(year.weight * own.totals.get(name, 0) for year, own in zip(request.years, plan.years, strict=True))


class Allocation:
    """Shares each asset's cost or CO2 among the demands, in proportion to the yearly flows.

    This is proportional sharing, solved as one linear system over the pools. The public arrays have one value for each
    of `demands`.
    """

    def __init__(self, plans: Sequence[AssetPlan], total: Total) -> None:
        self._total = total
        self.demands = [plan for plan in plans if is_load(plan) or is_offtaker(plan)]
        self.is_hydrogen = np.array(list(map(is_offtaker, self.demands)), dtype=bool)
        # In MWh for a load, and in kg for a hydrogen demand.
        self.delivered = floats(list(map(self._delivered, self.demands)))
        self.delivered_mwh = self.delivered * np.where(self.is_hydrogen, HIGHER_HEATING_MWH_PER_KG, 1)

        self._plans = plans
        hydrogen_nodes = [node for plan in plans for node in (plan.from_node, plan.to_node)]
        other_nodes = [flow.node for plan in plans for flow in plan.flows]
        self._pools = list(dict.fromkeys([POWER, *hydrogen_nodes, *other_nodes, PRODUCTS]))
        count, names = len(self._pools), [plan.name for plan in self.demands]
        # From each pool: to each pool, then to each demand.
        drawn = np.zeros((count, count + len(names)))
        for plan in plans:
            for pool, amount in self._draws(plan).items():
                if plan.name in names and (pool == plan.from_node or not plan.flows):
                    drawn[self._pools.index(pool), count + names.index(plan.name)] += amount
                elif plan.flows:
                    drawn[self._pools.index(pool), :count] += amount * self._fed(plan)
                else:
                    drawn[self._pools.index(pool), self._home(plan)] += amount
            if (returned_kg := total(plan, "returned_kg")) > NEGLIGIBLE:
                drawn[self._pools.index(plan.to_node), self._pools.index(plan.from_node)] += returned_kg
        self.power_used_mwh = float(drawn[0].sum())
        parts = drawn / drawn.sum(axis=1, keepdims=True).clip(min=NEGLIGIBLE)
        # How often what enters one pool passes through another. A closed circle has no inverse, and reaches no demand.
        self._passes = np.linalg.pinv(np.eye(count) - parts[:, :count], rcond=1e-12)
        self._borne = self._passes @ parts[:, count:]

    def shares(self, plan: AssetPlan) -> Floats:
        """Returns the share of the asset's cost that each demand bears.

        All are zero for a demand's own cost, which is that of shedding or shifting.
        """
        if is_load(plan) or is_hydrogen_demand(plan):
            return np.zeros(len(self.demands))
        if is_fixed_cost(plan):
            is_served = np.isin([one.name for one in self.demands], plan.serves)
            serves_products = any(one.name in plan.serves for one in filter(is_taker, self._plans))
            return self._by_energy(is_served) * (is_served.any() or not serves_products)
        if plan.flows and not plan.to_node:
            reached = self._homes(plan) @ self._borne
            return np.where(reached > LEAST_SHARE, reached, 0.0)
        home = self._home(plan)
        borne: Floats = (self._homes(plan) @ self._borne).clip(min=0)
        in_products = float(self._homes(plan) @ self._passes[:, -1])
        # What flows nowhere, such as an idle tank, is still paid for.
        return borne + (1 - float(borne.sum()) - in_products) * self._by_energy(
            self.is_hydrogen == (self._pools[home] is not POWER)
        )

    def through_power(self, plan: AssetPlan) -> float:
        """Returns the share of the asset's cost that passes through the pool of electricity."""
        is_pooled = not (is_fixed_cost(plan) or is_load(plan) or is_hydrogen_demand(plan))
        return float(self._homes(plan) @ self._passes[:, 0]) if is_pooled else 0.0

    def _by_energy(self, is_preferred: Flags) -> Floats:
        """Returns shares by delivered energy among the preferred demands, or among all if those take none."""
        for energy_mwh in (self.delivered_mwh * is_preferred, self.delivered_mwh):
            if energy_mwh.any():
                return energy_mwh / float(energy_mwh.sum())
        return self.delivered_mwh

    def _home(self, plan: AssetPlan) -> int:
        """Returns the index of the pool that the asset feeds."""
        return self._pools.index(plan.to_node) if plan.hydrogen_role in (ROLE_SOURCE, ROLE_BOTH) else 0

    def _fed(self, plan: AssetPlan) -> Floats:
        """Returns the share of what an asset at the case's `nodes` draws that it hands on to each pool."""
        fed = np.zeros(len(self._pools))
        if is_taker(plan) or (is_offtaker(plan) and is_product_maker(plan)):
            fed[-1] = 1
        elif plan.kind in ("purchases", "stores"):
            fed[self._pools.index(plan.flows[0].node)] = 1
        elif is_product_maker(plan):
            for flow in plan.flows:
                fed[self._pools.index(flow.node)] += flow.cost_share
        else:
            fed[self._home(plan)] = 1
        return fed

    def _homes_of_sale(self, sale: AssetPlan) -> Floats:
        """Returns the pools that a buyer's payment enters: those of the by-products that it buys, by their amounts."""
        supplies = [(plan, flow) for plan in self._plans for flow in plan.flows if flow.node == sale.flows[0].node]
        supplies = [(plan, flow) for plan, flow in supplies if flow.amount > NEGLIGIBLE and plan.kind != "stores"]
        homes = np.zeros(len(self._pools))
        for plan, flow in supplies:
            is_by_product = flow.HasField("cost_share") and not flow.cost_share
            homes += flow.amount / sum(one.amount for _, one in supplies) * self._fed(plan if is_by_product else sale)
        return homes

    def _homes(self, plan: AssetPlan) -> Floats:
        """Returns the share of the asset's cost that enters each pool. A two-way pipeline feeds two."""
        if plan.flows:
            return self._homes_of_sale(plan) if plan.kind == "sales" else self._fed(plan)
        homes, returned_kg = np.zeros(len(self._pools)), self._total(plan, "returned_kg")
        back = returned_kg / (returned_kg + self._total(plan, "moved_kg")) if returned_kg > NEGLIGIBLE else 0
        homes[self._pools.index(plan.from_node)] = back
        homes[self._home(plan)] += 1 - back
        return homes

    def _delivered(self, demand: AssetPlan) -> float:
        """Returns what reaches a demand in a year, in MWh or kg.

        A sale bears the cost of all that it draws, but what leaks on the way is not delivered.
        """
        if demand.flows:
            return self._draws(demand).get(demand.from_node, 0.0)
        drawn = sum(self._draws(demand).values())
        return self._total(demand, "delivered_kg") if drawn and "delivered_kg" in demand.annual_totals else drawn

    def _draws(self, plan: AssetPlan) -> dict[str | None, float]:
        """Returns what the asset draws from each pool in a year, in MWh or kg.

        A store hands back what it takes, and so draws nothing.
        """
        draws = {
            POWER: self._total(plan, "input_mwh") * (plan.electric_role == ROLE_SINK),
            plan.from_node: self._total(plan, "input_kg" if plan.hydrogen_role == ROLE_SINK else "moved_kg"),
        }
        draws |= {flow.node: -flow.amount for flow in plan.flows if plan.kind != "stores"}
        return {pool: amount for pool, amount in draws.items() if amount > NEGLIGIBLE}
