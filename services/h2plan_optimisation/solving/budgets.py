"""Prices for the budget rows, and plans that keep them.

Any prices give valid cuts, but a priced dispatch hardly ever meets a budget exactly. The problem is convex, so a mix of
trials that overspend and trials that underspend is a plan too, and one that can.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from h2plan_api.series import Floats
from h2plan_optimisation.solving import highs
from h2plan_optimisation.solving.problem import Effort, InfeasibleError
from h2plan_optimisation.solving.splitting import Split
from h2plan_optimisation.solving.stretches import Trial

# The share by which a price first moves for each share by which its budget is missed.
FIRST_GAIN = 2.0
GAIN_GROWTH, GAIN_DECAY = 1.5, 0.5
# A price of zero moves as one would at which the budget's turnover is this share of the cost.
LEAST_PRICE_SHARE = 0.05


@dataclass(frozen=True)
class Candidate:
    """Some dispatch at this point takes no more than this from the budgets, and costs no more than this."""

    point: Floats
    takings: Floats
    cost: float
    values: Floats | None = None


class Pricing:
    def __init__(self, split: Split, penalty: float) -> None:
        self._problem, self._rows = split.problem, split.budget_rows
        count, weights = len(self._rows.upper), split.problem.columns.shortfall_weight
        # No price is above the penalty for breaking the budget, as breaking it would then pay without limit.
        self.highest = np.full(count, penalty)
        entries = self._rows.matrix.tocoo()
        is_relief = (weights[entries.col] > 0) & (entries.data < 0) & np.isinf(split.problem.columns.upper[entries.col])
        ceilings = 0.99 * penalty * weights[entries.col[is_relief]] / -entries.data[is_relief]
        np.minimum.at(self.highest, entries.row[is_relief], ceilings)
        self._gains, self._signs = np.full(count, FIRST_GAIN), np.zeros(count)

    def overspent(self, trial: Trial) -> Floats:
        overspent: Floats = trial.takings.sum(axis=0) - self._rows.upper
        return overspent

    def missed_shares(self, trial: Trial) -> Floats:
        return self.overspent(trial) / self._turnover(trial)

    def next(self, centre: Trial, prices: Floats) -> Floats:
        """Moves the master's prices up where the best trial overspent, and down where it did not."""
        missed = self.missed_shares(centre)
        agreement = np.where((missed <= 0) & (prices == 0), 0, self._signs * missed)
        self._gains *= np.select([agreement > 0, agreement < 0], [GAIN_GROWTH, GAIN_DECAY], 1)
        self._signs = np.sign(missed)
        least = (
            LEAST_PRICE_SHARE * max(abs(self._problem.cost(centre.sizes, centre.values)), 1) / self._turnover(centre)
        )
        moved: Floats = prices + np.maximum(prices, least) * (self._gains * missed).clip(-0.5, 1)
        return moved.clip(0, self.highest)

    def _turnover(self, trial: Trial) -> Floats:
        """The mean of what is given to each budget and what is taken from it."""
        turnover: Floats = (abs(self._rows.matrix) @ trial.values + np.abs(self._rows.upper)) / 2
        return turnover.clip(min=1e-9)


class Mixer:
    def __init__(self, split: Split) -> None:
        self._upper, self._is_whole = split.budget_rows.upper, split.decisions.unit > 0
        # Only trials with the same whole units can be mixed.
        self._groups: dict[bytes, list[Candidate]] = {}

    def cheapest_with(self, new: Candidate) -> Candidate | None:
        """The cheapest mix that keeps the budgets, if there is one."""
        if not self._upper.size:
            return new
        group = self._groups.setdefault((new.point[self._is_whole] + 0.0).tobytes(), [])
        group.append(Candidate(new.point, new.takings, new.cost))
        costs, takings = np.array([one.cost for one in group]), np.array([one.takings for one in group])
        solver = highs.load(
            costs - costs.min(),
            (np.zeros(len(group)), np.ones(len(group))),
            sparse.csr_array(np.vstack([np.ones(len(group)), (takings.sum(axis=1) - self._upper).T])),
            (np.append(1, np.full(len(self._upper), -np.inf)), np.append(1, 0 * self._upper)),
        )
        solver.setOptionValue("primal_feasibility_tolerance", 1e-10)
        try:
            highs.run(solver, Effort(0, np.inf))
        except InfeasibleError:
            return None
        shares = np.array(solver.getSolution().col_value).clip(min=0)
        shares /= shares.sum()
        # Built on the new point, so that what all agree on stays exact.
        point = new.point + shares @ (np.array([one.point for one in group]) - new.point)
        return Candidate(point, np.tensordot(shares, takings, 1), float(shares @ costs))
