"""Pieces that several kinds of asset share. Each is written in terms of `Block` alone."""

from collections.abc import Mapping

import numpy as np

from h2plan_api.nodes import node_unit
from h2plan_api.time.series import Floats
from h2plan_api.v1.plan_pb2 import ROLE_BOTH, ROLE_SINK, ROLE_SOURCE, ROLE_UNSPECIFIED, Role
from h2plan_api.v1.series_pb2 import Series
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import carrier_at
from h2plan_optimisation.model.terms import Flow, NamedLimit, Size, Term, Variable
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE

BELOW_MIN_LOAD = "first falls below its `min_load` at {time}, by {amount}"


def add_store(block: Block, name: str, capacity: Size) -> Variable:
    """Adds a store's level and reports it."""
    level = block.variables.add_level(name, capacity)
    block.reports.add_series(name, level)
    return level


def standing_loss(block: Block, level: Variable, name: str) -> float:
    """Returns the share of a store's level that outlasts a step, and reports the rate of loss under that name."""
    kept = float((1 - block.asset.standing_loss_per_hour) ** block.time.step_hours)
    if kept < 1:
        lost = Flow(Term(level, (1 - kept) / block.time.step_hours, is_before=True))
        block.reports.series[name] = lambda values, _: lost.evaluate(values)
    return kept


def add_unserved(block: Block, name: str, demand: Floats, unit: str, price: Series | None) -> Variable:
    """Adds the part of a demand that is not served: shed at its price, or a slack where it has none."""
    if price is None:
        variable = block.constraints.add_slack(name, unit, "is first short at {time}, by {amount}", weight=1)
        variable.upper = demand
    else:
        variable = block.variables.add(name, demand)
        block.costs.add("shedding", variable, block.time.series(price))
        block.reports.add_series(name, variable)
    return variable


def require_yearly_minimum(block: Block, flow: Flow, key: str, unit: str) -> None:
    """Requires a flow to sum, in each year, to at least the amount in that field of the asset."""
    limit = _yearly_amount(block, key, unit)
    fault = "falls {amount} short of its yearly minimum"
    block.constraints.limit_yearly_sum(flow.times(-1), -limit.value, unit, fault, limit)


def require_yearly_maximum(block: Block, flow: Flow, key: str, unit: str) -> None:
    """Requires a flow to sum, in each year, to at most the amount in that field of the asset."""
    limit = _yearly_amount(block, key, unit)
    block.constraints.limit_yearly_sum(flow, limit.value, unit, "takes {amount} more than its yearly maximum", limit)


def _yearly_amount(block: Block, key: str, unit: str) -> NamedLimit:
    return NamedLimit(f"{block.kind}.{block.name}.{key}", getattr(block.asset, key), f"{unit} a year")


def emit(block: Block, supply: Variable, tonnes_per_unit: Floats | float, price: Series | None = None) -> None:
    """Counts, charges and reports the CO2 of each unit supplied, by default at the case's CO2 price."""
    block.balances.emission = supply, np.broadcast_to(tonnes_per_unit, block.time.step_count)
    price_per_tonne = block.time.series(price or block.case.emissions.price_per_tonne)
    block.costs.add("co2", supply, price_per_tonne * tonnes_per_unit)
    block.reports.add_series("co2_tonnes_per_h", supply, tonnes_per_unit)


def count_running_hours(block: Block, load_mw: Flow) -> None:
    """Reports the hours a year in which a load is above zero."""

    def is_running(values: Floats, _: Floats) -> Floats:
        return (load_mw.evaluate(values) > FLOW_TOLERANCE).astype(np.float64)

    block.reports.totals["running_hours"] = is_running


def availability_of(block: Block) -> Floats | float:
    """Returns the share of an asset's size that can be used in each step, which is 1 unless it gives a series."""
    return block.time.series(block.asset.availability) if block.asset.HasField("availability") else 1.0


def require_least_load(block: Block, load: Flow, size: Size, unit: str) -> None:
    """Keeps a load at or above the asset's `min_load` share of its size in every step, if it has one."""
    if not block.asset.HasField("min_load"):
        return
    missing = block.constraints.add_slack("below_min_load", unit, BELOW_MIN_LOAD, weight=1)
    least = block.variables.weighted(size.symbol, block.time.series(block.asset.min_load))
    block.constraints.require_at_least(sum(term.factor * term.symbol for term in load.terms) + missing.now, least)


def exchange(block: Block, activity: Flow, inputs: Mapping[str, float], outputs: Mapping[str, float]) -> None:
    """Draws each input from its node and feeds each output to its node, in those amounts for a unit of activity."""
    amounts = [(name, -inputs[name]) for name in sorted(inputs)] + sorted(outputs.items())
    for name, amount in amounts:
        carrier, node = carrier_at(block.case, name)
        direction = ROLE_SOURCE if amount > 0 else ROLE_SINK
        if block.balances.direction(carrier) not in (ROLE_UNSPECIFIED, direction):
            direction = ROLE_BOTH
        block.balances.inject(carrier, direction, activity.times(amount), node)


def both_at_once(block: Block, first: Variable, second: Variable, what: str, values: Floats, _: Floats) -> str:
    """Returns a warning if two opposed flows run in the same step, or else an empty string."""
    if not (both := np.minimum(values[first.columns], values[second.columns]) > FLOW_TOLERANCE).any():
        return ""
    return f"{block.name} {what} at once {block.time.when(both)}, as burning power pays there. A real one cannot."


def add_trade(block: Block, name: str, direction: Role.ValueType) -> Variable:
    """Adds what enters or leaves the case at the asset's node, within its optional `flow_per_h`."""
    limit = block.variables.add_optional_size("flow_per_h", f"{node_unit(block.case, block.asset.node)}/h")
    traded = block.variables.add(name, limit, availability_of(block))
    carrier, node = carrier_at(block.case, block.asset.node)
    block.balances.inject(carrier, direction, Flow(Term(traded, 1 if direction == ROLE_SOURCE else -1)), node)
    block.balances.throughput = Flow(Term(traded))
    return traded
