"""Checks the rules of one asset that span several fields."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from h2plan_api.cases import LOSSES_NAME, STORES, capacities, largest_size, node_pressure_bar
from h2plan_api.commitment import has_units
from h2plan_api.field_rules import is_enabled
from h2plan_api.markets import market_problems
from h2plan_api.problems import Problem
from h2plan_api.time.series import resolve
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1 import assets_pb2 as kinds
from h2plan_api.v1.assets_pb2 import Capacity, GridConnection
from h2plan_api.v1.carriers_pb2 import Converter, Demand, Purchase, Sale
from h2plan_api.v1.case_pb2 import GRID_CHECK_MODE_ENFORCE, Case
from h2plan_api.v1.markets_pb2 import PowerMarket
from h2plan_api.v1.network_pb2 import FLOW_DC
from h2plan_api.validation import flexibility
from h2plan_api.validation.carriers import converter_problems, exchange_problems
from h2plan_api.validation.connections import connection_problems, link_problems, ppa_problems

# Each of these kinds needs one of these fields.
ONE_NEEDED = {
    kinds.Renewable: ("availability", "pv", "wind"),
    kinds.HydrogenDemand: ("demand_kg_per_h", "min_kg_per_year", "heating", "refuelling"),
    Demand: ("demand_per_h", "min_per_year"),
}
COUNT_RUNNING_HOURS = (kinds.Electrolyser, kinds.FuelCell, kinds.Generator)
# The capacities that may be `.inf`.
MAY_BE_UNLIMITED = (
    "flow_kg_per_h",
    "flow_per_h",
    "charge_kg_per_h",
    "discharge_kg_per_h",
    "charge_per_h",
    "discharge_per_h",
)


def asset_problems(case: Case, kind: str, asset: Any, timeline: Timeline) -> Iterator[Problem]:
    """Yields the problems of an asset and its capacities. Each single field must already be valid."""
    path = f"{kind}.{asset.name}"
    if asset.name == LOSSES_NAME:
        yield Problem(f"{path}.name", "this name is kept for the AC losses")
    if case.hydrogen_nodes and getattr(asset, "hydrogen_node", None) == "":
        yield Problem(f"{path}.hydrogen_node", "is missing; the case has several")
    if (needed := ONE_NEEDED.get(type(asset))) and not any(map(asset.HasField, needed)):
        yield Problem(path, f"needs {' or '.join(f'`{name}`' for name in needed)}")
    for quantity, capacity in capacities(asset):
        yield from _capacity_problems(case, asset, quantity, f"{path}.{quantity}")
        yield from _life_problems(case, asset, capacity, f"{path}.{quantity}")
    if has_units(asset):
        yield from flexibility.unit_problems(asset, timeline, path)
    if hasattr(asset, "min_load"):
        yield from flexibility.least_load_problems(asset, timeline, path)
    if kind in STORES and hasattr(asset, f"initial_{STORES[kind][1]}"):
        yield from flexibility.level_problems(kind, asset, timeline, path)
    yield from _own_problems(case, asset, timeline, path)


def _own_problems(case: Case, asset: Any, timeline: Timeline, path: str) -> Iterator[Problem]:
    """Yields the problems that only this kind of asset can have."""
    match asset:
        case GridConnection():
            yield from connection_problems(case, asset, timeline, path)
        case kinds.Ppa():
            yield from ppa_problems(case, asset, path)
        case kinds.Link():
            yield from link_problems(case, asset, path)
        case kinds.Load() if asset.HasField("shift"):
            yield from flexibility.shift_problems(asset, timeline, path)
        case kinds.HydrogenDemand():
            yield from _hydrogen_demand_problems(asset, timeline, path)
        case Demand():
            yield from flexibility.demand_problems(asset, "", timeline, path)
        case Converter():
            yield from converter_problems(asset, path)
        case Purchase() | Sale() if asset.HasField("availability") and asset.flow_per_h.fixed == np.inf:
            yield Problem(f"{path}.availability", "needs a finite `flow_per_h`")
        case kinds.Electrolyser():
            repeats = [load for load, count in Counter(point.load for point in asset.part_load).items() if count > 1]
            yield from (Problem(f"{path}.part_load", f"has two points at a load of {load:g}") for load in repeats)
            yield from exchange_problems(asset, "by_products", path)
        case PowerMarket():
            yield from market_problems(case, asset, timeline, path)
        case kinds.HydrogenStore() if asset.min_pressure_bar:
            if asset.min_pressure_bar >= (asset.pressure_bar or node_pressure_bar(case, asset.hydrogen_node)):
                yield Problem(f"{path}.min_pressure_bar", "needs a higher `pressure_bar`, here or on its node")
        case kinds.Compressor():
            yield from _compressor_problems(case, asset, path)
        case kinds.Pipeline():
            yield from _pipeline_problems(case, asset, path)
        case kinds.HydroPlant():
            yield from _hydro_problems(asset, timeline, path)
        case kinds.LineReinforcement():
            yield from _reinforcement_problems(case, asset, path)


def _capacity_problems(case: Case, asset: Any, quantity: str, path: str) -> Iterator[Problem]:
    capacity: Capacity = getattr(asset, quantity)
    has_cost = capacity.HasField("annual_cost") or capacity.HasField("capex") or capacity.HasField("fixed_om")
    largest = capacity.max if capacity.HasField("max") else np.inf
    # A PPA is paid by the MWh.
    if not has_cost and not capacity.HasField("fixed") and not isinstance(asset, kinds.Ppa):
        yield Problem(path, "needs a size, or a cost (`annual_cost` or `capex`) so that the study can size it")
    if capacity.fixed == np.inf and (
        has_cost or not (isinstance(asset, GridConnection) or quantity in MAY_BE_UNLIMITED)
    ):
        yield Problem(path, "only a grid connection or a flow with no capacity cost is unlimited")
    if capacity.HasField("capex") and not case.finance.HasField("discount_rate"):
        yield Problem(f"{path}.capex", "needs `finance.discount_rate`")
    if capacity.min > largest:
        yield Problem(f"{path}.min", f"is above max, {largest:g}")
    elif capacity.unit_size and np.ceil(capacity.min / capacity.unit_size - 1e-9) > largest / capacity.unit_size + 1e-9:
        yield Problem(f"{path}.unit_size", "no whole number of units lies between min and max")


def _life_problems(case: Case, asset: Any, capacity: Capacity, path: str) -> Iterator[Problem]:
    """Yields the problems of a capacity's replacements and salvage value."""
    part, project_years = capacity.replacement, case.finance.project_years
    if not project_years:
        given = [name for name in ("replacement", "salvage_value") if capacity.HasField(name)]
        yield from (Problem(f"{path}.{name}", "needs `finance.project_years`") for name in given)
        return
    if capacity.salvage_value > capacity.capex:
        yield Problem(f"{path}.salvage_value", f"is above the capex, {capacity.capex:g}")
    if capacity.HasField("replacement") and not (part.years or part.every_years or part.running_hours):
        yield Problem(f"{path}.replacement", "needs `years`, `every_years` or `running_hours`")
    if max(part.years, default=0) > project_years:
        yield Problem(f"{path}.replacement.years", f"are counted from 1, and the project ends in year {project_years}")
    if part.running_hours and not isinstance(asset, COUNT_RUNNING_HOURS):
        yield Problem(f"{path}.replacement.running_hours", "is for electrolysers, fuel cells and generators")


def _hydrogen_demand_problems(demand: kinds.HydrogenDemand, timeline: Timeline, path: str) -> Iterator[Problem]:
    has_series = demand.HasField("demand_kg_per_h") or demand.HasField("heating") or demand.HasField("refuelling")
    if demand.HasField("shed_cost_per_kg") and not has_series:
        yield Problem(f"{path}.shed_cost_per_kg", "needs a demand for each step beside it")
    yield from flexibility.demand_problems(demand, "_kg", timeline, path)


def _compressor_problems(case: Case, compressor: kinds.Compressor, path: str) -> Iterator[Problem]:
    ends = compressor.from_node, compressor.to_node
    if ends[0] == ends[1]:
        yield Problem(f"{path}.to_node", "is the same node as from_node")
    elif not compressor.HasField("kwh_per_kg") and not all(node_pressure_bar(case, node) for node in ends):
        yield Problem(path, "needs `kwh_per_kg`, or a `pressure_bar` on both of its nodes")


def _pipeline_problems(case: Case, pipeline: kinds.Pipeline, path: str) -> Iterator[Problem]:
    from_bar, to_bar = (node_pressure_bar(case, node) for node in (pipeline.from_node, pipeline.to_node))
    if pipeline.from_node == pipeline.to_node:
        yield Problem(f"{path}.to_node", "is the same node as from_node")
    elif from_bar and to_bar and (to_bar > from_bar or (to_bar < from_bar and not pipeline.one_way)):
        low_bar, high_bar = sorted((from_bar, to_bar))
        yield Problem(path, f"would lift hydrogen from {low_bar:g} to {high_bar:g} bar; use `one_way` or a compressor")


def _hydro_problems(plant: kinds.HydroPlant, timeline: Timeline, path: str) -> Iterator[Problem]:
    least_mw, rating = resolve(plant.min_output_mw, timeline), plant.power_mw
    largest_mw = largest_size(rating)
    if least_mw.max() > largest_mw:
        when = timeline.stamp(int((least_mw > largest_mw).argmax()))
        yield Problem(f"{path}.min_output_mw", f"is above its {largest_mw:g} MW at {when}")


def _reinforcement_problems(case: Case, reinforcement: kinds.LineReinforcement, path: str) -> Iterator[Problem]:
    line = next(line for line in case.network.lines if line.name == reinforcement.line)
    if case.network.flow != FLOW_DC:
        yield Problem(path, "needs `network.flow: dc`")
    if not (is_enabled(line) and line.HasField("rating_mva")):
        yield Problem(f"{path}.line", f"{line.name} must be enabled and have a `rating_mva`")
    if case.sizing.grid_check == GRID_CHECK_MODE_ENFORCE and not reinforcement.rating_mw.HasField("fixed"):
        yield Problem(
            f"{path}.rating_mw",
            "cannot be sized with `grid_check: enforce`, which takes ratings as given; use `report`, or fix it",
        )
