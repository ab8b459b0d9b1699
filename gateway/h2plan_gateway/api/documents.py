"""Turns users' files into cases, and results into files.

Both jobs run in worker processes, where a file that crashes a reader can harm nothing else.
"""

from collections.abc import Iterator

from google.rpc import code_pb2

from h2plan_api.v1.study_pb2 import SubmitFilesRequest, SubmitStudyRequest
from h2plan_runtime.errors import StatusError
from h2plan_runtime.workers import WorkerPool

TABLES = ("dispatch", "dispatch_by_year", "grid", "prices", "flows", "ledger", "cash_flows", "finance", "rfnbo")
MEDIA_TYPES = {
    "summary.json": "application/json",
    "report.html": "text/html",
    **{f"{name}.csv": "text/csv" for name in TABLES},
    "results.xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


class Documents:
    """Hands uploads and results to a pool of worker processes."""

    def __init__(self) -> None:
        self._workers = WorkerPool(f"{__package__}.document_worker")

    def read_case(self, request: SubmitFilesRequest) -> SubmitStudyRequest:
        """Returns the study request that uploaded files describe, and takes a worker's crash as bad input."""
        try:
            (read,) = self._workers.stream("read_case", request.SerializeToString())
        except StatusError as error:
            if error.status.code == code_pb2.ABORTED:
                raise StatusError.of(code_pb2.INVALID_ARGUMENT, f"the files could not be read: {error}") from None
            raise
        return SubmitStudyRequest.FromString(read)

    def result_file(self, result_bytes: bytes, file: str) -> Iterator[bytes]:
        """Returns one of a result's files, in parts.

        They are gathered first, so that a slow download holds no worker.
        """
        if file not in MEDIA_TYPES:
            raise StatusError.of(code_pb2.NOT_FOUND, f"a result's files are {', '.join(MEDIA_TYPES)}")
        if not (parts := list(self._workers.stream("result_file", f"{file}\n".encode() + result_bytes))):
            raise StatusError.of(code_pb2.NOT_FOUND, f"this study computed nothing for {file}")
        return iter(parts)

    def close(self) -> None:
        """Stops the worker processes."""
        self._workers.close()
