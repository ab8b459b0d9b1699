"""Draws a project through its years: cash flows, debt cover, ageing, sizes by stage and near-optimal ranges."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting.finance_sections import money_word, tax_words
from h2plan_files.reporting.life_sections import range_name, wear_words
from h2plan_files.reporting.life_years import stage_figures
from h2plan_files.reporting.plotting import COLOURS, INK, Chart, Json, axes, level_line, plain
from h2plan_files.reporting.sections import amount, size_unit
from h2plan_files.reporting.wording import has_financing

YEAR_AXIS = "Year of the project"
CASH_CAUSES = ("investment", "replacement", "sales", "upkeep", "salvage", "operation")
# They sum to the project's cash flow.
FINANCED_CAUSES = (
    *("investment", "replacement", "product_sales", "upkeep", "salvage", "operation"),
    *("subsidies", "grants", "tax", "other_sales"),
)
PIXELS_PER_RANGE, LEAST_RANGE_PIXELS = 34, 110


def life_charts(result: StudyResult) -> Iterator[Chart]:
    """Yields the charts. One has no data where the study has nothing for it."""
    yield _financed_cash_flows(result) if has_financing(result) else _cash_flows(result)
    yield _debt_cover(result)
    yield _ageing(result)
    yield from _sizes_by_stage(result)
    yield _near_optimal(result)


def _bars(years: list[int], by_cause: dict[str, list[float]]) -> list[Json]:
    return [
        {"type": "bar", "name": cause.replace("_", " "), "x": years, "y": amounts, "marker": {"color": colour}}
        for (cause, amounts), colour in zip(by_cause.items(), COLOURS, strict=False)
        if any(amounts)
    ]


def _cash_flows(result: StudyResult) -> Chart:
    flows = result.economics.cash_flows
    years = [flow.year for flow in flows]
    data = _bars(years, {cause: [getattr(flow, cause) for flow in flows] for cause in CASH_CAUSES})
    if result.economics.HasField("npv"):
        balance = np.cumsum([flow.present_value for flow in flows]).tolist()
        data.append({"type": "scatter", "name": "discounted sum", "x": years, "y": balance, "line": {"color": INK}})
    layout = axes(YEAR_AXIS, plain(result.currency), barmode="relative", showlegend=True)
    return Chart("cash", "Money in (+) and out (-)", data, layout)


def _financed_cash_flows(result: StudyResult) -> Chart:
    financing = result.economics.financing
    years = [one.year for one in financing.years]
    data = _bars(years, {cause: [getattr(one, cause) for one in financing.years] for cause in FINANCED_CAUSES})
    lines = [("project_cash_flow", "the project's net", "dot")]
    lines += [("equity_cash_flow", "equity, after the loan", "solid")] if financing.loan else []
    for key, name, dash in lines:
        line = {"type": "scatter", "mode": "lines", "name": name, "line": {"color": "black", "dash": dash}}
        data.append(line | {"x": years, "y": [getattr(one, key) for one in financing.years]})
    layout = axes(YEAR_AXIS, plain(result.currency), barmode="relative", showlegend=True, hovermode="x unified")
    title = f"Money in (+) and out (-), {money_word(financing.terms)} and {tax_words(financing.terms)}"
    return Chart("cash", title, data, layout)


def _debt_cover(result: StudyResult) -> Chart:
    served = [one for one in result.economics.financing.years if one.HasField("dscr")]
    colours = [COLOURS[0] if one.dscr >= 1 else COLOURS[5] for one in served]
    bars: Json = {"type": "bar", "x": [one.year for one in served], "y": [one.dscr for one in served]}
    bars |= {"marker": {"color": colours}, "texttemplate": "%{y:.2f}", "textposition": "outside", "cliponaxis": False}
    layout = axes(YEAR_AXIS, "DSCR", showlegend=False, shapes=[level_line(1, "dash")])
    title = "Debt service coverage ratio (DSCR) by year; below 1, the year's income does not pay the loan"
    return Chart("cash", title, [bars] if served else [], layout)


def _ageing(result: StudyResult) -> Chart:
    data = [
        {"type": "scatter", "mode": "lines+markers", "name": plain(f"{one.asset}: {wear_words(result, one.asset)}")}
        | {"x": list(range(1, len(one.wear) + 1)), "y": [100 * wear for wear in one.wear], "line": {"color": colour}}
        for one, colour in zip(result.plan.life.schedule.ageing, cycle(COLOURS))
        if any(one.wear)
    ]
    layout = axes(YEAR_AXIS, "%, against new", showlegend=True)
    layout["yaxis"]["rangemode"] = "tozero"
    return Chart("ageing", "Wear by year, as each year's mean", data, layout)


def _sizes_by_stage(result: StudyResult) -> Iterator[Chart]:
    """Yields a chart for each unit, of the capacities that are sized or that change."""
    stages = list(stage_figures(result))
    labels = [plain(f"{one.years.name} (from year {one.years.first_year})") for one in stages]
    by_unit: dict[str, dict[str, list[float | None]]] = {}
    for asset in result.plan.assets:
        for one in asset.capacities:
            sizes = [stage.capacities.get(asset.name, {}).get(one.quantity) for stage in stages]
            if any(sizes) and (one.is_sized or len(set(sizes)) > 1):
                by_unit.setdefault(size_unit(one), {})[f"{asset.name}.{one.quantity}"] = sizes
    for unit, by_name in by_unit.items():
        data: list[Json] = [
            {"type": "bar", "name": plain(name), "x": labels, "y": sizes, "marker": {"color": colour}}
            for (name, sizes), colour in zip(by_name.items(), cycle(COLOURS))
        ]
        layout = axes("", plain(unit), barmode="group", showlegend=True) | {"xaxis": {"type": "category"}}
        yield Chart("stages", f"Capacities in {unit}, by stage", data, layout)


def _near_optimal(result: StudyResult) -> Chart:
    """Returns the ranges as bars, each on the scale of its own greatest size, as their units differ."""
    ranges = [one for one in result.plan.near_optimal.ranges if one.most > 0]
    names = [plain(range_name(one)) for one in ranges]
    bars = {
        "type": "bar",
        "name": "least to most",
        "orientation": "h",
        "y": names,
        "base": [100 * one.least / one.most for one in ranges],
        "x": [100 * (1 - one.least / one.most) for one in ranges],
        "text": [f"{amount(one.least, 3)} to {amount(one.most, 3)}" for one in ranges],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "y+text",
        "marker": {"color": COLOURS[4]},
    }
    dots = {
        "type": "scatter",
        "mode": "markers",
        "name": "cheapest plan",
        "y": names,
        "x": [100 * one.optimal / one.most for one in ranges],
        "text": [amount(one.optimal, 3) for one in ranges],
        "hoverinfo": "y+text",
        "marker": {"color": INK, "size": 10, "symbol": "diamond"},
    }
    layout = axes("% of the most", "", showlegend=True, height=LEAST_RANGE_PIXELS + PIXELS_PER_RANGE * len(ranges))
    layout["xaxis"] |= {"range": [-2, 125], "tickvals": [0, 25, 50, 75, 100]}
    layout["yaxis"] |= {"automargin": True, "type": "category", "autorange": "reversed"}
    return Chart("ranges", "How far each size can move", [bars, dots] if ranges else [], layout)
