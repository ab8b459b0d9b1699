"""Records the known steps of each window, and joins those records as one plan."""

import numpy as np

from h2plan_api.cases import STOCK_CHANGE
from h2plan_api.problems import InvalidInputError, Problem
from h2plan_api.time.series import Floats, by_name, named
from h2plan_api.time.years import Years
from h2plan_api.v1.optimisation_pb2 import JoinWindowsRequest
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL, Plan
from h2plan_api.v1.series_pb2 import NamedSeries
from h2plan_optimisation.accounting.accounts import add_accounts, refuse_broken_caps
from h2plan_optimisation.model import results
from h2plan_optimisation.model.assembly import assemble
from h2plan_optimisation.model.carriers import ELECTRICITY, HYDROGEN
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.horizon import Horizon
from h2plan_optimisation.model.market import Prices, add_market
from h2plan_optimisation.operation.books import add_books
from h2plan_optimisation.operation.real_prices import without_penalties
from h2plan_optimisation.operation.requests import state_levels
from h2plan_optimisation.operation.schedules import add_schedules
from h2plan_optimisation.operation.steering import Outlook
from h2plan_optimisation.operation.stock_values import StockValues
from h2plan_optimisation.sizing import VERSIONS
from h2plan_optimisation.solver.problem import SizingProblem, Solution
from h2plan_optimisation.validation import checked_part

POWER_PRICE, HYDROGEN_PRICE, NODE_PRICE = "price.power.", "price.hydrogen.", "price.node."
# Far above the solver's tolerance, and far below any real jump.
FIT_TOLERANCE = 1e-4
RELATIVE_FIT_TOLERANCE = 1e-9


def record_of(formulation: Formulation, values: Floats, prices: Prices | None, known: int) -> list[NamedSeries]:
    """Returns every variable's values in the first `known` steps, and the shadow prices if there are any."""
    series = {variable.path: values[variable.columns_now] for variable in formulation.builder.variables}
    if prices:
        series |= {POWER_PRICE + bus: own for bus, own in prices.power_per_mwh.items()}
        series |= {HYDROGEN_PRICE + node: own for node, own in prices.hydrogen_per_kg.items()}
        series |= {NODE_PRICE + node: own for node, own in prices.others_per_unit.items()}
    return [named(name, own[:known]) for name, own in series.items()]


def join_windows(request: JoinWindowsRequest) -> Plan:
    """Returns the plan of a whole run, with its costs, ledger and accounts, from the records of its windows.

    Nothing is solved. Raises InvalidInputError if the records do not fit the case or each other.
    """
    case = request.case
    timeline = checked_part(request.case, request.annual_unit_costs)
    edges_s = np.append(timeline.stamps_s, timeline.end_s)
    levels = state_levels(request.first_plan.opening)
    horizon = Horizon.chain(timeline, Years.of(case, timeline), edges_s, levels)
    formulation = Formulation(case, timeline, request.annual_unit_costs, with_losses=False, horizon=horizon)
    add_schedules(formulation)
    records = [by_name(window.record) for window in request.windows]

    def joined(name: str) -> Floats:
        series = np.concatenate([record.get(name, np.empty(0)) for record in records] or [np.empty(0)])
        if len(series) != timeline.count or not np.isfinite(series).all():
            raise InvalidInputError([Problem("windows", f"need a value of {name} for each of {timeline.count} steps")])
        return series

    problem = assemble(formulation)
    values = problem.columns.lower.copy()
    for variable in formulation.builder.variables:
        if not variable.is_opening:
            values[variable.columns] = joined(variable.path)
    _check_fit(formulation, problem, values)

    solution = Solution(problem.sizes.lower, values, problem.cost(problem.sizes.lower, values))
    plan = Plan(status=STATUS_OPTIMAL, versions=VERSIONS, rounds=len(records))
    plan.solve_seconds = sum(window.solve_seconds for window in request.windows)
    results.add_assets(plan, formulation, solution)
    prices = None
    if all(any(name.startswith((POWER_PRICE, HYDROGEN_PRICE)) for name in record) for record in records):
        others = [own for carrier, own in formulation.balances.items() if carrier not in (ELECTRICITY, HYDROGEN)]
        prices = Prices(
            {bus: joined(POWER_PRICE + bus) for bus in formulation.balances[ELECTRICITY].rows},
            {node: joined(HYDROGEN_PRICE + node) for node in formulation.balances[HYDROGEN].rows},
            {node: joined(NODE_PRICE + node) for balance in others for node in balance.rows},
        )
        prices, warnings = without_penalties(formulation, values, prices)
        plan.warnings.extend(warnings)
    _add_stock_change(plan, formulation, values, prices, Outlook(request.first_plan, formulation, "first_plan"))
    add_market(plan, formulation, solution, prices)
    add_books(plan, formulation, solution)
    refuse_broken_caps(plan, add_accounts(plan, formulation, solution, prices, case.emissions))
    return plan


def _check_fit(formulation: Formulation, problem: SizingProblem, values: Floats) -> None:
    """Raises InvalidInputError unless the joined values keep the rows of the whole period.

    So no store can jump, and no limit can start again, between two windows.
    """
    rows = problem.rows
    body = rows.matrix @ values + rows.on_sizes @ problem.sizes.lower
    tolerance = FIT_TOLERANCE + RELATIVE_FIT_TOLERANCE * (abs(rows.matrix) @ np.abs(values))
    is_broken = np.maximum(body - rows.upper, rows.lower - body) > tolerance
    # The trace checks these, and a resumed study may have windows that held them in an earlier release's form.
    is_broken[formulation.intensity_cap_rows] = False
    if is_broken.any():
        steps = np.concatenate([own.first_steps for own in formulation.builder.rows])
        when = formulation.timeline.stamp(int(steps[is_broken].min()))
        raise InvalidInputError([Problem("windows", f"do not fit this case or each other at {when}")])


def _add_stock_change(
    plan: Plan, formulation: Formulation, values: Floats, prices: Prices | None, first: Outlook
) -> None:
    """Charges the run for its net use of stock, or credits its gain, as `StockValues` values them.

    Otherwise a run that empties its stores would look cheap. The change is spread evenly over the years.
    """
    assets = {asset.name: asset for asset in plan.assets}
    worth = StockValues(formulation, values, prices)
    for store in formulation.builder.stores:
        used = values[store.columns_before[0]] - values[store.columns[-1]]
        if not (store.limit and used):
            continue
        value = worth.per_unit(store, used, first.value(store, formulation.timeline.end_s))
        if abs(cost := value * used / formulation.timeline.years) > results.NOISE:
            assets[store.asset].annual_operating_costs[STOCK_CHANGE] = cost
            plan.annual_cost += cost
            for whole, own in zip(plan.years, assets[store.asset].years, strict=True):
                whole.annual_cost += cost
                own.operating_cost += cost
