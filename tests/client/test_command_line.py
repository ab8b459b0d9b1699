import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress

import highspy
import pandas as pd
import pytest

import h2plan
from tests.processes import COMMAND, cli, is_running, signal_a_side_thread, solvers, started, wait_until, workers

WEEKS = ["--set", "time.end=2019-01-15"]


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.slow
def test_the_demo_case_runs_a_whole_year_and_the_loop_mends_it(tmp_path):
    assert cli("example", "leka", tmp_path).returncode == 0
    done = cli("run", tmp_path / "case.yaml", "--out", tmp_path / "results")
    assert done.returncode == 0, done.stderr
    assert "sea cable is loaded to" in done.stdout
    assert "gap" in done.stderr

    found = summary(tmp_path / "results")
    assert (found["status"], found["grid_check"]["valid"], found["gap"] <= 1e-5) == ("optimal", True, True)
    assert found["grid_check"]["iterations"] > 1
    # The thesis's Table 6, case 1.1.
    assert round(found["capacities"]["electrolyser"]["power_mw"], 2) == 1.04
    assert round(found["capacities"]["tank"]["capacity_kg"]) == 537
    assert round(found["capacities"]["tank"]["capacity_kg"] * 0.0333, 1) == 17.9
    assert {"h2plan", "highspy", "pyomo", "pandapower", "power-grid-model"} <= set(found["versions"])
    assert (len(found["inputs_sha256"]), found["seed"]) == (64, 0)

    dispatch = pd.read_csv(tmp_path / "results" / "dispatch.csv", index_col="time", parse_dates=True)
    assert (len(dispatch), str(dispatch.index[0])) == (8760, "2019-01-01 00:00:00+00:00")
    assert dispatch.filter(regex=r"\.power_mw$").sum(axis=1).abs().max() < 1e-6
    assert dispatch["island.power_mw"].max() < 0
    assert pd.read_csv(tmp_path / "results" / "grid.csv")["sea cable.loading_percent"].max() <= 100


@pytest.mark.parametrize(
    ("settings", "code", "status", "message"),
    [
        (["electrolysers.electrolyser.power_mw=1"], 3, "infeasible", "ferry is first short at 2019-01-14T06:00Z"),
        (["grid_connections.mainland.export_mw=.inf"], 2, "unbounded", "more of wind pays without limit"),
        (["sizing.time_limit_seconds=1e-6"], 1, "time_limit", "ran out before any plan"),
    ],
)
def test_a_study_without_a_plan_says_why_and_leaves_no_old_dispatch(
    example_dir, tmp_path, settings, code, status, message
):
    (tmp_path / "dispatch.csv").write_text("from an earlier run")
    (tmp_path / "notes.txt").write_text("the user's own")
    done = cli("run", example_dir / "case.yaml", *WEEKS, *(f"--set={one}" for one in settings), "--out", tmp_path)
    assert (done.returncode, summary(tmp_path)["status"]) == (code, status)
    assert message in done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["notes.txt", "report.html", "summary.json"]


def test_a_grid_that_cannot_be_mended_exits_with_3(example_dir, tmp_path):
    tight = "network.limits={voltage_deviation: 0.002}"
    done = cli("run", example_dir / "case.yaml", "--set", "time.end=2019-01-03", "--set", tight, "--out", tmp_path)
    assert (done.returncode, summary(tmp_path)["status"]) == (3, "grid_invalid")
    assert "No plan that the grid carries" in done.stderr


def test_bad_input_exits_with_2_and_touches_nothing(example_dir, tmp_path):
    (tmp_path / "summary.json").write_text("kept")
    for arguments in [["--set", "time.end=2020-02-01", "--out", tmp_path], ["--out", tmp_path / "summary.json" / "x"]]:
        done = cli("run", example_dir / "case.yaml", *arguments)
        assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert (tmp_path / "summary.json").read_text() == "kept"


def test_example_never_replaces_an_edited_file(tmp_path):
    (tmp_path / "island.yaml").write_text("mine")
    assert cli("example", "leka", tmp_path).returncode == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_check_and_series_describe_what_was_read(example_dir):
    lines = cli("check", example_dir / "case.yaml").stdout.splitlines()
    assert "0.4340" in next(line for line in lines if line.startswith("renewables.wind.availability"))
    facts = json.loads(cli("series", example_dir / "series.csv", "--column", "load_mw", "--json").stdout)
    expected = {"column": "load_mw", "start": "2019-01-01T00:00Z", "end": "2020-01-01T00:00Z", "step_minutes": 60}
    expected |= {"count": 8760, "missing": 0, "mean": pytest.approx(0.83, abs=1e-5)}
    assert {key: facts[key] for key in expected} == expected


def test_an_exported_model_has_the_studys_cost(example_dir, tmp_path):
    assert cli("export", example_dir / "island.yaml", tmp_path / "model.mps", *WEEKS).returncode == 0
    solver = highspy.Highs()
    solver.setOptionValue("threads", 1)
    solver.readModel(str(tmp_path / "model.mps"))
    solver.run()
    result = h2plan.run(h2plan.load_case(example_dir / "island.yaml", {"time.end": "2019-01-15"}))
    before_the_loop = result.summary["grid_check"]["rounds"][0]
    assert solver.getObjectiveValue() == pytest.approx(before_the_loop["annual_cost"], rel=1e-5)
    assert "wind.power_mw" in solver.getLp().col_names_


def test_ctrl_c_ends_the_command_and_its_solver(example_dir, tmp_path):
    slow = ["--set", "sizing.method=whole_model", "--out", tmp_path / "results"]
    with started("run", example_dir / "renewable-island.yaml", *slow) as process:
        next(line for line in process.stderr if "solving the whole model" in line)
        (solver,), children = solvers(process), workers(process)
        signal_a_side_thread(process, signal.SIGINT)
        assert process.stderr.read().endswith("Stopped.\n")
        assert process.wait() == 1
    wait_until(lambda: not any(map(is_running, [solver, *children])))
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_a_terminal_gets_one_redrawn_line_of_progress(example_dir):
    screen, terminal = pty.openpty()
    arguments = [*COMMAND, "run", example_dir / "renewable-island.yaml", "--set", "sizing.grid_check=none"]
    shown = b""
    with subprocess.Popen(arguments, stdout=terminal, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        with suppress(OSError):
            while chunk := os.read(screen, 65536):
                shown += chunk
    os.close(screen)
    redrawn = [line for line in shown.decode().split("\x1b[2K") if "sizing, round" in line and "gap" in line]
    assert "0:00:" in redrawn[0]
    assert b"What to build" in shown


def test_help_loads_no_numerical_library():
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "h2plan", "--help"], capture_output=True, text=True, check=True
    )
    assert "Exit codes" in imports.stdout
    assert not {"numpy", "pandas", "grpc"} & {line.split("|")[-1].strip() for line in imports.stderr.splitlines()}


def test_a_terminal_that_cannot_spell_a_name_still_gets_the_answer(example_dir, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    done = cli("check", example_dir / "case.yaml", "--set", "name=Trøndelag")
    assert (done.returncode, done.stdout.splitlines()[0]) == (0, "Tr?ndelag is valid.")
