"""Converts a PyPSA network into the files of a case, and says how the two relate."""

import copy
import math
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from h2plan_files.errors import InputError
from h2plan_files.reading.case_loading import load_with_settings
from h2plan_files.reading.pypsa import grid, limits, links, one_ports, storage
from h2plan_files.reading.pypsa.case_text import CASE_FILE, case_files
from h2plan_files.reading.pypsa.components import Component, components_of
from h2plan_files.reading.pypsa.draft import Draft
from h2plan_files.reading.pypsa.findings import Findings, some
from h2plan_files.reading.pypsa.snapshots import steps_of
from h2plan_files.reading.pypsa.source import open_network, quiet_pypsa

UNNAMED = ("", "Unnamed Network")


@dataclass(frozen=True)
class ImportedCase:
    """Holds a converted network. Its annual cost is (PyPSA's objective + `existing_cost`) times `cost_scale`.

    Attributes:
        files: The text of each file, by its path within the case's folder. The case file comes last.
        notes: What the user should know about the conversion, in whole sentences.
    """

    files: dict[str, str]
    notes: list[str]
    cost_scale: float
    existing_cost: float


def convert(source: Path) -> ImportedCase:
    """Converts the network in a CSV folder or a netCDF file, or raises InputError with all that cannot be carried."""
    findings = Findings()
    network = open_network(source, findings)
    with quiet_pypsa():
        _prepare(network, findings)
        if findings.refused and (network.has_investment_periods or network.has_scenarios):
            raise _refusal(source, findings)
        draft = _best_draft(network, findings)
    if draft.findings.refused:
        raise _refusal(source, draft.findings)
    notes = _notes(draft)
    name = source.absolute().stem if network.name in UNNAMED else str(network.name)
    files = case_files(draft, name, [f"Imported from the PyPSA network {source.absolute().name}.", *notes])
    _check(source, files)
    return ImportedCase(files, notes, draft.steps.cost_scale, draft.existing_cost)


def _refusal(source: Path, findings: Findings) -> InputError:
    lines = [f"{source}: this cannot be carried over, so nothing was written:", *findings.refusals()]
    return InputError("\n  ".join(lines))


def _prepare(network: Any, findings: Findings) -> None:
    """Refuses what a case has no axis for, and lets PyPSA apply its standard types of lines and transformers."""
    if network.has_investment_periods:
        findings.refuse("Network", "", "investment_periods", "are set, and a case has one design for all its years")
    if network.has_scenarios:
        findings.refuse("Network", "", "scenarios", "are set; import the network of one scenario")
    if findings.refused:
        return
    # PyPSA sums them for its annuities. Any that is not a number is refused later.
    network.snapshot_weightings = network.snapshot_weightings.apply(pd.to_numeric, errors="coerce")
    for kind in ("Line", "Transformer"):
        table, known = network.components[kind].static, network.components[f"{kind}Type"].static.index
        is_unknown = (table["type"] != "") & ~table["type"].isin(known)
        for name in table.index[is_unknown]:
            findings.refuse(kind, name, "type", "is not a type that PyPSA knows")
        table.loc[is_unknown, ["type", "x"]] = "", 1.0
    # With repeated names, which are refused later, PyPSA cannot look a bus up.
    if all(table.static.index.is_unique for table in network.components.values()):
        network.calculate_dependent_values()


def _best_draft(network: Any, findings: Findings) -> Draft:
    """Returns the draft with hydrogen in kg, or with hydrogen as any other carrier if only that can be carried."""
    draft = _draft(network, copy.deepcopy(findings), hydrogen_in_kg=True)
    if not draft.findings.refused or "hydrogen_nodes" not in draft.lists:
        return draft
    plain = _draft(network, findings, hydrogen_in_kg=False)
    plain.findings.note(
        "Hydrogen stays in PyPSA's unit, at plain nodes, so the study gives no LCOH. The assets for hydrogen in kg "
        f"cannot express this: {some(draft.findings.refusals())}."
    )
    return plain


def _draft(network: Any, findings: Findings, hydrogen_in_kg: bool) -> Draft:
    found = components_of(network, findings)
    buses = {bus.name: bus for bus in found["Bus"]}
    placed = {kind: [one for one in own if _is_placed(one, buses)] for kind, own in found.items()}
    active = {kind: [one for one in own if _is_active(one, findings)] for kind, own in placed.items()}
    draft = Draft(steps_of(network, bool(active["StorageUnit"] or active["Store"]), findings), findings)

    branches = placed["Line"] + placed["Transformer"]
    grid.add_buses(draft, found["Bus"], branches, hydrogen_in_kg)
    grid.add_branches(draft, branches, buses)
    cap, co2_per_fuel = limits.co2_cap(active), limits.carrier_factors(active, limits.CO2)
    for generator in active["Generator"]:
        one_ports.add_generator(draft, generator, co2_per_fuel.get(generator["carrier"], 0), cap is not None)
        limits.add_energy_limits(draft, generator)
    for kind, add in [
        ("Link", links.add_link),
        ("Process", links.add_link),
        ("StorageUnit", storage.add_storage_unit),
        ("Store", storage.add_store),
        ("Load", one_ports.add_load),
    ]:
        for component in active[kind]:
            add(draft, component)
    for constraint in active["GlobalConstraint"]:
        limits.add_constraint(draft, constraint, active, constraint is cap)
    for components in active.values():
        for component in components:
            component.close()
    return draft


def _is_placed(component: Component, buses: dict[str, Component]) -> bool:
    """Returns whether all of a component's buses exist, and refuses it otherwise."""
    if component.kind in ("Bus", "Carrier", "GlobalConstraint"):
        return True
    ends = ["bus"] if "bus" in component.attributes else [f"bus{number}" for number in links.ports(component)]
    missing = [end for end in ends if component[end] not in buses]
    for end in missing:
        component.refuse(end, f"is '{component[end]}', and no bus has that name")
    return not missing


def _is_active(component: Component, findings: Findings) -> bool:
    if "active" not in component.attributes or component["active"]:
        return True
    findings.leave(f"{component.kind}, not active", f"'{component.name}'")
    return False


def _notes(draft: Draft) -> list[str]:
    steps, findings = draft.steps, draft.findings
    year_hours = steps.cost_scale * steps.weighted_hours
    notes = [
        f"annual_cost = (PyPSA's objective + {draft.existing_cost:,.2f}) x {steps.cost_scale:.10g}. The amount is the "
        "cost of the extendable capacity that exists, which PyPSA takes off its objective. The factor is a "
        f"year's {year_hours:,.0f} hours over the {steps.weighted_hours:,.10g} that the snapshots weigh.",
        "Capacity that is not extendable costs nothing, as in PyPSA.",
    ]
    if draft.sizes and not math.isclose(steps.cost_scale, 1):
        notes.append(
            f"Capital costs are multiplied by {steps.cost_scale:.10g} too, which keeps PyPSA's optimal sizes. If they "
            f"were already for a year, PyPSA set them against only {steps.weighted_hours:,.10g} hours of operation, "
            "and the yearly figures here overstate them: let the objective's weightings sum to 8760, and import again."
        )
    has_sums = "emissions" in draft.settings or "limits" in draft.lists
    if has_sums and not math.isclose(steps.energy_scale, 1):
        notes.append(f"Limits on energy and CO2 are for a year, so they are multiplied by {steps.energy_scale:.10g}.")
    notes += findings.notes
    if draft.renamed:
        notes.append(f"Some names were taken or not allowed, and a comment gives each old one: {some(draft.renamed)}.")
    if findings.left_behind:
        notes.append("This was left behind, as it has no effect on PyPSA's optimize:")
        notes += [f"  {kind}: {', '.join(own)}" for kind, own in sorted(findings.left_behind.items())]
    return notes


def _check(source: Path, files: dict[str, str]) -> None:
    """Raises InputError unless the files load as a valid case."""
    with tempfile.TemporaryDirectory() as scratch:
        for name, text in files.items():
            Path(scratch, name).parent.mkdir(exist_ok=True)
            Path(scratch, name).write_bytes(text.encode())
        try:
            load_with_settings(Path(scratch, CASE_FILE), [])
        except InputError as error:
            faults = re.sub(rf"{re.escape(str(Path(scratch, CASE_FILE)))}(:\d+)?: ", "  ", str(error))
            raise InputError(f"{source}: it would not make a valid case, so nothing was written:\n{faults}") from None
