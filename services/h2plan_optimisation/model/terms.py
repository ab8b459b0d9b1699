"""The pieces that an asset's equations are written in.

Pyomo holds only the structure. Series enter as bounds and costs in arrays, so a compiled structure serves any data.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from h2plan_api.series import Floats, Ints
from h2plan_api.v1.assets_pb2 import Capacity

# Pyomo ships no types.
Expression = Any


@dataclass(eq=False)
class Size:
    """One capacity of an asset."""

    asset: str
    quantity: str
    index: int
    terms: Capacity
    annual_unit_cost: float
    symbol: Expression = None  # set only while compiling

    @property
    def is_sized(self) -> bool:
        return not self.terms.HasField("fixed")


@dataclass(eq=False)
class Variable:
    """A non-negative value for each step. Indexing wraps round, which makes stores cyclic."""

    asset: str
    name: str
    columns: Ints
    upper: Floats
    # With a limit, each value is at most `limit_factor` times that size.
    limit: Size | None = None
    limit_factor: Floats | float = 1.0
    # Above zero for a shortfall: a stand-in for what cannot be served, which keeps every solve feasible.
    shortfall_weight: float = 0.0
    # Among equally cheap plans, the one that uses least of these is reported.
    is_avoided: bool = False
    symbols: list[Expression] = field(default_factory=list)  # set only while compiling

    def __getitem__(self, step: int) -> Expression:
        return self.symbols[step]


class Term(NamedTuple):
    variable: Variable
    factor: float = 1.0
    lag: int = 0


class Flow:
    """A linear function of variables, for each step."""

    def __init__(self, *terms: Term, constant: Floats | float = 0.0) -> None:
        self.terms = terms
        self.constant = constant

    def __getitem__(self, step: int) -> Expression:
        """Leaves out the constant, which belongs in a bound."""
        return sum(factor * variable[step - lag] for variable, factor, lag in self.terms)

    def evaluate(self, values: Floats) -> Floats:
        parts = [factor * np.roll(values[variable.columns], lag) for variable, factor, lag in self.terms]
        total: Floats = self.constant + np.sum(parts, axis=0)
        return total


@dataclass(frozen=True)
class Rows:
    """`lower <= body(i) <= upper`. The body may not read a series or a cost."""

    name: str
    body: Callable[[int], Expression]
    lower: Floats
    upper: Floats
    # Lazy rows seldom bind, so they are left out until a solution breaks them.
    is_lazy: bool = False
