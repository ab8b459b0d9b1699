"""A plan's payments in each year of the project, and the measures of an investment."""

import numpy as np

from h2plan_api.series import Floats, floats
from h2plan_api.v1.economics_pb2 import AppraiseRequest, Economics
from h2plan_economics.allocation import is_hydrogen_demand, is_load
from h2plan_economics.annuities import discount_factors

CAUSES = ("investment", "replacement", "upkeep", "operation", "salvage", "sales")


def add_cash_flows(economics: Economics, request: AppraiseRequest) -> None:
    flows, factors = _flows(request), discount_factors(request.finance)
    net = np.sum(list(flows.values()), axis=0)
    for year, factor in enumerate(factors):
        row = economics.cash_flows.add(year=year, net=net[year], present_value=factor * net[year])
        for cause, amounts in flows.items():
            setattr(row, cause, amounts[year])
    economics.npc = factors @ (flows["sales"] - net)

    demands = [plan for plan in request.assets if is_load(plan) or is_hydrogen_demand(plan)]
    unpriced = [plan.name for plan in demands if not plan.HasField("annual_sales")]
    exports = any(plan.annual_operating_costs.get("export") for plan in request.assets)
    if len(unpriced) == len(demands) and (demands or not exports):
        return
    if unpriced:
        economics.warnings.append(f"The net present value counts no income from {', '.join(unpriced)}, with no price.")
    economics.npv = factors @ net
    if len(rates := internal_rates(net)) == 1:
        economics.irr = rates[0]
    elif len(rates) > 1:
        listed = " and ".join(f"{100 * rate:.1f}%" for rate in rates)
        economics.warnings.append(f"No IRR is given, as the net present value is zero at {listed}.")
    for name, amounts in [("payback_years", net), ("discounted_payback_years", factors * net)]:
        if (years := payback_years(amounts)) is not None:
            setattr(economics, name, years)


def internal_rates(net: Floats) -> Floats:
    """Every rate above -100% at which the present value is zero, rising."""
    roots = np.roots(net[::-1])
    return np.sort(1 / roots.real[(np.abs(roots.imag) < 1e-9) & (roots.real > 1e-9)] - 1)


def payback_years(net: Floats) -> float | None:
    """Each year's flow is taken to come evenly within it."""
    balance = np.cumsum(net)
    if balance[-1] < 0:
        return None
    if not (in_debt := np.flatnonzero(balance < 0)).size:
        return 0.0
    return float(in_debt[-1] - balance[in_debt[-1]] / net[in_debt[-1] + 1])


def _flows(request: AppraiseRequest) -> dict[str, Floats]:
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
