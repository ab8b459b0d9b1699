"""Refuses converters that, alone or in a loop, make something from nothing.

Each test is a linear programme that seeks the mix of activities whose surplus is worth most, beyond what it takes from
outside. The tests differ in what a surplus is worth, and in what may be taken.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from h2plan_api.cases import assets
from h2plan_api.nodes import HIGHER_HEATING_MWH_PER_KG, MWH_PER_UNIT, hydrogen_node_names
from h2plan_api.problems import Problem
from h2plan_api.v1.case_pb2 import Case

# All buses are one carrier here, and so are all hydrogen nodes. No node's name can start with a bracket.
ELECTRICITY, HYDROGEN = "(electricity)", "(hydrogen)"
# A mix that gains less than this share of its turnover only has rounded figures.
LEAST_GAIN = 1e-7
# In MWh for each kg: the least that hydrogen is taken to hold and the most, and the most that any other fuel holds.
LEAST_HYDROGEN_MWH, MOST_HYDROGEN_MWH, MOST_FUEL_MWH = 0.033, HIGHER_HEATING_MWH_PER_KG, 0.0155
# The most kg of fuel in one of each other unit.
KG_PER_UNIT = {"t": 1000.0, "kg": 1.0, "m3": 1000.0, "l": 1.0, "Nm3": 3.0}
# An amount of each carrier. In a recipe, it is what one unit of activity gives, and what that takes is negative.
Amounts = dict[str, float]


def loop_problems(case: Case) -> Iterator[Problem]:
    """Yields a problem if some converters, electrolysers and fuel cells together give more than they can."""
    if not case.converters:
        return
    recipes = dict(_recipes(case))
    any_surplus = {carrier: 1.0 for recipe in recipes.values() for carrier in recipe}
    matter = {HYDROGEN: 1.0} | {node.name: 1.0 for node in case.nodes if node.unit not in MWH_PER_UNIT}
    # Matter may come from the air, as nitrogen does, but only where a converter takes nothing else.
    of_matter = {path: recipe for path, recipe in recipes.items() if any(recipe.get(one, 0) < 0 for one in matter)}
    makes_energy = any(
        path.startswith("converters.") and max(recipe.get(HYDROGEN, 0), recipe.get(ELECTRICITY, 0)) > 0
        for path, recipe in recipes.items()
    )
    tests: list[tuple[dict[str, Amounts], Amounts, Amounts]] = [
        (_self_fed(recipes, set()), any_surplus, {}),
        (_self_fed(of_matter, {ELECTRICITY}), matter, {ELECTRICITY: 0.0}),
        (recipes if makes_energy else {}, {HYDROGEN: LEAST_HYDROGEN_MWH, ELECTRICITY: 1.0}, _most_mwh(case, recipes)),
    ]
    for own, worth, supply_cost in tests:
        if any(path.startswith("converters.") for path in own) and (problem := _gain(own, worth, supply_cost)):
            yield problem
            return


def _recipes(case: Case) -> Iterator[tuple[str, Amounts]]:
    """Yields the path and the recipe of each asset that turns one carrier into another, at its best efficiency."""
    hydrogen = hydrogen_node_names(case)
    for kind, asset in assets(case):
        recipe: Amounts = defaultdict(float)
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
        if amounts := {carrier: amount for carrier, amount in recipe.items() if amount}:
            yield f"{kind}.{asset.name}", amounts


def _self_fed(recipes: dict[str, Amounts], supplied: set[str]) -> dict[str, Amounts]:
    """Returns the recipes that could run on what the others give and what is supplied. Most cases have none."""
    while True:
        given = supplied | {carrier for recipe in recipes.values() for carrier, amount in recipe.items() if amount > 0}
        fed = {
            path: recipe
            for path, recipe in recipes.items()
            if all(amount > 0 or carrier in given for carrier, amount in recipe.items())
        }
        if len(fed) == len(recipes):
            return fed
        recipes = fed


def _most_mwh(case: Case, recipes: dict[str, Amounts]) -> Amounts:
    """Returns the most energy that one unit of each carrier could hold."""
    # A node may hold hydrogen itself, as a liquid, unless it is only ever fed in beside hydrogen.
    without_hydrogen = [recipe for recipe in recipes.values() if recipe.get(HYDROGEN, 0) >= 0]
    most = {ELECTRICITY: 1.0, HYDROGEN: MOST_HYDROGEN_MWH}
    for node in case.nodes:
        may_be_hydrogen = any(recipe.get(node.name, 0) < 0 for recipe in without_hydrogen)
        mwh_per_kg = MOST_HYDROGEN_MWH if may_be_hydrogen else MOST_FUEL_MWH
        most[node.name] = MWH_PER_UNIT.get(node.unit) or KG_PER_UNIT[node.unit] * mwh_per_kg
    return most


def _gain(recipes: dict[str, Amounts], worth: Amounts, supply_cost: Amounts) -> Problem | None:
    """Returns a problem that names the most gainful mix of activities, if any gains and has a converter in it.

    Only the carriers in `supply_cost` may come from outside.
    """
    from scipy.optimize import linprog

    carriers = sorted({carrier for recipe in recipes.values() for carrier in recipe})
    gives = np.array([[recipe.get(carrier, 0.0) for recipe in recipes.values()] for carrier in carriers])
    units = np.abs(gives).max(axis=1)
    gives /= units[:, None]
    gives /= np.abs(gives).max(axis=0)
    prices = np.array([[own.get(carrier, 0.0) for carrier in carriers] for own in (worth, supply_cost)])
    # With no cost to weigh them against, all surpluses count alike, whatever their unit.
    prices *= units if prices[1].any() else 1
    # The columns are the activities, the surpluses and the supplies. The first sum to 1, so the answer is one loop.
    same, count = np.eye(len(carriers)), len(recipes)
    found = linprog(
        np.concatenate([np.zeros(count), -prices[0], prices[1]]) / (prices[0].max() or 1),
        A_ub=[np.append(np.ones(count), np.zeros(2 * len(carriers)))],
        b_ub=[1],
        A_eq=np.hstack([gives, -same, same]),
        b_eq=np.zeros(len(carriers)),
        bounds=[(0, None)] * (count + len(carriers)) + [(0, None if one in supply_cost else 0) for one in carriers],
    )
    activities, surpluses, _ = np.split(np.asarray(found.x), [count, count + len(carriers)])
    running = [path for path, activity in zip(recipes, activities, strict=True) if activity > 0]
    converters = [path for path in running if path.startswith("converters.")]
    if -float(found.fun or 0) <= LEAST_GAIN or not converters:
        return None
    gained = [one for one, amount in zip(carriers, surpluses * prices[0], strict=True) if amount > 0]
    what = " and ".join(one.strip("()") if one in (ELECTRICITY, HYDROGEN) else one for one in gained)
    names = ", ".join(path.partition(".")[2] for path in running)
    fault = f"the loop of {names} makes {what} from nothing"
    if len(running) == 1:
        fault = f"makes more {what} than its inputs have energy for"
    return Problem(converters[0], f"{fault}; check the amounts against each node's unit")
