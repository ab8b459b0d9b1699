"""Looks up the nodes of a case's other carriers, and their units."""

from h2plan_api.v1.case_pb2 import Case

# The units in which a node may be counted.
NODE_UNITS = ("t", "kg", "MWh", "kWh", "GJ", "MMBtu", "m3", "Nm3", "l")
# What converters and results call the one hydrogen node of a case that lists none.
ONLY_HYDROGEN_NODE = "hydrogen"


def hydrogen_node_names(case: Case) -> list[str]:
    """Returns the names by which a converter may take or give hydrogen."""
    return [node.name for node in case.hydrogen_nodes] or [ONLY_HYDROGEN_NODE]


def node_unit(case: Case, name: str) -> str:
    """Returns the unit of a node, which is kg for a hydrogen node."""
    return next((node.unit for node in case.nodes if node.name == name), "kg")
