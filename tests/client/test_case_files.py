import numpy as np
import pandas as pd
import pytest

import h2plan
from h2plan_files.reading.case_loading import load_with_settings
from tests.builders import feeder

CASE = """\
time: {start: 2030-01-01, end: 2030-01-01T03:00Z}
finance: {discount_rate: 0.05}
loads:
  - name: NO
    demand_mw: [1, 2, 3]
renewables:
  - name: wind
    availability: 0.5
    power_mw: {capex: 1e6, lifetime_years: 20}
"""


@pytest.fixture
def write(tmp_path):
    def write(text, name="case.yaml", encoding="utf-8"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_values_are_typed_by_the_contract(write, encoding, line_end):
    case = h2plan.load_case(write(CASE.replace("\n", line_end), encoding=encoding)).to_proto()
    assert (case.name, case.loads[0].name, case.renewables[0].power_mw.capex) == ("case", "NO", 1e6)
    assert (case.time.step_minutes, case.sizing.gap) == (60, 1e-5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "availability",
            "availabilty",
            r"case.yaml:8: renewables.wind: unknown key 'availabilty'; did you mean 'availability'\?",
        ),
        ("    availability: 0.5\n", "", "case.yaml:7: renewables.wind: needs `availability`"),
        (
            "0.5\n",
            "[0.5, 43, 0]\n",
            "case.yaml:8: renewables.wind.availability: must be at most 1.5, not 43, at 2030-01-01T01:00Z",
        ),
        ("[1, 2, 3]", "[1, 2]", "case.yaml:5: loads.NO.demand_mw: has 2 values, but the period has 3 steps"),
        ("[1, 2, 3]", "[1, .nan, 3]", r"demand_mw.values\[1\]: must be a plain number"),
        ("[1, 2, 3]", ".inf", "demand_mw.constant: must be a number no larger|demand_mw: must be a number no larger"),
        ("[1, 2, 3]", "{daily: [1, 2]}", "`daily` has 2 values; it needs 24"),
        ("[1, 2, 3]", "{constant: 0, mean: 2}", "its mean over the period is 0"),
        ("[1, 2, 3]", "{mean: 2}", "needs a number, a list, `daily`, `file` or `sum`"),
        ("[1, 2, 3]", "{file: nothing.csv}", "case.yaml:5: loads.NO.demand_mw: .*nothing.csv: cannot be read"),
        ("1e6", "1,000,000", "unknown key '000'|already set"),
        ("1e6", "-5", "power_mw.capex: must be at least 0, not -5"),
        (", lifetime_years: 20", "", "power_mw.capex: needs `lifetime_years` beside it"),
        ("20}", "20, annual_cost: 5}", "annual_cost: cannot go with `capex`"),
        ("20}", "20, min: 3, max: 2}", "power_mw.min: is above max"),
        ("20}", "20, min: 3, max: 4, unit_size: 5}", "no whole number of units"),
        ("{capex: 1e6, lifetime_years: 20}", "{max: 5}", "needs a size, or a cost"),
        ("{capex: 1e6, lifetime_years: 20}", ".inf", "only a grid connection"),
        ("{discount_rate: 0.05}", "{}", "needs `finance.discount_rate`"),
        ("0.05", "5", "case.yaml:2: finance.discount_rate: must be at most 0.99"),
        ("name: NO", "name: wind", "wind: this name is used twice"),
        ("name: NO", "name: =cmd", "is not a name"),
        ("03:00Z}", "03:00Z, step_minutes: 45}", "must be 15, 30 or a multiple of 60"),
        ("03:00Z}", "03:00Z, step_minutes: 120}", "not a whole number of 120-minute steps"),
        ("03:00Z}", "03:00Z, zone: Oslo}", "'Oslo' is not a time zone"),
        ("2030-01-01T03:00Z", "2029-01-01", "time.end: must be after the start"),
        ("2030-01-01T03:00Z", "2230-01-01", "the limits are 500,000"),
        ("2030-01-01T03:00Z", "soon", "must be a date or a time"),
        ("loads:", "finance: {}\nloads:", "case.yaml:3: finance: this key is already set at .*case.yaml:2"),
        ("loads:", "version: 2\nloads:", "version: must be at most 1"),
        ("loads:", "sizing: {grid_check: enforce}\nloads:", "needs a network with buses"),
        ("loads:", "sizing: {method: fast}\nloads:", "must be one of cutting_planes, whole_model"),
        ("[1, 2, 3]", "[1, 2, 3", "case.yaml:6: is not valid YAML"),
        ("loads:", "sizing:\n\tgap: 0.1\nloads:", "case.yaml:4: is not valid YAML.*indent with spaces"),
        ("loads:", "name:\xa0depot\nloads:", "is not valid YAML.*no-break space"),
        ("loads:", "extends: case.yaml\nloads:", "goes in a circle"),
        ("[1, 2, 3]", "[" * 40 + "]" * 40, "nested deeper than 32"),
    ],
)
def test_bad_input_is_named_with_its_file_and_line(write, old, new, message):
    with pytest.raises(h2plan.InputError, match=message):
        h2plan.load_case(write(CASE.replace(old, new)))


def test_an_alias_bomb_is_refused(write):
    lines = ["a0: &a0 [1, 1]"] + [f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}, *a{n - 1}]" for n in range(1, 25)]
    with pytest.raises(h2plan.InputError, match="with its aliases written out"):
        h2plan.load_case(write("\n".join(lines)))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"grid_connections.grid.bus": None}, "grid.bus: is missing"),
        ({"network.slack_bus": "nera"}, "no bus is named 'nera'; did you mean 'near'"),
        ({"network.buses.far.voltage_kv": 20}, "joins 10 kV to 20 kV"),
        ({"network.lines.line.r_ohm_per_km": 0}, "has no impedance"),
        ({"network.limits.usual_voltage_deviation": 0.2}, "must be within voltage_deviation"),
        ({"loads.town": {"demand_mw": 1, "bus_shares": {"far": 0.9}}}, "must sum to 1, not 0.9"),
        ({"grid_connections.grid.export_price_per_mwh": [0, 0, 60, 0]}, "export earns 60 at 2030-01-01T02:00Z"),
        ({"grid_connections.grid.price_per_mwh": None}, "needs `price_per_mwh`"),
    ],
)
def test_rules_across_fields(overrides, message):
    with pytest.raises(h2plan.InputError, match=message):
        h2plan.load_case(feeder(), overrides)


def test_extends_merges_by_key_and_name_and_paths_are_relative_to_their_own_file(write):
    write("time_utc,mw\n2030-01-01 00:00,1\n2030-01-01 01:00,2\n2030-01-01 02:00,6\n", "base/load.csv")
    write("name: base\n" + CASE.replace("[1, 2, 3]", "{file: load.csv}"), "base/case.yaml")
    top = """\
extends: base/case.yaml
loads: [{name: NO, demand_mw: {mean: 6}}]
renewables:
  - {name: wind, power_mw: {capex: null, lifetime_years: null, annual_cost: 7}}
  - {name: sun, enabled: false, availability: {file: not-read.csv}}
"""
    case = h2plan.load_case(write(top, "top.yaml"))
    assert case.name == "top"
    assert case.series.to_dict("list") == {"loads.NO.demand_mw": [2, 4, 12], "renewables.wind.availability": [0.5] * 3}
    assert case.to_proto().renewables[0].power_mw.annual_cost == 7


def test_switching_off_a_misspelt_name_is_an_error(write):
    write(CASE)
    with pytest.raises(h2plan.InputError, match=r"top.yaml:2: .*did you mean 'wind'"):
        h2plan.load_case(write("extends: case.yaml\nrenewables: [{name: wnd, enabled: false}]", "top.yaml"))


def test_set_addresses_list_items_by_name(write):
    settings = ["renewables.wind.power_mw.capex=9e5", "loads.NO.demand_mw.scale=2", "generators.gas={power_mw: 3}"]
    case = load_with_settings(write(CASE), settings).message
    assert (case.renewables[0].power_mw.capex, case.generators[0].power_mw.fixed) == (9e5, 3)
    assert (list(case.loads[0].demand_mw.values), case.loads[0].demand_mw.scale) == ([1, 2, 3], 2)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("renewables.wnd.power_mw=3", "no item is named 'wnd'; did you mean 'wind'"),
        ("renewables.wind.power=3", "--set renewables.wind.power: unknown key 'power'"),
        ("finance.discount_rate=-1", "--set finance.discount_rate: finance.discount_rate: must be at least 0"),
        ("finance.discount_rate.x=1", "has no keys under it"),
        ("finance", "write it as PATH=VALUE"),
    ],
)
def test_a_bad_set_is_named(write, setting, message):
    with pytest.raises(h2plan.InputError, match=message):
        load_with_settings(write(CASE), [setting])


def test_daily_profiles_follow_the_cases_clock_through_its_change(write):
    time = {"start": "2030-03-30", "end": "2030-04-01", "zone": "Europe/Oslo"}
    case = h2plan.load_case(write(CASE), {"time": time, "loads.NO.demand_mw": {"daily": list(range(24))}})
    demand = case.series["loads.NO.demand_mw"]
    assert len(demand) == 47
    assert demand.tolist() == demand.index.tz_convert("Europe/Oslo").hour.tolist()


def test_pandas_series_are_aligned_by_time_and_arrays_by_step(write):
    halves = pd.Series(np.arange(10.0), pd.date_range("2030-01-01", periods=10, freq="30min", tz="Europe/Oslo"))
    overrides = {"loads.NO.demand_mw": halves, "renewables.wind.availability": np.array([0, 0.5, 1])}
    assert h2plan.load_case(write(CASE), overrides).series.to_numpy().T.tolist() == [[2.5, 4.5, 6.5], [0, 0.5, 1]]
    with pytest.raises(h2plan.InputError, match="its index has no time zone"):
        h2plan.load_case(write(CASE), {"loads.NO.demand_mw": halves.tz_localize(None)})
