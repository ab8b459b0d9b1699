"""Looks up a case's stages, and tells whether its years differ in a way that bears on the plan."""

from collections.abc import Iterator
from typing import Any

from h2plan_api.cases import assets
from h2plan_api.field_rules import is_enabled
from h2plan_api.v1.case_pb2 import Case, Finance
from h2plan_api.v1.finance_pb2 import Subsidy
from h2plan_api.v1.plan_pb2 import StageYears

# The keys that are the same in all stages.
SHARED_KEYS = ("version", "name", "currency", "time", "finance", "sizing", "weather_years", "operation")
DEGRADATION_KEYS = ("degradation_per_year", "degradation_per_1000_hours", "degradation_per_1000_cycles")


def stage_years(case: Case) -> list[StageYears]:
    """Returns each stage's name and years. A case that lists none has one, with no name."""
    listed = [StageYears(name=one.name, first_year=one.first_year, last_year=one.last_year) for one in case.stages]
    return listed or [StageYears(first_year=1, last_year=case.finance.project_years)]


def stage_cases(case: Case) -> list[Case]:
    """Returns the system of each stage. They are not copies, and a stage with no changes shares the one before."""
    systems = [case]
    for stage in case.stages:
        systems.append(stage.case if stage.HasField("case") else systems[-1])
    return systems[1:] or systems


def own_systems(case: Case) -> list[Case]:
    """Returns the case itself, and each system that a stage gives. They are not copies."""
    return [case, *(stage.case for stage in case.stages if stage.HasField("case"))]


def stage_of_years(case: Case) -> list[int]:
    """Returns the index of the stage of each project year from 1."""
    return [index for index, one in enumerate(stage_years(case)) for _ in range(one.first_year, one.last_year + 1)]


def share_keys(case: Case, system: Case) -> None:
    """Gives a stage's system the keys that all stages take from the case."""
    system.ClearField("stages")
    for key in SHARED_KEYS:
        system.ClearField(key)  # type: ignore[arg-type]
    given = {field.name: value for field, value in case.ListFields() if field.name in SHARED_KEYS}
    system.MergeFrom(Case(**given))


def degrades(asset: Any) -> bool:
    """Returns whether an asset gets worse with age or use."""
    return any(getattr(asset, key, 0) for key in DEGRADATION_KEYS)


def degrading_assets(case: Case) -> Iterator[tuple[str, Any]]:
    """Yields the kind and the message of each asset that degrades, once for each stage in which it does."""
    return ((kind, asset) for system in stage_cases(case) for kind, asset in assets(system) if degrades(asset))


def subsidies(finance: Finance) -> list[Subsidy]:
    """Returns the enabled subsidies."""
    return list(filter(is_enabled, finance.subsidies))


def paid_years(subsidy: Subsidy, finance: Finance) -> range:
    """Returns the project years in which a subsidy for each kg is paid, or a grant's parts are."""
    first_year = subsidy.first_year or 1
    end = first_year + subsidy.years if subsidy.years else finance.project_years + 1
    return range(first_year, end)


def construction_shares(finance: Finance) -> list[float]:
    """Returns the share of an investment that is paid in each year of construction. Without any, it is empty."""
    return list(finance.construction_shares) or [1 / max(finance.construction_years, 1)] * finance.construction_years


def life_keys(case: Case) -> list[str]:
    """Returns the paths of the keys by which a project's years differ, or its costs count otherwise in sizing."""
    finance = case.finance
    given = {
        "stages": case.stages,
        "finance.tax": finance.tax.rate,
        "finance.subsidies": subsidies(finance),
        "finance.escalation": finance.escalation,
        "finance.construction_years": finance.construction_years,
        "finance.construction_shares": finance.construction_shares,
        "finance.first_calendar_year": finance.first_calendar_year,
    }
    degrading = [
        f"{kind}.{asset.name}.{key}"
        for kind, asset in degrading_assets(case)
        for key in DEGRADATION_KEYS
        if getattr(asset, key, 0)
    ]
    return [*(path for path, value in given.items() if value), *dict.fromkeys(degrading)]


def follows_life(case: Case) -> bool:
    """Returns whether sizing needs a `LifeSchedule`. Inflation and debt alone leave the plan as it is."""
    return bool(life_keys(case))


def is_financed(finance: Finance) -> bool:
    """Returns whether the project's return differs from the real one before tax, or has a loan beside it."""
    return bool(finance.inflation or finance.tax.rate or finance.HasField("debt") or subsidies(finance))


def salvages_parts(case: Case) -> bool:
    """Returns whether a replaced part keeps the value of its remaining life."""
    if case.finance.HasField("salvage_parts"):
        return case.finance.salvage_parts
    return bool(case.stages) or any(degrading_assets(case))


def is_taxed(subsidy: Subsidy) -> bool:
    """Returns whether a subsidy counts as taxable income."""
    return subsidy.taxed or not subsidy.HasField("taxed")


def is_paid_at_once(subsidy: Subsidy) -> bool:
    """Returns whether a subsidy is a grant that is paid with the investment, not over years."""
    return subsidy.HasField("share_of_investment") and not subsidy.years
