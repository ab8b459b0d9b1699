"""Defines the flows that become PyPSA's generators, links and stores, and sums of them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from h2plan_api.time.series import Floats

# One number for all steps, or one for each.
Values = Floats | float


class Size(NamedTuple):
    """Holds the bounds of a capacity, its annual cost per unit, and the module of which it is a multiple, if any."""

    least: float
    most: float
    annual_cost: float = 0.0
    module: float = 0.0

    @classmethod
    def given(cls, size: float) -> "Size":
        """Returns a fixed size that costs nothing."""
        return cls(size, size)

    @property
    def is_given(self) -> bool:
        """Whether there is nothing to choose."""
        return self.least == self.most


UNLIMITED, FREE = Size.given(math.inf), Size(0, math.inf)


class Stock(NamedTuple):
    """Marks a flow as the level of a store at a bus. Without an opening level it is cyclic."""

    bus: str
    loss_per_hour: float
    opening: float | None = None
    # Whether it starts afresh in each weather year.
    is_for_each_year: bool = False


class Port(NamedTuple):
    """Names a bus that a flow feeds, and how many steps later."""

    bus: str
    delay_steps: int = 0


@dataclass(eq=False)
class Flow:
    """Describes one quantity with a value in each step, from `min_pu` to `max_pu` times its size.

    Attributes:
        ports: What each unit of it feeds into each bus. A draw is negative.
        ramps: Its greatest change in a step, as a share of its size, by `up` and `down`.
        is_committable: Whether its size, or each module of that, is either on or off in each step.
        carrier: The name by which a global constraint finds it, if one ties its size to another.
        length: The weight of its size in such a constraint.
    """

    name: str
    size: Size = UNLIMITED
    min_pu: Values = 0.0
    max_pu: Values = 1.0
    marginal_cost: Values = 0.0
    ports: dict[Port, Values] = field(default_factory=dict)
    ramps: dict[str, Values] = field(default_factory=dict)
    is_committable: bool = False
    stock: Stock | None = None
    carrier: str = ""
    length: float = 0.0

    @property
    def now(self) -> "Sum":
        """The flow in each step, for use in a sum."""
        return Sum(((self, 1.0, 0),))


@dataclass(frozen=True)
class Sum:
    """Holds a linear sum in each step. A term is a flow, its factor, and how many steps earlier it is taken."""

    terms: tuple[tuple[Flow, Values, int], ...] = ()
    constant: Values = 0.0

    def __add__(self, other: "Sum | Values") -> "Sum":
        if isinstance(other, Sum):
            return Sum(self.terms + other.terms, self.constant + other.constant)
        return Sum(self.terms, self.constant + other)

    def __mul__(self, factor: Values) -> "Sum":
        terms = tuple((flow, own * factor, delay) for flow, own, delay in self.terms if np.any(own * factor))
        return Sum(terms, self.constant * factor)

    def __neg__(self) -> "Sum":
        return self * -1.0

    def __sub__(self, other: "Sum | Values") -> "Sum":
        return self + -other


def total(sums: Iterable[Sum]) -> Sum:
    """Returns the sum of any number of sums."""
    return sum(sums, Sum())
