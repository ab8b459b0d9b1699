"""Converts between Unix times and local times.

A local time is the seconds since 1970 on a clock that reads as the local one, so that hours and days follow by
division.
"""

from datetime import datetime, tzinfo

import numpy as np
from numpy.typing import NDArray

DAY_S = 86400
Seconds = NDArray[np.int64]


def to_local(utc_s: Seconds, zone: tzinfo) -> Seconds:
    """Returns the local time in `zone` of each Unix time, in seconds."""
    return utc_s + _offsets_s(utc_s, zone)


def to_utc(local_s: Seconds, zone: tzinfo) -> Seconds:
    """Returns the Unix time of each local time in `zone`, in seconds.

    A time that the clock skips or repeats gets one of the two UTC offsets round it.
    """
    return local_s - _offsets_s(local_s - _offsets_s(local_s, zone), zone)


def hours(local_s: Seconds) -> NDArray[np.float64]:
    """Returns the time of day of each local time, in hours since midnight."""
    return local_s % DAY_S / 3600


def weekdays(local_s: Seconds) -> Seconds:
    """Returns the day of the week of each local time, with Monday as 0."""
    # 1970 began on a Thursday.
    return (local_s // DAY_S + 3) % 7


def months_since_1970(local_s: Seconds) -> Seconds:
    """Returns the month of each local time, with January 1970 as 0."""
    return local_s.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def _offsets_s(utc_s: Seconds, zone: tzinfo) -> Seconds:
    """Returns the zone's UTC offset at each Unix time, in seconds.

    Asks the zone once for each day, and for each time only on the days on which the clock changes.
    """
    # Only a zone that never changes has an offset without a date.
    if (fixed := zone.utcoffset(None)) is not None:
        return np.full(utc_s.shape, fixed.total_seconds(), dtype=np.int64)

    def ask(times_s: Seconds) -> Seconds:
        offsets = [datetime.fromtimestamp(time_s, zone).utcoffset() for time_s in times_s.tolist()]
        return np.array([offset.total_seconds() if offset else 0 for offset in offsets], dtype=np.int64)

    days = utc_s // DAY_S
    at_midnight = ask(np.arange(days.min(), days.max() + 2) * DAY_S)
    offsets_s: Seconds = at_midnight[days - days.min()]
    changes = offsets_s != at_midnight[days - days.min() + 1]
    offsets_s[changes] = ask(utc_s[changes])
    return offsets_s
