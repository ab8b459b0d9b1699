"""Maps global constraints, and the limits on a generator's sum, to a CO2 cap and to a case's own limits."""

import math
import re
from collections.abc import Mapping

import numpy as np

from h2plan_files.reading.pypsa.components import Component
from h2plan_files.reading.pypsa.draft import Draft
from h2plan_files.reading.pypsa.one_ports import stated_co2

Components = Mapping[str, list[Component]]
Terms = dict[str, float]
SENSES = {"<=": "at_most", ">=": "at_least", "==": "equal_to", "=": "equal_to"}
CYCLIC = {"StorageUnit": "cyclic_state_of_charge", "Store": "e_cyclic"}
BRANCH_WEIGHTS = {"transmission_volume_expansion_limit": "length", "transmission_expansion_cost_limit": "capital_cost"}
CO2 = "co2_emissions"


def carrier_factors(components: Components, attribute: str) -> dict[str, float]:
    """Returns each carrier's value of an attribute, such as its CO2 for a MWh of fuel, where that is not zero."""
    values = {carrier.name: carrier[attribute] for carrier in components["Carrier"] if attribute in carrier}
    return {name: value for name, value in values.items() if value}


def co2_cap(components: Components) -> Component | None:
    """Returns the first constraint that is a plain cap on CO2, if the assets' emission factors can state all of it."""
    factors = carrier_factors(components, CO2)
    stated = [stated_co2(one, factors.get(one["carrier"], 0)) for one in components["Generator"]]
    if None in stated or not any(stated):
        return None
    for one in components["GlobalConstraint"]:
        if (one["type"], one["carrier_attribute"], one["sense"]) == ("primary_energy", CO2, "<=") and one[
            "constant"
        ] >= 0:
            return one
    return None


def add_constraint(draft: Draft, constraint: Component, components: Components, is_co2_cap: bool) -> None:
    """Adds a global constraint. One on sums over the snapshots is scaled to a year."""
    kind, subject, scale = constraint["type"], constraint["carrier_attribute"], 1.0
    if constraint["sense"] not in SENSES:
        constraint.abandon("sense", f"must be one of {', '.join(SENSES)}")
        return
    if kind in BRANCH_WEIGHTS:
        terms = _branch_terms(draft, subject, BRANCH_WEIGHTS[kind], components)
    elif kind == "operational_limit":
        terms, scale = _energy_terms(draft, constraint, {subject: 1.0}, components), draft.steps.energy_scale
    elif kind == "primary_energy":
        factors = carrier_factors(components, subject)
        if not any(subject in one for one in components["Carrier"]) and subject != CO2:
            constraint.refuse("carrier_attribute", "is not an attribute of the carriers")
        if not all(isinstance(value, int | float) and math.isfinite(value) for value in factors.values()):
            constraint.abandon("carrier_attribute", "must be a number for every carrier")
            return
        terms, scale = _energy_terms(draft, constraint, factors, components), draft.steps.energy_scale
    else:
        reason = "is one that PyPSA's optimize does not apply to a single period; write it under `limits` afterwards"
        constraint.abandon("type", reason)
        return
    constraint.leave("bus")
    bound = constraint["constant"] * scale
    if not terms or (bound, constraint["sense"]) in ((math.inf, "<="), (-math.inf, ">=")):
        draft.findings.leave("GlobalConstraint", f"'{constraint.name}', which limits nothing")
    elif is_co2_cap:
        draft.settings["emissions"] = {"max_tonnes_per_year": bound}
    else:
        entry = draft.add("limits", constraint, among="limits")
        entry.keys["terms"] = terms
        entry.put(SENSES[constraint["sense"]], bound, "constant")


def add_energy_limits(draft: Draft, generator: Component) -> None:
    """Adds the limits on a generator's dispatch over all snapshots."""
    for attribute, key in (("e_sum_min", "at_least"), ("e_sum_max", "at_most")):
        if generator.is_set(attribute) and generator in draft.outputs:
            entry = draft.add("limits", generator, attribute, among="limits")
            entry.keys["terms"] = draft.outputs[generator]
            entry.put(key, generator[attribute] * draft.steps.energy_scale, attribute)


def _energy_terms(draft: Draft, constraint: Component, factors: Mapping[str, float], components: Components) -> Terms:
    """Returns the terms of a sum of the generators' dispatch, or of their fuel, times a factor for each carrier."""
    counted = f"is counted by the global constraint '{constraint.name}'"
    for kind, cyclic in CYCLIC.items():
        for store in components[kind]:
            if store.peek("carrier") in factors and not store.peek(cyclic):
                store.refuse("carrier", f"{counted}, and a case cannot limit the fall in a store's level")
    terms: Terms = {}
    for generator in components["Generator"]:
        if not (factor := factors.get(generator["carrier"])):
            continue
        if constraint["type"] == "primary_energy":
            efficiency = generator["efficiency"]
            if isinstance(efficiency, np.ndarray) or efficiency <= 0:
                generator.refuse("efficiency", f"must be one number above 0, as the fuel {counted}")
                continue
            factor /= efficiency
        terms |= {total: factor * weight for total, weight in draft.outputs.get(generator, {}).items()}
    return terms


def _branch_terms(draft: Draft, listed: str, attribute: str, components: Components) -> Terms:
    """Returns the terms of a sum over the extendable lines and links that have one of the listed carriers."""
    carriers = [re.sub(r"[\[\]()]", "", carrier.strip()) for carrier in listed.split(",")]
    terms = {}
    for branch in (*components["Line"], *components["Link"]):
        if branch in draft.sizes and branch["carrier"] in carriers and branch[attribute]:
            path, factor = draft.sizes[branch]
            terms[path] = branch[attribute] / factor
    return terms
