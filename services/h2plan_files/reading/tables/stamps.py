"""Parses a column of written times, as a clock would show them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from h2plan_api.time.clock import DAY_S
from h2plan_api.time.series import Flags, Ints
from h2plan_files.reading.tables.cells import CellError
from h2plan_files.reading.tables.dates import DATE, parse_dates

# Winter and summer time, and a zone that keeps them.
SEASONS = {
    ("CET", "CEST"): "Europe/Brussels",
    ("EET", "EEST"): "Europe/Helsinki",
    ("WET", "WEST"): "Europe/Lisbon",
}
CLOCK = re.compile(
    r"[,T:_ ]*(?:(?P<hour>\d\d?)(?:[:.h]?(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[AP])\.?M\.?)?)?"
    r" ?\(?(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<hours>[012]?\d)(?::?(?P<minutes>[0-5]\d))?(?::00)?)?\)?"
    r" ?\(?(?P<season>[CEW]ES?T)?\)?",
    re.IGNORECASE | re.ASCII,
)
UNTIL = re.compile(r"\s+(?:-|to)\s+|\s*[\u2013\u2014]\s*")
HOUR_S = 3600
# All series of a file have the same times, and so have many files.
REMEMBERED_COLUMNS = 4


class _Clock(NamedTuple):
    seconds: int
    offset_s: int | None
    season: str


@dataclass(frozen=True)
class Stamps:
    """Holds a column of times as they are written, before any zone is applied. `days` count from 1970."""

    days: Ints
    clock_s: Ints  # since midnight; up to a whole day
    offsets_s: Ints | None
    seasons: list[str]  # such as CEST, where a stamp says it
    lengths_s: Ints | None  # of intervals of about an hour or less
    warning: str

    @property
    def local_s(self) -> Ints:
        """Returns each time in seconds since 1970, on the file's own clock."""
        return self.days * DAY_S + self.clock_s

    def in_season(self, place: int) -> Flags:
        """Returns which stamps name winter time, such as CET, for `place` 0, or summer time for 1."""
        return np.isin(self.seasons, [names[place] for names in SEASONS])


def parse_stamps(cells: Sequence[str], date_order: str = "", is_unbroken: bool = False) -> Stamps:
    """Parses cells that each hold a date, and perhaps a time of day, an offset or an interval. Raises CellError.

    `is_unbroken` says that the file's publisher skips no day.
    """
    return _parsed_stamps(tuple(cells), date_order, is_unbroken)


@lru_cache(REMEMBERED_COLUMNS)
def _parsed_stamps(cells: tuple[str, ...], date_order: str, is_unbroken: bool) -> Stamps:
    dates, clocks, ends, clock_of = [], [], [], cache(_clock)
    for row, cell in enumerate(cells):
        start, *end = UNTIL.split(cell[:200], 1)
        if (date := DATE.match(start)) is None or (clock := clock_of(start[date.end() :])) is None:
            raise CellError(row, f"'{cell[:60]}' is not a time; write it as 2019-01-31 23:00")
        if end and (until := clock_of(end[0][again.end() :] if (again := DATE.match(end[0])) else end[0])):
            ends.append(until.seconds)
        dates.append(date[0])
        clocks.append(clock)
        if (clock.offset_s is None) != (clocks[0].offset_s is None):
            raise CellError(row, "some times have an offset and some have none")
    days, warning = parse_dates(dates, date_order, is_unbroken)
    clock_s = np.array([one.seconds for one in clocks])
    offsets_s = None if clocks[0].offset_s is None else np.array([one.offset_s for one in clocks])
    # 13:00-14:00 looks like a time with an offset, and is not.
    if offsets_s is not None and np.ptp(offsets_s) and np.all((-offsets_s - clock_s - 1) % DAY_S < HOUR_S):
        ends, offsets_s = (-offsets_s).tolist(), None
    lengths_s = _lengths_s(clock_s, np.array(ends)) if len(ends) == len(cells) else None
    return Stamps(days, clock_s, offsets_s, [one.season for one in clocks], lengths_s, warning)


def _clock(text: str) -> _Clock | None:
    if (match := CLOCK.fullmatch(re.sub(r"\s+", " ", text))) is None:
        return None
    hour = int(match["hour"] or 0)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].upper() == "P")
    second = round(float((match["second"] or "0").replace(",", ".")))
    seconds, offset_s = hour * HOUR_S + int(match["minute"] or 0) * 60 + second, 0 if match["utc"] else None
    if match["sign"]:
        offset_s = int(match["sign"] + "1") * (int(match["hours"]) * HOUR_S + int(match["minutes"] or 0) * 60)
    return _Clock(seconds, offset_s, (match["season"] or "").upper()) if seconds <= DAY_S else None


def _lengths_s(starts_s: Ints, ends_s: Ints) -> Ints | None:
    """Returns each interval's length in seconds, or None unless the median is over a minute and at most an hour.

    Whole hours are taken off, as the clock may change within an interval. 00:59 ends at 01:00.
    """
    lengths_s = (ends_s - starts_s + 60 * (ends_s // 60 % 15 == 14) * (starts_s % 900 == 0)) % DAY_S
    lengths_s -= lengths_s % 60
    return (lengths_s - 1) % HOUR_S + 1 if 60 < np.median(lengths_s) <= HOUR_S else None
