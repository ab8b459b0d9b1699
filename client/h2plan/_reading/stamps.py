"""A column of written times, as UTC seconds."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo

import numpy as np

from h2plan_api.series import Ints

# 20120131 1:00 and 2012013101. Only what can be a date, so that a long number is not taken for one.
PACKED = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?: (\d\d?:\d\d.*)|([01]\d|2[0-4]))$")
DATED = re.compile(
    r"(\d{4}[-/.]\d{1,2}[-/.]\d{1,2}|\d{1,2}[-/.]\d{1,2}[-/.]\d{4})(?![\d.,])|\d{8}T\d\d|" + PACKED.pattern
)
SPELLED = re.compile(
    r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})(?:,?[ T]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.0+)?)? ?([AP]M)?)?"
    r" ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)


class CellError(ValueError):
    def __init__(self, row: int, fault: str) -> None:
        super().__init__(fault)
        self.row = row


def parse_stamps(cells: Sequence[str]) -> list[datetime]:
    if PACKED.match(cells[0]):
        cells = [
            PACKED.sub(lambda one: f"{one[1]}-{one[2]}-{one[3]} {one[4] or one[5] + ':00'}", cell) for cell in cells
        ]
    try:
        stamps = [datetime.fromisoformat(cell) for cell in cells]
    except ValueError:
        stamps = _parse_spelled(cells)
    for row, stamp in enumerate(stamps):
        if (stamp.tzinfo is None) != (stamps[0].tzinfo is None):
            raise CellError(row, "some times have an offset and some have none")
        if not 1900 <= stamp.year < 9000:
            raise CellError(row, f"the year of '{cells[row]}' is out of range")
    return stamps


def is_skipped(stamp: datetime, zone: tzinfo) -> bool:
    if zone is UTC or stamp.tzinfo is not None:
        return False
    return stamp.replace(tzinfo=zone).astimezone(UTC).astimezone(zone).replace(tzinfo=None) != stamp


def utc_seconds(stamps: Sequence[datetime], zone: tzinfo, may_repeat: bool = False) -> Ints:
    """A local time that comes twice is summer time first. The stamps must run oldest first for that.

    Where stamps repeat anyway, nothing tells the two apart, and the later is taken.
    """
    seconds: list[float] = []
    seen: set[datetime] = set()
    for row, stamp in enumerate(stamps):
        if stamp.tzinfo is None:
            local = stamp.replace(tzinfo=zone, fold=may_repeat or stamp in seen)
            seen.add(stamp)
            if is_skipped(stamp, zone):
                raise CellError(row, f"{stamp} does not exist in {zone}, where the clock skips it")
            stamp = local
        seconds.append(stamp.timestamp())
    return np.array(seconds).round().astype(np.int64)


def _parse_spelled(cells: Sequence[str]) -> list[datetime]:
    matches = []
    for row, cell in enumerate(cells):
        if (match := SPELLED.fullmatch(cell)) is None:
            raise CellError(row, f"'{cell[:40]}' is not a time; write it as 2019-01-31 23:00")
        matches.append(match)
    is_day_first = _is_day_first(matches)
    stamps = []
    for row, match in enumerate(matches):
        first, _, second, third, hour, minute, second_of_minute, half, offset = match.groups()
        date = (first, second, third)
        if len(first) < 4:
            date = (third, second, first) if is_day_first else (third, first, second)
        hours = int(hour or 0)
        if half:
            hours = hours % 12 + (12 if half.upper() == "PM" else 0)
        try:
            year, month, day = map(int, date)
            # 24:00 closes an hour, and would shift the whole file if it were taken to open one.
            stamp = datetime(year, month, day, hours, int(minute or 0), int(second_of_minute or 0))
            if offset:
                zone = UTC if offset.isalpha() else datetime.fromisoformat(f"2000-01-01T00:00{offset}").tzinfo
                stamp = stamp.replace(tzinfo=zone)
        except ValueError:
            raise CellError(row, f"'{cells[row]}' is not a time at which a step can start") from None
        stamps.append(stamp)
    return stamps


def _is_day_first(matches: Sequence[re.Match[str]]) -> bool:
    year_last = [match for match in matches if len(match[1]) < 4]
    if not year_last or year_last[0][2] == "." or any(int(match[1]) > 12 for match in year_last):
        return True
    if any(int(match[3]) > 12 for match in year_last):
        return False
    raise CellError(0, f"'{year_last[0][0]}' could be day or month first; write dates as 2019-01-31")
