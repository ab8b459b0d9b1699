"""Each value is its own start in hours since 1970, so any shift shows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import h2plan
from tests.reading.files import case_with, facts, read, saved

CHANGES = {"spring": "2032-03-27", "autumn": "2032-10-30", "leap day": "2032-02-28"}
ZONE = "Europe/Oslo"
HOUR = pd.Timedelta(hours=1)


def three_days(first, minutes=60):
    start = pd.Timestamp(first, tz=ZONE)
    return pd.date_range(start, start + pd.DateOffset(days=3), freq=f"{minutes}min", inclusive="left")


def table(header, times, row):
    return [header, *(f"{row(one)},{one.timestamp() / 3600}" for one in times)]


def is_in_place(series, times):
    return series.stamps_s.tolist() == (series.values * 3600).round().tolist() == [one.timestamp() for one in times]


WAYS = {
    "starts": ("time,p", lambda one: f"{one:%Y-%m-%d %H:%M}", {}),
    "true ends": ("time,p", lambda one: f"{one + HOUR:%Y-%m-%d %H:%M}", {"stamps": "end"}),
    "labelled ends": ("time,p", lambda one: f"{one.tz_localize(None) + HOUR}", {"stamps": "end"}),
    "ends up to 24:00": ("time,p", lambda one: f"{one:%Y-%m-%d} {one.hour + 1}:00", {}),
    "hours 1 to 24": ("date,hour,p", lambda one: f"{one:%Y-%m-%d},{one.hour + 1}", {}),
    "hours 1 to 25": ("date,hour,p", lambda one: f"{one:%Y-%m-%d},{(one - one.normalize()) // HOUR + 1}", {}),
    "intervals": ("time,p", lambda one: f"{one:%d.%m.%Y %H:%M} - {one + HOUR:%d.%m.%Y %H:%M}", {}),
    "seasons": ("time,p", lambda one: f"{one:%Y-%m-%d %H:%M (%Z)}", {}),
}


@pytest.mark.parametrize("first", CHANGES.values(), ids=CHANGES)
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_no_hour_slips(tmp_path, first, way, order):
    (header, row, keys), times = WAYS[way], three_days(first)
    assert is_in_place(read(tmp_path, "\n".join(table(header, times[::order], row)), zone=ZONE, **keys), times)


def test_seasons_tell_the_autumn_hours_apart_in_any_order(tmp_path):
    times = three_days(CHANGES["autumn"], 15)
    shuffled = times[np.random.default_rng(1).permutation(len(times))]
    assert is_in_place(read(tmp_path, "\n".join(table("time,p", shuffled, WAYS["seasons"][1]))), times)


def test_days_newest_first_with_their_hours_in_order_and_each_row_twice(tmp_path):
    times = three_days(CHANGES["autumn"])
    listed = sorted([*times, *times], key=lambda one: (-one.dayofyear, one))
    content = "\n".join(table("time,p", listed, WAYS["starts"][1]))
    assert is_in_place(read(tmp_path, content, zone=ZONE, duplicates="first"), times)


@pytest.mark.parametrize(("season", "message"), [("spring", "when summer time began"), ("autumn", "comes twice")])
def test_a_clock_change_gives_away_local_times(tmp_path, season, message):
    with pytest.raises(h2plan.InputError, match=f"{message}.*`zone`"):
        read(tmp_path, "\n".join(table("time,p", three_days(CHANGES[season]), WAYS["starts"][1])))


def test_stamps_that_look_like_ends_get_a_warning(tmp_path):
    series = read(tmp_path, "\n".join(table("time,p", three_days("2030-01-01"), WAYS["true ends"][1])), zone=ZONE)
    assert "set `stamps: end`" in series.about.warnings[0]


def test_a_change_from_hours_to_quarters_keeps_energy(tmp_path):
    edges = ["00:00", "01:00", "01:15", "01:30"]
    rows = [f"2030-01-01 {edges[at]} - 2030-01-01 {edges[at + 1]},{kwh}" for at, kwh in enumerate([8, 1, 3])]
    series = read(tmp_path, "\n".join(["utc,use (kWh)", *rows]))
    assert (facts(series), series.about.unit.text) == (("2030-01-01T00:00Z", 15, [8, 8, 8, 8, 4, 12]), "kWh/h")


def test_local_days_and_months_keep_their_own_lengths(tmp_path):
    days = read(tmp_path, "day,inflow [MWh]\n2032-03-27,48\n2032-03-28,46", zone=ZONE)
    assert facts(days) == ("2032-03-26T23:00Z", 60, [2] * 47)
    months = read(tmp_path, "month,price\n2032-01,1\n2032-02,2\n2032-03,3", zone="UTC")
    assert facts(months) == ("2032-01-01T00:00Z", 1440, [1] * 31 + [2] * 29 + [3] * 31)


@given(st.sampled_from([5, 15, 60, 180]), st.sampled_from([15, 30, 60, 360]), st.integers(0, 1000))
def test_resampling_keeps_energy(tmp_path, file_minutes, case_minutes, seed):
    times = pd.date_range("2030-01-01", "2030-01-02", freq=f"{file_minutes}min", inclusive="left", tz="UTC")
    power_mw = pd.Series(np.random.default_rng(seed).uniform(0, 9, len(times)), times, name="load")
    time = {"start": "2030-01-01", "end": "2030-01-02", "step_minutes": case_minutes}
    resampled = case_with("demand_mw", {"file": saved(tmp_path, power_mw.to_csv())}, time).series.iloc[:, 0]
    assert resampled.sum() * case_minutes == pytest.approx(power_mw.sum() * file_minutes)
