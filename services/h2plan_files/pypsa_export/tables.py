"""Turns a network into the tables of PyPSA's CSV format."""

import math
from typing import Any

import numpy as np
import pandas as pd

from h2plan_files.pypsa_export.flows import Flow, Port, Values
from h2plan_files.pypsa_export.network import Network, Row

# The release that the export was tested with. Much older ones would ignore the delays of links.
PYPSA_VERSION = "1.2.4"
# Supplies or takes any amount for nothing. A link starts there if its flow is not one of its inputs.
OUTSIDE = "outside"
# What an attribute is, for a component that lacks it while another of its kind has it. Numbers are otherwise 0.
DEFAULTS: Row = {
    "bus": "",
    "carrier": "",
    "efficiency": 1.0,
    "p_nom_extendable": False,
    "e_nom_extendable": False,
    "s_nom_extendable": False,
    "p_nom_max": math.inf,
    "e_nom_max": math.inf,
    "ramp_limit_up": math.nan,
    "ramp_limit_down": math.nan,
    "committable": False,
}
# pandas would read these names as missing values or as truth values.
MISREAD_NAMES = {"na", "n/a", "nan", "null", "none", "true", "false"}


class Tables:
    """Holds a finished network as PyPSA's components.

    Attributes:
        rows: The components, by PyPSA's name for their list and then by their own.
        kinds: The list that each flow went into.
        counts_steps: Whether the snapshots' `generators` weighting is 1 where it would be a fraction of an hour.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self.kinds: dict[Flow, str] = {}
        # A level that a rule reads, or whose size is tied or whose years are apart, cannot be one of PyPSA's stores.
        for flow in network.flows:
            if flow.stock and (flow.ports or flow.carrier or flow.stock.is_for_each_year):
                self._carry_by_link(flow)
        network.bus(OUTSIDE, OUTSIDE)
        self.rows: dict[str, dict[str, Row]] = network.rows | {"generators": {}, "links": {}, "stores": {}}
        for flow in network.flows:
            self.kinds[flow], row = self._component(flow)
            self.rows[self.kinds[flow]][flow.name] = row
        self.rows["generators"][f"{OUTSIDE}: supply"] = _generator(Flow("", min_pu=-1.0), OUTSIDE, 1.0)
        for row in self.rows["links"].values():
            row["carrier"] = row["carrier"] or self.rows["buses"][row["bus0"]]["carrier"]
        carriers = {row.get("carrier", "") for rows in self.rows.values() for row in rows.values()}
        self.rows["carriers"] = {name: {"co2_emissions": 0.0} for name in sorted(carriers - {""})}
        has_delays = any(port.delay_steps for flow in network.flows for port in flow.ports)
        self.counts_steps = has_delays and network.timeline.step_hours < 1

    def files(self, name: str) -> dict[str, str]:
        """Returns the text of each CSV file, by its name."""
        timeline = self._network.timeline
        snapshots = {
            "snapshot": pd.to_datetime(timeline.stamps_s, unit="s"),
            "objective": self._network.objective_hours,
            "stores": timeline.step_hours,
            "generators": 1.0 if self.counts_steps else timeline.step_hours,
        }
        files = {
            "network.csv": pd.DataFrame([{"name": name, "pypsa_version": PYPSA_VERSION}]).to_csv(index=False),
            "snapshots.csv": pd.DataFrame(snapshots).to_csv(),
        }
        for kind, rows in self.rows.items():
            files |= _csv_files(kind, rows) if rows else {}
        return files

    def _carry_by_link(self, level: Flow) -> None:
        """Makes a store a link that takes its level from the bus in one step, and hands it back in the next."""
        assert level.stock is not None
        network, (bus, loss_per_hour, opening, _) = self._network, level.stock
        hours = network.timeline.step_hours
        before = network.earlier(level.now, 1)
        if opening is not None:
            is_first = network.years.step_before >= np.arange(network.timeline.count)
            before = before * (~is_first).astype(float) + np.where(is_first, opening, 0.0)
        network.feed(bus, (before * (1 - loss_per_hour) ** hours - level.now) * (1 / hours), f"{level.name}: opening")
        level.stock = None

    def _component(self, flow: Flow) -> tuple[str, Row]:
        """Returns the simplest kind of component that can stand for a flow, and its attributes."""
        if flow.stock:
            return "stores", self._store(flow)
        ports = {port: _compact(factor) for port, factor in flow.ports.items() if np.any(factor)}
        (port, factor), *others = (ports or {Port(OUTSIDE): 1.0}).items()
        if not (others or flow.carrier or port.delay_steps) and (_equals(factor, 1) or _equals(factor, -1)):
            return "generators", _generator(flow, port.bus, factor)
        return "links", self._link(flow, ports)

    def _store(self, level: Flow) -> Row:
        assert level.stock is not None
        bus, loss_per_hour, opening, _ = level.stock
        # PyPSA takes no standing loss from the opening level.
        kept = (1 - loss_per_hour) ** self._network.timeline.step_hours
        ends = {"e_cyclic": opening is None, "e_initial": kept * (opening or 0.0)}
        return {"bus": bus, "standing_loss": loss_per_hour} | _size(level, "e") | ends

    def _link(self, flow: Flow, ports: dict[Port, Values]) -> Row:
        inlets = (port for port, factor in ports.items() if not port.delay_steps and _equals(factor, -1))
        inlet = next(inlets, Port(OUTSIDE))
        outlets = {port: factor for port, factor in ports.items() if port != inlet} or {Port(OUTSIDE): 1.0}
        row: Row = {"bus0": inlet.bus, "carrier": flow.carrier, "length": flow.length} | _operation(flow)
        # A delay is a whole number, in the unit of the `generators` weighting.
        delay_per_step = max(int(self._network.timeline.step_hours), 1)
        for number, (port, factor) in enumerate(outlets.items(), 1):
            suffix = str(number) if number > 1 else ""
            row |= {f"bus{number}": port.bus, f"efficiency{suffix}": factor}
            if port.delay_steps:
                row[f"delay{suffix}"] = port.delay_steps * delay_per_step
        return row


def readable_name(name: str) -> str:
    """Returns a component's name, with an ending where PyPSA would read it from CSV as something other than text."""
    try:
        float(name)
    except ValueError:
        if name.lower() not in MISREAD_NAMES:
            return name
    return f"{name}: main"


def _generator(flow: Flow, bus: str, sign: Values) -> Row:
    return {"bus": bus, "sign": sign} | _operation(flow)


def _operation(flow: Flow) -> Row:
    ramps = {f"ramp_limit_{way}": share for way, share in flow.ramps.items()}
    commitment = {"committable": True} if flow.is_committable else {}
    return _size(flow, "p") | {"marginal_cost": flow.marginal_cost} | ramps | commitment


def _size(flow: Flow, letter: str) -> Row:
    """Returns a flow's capacity and bounds. A given size with a cost is extendable, so that the objective counts it."""
    size, nominal = flow.size, f"{letter}_nom"
    bounds = {f"{letter}_min_pu": flow.min_pu, f"{letter}_max_pu": flow.max_pu}
    if size.is_given and not (size.annual_cost or size.module):
        return {nominal: size.most} | bounds
    choice = {"extendable": True, "min": size.least, "max": size.most, "mod": size.module}
    return {f"{nominal}_{key}": value for key, value in choice.items()} | {"capital_cost": size.annual_cost} | bounds


def _equals(values: Values, number: float) -> bool:
    return bool(np.all(values == number))


def _compact(value: Any) -> Any:
    """Returns a series that never changes as one number, and anything else as it is."""
    if isinstance(value, np.ndarray) and _equals(value, value.flat[0]):
        return float(value.flat[0])
    return value


def _csv_files(kind: str, rows: dict[str, Row]) -> dict[str, str]:
    """Returns the file of one kind of component, and a file for each of its attributes that changes over time."""
    names = [readable_name(name) for name in rows]
    static: dict[str, list[Any]] = {}
    files = {}
    for attribute in dict.fromkeys(key for row in rows.values() for key in row):
        default = DEFAULTS.get(attribute.rstrip("0123456789"), 0)
        values = [_compact(row.get(attribute, default)) for row in rows.values()]
        static[attribute] = [default if isinstance(value, np.ndarray) else value for value in values]
        if series := {name: one for name, one in zip(names, values, strict=True) if isinstance(one, np.ndarray)}:
            files[f"{kind}-{attribute}.csv"] = pd.DataFrame(series).to_csv()
    return {f"{kind}.csv": pd.DataFrame(static, pd.Index(names, name="name")).to_csv()} | files
