"""The reports of forecasts and backtests, in a real browser."""

import shutil

import pytest

import h2plan

BANDS = ["98% interval", "80% interval", "50% interval"]
COMPARISONS = ["Reliability diagram", "Pinball loss by lead time", "Mean absolute error by lead time"]
HOSTILE = "<img src=x onerror=alert(1)>.csv"


@pytest.fixture(scope="module")
def wind(forecast_dir, tmp_path_factory):
    history = shutil.copy(forecast_dir / "wind-history.csv", tmp_path_factory.mktemp("wind") / HOSTILE)
    return h2plan.load_wind(history, forecast_dir / "wind-future.csv", target="west", wind=[("west_u", "west_v")])


@pytest.fixture(scope="module")
def prices(forecast_dir):
    history = forecast_dir / "price-history.csv"
    return h2plan.load_prices(history, target="day_ahead", intraday=["intraday"], market_zone="Europe/Oslo")


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's report, and gives the page and its figures by title."""
    page, address, faults, requests = browser.new_page(offline=True), (tmp_path / "report.html").as_uri(), [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.on("request", lambda request: requests.append(request.url))

    def opened(result):
        result.write(tmp_path)
        page.goto(address)
        figures = {figure.locator("figcaption").inner_text(): figure for figure in page.locator("figure").all()}
        for figure in figures.values():
            figure.locator(".cartesianlayer .trace path").first.wait_for(state="attached")
        assert (faults, requests) == ([], [address])
        return page, figures

    yield opened
    page.close()


def traces(figure):
    script = "chart => chart._fullData.map(one => ({name: one.name, y: Array.from(one.y), colour: one.line.color}))"
    return figure.locator(".chart").evaluate(script)


def drawn(figure):
    return {trace["name"]: trace["y"] for trace in traces(figure)}


def cards(page):
    return dict(zip(page.locator("dt").all_inner_texts(), page.locator("dd").all_inner_texts(), strict=True))


def test_a_wind_forecast_draws_its_own_quantiles_and_scenarios_and_keeps_text_as_text(show, wind):
    forecast = wind.forecast(wind.fit(method="spline"), scenarios=4)
    page, figures = show(forecast)
    assert list(figures) == ["Fan chart, west", "Scenarios, west"]
    assert figures["Fan chart, west"].locator(".legendtext").all_text_contents() == [*BANDS, "median", "observed"]
    levels = ["q01", "q99", "q10", "q90", "q25", "q75", "q50"]
    for trace, level in zip(traces(figures["Fan chart, west"])[:-1], levels, strict=True):
        assert trace["y"] == pytest.approx(list(forecast.quantiles[level]), abs=1e-6)
    paths = [value for trace in traces(figures["Scenarios, west"]) for value in trace["y"]]
    assert paths == pytest.approx(list(forecast.scenarios["west"]), abs=1e-6)
    assert HOSTILE in page.inner_text(".warning >> nth=0")


def test_a_price_forecast_has_a_fan_for_each_market_and_its_coefficients(show, prices):
    model = prices.fit(method="expert")
    forecast = prices.forecast(model)
    page, figures = show(forecast)
    for market in ("day_ahead", "intraday"):
        assert drawn(figures[f"Fan chart, {market}"])["forecast"] == pytest.approx(list(forecast.points[market]))
    page.click("summary:has-text('day ahead: expert')")
    first = model.coefficients.iloc[0]
    cells = page.locator("details[open] tr >> nth=1").locator("td").all_inner_texts()
    assert cells[:3] == ["0", first["term"], f"{first['coefficient']:.3f}"]


def test_a_wind_backtest_shows_every_score(show, wind):
    backtest = wind.backtest(method="spline", horizon_hours=12, scenarios=10)
    (page, figures), summary = show(backtest), backtest.summary
    assert list(figures) == [*COMPARISONS, "Fan chart, west"]
    shown = cards(page)
    assert shown["The 80% interval covers"] == f"{summary['coverage_80']:.1%}"
    figures_shown = [
        float(shown[label].split()[0]) for label in ("Pinball loss", "Mean absolute error", "Energy score")
    ]
    energy_score = summary["scenario_scores"]["copula"]["energy_score"]
    assert figures_shown == pytest.approx([summary["pinball_loss"], summary["mae"], energy_score], rel=0.01)
    assert drawn(figures["Reliability diagram"])["spline"] == pytest.approx([100 * x for x in summary["reliability"]])
    by_lead = backtest.scores.query("method == 'spline' and lead_hours > 0")
    assert drawn(figures["Pinball loss by lead time"])["spline"] == pytest.approx(list(by_lead["pinball_loss"]))


def test_a_price_backtest_groups_its_scores_by_market_and_keeps_each_methods_colour(show, prices):
    page, figures = show(prices.backtest(method="expert"))
    assert list(figures) == [*COMPARISONS, "Fan chart, day_ahead", "Fan chart, intraday"]
    assert page.locator("table td:first-child").all_inner_texts() == ["day_ahead"] * 2 + ["intraday"] * 3
    colours = {(trace["name"], trace["colour"]) for title in COMPARISONS for trace in traces(figures[title])}
    assert len(colours) == len(dict(colours))
