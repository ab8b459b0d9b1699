"""Defines the form that the interior-point method solves: equations alone, with the sizes as columns.

minimise   cost x
such that  matrix x = rhs
           lower + lower_slope x[size] <= x <= upper + upper_slope x[size]

Shortfalls are held at zero. Bounds that follow a size stay bounds, as they cost far less than rows do.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy import sparse

from h2plan_api.time.series import Flags, Floats, Ints
from h2plan_optimisation.solver.problem import NONE


class UnsuitedError(Exception):
    """Signals that the interior-point method cannot solve a problem, so that another method must."""


@dataclass(frozen=True)
class Bounds:
    """Holds each column's bounds, which may rise with one other column: its size."""

    lower: Floats
    upper: Floats
    size: Ints
    lower_slope: Floats
    upper_slope: Floats

    @classmethod
    def plain(cls, lower: Floats, upper: Floats) -> "Bounds":
        """Returns bounds that follow no size."""
        return cls(lower, upper, np.full(len(lower), NONE), np.zeros(len(lower)), np.zeros(len(lower)))

    @classmethod
    def joined(cls, *parts: "Bounds") -> "Bounds":
        """Returns the bounds of several groups of columns, one after the other."""
        return cls(*(np.concatenate([getattr(part, one.name) for part in parts]) for one in fields(cls)))

    def __getitem__(self, chosen: Ints | Flags) -> "Bounds":
        return Bounds(*(getattr(self, one.name)[chosen] for one in fields(self)))

    def at(self, values: Floats) -> tuple[Floats, Floats]:
        """Returns the lower and the upper bounds at these values of all columns."""
        sizes = values[self.size]
        return self.lower + self.lower_slope * sizes, self.upper + self.upper_slope * sizes


@dataclass(frozen=True)
class Form:
    """Holds a problem in the form at the top of this module."""

    cost: Floats
    offset: float  # the cost of what was fixed
    matrix: sparse.csr_array
    rhs: Floats
    bounds: Bounds
    steps: Ints  # of each row, or NONE
    typical: Floats  # of each size, and NaN for the other columns
