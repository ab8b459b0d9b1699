"""The plan that stands in for a long-term run, where stores have fixed values."""

import numpy as np

from h2plan_api.cases import STORES, stores
from h2plan_api.rules import is_enabled
from h2plan_api.series import named, resolve
from h2plan_api.timeline import Timeline
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.operating_pb2 import LongTermPlan
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL


def fixed_plan(case: Case, timeline: Timeline) -> LongTermPlan:
    terms = case.operation
    plan = LongTermPlan(status=STATUS_OPTIMAL, edges_unix_s=[timeline.start_s, timeline.end_s])
    plan.opening.SetInParent()
    given = {end.name: end.value for end in terms.store_ends if end.HasField("value")}
    for kind, asset, capacity in stores(case):
        path, level = f"{asset.name}.{STORES[kind][1]}", terms.initial_levels.get(asset.name, capacity.fixed / 2)
        prices = [
            (1 - sale.leakage) * resolve(sale.price_per_kg, timeline).mean()
            for sale in filter(is_enabled, case.hydrogen_sales)
            if kind == "hydrogen_stores" and sale.hydrogen_node == asset.hydrogen_node
        ]
        plan.opening.levels[path] = level
        plan.levels.append(named(path, np.full(2, level)))
        plan.marginal_values.append(named(path, np.full(2, given.get(asset.name, max(prices, default=0.0)))))
    return plan
