"""Holds a case while it is being built from a network: its entries, their names, and where each bus went."""

import re
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import numpy as np

from h2plan_api.cases import LOSSES_NAME
from h2plan_api.field_rules import NAME, rule_of
from h2plan_api.v1.case_pb2 import Case
from h2plan_files.reading.pypsa.components import Component, Value, compact
from h2plan_files.reading.pypsa.findings import Findings
from h2plan_files.reading.pypsa.snapshots import Steps

# Leaves room, within the 64 characters of a name, for what tells two names apart.
NAME_CHARACTERS = 44


class Medium(Enum):
    """Names what balances at a bus."""

    ELECTRICITY = auto()
    HYDROGEN = auto()
    OTHER = auto()


@dataclass(frozen=True)
class Place:
    """Describes what a bus became. `per_unit` is the case's amount for one of PyPSA's, such as the kg in a MWh."""

    name: str
    medium: Medium
    per_unit: float = 1.0


class Names:
    """Hands out names that a case allows and that differ from each other, as close to PyPSA's as they can be."""

    def __init__(self, *reserved: str) -> None:
        self._taken = set(reserved)

    def new(self, wanted: str, suffix: str) -> str:
        """Returns a name that is still free. The suffix is added only if that is needed."""
        if not NAME.fullmatch(wanted):
            wanted = re.sub(r"[^\w \-/()+]", "_", wanted).lstrip("_ -/()+")[:NAME_CHARACTERS] or suffix
        name, count = wanted, 0
        while name in self._taken:
            count += 1
            name = f"{wanted[:NAME_CHARACTERS]} {suffix}" + f" {count}" * (count > 1)
        self._taken.add(name)
        return name


class Entry:
    """Holds one item of a case's list, such as a generator, with the component that it comes from."""

    def __init__(self, fields: Any, name: str, component: Component) -> None:
        self.name, self.component = name, component
        self.keys: dict[str, Any] = {"name": name}
        self.remarks: list[str] = []
        self._fields = fields

    def takes(self, key: str) -> bool:
        """Returns whether this kind of item has a key."""
        return key in self._fields

    def put(self, key: str, value: Value, attribute: str, unless: float | None = None) -> None:
        """Sets a number or a series, unless it has the value that needs no key.

        The attribute that it comes from is refused if the key does not exist, or if its rule does not allow the value.
        """
        value = compact(value)
        if unless is not None and np.all(value == unless):
            return
        if not self.takes(key):
            self.component.refuse(attribute, f"needs `{key}`, which this kind of asset does not have")
        elif wanted := _broken_bound(value, rule_of(self._fields[key])):
            self.component.refuse(attribute, f"is out of range: it becomes `{key}`, which must be {wanted}")
        else:
            self.keys[key] = value


@dataclass
class Draft:
    """Holds the case so far, and what the mappings of later components need to know.

    Attributes:
        lists: The entries of each of the case's lists, by its path, such as `network.lines`.
        settings: The case's other keys.
        places: What each bus became, by its name in PyPSA.
        sizes: For each extendable component, the path of its size and that size for one unit of PyPSA's.
        outputs: For each generator, the weights of the yearly totals whose sum is PyPSA's dispatch.
        existing_cost: What the present size of the extendable components costs, which PyPSA takes off its objective.
        renamed: The names that had to change.
    """

    steps: Steps
    findings: Findings
    lists: dict[str, list[Entry]] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)
    sizes: dict[Component, tuple[str, float]] = field(default_factory=dict)
    outputs: dict[Component, dict[str, float]] = field(default_factory=dict)
    existing_cost: float = 0.0
    renamed: list[str] = field(default_factory=list)
    has_grid: bool = False
    _names: dict[str, Names] = field(default_factory=lambda: {"assets": Names(LOSSES_NAME)})

    def add(self, path: str, component: Component, suffix: str = "", among: str = "assets") -> Entry:
        """Adds an item to one of the case's lists. It is named after the component, and unique `among` its like."""
        wanted = f"{component.name} {suffix}" if suffix else component.name
        name = self._names.setdefault(among, Names()).new(wanted, component.kind.lower())
        message: Any = Case.DESCRIPTOR
        for key in path.split("."):
            message = message.fields_by_name[key].message_type
        entry = Entry(message.fields_by_name, name, component)
        if name != wanted:
            entry.remarks.append(f"{component.kind} {component.name!r} in PyPSA")
            self.renamed.append(f"{component.kind} {component.name!r} is {name!r}")
        self.lists.setdefault(path, []).append(entry)
        return entry

    def connect(self, entry: Entry, *places: Place) -> None:
        """Says at which bus, hydrogen node or node an asset stands."""
        for place in places:
            if place.medium is not Medium.ELECTRICITY:
                entry.keys["hydrogen_node" if place.medium is Medium.HYDROGEN else "node"] = place.name
            elif self.has_grid:
                entry.keys["bus"] = place.name


def _broken_bound(value: Value, rule: Any) -> str:
    """Returns the bound of a field's rule that a value breaks, in words, or "" if it breaks none."""
    if not np.isfinite(value).all():
        return "a finite number"
    if rule.HasField("above") and np.min(value) <= rule.above:
        return f"above {rule.above:g}"
    if rule.HasField("at_least") and np.min(value) < rule.at_least:
        return f"at least {rule.at_least:g}"
    if rule.HasField("at_most") and np.max(value) > rule.at_most:
        return f"at most {rule.at_most:g}"
    return ""
