"""Models temporal correlation: electrolysis is matched to own renewables within each hour, calendar month or year.

sum over the period of (electrolysis[t] unless exempt + charge[t] - discharge[t] - renewables[t]) <= unmatched
yearly sum of unmatched <= (1 - min_share) yearly sum of electrolysis
yearly sum of (renewables[t] + discharge[t] - charge[t]) >= min_share yearly sum of electrolysis      (the volume rule)

Batteries pass on what they were given, so charging must be matched too, whoever uses it and also at exempt prices.
"""

from collections.abc import Sequence

import numpy as np

from h2plan_api.cases import connection_prices
from h2plan_api.clean_hydrogen import rfnbo_terms
from h2plan_api.time import clock
from h2plan_api.time.series import Flags, Floats, Ints
from h2plan_api.v1.case_pb2 import MATCHING_PERIOD_ANNUAL, MATCHING_PERIOD_HOURLY
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.terms import Flow, NamedLimit, Term
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE

SHORT_OF_VOLUME = "needs {amount} a year more from the plants that count, as an exempt price waives only the timing"


class MatchingRule:
    """Adds the rows that hold a case's least share of temporal correlation (`matching`), and measures that share.

    Attributes:
        terms: The case's terms for RFNBO hydrogen.
        periods: The correlation period of each step, counted from 0.
        is_hourly: Whether each step is matched by the hour.
        is_exempt: Whether each step's price is low enough to waive the timing.
        plants: The plants whose power counts.
        electrolysers: The assets whose power must be matched.
        electrolysis_mw: The power that those draw.
        is_renewable_zone: Whether the grid is so renewable that import counts too.
        renewable_mw: The power that counts, without what batteries hand on.
    """

    def __init__(self, rule: Block, blocks: Sequence[Block]) -> None:
        self._rule = rule
        terms = rule.case.matching
        self.terms = rfnbo_terms(rule.case)
        self.is_hourly = np.full(rule.time.step_count, terms.period == MATCHING_PERIOD_HOURLY)
        if not terms.period:
            self.is_hourly = is_from_year(rule, self.terms.hourly_from_year)
        self.periods = periods_of(rule, self.is_hourly, is_annual=terms.period == MATCHING_PERIOD_ANNUAL)
        if terms.period != MATCHING_PERIOD_ANNUAL:
            rule.constraints.keep_together(self.periods)
        self.is_exempt = self._exempt_steps(blocks)
        self.plants = renewable_plants(blocks, terms.renewables)
        self.electrolysers = roles.having(blocks, AssetRole.ELECTROLYSIS)
        self.electrolysis_mw = roles.power_of(self.electrolysers).times(-1)
        self.is_renewable_zone = self.terms.grid_renewable_share > self.terms.renewable_zone_share
        imports = roles.bought_mw(roles.connections(blocks) if self.is_renewable_zone else [])
        self.renewable_mw = Flow.total([roles.output_of(self.plants), imports])

        self._cover_mw = Flow.total([self.renewable_mw, roles.power_of(roles.batteries(blocks))])
        to_match = self.electrolysis_mw.times(np.where(self.is_exempt, 0.0, 1.0))
        self._uncovered_mw = Flow.total([to_match, self._cover_mw.times(-1)])
        if terms.min_share and self.electrolysers:
            self._constrain(terms.min_share, is_annual=terms.period == MATCHING_PERIOD_ANNUAL)

    def matched_share(self, values: Floats) -> float | None:
        """Returns the share of electrolysis that is matched or exempt, within the volume rule.

        It is None where there is no electrolysis.
        """
        if not self.electrolysers:
            return None
        time = self._rule.time
        weights = time.years.shares[time.years.of_step]
        years = time.calendar_years.of_times(time.timeline.stamps_s)
        electrolysis = weights * self.electrolysis_mw.evaluate(values)
        if electrolysis.sum() < FLOW_TOLERANCE:
            return None
        by_period = np.bincount(self.periods, weights * self._uncovered_mw.evaluate(values)).clip(min=0)
        mistimed = np.bincount(years[first_steps(self.periods)], by_period)
        missing = np.bincount(years, electrolysis - weights * self._cover_mw.evaluate(values))
        return round(max(1 - float(np.maximum(mistimed, missing).sum() / electrolysis.sum()), 0), 9)

    def _constrain(self, min_share: float, is_annual: bool) -> None:
        """Adds the rows that hold `min_share`: one for each correlation period, and the limits on yearly sums."""
        rule = self._rule
        limit = NamedLimit("matching.min_share", min_share, "MWh a year")
        # A window of operation cannot know the year's volume, so there it is only checked afterwards.
        if is_annual or (self.is_exempt.any() and not rule.case.HasField("operation")):
            missing_mw = Flow.total([self.electrolysis_mw.times(min_share), self._cover_mw.times(-1)])
            fault = "falls {amount} a year short of `min_share`" if is_annual else SHORT_OF_VOLUME
            rule.constraints.limit_yearly_sum(missing_mw, 0, "MWh", fault, limit)
        if is_annual:
            return
        if min_share == 1:
            unmatched = rule.constraints.add_slack("unmatched_mw", "MWh", "first fails at {time}, by {amount}")
        else:
            unmatched = rule.variables.add("unmatched_mw")
            beyond = Flow.total([Flow(Term(unmatched)), self.electrolysis_mw.times(min_share - 1)])
            rule.constraints.limit_yearly_sum(beyond, 0, "MWh", "falls {amount} a year short of `min_share`", limit)
        rule.constraints.require_at_most(self._uncovered_mw, Flow(Term(unmatched)), windows=self.periods)

    def _exempt_steps(self, blocks: Sequence[Block]) -> Flags:
        """Returns whether each step is exempt, as power is cheap outright or beside the price of CO2 allowances."""
        rule = self._rule
        terms = rule.case.matching
        importing = [one for one in roles.having(blocks, AssetRole.GRID_SUPPLY) if one.asset.HasField("import_mw")]
        if terms.HasField("market_price_per_mwh"):
            price = rule.time.series(terms.market_price_per_mwh)
        elif importing:
            price = connection_prices(importing[0].asset, rule.time.timeline)[0]
        else:
            return np.zeros(rule.time.step_count, dtype=bool)
        is_exempt: Flags = price <= terms.exempt_price_per_mwh
        if self.terms.HasField("ets_price_per_tonne"):
            is_exempt |= price < self.terms.ets_factor * rule.time.series(self.terms.ets_price_per_tonne)
        return is_exempt


def renewable_plants(blocks: Sequence[Block], names: Sequence[str]) -> list[Block]:
    """Returns the renewables, hydro plants and PPAs with those names, or all of them where no name is given."""
    return [block for block in roles.having(blocks, AssetRole.RENEWABLE_SUPPLY) if not names or block.name in names]


def is_from_year(block: Block, year: int) -> Flags:
    """Returns whether each step starts in that year or later, in local time."""
    is_later: Flags = clock.months_since_1970(block.time.timeline.local_quarters_s[:, 0]) // 12 + 1970 >= year
    return is_later


def periods_of(block: Block, is_hourly: Flags, is_annual: bool) -> Ints:
    """Returns each step's correlation period, from 0: its clock hour where asked, and else its month or its year."""
    timeline = block.time.timeline
    local_s = timeline.local_quarters_s[:, 0]
    years = block.time.calendar_years.of_times(timeline.stamps_s)
    # The hour that the clock repeats is two hours.
    hour_starts_s = timeline.stamps_s - local_s % 3600
    marks = np.where(is_hourly, hour_starts_s, 0 if is_annual else clock.months_since_1970(local_s))
    # No period spans two years, or two scenarios of a window.
    opens = (np.diff(marks) != 0) | (np.diff(block.time.years.of_step) != 0)
    if not block.case.HasField("operation") or block.time.is_whole_period:
        opens |= np.diff(years) != 0
    return np.concatenate([[0], np.cumsum(opens)])


def first_steps(periods: Ints) -> Ints:
    """Returns the index of the first step of each period."""
    return np.flatnonzero(np.diff(periods, prepend=-1))
