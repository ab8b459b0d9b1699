"""A series' `offset` and `sum`, in every place that takes a series."""

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import h2plan
from h2plan._sweeping.bundle import BundleReader, BundleWriter
from h2plan_api.problems import InvalidInputError
from h2plan_api.v1.study_pb2 import SubmitStudyRequest
from h2plan_api.validation.case import complete_case
from h2plan_files.reading import file_source
from tests.builders import TOWN_COST_PER_MW, fjord, period, summary, town
from tests.reading.files import case_with, saved
from tests.reading.test_units import file

PRICE = "grid_connections.one.price_per_mwh"


def values(case):
    return case.series.iloc[:, 0].tolist()


def nested(depth, term=1):
    return {"sum": [nested(depth - 1, term)]} if depth else term


def grid(price):
    return {"grid_connections": [{"name": "one", "import_mw": 1, "price_per_mwh": price}]}


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        ({"values": [10, 30], "scale": 2, "offset": 5}, [25, 65]),
        ({"values": [10, 30], "mean": 40, "offset": -5}, [15, 55]),
        ({"constant": 3, "periods": [{"from_hour": 1, "value": 7}], "offset": 10}, [13, 17]),
        ({"sum": [12, [1, 2], {"daily": list(range(100, 124))}]}, [113, 115]),
        (
            {"sum": [{"sum": [[1, 3], 1], "mean": 30}, {"values": [5, 6], "scale": -1}], "scale": 2, "offset": 1},
            [31, 69],
        ),
        (nested(4, 7), [7, 7]),
    ],
)
def test_terms_are_added_and_the_offset_comes_last(series, expected):
    assert values(case_with("price_per_mwh", series)) == expected


def test_a_period_replaces_only_its_own_hours_of_a_long_step():
    series = {"sum": [{"daily": [10, 30] * 12}, 5], "periods": [{"from_hour": 0, "to_hour": 1, "value": 0}]}
    assert values(case_with("price_per_mwh", series, period(2, 120))) == [17.5, 25]


NUMBERS = st.integers(-50, 50)
TERMS = st.recursive(
    NUMBERS | st.lists(NUMBERS, min_size=2, max_size=2),
    lambda inner: st.fixed_dictionaries(
        {"sum": st.lists(inner, min_size=1, max_size=3)}, optional={"scale": st.integers(-3, 3), "offset": NUMBERS}
    ),
    max_leaves=4,
)


@given(TERMS, TERMS)
def test_a_sum_is_the_sum_of_its_terms(first, second):
    def by_hand(term):
        if not isinstance(term, dict):
            return np.zeros(2) + term
        return sum(map(by_hand, term["sum"])) * term.get("scale", 1) + term.get("offset", 0)

    loaded = case_with("price_per_mwh", {"sum": [first, second]})
    assert values(loaded) == (by_hand(first) + by_hand(second)).tolist()


def test_files_and_pandas_series_are_terms(tmp_path):
    stamped = pd.Series([9.0, 1, 2], pd.date_range("2029-12-31T23:00Z", periods=3, freq="h"))
    series = {"sum": [file(tmp_path, "spot", value=40), {"sum": [stamped, np.array([[100], [200]])]}]}
    assert values(case_with("price_per_mwh", series)) == [141, 242]


def test_bounds_hold_for_the_total():
    assert values(case_with("demand_mw", {"sum": [0.3, -0.1, -0.2]})) == [0, 0]
    with pytest.raises(h2plan.InputError, match="demand_mw: must be at least 0, not -1, at 2030-01-01T01:00Z"):
        case_with("demand_mw", {"sum": [[5, 2], -3]})
    with pytest.raises(h2plan.InputError, match=r"availability: must be at most 1\.5, not 2"):
        case_with("availability", {"constant": 1, "offset": 1})


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({"offset": 12}, "price_per_mwh: needs a number"),
        ({"sum": []}, "price_per_mwh: needs a number"),
        ({"sum": [1, {"sum": [{"scale": 2}]}]}, r"sum\[1\].sum\[0\] needs a number"),
        ({"sum": [1, None]}, r"sum\[1\]: must be a map"),
        ({"sum": 12}, "sum: must be a list"),
        ({"sum": ["spot.csv"]}, "a file is named as"),
        ({"sum": [1, [1, 2, 3]]}, r"sum\[1\]: has 3 values, but the period has 2 steps"),
        ({"sum": [1], "constant": 2}, "sum: cannot go with `constant`"),
        ({"sum": [1], "file": "spot.csv"}, "has both a `file` and values"),
        ({"sum": [{"file": "none.csv"}]}, r"sum\[0\]: .*none.csv: cannot be read"),
        ({"sum": [{"constant": 1, "column": "a"}]}, r"sum\[0\].column: needs `file`"),
        ({"sum": [[np.inf, 1], [-np.inf, 1]]}, "must be a number no larger"),
        ({"constant": 1, "offset": np.inf}, "offset: must be a number no larger"),
        ({"sum": [1] * 33}, "more than 32 terms"),
        (nested(5), "nested deeper than 4 levels"),
        (nested(400), "nested deeper than 32 levels"),
    ],
)
def test_a_faulty_sum_is_refused(series, message):
    with pytest.raises(h2plan.InputError, match=message):
        case_with("price_per_mwh", series)


def test_each_file_of_a_sum_has_its_unit_checked(tmp_path):
    kw, mw = file(tmp_path, "a (kW)", name="a.csv", value=500), file(tmp_path, "b (MW)", name="b.csv")
    for unconverted in (kw, kw | {"offset": 1}, kw | {"scale": -1}):
        with pytest.raises(h2plan.InputError, match=r"sum\[1\]: .*a.csv: .*`scale: 0.001`"):
            case_with("demand_mw", {"sum": [mw, unconverted]})
    for together in ({"scale": 0.001}, {"mean": 1}):
        with pytest.raises(h2plan.InputError, match="one is in MW and another in kW"):
            case_with("demand_mw", {"sum": [mw, {"sum": [kw]}]} | together)
    for series in ({"sum": [mw, kw | {"scale": 0.001}]}, {"sum": [kw, kw], "scale": 0.001}):
        case = case_with("demand_mw", series)
        assert (values(case), case.warnings) == ([1, 1], [])
    with pytest.raises(h2plan.InputError, match="in NOK/MWh, and the case's `currency` is EUR"):
        case_with("price_per_mwh", {"sum": [file(tmp_path, "NOK/MWh"), 12]}, currency="EUR")


@pytest.mark.parametrize(
    ("series", "warning"),
    [
        ({"values": [0.04, 0.06], "offset": 12}, "before anything is added, it is about 0.05 per MWh"),
        ({"sum": [12, [0.04, 0.06]]}, "sum[1]: before anything is added"),
        ({"sum": [12, [40, -999]]}, "sum[1]: -999 comes 1 time(s)"),
        ({"sum": [[40, 60], [0.4, 0.6], 0.1]}, None),
        ({"sum": [[0.04, 0.06], 0.012], "scale": 1000}, None),
    ],
)
def test_what_is_added_hides_no_slip(series, warning):
    assert [warning in one for one in case_with("price_per_mwh", series).warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("heading", "value", "keys"),
    [("kelvin", 283.15, {"offset": -273.15}), ("°F", 50, {"scale": 0.555556, "offset": -17.7778})],
)
def test_an_offset_converts_a_weathers_temperature(tmp_path, heading, value, keys):
    def load(series):
        return h2plan.load_case(town(time=period(2), weather=[{"name": "here", "temperature_c": {"sum": [series, 1]}}]))

    series = file(tmp_path, f"air ({heading})", value=value)
    with pytest.raises(h2plan.InputError, match=f"`offset: {keys['offset']}`"):
        load(series | {"offset": 5})
    assert load(series | keys).series["weather.here.temperature_c"].tolist() == pytest.approx([11, 11], abs=1e-3)


@pytest.mark.parametrize(
    ("base", "top", "expected"),
    [
        ({"sum": [{"file": "spot.csv"}, 1]}, {"offset": 12}, 53),
        ({"file": "spot.csv", "offset": 1}, {"offset": 12}, 52),
        (40, {"offset": 12}, 52),
        ([40, 40], {"scale": 2}, 80),
        ({"file": "spot.csv", "column": "spot", "scale": 2}, {"sum": [{"file": "spot.csv"}, 12]}, 82),
        ({"sum": [{"file": "spot.csv"}, 1], "scale": 2}, {"file": "spot.csv"}, 70),
        ({"sum": [1, 1, 1], "scale": 2}, {"sum": [{"file": "spot.csv"}]}, 140),
    ],
)
def test_each_layer_names_files_from_its_own_folder(tmp_path, base, top, expected):
    (folder := tmp_path / "base").mkdir()
    file(folder, "spot", name="spot.csv", value=40)
    file(tmp_path, "spot", name="spot.csv", value=70)
    saved(folder, yaml.safe_dump({"time": period(2)} | grid(base)), "case.yaml")
    path = saved(tmp_path, yaml.safe_dump({"extends": "base/case.yaml"} | grid(top)), "case.yaml")
    assert values(h2plan.load_case(path)) == [expected] * 2


def test_an_override_reaches_a_term_by_its_place():
    case = {"time": period(2)} | grid({"sum": [[40, 50], 12]})
    assert values(h2plan.load_case(case, {f"{PRICE}.sum[0].scale": 2, f"{PRICE}.sum[1]": 3})) == [83, 103]
    for path, message in [
        ("sum[2]", r"lists 2 item\(s\)"),
        ("sum.1", r"as sum\[0\]"),
        ("sum[0].values[0].a", "no keys"),
    ]:
        with pytest.raises(h2plan.InputError, match=message):
            h2plan.load_case(case, {f"{PRICE}.{path}": 1})


def test_a_sweep_varies_a_term_and_an_offset(tmp_path):
    case = saved(tmp_path, yaml.safe_dump(town({"sum": [[1, 1, 1, 1], 1]})), "town.yaml")
    vary = {"loads.town.demand_mw.sum[1]": [1, 2], "loads.town.demand_mw.offset": [0.5]}
    sweep = saved(tmp_path, yaml.safe_dump({"cases": case.name, "vary": vary}), "sweep.yaml")
    costs = h2plan.sweep(sweep, tmp_path / "out")["annual_cost"]
    assert list(costs / TOWN_COST_PER_MW) == pytest.approx([2.5, 3.5], rel=1e-4)


def test_a_bundle_restores_the_terms():
    case = case_with("price_per_mwh", {"sum": [[1, 2], {"sum": [[3, 4]], "offset": 1}]}).to_proto()
    writer = BundleWriter()
    writer.add("one", SubmitStudyRequest(case=case))
    assert BundleReader(writer.finish([["one"]])).request("one").case == case


def test_a_server_opens_no_file_at_any_depth(tmp_path):
    series = file(tmp_path, "spot")
    case = case_with("price_per_mwh", {"sum": [1]}).to_proto()
    case.grid_connections[0].price_per_mwh.sum.add().sum.add(file=[str(series["file"])])
    with pytest.raises(InvalidInputError, match=r"sum\[1\].sum\[0\].file: servers open no files"):
        complete_case(case)
    with file_source.only({}), pytest.raises(h2plan.InputError, match="not among the uploaded files"):
        case_with("price_per_mwh", nested(3, series))


def test_a_server_limits_the_depth():
    case = case_with("price_per_mwh", {"sum": [1]}).to_proto()
    term = case.grid_connections[0].price_per_mwh
    for _ in range(40):
        term = term.sum.add()
    with pytest.raises(InvalidInputError, match="nested deeper than 4 levels"):
        complete_case(case)


@pytest.mark.slow
def test_operation_gives_the_same_on_a_sum_as_on_its_total():
    plain, split = fjord(days=2), fjord(days=2)
    market, history = split["grid_connections"][0], split["operation"]["wind"][0]["history"]
    prices = np.array(market["price_per_mwh"])
    # A `mean` that was taken in each window, and not over the period, would give other prices.
    market["price_per_mwh"] = {"sum": [{"values": 3 * (prices - 12), "mean": prices.mean() - 12}, 7], "offset": 5}
    history["availability"] = {"sum": [np.array(history["availability"]) + 1, -1]}
    split["loads"][0]["demand_mw"] = {"constant": 4, "offset": 6}
    assert summary(split)["annual_cost"] == pytest.approx(summary(plain)["annual_cost"], rel=1e-6)
