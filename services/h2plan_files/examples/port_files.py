"""Makes up the year 2030 at a North Sea port: wind, sun, the spot price, the grid's CO2 and a town's need for heat."""

from datetime import UTC, datetime

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_api.time.timeline import HOURS_PER_YEAR, Timeline
from h2plan_files.examples.made_up import drifting, made_up_csv

SEED = 2030
YEAR = Timeline(int(datetime(2030, 1, 1, tzinfo=UTC).timestamp()), 3600, HOURS_PER_YEAR, UTC)
LATITUDE, EARTH_TILT = np.radians(52), np.radians(23.44)
MEAN_SOLAR, MEAN_SPOT_PER_MWH = 0.12, 70
DIGITS = 3

HOURS = np.arange(HOURS_PER_YEAR)
WINTER = np.cos(2 * np.pi * (HOURS / 24 + 10) / 365)  # 1 at the winter solstice, -1 at the summer one


def port_files() -> dict[str, str]:
    """Returns the text of a year of hourly series, by file name."""
    random = np.random.RandomState(SEED)
    wind, solar = _wind(random), _solar(random)
    rush_hours = np.exp(-(((HOURS % 24 - 7) / 2) ** 2)) + np.exp(-(((HOURS % 24 - 18) / 2.5) ** 2))
    # What the country's wind and sun leave to its other plants sets both the price and the CO2.
    residual = 1 + 0.25 * rush_hours - 0.65 * wind - 0.8 * solar + 0.1 * drifting(random, 100)
    spot = residual + 0.05 * drifting(random, 3)
    columns = {
        "wind": wind,
        "solar": solar,
        "spot": spot * MEAN_SPOT_PER_MWH / spot.mean(),
        "co2_kg_per_mwh": (260 * residual).clip(min=20),
        "heat_share": (0.55 + 0.4 * WINTER + 0.08 * drifting(random, 70)).clip(0.1, 1),
    }
    return {"series.csv": made_up_csv({name: values.round(DIGITS) for name, values in columns.items()}, YEAR, SEED)}


def _wind(random: np.random.RandomState) -> Floats:
    eastward, northward = (mean + 5.8 * drifting(random, 28) for mean in (3, 1))
    speed_m_per_s = np.hypot(eastward, northward) * (1 + 0.15 * WINTER)
    output: Floats = 0.95 * (1 - np.exp(-((speed_m_per_s / 9.5) ** 3.5)))
    return output


def _solar(random: np.random.RandomState) -> Floats:
    declination, hour_angle = -EARTH_TILT * WINTER, np.radians(15 * (HOURS % 24 + 0.5 - 12))
    height = np.sin(LATITUDE) * np.sin(declination) + np.cos(LATITUDE) * np.cos(declination) * np.cos(hour_angle)
    clearness = 0.3 + 0.7 / (1 + np.exp(-1.5 * drifting(random, 20)))
    output: Floats = height.clip(min=0) * clearness
    return output * (MEAN_SOLAR / float(output.mean()))
