"""Defines `h2plan import`, which writes another tool's model as a case."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from h2plan_files.errors import InputError
from h2plan_files.reporting.text import printable

NETCDF_SUFFIXES = (".nc", ".nc4", ".netcdf")
GRID_FILE_SUFFIXES = (".m", ".mat", ".json")
# The command line hides these from pandapower, and PyPSA needs them.
NEEDED_BY_PYPSA = ("geopandas", "matplotlib", "seaborn")


def import_case(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="A PyPSA network: a CSV folder or a netCDF file.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write case.yaml and its series.")],
) -> None:
    """Write a PyPSA network as a case. Existing files are never replaced."""
    from h2plan_files.reading.pypsa.case_text import CASE_FILE
    from h2plan_files.reading.pypsa.conversion import convert
    from h2plan_files.reporting.folder import check_writable

    _check_source(source)
    check_writable(folder)
    for name in NEEDED_BY_PYPSA:
        if name in sys.modules and sys.modules[name] is None:
            del sys.modules[name]
    imported = convert(source)
    _write(folder, imported.files)
    for note in imported.notes:
        print(printable(note))
    print(f"Wrote {folder / CASE_FILE}. Try: h2plan run {folder / CASE_FILE}")


def _check_source(source: Path) -> None:
    if not source.exists():
        raise InputError(f"{source}: there is no such file or folder")
    if source.is_dir() or (source.is_file() and source.suffix.lower() in NETCDF_SUFFIXES):
        return
    if source.suffix.lower() in GRID_FILE_SUFFIXES:
        raise InputError(
            f"{source}: MATPOWER and pandapower files cannot be imported as a whole case; a case can take its grid "
            "from one, with `network.file`"
        )
    raise InputError(f"{source}: give a PyPSA network as the folder of its CSV files, or as a netCDF file (.nc)")


def _write(folder: Path, files: dict[str, str]) -> None:
    """Writes all files or none. Raises InputError if one is already there with other content."""
    contents = {folder / name: text.encode() for name, text in files.items()}
    for path, content in contents.items():
        if path.exists() and (not path.is_file() or path.read_bytes() != content):
            raise InputError(f"{path}: exists with other content, so nothing was written; pick another folder")
    written = []
    try:
        for path, content in contents.items():
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("xb") as file:
                    written.append(path)
                    file.write(content)
    except BaseException:
        for path in written:
            path.unlink()
        raise
