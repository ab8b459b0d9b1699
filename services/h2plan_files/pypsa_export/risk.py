"""Exports the CVaR of weather years, in the form of Rockafellar and Uryasev.

PyPSA's own scenarios must all have the same snapshots, which leap years do not. So the years follow each other.
"""

import math

import numpy as np

from h2plan_api.time.timeline import HOURS_PER_YEAR
from h2plan_files.pypsa_export.flows import Flow, Size, total
from h2plan_files.pypsa_export.translation import Translation


def add_risk(export: Translation) -> None:
    """Moves the case's `cvar_weight` of the operating costs from their mean to their CVaR. Call it last."""
    terms, network = export.case.weather_years, export.network
    if not terms.cvar_weight:
        return
    cost_per_h = total(flow.now * flow.marginal_cost for flow in network.flows)
    network.objective_hours = network.objective_hours * (1 - terms.cvar_weight)
    # The value at risk is held as a cost per hour, to keep it near the other numbers.
    size = Size(-math.inf, math.inf, terms.cvar_weight * HOURS_PER_YEAR)
    at_risk = network.add(Flow("weather_years: value at risk", size, min_pu=1.0))
    excess_cost = terms.cvar_weight / (1 - terms.cvar_level) / (1 - terms.cvar_weight)
    excess = network.add(Flow("weather_years: excess", marginal_cost=excess_cost))
    years = network.years.of_step
    year_hours = np.bincount(years)[years] * export.timeline.step_hours
    covered = at_risk.now * (HOURS_PER_YEAR / year_hours) + excess.now
    network.require_at_most("weather_years: cost", cost_per_h, covered, years)
