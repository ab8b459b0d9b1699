"""Reads a network's components, and accounts for every attribute that is not at PyPSA's default.

An attribute is carried over when a mapping reads it. One that no mapping reads is refused, unless it is known to have
no effect on `optimize`, so an attribute that a later PyPSA adds cannot be lost.
"""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from h2plan_api.time.series import Floats
from h2plan_files.reading.pypsa.findings import Findings, some

# A number, or one for each snapshot.
Value = float | Floats

# These label or place a component, or matter only to the AC power flow or with investment periods.
NO_EFFECT = frozenset(
    {"x", "y", "type", "carrier", "unit", "location", "color", "nice_name", "length", "terrain_factor", "weight"}
    | {"control", "q_set", "v_nom", "v_mag_pu_set", "v_mag_pu_min", "v_mag_pu_max", "v_ang_min", "v_ang_max"}
    | {"g", "b", "model", "tap_side", "tap_position", "phase_shift", "num_parallel"}
    | {"build_year", "lifetime", "max_growth", "max_relative_growth"}
    | {"cyclic_state_of_charge_per_period", "state_of_charge_initial_per_period"}
    | {"e_cyclic_per_period", "e_initial_per_period"}
)
WITHOUT_EFFECT = ("ShuntImpedance", "Shape")
# PyPSA works the first out anew, and applies the others to its branches.
DERIVED = ("SubNetwork", "LineType", "TransformerType")
MAPPED = (
    *("Bus", "Carrier", "Line", "Transformer", "Load", "Generator"),
    *("StorageUnit", "Store", "Link", "Process", "GlobalConstraint"),
)
NO_COUNTERPART = "has no counterpart in a case"


class Component:
    """Holds one of a network's components, and remembers which of its attributes have been accounted for."""

    def __init__(self, kind: str, name: str, values: dict[str, Any], defaults: dict[str, Any], findings: Findings):
        self.kind, self.name = kind, name
        self._values, self._defaults, self._findings = values, defaults, findings
        self.attributes = list(defaults)
        self._open = {key for key in defaults if self.is_set(key)}

    def __getitem__(self, attribute: str) -> Any:
        """Returns an attribute that is being carried over. A series that never changes is one number."""
        self._open.discard(attribute)
        return self._values[attribute]

    def __contains__(self, attribute: str) -> bool:
        return attribute in self._values

    def carry(self, *attributes: str) -> None:
        """Counts attributes as carried over, where PyPSA has already worked them into another."""
        self._open.difference_update(attributes)

    def peek(self, attribute: str) -> Any:
        """Returns an attribute without counting it as carried over."""
        return self._values[attribute]

    def is_set(self, attribute: str) -> bool:
        """Returns whether the component has this attribute, and with another value than PyPSA's default."""
        if attribute not in self._defaults:
            return False
        value, default = self._values[attribute], self._defaults[attribute]
        return isinstance(value, np.ndarray) or not (value == default or (value != value and default != default))

    def constant(self, attribute: str) -> float:
        """Returns an attribute for which a case takes one number, and refuses it if it changes over time."""
        value = self[attribute]
        if isinstance(value, np.ndarray):
            self.refuse(attribute, "changes over time, and a case takes one number for it")
            return float(np.nanmax(value))
        return float(value)

    def refuse(self, attribute: str, reason: str) -> None:
        """Refuses an attribute. The reason continues a sentence that starts with the attribute's name."""
        self._open.discard(attribute)
        self._findings.refuse(self.kind, self.name, attribute, reason)

    def refuse_any(self, attributes: tuple[str, ...], reason: str) -> None:
        """Refuses those of the attributes that are set."""
        for attribute in filter(self.is_set, attributes):
            self.refuse(attribute, reason)

    def leave(self, *attributes: str, where: str = "") -> None:
        """Leaves attributes behind that have no effect, unless they are carried over. `where` says when that is so."""
        for attribute in attributes:
            if attribute in self._open:
                self._open.remove(attribute)
                self._findings.leave(f"{self.kind}, where {where}" if where else self.kind, attribute)

    def abandon(self, attribute: str, reason: str) -> None:
        """Refuses a component that cannot be mapped at all, so that its other attributes are not blamed too."""
        self.refuse(attribute, reason)
        self._open.clear()

    def close(self) -> None:
        """Accounts for the attributes that no mapping has read."""
        self.leave(*sorted(self._open & NO_EFFECT))
        for attribute in sorted(self._open):
            self.refuse(attribute, NO_COUNTERPART)


def components_of(network: Any, findings: Findings) -> dict[str, list[Component]]:
    """Returns the components of each class that can be mapped, and accounts for all other classes."""
    found: dict[str, list[Component]] = {kind: [] for kind in MAPPED}
    for table in network.components.values():
        if table.name in MAPPED:
            found[table.name] = list(_read(table, findings))
        elif table.name in WITHOUT_EFFECT and not table.static.empty:
            findings.leave(table.name, f"all {len(table.static):,}")
        elif table.name not in DERIVED:
            for name in table.static.index:
                findings.refuse(table.name, name, "this class of component", NO_COUNTERPART)
    return found


def _read(table: Any, findings: Findings) -> Iterator[Component]:
    inputs = table.defaults[table.defaults["status"].str.startswith("Input")].drop("name")
    _check_columns(table, findings)
    series = {}
    for attribute, frame in table.dynamic.items():
        if attribute in inputs.index and not frame.empty:
            series[attribute] = _series(table, attribute, frame, findings)
    defaults = inputs["default"].to_dict()
    costs = table.capital_cost.tolist() if "overnight_cost" in defaults and not table.static.empty else None
    for place, (name, row) in enumerate(zip(table.static.index, table.static.to_dict("records"), strict=True)):
        values = defaults | row | {key: columns[name] for key, columns in series.items() if name in columns}
        if costs:
            values["period_cost"] = costs[place]
        yield Component(table.name, name, values, defaults, findings)


def _check_columns(table: Any, findings: Findings) -> None:
    """Refuses repeated names and misspelt attributes, and leaves the user's own columns and earlier results behind."""
    for name, count in Counter(table.static.index).items():
        if count > 1:
            findings.refuse(table.name, name, "name", "is used more than once")
    known = {_spelling(attribute): attribute for attribute in table.defaults.index}
    in_series = [attribute for attribute, frame in table.dynamic.items() if not frame.empty]
    if any(table.defaults["status"].get(attribute) == "Output" for attribute in in_series):
        findings.leave("Network", "the results of an earlier solve")
    for column in [*table.static.columns, *in_series]:
        if column in table.defaults.index or table.static.empty:
            continue
        if meant := known.get(_spelling(column)):
            findings.refuse(table.name, "", f"the column '{column}'", f"is unknown to PyPSA; it may mean {meant}")
        elif table.name == "Bus" and column.startswith(("nom_min_", "nom_max_")):
            for name in table.static.index[table.static[column].notna()]:
                findings.refuse("Bus", name, column, NO_COUNTERPART)
        # PyPSA copies its bus's voltage to each line.
        elif (table.name, column) != ("Line", "v_nom"):
            findings.leave(f"{table.name}, unknown to PyPSA", column)


def _spelling(column: str) -> str:
    return re.sub(r"[\W_]", "", column).lower()


def _series(table: Any, attribute: str, frame: pd.DataFrame, findings: Findings) -> dict[str, Value]:
    """Returns the columns of one attribute's series by component, and refuses those that cannot be used."""
    if not table.defaults.at[attribute, "varying"]:
        for name in frame.columns:
            findings.refuse(table.name, name, attribute, "is given as a series, which PyPSA would skip")
        return {}
    if strays := [f"'{name}'" for name in frame.columns.difference(table.static.index)]:
        findings.refuse(table.name, "", attribute, f"has a series for {some(strays)}, and no component has that name")
    default, columns = table.defaults.at[attribute, "default"], {}
    for label, cells in frame.items():
        values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=np.float64)
        # Where the default is NaN, an empty cell means that nothing is set.
        is_bad = ~np.isfinite(values) & (cells.notna().to_numpy() | (default == default))
        if is_bad.any():
            findings.refuse(table.name, str(label), attribute, f"is not a number at {cells.index[is_bad.argmax()]}")
        else:
            columns[str(label)] = compact(values)
    return columns


def compact(values: Any) -> Value:
    """Returns one number if all values are the same, and otherwise the array."""
    array = np.asarray(values, dtype=np.float64)
    first = float(array.flat[0])
    return first if (array == first).all() or np.isnan(array).all() else array
