"""Exports a case in this process, and solves the folder in PyPSA with nothing added."""

import logging
import tempfile
import warnings
from pathlib import Path

import pypsa

from h2plan_files.pypsa_export.folder import write_pypsa_folder
from tests.builders import size_request

# PyPSA would otherwise look for a newer release whenever it opens a network.
pypsa.options.general.allow_network_requests = False


def solved(folder):
    logging.disable(logging.WARNING)
    try:
        # PyPSA's own calls raise pages of notices about linopy's next release.
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            network = pypsa.Network(folder)
            _, condition = network.optimize(io_api="direct", solver_options={"output_flag": False, "mip_rel_gap": 1e-6})
    finally:
        logging.disable(logging.NOTSET)
    assert condition == "optimal"
    return network


def exported(case, folder, overrides=None):
    request = size_request(case, overrides)
    return write_pypsa_folder(request.case, request.annual_unit_costs, folder)


def pypsa_cost(case, overrides=None):
    with tempfile.TemporaryDirectory() as folder:
        exported(case, Path(folder), overrides)
        return solved(folder).objective
