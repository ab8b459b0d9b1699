"""Makes copies of a case with other series, steps or capacities."""

from collections.abc import Callable, Mapping

from h2plan_api.cases import unsized
from h2plan_api.commitment import has_units, rated_quantity
from h2plan_api.field_rules import all_series
from h2plan_api.time.series import Floats, resolve
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.plan_pb2 import Plan
from h2plan_api.v1.series_pb2 import Series

Sizes = Mapping[str, Mapping[str, float]]  # by asset, then by capacity


def copied(case: Case) -> Case:
    """Returns a deep copy of a case."""
    copy = Case()
    copy.CopyFrom(case)
    return copy


def resampled(case: Case, timeline: Timeline, change: Callable[[Floats], Floats]) -> Case:
    """Returns a copy of a case with `change` applied to the values of each series that is not a plain constant.

    The caller must fit the copy's `time` to the new values.
    """
    copy = copied(case)
    for _, series, steps in all_series(copy, timeline):
        if series.periods or not series.HasField("constant"):
            series.CopyFrom(Series(values=change(resolve(series, steps)).tolist()))
    return copy


def sizes_of(plan: Plan) -> Sizes:
    """Returns the capacities of a plan, by asset name and then by field, such as `power_mw`."""
    return {asset.name: {one.quantity: one.size for one in asset.capacities} for asset in plan.assets}


def built(case: Case, sizes: Sizes) -> Case:
    """Returns a copy of a case in which each expandable capacity is fixed at its size in `sizes`.

    The capacities keep their costs.
    """
    copy = copied(case)
    for _, asset, quantity in list(unsized(copy)):
        capacity = getattr(asset, quantity)
        capacity.fixed = sizes[asset.name][quantity]
        if has_units(asset) and quantity == rated_quantity(asset) and not asset.units.count:
            asset.units.count = max(round(capacity.fixed / capacity.unit_size), 1)
            asset.units.running_at_start = min(asset.units.running_at_start, asset.units.count)
        for name in ("min", "max", "unit_size"):
            capacity.ClearField(name)
    return copy
