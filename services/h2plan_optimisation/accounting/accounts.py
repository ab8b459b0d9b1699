"""Adds every account to a solved plan, and checks its traced CO2 against the case's caps."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from h2plan_api.clean_hydrogen import seeks_rfnbo
from h2plan_api.life.stages import subsidies
from h2plan_api.time.series import Floats
from h2plan_api.v1.case_pb2 import Emissions
from h2plan_api.v1.clean_hydrogen_pb2 import VERDICT_NO_EMISSION_FACTOR
from h2plan_api.v1.finance_pb2 import CONDITION_RFNBO
from h2plan_api.v1.grid_constraints_pb2 import LinearLimit
from h2plan_api.v1.plan_pb2 import STATUS_INFEASIBLE, Plan
from h2plan_optimisation.accounting.binding_limits import binding_limits
from h2plan_optimisation.accounting.carrier_flows import add_carrier_flows, add_nodes
from h2plan_optimisation.accounting.co2 import Co2Trace, runs_without_factor
from h2plan_optimisation.accounting.hydrogen_routes import HydrogenRoutes
from h2plan_optimisation.accounting.rfnbo import RfnboArithmetic
from h2plan_optimisation.accounting.trade import (
    add_network_use,
    market_price,
    peak_prices,
    power_prices,
    ppa_losses,
    resale_warnings,
)
from h2plan_optimisation.accounting.us_45v import us_45v_account
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.constraints.subsidies import made_kg_per_h, taken_kg_per_h
from h2plan_optimisation.model.converter_roles import ConverterRoles
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.market import Prices
from h2plan_optimisation.model.terms import Flow
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE, Solution

CAP_UNITS = {"max_kg_per_mwh": "kg/MWh", "max_kg_per_kg": "kg/kg"}
# A cap holds to the solver's tolerance: this share of it, and this much where it is zero.
CAP_TOLERANCE = 1e-4
# A cap that binds although the traced figure is this share below it is worth a word.
CAP_SLACK = 0.01


class CapCheck(NamedTuple):
    """Holds one cap on CO2 intensity, and the highest traced figure of the spans in which it applies."""

    key: str
    cap: float
    traced: float

    @property
    def is_broken(self) -> bool:
        """Tells whether the traced figure is above the cap by more than the solver's tolerance."""
        return self.traced > self.cap + CAP_TOLERANCE * max(self.cap, 1)

    def __str__(self) -> str:
        """Returns the cap and the traced figure as a clause for a message."""
        return f"emissions.{self.key} is {self.cap:g}, and the traced CO2 is {self.traced:.5g} {CAP_UNITS[self.key]}"


def add_accounts(
    plan: Plan,
    formulation: Formulation,
    solution: Solution,
    prices: Prices | None,
    caps: Emissions,
    ac_limits: Sequence[LinearLimit] = (),
) -> list[CapCheck]:
    """Adds the trace, the clean-hydrogen accounts and the binding limits. Returns the caps that the plan breaks."""
    values = solution.values
    # The duals of rows that cannot be kept are only penalties.
    if not plan.steps_beyond_constraints:
        plan.binding_limits.extend(binding_limits(formulation, solution, prices, ac_limits))
    plan.warnings.extend(resale_warnings(formulation, values))
    _add_clean_hydrogen(plan, formulation, values)
    _add_subsidised_kg(plan, formulation, values)
    co2 = _add_trace(plan, formulation, values, prices)
    add_nodes(plan, formulation, values, co2)
    checks = list(_cap_checks(formulation, co2, caps)) if co2 else []
    binding = {limit.name for limit in plan.binding_limits}
    for check in checks:
        if f"emissions.{check.key}" in binding and check.traced < (1 - CAP_SLACK) * check.cap:
            plan.warnings.append(
                f"{check}. The cap still binds, as it is held in a stricter, linear form. A higher cap may give a "
                "cheaper plan whose traced figure is low enough."
            )
    return [check for check in checks if check.is_broken]


def refuse_broken_caps(plan: Plan, broken: Sequence[CapCheck]) -> None:
    """Marks a plan that breaks a cap as infeasible. It keeps its figures, so that a reader can see by how much."""
    if broken:
        plan.status = STATUS_INFEASIBLE
        plan.message = f"This plan does not meet its cap on CO2: {'; '.join(map(str, broken))}. {plan.message}".strip()


def _add_clean_hydrogen(plan: Plan, formulation: Formulation, values: Floats) -> None:
    """Adds the matched share and the RFNBO and 45V accounts that apply to the case, with their warnings."""
    case = formulation.case
    matching = formulation.matching
    sources = ConverterRoles(formulation.blocks).sources
    if not (roles.electrolysers(formulation.blocks) or sources):
        return
    if matching and (share := matching.matched_share(values)) is not None:
        plan.matched_share = share
        if share < case.matching.min_share - CAP_TOLERANCE:
            plan.warnings.append(
                f"Only {share:.1%} of the electrolysis is matched, which is less than matching.min_share. An exempt "
                "price waives only the timing, and the plants made less in this run than would be claimed."
            )
    if matching and (account := RfnboArithmetic(formulation, values).account()):
        plan.rfnbo.CopyFrom(account)
        if VERDICT_NO_EMISSION_FACTOR in account.verdicts:
            plan.warnings.append(
                "Periods that use power with no emission factor count as failing, so the RFNBO share may be too low. "
                "Give `rfnbo.grid_co2_kg_per_mwh`, and each generator's `co2_tonnes_per_mwh_fuel`."
            )
    running = [one.name for one in sources if roles.hydrogen_of([one]).evaluate(values).max() > FLOW_TOLERANCE]
    if running and (matching or case.HasField("us_45v")):
        plan.warnings.append(
            f"The hydrogen of {', '.join(running)} is never RFNBO, and lowers any RFNBO share. The matched share, the "
            "RFNBO rules' CO2 and the 45V credit are those of electrolysis alone."
        )
    if (matching or case.HasField("us_45v")) and (credit := us_45v_account(formulation, values)):
        plan.us_45v.CopyFrom(credit)
    elif case.HasField("us_45v"):
        plan.warnings.append(
            "There is no 45V tier, as no hydrogen is made or some of its power has no emission factor."
        )


def _add_subsidised_kg(plan: Plan, formulation: Formulation, values: Floats) -> None:
    """Adds the kg in a year on which each subsidy is paid: what is eligible, and no more than is taken."""
    years, blocks = formulation.years, formulation.blocks

    def yearly(flow: Flow) -> Floats:
        return years.sums(np.zeros(formulation.timeline.count) + flow.evaluate(values))

    for subsidy in subsidies(formulation.case.finance):
        if subsidy.HasField("per_kg"):
            taken_kg = np.min([yearly(taken) for taken in taken_kg_per_h(blocks)], axis=0)
            kg = float(years.shares @ np.minimum(yearly(made_kg_per_h(subsidy, blocks)), taken_kg))
            is_ruled = subsidy.condition == CONDITION_RFNBO
            plan.subsidised_kg[subsidy.name] = max(min(kg, plan.rfnbo.kg_per_year) if is_ruled else kg, 0)


def _add_trace(plan: Plan, formulation: Formulation, values: Floats, prices: Prices | None) -> Co2Trace | None:
    """Adds the hydrogen's routes and the CO2's balance to the plan.

    Returns the CO2's trace, or None if a source that it depends on has no emission factor.
    """
    blocks = formulation.blocks
    assets = {asset.name: asset for asset in plan.assets}
    plan.trace.SetInParent()
    routes = HydrogenRoutes(formulation, values)
    _add_power_costs(plan, formulation, values, prices, routes)
    runs_unknown = any(runs_without_factor(block, values) for block in blocks)
    if runs_unknown or not (co2 := Co2Trace(formulation, values, routes)).is_known:
        routes.add_deliveries(plan.trace, None)
        return None
    plan.trace.co2.CopyFrom(co2.balance())
    routes.add_deliveries(plan.trace, co2.by_route_kg_per_year())
    for block in blocks if any(block.balances.emission for block in blocks) else []:
        if (
            block.balances.power_mw
            and "export_mw" in block.asset.DESCRIPTOR.fields_by_name
            and block.asset.HasField("export_mw")
        ):
            tonnes = formulation.years.sums(co2.exported_tonnes_per_h(block))
            assets[block.name].annual_totals["exported_co2_tonnes"] = float(formulation.years.shares @ tonnes)
            for year, own in zip(assets[block.name].years, tonnes, strict=False):
                year.totals["exported_co2_tonnes"] = own
    return co2


def _add_power_costs(
    plan: Plan, formulation: Formulation, values: Floats, prices: Prices | None, routes: HydrogenRoutes
) -> None:
    """Adds the hydrogen's routes and the other carriers' flows, with their power at each step's price."""
    case = formulation.case
    peaks = peak_prices(formulation, values)
    # In sizing the buses' own prices hold the peak charges already.
    missing = peaks if formulation.horizon or prices is None else 0.0
    step_prices = power_prices(formulation, values, prices)
    if formulation.horizon:
        add_network_use(plan, formulation, values, step_prices)
    by_bus = {bus: own + missing for bus, own in step_prices.items()}
    market = market_price(formulation, values) + peaks
    routes.add_routes(plan.trace, by_bus, market)
    if case.nodes or case.converters or case.ppas:
        add_carrier_flows(plan, formulation, values, by_bus, market)
        for loss in ppa_losses(plan, formulation, values):
            plan.trace.ppa_loss += max(loss, 0)
            plan.trace.ppa_gain += max(-loss, 0)
        can_buy = bool(roles.bought_mw(formulation.blocks).terms)
        plan.trace.is_electrolysis_ruled = can_buy and bool(case.matching.min_share or seeks_rfnbo(case))


def _cap_checks(formulation: Formulation, co2: Co2Trace, caps: Emissions) -> Iterator[CapCheck]:
    """Yields a check for each intensity cap that is set, over each year or the whole period as the cap applies."""
    years = formulation.years
    spans = years.of_step * (caps.in_each_year or years.are_scenarios)
    for key, intensity in [("max_kg_per_mwh", co2.of_power), ("max_kg_per_kg", co2.of_hydrogen)]:
        if caps.HasField(key):  # type: ignore[arg-type]
            traced = intensity()
            figures = [traced.kg_per_unit(years.hours_per_step * (spans == span)) for span in np.unique(spans)]
            yield CapCheck(key, getattr(caps, key), max((one or 0.0 for one in figures), default=0.0))
