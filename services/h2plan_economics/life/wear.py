"""Finds how worn each degrading asset is in each project year.

wear(t) = rate times the years, running hours or cycles since the asset, or its part, was new

A year has the mean of that over its length. An asset of several vintages has their mean, weighted by size.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from h2plan_api.cases import assets
from h2plan_api.life.stages import degrading_assets, stage_cases, stage_of_years
from h2plan_api.life.vintages import VintageSpan
from h2plan_api.time.series import Floats, floats
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.life_pb2 import Ageing
from h2plan_economics.asset_plans import NEGLIGIBLE
from h2plan_economics.finance.unit_flows import UnitHistory, year_of
from h2plan_economics.life.usage import Usage

# A plant's replaced part, such as an inverter, does not make its modules new.
RENEWED_BY_PART = ("electrolysers", "fuel_cells", "batteries")
# What fades keeps this share, so that its efficiency stays a number.
LEAST_HEALTH = 1e-3
PER_THOUSAND = 1e-3
Vintages = Sequence[tuple[VintageSpan, UnitHistory]]


def ageing_of(case: Case, vintages: Vintages, usage: Usage) -> list[Ageing]:
    """Returns the wear and the years of renewal of each asset that degrades."""
    found = []
    for name, kind in {asset.name: kind for kind, asset in degrading_assets(case)}.items():
        quantity = "energy_mwh" if kind == "batteries" else "power_mw"
        own = [(span, history) for span, history in vintages if (span.asset, span.quantity) == (name, quantity)]
        wear = _mean_wear(own, _yearly_wear(case, name, usage), usage)
        built = [history for span, history in own if _size(span, usage) > NEGLIGIBLE]
        years = {year_of(time) for history in built for time in _renewal_times(kind, history)[1:]}
        most = np.inf if kind == "electrolysers" else 1 - LEAST_HEALTH
        found.append(Ageing(asset=name, wear=wear.clip(0, most).tolist(), renewal_years=sorted(years)))
    return found


def _yearly_wear(case: Case, name: str, usage: Usage) -> Floats:
    """Returns how much an asset wears within each year."""
    by_stage: list[Any] = [next((one for _, one in assets(own) if one.name == name), None) for own in stage_cases(case)]

    def rates(key: str) -> Floats:
        return floats([getattr(by_stage[stage], key, 0) for stage in stage_of_years(case)])

    by_use = rates("degradation_per_1000_hours") * usage.hours_of(name)
    by_use += rates("degradation_per_1000_cycles") * usage.cycles_of(name)
    return rates("degradation_per_year") + PER_THOUSAND * by_use


def _size(span: VintageSpan, usage: Usage) -> float:
    """Returns what a vintage adds. Before there is a plan, all is taken to be built as early as it can be."""
    is_first = not span.stage or span.terms[span.stage - 1] is None
    return usage.builds.get((span.asset, span.quantity, span.stage), float(is_first))


def _mean_wear(vintages: Vintages, yearly: Floats, usage: Usage) -> Floats:
    """Returns each year's mean over the vintages that stand. Where none is built, it is that of the newest."""
    weighted, sizes, newest = np.zeros((3, len(yearly)))
    for span, history in vintages:
        stands, size = slice(history.start, history.end), _size(span, usage)
        newest[stands] = _wear_since(_renewal_times(span.kind, history), yearly)[stands]
        weighted[stands] += size * newest[stands]
        sizes[stands] += size
    mean: Floats = np.divide(weighted, sizes, out=newest, where=sizes > NEGLIGIBLE)
    return mean


def _renewal_times(kind: str, history: UnitHistory) -> list[float]:
    """Returns the times at which a vintage is new, from its start."""
    bought = [*history.purchases, *(history.renewals if kind in RENEWED_BY_PART else [])]
    return sorted({float(history.start), *(one.time for one in bought)})


def _wear_since(renewal_times: list[float], yearly: Floats) -> Floats:
    """Returns each year's mean of the wear since the last renewal."""
    edges = np.arange(len(yearly) + 1.0)
    total = np.append(0, np.cumsum(yearly))
    renewed = np.interp(renewal_times, edges, total)
    # Each renewal takes off what was added since the one before, for the part of each year that comes after it.
    after = (edges[1:] - floats(renewal_times)[:, None]).clip(0, 1)
    mean: Floats = (total[:-1] + total[1:]) / 2 - np.diff(renewed, prepend=0) @ after
    return mean
