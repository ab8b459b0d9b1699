"""Checks a case's nodes and converters: their units, and what each takes and gives."""

import re
from collections.abc import Iterator
from typing import Any

from h2plan_api.cases import assets
from h2plan_api.field_rules import is_enabled
from h2plan_api.nodes import NODE_UNITS, ONLY_HYDROGEN_NODE, hydrogen_node_names
from h2plan_api.problems import Problem
from h2plan_api.time.series import resolve
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.carriers_pb2 import Converter
from h2plan_api.v1.case_pb2 import Case

# For each list that takes a node: the list that does the same for hydrogen.
FOR_HYDROGEN = {
    "stores": "hydrogen_stores",
    "demands": "hydrogen_demands",
    "purchases": "hydrogen_imports",
    "sales": "hydrogen_sales",
}
CO2_NAME = re.compile(r"co2|co₂|carbon|captured", re.IGNORECASE)


def node_problems(case: Case) -> Iterator[Problem]:
    """Yields a problem for each unknown unit, and for each asset that names a node of the wrong sort."""
    units = {node.name: node.unit for node in case.nodes}
    for node in case.nodes:
        if node.unit and node.unit not in NODE_UNITS:
            yield Problem(f"nodes.{node.name}.unit", f"must be one of {', '.join(NODE_UNITS)}, not {node.unit[:80]!r}")
        if node.name == ONLY_HYDROGEN_NODE:
            yield Problem(
                f"nodes.{node.name}", "belongs in `hydrogen_nodes`, where it is counted in kg and has an LCOH"
            )
    for kind, asset in assets(case):
        path = f"{kind}.{asset.name}"
        if kind in FOR_HYDROGEN and asset.node in hydrogen_node_names(case) and asset.node not in units:
            yield Problem(f"{path}.node", f"{asset.node} is a hydrogen node; list this under `{FOR_HYDROGEN[kind]}`")
        for key in ("hydrogen_node", "from_node", "to_node"):
            if (name := getattr(asset, key, "")) in units and name not in hydrogen_node_names(case):
                yield Problem(f"{path}.{key}", f"{name} is a node in {units[name]}, and this needs hydrogen in kg")


def vent_problems(case: Case, timeline: Timeline) -> Iterator[Problem]:
    """Yields a problem for each node of captured CO2 that may vent, as what is vented counts as no emission."""
    # CO2 that a converter makes alone comes from the air, and may go back there.
    capturing = [one for one in filter(is_enabled, case.converters) if len(one.outputs) > 1 or one.electricity_mwh < 0]
    made = {name for one in capturing for name in one.outputs}
    fees = {one.node for one in filter(is_enabled, case.sales) if resolve(one.price, timeline).max() < 0}
    for node in case.nodes:
        if (
            node.may_vent
            and node.name in made
            and node.unit in ("t", "kg")
            and (CO2_NAME.search(node.name) or node.name in fees)
        ):
            yield Problem(
                f"nodes.{node.name}.may_vent",
                "would release it for nothing and count no emission; to let CO2 escape, add a converter that has it "
                "in `co2_kg` in place of `outputs`",
            )


def exchange_problems(asset: Any, gives: str, path: str) -> Iterator[Problem]:
    """Yields a problem for each node that is both among an asset's `inputs` and in the map named `gives`."""
    for name in sorted(set(asset.inputs) & set(getattr(asset, gives))):
        yield Problem(f"{path}.{gives}", f"{name} is among the inputs too; give only the difference")


def converter_problems(converter: Converter, path: str) -> Iterator[Problem]:
    """Yields the problems of what one converter takes and gives."""
    yield from exchange_problems(converter, "outputs", path)
    if not converter.inputs and converter.electricity_mwh <= 0:
        fault = "makes something from nothing; give `inputs` or `electricity_mwh`, or list it under `purchases`"
        yield Problem(path, fault)
    if not converter.outputs and converter.electricity_mwh >= 0:
        yield Problem(path, "makes nothing; give `outputs`, or list it under `sales` with a negative price")
    if converter.electricity_mwh < 0 and converter.units.standby_mw_per_size:
        yield Problem(f"{path}.units.standby_mw_per_size", "must be 0 in a converter that makes electricity")
