"""A block's constraints: rows for each step, limits on yearly sums, and the slacks that keep them feasible."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from h2plan_api.time.series import Floats, Ints
from h2plan_optimisation.model.block.owner import Owner
from h2plan_optimisation.model.builder import ModelBuilder
from h2plan_optimisation.model.horizon import Horizon
from h2plan_optimisation.model.terms import Expression, Flow, NamedLimit, Term, Variable
from h2plan_optimisation.solver.commitment.groups import UnitGroup

# A kg weighs less than the power that would make it, so loads are served before hydrogen is.
SLACK_WEIGHTS = {"MWh": 1.0, "kg": 0.02, "t": 1.0, "": 1.0}
# Those of the other units of a node are about the MWh in each.
SLACK_WEIGHTS |= {"kWh": 1e-3, "GJ": 0.3, "MMBtu": 0.3, "m3": 0.1, "Nm3": 3e-3, "l": 1e-3}
# A rule is blamed before the demand that it displaces.
RULE_WEIGHT = 0.1
# A unit of a size can serve a unit of demand in every step, so breaking a limit on sizes weighs as much as many steps.
SIZE_LIMIT_WEIGHT = 100

# One side of a constraint. Expressions and flows do not mix, and numbers may stand only on the right.
Side = Expression | Flow


class Slack(NamedTuple):
    """A variable by which a constraint may be broken, at a penalty. A plan that needs one is reported as infeasible."""

    variable: Variable
    unit: str
    fault: str  # what is wrong with the block where the slack is used, with a place for the amount
    is_yearly: bool = False
    yearly_amount: float = 0.0
    year_numbers: Sequence[int] = ()  # of its columns, where it has several
    scale: float = 1.0  # how many of `unit` one of it stands for


class OpposedFlows(NamedTuple):
    """Two flows that should not run in the same step, such as a battery's charge and discharge."""

    first: Variable
    second: Variable
    is_forbidden: bool


class Constraints:
    """Adds a block's constraints to the model.

    Each `require_` method adds one row for each step. With `windows`, which numbers the steps' windows from 0, it adds
    one row for the sum over each window. Rows that are `lazy` are left out until a solution breaks them.
    The rows must be feasible at any sizes, as Benders decomposition tries many. So a demand needs a slack.

    Attributes:
        slacks: The variables by which its constraints may be broken.
        opposed: Its pairs of flows that should not run at once.
        budgets: In operation, what is left of each of its yearly limits.
        units: Its unit commitment, if it has any.
        is_ramped: Whether it has ramp limits, which a message of infeasibility then mentions.
        infeasibility_note: A sentence that follows any use of its slacks in that message.
    """

    def __init__(self, builder: ModelBuilder, owner: Owner) -> None:
        self._builder, self._owner, self._time = builder, owner, builder.time
        self.slacks: list[Slack] = []
        self.opposed: list[OpposedFlows] = []
        self.budgets: list[Variable] = []
        self.units: UnitGroup | None = None
        self.is_ramped = False
        self.infeasibility_note = ""

    @property
    def row_count(self) -> int:
        """How many rows the whole model has so far."""
        return self._builder.row_count

    def keep_together(self, windows: Ints) -> None:
        """Keeps each of these windows within one subperiod, as a sum over it or a variable shared by it needs."""
        self._builder.unbroken.append(windows)

    def require_equal(self, left: Side, right: Side | Floats | float, windows: Ints | None = None) -> None:
        """Requires `left == right`."""
        body, bound = _as_body_and_bound(left, right)
        self._builder.add_rows(body, bound, bound, windows)

    def require_at_most(
        self, left: Side, right: Side | Floats | float, windows: Ints | None = None, lazy: bool = False
    ) -> None:
        """Requires `left <= right`."""
        body, bound = _as_body_and_bound(left, right)
        self._builder.add_rows(body, upper=bound, windows=windows, is_lazy=lazy)

    def require_at_least(self, left: Side, right: Side | Floats | float, windows: Ints | None = None) -> None:
        """Requires `left >= right`."""
        body, bound = _as_body_and_bound(left, right)
        self._builder.add_rows(body, lower=bound, windows=windows)

    def require_between(self, body: Side, lower: Floats | float, upper: Floats | float) -> None:
        """Requires `lower <= body <= upper`. An infinite bound frees a step."""
        self._builder.add_rows(body, lower, upper)

    def add_slack(
        self, name: str, unit: str, fault: str, weight: float = RULE_WEIGHT, steps: Ints | None = None
    ) -> Variable:
        """Adds a slack for each step, or for those in `steps`.

        `fault` says what its use means, with places for `{time}` and `{amount}`.
        """
        if steps is None:
            variable = self._builder.add_variable(self._owner.name, name)
        else:
            variable = self._builder.add_variable_at(self._owner.name, name, steps)
        variable.shortfall_weight = weight * SLACK_WEIGHTS[unit]
        self.slacks.append(Slack(variable, unit, fault))
        return variable

    def limit_sizes(self, body: Expression, bound: float, fault: str, limit: NamedLimit) -> None:
        """Requires a sum of sizes to be at most `bound`, in one row, whose shadow price is reported."""
        first = np.zeros(1, np.int64)
        excess = self._builder.add_variable_at(self._owner.name, "beyond_limit", first)
        excess.shortfall_weight = SIZE_LIMIT_WEIGHT
        self.slacks.append(
            Slack(excess, "", fault, is_yearly=True, scale=limit.scale / self._time.years.hours_per_step)
        )
        self._builder.add_rows(
            body - excess.now, upper=bound, windows=self._time.only(first), limit=limit, holds_only_sizes=True
        )

    def limit_yearly_sum(
        self, flow: Flow, amount: float, unit: str, fault: str, limit: NamedLimit | None, in_each_year: bool = True
    ) -> None:
        """Requires a flow to sum to at most `amount` in each year, or else in the mean year.

        Part of a year has its share of the amount. The shadow price is reported under the name in `limit`.
        """
        if horizon := self._time.horizon:
            self._carry_limit(horizon, flow, amount, unit, fault, in_each_year)
            self.slacks[-1] = self.slacks[-1]._replace(scale=limit.scale if limit else 1)
            return
        timeline, years, spans = self._time.timeline, self._time.years, self._time.calendar_years
        windows, lengths = spans.of_times(timeline.stamps_s), spans.lengths
        if not (in_each_year or years.are_scenarios):
            windows, lengths = 0 * windows, np.array([timeline.years])
        # It stands for one step's rate in each year, as a demand's slack does, and so takes the same weight.
        name = f"beyond_yearly_limit_{len(self.slacks)}"
        excess = self._builder.add_variable(self._owner.name, name, windows=windows)
        excess.shortfall_weight = RULE_WEIGHT * SLACK_WEIGHTS[unit]
        self.slacks.append(
            Slack(excess, unit, fault, True, max(-amount, 0), spans.numbers, limit.scale if limit else 1)
        )
        relief = Flow(Term(excess, -years.hours_per_step / np.bincount(windows)[windows]))
        yearly = flow.times(timeline.step_hours / lengths[windows])
        self._builder.add_rows(Flow.total([yearly, relief]), upper=amount, windows=windows, limit=limit)

    def _carry_limit(
        self, horizon: Horizon, flow: Flow, amount: float, unit: str, fault: str, in_each_year: bool
    ) -> None:
        """Holds a yearly limit in operation, as a store that fills when its span opens and is not negative when due."""
        accounts, hours = horizon.accounts(self._owner.case, in_each_year), self._time.step_hours
        left = self._builder.add_store(self._owner.name, f"limit_{len(self.budgets) + 1}_left_{unit.lower()}")
        left.lower = -np.inf
        self.budgets.append(left)
        granted = accounts.opens * amount * accounts.years_each
        change = Flow(Term(left), Term(left, np.where(accounts.opens, 0.0, -1.0), is_before=True))
        spent = flow.times(np.where(accounts.counts, hours, 0.0))
        self.require_equal(Flow.total([change, spent]), granted)
        # What only ever grows cannot be made up for later.
        only_grows = all(np.all(term.factor >= 0) for term in flow.terms) and np.all(flow.constant >= 0)
        is_due = accounts.is_due | (accounts.counts & only_grows)
        beyond = self.add_slack(f"beyond_{left.name}", unit, fault.replace(" a year", "") + " at {time}")
        beyond.upper = np.where(is_due, np.inf, 0)
        self.require_at_least(left.now + hours * beyond.now, np.where(is_due, 0, -np.inf))


def _as_body_and_bound(left: Side, right: Side | Floats | float) -> tuple[Side, Floats | float]:
    """Moves every variable of a constraint to its left, so that a number is left on its right."""
    if isinstance(right, int | float | np.ndarray | np.number):
        return left, right  # type: ignore[return-value]
    if isinstance(right, Flow):
        return Flow.total([left, right.times(-1)]), 0
    return left - right, 0
