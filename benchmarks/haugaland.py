"""Times the Haugaland region, with 13 buses and 81 sized capacities: whole `h2plan run` processes against PyPSA's.

Usage: python -m benchmarks.haugaland

It runs eight weeks and four weeks of each season against PyPSA, and all thirteen runs of four weeks and the year alone.
"""

import tempfile
from datetime import date, timedelta
from pathlib import Path

import yaml

from benchmarks.contest import HEADINGS, against_pypsa, run_ours
from benchmarks.measuring import print_head, print_row, reference_case

FIRST_DAYS = [date(2019, 1, 1) + timedelta(weeks=4 * index) for index in range(13)]
# Of those, the ones that PyPSA solves too.
COMPARED = (0, 3, 6, 9)
# For the simplex method, by the number of weeks. The other methods then stop once they are slower than the best.
PEER_LIMITS_S = {8: 300, 4: 120}
YEAR_GAP = 1e-3


def main() -> None:
    """Prints the times beside PyPSA's, the range of times for four weeks, and the year's time and memory."""
    print_head("Period", *HEADINGS)
    path = reference_case("haugaland-8-weeks")
    eight_weeks, cost = run_ours(path, runs=3)
    print_row("8 weeks", *against_pypsa(eight_weeks, cost, "pypsa_peer", path, PEER_LIMITS_S[8]).cells)
    seconds = []
    for index, first in enumerate(FIRST_DAYS):
        with tempfile.TemporaryDirectory() as folder:
            path = _four_weeks(first, Path(folder))
            ours, cost = run_ours(path)
            seconds.append(ours.seconds)
            if index in COMPARED:
                contest = against_pypsa(ours, cost, "pypsa_peer", path, PEER_LIMITS_S[4])
                print_row(f"4 weeks from {first}", *contest.cells)
    print(f"\nAll thirteen runs of four weeks, s: {', '.join(f'{one:.1f}' for one in seconds)}\n")
    print_head("The year, to a gap of", "h2plan, s", "MB", "Over eight weeks' time")
    for gap in (YEAR_GAP, 1e-5):
        year, _ = run_ours(reference_case("haugaland"), f"--set=sizing.gap={gap}")
        print_row(gap, year.against(), f"{year.peak_megabytes:,.0f}", year.against(eight_weeks.seconds))


def _four_weeks(first: date, folder: Path) -> Path:
    """Writes the case for four weeks from this day, and returns its path."""
    time = {"start": f"{first}T00:00Z", "end": f"{first + timedelta(weeks=4)}T00:00Z"}
    path = folder / "case.yaml"
    path.write_text(yaml.safe_dump({"extends": str(reference_case("haugaland").resolve()), "time": time}))
    return path


if __name__ == "__main__":
    main()
