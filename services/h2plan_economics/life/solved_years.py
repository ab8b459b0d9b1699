"""Chooses the project years whose dispatch is solved, and writes each other year as a mix of them.

Years are alike if they have the same stage, subsidies and rules. Among such years, those are solved whose wear lies at
a corner of the convex hull of all their wear. Each other year is a convex combination of corners, so a design that
serves its demand in the solved years can serve it in all.

Two things cannot be mixed so. Where prices drift far apart, alike years are cut into runs that each get their own
dispatch. Where the hydrogen passes a rule in one solved year and fails it in another, each of those years is solved.
"""

import math
from collections.abc import Collection, Hashable, Iterator

import numpy as np

from h2plan_api.cases import assets
from h2plan_api.clean_hydrogen import hourly_from_years
from h2plan_api.life.escalation import KEYS, real_growth
from h2plan_api.life.stages import paid_years, stage_cases, stage_of_years, subsidies
from h2plan_api.time.series import Floats, Ints
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.finance_pb2 import ITEM_CO2

# Years share a dispatch while no price grows by more than this factor against another.
MOST_DRIFT = 1.2
DEMAND_KINDS = ("loads", "hydrogen_demands", "demands")
# A year whose wear is this near to a mix of others is not solved.
HULL_TOLERANCE = 1e-6
# Less is rounding.
LEAST_SHARE = 1e-9


def solved_years(case: Case, wear: Floats, uneven_years: Collection[int] = ()) -> Iterator[tuple[int, Floats]]:
    """Yields each solved year's number and its share in every project year.

    `wear` has a row for each project year. None of `uneven_years` is a mix of years with other wear.
    """
    found: dict[int, Floats] = {}
    for alike in alike_years(case):
        corners = _corners(wear[alike], case.sizing.solve_every_year or alike[0] + 1 in uneven_years)
        shares = np.zeros((len(corners), len(wear)))
        for year in alike:
            mix = _mix(wear[alike[corners]], wear[year])
            assert mix is not None
            shares[:, year] = mix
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
    """Returns the rows that are no mix of the others, or with `keeps_all` all but the repeats."""
    kept = list(range(len(wear)))
    for row in reversed(range(len(wear))):
        others = wear[[one for one in kept if one != row]]
        is_repeat = np.all(np.abs(others - wear[row]) <= HULL_TOLERANCE, axis=1).any()
        if is_repeat or (
            not keeps_all and len(others) and _mix(others, wear[row], HULL_TOLERANCE / len(wear)) is not None
        ):
            kept.remove(row)
    return np.array(kept)


def _mix(corners: Floats, wear: Floats, tolerance: float = 10 * HULL_TOLERANCE) -> Floats | None:
    """Returns shares of the nearest corners that give this wear, or None if it lies outside their hull."""
    distances = np.abs(corners - wear).max(axis=1, initial=0)
    if distances.min() <= max(tolerance, HULL_TOLERANCE):
        return np.where(np.arange(len(corners)) == distances.argmin(), 1.0, 0.0)
    # It is slow to load, and only cases that degrade need it.
    from scipy.optimize import linprog

    offsets = (corners - wear).T / distances.max()
    for room in (0.0, tolerance / distances.max()):
        solved = linprog(
            (offsets**2).sum(axis=0),
            np.vstack([offsets, -offsets]),
            np.full(2 * len(offsets), room),
            np.ones((1, len(corners))),
            [1],
        )
        if solved.success and solved.x is not None:
            shares = np.where(solved.x > LEAST_SHARE, solved.x, 0)
            mix: Floats = shares / shares.sum()
            return mix
    return None
