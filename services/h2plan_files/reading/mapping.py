"""Fills a `Case` message from a tree, by the contract's own field names and types."""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import Any

import numpy as np
from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.timestamp_pb2 import Timestamp

from h2plan_api.field_rules import enum_words, is_map, item_path
from h2plan_api.problems import join, suggest
from h2plan_api.time.timeline import find_zone
from h2plan_files.reading.tree import Node, Origin

# The field that a bare number stands for.
SHORTHANDS = {"Series": "constant", "Capacity": "fixed", "Rating": "fixed"}
BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
NUMBER = re.compile(r"[+-]?((\d+(_\d+)*\.?\d*|\.\d+)([eE][+-]?\d+)?|\.?inf)", re.ASCII | re.IGNORECASE)


@dataclass
class Mapper:
    """Fills messages from trees, and remembers where each field's value was written."""

    origins: dict[str, Origin] = field(default_factory=dict)
    # pandas series with time stamps, which can be aligned only once the period is known.
    stamped: dict[str, Any] = field(default_factory=dict)
    # Of stamps that have no offset, and no `zone` beside them.
    zone: tzinfo = UTC

    def origin_of(self, path: str) -> Origin:
        """Returns where a field's value was written, or else where the nearest thing that holds it was."""
        while path not in self.origins:
            path = path[: max(path.rfind("."), path.rfind("["), 0)]
        return self.origins[path]

    def fill(self, message: Any, node: Node, path: str = "") -> None:
        """Sets a message's fields from a node. Raises InputError for an unknown key or a value of the wrong type."""
        self.origins[path] = node.origin
        message.SetInParent()
        node = expand_shorthand(node, message.DESCRIPTOR, path)
        for key, child in node.value.items():
            descriptor = message.DESCRIPTOR.fields_by_name.get(key)
            if descriptor is None:
                child.fail(path, unknown_key(key, message.DESCRIPTOR))
            if child.value is not None:
                self.origins[join(path, key)] = child.origin
                self._set(message, descriptor, child, node, join(path, key))

    def _set(self, message: Any, descriptor: FieldDescriptor, node: Node, parent: Node, path: str) -> None:
        target = getattr(message, descriptor.name)
        if is_map(descriptor):
            if not isinstance(node.value, dict):
                node.fail(path, "must be a map, such as {a: 0.4, b: 0.6}")
            given = {key: one for key, one in node.value.items() if one.value is not None}
            target.update({key: number_of(one, join(path, key)) for key, one in given.items()})
        elif descriptor.is_repeated:
            self._extend(target, descriptor, node, path)
        elif isinstance(target, Timestamp):
            target.FromDatetime(_stamp(node, find_zone(str(parent.get("zone"))) or self.zone, path))
        elif descriptor.message_type is not None:
            self.fill(target, node, path)
        else:
            setattr(message, descriptor.name, _scalar(node, descriptor, path))

    def _extend(self, target: Any, descriptor: FieldDescriptor, node: Node, path: str) -> None:
        if descriptor.type == FieldDescriptor.TYPE_DOUBLE and hasattr(node.value, "ndim"):
            self._extend_from_array(target, node, path)
        elif descriptor.type == FieldDescriptor.TYPE_STRING and isinstance(node.value, str):
            target.append(node.value)
        elif not isinstance(node.value, list):
            node.fail(path, "must be a list")
        elif descriptor.message_type is None:
            target.extend(_scalar(item, descriptor, f"{path}[{index}]") for index, item in enumerate(node.value))
        else:
            names = [item.get("name") if isinstance(item.get("name"), str) else "" for item in node.value]
            for index, (name, item) in enumerate(zip(names, node.value, strict=True)):
                here = item_path(path, index, name)
                self.fill(target.add(), item, here)
                # Otherwise a misspelt name would leave the intended item switched on.
                if isinstance(item.value, dict) and set(item.value) == {"name", "enabled"}:
                    others = [other for other in names if other != name]
                    item.fail(here, f"no item of this name is there to switch on or off; {suggest(name, others)}")

    def _extend_from_array(self, target: Any, node: Node, path: str) -> None:
        array = node.value.squeeze(axis=1) if node.value.ndim == 2 and node.value.shape[1] == 1 else node.value
        try:
            values = np.asarray(array, dtype=np.float64)
        except (TypeError, ValueError):
            node.fail(path, "must hold numbers only")
        if values.ndim != 1:
            node.fail(path, "must be a single column")
        index = getattr(array, "index", None)
        if hasattr(index, "tz") and path.endswith(".values"):
            self.stamped[path.removesuffix(".values")] = array
        elif index is None or index.dtype.kind in "iu":
            target.extend(values.tolist())
        else:
            node.fail(path, "needs a DatetimeIndex, or a plain index with one row for each step")


def expand_shorthand(node: Node, descriptor: Descriptor, path: str) -> Node:
    """Returns a node as a map, writing out a bare number, or a series' bare values, under the key it stands for."""
    if isinstance(node.value, dict):
        return node
    if isinstance(node.value, str) and descriptor.name in SHORTHANDS:
        number_of(node, path, " (a file is named as {file: ...})" if descriptor.name == "Series" else "")
        return Node({SHORTHANDS[descriptor.name]: node}, node.origin)
    if descriptor.name != "Series" or node.value is None:
        node.fail(path, f"must be a map, with keys such as `{descriptor.fields[0].name}`")
    return Node({"values": node}, node.origin)


def unknown_key(key: str, descriptor: Descriptor) -> str:
    """Returns the error text for a key that a message does not have, with a suggestion."""
    finance = descriptor.fields_by_name.get("finance")
    if finance and finance.message_type and key in finance.message_type.fields_by_name:
        return f"unknown key '{key}'; it belongs under `finance`"
    valid = [*descriptor.fields_by_name, *(["extends"] if descriptor.name == "Case" else [])]
    return f"unknown key '{key[:80]}'; {suggest(key[:80], valid)}"


def _text(node: Node, path: str) -> str:
    if not isinstance(node.value, str):
        node.fail(path, "must be a single value")
    return node.value


def number_of(node: Node, path: str, hint: str = "") -> float:
    """Returns a node's text as a number, or raises an InputError that ends in `hint`."""
    text = _text(node, path).strip()
    if not NUMBER.fullmatch(text):
        node.fail(path, f"must be a plain number such as 1500.5 or 1e6, not '{text[:80]}'{hint}")
    return float(text.lower().replace(".inf", "inf"))


def _scalar(node: Node, descriptor: FieldDescriptor, path: str) -> Any:
    if descriptor.type == FieldDescriptor.TYPE_DOUBLE:
        return number_of(node, path)
    if descriptor.type == FieldDescriptor.TYPE_INT32:
        if not (number := number_of(node, path)).is_integer() or abs(number) >= 2**31:
            node.fail(path, f"must be a whole number below 2^31, not {number:g}")
        return int(number)
    text = _text(node, path)
    if descriptor.type == FieldDescriptor.TYPE_STRING:
        return text
    words: dict[str, Any] = enum_words(descriptor) if descriptor.enum_type else BOOLEANS
    if text.lower() not in words:
        wanted = f"one of {', '.join(words)}" if descriptor.enum_type else "true or false"
        node.fail(path, f"must be {wanted}, not '{text[:80]}'")
    return words[text.lower()]


def _stamp(node: Node, zone: tzinfo, path: str) -> datetime:
    try:
        stamp = datetime.fromisoformat(_text(node, path))
        if stamp.tzinfo is None:
            stamp = stamp.replace(tzinfo=zone)
            if stamp.utcoffset() != stamp.replace(fold=1).utcoffset():
                node.fail(path, f"{node.value} falls in a clock change; give it an offset")
        return stamp.astimezone(UTC)
    except (ValueError, OverflowError):
        node.fail(path, f"must be a date or a time such as 2019-01-01T00:00Z, not '{node.value[:80]}'")
