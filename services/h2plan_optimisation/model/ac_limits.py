"""Turns the power-flow service's linear limits into rows of the problem."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from h2plan_api.cases import link_ends
from h2plan_api.problems import Problem, raise_any, suggest
from h2plan_api.time.series import Floats, Ints, floats
from h2plan_api.v1.grid_constraints_pb2 import LIMIT_KIND_LOSSES, GridConstraints, LinearLimit
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.carriers import ELECTRICITY
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.terms import Flow
from h2plan_optimisation.solver.problem import Columns, RowSet, SizingProblem

# Lighter than any demand's shortfall: a plan breaks a grid limit before it leaves demand unserved, so that the
# failure is reported as the grid's.
EXCESS_WEIGHT = 0.05

Entries = list[tuple[Ints, Ints, Floats]]


def with_grid_rows(problem: SizingProblem, formulation: Formulation, constraints: GridConstraints) -> SizingProblem:
    """Returns the problem with a lazy row for each linearised AC limit in each of its steps.

    It also gets one slack for each step, last among the columns, by which that step's rows may be exceeded.
    """
    if not constraints.limits:
        return problem
    raise_any(_problems(formulation, constraints))
    first_excess = len(problem.columns.cost)
    excess = Columns.free(formulation.timeline.count)
    excess.shortfall_weight[:] = EXCESS_WEIGHT
    steps = next(one.columns for one in formulation.builder.variables if len(one.columns) == len(excess.cost))
    excess.scenario[:], excess.subperiod[:] = problem.columns.scenario[steps], problem.columns.subperiod[steps]
    problem = problem.with_columns(excess)
    # Each limit's label follows those of the case's own.
    labelled = enumerate(constraints.limits, problem.label_count)
    problem = problem.with_rows(*(_rows(problem, formulation, limit, first_excess, label) for label, limit in labelled))
    return replace(problem, label_count=problem.label_count + len(constraints.limits))


def _rows(
    problem: SizingProblem, formulation: Formulation, limit: LinearLimit, first_excess: int, label: int
) -> RowSet:
    """Returns one limit's rows, on the assets' injections and capacities. The slacks start at `first_excess`."""
    blocks = {block.name: block for block in formulation.blocks}
    flows = _injections_mw(formulation)
    steps = np.array(limit.steps, dtype=np.int64)
    rows = np.arange(len(steps))
    minus_one = np.full(len(steps), -1.0)
    upper = floats(limit.bounds_mw).copy()
    on_columns: Entries = [(rows, first_excess + steps, minus_one)]
    if limit.kind == LIMIT_KIND_LOSSES and formulation.losses_mw:
        on_columns.append((rows, formulation.losses_mw.columns[steps], minus_one))
    for injection in limit.injections:
        flow = flows[injection.asset]
        values = floats(injection.values)
        upper -= values * np.broadcast_to(flow.constant, formulation.timeline.count)[steps]
        on_columns += [(rows, term.columns[steps], term.factor * values) for term in flow.terms]
    on_sizes: Entries = [
        (rows, np.full(len(steps), blocks[capacity.asset].variables.sizes["power_mw"].index), floats(capacity.values))
        for capacity in limit.capacities
    ]
    return RowSet(
        matrix=_matrix(on_columns, (len(steps), len(problem.columns.cost))),
        on_sizes=_matrix(on_sizes, (len(steps), len(problem.sizes.cost))),
        lower=np.where(list(limit.is_equality) or False, upper, -np.inf),
        upper=upper,
        lazy_group=steps,
        subperiod=problem.columns.subperiod[first_excess + steps],
        label=np.full(len(steps), label),
        step=steps,
    )


def _injections_mw(formulation: Formulation) -> dict[str, Flow]:
    """Returns each injection that the AC flow sees, by its name there. A link has one at each end."""
    flows = {block.name: block.balances.power_mw for block in formulation.blocks if block.balances.power_mw}
    for link in roles.having(formulation.blocks, AssetRole.POWER_LINK):
        flows |= {name: link.balances.injections[ELECTRICITY][bus] for name, bus, _ in link_ends(link.asset)}
    return flows


def _matrix(entries: Entries, shape: tuple[int, int]) -> sparse.csr_array:
    """Returns a sparse matrix from groups of rows, columns and values. Entries in one place add up."""
    if not entries:
        return sparse.csr_array(shape)
    rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    matrix = sparse.csr_array((values, (rows, columns)), shape)
    matrix.eliminate_zeros()
    return matrix


def _problems(formulation: Formulation, constraints: GridConstraints) -> Iterator[Problem]:
    """Yields a problem for each asset that a limit names and that lacks the power or the rating it asks for."""
    electrical = list(_injections_mw(formulation))
    rated = [block.name for block in formulation.blocks if "power_mw" in block.variables.sizes]
    for index, limit in enumerate(constraints.limits):
        for group, known in [(limit.injections, electrical), (limit.capacities, rated)]:
            for name in {one.asset for one in group}.difference(known):
                fault = f"no fitting asset is named {name!r}; {suggest(name, known)}"
                yield Problem(f"grid_constraints.limits[{index}]", fault)
