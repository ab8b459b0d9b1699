"""Times a year of Finnmark's sizing and of Hoogeveen against an earlier commit, as whole `h2plan run` processes.

Usage: python -m benchmarks.release [COMMIT]

The earlier commit is taken from this checkout's history, and runs with the packages that are installed now.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.contest import SAME_COST, run_ours
from benchmarks.finnmark import real_example
from benchmarks.hoogeveen import end_after, real_case
from benchmarks.measuring import H2PLAN, Measured, measure, print_head, print_row, reference_dir

RELEASE = "a5c2b15"
PACKAGE_FOLDERS = ("client", "gateway", "protos", "services")


def main() -> None:
    """Prints both times and their ratio for each case, and exits if the costs differ."""
    commit, data = (*sys.argv[1:], RELEASE)[0], reference_dir()
    print_head("Case", "h2plan, s", "MB", f"{commit}, s", "MB", "Ratio", "Costs differ by")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        paths = _checked_out(commit, folder)
        cases: dict[str, tuple[list[str | Path], int]] = {
            "Finnmark": ([real_example(folder / "finnmark", data) / "sizing.yaml"], 1),
            "Hoogeveen": ([real_case(folder / "hoogeveen", data), f"--set=time.end={end_after(1)}"], 3),
        }
        for label, (arguments, runs) in cases.items():
            ours, cost = run_ours(*arguments, runs=runs)
            earlier, earlier_cost = _run_earlier(arguments, paths, folder / "results", runs)
            if not math.isclose(cost, earlier_cost, rel_tol=SAME_COST):
                sys.exit(f"{label}: the cost is {cost}, and was {earlier_cost}")
            cells = [cell for run in (ours, earlier) for cell in (run.against(), f"{run.peak_megabytes:,.0f}")]
            print_row(label, *cells, earlier.against(ours.seconds), f"{abs(cost / earlier_cost - 1):.0e}")


def _checked_out(commit: str, folder: Path) -> str:
    """Writes and compiles a commit's packages in the folder, and returns the PYTHONPATH that finds them."""
    command = ["git", "archive", commit, *PACKAGE_FOLDERS]
    archive = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, check=True).stdout
    subprocess.run(["tar", "x"], cwd=folder, input=archive, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
    return os.pathsep.join(str(folder / one) for one in PACKAGE_FOLDERS)


def _run_earlier(arguments: list[str | Path], paths: str, out: Path, runs: int) -> tuple[Measured, float]:
    """Returns the earlier commit's run of median duration, and its annual cost."""
    done = [measure([*H2PLAN, "run", *arguments, "--out", out], PYTHONPATH=paths) for _ in range(runs)]
    median = sorted(done, key=lambda run: run.seconds)[runs // 2]
    return median, json.loads((out / "summary.json").read_text())["annual_cost"]


if __name__ == "__main__":
    main()
