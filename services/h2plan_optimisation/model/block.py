"""What one asset adds to the formulation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from h2plan_api.problems import InvalidInputError, Problem
from h2plan_api.series import Floats, resolve
from h2plan_api.timeline import Timeline
from h2plan_api.v1.assets_pb2 import Capacity
from h2plan_api.v1.plan_pb2 import ROLE_UNSPECIFIED, Role
from h2plan_api.v1.series_pb2 import Series
from h2plan_optimisation.model.terms import Expression, Flow, Rows, Size, Term, Variable

# A kg weighs less than the power that would make it, so loads are served before hydrogen is.
SHORTFALL_WEIGHTS = {"MWh": 1.0, "kg": 0.02}


@dataclass
class Ledger:
    """All columns and rows of a formulation, in order."""

    timeline: Timeline
    annual_unit_costs: Mapping[tuple[str, str], float]
    sizes: list[Size] = field(default_factory=list)
    variables: list[Variable] = field(default_factory=list)
    rows: list[Rows] = field(default_factory=list)
    column_count: int = 0

    def variable(self, asset: str, name: str, upper: Floats | float = np.inf, count: int = 0) -> Variable:
        count = count or self.timeline.count
        columns = np.arange(self.column_count, self.column_count + count)
        self.column_count += count
        self.variables.append(Variable(asset, name, columns, np.broadcast_to(upper, count)))
        return self.variables[-1]


class Cost(NamedTuple):
    cause: str
    variable: Variable
    yearly_per_unit: Floats


class Need(NamedTuple):
    shortfall: Variable
    unit: str
    is_yearly: bool
    yearly_amount: float = 0.0


class Opposed(NamedTuple):
    """Two flows that should not run in the same step."""

    first: Variable
    second: Variable
    is_forbidden: bool


class Block:
    def __init__(self, ledger: Ledger, kind: str, asset: Any) -> None:
        self._ledger = ledger
        self._asset = asset
        self.kind = kind
        self.name: str = asset.name
        self.hydrogen_node: str = getattr(asset, "hydrogen_node", "")
        self.timeline = ledger.timeline
        self.sizes: dict[str, Size] = {}
        self.costs: list[Cost] = []
        self.needs: list[Need] = []
        self.opposed: list[Opposed] = []
        self.warnings: list[str] = []
        self.electric_role: Role.ValueType = ROLE_UNSPECIFIED
        self.hydrogen_role: Role.ValueType = ROLE_UNSPECIFIED
        self.power_mw: Flow | None = None
        self.hydrogen_kg_per_h: Flow | None = None
        # Further series to report, from the values of all columns and of all sizes.
        self.reports: dict[str, Callable[[Floats, Floats], Floats]] = {}

    def series(self, series: Series) -> Floats:
        return resolve(series, self.timeline)

    def size(self, quantity: str) -> Size:
        terms: Capacity = getattr(self._asset, quantity)
        cost = self._ledger.annual_unit_costs.get((self.name, quantity))
        if cost is None and terms.HasField("capex"):
            fault = "has a capex but no entry in annual_unit_costs; EconomicsService.AnnualiseCosts gives them"
            raise InvalidInputError([Problem(f"{self.kind}.{self.name}.{quantity}", fault)])
        cost = terms.annual_cost + terms.fixed_om if cost is None else cost
        self.sizes[quantity] = size = Size(self.name, quantity, len(self._ledger.sizes), terms, cost)
        self._ledger.sizes.append(size)
        return size

    def variable(self, name: str, limit: Size | Floats | float = np.inf, factor: Floats | float = 1.0) -> Variable:
        """A value for each step, from 0 to `factor * limit`."""
        if not isinstance(limit, Size):
            return self._ledger.variable(self.name, name, factor * limit)
        variable = self._ledger.variable(self.name, name)
        variable.limit, variable.limit_factor = limit, factor
        return variable

    def cost(self, cause: str, variable: Variable, price: Floats) -> None:
        """The price is for one unit of the variable held for an hour."""
        self.costs.append(Cost(cause, variable, price * self.timeline.yearly_hours_per_step))

    def constrain(
        self, name: str, body: Callable[[int], Expression], lower: float = -np.inf, upper: float = np.inf
    ) -> None:
        """One row for each step. Inequalities are added lazily."""
        bounds = (np.full(self.timeline.count, bound) for bound in (lower, upper))
        self._ledger.rows.append(Rows(f"{self.name}.{name}", body, *bounds, is_lazy=lower != upper))

    def unserved(self, name: str, demand: Floats, unit: str, price: Series | None) -> Variable:
        """What is left unserved of a demand: shed at its price, or else a shortfall."""
        variable = self.variable(name, demand)
        if price is None:
            variable.shortfall_weight = SHORTFALL_WEIGHTS[unit]
            self.needs.append(Need(variable, unit, is_yearly=False))
        else:
            self.cost("shedding", variable, self.series(price))
            self.report(name, variable)
        return variable

    def yearly_minimum(self, flow: Flow, amount: float, unit: str) -> None:
        """The flow sums to at least `amount` in a year."""
        steps, hours = self.timeline.count, self.timeline.yearly_hours_per_step
        shortfall = self._ledger.variable(self.name, "below_yearly_minimum", count=1)
        # Lighter than a demand's, so that a minimum is blamed before the demand that it displaces.
        shortfall.shortfall_weight = SHORTFALL_WEIGHTS[unit] / 10
        self.needs.append(Need(shortfall, unit, is_yearly=True, yearly_amount=amount))
        lower = amount / hours - np.broadcast_to(flow.constant, steps).sum()
        self._ledger.rows.append(
            Rows(
                f"{self.name}.yearly_minimum",
                lambda _: sum(flow[step] for step in range(steps)) + shortfall[0],
                np.array([lower]),
                np.array([np.inf]),
            )
        )

    def inject_power(self, role: Role.ValueType, flow_mw: Flow) -> None:
        self.electric_role, self.power_mw = role, flow_mw

    def inject_hydrogen(self, role: Role.ValueType, flow_kg_per_h: Flow) -> None:
        self.hydrogen_role, self.hydrogen_kg_per_h = role, flow_kg_per_h

    def report(self, name: str, variable: Variable, factor: float = 1.0) -> None:
        self.reports[name] = lambda values, _: Flow(Term(variable, factor)).evaluate(values)
