"""Cuts the period into the subperiods of Benders decomposition, each of which is one subproblem.

A simplex step costs more the larger its subproblem is, while each boundary adds linking variables to the master.
"""

import math

import numpy as np

from h2plan_api.time import clock
from h2plan_api.time.series import Ints
from h2plan_api.time.timeline import HOURS_PER_YEAR
from h2plan_api.v1.case_pb2 import MATCHING_PERIOD_ANNUAL
from h2plan_optimisation.model.formulation import Formulation

# Simplex steps are several times as quick on a month of hours as on a year, and the search takes hardly more rounds.
SUBPERIOD_STEPS = 700
HOURS_PER_MONTH = HOURS_PER_YEAR / 12
SHORTEST_MONTH_HOURS = 10 * 24
# With this many columns in an hour, as a DC flow or several sites have, a month is too large a subperiod.
WIDE_COLUMNS_PER_HOUR = 30
# The same holds with this many rows in an hour, as a chain of converters with their stores and ramps has.
TALL_ROWS_PER_HOUR = 8.5
# Those are cut into weeks, unless that gives too few to share among cores, or too many for the master.
FEWEST_SUBPERIODS, MOST_SUBPERIODS = 12, 160
SHORTEST_DAYS, USUAL_DAYS, LONGEST_DAYS = 2, 7, 28


def subperiods_of(formulation: Formulation, coarseness: int) -> Ints:
    """Returns the subperiod of each step, counted from 0.

    In operation, the known steps are one subperiod and each scenario is another. `coarseness` says how many of the
    case's steps one step of the formulation spans.
    """
    timeline, years = formulation.timeline, formulation.years
    if formulation.horizon:
        return years.of_step
    if formulation.rfnbo and formulation.case.matching.period == MATCHING_PERIOD_ANNUAL:
        # A year then passes or fails whole, by rows that must lie within one subperiod.
        return formulation.rfnbo.periods
    edges = years.edges if years.are_scenarios else years.edges[[0, -1]]
    parts, shortest_hours = _days(formulation, coarseness) or _months(formulation, coarseness)
    starts = _between_windows(np.flatnonzero(np.diff(parts)) + 1, formulation.builder.unbroken)
    hours_to_edge = np.abs(starts[:, None] - edges).min(axis=1) * timeline.step_hours
    return np.cumsum(np.isin(np.arange(timeline.count), [*edges[1:], *starts[hours_to_edge >= shortest_hours]]))


def _between_windows(starts: Ints, unbroken: list[Ints]) -> Ints:
    """Moves each start on to the next step that opens a window in each of those that must stay whole."""
    if not unbroken:
        return starts
    allowed = np.flatnonzero(np.diff(unbroken).all(axis=0)) + 1
    places = allowed.searchsorted(starts)
    return np.unique(allowed[places[places < len(allowed)]])


def _days(formulation: Formulation, coarseness: int) -> tuple[Ints, float] | None:
    """Returns each step's run of days and the fewest hours in a subperiod, or None where months serve better."""
    timeline = formulation.timeline
    hours = timeline.count * timeline.step_hours
    builder = formulation.builder
    is_wide = coarseness * builder.column_count >= WIDE_COLUMNS_PER_HOUR * hours
    row_count = sum(len(rows.lower) for rows in builder.rows if not rows.is_lazy)
    is_tall = coarseness * row_count >= TALL_ROWS_PER_HOUR * hours and timeline.count * coarseness > 2 * SUBPERIOD_STEPS
    if not (is_wide or is_tall):
        return None
    days = max(int(hours / 24 / FEWEST_SUBPERIODS), SHORTEST_DAYS if is_wide else USUAL_DAYS)
    # The search is slow to settle a reservoir's level at each boundary, so such cases get the fewest subperiods.
    if not any(size.quantity == "reservoir_mwh" for size in formulation.builder.sizes):
        days = max(min(days, USUAL_DAYS), math.ceil(hours / 24 / MOST_SUBPERIODS))
    if days > LONGEST_DAYS:
        return None
    return (timeline.stamps_s - timeline.start_s) // (days * clock.DAY_S), 24 * days / 2


def _months(formulation: Formulation, coarseness: int) -> tuple[Ints, float]:
    """Returns each step's run of months and the fewest hours in a subperiod. A short period stays whole."""
    timeline = formulation.timeline
    if timeline.count * coarseness <= 2 * SUBPERIOD_STEPS:
        return np.zeros(timeline.count, np.int64), 0
    months_each = math.ceil(SUBPERIOD_STEPS * timeline.step_hours / coarseness / HOURS_PER_MONTH)
    return clock.months_since_1970(timeline.local_quarters_s[:, 0]) // months_each, SHORTEST_MONTH_HOURS
