"""Collects a network's components, and states rules in PyPSA's own terms, so that none needs a custom constraint.

- A rule on flows is the balance of a helper bus, which each of those flows reaches through a further port of its link.
- A rule on a sum over time has a store at that bus, which is empty at the end of each window.
- Two sizes are tied by a global constraint on the sum of length times capacity, with lengths of 1 and -1.
- A size enters a rule as a link that always runs at that size.
"""

from typing import Any

import numpy as np

from h2plan_api.time.series import Floats, Ints
from h2plan_api.time.timeline import Timeline
from h2plan_api.time.years import Years
from h2plan_files.pypsa_export.flows import Flow, Port, Size, Stock, Sum, Values, total

# The attributes of one component, by PyPSA's names.
Row = dict[str, Any]
RULE_CARRIER = "rule"


class Network:
    """Holds the components of a PyPSA network until they are written.

    Attributes:
        flows: What becomes generators, links and stores.
        rows: The other components, by PyPSA's name for their list and then by their own.
        objective_hours: The weight of each step in the objective.
    """

    def __init__(self, timeline: Timeline, years: Years) -> None:
        self.timeline, self.years = timeline, years
        self.objective_hours: Floats = years.hours_per_step * years.weights[years.of_step]
        self.flows: list[Flow] = []
        self.rows: dict[str, dict[str, Row]] = {
            kind: {} for kind in ("buses", "loads", "lines", "transformers", "global_constraints")
        }
        self._tie_count = 0
        self._size_flows: dict[Flow, Sum] = {}

    def bus(self, name: str, carrier: str, v_nom: float = 1.0) -> str:
        """Adds a bus unless it is there, and returns its name."""
        self.rows["buses"].setdefault(name, {"carrier": carrier, "v_nom": v_nom})
        return name

    def add(self, flow: Flow) -> Flow:
        """Adds a flow and returns it."""
        self.flows.append(flow)
        return flow

    def feed(self, bus: str, injection: Sum, load_name: str = "") -> None:
        """Feeds a sum into a bus. Its flows get ports there, and its constant becomes a load of that name."""
        for flow, factor, delay_steps in injection.terms:
            port = Port(bus, delay_steps)
            flow.ports[port] = flow.ports.get(port, 0.0) + factor
        if np.any(injection.constant):
            self.rows["loads"][load_name or bus] = {"bus": bus, "p_set": -injection.constant}

    def earlier(self, flows: Sum, steps: int) -> Sum:
        """Returns a sum with constant factors as it was some steps before, round the period or its weather year."""
        now = np.arange(self.timeline.count)
        then = now
        for _ in range(steps):
            then = self.years.step_before[then]
        delays = (now - then) % self.timeline.count
        shifted = (
            Sum(tuple((flow, factor, int(delay)) for flow, factor, _ in flows.terms)) * (delays == delay).astype(float)
            for delay in np.unique(delays)
        )
        return total(shifted) + flows.constant

    def require_at_most(self, name: str, left: Sum, right: Sum | Values = 0.0, windows: Ints | None = None) -> None:
        """Keeps one sum at or below another, in each step or over each run of steps with one number in `windows`."""
        self.require_equal(name, left + self.add(Flow(f"{name} (slack)")).now, right, windows)

    def require_equal(self, name: str, left: Sum, right: Sum | Values = 0.0, windows: Ints | None = None) -> None:
        """Keeps two sums equal, in each step or over each run of steps with one number in `windows`."""
        self.feed(self.bus(name, RULE_CARRIER), -left + right)
        if windows is None or np.diff(windows).all():
            return
        is_open = np.append(np.diff(windows) == 0, False).astype(float)
        self.add(Flow(f"{name} (running total)", min_pu=-is_open, max_pu=is_open, stock=Stock(name, 0.0, 0.0)))

    def bound(self, flow: Flow, key: str, least: Values | None = None, most: Values | None = None) -> None:
        """Bounds a flow in its own unit. `most` may be infinite in some steps."""
        size = flow.size.most
        if flow.size.is_given and 0 < size < np.inf:
            flow.min_pu = flow.min_pu if least is None else np.maximum(flow.min_pu, least / size)
            flow.max_pu = flow.max_pu if most is None else np.minimum(flow.max_pu, most / size)
            return
        if least is not None:
            self.require_at_most(f"{key} (from below)", -flow.now, -least)
        if most is not None:
            applies = np.isfinite(most)
            self.require_at_most(f"{key} (from above)", flow.now * applies.astype(float), np.where(applies, most, 0))

    def sized_like(self, leader: Flow, follower: Flow) -> Flow:
        """Adds a flow that has the size of another, at no further cost, and returns it."""
        follower.size = Size(leader.size.least, leader.size.most)
        if not leader.size.is_given:
            self.tie(f"size of {follower.name}", [self.carrier_of(leader, 1), self.carrier_of(follower, -1)])
        return self.add(follower)

    def size_of(self, flow: Flow) -> Sum:
        """Returns a flow's size, for use in a rule."""
        if flow.size.is_given:
            return Sum(constant=flow.size.most)
        if flow not in self._size_flows:
            self._size_flows[flow] = self.sized_like(flow, Flow(f"{flow.name}: size", min_pu=1.0)).now
        return self._size_flows[flow]

    def carrier_of(self, flow: Flow, length: float) -> str:
        """Returns the carrier by which a tie finds a flow, and gives the flow its weight in all ties."""
        flow.carrier, flow.length = flow.carrier or self.new_carrier(), length
        return flow.carrier

    def new_carrier(self) -> str:
        """Returns a carrier that no component has yet. PyPSA would misread some of the characters in a name."""
        self._tie_count += 1
        return f"size {self._tie_count}"

    def tie(self, name: str, carriers: list[str], constant: float = 0.0) -> None:
        """Requires length times capacity to sum to a constant, over the links and lines of some carriers."""
        self.rows["global_constraints"][name] = {
            "type": "transmission_volume_expansion_limit",
            "carrier_attribute": ", ".join(carriers),
            "sense": "==",
            "constant": constant,
        }
