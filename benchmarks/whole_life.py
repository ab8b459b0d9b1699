"""The whole `h2plan run` process on 1, 3 and 12 years of Hoogeveen's full system, and PyPSA on the first two.

Usage: python -m benchmarks.whole_life [HIGHS_METHOD_FOR_PYPSA]
"""

import json
import math
import sys
import tempfile
from pathlib import Path

from benchmarks.hoogeveen import end_after, peer_series, real_case
from benchmarks.measuring import H2PLAN, measure, reference_dir
from benchmarks.sizing import SAME_COST

YEARS, PEER_YEARS = (1, 3, 12), (1, 3)
PEER_LIMIT_S = 20 * 60


def main() -> None:
    print("| Years | h2plan, s | Against one year | MB | Gap | PyPSA, s | MB | Ratio | Costs differ by |")
    print("|---" * 9 + "|")
    with tempfile.TemporaryDirectory() as name:
        folder, seconds = Path(name), {}
        case = real_case(folder, reference_dir())
        for years in YEARS:
            ours = measure([*H2PLAN, "run", case, "--set", f"time.end={end_after(years)}", "--out", folder])
            summary, seconds[years] = json.loads((folder / "summary.json").read_text()), ours.seconds
            cells = [f"{ours.seconds:.1f}", f"{ours.seconds / seconds[1]:.1f}", f"{ours.peak_megabytes:.0f}"]
            cells.append(f"{summary['gap']:.0e}")
            if years in PEER_YEARS:
                peer_series(case, {"time.end": end_after(years)}).to_csv(folder / "peer.csv")
                cells += _peer_cells(folder / "peer.csv", ours.seconds, summary["annual_cost"])
            print(f"| {years} | {' | '.join(cells + [''] * (8 - len(cells)))} |", flush=True)


def _peer_cells(series: Path, our_seconds: float, our_cost: float) -> list[str]:
    peer = measure([sys.executable, "-m", "benchmarks.pypsa_hoogeveen", series, *sys.argv[1:]], PEER_LIMIT_S)
    over, difference = "over " * peer.is_stopped, "stopped"
    if not peer.is_stopped:
        if not math.isclose(our_cost, cost := peer.printed("annual_cost"), rel_tol=SAME_COST):
            sys.exit(f"h2plan's cost is {our_cost} and PyPSA's is {cost}")
        difference = f"{abs(our_cost / cost - 1):.0e}"
    return [
        f"{over}{peer.seconds:.0f}",
        f"{peer.peak_megabytes:.0f}",
        f"{over}{peer.seconds / our_seconds:.1f}",
        difference,
    ]


if __name__ == "__main__":
    main()
