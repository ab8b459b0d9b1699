"""Caps CO2, as an amount and as an intensity. Each sum is over a year, or over the mean year.

sum of emitted[t] <= max_tonnes_per_year
sum of (emitted[t] - exported[t]) <= max_kg_per_kg sum of hydrogen delivered[t], to converters too
sum of (emitted[t] - exported[t]) <= max_kg_per_mwh sum of (loads[t] + power that goes into a product[t])

A traced figure is not linear, so an intensity cap is held in a form that is never looser than it:

- Export carries the CO2 of the cleanest power that could be in it, stored power included.
- Only final use earns an allowance. Power that is burnt in a battery, in a poor efficiency, in a circle of
  compressors, in a leaking tank, in a fuel cell, or in hydrogen that nobody asked for, earns none.
- Nor does the power of a store's compressor, of a converter between hydrogen nodes, or of standby.
- Where a store need not end as it began, what it gains earns an allowance and what it loses gives that back.

`validation/conversion_rules.py` refuses the converters with which no such form is safe.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from h2plan_api.hydrogen import reach_kg_per_h
from h2plan_api.time.series import Floats
from h2plan_api.v1.case_pb2 import Emissions
from h2plan_api.v1.series_pb2 import Series
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.converter_roles import ConverterRoles, activity_of
from h2plan_optimisation.model.terms import KG_PER_TONNE, Flow, NamedLimit, Term

FAULT = "is exceeded by {amount} of CO2 a year"
UNIT = "t CO2 a year"
STRICTER = (
    "That cap is held in a linear form, which here can be stricter than the traced figure. `max_tonnes_per_year` and "
    "`price_per_tonne` are exact."
)
NewRule = Callable[[str], Block]


class Yearly(NamedTuple):
    """Stands for a flow's yearly sum, plus a constant amount."""

    flow: Flow
    amount: float = 0.0

    def times(self, factor: float) -> "Yearly":
        """Returns this sum with both its flow and its amount multiplied by a factor."""
        return Yearly(self.flow.times(factor), self.amount * factor)

    def plus(self, *flows: Flow) -> "Yearly":
        """Returns this sum with more flows added to it."""
        return Yearly(Flow.total([self.flow, *flows]), self.amount)


def cap_amount(new_rule: NewRule, blocks: Sequence[Block], caps: Emissions) -> None:
    """Adds the cap `max_tonnes_per_year`, if the case has it and anything emits."""
    if caps.HasField("max_tonnes_per_year") and _emitted(blocks).terms:
        _add(new_rule, caps, "max_tonnes_per_year", _emitted(blocks), Yearly(Flow(), caps.max_tonnes_per_year))


def cap_intensities(new_rule: NewRule, blocks: Sequence[Block], caps: Emissions, charges_fuel_cells: bool) -> None:
    """Adds `max_kg_per_mwh` and `max_kg_per_kg`.

    Which kg a fuel cell burns is not linear, so the first has two safe forms. One counts all bought hydrogen that is
    not delivered. With `charges_fuel_cells`, each kg that is burnt counts as the worse of bought and made instead.
    """
    keys = [key for key in ("max_kg_per_mwh", "max_kg_per_kg") if caps.HasField(key)]
    if not keys or not _emitted(blocks).terms:
        return
    exported = roles.draw_mw(roles.connections(blocks)).times(_least_tonnes_per_mwh(blocks))
    for key in keys:
        cap_tonnes = getattr(caps, key) / KG_PER_TONNE
        counted = blocks
        if key == "max_kg_per_kg":
            allowance = _hydrogen_used(blocks).times(cap_tonnes)
        elif roles.fuel_cells(blocks) and not charges_fuel_cells:
            allowance = _allowance_with_fuel_cells(blocks, cap_tonnes)
        else:
            allowance = _allowance_for_power(blocks, cap_tonnes)
            counted = _emitting_into_power(blocks)
        if _emitted(counted).terms or roles.fuel_cells(blocks):
            rule = _add(new_rule, caps, key, Flow.total([_emitted(counted), exported.times(-1)]), allowance)
            has_other_uses = roles.loads(blocks) or roles.converters(blocks)
            may_be_stricter = exported.terms or roles.fuel_cells(blocks) or (key == "max_kg_per_kg" and has_other_uses)
            rule.constraints.infeasibility_note = STRICTER if may_be_stricter else ""


def has_two_forms(blocks: Sequence[Block]) -> bool:
    """Returns whether it depends on the plan which form of `max_kg_per_mwh` is the stricter."""
    burns_own_hydrogen = roles.fuel_cells(blocks) and roles.electrolysers(blocks)
    return bool(burns_own_hydrogen and (roles.hydrogen_supplies(blocks) or roles.compressors(blocks)))


def _add(new_rule: NewRule, caps: Emissions, key: str, tonnes_per_h: Flow, allowance: Yearly) -> Block:
    """Adds the cap named `key` as a new rule, which keeps the yearly CO2 within an allowance, and returns that rule."""
    rule = new_rule(f"emissions.{key}")
    beyond = Flow.total([tonnes_per_h, allowance.flow.times(-1)])
    limit = NamedLimit(rule.name, getattr(caps, key), UNIT)
    rule.constraints.limit_yearly_sum(beyond, allowance.amount, "t", FAULT, limit, caps.in_each_year)
    return rule


def _emitted(blocks: Sequence[Block]) -> Flow:
    """Returns the CO2 that the assets emit together, in t/h."""
    return Flow(*(Term(*block.balances.emission) for block in blocks if block.balances.emission))


def _emitting_into_power(blocks: Sequence[Block]) -> list[Block]:
    """Returns the assets whose CO2 may end up in electricity, apart from bought hydrogen."""
    of_carriers = AssetRole.CONVERSION | AssetRole.OTHER_CARRIER
    burns_hydrogen = bool(roles.fuel_cells(blocks))
    return [
        block
        for block in blocks
        if (burns_hydrogen if block.roles & of_carriers else block.balances.power_mw or block.balances.delivered_mw)
    ]


def _tonnes_per_unit(block: Block) -> Floats:
    """Returns an asset's CO2 in each step, in tonnes for each MWh or kg supplied, or zero if it has no factor."""
    return block.balances.emission[1] if block.balances.emission else np.zeros(block.time.step_count)


def _least_tonnes_per_mwh(blocks: Sequence[Block]) -> Floats | float:
    """Returns the least CO2 that power can carry in each step, in t/MWh."""
    importing = [block for block in roles.connections(blocks) if roles.feed_in_mw([block]).terms]
    sources = [*roles.plants(blocks), *importing, *roles.having(blocks, AssetRole.CONTRACTED_SUPPLY)]
    cells = roles.fuel_cells(blocks)
    converters = ConverterRoles(blocks)
    has_inflow = any(battery.asset.HasField("inflow_mw") for battery in roles.batteries(blocks))
    if has_inflow or converters.power_makers or (cells and converters.sources):
        return 0.0
    floors = [_tonnes_per_unit(block) for block in sources]
    if roles.batteries(blocks) or (cells and roles.electrolysers(blocks)):
        # A store hands on the power of any other step, and losses only make that dirtier.
        floors += [np.full(block.time.step_count, _least_ever(block)) for block in sources]
    for cell in cells:
        kg_per_mwh = -float(roles.hydrogen_of([cell]).terms[0].factor)
        floors += [kg_per_mwh * _tonnes_per_unit(supply) for supply in roles.hydrogen_supplies(blocks)]
    return np.min(floors, axis=0) if floors else 0.0


def _least_ever(source: Block) -> float:
    """Returns a lower bound on a source's CO2 over all time, in t/MWh."""
    factor = getattr(source.asset, "co2_kg_per_mwh", None)
    if source.balances.delivered_mw and not source.asset.HasField("co2_kg_per_mwh"):
        factor = next(one for one in source.case.grid_connections if one.name == source.asset.connection).co2_kg_per_mwh
    # A model of operation holds only some steps of a series.
    if isinstance(factor, Series) and factor.values and source.case.HasField("operation"):
        return 0.0
    return float(_tonnes_per_unit(source).min())


def _stock_gain(stores: Sequence[Block]) -> Flow:
    """Returns how fast the stores' levels rise, per hour. That of a store that ends as it began is left out."""
    terms = []
    for store in stores:
        level = store.variables.level
        if level and (store.case.HasField("operation") or store.asset.HasField(f"final_{level.name}")):
            per_hour = 1 / store.time.step_hours
            terms += [Term(level, per_hour), Term(level, -per_hour, is_before=True)]
    return Flow(*terms)


def _hydrogen_used(blocks: Sequence[Block]) -> Yearly:
    """Returns the kg that earn an allowance: those that offtakers and converters ask for, and stores gain."""
    asked = [_asked_for(block) for block in roles.offtakers(blocks)]
    used = Yearly(_stock_gain(roles.hydrogen_stores(blocks)), sum(one.amount for one in asked))
    converters = ConverterRoles(blocks)
    return used.plus(*(one.flow for one in asked), *map(converters.hydrogen_taken_kg_per_h, converters.offtakers))


def _asked_for(offtaker: Block) -> Yearly:
    """Returns the kg delivered to an offtaker, less the surplus of a demand with a yearly minimum and no maximum."""
    delivered = offtaker.balances.delivered_kg_per_h
    asset = offtaker.asset
    assert delivered is not None
    has_minimum = hasattr(asset, "min_kg_per_year") and asset.HasField("min_kg_per_year")
    if not has_minimum or asset.HasField("max_kg_per_year"):
        return Yearly(delivered)
    if asset.HasField("demand_kg_per_h") and offtaker.case.HasField("operation"):
        # No window knows the series' yearly sum.
        return Yearly(delivered)
    *by_series, _flexible = delivered.terms
    series_kg = float(offtaker.time.years.sums(offtaker.time.series(asset.demand_kg_per_h)).max())
    return Yearly(Flow(*by_series, constant=delivered.constant), max(asset.min_kg_per_year - series_kg, 0))


def _served_mw(blocks: Sequence[Block]) -> Flow:
    """Returns the power that earns an allowance, in MW: what loads and other products take, and batteries gain."""
    converters = ConverterRoles(blocks)
    makers = [block for block in converters.all if converters.conversions.main_outputs[block.name]]
    converted_mw = [activity_of(one).times(one.asset.electricity_mwh) for one in makers if one.asset.electricity_mwh]
    loads_mw = roles.power_of(roles.loads(blocks)).times(-1)
    return Flow.total([loads_mw, _stock_gain(roles.batteries(blocks)), *converted_mw])


def _allowance_for_power(blocks: Sequence[Block], cap_tonnes_per_mwh: float) -> Yearly:
    """Returns the tonnes that `max_kg_per_mwh` allows, in the form that counts only the CO2 of power."""
    makers = {block: roles.best_mwh_per_kg(block) for block in roles.electrolysers(blocks)}
    converters = ConverterRoles(blocks)
    for block in converters.sources:
        makers[block] = block.asset.electricity_mwh / converters.conversions.hydrogen_kg(block.asset.outputs)
    useful = [
        block
        for block in roles.compressors(blocks)
        if block.asset.from_node not in reach_kg_per_h(block.case, block.asset.to_node)
    ]
    used_mw = [_served_mw(blocks), roles.power_of(useful).times(-1)]
    used_mw += [roles.hydrogen_of([block]).times(mwh_per_kg) for block, mwh_per_kg in makers.items()]
    # Each kg that is dumped gives back the most that it can have earned.
    most_mwh_per_kg = max(makers.values(), default=0) - sum(float(term.factor) for term in roles.power_of(useful).terms)
    allowance = _hydrogen_dumped(blocks).times(-most_mwh_per_kg).plus(*used_mw).times(cap_tonnes_per_mwh)
    bought = [float(_tonnes_per_unit(supply).max()) for supply in roles.hydrogen_supplies(blocks)]
    burnt_tonnes_per_kg = max([cap_tonnes_per_mwh * most_mwh_per_kg, *bought])
    return allowance.plus(roles.hydrogen_of(roles.fuel_cells(blocks)).times(burnt_tonnes_per_kg))


def _hydrogen_dumped(blocks: Sequence[Block]) -> Yearly:
    """Returns the kg that tanks and converters between nodes lose, or that a demand takes without asking for them."""
    flows = []
    amount = 0.0
    for store in roles.hydrogen_stores(blocks):
        if store.variables.level and store.asset.standing_loss_per_hour:
            hours = store.time.step_hours
            lost_share = 1 - (1 - store.asset.standing_loss_per_hour) ** hours
            flows.append(Flow(Term(store.variables.level, lost_share / hours, is_before=True)))
    for offtaker in roles.offtakers(blocks):
        delivered = offtaker.balances.delivered_kg_per_h
        if delivered and (asked := _asked_for(offtaker)).flow is not delivered:
            flows += [delivered, asked.flow.times(-1)]
            amount -= asked.amount
    flows.append(roles.hydrogen_of(ConverterRoles(blocks).processors).times(-1))
    return Yearly(Flow.total(flows), amount)


def _allowance_with_fuel_cells(blocks: Sequence[Block], cap_tonnes_per_mwh: float) -> Yearly:
    """Returns the tonnes that `max_kg_per_mwh` allows, in the form that counts all CO2.

    A delivered kg was either made, and earns its power's allowance, or bought, and takes its own CO2 out of the count.
    It is given the least of those.
    """
    earned = [cap_tonnes_per_mwh * roles.best_mwh_per_kg(block) for block in roles.electrolysers(blocks)]
    earned += [float(_tonnes_per_unit(supply).min()) for supply in roles.hydrogen_supplies(blocks)]
    earned += [0.0] * len(ConverterRoles(blocks).sources)
    return _hydrogen_used(blocks).times(min(earned, default=0)).plus(_served_mw(blocks).times(cap_tonnes_per_mwh))
