"""Prints what `h2plan check` and `h2plan series` find."""

import json
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from h2plan._stage_changes import stage_table, staged_series
from h2plan._terminal import print_table, print_warnings
from h2plan_api.cases import assets, capacities, recipes
from h2plan_api.field_rules import is_enabled
from h2plan_api.life.stages import is_financed, stage_cases
from h2plan_api.time.timeline import Timeline, format_stamp
from h2plan_api.v1.case_pb2 import Case
from h2plan_files.reading.alignment import Stamped
from h2plan_files.reading.case_series import LoadedCase
from h2plan_files.reading.field_units import node_units
from h2plan_files.reading.unit_warnings import series_unit_warning
from h2plan_files.reporting.finance_sections import financed_basis
from h2plan_files.reporting.sections import Table, amount
from h2plan_files.reporting.text import printable


def print_case(loaded: LoadedCase) -> None:
    """Prints a case's period, size, stages and warnings, with the range and the source of each series."""
    case, timeline = loaded.message, Timeline.of(loaded.message.time)
    systems = stage_cases(case)
    every = [asset for system in systems for _, asset in assets(system)]
    to_size = {(asset.name, key) for asset in every for key, size in capacities(asset) if not size.HasField("fixed")}
    print(f"{case.name} is valid.")
    print(
        f"{format_stamp(timeline.start_s)} to {format_stamp(timeline.end_s)}: {timeline.count:,} steps of "
        f"{case.time.step_minutes} minutes, counted as {timeline.years:.4g} year(s)."
    )
    print(
        f"{len({asset.name for asset in every})} assets, {len(to_size)} capacities to size, "
        f"{len(case.network.buses)} buses."
    )
    if case.HasField("operation"):
        terms = case.operation
        print(
            f"Operated from {format_stamp(terms.start.seconds)} to {format_stamp(terms.end.seconds)}, in windows of "
            f"{terms.window_hours} hours that look {terms.look_ahead_hours} ahead."
        )
    if is_financed(case.finance):
        print(printable(financed_basis(case.finance)))
    for line in _staged_carrier_lines(case):
        print(line)
    print_table(stage_table(case))
    table = Table("Series", ["Field", "Least", "Mean", "Greatest"], [False, True, True, True])
    for path, values in staged_series(case, with_history=True).items():
        figures = (amount(float(figure)) for figure in (values.min(), values.mean(), values.max()))
        table.rows.append([path, *figures])
    print_table(table)
    if loaded.sources:
        print("\nRead from files, before any `scale`, `mean` or `offset`:")
    for path, (names, series) in loaded.sources.items():
        facts = _facts(series)
        unit = f" in {facts['unit']}" * bool(facts["unit"])
        lines = [
            f"{path}: {names} ({facts['form']}), column {facts['column']}{unit}",
            f"  {facts['start']} to {facts['end']} every {facts['step_minutes']} minutes, {facts['missing']:,} missing",
            f"  time: {facts['time'] or 'the first column'}; zone: {facts['zone']}",
        ]
        print(printable("\n".join(lines)))
    if made := dict.fromkeys(path for system in systems for path, _, _ in recipes(system)):
        print(f"\nMade when the study runs: {', '.join(made)}.")
    print_warnings(loaded.warnings)


def _staged_carrier_lines(case: Case) -> Iterator[str]:
    """Yields the first stage's lines on carriers and limits, and then each that a later stage adds."""
    first, *later = (list(_carrier_lines(system)) for system in stage_cases(case))
    yield from first
    for stage, before, lines in zip(case.stages[1:], [first, *later], later, strict=False):
        yield from (f"From stage {stage.name}: {line}" for line in lines if line not in before)


def _carrier_lines(case: Case) -> Iterator[str]:
    """Yields the nodes with their units, what each converter takes and gives, and the ratios and limits that hold."""
    units = node_units(case)
    if case.nodes:
        yield f"Nodes: {', '.join(f'{node.name} in {node.unit}' for node in case.nodes)}."
    for converter in filter(is_enabled, case.converters):
        taken, given = (
            [f"{flows[node]:g} {units[node].text} of {node}" for node in sorted(flows)]
            for flows in (converter.inputs, converter.outputs)
        )
        if mwh := converter.electricity_mwh:
            (taken if mwh > 0 else given).append(f"{abs(mwh):g} MWh of electricity")
        yield f"{converter.name} turns {' and '.join(taken) or 'nothing'} into {' and '.join(given) or 'nothing'}."
    for ratio in filter(is_enabled, case.ratios):
        yield printable(f"Ratio {ratio.name}: {ratio.size} / {ratio.per} is {_bounds(ratio)}.")
    for limit in filter(is_enabled, case.limits):
        total = " + ".join(f"{limit.terms[term]:g} x {term}" for term in sorted(limit.terms))
        yield printable(f"Limit {limit.name}: {total} is {_bounds(limit)}.")


def _bounds(rule: Any) -> str:
    given = [key for key in ("at_least", "at_most", "equal_to") if rule.HasField(key)]
    return " and ".join(f"{key.replace('_', ' ')} {getattr(rule, key):,.12g}" for key in given)


def print_series(series: Stamped, as_json: bool) -> None:
    """Prints how a series was read, as text or JSON, and its warnings on standard error."""
    facts, warnings = _facts(series), list(series.about.warnings)
    if (present := series.values[~np.isnan(series.values)]).size and (
        unit_warning := series_unit_warning(series.name, present)
    ):
        warnings.append(f"{series.name}: {unit_warning}")
    if as_json:
        print(json.dumps(facts | {"warnings": warnings}))
    else:
        print(printable("\n".join(f"{name:<13}{value}" for name, value in facts.items() if value not in (None, ""))))
    for warning in warnings:
        print(f"Warning: {printable(warning)}", file=sys.stderr)


def _facts(series: Stamped) -> dict[str, Any]:
    present, about = series.values[~np.isnan(series.values)], series.about
    count = (series.end_s - int(series.stamps_s[0])) // series.step_s
    figures: dict[str, Any] = {"mean": np.mean, "min": np.min, "max": np.max}
    return {
        "column": series.name,
        "start": format_stamp(series.stamps_s[0]),
        "end": format_stamp(series.end_s),
        "step_minutes": series.step_s / 60 if series.step_s % 60 else series.step_s // 60,
        "count": count,
        "missing": count - len(present),
        **{name: float(f"{of(present):.12g}") if present.size else None for name, of in figures.items()},
        "unit": about.unit and about.unit.text,
        "plant_mw": about.rating_mw,
        "form": about.form,
        "time": about.time,
        "zone": about.zone,
    }
