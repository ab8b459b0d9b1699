"""Builds one window's two-stage stochastic programme, as its deterministic equivalent.

The first stage is the known steps, the schedules and the bids that close. The second is each scenario's dispatch in the
look-ahead. See sections 2.2 and 2.3 of Bødal and Korpås's paper on hydro power flexibility.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from h2plan_api.case_variants import resampled
from h2plan_api.cases import weather_plants
from h2plan_api.problems import Problem, raise_any
from h2plan_api.time.series import Floats, Ints, by_name, resolve
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.optimisation_pb2 import OperateRequest
from h2plan_api.v1.series_pb2 import Series
from h2plan_optimisation.model.assembly import assemble, cost_hours
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.horizon import Horizon
from h2plan_optimisation.model.terms import Variable
from h2plan_optimisation.operation.money import price_scale, shortfall_penalty
from h2plan_optimisation.operation.requests import state_levels
from h2plan_optimisation.operation.schedules import add_schedules
from h2plan_optimisation.operation.steering import Outlook, steer
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE, NONE, TIE_BREAK_COST, Risk

# A shortfall in the known steps ends the study, so it weighs more than one in all scenarios together.
KNOWN_SHORTFALL_WEIGHT = 10


@dataclass(frozen=True)
class Winds:
    """Holds the scenarios of a look-ahead: their probabilities, and each renewable plant's availability."""

    probabilities: Floats
    availability: Mapping[str, Floats]  # for each plant, by scenario and step of the look-ahead

    def only(self, chosen: Ints) -> "Winds":
        """Returns the chosen scenarios, with their probabilities scaled to sum to 1."""
        probabilities = self.probabilities[chosen] / self.probabilities[chosen].sum()
        return Winds(probabilities, {name: paths[chosen] for name, paths in self.availability.items()})

    def mean(self) -> "Winds":
        """Returns one scenario with the probability-weighted mean availability."""
        return Winds(np.ones(1), {name: self.probabilities[None] @ paths for name, paths in self.availability.items()})


class WindowModel:
    """Holds one window's formulation and problem, and reads costs from its solutions.

    In its problem, each column's `subperiod` is 0 in the known steps, and otherwise its scenario from 1. Its costs
    hold the slack penalties and the tie-breaks, and not yet the CVaR of its `risk`.
    """

    def __init__(self, request: OperateRequest, real: Timeline, winds: Winds, penalty: float = 0.0) -> None:
        """Builds the model on the `real` timeline. With no slack `penalty`, it picks one that suits its costs."""
        self.known = known = request.known_steps
        promised_mw = by_name(request.state.schedules)
        horizon = Horizon.fan(real, known, winds.probabilities, state_levels(request.state), promised_mw)
        case = resampled(request.case, real, lambda values: values[horizon.real_step])
        for plant in weather_plants(case):
            if (paths := winds.availability.get(plant.name)) is not None:
                real_wind = resolve(plant.availability, horizon.timeline)[:known]
                plant.availability.CopyFrom(Series(values=np.append(real_wind, paths).tolist()))
        self.formulation = formulation = Formulation(case, horizon.timeline, (), with_losses=False, horizon=horizon)
        raise_any(_level_problems(formulation.builder.stores, horizon.levels))
        self.schedules = add_schedules(formulation)
        self._promise(promised_mw)
        self.market_positions = [one for block in formulation.blocks for one in block.costs.market_positions]
        self.price_scale = price_scale(formulation)
        tie_break_cost = TIE_BREAK_COST / self.price_scale
        opening_costs = steer(formulation, Outlook(request.long_term, formulation, "long_term"), tie_break_cost)

        problem = assemble(formulation)
        years = horizon.years
        columns = problem.columns
        self.penalty = penalty or shortfall_penalty(problem, real.step_hours, self.price_scale)
        weights = np.append(KNOWN_SHORTFALL_WEIGHT, winds.probabilities)[columns.subperiod]
        # One solve must also choose among equally cheap dispatches.
        tie_breaks = tie_break_cost * (columns.avoided_with != NONE) * years.weights[columns.subperiod]
        for variable in formulation.builder.variables:
            tie_breaks[variable.columns_now[:known]] += tie_break_cost * (variable.is_put_off - variable.is_urgent)
        self._costs = columns.cost + self.penalty * weights * columns.shortfall_weight
        self._subperiods = columns.subperiod
        self._costs[list(opening_costs)] += list(opening_costs.values())
        self.problem = replace(problem, columns=replace(columns, cost=self._costs + tie_breaks))
        makes_bids = any(one.closed_after > one.closed_before for one in self.market_positions)
        self.risk: Risk | None = None
        if makes_bids and case.operation.cvar_weight and len(winds.probabilities) > 1:
            self.risk = Risk(winds.probabilities, case.operation.cvar_weight, case.operation.cvar_level)

    def expected_cost(self, values: Floats) -> float:
        """Returns a solution's expected cost, with penalties and the value of stock but without tie-breaks or CVaR."""
        return float(self._costs @ values)

    def scenario_costs(self, values: Floats) -> Floats:
        """Returns the cost of each scenario if it comes true, with that of the known steps."""
        weights = self.formulation.years.weights
        costs = np.bincount(self._subperiods, self._costs * values, len(weights)) / weights
        with_known: Floats = costs[1:] + costs[0]
        return with_known

    def known_cost(self, cause: str, values: Floats) -> float:
        """Returns what the rules charge for one cause in the known steps."""
        costs = [cost for block in self.formulation.rule_blocks for cost in block.costs.terms if cost.cause == cause]
        hours = cost_hours(self.formulation.years)
        return sum(float((hours * one.price * values[one.variable.columns_now])[: self.known].sum()) for one in costs)

    def first_stage(self) -> Ints:
        """Returns the columns that are decided before the wind is seen, in the same order for any scenarios."""
        known = [variable.columns_now[: self.known] for variable in self.formulation.builder.variables]
        known += [term.columns[: one.closed_after] for one in self.market_positions for term in one.sold_mw.terms]
        return np.concatenate([*known, *(schedule.columns[self.known :] for schedule in self.schedules.values())])

    def _promise(self, promised_mw: Mapping[str, Floats]) -> None:
        """Fixes each schedule in the known steps at what the window before promised."""
        known = self.known
        raise_any(
            Problem("state.schedules", f"needs a number for each of {name}'s {known} known step(s)")
            for name in self.schedules
            if np.isfinite(promised_mw.get(name, np.empty(0))[:known]).sum() < known
        )
        for name, schedule in self.schedules.items():
            promised = promised_mw.get(name, np.empty(0))[:known]
            free = np.full(len(schedule.columns) - known, np.inf)
            schedule.lower, schedule.upper = np.append(promised, -free), np.append(promised, free)


def _level_problems(stores: list[Variable], levels: Mapping[str, float]) -> list[Problem]:
    """Returns a problem for each opening level that is negative or above its store's capacity."""
    return [
        Problem("state.levels", f"{store.path} must be from 0 to {store.limit.terms.fixed:g}, not {level:g}")
        for store in stores
        if store.limit
        and not -FLOW_TOLERANCE <= (level := levels[store.path]) <= store.limit.terms.fixed + FLOW_TOLERANCE
    ]
