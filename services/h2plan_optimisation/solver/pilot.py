"""Finds a rough plan for a two-stage stochastic programme, and the reduced costs that go with it.

It decides the first stage for the mean scenario (the expected-value problem), and then tries that in each scenario.
"""

from dataclasses import dataclass

import numpy as np

from h2plan_api.time.series import Floats, Ints
from h2plan_optimisation.solver import highs
from h2plan_optimisation.solver.linear_programme import Programme
from h2plan_optimisation.solver.problem import Effort, SizingProblem
from h2plan_optimisation.solver.threads import in_parallel

# The scenarios are solved in this many chains, each from the basis before. Were it the count of cores, the choice among
# equally cheap plans would depend on the machine.
CHAINS = 2


@dataclass(frozen=True)
class Pilot:
    """Holds a feasible plan, with reduced costs as if each scenario were certain."""

    values: Floats
    reduced_costs: Floats
    duals: Floats  # of the expected-value problem


@dataclass(frozen=True)
class _Stages:
    """Holds the indices of the first stage's columns and rows, and of each scenario's."""

    first_columns: Ints
    first_rows: Ints
    # These two are by scenario, each in the same order.
    own_columns: Ints
    own_rows: Ints


def pilot_of(problem: SizingProblem, full: Programme, probabilities: Floats, effort: Effort) -> Pilot | None:
    """Returns the pilot of a problem whose programme is `full`, or None if its scenarios differ in shape.

    Raises as `highs.run` does, also where only the fixed first stage makes a scenario infeasible.
    """
    stages = _stages(problem, len(probabilities))
    if stages is None:
        return None
    first, own = stages.first_columns, stages.own_columns
    solver = _for_mean(full, stages, probabilities).loaded()
    highs.run(solver, effort)
    found = solver.getSolution()
    values, reduced_costs = np.zeros_like(full.cost), np.empty_like(full.cost)
    values[first], reduced_costs[first] = found.col_value[: len(first)], found.col_dual[: len(first)]
    held, cost = full.moved(values), full.cost[own].sum(axis=0)

    def solve_chain(scenarios: Ints) -> None:
        matrix = held.matrix[stages.own_rows[0]][:, own[0]]
        bounds = held.lower[own[0]], held.upper[own[0]]
        row_bounds = held.row_lower[stages.own_rows[0]], held.row_upper[stages.own_rows[0]]
        solver = Programme(cost, *bounds, matrix, *row_bounds).loaded()
        row_places, places = (np.arange(count, dtype=np.int32) for count in matrix.shape)
        for columns, rows in zip(own[scenarios], stages.own_rows[scenarios], strict=True):
            solver.changeColsBounds(len(places), places, held.lower[columns], held.upper[columns])
            solver.changeRowsBounds(len(rows), row_places, held.row_lower[rows], held.row_upper[rows])  # type: ignore[attr-defined]
            highs.run(solver, effort)
            found = solver.getSolution()
            values[columns], reduced_costs[columns] = highs.array(found.col_value), highs.array(found.col_dual)

    in_parallel(solve_chain, np.array_split(np.arange(len(own)), CHAINS))
    return Pilot(values, reduced_costs, highs.array(found.row_dual))


def _stages(problem: SizingProblem, count: int) -> _Stages | None:
    """Sorts columns and rows into the first stage and the scenarios, or returns None if these differ in shape.

    A column belongs to a scenario only if no other's rows hold it. A row that spans subperiods also gives None.
    """
    entries = problem.rows.matrix.tocoo()
    of_row, of_column = problem.rows.subperiod, problem.columns.subperiod.copy()
    is_shared = of_row[entries.row] != of_column[entries.col]
    of_column[entries.col[is_shared]] = 0
    columns = [np.flatnonzero(of_column == part) for part in range(count + 1)]
    rows = [np.flatnonzero(of_row == part) for part in range(count + 1)]
    shapes = {(len(columns[part]), len(rows[part])) for part in range(1, count + 1)}
    if of_row.min() < 0 or len(shapes) > 1:
        return None
    return _Stages(columns[0], rows[0], np.array(columns[1:]), np.array(rows[1:]))


def _for_mean(full: Programme, stages: _Stages, probabilities: Floats) -> Programme:
    """Returns the expected-value problem: the first stage, and one scenario with the mean of all their bounds."""
    first, own, own_rows = stages.first_columns, stages.own_columns, stages.own_rows

    def mean(bounds: Floats, firsts: Ints, owns: Ints) -> Floats:
        # Rounding in the mean must not part bounds that are equal.
        is_same = (bounds[owns] == bounds[owns[0]]).all(axis=0)
        with np.errstate(invalid="ignore"):
            return np.append(bounds[firsts], np.where(is_same, bounds[owns[0]], probabilities @ bounds[owns]))

    return Programme(
        np.append(full.cost[first], full.cost[own].sum(axis=0)),
        mean(full.lower, first, own),
        mean(full.upper, first, own),
        full.matrix[np.append(stages.first_rows, own_rows[0])][:, np.append(first, own[0])],
        mean(full.row_lower, stages.first_rows, own_rows),
        mean(full.row_upper, stages.first_rows, own_rows),
    )
