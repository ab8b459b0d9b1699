"""KNMI's hourly station files. An hour is numbered 1 to 24 by its end, in UTC."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np

from h2plan._errors import InputError
from h2plan._reading.alignment import Stamped
from h2plan._reading.numbers import parse_numbers
from h2plan._reading.stamps import CellError
from h2plan_api.clock import DAY_S
from h2plan_api.problems import suggest
from h2plan_api.series import Ints

# The download page calls the hour HH, and the script service H.
HEADER = re.compile(r"""[#\s"']*STN[\s"']*([,;\t|])[\s"']*YYYYMMDD[\s"']*\1[\s"']*(HH?\b)?""", re.IGNORECASE)
KEYS = 3
# Columns in our own units, from KNMI's: 0.1 m/s, 0.1 C, and J/cm2 in an hour.
CONVERTED = {"wind_speed_m_per_s": ("FH", 0.1), "temperature_c": ("T", 0.1), "irradiance_w_per_m2": ("Q", 1e4 / 3600)}
FIRST_DAY = date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class KnmiTable:
    path: Path
    delimiter: str
    headings: list[str]
    columns: list[Sequence[str]]
    line_numbers: list[int]

    def read(self, column: str) -> Stamped:
        name, factor = CONVERTED.get(column, (column.strip().upper(), 1))
        if name not in self.headings[KEYS:]:
            choices = self.headings[KEYS:] + [own for own, (raw, _) in CONVERTED.items() if raw in self.headings]
            if not column:
                raise InputError(f"{self.path}: say which `column` to read: {', '.join(choices)}")
            raise InputError(
                f"{self.path}: has no column '{name if factor != 1 else column}'; {suggest(column, choices)}"
            )
        try:
            values = parse_numbers(_trimmed(self.columns[self.headings.index(name)]), self.delimiter)
            return Stamped.of(self._stamps_s, values * factor, column if factor != 1 else name, step_s=3600)
        except CellError as error:
            raise InputError(f"{self.path}:{self.line_numbers[error.row]}: {error}") from None

    @cached_property
    def _stamps_s(self) -> Ints:
        stations, days, hours = map(_trimmed, self.columns[:KEYS])
        stamps_s = []
        for row, (station, day, hour) in enumerate(zip(stations, days, hours, strict=True)):
            if station != stations[0]:
                raise CellError(
                    row, f"station {station[:20]} follows {stations[0]}; download one station for each file"
                )
            try:
                if not 1 <= int(hour) <= 24:
                    raise ValueError
                stamps_s.append((date.fromisoformat(day).toordinal() - FIRST_DAY) * DAY_S + (int(hour) - 1) * 3600)
            except ValueError:
                raise CellError(row, f"'{day[:20]}, {hour[:20]}' is not a date and an hour from 1 to 24") from None
        return np.array(stamps_s)


def knmi_table(path: Path, lines: list[str], max_preamble_lines: int) -> KnmiTable | None:
    """None if the file is not KNMI's."""
    headers = ((number, HEADER.match(line)) for number, line in enumerate(lines[:max_preamble_lines], 1))
    start, header = next(((number, match) for number, match in headers if match), (0, None))
    if header is None:
        return None
    if not header[2]:
        raise InputError(f"{path}: is a daily KNMI file; download the hourly one")
    delimiter = header[1]
    headings = _trimmed(lines[start - 1].upper().rstrip(f"{delimiter} ").split(delimiter))
    rows, line_numbers = [], []
    for number, line in enumerate(lines[start:], start + 1):
        if (content := line.strip(f'{delimiter} "')) and not content.startswith("#"):
            cells = line.split(delimiter)
            # Blank cells are written out, so a short row is a download that was cut off.
            if len(cells) < len(headings) or any(_trimmed(cells[len(headings) :])):
                raise InputError(f"{path}:{number}: has {len(cells)} values, and the header has {len(headings)} names")
            rows.append(cells[: len(headings)])
            line_numbers.append(number)
    if not rows:
        raise InputError(f"{path}: has no rows under its header")
    return KnmiTable(path, delimiter, headings, list(zip(*rows, strict=True)), line_numbers)


def _trimmed(cells: Sequence[str]) -> list[str]:
    return [cell.strip(' \t\u00a0"') for cell in cells]
