"""Models a connection to an outside grid.

0 <= import[t] <= import_mw
0 <= export[t] <= export_mw
power[t] = import[t] - export[t]
cost[t] = import_price[t] import[t] - (export_price[t] - export_fee[t]) export[t]

`constraints/metering.py` adds what its PPAs deliver, the fee on import and the peak charges.
"""

from h2plan_api.cases import connection_prices
from h2plan_api.v1.assets_pb2 import GridConnection
from h2plan_api.v1.plan_pb2 import ROLE_BOTH
from h2plan_optimisation.model.asset_parts import emit
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import ELECTRICITY
from h2plan_optimisation.model.terms import Flow, Term

ROLES = AssetRole.GRID_SUPPLY


def add(block: Block, connection: GridConnection) -> None:
    """Adds import and export, where the connection has them, with their sizes, their prices and the CO2 of import."""
    import_price, export_price = connection_prices(connection, block.time.timeline)
    terms = []
    for way, sign, price in [("import", 1, import_price), ("export", -1, export_price)]:
        quantity = f"{way}_mw"
        if not connection.HasField(quantity):  # type: ignore[arg-type]
            continue
        flow_mw = block.variables.add(quantity, block.variables.add_optional_size(quantity))
        block.costs.add(way, flow_mw, sign * price)
        terms.append(Term(flow_mw, sign))
        if way == "import":
            block.balances.bought_mw = flow_mw
        elif connection.HasField("export_fee_per_mwh"):
            block.costs.add("fees", flow_mw, block.time.series(connection.export_fee_per_mwh))
        if way == "import" and connection.HasField("co2_kg_per_mwh"):
            emit(block, flow_mw, block.time.series(connection.co2_kg_per_mwh) / 1000)
    if len(terms) == 2:
        # With one price for both, buying and selling at once would cost nothing.
        terms[0].variable.avoided_with = terms[1].variable
    block.balances.inject(ELECTRICITY, ROLE_BOTH, Flow(*terms))
