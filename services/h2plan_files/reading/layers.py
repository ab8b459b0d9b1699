"""Lays one case tree over another, for `extends` and for overrides."""

import re
from pathlib import Path
from typing import Any

from google.protobuf.descriptor import Descriptor

from h2plan_api.field_rules import SERIES_SOURCES, is_map, rule_of
from h2plan_api.problems import suggest
from h2plan_api.v1.series_pb2 import Series
from h2plan_files.reading import file_source
from h2plan_files.reading.mapping import expand_shorthand, unknown_key
from h2plan_files.reading.text import read_text
from h2plan_files.reading.tree import Node, Origin, from_yaml

MAX_CASE_MEGABYTES = 32
MAX_EXTENDS = 32
# The keys that change a series' values, and give none of their own.
SERIES_ADJUSTMENTS = frozenset({"scale", "mean", "offset"})
# An item of a list by its place, as in sum[0].
PLACED_ITEM = re.compile(r"(\w+)\[([0-9]{1,9})\]")


def read_case_tree(path: Path, chain: tuple[Path, ...] = ()) -> Node:
    """Reads a case file, laid over the files that it extends. `chain` holds those on the way here, to catch a cycle."""
    tree = from_yaml(read_text(path, MAX_CASE_MEGABYTES), Origin(str(path), path.parent))
    if not isinstance(tree.value, dict):
        tree.fail("", "is not a case: it should be YAML with keys such as `time` and `renewables`")
    return with_base(tree, (*chain, file_source.identity(path)))


def with_base(tree: Node, chain: tuple[Path, ...] = ()) -> Node:
    """Returns a tree laid over the case file that its `extends` names, if any. The base's name is not inherited."""
    own = dict(tree.value)
    extends = own.pop("extends", None)
    if extends is None:
        return tree
    if not isinstance(extends.value, str):
        extends.fail("extends", "no such case file: ?")
    base_path = extends.origin.folder / extends.value
    if not file_source.is_file(base_path):
        extends.fail("extends", f"no such case file: {extends.value}")
    if len(chain) > MAX_EXTENDS:
        extends.fail("extends", f"leads through more than {MAX_EXTENDS} case files")
    if file_source.identity(base_path) in chain:
        extends.fail("extends", f"goes in a circle: {' -> '.join(path.name for path in (*chain, base_path))}")
    base = read_case_tree(base_path, chain)
    # A result under its base's name would pass for the base's result.
    base.value.pop("name", None)
    return overlay(base, Node(own, tree.origin))


def overlay(base: Node, top: Node) -> Node:
    """Returns `top` laid over `base`.

    Maps merge by key and lists of named items by name. Anything else is replaced, and null removes. A series that
    becomes a sum, or stops being one, is replaced whole.
    """
    if _only_adjusts(top) and isinstance(base.value, str | list):
        base = expand_shorthand(base, Series.DESCRIPTOR, "")
    if isinstance(base.value, dict) and isinstance(top.value, dict):
        if _is_sum(base) != _is_sum(top) and any(top.get(key) is not None for key in SERIES_SOURCES):
            return top
        merged = dict(base.value)
        for key, node in top.value.items():
            merged[key] = overlay(merged[key], node) if key in merged else node
        return Node(merged, top.origin)
    if _is_named_list(base) and _is_named_list(top):
        items = list(base.value)
        places = {item.get("name"): index for index, item in enumerate(items)}
        for item in top.value:
            # Popping leaves a name that the top repeats to be refused as a repeat.
            if (place := places.pop(item.get("name"), None)) is None:
                items.append(item)
            else:
                items[place] = overlay(items[place], item)
        return Node(items, top.origin)
    return top


def override(tree: Node, descriptor: Descriptor, keys: list[str], value: Node, may_add: bool = False) -> Node:
    """Returns a tree with the value at a path of keys replaced. The given tree is kept, as aliases share nodes.

    With `may_add`, the path may name items that the tree lacks, as within a stage's `changes`.
    """
    if not keys:
        return value
    key, *rest = keys
    content: dict[str, Node] = {}
    if tree.value is not None:
        content |= expand_shorthand(tree, descriptor, "").value
    if placed := PLACED_ITEM.fullmatch(key):
        key = placed[1]
    child = content.get(key, Node(None, value.origin))
    field: Any = descriptor.fields_by_name.get(key)
    if field is None:
        value.fail("", unknown_key(key, descriptor))
    if placed:
        child = _override_place(child, field, int(placed[2]), rest, value)
    elif not rest:
        child = value
    elif is_map(field) and isinstance(child.value, dict | None):
        # A map holds only numbers, so the rest of the path is one key, such as wind.power_mw.
        child = Node((child.value or {}) | {".".join(rest): value}, child.origin)
    elif field.message_type is None or is_map(field):
        value.fail("", f"`{key}` has no keys under it")
    elif field.is_repeated and "name" not in field.message_type.fields_by_name:
        value.fail("", f"the items of `{key}` have no names; address the first as {key}[0]")
    elif field.is_repeated:
        child = _override_item(child, field.message_type, rest, value, may_add)
    else:
        child = override(child, field.message_type, rest, value, may_add or rule_of(field).is_apart)
    return Node(content | {key: child}, tree.origin)


def _override_item(listed: Node, descriptor: Descriptor, keys: list[str], value: Node, may_add: bool) -> Node:
    name, *rest = keys
    items = list(listed.value) if isinstance(listed.value, list) else []
    if may_add and all(item.get("name") != name for item in items):
        items.append(Node({"name": Node(name, value.origin)}, value.origin))
    names = [str(item.get("name")) for item in items]
    if not rest and isinstance(value.value, dict):
        whole = Node({"name": Node(name, value.origin)} | value.value, value.origin)
        place = names.index(name) if name in names else len(items)
        items[place : place + 1] = [whole]
    elif name not in names:
        value.fail("", f"no item is named '{name}'; {suggest(name, names)}")
    else:
        items[names.index(name)] = override(items[names.index(name)], descriptor, rest, value, may_add)
    return Node(items, listed.origin)


def _override_place(listed: Node, field: Any, place: int, keys: list[str], value: Node) -> Node:
    items = list(listed.value) if isinstance(listed.value, list) else []
    if place >= len(items):
        value.fail("", f"`{field.name}` lists {len(items)} item(s), counted from 0, so there is no [{place}]")
    if keys and field.message_type is None:
        value.fail("", f"`{field.name}[{place}]` has no keys under it")
    items[place] = override(items[place], field.message_type, keys, value)
    return Node(items, listed.origin)


def _only_adjusts(node: Node) -> bool:
    return isinstance(node.value, dict) and bool(node.value) and node.value.keys() <= SERIES_ADJUSTMENTS


def _is_sum(node: Node) -> bool:
    return isinstance(node.get("sum"), list)


def _is_named_list(node: Node) -> bool:
    items = node.value
    return isinstance(items, list) and bool(items) and all(isinstance(item.get("name"), str) for item in items)
