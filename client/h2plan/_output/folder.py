"""The result folder."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from h2plan._errors import InputError
from h2plan._output.report import report_html
from h2plan._output.summary import summary_of
from h2plan._output.tables import (
    cash_flow_csv,
    csv_text,
    dispatch_columns,
    flow_columns,
    grid_columns,
    ledger_columns,
    price_columns,
)
from h2plan_api.timeline import Timeline
from h2plan_api.v1.study_pb2 import StudyResult

GRID_DIGITS = 8


def check_writable(folder: Path) -> None:
    """Called before a study, so that no solve is lost to a bad path. Creates nothing."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: cannot hold the results, as {existing} is not a folder that can be written to")


def summary_json(summary: Mapping[str, Any]) -> str:
    return json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def write_folder(result: StudyResult, folder: Path) -> None:
    timeline, dispatch, grid = Timeline.of(result.time), dispatch_columns(result), grid_columns(result)
    prices, flows, ledger = price_columns(result), flow_columns(result), ledger_columns(result)
    files = {
        "dispatch.csv": csv_text(dispatch, timeline) if dispatch else None,
        "grid.csv": csv_text(grid, timeline, GRID_DIGITS) if grid else None,
        "prices.csv": csv_text(prices, timeline) if prices else None,
        "flows.csv": csv_text(flows, timeline) if flows else None,
        "ledger.csv": csv_text(ledger, timeline) if ledger else None,
        "cash_flows.csv": cash_flow_csv(result) if result.economics.cash_flows else None,
        "report.html": report_html(result),
        "summary.json": summary_json(summary_of(result)),
    }
    write_files(folder, files)


def write_files(folder: Path, files: Mapping[str, str | bytes | None]) -> None:
    """Each file appears whole, and in order. Put the summary last, so that a folder which has one is whole."""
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
