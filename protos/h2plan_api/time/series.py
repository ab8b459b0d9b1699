"""Turns a `Series` message into one number for each step."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from h2plan_api.problems import join
from h2plan_api.time import clock
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.series_pb2 import NamedSeries, Series, TimeOfUse

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

MAX_SUM_TERMS, MAX_SUM_DEPTH = 32, 4
SUM_DECIMALS = 12


def floats(values: Sequence[float]) -> Floats:
    """Returns the values as an array of doubles."""
    return np.asarray(values, dtype=np.float64)


def named(name: str, values: Floats) -> NamedSeries:
    """Returns an array as a `NamedSeries` message."""
    return NamedSeries(name=name, values=values.tolist())


def by_name(series: Iterable[NamedSeries]) -> dict[str, Floats]:
    """Returns the values of each `NamedSeries` as an array, by its name."""
    return {one.name: floats(one.values) for one in series}


def resolve(series: Series, timeline: Timeline) -> Floats:
    """Returns the value of a series in each step, with its terms added up, and its periods, scaling and offset applied.

    A series that was left out gives zeros. Raises ValueError if the series does not fit the period.
    """
    values = _adjusted(series, timeline.means(_unadjusted(series, timeline)))
    if series.sum or series.offset:
        # Otherwise 0.3 - 0.1 - 0.2 would break a lower bound of zero.
        return values.round(SUM_DECIMALS)
    return values


def with_terms(series: Series, path: str = "") -> Iterator[tuple[str, Series, tuple[Series, ...]]]:
    """Yields a series and each term of its `sum`, at any depth: the path, the series, and the sums that hold it."""
    waiting: list[tuple[str, Series, tuple[Series, ...]]] = [(path, series, ())]
    while waiting:
        here, one, holders = waiting.pop()
        yield here, one, holders
        terms = [(join(here, f"sum[{index}]"), term, (*holders, one)) for index, term in enumerate(one.sum)]
        waiting.extend(reversed(terms))


def sum_fault(series: Series) -> str:
    """Returns what is wrong with a series whose sums are too long or too deep, or else ""."""
    count = 0
    for _, one, holders in with_terms(series):
        count += len(one.sum)
        if count > MAX_SUM_TERMS:
            return f"its `sum` has more than {MAX_SUM_TERMS} terms"
        if len(holders) > MAX_SUM_DEPTH:
            return f"its `sum` is nested deeper than {MAX_SUM_DEPTH} levels"
    return ""


def _unadjusted(series: Series, timeline: Timeline) -> Floats:
    """Returns a series before its scaling and offset: a value for each step, or a row with one for each quarter."""
    if series.sum:
        values = _total(series.sum, timeline)
    elif series.values:
        if len(series.values) != timeline.count:
            raise ValueError(f"has {len(series.values):,} values, but the period has {timeline.count:,} steps")
        values = floats(series.values)
    elif series.daily:
        if len(series.daily) != 24:
            raise ValueError(f"`daily` has {len(series.daily)} values; it needs 24")
        values = floats(series.daily)[clock.hours(timeline.local_quarters_s).astype(np.int64)]
    else:
        values = np.full(timeline.count, series.constant)
    for period in series.periods:
        values = np.where(_is_within(period, timeline), period.value, values.reshape(timeline.count, -1))
    return values


def _total(terms: Iterable[Series], timeline: Timeline) -> Floats:
    total = np.zeros((timeline.count, 1))
    for index, term in enumerate(terms):
        try:
            values = _adjusted(term, _unadjusted(term, timeline))
        except ValueError as error:
            raise ValueError(f"sum[{index}]: {error}") from None
        # Infinite terms may give NaN, which the field's rule refuses.
        with np.errstate(invalid="ignore"):
            total = total + values.reshape(timeline.count, -1)
    return total


def _adjusted(series: Series, values: Floats) -> Floats:
    """Returns values with a series' `scale` or `mean` applied, and then its `offset`."""
    if series.HasField("scale"):
        values = values * series.scale
    elif series.HasField("mean") and np.isfinite(values).all():
        mean = float(values.mean())
        if mean == 0 or mean * series.mean < 0:
            raise ValueError(f"its mean over the period is {mean:g}, which cannot be scaled to {series.mean:g}")
        values = values * (series.mean / mean)
    return values + series.offset if series.offset else values


def _is_within(period: TimeOfUse, timeline: Timeline) -> Flags:
    """Returns whether each quarter of an hour lies in a time-of-use period, with one row for each step."""
    first, last = period.from_hour, period.to_hour
    if first == last or first % 0.25 or last % 0.25:
        raise ValueError(f"a period from {first:g} to {last:g} must join two different quarters of an hour")
    local_s = timeline.local_quarters_s
    has_begun, has_not_ended = clock.hours(local_s) >= first, clock.hours(local_s) < last
    is_within = has_begun & has_not_ended if first < last else has_begun | has_not_ended
    if period.weekdays:
        is_within &= np.isin(clock.weekdays(local_s) + 1, period.weekdays)
    if period.months:
        is_within &= np.isin(clock.months_since_1970(local_s) % 12 + 1, period.months)
    return is_within
