"""Times the three methods of sizing against each other, on regions from tiny to large.

Usage: python -m benchmarks.methods
"""

import math
import sys
import tempfile
from pathlib import Path

import h2plan
from benchmarks.measuring import print_head, print_row
from benchmarks.regions import ASSETS_PER_SITE, Region
from h2plan_api.v1.optimisation_pb2 import SizeRequest
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL, Plan
from h2plan_optimisation.sizing import size

REGIONS = [
    Region(days=2),
    Region(days=7),
    Region(days=28),
    Region(),
    Region(sites=4, days=28),
    Region(sites=10, days=7),
    Region(sites=7, days=91),
    Region(buses=30, days=28),
    Region(buses=30, sites=10, days=7),
    Region(buses=118, days=28),
]
METHODS = ("interior_point", "cutting_planes", "whole_model")
LIMIT_S = 40
SAME_COST = 2e-5


def main() -> None:
    """Prints each method's time for each region, and exits if their costs differ."""
    print_head("Buses", "Sized assets", "Days", "Interior point, s", "Benders, s", "Monolithic, s")
    for region in REGIONS:
        with tempfile.TemporaryDirectory() as folder:
            path = region.write(Path(folder))
            plans = [_solved(path, method) for method in METHODS]
        ended = [plan.annual_cost for plan in plans if plan.status == STATUS_OPTIMAL]
        if ended and not math.isclose(min(ended), max(ended), rel_tol=SAME_COST):
            sys.exit(f"{region}: the costs differ: {ended}")
        times = [f"{plan.solve_seconds:.2f}" if plan.status == STATUS_OPTIMAL else f"over {LIMIT_S}" for plan in plans]
        print_row(region.buses, ASSETS_PER_SITE * region.sites, region.days, *times)


def _solved(path: Path, method: str) -> Plan:
    case = h2plan.load_case(path, {"sizing.method": method, "sizing.time_limit_seconds": LIMIT_S})
    return size(SizeRequest(case=case.to_proto()), lambda _: None)


if __name__ == "__main__":
    main()
