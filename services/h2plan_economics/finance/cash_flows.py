"""Adds a plan's real cash flows before tax, and tells what its return leaves out."""

from collections.abc import Iterator

from h2plan_api.cases import SALES
from h2plan_api.life.running import is_hydrogen_demand
from h2plan_api.life.stages import is_financed
from h2plan_api.v1.assets_pb2 import Capacity
from h2plan_api.v1.economics_pb2 import AppraiseRequest, Economics, Investment
from h2plan_api.v1.plan_pb2 import ROLE_SINK, ROLE_SOURCE, AssetPlan
from h2plan_economics.asset_plans import CONVERTERS, NEGLIGIBLE, is_given_free, is_load
from h2plan_economics.finance.books import Books, sized_flows
from h2plan_economics.finance.financing import add_financing
from h2plan_economics.finance.returns import irr_warnings, payback_years, returns_on

BUYERS = "hydrogen_sales"
# A part that is bought with less than this share of the project to go is warned of, unless it keeps its value.
LATE_SHARE = 0.1


def add_cash_flows(economics: Economics, request: AppraiseRequest) -> None:
    """Adds the yearly cash flows, the net present cost and the nominal statement to `economics`.

    A plan with income also gets its NPV, IRR and payback times, and warnings where those would mislead.
    """
    books = Books.of(request)
    net, factors = books.net, books.discount_factors
    for place, year in enumerate(books.years):
        amounts = {cause: own[place] for cause, own in books.flows.items()}
        economics.cash_flows.add(year=year, net=net[place], present_value=factors[place] * net[place], **amounts)
    economics.npc = float(factors @ (books.flows["sales"] - net))
    economics.warnings.extend([*_late_part_warnings(request), *_idle_purchase_warnings(request)])

    unpriced, has_income = _unpriced_demands(request), _has_income(request)
    add_financing(economics, request, books, has_income, unpriced)
    if not has_income:
        return
    if unpriced:
        economics.warnings.append(f"The net present value counts no income from {', '.join(unpriced)}, with no price.")
    if annualised := _annualised_assets(request):
        economics.warnings.append(
            f"The IRR and the payback are not the project's, as an `annual_cost` stands in for the investment in "
            f"{', '.join(annualised)}. Give `capex` and `lifetime_years` for those."
        )
    returns = returns_on(net, request.finance)
    economics.MergeFrom(Economics(**{field.name: value for field, value in returns.ListFields()}))
    economics.npv = returns.npv
    if (years := payback_years(factors * net, int(books.years[0]))) is not None:
        economics.discounted_payback_years = years
    if not is_financed(request.finance):
        economics.warnings.extend(irr_warnings(net))
    has_irr = returns.HasField("irr") or economics.financing.HasField("project_irr")
    if has_irr and (uncosted := _uncosted_assets(request)):
        economics.warnings.append(
            f"The whole plan's IRR and payback count the output of {', '.join(uncosted)} with no investment."
        )


def _idle_purchase_warnings(request: AppraiseRequest) -> Iterator[str]:
    """Yields a warning for each asset that is bought again when its life ends, and never runs after that."""
    life = request.life
    for size, unit in sized_flows(request) if life.stages else ():
        first_year = unit.build_year + request.finance.investment_year
        again = [year for year, cost in enumerate(unit.investment) if year > first_year and size * cost > NEGLIGIBLE]
        later = [
            asset
            for solved, plan in zip(life.schedule.solved_years, life.solved_years, strict=True)
            for asset in plan.assets
            if again and asset.name == unit.asset and any(solved.shares[again[-1] :])
        ]
        amounts = [amount for asset in later for amount in asset.annual_totals.values()]
        if amounts and max(amounts) <= NEGLIGIBLE:
            yield f"{unit.asset} is bought again in year {again[-1]}, and then stands idle. A stage can switch it off."


def _late_part_warnings(request: AppraiseRequest) -> list[str]:
    """Returns a warning if a part is renewed just before the project ends, and its remaining life has no value."""
    finance = request.finance
    last_years = max(int(LATE_SHARE * finance.project_years), 1)
    by_wear = {(one.asset, one.quantity) for one in request.capacity_terms if not one.terms.replacement.years}
    names = [
        unit.asset
        for size, unit in sized_flows(request)
        if size > NEGLIGIBLE and (unit.asset, unit.quantity) in by_wear
        if any(unit.replacement[-last_years:]) and not unit.part_salvage
    ]
    if not names or finance.HasField("salvage_parts") or request.life.stages or request.life.schedule.ageing:
        return []
    return [
        f"A part of {', '.join(dict.fromkeys(names))} is renewed in the project's last years, and counts in full. "
        "`finance.salvage_parts: true` credits the life that it has left."
    ]


def investment_of(request: AppraiseRequest) -> Investment:
    """Returns the capex of the whole plan, its financial terms, and the assets that lack a cost or a price."""
    finance = request.finance
    by_stage = [0.0] * len(request.life.stages)
    for size, unit in sized_flows(request) if by_stage else ():
        at_once = unit.investment[unit.build_year + finance.investment_year]
        by_stage[unit.stage] += size * (sum(unit.construction) or at_once)
    return Investment(
        total=by_stage[0] if by_stage else sum(size * terms.capex for _, size, terms in _built(request)),
        by_stage=by_stage,
        annualised_assets=_annualised_assets(request),
        discount_rate=finance.discount_rate if finance.HasField("discount_rate") else None,
        project_years=finance.project_years or None,
        unpriced_demands=_unpriced_demands(request),
        uncosted_assets=_uncosted_assets(request),
    )


def _built(request: AppraiseRequest) -> list[tuple[str, float, Capacity]]:
    """Returns the asset's name, the size and the cost terms of each capacity."""
    sizes = {(plan.name, one.quantity): one.size for plan in request.assets for one in plan.capacities}
    return [(one.asset, sizes.get((one.asset, one.quantity), 0.0), one.terms) for one in request.capacity_terms]


def _annualised_assets(request: AppraiseRequest) -> list[str]:
    """Returns the names of the built assets whose cost is given as an `annual_cost`."""
    return list(dict.fromkeys(name for name, size, terms in _built(request) if size * terms.annual_cost > NEGLIGIBLE))


def _uncosted_assets(request: AppraiseRequest) -> list[str]:
    """Returns the names of the plants, electrolysers and converters that the case gives at no cost.

    A plant that is paid for by the MWh, as under a contract, has its cost.
    """
    names = []
    for plan in request.assets:
        is_plant = plan.electric_role == ROLE_SOURCE and sum(plan.annual_operating_costs.values()) <= 0
        is_electrolyser = plan.hydrogen_role == ROLE_SOURCE and plan.electric_role == ROLE_SINK
        if (is_plant or is_electrolyser or plan.kind == CONVERTERS) and plan.kind != "ppas" and is_given_free(plan):
            names.append(plan.name)
    return names


def _demands(request: AppraiseRequest) -> list[AssetPlan]:
    """Returns the demands for any carrier, without buyers, whose income is among their operating costs."""
    demands = [plan for plan in request.assets if is_load(plan) or is_hydrogen_demand(plan) or plan.kind == "demands"]
    return [plan for plan in demands if plan.kind != BUYERS]


def _sells_main_product(request: AppraiseRequest) -> bool:
    """Returns whether a buyer pays for another carrier that is more than a by-product."""
    made = {flow.node for plan in request.assets for flow in plan.flows if flow.cost_share}
    sales = [plan for plan in request.assets if plan.kind == "sales" and plan.annual_operating_costs.get(SALES, 0) < 0]
    return any(flow.node in made for plan in sales for flow in plan.flows)


def _unpriced_demands(request: AppraiseRequest) -> list[str]:
    return [plan.name for plan in _demands(request) if not plan.HasField("annual_sales")]


def _has_income(request: AppraiseRequest) -> bool:
    """Returns whether the plan earns an income against which a return can be measured.

    Export, subsidies and by-products alone are no income where the plan's purpose is a demand that has no price.
    """
    demands = _demands(request)
    if any(plan.HasField("annual_sales") for plan in demands) or any(plan.kind == BUYERS for plan in request.assets):
        return True
    if _sells_main_product(request):
        return True
    return not demands and any(cost < 0 for plan in request.assets for cost in plan.annual_operating_costs.values())
