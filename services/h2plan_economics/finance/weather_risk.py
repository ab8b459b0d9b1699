"""Finds how well a loan is covered if the worst of the studied years falls in the worst project year."""

import numpy as np

from h2plan_api.life.escalation import mean_growth, real_growth
from h2plan_api.time.series import Floats, floats
from h2plan_api.v1.economics_pb2 import AppraiseRequest
from h2plan_api.v1.finance_pb2 import ITEM_PRICE
from h2plan_economics.asset_plans import NEGLIGIBLE, is_own_source
from h2plan_economics.finance.statement import Statement


def ebitda_by_studied_year(request: AppraiseRequest, statement: Statement) -> Floats:
    """Returns the nominal EBITDA of each project year from 1, with a row for each studied calendar year.

    What a year differs by from the mean escalates as its asset's price does. A subsidy for each kg follows the kg made.
    """
    finance, life, books = request.finance, request.life, statement.books
    weights = floats([year.weight for year in request.years])
    differences, made_kg = np.zeros((2, len(weights), finance.project_years))
    solved_years = [
        (solved, plan.assets) for solved, plan in zip(life.schedule.solved_years, life.solved_years, strict=True)
    ]
    for solved, plans in solved_years if solved_years else [(None, request.assets)]:
        shares = floats(solved.shares) if solved else np.ones(finance.project_years)
        for plan in plans:
            net = floats([year.sales - year.operating_cost for year in plan.years])
            solved_at = mean_growth(finance, solved, plan.name, ITEM_PRICE) if solved else 1.0
            growth = real_growth(finance, plan.name, ITEM_PRICE)[1:] / solved_at
            differences += np.outer(net - weights @ net, shares * growth)
            if is_own_source(plan):
                made_kg += np.outer([year.totals.get("output_kg", 0) for year in plan.years], shares)
    per_kg = [statement.subsidy_amounts.get(one.name, 0 * books.price_level) for one in finance.subsidies if one.per_kg]
    subsidies = sum(per_kg, 0 * books.price_level)[books.operating]
    more_made = (made_kg - weights @ made_kg) / (weights @ made_kg).clip(min=NEGLIGIBLE)
    mean = statement.lines["ebitda"][books.operating]
    ebitda: Floats = mean + differences * books.price_level[books.operating] + subsidies * more_made
    return ebitda
