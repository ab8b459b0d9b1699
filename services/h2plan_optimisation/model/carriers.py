"""The carriers of energy and matter. The model balances each of them, at each of its nodes, in every step."""

from typing import NamedTuple

from h2plan_api.v1.case_pb2 import Case


class Carrier(NamedTuple):
    """Something that assets make, move, store and use."""

    name: str
    # An asset's net injection has this name in the dispatch.
    rate_name: str
    # The unit of a sum over time, as it ends the name of a yearly total.
    amount_unit: str
    # The field in which an asset names its node.
    node_field: str


ELECTRICITY = Carrier("electricity", "power_mw", "mwh", "bus")
HYDROGEN = Carrier("hydrogen", "hydrogen_kg_per_h", "kg", "hydrogen_node")


def carrier_at(case: Case, name: str) -> tuple[Carrier, str]:
    """Returns the carrier of a node or a hydrogen node, and the node's name in the balances.

    Each of a case's `nodes` is a carrier of its own.
    """
    for node in case.nodes:
        if node.name == name:
            amount_unit = f"{name}_{node.unit.lower()}"
            return Carrier(name, f"{amount_unit}_per_h", amount_unit, "node"), name
    return HYDROGEN, name if case.hydrogen_nodes else ""
