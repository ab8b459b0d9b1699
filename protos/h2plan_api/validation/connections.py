"""Checks grid connections, the PPAs that are delivered through them, and links between buses."""

from collections.abc import Iterator

import numpy as np

from h2plan_api.branches import branches_of, main_names, routes_from
from h2plan_api.cases import connection_prices, largest_size
from h2plan_api.field_rules import is_enabled
from h2plan_api.problems import Problem
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.assets_pb2 import Capacity, GridConnection, Link, Ppa
from h2plan_api.v1.case_pb2 import GRID_CHECK_MODE_NONE, Case
from h2plan_api.v1.network_pb2 import FLOW_DC

QUARTER_HOURS = 0.25


def connection_problems(case: Case, connection: GridConnection, timeline: Timeline, path: str) -> Iterator[Problem]:
    """Yields the problems of a connection's limits, prices and peak charges."""
    given = {field.name for field, _ in connection.ListFields()}
    if not given & {"import_mw", "export_mw"}:
        yield Problem(path, "needs `import_mw` or `export_mw`")
    is_open = {
        way: f"{way}_mw" in given and getattr(connection, f"{way}_mw") != Capacity(fixed=0)
        for way in ("import", "export")
    }
    unpriced = [way for way in is_open if is_open[way] and not given & {"price_per_mwh", f"{way}_price_per_mwh"}]
    yield from (Problem(path, f"needs `price_per_mwh` or `{way}_price_per_mwh`") for way in unpriced)
    # A PPA's surplus is resold at the export price, even where nothing is exported.
    has_ppa = any(is_enabled(ppa) and ppa.connection == connection.name for ppa in case.ppas)
    resells = has_ppa and given & {"price_per_mwh", "export_price_per_mwh"}
    if is_open["import"] and (is_open["export"] or resells) and not unpriced:
        import_price, export_price = connection_prices(connection, timeline)
        if (dearer := np.flatnonzero(export_price > import_price + 1e-9)).size:
            step = int(dearer[0])
            yield Problem(
                path,
                f"export earns {export_price[step]:g} at {timeline.stamp(step)}, above the import price of "
                f"{import_price[step]:g}, so the plan would sell what it buys; give a plant's support as a negative "
                "`variable_cost_per_mwh`",
            )
    for index, charge in enumerate(connection.peak_charges):
        first, last = charge.from_hour, charge.to_hour
        if first == last or first % QUARTER_HOURS or last % QUARTER_HOURS:
            fault = f"from {first:g} to {last:g} must join two different quarters of an hour"
            yield Problem(f"{path}.peak_charges[{index}]", fault)


def ppa_problems(case: Case, ppa: Ppa, path: str) -> Iterator[Problem]:
    """Yields a problem if a PPA has no output, or its connection can neither deliver nor resell it."""
    if not (ppa.baseload or ppa.HasField("availability") or ppa.HasField("pv") or ppa.HasField("wind")):
        yield Problem(path, "needs `availability`, `pv`, `wind` or `baseload: true`")
    connection = next(one for one in case.grid_connections if one.name == ppa.connection)
    if not (is_enabled(connection) and connection.HasField("import_mw") and largest_size(connection.import_mw)):
        yield Problem(f"{path}.connection", f"{connection.name} must be enabled and have an `import_mw` above 0")
    elif not (connection.HasField("price_per_mwh") or connection.HasField("export_price_per_mwh")):
        fault = f"{connection.name} needs `price_per_mwh` or `export_price_per_mwh`, at which a surplus is resold"
        yield Problem(f"{path}.connection", fault)


def link_problems(case: Case, link: Link, path: str) -> Iterator[Problem]:
    """Yields a problem if a link would do nothing, or feeds a part of the grid that the AC flow cannot reach."""
    network = case.network
    if network.flow != FLOW_DC or not network.buses:
        yield Problem(path, "needs `network.flow: dc`, as a copper plate carries any flow by itself")
        return
    main = main_names(network)
    if main[link.from_bus] == main[link.to_bus]:
        yield Problem(f"{path}.to_bus", "is the same bus as from_bus")
    elif case.sizing.grid_check != GRID_CHECK_MODE_NONE and network.slack_bus:
        reached = routes_from(main[network.slack_bus], branches_of(network))
        for bus in sorted({link.from_bus, link.to_bus}):
            if main[bus] not in reached:
                fault = f"no line joins {bus} to the slack bus, as the AC flow needs; set `sizing.grid_check: none`"
                yield Problem(path, fault)
