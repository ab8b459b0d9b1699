"""Writes a result as one xlsx workbook."""

import io
import math
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.errors import InputError
from h2plan_files.reporting import rfnbo_periods
from h2plan_files.reporting.financial_model.model import add_financial_model
from h2plan_files.reporting.folder import STEP_TABLES, check_writable, write_files
from h2plan_files.reporting.summary import summary_of
from h2plan_files.reporting.tables import dispatch_by_year
from h2plan_files.reporting.text import sheet_text

MAX_COLUMNS = 16_384
WIDEST = 60
# Rows go to a temporary file as they are written, so a long study takes little memory.
OPTIONS: dict[str, Any] = {"constant_memory": True, "default_date_format": "yyyy-mm-dd hh:mm:ss"}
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
    """Returns a result as the bytes of an xlsx file: the summary, any financial model, and a sheet for each table."""
    from xlsxwriter import Workbook

    tables = list(_sheets(result))
    for title, headings, _ in tables:
        if len(headings) > MAX_COLUMNS:
            raise InputError(f"{title}: has more columns than a sheet can hold, {MAX_COLUMNS:,}; use the CSV files")
    content = io.BytesIO()
    with tempfile.TemporaryDirectory() as folder, Workbook(content, OPTIONS | {"tmpdir": folder}) as book:
        summary, *others = tables
        _add_table(book, *summary)
        if result.economics.financing.years:
            add_financial_model(book, result)
        for table in others:
            _add_table(book, *table)
    return content.getvalue()


def _add_table(book: Any, title: str, headings: list[str], rows: Rows) -> None:
    sheet, bold = book.add_worksheet(title), book.add_format({"bold": True})
    sheet.freeze_panes(1, 1)
    for column, heading in enumerate(headings):
        sheet.set_column(column, column, WIDEST if title == "summary" else min(max(len(heading) + 3, 20), WIDEST))
        sheet.write_string(0, column, sheet_text(heading), bold)
    for row, values in enumerate(rows, 1):
        for column, value in enumerate(values):
            if isinstance(value, str):
                # Otherwise a name that starts with = would be a formula.
                sheet.write_string(row, column, sheet_text(value))
            elif not isinstance(value, float):
                sheet.write(row, column, value)
            elif math.isfinite(value):
                sheet.write_number(row, column, value)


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
        "finance": summary.get("finance", {}).pop("years", []),
        "rfnbo": [dict(zip(rfnbo_periods.HEADINGS, row, strict=True)) for row in rfnbo_periods.period_rows(result)],
    }
    yield "summary", ["key", "value"], _flattened(summary, "")
    for title, rows in records.items():
        if keys := list(dict.fromkeys(key for row in rows for key in row)):
            yield title, keys, [[row.get(key) for key in keys] for row in rows]
    by_step = {name.removesuffix(".csv"): columns_of(result) for name, columns_of in STEP_TABLES.items()}
    by_step |= {f"dispatch_year_{year}": columns for year, columns in dispatch_by_year(result).items()}
    stamps = Timeline.of(result.time).stamps_s.astype("datetime64[s]").tolist()
    for title, columns in by_step.items():
        if columns:
            # A cell cannot hold a zone, so the heading does.
            yield title, ["time_utc", *columns], zip(stamps, *columns.values(), strict=True)


def _flattened(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flattened(item, f"{path}.{key}" if path else key)
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _flattened(item, f"{path}[{index}]")
    else:
        yield path, value
