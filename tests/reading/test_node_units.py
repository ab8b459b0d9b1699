"""The units of the keys that are counted at a node, and the paths into the lists and maps that hold them."""

import re

import pytest
import yaml

import h2plan
from tests.builders import period
from tests.processes import cli
from tests.reading.files import saved
from tests.reading.test_units import file

UNITS = {"ammonia": "t", "methanol": "t", "co2": "t", "nitrogen": "t", "oxygen": "t", "diesel": "t", "urea": "kg"}
UNITS |= {"oil": "t"}
UNITS |= {"heat": "MWh", "gas": "MWh", "warmth": "kWh", "steam": "GJ", "lng": "MMBtu", "water": "m3", "air": "Nm3"}
KINDS = {
    "demand_per_h": ("demands", {}),
    "shed_cost": ("demands", {"demand_per_h": 1}),
    "price": ("purchases", {}),
    "min_level": ("stores", {"capacity": 9000}),
}
LOOP = {"inputs": {"h2": 178}, "outputs": {"ammonia": 1}, "electricity_mwh": 0.7}
PPA = {"name": "wind", "connection": "grid", "price_per_mwh": 58, "availability": 0.4, "power_mw": {"max": 9}}


def site(grid=None, electrolyser=None, **lists):
    """A case in which every node can be bought from and all but CO2 vented, with further items in any list."""
    case = {
        "time": period(2),
        "currency": "EUR",
        "finance": {"discount_rate": 0.05},
        "hydrogen_nodes": [{"name": "h2"}],
        "nodes": [{"name": name, "unit": unit, "may_vent": name != "co2"} for name, unit in UNITS.items()],
        "grid_connections": [{"name": "grid", "import_mw": 99, "price_per_mwh": 50} | (grid or {})],
        "electrolysers": [{"name": "stack", "power_mw": 9, "kwh_per_kg": 54} | (electrolyser or {})],
        "purchases": [{"name": f"{name} seller", "node": name, "price": 30} for name in UNITS],
    }
    return case | {kind: case.get(kind, []) + items for kind, items in lists.items()}


def converter(terms):
    return {"converters": [{"name": "plant", "size_per_h": 1} | terms]}


def capex(cost):
    return {"capex": cost, "lifetime_years": 20}


def fed(field, node, series):
    kind, terms = KINDS[field]
    case = h2plan.load_case(site(**{kind: [{"name": "one", "node": node, field: series} | terms]}))
    return case.series[f"{kind}.one.{field}"].tolist()


@pytest.mark.parametrize(
    ("field", "node", "heading", "minutes", "advice"),
    [
        ("demand_per_h", "ammonia", "offtake (kg/h)", 60, "`scale: 0.001`"),
        ("demand_per_h", "ammonia", "offtake (kg)", 60, "`scale: 0.001`"),
        ("demand_per_h", "ammonia", "offtake (MWh)", 60, "read another `column`"),
        ("demand_per_h", "ammonia", "offtake [t]", 15, "`scale: 4`"),
        ("demand_per_h", "ammonia", "offtake (t/day)", 60, "`scale: 0.0416666667`"),
        ("demand_per_h", "urea", "offtake (t)", 60, "`scale: 1000`"),
        ("demand_per_h", "urea", "offtake_t", 60, "`scale: 1000`"),
        ("demand_per_h", "heat", "offtake [t]", 60, "read another `column`"),
        ("demand_per_h", "heat", "town_kw", 60, "`scale: 0.001`"),
        ("demand_per_h", "steam", "town (MW)", 60, "`scale: 3.6`"),
        ("demand_per_h", "water", "use (l/s)", 60, "`scale: 3.6`"),
        ("demand_per_h", "gas", "use (Nm³/h)", 60, "read another `column`"),
        ("price", "ammonia", "EUR/kg", 60, "`scale: 1000`"),
        ("price", "ammonia", "EUR/MWh", 60, "read another `column`"),
        ("price", "gas", "TTF (EUR/MMBtu)", 60, "`scale: 3.41214"),
        ("shed_cost", "urea", "EUR/t", 60, "`scale: 0.001`"),
        ("min_level", "ammonia", "reserve (kg)", 15, "`scale: 0.001`"),
        ("min_level", "heat", "reserve (MW)", 60, "read another `column`"),
    ],
)
def test_a_file_in_another_unit_than_its_nodes_is_refused(tmp_path, field, node, heading, minutes, advice):
    series = file(tmp_path, heading, minutes)
    with pytest.raises(h2plan.InputError, match=rf"one.{field}: .*series.csv: .*node {node} is counted in .*{advice}"):
        fed(field, node, series)
    assert fed(field, node, series | {"scale": 2}) == [1, 1]


@pytest.mark.parametrize(
    ("field", "node", "heading", "minutes"),
    [
        ("demand_per_h", "ammonia", "offtake (t/h)", 15),
        ("demand_per_h", "ammonia", "offtake (t)", 60),
        ("demand_per_h", "heat", "town (MW)", 15),
        ("demand_per_h", "heat", "heat (t)", 15),
        ("demand_per_h", "air", "Nm3/h", 60),
        ("price", "lng", "EUR/MMBtu", 60),
        ("price", "water", "€/m³", 60),
        ("price", "ammonia", "price_eur", 60),
        ("min_level", "heat", "reserve (MWh)", 15),
    ],
)
def test_a_file_in_its_nodes_unit_is_taken(tmp_path, field, node, heading, minutes):
    assert fed(field, node, file(tmp_path, heading, minutes)) == [0.5, 0.5]


def test_fees_levels_shares_and_a_converters_cost_have_their_units_checked(tmp_path):
    def tank(series):
        return {"hydrogen_stores": [{"name": "tank", "capacity_kg": 9, "min_level_kg": series}]}

    for keys, right, wrong, message in [
        (lambda one: {"grid": {"import_fee_per_mwh": one}}, "EUR/MWh", "NOK/MWh", "exchange rate"),
        (tank, "level (kg)", "level (tonnes)", "`scale: 1000`"),
        (lambda one: converter(LOOP | {"min_load": one}), "least", "least (%)", "`scale: 0.01`"),
        (lambda one: converter(LOOP | {"variable_cost": one}), "EUR/t", "EUR/kg", "activity is 1 t; .*`scale: 1000`"),
    ]:
        assert not h2plan.load_case(site(**keys(file(tmp_path, right, 15)))).warnings
        with pytest.raises(h2plan.InputError, match=message):
            h2plan.load_case(site(**keys(file(tmp_path, wrong, 15))))


HEAT_PUMP = {"outputs": {"heat": 1}, "electricity_mwh": 0.3}
REFORMER = {"inputs": {"gas": 0.048, "water": 0.01}, "outputs": {"h2": 1, "co2": 0.008}, "electricity_mwh": 0.0012}
HEAT_TANK = {"name": "tank", "node": "heat", "capacity": capex(500)}


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        (
            converter(LOOP | {"inputs": {"h2": 0.178}}),
            "inputs.h2: 0.178 kg of hydrogen for 1 t of ammonia .* write 178",
        ),
        (converter({"inputs": {"h2": 0.5, "co2": 2.75}, "outputs": {"diesel": 1}}), "write 500"),
        (converter({"inputs": {"ammonia": 1}, "outputs": {"h2": 0.15}}), "outputs.h2: .* write 150"),
        (converter({"inputs": {"h2": 101}, "outputs": {"urea": 1}}), "very much; check the `unit`"),
        (converter(LOOP | {"electricity_mwh": 700}), "electricity_mwh: 700 MWh for 1 t of ammonia .* write 0.7"),
        (converter({"outputs": {"nitrogen": 1}, "electricity_mwh": 110}), "write 0.11"),
        (converter(HEAT_PUMP | {"electricity_mwh": 300}), "write 0.3"),
        (converter(REFORMER | {"electricity_mwh": 1.2}), "write 0.0012"),
        (converter(REFORMER | {"inputs": {"gas": 48}}), "takes 48 MWh of energy and gives 0.0394"),
        (converter({"inputs": {"h2": 0.03}, "outputs": {"heat": 1}}), "takes 0.00118 MWh of energy and gives 1"),
        (converter(HEAT_PUMP | {"size_per_h": capex(900)}), "900 per MW is very little; if it is per kW"),
        (converter(LOOP | {"size_per_h": capex(7500)}), "7500 per t/h is very little"),
        ({"stores": [HEAT_TANK | {"capacity": capex(5)}]}, "5 per MWh is very little"),
        ({"stores": [HEAT_TANK | {"charge_mwh_per_unit": 10}]}, "charge_mwh_per_unit: .* write 0.01"),
        ({"ppas": [PPA | {"price_per_mwh": 0.058}]}, "ppas.wind.price_per_mwh: is about 0.058 per MWh"),
        ({"sales": [{"name": "town", "node": "heat", "price": 0.02}]}, "town.price: is about 0.02 per MWh"),
        ({"grid": {"import_fee_per_mwh": 0.008}}, "import_fee_per_mwh: is about 0.008 per MWh"),
        ({"grid": {"peak_charge_per_mw_month": 3.5}}, "peak_charge_per_mw_month: .* per kW, write 3500"),
        ({"grid": {"peak_charges": [{"per_mw_month": 9}]}}, r"peak_charges\[0\].per_mw_month: .* write 9000"),
        ({"electrolyser": {"by_products": {"heat": 10}}}, "10 MWh of heat for each kg is more than the 14.6 kWh"),
        ({"electrolyser": {"by_products": {"heat": 0.01, "warmth": 6}}}, "more than the 14.6 kWh"),
        ({"electrolyser": {"by_products": {"oxygen": 8}}}, "by_products.oxygen: .* write 0.008"),
        ({"electrolyser": {"inputs": {"water": 15}}}, "inputs.water: .* write 0.015"),
    ],
)
def test_a_likely_slip_gets_one_warning(keys, warning):
    (given,) = h2plan.load_case(site(**keys)).warnings
    assert re.search(warning, given), given


@pytest.mark.parametrize(
    "keys",
    [
        converter(LOOP | {"size_per_h": capex(7.5e6)}),
        converter(LOOP | {"outputs": {"ammonia": 1, "heat": 0.05}}),
        converter({"inputs": {"h2": 0.178}, "outputs": {"ammonia": 0.001}, "electricity_mwh": 0.0007}),
        converter({"inputs": {"h2": 199, "co2": 1.46}, "outputs": {"methanol": 1, "water": 0.56}}),
        converter({"inputs": {"h2": 2, "oil": 1.01}, "outputs": {"diesel": 1}}),
        converter({"inputs": {"ammonia": 1}, "outputs": {"h2": 150}, "electricity_mwh": 0.3}),
        converter({"inputs": {"ammonia": 1}, "electricity_mwh": -2.2}),
        converter({"inputs": {"h2": 1}, "outputs": {"heat": 0.015, "water": 0.009}, "electricity_mwh": -0.017}),
        converter({"outputs": {"nitrogen": 1, "oxygen": 0.3}, "electricity_mwh": 0.11, "size_per_h": capex(1.5e6)}),
        converter({"outputs": {"air": 1}, "electricity_mwh": 0.0002}),
        converter({"outputs": {"water": 1}, "electricity_mwh": 0.004, "size_per_h": capex(9000)}),
        converter({"inputs": {"heat": 1.5}, "outputs": {"co2": 1}, "electricity_mwh": 0.4}),
        converter({"inputs": {"gas": 1.05}, "outputs": {"heat": 1}, "size_per_h": capex(50_000)}),
        converter(HEAT_PUMP | {"size_per_h": capex(900_000)}),
        converter({"outputs": {"warmth": 6000}, "electricity_mwh": 1}),
        converter(REFORMER | {"size_per_h": capex(40_000)}),
        {"stores": [HEAT_TANK | {"charge_mwh_per_unit": 0.01}]},
        {"ppas": [PPA], "grid": {"import_fee_per_mwh": 0.5, "peak_charge_per_mw_month": 900}},
        {"electrolyser": {"by_products": {"heat": 0.0146, "oxygen": 0.008, "air": 5.6}, "inputs": {"water": 0.02}}},
        {"electrolyser": {"kwh_per_kg": 38, "inputs": {"steam": 0.03}, "by_products": {"warmth": 3}}},
    ],
)
def test_a_sound_plant_gets_none(keys):
    assert h2plan.load_case(site(**keys)).warnings == []


def test_more_power_than_the_fuel_holds_is_refused():
    with pytest.raises(h2plan.InputError, match="makes more electricity than its inputs have energy for"):
        h2plan.load_case(site(**converter({"inputs": {"gas": 1}, "electricity_mwh": -420})))


def test_the_reference_port_is_warned_only_of_its_wind_above_the_rating(reference_dir):
    (warning,) = h2plan.load_case(reference_dir / "cases" / "port-ammonia.yaml").warnings
    assert warning.startswith("ppas.wind_ppa.availability: reaches 1.2")


@pytest.fixture
def base(tmp_path):
    limit = {"name": "land", "terms": {"wind.power_mw": 2, "stack.power_mw": 1}, "at_most": 20}
    case = site({"peak_charges": [{"per_mw_month": 900}]}, ppas=[PPA], limits=[limit], **converter(LOOP))
    return saved(tmp_path, yaml.safe_dump(case), "base.yaml")


def test_overrides_and_layers_reach_into_maps_whose_keys_have_dots(base, tmp_path):
    changes = {
        "limits.land.terms.wind.power_mw": 3,
        "limits.land.terms.stack.power_mw": None,
        "limits.land.terms.plant.size_per_h": 4,
        "converters.plant.inputs.h2": 180,
        "grid_connections.grid.peak_charges[0].per_mw_month": 500,
    }
    top = {
        "extends": base.name,
        "limits": [{"name": "land", "terms": {"wind.power_mw": 3, "stack.power_mw": None, "plant.size_per_h": 4}}],
        "converters": [{"name": "plant", "inputs": {"h2": 180}}],
        "grid_connections": [{"name": "grid", "peak_charges": [{"per_mw_month": 500}]}],
    }
    for loaded in (h2plan.load_case(base, changes), h2plan.load_case(saved(tmp_path, yaml.safe_dump(top), "top.yaml"))):
        case = loaded.to_proto()
        assert dict(case.limits[0].terms) == {"wind.power_mw": 3, "plant.size_per_h": 4}
        assert (dict(case.converters[0].inputs), dict(case.converters[0].outputs)) == ({"h2": 180}, {"ammonia": 1})
        assert [one.per_mw_month for one in case.grid_connections[0].peak_charges] == [500]


def test_check_spells_out_converters_and_limits(base):
    shown = cli("check", base, "--set", "limits.land.terms.wind.power_mw=3").stdout
    assert "plant turns 178 kg of h2 and 0.7 MWh of electricity into 1 t of ammonia." in shown
    assert "Limit land: 1 x stack.power_mw + 3 x wind.power_mw is at most 20." in shown


def test_a_sweep_varies_a_limits_term_and_a_converters_input(tmp_path):
    limit = {"name": "land", "terms": {"wind.power_mw": 1}, "at_most": 8}
    terminal = {"name": "terminal", "node": "product", "demand_per_h": 0.5}
    case = site(
        nodes=[{"name": "product", "unit": "t"}],
        ppas=[PPA | {"price_per_mwh": 30}],
        limits=[limit],
        demands=[terminal],
        **converter({"inputs": {"h2": 178}, "outputs": {"product": 1}}),
    )
    del case["purchases"]
    case["nodes"] = case["nodes"][-1:]
    saved(tmp_path, yaml.safe_dump(case), "case.yaml")
    vary = {"limits.land.terms.wind.power_mw": [1, 4], "converters.plant.inputs.h2": [100, 200]}
    table = h2plan.sweep(
        saved(tmp_path, yaml.safe_dump({"cases": "case.yaml", "vary": vary}, sort_keys=False), "all.yaml"),
        tmp_path / "out",
    )
    # Power costs 50, and each MWh of the PPA saves 20.
    by_hand = [8760 * (50 * 0.5 * kg * 0.054 - 20 * 0.4 * 8 / weight) for weight in (1, 4) for kg in (100, 200)]
    assert list(table["annual_cost"]) == pytest.approx(by_hand, rel=1e-4)
