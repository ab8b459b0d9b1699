"""A column of written numbers."""

import re
from collections.abc import Sequence

import numpy as np

from h2plan._reading.stamps import CellError
from h2plan_api.series import Floats

MISSING = {"", "-", "nan", "na", "n/a", "#n/a", "n/e", "null", "none"}
PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f'](?=\d{3}(\D|$))")


def looks_numeric(cell: str) -> bool:
    return re.fullmatch(r"[+\-\u2212]?[\d.,' \u00a0\u202f]*\d\.?([eE][+-]?\d+)?", cell) is not None


def parse_numbers(cells: Sequence[str], delimiter: str) -> Floats:
    """NaN where a value is missing."""
    if delimiter == "," and all(map(PLAIN.fullmatch, cells)):
        return np.array(cells, dtype=np.float64)
    cells = [SPACED.sub("", cell).replace("\u2212", "-") for cell in cells]
    decimal = _decimal_mark(cells, delimiter)
    group = "." if decimal == "," else ","
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if cell.lower() in MISSING:
            continue
        whole, mark, fraction = cell.partition(decimal)
        if GROUPED[group].fullmatch(whole):
            whole = whole.replace(group, "")
        if group in whole or not PLAIN.fullmatch(plain := whole + ("." if mark else "") + fraction):
            raise CellError(row, f"'{cell[:40]}' is not a number")
        values[row] = float(plain)
    return values


def _decimal_mark(cells: Sequence[str], delimiter: str) -> str:
    """Settled by the first value that can be read only one way."""
    doubtful = None
    for row, cell in enumerate(cells):
        last = max(cell.rfind("."), cell.rfind(","))
        if last < 0 or not looks_numeric(cell):
            continue
        mark = cell[last]
        if not GROUPED[mark].fullmatch(cell):
            return mark
        if cell.count(mark) > 1:
            return "." if mark == "," else ","
        # Only where semicolons hint at decimal commas can a point be a thousands mark.
        if doubtful is None and (mark == "," or delimiter == ";"):
            doubtful = row
    if doubtful is not None:
        raise CellError(
            doubtful,
            f"'{cells[doubtful]}' could hold a decimal or a thousands mark; save it with neither "
            "thousands marks nor semicolons, and with decimal points",
        )
    return "."
