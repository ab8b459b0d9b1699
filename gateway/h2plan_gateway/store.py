"""The study database, kept by DBOS."""

import base64
import json
from pathlib import Path
from typing import Any

from dbos import DBOS, Serializer
from google.rpc import code_pb2, status_pb2

from h2plan_api.problems import InvalidInputError, Problem
from h2plan_runtime.errors import StatusError

# DBOS resumes only workflows of its own version, and by default that is a hash of the source, so any edit would
# strand unfinished studies. Raise this only when a case that could be stored takes its steps in another order.
WORKFLOW_VERSION = "1"


class BytesAndJson(Serializer):
    """Stores no pickles: a database must not be able to run code, and must outlive our classes."""

    def name(self) -> str:
        return "h2plan_json_1"

    def serialize(self, data: Any) -> str:
        return json.dumps(data, default=_encode)

    def deserialize(self, serialized_data: str) -> Any:
        return json.loads(serialized_data, object_hook=_decode)


def open_store(location: str, executor_id: str) -> None:
    """Takes a PostgreSQL URL or an SQLite file's path. Resumes the studies that this executor left unfinished."""
    is_url = "://" in location
    DBOS(
        config={
            "name": "h2plan",
            "system_database_url": location if is_url else f"sqlite:///{Path(location).resolve()}",
            "application_version": WORKFLOW_VERSION,
            "executor_id": executor_id,
            "serializer": BytesAndJson(),
            "log_level": "CRITICAL",
        }
    )
    try:
        DBOS.launch()
    except Exception as error:
        cause = str(getattr(error, "orig", error)).splitlines()[0]
        raise InvalidInputError([Problem("--store", f"cannot open the study database: {cause}")]) from None


def close_store() -> None:
    DBOS.destroy()


def _encode(value: object) -> dict[str, object]:
    if isinstance(value, bytes):
        return {"$bytes": base64.b64encode(value).decode()}
    if isinstance(value, Exception):
        unexpected = status_pb2.Status(code=code_pb2.INTERNAL, message=f"{type(value).__name__}: {value}")
        return {"$status": (value.status if isinstance(value, StatusError) else unexpected).SerializeToString()}
    raise TypeError(f"a workflow may not store a {type(value).__name__}")


def _decode(content: dict[str, Any]) -> object:
    if "$bytes" in content:
        return base64.b64decode(content["$bytes"])
    if "$status" in content:
        return StatusError(status_pb2.Status.FromString(content["$status"]))
    return content
