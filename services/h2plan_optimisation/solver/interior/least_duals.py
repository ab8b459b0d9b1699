"""Brings duals that nothing holds down back to the least that still prove the optimum.

Where a plan has no choice, as when a given plant can only just meet its demand, any high enough price is right. The
interior-point method then ends at a huge one. The least is what one unit less of demand would save.
"""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from h2plan_api.time.series import Floats, Ints
from h2plan_optimisation.solver import highs
from h2plan_optimisation.solver.interior.standard_form import Form
from h2plan_optimisation.solver.problem import NONE, Effort, InfeasibleError, OutOfTimeError, UnboundedError

# A dual may be of that kind from this many times the usual one of its row. Suspecting others costs only time.
SUSPECT_FACTOR = 100
# So may one with this share of such a dual's weight in some column, up to so many rows away.
CANCELLING_SHARE, CANCELLING_PASSES = 0.1, 3
# A reduced cost below this share of its terms counts as zero.
NOISE_SHARE = 1e-7
# The programme is small or easy, as most duals cannot move. This limit is for the exceptions.
MOST_SECONDS = 10


def reduced_costs(form: Form, duals: Floats) -> Floats:
    """Returns each column's reduced cost. That of a size includes what the columns at its bounds would gain."""
    own = form.cost - form.matrix.T @ duals
    reduced: Floats = _carried(form, own).T @ own
    return reduced


def least_duals(form: Form, duals: Floats, usual: Floats, effort: Effort) -> Floats:
    """Returns optimal duals in which the suspect ones are as near to zero as they can be, given each row's `usual` one.

    No reduced cost may grow or change its sign, so they stay complementary to the plan. If that programme is not solved
    quickly, the duals stay as they are, which is optimal too.
    """
    suspects = _suspects(form, duals, usual)
    if not suspects.size:
        return duals
    own = form.cost - form.matrix.T @ duals
    carried = _carried(form, own)
    falls = sparse.csr_array((form.matrix[suspects] @ carried).T)
    met = np.flatnonzero(np.diff(falls.indptr))
    reduced, present = (carried.T @ own)[met], duals[suspects]
    # Exact zeros let HiGHS's presolve remove all duals that cannot move.
    reduced[np.abs(reduced) < NOISE_SHARE * (abs(falls[met]) @ np.abs(present))] = 0
    # The columns are how far each dual moves.
    moves = (-present).clip(max=0), (-present).clip(min=0)
    solver = highs.load(np.sign(present), moves, falls[met], (reduced.clip(max=0), reduced.clip(min=0)))
    least = duals.copy()
    with suppress(OutOfTimeError, InfeasibleError, UnboundedError, ArithmeticError):
        highs.run(solver, replace(effort, deadline=min(effort.deadline, time.monotonic() + MOST_SECONDS)))
        least[suspects] += highs.array(solver.getSolution().col_value)
    return least


def _suspects(form: Form, duals: Floats, usual: Floats) -> Ints:
    """Returns the rows whose duals are unusually large, and those that cancel them in some column's reduced cost."""
    is_suspect = np.abs(duals) > SUSPECT_FACTOR * usual
    entries = form.matrix.tocoo()
    # A size meets the rows of all steps.
    terms = np.abs(entries.data * duals[entries.row]) * np.isnan(form.typical)[entries.col]
    for _ in range(CANCELLING_PASSES if is_suspect.any() else 0):
        suspect_terms = np.bincount(entries.col, terms * is_suspect[entries.row], len(form.cost))[entries.col]
        is_suspect[entries.row[(suspect_terms > 0) & (terms > CANCELLING_SHARE * suspect_terms)]] = True
    return np.flatnonzero(is_suspect)


def _carried(form: Form, own: Floats) -> sparse.csr_array:
    """Returns how all columns move as each one does: a size carries those that rest on its bounds with it."""
    bounds, count = form.bounds, len(own)
    sized = np.flatnonzero(bounds.size != NONE)
    slopes = np.where(own[sized] < 0, bounds.upper_slope[sized], bounds.lower_slope[sized])
    return sparse.csr_array(
        sparse.eye_array(count) + sparse.csr_array((slopes, (sized, bounds.size[sized])), (count, count))
    )
