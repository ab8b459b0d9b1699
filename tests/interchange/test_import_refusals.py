"""What cannot be imported is refused by name, all at once, and nothing is written."""

import re
import shutil
import sys

import pandas as pd
import pytest

from h2plan import InputError
from h2plan._importing import import_case
from tests.interchange.import_networks import saved, town

SERIES = [0.2, 0.4, 0.6, 0.8]
COMMITTED = {"committable": True, "p_min_pu": 0.5}
SIZED = {"p_nom_extendable": True, "capital_cost": 1}
# The class, the attribute that must be named, and the component's attributes.
UNSUPPORTED = [
    ("Generator", "marginal_cost_quadratic", {"marginal_cost_quadratic": 1}),
    ("Generator", "start_up_cost", COMMITTED | {"start_up_cost": 5}),
    ("Generator", "min_up_time", COMMITTED | {"min_up_time": 3}),
    ("Generator", "p_nom_mod", COMMITTED | {"p_nom_mod": 5}),
    ("Generator", "stand_by_cost", COMMITTED | {"stand_by_cost": 3}),
    ("Generator", "ramp_limit_start_up", COMMITTED | {"ramp_limit_start_up": 0.6}),
    ("Generator", "p_init", {"ramp_limit_up": 0.1, "p_init": 0}),
    ("Generator", "up_time_before", {"ramp_limit_up": 0.1, "up_time_before": 0}),
    ("Generator", "ramp_limit_up", {"ramp_limit_up": SERIES}),
    ("Generator", "ramp_limit_down", {"ramp_limit_down": 0}),
    ("Generator", "ramp_limit_up", {"bus": "heat", "ramp_limit_up": 0.1}),
    ("Generator", "p_set", SIZED | {"p_set": 1}),
    ("Generator", "capital_cost", SIZED | {"capital_cost": -1}),
    ("Generator", "p_min_pu", {"bus": "heat", "p_min_pu": 0.5}),
    ("Generator", "p_max_pu", {"p_max_pu": [1, float("nan"), 1, 0]}),
    ("Generator", "efficiency", {"carrier": "gas", "efficiency": SERIES}),
    ("Generator", "bus", {"bus": "nowhere"}),
    ("Load", "p_set", {"bus": "heat", "p_set": -1}),
    ("StorageUnit", "marginal_cost_storage", {"marginal_cost_storage": 1}),
    ("StorageUnit", "spill_cost", {"spill_cost": 1, "inflow": 1}),
    ("StorageUnit", "p_dispatch_set", {"p_dispatch_set": 1}),
    ("StorageUnit", "efficiency_store", {"efficiency_store": SERIES}),
    ("StorageUnit", "marginal_cost", {"marginal_cost": -1}),
    ("StorageUnit", "state_of_charge_initial", SIZED | {"state_of_charge_initial": 5}),
    ("StorageUnit", "bus", {"bus": "heat"}),
    ("StorageUnit", "sign", {"sign": -1}),
    ("Store", "marginal_cost", {"marginal_cost": 1}),
    ("Store", "e_max_pu", {"e_nom_extendable": True, "e_max_pu": SERIES}),
    ("Store", "carrier", {"carrier": "gas", "e_initial": 1}),
    ("Link", "p_min_pu", {"efficiency": 0.9, "p_min_pu": -1}),
    ("Link", "p_min_pu", {"p_min_pu": 0.1}),
    ("Link", "marginal_cost", {"marginal_cost": 1, "p_min_pu": -1}),
    ("Link", "efficiency", {"efficiency": 1.1}),
    ("Link", "efficiency", {"bus1": "heat", "efficiency": SERIES}),
    ("Link", "delay", {"delay": 1}),
    ("Link", "ramp_limit_up", {"ramp_limit_up": 0.1}),
    ("Link", "bus1", {"bus2": "heat"}),
    ("Line", "s_max_pu", {"s_max_pu": SERIES}),
    ("Line", "x", {"x": 0}),
    ("Line", "type", {"type": "string"}),
    ("Line", "active", {"active": False}),
    ("Transformer", "s_nom_extendable", {"s_nom_extendable": True}),
    ("GlobalConstraint", "type", {"type": "tech_capacity_expansion_limit", "carrier_attribute": "gas"}),
    ("GlobalConstraint", "investment_period", {"investment_period": 2030}),
    ("Bus", "nom_max_gas", {"nom_max_gas": 5}),
    ("Bus", "unit", {"carrier": "oil", "unit": "barrel"}),
]
ENDS = {"bus0": "town", "bus1": "farm"}
USUAL = {
    "Generator": {"bus": "town", "p_nom": 10},
    "Load": {"bus": "town"},
    "StorageUnit": {"bus": "town", "p_nom": 10},
    "Store": {"bus": "town", "e_nom": 10},
    "Link": ENDS | {"p_nom": 10},
    "Line": ENDS | {"s_nom": 10, "x": 1},
    "Transformer": ENDS | {"s_nom": 10, "x": 0.1},
}


def refusal(source, tmp_path):
    with pytest.raises(InputError) as raised:
        import_case(source, tmp_path / "case")
    assert not (tmp_path / "case").exists()
    return str(raised.value)


@pytest.mark.parametrize("form", ["csv", "nc"])
def test_every_unsupported_attribute_is_named_at_once(form, tmp_path):
    network = town()
    network.add("Bus", ["farm", "heat"], carrier=["AC", "heat"])
    network.add("Carrier", "gas", co2_emissions=0.2)
    network.add("GlobalConstraint", "co2", sense="<=", constant=5)
    for number, (kind, _, keys) in enumerate(UNSUPPORTED):
        network.add(kind, f"case {number}", **USUAL.get(kind, {}) | keys)
    lines = refusal(saved(network, tmp_path, form), tmp_path).splitlines()[1:]
    found = [re.match(r"  (\w+) (.*?): (\w+) ", line).groups() for line in lines]
    named = {(kind, name, attribute) for kind, names, attribute in found for name in re.findall("'(.*?)'", names)}
    assert named == {(kind, f"case {number}", attribute) for number, (kind, attribute, _) in enumerate(UNSUPPORTED)}


def uneven(network):
    network.snapshot_weightings["generators"] = [1.0, 2.0, 1.0, 1.0]


def odd_step(network):
    network.snapshot_weightings["stores"] = 0.1
    network.add("Store", "tank", bus="town", e_nom=1)


def perpetual(network):
    network.add("Bus", "heat", carrier="heat")
    network.add("Link", ["pump", "engine"], bus0=["town", "heat"], bus1=["heat", "town"], efficiency=[3, 0.5], p_nom=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (uneven, "snapshot_weightings.generators runs from 1 to 2"),
        (odd_step, "snapshot_weightings.stores is 0.1 hours"),
        (lambda network: network.set_investment_periods([2030, 2040]), "investment_periods are set"),
        (lambda network: network.set_scenarios({"wet": 0.5, "dry": 0.5}), "scenarios are set"),
        (perpetual, "from nothing"),
    ],
)
def test_what_concerns_the_whole_network_is_refused(change, message, tmp_path):
    change(network := town())
    assert message in refusal(saved(network, tmp_path, "nc"), tmp_path)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return saved(town(), tmp_path_factory.mktemp("town"))


PLANT = "name,bus,p_nom,marginal_cost"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("generator.csv", f"{PLANT}\nmore,town,1,1", "generator.csv: is not one of PyPSA's files"),
        ("links-p_max_pu.csv", ",a\n0,1\n1,1\n2,1\n3,1", "there is no links.csv"),
        ("generators-p_max_pu.csv", ",plnt\n0,1\n1,1\n2,1\n3,1", "p_max_pu has a series for 'plnt'"),
        ("generators-p_nom.csv", ",plant\n0,1\n1,1\n2,1\n3,2", "'plant': p_nom is given as a series"),
        ("generators-p_max.pu.csv", ",plant\n0,1\n1,1\n2,1\n3,0", "it may mean p_max_pu"),
        ("loads-p_set.csv", ",homes\n3,1\n2,2\n1,3\n0,4", "must list the snapshots"),
        ("loads-p_set.csv", ",homes\n0,1\n1,2", "has 2 rows, and snapshots.csv gives 4"),
        ("loads-p_set.csv", ",homes,homes\n0,1,1\n1,2,1\n2,1,1\n3,1,1", "more than one column named homes"),
        ("loads-p_set.csv", ",homes\n0,1\n1,-\n2,1\n3,1", "p_set is not a number at 2030-01-01 01:00"),
        ("generators.csv", "name;bus;p_nom\nplant;town;100", "commas between the cells"),
        ("generators.csv", f"{PLANT}\nplant,town,100,50,5", "generators.csv:2: has 5 cells"),
        ("generators.csv", f"{PLANT}\nplant,town,100,50\nplant,town,1,1", "name is used more than once"),
        ("generators.csv", f"{PLANT},p_nom_extendable\nplant,town,100,50,no", "'plant' has 'no'"),
        ("generators.csv", f"{PLANT},active\nplant,town,100,50,\nb,town,1,1,True", "'plant' has ''"),
        ("generators.csv", "name,bus,p_nom, marginal_cost\nplant,town,100,50", "it may mean marginal_cost"),
        ("generators.csv", f"{PLANT}\nplant,town,many,50", "p_nom must be a number or empty: 'plant' has 'many'"),
        ("generators.csv", "marginal_cost,name,bus,p_nom\n50,plant,town,100", "put the column `name` first"),
        ("snapshots.csv", ",snapshot\n" + "".join(f"{i},01/03/2030 0{i}:00\n" for i in range(4)), "guess the order"),
        ("snapshots.csv", ",weightings\n0,1\n1,one\n2,1\n3,1", "must be a number above 0 in every snapshot"),
    ],
)
def test_what_pypsa_would_skip_or_misread_is_refused(name, text, message, whole, tmp_path):
    source = shutil.copytree(whole, tmp_path / "network")
    (source / name).write_text(text)
    assert message in refusal(source, tmp_path)


def test_an_unknown_netcdf_variable_is_refused(tmp_path):
    dataset = town().export_to_netcdf()
    dataset["turbines_p_nom"] = pd.Series([1.0], pd.Index(["a"], name="turbines_i"))
    dataset.to_netcdf(tmp_path / "more.nc")
    assert "turbines_p_nom" in refusal(tmp_path / "more.nc", tmp_path)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("case9.m", "MATPOWER and pandapower files cannot be imported"),
        ("grid.json", "MATPOWER and pandapower files cannot be imported"),
        ("network.h5", "folder of its CSV files"),
        ("broken.nc", "PyPSA cannot read it"),
        ("", "has no buses.csv"),
    ],
)
def test_other_sources_get_a_clear_message(name, message, tmp_path):
    if name:
        (tmp_path / name).write_text("text")
    assert message in refusal(tmp_path / name, tmp_path)


def test_without_pypsa_the_command_says_what_to_install(whole, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    assert "pip install '.[pypsa]'" in refusal(whole, tmp_path)
