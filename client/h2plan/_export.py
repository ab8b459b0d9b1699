"""Does the work of `h2plan export`."""

from pathlib import Path

from h2plan._gateway import gateway_for
from h2plan_files.errors import InputError
from h2plan_files.reading.case_loading import load_with_settings
from h2plan_files.reporting.text import printable


def export_mps(case: Path, file: Path, settings: list[str], server: str | None) -> None:
    """Writes a case's monolithic model as an MPS file."""
    if file.suffix.lower() != ".mps" or not file.parent.is_dir():
        raise InputError(f"{file}: must be a .mps file in a folder that exists")
    message = load_with_settings(case, settings).message
    with gateway_for(message, server, "export") as gateway:
        file.write_bytes(gateway.export_model(message))
    print(f"Wrote {file}.")


def export_pypsa(case: Path, folder: Path, settings: list[str], server: str | None) -> None:
    """Writes a case as a PyPSA folder, and prints what PyPSA's objective will be."""
    from h2plan_files.pypsa_export.folder import check_exportable, write_pypsa_folder
    from h2plan_files.pypsa_export.tables import PYPSA_VERSION

    loaded = load_with_settings(case, settings)
    check_exportable(loaded.message, folder)
    with gateway_for(None, server, "export") as gateway:
        resolved = gateway.resolve_case(loaded.message)
    notes = write_pypsa_folder(resolved.case, resolved.annual_unit_costs, folder)
    print(printable(f"Wrote {folder}, for PyPSA {PYPSA_VERSION} or later."))
    print(printable(f"It needs no script: pypsa.Network({str(folder)!r}).optimize() solves it."))
    for note in [*notes, *(f"Warning: {warning}" for warning in loaded.warnings)]:
        print(printable(note))
