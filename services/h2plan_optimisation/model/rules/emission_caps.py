"""Caps on CO2. Each sum is over a year, or over the mean year.

sum of emitted[t] <= max_tonnes_per_year
sum of (emitted[t] - exported[t]) <= max_kg_per_mwh sum of power used[t]
sum of (emitted[t] - exported[t]) <= max_kg_per_kg sum of hydrogen delivered[t]

Export is taken to carry the CO2 of the cleanest source. Its true mix is not linear, and is never cleaner. Intensity is
on power used, not on power supplied, as burning clean power in a battery would otherwise ease the cap. Bought
hydrogen counts in the first and the last.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from h2plan_api.series import Floats
from h2plan_api.v1.case_pb2 import Emissions
from h2plan_api.v1.plan_pb2 import ROLE_SINK, ROLE_SOURCE
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.terms import Flow, Term

KG_PER_TONNE = 1000
FAULT = "is exceeded by {amount} of CO2 a year"


def add(new_rule: Callable[[str], Block], blocks: Sequence[Block], caps: Emissions) -> None:
    emitted = Flow(*(Term(*block.emission) for block in blocks if block.emission))
    if not emitted.terms:
        return
    exported = Flow.total(_exported(blocks)).times(-1)
    of_power = Flow(*(Term(*block.emission) for block in blocks if block.emission and block.power_mw))
    drawn_mw = Flow.total(block.power_mw for block in blocks if block.power_mw and block.electric_role == ROLE_SINK)
    drawn_kg_per_h = Flow.total(
        flow for block in blocks if block.kind == "hydrogen_demands" for flow in block.hydrogen_kg_per_h.values()
    )
    sold = [
        flow.times(1 - block.asset.leakage)
        for block in blocks
        if block.kind == "hydrogen_sales"
        for flow in block.hydrogen_kg_per_h.values()
    ]
    drawn_kg_per_h = Flow.total([drawn_kg_per_h, *sold])
    limits = {
        "max_tonnes_per_year": (emitted, caps.max_tonnes_per_year),
        "max_kg_per_mwh": (Flow.total([of_power, exported, drawn_mw.times(caps.max_kg_per_mwh / KG_PER_TONNE)]), 0),
        "max_kg_per_kg": (Flow.total([emitted, exported, drawn_kg_per_h.times(caps.max_kg_per_kg / KG_PER_TONNE)]), 0),
    }
    for field, _ in caps.ListFields():
        if field.name in limits and limits[field.name][0].terms:
            new_rule(f"emissions.{field.name}").yearly_limit(*limits[field.name], "t", FAULT, caps.in_each_year)


def _exported(blocks: Sequence[Block]) -> list[Flow]:
    """The tonnes per hour that each connection's export carries away, which it also reports."""
    sources = [
        block
        for block in blocks
        if (block.electric_role == ROLE_SOURCE and not block.hydrogen_role)
        or (block.kind == "grid_connections" and block.asset.HasField("import_mw"))
    ]
    if not sources:
        return []
    cleanest = np.min([block.emission[1] if block.emission else np.zeros(block.timeline.count) for block in sources], 0)
    flows = []
    for block in blocks:
        if block.kind in ("grid_connections", "power_markets") and block.power_mw and block.asset.HasField("export_mw"):
            flows.append(Flow(Term(block.power_mw.terms[-1].variable, cleanest)))
            block.tallies["exported_co2_tonnes"] = partial(_evaluate, flows[-1])
    return flows


def _evaluate(flow: Flow, values: Floats, _: Floats) -> Floats:
    return flow.evaluate(values)
