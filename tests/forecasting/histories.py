"""Made-up histories whose true law is known, and short ways to call the forecasting code."""

import numpy as np
import pandas as pd
from google.protobuf.json_format import ParseDict
from google.protobuf.timestamp_pb2 import Timestamp
from scipy.signal import lfilter

from h2plan_api.v1 import forecasting_pb2 as messages
from h2plan_api.v1.forecast_pb2 import HourlySeries
from h2plan_api.v1.price_forecast_pb2 import PriceHistory
from h2plan_api.v1.wind_forecast_pb2 import WindFarm, WindSettings
from h2plan_forecasting.prices.fitting import fit_prices
from h2plan_forecasting.prices.forecasting import forecast_prices
from h2plan_forecasting.wind_power.fitting import fit_wind
from h2plan_forecasting.wind_power.forecasting import forecast_wind

HOUR_S, DAY_S = 3600, 86_400
START_S = 1_672_531_200  # 2023-01-01
OSLO = "Europe/Oslo"


def at(seconds):
    return Timestamp(seconds=int(seconds))


def oslo_s(text):
    return int(pd.Timestamp(text, tz=OSLO).timestamp())


def hourly(values, name="", start_s=START_S):
    return HourlySeries(name=name, start=at(start_s), values=values)


def wandering(random, memory, count):
    """AR(1) with unit variance."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(count))


def farms(days, seed=0, names="ab", run_hours=0):
    """With `run_hours`, the weather comes in runs of 36 hours whose error grows with the lead time."""
    random, hours = np.random.default_rng(seed), np.arange(24 * days)
    speeds, shared = np.abs(8 + 3.5 * wandering(random, 0.95, len(hours))), wandering(random, 0.85, len(hours))
    degrees, made = 200 + 60 * wandering(random, 0.97, len(hours)), []
    for name in names:
        true = speeds + 1.1 * shared + 0.6 * wandering(random, 0.7, len(hours))
        farm = WindFarm(name=name, capacity=10, output=hourly(10 * np.clip((true - 4) / 8, 0, 1)))
        valid, errors = hours, 0
        if run_hours:
            issued, leads = (one.ravel() for one in np.meshgrid(hours[::run_hours], np.arange(36), indexing="ij"))
            issued, leads = (one[issued + leads < len(hours)] for one in (issued, leads))
            valid, errors = issued + leads, leads / 12 * random.standard_normal(len(leads))
            farm.weather.issued_unix_s.extend((START_S + HOUR_S * issued).tolist())
        farm.weather.valid_unix_s.extend((START_S + HOUR_S * valid).tolist())
        farm.weather.levels.add(
            name="hub", speed_m_per_s=np.abs(speeds[valid] + errors), direction_degrees=degrees[valid] % 360
        )
        made.append(farm)
    return made


def wind_settings(method="spline", **settings):
    return WindSettings(method=f"WIND_METHOD_{method.upper()}", **{"horizon_hours": 24} | settings)


def wind_model(given, until_s, method="spline", **settings):
    request = messages.FitWindRequest(farms=given, settings=wind_settings(method, **settings), until=at(until_s))
    return fit_wind(request, lambda _: None)


def wind_forecast(model, given, issued_s, **options):
    request = messages.ForecastWindRequest(model=model, farms=given, issued=at(issued_s))
    return forecast_wind(ParseDict(options, request))


def market(days, seed=0, start="2023-01-01"):
    """Prices follow the load, and go below zero. One intraday hour in ten has no trade."""
    random, start_s, hours = np.random.default_rng(seed), oslo_s(start), np.arange(24 * days)
    load = 50 - 10 * np.cos(hours * np.pi / 12) + 8 * wandering(random, 0.9, len(hours))
    day_ahead = 2 * load - 80 + 2 * wandering(random, 0.8, len(hours))
    intraday = np.where(random.random(len(hours)) < 0.1, np.nan, day_ahead + 3 * random.standard_normal(len(hours)))
    return PriceHistory(
        zone=OSLO,
        day_ahead=hourly(day_ahead, "", start_s),
        intraday=[hourly(intraday, "buy", start_s)],
        inputs=[hourly(load, "load", start_s)],
    )


def price_model(history, until_s, method="expert"):
    settings = {"method": f"PRICE_METHOD_{method.upper()}"}
    return fit_prices(messages.FitPricesRequest(history=history, settings=settings, until=at(until_s)))


def price_forecast(model, history, issued_s, **options):
    return forecast_prices(messages.ForecastPricesRequest(model=model, history=history, issued=at(issued_s), **options))


def quantile_table(forecast):
    """By farm or market, level and step."""
    return np.array([one.values for one in forecast.quantiles]).reshape(len(forecast.points), 99, -1)


def scenario_table(forecast):
    """By scenario, farm and step."""
    return np.array([[one.values for one in scenario.series] for scenario in forecast.scenarios])


def score(backtest, method, name="", lead_hours=0):
    (found,) = [one for one in backtest.scores if (one.method, one.name, one.lead_hours) == (method, name, lead_hours)]
    return found
