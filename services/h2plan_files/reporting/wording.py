"""Holds the phrases that the headline's figures share."""

import math
import re
from collections.abc import Sequence

from h2plan_api.life.stages import is_financed
from h2plan_api.v1.plan_pb2 import STATUS_GRID_INVALID
from h2plan_api.v1.study_pb2 import StudyResult

Fact = tuple[str, str]
NAMES_SHOWN = 3
REAL = ", real and before tax and subsidies"


def has_financing(result: StudyResult) -> bool:
    """Returns whether the case has inflation, tax, debt or subsidies, so that the result has money of two kinds."""
    return is_financed(result.economics.financing.terms)


def real_note(result: StudyResult) -> str:
    """Returns the words that set a real figure apart from the financed ones, or "" where there are none of those."""
    return REAL if has_financing(result) else ""


def money_of(result: StudyResult) -> str:
    """Returns the currency as it follows an amount."""
    return f" {result.currency}" if result.currency else ""


def listed(names: Sequence[str]) -> str:
    """Returns the first few names, and a count of the rest."""
    more = len(names) - NAMES_SHOWN
    return ", ".join(names[:NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")


def without_income(names: Sequence[str]) -> str:
    """Returns the words that name the demands whose income is not in a figure."""
    return f", with no income from {listed(names)}" if names else ""


def uncarried_note(result: StudyResult) -> str:
    """Returns the words that mark the return on a plan which the grid loop could not make valid."""
    return ", with a plan that the grid does NOT carry" * (result.status == STATUS_GRID_INVALID)


def percent(share: float) -> str:
    """Formats a rate as a percentage, with the digits that it needs."""
    return f"{100 * share:z.4g}%"


def percent_rounded_down(share: float) -> str:
    """Formats a share as a percentage, rounded down so that 100% means all."""
    return f"{math.floor(1000 * share + 1e-3) / 10:g}%"


def figure_and_note(text: str) -> tuple[str, str]:
    """Splits the text of a fact where the figure ends and what it holds for begins."""
    figure, *note = re.split(f"(?=, with|, discounted|, in real|{REAL})", text, maxsplit=1)
    return figure, "".join(note).removeprefix(", ")


def year_range(first: int, last: int) -> str:
    """Returns a range of project years in words."""
    return str(first) if first == last else f"{first} to {last}"
