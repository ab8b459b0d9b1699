"""Sorts a model's assets by what they do with power and hydrogen.

An asset of size zero does nothing and is left out, except by `having`, `hydrogen_links` and `offtakers`.
"""

from collections.abc import Sequence

import numpy as np

from h2plan_api.v1.plan_pb2 import ROLE_BOTH, ROLE_SINK, ROLE_SOURCE, ROLE_UNSPECIFIED, Role
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import ELECTRICITY, HYDROGEN
from h2plan_optimisation.model.terms import Flow, Term

# Their flows could pass for those of a load, a plant or an electrolyser.
_UNSORTED = AssetRole.CONVERSION | AssetRole.OTHER_CARRIER


def having(blocks: Sequence[Block], role: AssetRole) -> list[Block]:
    """Returns the assets that declare a role, whatever their size."""
    return [block for block in blocks if role in block.roles]


def loads(blocks: Sequence[Block]) -> list[Block]:
    """Returns the demands for electricity: assets that draw power and have no part in hydrogen."""
    return _with_roles(blocks, ROLE_SINK, ROLE_UNSPECIFIED)


def plants(blocks: Sequence[Block]) -> list[Block]:
    """Returns the assets that only supply power: renewables, hydro plants and generators."""
    return _with_roles(blocks, ROLE_SOURCE, ROLE_UNSPECIFIED)


def batteries(blocks: Sequence[Block]) -> list[Block]:
    """Returns the assets that draw power, store it and feed it back."""
    return [block for block in _with_roles(blocks, ROLE_BOTH, ROLE_UNSPECIFIED) if block.variables.level]


def connections(blocks: Sequence[Block]) -> list[Block]:
    """Returns the assets that trade power with the outside: grid connections and power markets."""
    return [block for block in _with_roles(blocks, ROLE_BOTH, ROLE_UNSPECIFIED) if not block.variables.level]


def electrolysers(blocks: Sequence[Block]) -> list[Block]:
    """Returns the assets that make hydrogen from power."""
    return _with_roles(blocks, ROLE_SINK, ROLE_SOURCE)


def fuel_cells(blocks: Sequence[Block]) -> list[Block]:
    """Returns the assets that make power from hydrogen."""
    return _with_roles(blocks, ROLE_SOURCE, ROLE_SINK)


def compressors(blocks: Sequence[Block]) -> list[Block]:
    """Returns the assets that draw power to move hydrogen. A valve is one whose draw is zero."""
    return [block for block in _with_roles(blocks, ROLE_SINK, ROLE_BOTH) if not block.variables.level]


def hydrogen_supplies(blocks: Sequence[Block]) -> list[Block]:
    """Returns the sources of hydrogen that use no power, such as imports."""
    return _with_roles(blocks, ROLE_UNSPECIFIED, ROLE_SOURCE)


def hydrogen_stores(blocks: Sequence[Block]) -> list[Block]:
    """Returns the assets that take hydrogen in, hold it and give it back. Some draw power to do so."""
    stores = {*_with_roles(blocks, ROLE_UNSPECIFIED, ROLE_BOTH), *_with_roles(blocks, ROLE_SINK, ROLE_BOTH)}
    return [block for block in blocks if block in stores and block.variables.level]


def hydrogen_links(blocks: Sequence[Block]) -> list[Block]:
    """Returns the assets that join two hydrogen nodes: compressors, valves and pipelines."""
    return [block for block in blocks if len(block.balances.hydrogen_kg_per_h) == 2 and not block.roles & _UNSORTED]


def offtakers(blocks: Sequence[Block]) -> list[Block]:
    """Returns the assets that hydrogen is delivered to: demands and buyers."""
    return [block for block in blocks if block.balances.delivered_kg_per_h]


def converters(blocks: Sequence[Block]) -> list[Block]:
    """Returns the assets that turn carriers into others in fixed proportions, whatever their size."""
    return having(blocks, AssetRole.CONVERSION)


def ppas_through(connection: Block, blocks: Sequence[Block]) -> list[Block]:
    """Returns the PPAs that a grid connection delivers, whatever their size."""
    return [ppa for ppa in having(blocks, AssetRole.CONTRACTED_SUPPLY) if ppa.asset.connection == connection.name]


def output_of(plants: Sequence[Block]) -> Flow:
    """Returns the total output of plants and PPAs, in MW. That of a PPA counts whether it is delivered or resold."""
    outputs = [one.balances.throughput for one in having(plants, AssetRole.CONTRACTED_SUPPLY)]
    return Flow.total([power_of(plants), *filter(None, outputs)])


def bought_mw(connections: Sequence[Block]) -> Flow:
    """Returns the import that no PPA delivers, in MW."""
    bought = [block.balances.bought_mw for block in connections]
    return Flow(*(Term(variable) for variable in bought if variable and variable.can_be_positive))


def supplied_mw(source: Block) -> Flow:
    """Returns the power that one source brings in. A connection's leaves out what its PPAs deliver."""
    own = source.balances.delivered_mw or source.balances.bought_mw
    if own is None:
        return feed_in_mw([source])
    return Flow(Term(own)) if own.can_be_positive else Flow()


def power_of(blocks: Sequence[Block]) -> Flow:
    """Returns the assets' total net injection of electricity, in MW."""
    return Flow.total(block.balances.power_mw for block in blocks if block.balances.power_mw)


def hydrogen_of(blocks: Sequence[Block]) -> Flow:
    """Returns the assets' total net injection of hydrogen over all nodes, in kg/h."""
    return Flow.total(flow for block in blocks for flow in block.balances.hydrogen_kg_per_h.values())


def feed_in_mw(blocks: Sequence[Block]) -> Flow:
    """Returns the gross power that the assets feed in, such as import or a battery's discharge, in MW."""
    return Flow(*(term for term in _live_terms(blocks) if np.all(term.factor > 0)))


def draw_mw(blocks: Sequence[Block]) -> Flow:
    """Returns the gross power that the assets draw, such as export or a battery's charge, in MW and positive."""
    return Flow(*(term for term in _live_terms(blocks) if np.all(term.factor < 0))).times(-1)


def best_mwh_per_kg(electrolyser: Block) -> float:
    """Returns the energy that an electrolyser needs at its most efficient load, with auxiliaries, in MWh/kg."""
    drawn = {term.variable: -float(term.factor) for term in power_of([electrolyser]).terms}
    return min(
        drawn[term.variable] / float(term.factor) for term in hydrogen_of([electrolyser]).terms if term.factor > 0
    )


def _live_terms(blocks: Sequence[Block]) -> list[Term]:
    """Returns the terms of the assets' power whose variables can be above zero."""
    return [term for term in power_of(blocks).terms if term.variable.can_be_positive]


def _with_roles(blocks: Sequence[Block], electric: Role.ValueType, hydrogen: Role.ValueType) -> list[Block]:
    """Returns the assets that can run, and that have these directions for electricity and for hydrogen."""

    def can_run(block: Block) -> bool:
        terms = hydrogen_of([block]).terms or power_of([block]).terms
        return any(term.variable.can_be_positive for term in terms)

    def has_directions(block: Block) -> bool:
        return block.balances.direction(ELECTRICITY) == electric and block.balances.direction(HYDROGEN) == hydrogen

    return [block for block in blocks if has_directions(block) and can_run(block) and not block.roles & _UNSORTED]
