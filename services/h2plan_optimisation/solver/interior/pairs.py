"""Holds the complementary pairs of an interior-point method: each bound's slack, and its dual."""

from typing import NamedTuple

import numpy as np

from h2plan_api.time.series import Floats

# A correction pulls each product of slack and dual to within this factor of the target.
SPREAD = 10


class Lengths(NamedTuple):
    """Holds the shares of a direction that the primal and the dual variables take."""

    primal: float
    dual: float


class Aim(NamedTuple):
    """Says what a Newton direction is to do to the products of slack and dual.

    Mehrotra's predictor has no target, and takes them to zero. His corrector takes them to the target, allowing for the
    kept direction's second-order term. Gondzio's correction pulls in the outliers at lengths `further` along that.
    """

    target: float | None = None
    further: Lengths | None = None


class Change(NamedTuple):
    """Holds a direction of the pairs. Each array is a share of the present values."""

    aim: Floats
    slacks: Floats
    duals: Floats

    @property
    def limits(self) -> Lengths:
        """How far the direction can go before a slack, or a dual, reaches zero."""
        return Lengths(*(-1 / float(one.min(initial=-1e-9)) for one in (self.slacks, self.duals)))


class Pairs:
    """Holds slacks and duals that are all above zero, and the direction that is kept for them."""

    def __init__(self, slacks: Floats, duals: Floats) -> None:
        self.slacks, self.duals = slacks, duals
        self.products = slacks * duals
        self.kept = Change(slacks, slacks, duals)

    def aim(self, aim: Aim) -> Floats:
        """Returns the change that is asked of each product, as a share of it."""
        if aim.target is None:
            return np.full(len(self.slacks), -1.0)
        kept = self.kept
        if aim.further is None:
            asked: Floats = aim.target / self.products
            asked -= kept.slacks * kept.duals
            asked -= 1
            return asked
        reached = self._reached(aim.further)
        asked = reached.clip(aim.target / SPREAD, aim.target * SPREAD)
        asked -= reached
        np.maximum(asked, -aim.target * SPREAD, out=asked)
        asked /= self.products
        asked += kept.aim
        return asked

    def change(self, aim: Floats, of_slacks: Floats) -> Change:
        """Returns the direction in which the slacks change by these amounts. It takes over their array."""
        of_slacks /= self.slacks
        return Change(aim, of_slacks, aim - of_slacks)

    def gap_after(self, lengths: Lengths) -> float:
        """Returns the sum of the products after these lengths of the kept direction."""
        return float(self._reached(lengths).sum())

    def advance(self, lengths: Lengths) -> None:
        """Goes these lengths in the kept direction."""
        for values, shares, length in zip((self.slacks, self.duals), self.kept[1:], lengths, strict=True):
            shares *= length
            shares += 1
            values *= shares
        self.products = self.slacks * self.duals

    def _reached(self, lengths: Lengths) -> Floats:
        reached: Floats = self.kept.slacks + 1 / lengths.primal
        reached *= self.kept.duals + 1 / lengths.dual
        reached *= self.products
        reached *= lengths.primal * lengths.dual
        return reached
