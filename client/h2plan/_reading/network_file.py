"""A network file of either format, as the keys of a case's network."""

from pathlib import Path
from typing import Any

from h2plan._errors import InputError
from h2plan._reading import shelf
from h2plan._reading.bus_branch import network_keys


def read_network(path: Path, keep_power: bool, warnings: list[str]) -> dict[str, Any]:
    """Each format's library takes long to load, and most cases need neither."""
    notes: list[str] = []
    try:
        if path.suffix.lower() == ".json":
            # pandapower imports the modules and opens the paths that such a file names.
            if shelf.is_upload():
                raise ValueError("a server does not read pandapower files; send this case with `h2plan studies submit`")
            from h2plan._reading.pandapower_file import read_pandapower

            grid = read_pandapower(path, notes)
        elif path.suffix.lower() in (".m", ".mat"):
            from h2plan._reading.matpower_file import read_matpower

            grid = read_matpower(path)
        else:
            raise ValueError("must be a pandapower .json file, or a MATPOWER .m or .mat file")
        keys = network_keys(grid, keep_power, notes)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    warnings.extend(f"{path.name} {note}." for note in notes)
    return keys
