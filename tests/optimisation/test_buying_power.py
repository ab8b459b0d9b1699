"""Fees, peak charges and PPAs, against hand calculations."""

import numpy as np
import pytest

import h2plan
from h2plan_api.v1 import plan_pb2
from tests.builders import by_year, columns, halves, period, plant, sizes, solve, summary, wind_shares, years

FORESIGHT = {"policy": "perfect_foresight", "long_term": {"steering": "fixed_values"}}


def fed(ppas=(), **connection):
    """A steady 1 MW from the grid, at 40 a MWh."""
    case = plant(ppas=[{"name": f"ppa{index}", "connection": "grid"} | one for index, one in enumerate(ppas)])
    case["grid_connections"][0] |= connection
    return case


def costs(plan, name):
    return dict(next(asset for asset in plan.assets if asset.name == name).annual_operating_costs)


def test_a_ppa_comes_through_the_meter_and_its_surplus_is_resold():
    wind = {"power_mw": 3, "price_per_mwh": 55, "availability": halves(1, 0.1)}
    plan = solve(fed([wind], import_fee_per_mwh=8, peak_charge_per_mw_month=1000))
    dispatch = columns(plan)
    assert dispatch["grid.power_mw"] == pytest.approx(1)
    assert dispatch["ppa0.delivered_mw"] == pytest.approx([1] * 12 + [0.3] * 12)
    assert costs(plan, "grid") == pytest.approx({"import": 4380 * 0.7 * 40, "fees": 8760 * 8, "peak charge": 12000})
    assert costs(plan, "ppa0") == pytest.approx({"contract": 4380 * 3.3 * 55, "resale": -4380 * 2 * 40})
    assert plan.annual_cost == pytest.approx(sum(costs(plan, "grid").values()) + sum(costs(plan, "ppa0").values()))
    assert "61% of ppa0's output is resold" in plan.warnings[0]


def test_a_ppa_saves_the_import_price_and_resells_at_the_export_price():
    baseload = {"power_mw": {"max": 5}, "price_per_mwh": 50, "baseload": True}
    plan = solve(fed([baseload], import_price_per_mwh=60))
    assert sizes(plan)["ppa0.power_mw"] == pytest.approx(1)
    assert plan.annual_cost == pytest.approx(8760 * 50)


def test_ppas_deliver_in_proportion_and_within_the_connection():
    ppas = [{"power_mw": mw, "price_per_mwh": 40, "availability": 1} for mw in (1, 3)]
    dispatch = columns(solve(fed(ppas)))
    assert (dispatch["ppa0.delivered_mw"][0], dispatch["ppa1.delivered_mw"][0]) == pytest.approx((0.25, 0.75))
    assert solve(fed(ppas, import_mw=0.9, import_price_per_mwh=41)).status == plan_pb2.STATUS_INFEASIBLE


def test_a_co2_cap_is_met_by_delivered_power_alone():
    """What is resold by day cleans nothing at night."""
    wind = {"power_mw": {"max": 9}, "price_per_mwh": 90, "availability": halves(1, 0.25)}
    plan = solve(fed([wind], co2_kg_per_mwh=400) | {"emissions": {"max_tonnes_per_year": 4380 * 0.5 * 0.4}})
    assert sizes(plan)["ppa0.power_mw"] == pytest.approx(2)


@pytest.mark.parametrize(("matching", "size_mw"), [("monthly", 1.6), ("hourly", 4)])
def test_all_of_a_ppas_output_counts_for_matching(matching, size_mw):
    wind = {"power_mw": {"max": 9}, "price_per_mwh": 55, "availability": halves(1, 0.25)}
    assert sizes(solve(fed([wind]) | {"matching": {"period": matching}}))["ppa0.power_mw"] == pytest.approx(size_mw)


@pytest.mark.parametrize(("renewable", "status"), [(None, "STATUS_INFEASIBLE"), (True, "STATUS_OPTIMAL")])
def test_a_baseload_ppa_counts_only_if_it_is_said_to(renewable, status):
    baseload = {"power_mw": 1, "price_per_mwh": 55, "baseload": True, "renewable": renewable}
    assert plan_pb2.Status.Name(solve(fed([baseload]) | {"matching": {"period": "hourly"}}).status) == status


def test_a_ppa_below_the_market_needs_a_max():
    plan = solve(fed([{"power_mw": {}, "price_per_mwh": 30, "baseload": True}]))
    assert plan.status == plan_pb2.STATUS_UNBOUNDED
    assert "ppas.ppa0.power_mw" in plan.message


def town(time, demand_mw, **connection):
    grid = {"name": "grid", "import_mw": 99, "price_per_mwh": 0} | connection
    return {"time": time, "grid_connections": [grid], "loads": [{"name": "town", "demand_mw": demand_mw}]}


@pytest.mark.parametrize("import_mw", [99, float("inf")])
def test_each_calendar_month_pays_for_its_own_peak(import_mw):
    demand_mw = np.ones(365)
    demand_mw[[30, 31, 364]] = 5, 3, 2
    winter = [{"per_mw_month": 100, "months": [12, 1]}]
    case = town(years(1), demand_mw.tolist(), peak_charge_per_mw_month=1000, peak_charges=winter, import_mw=import_mw)
    plan = solve(case)
    assert plan.annual_cost == pytest.approx(1000 * (5 + 3 + 2 + 9) + 100 * (5 + 2))
    assert "falls on the mean of 24 hours" in plan.warnings[0]


def test_a_season_that_a_short_period_miscounts_is_warned_of():
    plan = solve(town(period(24), 1, peak_charges=[{"per_mw_month": 100, "months": [12, 1]}]))
    assert "applies in 2 month(s) of a year, but this period counts it for 12" in plan.warnings[0]


def test_each_weather_year_pays_for_its_own_peaks():
    case = town(years(2), by_year(1, 3), peak_charge_per_mw_month=1000) | {"weather_years": {}}
    assert [year.annual_cost for year in solve(case).years] == pytest.approx([12_000, 36_000])


def test_a_battery_shaves_the_peak_in_the_hours_that_are_charged():
    evening = [{"per_mw_month": 1000, "from_hour": 17, "to_hour": 19}]
    case = town(period(24) | {"zone": "Europe/Oslo"}, {"daily": [2] * 17 + [1.5] * 2 + [2] * 5}, peak_charges=evening)
    case["batteries"] = [{"name": "battery", "power_mw": 1, "energy_mwh": 1}]
    assert solve(case).annual_cost == pytest.approx(12 * 1000 * (1.5 - 0.5))


def test_export_pays_its_fee():
    case = town(period(4), 1, export_mw=9, price_per_mwh=50, export_fee_per_mwh=5)
    case["renewables"] = [{"name": "wind", "power_mw": 3, "availability": 1}]
    assert solve(case).annual_cost == pytest.approx(-8760 * 2 * 45)


def test_operation_carries_the_peak_between_windows_and_starts_each_month_anew():
    demand_mw = np.ones(96)
    demand_mw[[5, 30, 80]] = 4, 3, 2
    case = town({"start": "2030-07-30", "end": "2030-08-03"}, demand_mw.tolist(), peak_charge_per_mw_month=1000)
    operated = summary(case | {"operation": FORESIGHT | {"window_hours": 6, "look_ahead_hours": 12}})
    assert operated["annual_cost"] == pytest.approx(12 * 1000 * (4 + 2) / 2)
    assert solve(case).annual_cost == pytest.approx(operated["annual_cost"])


def test_a_window_does_not_starve_the_plant_to_spare_a_whole_months_charge():
    """A MW more costs 3,000 and saves 10 an hour: too little in one window, and plenty over a month."""
    case = town({"start": "2030-01-01", "end": "2030-02-01"}, 1, price_per_mwh=40, peak_charge_per_mw_month=3000)
    case["generators"] = [{"name": "gas", "power_mw": 1, "variable_cost_per_mwh": 50}]
    assert summary(case | {"operation": FORESIGHT})["annual_cost"] == pytest.approx(8760 * 40 + 12 * 3000)


def test_operation_forecasts_a_ppas_wind():
    shares = wind_shares(24 * 42, seed=2)
    case = fed([{"power_mw": 2, "price_per_mwh": 55, "availability": shares[-48:].tolist()}]) | {"time": period(48)}
    site = {"name": "ppa0", "history": {"days": 40, "availability": shares[:-48].tolist()}}
    terms = {"wind": [site], "scenarios": {"count": 4}, "look_ahead_hours": 24, "skip_value_of_information": True}
    operated = summary(case | {"operation": terms})
    assert operated["annual_cost"] == pytest.approx(8760 * (40 + 15 * 2 * shares[-48:].mean()))


@pytest.mark.parametrize(
    ("ppa", "connection", "fault"),
    [
        ({"connection": "gird"}, {}, "ppa0.connection: no grid connection is named 'gird'; did you mean 'grid'"),
        ({"baseload": None}, {}, "needs `availability`, `pv`, `wind` or `baseload: true`"),
        ({}, {"import_mw": None, "export_mw": 1}, "must be enabled and have an `import_mw`"),
        ({}, {"price_per_mwh": None, "import_price_per_mwh": 40}, "at which a surplus is resold"),
        ({}, {"import_price_per_mwh": 30}, "above the import price"),
        ({}, {"peak_charges": [{"per_mw_month": 1, "from_hour": 7.1}]}, r"peak_charges\[0\]: from 7.1 to 24"),
    ],
)
def test_contracts_that_make_no_sense_are_refused(ppa, connection, fault):
    with pytest.raises(h2plan.InputError, match=fault):
        h2plan.load_case(fed([{"power_mw": 1, "price_per_mwh": 55, "baseload": True} | ppa], **connection))
