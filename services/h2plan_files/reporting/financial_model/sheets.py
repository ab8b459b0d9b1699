"""Lays out cells and rows of years on the model's sheets, and writes them with their formats."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from h2plan_files.reporting.financial_model.formulas import Formula, Operand, total
from h2plan_files.reporting.text import sheet_text

# The properties of one of XlsxWriter's formats.
Style = dict[str, Any]
NAVY, GREY, RED = "#1F3864", "#666666", "#C00000"
TITLE: Style = {"bold": True, "font_size": 14, "font_color": NAVY}
HEADER: Style = {"bold": True, "font_color": "#FFFFFF", "bg_color": NAVY}
SECTION: Style = {"bold": True, "font_color": NAVY, "bg_color": "#D9E1F2"}
INPUT: Style = {"font_color": "#0000FF", "bg_color": "#FFF2CC", "border": 1, "border_color": "#BFBFBF"}
INDENTED: Style = {"indent": 1}
MUTED: Style = {"font_color": GREY}
NOTE: Style = MUTED | INDENTED
ALERT: Style = {"bold": True, "font_color": RED}
SUBTOTAL: Style = {"bold": True, "top": 1}
RIGHT: Style = {"align": "right"}
MONEY: Style = RIGHT | {"num_format": '#,##0_);(#,##0);"-"_)'}
PRICE: Style = RIGHT | {"num_format": "#,##0.000_);(#,##0.000)"}
PERCENT: Style = RIGHT | {"num_format": "0.00%_)"}
FACTOR: Style = RIGHT | {"num_format": "0.000_)"}
RATIO: Style = RIGHT | {"num_format": '0.00"x"_)'}
WHOLE: Style = RIGHT | {"num_format": "0_)"}

# The columns of a sheet of years. The empty one before the first year opens each balance with zero.
LABEL, UNIT, TOTAL, OPENING, FIRST_YEAR = range(5)
YEAR_SHEET_WIDTHS = (52, 11, 16, 2)
YEAR_WIDTH = 15
ALERT_ROW, YEAR_ROW = 1, 2


def address(row: int, column: int, is_fixed: bool = True) -> str:
    """Returns a cell's address, such as $B$3, from indices that start at 0."""
    from xlsxwriter.utility import xl_rowcol_to_cell

    return str(xl_rowcol_to_cell(row, column, is_fixed, is_fixed))


@dataclass
class Sheet:
    """Holds the cells of one sheet until it is written.

    Attributes:
        name: The name on its tab.
        widths: Those of its first columns, in characters.
        frozen: How many rows and columns stay in view.
        number_columns: Those whose headings stand on the right.
        last_row: The row that was last added.
        cells: The content and style at each row and column.
        names: The cells that formulas call by name.
        validations: What may be typed into a cell, as XlsxWriter's options.
    """

    name: str
    widths: Sequence[float]
    frozen: tuple[int, int]
    number_columns: tuple[int, ...] = ()
    last_row: int = -1
    cells: dict[tuple[int, int], tuple[Operand | None, Style]] = field(default_factory=dict)
    names: dict[str, tuple[int, int]] = field(default_factory=dict)
    validations: dict[tuple[int, int], dict[str, Any]] = field(default_factory=dict)

    def put(self, row: int, column: int, content: Operand | None, style: Style, name: str = "") -> Formula:
        """Fills a cell, and returns a reference to it: its name, if it is given one."""
        self.cells[row, column] = content, style
        if name:
            self.names[name] = row, column
        return Formula(name, self.value(row, column)) if name else self.cell(row, column)

    def cell(self, row: int, column: int, is_fixed: bool = True) -> Formula:
        """Returns a reference to a cell that is already filled."""
        return Formula(f"{self.name}!{address(row, column, is_fixed)}", self.value(row, column))

    def value(self, row: int, column: int) -> Any:
        """Returns what a cell shows, or None if it is empty."""
        content, _ = self.cells.get((row, column), (None, {}))
        return content.value if isinstance(content, Formula) else content

    def span(self, rows: range, columns: range) -> Formula:
        """Returns a reference to a range of cells that are already filled."""
        text = f"{self.name}!{address(rows[0], columns[0])}:{address(rows[-1], columns[-1])}"
        return Formula(text, [self.value(row, column) for row in rows for column in columns])

    def column(self, rows: range, column: int) -> Formula:
        """Returns a reference to some rows of one column."""
        return self.span(rows, range(column, column + 1))

    def add_row(self, label: Operand | None = None, style: Style | None = None) -> int:
        """Starts the next row with a label, and returns its index."""
        self.last_row += 1
        self.put(self.last_row, LABEL, label, style or {})
        return self.last_row

    def add_section(self, title: str, *headings: str, style: Style = SECTION) -> None:
        """Adds an empty row, and a band across the sheet with a title and any headings of the next columns."""
        self.add_row()
        row = self.add_row(title, style)
        for column in range(1, len(self.widths)):
            heading = headings[column - 1] if column <= len(headings) else None
            self.put(row, column, heading, (RIGHT if column in self.number_columns else INDENTED) | style)

    def write(self, book: Any) -> Any:
        """Adds the sheet to an XlsxWriter workbook, and returns it as a worksheet."""
        sheet, formats = book.add_worksheet(self.name), {}
        for column, width in enumerate(self.widths):
            sheet.set_column(column, column, width)
        sheet.freeze_panes(*self.frozen)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        for (row, column), (content, style) in sorted(self.cells.items()):
            if (key := tuple(style.items())) not in formats:
                formats[key] = book.add_format(style)
            if isinstance(content, Formula):
                text = content.text.replace(f"{self.name}!", "")
                sheet.write_formula(row, column, text, formats[key], _cached(content.value))
            elif isinstance(content, str):
                sheet.write_string(row, column, sheet_text(content), formats[key])
            else:
                sheet.write(row, column, content, formats[key])
        for name, place in self.names.items():
            book.define_name(name, f"={self.name}!{address(*place)}")
        for place, options in self.validations.items():
            sheet.data_validation(*place, *place, options)
        return sheet


@dataclass(frozen=True)
class Row:
    """Refers to one row of a sheet of years. Index 0 is the first year, and -1 the empty cell before it."""

    sheet: "YearSheet"
    row: int
    style: Style

    def __getitem__(self, index: int) -> Formula:
        return self.sheet.cell(self.row, FIRST_YEAR + index, is_fixed=False)

    def __setitem__(self, index: int, content: Operand) -> None:
        self.sheet.put(self.row, FIRST_YEAR + index, content, self.style)

    def fixed(self, index: int) -> Formula:
        """Returns a reference to one year's cell that stays the same when it is copied."""
        return self.sheet.cell(self.row, FIRST_YEAR + index)

    def span(self, start: int, stop: int) -> Formula:
        """Returns a reference to the cells from one index up to, and without, another."""
        return self.sheet.span(range(self.row, self.row + 1), range(FIRST_YEAR + start, FIRST_YEAR + stop))

    @property
    def all(self) -> Formula:
        """A reference to the cells of all years."""
        return self.span(0, len(self.sheet.indices))

    def put_total(self, content: Operand | None = None, style: Style | None = None) -> Formula:
        """Fills the cell before the years, by default with their sum, and returns a reference to it."""
        return self.sheet.put(self.row, TOTAL, total(self.all) if content is None else content, style or self.style)


class YearSheet(Sheet):
    """A sheet with a column for each year, under a title and a line for alerts."""

    def __init__(self, name: str, title: str, years: Sequence[int], currency: str) -> None:
        super().__init__(name, [*YEAR_SHEET_WIDTHS, *[YEAR_WIDTH] * len(years)], (YEAR_ROW + 1, OPENING))
        self.indices, self.currency = range(len(years)), currency
        self.add_row(title, TITLE)
        self.add_section("Project year (operation starts at the end of year 0)", "Unit", style=HEADER)
        self.year = Row(self, YEAR_ROW, HEADER | WHOLE)
        self.year.put_total("Total")
        for index, year in enumerate(years):
            self.year[index] = year

    def write(self, book: Any) -> Any:
        """Adds the sheet to a workbook, with its labels and years on each printed page."""
        sheet = super().write(book)
        sheet.fit_to_pages(0, 1)
        sheet.repeat_columns(LABEL, UNIT)
        return sheet

    def reserve(self, label: str, unit: str | None = None, style: Style = MONEY) -> Row:
        """Adds a row whose years are filled later. Its unit is by default the currency."""
        frame = {key: value for key, value in style.items() if key in SUBTOTAL}
        row = self.add_row(label, frame)
        self.put(row, UNIT, self.currency if unit is None else unit, NOTE | frame)
        for column in (TOTAL, OPENING):
            self.put(row, column, None, frame)
        return Row(self, row, style)

    def add(self, label: str, cell: Callable[[int], Operand], unit: str | None = None, style: Style = MONEY) -> Row:
        """Adds a row, with what a function gives for the index of each year."""
        row = self.reserve(label, unit, style)
        for index in self.indices:
            row[index] = cell(index)
        return row

    def add_flow(self, label: str, cell: Callable[[int], Operand], style: Style = MONEY) -> Row:
        """Adds a row of money with its total."""
        row = self.add(label, cell, style=style)
        row.put_total()
        return row

    def add_sum(self, label: str, *rows: Row) -> Row:
        """Adds a row that sums others."""
        first, *others = rows
        return self.add_flow(label, lambda at: sum((row[at] for row in others), first[at]), MONEY | SUBTOTAL)

    def add_balance(self, label: str, cell: Callable[[int, Formula], Operand], unit: str | None = None) -> Row:
        """Adds a row in which each year follows from its index and from the cell before it."""
        row = self.reserve(label, unit)
        for index in self.indices:
            row[index] = cell(index, row[index - 1])
        return row


def _cached(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return "#N/A"
    return 0 if value is None else value
