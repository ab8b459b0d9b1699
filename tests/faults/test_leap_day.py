"""A tariff that slips a day after 29 February."""

import pandas as pd
import pytest

import h2plan
from tests.builders import columns, solve
from tests.faults.cases import market, operated

# Monday 28 February to Sunday 5 March.
WEEK = {"start": "2028-02-28", "end": "2028-03-06", "zone": "Europe/Oslo"}
# 100 from 07:00 to 19:00 on working days, and 40 on those of March.
WORKING = {"from_hour": 7, "to_hour": 19, "weekdays": [1, 2, 3, 4, 5]}
TARIFF = {"constant": 10, "periods": [WORKING | {"value": 100}, WORKING | {"value": 40, "months": [3]}]}
DAILY_COSTS = [12 * 110] * 2 + [12 * 50] * 3 + [24 * 10] * 2


def town(tariff, time):
    return market(tariff) | {"time": time, "loads": [{"name": "town", "demand_mw": 1}]}


@pytest.mark.parametrize("minutes", [15, 60, 1440])
def test_a_tariff_keeps_its_weekdays_and_months_over_the_leap_day(minutes):
    plan = solve(town(TARIFF, WEEK | {"step_minutes": minutes}))
    assert plan.annual_cost == pytest.approx(sum(DAILY_COSTS) * 8760 / 168)


def test_so_it_does_in_each_window(run):
    paid = -run(operated() | town(TARIFF, WEEK)).ledger["money.grid.import"]
    assert paid.to_numpy().reshape(7, 24).sum(axis=1) == pytest.approx(DAILY_COSTS)


@pytest.mark.parametrize(("repeat", "dear_days"), [("by_date", ["03-01", "12-31"]), ("by_weekday", ["02-28", "12-29"])])
def test_a_common_years_tariff_is_laid_over_a_leap_year_by_its_calendar(tmp_path, repeat, dear_days):
    # Monday 1 March and Friday 31 December 2027. Counted in days from New Year they would be 29 February and the 30th.
    tariff = pd.Series(10, pd.date_range("2027-01-01", "2027-12-31T23:00", freq="h", tz="UTC"), name="price")
    tariff["2027-03-01"] = tariff["2027-12-31"] = 100
    tariff.to_csv(path := tmp_path / "tariff.csv")
    case = town({"file": path, "repeat": repeat}, {"start": "2028-01-01", "end": "2029-01-01", "step_minutes": 1440})
    case["generators"] = [{"name": "gas", "power_mw": 1, "variable_cost_per_mwh": 50}]
    runs = columns(solve(case))["gas.power_mw"] > 0.5
    assert pd.date_range("2028-01-01", periods=366)[runs].strftime("%m-%d").tolist() == dear_days


def test_a_list_for_a_common_year_is_refused_in_a_leap_year():
    with pytest.raises(h2plan.InputError, match="has 8,760 values, but the period has 8,784 steps"):
        h2plan.load_case(town([10] * 8760, {"start": "2028-01-01", "end": "2029-01-01"}))
