"""Adds up what comes in through each grid connection's meter, and charges the fees on it.

metered[t] = bought[t] + sum over the connection's PPAs of delivered[t] <= import_mw
cost[t] = import_fee[t] metered[t], and any peak charges
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from h2plan_api.custom_limits import linear_bounds
from h2plan_api.time.series import Floats
from h2plan_api.v1.plan_pb2 import ROLE_BOTH
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import ELECTRICITY
from h2plan_optimisation.model.constraints import peak_charges
from h2plan_optimisation.model.terms import Flow, Term, Variable


def add(blocks: Sequence[Block]) -> None:
    """Brings each PPA's delivery in through its connection, and adds the connections' fees and peak charges."""
    for connection in roles.having(blocks, AssetRole.GRID_SUPPLY):
        if not (bought := connection.balances.bought_mw):
            continue
        ppas = roles.ppas_through(connection, blocks)
        metered_mw = Flow(Term(bought), *(Term(_delivered(ppa)) for ppa in ppas))
        if ppas:
            _deliver(connection, ppas, bought, metered_mw)
        if connection.asset.HasField("import_fee_per_mwh"):
            for term in metered_mw.terms:
                connection.costs.add("fees", term.variable, connection.time.series(connection.asset.import_fee_per_mwh))
        peak_charges.add(connection, metered_mw)


def _deliver(connection: Block, ppas: list[Block], bought: Variable, metered_mw: Flow) -> None:
    """Adds the PPAs' deliveries to the connection's injection, within its limit."""
    assert connection.balances.power_mw is not None
    export = next((term.variable for term in connection.balances.power_mw.terms if term.variable is not bought), None)
    for ppa in ppas:
        connection.balances.inject(ELECTRICITY, ROLE_BOTH, Flow(Term(_delivered(ppa))))
        # Taking it in only to export it is the same as reselling it.
        _delivered(ppa).avoided_with = export
    if size := bought.limit:
        metered = sum(term.symbol for term in metered_mw.terms)
        connection.constraints.require_at_most(metered, size.symbol, lazy=not size.is_sized)
    connection.reports.add_series("bought_mw", bought)
    connection.reports.settlements.append(partial(_share_out, connection, ppas, bought))


def _share_out(connection: Block, ppas: list[Block], bought: Variable, values: Floats) -> None:
    """Lets the PPAs deliver all that they can of the metered import, in proportion to their output.

    A solver is indifferent between that and reselling their power to buy the grid's. Where CO2 has a price or a cap,
    the cleanest deliver first, and one that is dirtier than the grid keeps what the solver gave it.
    """
    case = connection.case
    capped = {name for one in linear_bounds(case) for name, quantity in one.totals if quantity == "co2_tonnes"}
    if capped.intersection(ppa.name for ppa in ppas if _co2_factors(ppa).any()):
        # Such a limit may count some sources and not others, so only the solver knows the best split.
        return
    counts_co2 = bool(case.emissions.ListFields())
    grid_factor = _co2_factors(connection) * counts_co2
    factors = np.array([_co2_factors(ppa) * counts_co2 for ppa in ppas])
    columns = np.array([_delivered(ppa).columns for ppa in ppas])
    is_free = factors <= grid_factor
    outputs = is_free * np.array([roles.output_of([ppa]).evaluate(values) for ppa in ppas])
    metered = values[bought.columns] + (is_free * values[columns]).sum(axis=0)
    for index, own in enumerate(columns):
        cleaner, alike = (
            (outputs * mask).sum(axis=0) for mask in (factors < factors[index], factors == factors[index])
        )
        share = np.divide(metered - cleaner, alike, out=np.zeros_like(alike), where=alike > 0).clip(0, 1)
        values[own] = np.where(is_free[index], share * outputs[index], values[own])
    values[bought.columns] = (metered - outputs.sum(axis=0)).clip(min=0)


def _co2_factors(block: Block) -> Floats:
    return block.balances.emission[1] if block.balances.emission else np.zeros(block.time.step_count)


def _delivered(ppa: Block) -> Variable:
    assert ppa.balances.delivered_mw is not None
    return ppa.balances.delivered_mw
