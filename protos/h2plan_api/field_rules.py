"""Applies the `(rule)` options of the contracts: defaults first, then checks."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from h2plan_api.problems import Problem, join, suggest
from h2plan_api.time.series import Floats, floats, resolve, sum_fault, with_terms
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1 import rules_pb2
from h2plan_api.v1.operation_settings_pb2 import WindHistory
from h2plan_api.v1.series_pb2 import Series
from h2plan_api.v1.weather_pb2 import Weather

NAME = re.compile(r"[^\W_][\w \-/()+]{0,63}")
# Solvers read larger numbers as infinite, or lose all precision beside them.
MAX_MAGNITUDE = 1e15
MAX_HISTORY_DAYS = 7300
# The keys from which a series can take its values.
SERIES_SOURCES = frozenset({"constant", "values", "daily", "file", "sum"})


@dataclass(frozen=True)
class Scope:
    """Holds the timeline and the names against which a message is checked.

    Only a client may use the fields that name files.
    """

    timeline: Timeline | None = None
    names: Mapping[str, Collection[str]] = field(default_factory=dict)
    is_client: bool = False


@cache
def rule_of(descriptor: FieldDescriptor) -> rules_pb2.Rule:
    """Returns a field's `(rule)` option, which is empty if it has none."""
    options: Any = descriptor.GetOptions()
    rule: rules_pb2.Rule = options.Extensions[rules_pb2.rule]
    return rule


def fields_of(message: Message) -> list[FieldDescriptor]:
    """Returns the descriptors of all of a message's fields, set or not."""
    fields: Any = message.DESCRIPTOR.fields
    return list(fields)


def is_map(descriptor: FieldDescriptor) -> bool:
    """Returns whether a field is a protobuf map."""
    return descriptor.message_type is not None and descriptor.message_type.GetOptions().map_entry


def is_enabled(item: Any) -> bool:
    """Returns whether an item takes part in the study, as it does unless its `enabled` is set to false."""
    return "enabled" not in item.DESCRIPTOR.fields_by_name or not item.HasField("enabled") or item.enabled


def enum_words(descriptor: FieldDescriptor) -> dict[str, int]:
    """Returns an enum's numbers by the words of a case file, in which FLOW_COPPER_PLATE is copper_plate."""
    assert descriptor.enum_type is not None
    unspecified, *values = descriptor.enum_type.values
    prefix = unspecified.name.removesuffix("UNSPECIFIED")
    return {value.name.removeprefix(prefix).lower(): value.number for value in values}


def word_for(message: Any, field: str) -> str:
    """Returns the value of an enum field as a case file spells it, or "unknown" if it is unspecified or not known."""
    words = {number: word for word, number in enum_words(message.DESCRIPTOR.fields_by_name[field]).items()}
    return words.get(getattr(message, field), "unknown")


def item_path(path: str, index: int, name: str) -> str:
    """Returns the path of a list's item: `path.name`, or `path[index]` if it has no name."""
    return f"{path}.{name}" if name else f"{path}[{index}]"


def children(message: Message, path: str = "") -> Iterator[tuple[str, FieldDescriptor, Any]]:
    """Yields the path, the field and the value of each message directly inside one, except disabled list items.

    A stage's own case is left out too, as it is checked apart.
    """
    for descriptor, value in message.ListFields():
        if descriptor.message_type is None or is_map(descriptor) or rule_of(descriptor).is_apart:
            continue
        here = join(path, descriptor.name)
        if not descriptor.is_repeated:
            yield here, descriptor, value
            continue
        for index, item in enumerate(value):
            if is_enabled(item):
                yield item_path(here, index, getattr(item, "name", "")), descriptor, item


def descendants(message: Message, path: str = "") -> Iterator[tuple[str, Any]]:
    """Yields the path and the value of each enabled message inside one, at any depth."""
    for here, _, child in children(message, path):
        yield here, child
        yield from descendants(child, here)


def all_series(message: Message, timeline: Timeline, path: str = "") -> Iterator[tuple[str, Series, Timeline]]:
    """Yields the path, the value and the timeline of each series inside a message, but not of a sum's terms."""
    for here, _, child in children(message, path):
        if isinstance(child, Series):
            yield here, child, timeline
        else:
            yield from all_series(child, steps_of(child, timeline), here)


def steps_of(message: Message, timeline: Timeline) -> Timeline:
    """Returns the timeline of the series in a message, given the timeline of the message that holds it.

    A wind history covers the hours before the period, and weather has steps of at most an hour.
    """
    if isinstance(message, WindHistory):
        # Its own rule refuses any other length.
        hours = 24 * min(max(message.days, 1), MAX_HISTORY_DAYS)
        return Timeline(timeline.start_s - 3600 * hours, 3600, hours, timeline.zone)
    return timeline.hourly_or_finer if isinstance(message, Weather) else timeline


def fill_defaults(message: Message) -> None:
    """Gives each unset field its rule's default, in place, in a message and in the enabled messages inside it."""
    given = _given(message)
    for descriptor in fields_of(message):
        text = rule_of(descriptor).default_value
        if not text or descriptor.name in given:
            continue
        if descriptor.message_type is not None:
            getattr(message, descriptor.name).SetInParent()
        elif descriptor.enum_type is not None:
            setattr(message, descriptor.name, enum_words(descriptor)[text])
        else:
            setattr(message, descriptor.name, type(descriptor.default_value)(text))
    for _, _, child in children(message):
        fill_defaults(child)


def rule_problems(message: Message, scope: Scope, path: str = "") -> Iterator[Problem]:
    """Yields a problem for each broken `(rule)` option, in a message and in the enabled messages inside it."""
    given = _given(message)
    for descriptor in fields_of(message):
        rule, here = rule_of(descriptor), join(path, descriptor.name)
        if descriptor.name not in given:
            if rule.required:
                yield Problem(here, "is missing")
            continue
        if rule.client_only and not scope.is_client:
            yield Problem(here, "servers open no files; send the values themselves")
        yield from (Problem(here, f"needs `{other}` beside it") for other in rule.needs if other not in given)
        yield from (Problem(here, f"cannot go with `{other}`") for other in rule.excludes if other in given)
        for description in _value_faults(descriptor, getattr(message, descriptor.name), scope):
            yield Problem(here, description)
    for here, _, child in children(message, path):
        inner = replace(scope, timeline=steps_of(child, scope.timeline)) if scope.timeline else scope
        yield from rule_problems(child, inner, here)


def _given(message: Message) -> set[str]:
    return {descriptor.name for descriptor, _ in message.ListFields()}


def _value_faults(descriptor: FieldDescriptor, value: Any, scope: Scope) -> Iterator[str]:
    rule = rule_of(descriptor)
    if isinstance(value, Series):
        yield from _series_faults(value, rule, scope.timeline)
    elif is_map(descriptor):
        for key, item in value.items():
            yield from _text_faults(key, rule, scope)
            if not isinstance(item, str):
                yield from (f"{key} {fault}" for _, fault in _number_faults(floats([item]), rule))
    elif descriptor.type == FieldDescriptor.TYPE_STRING:
        for text in value if descriptor.is_repeated else [value]:
            yield from _text_faults(text, rule, scope)
    elif descriptor.enum_type is not None:
        if value not in descriptor.enum_type.values_by_number:
            yield f"must be one of {', '.join(enum_words(descriptor))}"
    elif descriptor.message_type is None and descriptor.full_name != "h2plan_api.v1.Series.values":
        yield from (fault for _, fault in _number_faults(floats(value if descriptor.is_repeated else [value]), rule))


def _series_faults(series: Series, rule: rules_pb2.Rule, timeline: Timeline | None) -> Iterator[str]:
    if fault := sum_fault(series):
        yield fault
        return
    terms = {path: term for path, term, _ in with_terms(series)}
    if empty := [path for path, term in terms.items() if not _given(term) & SERIES_SOURCES]:
        yield f"{empty[0]} needs a number, a list, `daily`, `file` or `sum`".lstrip()
    elif timeline is not None and not any(term.file for term in terms.values()):
        try:
            values = resolve(series, timeline)
        except ValueError as error:
            yield str(error)
            return
        for step, fault in _number_faults(values, rule):
            yield fault if series.HasField("constant") else f"{fault}, at {timeline.stamp(step)}"


def _number_faults(values: Floats, rule: rules_pb2.Rule) -> Iterator[tuple[int, str]]:
    """Yields the index and the fault of the first value that breaks a bound, for the first bound that is broken."""
    unusable = ~(np.abs(values) <= MAX_MAGNITUDE) & ~((values == np.inf) & rule.may_be_infinite)
    if rule.may_be_missing:
        unusable &= ~np.isnan(values)
    tests = [(unusable, f"a number no larger than {MAX_MAGNITUDE:g}")]
    if rule.HasField("above"):
        tests.append((values <= rule.above, f"above {rule.above:g}"))
    if rule.HasField("at_least"):
        tests.append((values < rule.at_least, f"at least {rule.at_least:g}"))
    if rule.HasField("at_most"):
        tests.append((values > rule.at_most, f"at most {rule.at_most:g}"))
    for broken, wanted in tests:
        if broken.any():
            first = int(broken.argmax())
            yield first, f"must be {wanted}, not {values[first]:g}{_percentage_hint(values[first], rule)}"
            return


def _percentage_hint(value: float, rule: rules_pb2.Rule) -> str:
    """Returns how to write a value that would be a valid share if it were a percentage, or else an empty string."""
    if rule.is_share and rule.at_least <= value / 100 <= rule.at_most:
        return f"; write {value:g}% as {value / 100:g}"
    return ""


def _text_faults(text: str, rule: rules_pb2.Rule, scope: Scope) -> Iterator[str]:
    if rule.is_name and not NAME.fullmatch(text):
        yield f"{text[:80]!r} is not a name: use up to 64 letters, digits, spaces and _-/()+, a letter or digit first"
    known = scope.names.get(rule.refers_to)
    if known is not None and text not in known:
        yield f"no {rule.refers_to.replace('_', ' ')} is named {text[:80]!r}; {suggest(text[:80], known)}"
