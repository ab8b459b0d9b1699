"""What one asset adds to the formulation."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from h2plan_api.problems import InvalidInputError, Problem
from h2plan_api.series import Floats, resolve
from h2plan_api.v1.assets_pb2 import Capacity
from h2plan_api.v1.plan_pb2 import ROLE_UNSPECIFIED, Role
from h2plan_api.v1.series_pb2 import Series
from h2plan_optimisation.model.ledger import Ledger
from h2plan_optimisation.model.terms import Expression, Flow, Size, Term, Variable

# A kg weighs less than the power that would make it, so loads are served before hydrogen is.
SHORTFALL_WEIGHTS = {"MWh": 1.0, "kg": 0.02}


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
    def __init__(self, ledger: Ledger, kind: str, asset: Any, annual_unit_costs: Mapping[str, float]) -> None:
        self._ledger = ledger
        self._annual_unit_costs = annual_unit_costs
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

    @property
    def main_variable(self) -> Variable:
        assert self.power_mw is not None
        return self.power_mw.terms[0].variable

    def series(self, series: Series) -> Floats:
        return resolve(series, self.timeline)

    def size(self, quantity: str) -> Size:
        terms: Capacity = getattr(self._asset, quantity)
        cost = self._annual_unit_costs.get(quantity)
        if cost is None and terms.HasField("capex"):
            fault = "has a capex but no entry in annual_unit_costs; EconomicsService.AnnualiseCosts gives them"
            raise InvalidInputError([Problem(f"{self.kind}.{self.name}.{quantity}", fault)])
        cost = terms.annual_cost + terms.fixed_om if cost is None else cost
        self.sizes[quantity] = self._ledger.add_size(self.name, quantity, terms, cost)
        return self.sizes[quantity]

    def variable(self, name: str, limit: Size | Floats | float = np.inf, factor: Floats | float = 1.0) -> Variable:
        """A value for each step, from 0 to `factor * limit`."""
        if not isinstance(limit, Size):
            return self._ledger.add_variable(self.name, name, factor * limit)
        variable = self._ledger.add_variable(self.name, name)
        variable.limit, variable.limit_factor = limit, factor
        return variable

    def cost(self, cause: str, variable: Variable, price: Floats) -> None:
        """The price is for one unit of the variable held for an hour."""
        self.costs.append(Cost(cause, variable, price * self.timeline.yearly_hours_per_step))

    def constrain(self, body: Expression, lower: float = -np.inf, upper: float = np.inf) -> None:
        """One row for each step. Inequalities are added lazily."""
        count = self.timeline.count
        self._ledger.add_rows(body, np.full(count, lower), np.full(count, upper), is_lazy=lower != upper)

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
        shortfall = self._ledger.add_variable(self.name, "below_yearly_minimum", is_single=True)
        # Lighter than a demand's, so that a minimum is blamed before the demand that it displaces.
        shortfall.shortfall_weight = SHORTFALL_WEIGHTS[unit] / 10
        self.needs.append(Need(shortfall, unit, is_yearly=True, yearly_amount=amount))
        lower = amount / hours - np.broadcast_to(flow.constant, steps).sum()
        self._ledger.add_rows(flow.expression + shortfall.now / steps, np.array([lower]), np.array([np.inf]))

    def inject_power(self, role: Role.ValueType, flow_mw: Flow) -> None:
        self.electric_role, self.power_mw = role, flow_mw

    def inject_hydrogen(self, role: Role.ValueType, flow_kg_per_h: Flow) -> None:
        self.hydrogen_role, self.hydrogen_kg_per_h = role, flow_kg_per_h

    def report(self, name: str, variable: Variable, factor: float = 1.0) -> None:
        self.reports[name] = lambda values, _: Flow(Term(variable, factor)).evaluate(values)
