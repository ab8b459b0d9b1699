"""Makes the units of one linear programme whole, by a dive that probes each choice both ways.

Each round takes fractional counts that lie some steps apart, and so hardly affect each other. One solve holds them all
up and another holds them all down. Each count's reduced cost then says what its own move costs, and the cheaper way is
kept. This is strong branching, on many columns at a time.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from h2plan_api.time.series import Flags, Floats, Ints
from h2plan_optimisation.solver import highs
from h2plan_optimisation.solver.commitment.schedules import INTEGRALITY_TOLERANCE
from h2plan_optimisation.solver.linear_programme import Programme
from h2plan_optimisation.solver.problem import Effort, InfeasibleError

# A row that is broken by less than this is only solver noise.
ROW_TOLERANCE = 1e-6
# In money a year. Moves that differ by less than this tie, and the nearer integer is taken.
COST_TOLERANCE = 1e-3
# A probe stops just short of its integer. The cost has a kink there, and its slope may be that of the far side.
PROBE_SHARE = 0.9999


class Counts(NamedTuple):
    """Holds the columns that are to be whole numbers of units, in the order in which they are taken."""

    columns: Ints
    steps: Ints
    unit_values: Floats
    # Whether nothing but the load in its own step depends on a count.
    is_local: Flags


def dive(programme: Programme, counts: Counts, spacing: int, effort: Effort) -> Floats:
    """Returns a solution in which all counts are whole. `spacing` is the least steps between those of one round.

    Raises InfeasibleError if earlier choices leave some count no whole value.
    """
    return _Dive(programme, counts, effort).run(spacing)


class _Dive:
    """Keeps the programme in HiGHS, and fixes more of its counts in each round."""

    def __init__(self, programme: Programme, counts: Counts, effort: Effort) -> None:
        self._programme, self._counts, self._effort = programme, counts, effort
        self._solver = programme.loaded()
        highs.tune_for_resolving(self._solver)
        self._entries = sparse.coo_array(programme.matrix[:, counts.columns])

    def run(self, spacing: int) -> Floats:
        counts = self._counts
        while True:
            values = np.array(self._solve().col_value)
            units = values[counts.columns] / counts.unit_values
            whole = self._harmless_rounding(values, units)
            if not (fractional := np.flatnonzero(np.isnan(whole))).size:
                values[counts.columns] = whole * counts.unit_values
                return values
            chosen = _spaced(fractional, counts.steps, spacing)
            try:
                self._decide(chosen, units[chosen])
            except InfeasibleError:
                # Least times may tie them together after all. One alone can always go some way.
                self._free(chosen)
                self._decide(chosen[:1], units[chosen[:1]])

    def _decide(self, chosen: Ints, units: Floats) -> None:
        """Fixes each of these counts at the integer above or below, whichever costs less."""
        down, up = np.floor(units), np.ceil(units)
        down_costs, up_costs = self._probe(chosen, units, down), self._probe(chosen, units, up)
        is_tie = np.isclose(down_costs, up_costs, rtol=0, atol=COST_TOLERANCE)
        self._fix(chosen, np.where(is_tie, units.round(), np.where(up_costs < down_costs, up, down)))
        self._solve()

    def _probe(self, chosen: Ints, units: Floats, targets: Floats) -> Floats:
        """Returns what moving each count to its target costs, at the slope that the cost has there."""
        self._fix(chosen, units + PROBE_SHARE * (targets - units))
        try:
            reduced_costs = np.array(self._solve().col_dual)[self._counts.columns[chosen]]
        except InfeasibleError:
            if len(chosen) > 1:
                raise
            return np.full(1, np.inf)
        costs: Floats = (reduced_costs * (targets - units) * self._counts.unit_values[chosen]).clip(min=0)
        return costs

    def _harmless_rounding(self, values: Floats, units: Floats) -> Floats:
        """Returns each count as an integer where it is one, or can become one with no other change, and else NaN."""
        whole = np.where(np.abs(units - units.round()) <= INTEGRALITY_TOLERANCE, units.round(), np.nan)
        if not self._counts.is_local.any():
            return whole
        programme, entries = self._programme, self._entries
        body = (programme.matrix @ values)[entries.row]
        for targets in (np.ceil(units), np.floor(units)):
            moved = body + entries.data * ((targets - units) * self._counts.unit_values)[entries.col]
            excess = np.maximum(moved - programme.row_upper[entries.row], programme.row_lower[entries.row] - moved)
            is_harmless = np.bincount(entries.col, excess > ROW_TOLERANCE, len(units)) == 0
            whole = np.where(np.isnan(whole) & is_harmless & self._counts.is_local, targets, whole)
        return whole

    def _fix(self, chosen: Ints, units: Floats) -> None:
        values = units * self._counts.unit_values[chosen]
        self._solver.changeColsBounds(len(chosen), self._counts.columns[chosen].astype(np.int32), values, values)

    def _free(self, chosen: Ints) -> None:
        at = self._counts.columns[chosen].astype(np.int32)
        self._solver.changeColsBounds(len(at), at, self._programme.lower[at], self._programme.upper[at])

    def _solve(self) -> highspy.HighsSolution:
        highs.run(self._solver, self._effort)
        return self._solver.getSolution()


def _spaced(candidates: Ints, steps: Ints, spacing: int) -> Ints:
    """Returns the first candidate, and each later one that lies at least `spacing` steps after the last one taken."""
    chosen = [candidates[0]]
    for candidate in candidates[1:]:
        if steps[candidate] >= steps[chosen[-1]] + spacing:
            chosen.append(candidate)
    return np.array(chosen)
