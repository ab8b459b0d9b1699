"""Fits a table to a narrow terminal, so that no column is squeezed out of it."""

import textwrap
from dataclasses import replace

from h2plan_files.reporting.sections import Table

COLUMN_GAP = 3
# Headings and text wrap, but not into columns narrower than this.
LEAST_WIDTH = 10


def fitted(table: Table, width: int) -> list[Table]:
    """Returns the table if it fits, or else with its headings on several lines.

    If that is still too wide, it comes in parts that each repeat the columns which name its rows.
    """
    cell_widths = [max(map(_width_of, column)) for column in zip(*table.rows, strict=True)]
    pairs = list(zip(table.headings, cell_widths, strict=True))
    if _total([max(len(heading), own) for heading, own in pairs]) <= width:
        return [table]
    headings = [textwrap.fill(heading, max(own, LEAST_WIDTH), break_long_words=False) for heading, own in pairs]
    needed = [
        max(_width_of(heading), own) if is_number else min(max(_width_of(heading), own), LEAST_WIDTH)
        for heading, own, is_number in zip(headings, cell_widths, table.is_number, strict=True)
    ]
    name_count = max([*table.is_number, True].index(True), 1)
    parts = [list(range(name_count))]
    for column in range(name_count, len(headings)):
        if len(parts[-1]) > name_count and _total([needed[one] for one in [*parts[-1], column]]) > width:
            parts.append(list(range(name_count)))
        parts[-1].append(column)
    return [_with_columns(replace(table, headings=headings), part) for part in parts]


def _with_columns(table: Table, columns: list[int]) -> Table:
    headings, is_number = [table.headings[one] for one in columns], [table.is_number[one] for one in columns]
    return Table(table.title, headings, is_number, [[row[one] for one in columns] for row in table.rows])


def _width_of(text: str) -> int:
    return max(map(len, text.split("\n")))


def _total(widths: list[int]) -> int:
    return sum(widths) + COLUMN_GAP * (len(widths) - 1)
