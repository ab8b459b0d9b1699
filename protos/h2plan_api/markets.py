"""Finds the gate closures of a power market, and checks markets."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from h2plan_api.field_rules import is_enabled
from h2plan_api.problems import Problem
from h2plan_api.time import clock
from h2plan_api.time.timeline import Timeline, find_zone
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.markets_pb2 import PowerMarket

HOUR_S = 3600
LEAST_PRICE_DAYS = 35
# On the market's clock: when the next day's day-ahead prices are taken as published.
PUBLISHED_HOUR = 13


class Closed(NamedTuple):
    """Holds the Unix times before which delivery can no longer be bid for, day-ahead and intraday."""

    day_ahead_s: int
    intraday_s: int


def closed_at(market: PowerMarket, now_s: int) -> Closed:
    """Returns the delivery times up to which gate closure has passed at the Unix time `now_s`.

    Bids that close exactly at `now_s` count as closed.
    """
    zone = find_zone(market.zone)
    assert zone is not None
    into_hour_s = int(clock.to_local(np.array([now_s]), zone)[0]) % HOUR_S
    return Closed(day_end_s(market, now_s, market.bids_close_hour), now_s - into_hour_s + HOUR_S)


def day_end_s(market: PowerMarket, now_s: int, next_from_hour: int = 24) -> int:
    """Returns the Unix time at which the market's day ends.

    From `next_from_hour` on the market's clock, it returns the end of the next day instead.
    """
    zone = find_zone(market.zone)
    assert zone is not None
    day, clock_s = divmod(int(clock.to_local(np.array([now_s]), zone)[0]), clock.DAY_S)
    day_after = day + 1 + (clock_s >= HOUR_S * next_from_hour)
    return int(clock.to_utc(np.array([day_after * clock.DAY_S]), zone)[0])


def enabled_markets(case: Case) -> list[PowerMarket]:
    """Returns the power markets of a case that are not switched off."""
    return list(filter(is_enabled, case.power_markets))


def market_problems(case: Case, market: PowerMarket, timeline: Timeline, path: str) -> Iterator[Problem]:
    """Yields the problems of a market's time zone and, in operation, of how its products line up with the steps."""
    if (zone := find_zone(market.zone)) is None:
        yield Problem(f"{path}.zone", f"'{market.zone[:80]}' is not a time zone; use a name such as Europe/Oslo or UTC")
    elif case.HasField("operation"):
        product_s = 60 * market.product_minutes
        if market.HasField("product_minutes") and (product_s not in (900, 1800, HOUR_S) or product_s % timeline.step_s):
            yield Problem(f"{path}.product_minutes", "must be 15, 30 or 60, and a whole number of steps")
        start_s = clock.to_local(np.array([timeline.start_s]), zone)[0]
        if start_s % min(timeline.step_s, HOUR_S):
            yield Problem("time.start", f"must fall on a whole step of the clock in {market.zone}")
        elif (start_s - timeline.local_quarters_s[0, 0]) % (60 * case.operation.window_minutes):
            yield Problem(f"{path}.zone", "its hours would start within a window; give `time` the same zone")
