"""Computes the levelised cost of a plan's own hydrogen (LCOH), for each source and each demand.

    LCOH = (plan's cost - what bought hydrogen costs + income from hydrogen - reference plan's cost) / kg delivered

What lies beyond a converter's inlet is left out of both costs, as `other_carriers.py` finds it.

The chain's own costs follow the plan's traced routes, and electricity is the rest. In operation there is no reference
plan: power is valued at each step's price, and the cost is over the kg made.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from h2plan_api.hydrogen import LCOH_HEADINGS, LCOH_TOLERANCE, STOCK
from h2plan_api.life.running import is_hydrogen_demand
from h2plan_api.problems import Problem
from h2plan_api.time.series import floats
from h2plan_api.v1.economics_pb2 import Hydrogen, HydrogenShare, PriceHydrogenRequest, PriceHydrogenResponse, Product
from h2plan_api.v1.plan_pb2 import ROLE_SOURCE, STATUS_OPTIMAL, AssetPlan, LifePlan
from h2plan_api.v1.trace_pb2 import Delivery, Route
from h2plan_economics.asset_plans import (
    LARGE_STOCK_SHARE,
    NEGLIGIBLE,
    capacity_cost,
    is_bought,
    is_fixed_cost,
    is_given_free,
    is_load,
    is_offtaker,
    is_own_source,
    is_power_supply,
)
from h2plan_economics.finance.books import Books
from h2plan_economics.finance.returns import returns_on
from h2plan_economics.levelised_costs import chain_costs, network_costs
from h2plan_economics.levelised_costs.chain_costs import ELECTRICITY, Costs, is_in_chain
from h2plan_economics.levelised_costs.even_mix import even_mix
from h2plan_economics.levelised_costs.other_carriers import OtherCarriers, power_surcharge_per_mwh, stock_warnings
from h2plan_economics.levelised_costs.pooled import levelised_total

NOTHING_MADE = "The plan makes no hydrogen of its own{}."


@dataclass
class Stream:
    """Holds the yearly amount, power use and costs of the hydrogen from one source to one destination."""

    source: str
    destination: str
    kg: float
    power_mwh: float = 0.0
    # What its power costs at its buses' prices, less what it would at the market's.
    congestion_cost: float = 0.0
    costs: Costs = field(default_factory=lambda: defaultdict(float))


def price_hydrogen(request: PriceHydrogenRequest) -> Hydrogen:
    """Returns the LCOH of a plan's own hydrogen, per kg, with its breakdown, the amounts and the CO2."""
    return price_products(request).hydrogen


def price_products(request: PriceHydrogenRequest) -> PriceHydrogenResponse:
    """Returns the figures of a plan's own hydrogen, and those of each other carrier that has a demand or a buyer."""
    pricing = _Pricing(request)
    hydrogen = pricing.hydrogen()
    return PriceHydrogenResponse(
        hydrogen=hydrogen, products=pricing.products(hydrogen), warnings=stock_warnings(request.plan)
    )


def reference_problems(request: PriceHydrogenRequest) -> Iterator[Problem]:
    """Yields a problem if the reference plan's cash flows or nodes do not match the plan's."""
    nodes = [node.name for node in request.plan.trace.nodes]
    if request.reference_details.assets and [node.name for node in request.reference_details.trace.nodes] != nodes:
        yield Problem("reference_details.trace.nodes", "must be those of the plan")
    for plan in [*request.plan.assets, *request.reference_details.assets]:
        if unknown := [flow.node for flow in plan.flows if flow.node not in nodes]:
            yield Problem(f"assets.{plan.name}.flows", f"{unknown[0]} is not among the `nodes` of the plan's trace")
    finance, count = request.plan.finance, len(request.reference.net_cash_flows)
    if count and (not finance.project_years or count != len(Books(finance).years)):
        fault = "needs a value for year 0 and for each of `project_years`"
        yield Problem(
            "reference.net_cash_flows", fault + ", after those of construction" * (count > finance.project_years)
        )


class _Pricing:
    """Charges a plan's costs to its streams of hydrogen."""

    def __init__(self, request: PriceHydrogenRequest) -> None:
        self._request, self._plan, self._assets = request, request.plan, request.plan.assets
        self._trace = self._plan.trace if self._plan.HasField("trace") else even_mix(self._plan)
        self._own = [plan.name for plan in self._assets if is_own_source(plan)]
        self._bought = [plan.name for plan in self._assets if is_bought(plan)]
        self._offtakers = [plan.name for plan in self._assets if is_offtaker(plan)]
        self._carriers = OtherCarriers(request)
        self._streams = {
            (route.source, route.destination): Stream(route.source, route.destination, route.kg)
            for route in self._trace.routes
            if route.source != STOCK
            and route.asset
            == (route.source if self._plan.is_operated or route.destination == STOCK else route.destination)
        }
        self._own_streams = self._from(self._own)
        self._own_kg = sum(stream.kg for stream in self._own_streams)

    def hydrogen(self) -> Hydrogen:
        """Charges the costs, and returns the LCOH in all, by source and by demand. Call it once only."""
        request, sources = self._request, [plan for plan in self._assets if is_own_source(plan)]
        hydrogen = Hydrogen(
            made_kg_per_year=sum(plan.annual_totals.get("output_kg", 0) for plan in sources),
            delivered_kg_per_year=sum(one.kg_per_year for one in self._deliveries(self._own, self._offtakers)),
            full_load_hours=_full_load_hours(sources, request.plan.life),
            co2_kg_per_kg=self._own_co2_kg_per_kg(),
            reference=request.reference if request.HasField("reference") else None,
            message=self._why_no_lcoh(),
        )
        self._charge_chain()
        if self._own_kg <= NEGLIGIBLE and self._trace.nodes:
            self._share_power_system()
        elif not hydrogen.message:
            self._share_rest()
        if is_priced := not hydrogen.message:
            hydrogen.breakdown_per_kg.update(_per_kg(self._own_streams, LCOH_HEADINGS))
            hydrogen.lcoh_per_kg = sum(hydrogen.breakdown_per_kg.values())
            hydrogen.uncosted_assets.extend(self._uncosted_assets())
            if not self._plan.is_operated:
                hydrogen.lcoh_error_per_kg = (request.unproven_cost + request.reference.unproven_cost) / self._own_kg
                hydrogen.warnings.extend(self._warnings(hydrogen))
        if self._plan.is_operated:
            hydrogen.warnings.extend(self._stock_warnings())
        if without := request.reference.net_cash_flows:
            hydrogen.returns.CopyFrom(returns_on(Books.of(self._plan).net - floats(without), self._plan.finance))
        for name in self._offtakers:
            streams = [stream for stream in self._own_streams if stream.destination == name] if is_priced else []
            hydrogen.demands.append(self._share(name, streams, self._deliveries(self._own, [name])))
        for name in self._own:
            streams = self._from([name]) if is_priced else []
            hydrogen.sources.append(self._share(name, streams, self._deliveries([name], self._offtakers)))
        for name in self._bought:
            hydrogen.bought.append(self._share(name, self._from([name]), self._deliveries([name], self._offtakers)))
        return hydrogen

    def products(self, hydrogen: Hydrogen) -> Iterator[Product]:
        """Yields the other carriers that have a demand or a buyer. Call it after `hydrogen`, with what that gave."""
        streams = list(self._streams.values())
        total_kg = sum(stream.kg for stream in streams)
        costs: Costs = defaultdict(float)
        for stream in streams:
            costs[stream.destination] += sum(stream.costs.values())
        mean_per_kg = sum(costs.values()) / max(total_kg, NEGLIGIBLE)
        for route in self._trace.routes:
            if route.source == STOCK and route.asset == route.destination:
                costs[route.asset] += route.kg * mean_per_kg
        is_known = not hydrogen.message or self._own_kg <= NEGLIGIBLE < total_kg
        no_cost = "" if is_known else f"Its hydrogen has no cost. {hydrogen.message}"
        return self._carriers.products(costs, no_cost, hydrogen.uncosted_assets)

    def _why_no_lcoh(self) -> str:
        if self._own_kg <= NEGLIGIBLE:
            return NOTHING_MADE.format("" if self._plan.is_operated else " for a demand or a buyer")
        if self._request.HasField("reference") and self._request.reference.status != STATUS_OPTIMAL:
            return self._request.reference.message or "The reference plan has no answer."
        if recyclers := self._carriers.recyclers():
            return (
                f"{', '.join(recyclers)} turns a product of the plan's hydrogen back into hydrogen or power, so the "
                "same kg would count twice. Compare whole plans by their annual cost."
            )
        return ""

    def _from(self, sources: Sequence[str]) -> list[Stream]:
        return [stream for stream in self._streams.values() if stream.source in sources]

    def _charge_chain(self) -> None:
        """Charges each asset's costs, and its power at each step's price, to the streams that pass through it."""
        routes: dict[str, list[Route]] = defaultdict(list)
        for route in self._trace.routes:
            routes[route.asset].append(route)
        load_names = {plan.name for plan in self._assets if is_load(plan)}
        for plan in self._assets:
            capacity = chain_costs.capacity_costs(plan, self._plan)
            if is_in_chain(plan) and routes[plan.name]:
                self._charge_routes(routes[plan.name], capacity, chain_costs.running_costs(plan))
            elif is_in_chain(plan) and not is_bought(plan):
                # What stands idle is still paid for.
                bearers = self._own_streams if is_own_source(plan) else list(self._streams.values())
                _spread(bearers, capacity)
                _spread(bearers, chain_costs.running_costs(plan))
            elif plan.name in self._carriers.fixed_costs:
                continue
            elif is_fixed_cost(plan) and not load_names & set(plan.serves or load_names):
                served = [one for one in self._streams.values() if one.destination in (plan.serves or self._offtakers)]
                _spread(served or list(self._streams.values()), capacity)

    def _charge_routes(self, routes: Sequence[Route], capacity: Costs, running: Costs) -> None:
        total_kg, total_running = sum(route.kg for route in routes), sum(running.values())
        for route in routes:
            bearers = self._bearers(route)
            share = route.kg / total_kg
            running_share = route.running_cost / total_running if abs(total_running) > NEGLIGIBLE else share
            _spread(bearers, {heading: share * cost for heading, cost in capacity.items()})
            _spread(bearers, {heading: running_share * cost for heading, cost in running.items()})
            _spread(bearers, {ELECTRICITY: route.power_cost}, route.power_mwh, route.power_cost - route.market_cost)

    def _bearers(self, route: Route) -> list[Stream]:
        if stream := self._streams.get((route.source, route.destination)):
            return [stream]
        # Opening stock stands in for what the run supplies. What fuel cells burn is a cost of electricity.
        return list(self._streams.values()) if route.source == STOCK else []

    def _share_rest(self) -> None:
        """Shares what the steps' prices leave of the whole cost, and settles the inputs and the by-products.

        The converters that hydrogen feeds take their part by the MWh, unless a rule on electrolysis causes it.
        """
        streams = list(self._streams.values())
        users = self._carriers.users
        if self._trace.is_electrolysis_ruled:
            # A bus's price may hold a scarcity rent, which nobody really pays.
            rents = {plan.name: max(plan.power_use.cost - plan.power_use.market_cost, 0) for plan in users}
            self._carriers.add_power_costs({name: -rent for name, rent in rents.items()})
            users = []
        exchanged = sum(sum(self._carriers.exchange_costs(plan).values()) for plan in filter(is_in_chain, self._assets))
        rest = self._rest(exchanged)
        # These stand for the converters and tanks, so that they get their part of any refund too.
        stand_ins = [
            Stream("", plan.name, 0, plan.power_use.mwh, plan.power_use.cost - plan.power_use.market_cost)
            for plan in users
        ]
        self._charge_electricity(rest, streams + stand_ins)
        self._carriers.add_power_costs({one.destination: one.costs[ELECTRICITY] for one in stand_ins})
        self._charge_exchanges()
        if self._trace.nodes and self._is_against_reference():
            # What the pools hand on has moved with the cost of their power.
            self._charge_electricity(self._rest(0.0), streams)

    def _share_power_system(self) -> None:
        """Charges all users of power alike with what the steps' prices leave, where no own hydrogen is priced."""
        users = self._carriers.users
        if self._plan.is_operated:
            per_mwh = self._rest(0.0) / max(self._shared_mwh(), NEGLIGIBLE)
        else:
            per_mwh = power_surcharge_per_mwh(self._plan)
        self._carriers.add_power_costs({plan.name: per_mwh * plan.power_use.mwh for plan in users})
        for stream in self._streams.values():
            stream.costs[ELECTRICITY] += per_mwh * stream.power_mwh
        self._charge_exchanges()

    def _charge_exchanges(self) -> None:
        """Charges the streams with the other inputs of the assets that they pass, and credits their by-products."""
        for plan in filter(is_in_chain, self._assets):
            routes = [route for route in self._trace.routes if route.asset == plan.name]
            for route in routes:
                share = route.kg / sum(one.kg for one in routes)
                costs = {heading: share * cost for heading, cost in self._carriers.exchange_costs(plan).items()}
                _spread(self._bearers(route), costs)

    def _charge_electricity(self, rest: float, streams: Sequence[Stream]) -> None:
        """Charges those streams with a further cost, as electricity.

        Behind a full line, a bus's price is that of the last MWh and overstates the rest. So a surplus first goes back
        to the streams that paid other prices than the market's. Each MWh bears the same part of what is left.
        """
        if (congestion_cost := sum(abs(stream.congestion_cost) for stream in streams)) > NEGLIGIBLE:
            refund = min(max(-rest, 0), congestion_cost)
            rest += refund
            for stream in streams:
                stream.costs[ELECTRICITY] -= refund * abs(stream.congestion_cost) / congestion_cost
        if (power_mwh := sum(max(stream.power_mwh, 0) for stream in streams)) <= NEGLIGIBLE:
            _spread(self._own_streams, {ELECTRICITY: rest})
            return
        for stream in streams:
            stream.costs[ELECTRICITY] += rest * max(stream.power_mwh, 0) / power_mwh

    def _is_step_priced(self) -> bool:
        has_market = any(plan.kind in ("grid_connections", "power_markets") for plan in self._assets)
        return has_market and not self._request.HasField("reference")

    def _is_against_reference(self) -> bool:
        return self._request.HasField("reference") and not self._plan.is_operated

    def _shared_mwh(self) -> float:
        """Returns the power of the hydrogen chain and of the other carriers, in MWh a year."""
        chain_mwh = sum(max(stream.power_mwh, 0) for stream in self._streams.values())
        return chain_mwh + sum(plan.power_use.mwh for plan in self._carriers.users)

    def _rest(self, still_to_charge: float) -> float:
        """Returns the annual cost that hydrogen and the other carriers must bear beyond what they have been charged."""
        assets, routed = self._assets, {route.asset for route in self._trace.routes}
        if self._is_against_reference():
            counted = [plan for plan in assets if not is_bought(plan) or plan.name in routed]
            cost = sum(
                capacity_cost(plan) if is_hydrogen_demand(plan) else chain_costs.total_cost(plan) for plan in counted
            )
            whole_cost = cost - self._request.reference.annual_cost - self._carriers.cost_apart_from_hydrogen()
            return whole_cost - still_to_charge - sum(sum(stream.costs.values()) for stream in self._streams.values())
        load_mwh = sum(levelised_total(self._plan, plan, "input_mwh") for plan in assets if is_load(plan))
        share = self._shared_mwh() / max(self._shared_mwh() + load_mwh, NEGLIGIBLE)
        if self._is_step_priced():
            ppa_loss = self._trace.ppa_loss * (1.0 if self._trace.is_electrolysis_ruled else share)
            return ppa_loss + network_costs.borne(assets, self._shared_mwh(), load_mwh)
        # Power has no price, or only hydrogen uses it. It then bears the power system's mean cost.
        supply_cost = sum(map(chain_costs.total_cost, filter(is_power_supply, assets))) + self._carriers.fuel_cost()
        priced = sum(route.power_cost for route in self._trace.routes) + self._carriers.power_cost()
        return share * supply_cost - priced

    def _deliveries(self, sources: Sequence[str], destinations: Sequence[str]) -> list[Delivery]:
        """Returns the traced deliveries from the given sources to the given destinations.

        Opening stock counts as own hydrogen where the run buys none.
        """
        buys = any(one.source in self._bought for one in self._trace.deliveries)
        with_stock = [*sources, STOCK] if list(sources) == self._own and self._own and not buys else sources
        return [one for one in self._trace.deliveries if one.source in with_stock and one.destination in destinations]

    def _own_co2_kg_per_kg(self) -> float | None:
        return self._co2_kg_per_kg(self._deliveries(self._own, [*self._offtakers, STOCK]))

    def _co2_kg_per_kg(self, deliveries: Sequence[Delivery]) -> float | None:
        kg = sum(one.kg_per_year for one in deliveries)
        if kg <= NEGLIGIBLE or not self._trace.HasField("co2"):
            return None
        return sum(one.co2_kg_per_year for one in deliveries) / kg

    def _share(self, name: str, streams: Sequence[Stream], deliveries: Sequence[Delivery]) -> HydrogenShare:
        share = HydrogenShare(
            name=name,
            kg_per_year=sum(one.kg_per_year for one in deliveries),
            co2_kg_per_kg=self._co2_kg_per_kg(deliveries),
        )
        if sum(stream.kg for stream in streams) > NEGLIGIBLE:
            share.breakdown_per_kg.update(_per_kg(streams, ()))
            share.lcoh_per_kg = sum(share.breakdown_per_kg.values())
        return share

    def _uncosted_assets(self) -> Iterator[str]:
        """Yields the names of the assets whose capacity cost the LCOH leaves out.

        An electrolyser or a store counts if it is given at no cost. So does such a plant, where hydrogen bears the
        whole power system's cost. A plant that has a cost counts where power is valued at each step's price.
        """
        bears_plants = self._request.HasField("reference") and not self._request.reference.sizes
        is_step_priced = self._is_step_priced()
        for plan in self._assets:
            if plan.electric_role == ROLE_SOURCE and not plan.hydrogen_role and is_power_supply(plan):
                is_free = is_given_free(plan) and not plan.annual_operating_costs
                if (bears_plants and is_free) or (is_step_priced and capacity_cost(plan) and plan.kind != "ppas"):
                    yield plan.name
            elif is_power_supply(plan) and not plan.hydrogen_role and plan.kind not in network_costs.KINDS:
                if is_step_priced and capacity_cost(plan):
                    yield plan.name
            elif is_given_free(plan) and (is_own_source(plan) or plan.kind == "hydrogen_stores"):
                yield plan.name

    def _stock_warnings(self) -> Iterator[str]:
        deliveries = self._trace.deliveries
        drawn_kg = sum(one.kg_per_year * ((one.source == STOCK) - (one.destination == STOCK)) for one in deliveries)
        delivered_kg = sum(one.kg_per_year for one in deliveries if one.destination in self._offtakers)
        if abs(drawn_kg) <= LARGE_STOCK_SHARE * max(delivered_kg, NEGLIGIBLE):
            return
        share = abs(drawn_kg) / (delivered_kg - min(drawn_kg, 0))
        change = "of what was delivered came out of stock" if drawn_kg > 0 else "of the hydrogen went into stock"
        yield (
            f"In this run {share:.0%} {change}, which cannot go on for a year. The LCOH spreads fixed costs over the "
            "kg made, so it and the yearly figures may be far from the long run's. Operate a longer period."
        )

    def _warnings(self, hydrogen: Hydrogen) -> Iterator[str]:
        silent_per_kg = LCOH_TOLERANCE * abs(hydrogen.lcoh_per_kg)
        if hydrogen.breakdown_per_kg[ELECTRICITY] < -max(silent_per_kg, hydrogen.lcoh_error_per_kg, NEGLIGIBLE):
            yield (
                "The LCOH's electricity is below zero: the rest of the case is cheaper with hydrogen than without. "
                "Negative prices, a subsidy, a duty to produce or a cap that clean electrolysis eases can do that."
            )
        if not any(map(is_load, self._assets)):
            return
        kept = {(one.asset, one.quantity): one.value for one in self._request.reference.sizes}
        borne: Costs = defaultdict(float)
        for plan in self._assets:
            for one in plan.capacities:
                if one.size and not one.is_sized and not is_in_chain(plan) and (plan.name, one.quantity) in kept:
                    borne[plan.name] += one.annual_cost * (1 - kept[plan.name, one.quantity] / one.size)
        if names := [name for name, cost in borne.items() if cost / self._own_kg > max(silent_per_kg, NEGLIGIBLE)]:
            yield (
                f"Without hydrogen, less of {', '.join(names)} would be built than the case gives, so the LCOH bears "
                f"{sum(borne[name] for name in names):,.0f} a year of that. Leave out the cost of what already exists."
            )


def _spread(streams: Sequence[Stream], costs: Costs, power_mwh: float = 0.0, congestion_cost: float = 0.0) -> None:
    """Shares costs and power among streams by their kg."""
    total_kg = sum(stream.kg for stream in streams)
    for stream in streams:
        stream.power_mwh += power_mwh * stream.kg / total_kg
        stream.congestion_cost += congestion_cost * stream.kg / total_kg
        for heading, cost in costs.items():
            stream.costs[heading] += cost * stream.kg / total_kg


def _per_kg(streams: Sequence[Stream], always: Iterable[str]) -> Costs:
    total_kg, per_kg = sum(stream.kg for stream in streams), dict.fromkeys(always, 0.0)
    for stream in streams:
        for heading, cost in stream.costs.items():
            if cost:
                per_kg[heading] = per_kg.get(heading, 0) + cost / total_kg
    return per_kg


def _full_load_hours(sources: Sequence[AssetPlan], life: LifePlan) -> float | None:
    """Returns the electrolysers' full-load hours a year, as a mean weighted by rating, or None with no rating.

    Over a project's life, each rating counts for the years in which it stands.
    """
    names, years = {plan.name for plan in sources}, zip(life.schedule.solved_years, life.solved_years, strict=True)
    standing = [(sum(solved.shares), plan) for solved, own in years for plan in own.assets if plan.name in names]
    ratings = [
        (count, one.size, plan.annual_totals)
        for count, plan in standing or [(1.0, plan) for plan in sources]
        for one in plan.capacities
        if one.quantity == "power_mw" and one.size
    ]
    if (total_mw := sum(count * size for count, size, _ in ratings)) <= NEGLIGIBLE:
        return None
    hours = [(count * size, own.get("full_load_hours", own.get("input_mwh", 0) / size)) for count, size, own in ratings]
    return sum(weight * own for weight, own in hours) / total_mw
