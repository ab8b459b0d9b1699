"""Imported networks have PyPSA's optimum, and read as a person would write them."""

import subprocess
import sys
import urllib.request

import numpy as np
import pandas as pd
import pytest
import yaml

import h2plan
from h2plan._importing import import_case
from tests.builders import sizes, solve
from tests.interchange.import_networks import (
    RandomNetwork,
    assert_same_optimum,
    empty,
    imported,
    pypsa_total,
    saved,
    town,
)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "form"), [(0, "csv"), (1, "nc")])
def test_a_random_network_has_pypsas_optimum(seed, form, tmp_path):
    _, text = assert_same_optimum(RandomNetwork(seed).network, tmp_path, form)
    assert {"electrolysers", "hydrogen_stores", "hydro_plants", "converters", "links"} <= set(yaml.safe_load(text))


@pytest.mark.parametrize(
    ("name", "objective", "existing_cost", "weighted_hours"),
    [
        ("model-energy", 8_078_135_675.45, 0, 8760),
        ("ac-dc-meshed", -3_474_256.04, 21_915_277.52, 10),
        ("storage-hvdc", 14_670_508.83, 1_211_329.78, 36),
        ("scigrid-de", 6_684_817.32, 0, 24),
    ],
)
def test_pypsas_examples_reproduce_its_objective(
    name, objective, existing_cost, weighted_hours, reference_dir, tmp_path
):
    import_case(reference_dir / "data" / "pypsa" / name, tmp_path)
    annual_cost = h2plan.run(tmp_path / "case.yaml").annual_cost
    assert annual_cost * weighted_hours / 8760 - existing_cost == pytest.approx(objective, rel=2e-4)


def with_solar(network, capital_cost):
    keys = {"p_nom": 5, "p_nom_extendable": True, "capital_cost": capital_cost, "p_max_pu": [0.0, 0.5, 1.0, 0.5]}
    network.add("Generator", "solar", bus="town", **keys)
    return network


@pytest.mark.parametrize(("weighting", "capital_cost"), [(1, 40), (2190, 40 * 2190)])
def test_costs_are_scaled_to_a_year_by_hand(weighting, capital_cost, tmp_path):
    # Demand is 10, 20, 30 and 40 MW. Up to 40 MW of solar save 50 or more for each 40 that they cost, and then 25.
    network = with_solar(town(), capital_cost)
    network.snapshot_weightings["objective"] = float(weighting)
    result, case = imported(network, tmp_path)
    plan = solve(case)
    assert sizes(plan)["solar.power_mw"] == pytest.approx(40, rel=1e-4)
    assert plan.annual_cost == pytest.approx(2190 * (40 * 40 + 50 * (10 + 20)), rel=1e-5)
    relation = f"annual_cost = (PyPSA's objective + {5 * capital_cost:,.2f}) x {2190 // weighting}."
    assert result.notes[0].startswith(relation)
    assert relation in case.read_text().splitlines()[1]


def test_a_whole_leap_year_is_one_year(tmp_path):
    network = empty()
    network.set_snapshots(pd.date_range("2020-01-01", "2020-12-31", freq="D"))
    network.snapshot_weightings.loc[:, :] = 24.0
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=1)
    network.add("Generator", "plant", bus="town", p_nom_extendable=True, capital_cost=1000, marginal_cost=1)
    result, case = imported(network, tmp_path)
    assert (result.cost_scale, solve(case).annual_cost) == pytest.approx((1, 1000 + 8784))


@pytest.mark.parametrize("snapshots", [["now"], [0, 1, 2], ["winter", "summer"]])
def test_snapshots_need_not_be_times(snapshots, tmp_path):
    network = empty()
    network.set_snapshots(snapshots)
    network.add("Bus", "town")
    demand = 10.0 + np.arange(len(snapshots))
    network.add("Load", "homes", bus="town", p_set=pd.Series(demand, network.snapshots))
    network.add("Generator", "plant", bus="town", p_nom=50, marginal_cost=2)
    result, case = imported(network, tmp_path)
    assert solve(case).annual_cost == pytest.approx(2 * 8760 * demand.mean())
    assert any("only labels" in note for note in result.notes)


def with_hydrogen(network):
    network.add("Bus", "hydrogen", carrier="H2")
    keys = {"efficiency": 2 / 3, "p_nom_extendable": True, "capital_cost": 40}
    network.add("Link", "electrolysis", bus0="town", bus1="hydrogen", **keys)
    network.add("Load", "steel", bus="hydrogen", p_set=2)
    return network


def test_hydrogen_is_in_kg_and_has_an_lcoh(tmp_path):
    # 2 MW are 60 kg/h, from 3 MW at 50 for each MWh and 10 for each hour of a MW.
    result, case = imported(with_hydrogen(town()), tmp_path)
    assert yaml.safe_load(case.read_text())["electrolysers"][0]["kwh_per_kg"] == 50
    assert h2plan.run(case).lcoh_per_kg == pytest.approx(3 * (50 + 10) / 60, rel=1e-4)
    assert any("lower heating value" in note for note in result.notes)


def test_hydrogen_stays_a_plain_carrier_where_only_that_is_exact(tmp_path):
    network = with_hydrogen(town())
    network.add("Generator", "ship", bus="hydrogen", p_nom=2, p_max_pu=[0, 1, 0, 0.5], marginal_cost=10)
    _, text = assert_same_optimum(network, tmp_path)
    assert "hydrogen_nodes" not in yaml.safe_load(text)
    assert "no LCOH" in text


@pytest.mark.parametrize(
    "size",
    [
        {"p_nom": 16},
        {"p_nom_extendable": True, "p_nom_max": 16, "capital_cost": 1},
        {"p_nom_extendable": True, "p_nom_max": 16, "capital_cost": 1, "p_nom_mod": 8},
    ],
)
def test_commitment_is_carried_where_snapshots_stand_alone(size, tmp_path):
    network = town()
    network.add("Generator", "block", bus="town", p_nom=40, committable=True, p_min_pu=0.9, marginal_cost=10)
    keys = {"committable": True, "p_min_pu": 0.75, "p_max_pu": [1, 0.9, 0.8, 1], "marginal_cost": 20}
    network.add("Generator", "engines", bus="town", **keys, **size)
    assert_same_optimum(network, tmp_path)


def test_whole_modules_and_set_sizes_are_pypsas(tmp_path):
    network = with_solar(town(), 40)
    network.generators.loc["solar", "p_nom_mod"] = 15
    keys = {"p_nom_extendable": True, "p_nom_set": 3, "capital_cost": 900, "marginal_cost": 1}
    network.add("Generator", "ordered", bus="town", **keys)
    plan, _ = assert_same_optimum(network, tmp_path)
    for name in ("solar", "ordered"):
        assert sizes(plan)[f"{name}.power_mw"] == pytest.approx(network.generators.p_nom_opt[name])


def test_names_are_mended_and_told(tmp_path):
    network = town()
    for name in ("plant", "a.b: #c", "a,b: #c", "grid_losses", "null", "Ærø (kW)", "x" * 80, "y" * 44 + "." * 30):
        network.add("Load", name, bus="town", p_set=[1.0, 2.0, 3.0, 4.0])
    # pandas reads the word null as a missing value, so PyPSA cannot keep that name in a CSV file.
    result, case = imported(network, tmp_path, "nc")
    assert solve(case).annual_cost == pytest.approx(2190 * pypsa_total(network))
    assert any("Load 'plant' is 'plant load'" in note for note in result.notes)


def test_what_has_no_effect_is_listed(tmp_path):
    network = town()
    network.add("Generator", "old", bus="town", p_nom=9, active=False)
    network.add("Generator", "paid for", bus="town", p_nom=1, capital_cost=7, q_set=2, owner="town")
    network.add("ShuntImpedance", "bank", bus="town", b=1)
    notes = imported(network, tmp_path)[0].notes
    assert {
        "  Generator, not active: 'old'",
        "  Generator, where not extendable: capital_cost",
        "  Generator: q_set",
        "  Generator, unknown to PyPSA: owner",
        "  ShuntImpedance: all 1",
    } <= set(notes)


def test_a_solved_network_imports_as_the_unsolved_one(tmp_path):
    network = with_solar(town(), 40)
    before = imported(network, tmp_path / "before")[1].read_text()
    pypsa_total(network)
    after = imported(network, tmp_path / "after")[1].read_text()
    assert yaml.safe_load(after) == yaml.safe_load(before)


def test_no_network_request_is_made(tmp_path, monkeypatch):
    requests = []
    monkeypatch.setattr(urllib.request, "urlopen", lambda *arguments, **_: requests.append(arguments))
    # PyPSA remembers its check for updates.
    sys.modules["pypsa.common"]._check_for_update.cache_clear()
    imported(town(), tmp_path)
    assert not requests


def test_the_command_writes_a_case_once_and_replaces_nothing(tmp_path):
    source, folder = saved(town(), tmp_path), tmp_path / "case"
    done = subprocess.run([sys.executable, "-m", "h2plan", "import", source, folder], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "annual_cost = (PyPSA's objective + 0.00) x 2190" in done.stdout
    import_case(source, folder)
    (folder / "series" / "loads.csv").unlink()
    (folder / "case.yaml").write_text("mine")
    with pytest.raises(h2plan.InputError, match="exists with other content"):
        import_case(source, folder)
    assert (folder / "case.yaml").read_text() == "mine"
    assert not (folder / "series" / "loads.csv").exists()
