"""Describes a sweep in words and small tables, for both the terminal and the report."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from h2plan._sweeping.design import Design
from h2plan._sweeping.effects import Effects
from h2plan._sweeping.outcomes import NOT_RUN, Outcome
from h2plan._sweeping.table import LAST_COLUMNS, RATIOS, Cell, Row, rows_of
from h2plan._sweeping.titles import titles_of, usual_metrics
from h2plan_api.problems import suggest
from h2plan_files.reporting.sections import Table, amount
from h2plan_files.reporting.wording import REAL

PERCENTILES = (5, 50, 95)
MAX_FAULTS = 10


class SweepSections:
    """Builds the sections of a sweep's report from its outcomes: facts, warnings and tables."""

    def __init__(self, design: Design, outcomes: Mapping[int, Outcome]) -> None:
        self.design, self.rows = design, rows_of(design, outcomes)
        self._summaries = [outcome.summary for outcome in outcomes.values() if outcome.summary]
        self._reused_count = sum(outcome.is_reused for outcome in outcomes.values())
        self._currencies = sorted({summary["currency"] for summary in self._summaries})
        columns = list(self.rows[0])
        self._inputs = columns[: columns.index("status")]
        self._figures = [name for name in columns[len(self._inputs) + 1 :] if name not in LAST_COLUMNS]
        self._all_titles = titles_of(self._summaries)
        metrics = design.metrics or usual_metrics(self._summaries, self._figures)
        self.titles = {metric: self._all_titles.get(metric, metric) for metric in metrics if metric in self._figures}

    @property
    def versions(self) -> dict[str, str]:
        """Returns the version of each library that the cases' results name."""
        return {name: version for summary in self._summaries for name, version in summary["versions"].items()}

    def facts(self) -> list[tuple[str, str]]:
        """Returns the count of cases by status, and each metric's range over the proven plans."""
        counts = Counter(str(row["status"]).replace("_", " ") for row in self.rows)
        facts = [("Cases", ", ".join(f"{count:,} {status}" for status, count in counts.most_common()))]
        facts += [("From an earlier run", f"{self._reused_count:,}")] * bool(self._reused_count)
        for metric, title in self.titles.items():
            proven = [row[metric] for row in self.rows if row["status"] == "optimal"]
            if values := [value for value in proven if isinstance(value, float | int)]:
                lacking = len(proven) - len(values) if metric in RATIOS else 0
                note = f", and none in {lacking} case(s)" * bool(lacking)
                facts.append((title, f"{amount(min(values))} to {amount(max(values))}{note}"))
        return facts

    def warnings(self) -> list[str]:
        """Returns the warnings about the sweep as a whole, such as cases with no proven plan."""
        unproven = sum(row["status"] != "optimal" for row in self.rows)
        uncarried = sum(row["status"] == "optimal" and row["grid_valid"] == "false" for row in self.rows)
        bias = " So the spread of the draws is biased." * bool(self.design.draws)
        found = [f"{unproven} case(s) have no proven plan, and count in no chart or range.{bias}"] * bool(unproven)
        found += [f"The grid does not carry the plans of {uncarried} case(s)."] * bool(uncarried)
        if warned := sum(bool(row["warnings"]) for row in self.rows):
            found.append(f"{warned} case(s) have warnings; results.csv gives them.")
        if older := sum("lcoh_per_kg" in one.get("economics", {}) and "hydrogen" not in one for one in self._summaries):
            found.append(f"{older} case(s) were stored without an LCOH. Run the sweep into a new folder to get theirs.")
        for metric in (one for one in self.titles if one in RATIOS):
            if lacking := sum(row["status"] == "optimal" and row[metric] is None for row in self.rows):
                loss = " A plan that never earns its cost has no IRR, so see the NPV for the downside." * (
                    "irr" in metric
                )
                found.append(
                    f"{lacking} case(s) have no {metric}, and count in none of its charts or ranges.{bias}{loss}"
                )
        if len(self._currencies) > 1:
            found.append("The cases have different currencies, and nothing was converted.")
        unknown = [metric for metric in self.design.metrics if metric not in self._figures and self._figures]
        return found + [f"No result has the metric {one}; {suggest(one, self._figures)}" for one in unknown]

    def case_table(self, most_rows: int, with_all_figures: bool) -> Table:
        """Returns a table of the first `most_rows` cases, with every figure or only the charted metrics."""
        figures = self._figures if with_all_figures else list(self.titles)
        title = "Cases" if len(self.rows) <= most_rows else f"The first {most_rows:,} cases; results.csv has all"
        inputs = [name for name in self._inputs if name != "case" or len(self.design.files) > 1] or ["case"]
        headings = [*inputs, "status", *(self._heading(name) for name in figures)]
        table = Table(title, headings, [False] * (len(inputs) + 1) + [True] * len(figures))
        for row in self.rows[:most_rows]:
            given = ["as in the case" if row[name] is None else str(row[name]) for name in inputs]
            table.rows.append([*given, str(row["status"]), *(_shown(name, row[name]) for name in figures)])
        return table

    def fault_table(self) -> Table:
        """Returns a table of the first cases that ended without a proven plan, with the causes."""
        faulty = [row for row in self.rows if row["status"] not in ("optimal", NOT_RUN)]
        title = "Without a proven plan" + f": the first {MAX_FAULTS}" * (len(faulty) > MAX_FAULTS)
        rows = [[self.label(row), str(row["status"]), str(row["message"])] for row in faulty[:MAX_FAULTS]]
        return Table(title, ["Case", "Status", "Cause"], [False] * 3, rows)

    def spread_table(self) -> Table:
        """Returns a table of each metric's mean, standard error and percentiles over the Monte Carlo draws."""
        headings = ["Case", "Figure", "Draws", "Mean", "Its standard error", *(f"P{one}" for one in PERCENTILES)]
        table, effects = Table("Over the draws", headings, [False] * 2 + [True] * 6), Effects(self.design, self.rows)
        for file, case in enumerate(self.design.case_labels if self.design.draws else []):
            for metric, title in self.titles.items():
                if len(values := np.array([value for _, value in effects.values(metric, file, {})])) > 1:
                    error = values.std(ddof=1) / np.sqrt(len(values))
                    spread = [amount(values.mean()), amount(error, 2), *map(amount, np.percentile(values, PERCENTILES))]
                    table.rows.append([case, title, str(len(values)), *spread])
        return table

    def held_in_words(self) -> str:
        """Returns a sentence on where the other parameters are held while one moves."""
        if self.design.combine == "each":
            return "While one parameter moves, the others are as in the case."
        parameters, held = self.design.parameters, Effects(self.design, self.rows).held
        levels = ", ".join(f"{parameters[at].name} at {parameters[at].levels[one].label}" for at, one in held.items())
        return f"Unless it is the one that moves, a listed parameter is held at its middle: {levels}." * bool(levels)

    def _heading(self, column: str) -> str:
        """Returns a column's title if it is charted or could be taken for a financed figure, and else its name."""
        is_ambiguous = self._all_titles.get(column, "").endswith(REAL)
        return self._all_titles[column] if is_ambiguous else self.titles.get(column, column)

    def label(self, row: Row) -> str:
        """Returns a row's case file and parameter values as one line."""
        return ", ".join(
            f"{name}={row[name]}" if name != "case" else str(row[name]) for name in self._inputs if row[name]
        )


def _shown(name: str, value: Cell) -> str:
    if not isinstance(value, float | int):
        return value or ""
    return f"{value:.0e}" if name == "gap" else amount(value)
