"""Defines the jobs that a worker process runs. Each takes a serialised request and sends serialised responses."""

from collections.abc import Callable

from h2plan_api.parts import split
from h2plan_api.v1.powerflow_pb2 import CheckGridRequest, CheckGridResponse, LineariseRequest, LineariseResponse
from h2plan_powerflow import check, confirmation, quick_pandapower
from h2plan_powerflow.linearise import linearise as revised_constraints
from h2plan_powerflow.schedule import LoadedGrid

# A worker starts ahead of its first job, so this is done while the plan is still being solved.
quick_pandapower.load_core()
confirmation.empty_network()


def check_grid(request: bytes, respond: Callable[[bytes], None]) -> None:
    """Sends the AC check of a schedule, in parts."""
    asked = CheckGridRequest.FromString(request)
    for part in split(check.check_grid(LoadedGrid.of(asked.schedule), with_series=not asked.omit_series)):
        respond(CheckGridResponse(part=part).SerializeToString())


def linearise(request: bytes, respond: Callable[[bytes], None]) -> None:
    """Sends the revised grid constraints, or the previous ones with `is_settled` if they need no change."""
    asked = LineariseRequest.FromString(request)
    constraints = revised_constraints(asked)
    for part in split(asked.previous if constraints is None else constraints):
        respond(LineariseResponse(part=part, is_settled=constraints is None).SerializeToString())
