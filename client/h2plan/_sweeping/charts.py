"""Draws a sweep's charts: tornadoes, lines, and the spread of the draws."""

from collections.abc import Iterator
from itertools import cycle, islice

from h2plan._sweeping.design import Design
from h2plan._sweeping.effects import Effects
from h2plan._sweeping.table import Row
from h2plan_files.reporting.plotting import COLOURS, INK, Chart, Json, axes, plain

# Limits on what is charted. The table has every case.
MAX_FILES_APART, MAX_LINES, MAX_CHARTS_IN_SECTION = 4, 10, 12
SIZE_UNITS = {"_mw": "MW", "_mwh": "MWh", "_kg": "kg"}
# Sizes that differ by less are the same to the solver.
LEAST_CHANGE = 0.01


class Charts:
    """Draws the charts of a sweep's report.

    `titles` gives the title of each metric to chart, with its unit.
    """

    def __init__(self, design: Design, rows: list[Row], titles: dict[str, str]) -> None:
        self._design, self._rows, self._titles = design, rows, titles
        self._effects, self._cases = Effects(design, rows), design.case_labels
        self._files = range(min(len(self._cases), MAX_FILES_APART))
        self._moved = self._effects.listed[:1] if design.combine == "list" else self._effects.listed

    def all(self) -> list[Chart]:
        """Returns the charts that have data, up to a limit for each kind."""
        sections = (self._by_case(), self._tornadoes(), self._lines(), self._sizes(), self._spreads(), self._scatters())
        return [chart for own in sections for chart in islice((one for one in own if one.data), MAX_CHARTS_IN_SECTION)]

    def _by_case(self) -> Iterator[Chart]:
        """Yields a bar chart of each metric by case file, where there are several files and no listed parameter."""
        for metric, title in self._titles.items() if len(self._cases) > 1 and not self._moved else []:
            values = [self._effects.mean(metric, file, {}) for file in range(len(self._cases))]
            bars = {"type": "bar", "x": list(map(plain, self._cases)), "y": values, "marker": {"color": COLOURS[0]}}
            layout = axes("", plain(title))
            layout["xaxis"]["type"] = "category"
            yield Chart("lines", f"{title} by case", [bars], layout)

    def _tornadoes(self) -> Iterator[Chart]:
        """Yields a tornado chart for each case file and metric."""
        for file in self._files:
            for metric, title in self._titles.items():
                centre, swings = self._effects.mean(metric, file, {}), self._effects.swings(metric, file)
                if centre is None or not swings:
                    continue
                shared = {
                    "type": "bar",
                    "orientation": "h",
                    "base": centre,
                    "textposition": "outside",
                    "cliponaxis": False,
                }
                data = [
                    shared
                    | {
                        "y": [plain(swing.parameter) for swing in swings],
                        "x": [value - centre for value, _ in ends],
                        "text": [plain(label) * (value != centre) for value, label in ends],
                        "customdata": [value for value, _ in ends],
                        "hovertemplate": "%{text}: %{customdata:,.4r}<extra></extra>",
                        "marker": {"color": colour},
                        "width": 0.6,
                    }
                    for ends, colour in [
                        ([one.low for one in swings], COLOURS[0]),
                        ([one.high for one in swings], COLOURS[1]),
                    ]
                ]
                least, most = (
                    min(centre, *(one.low[0] for one in swings)),
                    max(centre, *(one.high[0] for one in swings)),
                )
                layout = axes(plain(title), "", barmode="overlay", showlegend=False)
                room = 0.18 * (most - least) or 1
                layout["xaxis"]["range"] = [least - room, most + room]
                layout["yaxis"] |= {"automargin": True, "type": "category"}
                line = {"type": "line", "x0": centre, "x1": centre, "y0": 0, "y1": 1, "yref": "paper"}
                layout["shapes"] = [line | {"line": {"color": INK, "width": 1}}]
                yield Chart("tornado", title + self._of(file), data, layout)

    def _lines(self) -> Iterator[Chart]:
        """Yields a chart of each metric against each listed parameter.

        It has a line for each case file, or for each level of the other parameter in a grid of two.
        """
        parameters = self._design.parameters
        for place in self._moved:
            lines: list[tuple[str, int, dict[int, int]]] = [(case, file, {}) for file, case in enumerate(self._cases)]
            others = [other for other in self._moved if other != place]
            is_plane = self._design.combine == "grid" and len(others) == 1 == len(lines)
            if is_plane := is_plane and len(parameters[others[0]].levels) <= MAX_LINES:
                lines = [(one.label, 0, {others[0]: at}) for at, one in enumerate(parameters[others[0]].levels)]
            for metric, title in self._titles.items():
                curves = {name: self._effects.curve(metric, file, place, at) for name, file, at in lines}
                chart = self._line_chart("lines", f"{title} by {parameters[place].name}", title, place, curves)
                chart.layout["showlegend"] = len(lines) > 1
                chart.layout["legend"] = {"title": {"text": plain(parameters[others[0]].name) if is_plane else ""}}
                yield chart

    def _sizes(self) -> Iterator[Chart]:
        """Yields charts of the capacities that change with each listed parameter, one for each unit."""
        names = {parameter.name for parameter in self._design.parameters}
        sizes = [name for name in self._rows[0] if "." in name and name not in names]
        # With stages, an asset's own column has only its largest size.
        sizes = [name for name in sizes if name.startswith("stages.")] or sizes
        for place in self._moved:
            for file in self._files:
                for ending, unit in SIZE_UNITS.items():
                    curves = {one: self._effects.curve(one, file, place, {}) for one in sizes if one.endswith(ending)}
                    title = f"Sizes in {unit} by {self._design.parameters[place].name}{self._of(file)}"
                    yield self._line_chart("sizes", title, unit, place, {k: v for k, v in curves.items() if _moves(v)})

    def _spreads(self) -> Iterator[Chart]:
        """Yields a histogram of each metric over the Monte Carlo draws."""
        for metric, title in self._titles.items() if self._design.draws else []:
            data = [
                {"type": "histogram", "name": plain(case), "opacity": 0.7, "marker": {"color": colour}}
                | {"x": [value for _, value in self._effects.values(metric, file, {})]}
                for file, case, colour in zip(self._files, self._cases, COLOURS, strict=False)
            ]
            yield Chart("draws", title, data, axes(plain(title), "Draws", barmode="overlay", bargap=0.05))

    def _scatters(self) -> Iterator[Chart]:
        """Yields a scatter plot of each metric against each drawn parameter."""
        for metric, title in self._titles.items():
            for place in self._effects.drawn:
                parameter, data = self._design.parameters[place], []
                numbers = parameter.numbers or []
                for file, case, colour in zip(self._files, self._cases, COLOURS, strict=False):
                    found = self._effects.values(metric, file, {})
                    dots = {"x": [numbers[point.levels[place]] for point, _ in found], "y": [one for _, one in found]}
                    data.append(dots | {"mode": "markers", "name": plain(case), "marker": {"color": colour}})
                yield Chart("draws", f"{title} by {parameter.name}", data, axes(plain(parameter.name), plain(title)))

    def _line_chart(self, section: str, title: str, y: str, place: int, curves: dict[str, list[float | None]]) -> Chart:
        parameter = self._design.parameters[place]
        numbers, labels = parameter.numbers, [plain(level.label) for level in parameter.levels]
        order = sorted(range(len(labels)), key=numbers.__getitem__) if numbers else range(len(labels))
        data: list[Json] = [
            {"x": [(numbers or labels)[at] for at in order], "y": [values[at] for at in order], "name": plain(name)}
            | {"mode": "lines+markers", "line": {"color": colour}}
            for (name, values), colour in zip(curves.items(), cycle(COLOURS))
            if any(value is not None for value in values)
        ]
        layout = axes(plain(parameter.name), plain(y), showlegend=True)
        layout["xaxis"]["type"] = "linear" if numbers else "category"
        return Chart(section, title, data, layout)

    def _of(self, file: int) -> str:
        """Returns the ending of a title that names the case file, if there are several."""
        return f", {self._cases[file]}" * (len(self._cases) > 1)


def _moves(curve: list[float | None]) -> bool:
    """Returns whether a capacity changes along a curve by more than solver noise."""
    known = [value for value in curve if value is not None]
    return bool(known) and max(known) - min(known) > LEAST_CHANGE * max(known) > 1e-8
