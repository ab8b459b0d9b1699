"""Keeps the penalty on a shortfall out of a run's shadow prices.

Where one more unit could not be supplied, as with a stack at full load, a balance's dual can rest on that penalty.
"""

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_optimisation.accounting.trade import power_prices
from h2plan_optimisation.model.block.constraints import SLACK_WEIGHTS
from h2plan_optimisation.model.carriers import ELECTRICITY, HYDROGEN, Carrier, carrier_at
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.market import Prices
from h2plan_optimisation.operation.money import least_penalty_per_mwh

# A price above this share of the penalty rests on it. That is still five times the case's dearest cost.
PENALTY_SHARE = 0.05
# The same at a node of another carrier, a unit of which can take many MWh to make.
NODE_PENALTY_SHARE = 0.25


def highest_prices(formulation: Formulation) -> dict[Carrier, float]:
    """Returns, for a unit of each carrier, the price above which a dual holds a penalty."""
    penalty = least_penalty_per_mwh(formulation)
    highest = {ELECTRICITY: PENALTY_SHARE * penalty, HYDROGEN: PENALTY_SHARE * penalty * SLACK_WEIGHTS["kg"]}
    for node in formulation.case.nodes:
        highest[carrier_at(formulation.case, node.name)[0]] = NODE_PENALTY_SHARE * penalty * SLACK_WEIGHTS[node.unit]
    return highest


def without_penalties(formulation: Formulation, values: Floats, duals: Prices) -> tuple[Prices, list[str]]:
    """Returns the prices that hold no penalty, and a warning for each carrier whose duals did.

    Power then has the price of the dearest that was paid for. Hydrogen or another carrier has no prices at all.
    """
    warnings = []
    ceilings = highest_prices(formulation)

    def is_penalised(carrier: Carrier, series: list[Floats], outcome: str) -> bool:
        steps = np.abs(series).max(axis=0, initial=0) > ceilings[carrier]
        if steps.any():
            when = formulation.blocks[0].time.when(steps)
            warnings.append(f"No more {carrier.name} could be supplied at any price {when}, so {outcome}.")
        return bool(steps.any())

    power, hydrogen, others = duals
    if is_penalised(ELECTRICITY, list(power.values()), "its price there is the dearest that was paid"):
        paid = power_prices(formulation, values, duals)
        power = {bus: np.where(np.abs(own) > ceilings[ELECTRICITY], paid[bus], own) for bus, own in power.items()}
    unpriced = "it has no shadow price"
    if is_penalised(HYDROGEN, list(hydrogen.values()), unpriced):
        hydrogen = {}
    carriers = {node: carrier_at(formulation.case, node)[0] for node in others}
    others = {node: own for node, own in others.items() if not is_penalised(carriers[node], [own], unpriced)}
    return Prices(power, hydrogen, others), warnings
