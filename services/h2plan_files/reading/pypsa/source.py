"""Opens a PyPSA network from a CSV folder or a netCDF file, through PyPSA itself and with no network request."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from h2plan_files.errors import InputError
from h2plan_files.reading.pypsa.csv_folder import misread_truths, read_tables, unreadable_cells
from h2plan_files.reading.pypsa.findings import Findings, some

HOW_TO_INSTALL = "install the extra `pypsa`, by running pip install '.[pypsa]' in h2plan's folder"
# How the names of a netCDF file's variables start, where they belong to no class of component.
OWN_VARIABLES = ("snapshots", "investment_periods", "scenario")


def open_network(path: Path, findings: Findings) -> Any:
    """Returns the `pypsa.Network` in a folder or a netCDF file. Raises InputError if any of it cannot be read."""
    with quiet_pypsa() as pypsa:
        network = pypsa.Network()
        list_names = [components.list_name for components in network.components.values()]
        try:
            if path.is_dir():
                _read_folder(path, network, list_names, findings)
            else:
                _read_netcdf(path, network, list_names)
        except InputError:
            raise
        except Exception as error:
            # PyPSA passes on whatever pandas, xarray and the netCDF library raise.
            raise InputError(f"{path}: PyPSA cannot read it: {error}") from None
    if network.components["Bus"].static.empty:
        raise InputError(f"{path}: has no buses, so it is not a PyPSA network")
    return network


@contextmanager
def quiet_pypsa() -> Iterator[Any]:
    """Gives the module `pypsa`, with its check for updates, its log and its warnings switched off."""
    logger = logging.getLogger("pypsa")
    level = logger.level
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            import pypsa
        except ImportError as error:
            raise InputError(f"this needs PyPSA ({error}); {HOW_TO_INSTALL}") from None
        logger.setLevel(logging.CRITICAL)
        try:
            with pypsa.option_context("general.allow_network_requests", False):
                yield pypsa
        finally:
            logger.setLevel(level)


def _read_folder(path: Path, network: Any, list_names: list[str], findings: Findings) -> None:
    tables = read_tables(path, list_names, findings)
    if not (faults := list(unreadable_cells(path, tables, network))):
        network.import_from_csv_folder(path.absolute())
        faults = list(misread_truths(path, tables, network))
    if faults:
        raise InputError("\n".join(faults))


def _read_netcdf(path: Path, network: Any, list_names: list[str]) -> None:
    import xarray

    with xarray.open_dataset(path.absolute(), engine="netcdf4") as dataset:
        listed = [f"{name}_" for name in list_names if f"{name}_i" in dataset.coords]
        if not listed:
            return
        if unknown := [str(name) for name in dataset.variables if not str(name).startswith((*listed, *OWN_VARIABLES))]:
            raise InputError(f"{path}: PyPSA would skip these variables, which it does not know: {some(unknown)}")
        network.import_from_netcdf(dataset.load())
