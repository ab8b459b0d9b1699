"""Models a compressor or a valve between two hydrogen nodes.

0 <= moved[t] <= flow_kg_per_h
power[t] = -moved[t] kwh_per_kg / 1000
"""

from h2plan_api.cases import node_pressure_bar
from h2plan_api.gas import compression_kwh_per_kg
from h2plan_api.v1.assets_pb2 import Compressor
from h2plan_api.v1.plan_pb2 import ROLE_BOTH, ROLE_SINK
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import ELECTRICITY, HYDROGEN
from h2plan_optimisation.model.terms import Flow, Term

ROLES = AssetRole.COMPRESSION


def add(block: Block, compressor: Compressor) -> None:
    """Adds the hydrogen that a compressor moves, its optional size, and the power that it draws.

    Without `kwh_per_kg`, that power follows from the two nodes' pressures and the compressor's efficiency.
    """
    kwh_per_kg = compressor.kwh_per_kg
    if not compressor.HasField("kwh_per_kg"):
        pressures_bar = (node_pressure_bar(block.case, node) for node in (compressor.from_node, compressor.to_node))
        kwh_per_kg = compression_kwh_per_kg(*pressures_bar) / compressor.efficiency
    moved = block.variables.add("moved_kg_per_h", block.variables.add_optional_size("flow_kg_per_h"))
    block.balances.inject(ELECTRICITY, ROLE_SINK, Flow(Term(moved, -kwh_per_kg / 1000)))
    block.balances.inject(HYDROGEN, ROLE_BOTH, Flow(Term(moved, -1)), compressor.from_node)
    block.balances.inject(HYDROGEN, ROLE_BOTH, Flow(Term(moved)), compressor.to_node)
    block.reports.add_series(moved.name, moved)
    if block.case.pipelines or any(other.to_node == compressor.from_node for other in block.case.compressors):
        # Hydrogen might go round in a circle.
        moved.avoided_with = moved
