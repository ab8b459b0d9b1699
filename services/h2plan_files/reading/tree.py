"""Holds a case as a tree that remembers where each value came from.

Scalars stay text until the contract says what they are, so `NO` is a name and `1e6` is a number.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import yaml

from h2plan_files.errors import InputError

MAX_DEPTH = 32
MAX_NODES = 3_000_000
NULLS = ("", "~", "null", "Null", "NULL")
LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass(frozen=True)
class Origin:
    """Says where a value was written: a file and line, an override or an option."""

    source: str
    folder: Path  # what a relative path in this value is relative to
    line: int = 0

    def __str__(self) -> str:
        return f"{self.source}:{self.line}" if self.line else self.source


@dataclass(frozen=True)
class Node:
    """Holds one value of a case's tree, with its origin."""

    # None, text, a list or a dict of nodes, or an array or pandas series from a Python caller.
    value: Any
    origin: Origin

    def fail(self, path: str, fault: str) -> NoReturn:
        """Raises an InputError that names this value's origin, the field's path and the fault."""
        raise InputError(f"{self.origin}: {path}: {fault}" if path else f"{self.origin}: {fault}")

    def get(self, key: str) -> Any:
        """Returns the value under a key, or None."""
        return self.value[key].value if isinstance(self.value, dict) and key in self.value else None


def from_python(value: Any, origin: Origin, depth: int = 0) -> Node:
    """Returns Python data as a tree. Scalars become text, and arrays and pandas series stay as they are."""
    if depth > MAX_DEPTH:
        raise InputError(f"{origin}: is nested deeper than {MAX_DEPTH} levels")
    if isinstance(value, Mapping):
        return Node({str(key): from_python(item, origin, depth + 1) for key, item in value.items()}, origin)
    if isinstance(value, list | tuple):
        return Node([from_python(item, origin, depth + 1) for item in value], origin)
    if value is None or np.ndim(value) > 0:
        return Node(value, origin)
    return Node(str(value), origin)


def _hint(text: str, mark: Any) -> str:
    """Returns a hint if a tab or a no-break space stands near a YAML error, and otherwise "".

    These faults cannot be seen in an editor, and the parser may notice them a line late.
    """
    lines = text.split("\n")[max(mark.line - 1, 0) : mark.line + 1] if mark else []
    if any(line.lstrip(" ").startswith("\t") for line in lines):
        return "; indent with spaces, not tabs"
    return "; a no-break space stands where a plain one is needed" * any("\xa0" in line for line in lines)


def from_yaml(text: str, origin: Origin, with_lines: bool = True) -> Node:
    """Parses one YAML document into a tree, or raises InputError. `with_lines` gives each origin its line."""
    builder = _Builder(origin, with_lines)
    try:
        for event in yaml.parse(text, LOADER):
            builder.take(event)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        fault = getattr(error, "problem", None) or getattr(error, "reason", error)
        raise InputError(f"{builder.origin_of(mark)}: is not valid YAML: {fault}{_hint(text, mark)}") from None
    documents = [node for node in builder.documents if node.value is not None]
    if len(documents) > 1:
        documents[1].fail("", "a case file holds one YAML document")
    return documents[0] if documents else Node(None, origin)


class _Builder:
    """Builds a tree from parser events, so that depth and size are checked before anything recurses or expands."""

    def __init__(self, origin: Origin, with_lines: bool) -> None:
        self._origin, self._with_lines = origin, with_lines
        self.documents: list[Node] = []
        # For each open list or map: its first event, its items so far, and the node count when it opened.
        self._open: list[tuple[Any, list[Node], int]] = []
        self._anchors: dict[str, tuple[Node, int]] = {}
        self._count = 0
        # Of each list and map, by its id. An alias can add depth that the parser does not see.
        self._heights: dict[int, tuple[Node, int]] = {}

    def origin_of(self, mark: Any) -> Origin:
        """Returns the origin of what stands at one of the parser's marks."""
        return replace(self._origin, line=mark.line + 1) if mark and self._with_lines else self._origin

    def take(self, event: Any) -> None:
        """Adds one parser event to the tree."""
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in NULLS else event.value
            self._add(Node(value, self.origin_of(event.start_mark)), event.anchor, self._count)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"{self.origin_of(event.start_mark)}: no anchor &{event.anchor} comes before this")
            node, count = self._anchors[event.anchor]
            self._count += count
            self._add(node, None, self._count)
        elif isinstance(event, yaml.CollectionStartEvent):
            self._open.append((event, [], self._count))
            if len(self._open) > MAX_DEPTH:
                raise InputError(f"{self.origin_of(event.start_mark)}: is nested deeper than {MAX_DEPTH} levels")
        elif isinstance(event, yaml.CollectionEndEvent):
            start, items, count_before = self._open.pop()
            content = _as_map(items) if isinstance(start, yaml.MappingStartEvent) else items
            node = Node(content, self.origin_of(start.start_mark))
            height = 1 + max((self._heights.get(id(item), (item, 0))[1] for item in items), default=0)
            if height > MAX_DEPTH:
                node.fail("", f"is nested deeper than {MAX_DEPTH} levels, with its aliases written out")
            self._heights[id(node)] = node, height
            self._add(node, start.anchor, count_before)

    def _add(self, node: Node, anchor: str | None, count_before: int) -> None:
        self._count += 1
        if self._count > MAX_NODES:
            raise InputError(f"{self._origin}: holds more than {MAX_NODES:,} values, with its aliases written out")
        if anchor:
            self._anchors[anchor] = node, self._count - count_before
        (self._open[-1][1] if self._open else self.documents).append(node)


def _as_map(items: list[Node]) -> dict[str, Node]:
    own: dict[str, Node] = {}
    inherited: dict[str, Node] = {}
    for key, value in zip(items[::2], items[1::2], strict=True):
        if not isinstance(key.value, str):
            key.fail("", "a key must be text")
        if key.value in own:
            key.fail(key.value, f"this key is already set at {own[key.value].origin}")
        if key.value != "<<":
            own[key.value] = Node(value.value, key.origin)
            continue
        for source in value.value if isinstance(value.value, list) else [value]:
            if not isinstance(source.value, dict):
                key.fail("<<", "takes a map or a list of maps")
            inherited = source.value | inherited
    return inherited | own
