"""Writes the JSON Schema of case files from the contracts.

It asks for no key, as a file that `extends` another may leave any out or set it to null.

Usage: python -m tools.case_schema [--check]
"""

import json
import sys
from typing import Any

from google.protobuf.descriptor import FieldDescriptor

from h2plan_api.field_rules import enum_words, is_map, rule_of
from h2plan_api.v1.case_pb2 import Case
from h2plan_files.reading.mapping import BOOLEANS, SHORTHANDS
from tools import contracts

FILE = contracts.ROOT / "client" / "h2plan" / "case.schema.json"
BOUNDS = {"above": "exclusiveMinimum", "at_least": "minimum", "at_most": "maximum"}
# Editors take 1_200_000 for text.
WRITTEN_NUMBER = r"^[+-]?([0-9][0-9_]*\.?[0-9]*([eE][+-]?[0-9]+)?|\.?inf)$"
Schema = dict[str, Any]


class Builder:
    """Collects in `definitions` the JSON Schema of a message and of every message inside it."""

    def __init__(self) -> None:
        self._comments = contracts.read_comments()
        self.definitions: dict[str, Schema] = {}

    def message(self, message: Any) -> Schema:
        """Defines a message's schema, if it is new, and returns a reference to it."""
        if message.name not in self.definitions:
            self.definitions[message.name] = own = {"type": ["object", "null"], "additionalProperties": False}
            own["properties"] = {field.name: self._field(field) for field in message.fields}
        return {"$ref": f"#/definitions/{message.name}"}

    def _field(self, field: Any) -> Schema:
        described = {"description": self._comments[f"{field.containing_type.name}.{field.name}"]}
        if is_map(field):
            return described | {"type": ["object", "null"], "additionalProperties": _number(field)}
        one = self._value(field)
        if not field.is_repeated:
            return described | (one if "$ref" not in one else {"allOf": [one]})
        if field.type == FieldDescriptor.TYPE_STRING:
            return described | {"type": ["array", *one["type"]], "items": one}
        return described | {"type": ["array", "null"], "items": one}

    def _value(self, field: Any) -> Schema:
        if (inner := field.message_type) and inner.name in SHORTHANDS:
            listed = [{"type": "array", "items": _number(field)}] * (inner.name == "Series")
            return {"anyOf": [_number(field), *listed, self.message(inner)]}
        if inner is Case.DESCRIPTOR:
            return {"$ref": "#"}
        if inner and inner.name != "Timestamp":
            return self.message(inner)
        if field.enum_type:
            return {"enum": [*enum_words(field), None]}
        if field.type == FieldDescriptor.TYPE_BOOL:
            return {"enum": [True, False, None, *(word for word in BOOLEANS if word not in ("true", "false"))]}
        if field.type in (FieldDescriptor.TYPE_DOUBLE, FieldDescriptor.TYPE_INT32):
            return _number(field)
        return {"type": ["string", "number", "boolean", "null"]}


def _number(field: Any) -> Schema:
    """Returns the schema of a number within a field's bounds, which may also be written as text."""
    rule, kind = rule_of(field), "integer" if field.type == FieldDescriptor.TYPE_INT32 else "number"
    bounds = {key: getattr(rule, name) for name, key in BOUNDS.items() if rule.HasField(name)}  # type: ignore[arg-type]
    return {"type": [kind, "string", "null"], "pattern": WRITTEN_NUMBER} | bounds


def text() -> str:
    """Returns the JSON Schema of a case file, as the text to store."""
    builder = Builder()
    builder.message(Case.DESCRIPTOR)
    case = builder.definitions.pop("Case")
    case["properties"]["extends"] = {"description": "A case file that this one is laid over.", "type": "string"}
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "h2plan case"}
    # One line for each message keeps changes easy to find.
    lines = [f"{json.dumps(name)}: {json.dumps(own)}" for name, own in builder.definitions.items()]
    return json.dumps(head | case)[:-1] + ', "definitions": {\n' + ",\n".join(lines) + "\n}}\n"


if __name__ == "__main__":
    if sys.argv[1:] != ["--check"]:
        FILE.write_text(text(), encoding="utf-8")
    elif FILE.read_text(encoding="utf-8") != text():
        sys.exit(f"{FILE.name} is out of date; run `make generate`")
