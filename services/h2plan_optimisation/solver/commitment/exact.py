"""States unit commitment with open sizes as a mixed-integer programme, for short cases and for export.

Where a unit's size is known, a column is that size times an integer. Where `count` units share a size that is open, the
column is their product, which is not linear. The integer is then written in binary digits, and each digit times the
size is held by its McCormick rows, which are exact for a binary:

column = sum over k of 2^k part[k] / count
part[k] <= size,  part[k] <= ceiling digit[k],  part[k] >= size - ceiling (1 - digit[k])
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from h2plan_api.time.series import Floats, Ints
from h2plan_optimisation.solver.commitment.groups import UnitGroup
from h2plan_optimisation.solver.problem import NONE, Columns, RowSet, SizingProblem


def needs_ceiling(problem: SizingProblem, group: UnitGroup) -> bool:
    """Returns whether the size of the group's units is open, so that the integer form needs a bound on it."""
    return bool(group.unit_count and problem.sizes.lower[group.size] < problem.sizes.upper[group.size])


def with_whole_units(problem: SizingProblem, groups: Sequence[UnitGroup]) -> SizingProblem:
    """Returns the problem with integer columns, after its own, that make all units whole.

    Each size that `needs_ceiling` must have a finite upper bound.
    """
    for group in groups:
        # Otherwise starts are whole at the optimum by themselves.
        started = group.started if group.draws_to_switch else None
        for columns in (own for own in (group.running, started, group.standby) if own is not None):
            if needs_ceiling(problem, group):
                problem = _with_digits(problem, group, columns)
            else:
                problem, counts = _with_columns(problem, columns, np.inf, is_whole=True)
                unit_value = group.unit_value(problem.sizes.lower)
                problem = _with_rows(problem, [(columns, 1), (counts, -unit_value)], 0, 0)
    return problem


def _with_digits(problem: SizingProblem, group: UnitGroup, columns: Ints) -> SizingProblem:
    ceiling = float(problem.sizes.upper[group.size])
    terms = [(columns, 1.0)]
    for place in range(group.unit_count.bit_length()):
        problem, digits = _with_columns(problem, columns, 1, is_whole=True)
        problem, parts = _with_columns(problem, columns, np.inf, is_whole=False)
        problem = _with_rows(problem, [(parts, 1)], -np.inf, 0, less_size=group.size)
        problem = _with_rows(problem, [(parts, 1), (digits, -ceiling)], -np.inf, 0)
        problem = _with_rows(problem, [(parts, 1), (digits, -ceiling)], -ceiling, np.inf, less_size=group.size)
        terms.append((parts, -(2**place) / group.unit_count))
    return _with_rows(problem, terms, 0, 0)


def _with_columns(problem: SizingProblem, beside: Ints, upper: float, is_whole: bool) -> tuple[SizingProblem, Ints]:
    """Adds a column in the scenario and subperiod of each of these, and returns the new indices too."""
    extra = Columns.free(len(beside))
    extra.upper[:], extra.rounding_turn[:] = upper, is_whole
    extra.scenario[:], extra.subperiod[:] = problem.columns.scenario[beside], problem.columns.subperiod[beside]
    return problem.with_columns(extra), len(problem.columns.cost) + np.arange(len(beside))


def _with_rows(
    problem: SizingProblem, terms: Sequence[tuple[Ints, float]], lower: float, upper: float, less_size: int = NONE
) -> SizingProblem:
    """Adds a row for each step: the sum of those columns times their factors, less the size with that index if any."""
    first = terms[0][0]
    count = len(first)
    rows = np.tile(np.arange(count), len(terms))
    factors: Floats = np.repeat([float(factor) for _, factor in terms], count)
    columns = np.concatenate([own for own, _ in terms])
    on_sizes = np.tile(-1.0 * (np.arange(len(problem.sizes.cost)) == less_size), (count, 1))
    return problem.with_rows(
        RowSet(
            matrix=sparse.csr_array((factors, (rows, columns)), (count, len(problem.columns.cost))),
            on_sizes=sparse.csr_array(on_sizes),
            lower=np.full(count, float(lower)),
            upper=np.full(count, float(upper)),
            lazy_group=np.full(count, NONE),
            subperiod=problem.columns.subperiod[first],
        )
    )
