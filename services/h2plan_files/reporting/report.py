"""Renders report.html, one file that needs no network."""

from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting import (
    finance_sections,
    forecast_charts,
    forecast_sections,
    headline,
    hydrogen_sections,
    ledger_sections,
    life_sections,
    market_sections,
    product_sections,
    sections,
)
from h2plan_files.reporting.charts import charts_of
from h2plan_files.reporting.forecast_tables import Outlook
from h2plan_files.reporting.life_years import series_year
from h2plan_files.reporting.plotting import Chart
from h2plan_files.reporting.weak_spots import weak_spot_table
from h2plan_files.reporting.wording import figure_and_note, has_financing, real_note

if TYPE_CHECKING:
    import jinja2


def prepare_report() -> None:
    """Loads and compiles all that a study's report needs, so that this can be done while the study runs."""
    for name in ("page", "parts", "report"):
        _environment().get_template(f"{name}.html.jinja")
    _plotly_js()


def report_html(result: StudyResult) -> str:
    """Returns a study's report as a self-contained HTML page."""
    origin = {"inputs_sha256": result.inputs_sha256, "seed": result.seed, "versions": result.versions}
    return page_html(
        "report",
        charts_of(result),
        title=result.name,
        result=result,
        sections=sections,
        headline=headline,
        hydrogen=hydrogen_sections,
        market=market_sections,
        ledger=ledger_sections,
        products=product_sections,
        finance=finance_sections,
        life=life_sections,
        is_financed=has_financing(result),
        real_note=real_note(result),
        series_year=series_year(result),
        weak_spots=weak_spot_table(result),
        **origin,
    )


def forecast_html(outlook: Outlook) -> str:
    """Returns the report of a forecast or a backtest as a self-contained HTML page."""
    forecast, charts, title = outlook.forecast, forecast_charts.charts_of(outlook), forecast_sections.title(outlook)
    origin = {"inputs_sha256": outlook.inputs_sha256, "seed": forecast.seed, "versions": forecast.versions}
    return page_html("forecast", charts, title=title, outlook=outlook, sections=forecast_sections, **origin)


def page_html(name: str, charts: Sequence[Chart], **content: Any) -> str:
    """Renders the template `name` with its charts and content. Plotly's script is embedded if there are charts."""
    template = _environment().get_template(f"{name}.html.jinja")
    return template.render(
        charts=charts,
        figures=[{"data": chart.data, "layout": chart.layout} for chart in charts],
        plotly_js=_plotly_js() if charts else "",
        **content,
    )


@cache
def _environment() -> "jinja2.Environment":
    import jinja2

    loader = jinja2.PackageLoader(__package__, "")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["figure_and_note"] = figure_and_note
    return environment


@cache
def _plotly_js() -> str:
    return files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8")
