"""Collects what a project pays and earns in each year, in real money before tax."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from h2plan_api.life.running import delivered, product_of, running_items
from h2plan_api.life.stages import construction_shares, paid_years, subsidies
from h2plan_api.time.series import Floats, floats
from h2plan_api.v1.case_pb2 import Finance
from h2plan_api.v1.economics_pb2 import AppraiseRequest, UnitCashFlows
from h2plan_api.v1.finance_pb2 import CONDITION_US_45V
from h2plan_api.v1.life_pb2 import SolvedYear
from h2plan_api.v1.plan_pb2 import AssetPlan, LifePlan

CAUSES = ("investment", "replacement", "upkeep", "operation", "salvage", "sales")
# A solved year with a smaller part in a project year has none.
LEAST_SHARE = 1e-9


class Books:
    """Holds a project's yearly amounts, from the first year of construction. Income is positive.

    Attributes:
        finance: The case's terms.
        years: The number of each year.
        price_level: What inflation multiplies each year's amounts by.
        flows: The cash flows of each of `CAUSES`.
        product_income: The parts of `operation` and of `sales` that the product earns.
        delivered: What is delivered of that product.
        capitalised: The nominal cost of what comes into use at each year's end.
        later_investment: The part of `investment` that is the first purchase for a later stage.
        subsidy_bases: By subsidy, as in `SubsidyPaid.bases`.
        salvage_bases: The same for `SubsidyPaid.salvage_bases`.
    """

    def __init__(self, finance: Finance) -> None:
        self.finance = finance
        self._zero = len(construction_shares(finance))
        self.years = np.arange(-self._zero, finance.project_years + 1)
        self.price_level = (1 + finance.inflation) ** self.years.astype(float)
        self.flows = {cause: self._zeros() for cause in CAUSES}
        self.product_income = {cause: self._zeros() for cause in ("operation", "sales")}
        self.delivered, self.capitalised, self.later_investment = self._zeros(), self._zeros(), self._zeros()
        self.salvage_bases = {subsidy.name: self._zeros() for subsidy in subsidies(finance)}
        self.subsidy_bases = {subsidy.name: self._zeros() for subsidy in subsidies(finance)}

    @classmethod
    def of(cls, request: AppraiseRequest) -> "Books":
        """Returns the books of a plan."""
        books = cls(request.finance)
        sized = list(sized_flows(request))
        for size, unit in sized:
            books.add_capacity(size, unit)
        listed = {(unit.asset, unit.quantity) for _, unit in sized}
        for plan in request.assets:
            unlisted = sum(one.annual_cost for one in plan.capacities if (plan.name, one.quantity) not in listed)
            books.flows["upkeep"][books.operating] -= unlisted
        takers, life = product_of(request.assets).takers, request.life
        if not life.solved_years:
            books._add_running(request.assets, None, takers, request.finance.discount_by_year and bool(request.years))
            books._add_subsidised(request.subsidised_kg, 1.0, request.credit_share)
        for solved, year in zip(life.schedule.solved_years, life.solved_years, strict=True):
            books._add_running(year.assets, solved, takers, False)
            books._add_subsidised(year.subsidised_kg, floats(solved.shares), credit_shares(life))
        return books

    @property
    def operating(self) -> slice:
        """The places of the years from 1."""
        return slice(self._zero + 1, None)

    @property
    def discount_factors(self) -> Floats:
        """The real discount factor of each year, which is 1 in year 0."""
        return floats(np.power(1 + self.finance.discount_rate, -self.years.astype(float)))

    @property
    def net(self) -> Floats:
        """Each year's income less its payments."""
        net: Floats = np.sum(list(self.flows.values()), axis=0)
        return net

    def add_capacity(self, size: float, unit: UnitCashFlows) -> None:
        """Adds what that much of one vintage costs, and what grants it has a claim to."""
        from_zero, built = slice(self._zero, None), self._zero + unit.build_year
        for cause in ("investment", "replacement", "upkeep"):
            self.flows[cause][from_zero] -= size * floats(getattr(unit, cause))
        end = self._zero + unit.salvage_year if unit.salvage_year else -1
        self.flows["salvage"][end] += size * unit.salvage
        self.capitalised[from_zero] += size * np.add(unit.investment, unit.replacement) * self.price_level[from_zero]
        first_purchase = self._zeros()
        if unit.construction:
            first_purchase[built - len(unit.construction) : built] = size * floats(unit.construction)
            self.flows["investment"] -= first_purchase
            self.capitalised[built] += first_purchase @ self.price_level
        else:
            delay = self.finance.investment_year
            first_purchase[built + delay] = size * unit.investment[unit.build_year + delay]
        self.later_investment -= first_purchase * bool(unit.build_year)
        is_bought_again = np.count_nonzero(unit.investment) > (0 if unit.construction else 1)
        left = self._zeros()
        left[end] = 0 if is_bought_again else size * max(unit.salvage - unit.part_salvage, 0)
        self._add_grants(unit, first_purchase * self.price_level, left * self.price_level)

    def _add_grants(self, unit: UnitCashFlows, paid: Floats, left: Floats) -> None:
        """Adds a vintage's first purchase, and what is left of that at its end, to each grant that counts it."""
        for grant in subsidies(self.finance):
            years = paid_years(grant, self.finance)
            is_named = unit.asset in grant.assets or not grant.assets
            if not (grant.HasField("share_of_investment") and is_named and years[0] == unit.build_year + 1):
                continue
            in_parts = np.isin(self.years, years) * paid.sum() / len(years)
            self.subsidy_bases[grant.name] += in_parts if grant.years else paid
            self.salvage_bases[grant.name] += left

    def _add_running(
        self, plans: Sequence[AssetPlan], solved: SolvedYear | None, takers: Sequence[str], is_by_year: bool
    ) -> None:
        """Adds one solved year's part of each project year. None is a plan that all years are like, at its prices."""
        count = self.finance.project_years
        shares = floats(solved.shares) if solved else np.ones(count)
        for plan in plans:
            operation, sales, income = np.zeros((3, count))
            for item in running_items(self.finance, plan, solved):
                (sales if item.is_paid_by_demand else operation)[:] += item.amounts
                income += item.amounts * (item.is_for_delivery and not item.is_paid_by_demand)
            amounts = shares * delivered(plan, plan.annual_totals)
            if is_by_year:
                yearly = -np.resize([year.operating_cost for year in plan.years], count)
                income *= np.divide(yearly, operation, out=np.ones(count), where=operation != 0)
                operation, sales = yearly, np.resize([year.sales for year in plan.years], count)
                amounts = np.resize([delivered(plan, year.totals) for year in plan.years], count)
            self.flows["operation"][self.operating] += operation
            self.flows["sales"][self.operating] += sales
            if plan.name in takers:
                self.product_income["operation"][self.operating] += income
                self.product_income["sales"][self.operating] += sales
                self.delivered[self.operating] += amounts

    def _add_subsidised(self, kg: Mapping[str, float], shares: Floats | float, credit: Floats | float) -> None:
        for subsidy in subsidies(self.finance):
            is_paid = np.isin(self.years[self.operating], paid_years(subsidy, self.finance))
            counted = credit if subsidy.condition == CONDITION_US_45V else 1.0
            self.subsidy_bases[subsidy.name][self.operating] += kg.get(subsidy.name, 0) * shares * is_paid * counted

    def _zeros(self) -> Floats:
        return np.zeros(len(self.years))


def sized_flows(request: AppraiseRequest) -> Iterator[tuple[float, UnitCashFlows]]:
    """Yields the size of each vintage of a plan, with what one unit of it costs."""
    sizes = {(plan.name, one.quantity, 0): one.size for plan in request.assets for one in plan.capacities}
    if request.life.solved_years:
        sizes = {(one.asset, one.quantity, one.stage): one.size for one in request.life.builds}
    for unit in request.unit_cash_flows:
        if (size := sizes.get((unit.asset, unit.quantity, unit.stage))) is not None:
            yield size, unit


def credit_shares(life: LifePlan) -> Floats:
    """Returns each project year's share of the 45V credit: the lowest of the solved years that it is a mix of."""
    shares = np.array([solved.shares for solved in life.schedule.solved_years])
    reached = floats([plan.us_45v.credit_share for plan in life.solved_years])
    lowest: Floats = np.where(shares > LEAST_SHARE, reached[:, None], 1.0).min(axis=0)
    return lowest
