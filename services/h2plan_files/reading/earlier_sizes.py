"""Takes the capacities of an earlier result, for a study of operation."""

import json
from pathlib import Path

from h2plan_api.case_variants import built
from h2plan_api.cases import unsized
from h2plan_api.v1.case_pb2 import Case
from h2plan_files.errors import InputError
from h2plan_files.reading import file_source
from h2plan_files.reading.text import read_text

MAX_MEGABYTES = 32


def take_sizes(case: Case, path: Path) -> None:
    """Fixes each open capacity of a case, in place, at its size in an earlier result.

    `path` is a summary.json or its folder. Raises InputError unless that study ended as optimal and has every size,
    and has no stages.
    """
    path = path if file_source.is_file(path) or path.suffix == ".json" else path / "summary.json"
    try:
        summary = json.loads(read_text(path, MAX_MEGABYTES))
        status, sizes = summary["status"], summary.get("capacities", {})
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: is not the summary.json of a study") from None
    if status != "optimal":
        raise InputError(f"{path}: its study ended as {str(status)[:40]}, so its sizes are not to be relied on")
    if summary.get("stages"):
        raise InputError(
            f"{path}: its study has stages, and its largest sizes may never stand together; give the sizes of one "
            "stage, from its `stages`, as {fixed: ...}"
        )
    for field, asset, quantity in unsized(case):
        own = sizes.get(asset.name) if isinstance(sizes, dict) else None
        if not isinstance(own, dict) or type(own.get(quantity)) not in (int, float) or not 0 <= own[quantity] < 1e15:
            raise InputError(f"{path}: has no size for {field}")
    case.CopyFrom(built(case, sizes))
    case.operation.ClearField("sizes_from")
