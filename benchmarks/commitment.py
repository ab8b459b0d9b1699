"""Times a year of sizing with unit commitment against the same year without, as whole `h2plan run` processes."""

import json
import tempfile
from pathlib import Path

from benchmarks.measuring import H2PLAN, measure, print_head, print_row, reference_case

ELECTROLYSER, GENERATOR = "electrolysers.electrolyser.units", "generators.gas.units"
FOUR_STACKS = {"count": 4, "min_load": 0.3, "start_cost_per_mw": 30, "min_up_hours": 3, "min_down_hours": 2}
ONE_STACK = {"count": 1, "min_load": 0.2, "start_cost_per_mw": 30, "min_up_hours": 4, "standby_load": 0.02}
TWO_ENGINES = {"count": 2, "min_load": 0.4, "start_cost_per_mw": 50, "min_up_hours": 3}
VARIANTS = {
    "leka-grid": {"One stack with standby": (ELECTROLYSER, ONE_STACK)},
    "leka-island": {"Two engines": (GENERATOR, TWO_ENGINES)},
    "leka-renewable": {"Four stacks": (ELECTROLYSER, FOUR_STACKS)},
    "port-ammonia": {"Four stacks": (ELECTROLYSER, FOUR_STACKS)},
}


def main() -> None:
    """Prints each case's time with and without units, and the gap that remains with them."""
    print_head("Case", "Units", "Without, s", "With, s", "Ratio", "Gap")
    for name, variants in VARIANTS.items():
        plain_s, _ = _run(name)
        for label, (path, units) in variants.items():
            seconds, gap = _run(name, f"--set={path}={json.dumps(units)}")
            print_row(name, label, f"{plain_s:.1f}", f"{seconds:.1f}", f"{seconds / plain_s:.1f}", f"{gap:.2%}")


def _run(name: str, *settings: str) -> tuple[float, float]:
    """Returns the seconds that a case takes, and its gap."""
    with tempfile.TemporaryDirectory() as out:
        command = [*H2PLAN, "run", str(reference_case(name)), *settings, "--out", out]
        seconds = measure(command).seconds
        return seconds, json.loads(Path(out, "summary.json").read_text())["gap"]


if __name__ == "__main__":
    main()
