"""Estimates a rough magnitude for each capacity, from the mean demand.

They set the search's first iterate and its step, never the answer.
"""

from collections import Counter, defaultdict

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_api.time.timeline import HOURS_PER_YEAR
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import ELECTRICITY, HYDROGEN, Carrier
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.terms import Flow

TYPICAL_MWH_PER_KG = 0.05
TYPICAL_BATTERY_HOURS = 4
TYPICAL_TANK_HOURS = 48
# A typical flow of each carrier, for each hour.
Rates = dict[Carrier, float]


def typical_sizes(formulation: Formulation) -> Floats:
    """Returns a magnitude above zero for each of the model's sizes."""
    rates = _rates(formulation)
    by_unit = {
        "mw": rates[ELECTRICITY],
        "mwh": TYPICAL_BATTERY_HOURS * rates[ELECTRICITY],
        "kg": TYPICAL_TANK_HOURS * rates[HYDROGEN],
        "h": rates[HYDROGEN],
        "items": 1.0,
    }
    # Those that no asset lists are plain bounds.
    typical = np.array([size.terms.fixed or 1.0 for size in formulation.builder.sizes])
    owned = [(block, size) for block in formulation.blocks for size in block.variables.sizes.values()]
    rivals = Counter((block.kind, size.quantity, size.unit) for block, size in owned if size.is_sized)
    for block, size in owned:
        if AssetRole.CONVERSION in block.roles:
            own = _activity(block, rates) or 1.0
        elif AssetRole.OTHER_CARRIER in block.roles:
            rate = next(rates[one] for one in block.balances.injections if one != ELECTRICITY) or 1.0
            own = rate if size.quantity.endswith("_per_h") else TYPICAL_TANK_HOURS * rate
        else:
            own = by_unit[size.quantity.rpartition("_")[2]]
        if size.quantity == "reservoir_mwh":
            # It holds months, not hours.
            own = max(own, size.terms.fixed)
        elif size.is_sized:
            # Many of a kind share the demand, though seldom evenly.
            own /= max(rivals[block.kind, size.quantity, size.unit] / 2, 1)
        typical[size.index] = own
    return typical


def _rates(formulation: Formulation) -> Rates:
    """Returns each carrier's typical flow: its demand, with what converters need to serve that of others."""
    demand: Rates = defaultdict(float, {one: balance.demand.mean() for one, balance in formulation.balances.items()})
    yearly_mwh = 0.0
    for block in formulation.blocks:
        yearly = sum(slack.yearly_amount for slack in block.constraints.slacks)
        if carriers := [carrier for carrier in block.balances.injections if carrier != ELECTRICITY]:
            demand[carriers[0]] += yearly / HOURS_PER_YEAR
        else:
            yearly_mwh += yearly
    rates = _with_converters(roles.converters(formulation.blocks), demand)
    rates[ELECTRICITY] = max(rates[ELECTRICITY] + rates[HYDROGEN] * TYPICAL_MWH_PER_KG, yearly_mwh / HOURS_PER_YEAR)
    if rates[ELECTRICITY] == 0:
        sizes = formulation.builder.sizes
        given = [size.terms.fixed for size in sizes if size.quantity.endswith("_mw") and size.terms.fixed]
        rates[ELECTRICITY] = min(given, default=1.0)
    rates[HYDROGEN] = rates[HYDROGEN] or rates[ELECTRICITY] / TYPICAL_MWH_PER_KG
    # A carrier that nobody asks for flows as fast as it is made.
    for block in [*roles.electrolysers(formulation.blocks), *roles.converters(formulation.blocks)]:
        activity = _activity(block, rates)
        for carrier, amount in _amounts(block).items():
            rates[carrier] = rates[carrier] or abs(amount) * activity
    return rates


def _with_converters(converters: list[Block], demand: Rates) -> Rates:
    """Returns the demand with the converters' inputs added, back along each chain of them."""
    rates = defaultdict(float, demand)
    for _ in converters:
        grown = defaultdict(float, demand)
        for block in converters:
            amounts = _amounts(block)
            # Electricity is left out, or a loop through it would grow without end.
            made = [rates[one] / amount for one, amount in amounts.items() if amount > 0 and one != ELECTRICITY]
            for carrier, amount in amounts.items():
                grown[carrier] = max(grown[carrier], demand[carrier] - amount * max(made, default=0))
        rates = grown
    return rates


def _activity(block: Block, rates: Rates) -> float:
    """Returns the activity at which an asset serves the typical flow of an output, or else takes that of an input."""
    amounts = _amounts(block)
    by_outputs = [rates[carrier] / amount for carrier, amount in amounts.items() if amount > 0 and rates[carrier]]
    by_inputs = [rates[carrier] / -amount for carrier, amount in amounts.items() if amount < 0 and rates[carrier]]
    return min(by_outputs or by_inputs, default=0.0)


def _amounts(block: Block) -> dict[Carrier, float]:
    """Returns what one unit of an asset's first variable gives of each carrier. What it takes is negative."""
    flows = {carrier: Flow.total(at_nodes.values()) for carrier, at_nodes in block.balances.injections.items()}
    return {carrier: float(np.mean(flow.terms[0].factor)) for carrier, flow in flows.items()}
