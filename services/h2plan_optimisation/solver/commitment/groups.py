"""Describes the identical units of one asset to the solver."""

from dataclasses import dataclass, replace

import numpy as np

from h2plan_api.time.series import Flags, Floats, Ints


@dataclass(frozen=True)
class UnitGroup:
    """Holds the columns and rows of one asset's clustered unit commitment, each with an entry for each step.

    Attributes:
        size: The index of the size that the units share.
        unit_count: How many units share it, or 0 if each has the size `unit`.
        unit: The size of one unit, where there is no count.
        running: The units that are on, those on standby included.
        started: Those that start in the step.
        stopped: Those that stop in the step.
        standby: Those that are on and produce nothing, if they may.
        rows: The rows that hold only `running`, `started` and `stopped`, and that tie the steps together.
        load_rows: The rows that bound the load and the standby by the units that are on.
        up_steps: The least number of steps for which a unit stays on.
        down_steps: The least number for which it stays off.
        has_start_effects: Whether a start costs money, power or output.
        draws_to_switch: Whether starts and stops draw power, so that swapping two units can pay at a negative price.
        is_counted: Whether the columns count units, as in operation. Otherwise they hold the units' capacity.
        first_step: Where its steps begin, in a problem of several years that are laid end to end.
    """

    size: int
    unit_count: int
    unit: float
    running: Ints
    started: Ints
    stopped: Ints
    standby: Ints | None
    rows: Ints
    load_rows: Ints
    up_steps: int
    down_steps: int
    has_start_effects: bool
    draws_to_switch: bool
    is_counted: bool
    first_step: int = 0

    def moved(self, columns: Ints, first_row: int, size: int, first_step: int) -> "UnitGroup":
        """Returns the group within a larger problem, in which `columns` has the new index of each column."""
        return replace(
            self,
            size=size,
            running=columns[self.running],
            started=columns[self.started],
            stopped=columns[self.stopped],
            standby=None if self.standby is None else columns[self.standby],
            rows=self.rows + first_row,
            load_rows=self.load_rows + first_row,
            first_step=first_step,
        )

    def own_steps_before(self, step_before: Ints) -> Ints:
        """Returns the step before each of its steps, counted from its own first."""
        return step_before[self.first_step : self.first_step + len(self.running)] - self.first_step

    @property
    def columns(self) -> Ints:
        """All of its columns, with a row for each variable."""
        return np.array([self.running, self.started, self.stopped, *([] if self.standby is None else [self.standby])])

    @property
    def joins_steps(self) -> bool:
        """Whether a step's choice of units matters to other steps."""
        return self.has_start_effects or max(self.up_steps, self.down_steps) > 1

    def unit_value(self, sizes: Floats) -> float:
        """Returns the value that a column has for one unit."""
        if self.is_counted:
            return 1.0
        return float(sizes[self.size] / self.unit_count) if self.unit_count else self.unit

    def are_all_producing(self, values: Floats, sizes: Floats) -> Flags:
        """Returns whether, in each step, every unit is on, has started before and is not on standby."""
        ready = values[self.running] - values[self.started] - (0 if self.standby is None else values[self.standby])
        return np.isclose(ready, self.unit_count if self.is_counted else sizes[self.size])
