"""Models a least share of RFNBO hydrogen, and the premium that buyers pay for it.

RFNBO stands for renewable fuel of non-biological origin. The EU's Delegated Regulations 2023/1184 and 2023/1185 say
when its power counts as renewable and how its emissions are counted. All flows are means over one correlation
period.

matched + waived + other + failing >= power of electrolysers, and of what compresses, stores or processes hydrogen
matched <= renewables + the renewable power that batteries hand on;  waived <= power used at exempt prices
yearly sum of (matched + waived) <= yearly sum of the same renewable power           (the volume rule)
passing <= hydrogen made;  passing <= best_yield (matched + waived + other)
other_factor other <= (max_co2_kg_per_kg - other_co2_kg_per_kg) passing
qualifying = passing - (1 - grid_renewable_share) best_yield other
yearly sum of qualifying >= min_share yearly sum of all hydrogen made, that of converters too

A period passes or fails whole, so `failing` or `passing` must be zero in each. These rows leave that out, and
`rfnbo_search` adds it. Where the efficiency varies they understate what qualifies, and never overstate it.
"""

from collections.abc import Sequence

import numpy as np

from h2plan_api.cases import RFNBO_PREMIUM
from h2plan_api.time.series import Floats, Ints
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.asset_parts import add_store
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.constraints.matching import MatchingRule, renewable_plants
from h2plan_optimisation.model.converter_roles import ConverterRoles, hydrogen_handlers
from h2plan_optimisation.model.terms import KG_PER_TONNE, Flow, NamedLimit, Term


class RfnboRule:
    """Adds the variables and rows by which a plan seeks RFNBO hydrogen, as the module's equations give them."""

    def __init__(self, rule: Block, blocks: Sequence[Block], matching: MatchingRule) -> None:
        self._rule = rule
        self.periods = matching.periods
        terms = matching.terms
        self.matched_mw = rule.variables.add_shared("matched_mw", self.periods)
        self.waived_mw = rule.variables.add_shared("waived_mw", self.periods)
        other_mw = rule.variables.add_shared("other_mw", self.periods)
        self.failing_mw = rule.variables.add_shared("failing_mw", self.periods)
        self.passing_kg_per_h = rule.variables.add_shared("passing_kg_per_h", self.periods)
        self.made_kg_per_h = roles.hydrogen_of(matching.electrolysers)
        self.used_mw = Flow.total([matching.electrolysis_mw, roles.power_of(hydrogen_handlers(blocks)).times(-1)])
        best_kg_per_mwh = 1 / min(map(roles.best_mwh_per_kg, matching.electrolysers))
        passing, other = Flow(Term(self.passing_kg_per_h)), Flow(Term(other_mw))
        claimed_mw = Flow(Term(self.matched_mw), Term(self.waived_mw))
        stored_mw = [self._renewable_through(battery) for battery in eligible_batteries(blocks, matching)]
        self.renewable_mw = Flow.total([matching.renewable_mw, *stored_mw])

        self._at_most(self.used_mw, claimed_mw, other, Flow(Term(self.failing_mw)))
        self._at_most(Flow(Term(self.matched_mw)), self.renewable_mw)
        self._at_most(Flow(Term(self.waived_mw)), self.used_mw.times(matching.is_exempt.astype(float)))
        self._at_most(passing, self.made_kg_per_h)
        self._at_most(passing, claimed_mw.times(best_kg_per_mwh), other.times(best_kg_per_mwh))
        factors = [period_means(own, self.periods) for own in other_power_factors(blocks, matching).values()]
        dirtiest = np.max(factors, axis=0)[self.periods] if factors else terms.grid_co2_kg_per_mwh
        room_kg_per_kg = terms.max_co2_kg_per_kg - terms.other_co2_kg_per_kg
        self._at_most(other.times(dirtiest / KG_PER_TONNE), passing.times(room_kg_per_kg / KG_PER_TONNE))
        if matching.is_exempt.any():
            beyond = Flow.total([claimed_mw, self.renewable_mw.times(-1)])
            limit = NamedLimit("rfnbo (the volume rule)", np.nan, "MWh a year")
            fault = "claims {amount} a year more than its plants make"
            rule.constraints.limit_yearly_sum(beyond, 0, "MWh", fault, limit)

        converters = ConverterRoles(blocks)
        burns_fuel = bool(roles.having(roles.plants(blocks), AssetRole.BURNS_FUEL) or converters.power_makers)
        unrenewable_share = 1 - (0 if burns_fuel else terms.grid_renewable_share)
        self.qualifying_kg_per_h = Flow.total([passing, other.times(-unrenewable_share * best_kg_per_mwh)])
        if terms.min_share:
            all_made = Flow.total([self.made_kg_per_h, roles.hydrogen_of(converters.sources)])
            missing = Flow.total([all_made.times(terms.min_share), self.qualifying_kg_per_h.times(-1)])
            limit = NamedLimit("rfnbo.min_share", terms.min_share, "kg a year")
            rule.constraints.limit_yearly_sum(missing, 0, "kg", "falls {amount} a year short of `min_share`", limit)
        buyers = [block for block in roles.offtakers(blocks) if block.asset.HasField("rfnbo_price_per_kg")]
        sold_kg_per_h = Flow.total(map(_sell_with_premium, buyers))
        # Each of these flows earns money as RFNBO hydrogen, so at least as much must qualify in each year.
        self.claims = [sold_kg_per_h]
        if buyers:
            beyond = Flow.total([sold_kg_per_h, self.qualifying_kg_per_h.times(-1)])
            rule.constraints.limit_yearly_sum(beyond, 0, "kg", "sells {amount} a year more than qualifies", None)

    def _at_most(self, flow: Flow, *bounds: Flow) -> None:
        """Requires a flow to sum, in each correlation period, to no more than the bounds together."""
        self._rule.constraints.require_at_most(flow, Flow.total(bounds), windows=self.periods)

    def _renewable_through(self, battery: Block) -> Flow:
        """Tracks a battery's renewable content, and returns its renewable discharge less its renewable charge."""
        rule = self._rule
        asset = battery.asset
        hours = battery.time.step_hours
        charge, discharge, _ = battery.constraints.opposed[0]
        assert battery.variables.level is not None
        taken, given = (rule.variables.add(f"{battery.name}.renewable_{way}_mw") for way in ("charge", "discharge"))
        content = add_store(rule, f"{battery.name}.renewable_level_mwh", battery.variables.sizes["energy_mwh"])
        for part, whole in [(taken, charge), (given, discharge), (content, battery.variables.level)]:
            rule.constraints.require_at_most(part.now, whole.now)
        kept = (1 - asset.standing_loss_per_hour) ** hours
        gain = hours * (asset.charge_efficiency * taken.now - given.now / asset.discharge_efficiency)
        rule.constraints.require_at_most(content.now, kept * content.before + gain)
        return Flow(Term(given), Term(taken, -1))


def _sell_with_premium(buyer: Block) -> Flow:
    """Lets any part of what a buyer draws earn the RFNBO premium, and returns that part, in kg/h."""
    asset = buyer.asset
    drawn = roles.hydrogen_of([buyer]).times(-1)
    kept = 1 - getattr(asset, "leakage", 0)
    rfnbo_kg_per_h = buyer.variables.add("rfnbo_kg_per_h")
    buyer.constraints.require_at_most(Flow(Term(rfnbo_kg_per_h)), drawn)
    premium = buyer.time.series(asset.rfnbo_price_per_kg) - buyer.time.series(asset.price_per_kg)
    buyer.costs.add(RFNBO_PREMIUM, rfnbo_kg_per_h, -kept * premium)
    buyer.reports.add_series(rfnbo_kg_per_h.name, rfnbo_kg_per_h, kept)
    return Flow(Term(rfnbo_kg_per_h))


def eligible_batteries(blocks: Sequence[Block], matching: MatchingRule) -> list[Block]:
    """Returns the batteries that may hand on renewable power.

    They stand behind the same connection as a plant that counts or an electrolyser: in a network, at the same bus.
    """
    batteries = roles.batteries(blocks)
    if not batteries or not batteries[0].case.network.buses:
        return batteries
    on_site = [block for block in matching.plants if AssetRole.CONTRACTED_SUPPLY not in block.roles]
    buses = {block.asset.bus for block in [*on_site, *matching.electrolysers]}
    return [battery for battery in batteries if battery.asset.bus in buses]


def other_power_factors(blocks: Sequence[Block], matching: MatchingRule | None) -> dict[Block, Floats]:
    """Returns the CO2 of each source of power that is not fully renewable, in kg/MWh, or NaN where it is unknown.

    With `matching`, grid power follows the EU's rules, and otherwise each connection's own factor. What a PPA delivers
    is grid power unless the PPA counts as renewable, as a contract cannot make it cleaner. It can make it dirtier.
    """
    factors = {}
    is_renewable_zone = bool(matching and matching.is_renewable_zone)
    counted = renewable_plants(blocks, blocks[0].case.matching.renewables)
    for block in [*roles.connections(blocks), *roles.plants(blocks)]:
        is_import = AssetRole.GRID_SUPPLY in block.roles and roles.feed_in_mw([block]).terms
        own = _co2_kg_per_mwh(block)
        if is_import and matching and matching.terms.HasField("grid_co2_kg_per_mwh"):
            own = np.full(block.time.step_count, matching.terms.grid_co2_kg_per_mwh)
        if AssetRole.BURNS_FUEL in block.roles or (is_import and not is_renewable_zone):
            factors[block] = own
        for ppa in roles.ppas_through(block, blocks):
            if ppa not in counted:
                of_grid = np.zeros_like(own) if is_renewable_zone else own
                factors[ppa] = np.maximum(of_grid, np.nan_to_num(_co2_kg_per_mwh(ppa)))
    converters = ConverterRoles(blocks)
    for block in converters.power_makers:
        factor = converters.conversions.power_co2_kg_per_mwh(block.asset)
        # Power from hydrogen alone was only stored, as a fuel cell's is.
        if factor != 0 or block not in converters.burners:
            factors[block] = np.full(block.time.step_count, np.nan if factor is None else factor)
    return factors


def _co2_kg_per_mwh(block: Block) -> Floats:
    emission = block.balances.emission
    return KG_PER_TONNE * emission[1] if emission else np.full(block.time.step_count, np.nan)


def period_means(values: Floats, periods: Ints) -> Floats:
    """Returns the mean of the steps' values in each period."""
    means: Floats = np.bincount(periods, values) / np.bincount(periods)
    return means
