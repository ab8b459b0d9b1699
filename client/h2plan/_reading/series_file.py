"""Columns of a delimited text file, with their time stamps."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, tzinfo
from pathlib import Path

import numpy as np

from h2plan._errors import InputError
from h2plan._reading.alignment import Stamped
from h2plan._reading.knmi import KnmiTable, knmi_table
from h2plan._reading.numbers import MISSING, looks_numeric, parse_numbers
from h2plan._reading.stamps import DATED, CellError, is_skipped, parse_stamps, utc_seconds
from h2plan._reading.text import read_text
from h2plan_api.problems import suggest
from h2plan_api.series import Floats, Ints
from h2plan_api.timeline import find_zone

MAX_MEGABYTES = 256
MAX_LINES_BEFORE_DATA = 200
DELIMITERS = "\t;|,"
# A row of these under the header is not the header.
UNIT = re.compile(r"[\[(].*[\])]|[-%]|°?[CK]|[kMG]?Wh?|kg|p\.?u\.?|\S{1,4}/\S{1,4}")
SAYS_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z]|\s*[+-]\s*0*[1-9])", re.IGNORECASE)
SAYS_LOCAL = re.compile(r"(?<![a-z])(local|[cew]es?t|bst)(?![a-z])|(utc|gmt)\s*[+-]", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    path: Path
    preamble: str
    delimiter: str
    headings: list[str]
    rows: list[list[str]]
    line_numbers: list[int]
    time_column: int

    @property
    def is_marked_utc(self) -> bool:
        heading = self.headings[self.time_column]
        # Renewables.ninja says so above the header.
        in_preamble = bool(heading) and re.search(rf"\b{re.escape(heading)} in UTC\b", self.preamble) is not None
        return in_preamble or SAYS_UTC.search(heading) is not None


@dataclass(frozen=True)
class Rows:
    stamps_s: Ints
    values: Floats  # by row and column
    names: list[str]
    line_numbers: Sequence[int]
    warning: str


def read_table(path: Path, needs_values: bool = True) -> Table | KnmiTable:
    # Only headings can hold anything but ASCII, so a wrong code page cannot change a number.
    lines = read_text(path, MAX_MEGABYTES, fallback="cp1252").split("\n")
    return knmi_table(path, lines, MAX_LINES_BEFORE_DATA) or _plain_table(path, lines, needs_values)


def _plain_table(path: Path, lines: list[str], needs_values: bool) -> Table:
    first, delimiter = _find_data(path, lines, needs_values)
    try:
        reader = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True)
        numbered = [(first + reader.line_num, [cell.strip() for cell in row]) for row in reader]
        above = [_cells(line, delimiter) for line in lines[:first]]
    except csv.Error as error:
        raise InputError(f"{path}: is not a table: {error}") from None
    numbered = [(number, row) for number, row in numbered if any(row) and not row[0].startswith("#")]
    sample = numbered[0][1]
    width = max(index + 1 for index, cell in enumerate(sample) if cell)
    headers = [row for row in above if any(row) and len(row) >= width]
    if len(headers) > 1 and all(UNIT.fullmatch(cell) for cell in headers[-1] if cell):
        headers.pop()
    headings = next((row for row in reversed(headers) if not row[0].startswith("#")), headers[-1] if headers else None)
    if headings is None and any(map(any, above)) and len(next(row for row in reversed(above) if any(row))) > 1:
        raise InputError(f"{path}:{first + 1}: has more values than the header has names")
    headings = headings or [str(index + 1) for index in range(len(sample))]

    dated = [index for index, cell in enumerate(sample) if DATED.match(cell)]
    time_column = next((index for index in dated if SAYS_UTC.search(headings[index])), dated[0])
    # What follows the last dated row is a footer.
    while not any(map(DATED.match, numbered[-1][1])):
        numbered.pop()
    for number, row in numbered:
        if any(row[len(headings) :]):
            raise InputError(f"{path}:{number}: has more values than the header has names")
        row.extend([""] * (len(headings) - len(row)))
    rows, numbers = [row for _, row in numbered], [number for number, _ in numbered]
    return Table(path, "\n".join(lines[:first]), delimiter, headings, rows, numbers, time_column)


def read_column(table: Table | KnmiTable, column: str, zone_name: str, may_assume_utc: bool) -> Stamped:
    if isinstance(table, KnmiTable):
        _refuse_other_zone(table.path, zone_name)
        return table.read(column)
    rows = read_rows(table, [column], zone_name, may_assume_utc)
    with naming_lines(table.path, rows.line_numbers):
        return Stamped.of(rows.stamps_s, rows.values[:, 0], rows.names[0], rows.warning)


def read_rows(
    table: Table, columns: Sequence[str], zone_name: str, may_assume_utc: bool, may_repeat: bool = False
) -> Rows:
    """In the file's order, or its reverse where that is newest first."""
    indices = [find_column(table, column) for column in columns]
    values = np.empty((len(table.rows), len(indices)))
    with naming_lines(table.path, table.line_numbers):
        stamps = parse_stamps([row[table.time_column] for row in table.rows])
        for place, index in enumerate(indices):
            values[:, place] = parse_numbers([row[index] for row in table.rows], table.delimiter)
    zone, warning = _zone(table, zone_name, stamps[0].tzinfo is not None, may_assume_utc)
    # Exchanges keep an empty row for the hour that the clock skips.
    is_empty = np.asarray(np.isnan(values).all(axis=1))
    order = [row for row, stamp in enumerate(stamps) if not (is_empty[row] and is_skipped(stamp, zone))] or [0]
    if stamps[0] > stamps[-1]:
        order.reverse()
    line_numbers = [table.line_numbers[row] for row in order]
    with naming_lines(table.path, line_numbers):
        try:
            stamps_s = utc_seconds([stamps[row] for row in order], zone, may_repeat)
        except CellError as error:
            hint = "empty that row or, if the file has no summer time, give a fixed `zone` such as UTC"
            raise CellError(error.row, f"{error}; {hint}") from None
    return Rows(stamps_s, values[order], [table.headings[index] for index in indices], line_numbers, warning)


@contextmanager
def naming_lines(path: Path | str, line_numbers: Sequence[int]) -> Iterator[None]:
    try:
        yield
    except CellError as error:
        raise InputError(f"{path}:{line_numbers[error.row]}: {error}") from None


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])]


def _find_data(path: Path, lines: list[str], needs_values: bool) -> tuple[int, str]:
    """The first line that has a date and a value, and the delimiter between them."""
    for number, line in enumerate(lines[:MAX_LINES_BEFORE_DATA]):
        for delimiter in DELIMITERS:
            cells = _cells(line, delimiter)
            if len(cells) < 2 or cells[0].startswith("#") or not any(map(DATED.match, cells)):
                continue
            rest = [cell for cell in cells if not DATED.match(cell)]
            # A title such as "Exported,2024-05-01" has a date, but no value and nothing in place of one.
            if any(map(looks_numeric, rest)) or (rest and all(cell.lower() in MISSING for cell in rest)):
                return number, delimiter
    if not needs_values:
        for number, line in enumerate(lines[:MAX_LINES_BEFORE_DATA]):
            if DATED.match(line.strip(' "')):
                return number, ","
    raise InputError(f"{path}: has no rows with a time such as 2019-01-31 23:00 and a number beside it")


def find_column(table: Table, column: str, argument: str = "column") -> int:
    others = {index: heading for index, heading in enumerate(table.headings) if index != table.time_column}
    if not column:
        found = [
            index
            for index in others
            if any(looks_numeric(row[index]) and not DATED.match(row[index]) for row in table.rows)
        ]
        if len(found) != 1:
            names = ", ".join(others[index] for index in found[:30]) or "none"
            raise InputError(f"{table.path}: say which `{argument}` to read; those with numbers are: {names}")
        return found[0]

    def plain(name: str) -> list[str]:
        return name.casefold().replace("_", " ").split()

    found = [index for index, heading in others.items() if heading == column]
    found = found or [index for index, heading in others.items() if plain(heading) == plain(column)]
    if not found:
        raise InputError(f"{table.path}: has no column '{column}'; {suggest(column, others.values())}")
    if len(found) > 1:
        raise InputError(f"{table.path}: has {len(found)} columns named '{column}'")
    return found[0]


def _zone(table: Table, name: str, has_offsets: bool, may_assume_utc: bool) -> tuple[tzinfo, str]:
    """The zone of stamps that have no offset, and a warning if it is a guess."""
    zone = find_zone(name) if name else None
    if name and zone is None:
        raise InputError(f"{table.path}: '{name}' is not a time zone; use a name such as Europe/Oslo or UTC")
    if has_offsets:
        return UTC, ""
    if table.is_marked_utc:
        _refuse_other_zone(table.path, name)
        return UTC, ""
    if zone:
        return zone, ""
    if not may_assume_utc or SAYS_LOCAL.search(table.headings[table.time_column]):
        raise InputError(f"{table.path}: its times have no offset; give their `zone`, such as UTC or Europe/Oslo")
    return UTC, f"{table.path.name} does not say what zone its times are in, so they are read as UTC; set `zone`."


def _refuse_other_zone(path: Path, name: str) -> None:
    if name not in ("", "UTC", "Etc/UTC", "GMT", "Etc/GMT"):
        raise InputError(f"{path}: says that its times are UTC, but `zone` says {name}")
