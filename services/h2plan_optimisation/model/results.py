"""Reads a solution back into a `Plan`."""

from collections.abc import Iterator

import numpy as np

from h2plan_api.series import Flags, Floats, named
from h2plan_api.v1.plan_pb2 import AssetPlan, Plan, Shortfall
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.solving.problem import FLOW_TOLERANCE, Solution

# A rate's unit, and that of its yearly sum.
SUMMED_UNITS = {"_mw": "_mwh", "_kg_per_h": "_kg", "_tonnes_per_h": "_tonnes"}
INJECTED_UNITS = {"power_mw": "mwh", "hydrogen_kg_per_h": "kg"}
NOISE = 1e-10


def add_assets(plan: Plan, formulation: Formulation, solution: Solution) -> None:
    for block in formulation.blocks:
        dispatch = _dispatch(block, solution)
        plan.assets.append(_asset_plan(block, solution, dispatch))
        plan.dispatch.extend(named(f"{block.name}.{quantity}", series) for quantity, series in dispatch.items())
        plan.warnings.extend(block.warnings)
    plan.warnings.extend(_waste_warnings(formulation, solution.values))
    if formulation.losses_mw:
        plan.charged_losses_mw.extend(solution.values[formulation.losses_mw.columns].tolist())
    excess_mw = solution.values[formulation.ledger.column_count :]
    plan.steps_beyond_constraints = int((excess_mw > FLOW_TOLERANCE).sum())


def add_shortfalls(plan: Plan, formulation: Formulation, values: Floats) -> None:
    timeline, sentences = formulation.timeline, []
    for block in formulation.blocks:
        for need in block.needs:
            missing = values[need.shortfall.columns]
            if not (steps := np.flatnonzero(missing > FLOW_TOLERANCE)).size:
                continue
            amounts = missing * (timeline.yearly_hours_per_step if need.is_yearly else timeline.step_hours)
            shortfall = Shortfall(asset=block.name, total_amount=amounts.sum(), unit=need.unit)
            total = f"{shortfall.total_amount:,.6g} {need.unit}"
            if need.is_yearly:
                sentences.append(f"{block.name} falls {total} short of its yearly minimum.")
            else:
                shortfall.first_step, shortfall.first_amount = int(steps[0]), amounts[steps[0]]
                shortfall.step_count = len(steps)
                sentences.append(
                    f"{block.name} is first short at {timeline.stamp(shortfall.first_step)}, by "
                    f"{shortfall.first_amount:,.6g} {need.unit}; the shortfall is {total} over {len(steps):,} step(s)."
                )
            plan.shortfalls.append(shortfall)
    plan.message = " ".join(["No plan serves all demand.", *sentences])


def add_unbounded(plan: Plan, formulation: Formulation, direction: Solution) -> None:
    grown = {size for size in formulation.ledger.sizes if direction.sizes[size.index] > FLOW_TOLERANCE}
    fields = [
        (block.name, f"{block.kind}.{block.name}.{quantity}")
        for block in formulation.blocks
        for quantity, size in block.sizes.items()
        if size in grown
    ]
    if fields:
        remedy = f"Give a `max` to {' or '.join(path for _, path in fields)}, or limit what can be sold."
    else:
        fields = [
            (block.name, "")
            for block in formulation.blocks
            if any(cost.yearly_per_unit @ direction.values[cost.variable.columns] for cost in block.costs)
        ]
        remedy = "Limit the import or the export."
    plan.unbounded_assets.extend(dict.fromkeys(name for name, _ in fields))
    plan.message = f"The case is unbounded: more of {' and '.join(plan.unbounded_assets)} pays without limit. {remedy}"


def _dispatch(block: Block, solution: Solution) -> dict[str, Floats]:
    flows = {"power_mw": block.power_mw, "hydrogen_kg_per_h": block.hydrogen_kg_per_h}
    dispatch = {name: flow.evaluate(solution.values) for name, flow in flows.items() if flow}
    dispatch |= {name: read(solution.values, solution.sizes) for name, read in block.reports.items()}
    return {name: _tidy(series) for name, series in dispatch.items()}


def _asset_plan(block: Block, solution: Solution, dispatch: dict[str, Floats]) -> AssetPlan:
    plan = AssetPlan(
        name=block.name, kind=block.kind, electric_role=block.electric_role, hydrogen_role=block.hydrogen_role
    )
    values, hours = solution.values, block.timeline.yearly_hours_per_step
    for quantity, size in block.sizes.items():
        chosen = float(_tidy(solution.sizes[size.index : size.index + 1])[0])
        plan.capacities.add(
            quantity=quantity, size=chosen, annual_cost=chosen * size.annual_unit_cost, is_sized=size.is_sized
        )
    for cause, variable, yearly_per_unit in block.costs:
        if cost := float(yearly_per_unit @ values[variable.columns]):
            plan.annual_operating_costs[cause] = cost
    for name, series in dispatch.items():
        if unit := INJECTED_UNITS.get(name):
            plan.annual_totals[f"output_{unit}"] = hours * series.clip(min=0).sum()
            plan.annual_totals[f"input_{unit}"] = hours * np.abs(series.clip(max=0)).sum()
            continue
        for rate, amount in SUMMED_UNITS.items():
            if name.endswith(rate):
                plan.annual_totals[name.removesuffix(rate) + amount] = hours * series.sum()
    return plan


def _tidy(values: Floats) -> Floats:
    return np.where(np.abs(values) < NOISE, 0.0, values)


def _waste_warnings(formulation: Formulation, values: Floats) -> Iterator[str]:
    def when(steps: Flags) -> str:
        return f"in {steps.sum():,} step(s), first at {formulation.timeline.stamp(int(steps.argmax()))}"

    for block in formulation.blocks:
        for first, second, _ in block.opposed:
            both = np.minimum(values[first.columns], values[second.columns]) > FLOW_TOLERANCE
            if both.any():
                yield (
                    f"{block.name} charges and discharges at once {when(both)}. That burns energy, which a real "
                    "battery cannot do; set `forbid_simultaneous: true` on it."
                )
    for maker, burner in formulation.round_trips():
        both = np.minimum(values[maker.main_variable.columns], values[burner.main_variable.columns]) > FLOW_TOLERANCE
        if both.any():
            yield f"{maker.name} and {burner.name} run at once {when(both)}, which burns energy."
