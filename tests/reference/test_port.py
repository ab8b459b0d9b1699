"""The ammonia plant on PPAs, on its real 2019 data, against a plain linear programme's optimum."""

import json

import pytest

from tests.processes import cli


def test_cost_capacities_and_the_cost_of_a_tonne(reference_dir, tmp_path):
    done = cli("run", reference_dir / "cases" / "port-ammonia.yaml", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    expected = json.loads((reference_dir / "cases" / "expected.json").read_text())["port-ammonia"]
    assert summary["annual_cost"] == pytest.approx(expected["annual_cost"], rel=2e-5)
    for asset, sizes in expected["capacities"].items():
        assert {key: summary["capacities"][asset][key] for key in sizes} == pytest.approx(sizes, rel=0.02)
    cost_per_t = expected["annual_cost"] / (7 * 8760)
    assert summary["products"]["ammonia"]["levelised_cost_per_unit"] == pytest.approx(cost_per_t, rel=2e-5)
