import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import h2plan
from tests.builders import period

CLEAN = "time,price\n2030-01-01T00:00Z,1234.5\n2030-01-01T01:00Z,-2\n2030-01-01T02:00Z,0.25\n"


def read(folder, content, time=None, **keys):
    (folder / "series.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    market = {"name": "grid", "import_mw": 1, "price_per_mwh": {"file": folder / "series.csv"} | keys}
    return h2plan.load_case({"time": time or period(3), "grid_connections": [market]})


def values(case):
    return case.series.iloc[:, 0].tolist()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        CLEAN.replace(",", "\t").replace("1234", "1 234"),
        CLEAN.replace("1234.5", '"1,234.5"'),
        "Prices, exported,2031-05-01\n\n" + CLEAN.replace("\n2030", "\n\n2030") + "\nSource: made up\n",
        "Tid (UTC);Strømpris\n01.01.2030 02:00;0,25\n01.01.2030 01:00;-2\n01.01.2030 00:00;1234,5\n".encode("cp1252"),
        "# Units: time in UTC\ntime,local_time,electricity\n"
        "2030-01-01 00:00,2030-01-01 01:00,1234.5\n"
        "2030-01-01 01:00,2030-01-01 02:00,-2\n2030-01-01 02:00,2030-01-01 03:00,.25",
        "t,p\n2030-01-01 01:00+01:00,1234.5\n2030-01-01 02:00+01:00,-2\n2030-01-01 03:00+01:00,0.25",
        "UTC,p\n12/31/2029 11:00 PM,9\n1/1/2030 12:00 AM,1234.5\n1/1/2030 1:00 AM,-2\n1/1/2030 2:00 AM,0.25",
    ],
)
def test_the_same_numbers_however_they_were_saved(tmp_path, content):
    case = read(tmp_path, content)
    assert (values(case), case.warnings) == ([1234.5, -2, 0.25], [])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("-2", ""), "has no value for 2030-01-01T01:00Z"),
        (CLEAN.replace("T00:00", "T03:00"), "has no value for 2030-01-01T00:00Z"),
        (CLEAN.replace("T02:00", "T03:00"), "has no value for 2030-01-01T02:00Z"),
        (CLEAN.replace("T02:00", "T01:00"), "series.csv:4: 2030-01-01T01:00Z comes twice"),
        (CLEAN.replace("-2", "high"), "series.csv:3: 'high' is not a number"),
        (CLEAN.replace("2030-01-01T01:00Z", "noon"), "series.csv:3: 'noon' is not a time"),
        (CLEAN.replace(".", ","), "has more values than the header has names"),
        (CLEAN.replace("\n", ",7\n"), "say which `column` to read"),
        ("utc;p\n2030-01-01 00:00;1.234\n2030-01-01 01:00;987", "could hold a decimal or a thousands mark"),
        ("utc,p\n01/02/2030 00:00,1\n01/02/2030 01:00,1", "could be day or month first"),
        ("utc,p\n2030-01-01 00:00,1\n2030-01-01 24:00,1", "has 24:00, and other rows have 00:00; give `stamps`"),
        ("Time (CET),p\n2030-01-01 00:00,1\n2030-01-01 01:00,1", "give their `zone`"),
        ("p\n1\n2\n3\n", "has no rows with a time"),
        (b"PK\x03\x04\x00\x00", "cannot be unzipped"),
    ],
)
def test_what_cannot_be_read_safely_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(h2plan.InputError, match=message):
        read(tmp_path, content)


def test_a_row_of_units_is_not_the_header(tmp_path):
    assert values(read(tmp_path, CLEAN.replace("price\n", "price\n,EUR/MWh\n"), column="price"))[1] == -2


def test_a_misspelt_column_gets_a_suggestion(tmp_path):
    assert values(read(tmp_path, CLEAN, column=" Price"))[1] == -2
    with pytest.raises(h2plan.InputError, match="has no column 'prize'; did you mean 'price'"):
        read(tmp_path, CLEAN, column="prize")


def test_stamps_with_no_zone_are_utc_with_a_warning_only_in_a_utc_case(tmp_path):
    assert "read as UTC" in read(tmp_path, CLEAN.replace("Z", "")).warnings[0]
    with pytest.raises(h2plan.InputError, match="give their `zone`"):
        read(tmp_path, CLEAN.replace("Z", ""), period(3) | {"zone": "Europe/Oslo"})


def test_the_repeated_autumn_hour_is_aligned_by_time(tmp_path):
    rows = "".join(f"2030-10-27 0{hour}:00,{value}\n" for value, hour in enumerate([1, 2, 2, 3]))
    time = {"start": "2030-10-27T00:00Z", "end": "2030-10-27T03:00Z"}
    assert values(read(tmp_path, "time,p\n" + rows, time, zone="Europe/Oslo")) == [1, 2, 3]


def test_resampling_keeps_energy(tmp_path):
    assert values(read(tmp_path, CLEAN, period(6, 30))) == [1234.5, 1234.5, -2, -2, 0.25, 0.25]
    assert values(read(tmp_path, CLEAN, period(1, 180))) == pytest.approx([1232.75 / 3])


def test_mean_rescales_the_studied_period_and_not_the_file(tmp_path):
    assert values(read(tmp_path, CLEAN, period(1), mean=5)) == [5]


@settings(max_examples=200)
@given(st.integers(0, len(CLEAN)), st.integers(0, 5), st.text(',;"\n#.:-T Z09a\t/', max_size=5))
def test_a_damaged_file_is_read_or_refused_and_never_crashes(tmp_path, at, cut, inserted):
    try:
        case = read(tmp_path, CLEAN[:at] + inserted + CLEAN[at + cut :])
    except h2plan.InputError as error:
        message = str(error)
    else:
        assert len(values(case)) == 3
        return
    assert "price_per_mwh" in message
