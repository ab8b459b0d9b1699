"""Times the port's ammonia plant over five stages with ageing against its one year, as whole `h2plan run` processes."""

import json
import statistics
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.measuring import H2PLAN, Measured, measure, print_head, print_row, reference_case

ONE_YEAR_RUNS = 3
STAGE_YEARS = 5


def _changes(tonnes_per_h: float | None = None, capex: float | None = None) -> dict[str, Any]:
    demand = {"demands": [{"name": "terminal", "demand_per_h": tonnes_per_h}]} if tonnes_per_h else {}
    return demand | ({"electrolysers": [{"name": "electrolyser", "power_mw": {"capex": capex}}]} if capex else {})


CHANGES = {
    "first": None,
    "second": _changes(8, 1.6e6),
    "third": _changes(9, 1.4e6),
    "fourth": {"grid_connections": [{"name": "grid", "price_per_mwh": {"scale": 1.15}}]},
    "fifth": _changes(10),
}
STAGES = {
    "stages": [
        {"name": name, "first_year": STAGE_YEARS * place + 1, "last_year": STAGE_YEARS * (place + 1), "changes": own}
        for place, (name, own) in enumerate(CHANGES.items())
    ]
}
AGEING = {
    "electrolysers.electrolyser.degradation_per_1000_hours": 0.0012,
    "electrolysers.electrolyser.power_mw.replacement": {"cost": 450_000, "every_years": 10},
    "ppas.solar_ppa.degradation_per_year": 0.005,
}
VARIANTS: dict[str, dict[str, Any]] = {"Five stages": STAGES, "Five stages and ageing": STAGES | AGEING}


def main() -> None:
    """Prints each variant's time, its ratio to that of one year, and its peak memory."""
    one_year_s = statistics.median(_run({})[0].seconds for _ in range(ONE_YEAR_RUNS))
    print(f"One year takes {one_year_s:.1f} s.\n")
    print_head("Case", "Solved years", "Seconds", "Over one year's", "Peak MB", "Gap")
    for name, settings in VARIANTS.items():
        run, summary = _run(settings)
        figures = run.against(), run.against(one_year_s), f"{run.peak_megabytes:,.0f}", f"{summary['gap']:.0e}"
        print_row(name, len(summary["solved_years"]), *figures)


def _run(settings: dict[str, Any]) -> tuple[Measured, dict[str, Any]]:
    flags = [f"--set={path}={json.dumps(value)}" for path, value in settings.items()]
    with tempfile.TemporaryDirectory() as out:
        measured = measure([*H2PLAN, "run", str(reference_case("port-ammonia")), *flags, "--out", out])
        return measured, json.loads(Path(out, "summary.json").read_text())


if __name__ == "__main__":
    main()
