"""Checks the rules of a network that span several fields."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from h2plan_api.field_rules import is_enabled
from h2plan_api.problems import Problem
from h2plan_api.v1.network_pb2 import Network


def bus_names(network: Network) -> list[str]:
    """Returns the name and the aliases of every bus, with any repeats."""
    return [name for bus in network.buses for name in (bus.name, *bus.aliases)]


def repeated_names(named: Iterable[tuple[str, str]]) -> Iterator[Problem]:
    """Yields one problem for each name that is used more than once, given pairs of a list's path and a name in it."""
    seen: Counter[str] = Counter()
    for path, name in named:
        seen[name] += 1
        if name and seen[name] == 2:
            yield Problem(f"{path}.{name}", "this name is used twice")


def placement_problems(asset: Any, path: str) -> Iterator[Problem]:
    """Yields a problem if an asset has no bus, or if its `bus_shares` do not sum to 1."""
    shares = getattr(asset, "bus_shares", None)
    if not asset.bus and not shares:
        yield Problem(f"{path}.bus", "is missing; the network needs to know where this connects")
    elif shares and not math.isclose(total := sum(shares.values()), 1, abs_tol=1e-6):
        yield Problem(f"{path}.bus_shares", f"must sum to 1, not {total:.7g}")


def zero_rating_problems(network: Network, reinforced: Collection[str]) -> Iterator[Problem]:
    """Yields a problem for each line that has a rating of zero and is not among the reinforced ones."""
    for line in filter(is_enabled, network.lines):
        if line.HasField("rating_mva") and not line.rating_mva and line.name not in reinforced:
            fault = "may be 0 only with a reinforcement; leave it out for a line with no limit"
            yield Problem(f"network.lines.{line.name}.rating_mva", fault)


def network_problems(network: Network, path: str) -> Iterator[Problem]:
    """Yields the problems of a network's buses, limits and branches. Each single field must already be valid."""
    if not network.slack_bus:
        yield Problem(f"{path}.slack_bus", "is missing")
    limits = network.limits
    if limits.usual_voltage_deviation > limits.voltage_deviation:
        yield Problem(
            f"{path}.limits.usual_voltage_deviation", f"must be within voltage_deviation, {limits.voltage_deviation:g}"
        )
    yield from repeated_names((f"{path}.buses", name) for name in bus_names(network))
    branches: list[tuple[str, Any]] = [(f"{path}.lines", line) for line in network.lines]
    branches += [(f"{path}.transformers", transformer) for transformer in network.transformers]
    yield from repeated_names((kind, branch.name) for kind, branch in branches)

    buses = {name: bus for bus in network.buses for name in (bus.name, *bus.aliases)}
    for kind, branch in branches:
        if is_enabled(branch) and buses[branch.from_bus].name == buses[branch.to_bus].name:
            yield Problem(f"{kind}.{branch.name}.to_bus", "is the same bus as from_bus")
    for line in filter(is_enabled, network.lines):
        here = f"{path}.lines.{line.name}"
        from_kv, to_kv = buses[line.from_bus].voltage_kv, buses[line.to_bus].voltage_kv
        if from_kv != to_kv:
            yield Problem(here, f"joins {from_kv:g} kV to {to_kv:g} kV, which takes a transformer")
        if line.r_ohm_per_km == line.x_ohm_per_km == 0:
            yield Problem(here, "has no impedance; make its ends one bus, with `aliases`")
    for transformer in filter(is_enabled, network.transformers):
        here = f"{path}.transformers.{transformer.name}"
        if transformer.r_pu == transformer.x_pu == 0:
            yield Problem(here, "has no impedance")
        rating = transformer.rating_mva
        if not (rating.fixed or rating.follows or transformer.base_mva):
            yield Problem(f"{here}.rating_mva", "needs a number or `follows`")
