"""Charges a connection for its highest import in each calendar month. A step lasts h hours.

metered[t] <= peak[month of t], in the steps to which the charge applies
cost = charge peak[month] times the month's weight

A month's weight is the share of it that is studied, scaled so that a year has twelve months. In operation:

peak[t] = peak[t-1] + rise[t], or rise[t] where a month opens
cost[t] = charge rise[t] / h times the month's weight

A window sees only some days of what a higher peak would gain in the month. So it decides as if the rest of the month
were like them, and weighs the charge by the share of that rest that it sees. The joined run pays it in full.
"""

from typing import NamedTuple

import numpy as np

from h2plan_api.time import clock
from h2plan_api.time.series import Floats, Ints, resolve
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.assets_pb2 import PeakCharge
from h2plan_api.v1.series_pb2 import Series, TimeOfUse
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.horizon import Horizon
from h2plan_optimisation.model.terms import Flow, Term, Variable

CAUSE = "peak charge"
MONTHS_PER_YEAR = 12
SEASON_TOLERANCE_MONTHS = 0.25


class Months(NamedTuple):
    """Holds, for each step, its local month's number and the Unix times at which that opens and closes."""

    numbers: Ints
    opens_s: Ints
    closes_s: Ints

    @classmethod
    def of(cls, timeline: Timeline) -> "Months":
        """Returns the month of each step's start."""
        numbers = clock.months_since_1970(clock.to_local(timeline.stamps_s, timeline.zone))
        local_s = np.arange(numbers[0], numbers[-1] + 2).astype("datetime64[M]").astype("datetime64[s]")
        edges_s = clock.to_utc(local_s.astype(np.int64), timeline.zone)
        return cls(numbers, edges_s[numbers - numbers[0]], edges_s[numbers - numbers[0] + 1])

    @property
    def hours(self) -> Floats:
        """The length of each step's month."""
        return (self.closes_s - self.opens_s) / 3600


def add(connection: Block, metered_mw: Flow) -> None:
    """Adds a peak for each month and each of a connection's peak charges, with its cost."""
    asset, time = connection.asset, connection.time
    charges = [PeakCharge(per_mw_month=asset.peak_charge_per_mw_month, to_hour=24), *asset.peak_charges]
    for number, charge in enumerate(charges):
        times = TimeOfUse(value=1, from_hour=charge.from_hour, to_hour=charge.to_hour)
        times.weekdays.extend(charge.weekdays)
        times.months.extend(charge.months)
        if not charge.per_mw_month:
            continue
        applies = resolve(Series(constant=0, periods=[times]), time.real_timeline)[time.real_step] > 0
        if charge.months and time.is_whole_period and time.timeline.years < 1:
            _warn_of_season(connection, charge)
        name = f"peak_{number}_mw" if number else "peak_mw"
        if horizon := time.operated:
            peak_mw = _carried_peak(connection, name, charge.per_mw_month, horizon)
            connection.constraints.require_at_most(_above(metered_mw, peak_mw), np.where(applies, 0, np.inf))
        else:
            peak_mw = _shared_peak(connection, name, charge.per_mw_month)
            if applies.any():
                connection.constraints.require_at_most(
                    _above(metered_mw, peak_mw), 0, time.only(np.flatnonzero(applies))
                )
        connection.reports.add_series(f"{name.removesuffix('_mw')}_mw_month", peak_mw)
    if any(charge.per_mw_month for charge in charges) and time.step_hours > 1 and not time.horizon:
        connection.reports.warnings.append(
            f"{connection.name}'s peak charge falls on the mean of {time.step_hours:g} hours, which understates it."
        )


def _warn_of_season(connection: Block, charge: PeakCharge) -> None:
    """Warns where a period that stands for a year counts a seasonal charge for more or fewer months than a year has."""
    studied = Months.of(connection.time.timeline).numbers % MONTHS_PER_YEAR + 1
    counted = MONTHS_PER_YEAR * float(np.isin(studied, charge.months).mean())
    if abs(counted - (months := len(set(charge.months)))) > SEASON_TOLERANCE_MONTHS:
        connection.reports.warnings.append(
            f"{connection.name}'s peak charge of {charge.per_mw_month:,g} applies in {months} month(s) of a year, but "
            f"this period counts it for {counted:.3g}. Study a whole year."
        )


def _above(metered_mw: Flow, peak_mw: Variable) -> Flow:
    return Flow.total([metered_mw, Flow(Term(peak_mw, -1))])


def _shared_peak(block: Block, name: str, per_mw_month: float) -> Variable:
    """Adds one peak for each month, which pays its charge evenly over the month's steps."""
    timeline = block.time.timeline
    months = Months.of(timeline)
    windows = block.time.windows(months.numbers)
    peak_mw = block.variables.add_shared(name, windows)
    if size := block.variables.sizes.get("import_mw"):
        peak_mw.limit = size
    else:
        block.constraints.keep_together(windows)
    block.costs.add(CAUSE, peak_mw, per_mw_month * _scale(timeline) / months.hours)
    return peak_mw


def _carried_peak(block: Block, name: str, per_mw_month: float, horizon: Horizon) -> Variable:
    """Adds the month's peak so far, which is carried between windows and pays for each rise."""
    real, terms = block.time.real_timeline, block.case.operation
    months = Months(*(own[horizon.real_step] for own in Months.of(real)))
    start_s, end_s = terms.start.seconds, terms.end.seconds
    opens = horizon.starts_s - real.step_s < months.opens_s
    peak_mw = block.variables.carry(block.variables.add(name), first=0)
    rise_mw = block.variables.add(f"rise_in_{name}")
    rise_mw.is_put_off = True
    gain = Flow(Term(peak_mw), Term(peak_mw, np.where(opens, 0.0, -1.0), is_before=True))
    block.constraints.require_equal(gain, Flow(Term(rise_mw)))

    # Steps of a look-ahead may lie beyond the end of operation, and still need a price.
    closes_s = np.minimum(months.closes_s, end_s if horizon.known is None else max(end_s, real.end_s))
    operated = Timeline(start_s, real.step_s, (end_s - start_s) // real.step_s, real.zone)
    weight = _scale(operated) * (closes_s - np.maximum(months.opens_s, start_s)).clip(min=0) / 3600 / months.hours
    if horizon.known is not None:
        from_s = np.maximum(months.opens_s, real.start_s)
        weight *= (np.minimum(closes_s, real.end_s) - from_s) / (closes_s - from_s)
    block.costs.add(CAUSE, rise_mw, per_mw_month * weight / real.step_hours)
    return peak_mw


def _scale(timeline: Timeline) -> float:
    """Returns the factor by which the studied shares of months come to twelve a year. For whole years it is 1."""
    return MONTHS_PER_YEAR * timeline.years / float((timeline.step_hours / Months.of(timeline).hours).sum())
