"""Takes a result's nominal statement apart into the amounts that no input of the model changes."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from h2plan_api.life.escalation import CAPACITY_KEYS, is_unindexed
from h2plan_api.life.running import product_of, running_items
from h2plan_api.life.stages import construction_shares, subsidies
from h2plan_api.time.series import Floats, floats
from h2plan_api.v1.finance_pb2 import Subsidy
from h2plan_api.v1.life_pb2 import SolvedYear
from h2plan_api.v1.plan_pb2 import Plan
from h2plan_api.v1.study_pb2 import StudyResult

# A difference below this share of the largest amount is rounding.
ROUNDING = 1e-9


class PlanAmounts:
    """Holds a plan's amounts in each year of its statement. What is paid is negative.

    Attributes:
        terms: The case's `finance`.
        years: The number of each year.
        unit: That of the product: kg of hydrogen, or else the unit of the plan's one main product.
        delivered: What is delivered of it.
        real: What follows inflation, in money of year 0, by line of the statement.
        later_investment: The part of the real investment that is for later stages.
        granted_salvage: Each grant that is partly paid back, with the real salvage value of what it paid for.
        unindexed: What does not follow inflation, in nominal money, by line.
        is_itemised: Whether `running_costs` is apart from what export and by-products earn, and `unindexed` is known.
        construction: The share of the first build that is paid in each year.
        built: The real cost of what is paid for in advance and comes into use at each year's end.
        bought: That of all else that comes into use then.
    """

    def __init__(self, result: StudyResult) -> None:
        self._financing = financing = result.economics.financing
        self.terms = financing.terms
        self.years = [year.year for year in financing.years]
        self._level = (1 + self.terms.inflation) ** floats(self.years)
        product, units = product_of(result.plan.assets), {one.name: one.unit for one in result.products}
        self.unit = units.get(product.node, "kg" if product.takers else "unit")
        self.delivered = self._line("delivered")
        self.real = {
            name: self._line(name) / self._level for name in ("upkeep", "investment", "replacement", "salvage")
        }
        self.later_investment = self._line("later_investment") / self._level
        salvage_bases = {paid.name: floats(paid.salvage_bases) for paid in financing.subsidies}
        self.granted_salvage = [
            (one, salvage_bases[one.name] / self._level)
            for one in subsidies(self.terms)
            if salvage_bases[one.name].any()
        ]
        self.unindexed: dict[str, Floats] = {}
        self.is_itemised = self._add_running(result)
        shares = floats(construction_shares(self.terms))
        self.construction = np.append(shares / shares.sum(), np.zeros(len(self.years) - len(shares)))
        # The nominal cost of a build over its real cost at the prices of the year in which it comes into use.
        self._advance = float(self.construction @ self._level) if shares.size else 1.0
        self.built = self._built(self.construction[: shares.size], [one.first_year for one in result.plan.life.stages])
        self.bought = _rounded(self._line("capitalised") / self._level - self._advance * self.built, self.built)

    @property
    def follows_inflation(self) -> bool:
        """Whether it is known how every amount would change with inflation."""
        items = {entry.item for entry in self.terms.escalation if is_unindexed(entry)}
        return not items or (self.is_itemised and items.isdisjoint(CAPACITY_KEYS))

    def subsidy_bases(self) -> Iterator[tuple[Subsidy, Floats]]:
        """Yields each subsidy with the kg that count, or with the real investment that falls to each year."""
        bases = {paid.name: floats(paid.bases) for paid in self._financing.subsidies}
        for subsidy in subsidies(self.terms):
            if subsidy.HasField("per_kg"):
                yield subsidy, bases[subsidy.name]
            elif subsidy.years:
                yield subsidy, bases[subsidy.name] / (self._level[self.purchase_index(subsidy)] * self._advance)
            else:
                yield subsidy, bases[subsidy.name] / self._level

    def purchase_index(self, grant: Subsidy) -> int:
        """Returns the index of the year at whose prices a grant's investment is counted."""
        return self.years.index((grant.first_year or 1) - 1 + self.terms.investment_year)

    def _line(self, name: str) -> Floats:
        return floats([getattr(year, name) for year in self._financing.years])

    def _add_running(self, result: StudyResult) -> bool:
        """Adds sales and running costs, and returns whether the plan's items add up to the statement's lines.

        They do not where each studied year stands for itself. The statement's lines are then taken as they are.
        """
        product, other, operation = (self._line(name) for name in ("product_sales", "other_sales", "operation"))
        indexed: dict[str, Floats] = defaultdict(lambda: np.zeros(len(self.years)))
        unindexed = indexed.copy()
        for line, is_indexed, amounts in _running_items(result):
            (indexed if is_indexed else unindexed)[line][-len(amounts) :] += amounts * self._level[-len(amounts) :]
        lines = {"product_sales": product, "other_income": other, "running_costs": operation}
        found = {line: indexed[line] + unindexed[line] for line in lines}
        differences = [found["product_sales"] - product, sum(found.values()) - sum(lines.values())]
        is_itemised = not _rounded(np.array(differences), np.array(list(lines.values()))).any()
        if is_itemised:
            self.unindexed = {line: unindexed[line] for line in lines if unindexed[line].any()}
        self.real |= {line: (indexed if is_itemised else lines)[line] / self._level for line in lines}
        return is_itemised

    def _built(self, shares: Floats, first_years: list[int]) -> Floats:
        """Returns the real cost of each stage's build, from what is capitalised in its year beyond what is paid then.

        That year may hold payments for a later stage, so the last stage is found first.
        """
        built = np.zeros(len(self.years))
        excess = self._line("capitalised") / self._level + self.real["investment"] + self.real["replacement"]
        for first_year in reversed(first_years or [1]) if shares.size else ():
            index = self.years.index(first_year - 1)
            built[index] = excess[index] / self._advance
            excess[index - shares.size : index] += built[index] * shares
        return built


def _running_items(result: StudyResult) -> Iterator[tuple[str, bool, Floats]]:
    """Yields the line of each asset's running costs and income, whether it is indexed, and its real yearly amounts."""
    terms, life = result.economics.financing.terms, result.plan.life
    solved_years: list[tuple[SolvedYear | None, Plan]] = list(
        zip(life.schedule.solved_years, life.solved_years, strict=True)
    )
    takers = product_of(result.plan.assets).takers
    for solved, plan in solved_years or [(None, result.plan)]:
        for asset in plan.assets:
            for item in running_items(terms, asset, solved):
                line = "other_income" if item.amounts.sum() > 0 else "running_costs"
                is_product = asset.name in takers and item.is_for_delivery
                yield "product_sales" if is_product else line, item.is_indexed, item.amounts


def _rounded(differences: Floats, amounts: Floats) -> Floats:
    """Returns differences between amounts, with zero for those that are only rounding."""
    return np.where(np.abs(differences) > ROUNDING * np.abs(amounts).max(), differences, 0.0)
