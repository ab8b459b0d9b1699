"""The reference cases on their real 2019 data."""

import json

import numpy as np
import pandas as pd
import pytest

from benchmarks import pandapower_peer
from benchmarks.pypsa_peer import read_case
from tests.processes import cli


@pytest.fixture
def run(reference_dir, tmp_path):
    def run(name):
        done = cli("run", reference_dir / "cases" / f"{name}.yaml", "--out", tmp_path)
        assert done.returncode == 0, done.stderr
        expected = json.loads((reference_dir / "cases" / "expected.json").read_text())[name]
        return json.loads((tmp_path / "summary.json").read_text()), expected

    return run


@pytest.mark.parametrize("name", ["leka-grid", "leka-island", "leka-renewable"])
def test_cost_capacities_and_ac_figures(run, name):
    summary, expected = run(name)
    assert summary["annual_cost"] == pytest.approx(expected["annual_cost"], rel=2e-5)
    for asset, sizes in expected["capacities"].items():
        assert summary["capacities"][asset] == pytest.approx(sizes, rel=0.02, abs=1e-6)
    tolerances = {
        "valid": 0,
        "min_voltage_pu": 2e-4,
        "max_voltage_pu": 2e-4,
        "max_loading_percent": 0.1,
        "losses_mwh": 20,
    }
    for key, value in expected.get("grid_check", {}).items():
        assert summary["grid_check"][key] == pytest.approx(value, abs=tolerances[key])


@pytest.mark.parametrize("name", ["leka-grid-enforced", "leka-solar-enforced"])
def test_enforced_plans_beat_a_single_export_cap_and_hold_in_pandapower(run, reference_dir, tmp_path, name):
    summary, expected = run(name)
    assert expected["annual_cost_at_least"] <= summary["annual_cost"] < expected["annual_cost_at_most"]
    assert summary["grid_check"]["valid"]

    case = read_case(reference_dir / "cases" / f"{name}.yaml")
    net = pandapower_peer.build(case["network"], summary["capacities"])
    power_mva = pandapower_peer.bus_power(case, pd.read_csv(tmp_path / "dispatch.csv"))
    voltages, loadings, losses = pandapower_peer.flows_at_once(net, power_mva)
    limits = case["network"]["limits"]
    assert np.abs(voltages - 1).max() <= limits["voltage_deviation"]
    assert loadings.max() <= limits["loading_percent"]
    is_beyond = pd.DataFrame(np.abs(voltages - 1) > limits["usual_voltage_deviation"])
    assert is_beyond.rolling(168).mean().max().max() <= limits["weekly_share_beyond_usual"]
    assert losses.sum() == pytest.approx(summary["grid_check"]["losses_mwh"], rel=1e-6)
