"""What `h2plan check` and `h2plan series` print."""

import json
import sys

import numpy as np

from h2plan._case import series_by_path
from h2plan._output.digest import Table, amount
from h2plan._output.terminal import print_table, print_warnings
from h2plan._reading.alignment import Stamped
from h2plan._reading.case_series import LoadedCase
from h2plan_api.cases import assets, capacities, recipes
from h2plan_api.timeline import Timeline, format_stamp


def print_case(loaded: LoadedCase) -> None:
    case, timeline = loaded.message, Timeline.of(loaded.message.time)
    sizes = [capacity for _, asset in assets(case) for _, capacity in capacities(asset)]
    print(f"{case.name} is valid.")
    print(
        f"{format_stamp(timeline.start_s)} to {format_stamp(timeline.end_s)}: {timeline.count:,} steps of "
        f"{case.time.step_minutes} minutes, counted as {timeline.years:.4g} year(s)."
    )
    print(
        f"{len(list(assets(case)))} assets, {sum(not size.HasField('fixed') for size in sizes)} capacities to size, "
        f"{len(case.network.buses)} buses."
    )
    if case.HasField("operation"):
        terms = case.operation
        print(
            f"Operated from {format_stamp(terms.start.seconds)} to {format_stamp(terms.end.seconds)}, in windows of "
            f"{terms.window_hours} hours that look {terms.look_ahead_hours} ahead."
        )
    table = Table("Series", ["Field", "Least", "Mean", "Greatest", "Source"], [False, True, True, True, False])
    for path, values in series_by_path(case, with_history=True).items():
        figures = (amount(float(figure)) for figure in (values.min(), values.mean(), values.max()))
        table.rows.append([path, *figures, loaded.sources.get(path, "")])
    print_table(table)
    if made := [path for path, _, _ in recipes(case)]:
        print(f"\nMade when the study runs: {', '.join(made)}.")
    print_warnings(loaded.warnings)


def print_series(series: Stamped, as_json: bool) -> None:
    present = series.values[~np.isnan(series.values)]
    count = (series.end_s - int(series.stamps_s[0])) // series.step_s
    facts = {
        "column": series.name,
        "start": format_stamp(series.stamps_s[0]),
        "end": format_stamp(series.end_s),
        "step_minutes": series.step_s / 60 if series.step_s % 60 else series.step_s // 60,
        "count": count,
        "missing": count - len(present),
        "mean": float(f"{present.mean():.12g}") if present.size else None,
    }
    print(json.dumps(facts) if as_json else "\n".join(f"{name:<13}{value}" for name, value in facts.items()))
    if series.warning:
        print(f"Warning: {series.warning}", file=sys.stderr)
