"""A sweep of 40 cases on one worker and on two, against a loop over PyPSA on each of the same two cores.

Usage: python -m benchmarks.sweep
"""

import csv
import math
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.measuring import H2PLAN, Measured, measure, reference_case

CASE = "leka-renewable"
FUEL_CELL, WIND = "fuel_cells.fuel_cell.power_mw.capex", "renewables.wind.power_mw.annual_cost"
VARIED = {FUEL_CELL: "500000:4000000:500000", WIND: "110000:190000:20000"}
# From the first row to the last, through each cost of wind.
SAMPLED_ROWS = (0, 8, 16, 22, 31, 39)
CORES, OUR_RUNS = 2, 3
SAME_COST = 2e-4

Row = dict[str, str]


def main() -> None:
    runs = [[_sweep(workers) for workers in (1, CORES)] for _ in range(OUR_RUNS)]
    rows = runs[-1][-1][1]
    sample = [rows[place] for place in SAMPLED_ROWS]
    with ProcessPoolExecutor(CORES) as pool:
        peers = list(pool.map(_in_pypsa, sample))
    difference = max(abs(float(row["annual_cost"]) / cost - 1) for row, (cost, _) in zip(sample, peers, strict=True))
    if not difference <= SAME_COST:
        sys.exit(f"The costs differ by {difference:.1e}")
    peer_s = statistics.fmean(seconds for _, seconds in peers) * math.ceil(len(rows) / CORES)

    print(f"| {len(rows)} cases | Seconds | MB | Against one worker | Against PyPSA |\n" + "|---" * 5 + "|")
    seconds = [statistics.median(pair[place][0].seconds for pair in runs) for place in range(2)]
    for place, label in enumerate(["One worker", "Two workers"]):
        megabytes, own_s = max(pair[place][0].peak_megabytes for pair in runs), seconds[place]
        print(f"| {label} | {own_s:.1f} | {megabytes:,.0f} | {seconds[0] / own_s:.2f} | {peer_s / own_s:.1f} |")
    print(f"| PyPSA on two cores | {peer_s:,.0f} | | | |\n\nCosts differ by at most {difference:.0e}.")


def _sweep(workers: int) -> tuple[Measured, list[Row]]:
    flags = [f"--vary={path}={values}" for path, values in VARIED.items()]
    with tempfile.TemporaryDirectory() as out:
        run = measure([*H2PLAN, "sweep", reference_case(CASE), *flags, f"--workers={workers}", "--out", out])
        return run, list(csv.DictReader(Path(out, "results.csv").read_text().splitlines()))


def _in_pypsa(row: Row) -> tuple[float, float]:
    """The cost, and the seconds to build and solve. A loop would import PyPSA once, so that is not timed."""
    from benchmarks.pypsa_peer import Peer, read_case

    case = read_case(reference_case(CASE))
    for path in VARIED:
        kind, name, quantity, key = path.split(".")
        next(asset for asset in case[kind] if asset["name"] == name)[quantity][key] = float(row[path])
    started = time.perf_counter()
    return Peer(case).solve(), time.perf_counter() - started


if __name__ == "__main__":
    main()
