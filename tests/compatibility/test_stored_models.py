"""Models fitted on the forecast example, and what they gave when they were saved. They are never renewed."""

from pathlib import Path

import pytest

import h2plan

FOLDER = Path(__file__).with_name("models")


@pytest.mark.parametrize(
    ("method", "mean"), [("boosted", 0.094931), ("spline", 0.098498), ("local", 0.103575), ("autoregression", 0.277384)]
)
def test_a_stored_wind_model_forecasts_the_same(method, mean):
    files = FOLDER / "wind-history.csv", FOLDER / "wind-future.csv"
    wind = h2plan.load_wind(*files, target="west", wind=[("west_u", "west_v")])
    forecast = wind.forecast(h2plan.load_model(FOLDER / f"wind-{method}.binpb"), scenarios=2)
    assert forecast.quantiles["q50"].mean() == pytest.approx(mean, abs=1e-5)


@pytest.mark.parametrize(("method", "mean"), [("expert", 56.3459), ("lear", 65.5385)])
def test_a_stored_price_model_forecasts_the_same(method, mean):
    prices = h2plan.load_prices(FOLDER / "price-history.csv", target="day_ahead", market_zone="Europe/Oslo")
    forecast = prices.forecast(h2plan.load_model(FOLDER / f"price-{method}.binpb"))
    assert forecast.points["day_ahead"].mean() == pytest.approx(mean, abs=1e-3)
