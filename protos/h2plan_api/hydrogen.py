"""Defines what the services share about hydrogen: where it can flow, who takes it, and the parts of its LCOH."""

import math
from typing import Any

from h2plan_api.cases import assets, largest_size
from h2plan_api.conversions import Conversions
from h2plan_api.life.stages import stage_cases
from h2plan_api.nodes import hydrogen_node_names
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.economics_pb2 import Hydrogen

# The lists of assets that take delivery of hydrogen.
OFFTAKER_KINDS = ("hydrogen_demands", "hydrogen_sales")
# Stand for an asset's name in a trace. No asset's name can start with a bracket.
STOCK, FUEL_CELLS = "(stock)", "(fuel cells)"
# The share of an LCOH by which optimality gaps may move it before that is shown.
LCOH_TOLERANCE = 0.005
# So that an LCOH of zero is not uncertain by rounding alone.
LEAST_ERROR_PER_KG = 1e-4
# The parts of an LCOH, in the order in which they are shown.
LCOH_HEADINGS = ("electricity", "investment", "om", "stacks", "water", "compression", "storage", "delivery")
# The same for the levelised cost of another product.
PRODUCT_HEADINGS = ("hydrogen", "electricity", "conversion", "storage", "other_inputs", "by_products")


def is_uncertain(hydrogen: Hydrogen) -> bool:
    """Returns whether optimality gaps may have moved the LCOH by more than the tolerance."""
    return hydrogen.lcoh_error_per_kg > max(LCOH_TOLERANCE * abs(hydrogen.lcoh_per_kg), LEAST_ERROR_PER_KG)


def offtakers(case: Case) -> list[Any]:
    """Returns the enabled hydrogen demands and sales."""
    return [asset for kind, asset in assets(case) if kind in OFFTAKER_KINDS]


def delivers_hydrogen(case: Case) -> bool:
    """Returns whether a demand, a buyer or a converter takes hydrogen, so that the case can have an LCOH."""
    return any(offtakers(system) or Conversions(system).offtakers for system in stage_cases(case))


def reach_kg_per_h(case: Case, start: str) -> dict[str, float]:
    """Returns the greatest flow along one path from `start` to each node that it can reach, in kg/h.

    This is the widest-path problem, with each pipeline, compressor and converter between hydrogen nodes at its largest
    size. The flow from `start` to itself is infinite.
    """
    links = []
    for _, asset in assets(case):
        if hasattr(asset, "from_node"):
            limit = largest_size(asset.flow_kg_per_h) if asset.HasField("flow_kg_per_h") else math.inf
            links.append((asset.from_node, asset.to_node, limit))
            if not getattr(asset, "one_way", True):
                links.append((asset.to_node, asset.from_node, limit))
    for converter in Conversions(case).processors:
        size = largest_size(converter.size_per_h)
        links += [
            (here, there, size * kg)
            for here in set(converter.inputs).intersection(hydrogen_node_names(case))
            for there, kg in converter.outputs.items()
            if there in hydrogen_node_names(case)
        ]
    reach, has_grown = {start: math.inf}, True
    while has_grown:
        has_grown = False
        for here, there, limit in links:
            if (flow := min(reach.get(here, 0), limit)) > reach.get(there, 0):
                reach[there], has_grown = flow, True
    return reach
