"""Lays a case's numbers over its compiled structure."""

import numpy as np

from h2plan_api.series import Floats
from h2plan_api.timeline import HOURS_PER_YEAR
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.terms import Size
from h2plan_optimisation.solving.problem import NONE, Columns, RowSet, Sizes, SizingProblem

TYPICAL_MWH_PER_KG = 0.05
TYPICAL_BATTERY_HOURS = 4
TYPICAL_TANK_HOURS = 48


def assemble(formulation: Formulation) -> SizingProblem:
    ledger = formulation.ledger
    matrix = ledger.compiled()
    rows = RowSet(
        matrix=matrix[:, : ledger.column_count],
        on_sizes=matrix[:, ledger.column_count :],
        lower=np.concatenate([rows.lower for rows in ledger.rows]),
        upper=np.concatenate([rows.upper for rows in ledger.rows]),
        lazy_group=np.concatenate([np.where(rows.is_lazy, np.arange(len(rows.lower)), NONE) for rows in ledger.rows]),
    )
    return SizingProblem(_columns(formulation), _sizes(formulation), rows)


def _columns(formulation: Formulation) -> Columns:
    columns = Columns.free(formulation.ledger.column_count)
    for variable in formulation.ledger.variables:
        at = variable.columns
        columns.upper[at] = variable.upper
        # A shortfall weighs a little less the later it falls, so the first one is the first that cannot be avoided.
        columns.shortfall_weight[at] = variable.shortfall_weight * np.linspace(1, 0.99, len(at))
        if variable.avoided_with:
            columns.avoided_with[at] = variable.avoided_with.columns
        if variable.limit:
            columns.limit[at] = variable.limit.index
            columns.limit_factor[at] = variable.limit_factor
    for block in formulation.blocks:
        for cost in block.costs:
            columns.cost[cost.variable.columns] += cost.yearly_per_unit
    return columns


def _sizes(formulation: Formulation) -> Sizes:
    sizes = formulation.ledger.sizes
    bounds = np.array([_bounds(size) for size in sizes]).reshape(-1, 2)
    return Sizes(
        cost=np.array([size.annual_unit_cost for size in sizes]),
        lower=bounds[:, 0],
        upper=bounds[:, 1],
        unit=np.array([size.terms.unit_size for size in sizes]),
        typical=_typical_sizes(formulation),
    )


def _bounds(size: Size) -> tuple[float, float]:
    terms = size.terms
    if not size.is_sized:
        return terms.fixed, terms.fixed
    lower, upper = terms.min, terms.max if terms.HasField("max") else np.inf
    if unit := terms.unit_size:
        return unit * np.ceil(lower / unit - 1e-9), unit * np.floor(upper / unit + 1e-9)
    return lower, upper


def _typical_sizes(formulation: Formulation) -> Floats:
    """Rough magnitudes. They set the search's first point and its step, never the answer."""
    ledger = formulation.ledger
    yearly = {"MWh": 0.0, "kg": 0.0}
    for block in formulation.blocks:
        for need in block.needs:
            yearly[need.unit] += need.yearly_amount
    hydrogen_kg_per_h = formulation.hydrogen_demand_kg_per_h.mean() + yearly["kg"] / HOURS_PER_YEAR
    power_mw = formulation.power_demand_mw.mean() + hydrogen_kg_per_h * TYPICAL_MWH_PER_KG
    power_mw = max(power_mw, yearly["MWh"] / HOURS_PER_YEAR)
    if power_mw == 0:
        given = [size.terms.fixed for size in ledger.sizes if size.quantity.endswith("_mw") and size.terms.fixed]
        power_mw = min(given, default=1.0)
    hydrogen_kg_per_h = hydrogen_kg_per_h or power_mw / TYPICAL_MWH_PER_KG
    by_unit = {
        "mw": power_mw,
        "mwh": TYPICAL_BATTERY_HOURS * power_mw,
        "kg": TYPICAL_TANK_HOURS * hydrogen_kg_per_h,
    }
    return np.array([by_unit[size.quantity.rpartition("_")[2]] for size in ledger.sizes])
