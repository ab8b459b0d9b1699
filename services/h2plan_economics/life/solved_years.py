"""Chooses the project years whose dispatch is solved, and writes each other year as a mix of them.

Years are alike if they have the same stage, subsidies and rules. Among such years, those are solved whose wear lies at
a corner of the convex hull of all their wear. Each other year is, to a tolerance, a convex combination of those. So a
design that serves its demand in the solved years can serve it in all.

Two things cannot be mixed so. Where prices drift far apart, alike years are cut into runs that each get their own
dispatch. Where the hydrogen passes a rule in one solved year and fails it in another, each of those years is solved.
"""

import math
from collections.abc import Collection, Hashable, Iterator

import numpy as np

from h2plan_api.cases import assets
from h2plan_api.clean_hydrogen import hourly_from_years
from h2plan_api.life.escalation import KEYS, MOST_DRIFT, real_growth
from h2plan_api.life.stages import paid_years, stage_cases, stage_of_years, subsidies
from h2plan_api.time.series import Floats, Ints
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.finance_pb2 import ITEM_CO2

DEMAND_KINDS = ("loads", "hydrogen_demands", "demands")
# Years whose wear differs by less are the same.
SAME_WEAR = 1e-6
# A year whose wear is this near to a mix of others is not solved. A worn stack runs longer, which bends its wear by
# less than this, and would otherwise make every year a corner.
MIX_TOLERANCE = 5e-4
# Less than the first is rounding, and less than the second is the linear solver's tolerance.
LEAST_SHARE, NOISE_SHARE = 1e-9, 1e-7


def solved_years(case: Case, wear: Floats, uneven_years: Collection[int] = ()) -> Iterator[tuple[int, Floats]]:
    """Yields each solved year's number and its share in every project year.

    `wear` has a row for each project year. None of `uneven_years` is a mix of years with other wear.
    """
    found: dict[int, Floats] = {}
    for alike in alike_years(case):
        corners = _corners(wear[alike], case.sizing.solve_every_year or alike[0] + 1 in uneven_years)
        shares = np.zeros((len(corners), len(wear)))
        for year in alike:
            shares[:, year] = _mix(wear[alike[corners]] - wear[year])
        found |= {int(year) + 1: own for year, own in zip(alike[corners], shares, strict=True)}
    yield from sorted(found.items(), key=lambda one: one[0])


def alike_years(case: Case) -> Iterator[Ints]:
    """Yields the indices of each group of years that differ only by wear, and by a limited drift of prices."""
    keys = list(_likeness(case))
    for key in dict.fromkeys(keys):
        alike = np.flatnonzero([own == key for own in keys])
        drift = _yearly_drift(case, int(alike[0]) + 1)
        runs = math.ceil(drift * (alike[-1] - alike[0]) / math.log(MOST_DRIFT))
        if drift and case.sizing.solve_every_year:
            runs = len(alike)
        yield from np.array_split(alike, min(max(runs, 1), len(alike)))


def _yearly_drift(case: Case, year: int) -> float:
    """Returns how fast the prices that a year's dispatch sees move against each other, as a logarithm."""
    finance, system = case.finance, stage_cases(case)[stage_of_years(case)[year - 1]]
    factors = [1.0]
    for kind, asset in assets(system):
        given = {field.name for field, _ in asset.ListFields()}
        # The plan does not depend on what a demand pays, but for an RFNBO premium.
        if kind not in DEMAND_KINDS or "rfnbo_price_per_kg" in given:
            factors += [real_growth(finance, asset.name, item)[1] for item, keys in KEYS.items() if given & set(keys)]
    if system.emissions.HasField("price_per_tonne"):
        factors.append(real_growth(finance, "", ITEM_CO2)[1])
    if any(one.per_kg and not one.indexed and year in paid_years(one, finance) for one in subsidies(finance)):
        factors.append(1 / (1 + finance.inflation))
    return math.log(max(factors) / min(factors))


def _likeness(case: Case) -> Iterator[Hashable]:
    """Yields, for each project year, all but wear that sets it apart."""
    finance, systems = case.finance, stage_cases(case)
    per_kg = [one for one in subsidies(finance) if one.per_kg]
    for year, stage in enumerate(stage_of_years(case), 1):
        switches = hourly_from_years(systems[stage]) if finance.first_calendar_year else []
        is_hourly = tuple(finance.first_calendar_year + year - 1 >= first for first in switches)
        yield stage, is_hourly, tuple(year in paid_years(one, finance) for one in per_kg)


def _corners(wear: Floats, keeps_all: bool) -> Ints:
    """Returns rows of which all others are nearly a mix, or with `keeps_all` all but the repeats.

    It starts from each asset's least and most worn year, and adds the year that lies furthest outside until none does.
    """
    rounded = (wear / SAME_WEAR).round()
    distinct = np.unique(rounded, axis=0, return_index=True)[1] if wear.size else np.zeros(1, np.int64)
    if keeps_all or len(distinct) == 1:
        return np.sort(distinct)
    changing = rounded[:, np.ptp(rounded, axis=0) > 0]
    kept = {*changing.argmin(axis=0), *changing.argmax(axis=0)}
    while others := sorted(set(distinct) - kept):
        distances = [_distance(wear[sorted(kept)] - wear[row]) for row in others]
        if max(distances) <= MIX_TOLERANCE:
            break
        kept.add(others[int(np.argmax(distances))])
    return np.array(sorted(kept))


def _distance(offsets: Floats) -> float:
    """Returns the least that a mix of some years can be off in any asset's wear, given how far each of them is."""
    scale = max(float(np.abs(offsets).max()), SAME_WEAR)
    on_shares = np.vstack([offsets.T, -offsets.T]) / scale
    matrix = np.column_stack([on_shares, -np.ones(len(on_shares))])
    return scale * float(_cheapest(np.append(np.zeros(len(offsets)), 1), matrix, 0, len(offsets))[-1])


def _mix(offsets: Floats) -> Floats:
    """Returns the shares of the nearest years among the mixes that are least off, given how far each year is."""
    distances = np.abs(offsets).max(axis=1, initial=0)
    if distances.min() <= SAME_WEAR:
        return np.where(np.arange(len(offsets)) == distances.argmin(), 1.0, 0.0)
    scaled = offsets.T / distances.max()
    room = _distance(offsets) / distances.max() + LEAST_SHARE
    shares = _cheapest((scaled**2).sum(axis=0), np.vstack([scaled, -scaled]), room, len(offsets))
    shares[shares < NOISE_SHARE] = 0
    mix: Floats = shares / shares.sum()
    return mix


def _cheapest(cost: Floats, matrix: Floats, upper: float, share_count: int) -> Floats:
    """Solves for the cheapest values from 0 with `matrix x <= upper`, of which the first are shares that sum to 1."""
    # It is slow to load, and only cases that degrade need it.
    from scipy.optimize import linprog

    is_share = np.arange(len(cost)) < share_count
    solved = linprog(cost, matrix, np.full(len(matrix), upper), is_share[None].astype(float), [1])
    if solved.x is None:
        raise ArithmeticError("the wear of a project year could not be written as a mix of others")
    return solved.x
