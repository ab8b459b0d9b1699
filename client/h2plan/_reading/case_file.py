"""From a tree to a complete, valid `Case` message with all of its series in it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from h2plan._errors import InputError
from h2plan._reading.alignment import Stamped
from h2plan._reading.layers import overlay, override
from h2plan._reading.mapping import Mapper
from h2plan._reading.network_file import read_network
from h2plan._reading.series_file import Table, read_column, read_table
from h2plan._reading.tree import Node, Origin, from_python
from h2plan_api.case_checks import checked_timeline, complete_case
from h2plan_api.problems import InvalidInputError
from h2plan_api.rules import descendants
from h2plan_api.timeline import Timeline
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.network_pb2 import Network
from h2plan_api.v1.series_pb2 import Series

MAX_PROBLEMS_SHOWN = 20
# These decide which network file is read, so they apply before it is. All others may address what it holds.
BEFORE_NETWORK_FILE = ("network", "network.file", "network.keep_file_power")


@dataclass
class LoadedCase:
    message: Case = field(default_factory=Case)
    warnings: list[str] = field(default_factory=list)
    # For each series that came from a file: which file and column.
    sources: dict[str, str] = field(default_factory=dict)


def build_case(tree: Node, overrides: Sequence[tuple[str, Node]], default_name: str) -> LoadedCase:
    loaded, mapper = LoadedCase(), Mapper()
    for is_early in (True, False):
        for path, value in overrides:
            if (path in BEFORE_NETWORK_FILE) == is_early:
                tree = override(tree, Case.DESCRIPTOR, path.split("."), value)
        if is_early:
            tree = _with_network_file(tree, loaded.warnings)
    mapper.fill(loaded.message, tree)
    loaded.message.name = loaded.message.name or default_name
    try:
        _read_series(loaded, mapper, checked_timeline(loaded.message.time))
        complete_case(loaded.message)
    except InvalidInputError as error:
        lines = [f"{mapper.origin_of(problem.field)}: {problem}" for problem in error.problems]
        more = [f"... and {len(lines) - MAX_PROBLEMS_SHOWN} more"] if len(lines) > MAX_PROBLEMS_SHOWN else []
        raise InputError("\n".join(lines[:MAX_PROBLEMS_SHOWN] + more)) from None
    return loaded


def _with_network_file(tree: Node, warnings: list[str]) -> Node:
    network = tree.value.get("network")
    if network is None or network.get("file") is None:
        return tree
    own = dict(network.value)
    file_keys = {key: own.pop(key) for key in ("file", "keep_file_power") if key in own}
    settings = Network()
    Mapper().fill(settings, Node(file_keys, network.origin), "network")
    path = file_keys["file"].origin.folder / settings.file
    try:
        content = read_network(path, settings.keep_file_power, warnings)
    except InputError as error:
        file_keys["file"].fail("network.file", str(error))
    from_file = from_python(content, Origin(str(path), path.parent))
    return Node(tree.value | {"network": overlay(from_file, Node(own, network.origin))}, tree.origin)


def _read_series(loaded: LoadedCase, mapper: Mapper, timeline: Timeline) -> None:
    tables: Callable[[Path], Table] = cache(read_table)
    may_assume_utc = loaded.message.time.zone == "UTC"
    for path, series in descendants(loaded.message):
        if not isinstance(series, Series) or not (series.file or path in mapper.stamped):
            continue
        here = Node(None, mapper.origin_of(f"{path}.file"))
        if series.HasField("constant") or series.values or series.daily or (series.file and path in mapper.stamped):
            here.fail(path, "has both a `file` and values; set the one that you do not want to null")
        file = here.origin.folder / series.file
        source = str(file) if series.file else "the pandas series"
        try:
            if series.file:
                stamped = read_column(tables(file), series.column, series.zone, may_assume_utc)
                loaded.sources[path] = f"{file.name}: {stamped.name}"
            else:
                stamped = _from_pandas(mapper.stamped[path])
            series.values.extend(stamped.on(timeline).tolist())
        except InputError as error:
            here.fail(path, str(error))
        except ValueError as error:
            here.fail(path, f"{source}: {error}")
        if stamped.warning and stamped.warning not in loaded.warnings:
            loaded.warnings.append(stamped.warning)
        for spent in ("file", "column", "zone"):
            series.ClearField(spent)


def _from_pandas(series: Any) -> Stamped:
    if series.index.tz is None:
        raise ValueError("its index has no time zone; use tz_localize")
    stamps_s = series.index.tz_convert(UTC).as_unit("s").asi8
    return Stamped.of(stamps_s, np.asarray(series, dtype=np.float64), str(series.name))
