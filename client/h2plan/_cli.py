"""Defines the command line.

Each command imports what it needs when it runs, so that `--help` is quick.
"""

import gc
import io
import os
import signal
import sys
import traceback
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from h2plan._errors import NoPlanError
from h2plan._forecasting.commands import backtest_app, forecast_app
from h2plan._importing import import_case
from h2plan._options import CaseFile, Out, Server, Settings, Xlsx
from h2plan._serve import serve
from h2plan._studies import studies_app
from h2plan._sweeping.commands import sweep, sweep_part
from h2plan._waiting import raise_terminated
from h2plan_files.errors import InputError, StudyError
from h2plan_files.reporting.text import printable

EXIT_FAILED, EXIT_BAD_INPUT, EXIT_NO_PLAN = 1, 2, 3
# At Python's usual 700, a fifth of the time of importing goes to looking for garbage.
OBJECTS_BETWEEN_COLLECTIONS = 50_000
# pandapower loads these where they are installed, which doubles its import. No command draws with them.
UNUSED_LIBRARIES = ("geopandas", "matplotlib", "seaborn")

app = typer.Typer(
    help="Size a renewable-hydrogen system that the grid can carry, and price its hydrogen.",
    epilog="Exit codes: 0 done, 2 bad input, 3 no feasible or grid-valid plan, 1 anything else.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.add_typer(forecast_app, name="forecast")
app.add_typer(backtest_app, name="backtest")
app.add_typer(studies_app, name="studies")


class Example(StrEnum):
    """Names the examples that `h2plan example` can write."""

    leka = "leka"
    hoogeveen = "hoogeveen"
    finnmark = "finnmark"
    north_sea = "north-sea"
    port = "port"
    forecast = "forecast"


class ExportFormat(StrEnum):
    """Names the formats that `h2plan export` can write."""

    mps = "mps"
    pypsa = "pypsa"


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"h2plan {version('h2plan')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    pass


@app.command()
def run(
    case: CaseFile,
    out: Out = None,
    settings: Settings = None,
    server: Server = None,
    xlsx: Xlsx = None,
) -> None:
    """Run a study and print its answer. Ctrl-C offers the best plan so far."""
    if not server:
        from h2plan._stack import start_solver

        start_solver()

    from h2plan._best_plan_offer import BestPlanOffer
    from h2plan._run import present, study
    from h2plan_api.v1.plan_pb2 import Progress
    from h2plan_files.reading.case_loading import load_with_settings
    from h2plan_files.reporting.folder import check_writable
    from h2plan_files.reporting.report import prepare_report
    from h2plan_files.reporting.workbook import check_workbook_path

    loaded = load_with_settings(case, settings or [])
    if out:
        check_writable(out)
    if xlsx:
        check_workbook_path(xlsx)

    def on_progress(progress: Progress) -> None:
        offer.show(progress)
        # This process has nothing else to do while the solver works.
        if out and progress.round:
            prepare_report()

    with BestPlanOffer() as offer:
        message = study(loaded.message, loaded.warnings, server, on_progress, offer.is_accepted)
    present(message, out, xlsx)


@app.command()
def check(case: CaseFile, settings: Settings = None) -> None:
    """Validate a case and describe each of its series."""
    from h2plan._inspection import print_case
    from h2plan_files.reading.case_loading import load_with_settings

    print_case(load_with_settings(case, settings or []))


@app.command()
def example(name: Example, folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write an editable example. Existing files are never replaced."""
    from h2plan_files.examples.writer import write_example

    first = write_example(name.value, folder)
    if name is not Example.forecast:
        print(f"Wrote the {name.value} example. Try: h2plan run {first} --out {folder / 'results'}")
        return
    print("Wrote the forecast example. Try:")
    for kind, options in [
        ("wind", "--target west --wind west_u,west_v --scenarios 10"),
        ("price", "--target day_ahead --intraday intraday --input load_mw --input wind_mw --market-zone Europe/Oslo"),
    ]:
        stem = folder / kind
        print(f"  h2plan forecast {kind} {stem}-history.csv {stem}-future.csv {options} --out {stem}")


def _key(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


@app.command()
def series(
    file: Path,
    column: Annotated[str, _key("C", "The column to read.")] = "",
    zone: Annotated[str, _key("Z", "Time zone of stamps that have no offset.")] = "",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    sheet: Annotated[str, _key("NAME", "The workbook's sheet.")] = "",
    time_column: Annotated[str, _key("C", "The column of dates or times.")] = "",
    where: Annotated[list[str] | None, _key("[C=]LABEL", "Keep only these rows, such as one price area's.")] = None,
    date_order: Annotated[str, _key("ORDER", "day_first, month_first or year_first.")] = "",
    decimal: Annotated[str, _key("MARK", "point or comma.")] = "",
    stamps: Annotated[str, _key("EDGE", "What the stamps mark: each step's start or end.")] = "",
    duplicates: Annotated[str, _key("WHICH", "Of rows with the same time: first, last or mean.")] = "",
) -> None:
    """Show how a series file is read. The options are the keys of a series in a case."""
    from h2plan._inspection import print_series
    from h2plan_files.reading.series_file import read_column
    from h2plan_files.reading.tables.reading import Reading
    from h2plan_files.reading.tables.table import read_table

    places = {"zone": zone, "sheet": sheet, "time_column": time_column, "where": where}
    words = {"date_order": date_order, "decimal": decimal, "stamps": stamps, "duplicates": duplicates}
    reading = Reading.from_keys(places | words, "option")
    print_series(read_column(read_table(file, sheet), column, reading, may_assume_utc=True), as_json)


@app.command()
def schema() -> None:
    """Print the JSON Schema of case files, for an editor."""
    from importlib.resources import files

    print(files("h2plan").joinpath("case.schema.json").read_text(encoding="utf-8"), end="")


@app.command()
def export(
    case: CaseFile,
    target: Annotated[Path, typer.Argument(metavar="TARGET", help="The .mps file, or PyPSA's new folder.")],
    settings: Settings = None,
    server: Server = None,
    form: Annotated[ExportFormat, typer.Option("--format", help="What to write.")] = ExportFormat.mps,
) -> None:
    """Write the sizing model, without the AC grid, for another solver or for PyPSA."""
    from h2plan._export import export_mps, export_pypsa

    write = export_pypsa if form is ExportFormat.pypsa else export_mps
    write(case, target, settings or [], server)


app.command("import")(import_case)
app.command()(sweep)
app.command(hidden=True)(sweep_part)
app.command()(serve)


def main() -> None:
    """Runs the command line, stops any embedded stack, and ends the process with the command's exit code."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    for name in UNUSED_LIBRARIES:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    # The arrays here are small, and idle BLAS threads would spin on the core that the solver needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A name that the terminal cannot spell must not cost the user the answer.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, raise_terminated)
    code = _exit_code()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if stack := sys.modules.get("h2plan._stack"):
        stack.stop_embedded()
        # Unwinding the servers' threads and libraries takes a second, and everything is already on disk.
        try:
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            os._exit(code)
    sys.exit(code)


def _exit_code() -> int:
    """Runs the command, prints any error, and returns the exit code."""
    try:
        app(prog_name="h2plan")
    except SystemExit as done:
        if done.code != 128 + signal.SIGINT:
            return int(done.code or 0)
        print("Stopped.", file=sys.stderr)
    except (StudyError, OSError) as error:
        sys.stdout.flush()
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        if isinstance(error, InputError | NoPlanError):
            return EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_NO_PLAN
    except Exception:
        traceback.print_exc()
    return EXIT_FAILED
