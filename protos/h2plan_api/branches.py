"""Describes a network's lines and transformers for DC power flow, and finds its loops."""

import math
from dataclasses import dataclass

from h2plan_api.field_rules import is_enabled
from h2plan_api.v1.network_pb2 import Network, Transformer

# A path or loop, by branch index: 1 where it runs from the branch's `from_bus` to its `to_bus`, and -1 against that.
Route = dict[int, int]
# For each bus: the buses next to it, each with the index of the branch and its sign that way.
Neighbours = dict[str, list[tuple[str, int, int]]]


@dataclass(frozen=True)
class Branch:
    """Describes a line or transformer for DC power flow. A branch with no rating has an infinite limit."""

    name: str
    from_bus: str
    to_bus: str
    reactance_pu: float | None  # on 1 MVA; None if it depends on what is built
    limit_mw: float
    shift_radians: float = 0.0


def main_names(network: Network) -> dict[str, str]:
    """Maps each bus name and alias to the main name of its bus."""
    return {name: bus.name for bus in network.buses for name in (bus.name, *bus.aliases)}


def rated_voltages_pu(transformer: Transformer, from_kv: float, to_kv: float) -> tuple[float, float]:
    """Returns the rated voltage of each winding, in p.u. of its bus's voltage.

    A winding's rated current in p.u. is the transformer's rating divided by this.
    """
    return (transformer.from_rated_kv or from_kv) / from_kv, (transformer.to_rated_kv or to_kv) / to_kv


def branches_of(network: Network) -> list[Branch]:
    """Returns the enabled lines, then the enabled transformers, with limits at the network's allowed loading."""
    main, voltages_kv = main_names(network), {bus.name: bus.voltage_kv for bus in network.buses}
    usable, branches = network.limits.loading_percent / 100, []
    for line in filter(is_enabled, network.lines):
        ends = main[line.from_bus], main[line.to_bus]
        line_pu = line.x_ohm_per_km * line.length_km / voltages_kv[ends[0]] ** 2
        limit_mw = usable * line.rating_mva if line.HasField("rating_mva") else math.inf
        branches.append(Branch(line.name, *ends, line_pu, limit_mw))
    for one in filter(is_enabled, network.transformers):
        base_mva, ends = one.base_mva or one.rating_mva.fixed, (main[one.from_bus], main[one.to_bus])
        reactance_pu = one.x_pu * one.tap_ratio / base_mva if base_mva else None
        # At 1 p.u. the winding with the higher rated voltage reaches its rated current first.
        rated_pu = max(rated_voltages_pu(one, voltages_kv[ends[0]], voltages_kv[ends[1]]))
        limit_mw = usable * one.rating_mva.fixed / rated_pu or math.inf
        branches.append(Branch(one.name, *ends, reactance_pu, limit_mw, math.radians(one.shift_degrees)))
    return branches


def loop_shift_radians(loop: Route, branches: list[Branch]) -> float:
    """Returns the sum of the phase shifts round a loop, in radians, less whole turns, which drive no flow."""
    return math.remainder(sum(sign * branches[place].shift_radians for place, sign in loop.items()), math.tau)


def routes_from(root: str, branches: list[Branch]) -> dict[str, Route]:
    """Returns the route from `root` to each bus that it can reach, along a breadth-first spanning tree."""
    neighbours: Neighbours = {}
    for place, branch in enumerate(branches):
        _join(neighbours, place, branch)
    return _routes(root, neighbours)


def loops_of(branches: list[Branch]) -> list[Route]:
    """Returns a cycle basis of the network, on which Kirchhoff's voltage law is written.

    Each branch outside a spanning tree closes one loop, and every loop of the network is a sum of these. A loop goes
    the shortest way over the tree and the branches that closed shorter ones, as short loops make a sparse model.
    """
    routes: dict[str, Route] = {}
    neighbours: Neighbours = {}
    lengths = {}
    for place, branch in enumerate(branches):
        if branch.from_bus not in routes:
            routes |= routes_from(branch.from_bus, branches)
        there, back = routes[branch.from_bus], routes[branch.to_bus]
        if place in there or place in back:
            _join(neighbours, place, branch)
        else:
            lengths[place] = len(there.keys() ^ back.keys())
    loops = {}
    for place in sorted(lengths, key=lengths.__getitem__):
        branch = branches[place]
        loops[place] = {place: 1} | _routes(branch.to_bus, neighbours, branch.from_bus)[branch.from_bus]
        _join(neighbours, place, branch)
    return [loops[place] for place in lengths]


def _join(neighbours: Neighbours, place: int, branch: Branch) -> None:
    neighbours.setdefault(branch.from_bus, []).append((branch.to_bus, place, 1))
    neighbours.setdefault(branch.to_bus, []).append((branch.from_bus, place, -1))


def _routes(root: str, neighbours: Neighbours, goal: str | None = None) -> dict[str, Route]:
    """Returns the route with the fewest branches from `root` to each bus, or at least to `goal`."""
    routes: dict[str, Route] = {root: {}}
    queue = [root]
    for bus in queue:
        if goal in routes:
            break
        for other, place, sign in neighbours.get(bus, []):
            if other not in routes:
                routes[other] = routes[bus] | {place: sign}
                queue.append(other)
    return routes
