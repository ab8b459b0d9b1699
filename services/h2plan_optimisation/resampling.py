"""A case with other values in its series."""

from collections.abc import Callable

from h2plan_api.rules import all_series
from h2plan_api.series import Floats, resolve
from h2plan_api.timeline import Timeline
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.series_pb2 import Series


def resampled(case: Case, timeline: Timeline, change: Callable[[Floats], Floats]) -> Case:
    """A copy. Its `time` is left for the caller to fit."""
    copy = Case()
    copy.CopyFrom(case)
    for _, series, steps in all_series(copy, timeline):
        if series.periods or not series.HasField("constant"):
            series.CopyFrom(Series(values=change(resolve(series, steps)).tolist()))
    return copy
