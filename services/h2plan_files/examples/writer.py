"""Writes an example into a folder."""

from importlib.resources import files
from pathlib import Path

from h2plan_files.errors import InputError
from h2plan_files.examples.finnmark_files import finnmark_files
from h2plan_files.examples.forecast_files import forecast_files
from h2plan_files.examples.hoogeveen_files import hoogeveen_files
from h2plan_files.examples.leka_files import leka_files
from h2plan_files.examples.north_sea_files import north_sea_files
from h2plan_files.examples.port_files import port_files

GENERATED = {
    "leka": leka_files,
    "hoogeveen": hoogeveen_files,
    "finnmark": finnmark_files,
    "north-sea": north_sea_files,
    "port": port_files,
    "forecast": forecast_files,
}
FIRST_FILES = {
    "finnmark": "sizing.yaml",
    "north-sea": "operation.yaml",
    "port": "1-spot.yaml",
    "forecast": "wind-history.csv",
}


def example_files(name: str) -> dict[str, str]:
    """Returns the text of all of an example's files, stored and generated, by relative path."""
    cases = files(__package__).joinpath(name)
    contents = {file.name: file.read_text("utf-8") for file in cases.iterdir()} if cases.is_dir() else {}
    return contents | GENERATED[name]()


def write_example(name: str, folder: Path) -> Path:
    """Writes an example into a folder, and returns the file to try first.

    Raises InputError, and writes nothing, if one of its files is already there with other content.
    """
    contents = example_files(name)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is not a folder")
    for file, text in sorted(contents.items()):
        if (folder / file).exists() and (folder / file).read_bytes() != text.encode():
            raise InputError(f"{folder / file}: exists with other content, so nothing was written; pick another folder")
    for file, text in contents.items():
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        (folder / file).write_bytes(text.encode())
    return folder / FIRST_FILES.get(name, "case.yaml")
