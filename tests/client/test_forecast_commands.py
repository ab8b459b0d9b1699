"""`h2plan forecast` and `h2plan backtest`, as processes."""

import json
import shlex
import shutil

import pandas as pd
import pytest

from tests.processes import cli, served

TOKEN = "a-token-for-these-tests"
WEST = ["--target", "west", "--wind", "west_u,west_v"]
MARKET = ["--target", "day_ahead", "--intraday", "intraday", "--market-zone", "Europe/Oslo"]


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def remote(tmp_path_factory):
    """Runs a command on one shared gateway, so that the libraries load once."""
    with served("--store", tmp_path_factory.mktemp("store") / "store.sqlite", token=TOKEN) as (_, addresses):
        yield lambda *arguments: cli(*arguments, "--server", addresses["gateway"], token=TOKEN)


@pytest.fixture(scope="module")
def wind_files(forecast_dir):
    return forecast_dir / "wind-history.csv", forecast_dir / "wind-future.csv"


@pytest.fixture(scope="module")
def earlier(wind_files, tmp_path_factory):
    """The results of a forecast with the default method and no server."""
    out = tmp_path_factory.mktemp("earlier")
    done = cli("forecast", "wind", *wind_files, *WEST, "east_u,east_v", "--zone", "UTC", "--scenarios", 3, "--out", out)
    assert done.returncode == 0, done.stderr
    return out


def test_a_wind_forecast_has_99_quantiles_for_each_row_of_the_future(earlier, wind_files):
    quantiles = pd.read_csv(earlier / "quantiles.csv")
    assert list(quantiles) == ["time", *(f"q{level:02}" for level in range(1, 100))]
    assert list(quantiles["time"]) == list(pd.read_csv(wind_files[1], comment="#")["time"])
    assert (summary(earlier)["kind"], summary(earlier)["method"]) == ("wind_forecast", "boosted")
    assert len(pd.read_csv(earlier / "scenarios.csv")) == 3 * len(quantiles)


def test_a_saved_model_gives_the_same_files_on_another_server_with_no_fit(remote, earlier, wind_files, tmp_path):
    options = ["--wind", "east_u,east_v", "--model", earlier / "model.binpb", "--scenarios", 3, "--out", tmp_path]
    done = remote("forecast", "wind", *wind_files, *WEST, *options)
    assert (done.returncode, done.stderr) == (0, "")
    for name in ("quantiles.csv", "scenarios.csv"):
        assert (tmp_path / name).read_text() == (earlier / name).read_text()


def test_the_examples_own_price_command_works(remote, tmp_path):
    lines = cli("example", "forecast", tmp_path).stdout.splitlines()
    (command,) = (shlex.split(line)[1:] for line in lines if "h2plan forecast price" in line)
    done = remote(*command, "--window-days", 70)
    assert done.returncode == 0, done.stderr
    assert (summary(tmp_path / "price")["method"], summary(tmp_path / "price")["issued"]) == (
        "lear",
        "2023-10-31T11:00Z",
    )
    quantiles = pd.read_csv(tmp_path / "price" / "quantiles.csv")
    assert quantiles["market"].value_counts().to_dict() == {"day_ahead": 24, "intraday": 24}
    assert pd.read_csv(tmp_path / "price" / "coefficients.csv")["term"].str.contains("load_mw").any()


def test_a_wind_backtest_of_two_farms_with_dated_runs_beats_climatology(remote, wind_files, tmp_path):
    history = pd.read_csv(wind_files[0], comment="#", parse_dates=["time"])
    for farm in ("west", "east"):
        runs = {"date": history["time"].dt.strftime("%Y%m%d00"), "hors": history["time"].dt.hour}
        table = pd.DataFrame(runs | {"u": history[f"{farm}_u"], "v": history[f"{farm}_v"]})
        table.to_csv(tmp_path / f"{farm}.csv.gz", index=False)
    farms = ["--farms", "west,east", "--target", "{farm}", "--weather", tmp_path / "{farm}.csv.gz", "--wind", "u,v"]
    test = ["--lead", "hors", "--zone", "UTC", "--method", "spline", "--start", "2023-10-21", "--hours", 24]
    done = remote("backtest", "wind", wind_files[0], *farms, *test, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    found = summary(tmp_path / "out")
    losses = {(score["farm"], score["method"]): score.get("pinball_loss") for score in found["scores"]}
    assert all(losses[farm, "spline"] < 0.7 * losses[farm, "climatology"] for farm in (None, "west", "east"))
    assert (found["time"]["start"], set(found["scenario_scores"])) == ("2023-10-21T00:00Z", {"copula", "independent"})
    assert f"{found['coverage_80']:.1%}" in done.stdout


def test_a_price_backtests_error_is_that_of_its_table(remote, forecast_dir, tmp_path):
    test = ["--method", "expert", "--start", "2023-10-25", "--out", tmp_path]
    done = remote("backtest", "price", forecast_dir / "price-history.csv", *MARKET, *test)
    assert done.returncode == 0, done.stderr
    points = pd.read_csv(tmp_path / "forecast.csv")
    assert (len(points), summary(tmp_path)["issue_count"]) == (7 * 24 + 1, 7)
    assert summary(tmp_path)["mae"] == pytest.approx((points["day_ahead"] - points["day_ahead.observed"]).abs().mean())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--target", "wets"], "wind-history.csv: has no column 'wets'; did you mean 'west'?"),
        (["--capacity", 0.5], "wind-history.csv, column west: is "),
        (["--scenarios", 5000], "--scenarios: must be at most"),
        (["--at", "soon"], "--at: 'soon' is not a time"),
        (["--step-minutes", 7], "--step-minutes"),
    ],
)
def test_bad_input_exits_with_2_before_any_fit_and_keeps_earlier_results(
    remote, earlier, wind_files, tmp_path, options, message
):
    shutil.copytree(earlier, tmp_path, dirs_exist_ok=True)
    done = remote("forecast", "wind", *wind_files, *WEST, *options, "--out", tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "fitting" not in done.stderr
    assert contents(tmp_path) == contents(earlier)


def test_a_hole_in_the_future_is_named_by_file_and_hour(remote, wind_files, tmp_path):
    lines = wind_files[1].read_text().splitlines(keepends=True)
    (tmp_path / "holed.csv").write_text("".join(lines[:12] + lines[24:]))
    options = ["--method", "spline", "--out", tmp_path / "out"]
    done = remote("forecast", "wind", wind_files[0], tmp_path / "holed.csv", *WEST, *options)
    assert done.returncode == 2
    assert "holed.csv: has no forecast for 2023-11-01T09:00Z" in done.stderr
    assert not (tmp_path / "out").exists()


def test_results_never_replace_an_input(wind_files, tmp_path):
    future = shutil.copy(wind_files[1], tmp_path / "forecast.csv")
    done = cli("forecast", "wind", wind_files[0], future, *WEST, "--out", tmp_path)
    assert (done.returncode, contents(tmp_path)) == (2, {"forecast.csv": wind_files[1].read_bytes()})
    assert "forecast.csv: would be replaced by the results" in done.stderr
