"""Looks up the nodes of a case's other carriers, and their units."""

from h2plan_api.v1.case_pb2 import Case

# The units in which a node may be counted.
NODE_UNITS = ("t", "kg", "MWh", "kWh", "GJ", "MMBtu", "m3", "Nm3", "l")
# The energy in each of those that is a unit of energy, and in a kg of hydrogen at its higher heating value.
MWH_PER_UNIT = {"MWh": 1.0, "kWh": 1e-3, "GJ": 1 / 3.6, "MMBtu": 0.293071}
HIGHER_HEATING_MWH_PER_KG = 0.0394
# What converters and results call the one hydrogen node of a case that lists none.
ONLY_HYDROGEN_NODE = "hydrogen"


def hydrogen_node_names(case: Case) -> list[str]:
    """Returns the names by which a converter may take or give hydrogen."""
    return [node.name for node in case.hydrogen_nodes] or [ONLY_HYDROGEN_NODE]


def node_unit(case: Case, name: str) -> str:
    """Returns the unit of a node, which is kg for a hydrogen node."""
    return next((node.unit for node in case.nodes if node.name == name), "kg")
