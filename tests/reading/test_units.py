import json

import pytest

import h2plan
from tests.builders import period
from tests.processes import cli
from tests.reading.files import case_with, saved
from tests.reading.test_forms import PUBLISHED, TWO_AREAS


def file(folder, heading, minutes=60, name="series.csv", value=0.5):
    rows = [f"2030-01-01T{at // 60:02}:{at % 60:02}Z,{value}" for at in range(0, 120, minutes)]
    return {"file": saved(folder, "\n".join([f"time,{heading}", *rows]), name)}


@pytest.mark.parametrize(
    ("field", "heading", "minutes", "message"),
    [
        ("price_per_mwh", "Price [NOK/MWh]", 60, "in NOK/MWh, and the case's `currency` is EUR; .* as `scale`$"),
        ("price_per_mwh", "SpotPriceDKK", 60, "in DKK, and the case's `currency` is EUR"),
        ("price_per_mwh", "pris (øre/kWh)", 60, "exchange rate as `scale`, times 10 for the unit"),
        ("price_per_mwh", "price_eur_per_kwh", 60, "`scale: 1000`"),
        ("price_per_mwh", "Preis [ct/kWh]", 60, "`scale: 10`"),
        ("price_per_mwh", "load (MW)", 60, "read another `column`"),
        ("demand_mw", "load_kw", 60, "`scale: 0.001`"),
        ("demand_mw", "load\n,kW", 60, "`scale: 0.001`"),
        ("demand_mw", "Last [MWh]", 15, "in MWh for each 15 minutes, .* `scale: 4`"),
        ("demand_mw", "price (€/MWh)", 60, "read another `column`"),
        ("demand_kg_per_h", "hydrogen (t/day)", 60, "`scale: 41.6666667`"),
        ("availability", "wind (%)", 60, "`scale: 0.01`"),
        ("availability", "wind (m/s)", 60, "read another `column`"),
    ],
)
def test_another_unit_is_refused_until_the_case_converts_it(tmp_path, field, heading, minutes, message):
    series = file(tmp_path, heading, minutes)
    with pytest.raises(h2plan.InputError, match=message):
        case_with(field, series, currency="EUR")
    assert case_with(field, series | {"scale": 2}, currency="EUR").series.iloc[:, 0].tolist() == [1, 1]
    assert case_with(field, series | {"mean": 1}, currency="EUR").series.iloc[:, 0].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("field", "heading"),
    [
        *(("price_per_mwh", one) for one in ["€/MWh", "price_eur_mwh", "Price (MWh)", "price_per_mwh", "P(t)", "NO3"]),
        *(("demand_mw", one) for one in ["load (MWh)", "MWh/h", "demand_mw", "zone_w", "Load (net)"]),
        ("demand_kg_per_h", "buses (kg)"),
        ("availability", "wind_mw"),
        ("availability", "wind_100_m"),
    ],
)
def test_the_cases_own_unit_or_none_is_taken_as_it_is(tmp_path, field, heading):
    assert case_with(field, file(tmp_path, heading), currency="euro").series.iloc[:, 0].tolist() == [0.5, 0.5]


@pytest.mark.parametrize(("name", "column", "scale"), [("Renewables.ninja", "", "0.0005"), ("PVGIS", "P", "0.0005")])
def test_a_plants_output_is_given_the_scale_that_makes_it_a_share(tmp_path, name, column, scale):
    with pytest.raises(h2plan.InputError, match=f"from a plant of .* kW, .*`scale: {scale}`"):
        case_with("availability", {"file": saved(tmp_path, PUBLISHED[name][0]), "column": column})


def test_files_that_disagree_on_their_unit_are_refused(tmp_path):
    crowns, euros = file(tmp_path, "NOK/MWh", name="a.csv"), file(tmp_path, "EUR/MWh", name="b.csv")
    with pytest.raises(h2plan.InputError, match="one is in NOK/MWh and another in EUR/MWh"):
        case_with("price_per_mwh", {"file": [crowns["file"], euros["file"]], "scale": 1})
    with pytest.raises(h2plan.InputError, match="give the case a `currency`"):
        case_with("price_per_mwh", crowns, loads=[{"name": "town", "demand_mw": 1, "shed_cost_per_mwh": euros}])


BATTERY = {"name": "cells", "power_mw": {"annual_cost": 9000}, "energy_mwh": {"annual_cost": 30}}
WIND = {"name": "wind", "availability": 0.4, "power_mw": {"capex": 1500, "lifetime_years": 20}}


@pytest.mark.parametrize(
    ("field", "series", "top", "warning"),
    [
        ("availability", [0.2, 1.2], {}, "availability: reaches 1.2, which is more than the plant's capacity"),
        ("price_per_mwh", 0.08, {}, "is about 0.08 per MWh; if it is per kWh"),
        ("price_per_mwh", [40, -9999], {}, "-9999 comes 1 time(s)"),
        ("demand_mw", 1, {"renewables": [WIND]}, "capex: 1500 per MW is very little; if it is per kW, write 1500000"),
        ("demand_mw", 1, {"batteries": [BATTERY]}, "energy_mwh.annual_cost: 30 per MWh is very little"),
    ],
)
def test_a_likely_slip_gets_a_warning(field, series, top, warning):
    (given,) = case_with(field, series, finance={"discount_rate": 0.05}, **top).warnings
    assert warning in given


def test_money_in_thousands_is_no_slip_and_a_scale_far_from_the_units_is(tmp_path):
    assert not case_with("price_per_mwh", 0.08, currency="kEUR", batteries=[BATTERY]).warnings
    (warning,) = case_with("demand_mw", file(tmp_path, "load (kW)") | {"scale": 1.1}).warnings
    assert "for which `scale` would be 0.001, and it is 1.1" in warning


def test_series_and_check_show_what_was_understood(tmp_path):
    shown = json.loads(cli("series", saved(tmp_path, TWO_AREAS), "--where", "DK2", "--json").stdout)
    assert (shown["count"], shown["max"], shown["time"], shown["zone"]) == (
        3,
        1234.5,
        "HourUTC",
        "UTC, as the file says",
    )
    price = {"file": saved(tmp_path, PUBLISHED["SMARD"][0]).name, "column": "Polen"}
    time = period(2) | {"start": "2030-01-15T00:00Z", "end": "2030-01-15T02:00Z"}
    case = {"time": time, "grid_connections": [{"name": "grid", "import_mw": 1, "price_per_mwh": price}]}
    checked = cli("check", saved(tmp_path, json.dumps(case), "case.yaml"))
    for words in ["(SMARD, text with semicolons)", "in €/MWh", "Datum and Uhrzeit", "Europe/Brussels", "per kWh"]:
        assert words in checked.stdout + checked.stderr
