"""A case that has been read and checked."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from h2plan._errors import InputError
from h2plan._reading.case_file import build_case
from h2plan._reading.case_series import LoadedCase
from h2plan._reading.layers import read_case_tree, with_base
from h2plan._reading.tree import Node, Origin, from_python, from_yaml
from h2plan_api.rules import all_series
from h2plan_api.series import Floats, resolve
from h2plan_api.timeline import Timeline
from h2plan_api.v1 import case_pb2

if TYPE_CHECKING:
    import pandas as pd

CaseSource = str | os.PathLike[str] | Mapping[str, Any]


class Case:
    """A valid case with all of its files read. `load_case` makes one."""

    def __init__(self, loaded: LoadedCase) -> None:
        self._loaded = loaded

    @property
    def name(self) -> str:
        return self._loaded.message.name

    @property
    def warnings(self) -> list[str]:
        """What was assumed or left out while reading."""
        return list(self._loaded.warnings)

    @property
    def series(self) -> "pd.DataFrame":
        """Every series of the period as the study will see it, with its path as the column's name."""
        from h2plan._frames import time_frame

        return time_frame(series_by_path(self._loaded.message), Timeline.of(self._loaded.message.time))

    def to_proto(self) -> case_pb2.Case:
        """A copy of the message that the gRPC services take."""
        message = case_pb2.Case()
        message.CopyFrom(self._loaded.message)
        return message

    def __repr__(self) -> str:
        return f"<h2plan.Case {self.name!r}>"


def load_case(source: CaseSource, overrides: Mapping[str, Any] | None = None) -> Case:
    """Reads a case from a YAML file, or from a mapping of the same shape.

    `overrides` maps dotted paths, as `--set` takes them, to values. Wherever a series belongs, a pandas series with a
    zoned DatetimeIndex is aligned by time. Raises `InputError`.
    """
    return Case(load_with_overrides(source, overrides or {}))


def load_with_overrides(source: CaseSource, overrides: Mapping[str, Any], is_part: bool = False) -> LoadedCase:
    nodes = [(path, from_python(value, Origin(f"override {path}", Path()))) for path, value in overrides.items()]
    return _load(source, nodes, is_part)


def load_with_settings(path: Path, settings: Sequence[str]) -> LoadedCase:
    return _load(path, parsed_settings(settings))


def parsed_settings(settings: Sequence[str], option: str = "--set") -> list[tuple[str, Node]]:
    """Takes the command line's PATH=VALUE, where the value is YAML."""
    nodes = []
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or not text.strip():
            raise InputError(f"{option} {setting}: write it as PATH=VALUE")
        nodes.append((key.strip(), from_yaml(text, Origin(f"{option} {key}", Path()), with_lines=False)))
    return nodes


def series_by_path(case: case_pb2.Case, with_history: bool = False) -> dict[str, Floats]:
    """A wind site's history has hours of its own, before the period."""
    timeline, by_path = Timeline.of(case.time), {}
    for path, series, steps in all_series(case, timeline):
        if steps.start_s == timeline.start_s:
            by_path[path] = timeline.means(resolve(series, steps))
        elif with_history:
            by_path[path] = resolve(series, steps)
    return by_path


def _load(source: CaseSource, overrides: Sequence[tuple[str, Node]], is_part: bool = False) -> LoadedCase:
    if isinstance(source, Mapping):
        return build_case(with_base(from_python(source, Origin("case", Path()))), overrides, "case", is_part)
    return build_case(read_case_tree(Path(source)), overrides, Path(source).stem, is_part)
