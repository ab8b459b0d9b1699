"""Draws the grid. A case has no coordinates, so buses are placed by the branches between them."""

from collections.abc import Iterator, Sequence

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_api.v1.network_pb2 import GridMap, MappedBranch, MappedBus
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting.graph_layout import hops_from, stress_layout
from h2plan_files.reporting.plotting import INK, Chart, Json, plain
from h2plan_files.reporting.weak_spots import SPOTS_LISTED, WORDS, Spot, State, branch_spots, bus_spots

COLOURS = {State.SOUND: "#9aa5b1", State.NEAR: "#e6c200", State.HELD: "#e67e00", State.BROKEN: "#b2182b"}
# The layout's time grows with the square of the buses, and more than this cannot be told apart.
MOST_BUSES = 200
MOST_NAMED = 30
ASSETS_NAMED = 3


def grid_diagram(result: StudyResult) -> Chart:
    """Returns a drawing of the grid, coloured by how near each bus and branch comes to its limit.

    It is empty for fewer than two buses. Of a large grid it shows the `MOST_BUSES` nearest to the worst spots.
    """
    grid, at_buses, at_branches = result.grid_map, bus_spots(result), branch_spots(result)
    if len(grid.buses) < 2:
        return Chart("diagram", "", [], {})
    weak = [(spot, bus) for bus, spot in at_buses.items() if spot.state]
    weak += [(spot, one.from_bus) for one in grid.branches if (spot := at_branches.get(one.name, Spot())).state]
    places = _places(grid, [bus for _, bus in sorted(weak, reverse=True)])
    buses = [bus for bus in grid.buses if bus.name in places]
    branches = [one for one in grid.branches if one.from_bus in places and one.to_bus in places]

    unbuilt = {one.name for one in result.plan.assets if one.capacities and not any(own.size for own in one.capacities)}
    buses = [MappedBus(name=bus.name, voltage_kv=bus.voltage_kv, assets=_without(bus.assets, unbuilt)) for bus in buses]

    data: list[Json] = []
    for state in State:
        own_branches = [one for one in branches if at_branches.get(one.name, Spot()).state == state]
        data += _branch_traces(own_branches, at_branches, places, state)
    worst = sorted(branches, key=lambda one: at_branches.get(one.name, Spot()), reverse=True)[:SPOTS_LISTED]
    labels = [_label(one, spot, places) for one in worst if (spot := at_branches.get(one.name, Spot())).is_weak]
    for state in State:
        if own_buses := [bus for bus in buses if at_buses.get(bus.name, Spot()).state == state]:
            data.append(_bus_trace(own_buses, at_buses, places, state, len(buses) <= MOST_NAMED))
    for trace in {trace["name"]: trace for trace in data if trace["mode"] != "markers"}.values():
        trace["showlegend"] = True
    title = "The grid and its weak spots. Large buses have assets; point at a place for its figures"
    if len(buses) < len(grid.buses):
        title += f". Of {len(grid.buses):,} buses, these are the nearest to the worst spots"
    layout = {"xaxis": {"visible": False}, "yaxis": {"visible": False}, "legend": {"orientation": "h"}}
    return Chart("diagram", title, data, layout | {"showlegend": True, "hovermode": "closest", "annotations": labels})


def _without(names: Sequence[str], unwanted: set[str]) -> list[str]:
    return [name for name in names if name not in unwanted]


def _label(branch: MappedBranch, spot: Spot, places: dict[str, Floats]) -> Json:
    x, y = ((places[branch.from_bus] + places[branch.to_bus]) / 2).tolist()
    style = {"showarrow": False, "yshift": -16, "bgcolor": "#ffffffcc", "bordercolor": COLOURS[spot.state]}
    return {"x": x, "y": y, "text": plain(branch.name), "font": {"size": 11}} | style


def _places(grid: GridMap, weak_buses: Sequence[str]) -> dict[str, Floats]:
    """Returns the position of each bus that is drawn, so that distances on the page follow the hops between buses.

    The long way lies across the page, with the slack bus to the left.
    """
    neighbours: dict[str, set[str]] = {bus.name: set() for bus in grid.buses}
    for branch in grid.branches:
        neighbours[branch.from_bus].add(branch.to_bus)
        neighbours[branch.to_bus].add(branch.from_bus)
    names = list(neighbours)
    if len(names) > MOST_BUSES:
        names = list(hops_from(list(dict.fromkeys(weak_buses))[:MOST_NAMED] or names[:1], neighbours))[:MOST_BUSES]
    drawn = set(names)
    points = stress_layout({name: neighbours[name] & drawn for name in names})
    points = points @ np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2].T
    points[:, 0] *= -1 if points[0, 0] > points[:, 0].mean() else 1
    return dict(zip(names, points.round(3), strict=True))


def _branch_traces(
    branches: Sequence[MappedBranch], spots: dict[str, Spot], places: dict[str, Floats], state: State
) -> Iterator[Json]:
    if not branches:
        return
    ends = np.array([[places[one.from_bus], places[one.to_bus]] for one in branches])
    x, y = ([value for pair in ends[:, :, axis].tolist() for value in (*pair, None)] for axis in (0, 1))
    line = {"color": COLOURS[state], "width": 5 if state else 2}
    yield _trace(state) | {"mode": "lines", "x": x, "y": y, "line": line, "hoverinfo": "skip"}
    # Plotly shows a hint only at a point, so each branch gets a small one in its middle.
    hints = [_hint(one.name, spots.get(one.name, Spot())) for one in branches]
    marker = {"color": COLOURS[state], "size": 4}
    yield _trace(state) | _at(ends.mean(axis=1)) | {"mode": "markers", "marker": marker, "hovertext": hints}


def _bus_trace(
    buses: Sequence[MappedBus], spots: dict[str, Spot], places: dict[str, Floats], state: State, names_all: bool
) -> Json:
    def label(bus: MappedBus) -> str:
        if not names_all:
            return plain(bus.name) if state and len(buses) <= MOST_NAMED else ""
        assets = ", ".join(bus.assets[:ASSETS_NAMED]) + ", ..." * (len(bus.assets) > ASSETS_NAMED)
        return f"<b>{plain(bus.name)}</b>" + f"<br>{plain(assets)}" * bool(assets)

    hints = [
        _hint(f"{bus.name} ({bus.voltage_kv:g} kV)", spots.get(bus.name, Spot()), ", ".join(bus.assets))
        for bus in buses
    ]
    sizes = [(16 if bus.assets else 9) * (1 if names_all else 0.7) for bus in buses]
    marker = {"color": COLOURS[state], "size": sizes, "opacity": 1, "line": {"color": INK, "width": 1}}
    text = {"text": list(map(label, buses)), "textposition": "top center", "textfont": {"size": 11}}
    shown = {"mode": "markers+text", "marker": marker, "hovertext": hints, "cliponaxis": False}
    return _trace(state) | _at(np.array([places[bus.name] for bus in buses])) | shown | text


def _trace(state: State) -> Json:
    name = WORDS[state]
    return {"type": "scatter", "name": name, "legendgroup": name, "showlegend": False, "hoverinfo": "text"}


def _at(points: Floats) -> Json:
    return {"x": points[:, 0].tolist(), "y": points[:, 1].tolist()}


def _hint(name: str, spot: Spot, assets: str = "") -> str:
    return "<br>".join(map(plain, filter(None, [name, spot.finding, assets])))
