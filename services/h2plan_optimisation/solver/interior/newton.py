"""Takes the steps of the interior-point method, with the segments shared among threads."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_optimisation.solver.interior.border import Border
from h2plan_optimisation.solver.interior.pairs import Aim, Lengths
from h2plan_optimisation.solver.interior.partition import partition_of
from h2plan_optimisation.solver.interior.segment import Residuals, Segment
from h2plan_optimisation.solver.interior.standard_form import Form, UnsuitedError
from h2plan_optimisation.solver.interior.start import start_of
from h2plan_optimisation.solver.threads import in_parallel

T = TypeVar("T")

# A step goes this share of the way to the nearest boundary.
STEP_SHARE = 0.99
# A step aims at the share of the duality gap that the predictor would leave, or at this one if that is less.
MOST_CENTRING = 0.1
# A step shorter than this is corrected, at most so many times.
LONG_STEP, MOST_CORRECTIONS = 0.9, 2
# A correction looks this much further, and another follows only if it gains this share of that.
STRETCH, WORTHWHILE_SHARE = 0.3, 0.3
# The diagonals are raised by the first share, and by a factor more for as long as a factorisation fails.
FIRST_RIDGE, RIDGE_FACTOR, MOST_RIDGE = 2e-16, 100, 1e-6
# Once rounding has broken a row by this share of its magnitude, each later direction is refined.
NOTICED_ROUNDING = 1e-11
# A larger factor than these 4 GB is left to a method that needs none.
MOST_FACTOR_ENTRIES = 5e8


class Newton:
    """Holds the iterate of a primal-dual interior-point method on a problem in standard form."""

    def __init__(self, form: Form, year_count: int) -> None:
        self._form, start, cut = form, start_of(form), partition_of(form, year_count)
        self.usual_duals = start.usual_duals
        self.segments = in_parallel(
            lambda own: Segment(form, start, *own, cut.shared), zip(cut.rows, cut.columns, strict=True)
        )
        if sum(one.layout.band.entry_count for one in self.segments) > MOST_FACTOR_ENTRIES:
            raise UnsuitedError
        self.border = Border(form, start, cut.shared)
        self._parts: list[Border | Segment] = [self.border, *self.segments]
        self._pair_count = max(sum(len(one.pairs.slacks) for one in self._parts), 1)
        self._refines = False
        self.residuals = self._measure()

    def values(self) -> Floats:
        """Returns the value of each of the form's columns."""
        values = np.empty(len(self._form.cost))
        values[self.border.columns] = self.border.point[: len(self.border.columns)]
        for one in self.segments:
            values[one.columns] = one.values
        return values

    def duals(self) -> Floats:
        """Returns the dual of each of the form's rows."""
        duals = np.empty(len(self._form.rhs))
        duals[self.border.rows] = self.border.point[len(self.border.columns) :]
        for one in self.segments:
            duals[one.rows] = one.duals
        return duals

    def step(self) -> None:
        """Takes Mehrotra's step, made longer by Gondzio's corrections. Raises `UnsuitedError` if that fails."""
        before = self.residuals
        product = before.gap / self._pair_count
        self._factorise(product)
        lengths = self._direction(Aim())
        self._keep()
        left = self._gap_after(lengths) / before.gap if before.gap else 0
        target = min(left, MOST_CENTRING) * product
        lengths = self._direction(Aim(target))
        self._keep()
        lengths = self._corrected(lengths, target)
        if self._refines:
            lengths = self._refined()
        self._each(lambda one: one.advance(lengths))
        self.border.advance(lengths)
        self.residuals = self._measure()
        self._refines |= self.residuals.excess > 2 * (1 - lengths.primal) * before.excess + NOTICED_ROUNDING

    def _each(self, work: Callable[[Segment], T]) -> list[T]:
        def quietly(segment: Segment) -> T:
            # An overflow shows in the next residuals.
            with np.errstate(all="ignore"):
                return work(segment)

        return in_parallel(quietly, self.segments)

    def _on_border(self, parts: Iterable[Floats]) -> Floats:
        """Returns the sum of what each segment gives to the places of the border that it meets."""
        total = np.zeros(len(self.border.point))
        for one, part in zip(self.segments, parts, strict=True):
            total[one.layout.border] += part
        return total

    def _measure(self) -> Residuals:
        own, taken = zip(*self._each(lambda one: one.measure(self.border.point[one.layout.border])), strict=True)
        cost, gap, excess, mispricing, owed = zip(*own, self.border.measure(self._on_border(taken)), strict=True)
        return Residuals(self._form.offset + sum(cost), sum(gap), max(excess), sum(mispricing), sum(owed))

    def _factorise(self, product: float) -> None:
        def complement(segment: Segment) -> Floats:
            ridge = FIRST_RIDGE
            while (found := segment.factorise(product, ridge)) is None:
                if (ridge := ridge * RIDGE_FACTOR) > MOST_RIDGE:
                    raise UnsuitedError
            return found

        parts = [(one.layout.border, own) for one, own in zip(self.segments, self._each(complement), strict=True)]
        self.border.factorise(parts, product)

    def _direction(self, aim: Aim) -> Lengths:
        """Finds a direction, and returns the lengths that it can go."""
        on_border = self.border.solve(aim, self._on_border(self._each(lambda one: one.begin_direction(aim))))
        return self._lengths(self._each(lambda one: one.end_direction(on_border[one.layout.border])))

    def _corrected(self, lengths: Lengths, target: float) -> Lengths:
        """Keeps the corrections of the direction that make it longer, and returns the lengths that it can then go."""
        for _ in range(MOST_CORRECTIONS):
            if min(lengths) > LONG_STEP:
                break
            further = Lengths(*(min(one + STRETCH, 1) for one in lengths))
            corrected = self._direction(Aim(target, further))
            gain = sum(corrected) - sum(lengths)
            if gain > 0:
                self._keep()
                lengths = corrected
            if gain < WORTHWHILE_SHARE * STRETCH:
                break
        return lengths

    def _refined(self) -> Lengths:
        """Adds to the kept direction what it misses of the rows, and returns the lengths that it can then go."""
        taken, added = zip(*self._each(lambda one: (one.take_direction(), one.begin_refinement())), strict=True)
        on_border = self.border.refine(self._on_border(taken), self._on_border(added))
        lengths = self._lengths(self._each(lambda one: one.end_refinement(on_border[one.layout.border])))
        self._keep()
        return lengths

    def _lengths(self, limits: list[Lengths]) -> Lengths:
        return Lengths(*(min(STEP_SHARE * min(side), 1) for side in zip(self.border.limits, *limits, strict=True)))

    def _gap_after(self, lengths: Lengths) -> float:
        return self.border.pairs.gap_after(lengths) + sum(self._each(lambda one: one.pairs.gap_after(lengths)))

    def _keep(self) -> None:
        for one in self._parts:
            one.keep_direction()
