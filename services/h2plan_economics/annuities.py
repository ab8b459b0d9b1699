"""The value of money over time. Investment falls in year zero; yearly amounts fall at each year's end."""

import math

from h2plan_api.cases import assets, capacities
from h2plan_api.v1.assets_pb2 import Capacity
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.plan_pb2 import CapacityValue


def annuity_factor(rate: float, years: float) -> float:
    """The yearly payment that repays 1: r / (1 - (1 + r)^-L), and 1 / L at r = 0."""
    # expm1 and log1p keep a tiny rate exact.
    discounted = -math.expm1(-years * math.log1p(rate))
    return rate / discounted if discounted > 1e-100 else 1 / years


def annual_unit_cost(capacity: Capacity, rate: float) -> float:
    if capacity.HasField("capex"):
        return capacity.capex * annuity_factor(rate, capacity.lifetime_years) + capacity.fixed_om
    return capacity.annual_cost + capacity.fixed_om


def annual_unit_costs(case: Case) -> list[CapacityValue]:
    return [
        CapacityValue(asset=asset.name, quantity=quantity, value=annual_unit_cost(capacity, case.finance.discount_rate))
        for _, asset in assets(case)
        for quantity, capacity in capacities(asset)
    ]
