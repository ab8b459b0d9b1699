"""Defines the jobs that a worker process runs. Each takes a serialised request and sends serialised responses."""

from collections.abc import Callable

import h2plan_optimisation.quick_pyomo  # noqa: F401
from h2plan_api.parts import PART_BYTES, split
from h2plan_api.v1.optimisation_pb2 import (
    CompareDesignsRequest,
    CompareDesignsResponse,
    ExportModelRequest,
    ExportModelResponse,
    JoinWindowsRequest,
    JoinWindowsResponse,
    OperateRequest,
    OperateResponse,
    PlanLongTermRequest,
    PlanLongTermResponse,
    SizeRequest,
    SizeResponse,
)
from h2plan_optimisation import comparison, sizing
from h2plan_optimisation.export import mps_bytes
from h2plan_optimisation.operation import long_term, record, window
from h2plan_runtime.stop_request import stop_requested


def size(request: bytes, respond: Callable[[bytes], None]) -> None:
    """Sizes a case, and sends its progress and then the plan in parts."""
    plan = sizing.size(
        SizeRequest.FromString(request),
        lambda progress: respond(SizeResponse(progress=progress).SerializeToString()),
        stop=stop_requested,
    )
    for part in split(plan):
        respond(SizeResponse(part=part).SerializeToString())


def compare_designs(request: bytes, respond: Callable[[bytes], None]) -> None:
    """Finds the costs behind a design's EVPI and VSS, and sends its progress and then the comparison."""
    compared = comparison.compare_designs(
        CompareDesignsRequest.FromString(request),
        lambda progress: respond(CompareDesignsResponse(progress=progress).SerializeToString()),
    )
    respond(CompareDesignsResponse(comparison=compared).SerializeToString())


def export_model(request: bytes, respond: Callable[[bytes], None]) -> None:
    """Sends the monolithic model as an MPS file, in parts."""
    mps = mps_bytes(ExportModelRequest.FromString(request))
    for start in range(0, len(mps), PART_BYTES):
        respond(ExportModelResponse(mps=mps[start : start + PART_BYTES]).SerializeToString())


def plan_long_term(request: bytes, respond: Callable[[bytes], None]) -> None:
    """Finds the stores' guiding curves and water values, and sends that long-term plan in parts."""
    for part in split(long_term.plan_long_term(PlanLongTermRequest.FromString(request))):
        respond(PlanLongTermResponse(part=part).SerializeToString())


def operate(request: bytes, respond: Callable[[bytes], None]) -> None:
    """Solves one window of the rolling horizon, and sends its decisions in parts."""
    for part in split(window.operate(OperateRequest.FromString(request))):
        respond(OperateResponse(part=part).SerializeToString())


def join_windows(request: bytes, respond: Callable[[bytes], None]) -> None:
    """Joins the records of a run's windows, and sends the resulting plan in parts."""
    for part in split(record.join_windows(JoinWindowsRequest.FromString(request))):
        respond(JoinWindowsResponse(part=part).SerializeToString())
