"""Checks a case's nodes and converters: their units, and that nothing is made from nothing."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from h2plan_api.cases import assets
from h2plan_api.nodes import NODE_UNITS, ONLY_HYDROGEN_NODE, hydrogen_node_names
from h2plan_api.problems import Problem
from h2plan_api.v1.carriers_pb2 import Converter
from h2plan_api.v1.case_pb2 import Case

# In a loop, all buses are one carrier, and so are all hydrogen nodes. No node's name can start with a bracket.
ELECTRICITY, HYDROGEN = "(electricity)", "(hydrogen)"
# A loop that gains less than this share of its turnover only has rounded figures.
LEAST_GAIN = 1e-7
# For each list that takes a node: the list that does the same for hydrogen.
FOR_HYDROGEN = {
    "stores": "hydrogen_stores",
    "demands": "hydrogen_demands",
    "purchases": "hydrogen_imports",
    "sales": "hydrogen_sales",
}
# What one unit of activity gives of each carrier. What it takes is negative.
Recipe = dict[str, float]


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


def loop_problems(case: Case) -> Iterator[Problem]:
    """Yields a problem if some converters, electrolysers and fuel cells together give more than they take."""
    if not case.converters:
        return
    recipes = _in_loops(dict(_recipes(case)))
    if not any(path.startswith("converters.") for path in recipes):
        return
    running, gained = _free_gain(recipes)
    if converters := [path for path in running if path.startswith("converters.")]:
        names = ", ".join(path.partition(".")[2] for path in running)
        what = " and ".join(
            carrier.strip("()") if carrier in (ELECTRICITY, HYDROGEN) else carrier for carrier in gained
        )
        yield Problem(
            converters[0],
            f"the loop of {names} makes {what} from nothing; check their amounts against each node's unit",
        )


def _recipes(case: Case) -> Iterator[tuple[str, Recipe]]:
    """Yields the path and the recipe of each asset that turns one carrier into another, at its best efficiency."""
    hydrogen = hydrogen_node_names(case)
    for kind, asset in assets(case):
        recipe: Recipe = defaultdict(float)
        if kind == "converters":
            recipe[ELECTRICITY] = -asset.electricity_mwh
        elif kind == "electrolysers":
            best_kwh = min([asset.kwh_per_kg, *(point.kwh_per_kg for point in asset.part_load)])
            recipe[ELECTRICITY], recipe[HYDROGEN] = -(best_kwh + asset.auxiliary_kwh_per_kg) / 1000, 1
        elif kind == "fuel_cells":
            recipe[ELECTRICITY], recipe[HYDROGEN] = asset.kwh_per_kg / 1000, -1
        else:
            continue
        for key, sign in [("inputs", -1), ("outputs", 1), ("by_products", 1)]:
            for node, amount in getattr(asset, key, {}).items():
                recipe[HYDROGEN if node in hydrogen else node] += sign * amount
        yield f"{kind}.{asset.name}", {carrier: amount for carrier, amount in recipe.items() if amount}


def _in_loops(recipes: dict[str, Recipe]) -> dict[str, Recipe]:
    """Returns the recipes that could run on what the others give, which spares most cases a solve."""
    while True:
        given = {carrier for recipe in recipes.values() for carrier, amount in recipe.items() if amount > 0}
        fed = {
            path: recipe
            for path, recipe in recipes.items()
            if recipe and all(amount > 0 or carrier in given for carrier, amount in recipe.items())
        }
        if len(fed) == len(recipes):
            return fed
        recipes = fed


def _free_gain(recipes: dict[str, Recipe]) -> tuple[list[str], list[str]]:
    """Returns assets that together take nothing from outside and yet have a surplus, and the carriers of that surplus.

    It maximises the surplus over all mixes of their activities, as a linear programme.
    """
    from scipy.optimize import linprog

    carriers = sorted({carrier for recipe in recipes.values() for carrier in recipe})
    gives = np.array([[recipe.get(carrier, 0.0) for recipe in recipes.values()] for carrier in carriers])
    gives /= np.abs(gives).max(axis=1, keepdims=True)
    gives /= np.abs(gives).max(axis=0, keepdims=True)
    # The activities sum to at most 1, so that the answer is one loop and not all of them.
    rows, bounds = np.vstack([-gives, np.ones(len(recipes))]), np.append(np.zeros(len(carriers)), 1)
    activities = np.asarray(linprog(-gives.sum(axis=0), rows, bounds).x)
    gained = [carrier for carrier, gain in zip(carriers, gives @ activities, strict=True) if gain > LEAST_GAIN]
    return [path for path, activity in zip(recipes, activities, strict=True) if gained and activity > 0], gained
