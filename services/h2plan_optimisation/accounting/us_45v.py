"""Finds the tier of the US section 45V credit that a solved plan reaches, by each calendar year's CO2."""

import numpy as np

from h2plan_api.clean_hydrogen import us_45v_terms
from h2plan_api.time.series import Floats
from h2plan_api.v1.clean_hydrogen_pb2 import Us45v, Us45vAccount
from h2plan_optimisation.accounting.renewable_power import PeriodSums
from h2plan_optimisation.accounting.rfnbo import period_words
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.constraints.matching import is_from_year, periods_of, renewable_plants
from h2plan_optimisation.model.constraints.rfnbo import other_power_factors
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE

# Keeps a figure that lies on a threshold from falling either way by rounding.
DECIMALS = 6


def us_45v_account(formulation: Formulation, values: Floats) -> Us45vAccount | None:
    """Returns the plan's CO2 per kg and its 45V credit, as means over the years weighted by the kg made.

    Returns None if no hydrogen is made, an emission factor is unknown, or the steps are too long for hourly matching.
    """
    terms = us_45v_terms(formulation.case)
    blocks = formulation.blocks
    is_hourly = is_from_year(blocks[0], terms.hourly_from_year)
    if is_hourly.any() and formulation.timeline.step_hours > 1:
        return None
    sums = PeriodSums(formulation, values, periods_of(blocks[0], is_hourly, is_annual=True))
    renewable_mw = roles.output_of(renewable_plants(blocks, formulation.case.matching.renewables))
    supply_mwh = sums.renewable_supply_mwh(renewable_mw, roles.batteries(blocks), sums.used_mwh)
    other_kg_per_mwh, _ = sums.other_power(other_power_factors(blocks, None))
    renewable_mwh = np.minimum(sums.used_mwh, supply_mwh)
    kg_per_kg = sums.co2_kg_per_kg(renewable_mwh, other_kg_per_mwh) + terms.other_co2_kg_per_kg
    idle_co2_kg = sums.in_year(sums.weights * sums.idle_co2_kg(renewable_mwh, other_kg_per_mwh))
    kg_per_kg += idle_co2_kg / sums.in_year(sums.weights * sums.made_kg).clip(min=FLOW_TOLERANCE)
    runs = ~sums.is_idle
    if not runs.any() or np.isnan(kg_per_kg[runs]).any():
        return None
    made_kg = (sums.weights * sums.made_kg)[runs]
    years = np.unique(sums.year[runs], return_inverse=True)[1]
    yearly_kg, yearly_co2_kg = np.bincount(years, made_kg), np.bincount(years, made_kg * kg_per_kg[runs])
    share = float(np.average([_credit_share(terms, one) for one in yearly_co2_kg / yearly_kg], weights=yearly_kg))
    return Us45vAccount(
        co2_kg_per_kg=yearly_co2_kg.sum() / yearly_kg.sum(),
        credit_share=share,
        credit_usd_per_kg=share * terms.full_credit_usd_per_kg,
        matching=period_words(is_hourly, "annual"),
    )


def _credit_share(terms: Us45v, co2_kg_per_kg: float) -> float:
    """Returns the share of the full credit that this CO2 intensity earns. Only the last tier includes its limit."""
    rounded = round(co2_kg_per_kg, DECIMALS)
    last = terms.tiers[-1]
    reached = [tier.share for tier in terms.tiers if rounded < tier.co2_kg_per_kg]
    return reached[0] if reached else last.share * (rounded == last.co2_kg_per_kg)
