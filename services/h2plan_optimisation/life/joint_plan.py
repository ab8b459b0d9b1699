"""Joins the plans of a project's solved years into one plan for its life.

Money, and the amounts that levelised costs divide by, are weighted by real discounting. Other yearly amounts are plain
means over the project's years.
"""

from collections.abc import Sequence

import numpy as np

from h2plan_api.cases import LOSSES_NAME
from h2plan_api.life.plans import made_kg_per_year, year_label
from h2plan_api.time.series import Floats, named
from h2plan_api.v1.life_pb2 import Build
from h2plan_api.v1.plan_pb2 import ROLE_SINK, AssetPlan, LifePlan, Plan, SizedCapacity
from h2plan_api.v1.trace_pb2 import Trace
from h2plan_optimisation.life.means import Weighted, clear, grouped, set_intensity, summed, summed_maps
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE

# What grows by less than this is the solver's noise.
LEAST_BUILD = 1e-9
ASSET_MONEY = ("annual_operating_costs", "annual_sales", "annual_power_revenue", "annual_hydrogen_revenue")
CO2_AMOUNTS = (
    "emitted",
    "opening_stock",
    "loads",
    "hydrogen",
    "exported",
    "closing_stock",
    "lost",
    "products",
    "vented",
)
# The fields of a solved year's plan that have a value for each step or period, and are kept of the first one only.
SERIES_FIELDS = ("dispatch", "charged_losses_mw", "market")
PERIOD_FIELDS = ("first_steps", "made_kg", "rfnbo_kg", "renewable_shares", "period_co2_kg_per_kg", "verdicts")


def add_life(plan: Plan, life: LifePlan, years: Sequence[Plan], built: Floats) -> None:
    """Adds the solved years' plans to `plan`, both apart and joined. `built` is what each vintage adds."""
    schedule = life.schedule
    discounted = [(solved.weight, own) for solved, own in zip(schedule.solved_years, years, strict=True)]
    plain = [(float(np.mean(solved.shares)), own) for solved, own in zip(schedule.solved_years, years, strict=True)]
    plan.life.MergeFrom(life)
    costs: dict[tuple[str, str], float] = {}
    for vintage, size in zip(schedule.vintages, np.where(built > LEAST_BUILD, built, 0.0), strict=True):
        plan.life.builds.append(Build(asset=vintage.asset, quantity=vintage.quantity, stage=vintage.stage, size=size))
        key = vintage.asset, vintage.quantity
        costs[key] = costs.get(key, 0) + size * vintage.annual_cost

    by_name = [
        grouped([(weight, own.assets) for weight, own in each], lambda one: one.name) for each in (discounted, plain)
    ]
    plan.assets.extend(_asset(money, amounts, costs, years[0]) for money, amounts in zip(*by_name, strict=True))
    _add_costs(plan, sum(costs.values()), years[0])
    plan.trace.CopyFrom(_trace(discounted, plain))
    _add_accounts(plan, plain)
    plan.subsidised_kg.update(summed_maps([(weight, own.subsidised_kg) for weight, own in plain]))
    weights = [solved.objective_weight for solved in schedule.solved_years]
    limits = grouped(
        [(weight, own.binding_limits) for weight, own in zip(weights, years, strict=True)],
        lambda one: (one.kind, one.name, one.limit),
    )
    plan.binding_limits.extend(summed(same, ["shadow_price"]) for same in limits)
    plan.steps_beyond_constraints = sum(own.steps_beyond_constraints for own in years)
    plan.warnings.extend(_warnings(life, years))
    plan.MergeFrom(Plan(**{field.name: value for field, value in years[0].ListFields() if field.name in SERIES_FIELDS}))
    for index, own in enumerate(years):
        _keep_apart(plan.life, index, own)
    _mark_free_parts(plan)


def _asset(
    money: Weighted[AssetPlan], amounts: Weighted[AssetPlan], costs: dict[tuple[str, str], float], first: Plan
) -> AssetPlan:
    """Returns one asset over the project's life, from its plans with the weights of money and of amounts."""
    asset = summed(money, ASSET_MONEY)
    clear(asset, ["annual_totals", "capacities", "years", "flows"])
    asset.annual_totals.update(summed_maps([(weight, own.annual_totals) for weight, own in amounts]))
    asset.levelised_totals.update(summed_maps([(weight, own.annual_totals) for weight, own in money]))
    for same in grouped([(weight, own.capacities) for weight, own in money], lambda one: one.quantity):
        largest: SizedCapacity = max((one for _, one in same), key=lambda one: one.size)
        asset.capacities.append(largest)
        asset.capacities[-1].is_sized = any(one.is_sized for _, one in same)
        asset.capacities[-1].annual_cost = costs.get((asset.name, largest.quantity), 0)
    for index in range(len(first.years)):
        year = summed([(weight, own.years[index]) for weight, own in money], ["operating_cost", "sales"])
        year.totals.clear()
        year.totals.update(summed_maps([(weight, own.years[index].totals) for weight, own in amounts]))
        asset.years.append(year)
    for at_node in grouped([(weight, own.flows) for weight, own in money], lambda one: one.node):
        asset.flows.append(flow := summed(at_node, ["amount"]))
        if flow.HasField("cost_share") and abs(flow.amount) > FLOW_TOLERANCE:
            set_intensity(asset.flows[-1], "cost_share", [(weight * abs(one.amount), one) for weight, one in at_node])
    if any(own.HasField("power_use") for _, own in money):
        uses = [(weight, own.power_use) for weight, own in money]
        asset.power_use.CopyFrom(summed(uses, ["mwh", "cost", "market_cost"]))
    if any(own.HasField("volume_m3") for _, own in money):
        asset.volume_m3 = max(own.volume_m3 for _, own in money)
    # An asset that cannot run in one year may show no part in a balance there.
    for key in ("electric_role", "hydrogen_role"):
        setattr(asset, key, max(getattr(own, key) for _, own in money))
    return asset


def _mark_free_parts(plan: Plan) -> None:
    pairs = zip(plan.life.schedule.vintages, plan.life.builds, strict=True)
    free = {(one.asset, one.quantity) for one, build in pairs if build.size and not one.annual_cost}
    for asset in plan.assets:
        for capacity in asset.capacities:
            if (asset.name, capacity.quantity) in free and (capacity.is_sized or capacity.annual_cost):
                capacity.has_free_part = _is_given_first(plan.life, asset.name, capacity.quantity)


def _is_given_first(life: LifePlan, name: str, quantity: str) -> bool:
    """Returns whether a capacity's size is given in the first solved year that has it."""
    own = (one for year in life.solved_years for asset in year.assets if asset.name == name for one in asset.capacities)
    return not next(one for one in own if one.quantity == quantity).is_sized


def _add_costs(plan: Plan, capacity_cost: float, first: Plan) -> None:
    plan.annual_cost = capacity_cost + sum(sum(asset.annual_operating_costs.values()) for asset in plan.assets)
    for index, year in enumerate(first.years):
        cost = capacity_cost + sum(asset.years[index].operating_cost for asset in plan.assets)
        plan.years.add(year=year.year, weight=year.weight, annual_cost=cost)


def _trace(discounted: Weighted[Plan], plain: Weighted[Plan]) -> Trace:
    traces = [(weight, own.trace) for weight, own in discounted]
    trace = summed(traces, ["ppa_loss", "ppa_gain"])
    clear(trace, ["routes", "deliveries", "nodes", "co2"])
    trace.is_electrolysis_ruled = any(own.is_electrolysis_ruled for _, own in traces)
    routes = grouped(
        [(weight, own.routes) for weight, own in traces], lambda one: (one.asset, one.source, one.destination)
    )
    trace.routes.extend(
        summed(same, ["kg", "running_cost", "power_mwh", "power_cost", "market_cost"]) for same in routes
    )
    deliveries = grouped(
        [(weight, own.trace.deliveries) for weight, own in plain], lambda one: (one.source, one.destination)
    )
    trace.deliveries.extend(summed(same, ["kg_per_year", "co2_kg_per_year"]) for same in deliveries)
    for same in grouped([(weight, own.nodes) for weight, own in traces], lambda one: one.name):
        trace.nodes.append(node := summed(same, ["stock_gain"]))
        taken = [
            (weight * _taken(own, node.name), one)
            for weight, own in plain
            for one in own.trace.nodes
            if one.name == node.name
        ]
        set_intensity(trace.nodes[-1], "co2_kg_per_unit", taken)
        trace.nodes[-1].is_made_from_hydrogen = any(one.is_made_from_hydrogen for _, one in same)
    if all(own.HasField("co2") for _, own in traces):
        trace.co2.CopyFrom(summed([(weight, own.trace.co2) for weight, own in plain], CO2_AMOUNTS))
        delivered = [(weight * _delivered_kg(own), own.trace.co2) for weight, own in plain]
        set_intensity(trace.co2, "kg_per_kg", [(kg, one) for kg, one in delivered if one.HasField("kg_per_kg")])
        used = [(weight * _used_mwh(own), own.trace.co2) for weight, own in plain]
        set_intensity(trace.co2, "kg_per_mwh", [(mwh, one) for mwh, one in used if one.HasField("kg_per_mwh")])
    return trace


def _add_accounts(plan: Plan, plain: Weighted[Plan]) -> None:
    """Adds the matched share and the RFNBO and 45V accounts. Hydrogen of a year with no such account does not count."""
    made = [(weight * made_kg_per_year(own), own) for weight, own in plain]
    total_kg = max(sum(kg for kg, _ in made), FLOW_TOLERANCE)
    if any(own.HasField("matched_share") for _, own in plain):
        plan.matched_share = sum(kg * own.matched_share for kg, own in made) / total_kg
    if accounts := [(kg, own.rfnbo) for kg, own in made if own.HasField("rfnbo")]:
        plan.rfnbo.CopyFrom(accounts[0][1])
        if not plain[0][1].HasField("rfnbo"):
            clear(plan.rfnbo, PERIOD_FIELDS)
        plan.rfnbo.share = min(sum(kg * one.share for kg, one in accounts) / total_kg, 1)
        plan.rfnbo.kg_per_year = sum(weight * own.rfnbo.kg_per_year for weight, own in plain)
        plan.rfnbo.correlation = ", then ".join(dict.fromkeys(one.correlation for _, one in accounts))
        set_intensity(plan.rfnbo, "co2_kg_per_kg", accounts)
    if credits := [(kg / total_kg, own.us_45v) for kg, own in made if own.HasField("us_45v")]:
        plan.us_45v.CopyFrom(summed(credits, ["credit_share", "credit_usd_per_kg"]))
        plan.us_45v.matching = ", then ".join(dict.fromkeys(one.matching for _, one in credits))
        set_intensity(plan.us_45v, "co2_kg_per_kg", credits)


def _delivered_kg(plan: Plan) -> float:
    return sum(one.kg_per_year for one in plan.trace.deliveries if not one.destination.startswith("("))


def _used_mwh(plan: Plan) -> float:
    return sum(one.annual_totals.get("input_mwh", 0) for one in plan.assets if one.electric_role == ROLE_SINK)


def _taken(plan: Plan, node: str) -> float:
    takers = [one for one in plan.assets if one.kind in ("demands", "sales")]
    return -sum(flow.amount for one in takers for flow in one.flows if flow.node == node)


def _warnings(life: LifePlan, years: Sequence[Plan]) -> list[str]:
    """Returns the warnings that all solved years have, and of each kind of the others the first, with its year."""
    common = [one for one in years[0].warnings if all(one in own.warnings for own in years)]
    by_kind: dict[str, list[tuple[int, str]]] = {}
    for index, own in enumerate(years):
        for warning in own.warnings:
            if warning not in common:
                by_kind.setdefault("".join(filter(str.isalpha, warning)), []).append((index, warning))
    others = [f", and in {len(same) - 1} more solved year(s)" * (len(same) > 1) for same in by_kind.values()]
    firsts = [same[0] for same in by_kind.values()]
    return common + [
        f"In {year_label(life, index)}{more}: {warning}" for (index, warning), more in zip(firsts, others, strict=True)
    ]


def _keep_apart(life: LifePlan, index: int, own: Plan) -> None:
    """Adds one solved year's own plan, and after the first its dispatch."""
    losses = [named(LOSSES_NAME, np.array(own.charged_losses_mw))] if own.charged_losses_mw else []
    for series in [*own.dispatch, *losses] if index else []:
        life.dispatch.add(solved_year=index, series=series)
    clear(own, [*SERIES_FIELDS, "risk_adjusted_annual_cost"])
    if own.HasField("rfnbo"):
        clear(own.rfnbo, PERIOD_FIELDS)
    for asset in own.assets:
        for capacity in asset.capacities:
            capacity.annual_cost = 0
    own.annual_cost = sum(sum(asset.annual_operating_costs.values()) for asset in own.assets)
    for place, year in enumerate(own.years):
        year.annual_cost = sum(asset.years[place].operating_cost for asset in own.assets)
    life.solved_years.append(own)
