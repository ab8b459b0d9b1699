"""Models a controllable link between two buses.

0 <= sent[t], returned[t] <= availability[t] power_mw      (returned[t] is 0 in a one-way link)
power at from_bus[t] = efficiency returned[t] - sent[t]
power at to_bus[t] = efficiency sent[t] - returned[t]
"""

from functools import partial

from h2plan_api.cases import link_ends
from h2plan_api.v1.assets_pb2 import Link
from h2plan_api.v1.plan_pb2 import BOOK_POWER_MWH, ROLE_BOTH
from h2plan_optimisation.model.asset_parts import availability_of, both_at_once
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import ELECTRICITY
from h2plan_optimisation.model.terms import Flow, Term

ROLES = AssetRole.POWER_LINK


def add(block: Block, link: Link) -> None:
    """Adds a link's size, and its flow, loss and running cost in each direction that it allows."""
    power_mw = block.variables.add_size("power_mw")
    names = ["sent_mw"] if link.one_way else ["sent_mw", "returned_mw"]
    flows = [block.variables.add(name, power_mw, availability_of(block)) for name in names]
    for flow_mw in flows:
        block.costs.add("running", flow_mw, block.time.series(link.variable_cost_per_mwh))
        block.reports.add_series(flow_mw.name, flow_mw)
    for (_, bus, name), factors in zip(link_ends(link), [(-1, link.efficiency), (link.efficiency, -1)], strict=True):
        injection_mw = Flow(*map(Term, flows, factors))
        block.balances.inject(ELECTRICITY, ROLE_BOTH, injection_mw, bus)
        block.reports.add_flow(name, injection_mw)
    net_mw = Flow(*(Term(flow_mw, link.efficiency - 1) for flow_mw in flows))
    block.reports.add_flow("power_mw", net_mw)
    block.reports.add_entry(BOOK_POWER_MWH, "link loss", net_mw)
    if not link.one_way:
        flows[0].avoided_with = flows[1]
        block.reports.checks.append(partial(both_at_once, block, flows[0], flows[1], "sends power both ways"))
