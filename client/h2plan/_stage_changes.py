"""Finds what each of a case's stages changes, for those who inspect a case before they run it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from h2plan_api.cases import ASSET_KINDS, assets
from h2plan_api.field_rules import fields_of
from h2plan_api.life.stages import SHARED_KEYS, stage_cases
from h2plan_api.time.series import Floats
from h2plan_api.v1.case_pb2 import Case
from h2plan_files.reading.case_loading import series_by_path
from h2plan_files.reporting.sections import Table


def staged_series(case: Case, with_history: bool = False) -> dict[str, Floats]:
    """Returns the first stage's series by their paths, and as `stages.NAME.PATH` each that a later stage changes."""
    first, *later = stage_cases(case)
    before = series_by_path(first, with_history)
    found = dict(before)
    for stage, system in zip(case.stages[1:], later, strict=True):
        own = series_by_path(system, with_history)
        for path, values in own.items():
            if path not in before or not np.array_equal(values, before[path]):
                found[f"stages.{stage.name}.{path}"] = values
        before = own
    return found


def stage_table(case: Case) -> Table:
    """Returns each stage's years, the assets that are switched on in it, and what differs from the stage before."""
    table = Table("Stages", ["Stage", "Years", "Switched on", "Changes"], [False] * 4)
    systems = stage_cases(case)
    for stage, before, system in zip(case.stages, [case, *systems], systems, strict=False):
        names = ", ".join(asset.name for _, asset in assets(system))
        changes = "\n".join(_changes(before, system)) or "none"
        table.rows.append([stage.name, f"{stage.first_year} to {stage.last_year}", names, changes])
    return table


def _changes(before: Case, after: Case) -> Iterator[str]:
    """Yields a line for each asset that comes, goes or differs, and for each other key that differs."""
    old, new = ({asset.name: asset for _, asset in assets(system)} for system in (before, after))
    for name in old | new:
        if name not in old or name not in new:
            yield f"{name} {'starts' if name in new else 'ends'}"
        elif keys := [key for key in _differing_keys(old[name], new[name]) if key != "enabled"]:
            yield f"{name}: {', '.join(keys)}"
    yield from (key for key in _differing_keys(before, after) if key not in (*ASSET_KINDS, *SHARED_KEYS, "stages"))


def _differing_keys(before: Any, after: Any) -> list[str]:
    return [field.name for field in fields_of(before) if getattr(before, field.name) != getattr(after, field.name)]
