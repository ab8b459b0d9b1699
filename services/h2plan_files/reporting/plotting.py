"""Holds what all charts share. They are Plotly's JSON, as its Python objects take seconds to check their data."""

import base64
from dataclasses import dataclass
from typing import Any

import numpy as np

from h2plan_api.time.series import Floats

Json = dict[str, Any]

COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#6a51a3", "#8c6d31", "#555555", "#b5bd22"]
INK = "#444444"
# More points than this make the page slow. The CSV files have every step.
MAX_POINTS = 18_000


@dataclass(frozen=True)
class Chart:
    """Holds a Plotly figure, with its title and the report section that shows it. One without data is left out."""

    section: str
    title: str
    data: list[Json]
    layout: Json


def packed(values: Floats) -> Json:
    """Returns values as a Plotly typed array: 32-bit floats in base64."""
    return {"dtype": "f4", "bdata": base64.b64encode(values.astype("<f4").tobytes()).decode()}


def axes(x: str, y: str, **more: Any) -> Json:
    """Returns a Plotly layout with these axis titles, and any further keys."""
    return {"xaxis": {"title": {"text": x}}, "yaxis": {"title": {"text": y}}, **more}


def level_line(value: float, dash: str) -> Json:
    """Returns a Plotly shape that marks a value across a chart."""
    line = {"color": INK, "dash": dash, "width": 1}
    return {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": value, "y1": value, "line": line}


def plain(text: str) -> str:
    """Escapes text for a label, in which Plotly would read tags."""
    return text.replace("&", "&amp;").replace("<", "&lt;")


def date_text(time_s: int) -> str:
    """Returns seconds since 1970 as an ISO time in UTC, with no zone, for a date axis."""
    return str(np.datetime64(time_s, "s"))
