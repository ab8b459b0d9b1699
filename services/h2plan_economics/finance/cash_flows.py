"""Computes a plan's cash flows in each year of the project, and their NPV, IRR and payback time.

The net present value (NPV) is the sum of net(t) / (1 + r)^t from year 0. The internal rate of return (IRR) is the rate
r that makes it zero, as the documentation of numpy-financial's `irr` defines it.
"""

import numpy as np

from h2plan_api.cases import SALES
from h2plan_api.time.series import Floats, floats
from h2plan_api.v1.assets_pb2 import Capacity
from h2plan_api.v1.case_pb2 import Finance
from h2plan_api.v1.economics_pb2 import AppraiseRequest, Economics, Investment, Returns
from h2plan_api.v1.plan_pb2 import ROLE_SINK, ROLE_SOURCE, AssetPlan
from h2plan_economics.asset_plans import CONVERTERS, NEGLIGIBLE, is_given_free, is_hydrogen_demand, is_load
from h2plan_economics.finance.annuities import discount_factors

CAUSES = ("investment", "replacement", "upkeep", "operation", "salvage", "sales")
BUYERS = "hydrogen_sales"


def add_cash_flows(economics: Economics, request: AppraiseRequest) -> None:
    """Adds the yearly cash flows and the net present cost to `economics`.

    A plan with income also gets its NPV, IRR and payback times, and warnings where those would mislead.
    """
    flows, factors = _flows(request), discount_factors(request.finance)
    net = np.sum(list(flows.values()), axis=0)
    for year, factor in enumerate(factors):
        row = economics.cash_flows.add(year=year, net=net[year], present_value=factor * net[year])
        for cause, amounts in flows.items():
            setattr(row, cause, amounts[year])
    economics.npc = factors @ (flows["sales"] - net)

    unpriced = _unpriced_demands(request)
    if not _has_income(request):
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
    if (years := payback_years(factors * net)) is not None:
        economics.discounted_payback_years = years
    if len(rates := _meaningful(internal_rates(net))) > 1:
        listed = " and ".join(f"{100 * rate:.1f}%" for rate in rates)
        economics.warnings.append(f"No IRR is given, as the net present value is zero at {listed}.")
    if returns.HasField("irr") and (uncosted := _uncosted_assets(request)):
        economics.warnings.append(
            f"The whole plan's IRR and payback count the output of {', '.join(uncosted)} with no investment."
        )


def returns_on(net: Floats, finance: Finance) -> Returns:
    """Returns the NPV, IRR and payback time of net cash flows that start in year 0.

    The IRR is left unset if no rate makes the NPV zero, or if several positive rates do.
    """
    rates = _meaningful(internal_rates(net))
    irr = rates[0] if len(rates) == 1 else None
    return Returns(npv=float(discount_factors(finance) @ net), irr=irr, payback_years=payback_years(net))


def net_cash_flows(request: AppraiseRequest) -> Floats:
    """Returns the plan's income less its payments in each year from year 0, undiscounted."""
    net: Floats = np.sum(list(_flows(request).values()), axis=0)
    return net


def investment_of(request: AppraiseRequest) -> Investment:
    """Returns the capex of the whole plan, its financial terms, and the assets that lack a cost or a price."""
    finance = request.finance
    return Investment(
        total=sum(size * terms.capex for _, size, terms in _built(request)),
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


def _meaningful(rates: Floats) -> Floats:
    """Returns the positive rates, or the highest rate if none is positive.

    A late outlay, such as a last stack, adds a root far below zero that says nothing of the return.
    """
    return rates[rates > 0] if np.any(rates > 0) else rates[-1:]


def internal_rates(net: Floats) -> Floats:
    """Returns every rate above -100% at which the NPV is zero, in rising order.

    The NPV is a polynomial in 1 / (1 + r), so the rates follow from its positive real roots.
    """
    roots = np.roots(net[::-1])
    return np.sort(1 / roots.real[(np.abs(roots.imag) < 1e-9) & (roots.real > 1e-9)] - 1)


def payback_years(net: Floats) -> float | None:
    """Returns the years until the cumulative cash flow stops being negative for good, or None if it ends so.

    Each year's flow is taken to come evenly within it.
    """
    balance = np.cumsum(net)
    if balance[-1] < 0:
        return None
    if not (in_debt := np.flatnonzero(balance < 0)).size:
        return 0.0
    return float(in_debt[-1] - balance[in_debt[-1]] / net[in_debt[-1] + 1])


def _flows(request: AppraiseRequest) -> dict[str, Floats]:
    """Returns the cash flows of each of `CAUSES` by year, with income positive."""
    count = request.finance.project_years
    flows = {cause: np.zeros(count + 1) for cause in CAUSES}
    per_unit = {(one.asset, one.quantity): one for one in request.unit_cash_flows}
    for plan in request.assets:
        for capacity in plan.capacities:
            if (unit := per_unit.get((plan.name, capacity.quantity))) is None:
                flows["upkeep"][1:] -= capacity.annual_cost
                continue
            for cause in ("investment", "replacement", "upkeep"):
                flows[cause] -= capacity.size * floats(getattr(unit, cause))
            flows["salvage"][-1] += capacity.size * unit.salvage
        costs, sales = [sum(plan.annual_operating_costs.values())], [plan.annual_sales]
        if request.finance.discount_by_year and request.years:
            costs, sales = [year.operating_cost for year in plan.years], [year.sales for year in plan.years]
        flows["operation"][1:] -= np.resize(costs, count)
        flows["sales"][1:] += np.resize(sales, count)
    return flows
