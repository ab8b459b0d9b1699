"""The result folder."""

import json
import os
from pathlib import Path

from h2plan._errors import InputError
from h2plan._output.report import report_html
from h2plan._output.summary import summary_of
from h2plan._output.tables import cash_flow_csv, csv_text, dispatch_columns, grid_columns
from h2plan_api.timeline import Timeline
from h2plan_api.v1.study_pb2 import StudyResult

GRID_DIGITS = 8


def check_writable(folder: Path) -> None:
    """Called before a study, so that no solve is lost to a bad path. Creates nothing."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: cannot hold the results, as {existing} is not a folder that can be written to")


def write_folder(result: StudyResult, folder: Path) -> None:
    timeline, dispatch, grid = Timeline.of(result.time), dispatch_columns(result), grid_columns(result)
    # The summary comes last, so that a folder which has one is whole.
    files = {
        "dispatch.csv": csv_text(dispatch, timeline) if dispatch else None,
        "grid.csv": csv_text(grid, timeline, GRID_DIGITS) if grid else None,
        "cash_flows.csv": cash_flow_csv(result) if result.economics.cash_flows else None,
        "report.html": report_html(result),
        "summary.json": json.dumps(summary_of(result), indent=2, ensure_ascii=False, allow_nan=False) + "\n",
    }
    folder.mkdir(parents=True, exist_ok=True)
    drafts = {name: folder / f".{name}.{os.getpid()}" for name, text in files.items() if text}
    try:
        for name, draft in drafts.items():
            draft.write_text(files[name] or "", encoding="utf-8")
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
