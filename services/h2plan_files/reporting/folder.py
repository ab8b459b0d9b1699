"""Writes the result folder."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.errors import InputError
from h2plan_files.reporting.report import report_html
from h2plan_files.reporting.rfnbo_periods import rfnbo_csv
from h2plan_files.reporting.summary import summary_of
from h2plan_files.reporting.tables import (
    cash_flow_csv,
    csv_text,
    dispatch_by_year_csv,
    dispatch_columns,
    finance_csv,
    flow_columns,
    grid_columns,
    ledger_columns,
    price_columns,
)

DIGITS, GRID_DIGITS = 12, 8
STEP_TABLES = {
    "dispatch.csv": dispatch_columns,
    "grid.csv": grid_columns,
    "prices.csv": price_columns,
    "flows.csv": flow_columns,
    "ledger.csv": ledger_columns,
}
FILES = (
    *STEP_TABLES,
    "dispatch_by_year.csv",
    "cash_flows.csv",
    "finance.csv",
    "rfnbo.csv",
    "report.html",
    "summary.json",
)


def check_writable(folder: Path) -> None:
    """Raises InputError if a folder could not be made or written to. Creates nothing.

    It is called before a study, so that no solve is lost to a bad path.
    """
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: cannot hold the results, as {existing} is not a folder that can be written to")


def summary_json(summary: Mapping[str, Any]) -> str:
    """Returns a summary as indented JSON text. Raises ValueError if it holds NaN or infinity."""
    return json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def result_file(result: StudyResult, name: str) -> str | None:
    """Returns the text of one of `FILES`, or None if the study computed nothing for it."""
    if name in STEP_TABLES:
        columns, digits = STEP_TABLES[name](result), GRID_DIGITS if name == "grid.csv" else DIGITS
        return csv_text(columns, Timeline.of(result.time), digits) if columns else None
    if name == "cash_flows.csv":
        return cash_flow_csv(result) if result.economics.cash_flows else None
    if name == "finance.csv":
        return finance_csv(result) if result.economics.financing.years else None
    if name == "dispatch_by_year.csv":
        return dispatch_by_year_csv(result) or None
    if name == "rfnbo.csv":
        return rfnbo_csv(result) if result.plan.HasField("rfnbo") else None
    return report_html(result) if name == "report.html" else summary_json(summary_of(result))


def write_folder(result: StudyResult, folder: Path) -> None:
    """Writes a result's files into a folder, and removes those of an earlier run that this one does not have."""
    write_files(folder, {name: result_file(result, name) for name in FILES})


def write_files(folder: Path, files: Mapping[str, str | bytes | None]) -> None:
    """Writes files into a folder, each atomically and in order. A name with no content has its file removed.

    Put the summary last, so that a folder which has one is whole.
    """
    folder.mkdir(parents=True, exist_ok=True)
    drafts = {name: folder / f".{name}.{os.getpid()}" for name, content in files.items() if content}
    try:
        for name, draft in drafts.items():
            content = files[name] or b""
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
        if "summary.json" in files:
            (folder / "summary.json").unlink(missing_ok=True)
        for name in files:
            if name in drafts:
                drafts[name].replace(folder / name)
            else:
                # An earlier run's table would pass for this one's.
                (folder / name).unlink(missing_ok=True)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
