"""Checks what a request adds to its case."""

from collections.abc import Iterator, Sequence

from h2plan_api.cases import assets, capacities
from h2plan_api.grid_constraints import constraint_problems
from h2plan_api.problems import Problem, raise_any
from h2plan_api.rules import MAX_MAGNITUDE
from h2plan_api.timeline import Timeline
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.optimisation_pb2 import SizeRequest
from h2plan_api.v1.plan_pb2 import CapacityValue


def check_additions(request: SizeRequest, timeline: Timeline) -> None:
    raise_any(value_problems(request.case, request.annual_unit_costs, "annual_unit_costs"))
    raise_any(constraint_problems(request.grid_constraints, timeline, "grid_constraints"))


def value_problems(case: Case, values: Sequence[CapacityValue], path: str) -> Iterator[Problem]:
    known = {(asset.name, quantity) for _, asset in assets(case) for quantity, _ in capacities(asset)}
    for index, one in enumerate(values):
        if (one.asset, one.quantity) not in known:
            yield Problem(f"{path}[{index}]", f"the case has no capacity {one.asset}.{one.quantity}")
        if not 0 <= one.value <= MAX_MAGNITUDE:
            yield Problem(f"{path}[{index}].value", f"must be from 0 to {MAX_MAGNITUDE:g}, not {one.value:g}")
