"""The whole `h2plan run` process against a whole PyPSA process, on the same cases.

Usage: python -m benchmarks.sizing [HIGHS_METHOD_FOR_PYPSA]
"""

import json
import math
import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import H2PLAN, measure, reference_case

CASES = ("leka-grid", "leka-island", "leka-renewable")
OUR_RUNS = 3
SAME_COST = 2e-4


def main() -> None:
    paths, ratios = [reference_case(name) for name in CASES], []
    print("| Case | h2plan, s | PyPSA, s | Ratio | h2plan, MB | PyPSA, MB | Costs differ by |\n" + "|---" * 7 + "|")
    for path in paths:
        with tempfile.TemporaryDirectory() as folder:
            runs = [measure([*H2PLAN, "run", path, "--out", folder]) for _ in range(OUR_RUNS)]
            cost = json.loads(Path(folder, "summary.json").read_text())["annual_cost"]
        peer = measure([sys.executable, "-m", "benchmarks.pypsa_peer", path, *sys.argv[1:]])
        peer_cost = peer.printed("annual_cost")
        if not math.isclose(cost, peer_cost, rel_tol=SAME_COST):
            sys.exit(f"{path.stem}: h2plan's cost is {cost} and PyPSA's is {peer_cost}")
        seconds, megabytes = statistics.median(run.seconds for run in runs), max(run.peak_megabytes for run in runs)
        ratios.append(peer.seconds / seconds)
        print(
            f"| {path.stem} | {seconds:.1f} | {peer.seconds:.1f} | {ratios[-1]:.1f} | {megabytes:.0f} "
            f"| {peer.peak_megabytes:.0f} | {abs(cost / peer_cost - 1):.0e} |",
            flush=True,
        )
    print(f"\nGeometric mean of the ratios: {statistics.geometric_mean(ratios):.1f}")


if __name__ == "__main__":
    main()
