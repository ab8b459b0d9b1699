"""Each publisher's layout and each form of file, with made-up values."""

import gzip
import io
from datetime import datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest

import h2plan
from tests.reading.files import facts, read, saved, workbook

VALUES = [1234.5, -2, 0.25]
EXPECTED = ("2030-01-14T23:00Z", 60, VALUES)
UTC = [datetime(2030, 1, 14, 23) + timedelta(hours=hour) for hour in range(3)]
LOCAL = [one + timedelta(hours=1) for one in UTC]
HOUR = timedelta(hours=1)


def lines(head, row, foot="", newest_first=False):
    """In `row`, u and t are the times in UTC and in central Europe, e is the local end, and c has a comma."""
    rows = [
        row.format(u=utc, t=local, e=local + HOUR, v=value, c=str(value).replace(".", ","))
        for utc, local, value in zip(UTC, LOCAL, VALUES, strict=True)
    ]
    return "\n".join([head, *rows[:: -1 if newest_first else 1], foot])


def parquet(frame):
    frame.to_parquet(content := io.BytesIO())
    return content.getvalue()


NORD_POOL_TITLE = "Elspot Prices in NOK/MWh;;;\nData was last updated 01-02-2030;;;\n"
PUBLISHED = {
    "Renewables.ninja": (
        lines(
            "# Renewables.ninja Wind\n# Units: time in UTC, local_time in Europe/Oslo, electricity in kW\n"
            '# {"params": {"capacity": "2000"}}\ntime,local_time,electricity',
            "{u:%Y-%m-%d %H:%M},{t:%Y-%m-%d %H:%M},{v}",
        ),
        "",
        "kW",
    ),
    "PVGIS": (
        lines(
            "Latitude (decimal degrees):\t60\n\nNominal power of the PV system (c-Si) (kWp):\t2.0\ntime,P,T2m",
            "{u:%Y%m%d:%H}11,{v},3",
            "\nP: power (W)\nT2m: air (degree Celsius)\n\nPVGIS, 2001-2030",
        ),
        "P",
        "W",
    ),
    "ENTSO-E, older": (
        lines(
            '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|NO2"',
            '"{t:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M}","{v}","EUR"',
        ),
        "",
        "EUR/MWh",
    ),
    "ENTSO-E, newer": (
        lines(
            '"MTU (CET/CEST)","Area","Day-ahead Price (EUR/MWh)","Intraday Period","Intraday Price (EUR/MWh)"',
            '"{t:%d/%m/%Y %H:%M:%S} - {e:%d/%m/%Y %H:%M:%S}","BZN|NO2","{v}","",""',
        ),
        "day-ahead price",
        "EUR/MWh",
    ),
    "Nord Pool": (
        lines(NORD_POOL_TITLE + ";Hours;Tromsø;Tromsø;SYS", "{t:%d-%m-%Y};{t:%H}\xa0-\xa0{e:%H};;{c};7").encode(
            "latin-1"
        ),
        "Tromsø",
        "NOK/MWh",
    ),
    "Nord Pool, HTML": (
        lines(
            '\n<html><body><table><tr><td colspan="3">Elspot Prices in NOK/MWh</td></tr><tr><td colspan="3">Data was '
            "last updated 01-02-2030</td></tr><tr><td></td><td>Hours</td><td>Oslo</td></tr>",
            "<tr><td>{t:%d-%m-%Y}</td><td>{t:%H}&nbsp;-&nbsp;{e:%H}</td><td>{c}</td></tr>",
            "</table></body></html>",
        ),
        "",
        "NOK/MWh",
    ),
    "Nord Pool, workbook": (
        workbook(
            prices=[
                line.split(";")
                for line in lines(NORD_POOL_TITLE + ";Hours;Oslo", "{t:%d-%m-%Y};{t:%H} - {e:%H};{c}").splitlines()
            ]
        ),
        "oslo",
        "NOK/MWh",
    ),
    "Energinet": (
        lines("HourDK;HourUTC;PriceArea;SpotPriceDKK;SpotPriceEUR", "{t};{u};DK1;{c};1", newest_first=True),
        "SpotPriceDKK",
        "DKK",
    ),
    "SMARD": (
        lines("\ufeffDatum;Uhrzeit;Deutschland/Luxemburg[€/MWh];Polen[€/MWh]", "{t:%d.%m.%Y;%H:%M};-;{c}"),
        "Polen",
        "€/MWh",
    ),
    "SMARD, from and to": (
        lines("Datum von;Datum bis;Polen [€/MWh] Originalauflösungen", "{t:%d.%m.%Y %H:%M};{e:%d.%m.%Y %H:%M};{c}"),
        "",
        "€/MWh",
    ),
    "Open Power System Data": (
        lines("utc_timestamp,cet_cest_timestamp,load", "{u:%Y-%m-%dT%H:%M:%S}Z,{t:%Y-%m-%dT%H:%M:%S}+0100,{v}"),
        "",
        None,
    ),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_download_needs_no_key_but_its_column(tmp_path, name):
    content, column, unit = PUBLISHED[name]
    series = read(tmp_path, content, column)
    assert (facts(series), series.about.warnings) == (EXPECTED, ())
    assert (series.about.form.split(",")[0], series.about.unit and series.about.unit.text) == (name.split(",")[0], unit)


CLEAN = lines("time_utc,price", "{u},{v}")
FRAME = pd.DataFrame({"price": VALUES}, pd.DatetimeIndex(UTC, tz="UTC").tz_convert("Asia/Tokyo"))
PLAIN = {
    "tabs": CLEAN.replace(",", "\t"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "gzip": gzip.compress(CLEAN.encode()),
    "row numbers": lines(",time_utc,price", "{t.hour},{u},{v}"),
    "two files joined": CLEAN.replace("\n2030-01-15 01", "\ntime_utc,price\n2030-01-15 01"),
    "dated title and footer": lines("Exported,2030-05-01\n\ntime_utc,price", "{u},{v}", "Total,9\nSaved,2030-05-01"),
    "month names": lines("UTC;price", "{u:%b %d, %Y %I:%M %p};{c}"),
    "short month names": lines("UTC,price", "{u:%a %d-%b-%y %H.%M},{v}"),
    "two-digit years": lines("UTC,price", "{u:%m/%d/%y %H:%M},{v}"),
    "packed": lines("UTC,price", "{u:%Y%m%d%H%M},{v}"),
    "zone in the heading": lines("Time (Europe/Oslo),price", "{t},{v}"),
    "zone in the stamps": lines("time,price", "{t} GMT+1,{v}"),
    "an interval with no spaces": lines("CET/CEST,price", "{t:%Y-%m-%d %H:%M}-{e:%H:%M},{v}"),
    "end before start": lines("end_cet_cest,start_cet_cest,price", "{e},{t},{v}"),
    "hour ending": lines("Hour ending (CET/CEST),price", "{e},{v}"),
    "hours from 0": lines("Date (UTC),Hour,price", "{u:%Y-%m-%d},{u.hour},{v}"),
    "year, month, day": lines("Year,Month,Day,Hour (UTC),price", "{u.year},{u.month},{u.day},{u.hour},{v}"),
    "Unix seconds": "time,price\n1894662000,1234.5\n1894665600,-2\n1894669200,0.25",
    "spreadsheet days": "Time (UTC),price\n47497.95833,1234.5\n47498,-2\n47498.04167,0.25",
    "workbook": workbook(notes=[["Prices"]], data=[["Prices"], [], ["UTC", "price"], *zip(UTC, VALUES, strict=True)]),
    "workbook with text among numbers": workbook(a=[["UTC", "p"], *zip(UTC, [1234.5, -2, "0,25"], strict=True)]),
    "workbook with times a hair short": workbook(
        a=[["UTC", "p"], *((one - timedelta(milliseconds=4), value) for one, value in zip(UTC, VALUES, strict=True))]
    ),
    "workbook with each date once": workbook(
        a=[["Date (CET/CEST)", "From", "p"], *zip([LOCAL[0], None, None], map(time, range(3)), VALUES, strict=True)]
    ),
    "Parquet with an index": parquet(FRAME),
    "Parquet with labels and lists": parquet(FRAME.astype("float32").assign(area="NO1", tags=[[1]] * 3).reset_index()),
}


@pytest.mark.parametrize("name", PLAIN)
def test_each_form_gives_the_same_numbers(tmp_path, name):
    series = read(tmp_path, PLAIN[name])
    assert (facts(series), series.about.warnings) == (EXPECTED, ())


TWO_AREAS = lines("HourUTC;PriceArea;p", "{u};DK1;5\n{u};DK2;{c}")
UNSURE = "utc,p\n01/02/2030 00:00,1\n01/02/2030 01:00,2"
TWICE = "utc,p\n2030-01-01 00:00,1\n2030-01-01 00:00,3\n2030-01-01 01:00,5"
NEW_YEAR = "2030-01-01T00:00Z"


@pytest.mark.parametrize(
    ("content", "message", "keys", "expected"),
    [
        (UNSURE, "day or month first", {"date_order": "day_first"}, ("2030-02-01T00:00Z", 60, [1, 2])),
        (UNSURE, "day or month first", {"date_order": "month_first"}, ("2030-01-02T00:00Z", 60, [1, 2])),
        (
            UNSURE.replace("01/02/2030", "30-01-01"),
            "day, month or year",
            {"date_order": "year_first"},
            (NEW_YEAR, 60, [1, 2]),
        ),
        (lines("local time,p", "{t},{v}"), "have no offset", {"zone": "Europe/Oslo"}, EXPECTED),
        (lines("time,p", "{t} CET,{v}"), "have no offset", {"zone": "Etc/GMT-1"}, EXPECTED),
        (TWO_AREAS, "several areas .* PriceArea has DK1, DK2", {"where": "dk2"}, EXPECTED),
        (lines("utc,site_id,p", "{u},1,5\n{u},2,{v}"), "site_id has 1, 2", {"where": "site_id=2", "column": "p"}, None),
        (
            CLEAN.replace("price", "Area,p").replace(":00,", ":00,BZN|FI,") + "2030-01-15 02:00,BZN|EE,1",
            "Area has",
            {"where": "FI"},
            EXPECTED,
        ),
        (lines("utc,NO1,NO2", "{u},1,{v}"), "those with numbers are: NO1, NO2", {"column": "NO2"}, EXPECTED),
        (TWICE, "3: 2030-01-01T00:00Z comes twice", {"duplicates": "first"}, (NEW_YEAR, 60, [1, 5])),
        (TWICE, "comes twice", {"duplicates": "last"}, (NEW_YEAR, 60, [3, 5])),
        (TWICE, "comes twice", {"duplicates": "mean"}, (NEW_YEAR, 60, [2, 5])),
        (
            "utc;p\n2030-01-01 00:00;1.234\n2030-01-01 01:00;9",
            "thousands",
            {"decimal": "comma"},
            (NEW_YEAR, 60, [1234, 9]),
        ),
        (
            "utc\tp\n2030-01-01 00:00\t1.230\n2030-01-01 01:00\t9",
            "thousands",
            {"decimal": "point"},
            (NEW_YEAR, 60, [1.23, 9]),
        ),
        ("utc,hour,p\n2030-01-01,1,1\n2030-01-01,2,2", "from 0 or from 1", {"stamps": "end"}, (NEW_YEAR, 60, [1, 2])),
        (
            workbook(a=[["utc", "p"], [UTC[0], 1]], b=[["utc", "p"], *zip(UTC, VALUES, strict=True)]),
            "are: a, b",
            {"sheet": "B"},
            EXPECTED,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_ambiguous_is_refused_with_the_key_that_settles_it(tmp_path, content, message, keys, expected):
    key, *others = keys
    with pytest.raises(h2plan.InputError, match=message) as refusal:
        read(tmp_path, content, **{other: keys[other] for other in others})
    assert f"`{key}`" in str(refusal.value)
    assert facts(read(tmp_path, content, **keys)) == (expected or EXPECTED)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (TWO_AREAS, {"where": "DK3"}, "fits no row; it has: PriceArea=DK1, PriceArea=DK2"),
        (TWO_AREAS, {"duplicates": "mean"}, "several areas"),
        (
            lines("utc,p,p", "{u},{v},1234.5"),
            {"column": "p"},
            "csv:3: has 2 columns named 'p' and 'p', and they differ",
        ),
        (PUBLISHED["ENTSO-E, older"][0], {"zone": "Europe/Helsinki"}, "its times are Europe/Brussels, but `zone` says"),
        (PUBLISHED["ENTSO-E, older"][0], {"column": "Day-ahead Price [NOK/MWh]"}, "has no column"),
        (CLEAN, {"date_order": "us"}, "date_order: must be one of day_first, month_first, year_first"),
        (CLEAN, {"sheet": "a"}, "is not a workbook"),
        (CLEAN, {"time_column": "price"}, "holds no dates; those that do are: time_utc"),
        (PLAIN["workbook"], {"sheet": "date"}, "has no sheet 'date'; did you mean 'data'"),
        (PLAIN["workbook"][:-30], {}, "is not a workbook that can be read"),
        (PLAIN["Parquet with an index"][:-9], {}, "is not a Parquet file that can be read"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", {}, "old format"),
        ("<!DOCTYPE html><html><body>Please log in</body></html>", {}, "the download may have failed"),
        (CLEAN.replace("-2", "1e999"), {}, "csv:3: a number is too large"),
        (
            UNSURE.replace("01/02/2030 01", "13/02/2030 01"),
            {"date_order": "month_first"},
            "is not a date, read month first",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_no_key_can_mend_is_refused_with_its_cause(tmp_path, content, keys, message):
    with pytest.raises(h2plan.InputError, match=message):
        read(tmp_path, content, **keys)


def test_other_columns_settle_the_decimal_mark(tmp_path):
    content = "utc\tload\tprice\n2030-01-01 00:00\t1.234\t5,5\n2030-01-01 01:00\t2.001\t6"
    assert read(tmp_path, content, "load").values.tolist() == [1234, 2001]


def test_the_zone_of_a_second_column_of_times_is_no_contradiction(tmp_path):
    assert facts(read(tmp_path, PUBLISHED["Energinet"][0], "SpotPriceDKK", zone="Europe/Copenhagen")) == EXPECTED


def spoilt_by_a_spreadsheet(days):
    dates = [datetime(one.year, one.day, one.month) if one.day < 13 else f"{one:%d-%m-%Y}" for one in days]
    return workbook(a=[["utc", "p"], *((date, number) for number, date in enumerate(dates))])


def test_dates_that_a_spreadsheet_swapped_are_put_right_where_the_order_shows_it(tmp_path):
    days = pd.date_range("2030-01-01", periods=45)
    series = read(tmp_path, spoilt_by_a_spreadsheet(days))
    assert facts(series) == (NEW_YEAR, 1440, list(range(45)))
    assert "day and month are swapped in some dates, such as '2030-02-01'" in series.about.warnings[0]
    with pytest.raises(h2plan.InputError, match="day and month may be swapped"):
        read(tmp_path, spoilt_by_a_spreadsheet(days[np.random.default_rng(0).permutation(45)]))


def test_forecasts_read_the_same_files_with_the_same_keys(tmp_path):
    file = saved(tmp_path, TWO_AREAS)
    with pytest.raises(h2plan.InputError, match="`where`"):
        h2plan.load_prices(file)
    assert h2plan.load_prices(file, read={"where": "DK2"})._market.prices["day_ahead"].values.tolist() == VALUES
