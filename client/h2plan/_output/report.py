"""report.html: one file that needs no network."""

from importlib.resources import files

import jinja2

from h2plan._output import digest
from h2plan._output.charts import charts_of
from h2plan_api.v1.study_pb2 import StudyResult


def report_html(result: StudyResult) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string(files(__package__).joinpath("report.html.jinja").read_text("utf-8"))
    charts = charts_of(result)
    return template.render(
        result=result,
        digest=digest,
        charts=charts,
        figures=[{"data": chart.data, "layout": chart.layout} for chart in charts],
        plotly_js=files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8") if charts else "",
    )
