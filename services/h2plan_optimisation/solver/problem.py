"""States a capacity expansion (sizing) problem as arrays, with the types that every method shares.

minimise   sizes.cost s + the risk-weighted mean over scenarios of columns.cost x
such that  rows.lower <= rows.matrix x + rows.on_sizes s <= rows.upper
           columns.floor_factor[j] <= x[j] / s[columns.limit[j]] <= columns.limit_factor[j] where there is a limit
           columns.lower[j] <= x[j] <= columns.upper[j] where there is none
           sizes.lower <= s <= sizes.upper, in whole units where sizes.unit is above 0
           x[j] = 0 where columns.shortfall_weight[j] is above 0

No row joins two scenarios. The columns of the last line are slacks, called shortfalls. That line is enforced by a slack
penalty, so that any sizes have a dispatch and a failure shows where it lies.
"""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from h2plan_api.risk import risk_weights
from h2plan_api.time.series import Flags, Floats, Ints

# Below this a flow or a shortfall is solver noise.
FLOW_TOLERANCE = 1e-6
# In an array of indices, it marks an entry that has none.
NONE = -1
# In place of a row's subperiod, it marks a row that holds only sizes, and a slack.
ON_SIZES = -2
# Sizes this many times their typical one suggest that the cost has no floor.
SUSPECT_GROWTH = 1e3
# For each unit of an avoided column. Far below any real price, and far above the solver's tolerance.
TIE_BREAK_COST = 1e-4
# Less than the tie-break, so that a warm-start preference never pays for waste.
PREFERENCE_COST = 0.3 * TIE_BREAK_COST
# How long the last clean-up of a plan's dispatch may run past the time limit.
CLEAN_UP_SECONDS = 2.0


@dataclass(frozen=True)
class Columns:
    """Holds the dispatch variables, with one entry for each in every array."""

    cost: Floats
    lower: Floats
    upper: Floats
    limit: Ints
    limit_factor: Floats
    floor_factor: Floats
    shortfall_weight: Floats
    scenario: Ints
    # The subperiod of time that it belongs to. Subperiods are solved apart, and none spans two scenarios.
    subperiod: Ints
    # These two only choose among equally cheap dispatches. A preference of 1 prefers the upper bound, and -1 zero.
    avoided_with: Ints
    preference: Floats
    # Above zero for an integer column, which only a window has. Lower turns are rounded first.
    rounding_turn: Ints

    @classmethod
    def free(cls, count: int) -> "Columns":
        """Returns `count` continuous columns from zero up, with no cost and no limit."""
        return cls(
            cost=np.zeros(count),
            lower=np.zeros(count),
            upper=np.full(count, np.inf),
            limit=np.full(count, NONE),
            limit_factor=np.zeros(count),
            floor_factor=np.zeros(count),
            shortfall_weight=np.zeros(count),
            scenario=np.zeros(count, dtype=np.int64),
            subperiod=np.zeros(count, dtype=np.int64),
            avoided_with=np.full(count, NONE),
            preference=np.zeros(count),
            rounding_turn=np.zeros(count, dtype=np.int64),
        )

    @property
    def is_whole(self) -> Flags:
        """Tells which columns must be integer."""
        return self.rounding_turn > 0

    @property
    def limited(self) -> Ints:
        """Returns the indices of the columns that a size limits."""
        return np.flatnonzero(self.limit != NONE)

    def __getitem__(self, chosen: Ints) -> "Columns":
        """Returns the chosen columns, whose indices must be rising."""
        part = Columns(*(getattr(self, one.name)[chosen] for one in fields(self)))
        avoided_with = np.where(part.avoided_with == NONE, NONE, chosen.searchsorted(part.avoided_with))
        return replace(part, avoided_with=avoided_with)

    def penalised_cost(self, penalty: float) -> Floats:
        """Returns each column's cost, with this slack penalty added to the shortfalls by their weights."""
        return self.cost + penalty * self.shortfall_weight

    def largest_shortfall(self, values: Floats) -> float:
        """Returns the largest value of any shortfall column, or zero."""
        return float(values[self.shortfall_weight > 0].max(initial=0))


@dataclass(frozen=True)
class Sizes:
    """Holds the capacity variables: each one's cost, bounds, unit size (0 if continuous) and typical value."""

    cost: Floats
    lower: Floats
    upper: Floats
    unit: Floats
    typical: Floats

    def look_endless(self, sizes: Floats) -> bool:
        """Tells whether a size with no upper bound has grown so large that the problem may be unbounded."""
        return bool(np.any((sizes > SUSPECT_GROWTH * self.typical) & np.isinf(self.upper)))

    @property
    def free_count(self) -> int:
        """Returns how many sizes are not fixed."""
        return int((self.lower < self.upper).sum())

    def nearest(self, sizes: Floats) -> Floats:
        """Returns the closest sizes that are within their bounds, and in whole units where they have one."""
        whole = self.unit > 0
        rounded = sizes.copy()
        rounded[whole] = np.round(sizes[whole] / self.unit[whole]) * self.unit[whole]
        return rounded.clip(self.lower, self.upper)


@dataclass(frozen=True)
class RowSet:
    """Holds linear constraints on the dispatch x and the sizes s: lower <= matrix x + on_sizes s <= upper."""

    matrix: sparse.csr_array
    on_sizes: sparse.csr_array
    lower: Floats
    upper: Floats
    # A row with a group is left out until a solution breaks it, and then only the worst of its group comes in.
    lazy_group: Ints
    # NONE for a budget: a row with only an upper bound, on a sum over several subperiods. Or ON_SIZES.
    subperiod: Ints
    # Rows with the same label are one limit, whose shadow price is the sum of their duals. NONE for the rest.
    label: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    # The time step whose dispatch it constrains, with stacked years laid end to end. NONE for a sum over many.
    step: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def __post_init__(self) -> None:
        for name in ("label", "step"):
            if not getattr(self, name).size:
                object.__setattr__(self, name, np.full(len(self.lower), NONE))

    def __getitem__(self, chosen: Ints) -> "RowSet":
        return RowSet(*(getattr(self, one.name)[chosen] for one in fields(self)))


@dataclass(frozen=True)
class Risk:
    """Holds the scenarios' probabilities, and the weight and level of the CVaR in the objective."""

    probabilities: Floats
    cvar_weight: float = 0.0
    cvar_level: float = 0.0

    def weights(self, costs: Floats) -> Floats:
        """Returns scenario weights under which the mean of these costs is the blend of their expectation and CVaR."""
        return risk_weights(costs, self.probabilities, self.cvar_weight, self.cvar_level)


class Move(NamedTuple):
    """Bounds how far a store's level can go from one column to a later one.

    The rows imply it, so it is only a hint.
    """

    before: int
    after: int
    most_fall: float
    most_rise: float


class StackedYear(NamedTuple):
    """Describes one of several years of a problem that cover the same period. It is only a hint."""

    subperiod_count: int
    weight: float  # by which its columns' costs were multiplied


@dataclass(frozen=True)
class SizingProblem:
    """Holds a capacity expansion problem in the form at the top of this module."""

    columns: Columns
    sizes: Sizes
    rows: RowSet
    risk: Risk
    # Rising indices of the rows whose duals are wanted. None is lazy or a budget.
    priced_rows: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    moves: Sequence[Move] = ()
    label_count: int = 0
    # In the order of their subperiods.
    stacked_years: Sequence[StackedYear] = ()

    @property
    def has_limits_to_price(self) -> bool:
        """Tells whether any labelled row, or any bound on a free size, needs a shadow price."""
        sizes = self.sizes
        is_bounded = (sizes.lower > 0) | np.isfinite(sizes.upper)
        return bool(self.label_count or np.any(is_bounded & (sizes.lower < sizes.upper)))

    @property
    def linking_columns(self) -> Ints:
        """Returns the columns that another subperiod's rows use, such as each store's last level in a subperiod."""
        matrix = self.rows.matrix
        subperiods = np.repeat(self.rows.subperiod, np.diff(matrix.indptr))
        is_foreign = (subperiods >= 0) & (subperiods != self.columns.subperiod[matrix.indices])
        return np.unique(matrix.indices[is_foreign]).astype(np.int64)

    def by_label(self, labels: Ints, duals: Floats) -> Floats:
        """Returns the sum of the duals for each label, given each row's label and dual."""
        is_labelled = labels != NONE
        return np.bincount(labels[is_labelled], duals[is_labelled], self.label_count).astype(np.float64)

    def with_costs(self, costs: Floats) -> "SizingProblem":
        """Returns the problem with these costs for its columns."""
        return replace(self, columns=replace(self.columns, cost=costs))

    def with_columns(self, extra: Columns) -> "SizingProblem":
        """Returns the problem with more columns at the end, which no row uses yet."""
        joined = {
            one.name: np.concatenate([getattr(self.columns, one.name), getattr(extra, one.name)])
            for one in fields(Columns)
        }
        blank = sparse.csr_array((len(self.rows.lower), len(extra.cost)))
        rows = replace(self.rows, matrix=sparse.hstack([self.rows.matrix, blank], format="csr"))
        return replace(self, columns=Columns(**joined), rows=rows)

    def with_rows(self, *extra: RowSet) -> "SizingProblem":
        """Returns the problem with more rows at the end."""
        sets = [self.rows, *extra]
        rows = RowSet(
            matrix=sparse.vstack([one.matrix for one in sets], format="csr"),
            on_sizes=sparse.vstack([one.on_sizes for one in sets], format="csr"),
            lower=np.concatenate([one.lower for one in sets]),
            upper=np.concatenate([one.upper for one in sets]),
            lazy_group=np.concatenate([one.lazy_group for one in sets]),
            subperiod=np.concatenate([one.subperiod for one in sets]),
            label=np.concatenate([one.label for one in sets]),
            step=np.concatenate([one.step for one in sets]),
        )
        return replace(self, rows=rows)

    def cost(self, sizes: Floats, values: Floats) -> float:
        """Returns the cost of the sizes plus the risk-weighted cost of the dispatch, without slack penalties."""
        costs = np.bincount(self.columns.scenario, self.columns.cost * values).astype(np.float64)
        return float(self.sizes.cost @ sizes + self.risk.weights(costs) @ costs)


@dataclass(frozen=True)
class Start:
    """Holds a warm start: the point at which a search begins."""

    sizes: Floats
    # The linking variables and Lagrange multipliers of an earlier search with the same subperiods.
    linking_values: Floats | None = None
    multipliers: Floats | None = None
    # Of the columns, from which the linking variables are read if there are none.
    values: Floats | None = None
    # Whether it is the optimum of nearly the same problem, so that the first steps should be short.
    is_near: bool = False


class ShadowPrices(NamedTuple):
    """Holds how the optimal cost changes as a bound rises by one unit."""

    of_sizes: Floats  # for the bound at which each size lies
    of_labels: Floats


@dataclass(frozen=True)
class Solution:
    """Holds the sizes and dispatch that a method found, with their cost and a lower bound on the optimum."""

    sizes: Floats
    values: Floats
    cost: float  # without penalties
    lower_bound: float = -np.inf
    timed_out: bool = False
    # False if the subperiods do not fit together: a store's level jumps, or a budget is broken.
    is_joined: bool = True
    linking_values: Floats | None = None
    multipliers: Floats | None = None
    # Where this has shortfalls: the least that a plan without any can cost.
    strict_bound: float = -np.inf
    # Of the priced rows, with each scenario counted in full.
    duals: Floats | None = None
    shadow_prices: ShadowPrices | None = None
    # The most by which those two may misjudge what any change in the case costs, in money. Zero where they are exact.
    price_error: float = 0.0
    # What one unit of the solver's money is worth here. The noise in prices is in proportion to it.
    money_unit: float = 1.0
    # What the Benders search that found it leaves for a search of near-optimal designs.
    cuts: object = field(default=None, repr=False)

    @property
    def start(self) -> Start:
        """Returns a warm start at this solution."""
        return Start(self.sizes, self.linking_values, self.multipliers)

    @property
    def unproven_cost(self) -> float:
        """Returns the absolute optimality gap: how far the cost is above the lower bound, in money."""
        return max(self.cost - self.lower_bound, 0)

    @property
    def gap(self) -> float:
        """Returns the relative optimality gap."""
        return relative_gap(self.cost, self.lower_bound)


def grouped(subperiods: Ints, count: int) -> list[Ints]:
    """Returns the rising indices of each subperiod's entries. Those of no subperiod are left out."""
    order = np.argsort(subperiods, kind="stable")
    return np.split(order, subperiods[order].searchsorted(np.arange(count)))[1:]


def relative_gap(cost: float, lower_bound: float) -> float:
    """Returns how far a cost is above the bound, as a share of the cost's magnitude or of 1 if that is larger."""
    return max(cost - lower_bound, 0) / max(abs(cost), 1) if np.isfinite(cost) else np.inf


@dataclass
class Effort:
    """Holds a solve's settings, such as its gap and deadline, and counts and reports its rounds."""

    gap: float
    deadline: float  # on the monotonic clock
    seed: int = 0
    is_monolithic: bool = False  # the monolithic model in place of Benders decomposition
    # Takes the stage, the round, and the best cost so far with its gap (infinite if there is none).
    on_progress: Callable[[str, int, float, float], None] = lambda *_: None
    rounds: int = 0
    # In money. Either gap ends a search.
    absolute_gap: float = 0.0
    # Whether to use and keep a cut pool. Where the optimum is flat, the plan then depends on what was solved before.
    uses_cut_pool: bool = False
    # What the case's costs were multiplied by. The progress is told in the case's own money.
    money_scale: float = 1.0
    # Once set, from any thread, it ends the search as the deadline would. Copies made by `replace` share it.
    stop: threading.Event = field(default_factory=threading.Event)

    @property
    def seconds_left(self) -> float:
        """Returns the time until the deadline, in seconds. It is at most 0 once that has passed or `stop` is set.

        Work with no deadline must finish, and is not stopped.
        """
        left_s = self.deadline - time.monotonic()
        return min(left_s, 0.0) if self.stop.is_set() and self.deadline < np.inf else left_s

    def allowed_gap(self, cost: float) -> float:
        """Returns how far above the lower bound a plan of this cost may be, in money."""
        return max(self.gap * max(abs(cost), 1), self.absolute_gap)

    def for_clean_up(self) -> "Effort":
        """Returns the effort for the last work on a plan in hand, which may run a little past the time limit."""
        deadline = time.monotonic() + max(self.seconds_left, 0) + CLEAN_UP_SECONDS
        return replace(self, deadline=deadline, stop=threading.Event() if self.stop.is_set() else self.stop)

    def report(self, stage: str, cost: float = np.inf, gap: float = np.inf) -> None:
        """Passes the stage, the round, and the best cost with its gap to `on_progress`."""
        self.on_progress(stage, self.rounds, cost / self.money_scale, gap)


class OutOfTimeError(Exception):
    """Signals that the time ran out before there was any plan."""


class InfeasibleError(Exception):
    """Signals that no plan keeps all constraints, or none that costs less than `least_cost`."""

    def __init__(self, values: Floats | None, least_cost: float = np.inf) -> None:
        """Takes the dispatch that falls short least, if one is known, and the cost below which no plan exists."""
        self.values, self.least_cost = values, least_cost


class UnboundedError(Exception):
    """Signals that the cost can fall without limit."""

    def __init__(self, direction: Solution | None = None) -> None:
        """Takes sizes and flows that pay at any scale, if they are known."""
        self.direction = direction


class StalledError(Exception):
    """Signals that the cuts no longer move the Benders search, short of the gap."""
