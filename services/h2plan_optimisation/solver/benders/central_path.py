"""Follows the central path of a Benders master problem, by Mehrotra's primal-dual interior-point method.

One run gives the master's least cost, its duals, and a point well inside each level set on the way. HiGHS takes a run
for each of those, hands out no point but its last, and cannot use the small dense block that a subperiod's cuts form.
Here a step costs one sparse factorisation, whose size does not grow with the number of cuts.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from h2plan_api.time.series import Flags, Floats, Ints
from h2plan_optimisation.solver.benders.cuts import Cuts
from h2plan_optimisation.solver.linear_programme import Programme

# A run that takes more steps has met a numerical limit.
MOST_STEPS = 80
# A step goes this share of the way to the nearest boundary.
STEP_SHARE = 0.99
# A step aims at no less than this share of the last duality gap, which keeps it near the path.
LEAST_CENTRING = 0.1
# A step shorter than this is corrected, at most so many times.
LONG_STEP, MOST_CORRECTIONS = 0.8, 2
# A correction looks this much further, and pulls each product of slack and dual there to within this factor of the aim.
STRETCH, SPREAD = 0.3, 10
# Added to the diagonal, as a share of it and as such, so that a direction which no row limits has no zero pivot.
RELATIVE_RIDGE, ABSOLUTE_RIDGE = 1e-13, 1e-20
# On the diagonal, it holds a fixed column still.
RIGID = 1e60
# A row that the start breaks or touches begins with this slack, in scaled units.
LEAST_FIRST_SLACK = 1e-3


class PathPoint(NamedTuple):
    """Holds one iterate of the interior-point method."""

    values: Floats
    cost: float
    bound: float  # the dual objective
    doubt: float  # by how much the dual residuals may overstate that
    excess: float  # the most by which a row is broken
    cut_duals: Floats
    lower_duals: Floats  # of the columns' bounds
    upper_duals: Floats


class CentralPath:
    """Minimises a programme's cost within its rows and a growing set of cuts."""

    def __init__(self, programme: Programme, cuts: Cuts) -> None:
        self._cost, self._cuts = programme.cost, cuts
        has_lower, has_upper = np.isfinite(programme.row_lower), np.isfinite(programme.row_upper)
        self._rows = sparse.vstack([programme.matrix[has_lower], -programme.matrix[has_upper]], format="csr")
        self._row_lower = np.append(programme.row_lower[has_lower], -programme.row_upper[has_upper])
        self._equations = _NormalEquations(self._rows, cuts)

    def follow(self, lower: Floats, upper: Floats, start: Floats, product: float) -> Iterator[PathPoint]:
        """Yields points ever nearer to the optimum within these bounds, until the method fails or runs out of steps.

        It begins at `start`, with duals at which each row's slack times its dual is `product`.
        """
        is_free = lower < upper
        same = sparse.eye_array(len(lower), format="csr")
        above, below = np.flatnonzero(is_free & np.isfinite(lower)), np.flatnonzero(is_free & np.isfinite(upper))
        own = np.flatnonzero(abs(self._rows) @ is_free)
        # Every constraint as `matrix x >= floor`.
        matrix = sparse.vstack([self._cuts.matrix, self._rows[own], same[above], -same[below]], format="csr")
        floor = np.concatenate([self._cuts.lower, self._row_lower[own], lower[above], -upper[below]])
        ends = np.cumsum([len(self._cuts.lower), len(own), len(above)])
        transposed = matrix.T

        def by_kind(of_all: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            of_cuts, of_own, of_above, of_below = np.split(of_all, ends)
            of_rows = _spread(own, of_own, len(self._row_lower))
            return of_cuts, of_rows, _spread(above, of_above, len(lower)), _spread(below, of_below, len(lower))

        values = start.clip(lower, upper)
        slacks = matrix @ values - floor
        slacks = np.where(slacks > 0, slacks, LEAST_FIRST_SLACK - slacks)
        duals = product / slacks
        for _ in range(MOST_STEPS):
            excess = floor + slacks - matrix @ values
            reduced = (self._cost - transposed @ duals) * is_free
            cost = float(self._cost @ values)
            if not np.isfinite(cost + reduced.sum()):
                return
            cut_duals, _, lower_duals, upper_duals = by_kind(duals)
            bound = cost - float(duals @ (slacks - excess))
            doubt = float(np.abs(reduced) @ (1 + np.abs(values)))
            broken = float((excess - slacks).max(initial=0))
            yield PathPoint(values, cost, bound, doubt, broken, cut_duals, lower_duals, upper_duals)

            of_cuts, of_rows, of_lower, of_upper = by_kind(duals / slacks)
            try:
                solve = self._equations.factorised(of_cuts, of_rows, np.where(is_free, of_lower + of_upper, RIGID))
            except RuntimeError:
                return
            # A step that overflows ends the run at the next check.
            with np.errstate(all="ignore"):
                move = _Newton(matrix, transposed, solve, is_free, slacks, duals, excess, reduced).move()
            values, slacks = values + move.length * move.values, slacks + move.length * move.slacks
            duals = duals + move.dual_length * move.duals


class _Move(NamedTuple):
    """Holds a Newton direction, and how much of it keeps the slacks and the duals above zero."""

    values: Floats
    slacks: Floats
    duals: Floats
    length: float
    dual_length: float


@dataclass(frozen=True)
class _Newton:
    """Holds the optimality conditions, made linear at one iterate."""

    matrix: sparse.csr_array
    transposed: sparse.csc_array
    solve: Callable[[Floats], Floats]
    is_free: Flags
    slacks: Floats
    duals: Floats
    excess: Floats  # the primal residuals
    reduced: Floats  # the dual ones

    def move(self) -> _Move:
        """Returns Mehrotra's step, made longer by Gondzio's corrections where they help."""
        products = self.slacks * self.duals
        # The predictor aims at the optimum. How far it gets sets the corrector's aim.
        predictor = self._towards(-products)
        left = self._products(predictor, predictor.length, predictor.dual_length).sum() / products.sum()
        target = max(left**3, LEAST_CENTRING) * products.mean()
        trust = np.sqrt(predictor.length * predictor.dual_length)
        aim = target - products - trust * predictor.slacks * predictor.duals
        move = self._towards(aim)
        for _ in range(MOST_CORRECTIONS):
            if min(move.length, move.dual_length) > LONG_STEP:
                break
            further = self._products(move, min(move.length + STRETCH, 1), min(move.dual_length + STRETCH, 1))
            aim = aim + (further.clip(target / SPREAD, target * SPREAD) - further).clip(min=-target * SPREAD)
            corrected = self._towards(aim)
            if corrected.length + corrected.dual_length <= move.length + move.dual_length:
                break
            move = corrected
        return move

    def _towards(self, aim: Floats) -> _Move:
        """Returns the direction that removes the residuals, and changes each slack times its dual by `aim`."""
        right = self.transposed @ ((aim + self.duals * self.excess) / self.slacks) - self.reduced
        values = self.solve(right) * self.is_free
        slacks = self.matrix @ values - self.excess
        duals = (aim - self.duals * slacks) / self.slacks
        return _Move(values, slacks, duals, _longest(self.slacks, slacks), _longest(self.duals, duals))

    def _products(self, move: _Move, length: float, dual_length: float) -> Floats:
        return (self.slacks + length * move.slacks) * (self.duals + dual_length * move.duals)


class _NormalEquations:
    """Factorises `matrix' diag(weights) matrix` for the rows and cuts. Its pattern and ordering are found once."""

    def __init__(self, rows: sparse.csr_array, cuts: Cuts) -> None:
        self._cuts, self._count = cuts, rows.shape[1]
        entries = rows.tocoo()
        of_row = sparse.csr_array((np.ones(rows.nnz), (np.arange(rows.nnz), entries.row)), (rows.nnz, rows.shape[0]))
        pairs = (of_row @ of_row.T).tocoo()
        self._pair_rows, self._pair_products = entries.row[pairs.row], entries.data[pairs.row] * entries.data[pairs.col]
        down, across = np.broadcast_arrays(cuts.places[:, :, None], cuts.places[:, None, :])
        diagonal = np.arange(self._count)
        first = np.concatenate([down.ravel(), entries.col[pairs.row], diagonal])
        second = np.concatenate([across.ravel(), entries.col[pairs.col], diagonal])
        # Any dominant diagonal will do, as only the ordering is kept.
        terms = np.append(np.ones(len(first) - self._count), np.full(self._count, len(first)))
        self._ranks = _lu(sparse.csc_array((terms, (first, second))), "MMD_AT_PLUS_A").perm_c.astype(np.int64)
        self._order = np.argsort(self._ranks)
        keys, self._targets = np.unique(self._ranks[second] * self._count + self._ranks[first], return_inverse=True)
        self._indices = (keys % self._count).astype(np.int32)
        self._starts = keys.searchsorted(np.arange(self._count + 1) * self._count).astype(np.int32)

    def factorised(self, of_cuts: Floats, of_rows: Floats, of_columns: Floats) -> Callable[[Floats], Floats]:
        """Returns a function that solves the equations at these weights. Raises RuntimeError if they are singular."""
        blocks = self._cuts.blocks
        weights = np.zeros(blocks.shape[:2])
        weights[self._cuts.subperiods, self._cuts.slots] = of_cuts
        products = (blocks * weights[:, :, None]).transpose(0, 2, 1) @ blocks
        terms = np.concatenate([products.ravel(), self._pair_products * of_rows[self._pair_rows], of_columns])
        entries, diagonal = np.bincount(self._targets, terms).astype(np.float64), self._targets[-self._count :]
        entries[diagonal] += RELATIVE_RIDGE * entries[diagonal] + ABSOLUTE_RIDGE
        factors = _lu(sparse.csc_array((entries, self._indices, self._starts), (self._count, self._count)), "NATURAL")
        return lambda right: factors.solve(right[self._order])[self._ranks]


def _lu(matrix: sparse.csc_array, ordering: Literal["MMD_AT_PLUS_A", "NATURAL"]) -> "SuperLU[np.float64]":
    """Factorises a symmetric, positive definite matrix, which needs no pivoting."""
    return splu(matrix, permc_spec=ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})


def _spread(places: Ints, values: Floats, count: int) -> Floats:
    """Returns `count` zeros, but for these values in these places."""
    spread = np.zeros(count)
    spread[places] = values
    return spread


def _longest(values: Floats, move: Floats) -> float:
    """Returns the share of a move, up to all of it, that keeps the values well above zero."""
    return STEP_SHARE / max(float((-move / values).max()), STEP_SHARE)
