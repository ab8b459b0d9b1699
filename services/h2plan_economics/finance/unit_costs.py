"""Turns each capacity's investment and upkeep into an equivalent annual cost."""

from collections.abc import Mapping

import numpy as np

from h2plan_api.cases import assets, capacities
from h2plan_api.life.vintages import VintageSpan
from h2plan_api.time.timeline import HOURS_PER_YEAR
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.economics_pb2 import AnnualiseCostsResponse
from h2plan_economics.finance.annuities import annuity_factor
from h2plan_economics.finance.unit_flows import UnitHistory, annual_cost_of


def annualise(case: Case, running_hours_per_year: Mapping[str, float]) -> AnnualiseCostsResponse:
    """Returns the equivalent annual cost of one unit of each capacity of a case with no stages, fixed O&M included.

    With `project_years`, the present cost of investments and replacements, less salvage, is spread over the project,
    and each unit's cash flows are returned too. Otherwise the capex is spread over the capacity's own lifetime.
    `running_hours_per_year` times the replacements that go by use; an asset that it leaves out runs all year.
    """
    response, finance = AnnualiseCostsResponse(), case.finance
    for kind, asset in assets(case):
        for quantity, capacity in capacities(asset):
            cost = capacity.annual_cost + capacity.fixed_om
            if finance.project_years:
                hours = np.full(finance.project_years, running_hours_per_year.get(asset.name, HOURS_PER_YEAR))
                flows = UnitHistory(case, VintageSpan(kind, asset.name, quantity, 0, 0, [capacity]), hours).cash_flows()
                response.unit_cash_flows.append(flows)
                cost = annual_cost_of(flows, finance)
            elif capacity.HasField("capex"):
                cost += capacity.capex * annuity_factor(finance.discount_rate, capacity.lifetime_years)
            response.annual_unit_costs.add(asset=asset.name, quantity=quantity, value=cost)
    return response
