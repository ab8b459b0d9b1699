"""Derives the case of the reference plan, which has no use for hydrogen and is obliged to build nothing."""

from typing import Any

import numpy as np

from h2plan_api.case_variants import copied
from h2plan_api.cases import STORES, assets, capacities, connection_prices, largest_size
from h2plan_api.conversions import Conversions
from h2plan_api.custom_limits import limit_weights, linear_bounds
from h2plan_api.field_rules import is_enabled
from h2plan_api.hydrogen import OFFTAKER_KINDS
from h2plan_api.life.escalation import real_growth
from h2plan_api.life.stages import own_systems, stage_cases
from h2plan_api.nodes import hydrogen_node_names
from h2plan_api.time.series import resolve
from h2plan_api.time.timeline import Timeline
from h2plan_api.time.years import Years
from h2plan_api.v1.assets_pb2 import Capacity, Ppa
from h2plan_api.v1.carriers_pb2 import Converter
from h2plan_api.v1.case_pb2 import GRID_CHECK_MODE_ENFORCE, GRID_CHECK_MODE_NONE, Case
from h2plan_api.v1.finance_pb2 import ITEM_PRICE
from h2plan_api.v1.limits_pb2 import CustomLimit
from h2plan_api.validation.case import complete_case

# The lists of assets that stand at the case's `nodes`.
CARRIER_KINDS = ("converters", "stores", "demands", "purchases", "sales")


def only_hydrogen_uses_power(case: Case, drops_shared: bool = False) -> bool:
    """Returns whether the reference plan plainly costs nothing, as it would have nothing to serve or to sell."""
    return all(
        only_products_use_power(system) and not _standing_assets(system, keeps_chain=False, drops_shared=drops_shared)
        for system in stage_cases(case)
    )


def only_products_use_power(case: Case) -> bool:
    """Returns whether the case has no load, can export no power, and has no PPA that pays by resale alone."""
    if case.sizing.charge_losses and any(bus.background_mw for bus in case.network.buses):
        return False
    for kind, asset in assets(case):
        can_export = any(quantity == "export_mw" and largest_size(one) for quantity, one in capacities(asset))
        if kind == "loads" or can_export or (kind == "ppas" and _pays_by_resale(case, asset)):
            return False
    return True


def has_shared_demands(case: Case) -> bool:
    """Returns whether a demand that stays in the reference plan can also be served through hydrogen."""
    for system in stage_cases(case):
        nodes = _nodes_fed_through_hydrogen(system)
        standing = _standing_assets(system, keeps_chain=False, drops_shared=False)
        if any(demand.name in standing and demand.node in nodes for demand in system.demands):
            return True
    return False


def without_hydrogen(case: Case, drops_shared: bool = False) -> Case:
    """Returns the case with no use for hydrogen, in which given sizes are only upper limits.

    A demand for another carrier stays if it has a source that needs no hydrogen. With `drops_shared`, it stays only if
    it has no source that does.
    """
    copy = copied(case)
    for system, own in zip(own_systems(case), own_systems(copy), strict=True):
        _leave_out_hydrogen(system, own, drops_shared)
    for subsidy in copy.finance.subsidies:
        if subsidy.HasField("per_kg"):
            subsidy.enabled = False
    copy.sizing.ClearField("near_optimal")
    if copy.sizing.grid_check != GRID_CHECK_MODE_ENFORCE and not copy.sizing.charge_losses:
        # A check that only reports changes no cost.
        copy.sizing.grid_check = GRID_CHECK_MODE_NONE
    # This also leaves out the fixed costs that served only the demands that are gone.
    complete_case(copy)
    return copy


def _leave_out_hydrogen(case: Case, copy: Case, drops_shared: bool) -> None:
    """Changes the copy of one system in place, as `without_hydrogen` says."""
    conversions = Conversions(case)
    # With a fuel cell, the hydrogen chain may still pay as a store of power.
    burners = [one.size_per_h for one in conversions.power_plants if conversions.hydrogen_kg(one.inputs)]
    keeps_chain = any(map(largest_size, [*burners, *(one.power_mw for one in filter(is_enabled, case.fuel_cells))]))
    standing = _standing_assets(case, keeps_chain, drops_shared)
    has_demands = any(kind == "loads" or (kind == "demands" and one.name in standing) for kind, one in assets(case))
    tied = {name for bound in linear_bounds(case) for name, _ in bound.sizes}
    for kind, asset in list(assets(copy)):
        is_in_chain = hasattr(asset, "hydrogen_node") or hasattr(asset, "from_node")
        is_unused = (kind in CARRIER_KINDS and asset.name not in standing) or (
            kind == "fixed_costs" and not has_demands
        )
        if kind in OFFTAKER_KINDS or (is_in_chain and not keeps_chain) or is_unused:
            asset.enabled = False
        elif not _stays_as_given(kind, copy):
            _free_levels(kind, asset)
            for _, capacity in capacities(asset):
                _make_optional(capacity, _is_obliged(asset) or asset.name in tied)
    for limit in filter(is_enabled, copy.limits):
        _keep_only_caps(limit, case, {asset.name for _, asset in assets(copy)})
    copy.emissions.ClearField("max_kg_per_kg")
    if copy.HasField("rfnbo"):
        copy.rfnbo.ClearField("min_share")
    copy.ClearField("us_45v")


def _pays_by_resale(case: Case, ppa: Ppa) -> bool:
    """Returns whether a PPA's output is worth more than its price in any year."""
    timeline = Timeline.of(case.time)
    connection = next(one for one in case.grid_connections if one.name == ppa.connection)
    output = 1.0 if ppa.baseload else resolve(ppa.availability, timeline)
    prices = {
        connection.name: connection_prices(connection, timeline)[1],
        ppa.name: resolve(ppa.price_per_mwh, timeline),
    }
    worth, cost = (
        np.outer(real_growth(case.finance, name, ITEM_PRICE), Years.of(case, timeline).sums(price * output))
        for name, price in prices.items()
    )
    return bool(largest_size(ppa.power_mw) and np.any(worth > cost))


def _nodes_fed_through_hydrogen(case: Case) -> set[str]:
    """Returns the nodes that the products and by-products of the hydrogen chain can reach."""
    converters = list(filter(is_enabled, case.converters))
    hydrogen = set(hydrogen_node_names(case))
    found = hydrogen.union(*(one.by_products for one in filter(is_enabled, case.electrolysers)))
    for _ in converters:
        found.update(
            *(one.outputs for one in converters if found.intersection(one.inputs) or hydrogen & {*one.outputs})
        )
    return found


def _standing_assets(case: Case, keeps_chain: bool, drops_shared: bool) -> set[str]:
    """Returns the names of the assets at `nodes` that can do something where nothing takes hydrogen.

    It removes the converters that lack a supply or an outlet, until all that are left have both.
    """
    conversions = Conversions(case)
    hydrogen = set(hydrogen_node_names(case))
    electrolysers = list(filter(is_enabled, case.electrolysers)) if keeps_chain else []
    vents = {node.name for node in case.nodes if node.may_vent}
    converters = [one for one in conversions.all if one not in conversions.offtakers]
    converters = [one for one in converters if keeps_chain or not hydrogen & {*one.inputs, *one.outputs}]
    purchases = list(filter(is_enabled, case.purchases))
    bought = {one.node for one in purchases}
    dropped = _nodes_fed_through_hydrogen(case) if drops_shared else set()
    while True:
        supplied = _made_from(bought.union(hydrogen, *(one.by_products for one in electrolysers)), converters)
        # What comes with storing power as hydrogen needs an outlet, but cannot be relied on to serve a demand.
        firm = _made_from(bought, [one for one in converters if hydrogen.isdisjoint(one.outputs)]) - dropped
        takers = {one.name: one.node for one in filter(is_enabled, case.demands) if one.node in firm}
        takers |= {one.name: one.node for one in filter(is_enabled, case.sales) if one.node in supplied}
        drawn = set(takers.values()).union(*(one.inputs for one in converters), *(one.inputs for one in electrolysers))
        outlets = drawn | vents | hydrogen
        able = [one for one in converters if supplied.issuperset(one.inputs) and outlets.issuperset(one.outputs)]
        if len(able) == len(converters):
            break
        converters = able
    names = {*takers, *(one.name for one in converters)}
    for purchase in purchases:
        # A gate fee pays even for what is only vented.
        is_paid_for = purchase.node in vents and resolve(purchase.price, Timeline.of(case.time)).min() < 0
        if purchase.node in drawn or is_paid_for:
            names.add(purchase.name)
    stores = {one.name for one in filter(is_enabled, case.stores) if one.node in supplied & outlets}
    return names | stores if names else names


def _made_from(nodes: set[str], converters: list[Converter]) -> set[str]:
    """Returns those nodes, and all that the converters can make from them and from electricity."""
    found = set(nodes)
    for _ in converters:
        found.update(*(one.outputs for one in converters if found.issuperset(one.inputs)))
    return found


def _stays_as_given(kind: str, case: Case) -> bool:
    """Returns whether a kind of asset keeps its given size in the reference plan.

    A fixed cost that loads bear is no choice, and the grid loop takes ratings as given.
    """
    return kind == "fixed_costs" or (
        kind == "line_reinforcements" and case.sizing.grid_check == GRID_CHECK_MODE_ENFORCE
    )


def _costs_money(capacity: Capacity) -> bool:
    return bool(capacity.annual_cost or capacity.capex or capacity.fixed_om or capacity.HasField("replacement"))


def _is_obliged(asset: Any) -> bool:
    """Returns whether an asset must run, or be paid for its output, in proportion to its size."""
    if hasattr(asset, "forbid_curtailment"):
        return bool(asset.forbid_curtailment or asset.HasField("curtailment_penalty_per_mwh"))
    return isinstance(asset, Ppa) or (hasattr(asset, "min_load") and asset.HasField("min_load"))


def _make_optional(capacity: Capacity, is_obliged: bool) -> None:
    """Lets a capacity shrink to zero, by dropping its minimum and making a fixed size its maximum."""
    capacity.ClearField("min")
    costs_money = _costs_money(capacity)
    # A size that costs nothing and obliges to nothing is kept in full anyway, and is quicker to solve as given.
    if capacity.HasField("fixed") and capacity.fixed < float("inf") and (costs_money or is_obliged):
        capacity.max = capacity.fixed
        capacity.ClearField("fixed")
        if not costs_money:
            # A size that is to be chosen must state a cost.
            capacity.fixed_om = 0


def _free_levels(kind: str, asset: Any) -> None:
    """Drops the given levels that would make the plan build a store, or fill one.

    A store that exists keeps what it may draw down, and a reservoir that exists keeps all of its levels.
    """
    if kind not in STORES or not hasattr(asset, initial := f"initial_{STORES[kind][1]}"):
        return
    capacity, final, least = getattr(asset, STORES[kind][0]), f"final_{STORES[kind][1]}", f"min_{STORES[kind][1]}"
    exists = capacity.HasField("fixed") and not _costs_money(capacity)
    if exists and kind == "hydro_plants":
        return
    asset.ClearField(least)
    is_drawn_down = asset.HasField(final) and getattr(asset, final) < getattr(asset, initial)
    if not (exists and is_drawn_down):
        asset.ClearField(initial)
        asset.ClearField(final)


def _keep_only_caps(limit: CustomLimit, case: Case, kept: set[str]) -> None:
    """Drops each side of a limit that doing nothing would break, or that an asset which is gone would have eased."""
    sizes, totals = limit_weights(limit, {asset.name: asset for _, asset in assets(case)})
    gone = [weight for (name, _), weight in (sizes | totals).items() if name not in kept]
    sides = {
        key: getattr(limit, given)
        for key in ("at_most", "at_least")
        for given in (key, "equal_to")
        if limit.HasField(given)
    }
    for key in ("at_most", "at_least", "equal_to"):
        limit.ClearField(key)
    limit.enabled = False
    for key, bound in sides.items():
        sign = 1 if key == "at_most" else -1
        if sign * bound >= 0 and all(sign * weight >= 0 for weight in gone):
            setattr(limit, key, bound)
            limit.enabled = True
