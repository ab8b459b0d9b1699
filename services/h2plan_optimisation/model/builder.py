"""Collects the columns and rows of a formulation, and compiles them to one sparse matrix."""

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, VarList
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from h2plan_api.problems import InvalidInputError, Problem
from h2plan_api.time.series import Floats, Ints
from h2plan_api.time.timeline import Timeline
from h2plan_api.time.years import Years
from h2plan_api.v1.assets_pb2 import Capacity
from h2plan_optimisation.model.horizon import OPENING, Horizon
from h2plan_optimisation.model.model_time import ModelTime
from h2plan_optimisation.model.terms import Expression, Flow, NamedLimit, Rows, Size, Variable


class ModelBuilder:
    """Collects a model's sizes, variables and rows, and numbers them in the order in which they are added.

    An argument `windows` gives the window of each step, counted from 0. Without it, each step is its own window.
    """

    def __init__(self, timeline: Timeline, years: Years, horizon: Horizon | None) -> None:
        self.time = ModelTime(timeline, years, horizon)
        self.sizes: list[Size] = []
        self.variables: list[Variable] = []
        # The variables whose value is handed from each step to the next, and those of them that are worth something.
        self.carried: list[Variable] = []
        self.stores: list[Variable] = []
        # In operation: by their names in the state, the columns of the values that the next window must recall.
        self.remembered: dict[str, int] = {}
        # For each step, the window of a sum or a shared variable. No subperiod may start within one.
        self.unbroken: list[Ints] = []
        self.rows: list[Rows] = []
        self.named_limits: list[NamedLimit] = []
        self.column_count = self.row_count = 0
        self._steps = np.arange(timeline.count)
        self._model = ConcreteModel()
        self._model.symbols = VarList()
        self._model.rows = ConstraintList(starting_index=0)
        # For each symbol: what it stands for in each step, and its weight there.
        self._meanings: dict[int, tuple[Ints | int, Floats | float]] = {}

    def add_size(self, asset: str, quantity: str, terms: Capacity, annual_unit_cost: float) -> Size:
        """Adds one capacity of an asset, with the annual cost of each unit of it."""
        index = len(self.sizes)
        self.sizes.append(Size(asset, quantity, index, terms, annual_unit_cost, self._symbol(index)))
        return self.sizes[-1]

    def add_variable(
        self, asset: str, name: str, upper: Floats | float = np.inf, windows: Ints | None = None
    ) -> Variable:
        """Adds a variable from 0 to `upper`, with one column for each window."""
        windows = self._steps if windows is None else windows
        columns = self.column_count + np.arange(windows[-1] + 1)
        self.column_count += len(columns)
        now = columns[windows]
        before = columns[windows[self.time.years.step_before]]
        uppers = np.broadcast_to(upper, len(columns))
        variable = Variable(asset, name, columns, uppers, now, before, self._symbol(now), self._symbol(before))
        self.variables.append(variable)
        return variable

    def add_store(self, asset: str, name: str) -> Variable:
        """Adds a store's level, which is carried from step to step and whose opening value must be given."""
        self.stores.append(self.carry(self.add_variable(asset, name), None))
        return self.stores[-1]

    def carry(self, level: Variable, first: float | None) -> Variable:
        """Carries a variable's last value from one window of operation into the next.

        Its opening value becomes a fixed column, read from the horizon's levels. `first` is its value when operation
        starts, if that need not be given. A missing value raises `InvalidInputError`.
        """
        self.carried.append(level)
        horizon = self.time.horizon
        if horizon and (is_first := horizon.step_before == OPENING).any():
            content = horizon.levels.get(level.path, None if horizon.known else first)
            if content is None:
                raise InvalidInputError([Problem("state.levels", f"has no {level.path}")])
            opening = self._add_opening(level.asset, f"opening_{level.name}", content, 0 * self._steps)
            level.columns_before = np.where(is_first, opening.columns[0], level.columns[horizon.step_before])
            level.before = self._symbol(level.columns_before)
        return level

    def add_variable_at(self, asset: str, name: str, steps: Ints) -> Variable:
        """Adds a variable from 0 up, with a column for each of these steps alone. They must be rising."""
        variable = self.add_variable(asset, name, windows=(steps.searchsorted(self._steps, "right") - 1).clip(min=0))
        variable.own_steps = steps
        return variable

    def open_at(self, level: Variable, content: float) -> None:
        """Makes a level start from `content` in sizing, in each weather year, in place of its own last value."""
        is_first = self.time.years.step_before >= self._steps
        opening = self._add_opening(level.asset, f"opening_{level.name}", content, np.cumsum(is_first) - 1)
        opening.own_steps = np.flatnonzero(is_first)
        level.columns_before = np.where(is_first, opening.columns_now, level.columns_before)
        level.before = self._symbol(level.columns_before)

    def earlier(self, variable: Variable, count: int) -> list[Expression]:
        """Returns what stands for a variable's value 1, 2 and up to `count` steps before.

        Sizing is cyclic. In operation the values before a window come from its state, and are 0 if that has none.
        """
        horizon = self.time.horizon
        step_before = horizon.step_before if horizon else self.time.years.step_before
        columns = variable.columns
        if horizon:
            names = [f"{variable.name}_{age}_steps_ago" for age in range(count, 0, -1)]
            given = [horizon.levels.get(f"{variable.asset}.{name}", 0.0) for name in names]
            if min(given, default=0) < 0:
                raise InvalidInputError([Problem("state.levels", f"has a negative value for {variable.path}")])
            openings = [
                self._add_opening(variable.asset, *one, 0 * self._steps) for one in zip(names, given, strict=True)
            ]
            # A negative step then reads the value from that long before the window.
            columns = np.concatenate([columns, *(opening.columns for opening in openings)])
            for age, name in enumerate(reversed(names), 1):
                self.remembered[f"{variable.asset}.{name}"] = int(columns[(horizon.known or 0) - age])
        steps, symbols = self._steps, []
        for _ in range(count):
            steps = np.where(steps < 0, steps - 1, step_before[steps.clip(min=0)])
            symbols.append(self._symbol(columns[steps]))
        return symbols

    def weighted(self, symbol: Expression, weights: Floats | float) -> Expression:
        """Returns a variable's or a size's symbol times a number for each step."""
        return self._symbol(self._meanings[id(symbol)][0], weights) if np.ndim(weights) else float(weights) * symbol

    def add_rows(
        self,
        body: Expression | Flow,
        lower: Floats | float = -np.inf,
        upper: Floats | float = np.inf,
        windows: Ints | None = None,
        is_lazy: bool = False,
        limit: NamedLimit | None = None,
        holds_only_sizes: bool = False,
    ) -> Ints:
        """Adds `lower <= body <= upper` for the sum over each window, and returns the indices of the new rows.

        Steps whose window is negative are in no row. Lazy rows are left out until a solution breaks them. With a
        `limit`, the rows' shadow price is reported.
        """
        windows = self._steps if windows is None else windows
        constant = np.zeros(windows.max() + 1)
        if isinstance(body, Flow):
            constants = np.broadcast_to(body.constant, len(windows))
            constant = np.bincount(windows + 1, constants)[1:].astype(np.float64)
            body = sum(self.weighted(term.symbol, term.factor) for term in body.terms)
        label = None
        if limit:
            label = len(self.named_limits)
            self.named_limits.append(limit)
        self.rows.append(Rows(windows, lower - constant, upper - constant, is_lazy, label, holds_only_sizes))
        # The true bounds are set on the solver; 0 only makes the body a constraint.
        self._model.rows.add((None, body, 0))
        self.row_count += len(constant)
        return np.arange(self.row_count - len(constant), self.row_count)

    def compiled(self) -> sparse.csr_array:
        """Returns the constraint matrix, with the sizes' columns last.

        Pyomo compiles the equations of one step, and each of their coefficients is repeated over all steps.
        """
        form = LinearStandardFormCompiler().write(self._model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        assert not np.any(form.rhs), "a constant belongs in a bound"
        starts = np.cumsum([0, *(len(rows.lower) for rows in self.rows)])
        step = form.A.tocoo()
        rows, columns, values = [], [], []
        for row, column, value in zip(step.row, step.col, step.data, strict=True):
            index = form.rows[row].constraint.index()
            meaning, weights = self._meanings[id(form.columns[column])]
            windows = self.rows[index].window_of_step
            rows.append(starts[index] + windows.clip(min=0))
            if isinstance(meaning, int):
                columns.append(np.full_like(self._steps, self.column_count + meaning))
            else:
                columns.append(meaning)
            values.append(np.where(windows < 0, 0.0, value * weights))
        shape = starts[-1], self.column_count + len(self.sizes)
        # Entries that fall on one place add up, which is what sums a body over a window.
        matrix = sparse.csr_array((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), shape)
        matrix.eliminate_zeros()
        return matrix

    def _add_opening(self, asset: str, name: str, content: float, windows: Ints) -> Variable:
        """Adds columns that are fixed at a value from before the first step."""
        opening = self.add_variable(asset, name, content, windows)
        opening.lower, opening.is_opening = content, True
        return opening

    def _symbol(self, meaning: Ints | int, weights: Floats | float = 1.0) -> Expression:
        """Returns a new Pyomo symbol that stands for a column in each step, or for the size with that index."""
        symbol = self._model.symbols.add()
        self._meanings[id(symbol)] = meaning, weights
        return symbol
