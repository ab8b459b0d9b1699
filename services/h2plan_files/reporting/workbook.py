"""Writes a result as one xlsx workbook."""

import io
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.errors import InputError
from h2plan_files.reporting import rfnbo_periods
from h2plan_files.reporting.folder import STEP_TABLES, check_writable, write_files
from h2plan_files.reporting.summary import summary_of
from h2plan_files.reporting.text import printable

MAX_COLUMNS = 16_384
WIDEST = 60
Rows = Iterable[Iterable[Any]]


def check_workbook_path(path: Path) -> None:
    """Raises InputError unless the path names an .xlsx file in a folder that can be written to."""
    if path.suffix.lower() != ".xlsx" or path.is_dir():
        raise InputError(f"{path}: must be a file whose name ends in .xlsx")
    check_writable(path.parent)


def write_workbook(result: StudyResult, path: Path) -> None:
    """Checks the path, and writes a result there as a workbook."""
    check_workbook_path(path)
    write_files(path.parent, {path.name: workbook_bytes(result)})


def workbook_bytes(result: StudyResult) -> bytes:
    """Returns a result as the bytes of an xlsx file, with a sheet for the summary and one for each table."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def text_cell(text: str, is_heading: bool = False) -> Any:
        cell = WriteOnlyCell(sheet, printable(text))
        # Otherwise a name that starts with = would be a formula.
        cell.data_type, cell.font = "s", Font(bold=is_heading)
        return cell

    book = Workbook(write_only=True)
    for title, headings, rows in _sheets(result):
        if len(headings) > MAX_COLUMNS:
            raise InputError(f"{title}: has more columns than a sheet can hold, {MAX_COLUMNS:,}; use the CSV files")
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "B2"
        for number, heading in enumerate(headings, 1):
            width = WIDEST if title == "summary" else min(max(len(heading) + 3, 20), WIDEST)
            sheet.column_dimensions[get_column_letter(number)].width = width
        sheet.append([text_cell(heading, is_heading=True) for heading in headings])
        for row in rows:
            sheet.append([text_cell(value) if isinstance(value, str) else value for value in row])
    book.save(content := io.BytesIO())
    return content.getvalue()


def _sheets(result: StudyResult) -> Iterator[tuple[str, list[str], Rows]]:
    summary = summary_of(result)
    economics, capacities = summary.get("economics", {}), summary.pop("capacities", {})
    units = summary.pop("capacity_units", {})
    records = {
        "capacities": [
            {"asset": asset, "quantity": quantity, "size": size}
            | ({"unit": unit} if (unit := units.get(asset, {}).get(quantity)) else {})
            for asset, sizes in capacities.items()
            for quantity, size in sizes.items()
        ],
        "costs": economics.pop("items", []),
        "cash_flows": economics.pop("cash_flows", []),
        "rfnbo": [dict(zip(rfnbo_periods.HEADINGS, row, strict=True)) for row in rfnbo_periods.period_rows(result)],
    }
    yield "summary", ["key", "value"], _flattened(summary, "")
    for title, rows in records.items():
        if keys := list(dict.fromkeys(key for row in rows for key in row)):
            yield title, keys, ([row.get(key) for key in keys] for row in rows)
    for name, columns_of in STEP_TABLES.items():
        if columns := columns_of(result):
            stamps = Timeline.of(result.time).stamps_s.astype("datetime64[s]").tolist()
            values = ([one if math.isfinite(one) else None for one in own.tolist()] for own in columns.values())
            # A cell cannot hold a zone, so the heading does.
            yield name.removesuffix(".csv"), ["time_utc", *columns], zip(stamps, *values, strict=True)


def _flattened(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flattened(item, f"{path}.{key}" if path else key)
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _flattened(item, f"{path}[{index}]")
    else:
        yield path, value
