"""Lays each stage's `changes` over the stage before, so that every stage has a whole case tree of its own."""

from h2plan_api.field_rules import item_path
from h2plan_api.life.stages import SHARED_KEYS
from h2plan_api.v1.case_pb2 import Case
from h2plan_files.reading.layers import overlay
from h2plan_files.reading.mapping import unknown_key
from h2plan_files.reading.tree import Node

MAX_STAGES = 50


def split_stages(tree: Node) -> tuple[Node, dict[int, Node]]:
    """Returns the tree with no `changes` in its stages, and the whole tree of each stage that has any, by its place."""
    listed = tree.value.get("stages")
    if listed is None or not isinstance(listed.value, list):
        return tree, {}
    if len(listed.value) > MAX_STAGES:
        listed.fail("stages", f"lists {len(listed.value)}, more than the limit of {MAX_STAGES}")
    system = Node({key: node for key, node in tree.value.items() if key != "stages"}, tree.origin)
    bare, by_place = [], {}
    for index, stage in enumerate(listed.value):
        if not isinstance(stage.value, dict):
            bare.append(stage)
            continue
        name = stage.get("name")
        path = item_path("stages", index, name if isinstance(name, str) else "")
        _refuse_misplaced_keys(stage, path)
        own = dict(stage.value)
        changes = own.pop("changes", None)
        bare.append(Node(own, stage.origin))
        if changes is not None and changes.value is not None:
            _check_changes(changes, f"{path}.changes")
            by_place[index] = system = overlay(system, changes)
    return Node(tree.value | {"stages": Node(bare, listed.origin)}, tree.origin), by_place


def _refuse_misplaced_keys(stage: Node, path: str) -> None:
    for key, node in stage.value.items():
        if key == "case":
            node.fail(f"{path}.case", "is for programs; in a case file, give what differs as `changes`")
        if key != "name" and key in Case.DESCRIPTOR.fields_by_name:
            node.fail(f"{path}.{key}", "belongs under the stage's `changes`")


def _check_changes(changes: Node, path: str) -> None:
    if not isinstance(changes.value, dict):
        changes.fail(path, "must be a map, with keys of a case such as `grid_connections`")
    for key, node in changes.value.items():
        if key in (*SHARED_KEYS, "stages", "extends"):
            node.fail(f"{path}.{key}", "is the same in all stages, so it cannot change")
        if key not in Case.DESCRIPTOR.fields_by_name:
            node.fail(path, unknown_key(key, Case.DESCRIPTOR))
        if key == "network" and node.get("file") is not None:
            node.fail(f"{path}.network.file", "cannot change; add or change its lines and buses by name")
