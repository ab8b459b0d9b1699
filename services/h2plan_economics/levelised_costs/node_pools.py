"""Follows costs through the case's `nodes`, by yearly amounts, to the demands and buyers that bear them.

Each node is a pool. Purchases, stores and the converters whose main product it is pay into it, and each unit that is
drawn takes the same part out. What is vented or lost takes nothing. A by-product enters its pool for nothing, and
the node's demands and buyers pay its supplier a credit.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from h2plan_api.cases import SALES, STOCK_CHANGE
from h2plan_api.hydrogen import PRODUCT_HEADINGS
from h2plan_api.life.running import is_taker
from h2plan_api.time.series import Floats
from h2plan_api.v1.economics_pb2 import AppraiseRequest
from h2plan_api.v1.plan_pb2 import AssetPlan
from h2plan_economics.asset_plans import NEGLIGIBLE, capacity_cost, is_given_free, is_product_maker

HYDROGEN, ELECTRICITY, CONVERSION, STORAGE, OTHER_INPUTS, BY_PRODUCTS = range(len(PRODUCT_HEADINGS))
# A pool that a smaller share of another's cost reaches does not depend on it.
LEAST_SHARE = 1e-9


class OutsideCosts(NamedTuple):
    """Holds the yearly costs that reach the pools from the rest of the plan."""

    power: Mapping[str, float]  # by asset
    hydrogen: Mapping[str, float]  # by converter
    fixed: Mapping[str, float]  # by node


class NodePools:
    """Holds the yearly cost in each node's pool, by heading. All of its mappings are by node.

    Attributes:
        delivered: What demands and buyers get in a year.
        by_products: What is fed in as a by-product in a year.
        credits: What the suppliers of that are paid for it.
        main_nodes: The nodes at which something is bought, or made as a main product.
    """

    def __init__(
        self, request: AppraiseRequest, outside: OutsideCosts, credits: Mapping[str, float] | None = None
    ) -> None:
        """Fills the pools. A node that is not among the given `credits` credits its by-products with their income."""
        self._outside = outside
        self._nodes = {node.name: node for node in request.trace.nodes}
        self._index = {name: index for index, name in enumerate(self._nodes)}
        self._plans = plans = [plan for plan in request.assets if plan.flows]
        self._takers: dict[str, list[AssetPlan]] = defaultdict(list)
        self.delivered, self.by_products, self._main_supply, self._drawn = (
            dict.fromkeys(self._nodes, 0.0) for _ in range(4)
        )
        self.main_nodes: set[str] = set()
        for plan in plans:
            self._count_flows(plan)
        self.credits = {node: self._income_credit(node) for node in self._nodes} | dict(credits or {})

        paid_in = np.zeros((len(self._nodes), len(PRODUCT_HEADINGS)))
        passed_on = np.zeros((len(self._nodes), len(self._nodes)))
        for plan in plans:
            for node, share in self._fed_pools(plan).items():
                paid_in[self._index[node]] += share * self._own_costs(plan)
                for flow in plan.flows if is_product_maker(plan) else ():
                    passed_on[self._index[node], self._index[flow.node]] += share * self._part(flow.node, -flow.amount)
        self._reaches = np.linalg.pinv(np.eye(len(self._nodes)) - passed_on, rcond=1e-12)
        self._costs = self._reaches @ paid_in

    def input_cost(self, plan: AssetPlan) -> float:
        """Returns what an electrolyser or a converter pays in a year for what it draws from the pools."""
        return sum(self._part(one.node, -one.amount) * float(self._pool(one.node).sum()) for one in plan.flows)

    def credit(self, plan: AssetPlan) -> float:
        """Returns what an electrolyser or a converter is paid in a year for its by-products."""
        given = [one for one in plan.flows if one.HasField("cost_share") and not one.cost_share]
        return sum(self.credits[one.node] * one.amount / max(self.by_products[one.node], NEGLIGIBLE) for one in given)

    def final_cost(self, node: str) -> float:
        """Returns the yearly cost that ends at a node, net of its buyers' payments. These sum to all that enters."""
        passed_on = sum(
            self._part(node, -flow.amount)
            for plan in self._plans
            for flow in plan.flows
            if flow.node == node and not is_taker(plan) and plan.kind != "stores"
        )
        own = sum(_own_cost(plan) for plan in self._takers[node]) + self._outside.fixed.get(node, 0)
        return (
            (1 - passed_on) * float(self._pool(node).sum())
            + own
            + self._by_product_store_cost(node)
            + self.credits[node]
        )

    def is_idle(self, node: str) -> bool:
        """Tells whether a node has no demand, and nothing flows through it."""
        has_demand = any(plan.kind == "demands" for plan in self._takers[node])
        return not has_demand and max(self._drawn[node], self._turnover(node), self.by_products[node]) <= NEGLIGIBLE

    def is_from_stock(self, node: str) -> bool:
        """Tells whether what a node delivers, or a feedstock of it, came wholly out of a store."""
        return any(
            self._drawn[other] > NEGLIGIBLE >= self._turnover(other) and other in self.main_nodes
            for other in self.upstream(node)
        )

    def upstream(self, node: str) -> list[str]:
        """Returns a node, and those whose cost reaches it."""
        shares = self._reaches[self._index[node]]
        return [other for other, share in zip(self._nodes, shares, strict=True) if abs(share) > LEAST_SHARE]

    def suppliers(self, node: str) -> list[AssetPlan]:
        """Returns the assets whose cost reaches a node's pool."""
        upstream = set(self.upstream(node))
        return [plan for plan in self._plans if upstream.intersection(self._fed_pools(plan))]

    def uncosted_assets(self, node: str) -> list[str]:
        """Returns the names of the converters and stores behind a node that the case gives at no cost."""
        return [plan.name for plan in self.suppliers(node) if plan.kind != "purchases" and is_given_free(plan)]

    def breakdown_per_unit(self, node: str) -> dict[str, float]:
        """Returns the cost of a unit that is delivered at a node, by heading."""
        each = self._part(node, 1.0)
        parts = dict(zip(PRODUCT_HEADINGS, (each * self._pool(node)).tolist(), strict=True))
        purchases = [plan for plan in self._plans if plan.kind == "purchases" and plan.flows[0].node == node]
        bought = each * sum(map(_own_cost, purchases))
        parts["other_inputs"] -= bought
        parts["by_products"] += self.credits[node] / self.delivered[node]
        delivery = sum(map(capacity_cost, self._takers[node])) + self._outside.fixed.get(node, 0)
        more = {"bought": bought, "delivery": delivery / self.delivered[node]}
        return parts | {heading: cost for heading, cost in more.items() if cost}

    def _count_flows(self, plan: AssetPlan) -> None:
        for flow in plan.flows if plan.kind != "stores" else ():
            if flow.cost_share or plan.kind == "purchases":
                self.main_nodes.add(flow.node)
                self._main_supply[flow.node] += flow.amount
            elif flow.HasField("cost_share"):
                self.by_products[flow.node] += flow.amount
            else:
                self._drawn[flow.node] -= flow.amount
            if is_taker(plan):
                self._takers[flow.node].append(plan)
                self.delivered[flow.node] -= flow.amount

    def _income_credit(self, node: str) -> float:
        """Returns the by-products' share of a node's income. Where it has nothing else, they bear its costs too."""
        if self.by_products[node] <= NEGLIGIBLE:
            return 0.0
        takers = self._takers[node]
        income = sum(plan.annual_sales - plan.annual_operating_costs.get(SALES, 0) for plan in takers)
        if node in self.main_nodes:
            return income * self.by_products[node] / (self.by_products[node] + self._main_supply[node])
        delivery = sum(map(capacity_cost, takers)) + self._outside.fixed.get(node, 0)
        return income - delivery - self._by_product_store_cost(node)

    def _by_product_store_cost(self, node: str) -> float:
        """Returns the cost of the stores at a node that has only by-products, and so no pool for them to pay into."""
        stores = [plan for plan in self._plans if plan.kind == "stores" and plan.flows[0].node == node]
        return 0.0 if node in self.main_nodes else sum(float(self._own_costs(plan).sum()) for plan in stores)

    def _fed_pools(self, plan: AssetPlan) -> dict[str, float]:
        """Returns the share of an asset's cost that enters each pool."""
        if plan.kind in ("purchases", "stores"):
            return {flow.node: 1.0 for flow in plan.flows if flow.node in self.main_nodes}
        return {flow.node: flow.cost_share for flow in plan.flows if flow.cost_share}

    def _own_costs(self, plan: AssetPlan) -> Floats:
        """Returns what an asset costs by heading, with its power and hydrogen and less its by-products."""
        costs = np.zeros(len(PRODUCT_HEADINGS))
        costs[{"purchases": OTHER_INPUTS, "stores": STORAGE}.get(plan.kind, CONVERSION)] = _own_cost(plan)
        costs[HYDROGEN] = self._outside.hydrogen.get(plan.name, 0)
        costs[BY_PRODUCTS] -= self.credit(plan)
        costs[ELECTRICITY if plan.power_use.mwh >= 0 else BY_PRODUCTS] += self._outside.power.get(plan.name, 0)
        return costs

    def _turnover(self, node: str) -> float:
        """Returns what leaves a pool or is added to its stock in a year, and so bears its cost."""
        return self._drawn[node] + self._nodes[node].stock_gain

    def _part(self, node: str, drawn: float) -> float:
        """Returns the share of a pool's cost that goes with an amount drawn from it."""
        turnover = self._turnover(node)
        return max(drawn, 0) / turnover if turnover > NEGLIGIBLE else 0.0

    def _pool(self, node: str) -> Floats:
        pool: Floats = self._costs[self._index[node]]
        return pool


def _own_cost(plan: AssetPlan) -> float:
    """Returns an asset's cost of capacity and operation. A change in stock is no cost of a unit, and is left out."""
    return capacity_cost(plan) + sum(
        cost for cause, cost in plan.annual_operating_costs.items() if cause != STOCK_CHANGE
    )
