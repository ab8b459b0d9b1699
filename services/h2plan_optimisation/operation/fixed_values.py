"""Makes the plan that stands in for a long-term run, where stores have fixed values.

Unless the case gives a value, stock is worth what it can really be sold for, or what it costs to replace.
"""

import math
from typing import Any

import numpy as np

from h2plan_api.cases import STORES, connection_prices, stores
from h2plan_api.field_rules import is_enabled
from h2plan_api.hydrogen import reach_kg_per_h
from h2plan_api.nodes import ONLY_HYDROGEN_NODE
from h2plan_api.time.series import Floats, named, resolve
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.assets_pb2 import Generator, HydrogenStore
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.operating_pb2 import LongTermPlan
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL
from h2plan_api.v1.series_pb2 import Series
from h2plan_optimisation.operation.carrier_values import CarrierValues

# A buyer's price counts only if it could take a full store within the run, or within this long if the run is shorter.
LEAST_SELLING_HOURS = 7 * 24


def fixed_plan(case: Case, timeline: Timeline) -> LongTermPlan:
    """Returns a long-term plan in which each store keeps its opening level and has one value throughout.

    A store opens half full unless the case gives its level.
    """
    terms = case.operation
    worth = _StockWorth(case, timeline)
    plan = LongTermPlan(status=STATUS_OPTIMAL, edges_unix_s=[timeline.start_s, timeline.end_s])
    plan.opening.SetInParent()
    given = {end.name: end.value for end in terms.store_ends if end.HasField("value")}
    for kind, asset, capacity in stores(case):
        path = f"{asset.name}.{STORES[kind][1]}"
        level = terms.initial_levels.get(asset.name, capacity.fixed / 2)
        value = {"hydrogen_stores": worth.per_kg, "stores": worth.per_unit}.get(kind, worth.per_stored_mwh)(asset)
        plan.opening.levels[path] = level
        plan.levels.append(named(path, np.full(2, level)))
        plan.marginal_values.append(named(path, np.full(2, given.get(asset.name, value))))
    return plan


class _StockWorth:
    """Values what is in store, from the means of the case's prices over the operated steps."""

    def __init__(self, case: Case, timeline: Timeline) -> None:
        self._case = case
        self._timeline = timeline
        terms = case.operation
        is_operated = (timeline.stamps_s >= terms.start.seconds) & (timeline.stamps_s < terms.end.seconds)
        self._steps = is_operated if is_operated.any() else ~is_operated
        self._hours = max((terms.end.seconds - terms.start.seconds) / 3600, LEAST_SELLING_HOURS)
        self._connections = list(filter(is_enabled, case.grid_connections))
        self._importing = [one for one in self._connections if one.import_mw.fixed]
        self._generators = [one for one in filter(is_enabled, case.generators) if one.power_mw.fixed]
        self._electrolysers = [one for one in filter(is_enabled, case.electrolysers) if one.power_mw.fixed]
        self._carriers = CarrierValues(case, self._mean, self._power_per_mwh(), self._replacement_per_kg)

    def per_unit(self, store: Any) -> float:
        """Returns the value of a unit in a store of another carrier, less the power that giving it out takes."""
        value = self._carriers.per_stored_unit(store.node)
        return max(value - float(store.discharge_mwh_per_unit) * self._power_per_mwh(), 0)

    def per_stored_mwh(self, store: Any) -> float:
        """Returns the value of a stored MWh: the power that it can stand in for, less the cost of giving that out."""
        saved = self._power_per_mwh() - self._mean(store.variable_cost_per_mwh)
        return max(saved * float(getattr(store, "discharge_efficiency", 1)), 0)

    def per_kg(self, store: HydrogenStore) -> float:
        """Returns the value of a kg in a hydrogen store.

        If the store reaches a demand, that is the higher of the sale price and the cost of replacement. Otherwise it is
        the sale price, but no more than the cost of replacement if the buyers are always full. A converter is a demand
        if one needs its product, and otherwise a buyer. The power that giving a kg out takes is deducted.
        """
        discharge_cost = store.discharge_kwh_per_kg / 1000 * self._power_per_mwh()
        value = self._per_kg_at_node(store)
        return max(value - discharge_cost, 0) if discharge_cost else value

    def _per_kg_at_node(self, store: HydrogenStore) -> float:
        reach = reach_kg_per_h(self._case, store.hydrogen_node)
        demands = [one for one in filter(is_enabled, self._case.hydrogen_demands) if one.hydrogen_node in reach]
        buyers = []
        for sale in filter(is_enabled, self._case.hydrogen_sales):
            limit_kg_per_h = sale.flow_kg_per_h.fixed if sale.HasField("flow_kg_per_h") else math.inf
            if flow_kg_per_h := min(limit_kg_per_h, reach.get(sale.hydrogen_node, 0)):
                buyers.append(((1 - sale.leakage) * self._mean(sale.price_per_kg), flow_kg_per_h))
        demands_kg_per_h = [self._mean(one.demand_kg_per_h) for one in demands]
        conversions = self._carriers.conversions
        for converter in conversions.offtakers:
            kg_per_h = converter.size_per_h.fixed * conversions.hydrogen_kg(converter.inputs)
            if not kg_per_h or not any(self._node(name) in reach for name in converter.inputs):
                continue
            if any(map(self._carriers.is_demanded, conversions.main_outputs[converter.name])):
                demands_kg_per_h.append(kg_per_h)
            else:
                buyers.append((max(self._carriers.netback_per_kg(converter), 0), kg_per_h))
        buyers.sort(reverse=True)
        sold = self._sale_per_kg(store, buyers, sum(demands_kg_per_h))
        replaced = self._replacement_per_kg(store.hydrogen_node)
        if demands_kg_per_h:
            return max(sold or 0.0, replaced)
        if sold is None:
            return min(replaced, max((price for price, _ in buyers), default=0.0))
        return sold

    def _sale_per_kg(
        self, store: HydrogenStore, buyers: list[tuple[float, float]], demand_kg_per_h: float
    ) -> float | None:
        """Returns the best price at which buyers have room for stock beside what is made, or None if they never do.

        Buyers come by falling price, each with its greatest flow in kg/h.
        """
        import_mw = sum(one.import_mw.fixed for one in self._importing)
        firm_mw = import_mw + sum(one.power_mw.fixed for one in self._generators)
        renewables = filter(is_enabled, self._case.renewables)
        mean_mw = firm_mw + sum(one.power_mw.fixed * self._mean(one.availability) for one in renewables)
        taken_kg_per_h = 0.0
        for place, (price, flow_kg_per_h) in enumerate(buyers, 1):
            taken_kg_per_h += flow_kg_per_h
            # The usual surplus goes on to the next buyer. The last one has room whenever the wind drops.
            made_kg_per_h = self._output_kg_per_h(firm_mw if place == len(buyers) else mean_mw)
            has_room = taken_kg_per_h + demand_kg_per_h >= made_kg_per_h
            if has_room and taken_kg_per_h * self._hours >= store.capacity_kg.fixed:
                return price
        return None

    def _output_kg_per_h(self, power_mw: float) -> float:
        """Returns what the electrolysers make from that much power, in kg/h, up to their rating."""
        rating_mw = sum(one.power_mw.fixed for one in self._electrolysers)
        full_kg_per_h = sum(1000 * one.power_mw.fixed / one.kwh_per_kg for one in self._electrolysers)
        return full_kg_per_h * min(power_mw / rating_mw, 1) if rating_mw else 0.0

    def _node(self, name: str) -> str:
        """Returns a hydrogen node's name as assets give it, which is empty in a case that lists none."""
        return "" if name == ONLY_HYDROGEN_NODE and not self._case.hydrogen_nodes else name

    def _replacement_per_kg(self, hydrogen_node: str) -> float:
        """Returns the lowest cost of making or buying a kg for that node, or zero if nothing can supply it."""
        case = self._case
        power_per_kwh = self._power_per_mwh() / 1000
        costs = [
            (
                one.hydrogen_node,
                (one.kwh_per_kg + one.auxiliary_kwh_per_kg) * power_per_kwh
                + self._mean(one.variable_cost_per_kg)
                + self._carriers.exchange_cost(one.inputs, one.by_products),
            )
            for one in self._electrolysers
        ]
        bought = [
            (one.hydrogen_node, self._mean(one.price_per_kg) + self._co2_cost(one.co2_kg_per_kg))
            for one in filter(is_enabled, case.hydrogen_imports)
            if not one.HasField("flow_kg_per_h") or one.flow_kg_per_h.fixed
        ]
        converted = [(self._node(node), cost) for node, cost in self._carriers.hydrogen_sources()]
        reaching = [
            cost for node, cost in costs + bought + converted if self._node(hydrogen_node) in reach_kg_per_h(case, node)
        ]
        return max(min(reaching, default=0.0), 0)

    def _power_per_mwh(self) -> float:
        """Returns the mean cost of the cheapest MWh that can be bought or generated, or else the best export price.

        Fees are included. Bids are never foreseen, so a power market's price is left out.
        """
        timeline = self._timeline
        costs = [
            connection_prices(one, timeline)[0]
            + resolve(one.import_fee_per_mwh, timeline)
            + self._co2_prices() * resolve(one.co2_kg_per_mwh, timeline) / 1000
            for one in self._importing
        ]
        if costs := costs + list(map(self._running_costs, self._generators)):
            return float(np.min(costs, axis=0)[self._steps].mean())
        offers = [
            connection_prices(one, timeline)[1] - resolve(one.export_fee_per_mwh, timeline)
            for one in self._connections
            if one.export_mw.fixed
        ]
        return float(np.max(offers, axis=0)[self._steps].mean()) if offers else 0.0

    def _running_costs(self, generator: Generator) -> Floats:
        """Returns a generator's marginal cost per MWh in each step, with its fuel and CO2."""
        timeline = self._timeline
        has_own_price = generator.HasField("co2_price_per_tonne")
        co2_prices = resolve(generator.co2_price_per_tonne, timeline) if has_own_price else self._co2_prices()
        fuel = resolve(generator.fuel_cost_per_mwh, timeline) + co2_prices * generator.co2_tonnes_per_mwh_fuel
        return resolve(generator.variable_cost_per_mwh, timeline) + fuel / (generator.efficiency or 1)

    def _co2_prices(self) -> Floats:
        """Returns the case's price of CO2 in each step, per tonne."""
        return resolve(self._case.emissions.price_per_tonne, self._timeline)

    def _co2_cost(self, kg: float) -> float:
        """Returns the cost of that many kg of CO2, at the mean price."""
        return kg * self._mean(self._case.emissions.price_per_tonne) / 1000

    def _mean(self, series: Series) -> float:
        """Returns a series' mean over the operated steps."""
        return float(resolve(series, self._timeline)[self._steps].mean())
