"""Takes weighted means of the parts of several solved years' plans."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from h2plan_api.field_rules import is_map

M = TypeVar("M", bound=Any)
# A message from one solved year, and that year's weight.
Weighted = Sequence[tuple[float, M]]


def summed(messages: Weighted[M], keys: Iterable[str]) -> M:
    """Returns a copy of the first message in which those numbers and maps of numbers are weighted sums.

    An optional number stays unset if all of the messages leave it so.
    """
    total: M = type(messages[0][1])()
    total.CopyFrom(messages[0][1])
    for key in keys:
        field = total.DESCRIPTOR.fields_by_name[key]
        total.ClearField(key)
        if is_map(field):
            getattr(total, key).update(summed_maps([(weight, getattr(one, key)) for weight, one in messages]))
        elif not field.has_presence or any(one.HasField(key) for _, one in messages):
            setattr(total, key, sum(weight * getattr(one, key) for weight, one in messages))
    return total


def summed_maps(maps: Weighted[Mapping[str, float]]) -> dict[str, float]:
    """Returns the weighted sum for each key. A map that lacks a key has 0."""
    total: dict[str, float] = defaultdict(float)
    for weight, amounts in maps:
        for name, amount in amounts.items():
            total[name] += weight * amount
    return dict(total)


def grouped(lists: Weighted[Iterable[M]], key: Callable[[M], Hashable]) -> list[list[tuple[float, M]]]:
    """Returns the items of all lists that have the same key together, each with its list's weight."""
    groups: dict[Hashable, list[tuple[float, M]]] = {}
    for weight, items in lists:
        for item in items:
            groups.setdefault(key(item), []).append((weight, item))
    return list(groups.values())


def set_intensity(total: Any, key: str, messages: Weighted[Any]) -> None:
    """Sets a figure for each unit to its mean, where each message's weight includes the amount behind it.

    It is left unset if a message that has such an amount lacks the figure.
    """
    counted = [(weight, one) for weight, one in messages if weight > 0]
    has_presence = total.DESCRIPTOR.fields_by_name[key].has_presence
    total.ClearField(key)
    if counted and not (has_presence and any(not one.HasField(key) for _, one in counted)):
        mean = sum(weight * getattr(one, key) for weight, one in counted) / sum(weight for weight, _ in counted)
        setattr(total, key, mean)


def clear(message: Any, keys: Iterable[str]) -> None:
    """Clears those fields of a message."""
    for key in keys:
        message.ClearField(key)
