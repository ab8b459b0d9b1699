"""Writes a case as a PyPSA folder, with a README that says how to solve it and what its objective is."""

import os
import shutil
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from h2plan_api.cases import assets
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.plan_pb2 import CapacityValue
from h2plan_files.errors import InputError
from h2plan_files.pypsa_export import connections, conversion, demands, plants, rules, storage
from h2plan_files.pypsa_export.coverage import caveats, omissions, refusals
from h2plan_files.pypsa_export.emission_caps import add_emission_caps
from h2plan_files.pypsa_export.grid import add_grid
from h2plan_files.pypsa_export.risk import add_risk
from h2plan_files.pypsa_export.tables import PYPSA_VERSION, Tables, readable_name
from h2plan_files.pypsa_export.translation import Translation

# PPAs come with their connection, and reinforcements with their line.
ADDED_WITH_ANOTHER = ("ppas", "line_reinforcements")
ADDERS: dict[str, Callable[[Translation, Any], None]] = {
    "loads": demands.add_load,
    "hydrogen_demands": demands.add_hydrogen_demand,
    "demands": demands.add_demand,
    "hydrogen_imports": demands.add_hydrogen_import,
    "hydrogen_sales": demands.add_hydrogen_sale,
    "purchases": demands.add_purchase,
    "sales": demands.add_sale,
    "grid_connections": connections.add_connection,
    "power_markets": connections.add_power_market,
    "renewables": plants.add_renewable,
    "generators": plants.add_generator,
    "hydro_plants": plants.add_hydro_plant,
    "fixed_costs": plants.add_fixed_cost,
    "batteries": storage.add_battery,
    "hydrogen_stores": storage.add_hydrogen_store,
    "stores": storage.add_store,
    "electrolysers": conversion.add_electrolyser,
    "fuel_cells": conversion.add_fuel_cell,
    "converters": conversion.add_converter,
    "compressors": conversion.add_compressor,
    "pipelines": conversion.add_pipeline,
    "links": conversion.add_link,
}
README = """\
# {name} in PyPSA

h2plan wrote this folder. It holds the case's sizing problem, for PyPSA {version} or later. It needs no script and no
custom constraint.

```python
import pypsa

n = pypsa.Network("path/to/this/folder")
n.optimize()
print(n.objective)
```

{notes}

Snapshots are in UTC. Power is in MW, hydrogen in kg/h, and another carrier in its node's unit per hour. A bus with the
carrier `rule` holds one of the case's rules. A link whose size is not that of an input starts at the bus `outside`. The
global constraints tie sizes to each other.

| Size in h2plan | In PyPSA |
|---|---|
{sizes}
"""


def check_exportable(case: Case, folder: Path) -> None:
    """Raises InputError if the folder is in use or cannot be made, or with every key that cannot be exported."""
    # PyPSA reads every table in a folder, so one that an earlier export left would change the model.
    if os.path.lexists(folder) and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(f"{folder}: must be a new or empty folder")
    existing = next(path for path in folder.resolve().parents if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: cannot be made, as {existing} is not a folder that can be written to")
    if problems := list(refusals(case)):
        raise InputError("\n".join(["the case cannot be exported to PyPSA", *map(str, problems)]))


def write_pypsa_folder(case: Case, annual_unit_costs: Iterable[CapacityValue], folder: Path) -> list[str]:
    """Writes a checked case whose models have made their series, and returns what its user must be told.

    The folder appears whole or not at all. Raises InputError as `check_exportable` does.
    """
    check_exportable(case, folder)
    export = _translated(case, annual_unit_costs)
    tables = Tables(export.network)
    notes = list(_notes(export, tables))
    sizes = []
    for (asset, key), flow in export.sizes.items():
        attribute = "e_nom_opt" if tables.kinds[flow] == "stores" else "p_nom_opt"
        sizes.append(f'| `{asset}.{key}` | `n.{tables.kinds[flow]}.{attribute}["{readable_name(flow.name)}"]` |')
    name = case.name or "The case"
    readme = README.format(name=name, version=PYPSA_VERSION, notes="\n\n".join(notes), sizes="\n".join(sizes))
    _write_whole(folder.resolve(), tables.files(name) | {"README.md": readme})
    return notes


def _translated(case: Case, annual_unit_costs: Iterable[CapacityValue]) -> Translation:
    export = Translation(case, annual_unit_costs)
    add_grid(export)
    for kind, asset in assets(case):
        if kind not in ADDED_WITH_ANOTHER:
            ADDERS[kind](export, asset)
    demands.add_vents(export)
    rules.add_shared_ratings(export)
    rules.add_barred_import(export)
    rules.add_matching(export)
    rules.add_ratios_and_limits(export)
    add_emission_caps(export)
    add_risk(export)
    return export


def _notes(export: Translation, tables: Tables) -> Iterable[str]:
    warnings = [f"Warning: {caveat}" for caveat in caveats(export.case)]
    yield from warnings or ["The objective of a plain `n.optimize()` is h2plan's annual cost."]
    yield from omissions(export.case)
    if any(flow.is_committable for flow in export.network.flows):
        yield (
            "It has on-or-off decisions in every step, so PyPSA may take long on more than a few days. The two costs "
            "agree within the gaps that the two solves report."
        )
    if tables.counts_steps:
        yield (
            "PyPSA's delays are whole numbers, so the `generators` weighting of a snapshot is 1 here. Its energy "
            f"statistics must be multiplied by {export.timeline.step_hours:g}."
        )


def _write_whole(folder: Path, files: dict[str, str]) -> None:
    """Writes the files beside the folder, and then moves them there in one step."""
    draft = folder.with_name(f".{uuid.uuid4().hex}")
    draft.mkdir(parents=True)
    try:
        for name, text in files.items():
            (draft / name).write_text(text, encoding="utf-8", newline="")
        draft.replace(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
