"""Runs a study and judges how it ended."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from h2plan._case import Case, load_case
from h2plan._errors import NoPlanError, TimeLimitError
from h2plan._gateway import gateway_for
from h2plan._result import Result
from h2plan_api.v1 import case_pb2, study_pb2
from h2plan_api.v1.plan_pb2 import Progress
from h2plan_files.errors import InputError, StudyError
from h2plan_files.reading.case_loading import CaseSource
from h2plan_files.reporting.folder import check_writable

ERRORS: dict[str, type[StudyError]] = {
    "infeasible": NoPlanError,
    "grid_invalid": NoPlanError,
    "unbounded": InputError,
    "time_limit": TimeLimitError,
    "stopped_early": TimeLimitError,
}


def run(
    case: Case | CaseSource,
    *,
    out: str | os.PathLike[str] | None = None,
    server: str | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Runs a case's study: its capacity expansion or operation, its grid check and its appraisal.

    Any end but a proven plan raises a `StudyError`. If the study ran to its end, the error's `result` holds what was
    found, and `out` has been written.

    Args:
        case: A `Case`, the path of a YAML case file, or a mapping of the same shape.
        out: A folder for the summary, the tables and the report. By default nothing is written.
        server: A gateway's gRPC address, as HOST:PORT or grpcs://HOST:PORT. Its token is read from H2PLAN_TOKEN. By
            default the services run on this machine.
        on_progress: Called with each `Progress` message while the work runs.

    Returns:
        The result, whose plan is proven within the optimality gap, and valid where the case enforces the grid.

    Raises:
        InputError: The case is invalid or unbounded, or `out` is not a folder that can be written to.
        NoPlanError: No plan serves all demand, or the grid carries none that was found.
        TimeLimitError: The time limit ran out before a plan was proven, or the study was stopped early on its server.
        StudyError: The study failed or was cancelled, or the gateway cannot be reached.
        OSError: Writing to `out` failed.
    """
    loaded = case if isinstance(case, Case) else load_case(case)
    if out is not None:
        check_writable(Path(out))
    result = Result(study(loaded.to_proto(), loaded.warnings, server, on_progress or (lambda _: None)))
    if out is not None:
        result.write(out)
    raise_unless_optimal(result)
    return result


def study(
    case: case_pb2.Case,
    warnings: Sequence[str],
    server: str | None,
    on_progress: Callable[[Progress], None],
    wants_best_plan: Callable[[KeyboardInterrupt], bool] = lambda _: False,
) -> study_pb2.StudyResult:
    """Runs a case on a gateway and returns its result message, whatever its status."""
    request = study_pb2.SubmitStudyRequest(case=case, warnings=warnings)
    with gateway_for(case, server) as gateway:
        return gateway.run(request, on_progress, wants_best_plan=wants_best_plan)


def present(message: study_pb2.StudyResult, out: Path | None, xlsx: Path | None) -> None:
    """Writes and prints a result for a command, and raises unless it is optimal."""
    from h2plan._terminal import print_result, print_where

    result = Result(message)
    try:
        if out:
            result.write(out)
        if xlsx:
            result.write_xlsx(xlsx)
    finally:
        print_result(message)
    if xlsx:
        print(f"\nWrote {xlsx}.")
    if out or not xlsx:
        print_where(out)
    raise_unless_optimal(result)


def raise_unless_optimal(result: Result) -> None:
    """Raises the error that belongs to a result's status, with the result attached."""
    if result.status != "optimal":
        raise ERRORS.get(result.status, StudyError)(result.summary["message"], result)
