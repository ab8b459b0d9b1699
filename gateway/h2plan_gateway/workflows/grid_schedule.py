"""Turns a plan into the schedule that the power-flow service checks."""

from h2plan_api.cases import assets, is_electrical, link_ends
from h2plan_api.field_rules import is_enabled
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.network_pb2 import REACTIVE_ABSORB
from h2plan_api.v1.plan_pb2 import ROLE_BOTH, Plan
from h2plan_api.v1.powerflow_pb2 import Schedule


def schedule_of(case: Case, plan: Plan) -> Schedule:
    """Returns each electrical asset's injection in MW, on the network with the plan's line reinforcements."""
    schedule = Schedule(time=case.time, network=case.network, charged_losses_mw=plan.charged_losses_mw)
    if case.sizing.charge_losses and not plan.charged_losses_mw:
        schedule.charged_losses_mw.extend([0.0] * Timeline.of(case.time).count)
    planned = {asset.name: asset for asset in plan.assets}
    dispatch = {series.name: series.values for series in plan.dispatch}
    for _, asset in assets(case):
        if not is_electrical(asset):
            continue
        own = planned[asset.name]
        injection = schedule.injections.add(
            name=asset.name,
            bus=asset.bus,
            bus_shares=getattr(asset, "bus_shares", None),
            power_factor=getattr(asset, "power_factor", 0) or 1.0,
            reactive=getattr(asset, "reactive", None) or REACTIVE_ABSORB,
            rated_power_mw=next((one.size for one in own.capacities if one.quantity == "power_mw"), 0),
            role=own.electric_role,
        )
        injection.power_mw.values.extend(dispatch[f"{asset.name}.power_mw"])
    for link in filter(is_enabled, case.links):
        for name, bus, quantity in link_ends(link):
            end = schedule.injections.add(name=name, bus=bus, power_factor=1, reactive=REACTIVE_ABSORB, role=ROLE_BOTH)
            end.power_mw.values.extend(dispatch[f"{link.name}.{quantity}"])
    for reinforcement in filter(is_enabled, case.line_reinforcements):
        line = next(line for line in schedule.network.lines if line.name == reinforcement.line)
        line.rating_mva += planned[reinforcement.name].capacities[0].size
    for transformer in schedule.network.transformers:
        follows = transformer.rating_mva.follows
        for disabled in sorted(set(follows) - set(planned) - {one.name for one in schedule.injections}):
            schedule.injections.add(name=disabled, bus=case.network.slack_bus).power_mw.constant = 0
    return schedule
