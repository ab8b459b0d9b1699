"""Draws the charts of a study's report."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np

from h2plan_api.time.series import Floats, by_name, floats
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.plan_pb2 import BOOK_COMMITMENTS_MWH
from h2plan_api.v1.powerflow_pb2 import GridCheck
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting.grid_diagram import grid_diagram
from h2plan_files.reporting.hydrogen_sections import hydrogen_flows_kg_per_h, lcoh_parts, stored_kg
from h2plan_files.reporting.life_charts import life_charts
from h2plan_files.reporting.life_years import series_year
from h2plan_files.reporting.plotting import COLOURS, MAX_POINTS, Chart, Json, axes, date_text, level_line, packed, plain
from h2plan_files.reporting.product_sections import cost_parts, main_products
from h2plan_files.reporting.sections import LEAST_COST, amount, has_costs_to_share, is_trading
from h2plan_files.reporting.tables import dispatch_columns, node_units

BEFORE, AFTER = "#d55e00", "#0072b2"
CURVE_POINTS = 500
MAX_ELEMENTS = 40
FIRST_VIEW_S = 14 * 86400
LEAST_SHOWN = 1e-6
MOST_DAYS_BY_STEP, MOST_DAYS_BY_DAY = 14, 731


def charts_of(result: StudyResult) -> list[Chart]:
    """Returns every chart for which the result has data, or none if it has no plan."""
    if not result.plan.assets:
        return []
    over_time = [_hydrogen(result), *_operation(result), *_market(result)]
    over_time += _grid(result) if result.grid_check.voltages_pu else []
    charts = [
        *_costs(result),
        *life_charts(result),
        *(_in_its_year(chart, result) for chart in over_time),
        _trade(result),
        grid_diagram(result),
    ]
    return [chart for chart in charts if chart.data]


def _in_its_year(chart: Chart, result: StudyResult) -> Chart:
    """Returns a chart of series with the project year that it shows in its title, before any hint."""
    what, separator, hint = chart.title.partition(";")
    return replace(chart, title=what + series_year(result) + separator + hint)


def _waterfall(section: str, title: str, parts: dict[str, float], total: str, unit: str) -> Chart:
    values = [*parts.values(), sum(parts.values())]
    bars = {
        "type": "waterfall",
        "x": [*map(plain, parts), total],
        "y": values,
        "text": [amount(value, 3) for value in values],
        "textposition": "outside",
        "cliponaxis": False,
        "measure": ["relative"] * len(parts) + ["total"],
        "increasing": {"marker": {"color": COLOURS[1]}},
        "decreasing": {"marker": {"color": COLOURS[2]}},
        "totals": {"marker": {"color": COLOURS[0]}},
        "connector": {"line": {"color": "#bbbbbb", "width": 1}},
    }
    return Chart(section, title, [bars] if parts else [], axes("", unit, showlegend=False))


def _costs(result: StudyResult) -> Iterator[Chart]:
    money = plain(result.currency or "Cost")
    yield _waterfall("lcoh", "Cost of hydrogen (LCOH), by part", lcoh_parts(result), "LCOH", f"{money} per kg")
    for product in main_products(result):
        title, unit = f"Levelised cost of {product.name}, by part", f"{money} per {product.unit}"
        yield _waterfall("products", title, cost_parts(product), plain(product.name), unit)
    if has_costs_to_share(result):
        items = [item for item in result.economics.items if abs(item.annual_cost) > LEAST_COST]
        parts = {f"{item.asset} {item.cause}": item.annual_cost for item in items}
        yield _waterfall("costs", "Annual cost, by component", parts, "total", f"{money} per year")


def _hydrogen(result: StudyResult) -> Chart:
    """Returns the chart of hydrogen flows in kg/h and of the stock in kg, over the whole period.

    It shows each step of a short period, and otherwise means of days or weeks.
    """
    timeline, stored = Timeline.of(result.time), stored_kg(result)
    days = timeline.count * timeline.step_hours / 24
    mean_hours, means_of = (
        (168, "weekly") if days > MOST_DAYS_BY_DAY else (24, "daily") if days > MOST_DAYS_BY_STEP else (0, "")
    )
    group = max(round(mean_hours / timeline.step_hours), 1)
    starts = np.arange(0, timeline.count, group)
    axis = {"type": "scatter", "mode": "lines", "x0": date_text(timeline.start_s), "dx": 1000 * timeline.step_s * group}

    def means(values: Floats) -> Json:
        return packed(np.add.reduceat(values, starts) / np.diff([*starts, timeline.count]))

    data = [
        axis | {"name": name, "y": means(rates), "line": {"color": colour, "width": 1.5, "shape": "hv"}}
        for (name, rates), colour in zip(hydrogen_flows_kg_per_h(result).items(), COLOURS, strict=False)
    ]
    layout = axes("", "kg/h", showlegend=True, hovermode="x unified", legend={"orientation": "h"})
    layout |= {"xaxis": {"type": "date"}, "margin": {"l": 70, "r": 70, "t": 16, "b": 50}}
    layout["yaxis"]["rangemode"] = "tozero"
    if data and stored.max() > LEAST_SHOWN:
        shading = {"fill": "tozeroy", "fillcolor": "#55555522", "line": {"width": 0}, "yaxis": "y2"}
        data.append(axis | shading | {"name": "In store (right axis)", "y": means(stored)})
        side = {"overlaying": "y", "side": "right", "showgrid": False, "rangemode": "tozero"}
        layout["yaxis2"] = side | {"title": {"text": "kg"}}
    return Chart("hydrogen", "Hydrogen over the whole period" + f", as {means_of} means" * (group > 1), data, layout)


def _operation(result: StudyResult) -> Iterator[Chart]:
    timeline = Timeline.of(result.time)
    columns = {name: values for name, values in dispatch_columns(result).items() if np.abs(values).max() > LEAST_SHOWN}
    assets = list(dict.fromkeys(name.partition(".")[0] for name in columns))
    group = -(-timeline.count // MAX_POINTS)
    starts = np.arange(0, timeline.count, group)
    note = f", as means of {group} steps" if group > 1 else ""

    def named(quantity: str, among: Container[str] = assets, label: str = "") -> Iterator[tuple[Json, Floats]]:
        for index, asset in enumerate(assets):
            if asset in among and (values := columns.get(f"{asset}.{quantity}")) is not None:
                line = {"color": COLOURS[index % len(COLOURS)], "width": 1.5} | ({"dash": "dot"} if label else {})
                yield {"type": "scatter", "mode": "lines", "name": f"{asset} {label}".strip(), "line": line}, values

    def over_time(title: str, traces: Iterable[tuple[Json, Floats]], unit: str, is_level: bool = False) -> Chart:
        # A level is that at the end of its step.
        first_s = timeline.start_s + (timeline.step_s if is_level else 0)
        axis = {"x0": date_text(first_s), "dx": 1000 * timeline.step_s * group}
        data = []
        for trace, values in traces:
            means = np.add.reduceat(values, starts) / np.diff([*starts, timeline.count])
            trace["line"]["shape"] = "linear" if is_level else "hv"
            data.append(trace | axis | {"y": packed(means)})
        layout = axes("", unit, showlegend=True, hovermode="x unified")
        shown = [axis["x0"], date_text(min(timeline.start_s + FIRST_VIEW_S, timeline.end_s))]
        layout["xaxis"] = {"type": "date", "range": shown, "rangeslider": {"thickness": 0.15}}
        return Chart("operation", title + note, data, layout)

    yield over_time("Power fed in (+) and drawn (-); drag the lower strip to move in time", named("power_mw"), "MW")
    if ppas := {asset.name for asset in result.plan.assets if asset.kind == "ppas"}:
        traces = [*named("delivered_mw", ppas), *named("resold_mw", ppas, "resold"), *named("bought_mw")]
        yield over_time("Power delivered by PPAs and bought from the grid, and what is resold", traces, "MW")
    yield over_time("Running units", [*named("running_units"), *named("standby_units", label="on standby")], "Units")
    yield over_time("Hydrogen in store", named("level_kg"), "kg", True)
    for node in result.plan.trace.nodes:
        unit = node.unit.lower()
        vented = [(trace, -values) for trace, values in named(f"vented_{unit}_per_h", [node.name], "vented")]
        traces = [*named(f"{node.name}_{unit}_per_h"), *vented]
        yield over_time(f"Flows of {node.name}, fed in (+) and drawn (-)", traces, f"{node.unit}/h")
        at_node = [one.name for one in result.plan.assets if any(flow.node == node.name for flow in one.flows)]
        yield over_time(f"Stock of {node.name}", named("level", at_node), node.unit, True)
    kinds = {asset.kind for asset in result.plan.assets if f"{asset.name}.level_mwh" in columns}
    stores = [word for kind, word in [("batteries", "batteries"), ("hydro_plants", "reservoirs")] if kind in kinds]
    yield over_time(f"Energy in {' and '.join(stores)}", named("level_mwh"), "MWh", True)
    curves = [trace | _duration(values, timeline) for trace, values in named("power_mw")]
    yield Chart("operation", "Duration curves of power", curves, axes("Hours above", "MW", showlegend=True))


def _market(result: StudyResult) -> Iterator[Chart]:
    market, timeline, money = result.plan.market, Timeline.of(result.time), plain(result.currency or "Cost")

    def curves(section: str, title: str, unit: str, series: dict[str, Floats]) -> Chart:
        shown = _worst({name: np.abs(own) for name, own in series.items() if np.abs(own).max() > LEAST_SHOWN})
        data = [
            {"type": "scatter", "mode": "lines", "name": name, "line": {"color": colour, "width": 1.5}}
            | _duration(series[name], timeline)
            for name, colour in zip(shown, cycle(COLOURS))
        ]
        return Chart(section, f"Duration curves of {title}", data, axes("Hours above", unit, showlegend=True))

    prices = by_name(market.power_prices_per_mwh)
    chart = curves("market", "the price of power", f"{money} per MWh", prices)
    if prices:
        # A few hours of scarcity would flatten all the others.
        low, high = np.percentile(list(prices.values()), [0, 99])
        chart.layout["yaxis"]["range"] = [min(1.1 * low, 0), max(1.3 * high, 1)]
    yield chart
    yield curves("market", "the price of hydrogen", f"{money} per kg", by_name(market.hydrogen_prices_per_kg))
    for node, own in by_name(market.node_prices).items():
        yield curves("market", f"the price of {node}", f"{money} per {node_units(result.plan)[node]}", {node: own})
    yield curves("market", "the flows", "MW", by_name(market.flows_mw))
    columns = dispatch_columns(result)
    regulated = {
        name.removesuffix(".regulated_up_mw"): up_mw - columns[name.replace(".regulated_up_", ".regulated_down_")]
        for name, up_mw in columns.items()
        if name.endswith(".regulated_up_mw")
    }
    yield curves("regulation", "regulation, up (+) and down (-)", "MW", regulated)


def _trade(result: StudyResult) -> Chart:
    timeline, data = Timeline.of(result.time), []
    axis = {"type": "scatter", "mode": "lines", "x0": date_text(timeline.start_s), "dx": 1000 * timeline.step_s}
    entries = [one for one in result.plan.ledger if one.book == BOOK_COMMITMENTS_MWH or one.item == "available"]
    for entry, colour in zip(entries, cycle(COLOURS)):
        power_mw = np.abs(floats(entry.amounts)) / timeline.step_hours
        if power_mw.max() > LEAST_SHOWN:
            line = {"color": colour, "width": 1.5, "shape": "hv"}
            data.append(axis | {"name": f"{entry.asset} {entry.item}", "line": line, "y": packed(power_mw)})
    layout = axes("", "MW", showlegend=True, hovermode="x unified") | {"xaxis": {"type": "date"}}
    return Chart("trade", "What was available, promised and delivered", data if is_trading(result) else [], layout)


def _duration(values: Floats, timeline: Timeline) -> Json:
    falling = np.sort(values[np.isfinite(values)])[::-1]
    picks = np.linspace(0, len(falling) - 1, min(CURVE_POINTS, len(falling))).round().astype(int)
    return {"x": packed(picks * timeline.step_hours), "y": packed(falling[picks])}


def _grid(result: StudyResult) -> Iterator[Chart]:
    timeline, limits = Timeline.of(result.time), result.limits
    checks: list[tuple[str, str, GridCheck]] = [("reported plan", AFTER, result.grid_check)]
    if result.HasField("first_grid_check"):
        checks = [("before the loop", BEFORE, result.first_grid_check), ("after the loop", AFTER, result.grid_check)]
    checks = [one for one in checks if one[2].HasField("min_voltage_pu")]
    bands = [(limits.voltage_deviation, "dash"), (limits.usual_voltage_deviation, "dot")]
    band_lines = [level_line(1 + side * band, dash) for band, dash in bands if band for side in (-1, 1)]

    ranges, curves, loadings = [], [], []
    for name, colour, check in checks:
        style = {"name": name, "legendgroup": name, "marker": {"color": colour}}
        voltages = by_name(check.voltages_pu)
        worst = _worst({bus: np.abs(values - 1) for bus, values in by_name(checks[0][2].voltages_pu).items()})
        low, high = (np.array([extreme(voltages[bus]) for bus in worst]) for extreme in (np.nanmin, np.nanmax))
        hover = {"customdata": high.tolist(), "hovertemplate": "%{x}: %{base:.4f} to %{customdata:.4f}"}
        ranges.append(style | hover | {"type": "bar", "x": worst, "base": low.tolist(), "y": (high - low).tolist()})
        table = np.array(list(voltages.values()))
        for is_top, extremes in [(True, table.max(axis=0)), (False, table.min(axis=0))]:
            line = {"type": "scatter", "mode": "lines", "showlegend": is_top}
            curves.append(style | line | _duration(extremes, timeline))
        if by_branch := by_name(check.loadings_percent):
            worst = _worst(by_name(checks[0][2].loadings_percent))
            loadings.append(style | {"type": "bar", "x": worst, "y": [float(np.nanmax(by_branch[b])) for b in worst]})

    def by_element(unit: str, shapes: list[Json]) -> Json:
        return axes("", unit, shapes=shapes, showlegend=True) | {"xaxis": {"type": "category"}}

    yield Chart("grid", "Voltage range at each bus, with the limits", ranges, by_element("p.u.", band_lines))
    layout = axes("Hours above", "p.u.", shapes=band_lines, showlegend=True)
    yield Chart("grid", "Duration curves of the highest and the lowest voltage", curves, layout)
    layout = by_element("% of rated current", [level_line(limits.loading_percent, "dash")])
    yield Chart("grid", "Highest loading of each branch", loadings, layout)


def _worst(stress: dict[str, Floats]) -> list[str]:
    """Returns the names of the most stressed elements, in the grid's own order."""
    chosen = sorted(stress, key=lambda name: -np.nanmax(stress[name]))[:MAX_ELEMENTS]
    return [name for name in stress if name in chosen]
