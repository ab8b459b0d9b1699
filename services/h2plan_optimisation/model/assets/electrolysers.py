"""Models an electrolyser, whose output is a concave, piecewise linear function of its input.

0 <= input[k, t] <= width[k] power_mw
power[t] = -sum over k of input[k, t] - auxiliary hydrogen[t] - what its units take to start, stop and stand by
hydrogen[t] = sum over k of kg_per_mwh[k] input[k, t]

The first segment runs from zero to the most efficient load. Below that load, some stacks stand still or all run for
part of the step, so the efficiency stays at its best.
"""

from itertools import pairwise

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_api.v1.assets_pb2 import Electrolyser
from h2plan_api.v1.plan_pb2 import BOOK_POWER_MWH, ROLE_SINK, ROLE_SOURCE
from h2plan_optimisation.model.asset_parts import count_running_hours, exchange, require_least_load
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import ELECTRICITY, HYDROGEN
from h2plan_optimisation.model.constraints.ramps import has_ramps, limit_ramps
from h2plan_optimisation.model.terms import Flow, Term
from h2plan_optimisation.model.unit_commitment import add_units

ROLES = AssetRole.ELECTROLYSIS
OFF_CURVE_KG_PER_H = 1e-4


def add(block: Block, electrolyser: Electrolyser) -> None:
    """Adds an electrolyser's size, an input for each segment of its curve, its hydrogen and its by-products.

    It also adds any least load, units and ramp limits.
    """
    power_mw = block.variables.add_size("power_mw")
    points = [(point.load, 1000 * point.load / point.kwh_per_kg) for point in electrolyser.part_load]
    curve = _upper_hull([(0.0, 0.0), *sorted(points), (1.0, 1000 / electrolyser.kwh_per_kg)])
    price_per_kg = block.time.series(electrolyser.variable_cost_per_kg)
    outputs = []
    for index, ((low, low_kg_per_h), (high, high_kg_per_h)) in enumerate(pairwise(curve)):
        segment_mw = block.variables.add(f"input_{index + 1}_mw" if index else "input_mw", power_mw, high - low)
        outputs.append(Term(segment_mw, (high_kg_per_h - low_kg_per_h) / (high - low)))
        block.costs.add("running", segment_mw, outputs[-1].factor * price_per_kg)
        # While power is free, nothing else makes the better segment run first.
        segment_mw.avoided_with = segment_mw if index else None
    input_mw = Flow(*(Term(term.variable) for term in outputs))
    output_kg_per_h = Flow(*outputs)
    auxiliary_mwh_per_kg = electrolyser.auxiliary_kwh_per_kg / 1000
    block.balances.rated_load_mw = input_mw
    drawn_mw = Flow(*(Term(term.variable, 1 + auxiliary_mwh_per_kg * term.factor) for term in outputs))
    block.reports.add_entry(BOOK_POWER_MWH, "electrolysis", input_mw.times(-1))
    if auxiliary_mwh_per_kg:
        block.reports.add_entry(BOOK_POWER_MWH, "auxiliaries", output_kg_per_h.times(-auxiliary_mwh_per_kg))
    require_least_load(block, input_mw, power_mw, "MWh")
    drawn_mw = Flow.total([drawn_mw, add_units(block, [term.variable for term in outputs], "MWh")])
    if has_ramps(block):
        load_mw = block.variables.add("load_mw", power_mw)
        block.constraints.require_equal(input_mw, Flow(Term(load_mw)))
        block.reports.add_series(load_mw.name, load_mw)
        limit_ramps(block, load_mw)
    block.balances.inject(ELECTRICITY, ROLE_SINK, drawn_mw.times(-1))
    block.balances.inject(HYDROGEN, ROLE_SOURCE, output_kg_per_h)
    exchange(block, output_kg_per_h, electrolyser.inputs, electrolyser.by_products)
    count_running_hours(block, input_mw)
    block.reports.totals["full_load_hours"] = lambda values, sizes: (
        input_mw.evaluate(values) / (sizes[power_mw.index] or np.inf)
    )

    def off_curve(values: Floats, sizes: Floats) -> str:
        """Returns a warning if it makes less hydrogen than its curve gives for its input, or else an empty string."""
        loads_mw, yields_kg_per_h = np.array(curve).T * sizes[power_mw.index]
        lost = np.interp(input_mw.evaluate(values), loads_mw, yields_kg_per_h) - output_kg_per_h.evaluate(values)
        if units := block.constraints.units:
            # The curve is that of all units together.
            lost *= units.are_all_producing(values, sizes)
        if not (steps := lost > OFF_CURVE_KG_PER_H).any():
            return ""
        return f"{block.name} runs below its efficiency curve {block.time.when(steps)}, as burning power pays there."

    block.reports.checks.append(off_curve)
    if skipped := [f"{load:g}" for load, kg_per_h in points if kg_per_h < np.interp(load, *np.array(curve).T) - 1e-9]:
        block.reports.warnings.append(
            f"{block.name} is taken to avoid its poor efficiency at a load of {', '.join(skipped)} by switching "
            "stacks on and off."
        )


def _upper_hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Returns the corners of the upper concave hull of points that are sorted by their first value."""
    hull = points[:1]
    while hull[-1] != points[-1]:
        x, y = hull[-1]
        # Of equally steep points, the furthest.
        hull.append(max((one for one in reversed(points) if one[0] > x), key=lambda one: (one[1] - y) / (one[0] - x)))
    return hull
