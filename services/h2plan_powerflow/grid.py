"""Describes the energised part of a network in per unit, on a base of 1 MVA."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from h2plan_api.branches import rated_voltages_pu
from h2plan_api.field_rules import is_enabled
from h2plan_api.time.series import Floats, Ints
from h2plan_api.v1.network_pb2 import Bus, Line, Network, Transformer

# Stands in for a rating of zero, at which neither a loading nor a transformer's impedance would be finite.
LEAST_RATING_MVA = 1e-3


@dataclass(frozen=True)
class Branch:
    """Describes a line or a transformer as a pi equivalent between two bus indices."""

    name: str
    from_bus: int
    to_bus: int
    impedance_pu: complex
    rating_mva: float  # NaN if it has none
    susceptance_pu: float = 0.0
    transformer: Transformer | None = None
    # The voltage at which the rating holds, at each end.
    rated_voltages_pu: tuple[float, float] = (1.0, 1.0)

    def rated(self, rating_mva: float) -> "Branch":
        """Returns a copy of this transformer with the given rating, in MVA.

        Unless `base_mva` is given, its impedance is on its own rating, and so shrinks as that grows.
        """
        assert self.transformer is not None
        base_mva = self.transformer.base_mva or rating_mva
        impedance_pu = complex(self.transformer.r_pu, self.transformer.x_pu) / base_mva
        return replace(self, rating_mva=rating_mva, impedance_pu=impedance_pu)


@dataclass(frozen=True)
class Grid:
    """Holds the buses and branches that are connected to the slack bus, and lists the buses that are not."""

    buses: list[Bus]
    branches: list[Branch]
    slack_bus: int
    slack_voltage_pu: float
    # Every name of an energised bus, aliases too.
    bus_index: Mapping[str, int]
    cut_off_buses: list[Bus]

    @classmethod
    def of(cls, network: Network, rated_power_mw: Mapping[str, float]) -> "Grid":
        """Builds the grid from a network's enabled branches.

        `rated_power_mw` gives each asset's rating, for the transformers whose own rating follows it.
        """
        lines = list(filter(is_enabled, network.lines))
        transformers = list(filter(is_enabled, network.transformers))
        reached = _reached_from_slack(network, [*lines, *transformers])
        buses = [bus for bus in network.buses if bus.name in reached]
        index = {name: place for place, bus in enumerate(buses) for name in (bus.name, *bus.aliases)}
        branches = [_line(line, index, buses) for line in lines if line.from_bus in index]
        branches += [_transformer(one, index, buses, rated_power_mw) for one in transformers if one.from_bus in index]
        cut_off = [bus for bus in network.buses if bus.name not in reached]
        return cls(buses, branches, index[network.slack_bus], network.slack_voltage_pu, index, cut_off)

    @property
    def ratings_mva(self) -> Floats:
        """Returns each branch's rating in MVA, or NaN if it has none."""
        return np.array([branch.rating_mva for branch in self.branches])

    @property
    def rated_currents_pu(self) -> tuple[Floats, Floats]:
        """Returns the branches' rated currents in p.u., at their from ends and at their to ends."""
        voltages_pu = np.array([branch.rated_voltages_pu for branch in self.branches]).reshape(-1, 2)
        return self.ratings_mva / voltages_pu[:, 0], self.ratings_mva / voltages_pu[:, 1]

    @property
    def tap_ratios(self) -> Floats:
        """Returns each branch's off-nominal tap ratio, which is 1 for a line."""
        return np.array([branch.transformer.tap_ratio if branch.transformer else 1.0 for branch in self.branches])

    @property
    def shifts_radians(self) -> Floats:
        """Returns each branch's phase shift in radians, which is 0 for a line."""
        return np.radians([branch.transformer.shift_degrees if branch.transformer else 0.0 for branch in self.branches])

    @property
    def branch_ends(self) -> tuple[Ints, Ints]:
        """Returns the indices of the branches' from buses, and those of their to buses."""
        ends = np.array([(branch.from_bus, branch.to_bus) for branch in self.branches], dtype=np.int64).reshape(-1, 2)
        return ends[:, 0], ends[:, 1]

    def with_rating(self, index: int, rating_mva: float) -> "Grid":
        """Returns a copy of the grid in which the transformer at `index` has the given rating, in MVA."""
        branches = list(self.branches)
        branches[index] = branches[index].rated(rating_mva)
        return replace(self, branches=branches)


def followed_mva(transformer: Transformer, rated_power_mw: Mapping[str, float]) -> float:
    """Returns the rating in MVA that a transformer takes from the assets it follows, before its minimum applies."""
    rating = transformer.rating_mva
    return (rating.factor or 1) * sum(rated_power_mw.get(name, 0) for name in rating.follows)


def _reached_from_slack(network: Network, branches: list[Line | Transformer]) -> set[str]:
    main_name = {name: bus.name for bus in network.buses for name in (bus.name, *bus.aliases)}
    neighbours: dict[str, set[str]] = {bus.name: set() for bus in network.buses}
    for branch in branches:
        one, other = main_name[branch.from_bus], main_name[branch.to_bus]
        neighbours[one].add(other)
        neighbours[other].add(one)
    reached, edge = set[str](), {main_name[network.slack_bus]}
    while edge:
        reached |= edge
        edge = {bus for name in edge for bus in neighbours[name]} - reached
    return reached


def _line(line: Line, index: Mapping[str, int], buses: list[Bus]) -> Branch:
    base_ohm = buses[index[line.from_bus]].voltage_kv ** 2
    return Branch(
        line.name,
        index[line.from_bus],
        index[line.to_bus],
        impedance_pu=complex(line.r_ohm_per_km, line.x_ohm_per_km) * line.length_km / base_ohm,
        rating_mva=max(line.rating_mva, LEAST_RATING_MVA) if line.HasField("rating_mva") else np.nan,
        susceptance_pu=line.b_us_per_km * 1e-6 * line.length_km * base_ohm,
    )


def _transformer(
    transformer: Transformer, index: Mapping[str, int], buses: list[Bus], rated_power_mw: Mapping[str, float]
) -> Branch:
    rating = transformer.rating_mva
    rating_mva = rating.fixed or np.nan
    if rating.follows:
        rating_mva = max(followed_mva(transformer, rated_power_mw), rating.min, LEAST_RATING_MVA)
    ends = index[transformer.from_bus], index[transformer.to_bus]
    rated_pu = rated_voltages_pu(transformer, buses[ends[0]].voltage_kv, buses[ends[1]].voltage_kv)
    unrated = Branch(transformer.name, *ends, 0j, np.nan, transformer=transformer, rated_voltages_pu=rated_pu)
    return unrated.rated(rating_mva)
