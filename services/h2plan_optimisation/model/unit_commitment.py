"""Models the starts and stops of an asset's identical units, by clustered unit commitment.

Counts take the place of a binary for each unit, so the model's size does not depend on how many there are. A step
lasts h hours, and k is a segment of the load. With `running` for the units that are on, standby included:

running[t] = running[t-1] + started[t] - stopped[t], all whole
sum of started over the last min_up_hours <= running[t]
sum of stopped over the last min_down_hours <= count - running[t]
load[k, t] <= width[k, t] unit (running[t] - standby[t] - starting_loss started[t])
sum over k of load[k, t] >= min_load unit (running[t] - standby[t])
power drawn[t] = unit (transition_mwh (started[t] + stopped[t]) / h + standby_mw standby[t])
cost[t] = unit (start_cost started[t] / h + standby_cost standby[t])

In operation the variables count units. In sizing they hold the units' capacity, which keeps the rows linear while
the size is open, and the period is cyclic. `solver/commitment/` then makes them whole.
"""

from collections.abc import Sequence

import numpy as np

from h2plan_api.commitment import CommitmentTerms, commitment_terms, has_units
from h2plan_api.problems import InvalidInputError, Problem
from h2plan_api.time.series import Floats, Ints
from h2plan_api.v1.plan_pb2 import BOOK_POWER_MWH
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.terms import Expression, Flow, Size, Term, Variable
from h2plan_optimisation.solver.commitment.groups import UnitGroup

# The slack for unpowered stops outweighs a load's, so that it is not blamed for a load's shortfall.
UNPOWERED_WEIGHT = 2
# Reported counts are rounded to this many decimals, which takes out the noise of dividing by a unit's size.
COUNT_DECIMALS = 6


def add_units(block: Block, loads: Sequence[Variable], unit: str) -> Flow:
    """Adds an asset's unit commitment, if it has any, and returns the power that this draws, in MW.

    `loads` are the segments of its load, which the running units then bound. `unit` is that of their sum over time.
    """
    if not has_units(block.asset) or block.time.is_long_term:
        return Flow()
    terms = commitment_terms(block.asset, block.time.timeline)
    if not (terms.can_bind or block.time.operated):
        return Flow()
    assert loads[0].limit is not None
    units = _Units(block, terms, loads[0].limit)
    first_row = block.constraints.row_count
    units.bound_loads(loads, unit)
    units.describe(load_rows=np.arange(first_row, block.constraints.row_count))
    return units.add_costs()


class _Units:
    """Adds the variables for an asset's running, started, stopped and standby units, and the rows among them."""

    def __init__(self, block: Block, terms: CommitmentTerms, size: Size) -> None:
        self._block, self._terms, self._size = block, terms, size
        self._is_counted = block.time.operated is not None
        # The capacity that one of a variable stands for, and the variables' value when all units are on.
        self._each = size.terms.fixed / terms.unit_count if self._is_counted else 1.0
        self._all: Expression = terms.unit_count if self._is_counted else size.symbol
        self._running = self._carried_count() if self._is_counted else self._add("running_units")
        self._started, self._stopped = self._add("started_units"), self._add("stopped_units")
        self._standby = self._add("standby_units") if terms.has_standby else None
        self._started.avoided_with = self._stopped
        first_row = block.constraints.row_count
        self._tie_counts()
        self._count_rows = np.arange(first_row, block.constraints.row_count)
        if self._is_counted:
            self._running.rounding_turn, self._started.rounding_turn = 1, 2
            if self._standby:
                self._standby.rounding_turn = 2

    def bound_loads(self, loads: Sequence[Variable], unit: str) -> None:
        """Keeps the load between the least and the most of the units that produce."""
        block, terms = self._block, self._terms
        producing = [(self._running, 1.0), *([(self._standby, -1.0)] if self._standby else [])]
        for load in loads:
            width = self._each * load.limit_factor
            usable = [*producing, (self._started, -terms.starting_loss)]
            block.constraints.require_at_most(
                Flow(Term(load)), Flow(*(Term(one, sign * width) for one, sign in usable))
            )
        total = sum(load.now for load in loads)
        if terms.up_steps > 1 or not self._is_counted:
            # Units may be held on, by their least time or by a search, where nothing can feed them.
            fault = "cannot hold its units' minimum load at {time}, by {amount}"
            total += block.constraints.add_slack("below_min_load", unit, fault, weight=1).now
        least = terms.min_load * self._each * sum(sign * one.now for one, sign in producing)
        block.constraints.require_at_least(total, least)
        if self._standby:
            block.constraints.require_at_most(self._standby.now, self._running.now)

    def describe(self, load_rows: Ints) -> None:
        """Tells the solver of the units, and reports their counts."""
        block, terms, size = self._block, self._terms, self._size
        block.constraints.units = group = UnitGroup(
            size=size.index,
            unit_count=terms.unit_count,
            unit=1.0 if self._is_counted else size.terms.unit_size,
            running=self._running.columns,
            started=self._started.columns,
            stopped=self._stopped.columns,
            standby=self._standby.columns if self._standby else None,
            rows=self._count_rows,
            load_rows=load_rows,
            up_steps=terms.up_steps,
            down_steps=terms.down_steps,
            has_start_effects=bool(terms.start_cost or terms.transition_mwh or terms.starting_loss),
            draws_to_switch=bool(terms.transition_mwh),
            is_counted=self._is_counted,
        )
        for variable in filter(None, (self._running, self._started, self._stopped, self._standby)):
            self._report(variable, group)

    def add_costs(self) -> Flow:
        """Charges starts and standby, and returns the power that they and stops draw, in MW."""
        block, terms, each = self._block, self._terms, self._each
        every_step = np.ones(block.time.step_count)
        drawn = []
        if terms.start_cost:
            block.costs.add("starts", self._started, every_step * each * terms.start_cost / block.time.step_hours)
        if self._standby and terms.standby_cost_per_h:
            block.costs.add("standby", self._standby, every_step * each * terms.standby_cost_per_h)
        if self._standby and terms.standby_mw:
            drawn.append(Flow(Term(self._standby, each * terms.standby_mw)))
            self._book("standby", drawn[-1])
            standby_mw = drawn[-1]
            block.reports.totals["standby_mwh"] = lambda values, _: standby_mw.evaluate(values)
        if terms.transition_mwh or (self._is_counted and AssetRole.ELECTROLYSIS in block.roles):
            each_mw = terms.transition_mwh * each / block.time.step_hours
            fault = "lacks {amount} to stop its units at {time}"
            unpowered_mw = block.constraints.add_slack("unpowered_mw", "MWh", fault, UNPOWERED_WEIGHT)
            if self._is_counted:
                unpowered_mw.upper = every_step * each_mw * terms.unit_count
            drawn += [Flow(Term(self._started, each_mw), Term(self._stopped, each_mw)), Flow(Term(unpowered_mw, -1))]
            self._book("transitions", drawn[-2])
        return Flow.total(drawn)

    def _add(self, name: str) -> Variable:
        return self._block.variables.add(name, self._terms.unit_count if self._is_counted else self._size)

    def _carried_count(self) -> Variable:
        """Adds the count of running units, which one window of operation hands to the next."""
        block, terms = self._block, self._terms
        running = block.variables.carry(self._add("running_units"), terms.running_at_start)
        opening = block.time.operated.levels.get(running.path, 0) if block.time.operated else 0
        if opening % 1 or not 0 <= opening <= terms.unit_count:
            fault = f"{running.path} must be a whole number from 0 to {terms.unit_count}, not {opening:g}"
            raise InvalidInputError([Problem("state.levels", fault)])
        return running

    def _tie_counts(self) -> None:
        """Adds the rows by which starts and stops change the count, and keep their least times."""
        constraints, variables, terms = self._block.constraints, self._block.variables, self._terms
        running, started, stopped = self._running, self._started, self._stopped
        constraints.require_equal(running.now, running.before + started.now - stopped.now)
        # With no least time, these only forbid starting and stopping one unit at once, which seldom pays.
        resting = sum(variables.earlier(stopped, terms.down_steps - 1))
        constraints.require_at_most(started.now + running.before + resting, self._all, lazy=terms.down_steps == 1)
        held = sum(variables.earlier(started, terms.up_steps - 1))
        constraints.require_at_most(stopped.now + held, running.before, lazy=terms.up_steps == 1)

    def _report(self, variable: Variable, group: UnitGroup) -> None:
        def counts(values: Floats, sizes: Floats) -> Floats:
            return (values[variable.columns] / (group.unit_value(sizes) or np.inf)).round(COUNT_DECIMALS)

        self._block.reports.series[variable.name] = counts
        if variable is self._started:
            hours = self._block.time.step_hours
            self._block.reports.totals["starts"] = lambda values, sizes: counts(values, sizes) / hours

    def _book(self, item: str, drawn_mw: Flow) -> None:
        """Enters power in the ledger, for an asset that lists its power there item by item."""
        if BOOK_POWER_MWH in self._block.reports.entries:
            self._block.reports.add_entry(BOOK_POWER_MWH, item, drawn_mw.times(-1))
