"""`h2plan forecast` and `h2plan backtest`. Each command imports what it needs when it runs."""

from collections.abc import Callable, Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer.core import TyperCommand

from h2plan._errors import InputError
from h2plan._options import Server

if TYPE_CHECKING:
    from h2plan._forecasting.calls import OnProgress
    from h2plan._forecasting.model import Model
    from h2plan._forecasting.results import Backtest, Forecast
    from h2plan._forecasting.wind import Wind

forecast_app = typer.Typer(help="Forecast wind farms' output or power prices.", no_args_is_help=True)
backtest_app = typer.Typer(help="Score forecasts of a past period against what happened.", no_args_is_help=True)

MAX_SCENARIO_HOURS = 168
# Errors start with the name of an argument in Python, or of a field in the contract.
FLAGS = {
    "issued": "--at",
    "until": "--at",
    "horizon_hours": "--hours",
    "scenarios.count": "--scenarios",
    "scenarios.reduce_from": "--reduce-from",
    "scenarios.seed": "--seed",
    **{name: f"--{name}" for name in ("days", "end", "hours", "method", "model", "scenarios", "seed", "start")},
    **{
        name: f"--{name.replace('_', '-')}"
        for name in ("every_hours", "reduce_from", "refit_days", "step_minutes", "window_days")
    },
}


class WindMethod(StrEnum):
    boosted = "boosted"
    spline = "spline"
    local = "local"
    autoregression = "autoregression"


class PriceMethod(StrEnum):
    lear = "lear"
    expert = "expert"


def _option(metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


History = Annotated[Path, typer.Argument(metavar="HISTORY", help="A table of the past.", show_default=False)]
Out = Annotated[Path | None, _option("DIR", "Write the tables and the report here.")]
Zone = Annotated[str, _option("Z", "Time zone of stamps that have no offset.")]
Read = Annotated[
    list[str] | None, _option("KEY=VALUE", "Settle what a file leaves open, such as date_order=day_first or where=DK2.")
]
ModelFile = Annotated[Path | None, _option("FILE", "Use an earlier run's model.binpb, and fit nothing.")]
Start = Annotated[str | None, _option("TIME", "Where the test starts. By default it takes the last quarter.")]
End = Annotated[str | None, _option("TIME", "Where it ends.")]

Output = Annotated[str, _option("COL", "The column of measured output.")]
Vectors = Annotated[
    list[str] | None, _option("U,V...", "Pairs of columns of forecast wind, in m/s to the east and north.")
]
Speeds = Annotated[
    list[str] | None, _option("SPEED[,DIR]", "Or its speed in m/s, and the degrees it comes from. Can be repeated.")
]
WeatherFile = Annotated[Path | None, _option("FILE", "Past weather forecasts, if HISTORY does not hold them.")]
Lead = Annotated[str, _option("COL", "The weather's lead time in hours. Its stamps are then issue times.")]
Issued = Annotated[str, _option("COL", "Or its column of issue times.")]
Farms = Annotated[str, _option("A,B,...", "Several farms. {farm} in a file or column name stands for each.")]
Capacity = Annotated[str, _option("X[,X...]", "Full output in the target's unit: one for all farms, or one each.")]
WindChoice = Annotated[
    WindMethod | None,
    _option("NAME", "boosted (the default), spline, local, or autoregression (the default with no weather)."),
]
WeatherOnly = Annotated[bool, _option(None, "Do not blend recent output into the first hours.", "--weather-only")]
ReduceFrom = Annotated[int | None, _option("N", "Draw this many scenarios, and keep those that stand best for them.")]
Seed = Annotated[int, _option("N", "The random seed; 0 by default.")]

DayAhead = Annotated[str, _option("COL", "The column of day-ahead prices.")]
Intraday = Annotated[list[str] | None, _option("COL", "A column of intraday prices. Can be repeated.")]
Inputs = Annotated[
    list[str] | None, _option("COL", "A forecast of load, wind or the like. Can be repeated.", "--input")
]
MarketZone = Annotated[str, _option("Z", "Time zone of the market's days, if it is not --zone.")]
PriceChoice = Annotated[
    PriceMethod | None, _option("NAME", "lear (the default), or expert (the default with little history).")
]
WindowDays = Annotated[int | None, _option("N", "Fit on the latest N days; 1092 by default.")]


class _WithWindList(TyperCommand):
    """Lets one --wind take several pairs."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spelled: list[str] = []
        for word in args:
            if spelled[-2:-1] == ["--wind"] and "," in word and not word.startswith("-") and not Path(word).exists():
                spelled.append("--wind")
            spelled.append(word)
        return super().parse_args(ctx, spelled)


@forecast_app.command("wind", cls=_WithWindList)
def forecast_wind(
    history: History,
    future: Annotated[
        Path | None, typer.Argument(metavar="FUTURE", help="The weather of the steps to forecast.")
    ] = None,
    target: Output = "",
    wind: Vectors = None,
    zone: Zone = "",
    read: Read = None,
    out: Out = None,
    speed: Speeds = None,
    weather: WeatherFile = None,
    lead: Lead = "",
    issued: Issued = "",
    farms: Farms = "",
    capacity: Capacity = "",
    method: WindChoice = None,
    weather_only: WeatherOnly = False,
    model: ModelFile = None,
    at: Annotated[str | None, _option("TIME", "The issue time. By default FUTURE's start, or HISTORY's end.")] = None,
    hours: Annotated[int | None, _option("N", "How far to forecast. By default to FUTURE's end, or 48.")] = None,
    step_minutes: Annotated[Literal[15, 30, 60] | None, _option("N", "15, 30 or 60. By default FUTURE's step.")] = None,
    scenarios: Annotated[int, _option("N", "Also draw this many scenarios.")] = 0,
    reduce_from: ReduceFrom = None,
    seed: Seed = 0,
    server: Server = None,
) -> None:
    """Quantiles and scenarios of wind farms' output."""
    from h2plan._forecasting.wind import DEFAULT_HORIZON_HOURS, check_options, default_hours

    fitted = _stored(model, is_fit_chosen=bool(method or weather_only))
    data = _load_wind(history, future, wind, speed, farms, capacity, target, weather, lead, issued, zone, read)

    def work(show: "OnProgress") -> "Forecast":
        span_hours = default_hours(data, at, DEFAULT_HORIZON_HOURS) if hours is None else hours
        check_options(span_hours, step_minutes, scenarios, reduce_from, seed)
        if scenarios and span_hours > MAX_SCENARIO_HOURS:
            raise InputError(
                f"scenarios: reach at most {MAX_SCENARIO_HOURS} hours, not {span_hours:,}; give fewer --hours"
            )
        if fitted is None:
            # A forecast that starts within an hour reaches into one more.
            needed_hours = min(span_hours + bool(at or step_minutes or future), MAX_SCENARIO_HOURS) if scenarios else 0
            horizon_hours = max(needed_hours, DEFAULT_HORIZON_HOURS)
            settings: dict[str, Any] = {"method": method, "weather_only": weather_only, "horizon_hours": horizon_hours}
            used = data.fit(**settings, seed=seed, until=at, server=server, on_progress=show)
        else:
            used = data.update(fitted, until=at, server=server) if scenarios else fitted
        draws: dict[str, Any] = {"scenarios": scenarios, "reduce_from": reduce_from, "seed": seed}
        return data.forecast(used, issued=at, hours=hours, step_minutes=step_minutes, **draws, server=server)

    _deliver(work, out, [history, future, weather])


@backtest_app.command("wind", cls=_WithWindList)
def backtest_wind(
    history: History,
    target: Output = "",
    wind: Vectors = None,
    zone: Zone = "",
    read: Read = None,
    out: Out = None,
    speed: Speeds = None,
    weather: WeatherFile = None,
    lead: Lead = "",
    issued: Issued = "",
    farms: Farms = "",
    capacity: Capacity = "",
    method: WindChoice = None,
    weather_only: WeatherOnly = False,
    start: Start = None,
    end: End = None,
    hours: Annotated[int, _option("N", "How far each forecast reaches; 48 by default.")] = 48,
    every_hours: Annotated[int, _option("N", "The time between forecasts; 24 by default.")] = 24,
    refit_days: Annotated[int | None, _option("N", "The time between fits. By default there is one.")] = None,
    scenarios: Annotated[int, _option("N", "Scenarios to score for each forecast; 30 by default.")] = 30,
    reduce_from: ReduceFrom = None,
    seed: Seed = 0,
    server: Server = None,
) -> None:
    """Pinball loss, coverage, reliability and scenario scores of wind forecasts."""
    data = _load_wind(history, None, wind, speed, farms, capacity, target, weather, lead, issued, zone, read)
    _deliver(
        lambda show: data.backtest(
            start=start,
            end=end,
            every_hours=every_hours,
            refit_days=refit_days,
            scenarios=scenarios,
            reduce_from=reduce_from,
            method=method,
            weather_only=weather_only,
            horizon_hours=hours,
            seed=seed,
            server=server,
            on_progress=show,
        ),
        out,
        [history, weather],
    )


@forecast_app.command("price")
def forecast_price(
    history: History,
    future: Annotated[Path | None, typer.Argument(metavar="FUTURE", help="The inputs for the days to come.")] = None,
    target: DayAhead = "",
    intraday: Intraday = None,
    inputs: Inputs = None,
    zone: Zone = "",
    read: Read = None,
    market_zone: MarketZone = "",
    out: Out = None,
    method: PriceChoice = None,
    window_days: WindowDays = None,
    model: ModelFile = None,
    at: Annotated[str | None, _option("TIME", "The issue time. By default noon of the last day with prices.")] = None,
    days: Annotated[int, _option("N", "How many days after that to forecast; 1 by default.")] = 1,
    include_today: Annotated[bool, _option(None, "Start with the hour of issue.", "--include-today")] = False,
    server: Server = None,
) -> None:
    """Day-ahead and intraday prices, with quantiles and coefficient tables."""
    from h2plan._forecasting.prices import check_options, load_prices

    fitted = _stored(model, is_fit_chosen=bool(method or window_days))
    columns: dict[str, Any] = {"target": target, "intraday": intraday or [], "inputs": inputs or []}
    data = load_prices(history, future, **columns, zone=zone, market_zone=market_zone, read=_keys(read))

    def work(_: "OnProgress") -> "Forecast":
        check_options(days)
        used = fitted or data.fit(method=method, window_days=window_days, until=at, server=server)
        return data.forecast(used, issued=at, days=days, include_today=include_today, server=server)

    _deliver(work, out, [history, future])


@backtest_app.command("price")
def backtest_price(
    history: History,
    target: DayAhead = "",
    intraday: Intraday = None,
    inputs: Inputs = None,
    zone: Zone = "",
    read: Read = None,
    market_zone: MarketZone = "",
    out: Out = None,
    method: PriceChoice = None,
    window_days: WindowDays = None,
    start: Start = None,
    end: End = None,
    refit_days: Annotated[int | None, _option("N", "The time between fits; 28 by default.")] = None,
    server: Server = None,
) -> None:
    """MAE, pinball loss and coverage of price forecasts made at noon on the day before."""
    from h2plan._forecasting.prices import load_prices

    columns: dict[str, Any] = {"target": target, "intraday": intraday or [], "inputs": inputs or []}
    data = load_prices(history, **columns, zone=zone, market_zone=market_zone, read=_keys(read))
    settings: dict[str, Any] = {"method": method, "window_days": window_days, "refit_days": refit_days}
    _deliver(
        lambda show: data.backtest(start=start, end=end, **settings, server=server, on_progress=show), out, [history]
    )


def _load_wind(
    history: Path,
    future: Path | None,
    vectors: list[str] | None,
    speeds: list[str] | None,
    farms: str,
    capacity: str,
    target: str,
    weather: Path | None,
    lead: str,
    issued: str,
    zone: str,
    read: list[str] | None,
) -> "Wind":
    from h2plan._forecasting.wind import load_wind

    names, parts = _items(farms), _items(",".join(vectors or []))
    if len(parts) % 2:
        raise InputError("--wind: takes pairs of columns, such as U100,V100; for a speed alone, use --speed")
    try:
        capacities = list(map(float, _items(capacity)))
        each = dict(zip(names, capacities, strict=True)) if len(capacities) > 1 else next(iter(capacities), None)
    except ValueError:
        raise InputError(f"--capacity {capacity}: must be one number, or one for each of the --farms") from None
    levels: dict[str, Any] = {
        "wind": list(zip(parts[::2], parts[1::2], strict=True)),
        "speed": map(_items, speeds or []),
    }
    columns: dict[str, Any] = {"target": target, "lead": lead, "issued": issued, **levels}
    return load_wind(
        history, future, **columns, weather=weather, farms=names, capacity=each, zone=zone, read=_keys(read)
    )


def _keys(settings: list[str] | None) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for key, equals, value in (setting.partition("=") for setting in settings or []):
        if not equals:
            raise InputError(f"--read {key}: write it as KEY=VALUE")
        keys[key] = [*keys.get(key, []), value] if key == "where" else value
    return keys


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def _stored(path: Path | None, is_fit_chosen: bool) -> "Model | None":
    from h2plan._forecasting.model import load_model

    if path and is_fit_chosen:
        raise InputError("--model: is already fitted, so leave out the options that say how to fit")
    return load_model(path) if path else None


def _deliver(
    work: "Callable[[OnProgress], Forecast | Backtest]", out: Path | None, read: Iterable[Path | None]
) -> None:
    from h2plan._output.folder import check_writable
    from h2plan._output.forecast_tables import TABLES
    from h2plan._output.terminal import live_progress, print_outlook, print_where

    if out:
        check_writable(out)
        for path in filter(None, read):
            if any(path.resolve() == out.resolve() / name for name in TABLES):
                raise InputError(f"{path}: would be replaced by the results; give another --out")
    try:
        with live_progress() as show:
            result = work(show)
    except InputError as error:
        lines = (line.partition(": ") for line in str(error).splitlines())
        raise InputError("\n".join(FLAGS.get(name, name) + colon + text for name, colon, text in lines)) from None
    try:
        if out:
            result.write(out)
    finally:
        print_outlook(result._outlook)
    print_where(out)
