"""Models a power purchase agreement that is delivered through a grid connection.

output[t] = availability[t] power_mw      (availability[t] is 1 for baseload)
0 <= delivered[t] <= output[t]
cost[t] = price[t] output[t] - resale_price[t] (output[t] - delivered[t])

It has no injection of its own: `constraints/metering.py` adds what it delivers to its connection's.
"""

from functools import partial

import numpy as np

from h2plan_api.cases import connection_prices, is_renewable
from h2plan_api.custom_limits import linear_bounds
from h2plan_api.time.series import Floats
from h2plan_api.v1.assets_pb2 import GridConnection, Ppa
from h2plan_api.v1.plan_pb2 import ROLE_SOURCE
from h2plan_optimisation.model.asset_parts import emit
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import ELECTRICITY
from h2plan_optimisation.model.terms import KG_PER_TONNE, Flow, Term
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE

ROLES = AssetRole.CONTRACTED_SUPPLY
# A PPA of which more than this share is resold is a trade more than a supply.
MOSTLY_RESOLD = 0.5


def add(block: Block, ppa: Ppa) -> None:
    """Adds a PPA's size, its output and the delivered part of that, with their cost and CO2."""
    connection = next(one for one in block.case.grid_connections if one.name == ppa.connection)
    availability = np.ones(block.time.step_count) if ppa.baseload else block.time.series(ppa.availability)
    power_mw = block.variables.add_size("power_mw")
    output_mw = block.variables.add_pinned("output_mw", power_mw, availability)
    delivered_mw = block.variables.add("delivered_mw", power_mw, availability * _delivery_matters(block, connection))
    block.balances.throughput, block.balances.delivered_mw = Flow(Term(output_mw)), delivered_mw
    block.balances.inject(ELECTRICITY, ROLE_SOURCE, None)

    resale_price = connection_prices(connection, block.time.timeline)[1]
    block.costs.add("contract", output_mw, block.time.series(ppa.price_per_mwh))
    block.costs.add("resale", output_mw, -resale_price)
    block.costs.add("resale", delivered_mw, resale_price)

    if is_renewable(ppa):
        block.roles |= AssetRole.RENEWABLE_SUPPLY
    if ppa.HasField("co2_kg_per_mwh"):
        emit(block, delivered_mw, ppa.co2_kg_per_mwh / KG_PER_TONNE)
    elif not is_renewable(ppa) and connection.HasField("co2_kg_per_mwh"):
        emit(block, delivered_mw, block.time.series(connection.co2_kg_per_mwh) / KG_PER_TONNE)
    elif not is_renewable(ppa):
        block.roles |= AssetRole.NEEDS_EMISSION_FACTOR

    resold_mw = Flow(Term(output_mw), Term(delivered_mw, -1))
    block.reports.add_series("output_mw", output_mw)
    block.reports.add_series("delivered_mw", delivered_mw)
    block.reports.add_flow("resold_mw", resold_mw)
    if block.time.is_whole_period:
        block.reports.checks.append(partial(_mostly_resold, block, resold_mw))


def _delivery_matters(block: Block, connection: GridConnection) -> bool:
    """Returns whether a cost or a rule depends on what is delivered. If not, that is worked out after the solve."""
    case = block.case
    has_one_price = not (connection.HasField("import_price_per_mwh") or connection.HasField("export_price_per_mwh"))
    limits_co2 = any(quantity == "co2_tonnes" for bound in linear_bounds(case) for _, quantity in bound.totals)
    return bool(not has_one_price or case.emissions.ListFields() or limits_co2 or case.rfnbo.grid_renewable_share)


def _mostly_resold(block: Block, resold_mw: Flow, values: Floats, _: Floats) -> str:
    """Returns a warning if most of the output is resold, or else an empty string."""
    assert block.balances.throughput is not None
    output = block.balances.throughput.evaluate(values).sum()
    if output <= FLOW_TOLERANCE or (share := resold_mw.evaluate(values).sum() / output) <= MOSTLY_RESOLD:
        return ""
    return f"{share:.0%} of {block.name}'s output is resold, so the plan's cost rests on the market's prices."
