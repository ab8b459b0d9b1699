"""Lays time-stamped values onto a case's steps, by time and never by row."""

import math
from dataclasses import dataclass

import numpy as np

from h2plan._reading.stamps import CellError
from h2plan_api.series import Floats, Ints
from h2plan_api.timeline import Timeline, format_stamp

MAX_TICKS = 50_000_000


@dataclass(frozen=True)
class Stamped:
    """Each value holds from its stamp for one step."""

    stamps_s: Ints
    values: Floats
    step_s: int
    name: str
    warning: str

    @classmethod
    def of(cls, stamps_s: Ints, values: Floats, name: str, warning: str = "") -> "Stamped":
        if len(stamps_s) < 2:
            raise CellError(0, "it takes two time stamps to tell the step")
        order = np.argsort(stamps_s, kind="stable")
        gaps_s = np.diff(stamps_s[order])
        if (repeats := np.flatnonzero(gaps_s == 0)).size:
            row = int(order[repeats[0] + 1])
            raise CellError(
                row, f"{format_stamp(stamps_s[row])} comes twice; if the times are local, give their `zone`"
            )
        lengths_s, counts = np.unique(gaps_s, return_counts=True)
        step_s = int(lengths_s[counts.argmax()])
        if (uneven := np.flatnonzero(gaps_s % step_s)).size:
            row = int(order[uneven[0] + 1])
            raise CellError(row, f"{format_stamp(stamps_s[row])} is off the {step_s / 60:g}-minute step of the rest")
        return cls(stamps_s[order], values[order], step_s, name, warning)

    @property
    def end_s(self) -> int:
        return int(self.stamps_s[-1]) + self.step_s

    def on(self, timeline: Timeline) -> Floats:
        """The mean over each step, which keeps energy. Raises ValueError where any part of a step has no value."""
        tick_s = math.gcd(self.step_s, timeline.step_s, timeline.start_s - int(self.stamps_s[0]))
        if timeline.count * timeline.step_s // tick_s > MAX_TICKS:
            raise ValueError("its stamps are too fine, or too far off the case's, for so long a period")
        ticks_s = np.arange(timeline.start_s, timeline.end_s, tick_s)
        rows = np.searchsorted(self.stamps_s, ticks_s, side="right") - 1
        values = np.where((rows >= 0) & (ticks_s < self.stamps_s[rows] + self.step_s), self.values[rows], np.nan)
        if (missing := np.isnan(values)).any():
            raise ValueError(
                f"has no value for {format_stamp(ticks_s[missing.argmax()])}; it runs from "
                f"{format_stamp(self.stamps_s[0])} to {format_stamp(self.end_s)}, and "
                f"{missing.reshape(timeline.count, -1).any(axis=1).sum():,} step(s) of the case are not covered"
            )
        means: Floats = values.reshape(timeline.count, -1).mean(axis=1)
        return means
