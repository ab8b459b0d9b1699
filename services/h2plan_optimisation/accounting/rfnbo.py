"""Applies the RFNBO arithmetic of Delegated Regulations (EU) 2023/1184 and 2023/1185 to a solved plan.

A period passes or fails whole, by the CO2 of its hydrogen. In one that passes, the RFNBO share of the output is the
renewable share of its power. Hydrogen that a converter makes never qualifies, and so lowers the plan's share.
"""

from dataclasses import dataclass

import numpy as np

from h2plan_api.time.series import Flags, Floats, Ints
from h2plan_api.v1 import clean_hydrogen_pb2 as messages
from h2plan_api.v1.case_pb2 import MATCHING_PERIOD_ANNUAL
from h2plan_api.v1.clean_hydrogen_pb2 import RfnboAccount
from h2plan_optimisation.accounting.renewable_power import PeriodSums
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.constraints.rfnbo import eligible_batteries, other_power_factors
from h2plan_optimisation.model.converter_roles import ConverterRoles
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.terms import Flow, Term
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE

# A plan that seeks RFNBO hydrogen lies on the limit, to the solver's tolerance.
LIMIT_TOLERANCE_KG_PER_KG = 1e-4
SHARE_DECIMALS = 9


@dataclass(frozen=True)
class Outcome:
    """Holds what follows from one claim of renewable power, for each period."""

    renewable_mwh: Floats
    co2_kg_per_kg: Floats
    passes: Flags
    rfnbo_kg: Floats


class RfnboArithmetic:
    """Judges each correlation period of a plan by the RFNBO rules.

    Renewable power is assigned first come, first served, unless the model's own assignment qualifies more hydrogen.
    """

    def __init__(self, formulation: Formulation, values: Floats) -> None:
        """Sums a solved plan by period, and keeps the outcome of the better claim."""
        assert formulation.matching is not None
        self._formulation = formulation
        self._matching = formulation.matching
        self._terms = formulation.matching.terms
        self.sums = sums = PeriodSums(formulation, values, self._matching.periods)
        factors = other_power_factors(formulation.blocks, self._matching)
        self._other_kg_per_mwh, self._from_grid = sums.other_power(factors)
        self._exempt_mwh = sums.of(sums.used_mw.times(self._matching.is_exempt.astype(float)))
        batteries = eligible_batteries(formulation.blocks, self._matching)
        first_claim_mwh = sums.used_mwh - self._exempt_mwh
        self.supply_mwh = sums.renewable_supply_mwh(self._matching.renewable_mw, batteries, first_claim_mwh)

        claims = [self._first_come_claim()]
        if rule := formulation.rfnbo:
            claims.append(np.minimum(sums.of(Flow(Term(rule.matched_mw), Term(rule.waived_mw))), sums.used_mwh))
        first, *others = map(self._outcome, claims)
        is_better = [
            sums.weights @ one.rfnbo_kg > (1 + FLOW_TOLERANCE) * (sums.weights @ first.rfnbo_kg) for one in others
        ]
        self.outcome = others[0] if any(is_better) else first

    def account(self) -> RfnboAccount | None:
        """Returns the plan's RFNBO share and each period's verdict, or None if no hydrogen is made."""
        sums = self.sums
        outcome = self.outcome
        converted_kg = float(
            sums.weights @ sums.of(roles.hydrogen_of(ConverterRoles(self._formulation.blocks).sources))
        )
        if sums.is_idle.all() and converted_kg <= FLOW_TOLERANCE:
            return None
        made_kg = np.where(sums.is_idle, 0.0, sums.made_kg)
        yearly_kg = float(sums.weights @ made_kg)
        rfnbo_kg = float(sums.weights @ outcome.rfnbo_kg)
        co2_kg = float((sums.weights * made_kg * outcome.co2_kg_per_kg)[~sums.is_idle].sum())
        co2_kg += float(sums.weights @ sums.idle_co2_kg(outcome.renewable_mwh, self._other_kg_per_mwh))
        return RfnboAccount(
            share=round(rfnbo_kg / (yearly_kg + converted_kg), SHARE_DECIMALS),
            kg_per_year=rfnbo_kg,
            co2_kg_per_kg=co2_kg / yearly_kg if yearly_kg and np.isfinite(co2_kg) else None,
            max_co2_kg_per_kg=self._terms.max_co2_kg_per_kg,
            correlation=self._correlation(),
            first_steps=sums.first_steps.tolist(),
            made_kg=made_kg.tolist(),
            rfnbo_kg=outcome.rfnbo_kg.tolist(),
            renewable_shares=self._renewable_shares(outcome.renewable_mwh).tolist(),
            period_co2_kg_per_kg=outcome.co2_kg_per_kg.tolist(),
            verdicts=self._verdicts().tolist(),
        )

    def _first_come_claim(self) -> Floats:
        """Returns the renewable MWh that each period claims if it first takes those of its own time.

        What is left in a year goes to exempt power, first in the periods that need least of it.
        """
        sums = self.sums
        matched = np.minimum(sums.used_mwh, self.supply_mwh)
        wanted = np.minimum(self._exempt_mwh, sums.used_mwh - matched)
        spare = sums.in_year(self.supply_mwh - matched)
        wanted_before = sums.sum_before(wanted, rank=wanted / sums.used_mwh.clip(min=FLOW_TOLERANCE))
        claim: Floats = matched + (spare - wanted_before).clip(0, wanted)
        return claim

    def _renewable_shares(self, renewable_mwh: Floats) -> Floats:
        """Returns the renewable share of each period's electrolysis.

        Electrolysis has first claim. Compressors' power counts only in the CO2.
        """
        shares = (renewable_mwh / self.sums.electrolysis_mwh.clip(min=FLOW_TOLERANCE)).clip(0, 1)
        return np.where(self.sums.is_idle, 0.0, np.where(shares > 1 - FLOW_TOLERANCE, 1.0, shares))

    def _outcome(self, renewable_mwh: Floats) -> Outcome:
        """Returns each period's CO2 intensity, whether it passes and its RFNBO kg, for that claim of renewable MWh."""
        terms = self._terms
        shares = self._renewable_shares(renewable_mwh)
        co2_kg_per_kg = self.sums.co2_kg_per_kg(renewable_mwh, self._other_kg_per_mwh) + terms.other_co2_kg_per_kg
        passes = co2_kg_per_kg <= terms.max_co2_kg_per_kg + LIMIT_TOLERANCE_KG_PER_KG
        with_grid = shares + (1 - shares) * terms.grid_renewable_share * self._from_grid
        return Outcome(renewable_mwh, co2_kg_per_kg, passes, np.where(passes, self.sums.made_kg * with_grid, 0.0))

    def _verdicts(self) -> Ints:
        """Returns each period's verdict: idle, passing, or the first reason for which it fails."""
        outcome = self.outcome
        sums = self.sums
        unlimited = self._outcome(np.minimum(sums.used_mwh, outcome.renewable_mwh + self._exempt_mwh))
        cases = {
            messages.VERDICT_IDLE: sums.is_idle,
            messages.VERDICT_PASSES: outcome.passes,
            messages.VERDICT_OTHER_EMISSIONS: ~self._outcome(sums.used_mwh).passes,
            messages.VERDICT_NO_EMISSION_FACTOR: np.isnan(outcome.co2_kg_per_kg),
            messages.VERDICT_VOLUME: unlimited.passes,
        }
        return np.select(list(cases.values()), list(cases), messages.VERDICT_UNMATCHED_POWER)

    def _correlation(self) -> str:
        """Returns the temporal correlation that applies, in words."""
        if self._formulation.case.matching.period == MATCHING_PERIOD_ANNUAL:
            return "annual"
        return period_words(self._matching.is_hourly, "monthly")


def period_words(is_hourly: Flags, otherwise: str) -> str:
    """Returns "hourly", the word in `otherwise`, or both in turn, by whether all, none or some steps are hourly."""
    if is_hourly.all():
        return "hourly"
    return f"{otherwise}, then hourly" if is_hourly.any() else otherwise
