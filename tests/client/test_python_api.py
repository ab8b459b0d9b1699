import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import h2plan
from tests.builders import random_system, solve, town


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "unbuilt"),
    [("island", "mainland"), ("renewable-island", "gas"), ("subsidised-solar", "gas"), ("forced-solar", "wind")],
)
def test_the_other_leka_cases_run(example_dir, name, unbuilt):
    result = h2plan.run(
        h2plan.load_case(example_dir / f"{name}.yaml", {"time.start": "2019-05-01", "time.end": "2019-05-15"})
    )
    assert result.summary["grid_check"]["valid"]
    assert unbuilt not in result.capacities.index
    assert result.costs["annual_cost"].sum() == pytest.approx(result.annual_cost)
    assert result.costs["lcoh_per_kg"].sum() == pytest.approx(result.summary["economics"]["lcoh_per_kg"])


def test_forced_solar_burns_energy_in_the_battery_and_says_so(example_dir):
    overrides = {"time.step_minutes": 360, "sizing.grid_check": "none"}
    result = h2plan.run(h2plan.load_case(example_dir / "forced-solar.yaml", overrides))
    assert result.summary["annual_totals"]["solar"]["output_mwh"] == pytest.approx(36_210)
    assert any("charges and discharges at once" in warning for warning in result.summary["warnings"])


def test_frames_match_the_files_and_progress_is_told(tmp_path):
    told = []
    result = h2plan.run(
        random_system(1) | {"sizing": {"method": "interior_point"}}, out=tmp_path, on_progress=told.append
    )
    written = pd.read_csv(tmp_path / "dispatch.csv", index_col="time", parse_dates=True)
    pd.testing.assert_frame_equal(written, result.dispatch, check_dtype=False, check_index_type=False, check_freq=False)
    assert json.loads((tmp_path / "summary.json").read_text()) == result.summary
    assert "grid_check" not in result.summary
    assert result.grid.empty
    assert any(progress.round for progress in told)


def test_the_hash_follows_the_inputs():
    first, again, other = (h2plan.run(random_system(seed)).summary["inputs_sha256"] for seed in (2, 2, 3))
    assert first == again != other


def test_studies_from_several_threads_keep_apart():
    cases = [random_system(seed) for seed in range(5)]
    with ThreadPoolExecutor(5) as pool:
        costs = [result.annual_cost for result in pool.map(h2plan.run, cases)]
    assert costs == pytest.approx([solve(case).annual_cost for case in cases], rel=1e-9)


def test_a_script_needs_no_main_guard_and_ends_quietly(tmp_path):
    (tmp_path / "study.py").write_text(f"import h2plan\nprint(h2plan.run({random_system(1)!r}).status)\n")
    done = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("optimal\n", "")
    assert [path.name for path in tmp_path.iterdir()] == ["study.py"]


def test_the_first_run_may_come_from_an_event_loop_as_in_a_notebook():
    script = f"import asyncio, h2plan\nasync def cell(): print(h2plan.run({town()!r}).status)\nasyncio.run(cell())"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120, check=False)
    assert (done.stdout, done.stderr) == ("optimal\n", "")
