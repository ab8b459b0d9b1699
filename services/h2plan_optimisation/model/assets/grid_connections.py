"""A link to an outside grid.

0 <= import[t] <= import_mw
0 <= export[t] <= export_mw
power[t] = import[t] - export[t]
cost[t] = import_price[t] import[t] - export_price[t] export[t]
"""

from h2plan_api.cases import connection_prices
from h2plan_api.v1.assets_pb2 import GridConnection
from h2plan_api.v1.plan_pb2 import ROLE_BOTH
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.terms import Flow, Term


def add(block: Block, connection: GridConnection) -> None:
    import_price, export_price = connection_prices(connection, block.timeline)
    terms = []
    for way, sign, price in [("import", 1, import_price), ("export", -1, export_price)]:
        quantity = f"{way}_mw"
        if not connection.HasField(quantity):  # type: ignore[arg-type]
            continue
        flow_mw = block.variable(quantity, block.flow_limit(quantity))
        block.cost(way, flow_mw, sign * price)
        terms.append(Term(flow_mw, sign))
        if way == "import" and connection.HasField("co2_kg_per_mwh"):
            block.emit(flow_mw, block.series(connection.co2_kg_per_mwh) / 1000)
    if len(terms) == 2:
        # With one price for both, buying and selling at once would cost nothing.
        terms[0].variable.avoided_with = terms[1].variable
    block.inject_power(ROLE_BOTH, Flow(*terms))
