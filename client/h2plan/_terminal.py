"""Prints progress on standard error, and the answer on standard output."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import Progress as Spinner
from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from h2plan._table_fitting import fitted
from h2plan_api.v1.plan_pb2 import Progress
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting import (
    finance_sections,
    forecast_sections,
    headline,
    hydrogen_sections,
    ledger_sections,
    life_sections,
    market_sections,
    product_sections,
    sections,
)
from h2plan_files.reporting.forecast_tables import Outlook
from h2plan_files.reporting.text import printable

LOG_INTERVAL_S = 1.0
PIPED_WIDTH = 160


class _TextConsole(Console):
    """Prints users' names as text, never as markup or a terminal's commands."""

    def render_str(self, text: str, **options: Any) -> Text:
        """Renders text with its control characters made harmless."""
        return super().render_str(printable(text), **options)


def console(stderr: bool = False) -> Console:
    """Returns a console that prints text as it is, at a fixed width where it is not a terminal."""
    made = _TextConsole(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not made.is_terminal:
        made.width = PIPED_WIDTH
    return made


def describe(progress: Progress) -> str:
    """Returns a study's progress as one line: its stage and round, and the best cost so far with its gap."""
    parts = [f"grid round {progress.grid_round}"] if progress.grid_round else []
    parts.append(progress.stage)
    if progress.window:
        parts.append(f"window {progress.window} of {progress.window_count}")
    if progress.round:
        parts.append(f"round {progress.round}")
    if progress.HasField("annual_cost"):
        parts.append(f"best cost {progress.annual_cost:,.0f}")
    if progress.HasField("gap"):
        parts.append(f"gap {progress.gap:.1e}")
    return ", ".join(parts)


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None]]:
    """Yields a function that shows progress on standard error.

    A terminal gets one line that is redrawn. Elsewhere there is a line for each stage, and at most one a second within
    it.
    """
    errors = console(stderr=True)
    if errors.is_terminal:
        columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        with Spinner(*columns, console=errors, transient=True) as spinner:
            task = spinner.add_task("starting")
            yield lambda progress: spinner.update(task, description=describe(progress))
        return
    last_stage, last_time = ("", False), 0.0

    def log(progress: Progress) -> None:
        nonlocal last_stage, last_time
        stage = progress.stage, progress.HasField("gap")
        if stage != last_stage or time.monotonic() - last_time >= LOG_INTERVAL_S:
            last_stage, last_time = stage, time.monotonic()
            errors.print(f"{progress.elapsed_seconds:6.1f} s  {describe(progress)}")

    yield log


def print_result(result: StudyResult) -> None:
    """Prints a study's answer and its warnings, then the binding constraints, then the details."""
    console().print(f"{result.name}: {sections.period(result)}", style="bold")
    print_facts(headline.headline(result) + [("Basis", headline.basis(result))] * bool(result.plan.assets))
    print_warnings(result.warnings)
    for assumption in result.economics.financing.assumptions:
        console().print(f"Assumed: {assumption}", soft_wrap=True)
    print_table(finance_sections.subsidy_table(result))
    print_table(life_sections.stage_table(result))
    print_table(product_sections.cost_table(result))
    print_table(hydrogen_sections.waterfall_table(result, with_bars=True))
    tables = [product_sections.by_product_table, hydrogen_sections.share_table, hydrogen_sections.binding_table]
    tables += [hydrogen_sections.flow_table, hydrogen_sections.rfnbo_failure_table]
    if sections.is_trading(result):
        tables += [ledger_sections.ledger_table, ledger_sections.income_table]
    elif result.plan.assets:
        tables += [life_sections.capacity_table, life_sections.ageing_table, life_sections.near_optimal_table]
        tables += [sections.cost_table, sections.demand_table, market_sections.producer_table]
        tables += [market_sections.branch_table, market_sections.regulation_table, market_sections.policy_table]
    tables += [product_sections.ppa_table, product_sections.peak_table, product_sections.start_table]
    if len(result.grid_rounds) > 1:
        tables.append(sections.round_table)
    for table in tables:
        print_table(table(result))
    if facts := headline.further_facts(result) + sections.grid_facts(result):
        print_facts(facts)
    if footnote := headline.footnote(result):
        console().print(footnote, style="dim")


def print_outlook(outlook: Outlook) -> None:
    """Prints a forecast or backtest: its tables, headline figures and warnings."""
    console().print(f"{forecast_sections.title(outlook)}: {forecast_sections.period(outlook)}", style="bold")
    for table in (forecast_sections.step_table, forecast_sections.score_table, forecast_sections.scenario_score_table):
        print_table(table(outlook))
    print_facts(forecast_sections.headline(outlook))
    print_warnings(outlook.warnings)


def print_where(out: Path | None) -> None:
    """Prints where the results were written, or how to have them written."""
    print(f"Results are in {out}; open {out / 'report.html'}." if out else "Add --out DIR for the tables and a report.")


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    """Prints labels and values in two columns."""
    grid = Table.grid(padding=(0, 2))
    for label, value in facts:
        grid.add_row(label, value)
    console().print("", grid, "")


def print_table(table: sections.Table) -> None:
    """Prints a table under its title, unless it has no rows."""
    if not table.rows:
        return
    console().print(f"\n{table.title}", style="bold")
    for place, part in enumerate(fitted(table, console().width)):
        shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for heading, is_number in zip(part.headings, part.is_number, strict=True):
            shown.add_column(heading, justify="right" if is_number else "left", no_wrap=is_number, overflow="fold")
        for row in part.rows:
            shown.add_row(*row)
        if place:
            console().print()
        console().print(shown)


def print_warnings(warnings: Iterable[str]) -> None:
    """Prints each warning on a line of its own."""
    for warning in warnings:
        console().print(f"Warning: {warning}", style="yellow", soft_wrap=True)
