"""Times a whole `h2plan run` against whole PyPSA processes, with HiGHS's default method and with its fastest."""

import json
import math
import os
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from benchmarks.measuring import H2PLAN, Measured, measure

SAME_COST = 2e-4
# HiPO needs highspy-extras, which the pinned highspy has no match for. `make benchmark` puts a matching pair here.
# It is for the peer alone, as that older highspy can give wrong answers to integer programmes.
HIPO_FOLDER = Path(sys.prefix, "hipo")
HEADINGS = ("h2plan, s", "MB", "PyPSA, s", "MB", "Ratio", "Its best method", "s", "Ratio", "Costs differ by")


@dataclass(frozen=True)
class Contest:
    """Holds the runs of one case in h2plan and in PyPSA, and the largest relative difference in their costs."""

    ours: Measured
    default: Measured
    best: Measured
    best_method: str
    difference: float  # NaN if no peer finished

    @property
    def cells(self) -> list[str]:
        """The cells of a table row, in the order of `HEADINGS`."""
        our_s, difference = self.ours.seconds, "" if math.isnan(self.difference) else f"{self.difference:.0e}"
        ours, default = ([run.against(), f"{run.peak_megabytes:,.0f}"] for run in (self.ours, self.default))
        best = [
            "none ended" if self.best.is_stopped else self.best_method,
            self.best.against(),
            self.best.against(our_s),
        ]
        return [*ours, *default, self.default.against(our_s), *best, difference]


def run_ours(*arguments: str | Path, runs: int = 1) -> tuple[Measured, float]:
    """Runs `h2plan run` `runs` times, and returns the run of median duration and the annual cost."""
    with tempfile.TemporaryDirectory() as out:
        done = sorted((measure([*H2PLAN, "run", *arguments, "--out", out]) for _ in range(runs)), key=_seconds)
        return done[runs // 2], json.loads(Path(out, "summary.json").read_text())["annual_cost"]


def against_pypsa(ours: Measured, cost: float, peer: str, path: Path, limit_s: float = math.inf) -> Contest:
    """Runs a PyPSA peer with each HiGHS method, and exits if a cost differs from h2plan's.

    The default is the simplex method. Each other method is stopped as soon as it is slower than the fastest so far.
    """
    command: list[str | Path] = [sys.executable, "-m", f"benchmarks.{peer}", path]
    runs = {"simplex": measure(command, limit_s)}
    methods: dict[str, dict[str, str]] = {"ipx": {}}
    if HIPO_FOLDER.is_dir():
        methods = {"hipo": {"PYTHONPATH": f"{HIPO_FOLDER}{os.pathsep}{os.environ.get('PYTHONPATH', '')}"}} | methods
    else:
        print(f"HiPO is not tried, as {HIPO_FOLDER} is missing; use `make benchmark`.", file=sys.stderr)
    for method, variables in methods.items():
        runs[method] = measure([*command, method], min(map(_seconds, runs.values())), **variables)
    ended = {method: run for method, run in runs.items() if not run.is_stopped}
    difference = max((abs(cost / run.printed("annual_cost") - 1) for run in ended.values()), default=math.nan)
    if difference > SAME_COST:
        sys.exit(f"{path}: h2plan's cost of {cost} differs from PyPSA's by {difference:.1e}")
    best = min(ended, key=lambda method: ended[method].seconds, default="simplex")
    return Contest(ours, runs["simplex"], runs[best], best, difference)


def _seconds(run: Measured) -> float:
    return run.seconds
