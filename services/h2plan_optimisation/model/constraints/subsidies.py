"""Pays a subsidy on each kg of hydrogen that is made, and on no more than is taken.

income[t] = per_kg eligible[t]

Eligible is what the named assets make, or what qualifies as RFNBO. Where hydrogen can be burnt or lost, making it for
the subsidy alone could pay. A claim then takes its place:

claimed[t] <= eligible[t]
yearly sum of claimed <= yearly sum of what demands, buyers and converters take
yearly sum of claimed <= the same, but with the hydrogen in the products that are delivered in place of the converters'
"""

from collections.abc import Callable, Sequence

import numpy as np

from h2plan_api.field_rules import is_enabled
from h2plan_api.life.stages import subsidies
from h2plan_api.v1.finance_pb2 import CONDITION_RFNBO, Subsidy
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.constraints.rfnbo import RfnboRule
from h2plan_optimisation.model.converter_roles import ConverterRoles
from h2plan_optimisation.model.terms import Flow, Term


def add(new_rule: Callable[[str], Block], blocks: Sequence[Block], rfnbo: RfnboRule | None) -> None:
    """Adds the income from each of the case's subsidies for a kg, which must be at the rate that sizing counts."""
    for subsidy in subsidies(blocks[0].case.finance):
        rule_met = rfnbo if subsidy.condition == CONDITION_RFNBO else None
        if not subsidy.per_kg or (subsidy.condition == CONDITION_RFNBO and not rfnbo):
            continue
        paid_on = rule_met.qualifying_kg_per_h if rule_met else made_kg_per_h(subsidy, blocks)
        if not paid_on.terms:
            continue
        rule = new_rule(f"finance.subsidies.{subsidy.name}")
        if _can_waste(blocks):
            claimed = rule.variables.add("claimed_kg_per_h")
            rule.constraints.require_at_most(Flow(Term(claimed)), paid_on)
            paid_on = Flow(Term(claimed))
            for taken in taken_kg_per_h(blocks):
                beyond = Flow.total([paid_on, taken.times(-1)])
                rule.constraints.limit_yearly_sum(beyond, 0, "kg", "claims {amount} a year more than is taken", None)
        for term in paid_on.terms:
            rule.costs.add("subsidy", term.variable, np.full(rule.time.step_count, -subsidy.per_kg) * term.factor)
        if rule_met:
            rule_met.claims.append(paid_on)


def made_kg_per_h(subsidy: Subsidy, blocks: Sequence[Block]) -> Flow:
    """Returns the hydrogen that the assets make which a subsidy names, or else that all electrolysers make."""
    if subsidy.assets:
        return roles.hydrogen_of([block for block in blocks if block.name in subsidy.assets])
    return roles.hydrogen_of(roles.electrolysers(blocks))


def taken_kg_per_h(blocks: Sequence[Block]) -> list[Flow]:
    """Returns the hydrogen that is put to use: as converters take it and, if products can be lost, as those arrive."""
    converters = ConverterRoles(blocks)
    direct = roles.hydrogen_of(roles.offtakers(blocks)).times(-1)
    measures = [Flow.total([direct, roles.hydrogen_of(converters.offtakers).times(-1)])]
    if _can_waste_products(blocks):
        kg_per_unit = converters.conversions.hydrogen_kg_per_unit()
        takers = [block for block in blocks if block.kind in ("demands", "sales") and block.asset.node in kg_per_unit]
        drawn = [
            (block, flow) for block in takers for own in block.balances.injections.values() for flow in own.values()
        ]
        measures.append(Flow.total([direct, *(flow.times(-kg_per_unit[block.asset.node]) for block, flow in drawn)]))
    return measures


def _can_waste(blocks: Sequence[Block]) -> bool:
    """Returns whether hydrogen that is made can end anywhere but with those who take it or its products."""
    converters = ConverterRoles(blocks)
    stores = [block.asset for block in roles.hydrogen_stores(blocks)]
    leaks = any(store.standing_loss_per_hour or store.HasField("final_level_kg") for store in stores)
    is_burnt = roles.fuel_cells(blocks) or converters.burners or converters.processors
    return bool(leaks or is_burnt or _can_waste_products(blocks))


def _can_waste_products(blocks: Sequence[Block]) -> bool:
    case, conversions = blocks[0].case, ConverterRoles(blocks).conversions
    products = conversions.made_from_hydrogen()
    stores = [store for store in filter(is_enabled, case.stores) if store.node in products]
    leaks = any(store.standing_loss_per_hour or store.HasField("final_level") for store in stores)
    return leaks or any(node.may_vent for node in case.nodes if node.name in products) or bool(conversions.recyclers())
