"""Divides a plan's cost between hydrogen and its other carriers, and finds each product's levelised cost.

A node whose demands are also served in the reference plan, and whose carrier is not made from hydrogen, costs what it
costs there. Hydrogen bears or gains the difference. All that ends at any other node is kept out of the LCOH.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from h2plan_api.life.running import is_taker
from h2plan_api.v1.economics_pb2 import AppraiseRequest, PriceHydrogenRequest, Product
from h2plan_api.v1.plan_pb2 import AssetPlan
from h2plan_api.v1.trace_pb2 import NodeTrace
from h2plan_economics.asset_plans import (
    LARGE_STOCK_SHARE,
    NEGLIGIBLE,
    capacity_cost,
    is_fixed_cost,
    is_load,
    is_offtaker,
    is_power_converter,
    is_power_supply,
    is_product_maker,
)
from h2plan_economics.levelised_costs.chain_costs import is_in_chain, total_cost
from h2plan_economics.levelised_costs.node_pools import NodePools, OutsideCosts


class OtherCarriers:
    """Holds the pools of a plan's `nodes`, and those of its reference plan.

    Attributes:
        users: The converters and stores of other carriers that draw power only because of hydrogen. They share with
            hydrogen what the power system costs beyond the steps' prices.
        fixed_costs: The names of the fixed costs that other carriers bear.
    """

    def __init__(self, request: PriceHydrogenRequest) -> None:
        self._plan = plan = request.plan
        self._nodes = {node.name: node for node in plan.trace.nodes}
        details = request.reference_details
        self._reference: NodePools | None = None
        self._reference_nodes = {one.flows[0].node for one in details.assets if is_taker(one)}
        standing = {one.name for one in details.assets}
        self._power = _power_costs(plan, 0.0)
        if self._reference_nodes:
            surcharge_per_mwh = power_surcharge_per_mwh(details)
            outside = OutsideCosts(
                _power_costs(details, surcharge_per_mwh), {}, _fixed_costs(details, self._reference_nodes)[0]
            )
            self._reference = NodePools(details, outside)
            self._power |= {
                name: own for name, own in _power_costs(plan, surcharge_per_mwh).items() if name in standing
            }
        self.users = [one for one in _power_users(plan) if one.name not in standing and one.power_use.mwh > 0]
        self._fixed, self.fixed_costs = _fixed_costs(plan, self._reference_nodes)
        self._pools = self._filled({})

    def add_power_costs(self, costs: Mapping[str, float]) -> None:
        """Charges the named `users` that much more for their power, in a year."""
        for name, cost in costs.items():
            self._power[name] += cost
        self._pools = self._filled({})

    def power_cost(self) -> float:
        """Returns what the converters and stores of other carriers pay for power in a year, net of what they make."""
        return sum(self._power.values())

    def exchange_costs(self, plan: AssetPlan) -> dict[str, float]:
        """Returns what a source of hydrogen pays a year for its inputs, and its by-products' credit as a cost."""
        return {"inputs": self._pools.input_cost(plan), "by_products": -self._pools.credit(plan)} if plan.flows else {}

    def fuel_cost(self) -> float:
        """Returns what the converters that make power pay a year for their inputs, less their by-products' credit."""
        return _fuel_cost(self._plan, self._pools)

    def cost_apart_from_hydrogen(self) -> float:
        """Returns the part of the plan's cost, less the reference plan's, that other carriers bear and hydrogen not."""
        apart = [node for node in self._nodes if not self._costs_as_in_reference(node)]
        # What stands idle at a node that serves only the hydrogen chain is still paid for by hydrogen.
        apart = [node for node in apart if self._nodes[node].is_made_from_hydrogen or not self._pools.is_idle(node)]
        cost = sum(map(self._pools.final_cost, apart))
        return cost - (sum(map(self._reference.final_cost, apart)) if self._reference else 0.0)

    def recyclers(self) -> list[str]:
        """Returns the names of the assets that turn a product of hydrogen back into hydrogen or power."""
        return [
            plan.name
            for plan in self._plan.assets
            if (is_in_chain(plan) or is_power_converter(plan))
            and any(one.amount < -NEGLIGIBLE and self._nodes[one.node].is_made_from_hydrogen for one in plan.flows)
            and self._is_hydrogen_taken()
        ]

    def products(self, hydrogen_costs: Mapping[str, float], no_cost: str, uncosted: Sequence[str]) -> Iterator[Product]:
        """Yields each node that has a demand or a buyer, given what each converter's hydrogen costs in a year.

        `no_cost` says why that is not known, if it is not. `uncosted` are the assets for which it has no investment.
        """
        pools = self._filled(hydrogen_costs)
        taken = {one.flows[0].node for one in self._plan.assets if is_taker(one)}
        for node in (node for node in self._nodes.values() if node.name in taken):
            product = Product(name=node.name, unit=node.unit, amount_per_year=self._mean_amount(node.name))
            if node.HasField("co2_kg_per_unit"):
                product.co2_kg_per_unit = node.co2_kg_per_unit
            if pools.by_products[node.name] > NEGLIGIBLE:
                product.credit_per_year = pools.credits[node.name]
            product.is_by_product = node.name not in pools.main_nodes
            priced = self._reference if self._reference and self._costs_as_in_reference(node.name) else pools
            takes_hydrogen = any(is_offtaker(one) and _runs(one) for one in priced.suppliers(node.name))
            product.message = _why_no_cost(node, product, priced) or (no_cost if takes_hydrogen else "")
            if not product.message:
                _add_cost(product, priced)
                product.uncosted_assets.extend(uncosted if takes_hydrogen else ())
            yield product

    def _filled(self, hydrogen_costs: Mapping[str, float]) -> NodePools:
        """Returns the plan's pools, in which a by-product that saves another source is credited with that saving."""
        outside = OutsideCosts(self._power, hydrogen_costs, self._fixed)
        pools = NodePools(self._plan, outside)
        if self._reference is None:
            return pools
        savings = {
            node: self._reference.final_cost(node) - pools.final_cost(node) + pools.credits[node]
            for node, amount in pools.by_products.items()
            if amount > NEGLIGIBLE and self._costs_as_in_reference(node)
        }
        return NodePools(self._plan, outside, savings)

    def _costs_as_in_reference(self, node: str) -> bool:
        is_supplied = self._reference is not None and node in self._reference.main_nodes
        return is_supplied and node in self._reference_nodes and not self._nodes[node].is_made_from_hydrogen

    def _is_hydrogen_taken(self) -> bool:
        return any(is_product_maker(plan) and is_offtaker(plan) and _runs(plan) for plan in self._plan.assets)

    def _mean_amount(self, node: str) -> float:
        """Returns what a node's demands and buyers get in the mean year, which is not discounted."""
        name = f"input_{node}_{self._nodes[node].unit.lower()}"
        return sum(plan.annual_totals.get(name, 0) for plan in self._plan.assets if is_taker(plan))


def power_surcharge_per_mwh(request: AppraiseRequest) -> float:
    """Returns what each MWh must pay on top of its step's price, for all users to bear the power system's cost.

    What export and PPAs gain on the market is not handed on.
    """
    uses = [(one.power_use.mwh, one.power_use.cost, one.power_use.market_cost) for one in _power_users(request)]
    uses += [(one.mwh, one.cost, one.market_cost) for one in (own.power_use for own in filter(is_load, request.assets))]
    uses += [(one.power_mwh, one.power_cost, one.market_cost) for one in request.trace.routes]
    supply = list(filter(is_power_supply, request.assets))
    pools = NodePools(request, OutsideCosts(_power_costs(request, 0.0), {}, {}))
    rest = sum(map(total_cost, supply)) + _fuel_cost(request, pools) + request.trace.ppa_gain
    rest -= sum(cost for _, cost, _ in uses)
    connections = [one for one in supply if one.kind in ("grid_connections", "power_markets")]
    if any(one.annual_totals.get("input_mwh", 0) > NEGLIGIBLE for one in connections):
        rest = max(rest, -sum(max(cost - market_cost, 0) for _, cost, market_cost in uses))
    used_mwh = sum(max(mwh, 0) for mwh, _, _ in uses)
    return rest / used_mwh if used_mwh > NEGLIGIBLE else 0.0


def stock_warnings(request: AppraiseRequest) -> Iterator[str]:
    """Yields a warning for each node whose stores gain or lose much beside what is drawn from it."""
    flows = [flow for plan in request.assets if plan.kind != "stores" for flow in plan.flows]
    for node in request.trace.nodes:
        drawn = -sum(flow.amount for flow in flows if flow.node == node.name and flow.amount < 0)
        if abs(node.stock_gain) > LARGE_STOCK_SHARE * max(drawn, NEGLIGIBLE):
            share = abs(node.stock_gain) / (drawn + max(node.stock_gain, 0)) if drawn > NEGLIGIBLE else 1
            change = "went into stock" if node.stock_gain > 0 else "came out of stock"
            yield (
                f"In this period {share:.0%} of the {node.name} {change}, which cannot go on for a year. Its cost is "
                "spread over what was supplied, so it may be far from the long run's. Study a longer period."
            )


def _runs(plan: AssetPlan) -> bool:
    return plan.annual_totals.get("activity", 0) > NEGLIGIBLE


def _power_users(request: AppraiseRequest) -> list[AssetPlan]:
    return [plan for plan in request.assets if is_product_maker(plan) or plan.kind == "stores"]


def _power_costs(request: AppraiseRequest, surcharge_per_mwh: float) -> dict[str, float]:
    uses = {plan.name: plan.power_use for plan in _power_users(request)}
    return {name: use.cost + surcharge_per_mwh * max(use.mwh, 0) for name, use in uses.items()}


def _fuel_cost(request: AppraiseRequest, pools: NodePools) -> float:
    return sum(pools.input_cost(plan) - pools.credit(plan) for plan in filter(is_power_converter, request.assets))


def _fixed_costs(request: AppraiseRequest, standing_nodes: set[str]) -> tuple[dict[str, float], set[str]]:
    """Returns the fixed costs by the node that bears them, and the names of those costs.

    A cost falls on loads first, then on the demands of the reference plan, then on hydrogen. It is shared evenly among
    the nodes that it serves.
    """
    by_node: dict[str, float] = defaultdict(float)
    names = set()
    main_nodes = {
        one.node for plan in request.assets for one in plan.flows if one.cost_share or plan.kind == "purchases"
    }
    for cost in filter(is_fixed_cost, request.assets):
        served = [plan for plan in request.assets if plan.name in cost.serves or not cost.serves]
        takers = [plan for plan in served if is_taker(plan) and (cost.serves or plan.flows[0].node in main_nodes)]
        standing = {plan.flows[0].node for plan in takers if plan.kind == "demands"} & standing_nodes
        nodes = standing or {plan.flows[0].node for plan in takers if not any(map(is_offtaker, served))}
        for node in () if any(map(is_load, served)) else nodes:
            by_node[node] += capacity_cost(cost) / len(nodes)
            names.add(cost.name)
    return by_node, names


def _why_no_cost(node: NodeTrace, product: Product, pools: NodePools) -> str:
    if product.is_by_product:
        return "It is a by-product, which has no cost of its own. What it earns lowers the cost of the main product."
    if product.amount_per_year <= NEGLIGIBLE:
        return "None of it is delivered."
    if pools.delivered[node.name] <= NEGLIGIBLE:
        return "Only by-products supply it at a gain, and what they earn lowers the cost of the main product."
    if node.unsplit_converter:
        return (
            f"{node.unsplit_converter} makes several main products, which share its cost by their value. Give each of "
            "them a demand or a buyer with a `price`."
        )
    if pools.is_from_stock(node.name):
        return "It, or what it is made from, came wholly out of stock. Study a longer period."
    return ""


def _add_cost(product: Product, pools: NodePools) -> None:
    """Adds a product's levelised cost, unless its by-products earn more than all of it."""
    parts = pools.breakdown_per_unit(product.name)
    if sum(parts.values()) < 0 <= sum(parts.values()) - parts["by_products"]:
        product.message = "Its by-products earn more than making all of them costs, so it has no meaningful cost."
        return
    product.breakdown_per_unit.update(parts)
    product.levelised_cost_per_unit = sum(parts.values())
    product.uncosted_assets.extend(pools.uncosted_assets(product.name))
