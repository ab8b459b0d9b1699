"""Reads a solution back into a `Plan`."""

from collections.abc import Iterator, Sequence

import numpy as np

from h2plan_api.custom_limits import linear_bounds
from h2plan_api.field_rules import is_enabled
from h2plan_api.time.series import Floats, named
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.plan_pb2 import ROLE_SINK, ROLE_SOURCE, AssetPlan, Plan, Shortfall
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.block.constraints import Slack
from h2plan_optimisation.model.carriers import ELECTRICITY, HYDROGEN
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE, Solution

# A rate's unit, and that of its yearly sum. The first that fits applies.
SUMMED_UNITS = {"_mw": "_mwh", "_kg_per_h": "_kg", "_tonnes_per_h": "_tonnes", "_per_h": ""}
NOISE = 1e-10


def add_assets(plan: Plan, formulation: Formulation, solution: Solution) -> None:
    """Adds each asset's sizes, dispatch, costs and warnings to a plan, and then the plan's annual cost."""
    for block in formulation.blocks:
        dispatch = dispatch_of(block, solution)
        plan.assets.append(_asset_plan(block, solution, dispatch))
        plan.dispatch.extend(named(f"{block.name}.{quantity}", series) for quantity, series in dispatch.items())
        plan.warnings.extend(block.reports.warnings)
        plan.warnings.extend(_check_warnings(block, solution))
    for vent in formulation.vents:
        for name, read in vent.reports.series.items():
            plan.dispatch.append(named(f"{vent.name}.{name}", _tidy(read(solution.values, solution.sizes))))
    plan.warnings.extend(warning for block in formulation.rule_blocks for warning in block.reports.warnings)
    plan.warnings.extend(_round_trips(formulation, solution))
    if formulation.losses_mw:
        plan.charged_losses_mw.extend(solution.values[formulation.losses_mw.columns].tolist())
    excess_mw = solution.values[formulation.builder.column_count :]
    plan.steps_beyond_constraints = int((excess_mw > FLOW_TOLERANCE).sum())
    _add_costs(plan, formulation, solution)


def dispatch_warnings(formulation: Formulation, solution: Solution) -> list[str]:
    """Returns the warnings of all post-solve checks on a dispatch."""
    warnings = [warning for block in formulation.blocks for warning in _check_warnings(block, solution)]
    return [*warnings, *_round_trips(formulation, solution)]


def _check_warnings(block: Block, solution: Solution) -> Iterator[str]:
    """Runs one block's post-solve checks, and returns the warnings that they give."""
    return filter(None, (check(solution.values, solution.sizes) for check in block.reports.checks))


def _round_trips(formulation: Formulation, solution: Solution) -> Iterator[str]:
    """Yields a warning for each electrolyser and fuel cell that run in the same step at one node."""
    for maker, burner in formulation.round_trips():
        made, burnt = (solution.values[block.balances.main_variable.columns] for block in (maker, burner))
        if (both := np.minimum(made, burnt) > FLOW_TOLERANCE).any():
            yield f"{maker.name} and {burner.name} run at once {maker.time.when(both)}, which burns energy."


def add_shortfalls(plan: Plan, formulation: Formulation, values: Floats, least_cost: float = np.inf) -> None:
    """Adds each slack in use to a plan as a shortfall, and words the message of infeasibility.

    A finite `least_cost` is the annual cost below which no plan exists; dearer plans were not searched.
    """
    sentences = []
    for block in [*formulation.blocks, *formulation.rule_blocks]:
        for slack in block.constraints.slacks:
            if (missing := values[slack.variable.columns]).max() > FLOW_TOLERANCE:
                sentences.append(_describe_shortfall(plan.shortfalls.add(asset=block.name), block, slack, missing))
                sentences += [block.constraints.infeasibility_note] * bool(block.constraints.infeasibility_note)
    case = formulation.case
    is_ruled = case.emissions.ListFields() or case.HasField("matching")
    is_ramped = any(block.constraints.is_ramped for block in formulation.blocks)
    limits = ["the rules"] * bool(is_ruled) + ["the ramp limits"] * is_ramped
    limits += dict.fromkeys(bound.path for bound in linear_bounds(case))
    limits += [f"what can be taken of {name} (it may not vent)" for name in _unvented_by_products(case)]
    claim = "No plan serves all demand" + f" within {' and '.join(limits)}" * bool(limits)
    if np.isfinite(least_cost):
        claim += f" for less than {least_cost:,.0f} a year; dearer ones were not searched"
    plan.message = " ".join([f"{claim}.", *sentences])


def _unvented_by_products(case: Case) -> list[str]:
    """Returns the nodes that a plant feeds beside its main output, and whose surplus has nowhere to go for certain."""
    made = [one.by_products for one in filter(is_enabled, case.electrolysers)]
    made += [one.outputs for one in filter(is_enabled, case.converters) if len(one.outputs) > 1]
    outlets = {one.node for one in filter(is_enabled, case.sales) if not one.HasField("flow_per_h")}
    closed = [node.name for node in case.nodes if not node.may_vent and node.name not in outlets]
    return [name for name in closed if any(amounts.get(name, 1) != 1 for amounts in made)]


def _describe_shortfall(shortfall: Shortfall, block: Block, slack: Slack, missing: Floats) -> str:
    """Fills a `Shortfall` from a slack's values, and returns a sentence that says the same."""
    shortfall.unit = slack.unit
    is_short = missing > FLOW_TOLERANCE
    missing = missing * slack.scale
    if slack.is_yearly:
        shortfall.total_amount = missing.max() * block.time.years.hours_per_step
        year = f" in {slack.year_numbers[int(missing.argmax())]}" if len(missing) > 1 else ""
        return f"{block.name} {slack.fault.format(amount=_amount(shortfall.total_amount, slack))}{year}."
    amounts = missing * block.time.step_hours
    steps = np.flatnonzero(is_short) if slack.variable.own_steps is None else slack.variable.own_steps[is_short]
    shortfall.first_step, shortfall.first_amount = int(steps[0]), amounts[is_short][0]
    shortfall.total_amount, shortfall.step_count = amounts.sum(), len(steps)
    first = slack.fault.format(time=block.time.timeline.stamp(steps[0]), amount=_amount(shortfall.first_amount, slack))
    return f"{block.name} {first}; the shortfall is {_amount(amounts.sum(), slack)} over {len(steps):,} step(s)."


def _amount(amount: float, slack: Slack) -> str:
    return f"{amount:,.6g} {slack.unit}".rstrip()


def add_unbounded(plan: Plan, directions: Sequence[tuple[Formulation, Solution]]) -> None:
    """Names in a plan the assets that grow along an unbounded direction in any model, and says how to limit them."""
    blocks = [(block, direction) for formulation, direction in directions for block in formulation.blocks]
    fields = [
        (block.name, f"{block.kind}.{block.name}.{quantity}")
        for block, direction in blocks
        for quantity, size in block.variables.sizes.items()
        if direction.sizes[size.index] > FLOW_TOLERANCE
    ]
    if fields:
        paths = dict.fromkeys(path for _, path in fields)
        remedy = f"Give a `max` to {' or '.join(paths)}, or limit what can be sold."
    else:
        fields = [
            (block.name, "")
            for block, direction in blocks
            if any(cost.price @ direction.values[cost.variable.columns_now] for cost in block.costs.terms)
        ]
        remedy = "Limit what is bought or what is sold."
    plan.unbounded_assets.extend(dict.fromkeys(name for name, _ in fields))
    plan.message = f"The case is unbounded: more of {' and '.join(plan.unbounded_assets)} pays without limit. {remedy}"


def dispatch_of(block: Block, solution: Solution) -> dict[str, Floats]:
    """Returns a block's series by name: its net injection of each carrier, and those that it reports."""
    # What moves between nodes is reported as such, and has no net injection.
    carriers = dict.fromkeys([ELECTRICITY, HYDROGEN, *block.balances.injections])
    flows = {carrier.rate_name: block.balances.net(carrier) for carrier in carriers}
    if AssetRole.CONVERSION in block.roles and block.balances.hydrogen_kg_per_h:
        flows[HYDROGEN.rate_name] = roles.hydrogen_of([block])
    dispatch = {name: flow.evaluate(solution.values) for name, flow in flows.items() if flow}
    dispatch |= {name: read(solution.values, solution.sizes) for name, read in block.reports.series.items()}
    return {name: _tidy(series) for name, series in dispatch.items()}


def _asset_plan(block: Block, solution: Solution, dispatch: dict[str, Floats]) -> AssetPlan:
    """Returns an asset's part of the plan: its capacities, costs, sales and yearly totals."""
    plan = AssetPlan(
        name=block.name,
        kind=block.kind,
        electric_role=block.balances.direction(ELECTRICITY),
        hydrogen_role=block.balances.direction(HYDROGEN),
    )
    if AssetRole.CONTRACTED_SUPPLY in block.roles:
        plan.connection = block.asset.connection
    if nodes := list(block.balances.hydrogen_kg_per_h):
        plan.from_node = nodes[0] if block.balances.direction(HYDROGEN) != ROLE_SOURCE else ""
        plan.to_node = nodes[-1] if block.balances.direction(HYDROGEN) != ROLE_SINK else ""
    for quantity, size in block.variables.sizes.items():
        chosen = float(_tidy(solution.sizes[size.index : size.index + 1])[0])
        unit = size.terms.unit_size
        plan.capacities.add(
            quantity=quantity,
            size=chosen,
            annual_cost=chosen * size.annual_unit_cost,
            is_sized=size.is_sized,
            units=round(chosen / unit) if unit else None,
            unit=size.unit,
        )
    years = block.time.years
    values = solution.values
    costs, sales = np.zeros((2, len(years.weights)))
    for cause, variable, price in block.costs.terms:
        if (own := years.sums(price * values[variable.columns_now])).any():
            plan.annual_operating_costs[cause] += float(years.weights @ own)
            costs += own
    if block.costs.sales_per_h:
        sales = years.sums(block.costs.sales_per_h.evaluate(values))
        plan.annual_sales = float(years.weights @ sales)
    totals = {name: years.sums(rates) for name, rates in _rates(block, solution, dispatch).items()}
    plan.annual_totals.update({name: float(years.shares @ sums) for name, sums in totals.items()})
    for year in range(len(years.numbers)):
        own_totals = {name: sums[year] for name, sums in totals.items()}
        plan.years.add(operating_cost=costs[year], sales=sales[year], totals=own_totals)
    block.reports.describe(plan)
    return plan


def _rates(block: Block, solution: Solution, dispatch: dict[str, Floats]) -> dict[str, Floats]:
    """Returns the rates of a block that are summed over each year, by the name of that sum."""
    rates = {name: read(solution.values, solution.sizes) for name, read in block.reports.totals.items()}
    injected_units = {carrier.rate_name: carrier.amount_unit for carrier in block.balances.injections}
    for name, series in dispatch.items():
        if unit := injected_units.get(name):
            rates |= {f"output_{unit}": series.clip(min=0), f"input_{unit}": np.abs(series.clip(max=0))}
        elif rate := next(filter(name.endswith, SUMMED_UNITS), None):
            rates[name.removesuffix(rate) + SUMMED_UNITS[rate]] = series
    return rates


def _add_costs(plan: Plan, formulation: Formulation, solution: Solution) -> None:
    """Adds the cost of each year and the annual cost to a plan. With CVaR, the objective is reported apart."""
    years = formulation.years
    capacity_cost = sum(capacity.annual_cost for asset in plan.assets for capacity in asset.capacities)
    for index, (number, weight) in enumerate(zip(years.numbers, years.weights, strict=False)):
        operating_cost = sum(asset.years[index].operating_cost for asset in plan.assets)
        plan.years.add(year=number, weight=weight, annual_cost=capacity_cost + operating_cost)
    plan.annual_cost = solution.cost
    if formulation.case.weather_years.cvar_weight:
        plan.risk_adjusted_annual_cost = solution.cost
        plan.annual_cost = sum(year.weight * year.annual_cost for year in plan.years)


def _tidy(values: Floats) -> Floats:
    """Returns the values with solver noise set to zero."""
    return np.where(np.abs(values) < NOISE, 0.0, values)
