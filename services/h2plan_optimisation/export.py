"""Exports the monolithic model as an MPS file, whose objective is the annual cost."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np

from h2plan_api.problems import Problem, raise_any
from h2plan_api.v1.optimisation_pb2 import ExportModelRequest
from h2plan_optimisation.model.assembly import assemble
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.solver.commitment.exact import needs_ceiling, with_whole_units
from h2plan_optimisation.solver.monolithic import load_monolithic
from h2plan_optimisation.validation import checked_case


def mps_bytes(request: ExportModelRequest) -> bytes:
    """Returns the case's capacity expansion model as an MPS file, with named columns and its slacks fixed at zero."""
    timeline = checked_case(request.case, request.annual_unit_costs)
    formulation = Formulation(request.case, timeline, request.annual_unit_costs, with_losses=False)
    raise_any(
        Problem(f"{block.kind}.{block.name}.forbid_simultaneous", "is enforced while solving and cannot be exported")
        for block in formulation.blocks
        if any(pair.is_forbidden for pair in block.constraints.opposed)
    )
    problem = assemble(formulation)
    groups = formulation.unit_groups()
    raise_any(
        Problem(
            f"{block.kind}.{block.name}.units.count", "can be exported only with a `max` on the size that they share"
        )
        for block in formulation.blocks
        if (own := block.constraints.units) and needs_ceiling(problem, own) and problem.sizes.upper[own.size] == np.inf
    )
    problem = with_whole_units(problem, groups)
    upper = np.where(problem.columns.shortfall_weight > 0, 0, problem.columns.upper)
    solver = load_monolithic(replace(problem, columns=replace(problem.columns, upper=upper)), penalty=0)

    builder = formulation.builder
    names = [f"{one.asset}.{one.name}[{step}]" for one in builder.variables for step in range(len(one.columns))]
    names += [f"whole_units[{index}]" for index in range(len(upper) - len(names))]
    names += [f"{size.asset}.{size.quantity}{'.units' if size.terms.unit_size else ''}" for size in builder.sizes]
    names += [f"cvar[{index}]" for index in range(solver.getNumCol() - len(names))]
    for column, name in enumerate(names):
        solver.passColName(column, re.sub(r"\s", "~", name))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.mps")
        if solver.writeModel(str(path)) == highspy.HighsStatus.kError:
            raise OSError("HiGHS could not write the model")
        return path.read_bytes()
