"""Reads the solution of a stack back into a plan, with its prices and accounts."""

from collections.abc import Sequence

import numpy as np

from h2plan_api.v1.case_pb2 import Case, Emissions
from h2plan_api.v1.plan_pb2 import Plan
from h2plan_optimisation.accounting.accounts import CapCheck, add_accounts
from h2plan_optimisation.expansion import Expansion
from h2plan_optimisation.life.joint_plan import add_life
from h2plan_optimisation.life.shared_sizes import SharedSizes
from h2plan_optimisation.model import results
from h2plan_optimisation.model.market import add_market, prices_of
from h2plan_optimisation.model.stack import Stack
from h2plan_optimisation.solver.problem import Solution

# Each cap that the traced CO2 breaks, after the case that has it.
BrokenCaps = list[tuple[Case, CapCheck]]


def add_solution(
    plan: Plan,
    expansion: Expansion,
    stack: Stack,
    shared: SharedSizes | None,
    solution: Solution,
    caps: Sequence[Emissions],
) -> BrokenCaps:
    """Adds a solution's assets, dispatch and accounts to a plan. `caps` are those that each case first had."""
    plans = [Plan(status=plan.status) for _ in stack.parts] if shared else [plan]
    broken: BrokenCaps = []
    for own_plan, part, own_caps, constraints in zip(plans, stack.parts, caps, expansion.constraints, strict=True):
        formulation, own = part.formulation, part.own(solution)
        results.add_assets(own_plan, formulation, own)
        prices = None if own.duals is None else prices_of(formulation, own.duals, own.money_unit)
        if formulation.grid:
            add_market(own_plan, formulation, own, prices)
        checks = add_accounts(own_plan, formulation, own, prices, own_caps, constraints.limits)
        broken += [(formulation.case, check) for check in checks]
    if shared and expansion.life:
        add_life(plan, expansion.life, plans, shared.builds(solution.sizes))
        _add_objective(plan, expansion.cases[0], stack, solution)
    return broken


def _add_objective(plan: Plan, case: Case, stack: Stack, solution: Solution) -> None:
    """Adds what was minimised, in money after tax, and where the search ended."""
    problem, kept = stack.problem, 1 - case.finance.tax.rate
    running = np.bincount(problem.columns.scenario, problem.columns.cost * solution.values)
    by_scenario = kept * (problem.sizes.cost @ solution.sizes + running)
    plan.after_tax_annual_cost = float(problem.risk.probabilities @ by_scenario)
    for year, cost in zip(plan.years, by_scenario, strict=True) if case.HasField("weather_years") else ():
        year.after_tax_annual_cost = cost
    if case.weather_years.cvar_weight:
        plan.risk_adjusted_annual_cost = kept * solution.cost
    if solution.linking_values is not None and solution.multipliers is not None:
        plan.life.levels.extend(solution.linking_values.tolist())
        plan.life.multipliers.extend(solution.multipliers.tolist())
