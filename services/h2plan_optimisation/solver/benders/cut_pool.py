"""Keeps a worker's Benders cuts and simplex bases for similar cases, such as the next ones of a sweep.

A cut bounds the cost of running a subperiod, whatever the sizes cost and whatever limits they have. So it holds in
every case whose subproblems are the same to the last bit, at its own slack penalty or a higher one.
"""

import hashlib
import math
from collections import deque
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache

import highspy
import numpy as np

from h2plan_api.time.series import Floats
from h2plan_optimisation.solver.benders.decomposition import Split
from h2plan_optimisation.solver.benders.subproblems import Iterate
from h2plan_optimisation.solver.problem import Columns, SizingProblem

# Two cases, each with its reference plan.
KEPT_PROBLEMS = 4
# More would slow the master by more than they save.
KEPT_CUTS = 1500
# Bounds the memory of a pool whose iterates have few cuts each.
KEPT_ITERATES = 100
# Penalties are powers of this, so that similar cases have the same one and can share cuts.
PENALTY_LADDER = 4


@dataclass
class CutPool:
    """Holds the latest iterates and the last bases of searches that have the same subproblems."""

    bases: list[highspy.HighsBasis] = field(default_factory=list)
    _iterates: deque[tuple[float, Iterate]] = field(default_factory=lambda: deque(maxlen=KEPT_ITERATES))

    def add(self, iterate: Iterate, penalty: float) -> None:
        """Keeps an iterate's cuts and duals, but not its dispatch, with the slack penalty at which it was solved."""
        self._iterates.append((penalty, replace(iterate, values=np.empty(0))))

    def iterates(self, penalty: float) -> list[Iterate]:
        """Returns the latest iterates whose cuts hold at this slack penalty. They have no dispatch."""
        valid = [iterate for own, iterate in self._iterates if own <= penalty]
        if not valid:
            return []
        cuts_per_iterate = len(valid[0].costs)
        return valid[-math.ceil(KEPT_CUTS / cuts_per_iterate) :]


@dataclass(frozen=True)
class FoundCuts:
    """Holds the cuts of one search, with what else a later search of the same problem can start from."""

    problem: SizingProblem
    penalty: float  # the cuts hold at this slack penalty or a higher one
    iterates: list[Iterate]  # without their dispatch or duals
    penalty_shares: Floats
    bases: list[highspy.HighsBasis]

    def hold_for(self, problem: SizingProblem) -> bool:
        """Tells whether the problem has the very same rows and columns, but for the weights of its slacks."""
        names = [one.name for one in fields(Columns) if one.name != "shortfall_weight"]
        own = self.problem
        is_same = all(getattr(own.columns, name) is getattr(problem.columns, name) for name in names)
        return is_same and own.rows is problem.rows


def shared_penalty(penalty: float) -> float:
    """Rounds a slack penalty up to a power of `PENALTY_LADDER`, so that similar cases have the same."""
    exponent = math.ceil(math.log(max(penalty, 1), PENALTY_LADDER))
    return float(PENALTY_LADDER**exponent)


def cut_pool_for(split: Split) -> CutPool:
    """Returns this process's cut pool for these subproblems, found by a hash of their arrays."""
    digest = hashlib.sha256()
    for subperiod in split.subperiods:
        columns, rows = subperiod.problem.columns, subperiod.problem.rows
        arrays = [columns.cost, columns.lower, columns.upper, columns.limit, columns.limit_factor]
        arrays += [columns.shortfall_weight, rows.lower, rows.upper, subperiod.problem.priced_rows]
        arrays += [subperiod.decisions, columns.floor_factor, rows.label, np.array(subperiod.problem.label_count)]
        for matrix in (rows.matrix, rows.on_sizes, subperiod.budgets):
            arrays += [np.array(matrix.shape), matrix.indptr, matrix.indices, matrix.data]
        for array in arrays:
            digest.update(array.nbytes.to_bytes(8))
            digest.update(array.tobytes())
    return _cut_pool(digest.digest())


@lru_cache(KEPT_PROBLEMS)
def _cut_pool(_: bytes) -> CutPool:
    """Returns the pool that is cached under a hash, or a new one."""
    return CutPool()
