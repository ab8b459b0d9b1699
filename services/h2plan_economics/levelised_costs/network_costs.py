"""Shares the costs of connections, links and batteries that the steps' prices of an operated run leave out."""

from collections.abc import Sequence

from h2plan_api.v1.plan_pb2 import AssetPlan
from h2plan_economics.asset_plans import NEGLIGIBLE
from h2plan_economics.levelised_costs.chain_costs import total_cost

CONNECTIONS, LINKS, BATTERIES = KINDS = "grid_connections", "links", "batteries"


def borne(assets: Sequence[AssetPlan], own_mwh: float, load_mwh: float) -> float:
    """Returns the annual cost that falls on `own_mwh` of power, beside loads that draw `load_mwh`.

    Loads and those MWh share a connection's capacity for import and its regulation. With export, they share what a link
    or a battery costs beyond its earnings at the steps' prices. A gain that export may have made is not handed on.
    """
    markets = [plan for plan in assets if plan.kind in (CONNECTIONS, "power_markets")]
    export_mwh = sum(plan.annual_totals.get("input_mwh", 0) for plan in markets)
    of_use, of_all = 0.0, 0.0
    for plan in assets:
        if plan.kind == CONNECTIONS:
            of_use += sum(one.annual_cost for one in plan.capacities if one.quantity == "import_mw")
            of_use += plan.annual_operating_costs.get("regulation", 0)
        elif plan.kind in (LINKS, BATTERIES):
            loss = total_cost(plan) + plan.power_use.cost
            passed_mwh = sum(plan.annual_totals.get(name, 0) for name in ("output_mwh", "sent_mwh", "returned_mwh"))
            kept_share = max(1 - export_mwh / max(passed_mwh, NEGLIGIBLE), 0)
            of_all += loss if loss > 0 else loss * kept_share
    used_mwh = max(own_mwh + load_mwh, NEGLIGIBLE)
    return own_mwh * (of_use / used_mwh + of_all / (used_mwh + export_mwh))
