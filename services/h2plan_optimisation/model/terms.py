"""The pieces that an asset's equations are written in.

An equation is a Pyomo expression for one step, in terms of `now` and `before`. Series enter only as bounds and costs,
so the same expression holds for every step and is compiled once.
"""

from dataclasses import dataclass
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
    symbol: Expression

    @property
    def is_sized(self) -> bool:
        return not self.terms.HasField("fixed")


@dataclass(eq=False)
class Variable:
    """A non-negative value for each step, or one for the whole period."""

    asset: str
    name: str
    columns: Ints
    upper: Floats
    now: Expression
    # In the step before. That of the first step is the last, which makes stores cyclic.
    before: Expression
    # With a limit, each value is at most `limit_factor` times that size.
    limit: Size | None = None
    limit_factor: Floats | float = 1.0
    # Above zero for a shortfall: a stand-in for what cannot be served, which keeps every solve feasible.
    shortfall_weight: float = 0.0
    # Where this runs in the same step as that variable (which may be itself), an equally cheap plan without is sought.
    avoided_with: "Variable | None" = None


class Term(NamedTuple):
    variable: Variable
    factor: float = 1.0
    is_before: bool = False

    @property
    def columns(self) -> Ints:
        return np.roll(self.variable.columns, int(self.is_before))


class Flow:
    """A linear function of variables, for each step."""

    def __init__(self, *terms: Term, constant: Floats | float = 0.0) -> None:
        self.terms = terms
        self.constant = constant

    @property
    def expression(self) -> Expression:
        """Leaves out the constant, which belongs in a bound."""
        return sum(factor * (one.before if is_before else one.now) for one, factor, is_before in self.terms)

    def evaluate(self, values: Floats) -> Floats:
        total: Floats = self.constant + np.sum([term.factor * values[term.columns] for term in self.terms], axis=0)
        return total


@dataclass(frozen=True)
class Rows:
    """`lower <= body <= upper` in each step. With bounds of length one, the body is summed over the steps."""

    body: Expression
    lower: Floats
    upper: Floats
    # Lazy rows seldom bind, so they are left out until a solution breaks them.
    is_lazy: bool = False
