"""`fill`, `repeat` and `periods`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import h2plan
from tests.builders import period

ZONE = "Europe/Amsterdam"


def load(series, time):
    return h2plan.load_case(
        {"time": time, "grid_connections": [{"name": "g", "import_mw": 1, "price_per_mwh": series}]}
    )


def values(series, time):
    return load(series, time).series.iloc[:, 0]


@pytest.fixture
def holed(tmp_path):
    rows = [(1, 1), (2, ""), (4, 7), (5, 8)]
    (tmp_path / "holed.csv").write_text("time,x\n" + "".join(f"2030-01-01T0{hour}:00Z,{x}\n" for hour, x in rows))
    return {"file": tmp_path / "holed.csv"}


def hours(first, end):
    return {"start": f"2030-01-01T0{first}:00Z", "end": f"2030-01-01T0{end}:00Z"}


@pytest.mark.parametrize(
    ("fill", "time", "expected"),
    [
        ("interpolate", hours(1, 6), [1, 3, 5, 7, 8]),
        ("interpolate", hours(3, 4), [5]),
        ("interpolate", hours(1, 5) | {"step_minutes": 120}, [2, 6]),
        ("previous", hours(2, 8), [1, 1, 7, 8, 8, 8]),
        ("zero", hours(0, 7), [0, 1, 0, 0, 7, 8, 0]),
    ],
)
def test_a_gap_is_filled_as_asked_and_reported(holed, fill, time, expected):
    case = load(holed | {"fill": fill}, time)
    assert case.series.iloc[:, 0].tolist() == expected
    assert "grid_connections.g.price_per_mwh" in case.warnings[0]
    assert "the longest gap is 2 hour(s)" in case.warnings[0]


@pytest.mark.parametrize(
    ("options", "time", "message"),
    [
        ({}, hours(1, 6), "holed.csv: has no value for 2030-01-01T02:00Z"),
        ({}, hours(4, 8), "has no value for 2030-01-01T06:00Z"),
        ({"fill": "interpolate"}, hours(1, 7), "has no value for 2030-01-01T06:00Z, and it takes a value on each side"),
        ({"fill": "previous"}, hours(0, 3), "has no value for 2030-01-01T00:00Z, and none before it"),
        ({"fill": "zero", "max_gap_hours": 1}, hours(1, 3), "2030-01-01T02:00Z, in a gap longer than"),
        ({"fill": "zero", "max_gap_hours": -1}, hours(1, 3), "max_gap_hours: must be above 0"),
        ({"max_gap_hours": 1}, hours(4, 5), "needs `fill` beside it"),
        ({"repeat": "by_date"}, hours(4, 5), "`repeat` needs exactly one year"),
    ],
)
def test_otherwise_the_first_missing_stamp_is_named(holed, options, time, message):
    with pytest.raises(h2plan.InputError, match=message):
        load(holed | options, time)


@pytest.fixture(scope="module")
def stamped_year(tmp_path_factory):
    """A year whose values are their own local times, so that each can be traced."""
    folder = tmp_path_factory.mktemp("years")

    def write(start):
        first = pd.Timestamp(start)
        times = pd.date_range(first, first + pd.DateOffset(years=1), freq="h", inclusive="left")
        local_s = times.tz_convert(ZONE).tz_localize(None).as_unit("s").asi8
        pd.Series(local_s, times, name="x").to_csv(path := folder / f"{first.value}.csv")
        return path

    return write


def traced(path, how, start, end):
    found = values({"file": path, "repeat": how}, {"start": start, "end": end, "zone": ZONE})
    return found.index.tz_convert(ZONE), pd.DatetimeIndex(pd.to_datetime(found, unit="s"))


@pytest.mark.parametrize("start", ["2015-01-01T00:00Z", "2016-01-01T00:00+01:00", "2014-07-01T00:00Z"])
def test_a_repeated_year_keeps_dates_or_weekdays_and_clock_times(stamped_year, start):
    asked, used = traced(stamped_year(start), "by_date", "2011-01-01", "2023-01-01")
    has_leap_day = start.startswith("2016")
    days = np.where((asked.month == 2) & (asked.day == 29) & (not has_leap_day), 28, asked.day)
    assert np.array_equal([used.month, used.day], [asked.month, days])
    # The source's clock skips one hour.
    assert (used.hour != asked.hour).sum() <= 12

    asked, used = traced(stamped_year(start), "by_weekday", "2011-01-01", "2023-01-01")
    assert np.array_equal(used.weekday, asked.weekday)
    assert (used.hour != asked.hour).sum() <= 24
    days_off = np.abs((used.dayofyear - asked.dayofyear + 183) % 365 - 183)
    assert (days_off.max() <= 8, np.quantile(days_off, 0.97) <= 4) == (True, True)


@pytest.mark.parametrize("how", ["by_date", "by_weekday"])
def test_a_year_stands_for_itself(stamped_year, how):
    asked, used = traced(stamped_year("2016-01-01T00:00+01:00"), how, "2016-01-01", "2017-01-01")
    assert np.array_equal(used, asked.tz_localize(None))


def test_a_tariff_follows_the_local_clock_and_calendar():
    periods = [
        {"from_hour": 7, "to_hour": 23, "value": 3, "weekdays": [1, 2, 3, 4, 5]},
        {"from_hour": 22.5, "to_hour": 2, "value": 5, "months": [4]},
    ]
    time = {"start": "2030-03-29", "end": "2030-04-02", "zone": ZONE}
    tariff = values({"constant": 1, "periods": periods, "scale": 10}, time).tz_convert(ZONE)
    assert tariff["2030-03-29"].tolist() == [10] * 7 + [30] * 16 + [10]
    assert tariff["2030-03-31"].tolist() == [10] * 23
    assert tariff["2030-04-01"].tolist() == [50] * 2 + [10] * 5 + [30] * 15 + [40, 50]


def test_a_period_of_no_length_is_refused():
    with pytest.raises(h2plan.InputError, match="from 7 to 7 must join two different quarters"):
        load({"constant": 1, "periods": [{"from_hour": 7, "to_hour": 7, "value": 2}]}, period(3))


@given(st.sampled_from([ZONE, "America/Santiago", "Australia/Lord_Howe", "Asia/Kathmandu"]), st.integers(1990, 2036))
def test_clock_hours_match_pandas(zone, year):
    time = {"start": f"{year}-01-01T00:00Z", "end": f"{year + 1}-01-01T00:00Z", "step_minutes": 15, "zone": zone}
    found = values({"daily": list(range(24))}, time)
    assert np.array_equal(found, found.index.tz_convert(zone).hour)
