"""Times the port's ammonia plant: the whole `h2plan run` process against whole PyPSA processes.

Usage: python -m benchmarks.port [PATH=VALUE]...
The settings may shorten the period, as `time.end=2019-07-01` does. PyPSA gets its series ready in one file.
"""

import sys
import tempfile
from pathlib import Path

import yaml

import h2plan
from benchmarks.contest import HEADINGS, against_pypsa, run_ours
from benchmarks.measuring import print_head, print_row, reference_case

OUR_RUNS = 3
PEER_LIMIT_S = 300
COLUMNS = {
    "grid_connections.grid.price_per_mwh": "price",
    "ppas.wind_ppa.availability": "wind",
    "ppas.solar_ppa.availability": "solar",
}


def main() -> None:
    """Prints the times and the peak memory of h2plan and of PyPSA with each HiGHS method."""
    case, settings = reference_case("port-ammonia"), sys.argv[1:]
    overrides = {path: yaml.safe_load(value) for path, _, value in (setting.partition("=") for setting in settings)}
    ours, cost = run_ours(case, *(f"--set={setting}" for setting in settings), runs=OUR_RUNS)
    with tempfile.TemporaryDirectory() as folder:
        series = Path(folder, "series.csv")
        h2plan.load_case(case, overrides).series[list(COLUMNS)].rename(columns=COLUMNS).to_csv(series)
        contest = against_pypsa(ours, cost, "pypsa_port", series, PEER_LIMIT_S)
    print_head("Case", *HEADINGS)
    print_row(case.stem, *contest.cells)


if __name__ == "__main__":
    main()
