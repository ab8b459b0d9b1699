"""Stacks the problems of several years into one, in which they share their sizes and nothing else.

Each year keeps its own columns, rows and subperiods. So its subproblems stand under one Benders master beside those of
the other years, and a weather year is one scenario across all of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from h2plan_api.time.series import Flags, Floats, Ints
from h2plan_optimisation.model.assembly import layout_of
from h2plan_optimisation.model.block.constraints import SIZE_LIMIT_WEIGHT
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.solver.commitment.groups import UnitGroup
from h2plan_optimisation.solver.commitment.weeks import Layout
from h2plan_optimisation.solver.problem import (
    NONE,
    ON_SIZES,
    Columns,
    RowSet,
    ShadowPrices,
    Sizes,
    SizingProblem,
    Solution,
    StackedYear,
)

# Heavier than a limit of the case, which then takes the blame where the two clash.
SHARED_ROW_WEIGHT = 10 * SIZE_LIMIT_WEIGHT


class Layer(NamedTuple):
    """Describes one year that is to be stacked."""

    formulation: Formulation
    problem: SizingProblem
    sizes: Ints  # the index of each of its sizes among the shared ones
    weight: float  # of its operating cost
    label: str


@dataclass(frozen=True)
class Part:
    """Says where one year's problem lies in a stack.

    Attributes:
        formulation: Its model.
        columns: The stack's index of each of its columns.
        sizes: The stack's index of each of its sizes.
        is_first_with: Whether no earlier part has each of those, so that its shadow price is this part's.
        first_row: The stack's index of its first row.
        labels: Its place among the stack's labels.
        priced: Its place among the stack's priced rows.
        weight: What its operating cost is multiplied by.
        label: Words for it, which are empty where it is the whole case.
    """

    formulation: Formulation
    columns: Ints
    sizes: Ints
    is_first_with: Flags
    first_row: int
    labels: slice
    priced: slice
    weight: float = 1.0
    label: str = ""

    def own(self, solution: Solution) -> Solution:
        """Returns this part of a solution, with prices for a year of its own. The cost stays that of the stack."""
        duals = None if solution.duals is None else solution.duals[self.priced] / self.weight
        prices = solution.shadow_prices
        if prices is not None:
            of_sizes = prices.of_sizes[self.sizes] * self.is_first_with
            prices = ShadowPrices(of_sizes / self.weight, prices.of_labels[self.labels] / self.weight)
        sizes, values = solution.sizes[self.sizes], solution.values[self.columns]
        return replace(solution, sizes=sizes, values=values, duals=duals, shadow_prices=prices)

    def said(self, sentence: str) -> str:
        """Returns a sentence about this part, with words that say which it is."""
        return f"In {self.label}: {sentence}" if self.label else sentence


@dataclass(frozen=True)
class Stack:
    """Holds a problem with the parts that it is made of. Columns from `strict_count` on are the AC grid's slacks."""

    problem: SizingProblem
    parts: Sequence[Part]
    strict_count: int

    @classmethod
    def of_one(cls, formulation: Formulation, problem: SizingProblem) -> "Stack":
        """Returns a stack that is one problem as it is."""
        columns, sizes = np.arange(len(problem.columns.cost)), np.arange(len(problem.sizes.cost))
        part = Part(formulation, columns, sizes, sizes >= 0, 0, slice(None), slice(None))
        return cls(problem, [part], formulation.builder.column_count)

    @classmethod
    def of(cls, layers: Sequence[Layer], sizes: Sizes, never_negative: sparse.csr_array) -> "Stack":
        """Returns the stack of several years, with rows that keep each sum of sizes in `never_negative` so."""
        row_count = never_negative.shape[0]
        strict_count = sum(layer.formulation.builder.column_count for layer in layers) + row_count
        parts = _parts(layers, strict_count)
        width = sum(len(part.columns) for part in parts) + row_count
        slacks = np.arange(strict_count - row_count, strict_count)
        columns = Columns.free(width)
        columns.shortfall_weight[slacks] = SHARED_ROW_WEIGHT
        shared_rows = RowSet(
            matrix=sparse.csr_array((-np.ones(row_count), (np.arange(row_count), slacks)), (row_count, width)),
            on_sizes=-never_negative,
            lower=np.full(row_count, -np.inf),
            upper=np.zeros(row_count),
            lazy_group=np.full(row_count, NONE),
            subperiod=np.full(row_count, ON_SIZES),
        )
        rows, moves, first_subperiod = [], [], 0
        for place, (part, (formulation, problem, *_)) in enumerate(zip(parts, layers, strict=True)):
            _place_columns(columns, problem.columns, part, first_subperiod)
            own = replace(problem.rows, step=_shifted(problem.rows.step, place * formulation.timeline.count))
            rows.append(_placed_rows(own, part, first_subperiod, width, len(sizes.cost)))
            moves += [
                one._replace(before=part.columns[one.before], after=part.columns[one.after]) for one in problem.moves
            ]
            first_subperiod += problem.columns.subperiod.max(initial=0) + 1
        priced = np.concatenate(
            [part.first_row + one.problem.priced_rows for part, one in zip(parts, layers, strict=True)]
        )
        first = SizingProblem(columns, sizes, rows[0], layers[0].problem.risk, priced, moves, parts[-1].labels.stop)
        years = [StackedYear(int(one.problem.columns.subperiod.max(initial=0)) + 1, one.weight) for one in layers]
        return cls(replace(first.with_rows(*rows[1:], shared_rows), stacked_years=years), parts, strict_count)

    @property
    def step_count(self) -> int:
        """How many steps each part has."""
        return self.parts[0].formulation.timeline.count

    def forbidden_pairs(self) -> tuple[Ints, Ints] | None:
        """Returns the pairs of columns of which only one may be above zero, or None if there are none."""
        found = [part.columns[np.array(own)] for part in self.parts if (own := part.formulation.forbidden_pairs())]
        if not found:
            return None
        first, second = np.concatenate(found, axis=1)
        return first, second

    def unit_groups(self) -> list[UnitGroup]:
        """Returns the unit commitment of each asset in each part, with the parts' steps laid end to end."""
        return [
            group.moved(part.columns, part.first_row, int(part.sizes[group.size]), place * self.step_count)
            for place, part in enumerate(self.parts)
            for group in part.formulation.unit_groups()
        ]

    def layout(self) -> Layout:
        """Returns the step of each column, with the parts' steps laid end to end."""
        steps, steps_before = np.full(len(self.problem.columns.cost), NONE), []
        for place, part in enumerate(self.parts):
            own, first = layout_of(part.formulation, len(part.columns)), place * self.step_count
            steps[part.columns] = _shifted(own.step_of_column, first)
            steps_before.append(own.step_before + first)
        return Layout(steps, np.concatenate(steps_before))

    def settled(self, values: Floats) -> Floats:
        """Returns a copy of the solved values in which the blocks have settled what the solver left open."""
        values = values.copy()
        for part in self.parts:
            values[part.columns] = part.formulation.settled(values[part.columns])
        return values


def _parts(layers: Sequence[Layer], strict_count: int) -> list[Part]:
    """Places each layer. The columns of its own model come in turn, and its grid's slacks after `strict_count`."""
    parts: list[Part] = []
    column = row = label = priced = 0
    late_column, seen = strict_count, np.empty(0, np.int64)
    for formulation, problem, sizes, weight, words in layers:
        own_count = formulation.builder.column_count
        late_count = len(problem.columns.cost) - own_count
        columns = np.append(column + np.arange(own_count), late_column + np.arange(late_count))
        labels, prices = slice(label, label + problem.label_count), slice(priced, priced + len(problem.priced_rows))
        parts.append(Part(formulation, columns, sizes, ~np.isin(sizes, seen), row, labels, prices, weight, words))
        column, late_column, row = column + own_count, late_column + late_count, row + len(problem.rows.lower)
        label, priced, seen = labels.stop, prices.stop, np.append(seen, sizes)
    return parts


def _place_columns(columns: Columns, own: Columns, part: Part, first_subperiod: int) -> None:
    """Writes one part's columns into the stack's."""
    own = replace(
        own,
        cost=part.weight * own.cost,
        limit=np.append(part.sizes, NONE)[own.limit],
        avoided_with=np.append(part.columns, NONE)[own.avoided_with],
        subperiod=own.subperiod + first_subperiod,
    )
    for field in fields(Columns):
        getattr(columns, field.name)[part.columns] = getattr(own, field.name)


def _placed_rows(rows: RowSet, part: Part, first_subperiod: int, width: int, size_count: int) -> RowSet:
    def widened(matrix: sparse.csr_array, places: Ints, count: int) -> sparse.csr_array:
        return sparse.csr_array((matrix.data, places[matrix.indices], matrix.indptr), (matrix.shape[0], count))

    return replace(
        rows,
        matrix=widened(rows.matrix, part.columns, width),
        on_sizes=widened(rows.on_sizes, part.sizes, size_count),
        subperiod=_shifted(rows.subperiod, first_subperiod),
        label=_shifted(rows.label, part.labels.start),
    )


def _shifted(indices: Ints, by: int) -> Ints:
    """Adds to each index, but leaves the negative marks as they are."""
    return np.where(indices >= 0, indices + by, indices)
