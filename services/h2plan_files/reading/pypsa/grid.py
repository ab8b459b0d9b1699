"""Maps buses to buses, hydrogen nodes and other nodes, and lines and transformers to a DC power flow."""

import math
from collections.abc import Mapping

from h2plan_api.branches import Branch, loops_of, routes_from
from h2plan_api.nodes import NODE_UNITS
from h2plan_files.reading.pypsa.components import Component
from h2plan_files.reading.pypsa.draft import Draft, Entry, Medium, Place
from h2plan_files.reading.pypsa.findings import some
from h2plan_files.reading.pypsa.sizes import capacity, given_size, put_size

ELECTRIC_CARRIERS = ("", "ac", "dc", "electricity", "electric", "elec", "el", "power", "low voltage")
HYDROGEN_CARRIERS = ("h2", "hydrogen")
# At hydrogen's lower heating value, 120 MJ/kg or 33.33 kWh/kg.
KG_PER_MWH = 30.0
KG_PER_UNIT = {"MWh": KG_PER_MWH, "kg": 1.0, "t": 1000.0}
OTHER_SPELLINGS = {"": "MWh", "None": "MWh", "MW": "MWh", "tonne": "t", "tonnes": "t", "tCO2": "t"}
MICRO = 1e-6


def add_buses(draft: Draft, buses: list[Component], branches: list[Component], hydrogen_in_kg: bool) -> None:
    """Adds each bus as what its carrier makes it. Any bus with a line or a transformer is electric."""
    wired = {branch[end] for branch in branches for end in ("bus0", "bus1")}
    electric = {bus.name for bus in buses if bus.name in wired or bus["carrier"].lower() in ELECTRIC_CARRIERS}
    draft.has_grid = len(electric) > 1
    for bus in buses:
        if bus.name not in electric:
            draft.places[bus.name] = _add_node(draft, bus, hydrogen_in_kg)
        elif draft.has_grid:
            entry = draft.add("network.buses", bus, among="buses")
            entry.put("voltage_kv", bus["v_nom"], "v_nom")
            draft.places[bus.name] = Place(entry.name, Medium.ELECTRICITY)
        else:
            draft.places[bus.name] = Place(bus.name, Medium.ELECTRICITY)
    if draft.has_grid:
        draft.settings["sizing"] = {"grid_check": "none"}
        draft.settings["network"] = {"flow": "dc", "slack_bus": draft.lists["network.buses"][0].name}
        draft.findings.note("As in PyPSA's optimize, the power flow is linear, and no AC check follows.")


def _add_node(draft: Draft, bus: Component, hydrogen_in_kg: bool) -> Place:
    # PyPSA-Eur writes MWh_LHV and t_co2.
    stem, _, basis = bus["unit"].partition("_")
    unit = OTHER_SPELLINGS.get(stem, stem)
    if hydrogen_in_kg and is_hydrogen(bus) and unit in KG_PER_UNIT and basis.upper() != "HHV":
        if unit == "MWh":
            draft.findings.note(f"Hydrogen is in kg, at its lower heating value: 1 MWh is {KG_PER_MWH:g} kg.")
        return Place(draft.add("hydrogen_nodes", bus, among="nodes").name, Medium.HYDROGEN, KG_PER_UNIT[unit])
    # A case keeps this name for hydrogen in kg.
    entry = draft.add("nodes", bus, f"in {unit}" if bus.name == "hydrogen" else "", among="nodes")
    entry.keys["unit"] = unit
    if unit not in NODE_UNITS:
        bus.refuse("unit", f"must be one of {', '.join(NODE_UNITS)}")
    return Place(entry.name, Medium.OTHER)


def is_hydrogen(bus: Component) -> bool:
    """Returns whether a bus's carrier is hydrogen."""
    return bus.peek("carrier").lower() in HYDROGEN_CARRIERS


def add_branches(draft: Draft, branches: list[Component], buses: Mapping[str, Component]) -> None:
    """Adds the lines and transformers, given all of them and the buses by name, in PyPSA's order."""
    graph = [Branch(one.name, one["bus0"], one["bus1"], None, math.inf) for one in branches]
    in_loops = {place for loop in loops_of(graph) for place in loop}
    # PyPSA gives each connected part of the grid the carrier of its first bus.
    carriers: dict[str, str] = {}
    wired = {end for one in graph for end in (one.from_bus, one.to_bus)}
    for name, bus in buses.items():
        if name in wired and name not in carriers:
            carriers |= dict.fromkeys(routes_from(name, graph), bus["carrier"])
    active = [branch for branch in branches if branch["active"]]
    for place, branch in enumerate(branches):
        if not branch["active"] and place in in_loops:
            branch.refuse("active", "is False, yet PyPSA keeps it in the voltage law of its loop; remove the branch")
    shares = {branch.constant("s_max_pu") for branch in active}
    loading = min(shares) if len(shares) == 1 and min(shares) > 0 else 1.0
    if loading != 1 and draft.has_grid:
        draft.settings["network"]["limits"] = {"loading_percent": 100 * loading}
    for branch in active:
        ends_kv = buses[branch["bus0"]]["v_nom"], buses[branch["bus1"]]["v_nom"]
        _add_branch(draft, branch, ends_kv, carriers[branch["bus0"]] == "AC", loading)
    if direct := [branch.name for branch in active if carriers[branch["bus0"]] != "AC"]:
        draft.findings.note(
            "Where a grid's carrier is not AC, PyPSA divides the flow by resistance, so that stands as the reactance "
            f"of these branches: {some(direct)}."
        )


def _add_branch(draft: Draft, branch: Component, ends_kv: tuple[float, float], is_ac: bool, loading: float) -> None:
    is_line = branch.kind == "Line" and ends_kv[0] == ends_kv[1]
    entry = draft.add("network.lines" if is_line else "network.transformers", branch, among="branches")
    entry.keys |= {"from_bus": draft.places[branch["bus0"]].name, "to_bus": draft.places[branch["bus1"]].name}
    if branch["bus0"] == branch["bus1"]:
        branch.refuse("bus1", "is the same bus as bus0")
    if branch["type"]:
        branch.carry("num_parallel", "tap_position")
    impedance = complex(branch["r"], branch["x" if is_ac else "r"])
    if not impedance:
        branch.refuse("x" if is_ac else "r", "is 0, and a branch needs an impedance")
    if not is_ac:
        entry.remarks.append("its reactance is PyPSA's resistance")
    usable = branch.constant("s_max_pu") / loading
    if usable <= 0:
        branch.abandon("s_max_pu", "must be above 0")
    elif is_line:
        _describe_line(draft, entry, impedance, usable)
    else:
        _describe_transformer(draft, entry, impedance, usable, ends_kv[0])


def _describe_line(draft: Draft, entry: Entry, impedance_ohm: complex, usable: float) -> None:
    line = entry.component
    length_km = line["length"] if line["length"] > 0 else 1.0
    entry.put("length_km", length_km, "length")
    entry.put("r_ohm_per_km", impedance_ohm.real / length_km, "r")
    entry.put("x_ohm_per_km", impedance_ohm.imag / length_km, "x")
    entry.put("b_us_per_km", line["b"] / MICRO / length_km, "b", unless=0)
    if given_size(line):
        rating_mva = capacity(draft, line, usable)
        if given_size(line) != math.inf:
            entry.keys["rating_mva"] = rating_mva
        return
    # PyPSA pays for all of an extendable line, and may make it smaller than it is.
    entry.keys["rating_mva"] = 0
    reinforcement = draft.add("line_reinforcements", line, "rating")
    reinforcement.keys["line"] = entry.name
    put_size(draft, reinforcement, "rating_mw", usable)


def _describe_transformer(draft: Draft, entry: Entry, impedance: complex, usable: float, from_kv: float) -> None:
    """Describes a transformer, or a line between two voltages, whose impedance is in ohm."""
    branch = entry.component
    size_mva = given_size(branch)
    if size_mva is None:
        branch.abandon("s_nom_extendable", "is True, and a case can size only a line between buses of one voltage")
        return
    if not 0 < size_mva < math.inf or from_kv <= 0:
        branch.abandon("s_nom", "must be a finite number above 0 between buses of two voltages")
        return
    if branch.kind == "Line":
        impedance *= size_mva / from_kv**2
        entry.remarks.append("a line between two voltages in PyPSA")
    entry.put("r_pu", impedance.real, "r")
    entry.put("x_pu", impedance.imag, "x")
    entry.keys["rating_mva"] = capacity(draft, branch, usable)
    if usable != 1:
        entry.keys["base_mva"] = size_mva
    if "tap_ratio" in branch:
        entry.put("tap_ratio", branch["tap_ratio"], "tap_ratio", unless=1)
