"""The steps and years of a model, and which kind of model it is."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from h2plan_api.time.series import Flags, Floats, Ints, resolve
from h2plan_api.time.timeline import Timeline
from h2plan_api.time.years import CalendarYears, Years
from h2plan_api.v1.series_pb2 import Series
from h2plan_optimisation.model.horizon import Horizon


class ModelTime:
    """Time as all blocks of a model see it.

    Attributes:
        timeline: The time stamps of the steps.
        years: The years or scenarios that the steps belong to, and their weights.
        horizon: The layout of a model of operation, or None in sizing.
        step_hours: The length of a step.
        step_count: The number of steps.
    """

    def __init__(self, timeline: Timeline, years: Years, horizon: Horizon | None) -> None:
        self.timeline, self.years, self.horizon = timeline, years, horizon
        self.step_hours, self.step_count = timeline.step_hours, timeline.count

    @property
    def operated(self) -> Horizon | None:
        """The horizon where bids and starts apply: not in sizing, nor in a long-term plan, whose steps are too long."""
        return self.horizon if self.step_hours <= 1 else None

    @property
    def is_long_term(self) -> bool:
        """Whether this is the plan on daily means that steers operation's stores."""
        return self.horizon is not None and self.operated is None

    @property
    def is_whole_period(self) -> bool:
        """Whether its sums are those that are reported, as in sizing and for the joined windows of operation."""
        return self.horizon is None or (self.horizon.known is None and not self.is_long_term)

    @cached_property
    def calendar_years(self) -> CalendarYears:
        """The spans over which yearly limits hold."""
        return CalendarYears.of(self.timeline)

    @cached_property
    def real_timeline(self) -> Timeline:
        """The steps by the clock. A window's model has each step of its look-ahead once for each scenario."""
        return replace(self.timeline, count=len(self.horizon.edges_s) - 1) if self.horizon else self.timeline

    @cached_property
    def real_step(self) -> Ints:
        """The step of `real_timeline` that each of the model's steps stands for."""
        return self.horizon.real_step if self.horizon else np.arange(self.step_count)

    def windows(self, marks: Ints) -> Ints:
        """Numbers the runs of steps that have the same mark, from 0. No run spans two years."""
        keys = np.array([marks, self.years.of_step, self.calendar_years.of_times(self.timeline.stamps_s)])
        return np.append(0, np.cumsum(np.diff(keys).any(axis=0)))

    def only(self, steps: Ints) -> Ints:
        """Returns windows that give each of these steps a row, and the others none."""
        windows = np.full(self.step_count, -1)
        windows[steps] = np.arange(len(steps))
        return windows

    def series(self, series: Series) -> Floats:
        """Returns a series of the case as one value for each step."""
        return resolve(series, self.timeline)

    def when(self, steps: Flags) -> str:
        """Says in words, for a warning, how many steps are marked and which is the first."""
        return f"in {steps.sum():,} step(s), first at {self.timeline.stamp(int(steps.argmax()))}"
