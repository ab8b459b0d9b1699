"""Forecasts from Python, over real gRPC to the embedded stack."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import grpc
import numpy as np
import pandas as pd
import pytest
from google.rpc import code_pb2, status_pb2
from grpc_status import rpc_status

import h2plan
from h2plan_api.v1 import forecasting_pb2_grpc

LEVELS = [f"q{level:02}" for level in range(1, 100)]
FARMS = {"farms": ["west", "east"], "target": "{farm}", "wind": [("{farm}_u", "{farm}_v")]}
MARKET = {"target": "day_ahead", "intraday": ["intraday"], "market_zone": "Europe/Oslo"}


def table(path):
    return pd.read_csv(path, comment="#", index_col="time", parse_dates=True, float_precision="round_trip")


@pytest.fixture(scope="module")
def history(forecast_dir):
    return table(forecast_dir / "wind-history.csv")


@pytest.fixture(scope="module")
def future(forecast_dir):
    return table(forecast_dir / "wind-future.csv")


@pytest.fixture(scope="module")
def wind(history, future):
    return h2plan.load_wind(history, future, **FARMS)


@pytest.fixture(scope="module")
def model(wind):
    return wind.fit(method="spline")


@pytest.fixture(scope="module")
def prices(forecast_dir):
    return h2plan.load_prices(forecast_dir / "price-history.csv", **MARKET)


@pytest.fixture(scope="module")
def price_model(prices):
    return prices.fit(method="expert", until="2023-10-28 12:00")


def test_each_farms_quantiles_follow_its_own_weather(wind, model, future):
    forecast = wind.forecast(model)
    assert list(forecast.quantiles) == ["farm", *LEVELS]
    assert repr(forecast).startswith("<h2plan.Forecast of west, east: 2023-10-31T23:00Z")
    assert forecast.scenarios.empty
    for name, quantiles in forecast.quantiles.groupby("farm"):
        assert list(quantiles.index) == list(future.index)
        assert (np.diff(quantiles[LEVELS], prepend=0, append=1) >= 0).all()
        assert list(quantiles["q50"]) == list(forecast.points[name])
        speeds = np.hypot(future[f"{name}_u"], future[f"{name}_v"])
        assert np.corrcoef(speeds[6:], quantiles["q50"][6:])[0, 1] > 0.9


def test_files_and_frames_in_any_zone_give_the_same_forecast(wind, model, history, future, forecast_dir):
    for others in [
        (forecast_dir / "wind-history.csv", forecast_dir / "wind-future.csv"),
        (history.tz_convert("Europe/Oslo")[::-1], future.tz_convert("Asia/Tokyo")),
    ]:
        again = h2plan.load_wind(*others, **FARMS).forecast(model)
        pd.testing.assert_frame_equal(again.quantiles, wind.forecast(model).quantiles)


def test_output_comes_back_in_the_unit_of_its_history(wind, model, history, future):
    capacities = {"east": 64, "west": 2}
    scaled = history.assign(**{name: history[name] * capacity for name, capacity in capacities.items()})
    in_mw = h2plan.load_wind(scaled, future, **FARMS, capacity=capacities)
    forecast = in_mw.forecast(in_mw.fit(method="spline"))
    assert forecast.summary["capacities"] == capacities
    pd.testing.assert_frame_equal(forecast.points, wind.forecast(model).points * [2, 64])


def test_scenarios_are_seeded_and_reduced_with_probabilities(wind, model):
    options = {"hours": 6, "step_minutes": 15, "scenarios": 4, "reduce_from": 40}
    first, same, other = (wind.forecast(model, **options, seed=seed).scenarios for seed in (1, 1, 2))
    assert first.equals(same)
    assert not first.equals(other)
    assert first.groupby("scenario").size().to_dict() == {1: 24, 2: 24, 3: 24, 4: 24}
    assert first.groupby("time")["probability"].sum().to_numpy() == pytest.approx(1)


def test_saved_models_give_the_same_forecasts(wind, model, prices, price_model, tmp_path):
    model.save(tmp_path / "wind")
    price_model.save(tmp_path / "price")
    before, after = (wind.forecast(one, scenarios=3) for one in (model, h2plan.load_model(tmp_path / "wind")))
    assert (before.quantiles.equals(after.quantiles), before.scenarios.equals(after.scenarios)) == (True, True)
    assert prices.forecast(h2plan.load_model(tmp_path / "price")).quantiles.equals(
        prices.forecast(price_model).quantiles
    )


def test_a_damaged_model_is_refused(model, tmp_path):
    model.save(tmp_path / "model")
    whole = (tmp_path / "model").read_bytes()
    middle = len(whole) // 2
    for damaged in (
        b"",
        b"time,q01\n",
        whole[:middle],
        whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :],
    ):
        (tmp_path / "model").write_bytes(damaged)
        with pytest.raises(h2plan.InputError, match="model: is not a model that h2plan saved, or is damaged"):
            h2plan.load_model(tmp_path / "model")


def test_output_after_the_issue_changes_nothing(history):
    issued, changed = history.index[-60], history.copy()
    changed.loc[issued:, "west"] = 1 - changed.loc[issued:, "west"]
    forecasts = []
    for frame in (history, changed):
        wind = h2plan.load_wind(frame, target="west", wind=[("west_u", "west_v")])
        forecasts.append(wind.forecast(wind.fit(method="spline", until=issued), issued=issued, scenarios=3))
    assert forecasts[0].points.index[0] == issued
    assert forecasts[0].quantiles.equals(forecasts[1].quantiles)
    assert forecasts[0].scenarios.equals(forecasts[1].scenarios)


def test_weather_that_is_given_but_not_named_gets_a_warning(history, future):
    wind = h2plan.load_wind(history, future[:5], target="west")
    forecast = wind.forecast(wind.fit())
    assert (forecast.summary["method"], len(forecast.points)) == ("autoregression", 5)
    assert any("gives only the steps to forecast" in warning for warning in forecast.warnings)


@pytest.mark.parametrize(
    "issued", ["2023-11-01 00:00", "2023-10-31T23:00Z", date(2023, 11, 1), np.datetime64("2023-11-01")]
)
def test_a_time_with_no_offset_is_in_the_zone(history, future, model, issued):
    wind = h2plan.load_wind(history, future, **FARMS, zone="Europe/Oslo")
    assert wind.forecast(model, issued=issued, hours=1).summary["issued"] == "2023-10-31T23:00Z"


def test_the_day_on_which_the_clock_goes_back_has_25_prices(prices, price_model):
    forecast = prices.forecast(price_model, issued="2023-10-28 12:00")
    assert list(forecast.points) == ["day_ahead", "intraday"]
    assert list(forecast.points.index.tz_convert("Europe/Oslo").hour) == [0, 1, 2, *range(2, 24)]
    coefficients = price_model.coefficients
    assert set(coefficients["equation"]) == {"expert", "before_auction", "after_auction"}
    assert coefficients["coefficient"].between(coefficients["lower_95"], coefficients["upper_95"]).all()


def test_a_backtests_scores_are_those_of_its_own_tables(history):
    wind, stages = h2plan.load_wind(history, target="west", wind=[("west_u", "west_v")]), []
    backtest = wind.backtest(method="spline", horizon_hours=24, scenarios=0, on_progress=stages.append)
    observed, quantiles = backtest.points["west.observed"], backtest.quantiles
    # Output within a thousandth of a bound counts as at it.
    assert list(observed) == pytest.approx(list(history["west"][observed.index]), abs=1.001e-3)
    errors, levels = observed.to_numpy()[:, None] - quantiles.to_numpy(), np.arange(1, 100) / 100
    expected = {
        "count": len(observed),
        "pinball_loss": np.maximum(levels * errors, (levels - 1) * errors).mean(),
        "coverage_80": observed.between(quantiles["q10"], quantiles["q90"]).mean(),
        "mae": np.abs(errors[:, 49]).mean(),
    }
    assert {name: backtest.summary[name] for name in expected} == pytest.approx(expected)
    assert backtest.scores.iloc[0][list(expected)].to_dict() == pytest.approx(expected)
    assert any("fitting" in progress.stage for progress in stages)


def test_a_written_folder_holds_the_frames_and_no_table_of_an_earlier_run(wind, model, tmp_path):
    wind.forecast(model, scenarios=2).write(tmp_path)
    assert (tmp_path / "scenarios.csv").exists()
    forecast = wind.forecast(model, hours=3)
    forecast.write(tmp_path)
    assert not (tmp_path / "scenarios.csv").exists()
    assert json.loads((tmp_path / "summary.json").read_text()) == forecast.summary
    assert table(tmp_path / "quantiles.csv")[LEVELS].to_numpy() == pytest.approx(forecast.quantiles[LEVELS].to_numpy())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"issued": "2023-10-01"}, "issued: is 2023-10-01T00:00Z, but the model has seen"),
        ({"issued": pd.NaT}, "issued: 'NaT' is not a time"),
        ({"hours": 1.5}, "hours: must be a whole number"),
        ({"hours": 72}, "the frames: has no forecast for 2023-11-02T23:00Z"),
        ({"reduce_from": 9}, "reduce_from: needs `scenarios`"),
        ({"model": "model.binpb"}, "model: must be a fitted model of wind, from `fit` or `load_model`"),
    ],
)
def test_a_bad_argument_is_named(wind, model, options, message):
    with pytest.raises(h2plan.InputError) as caught:
        wind.forecast(**{"model": model} | options)
    assert message in str(caught.value)


def test_a_bad_frame_is_refused(history):
    with pytest.raises(h2plan.InputError, match="its index must hold times with a zone"):
        h2plan.load_wind(history.tz_localize(None), target="west")
    with pytest.raises(h2plan.InputError, match="say which `target` to read; it has: west, east"):
        h2plan.load_wind(history)
    with pytest.raises(h2plan.InputError, match=r"the frame, column west: .*too little history"):
        h2plan.load_wind(history[:100], target="west").fit()


def test_a_servers_failure_says_what_failed(wind):
    class Failing(forecasting_pb2_grpc.ForecastingServiceServicer):
        def BacktestWind(self, request, context):
            status = status_pb2.Status(code=code_pb2.INTERNAL, message="out of memory")
            context.abort_with_status(rpc_status.to_status(status))

    server = grpc.server(ThreadPoolExecutor(1))
    forecasting_pb2_grpc.add_ForecastingServiceServicer_to_server(Failing(), server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        with pytest.raises(h2plan.StudyError, match=r"^the backtest failed: out of memory$"):
            wind.backtest(server=f"127.0.0.1:{port}")
    finally:
        server.stop(None)
