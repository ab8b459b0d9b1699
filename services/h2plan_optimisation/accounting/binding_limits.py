"""Finds the limits that make a plan dearer, each with its shadow price."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from h2plan_api.branches import loops_of
from h2plan_api.time.series import Floats
from h2plan_api.v1 import grid_constraints_pb2 as grid_messages
from h2plan_api.v1 import plan_pb2
from h2plan_api.v1.grid_constraints_pb2 import LinearLimit
from h2plan_api.v1.plan_pb2 import BindingLimit
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.market import AT_LIMIT, Prices
from h2plan_optimisation.model.terms import NamedLimit
from h2plan_optimisation.solver.problem import Solution

UNITS = {"mw": "MW", "mwh": "MWh", "kg": "kg", "h": "kg/h"}
AC_KINDS = {
    grid_messages.LIMIT_KIND_OVERVOLTAGE: plan_pb2.BINDING_KIND_VOLTAGE,
    grid_messages.LIMIT_KIND_UNDERVOLTAGE: plan_pb2.BINDING_KIND_VOLTAGE,
    grid_messages.LIMIT_KIND_FORWARD_LOADING: plan_pb2.BINDING_KIND_BRANCH,
    grid_messages.LIMIT_KIND_REVERSE_LOADING: plan_pb2.BINDING_KIND_BRANCH,
}
# A lower shadow price is the solver's noise. For a size it is a share of the unit's own cost.
LEAST_PRICE = 1e-5
# Tie-breaks move a branch's price by up to this much in each hour.
LEAST_PRICE_PER_MWH = 1e-3
# The search stops near a bound, not always on it.
NEAR_BOUND = 0.01


def binding_limits(
    formulation: Formulation, solution: Solution, prices: Prices | None, ac_limits: Sequence[LinearLimit]
) -> list[BindingLimit]:
    """Returns the limits that have a shadow price: sizes first, then rules, then the grid."""
    found = []
    if solution.shadow_prices:
        of_sizes, of_labels = solution.shadow_prices
        named_count = len(formulation.builder.named_limits)
        found += [*_sizes(formulation, solution.sizes, of_sizes), *_rules(formulation, -of_labels[:named_count])]
        found += _ac_limits(ac_limits, -of_labels[named_count:])
    if prices and formulation.grid:
        found += _dc_branches(formulation, solution, prices)
    return [limit for limit in found if limit.shadow_price > LEAST_PRICE * solution.money_unit]


def _sizes(formulation: Formulation, chosen: Floats, slopes: Floats) -> Iterator[BindingLimit]:
    """Yields each capacity that lies at its minimum or maximum, with what a unit more room would save in a year."""
    for block in formulation.blocks:
        for quantity, size in block.variables.sizes.items():
            slope = slopes[size.index]
            (lower, upper) = size.bounds
            key, bound = ("max", upper) if slope < 0 else ("min", lower)
            is_at_bound = abs(chosen[size.index] - bound) <= NEAR_BOUND * bound < np.inf
            if bound > 0 and lower < upper and is_at_bound and abs(slope) > LEAST_PRICE * size.annual_unit_cost:
                yield BindingLimit(
                    kind=plan_pb2.BINDING_KIND_SIZE,
                    name=f"{block.kind}.{block.name}.{quantity}.{key}",
                    limit=getattr(size.terms, key),
                    shadow_price=abs(slope),
                    unit=size.unit or UNITS[quantity.rpartition("_")[2]],
                )


def _rules(formulation: Formulation, savings: Floats) -> Iterator[BindingLimit]:
    """Yields each named limit of the case's rules, with its saving as the shadow price."""
    named = list(zip(formulation.builder.named_limits, savings, strict=True))
    sides: dict[NamedLimit, float] = {}
    for own, saving in named:
        if own.name.endswith(".equal_to"):
            # An equation is two rows, and only the difference of their duals means anything.
            sides[own] = abs(saving - sides[own]) if own in sides else saving
    for (name, value, unit, scale), saving in [*(one for one in named if one[0] not in sides), *sides.items()]:
        limit = value if np.isfinite(value) else None
        yield BindingLimit(
            kind=plan_pb2.BINDING_KIND_RULE, name=name, limit=limit, shadow_price=saving / scale, unit=unit
        )


def _ac_limits(limits: Sequence[LinearLimit], savings: Floats) -> Iterator[BindingLimit]:
    """Yields the AC limits on voltage and loading, with the shadow prices of each element's rows summed.

    Their rows are in MW at the asset that moves the limit most.
    """
    totals: dict[tuple[plan_pb2.BindingKind.ValueType, str], float] = defaultdict(float)
    for limit, saving in zip(limits, savings, strict=True):
        if limit.kind in AC_KINDS:
            totals[AC_KINDS[limit.kind], limit.element] += saving
    for (kind, name), saving in totals.items():
        yield BindingLimit(kind=kind, name=name, shadow_price=saving, unit="MW")


def _dc_branches(formulation: Formulation, solution: Solution, prices: Prices) -> Iterator[BindingLimit]:
    """Yields each branch's rating in a DC flow, with its shadow price per MW and year.

    The difference in nodal price across a branch is its own shadow price plus the duals of the loops through it.
    Branches with room have no shadow price, which gives those duals by least squares.
    """
    grid = formulation.grid
    years = formulation.years
    assert grid is not None
    if not grid.branches:
        return
    limits_mw = np.array(grid.limits_mw(solution.sizes))
    by_bus = prices.power_per_mwh
    flows_mw = np.array([solution.values[flow.columns] for flow in grid.flows_mw])
    spreads = np.array([by_bus[branch.to_bus] - by_bus[branch.from_bus] for branch in grid.branches])
    is_full = np.abs(flows_mw) >= (1 - AT_LIMIT) * limits_mw[:, None]
    loops = loops_of(grid.branches)
    reactances = np.zeros((len(grid.branches), len(loops)))
    for column, loop in enumerate(loops):
        for place, sign in loop.items():
            reactances[place, column] = sign * (grid.branches[place].reactance_pu or 0)
    patterns, pattern_of_step = np.unique(is_full, axis=1, return_inverse=True)
    for index, full in enumerate(patterns.T):
        if loops and full.any() and not full.all():
            steps = np.flatnonzero(pattern_of_step == index)
            spreads[:, steps] -= reactances @ np.linalg.lstsq(reactances[~full], spreads[~full][:, steps])[0]
    savings = np.sign(flows_mw) * spreads
    savings = np.where(is_full & (savings > LEAST_PRICE_PER_MWH * solution.money_unit), savings, 0.0)
    for branch, limit_mw, own in zip(grid.branches, limits_mw, savings, strict=True):
        saving = float(years.weights @ years.sums(own))
        yield BindingLimit(
            kind=plan_pb2.BINDING_KIND_BRANCH, name=branch.name, limit=limit_mw, shadow_price=saving, unit="MW"
        )
