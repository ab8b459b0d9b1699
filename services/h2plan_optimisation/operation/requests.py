"""Prepares the case and the state for the requests of operation."""

import math

from h2plan_api.cases import assets, capacities
from h2plan_api.field_rules import MAX_MAGNITUDE
from h2plan_api.problems import Problem, raise_any
from h2plan_api.v1.assets_pb2 import Capacity
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.operating_pb2 import OperatingState

UNBOUNDED = "Trade pays without limit. Limit the import or the export."


def without_costs(case: Case) -> Case:
    """Strips the costs from the case's fixed capacities, in place, and returns the case.

    What is built is paid for whatever a window does.
    """
    for _, asset in assets(case):
        for _, capacity in capacities(asset):
            if capacity.HasField("fixed"):
                capacity.CopyFrom(Capacity(fixed=capacity.fixed))
    return case


def state_levels(state: OperatingState) -> dict[str, float]:
    """Returns the state's levels by name, and raises InvalidInputError if one is NaN or too large."""
    raise_any(
        Problem("state.levels", f"{name} is {level:g}")
        for name, level in state.levels.items()
        if math.isnan(level) or abs(level) > MAX_MAGNITUDE
    )
    return dict(state.levels)
