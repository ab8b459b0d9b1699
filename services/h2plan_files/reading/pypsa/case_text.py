"""Writes a draft as the text of case.yaml and of its series files."""

import csv
import io
import json
import re
import textwrap
from typing import Any

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_api.time.timeline import Timeline, format_stamp
from h2plan_api.v1.case_pb2 import Case
from h2plan_files.reading.pypsa.draft import Draft, Entry
from h2plan_files.reading.tables.units import unit_in

CASE_FILE, SERIES_FOLDER = "case.yaml", "series"
LINE_WIDTH = 120
# Enough for any solver, and few enough to hide the rounding of a product.
DIGITS = 12
PLAIN_TEXT = re.compile(r"[A-Za-z]([\w ./+-]*\w)?")
YAML_WORDS = ("null", "true", "false", "yes", "no", "on", "off", "y", "n")


def case_files(draft: Draft, name: str, preamble: list[str]) -> dict[str, str]:
    """Returns the text of each file by its relative path, with case.yaml last. It opens with the preamble."""
    timeline = draft.steps.timeline
    time = {"start": timeline.stamp(0), "end": format_stamp(timeline.end_s), "step_minutes": timeline.step_s // 60}
    lines = [line for text in preamble for line in _comment(text)]
    lines += ["version: 1", f"name: {_flow(name)}", f"time: {_flow(time)}"]
    lines += [f"{key}: {_flow(value)}" for key, value in draft.settings.items() if key != "network"]
    tables: dict[str, dict[str, Floats]] = {}
    if draft.has_grid:
        lines += ["", "network:", *(f"  {key}: {_flow(value)}" for key, value in draft.settings["network"].items())]
        for key in ("buses", "lines", "transformers"):
            lines += [f"  {line}" for line in _list(key, draft.lists.get(f"network.{key}", []), tables)]
    # Limits name the assets, so they read best after them.
    for key in sorted(Case.DESCRIPTOR.fields_by_name, key=lambda key: key in ("ratios", "limits")):
        if key in draft.lists:
            lines += ["", *_list(key, draft.lists[key], tables)]
    files = {path: _csv(columns, timeline) for path, columns in tables.items()}
    return files | {CASE_FILE: "\n".join(lines) + "\n"}


def _comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(printable, LINE_WIDTH, initial_indent="# ", subsequent_indent="#   ")


def _list(key: str, entries: list[Entry], tables: dict[str, dict[str, Floats]]) -> list[str]:
    """Returns the lines of one list, each entry on one line if it fits, and moves its series into the tables."""
    lines = [f"{key}:"] if entries else []
    for entry in entries:
        keys = dict(entry.keys)
        for own, value in keys.items():
            if isinstance(value, np.ndarray):
                path = f"{SERIES_FOLDER}/{key}.csv"
                columns = tables.setdefault(path, {})
                heading = _heading(entry.name, own, len(columns) + 1)
                columns[heading] = value
                keys[own] = {"file": path, "column": heading}
        if entry.remarks:
            remark = "; ".join(entry.remarks)
            lines += [f"  {line}" for line in _comment(f"{entry.name}: {remark}.")]
        if len(line := f"  - {_flow(keys)}") <= LINE_WIDTH:
            lines.append(line)
        else:
            pairs = [f"{own}: {_flow(value)}" for own, value in keys.items()]
            lines += [f"  - {pairs[0]}", *(f"    {pair}" for pair in pairs[1:])]
    return lines


def _heading(name: str, key: str, number: int) -> str:
    """Returns the heading of a series' column, in which the reader of series must find no other unit than the key's."""
    quantity = "demand" if key == "demand_per_h" else key
    heading = f"{name}.{quantity}"
    # A name such as "roof (kW)" would give the column a unit.
    return heading if unit_in(heading) == unit_in(quantity) else f"column {number}.{quantity}"


def _flow(value: Any) -> str:
    """Returns a value as YAML on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, str):
        is_plain = PLAIN_TEXT.fullmatch(value) and value.lower() not in YAML_WORDS
        return value if is_plain else json.dumps(value, ensure_ascii=not value.isprintable())
    if isinstance(value, bool):
        return str(value).lower()
    return ".inf" if value == np.inf else _number(value)


def _number(value: float) -> str:
    # Adding zero turns -0 into 0.
    return f"{value + 0.0:.{DIGITS}g}"


def _csv(columns: dict[str, Floats], timeline: Timeline) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["time", *columns])
    for step, row in enumerate(np.column_stack(list(columns.values()))):
        writer.writerow([timeline.stamp(step), *map(_number, row.tolist())])
    return text.getvalue()
