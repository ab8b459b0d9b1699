"""Fills in a case's defaults and checks it. Files and gRPC requests both pass through here."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from h2plan_api.cases import ASSET_KINDS, LOSSES_NAME, assets, capacities, is_electrical
from h2plan_api.network_checks import bus_names, network_problems, placement_problems, repeated_names
from h2plan_api.problems import Problem, raise_any
from h2plan_api.rules import Scope, fill_defaults, is_enabled, rule_problems
from h2plan_api.series import Floats, resolve
from h2plan_api.timeline import Timeline, time_problems
from h2plan_api.v1.assets_pb2 import Capacity, GridConnection, HydrogenDemand
from h2plan_api.v1.case_pb2 import GRID_CHECK_MODE_NONE, GRID_CHECK_MODE_REPORT, Case
from h2plan_api.v1.series_pb2 import TimeAxis


def checked_timeline(time: TimeAxis, path: str = "time") -> Timeline:
    fill_defaults(time)
    raise_any(rule_problems(time, Scope(), path))
    raise_any(time_problems(time, path))
    return Timeline.of(time)


def complete_case(case: Case) -> Timeline:
    """Fills in the defaults, in place. Raises InvalidInputError if the case cannot be studied."""
    timeline = checked_timeline(case.time)
    fill_defaults(case)
    has_grid = bool(case.network.buses)
    if not case.sizing.grid_check:
        case.sizing.grid_check = GRID_CHECK_MODE_REPORT if has_grid else GRID_CHECK_MODE_NONE
    nodes = [node.name for node in case.hydrogen_nodes]
    for _, asset in assets(case):
        if len(nodes) == 1 and getattr(asset, "hydrogen_node", None) == "":
            asset.hydrogen_node = nodes[0]

    names = {"asset": [name for _, name in _all_asset_names(case)], "hydrogen_node": nodes}
    if has_grid or case.network.lines or case.network.transformers:
        names["bus"] = bus_names(case.network)
    raise_any(rule_problems(case, Scope(timeline, names)))
    raise_any(_case_problems(case, timeline))
    return timeline


def connection_prices(connection: GridConnection, timeline: Timeline) -> tuple[Floats, Floats]:
    """The import and export price of each step."""
    import_price, export_price = (
        resolve(getattr(connection, own) if connection.HasField(own) else connection.price_per_mwh, timeline)
        for own in ("import_price_per_mwh", "export_price_per_mwh")
    )
    return import_price, export_price


def _all_asset_names(case: Case) -> list[tuple[str, str]]:
    return [(kind, asset.name) for kind in ASSET_KINDS for asset in getattr(case, kind)]


def _case_problems(case: Case, timeline: Timeline) -> Iterator[Problem]:
    yield from repeated_names(_all_asset_names(case))
    yield from repeated_names(("hydrogen_nodes", node.name) for node in case.hydrogen_nodes)
    if not any(assets(case)):
        yield Problem("", "the case has no enabled assets")
    if case.sizing.grid_check != GRID_CHECK_MODE_NONE:
        yield from _grid_problems(case)
    elif case.sizing.charge_losses:
        yield Problem("sizing.charge_losses", "needs a network, and `grid_check` set to report or enforce")
    for kind, asset in assets(case):
        path = f"{kind}.{asset.name}"
        if asset.name == LOSSES_NAME:
            yield Problem(f"{path}.name", "this name is kept for the AC losses")
        if case.hydrogen_nodes and getattr(asset, "hydrogen_node", None) == "":
            yield Problem(f"{path}.hydrogen_node", "is missing; the case has several")
        for quantity, capacity in capacities(asset):
            yield from _capacity_problems(case, asset, capacity, f"{path}.{quantity}")
        if isinstance(asset, GridConnection):
            yield from _connection_problems(asset, timeline, path)
        if isinstance(asset, HydrogenDemand) and not (
            asset.HasField("demand_kg_per_h") or asset.HasField("min_kg_per_year")
        ):
            yield Problem(path, "needs `demand_kg_per_h` or `min_kg_per_year`")


def _grid_problems(case: Case) -> Iterator[Problem]:
    if not case.network.buses:
        yield Problem("sizing.grid_check", "needs a network with buses")
        return
    yield from network_problems(case.network, "network")
    for kind, asset in assets(case):
        if is_electrical(asset):
            yield from placement_problems(asset, f"{kind}.{asset.name}")
    unrated = {asset.name for _, asset in assets(case) if not hasattr(asset, "power_mw")}
    for transformer in filter(is_enabled, case.network.transformers):
        for name in sorted(unrated.intersection(transformer.rating_mva.follows)):
            yield Problem(f"network.transformers.{transformer.name}.rating_mva.follows", f"{name} has no `power_mw`")


def _capacity_problems(case: Case, asset: Any, capacity: Capacity, path: str) -> Iterator[Problem]:
    has_cost = capacity.HasField("annual_cost") or capacity.HasField("capex") or capacity.HasField("fixed_om")
    largest = capacity.max if capacity.HasField("max") else np.inf
    if not has_cost and not capacity.HasField("fixed"):
        yield Problem(path, "needs a size, or a cost (`annual_cost` or `capex`) so that the study can size it")
    if capacity.fixed == np.inf and (has_cost or not isinstance(asset, GridConnection)):
        yield Problem(path, "only a grid connection with no capacity cost can be unlimited")
    if capacity.HasField("capex") and not case.finance.HasField("discount_rate"):
        yield Problem(f"{path}.capex", "needs `finance.discount_rate`")
    if capacity.min > largest:
        yield Problem(f"{path}.min", f"is above max, {largest:g}")
    elif capacity.unit_size and np.ceil(capacity.min / capacity.unit_size - 1e-9) > largest / capacity.unit_size + 1e-9:
        yield Problem(f"{path}.unit_size", "no whole number of units lies between min and max")


def _connection_problems(connection: GridConnection, timeline: Timeline, path: str) -> Iterator[Problem]:
    given = {field.name for field, _ in connection.ListFields()}
    if not given & {"import_mw", "export_mw"}:
        yield Problem(path, "needs `import_mw` or `export_mw`")
    is_open = {
        way: f"{way}_mw" in given and getattr(connection, f"{way}_mw") != Capacity(fixed=0)
        for way in ("import", "export")
    }
    unpriced = [way for way in is_open if is_open[way] and not given & {"price_per_mwh", f"{way}_price_per_mwh"}]
    yield from (Problem(path, f"needs `price_per_mwh` or `{way}_price_per_mwh`") for way in unpriced)
    if all(is_open.values()) and not unpriced:
        import_price, export_price = connection_prices(connection, timeline)
        if (dearer := np.flatnonzero(export_price > import_price + 1e-9)).size:
            step = int(dearer[0])
            yield Problem(
                path,
                f"export earns {export_price[step]:g} at {timeline.stamp(step)}, above the import price of "
                f"{import_price[step]:g}, so the plan would sell what it buys; give a plant's support as a negative "
                "`variable_cost_per_mwh`",
            )
