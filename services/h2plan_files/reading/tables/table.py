"""Reads a series file of any form as one table, and finds its columns by name."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from h2plan_api.problems import suggest
from h2plan_files.errors import InputError
from h2plan_files.reading.archives import unzipped
from h2plan_files.reading.tables import parquet
from h2plan_files.reading.tables.cells import Sheet
from h2plan_files.reading.tables.delimited import delimited_sheet
from h2plan_files.reading.tables.knmi import KNMI, knmi_layout
from h2plan_files.reading.tables.layout import Layout, find_layout
from h2plan_files.reading.tables.numbers import MISSING, looks_numeric
from h2plan_files.reading.tables.publishers import Publisher, publisher_of
from h2plan_files.reading.tables.units import Unit, parse_unit, unit_in, without_unit
from h2plan_files.reading.tables.web_page import IS_PAGE, page_sheet
from h2plan_files.reading.tables.workbook import is_workbook, workbook_sheets
from h2plan_files.reading.text import decoded, read_bytes

MAX_MEGABYTES = 256
# Reading a column compares every heading, so a wide table asks for the same ones many times.
REMEMBERED_NAMES = 16_384
OLD_WORKBOOK_SIGNATURE = b"\xd0\xcf\x11\xe0"
NAMES_SHOWN = 30


@dataclass(frozen=True)
class Table(Layout):
    """Holds a file's headings and rows, with its path, form and publisher."""

    path: Path
    form: str
    delimiter: str
    publisher: Publisher

    def cells(self, column: int) -> list[str]:
        """Returns the cells of one column."""
        return [row[column] for row in self.rows]

    def other_cells(self, skipped: Collection[int]) -> Iterator[str]:
        """Yields the cells of all columns but the skipped ones, row by row."""
        return (cell for row in self.rows for index, cell in enumerate(row) if index not in skipped)

    def named(self, name: str, skipped: Collection[int] = ()) -> list[int]:
        """Returns the indices of the columns with a name, or raises InputError.

        The exact spelling is tried first, and then ones that ignore case, units or spaces.
        """
        headings = {index: heading for index, heading in enumerate(self.headings) if index not in skipped}
        for spell in (str, plain, lambda text: plain(without_unit(text)), lambda text: plain(text).replace(" ", "")):
            wanted = plain(name) if spell not in (str, plain) and unit_in(name) else spell(name)
            if found := [index for index, heading in headings.items() if spell(heading) == wanted]:
                return found
        choices = [
            *headings.values(),
            *(own for own, (raw, _) in self.publisher.converted.items() if raw in self.headings),
        ]
        raise InputError(f"{self.path}: has no column '{name}'; {suggest(name, choices)}")

    def only_numeric(self, skipped: Collection[int], argument: str) -> int:
        """Returns the index of the only column with numbers, or raises an InputError that asks for `argument`."""
        others = [index for index in range(len(self.headings)) if index not in skipped]
        found = [index for index in others if any(looks_numeric(row[index]) for row in self.rows)]
        # pandas writes its row numbers under no heading.
        if len(found) == 2 and not self.headings[found[0]] and self.rows[0][found[0]] == "0":
            del found[0]
        if len(found) != 1:
            names = [*dict.fromkeys(self.headings[index] for index in found[:NAMES_SHOWN]), *self.publisher.converted]
            raise InputError(
                f"{self.path}: say which `{argument}` to read; those with numbers are: {', '.join(names) or 'none'}"
            )
        return found[0]

    def unit(self, column: int) -> Unit | None:
        """Returns a column's unit, if a row of units, the publisher, its heading or a currency column states it."""
        heading, known = self.headings[column], self.publisher.units
        stated = self.units[column].strip("[]()") or known.get(heading, known.get("", ""))
        unit = parse_unit(stated) or unit_in(heading)
        # ENTSO-E names the currency in each row.
        for index in (index for index, own in enumerate(self.headings) if plain(own) == "currency"):
            words = sorted({cell for cell in self.cells(index) if cell.lower() not in MISSING})
            if len(words) > 1:
                fault = f"holds several currencies, {', '.join(words[:NAMES_SHOWN])}; choose one with `where`"
                raise InputError(f"{self.path}: {fault}")
            if words and (money := parse_unit(words[0])) and money.currencies and (not unit or unit.currencies):
                is_told = unit and money.currencies & unit.currencies
                return unit if is_told else replace(unit or money, text=words[0], currencies=money.currencies)
        return unit


@lru_cache(REMEMBERED_NAMES)
def plain(name: str) -> str:
    """Returns a name in the form in which names are compared: lower case, with single spaces for underscores."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip("# \ufeff\u200b")


def read_table(path: Path, sheet_name: str = "", needs_values: bool = True) -> Table:
    """Reads a file's one table of series, or raises InputError. The content tells its form, whatever its name."""
    tables = {}
    for name, sheet in _sheets(path, sheet_name).items():
        knmi = knmi_layout(path, sheet)
        if layout := knmi or find_layout(path, sheet, needs_values):
            publisher = KNMI if knmi else publisher_of(layout)
            tables[name] = Table(
                **vars(layout), path=path, form=sheet.form, delimiter=sheet.delimiter, publisher=publisher
            )
    if not tables:
        raise InputError(f"{path}: has no rows with a time such as 2019-01-31 23:00 and a number beside it")
    if len(tables) > 1:
        raise InputError(f"{path}: say which `sheet` to read; those with a series are: {', '.join(tables)}")
    return tables.popitem()[1]


def _sheets(path: Path, name: str) -> dict[str, Sheet]:
    data = read_bytes(path, MAX_MEGABYTES)
    if not is_workbook(data):
        data = unzipped(path, data, MAX_MEGABYTES)
    if is_workbook(data):
        return workbook_sheets(path, data, name)
    if data.startswith(OLD_WORKBOOK_SIGNATURE):
        raise InputError(f"{path}: is a workbook in the old format, or has a password; save it as plain xlsx")
    if name:
        raise InputError(f"{path}: is not a workbook, so it has no `sheet`")
    if data.startswith(parquet.SIGNATURE):
        return {"": parquet.parquet_sheet(path, data, MAX_MEGABYTES)}
    # Only headings can hold anything but ASCII, so a wrong code page cannot change a number.
    text = decoded(path, data, fallback="cp1252")
    return {"": page_sheet(path, text) if IS_PAGE.match(text) else delimited_sheet(path, text)}
