"""Defines the sizes, variables and flows that an asset's equations are written in.

An equation is a Pyomo expression for one step, in terms of `now` and `before`. Series enter as bounds, costs and
weighted symbols, so the same expression holds for every step and is compiled once.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from h2plan_api.time.series import Floats, Ints
from h2plan_api.v1.assets_pb2 import Capacity

# Pyomo ships no types.
Expression = Any
KG_PER_TONNE = 1000


@dataclass(eq=False)
class Size:
    """Stands for one capacity of an asset, which is either given or chosen by the model.

    Attributes:
        asset: The asset's name.
        quantity: The capacity's field in the asset, such as `power_mw`.
        index: Its place among the model's sizes.
        terms: What the case says of it, such as a fixed value, bounds or a unit size.
        annual_unit_cost: What one unit of it costs a year.
        symbol: What stands for it in an equation.
        unit: Its unit, where `quantity` does not name that.
        at_least: A least value that follows from other keys, such as a store's initial level.
    """

    asset: str
    quantity: str
    index: int
    terms: Capacity
    annual_unit_cost: float
    symbol: Expression
    unit: str = ""
    at_least: float = 0.0

    @property
    def is_sized(self) -> bool:
        """Whether the model chooses it, as the case gives no fixed value."""
        return not self.terms.HasField("fixed")

    @property
    def bounds(self) -> tuple[float, float]:
        """Its least and greatest value, rounded inwards to whole units where it has a unit size."""
        terms = self.terms
        if not self.is_sized:
            return terms.fixed, terms.fixed
        lower = max(terms.min, self.at_least)
        upper = terms.max if terms.HasField("max") else np.inf
        if unit := terms.unit_size:
            return unit * np.ceil(lower / unit - 1e-9), unit * np.floor(upper / unit + 1e-9)
        return lower, upper


@dataclass(eq=False)
class Variable:
    """Stands for a decision variable, with one column of the model for each step or for each window of steps.

    An asset's file sets the fields from `lower` on, and may replace `upper`, after it has added the variable.

    Attributes:
        asset: The name of the asset or rule that owns it.
        name: Its name within that, ending in its unit.
        columns: The indices of its columns.
        upper: The upper bound of each column. Use either this or `limit`.
        columns_now: For each step, the column that holds its value.
        columns_before: For each step, the column that holds its value in the step before.
        now: What stands for its value in step t in an equation.
        before: What stands for its value in step t-1.
        lower: The lower bound of each column.
        limit: The size that bounds it, if any. Each value is then at most `limit_factor` times that size.
        limit_factor: The share of that size that is usable in each step, such as a wind farm's availability.
        floor_factor: The share of that size below which it cannot go in each step.
        is_opening: Whether it holds values from before the first step, which are given.
        own_steps: The step of each column, where it has columns for only some steps.
        shortfall_weight: Its multiple of the slack penalty. Above zero, it is a slack: it stands in for what cannot be
            served, which keeps every solve feasible.
        avoided_with: A tie-break. Where both variables are above zero in a step, an equally cheap plan without that is
            sought. A variable that names itself is avoided wherever it runs.
        rounding_turn: Its turn in rounding. Above zero, it is an integer variable, and lower turns are rounded first.
        is_urgent: A tie-break in operation. Of equally cheap plans, one with more of it in the known steps is taken.
        is_put_off: The opposite tie-break, which takes a plan with less of it in the known steps.
        most_rise: For a store's level, the most that it can rise in each step. The rows must already imply this: it is
            a hint that bounds the linking variables of Benders decomposition.
        most_fall: The most that the level can fall in each step, likewise.
    """

    asset: str
    name: str
    columns: Ints
    upper: Floats
    columns_now: Ints
    columns_before: Ints
    now: Expression
    before: Expression
    lower: Floats | float = 0.0
    limit: Size | None = None
    limit_factor: Floats | float = 1.0
    floor_factor: Floats | float = 0.0
    is_opening: bool = False
    own_steps: Ints | None = None
    shortfall_weight: float = 0.0
    avoided_with: "Variable | None" = None
    rounding_turn: int = 0
    is_urgent: bool = False
    is_put_off: bool = False
    most_rise: Floats | float = np.inf
    most_fall: Floats | float = np.inf

    @property
    def can_be_positive(self) -> bool:
        """Whether it can be above zero in any step, which it cannot where its size or its own bound is zero."""
        return bool(self.limit.bounds[1] > 0 if self.limit else np.any(self.upper > 0))

    @property
    def path(self) -> str:
        """Its full name, `asset.name`, as the dispatch and the state of operation spell it."""
        return f"{self.asset}.{self.name}"


class Term(NamedTuple):
    """Multiplies a variable by a factor in each step. With `is_before`, it takes the value of the step before."""

    variable: Variable
    factor: Floats | float = 1.0
    is_before: bool = False

    @property
    def columns(self) -> Ints:
        """The column that it reads in each step."""
        return self.variable.columns_before if self.is_before else self.variable.columns_now

    @property
    def symbol(self) -> Expression:
        """What stands for its variable in an equation, without the factor."""
        return self.variable.before if self.is_before else self.variable.now


class Flow:
    """Holds a linear function of variables for each step: a sum of terms, plus a constant."""

    def __init__(self, *terms: Term, constant: Floats | float = 0.0) -> None:
        self.terms = terms
        self.constant = constant

    @classmethod
    def total(cls, flows: Iterable["Flow"]) -> "Flow":
        """Returns the sum of several flows."""
        listed = list(flows)
        return cls(*(term for flow in listed for term in flow.terms), constant=sum(flow.constant for flow in listed))

    def times(self, factor: Floats | float) -> "Flow":
        """Returns this flow multiplied by a number, or by one number for each step."""
        scaled = (term._replace(factor=term.factor * factor) for term in self.terms)
        return Flow(*scaled, constant=self.constant * factor)

    def evaluate(self, values: Floats) -> Floats:
        """Returns its value in each step, given the solved values of all columns."""
        total: Floats = self.constant + np.sum([term.factor * values[term.columns] for term in self.terms], axis=0)
        return total


@dataclass(frozen=True)
class Rows:
    """Holds the bounds of one constraint, which has a row for each window of steps.

    Each row is `lower <= body <= upper`, with the body summed over the window's steps. Steps whose window is
    negative are in no row.
    """

    window_of_step: Ints
    lower: Floats
    upper: Floats
    # Lazy rows seldom bind, so they are left out until a solution breaks them.
    is_lazy: bool = False
    # Where these rows are a named limit: its index among the model's named limits.
    label: int | None = None
    holds_only_sizes: bool = False

    @property
    def first_steps(self) -> Ints:
        """The first step of each row."""
        return self._edges(0)

    @property
    def last_steps(self) -> Ints:
        """The last step of each row."""
        return self._edges(1)

    def _edges(self, is_last: int) -> Ints:
        steps = np.flatnonzero(self.window_of_step >= 0)
        edges: Ints = steps[self.window_of_step[steps].searchsorted(np.arange(len(self.lower)) + is_last) - is_last]
        return edges


class NamedLimit(NamedTuple):
    """Names a limit of the case whose shadow price is reported."""

    name: str
    value: float
    unit: str  # of its rows' bound
    scale: float = 1.0  # how many of `unit` one unit of its rows stands for
