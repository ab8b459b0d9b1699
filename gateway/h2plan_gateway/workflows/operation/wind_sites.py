"""Converts a case's wind sites for the forecasting service, and its scenarios for the optimiser."""

import numpy as np

from h2plan_api.cases import weather_plants
from h2plan_api.field_rules import is_enabled, steps_of
from h2plan_api.time.clock import DAY_S
from h2plan_api.time.records import HOUR_S
from h2plan_api.time.series import Floats, Ints, by_name, named, resolve
from h2plan_api.time.timeline import HOURS_PER_YEAR, Timeline
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.forecast_pb2 import Forecast, Scenario
from h2plan_api.v1.operation_settings_pb2 import WindSite
from h2plan_api.v1.wind_forecast_pb2 import WindFarm
from h2plan_api.validation.operation import plants_of

# A time of year is the days within this many of it.
SEASON_DAYS = 30


class Site:
    """Holds a wind site's availability and weather forecasts, hourly from its history's start to the case's end."""

    def __init__(self, site: WindSite, plants: list[str], real: Floats, timeline: Timeline) -> None:
        self.name, self.plants = site.name, plants
        past = steps_of(site.history, timeline) if site.HasField("history") else None
        self.start_s, per_hour = (past or timeline).start_s, HOUR_S // timeline.step_s

        def with_history(name: str, hourly: Floats) -> Floats:
            return np.append(resolve(getattr(site.history, name), past), hourly) if past else hourly

        self.output = with_history("availability", real.reshape(-1, per_hour).mean(axis=1))
        # An hour's first step stands for it, as directions have no plain mean.
        self._weather = {
            name.removeprefix("forecast_"): with_history(name, resolve(getattr(site, name), timeline)[::per_hour])
            for name in ("forecast_speed_m_per_s", "forecast_direction_degrees")
            if site.HasField(name)
        }

    def farm(self, from_s: int, known_s: int, weather_until_s: int) -> WindFarm:
        """Returns the site's records from `from_s` on as a farm of capacity 1.

        No output after `known_s` leaves the gateway.
        """
        first, known, last = (max(time_s - self.start_s, 0) // HOUR_S for time_s in (from_s, known_s, weather_until_s))
        farm = WindFarm(name=self.name, capacity=1)
        farm.output.start.seconds = self.start_s + first * HOUR_S
        farm.output.values.extend(self.output[first:known].tolist())
        if self._weather:
            hours = np.arange(len(self.output))[first:last]
            farm.weather.valid_unix_s.extend((self.start_s + HOUR_S * hours).tolist())
            level = farm.weather.levels.add(name="wind")
            for name, values in self._weather.items():
                getattr(level, name).extend(values[hours].tolist())
        return farm

    def usual(self, times_s: Ints, known_s: int) -> Floats:
        """Returns the seasonal mean availability at each time, from what is known at `known_s`.

        A time of year with less than a month of records gets the mean of all of them.
        """
        known = self.output[: (known_s - self.start_s) // HOUR_S]
        days = HOURS_PER_YEAR // 24
        day_of = ((self.start_s + HOUR_S * np.arange(len(known))) // DAY_S) % days
        apart = np.abs(np.arange(days)[:, None] - np.arange(days))
        is_near = np.minimum(apart, days - apart) <= SEASON_DAYS
        sums, hours = is_near @ np.bincount(day_of, known, days), is_near @ np.bincount(day_of, minlength=days)
        means = np.where(hours >= 24 * SEASON_DAYS, sums / hours.clip(min=1), known.mean())
        usual: Floats = means[times_s // DAY_S % days]
        return usual


def sites_of(case: Case, timeline: Timeline) -> list[Site]:
    """Returns the case's wind sites that have an enabled plant, each with its first such plant's availability."""
    plants, sites = {plant.name: plant for plant in weather_plants(case) if is_enabled(plant)}, []
    for site in case.operation.wind:
        if names := [name for name in plants_of(site) if name in plants]:
            sites.append(Site(site, names, resolve(plants[names[0]].availability, timeline), timeline))
    return sites


def by_plant(forecast: Forecast, sites: list[Site], steps: int) -> list[Scenario]:
    """Returns a forecast's scenarios, cut to `steps` steps, with each site's path under its plants' names."""
    scenarios = []
    for scenario in forecast.scenarios:
        paths = by_name(scenario.series)
        series = [named(plant, paths[site.name][:steps]) for site in sites for plant in site.plants]
        scenarios.append(Scenario(probability=scenario.probability, series=series))
    return scenarios


def mean_of(scenarios: list[Scenario]) -> list[Scenario]:
    """Returns the probability-weighted mean of scenarios as one certain scenario, or none if there are none."""
    probabilities = [scenario.probability for scenario in scenarios]
    series = [
        named(alike[0].name, np.average([one.values for one in alike], axis=0, weights=probabilities))
        for alike in zip(*(scenario.series for scenario in scenarios), strict=True)
    ]
    return [Scenario(probability=1, series=series)] if scenarios else []
