"""Estimates each column's and row's magnitude, and from those the first point of the interior-point method.

Everything that the method compares is measured against these, so its steps are the same in any units.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from h2plan_api.time.series import Floats
from h2plan_optimisation.solver.interior.standard_form import Form, UnsuitedError
from h2plan_optimisation.solver.problem import NONE

# The first duality gap is this many times the cost of typical sizes and flows. From nearer, the steps are short.
FIRST_GAP_FACTOR = 300
# A column's cost counts towards that up to this quantile of all, so that a penalty does not.
USUAL_COST_QUANTILE = 0.75
# Magnitudes spread from the sizes and the demands through this many rows.
SPREADING_PASSES = 3
# A column between two bounds, such as a reservoir's level, may be up to this many times the flows beside it.
MOST_STORED_STEPS = 1000
# A column that lacks a bound moves as if it had one this many magnitudes away. Import and export at one price
# would otherwise grow together without limit.
OPEN_REACH = 10
# Each column weighs at least this share of a typical pair. Lighter levels would drown the flows' digits in their rows.
LEAST_WEIGHT_SHARE = 1e-10
# A step that moves a row's dual by its usual value may leave the row broken by this share of its magnitude.
LEAST_SPREAD_SHARE = 1e-13


class Start(NamedTuple):
    """Holds the first point and the scales of a problem in standard form."""

    values: Floats  # strictly within the bounds
    product: float  # of each bound's slack and dual
    magnitudes: Floats  # of the columns
    row_magnitudes: Floats
    # Proximal terms, which steady the steps and do not move the optimum. A column's weight grows by the first, and by
    # the second times the mean product of slack and dual.
    least_weights: Floats
    stiffness: Floats
    # The same for the rows, whose duals would grow without limit where a plan has no choice.
    least_spreads: Floats
    usual_duals: Floats


def start_of(form: Form) -> Start:
    """Returns the first point, or raises `UnsuitedError` if some column has no room between its bounds."""
    bounds, is_size = form.bounds, ~np.isnan(form.typical)
    typical = np.maximum(form.typical, bounds.lower)
    lower, upper = bounds.at(np.nan_to_num(_inside(bounds.lower, bounds.upper, typical)))
    widths = upper - lower
    if not np.all(widths > 0):
        raise UnsuitedError
    flows, of_rows = _spread(form, np.where(bounds.size == NONE, typical, widths), widths)
    magnitudes = np.where(np.isfinite(widths) & ~is_size, np.minimum(widths, MOST_STORED_STEPS * flows), flows)
    terms = np.abs(form.cost) * magnitudes
    of_flows = terms[~is_size & (terms > 0)]
    usual = np.quantile(of_flows, USUAL_COST_QUANTILE) if of_flows.size else 0
    cost_scale = float(terms[is_size].sum() + of_flows.clip(max=usual).sum()) or 1.0
    pair_cost = cost_scale / max(int(np.isfinite(lower).sum() + np.isfinite(upper).sum()), 1)
    values, product = _inside(lower, upper, magnitudes), FIRST_GAP_FACTOR * pair_cost
    # A penalised column starts so near its bound that the bound's dual pays its cost.
    is_dear = (form.cost * np.where(np.isfinite(lower), values - lower, 0) > product) & ~is_size
    values[is_dear] = lower[is_dear] + product / form.cost[is_dear]
    stiffness = np.isinf(widths) / (OPEN_REACH * magnitudes) ** 2
    least_weights, usual_duals = LEAST_WEIGHT_SHARE * pair_cost / flows**2, pair_cost / of_rows
    least_spreads = LEAST_SPREAD_SHARE * of_rows / usual_duals
    return Start(values, product, magnitudes, of_rows, least_weights, stiffness, least_spreads, usual_duals)


def _inside(lower: Floats, upper: Floats, magnitudes: Floats) -> Floats:
    """Returns values that are as near to zero as they can be while a magnitude, or half way, from each bound."""
    margins = np.minimum(magnitudes, (upper - lower) / 2)
    values: Floats = np.clip(0, lower + margins, upper - margins)
    return values


def _spread(form: Form, known: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """Returns the magnitudes of all columns and rows, from those that are not NaN in `known`.

    A step's row has that of its largest term, and a row over many steps that of their sum. A column has the largest at
    which it would match one of its rows. Rows over many steps count only for a column that has no others.
    """
    factors, is_timed = abs(form.matrix), form.steps != NONE
    magnitudes, by_column = np.nan_to_num(known), sparse.csr_array(factors.T)
    has_step = by_column @ is_timed > 0
    weights = (is_timed[by_column.indices] == np.repeat(has_step, np.diff(by_column.indptr))) / by_column.data

    def of_rows() -> Floats:
        largest = _largest(factors, factors.data * magnitudes[factors.indices])
        return np.maximum(np.abs(form.rhs), np.where(is_timed, largest, factors @ magnitudes))

    for wave in [has_step] * SPREADING_PASSES + [~has_step]:
        if (chosen := wave & (magnitudes == 0)).any():
            magnitudes[chosen] = np.minimum(_largest(by_column, of_rows()[by_column.indices] * weights), widths)[chosen]
    magnitudes = np.where(magnitudes > 0, magnitudes, np.minimum(widths, 1))
    rows = of_rows()
    return magnitudes, np.where(rows > 0, rows, 1)


def _largest(matrix: sparse.csr_array, entries: Floats) -> Floats:
    """Returns the largest of these entries in each of the matrix's rows, or zero."""
    largest, is_filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    largest[is_filled] = np.maximum.reduceat(entries, matrix.indptr[:-1][is_filled])
    return largest
