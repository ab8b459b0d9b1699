"""Quantile regression that cannot cross, as one warm linear programme for each level.

The terms are never negative and sum to one. So coefficients that rise from level to level give quantiles that rise
everywhere, not only on the history, and coefficients from 0 to 1 keep them within the capacity. The median is fitted
first, and bounds its neighbours.

HiGHS solves the dual, which has a row for each term where the regression has one for each hour:

    max y'd + low'a - high'b   so that   B'd + a - b = (1 - level) B'1,   0 <= d <= 1,   a, b >= 0

The coefficients are the prices of its rows.
"""

import numpy as np
from scipy import sparse

from h2plan_api.series import Floats
from h2plan_forecasting.wind_power.distribution import LEVELS


def fit_quantiles(terms: Floats, shares: Floats, weights: Floats | None = None) -> Floats:
    """The coefficients by term and level."""
    import highspy

    hours, count = terms.shape
    matrix = sparse.vstack([sparse.csr_array(terms), sparse.eye_array(count), -sparse.eye_array(count)], format="csr")
    weights = np.ones(hours) if weights is None else weights
    solver, none = highspy.Highs(), np.zeros(0)
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    solver.setOptionValue("presolve", "off")
    solver.addRows(count, np.zeros(count), np.zeros(count), 0, np.zeros(count, np.int32), none.astype(np.int32), none)
    costs, upper = np.append(-shares, np.zeros(2 * count)), np.append(weights, np.full(2 * count, np.inf))
    solver.addCols(len(costs), costs, 0 * costs, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    coefficients, middle, totals = np.zeros((len(LEVELS), count)), len(LEVELS) // 2, weights @ terms
    for place in [*range(middle, len(LEVELS)), *range(middle - 1, -1, -1)]:
        low = coefficients[place - 1] if place > middle else np.zeros(count)
        high = coefficients[place + 1] if place < middle else np.ones(count)
        solver.changeColsCost(2 * count, np.arange(hours, len(costs), dtype=np.int32), np.append(-low, high))
        for row, total in enumerate((1 - LEVELS[place]) * totals):
            solver.changeRowBounds(row, total, total)
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            # A warm start can end a hair short of optimal, as many hours tie at zero.
            solver.clearSolver()
            solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise ArithmeticError(f"the quantile regression at {LEVELS[place]:g} ended as {solver.getModelStatus()}")
        coefficients[place] = np.clip(-np.array(solver.getSolution().row_dual), low, high)
    return coefficients.T
