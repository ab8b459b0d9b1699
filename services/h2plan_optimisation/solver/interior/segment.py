"""Holds one segment of time in the interior-point method: its part of the iterate, and of Newton's equations.

With weights w = dual / slack on its bounds, a column has the spread 1 / (sum of w), and follows a change in its size by
the mean of its bounds' slopes, weighted by w. The rows' duals then solve the normal equations, whose matrix is
`matrix diag(spreads) matrix'`.
"""

from typing import NamedTuple

import numpy as np

from h2plan_api.time.series import Floats, Ints
from h2plan_optimisation.solver.interior.layout import Layout
from h2plan_optimisation.solver.interior.pairs import Aim, Change, Lengths, Pairs
from h2plan_optimisation.solver.interior.partition import Shared
from h2plan_optimisation.solver.interior.standard_form import Form
from h2plan_optimisation.solver.interior.start import Start
from h2plan_optimisation.solver.problem import NONE


class Residuals(NamedTuple):
    """Holds how far a part of the iterate is from an optimum."""

    cost: float
    gap: float  # the sum of the products of slack and dual
    excess: float  # the most by which a row is broken, as a share of its magnitude
    mispricing: float  # the sum over the columns of the dual residual times the magnitude, or the value if larger
    owed: float  # the cost less the gap less the dual objective, which is zero once both sides are feasible


class _Direction(NamedTuple):
    """Holds a change of the iterate."""

    values: Floats  # apart from what they follow their sizes by
    duals: Floats  # of the rows, and then the border's part of the change
    pairs: Change


class Segment:
    """Holds the columns and rows of a run of steps.

    Its columns come in this order: free, bounded below, bounded on both sides, and bounded by a size. One that is
    bounded only above is negated. The pairs are those of the lower bounds, and then those of the upper ones.
    """

    def __init__(self, form: Form, start: Start, rows: Ints, columns: Ints, shared: Shared) -> None:
        bounds = form.bounds[columns]
        groups = np.isfinite(bounds.lower).astype(np.int8) + np.isfinite(bounds.upper) + (bounds.size != NONE)
        order = np.argsort(groups, kind="stable")
        self.rows, self.columns, bounds = rows, columns[order], bounds[order]
        bounded, boxed, sized = groups[order].searchsorted([1, 2, 3])
        self._open, self._bounded = slice(boxed), slice(bounded, None)
        self._boxed, self._sized = slice(boxed, None), slice(sized, None)
        count = len(columns) - bounded
        self._below, self._above = slice(count), slice(count, None)
        self._sized_below, self._sized_above = slice(sized - bounded, count), slice(count + sized - boxed, None)
        self._signs = np.where(np.isinf(bounds.lower) & np.isfinite(bounds.upper), -1.0, 1.0)
        self._cost = form.cost[self.columns] * self._signs
        self._lower_slope, self._upper_slope = bounds.lower_slope[sized:], bounds.upper_slope[sized:]
        self._magnitudes, self._least_weights = start.magnitudes[self.columns], start.least_weights[self.columns]
        self._stiffness = start.stiffness[self.columns[self._open]]
        self.layout = Layout(form, rows, self.columns, self._signs, shared, start.least_spreads[rows])
        band = self.layout.band
        self._rhs, self._row_weights, self._duals = np.zeros((3, self.layout.matrix.shape[0]))
        self._rhs[band.places], self._row_weights[band.places] = form.rhs[rows], 1 / start.row_magnitudes[rows]
        self._own, self._shared = slice(band.count), slice(band.count, None)

        lower, upper = bounds.at(start.values)
        self._values = start.values[self.columns] * self._signs
        floors = np.where(self._signs < 0, -upper, lower)
        slacks = np.append((self._values - floors)[self._bounded], (upper - self._values)[self._boxed])
        self.pairs = Pairs(slacks, start.product / slacks)

    @property
    def values(self) -> Floats:
        """The values of its columns, as the form has them."""
        return self._values * self._signs

    @property
    def duals(self) -> Floats:
        """The duals of its rows."""
        duals: Floats = self._duals[self.layout.band.places]
        return duals

    def measure(self, on_border: Floats) -> tuple[Residuals, Floats]:
        """Finds the residuals, given the values of the border's columns and the duals of its rows.

        With them comes what this segment takes from the costs of those columns, and from the right side of those rows.
        """
        layout, duals = self.layout, self.pairs.duals
        self._duals[self._shared] = on_border
        self._unmet = self._rhs.copy()
        taken = self._take(self._values, on_border)
        self._mispriced = self._cost - layout.transposed @ self._duals
        self._mispriced[self._bounded] -= duals[self._below]
        self._mispriced[self._boxed] += duals[self._above]
        rents = duals[self._sized_above] * self._upper_slope - duals[self._sized_below] * self._lower_slope
        taken += layout.on_border_transposed @ self._duals[self._own] + layout.by_size(rents)
        residuals = Residuals(
            float(self._cost @ self._values),
            float(self.pairs.products.sum()),
            float(np.abs(self._unmet * self._row_weights).max(initial=0)),
            float(np.abs(self._mispriced) @ np.maximum(self._magnitudes, np.abs(self._values))),
            float(self._mispriced @ self._values - self._unmet @ self._duals),
        )
        return residuals, taken

    def factorise(self, product: float, ridge: float) -> Floats | None:
        """Factorises its normal equations, and returns what they add to the border's, or None on a failure.

        `product` is the mean of all slacks times their duals.
        """
        weights, totals = self.pairs.duals / self.pairs.slacks, self._least_weights.copy()
        totals[self._open] += product * self._stiffness
        totals[self._bounded] += weights[self._below]
        totals[self._boxed] += weights[self._above]
        self._spreads = np.reciprocal(totals, out=totals)
        # How much each slack grows with the size. As a difference of slopes it would be lost in rounding.
        below, above = weights[self._sized_below], weights[self._sized_above]
        widening = self._upper_slope - self._lower_slope
        shares = widening / (below + above)
        self._growth_below, self._growth_above = above * shares, below * shares
        self._follows = self._lower_slope + self._growth_below
        complement = self.layout.factorise(self._spreads, self._follows, ridge)
        if complement is not None:
            complement -= np.diag(self.layout.by_size(below * self._growth_below * widening))
        return complement

    def begin_direction(self, aim: Aim) -> Floats:
        """Does the first half of finding a Newton direction, and returns what it adds to the border's right side."""
        self._aim = self.pairs.aim(aim)
        pushes = self._aim * self.pairs.duals
        self._pull = pull = -self._mispriced
        on_sizes = self._follows * pull[self._sized]
        on_sizes += self._growth_below * pushes[self._sized_below]
        on_sizes += self._growth_above * pushes[self._sized_above]
        pull[self._bounded] += pushes[self._below]
        pull[self._boxed] -= pushes[self._above]
        self._right = self._unmet - self.layout.matrix @ (self._spreads * pull)
        self._right[self._shared] -= self.layout.by_size(on_sizes)
        return self.layout.band.forward(self._right)

    def end_direction(self, on_border: Floats) -> Lengths:
        """Finishes the direction, given the border's part of it, and returns how far it can go."""
        self.layout.band.backward(self._right, on_border)
        values = self.layout.transposed @ self._right
        values += self._pull
        values *= self._spreads
        return self._try(values, self._right)

    def keep_direction(self) -> None:
        """Makes the last direction the one to go in."""
        self._kept, self.pairs.kept = self._tried, self._tried.pairs

    def take_direction(self) -> Floats:
        """Leaves as the rows' residuals only what rounding has made the kept direction miss, for `begin_refinement`.

        Returns what the direction takes from the border's rows.
        """
        return self._take(self._whole_change(), self._kept.duals[self._shared])

    def begin_refinement(self) -> Floats:
        """Does the first half of a step of iterative refinement, as `begin_direction` does of a direction."""
        self._right, self._aim = self._unmet.copy(), self._kept.pairs.aim
        return self.layout.band.forward(self._right)

    def end_refinement(self, on_border: Floats) -> Lengths:
        """Adds the refinement to the kept direction, and returns how far the sum can go."""
        self.layout.band.backward(self._right, on_border)
        values = self._kept.values + self._spreads * (self.layout.transposed @ self._right)
        return self._try(values, self._kept.duals + self._right)

    def advance(self, lengths: Lengths) -> None:
        """Goes these lengths in the kept direction."""
        self._values += lengths.primal * self._whole_change()
        self._duals += lengths.dual * self._kept.duals
        self.pairs.advance(lengths)

    def _take(self, values: Floats, on_border: Floats) -> Floats:
        """Takes these values of all columns off the rows' residuals, and returns their part in the border's rows."""
        taken: Floats = self.layout.matrix @ values
        self._unmet[self._own] -= taken[self._own] + self.layout.on_border @ on_border
        return taken[self._shared].copy()

    def _try(self, values: Floats, duals: Floats) -> Lengths:
        sizes, slacks = duals[self._shared][self.layout.sizes], np.empty(len(self._aim))
        slacks[self._below] = values[self._bounded]
        np.negative(values[self._boxed], out=slacks[self._above])
        slacks[self._sized_below] += self._growth_below * sizes
        slacks[self._sized_above] += self._growth_above * sizes
        self._tried = _Direction(values, duals, self.pairs.change(self._aim, slacks))
        return self._tried.pairs.limits

    def _whole_change(self) -> Floats:
        values = self._kept.values.copy()
        values[self._sized] += self._follows * self._kept.duals[self._shared][self.layout.sizes]
        return values
