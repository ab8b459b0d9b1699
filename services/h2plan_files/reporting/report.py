"""Renders report.html, one file that needs no network."""

from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import jinja2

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
    loader = jinja2.PackageLoader(__package__, "")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["figure_and_note"] = figure_and_note
    return environment.get_template(f"{name}.html.jinja").render(
        charts=charts,
        figures=[{"data": chart.data, "layout": chart.layout} for chart in charts],
        plotly_js=files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8") if charts else "",
        **content,
    )
