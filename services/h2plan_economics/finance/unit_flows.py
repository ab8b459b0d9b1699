"""Lays out what one unit of a capacity costs in each year of a project, in real money before tax.

Payments fall at a year's end, and year 0 is when operation starts.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from h2plan_api.life.escalation import discount_factors, real_growth
from h2plan_api.life.stages import construction_shares, salvages_parts, stage_of_years, stage_years
from h2plan_api.life.vintages import SLACK_YEARS, VintageSpan
from h2plan_api.time.series import Floats, floats
from h2plan_api.v1.assets_pb2 import Capacity
from h2plan_api.v1.case_pb2 import SALVAGE_NONE, SALVAGE_STRAIGHT_LINE, Case, Finance
from h2plan_api.v1.economics_pb2 import UnitCashFlows
from h2plan_api.v1.finance_pb2 import ITEM_CAPEX, ITEM_FIXED_OM, ITEM_REPLACEMENT, Item
from h2plan_economics.finance.annuities import annuity_factor


class Purchase(NamedTuple):
    """Describes one purchase of a unit or of its part."""

    time: float  # in years
    cost: float
    life_years: float


class UnitHistory:
    """Finds when one unit of a vintage and its part are bought, given the hours that it runs in each project year.

    Attributes:
        purchases: Those of the whole unit.
        renewals: Those of its part.
        start: The year at whose end it comes into use.
        end: The last year in which it stands.
    """

    def __init__(self, case: Case, span: VintageSpan, hours_by_year: Floats) -> None:
        self._case, self._span, self._finance = case, span, case.finance
        self._stage_of_year, stages = stage_of_years(case), stage_years(case)
        self.start, self.end = stages[span.stage].first_year - 1, stages[span.last_stage].last_year
        self._hours_run = np.append(0, np.cumsum(hours_by_year))
        bought = list(span.purchases(self._stage_of_year, self.end))
        self._last_terms = bought[-1][1] if bought else None
        self.purchases = [
            Purchase(time, terms.capex * self._growth(ITEM_CAPEX, time), terms.lifetime_years) for time, terms in bought
        ]
        by_wear = [part for purchase in self.purchases for part in self._parts_by_wear(purchase)]
        self.renewals = sorted([*by_wear, *self._listed_parts()])

    def cash_flows(self) -> UnitCashFlows:
        """Returns its investment, replacements and upkeep in each year, and its salvage value."""
        span, finance = self._span, self._finance
        flows = UnitCashFlows(asset=span.asset, quantity=span.quantity, stage=span.stage, build_year=self.start)
        investment, replacement, fixed_om, lease = np.zeros((4, finance.project_years + 1))
        purchases = self.purchases
        if purchases and (shares := construction_shares(finance)):
            flows.construction.extend(purchases[0].cost * share / sum(shares) for share in shares)
            purchases = purchases[1:]
        for time, cost, _ in purchases:
            # What is due inside a year is booked at its end, with the interest until then.
            year = min(year_of(time + finance.investment_year), self.end)
            investment[year] += cost * (1 + finance.discount_rate) ** (year - time - finance.investment_year)
        for time, cost, _ in self.renewals:
            replacement[year_of(time)] += cost
        years = range(self.start + 1, self.end + 1)
        fixed_om[years] = [self._terms_at(year - 1).fixed_om for year in years]
        fixed_om *= real_growth(finance, span.asset, ITEM_FIXED_OM)
        lease[years] = span.terms_in(span.stage).annual_cost * self._growth(ITEM_CAPEX, self.start)
        flows.investment.extend(investment.tolist())
        flows.replacement.extend(replacement.tolist())
        flows.upkeep.extend((lease + fixed_om).tolist())
        flows.fixed_om.extend(fixed_om.tolist())
        flows.part_salvage = self._part_salvage()
        flows.salvage = self._salvage() + flows.part_salvage
        flows.salvage_year = self.end if self.end < finance.project_years else 0
        return flows

    def _terms_at(self, time: float) -> Capacity:
        """Returns the capacity as the stage gives it in which a time falls."""
        return self._span.terms_in(self._stage_of_year[min(math.floor(time + SLACK_YEARS), self.end - 1)])

    def _growth(self, item: Item.ValueType, time: float) -> float:
        yearly = real_growth(self._finance, self._span.asset, item)[1]
        return float(yearly**time)

    def _part(self, time: float, life_years: float) -> Purchase:
        cost = self._terms_at(time).replacement.cost * self._growth(ITEM_REPLACEMENT, time)
        return Purchase(time, cost, life_years)

    def _parts_by_wear(self, purchase: Purchase) -> Iterator[Purchase]:
        """Yields the parts that age or running hours call for, until the unit is bought again or ends."""
        until = min(purchase.time + purchase.life_years, self.end)
        time = purchase.time + self._part_life_years(purchase.time)
        while time < until - SLACK_YEARS:
            life_years = self._part_life_years(time)
            if self._terms_at(time).HasField("replacement"):
                yield self._part(time, life_years)
            time += life_years

    def _part_life_years(self, time: float) -> float:
        """Returns how long a part lasts that is new at that time. The unit's last year stands for any later one."""
        part = self._terms_at(time).replacement
        if not part.running_hours:
            return part.every_years or math.inf
        run = self._hours_run[: self.end + 1]
        due_hours = np.interp(time, np.arange(len(run)), run) + part.running_hours
        year = min(int(run.searchsorted(due_hours)), self.end)
        hours = run[year] - run[year - 1]
        return float(year + (due_hours - run[year]) / hours - time) if hours > 0 else math.inf

    def _listed_parts(self) -> Iterator[Purchase]:
        """Yields the parts of `replacement.years`, which come as much later for an extension as that was built.

        Each is taken to last as long as the one before it.
        """
        first_stage = next(stage for stage, terms in enumerate(self._span.terms) if terms is not None)
        delay, before = self.start - self._stage_of_year.index(first_stage), self.start
        for year in range(self.start + 1, self.end + 1) if self.purchases else ():
            terms = self._terms_at(year - 1).replacement
            for _ in range(list(terms.years).count(year - delay)):
                yield Purchase(year, terms.cost * self._growth(ITEM_REPLACEMENT, year), max(year - before, 1))
                before = year

    def _salvage(self) -> float:
        """Returns what the unit is worth when it ends. Before the project's end, only a shut-down one has a worth."""
        terms, finance = self._last_terms, self._finance
        if terms is None:
            return 0.0
        last = self.purchases[-1]
        is_early = self.end < finance.project_years
        if terms.HasField("salvage_value") and (self._span.is_shut_down or not is_early):
            return terms.salvage_value * self._growth(ITEM_CAPEX, last.time)
        if is_early or finance.salvage == SALVAGE_NONE:
            return 0.0
        delay = (
            1 if finance.salvage == SALVAGE_STRAIGHT_LINE else (1 + finance.discount_rate) ** finance.investment_year
        )
        return self._worth(last) / delay

    def _part_salvage(self) -> float:
        """Returns what the last part is worth at the project's end, if the case values that."""
        is_valued = salvages_parts(self._case) and self.end == self._finance.project_years
        if not (is_valued and self.renewals and self.renewals[-1].time > self.purchases[-1].time):
            return 0.0
        return self._worth(self.renewals[-1])

    def _worth(self, bought: Purchase) -> float:
        """Returns the worth of the life that a purchase has left at the end: its annuities, or else its share."""
        years_left = bought.time + bought.life_years - self.end
        if years_left <= SLACK_YEARS or math.isinf(years_left):
            return 0.0
        if self._finance.salvage in (SALVAGE_STRAIGHT_LINE, SALVAGE_NONE):
            return bought.cost * years_left / bought.life_years
        rate = self._finance.discount_rate
        return bought.cost * annuity_factor(rate, bought.life_years) / annuity_factor(rate, years_left)


def year_of(time_years: float) -> int:
    """Returns the year at whose end a payment is booked that falls at that time."""
    return math.ceil(time_years - SLACK_YEARS)


def levelised(finance: Finance, amounts: Floats) -> float:
    """Returns the equal yearly amount that has the same present value as these, which start in year 0."""
    return float(discount_factors(finance) @ amounts) * annuity_factor(finance.discount_rate, finance.project_years)


def annual_cost_of(flows: UnitCashFlows, finance: Finance) -> float:
    """Returns the equivalent annual cost of one unit over the whole project, with its upkeep."""
    factors = discount_factors(finance)
    present = factors @ np.add(flows.investment, flows.replacement) - factors[flows.salvage_year or -1] * flows.salvage
    years_ahead = np.arange(len(flows.construction), 0, -1) - flows.build_year
    present += floats(flows.construction) @ (1 + finance.discount_rate) ** years_ahead.astype(float)
    upkeep = floats(flows.upkeep)
    yearly = upkeep[1] if np.all(upkeep[1:] == upkeep[1]) else levelised(finance, upkeep)
    return float(yearly + max(present, 0) * annuity_factor(finance.discount_rate, finance.project_years))
