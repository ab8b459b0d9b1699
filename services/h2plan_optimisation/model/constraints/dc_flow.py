"""Models a lossless DC power flow in the Kirchhoff (cycle) formulation, which has fewer rows than voltage angles need.

sum of power[t] at a bus = the flow that leaves it
sum round a loop of (reactance flow[t] + phase shift) = 0, with the sum of the shifts taken within half a turn
|flow[t]| <= loading (rating + reinforcements)
"""

from collections.abc import Sequence

import numpy as np

from h2plan_api.branches import branches_of, loop_shift_radians, loops_of, main_names, routes_from
from h2plan_api.field_rules import is_enabled
from h2plan_api.time.series import Floats
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import ELECTRICITY
from h2plan_optimisation.model.terms import Flow, Term


class DcFlow:
    """Adds each branch's flow and limit, and Kirchhoff's voltage law round each loop.

    The current law is the balance at each bus, which the formulation builds from `injections_mw`.
    """

    def __init__(self, rule: Block, blocks: Sequence[Block]) -> None:
        self._network = network = rule.case.network
        self._main_names = main_names(network)
        self._usable = network.limits.loading_percent / 100
        self.slack_bus = self._main_names[network.slack_bus]
        self.branches = branches_of(network)
        self.flows_mw = [rule.variables.add(f"{branch.name}.flow_mw") for branch in self.branches]
        reinforcements = roles.having(blocks, AssetRole.LINE_RATING)
        self._added = [
            [block.variables.sizes["rating_mw"] for block in reinforcements if block.asset.line == branch.name]
            for branch in self.branches
        ]
        for branch, flow_mw, added in zip(self.branches, self.flows_mw, self._added, strict=True):
            limit_mw = np.inf if added else branch.limit_mw
            flow_mw.lower, flow_mw.upper = -limit_mw, np.full(rule.time.step_count, limit_mw)
            for sign in (1, -1) if added else ():
                added_mw = self._usable * sum(size.symbol for size in added)
                rule.constraints.require_at_most(sign * flow_mw.now - added_mw, branch.limit_mw)
        for loop in loops_of(self.branches):
            reactances = {place: sign * (self.branches[place].reactance_pu or 0) for place, sign in loop.items()}
            if scale := max(map(abs, reactances.values())):
                shift = loop_shift_radians(loop, self.branches)
                drops = (Term(self.flows_mw[place], reactance / scale) for place, reactance in reactances.items())
                rule.constraints.require_equal(Flow(*drops, constant=shift / scale), 0)
        for transformer in filter(is_enabled, network.transformers):
            if transformer.rating_mva.follows:
                rule.reports.warnings.append(
                    f"The DC flow does not limit {transformer.name}, whose rating follows its plants."
                )

    def bus_shares(self, block: Block) -> list[tuple[str, float]]:
        """Returns the buses at which an asset connects, each with its share of the asset's power."""
        shares = getattr(block.asset, "bus_shares", None) or {block.asset.bus: 1.0}
        return [(self._main_names[bus], share) for bus, share in sorted(shares.items())]

    def injections_mw(self, blocks: Sequence[Block]) -> dict[str, list[Flow]]:
        """Returns the injections at each bus, in MW: those of assets, of branches and of background demand."""
        by_bus: dict[str, list[Flow]] = {bus.name: [] for bus in self._network.buses}
        for block in blocks:
            if block.balances.power_mw:
                for bus, share in self.bus_shares(block):
                    by_bus[bus].append(block.balances.power_mw.times(share))
        for link in roles.having(blocks, AssetRole.POWER_LINK):
            for bus, flow in link.balances.injections[ELECTRICITY].items():
                by_bus[self._main_names[bus]].append(flow)
        for branch, flow_mw in zip(self.branches, self.flows_mw, strict=True):
            by_bus[branch.from_bus].append(Flow(Term(flow_mw, -1)))
            by_bus[branch.to_bus].append(Flow(Term(flow_mw)))
        # Others' demand loads the branches, and the slack bus supplies it outside the plan.
        reached = routes_from(self.slack_bus, self.branches)
        for other in self._network.buses:
            if other.background_mw and other.name in reached:
                by_bus[other.name].append(Flow(constant=-other.background_mw))
                by_bus[self.slack_bus].append(Flow(constant=other.background_mw))
        return by_bus

    def limits_mw(self, sizes: Floats) -> list[float]:
        """Returns each branch's limit in MW, with its reinforcements at these sizes."""
        return [
            branch.limit_mw + self._usable * sum(float(sizes[size.index]) for size in added)
            for branch, added in zip(self.branches, self._added, strict=True)
        ]
