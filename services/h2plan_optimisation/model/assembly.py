"""Turns a formulation into the arrays of the problem that the solver takes."""

import numpy as np

from h2plan_api.time.series import Floats, Ints
from h2plan_api.time.years import Years
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.subperiods import subperiods_of
from h2plan_optimisation.model.terms import Rows
from h2plan_optimisation.model.typical_sizes import typical_sizes
from h2plan_optimisation.solver.commitment.weeks import Layout
from h2plan_optimisation.solver.problem import NONE, ON_SIZES, Columns, Move, Risk, RowSet, Sizes, SizingProblem

# A slack weighs a little less the later it falls, so the first one used is the first that cannot be avoided.
LAST_STEP_SHARE = 0.99
# A sum over at most this many steps, such as an hour's quarters, counts as a row of its last one.
SHORT_WINDOW_STEPS = 6


def assemble(formulation: Formulation, coarseness: int = 1) -> SizingProblem:
    """Returns the formulation as a problem for the solver, with its columns and rows assigned to subperiods.

    A formulation whose steps are `coarseness` times as long as its case's is cut where that of the case would be.
    """
    builder = formulation.builder
    subperiods = subperiods_of(formulation, coarseness)
    matrix = builder.compiled()
    labels = [np.full(len(rows.lower), NONE if rows.label is None else rows.label) for rows in builder.rows]
    rows = RowSet(
        matrix=matrix[:, : builder.column_count],
        on_sizes=matrix[:, builder.column_count :],
        lower=np.concatenate([rows.lower for rows in builder.rows]),
        upper=np.concatenate([rows.upper for rows in builder.rows]),
        lazy_group=np.concatenate([np.where(rows.is_lazy, np.arange(len(rows.lower)), NONE) for rows in builder.rows]),
        subperiod=np.concatenate([_subperiod_of_rows(rows, subperiods) for rows in builder.rows]),
        label=np.concatenate(labels),
        step=np.concatenate([_step_of_rows(rows) for rows in builder.rows]),
    )
    years = formulation.years
    terms = formulation.case.weather_years
    risk = Risk(years.weights, terms.cvar_weight, terms.cvar_level) if years.are_scenarios else Risk(np.ones(1))
    balances = [rows for balance in formulation.balances.values() for rows in balance.rows.values()]
    priced_rows = np.array(balances if formulation.grid or formulation.horizon else [], dtype=np.int64).ravel()
    columns = _columns(formulation, subperiods)
    moves = _moves(formulation, subperiods)
    return SizingProblem(columns, _sizes(formulation), rows, risk, priced_rows, moves, len(builder.named_limits))


def layout_of(formulation: Formulation, column_count: int) -> Layout:
    """Returns the step of each column of a problem of sizing. Any after the model's own are a grid's, one for each."""
    count = formulation.timeline.count
    steps = np.full(column_count, NONE)
    for variable in formulation.builder.variables:
        if len(variable.columns) == count:
            steps[variable.columns] = np.arange(count)
        elif variable.own_steps is not None:
            steps[variable.columns] = variable.own_steps
    steps[formulation.builder.column_count :] = np.arange(len(steps) - formulation.builder.column_count)
    return Layout(steps, formulation.years.step_before)


def cost_hours(years: Years) -> Floats:
    """Returns, for each step, the hours by which a cost per hour is multiplied in the objective.

    Weather years get their weights while solving, as those depend on which are worst.
    """
    return years.hours_per_step * (np.ones_like(years.weights) if years.are_scenarios else years.weights)[years.of_step]


def _subperiod_of_rows(rows: Rows, subperiods: Ints) -> Ints:
    """Returns the subperiod of each row, or NONE for one that spans several."""
    if rows.holds_only_sizes:
        return np.full(len(rows.lower), ON_SIZES)
    first, last = subperiods[rows.first_steps], subperiods[rows.last_steps]
    return np.where(first == last, first, NONE)


def _step_of_rows(rows: Rows) -> Ints:
    """Returns the last step of each row, or NONE for one that spans many or holds only sizes."""
    last = rows.last_steps
    return np.where((last - rows.first_steps < SHORT_WINDOW_STEPS) & (not rows.holds_only_sizes), last, NONE)


def _moves(formulation: Formulation, subperiods: Ints) -> list[Move]:
    """Returns how far each store's level can move within each subperiod, where its rise is bounded.

    They bound the linking variables of Benders decomposition. A model of operation has none.
    """
    firsts = np.flatnonzero(np.diff(subperiods, prepend=NONE))
    lasts = np.append(firsts[1:], len(subperiods)) - 1
    moves: list[Move] = []
    for store in [] if formulation.horizon else formulation.builder.stores:
        falls, rises = (np.add.reduceat(most + 0.0 * subperiods, firsts) for most in (store.most_fall, store.most_rise))
        moves += map(Move, store.columns_before[firsts], store.columns_now[lasts], falls, rises)
    return [move for move in moves if np.isfinite(move.most_rise)]


def _columns(formulation: Formulation, subperiods: Ints) -> Columns:
    """Returns the bounds, cost, subperiod and tie-breaks of every column."""
    columns = Columns.free(formulation.builder.column_count)
    years = formulation.years
    hours = cost_hours(years)
    for variable in formulation.builder.variables:
        at = variable.columns
        columns.lower[at], columns.upper[at] = variable.lower, variable.upper
        columns.subperiod[variable.columns_now] = subperiods
        if formulation.horizon:
            # What several scenarios share belongs to the first stage.
            columns.subperiod[variable.columns_now[columns.subperiod[variable.columns_now] != subperiods]] = 0
        columns.rounding_turn[at] = variable.rounding_turn
        columns.scenario[variable.columns_now] = years.of_step * years.are_scenarios
        if (steps := variable.own_steps) is not None:
            columns.subperiod[at], columns.scenario[at] = subperiods[steps], years.of_step[steps] * years.are_scenarios
        columns.shortfall_weight[at] = variable.shortfall_weight * np.linspace(1, LAST_STEP_SHARE, len(at))
        if variable.avoided_with:
            columns.avoided_with[at] = variable.avoided_with.columns
        if variable.limit:
            columns.limit[at] = variable.limit.index
            columns.limit_factor[at] = variable.limit_factor
            columns.floor_factor[at] = variable.floor_factor
    for block in [*formulation.blocks, *formulation.rule_blocks]:
        for cost in block.costs.terms:
            np.add.at(columns.cost, cost.variable.columns_now, cost.price * hours)
    return columns


def _sizes(formulation: Formulation) -> Sizes:
    """Returns the annual cost, bounds, unit size and typical value of every capacity."""
    sizes = formulation.builder.sizes
    bounds = np.array([size.bounds for size in sizes]).reshape(-1, 2)
    return Sizes(
        cost=np.array([size.annual_unit_cost for size in sizes]),
        lower=bounds[:, 0],
        upper=bounds[:, 1],
        unit=np.array([size.terms.unit_size for size in sizes]),
        typical=typical_sizes(formulation),
    )
