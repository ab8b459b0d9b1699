"""Finds what PyPSA would skip or misread in a CSV folder without an error.

PyPSA passes over files that it does not know, takes the rows of a series by position whatever their labels say, and
reads most words as True.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from h2plan_files.errors import InputError
from h2plan_files.reading.pypsa.findings import Findings, some
from h2plan_files.reading.text import read_bytes

MAX_MEGABYTES = 1024
# A line's geometry is one cell.
MAX_CELL_CHARACTERS = 1 << 28
OWN_TABLES = ("network", "snapshots", "investment_periods")
OWN_FILES = ("meta.json", "crs.json")
SNAPSHOT_COLUMNS = {"snapshot", "period", "timestep", "objective", "stores", "generators", "weightings"}
TRUTH = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
UNCLEAR_DATE = re.compile(r"\s*\d\d?[./-]\d\d?[./-]\d")
Rows = list[list[str]]


def read_tables(folder: Path, list_names: list[str], findings: Findings) -> dict[str, Rows]:
    """Returns the static tables of a folder by name, and the first column of each series.

    Raises InputError with every fault in the files' names and shapes.
    """
    if not (folder / "buses.csv").is_file():
        raise InputError(f"{folder}: has no buses.csv, so it is not a PyPSA network")
    csv.field_size_limit(MAX_CELL_CHARACTERS)
    tables, faults = {}, []
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.name in OWN_FILES:
            continue
        owner, is_series, _ = path.stem.partition("-")
        if ".csv" not in path.name.lower() and owner.lower() not in list_names:
            findings.leave("Files", path.name)
        elif path.suffix != ".csv" or not (owner in list_names or path.stem in OWN_TABLES):
            faults.append(f"{path}: is not one of PyPSA's files, so PyPSA would skip it; rename it or move it away")
        elif not (folder / f"{owner}.csv").is_file():
            faults.append(f"{path}: PyPSA would skip it, as there is no {owner}.csv")
        else:
            try:
                rows = _rows(path)
            except InputError as error:
                faults.append(str(error))
            else:
                tables[path.stem] = [row[:1] for row in rows] if is_series else rows
    if faults := faults or list(_snapshot_faults(folder, tables)):
        raise InputError("\n".join(faults))
    return tables


def unreadable_cells(folder: Path, tables: Mapping[str, Rows], network: Any) -> Iterator[str]:
    """Yields a fault for each static table with its names out of place, and each column of numbers that has text."""
    for components in network.components.values():
        headings, *rows = tables.get(components.list_name, [[]])
        path = folder / f"{components.list_name}.csv"
        if "name" in headings[1:]:
            yield f"{path}: PyPSA takes the first column for the names, so put the column `name` first"
        numbers = components.defaults.index[components.defaults["typ"].isin([float, int])]
        for attribute in numbers.intersection(headings[1:]):
            place = headings.index(attribute, 1)
            if wrong := [f"'{row[0]}' has '{row[place]}'" for row in rows if not _is_number(row[place])]:
                yield f"{path}: {attribute} must be a number or empty: {some(wrong)}"


def _is_number(cell: str) -> bool:
    try:
        float(cell or "nan")
    except ValueError:
        return False
    return cell.isascii()


def misread_truths(folder: Path, tables: Mapping[str, Rows], network: Any) -> Iterator[str]:
    """Yields a fault for each column of truth values that PyPSA has not read as it is written."""
    for components in network.components.values():
        headings, *rows = tables.get(components.list_name, [[]])
        truths = components.defaults.index[components.defaults["type"] == "boolean"]
        for attribute in truths.intersection(headings):
            place, default = headings.index(attribute), components.defaults.at[attribute, "default"]
            wrong = [
                f"'{row[0]}' has '{row[place]}'"
                for row, read in zip(rows, components.static[attribute], strict=False)
                if read != (TRUTH.get(row[place].strip().lower()) if row[place] else default)
            ]
            if wrong:
                path = folder / f"{components.list_name}.csv"
                yield f"{path}: write True or False in every row of {attribute}, or PyPSA misreads it: {some(wrong)}"


def _rows(path: Path) -> Rows:
    """Returns a file's rows, the header first, or raises InputError if they are not a plain table."""
    try:
        reader = csv.reader(io.StringIO(read_bytes(path, MAX_MEGABYTES).decode("utf-8-sig"), newline=""))
        numbered = [(reader.line_num, row) for row in reader if len(row) > 1 or "".join(row).strip()]
    except (UnicodeDecodeError, csv.Error):
        raise InputError(f"{path}: is not CSV text in UTF-8; save it as that") from None
    if not numbered:
        raise InputError(f"{path}: is empty")
    headings = numbered[0][1]
    if any(mark in headings[0] for mark in ";\t|\0"):
        raise InputError(f"{path}: PyPSA reads only UTF-8 with commas between the cells, and decimal points")
    if repeats := [heading for heading, count in Counter(headings[1:]).items() if heading and count > 1]:
        raise InputError(f"{path}: has more than one column named {some(repeats)}")
    for line, row in numbered[1:]:
        if len(row) != len(headings):
            raise InputError(f"{path}:{line}: has {len(row)} cells, and the header has {len(headings)}")
        if not row[0].strip() and path.stem != "network":
            raise InputError(f"{path}:{line}: its first cell is empty; name the row or remove it")
    return [row for _, row in numbered]


def _snapshot_faults(folder: Path, tables: Mapping[str, Rows]) -> Iterator[str]:
    """Yields a fault for each series whose rows are not those of the snapshots, in their order."""
    headings, *snapshots = tables.get("snapshots", [[""], ["now"]])
    if unknown := [heading for heading in headings[1:] if heading not in SNAPSHOT_COLUMNS]:
        yield f"{folder / 'snapshots.csv'}: PyPSA would skip the column {some(map(repr, unknown))}"
    if "period" in headings:
        return
    place = headings.index("snapshot") if "snapshot" in headings else 0
    stamps = [row[place] for row in snapshots]
    if unclear := [stamp for stamp in stamps if UNCLEAR_DATE.match(stamp)]:
        yield f"{folder / 'snapshots.csv'}: PyPSA would guess the order in '{unclear[0]}'; write dates as 2019-01-31"
    accepted = [stamps, [row[0] for row in snapshots], [str(number) for number in range(len(stamps))]]
    for name, rows in tables.items():
        if "-" not in name:
            continue
        path, labels = folder / f"{name}.csv", [row[0] for row in rows[1:]]
        if len(labels) != len(stamps):
            yield f"{path}: has {len(labels):,} rows, and snapshots.csv gives {len(stamps):,} snapshots"
        elif labels not in accepted and not _are_same_times(labels, stamps):
            yield f"{path}: its first column must list the snapshots, or count them from 0, in their order"


def _are_same_times(labels: list[str], stamps: list[str]) -> bool:
    try:
        times = [pd.to_datetime(texts, format="ISO8601", utc=True) for texts in (labels, stamps)]
    except ValueError:
        return False
    return bool(times[0].equals(times[1]))
