"""Checks a case's tax, debt, subsidies, escalation and construction."""

import math
from collections.abc import Iterator
from typing import Any

from h2plan_api.cases import ASSET_KINDS, assets, capacities
from h2plan_api.conversions import Conversions
from h2plan_api.field_rules import word_for
from h2plan_api.life.escalation import CAPACITY_KEYS, KEYS
from h2plan_api.life.stages import construction_shares, paid_years, stage_cases, stage_years, subsidies
from h2plan_api.problems import Problem, suggest
from h2plan_api.v1.case_pb2 import Case, Finance
from h2plan_api.v1.finance_pb2 import ITEM_CO2, Escalation, Subsidy
from h2plan_api.validation.network import repeated_names

# Published tables of depreciation are rounded to about this.
SUM_TOLERANCE = 1e-3


def finance_problems(finance: Finance) -> Iterator[Problem]:
    """Yields the problems of a `finance` that need nothing else of its case. Each single field must be valid."""
    tax, end = finance.tax, finance.project_years
    if tax.rate and not (tax.depreciation_years or tax.declining_rate or tax.depreciation_shares):
        yield Problem("finance.tax", "needs `depreciation_years`, `declining_rate` or `depreciation_shares`")
    lists = {"tax.depreciation_shares": tax.depreciation_shares, "construction_shares": finance.construction_shares}
    for path, shares in lists.items():
        if shares and not math.isclose(sum(shares), 1, abs_tol=SUM_TOLERANCE):
            yield Problem(f"finance.{path}", f"must sum to 1, not {sum(shares):.6g}")
    if finance.debt.years > end:
        yield Problem("finance.debt.years", f"is {finance.debt.years}, so the loan outlasts the project's {end} years")
    if finance.investment_year and (finance.HasField("debt") or construction_shares(finance)):
        fault = "cannot go with `debt` or a construction period, which pay for the plant before it runs"
        yield Problem("finance.investment_year", fault)
    yield from repeated_names([("finance.subsidies", one.name) for one in finance.subsidies])
    for subsidy in subsidies(finance):
        path = f"finance.subsidies.{subsidy.name}"
        if not (subsidy.HasField("per_kg") or subsidy.HasField("share_of_investment")):
            yield Problem(path, "needs `per_kg` or `share_of_investment`")
        if subsidy.first_year > end:
            yield Problem(f"{path}.first_year", f"is after the project's last year, {end}")
        elif (last_year := paid_years(subsidy, finance)[-1]) > end:
            yield Problem(f"{path}.years", f"runs to year {last_year}, and the project ends in year {end}")


def reference_problems(case: Case) -> Iterator[Problem]:
    """Yields the problems of what subsidies and escalation name, in any of the case's stages."""
    systems = stage_cases(case)
    by_name: dict[str, list[Any]] = {}
    for asset in (asset for system in systems for kind in ASSET_KINDS for asset in getattr(system, kind)):
        by_name.setdefault(asset.name, []).append(asset)
    entries: list[tuple[str, Any]] = [(f"finance.subsidies.{one.name}", one) for one in subsidies(case.finance)]
    entries += [(f"finance.escalation[{index}]", one) for index, one in enumerate(case.finance.escalation)]
    for path, entry in entries:
        if unknown := [name for name in entry.assets if name not in by_name]:
            yield Problem(f"{path}.assets", f"no asset is named {unknown[0][:80]!r}; {suggest(unknown[0], by_name)}")
        elif isinstance(entry, Subsidy):
            yield from _subsidy_problems(case, entry, by_name, path)
        else:
            yield from _escalation_problems(entry, by_name, path)
    yield from _grant_sum_problems(case)


def _subsidy_problems(case: Case, subsidy: Subsidy, by_name: dict[str, list[Any]], path: str) -> Iterator[Problem]:
    systems = stage_cases(case)
    if subsidy.HasField("per_kg"):
        makers = {one.name for system in systems for one in system.electrolysers}
        makers |= {one.name for system in systems for one in Conversions(system).sources}
        switched_off = set(by_name) - {one.name for system in systems for _, one in assets(system)}
        for name in sorted(set(subsidy.assets) - makers - switched_off):
            yield Problem(f"{path}.assets", f"{name} is no electrolyser, and no converter that makes hydrogen")
        if not subsidy.assets and not any(system.electrolysers for system in systems):
            yield Problem(f"{path}.per_kg", "needs an electrolyser, or `assets` that name a converter")
        return
    starts = [stage.first_year for stage in stage_years(case)]
    if subsidy.first_year not in starts:
        listed = ", ".join(map(str, starts))
        yield Problem(f"{path}.first_year", f"must be a year for which something is built: {listed}")
    for name in subsidy.assets or [""]:
        named = by_name[name] if name else [asset for own in by_name.values() for asset in own]
        if not any(terms.HasField("capex") for asset in named for _, terms in capacities(asset)):
            yield Problem(f"{path}.share_of_investment", f"needs a `capex`, and {name or 'the case'} has none")


def _grant_sum_problems(case: Case) -> Iterator[Problem]:
    """Yields a problem if the grants for one asset and stage come to more than its cost."""
    grants = [one for one in subsidies(case.finance) if one.share_of_investment]
    for grant in grants:
        beside = [one for one in grants if one.first_year == grant.first_year]
        for name in grant.assets or [""]:
            total = sum(one.share_of_investment for one in beside if name in one.assets or not one.assets)
            if total > 1 + SUM_TOLERANCE:
                yield Problem(f"finance.subsidies.{grant.name}", f"brings the grants to {total:.0%} of the investment")
                return


def _escalation_problems(entry: Escalation, by_name: dict[str, list[Any]], path: str) -> Iterator[Problem]:
    if not (entry.HasField("rate") or entry.HasField("indexed")):
        yield Problem(path, "needs `rate` or `indexed`")
    if entry.item == ITEM_CO2 and entry.assets:
        yield Problem(f"{path}.assets", "cannot go with `item: co2`, which is the same for all assets")
        return
    for name in entry.assets:
        holders = by_name[name]
        if entry.item in CAPACITY_KEYS:
            holders = [terms for asset in holders for _, terms in capacities(asset)]
        given = {field.name for holder in holders for field, _ in holder.ListFields()}
        if given.isdisjoint((KEYS | CAPACITY_KEYS)[entry.item]):
            yield Problem(f"{path}.item", f"{name} has no key of the item `{word_for(entry, 'item')}`")
