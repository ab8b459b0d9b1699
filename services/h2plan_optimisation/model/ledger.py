"""All columns and rows of a formulation, and their compilation to one sparse matrix."""

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, VarList
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from h2plan_api.series import Floats, Ints
from h2plan_api.timeline import Timeline
from h2plan_api.v1.assets_pb2 import Capacity
from h2plan_optimisation.model.terms import Expression, Rows, Size, Variable


class Ledger:
    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.sizes: list[Size] = []
        self.variables: list[Variable] = []
        self.rows: list[Rows] = []
        self.column_count = 0
        self._model = ConcreteModel()
        self._model.symbols = VarList()
        self._model.rows = ConstraintList(starting_index=0)

    def add_size(self, asset: str, quantity: str, terms: Capacity, annual_unit_cost: float) -> Size:
        self.sizes.append(Size(asset, quantity, len(self.sizes), terms, annual_unit_cost, self._model.symbols.add()))
        return self.sizes[-1]

    def add_variable(self, asset: str, name: str, upper: Floats | float = np.inf, is_single: bool = False) -> Variable:
        count = 1 if is_single else self.timeline.count
        columns = np.arange(self.column_count, self.column_count + count)
        self.column_count += count
        now, before = self._model.symbols.add(), self._model.symbols.add()
        self.variables.append(Variable(asset, name, columns, np.broadcast_to(upper, count), now, before))
        return self.variables[-1]

    def add_rows(self, body: Expression, lower: Floats, upper: Floats, is_lazy: bool = False) -> None:
        self.rows.append(Rows(body, lower, upper, is_lazy))
        # The true bounds are set on the solver; 0 only makes the body a constraint.
        self._model.rows.add((None, body, 0))

    def compiled(self) -> sparse.csr_array:
        """Pyomo compiles one step, and each of its coefficients is repeated over all. The sizes' columns come last."""
        form = LinearStandardFormCompiler().write(self._model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        assert not np.any(form.rhs), "a constant belongs in a bound"
        steps = np.arange(self.timeline.count)
        columns_of: dict[int, Ints] = {
            id(size.symbol): np.array([self.column_count + size.index]) for size in self.sizes
        }
        for variable in self.variables:
            columns_of |= {id(variable.now): variable.columns, id(variable.before): np.roll(variable.columns, 1)}
        starts = np.cumsum([0, *(len(rows.lower) for rows in self.rows)])
        rows_of = [starts[index] + steps % len(rows.lower) for index, rows in enumerate(self.rows)]

        step = form.A.tocoo()
        rows = np.concatenate([rows_of[form.rows[row].constraint.index()] for row in step.row])
        columns = np.concatenate([np.broadcast_to(columns_of[id(form.columns[at])], len(steps)) for at in step.col])
        shape = starts[-1], self.column_count + len(self.sizes)
        # Entries that fall on one place add up, which is what sums a body over the steps.
        matrix = sparse.csr_array((np.repeat(step.data, len(steps)), (rows, columns)), shape)
        matrix.eliminate_zeros()
        return matrix
