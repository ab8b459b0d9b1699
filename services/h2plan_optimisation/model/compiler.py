"""Builds a formulation's rows in Pyomo and compiles them to one sparse matrix, once for each structure."""

import hashlib

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import ConcreteModel, Constraint, Var
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from h2plan_api.rules import descendants
from h2plan_api.v1.assets_pb2 import Capacity
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.series_pb2 import Series
from h2plan_optimisation.model.block import Ledger
from h2plan_optimisation.model.formulation import Formulation

CACHED_STRUCTURES = 4
_cache: dict[bytes, sparse.csr_array] = {}


def compiled(formulation: Formulation) -> sparse.csr_array:
    """Rows and variables are in the ledger's order, and the sizes' columns come last."""
    key = _structure_key(formulation)
    matrix = _cache.pop(key, None)
    if matrix is None:
        with PauseGC():
            matrix = _compile(formulation.ledger)
    _cache[key] = matrix
    if len(_cache) > CACHED_STRUCTURES:
        del _cache[next(iter(_cache))]
    return matrix


def _structure_key(formulation: Formulation) -> bytes:
    """All of the case counts, except what is known to reach the solver as a bound or a cost."""
    bare = Case()
    bare.CopyFrom(formulation.case)
    for unused in ("name", "currency", "finance", "sizing", "network"):
        bare.ClearField(unused)
    for _, message in descendants(bare):
        if isinstance(message, Series | Capacity):
            message.Clear()
    ledger = formulation.ledger
    layout = [(one.asset, one.name) for one in ledger.variables], [(one.asset, one.quantity) for one in ledger.sizes]
    return hashlib.sha256(bare.SerializeToString(deterministic=True) + repr(layout).encode()).digest()


def _compile(ledger: Ledger) -> sparse.csr_array:
    column_count = ledger.column_count + len(ledger.sizes)
    bodies = [(rows.body, index) for rows in ledger.rows for index in range(len(rows.lower))]
    model = ConcreteModel()
    model.columns = Var(range(column_count))
    symbols = list(model.columns.values())
    for variable in ledger.variables:
        variable.symbols = symbols[variable.columns[0] : variable.columns[-1] + 1]
    for size in ledger.sizes:
        size.symbol = symbols[ledger.column_count + size.index]
    # The true bounds are set on the solver; 0 only makes each body a constraint.
    model.rows = Constraint(range(len(bodies)), rule=lambda _, row: (None, bodies[row][0](bodies[row][1]), 0))
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)

    # Pyomo drops empty rows and unused columns, so put the others back in their places.
    rows = np.array([entry.constraint.index() for entry in form.rows], dtype=np.int32)
    columns = np.array([column.index() for column in form.columns], dtype=np.int32)
    entries = form.A.tocoo()
    for variable in ledger.variables:
        variable.symbols = []
    for size in ledger.sizes:
        size.symbol = None
    return sparse.csr_array((entries.data, (rows[entries.row], columns[entries.col])), (len(bodies), column_count))
