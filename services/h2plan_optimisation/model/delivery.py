"""Models the delivery to a demand for hydrogen or for another carrier.

0 <= shed[t] <= demand[t]
delivered[t] = demand[t] - shed[t] + flexible[t] <= the greatest rate, within any ramp limits
least a year <= yearly sum of delivered[t] <= most a year      (flexible[t] is 0 without a yearly minimum)
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_optimisation.model.asset_parts import add_unserved, require_yearly_maximum, require_yearly_minimum
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.constraints.ramps import limit_ramps
from h2plan_optimisation.model.terms import Flow, Term, Variable

# A smaller share of the delivery is solver noise.
LEAST_SURPLUS_SHARE = 1e-4


class DemandKeys(NamedTuple):
    """Holds the names of a kind of demand's fields."""

    demand: str
    shed_cost: str
    price: str
    least_a_year: str
    most_a_year: str
    greatest_rate: str


def add_delivery(block: Block, keys: DemandKeys, unit: str) -> Flow:
    """Returns what a demand is delivered, and adds its shedding, its flexible part, its limits and its income."""
    asset = block.asset
    rate = keys.demand.removeprefix("demand_")
    demand = block.time.series(getattr(asset, keys.demand))
    shed_cost = getattr(asset, keys.shed_cost) if asset.HasField(keys.shed_cost) else None
    delivered = Flow(Term(add_unserved(block, f"shed_{rate}", demand, unit, shed_cost), -1), constant=demand)
    if asset.HasField(keys.least_a_year):
        flexible = block.variables.add(f"flexible_{rate}")
        flexible.avoided_with = flexible
        delivered = Flow.total([delivered, Flow(Term(flexible))])
        require_yearly_minimum(block, delivered, keys.least_a_year, unit)
        if asset.HasField(keys.most_a_year):
            require_yearly_maximum(block, delivered, keys.most_a_year, unit)
        elif block.time.is_whole_period:
            block.reports.checks.append(partial(_surplus, block, keys, unit, delivered, flexible))
    if asset.HasField(keys.greatest_rate):
        taken = block.variables.add(f"taken_{rate}", block.variables.add_bound(keys.greatest_rate))
        block.constraints.require_equal(delivered, Flow(Term(taken)))
        limit_ramps(block, taken, unit)
    if asset.HasField(keys.price):
        block.costs.sales_per_h = delivered.times(block.time.series(getattr(asset, keys.price)))
    return delivered


def _surplus(
    block: Block, keys: DemandKeys, unit: str, delivered: Flow, flexible: Variable, values: Floats, _: Floats
) -> str:
    """Returns a warning if a demand takes more than both its series and its yearly minimum, or else an empty string."""
    spans = block.time.calendar_years
    hours = block.time.step_hours
    year_of_step = spans.of_times(block.time.timeline.stamps_s)
    by_year = hours * np.bincount(year_of_step, delivered.evaluate(values))
    flexible_by_year = hours * np.bincount(year_of_step, values[flexible.columns])
    asked = getattr(block.asset, keys.least_a_year) * spans.lengths
    surplus = np.minimum(flexible_by_year, by_year - asked).clip(min=0).sum()
    if surplus <= LEAST_SURPLUS_SHARE * max(by_year.sum(), 1):
        return ""
    years = spans.lengths.sum()
    return (
        f"{block.name} takes {by_year.sum() / years:,.0f} {unit} a year, {surplus / years:,.0f} more than it asks "
        f"for, as making more pays. All of it counts as delivered and sold; `{keys.most_a_year}` would limit it."
    )
