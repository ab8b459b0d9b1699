"""Keeps a user's text from acting in a terminal or a spreadsheet."""

import re

CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def printable(text: str) -> str:
    """Returns text with its control characters written as escapes, except tabs and newlines."""
    return CONTROLS.sub(lambda match: repr(match[0])[1:-1], text)


def cell(text: str) -> str:
    """Returns text that is safe in a CSV cell: printable, and with an apostrophe before anything like a formula.

    Spreadsheets run what starts like a formula, and take it as text after an apostrophe.
    """
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not PLAIN_NUMBER.fullmatch(text)
    return "'" * is_formula + printable(text)


def sheet_text(text: str) -> str:
    """Returns printable text for XlsxWriter, which would take what ends in </r> for XML of its own."""
    return printable(text) + " " * text.endswith("</r>")
