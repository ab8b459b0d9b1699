"""A `Series` message as one number for each step."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from h2plan_api.timeline import Timeline
from h2plan_api.v1.series_pb2 import NamedSeries, Series

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def floats(values: Sequence[float]) -> Floats:
    return np.asarray(values, dtype=np.float64)


def named(name: str, values: Floats) -> NamedSeries:
    return NamedSeries(name=name, values=values.tolist())


def by_name(series: Iterable[NamedSeries]) -> dict[str, Floats]:
    return {one.name: floats(one.values) for one in series}


def resolve(series: Series, timeline: Timeline) -> Floats:
    """Zeros for a series that was left out. Raises ValueError for one that does not fit the period."""
    if series.values:
        if len(series.values) != timeline.count:
            raise ValueError(f"has {len(series.values):,} values, but the period has {timeline.count:,} steps")
        values = floats(series.values)
    elif series.daily:
        if len(series.daily) != 24:
            raise ValueError(f"`daily` has {len(series.daily)} values; it needs 24")
        values = floats(series.daily)[timeline.clock_hours].mean(axis=1)
    else:
        values = np.full(timeline.count, series.constant)
    if series.HasField("scale"):
        return values * series.scale
    if series.HasField("mean") and np.isfinite(values).all():
        mean = float(values.mean())
        if mean == 0 or mean * series.mean < 0:
            raise ValueError(f"its mean over the period is {mean:g}, which cannot be scaled to {series.mean:g}")
        return values * (series.mean / mean)
    return values
