"""Presents the RFNBO correlation periods of all parts of a stack as one list, to the search that chooses among them."""

from typing import NamedTuple

import numpy as np

from h2plan_api.time.series import Flags, Floats, Ints
from h2plan_optimisation.accounting.rfnbo import RfnboArithmetic
from h2plan_optimisation.model.constraints.rfnbo import RfnboRule
from h2plan_optimisation.model.stack import Part, Stack
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE

# Claims hold to this share of the hydrogen made.
SHARE_TOLERANCE = 1e-5


class Ranking(NamedTuple):
    """Holds, for each period, what decides whether it is made to pass."""

    better_kg: Floats  # made in the periods of its year that have a higher renewable share
    least_kg: Floats  # that must qualify in its year
    claimed_kg: Floats  # in its year
    is_free: Flags  # whether passing costs nothing, as nothing is made or it passes already


class RfnboPeriods:
    """Holds the stack's columns of each period, and judges a plan by the regulation's own arithmetic.

    Attributes:
        passing: The column of the hydrogen that passes in each period.
        failing: That of the power that fails.
        step_counts: How many steps each has.
    """

    def __init__(self, stack: Stack) -> None:
        self._rules = [(part, part.formulation.rfnbo) for part in stack.parts if part.formulation.rfnbo]
        self.passing: Ints = np.concatenate([part.columns[rule.passing_kg_per_h.columns] for part, rule in self._rules])
        self.failing: Ints = np.concatenate([part.columns[rule.failing_mw.columns] for part, rule in self._rules])
        self.step_counts: Ints = np.concatenate([np.bincount(rule.periods) for _, rule in self._rules])

    def bears_out(self, values: Floats) -> bool:
        """Tells whether as much qualifies in each year as the plan must have, sells and claims subsidies on."""
        return all(_bears_out(part, rule, values[part.columns]) for part, rule in self._rules)

    def ranking(self, values: Floats) -> Ranking:
        """Ranks the periods of each year by their renewable share in this plan."""
        rankings = [_ranking(part, rule, values[part.columns]) for part, rule in self._rules]
        return Ranking(*map(np.concatenate, zip(*rankings, strict=True)))

    def largest_flow(self, values: Floats) -> float:
        """Returns the most hydrogen that is made, or power that is used for it, in any step."""
        flows = [(part, flow) for part, rule in self._rules for flow in (rule.made_kg_per_h, rule.used_mw)]
        return max(float(flow.evaluate(values[part.columns]).max()) for part, flow in flows)


def _bears_out(part: Part, rule: RfnboRule, values: Floats) -> bool:
    arithmetic = RfnboArithmetic(part.formulation, values)
    sums = arithmetic.sums
    made_kg = sums.in_year(sums.made_kg)
    claims_kg = [sums.in_year(sums.of(claim)) for claim in rule.claims]
    needed_kg = np.max([part.formulation.case.rfnbo.min_share * made_kg, *claims_kg], axis=0)
    qualifying_kg = sums.in_year(arithmetic.outcome.rfnbo_kg)
    return not np.any(qualifying_kg < needed_kg - SHARE_TOLERANCE * made_kg - FLOW_TOLERANCE)


def _ranking(part: Part, rule: RfnboRule, values: Floats) -> Ranking:
    arithmetic = RfnboArithmetic(part.formulation, values)
    sums = arithmetic.sums
    claimed_kg = sums.of(rule.qualifying_kg_per_h)
    on_hand_mwh = np.maximum(arithmetic.supply_mwh, arithmetic.outcome.renewable_mwh)
    score = np.maximum(
        on_hand_mwh / sums.used_mwh.clip(min=FLOW_TOLERANCE), claimed_kg / sums.made_kg.clip(min=FLOW_TOLERANCE)
    )
    return Ranking(
        better_kg=sums.sum_before(sums.made_kg, rank=-score),
        least_kg=part.formulation.case.rfnbo.min_share * sums.in_year(sums.made_kg),
        claimed_kg=sums.in_year(claimed_kg).clip(min=FLOW_TOLERANCE),
        is_free=sums.is_idle | arithmetic.outcome.passes,
    )
