"""Electrolysis matched to own renewables, within each clock hour or calendar month.

sum over the window of (electrolysis[t] unless exempt + charge[t] - discharge[t] - renewables[t]) <= unmatched
yearly sum of unmatched <= (1 - min_share) yearly sum of electrolysis

Batteries pass on what they were given, so charging must be matched too, whoever uses it and also at exempt prices.
"""

from collections.abc import Sequence

import numpy as np

from h2plan_api import clock
from h2plan_api.cases import connection_prices
from h2plan_api.series import Flags, Floats, Ints
from h2plan_api.v1.case_pb2 import MATCHING_PERIOD_HOURLY
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.terms import Flow, Term
from h2plan_optimisation.solving.problem import FLOW_TOLERANCE


class MatchingRule:
    def __init__(self, rule: Block, blocks: Sequence[Block]) -> None:
        self._years, terms = rule.years, rule.case.matching

        def power_mw(kind: str, names: Sequence[str] = ()) -> Flow:
            chosen = [block for block in blocks if block.kind == kind and (not names or block.name in names)]
            return Flow.total(block.power_mw for block in chosen if block.power_mw)

        self._windows = _windows(rule)
        self._electrolysis_mw = power_mw("electrolysers").times(-1)
        covers = [power_mw("renewables", terms.renewables), power_mw("batteries")]
        to_match = self._electrolysis_mw.times(np.where(_is_exempt(rule, blocks), 0.0, 1.0))
        self._uncovered_mw = Flow.total([to_match, *(flow.times(-1) for flow in covers)])
        if not terms.min_share or not self._electrolysis_mw.terms:
            return
        if terms.min_share == 1:
            unmatched = rule.shortfall("unmatched_mw", "MWh", "first fails at {time}, by {amount}")
        else:
            unmatched = rule.variable("unmatched_mw")
            beyond = Flow.total([Flow(Term(unmatched)), self._electrolysis_mw.times(terms.min_share - 1)])
            rule.yearly_limit(beyond, 0, "MWh", "falls {amount} a year short of `min_share`")
        rule.constrain(Flow.total([self._uncovered_mw, Flow(Term(unmatched, -1))]), upper=0, windows=self._windows)

    def matched_share(self, values: Floats) -> float | None:
        """None if there is no electrolysis."""
        if not self._electrolysis_mw.terms:
            return None
        shares = self._years.shares[self._years.of_step]
        if (electrolysis := float(shares @ self._electrolysis_mw.evaluate(values))) < FLOW_TOLERANCE:
            return None
        unmatched = np.bincount(self._windows, shares * self._uncovered_mw.evaluate(values)).clip(min=0).sum()
        return round(max(1 - float(unmatched) / electrolysis, 0), 9)


def _windows(rule: Block) -> Ints:
    local_s = rule.timeline.local_quarters_s[:, 0]
    if rule.case.matching.period == MATCHING_PERIOD_HOURLY:
        # The hour that the clock repeats is two hours.
        marks = rule.timeline.stamps_s - local_s % 3600
    else:
        marks = clock.months_since_1970(local_s)
    # No window spans two years, which may be separate scenarios.
    opens = (np.diff(marks) != 0) | (np.diff(rule.years.of_step) != 0)
    return np.concatenate([[0], np.cumsum(opens)])


def _is_exempt(rule: Block, blocks: Sequence[Block]) -> Flags:
    terms = rule.case.matching
    if terms.HasField("market_price_per_mwh"):
        return rule.series(terms.market_price_per_mwh) <= terms.exempt_price_per_mwh
    for block in blocks:
        if block.kind == "grid_connections" and block.asset.HasField("import_mw"):
            return connection_prices(block.asset, rule.timeline)[0] <= terms.exempt_price_per_mwh
    return np.zeros(rule.timeline.count, dtype=bool)
