"""Finds when each capacity is built, may be extended and ends.

A vintage is what is built of a capacity for the start of one stage. It is bought again whenever its life ends, unless
that falls at the start of a stage in which the capacity's size is open or given anew. It also ends where a stage leaves
its asset out. One that costs no investment ends where a stage lowers the capacity's size or its `max`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from h2plan_api.cases import assets, capacities, largest_size
from h2plan_api.life.stages import stage_cases, stage_of_years, stage_years
from h2plan_api.v1.assets_pb2 import Capacity
from h2plan_api.v1.case_pb2 import Case

# Keeps a time that is whole but for rounding in its own year.
SLACK_YEARS = 1e-9


@dataclass
class VintageSpan:
    """Describes one vintage of one capacity.

    Attributes:
        kind: The list that holds its asset.
        asset: The asset's name.
        quantity: The capacity's field.
        stage: The index of the stage for which it is built.
        last_stage: That of the last stage in which it stands.
        terms: The capacity in each stage, or None where the stage has no such limit or asset.
        is_shut_down: Whether it ends early because a stage leaves its asset out.
    """

    kind: str
    asset: str
    quantity: str
    stage: int
    last_stage: int
    terms: list[Capacity | None]
    is_shut_down: bool = False

    def terms_in(self, stage: int) -> Capacity:
        """Returns the capacity as a stage gives it in which the vintage stands."""
        terms = self.terms[stage]
        assert terms is not None
        return terms

    @property
    def costs_investment(self) -> bool:
        """Whether it has a `capex` or an `annual_cost`."""
        terms = self.terms_in(self.stage)
        return bool(terms.capex or terms.annual_cost)

    def purchases(self, stage_of_year: list[int], end: float) -> Iterator[tuple[float, Capacity]]:
        """Yields the time of each purchase before `end`, in years, with the terms of the stage in which that falls."""
        time, terms = float(stage_of_year.index(self.stage)), self.terms_in(self.stage)
        while terms.HasField("capex") and time < end - SLACK_YEARS:
            latest = self.terms[stage_of_year[math.floor(time + SLACK_YEARS)]]
            terms = latest if latest is not None and latest.HasField("capex") else terms
            yield time, terms
            time += terms.lifetime_years

    def wears_out_at(self, stage_of_year: list[int], time: int) -> bool:
        """Returns whether one of its lives ends exactly then."""
        ends = [bought + terms.lifetime_years for bought, terms in self.purchases(stage_of_year, time)]
        return bool(ends) and abs(ends[-1] - time) < SLACK_YEARS


def vintage_spans(case: Case) -> list[VintageSpan]:
    """Returns the vintages of all capacities. Those of one capacity come together, in the order of their stages."""
    systems = stage_cases(case)
    by_capacity: dict[tuple[str, str, str], list[Capacity | None]] = {}
    for stage, system in enumerate(systems):
        for kind, asset in assets(system):
            for quantity, terms in capacities(asset):
                if terms.fixed < math.inf:
                    by_capacity.setdefault((kind, asset.name, quantity), [None] * len(systems))[stage] = terms
    return [span for names, terms in by_capacity.items() for span in _spans_of(case, names, terms)]


def _spans_of(case: Case, names: tuple[str, str, str], by_stage: list[Capacity | None]) -> list[VintageSpan]:
    """Returns the vintages of one capacity, which is named by its kind, its asset and its field."""
    stages, stage_of_year = stage_years(case), stage_of_years(case)
    spans: list[VintageSpan] = []
    for stage, (before, terms) in enumerate(zip([None, *by_stage], by_stage, strict=False)):
        standing = [span for span in spans if span.last_stage == stage - 1]
        if terms is None:
            for span in standing:
                span.is_shut_down = True
            continue
        is_new = before is None or _may_change(before, terms)
        is_lowered = before is not None and largest_size(terms) < largest_size(before)
        for span in standing:
            is_worn_out = span.wears_out_at(stage_of_year, stages[stage].first_year - 1)
            if not (is_new and (is_worn_out or (is_lowered and not span.costs_investment))):
                span.last_stage = stage
        if is_new:
            spans.append(VintageSpan(*names, stage, stage, by_stage))
    return spans


def _may_change(before: Capacity, terms: Capacity) -> bool:
    """Returns whether a capacity's size may differ from that in the stage before."""
    if terms.HasField("fixed"):
        return not before.HasField("fixed") or before.fixed != terms.fixed
    return terms.extendable or not terms.HasField("extendable")
