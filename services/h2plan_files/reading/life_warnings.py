"""Warns of stages, costs and subsidies that are valid, but seem to be written otherwise than they were meant."""

import difflib
from collections.abc import Iterator

from h2plan_api.cases import ASSET_KINDS, assets, capacities
from h2plan_api.clean_hydrogen import subsidies_under
from h2plan_api.life.stages import paid_years, stage_cases
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.finance_pb2 import CONDITION_US_45V

# Two names that are this alike may be one.
LIKE_NAME = 0.85
# A cost of at most 1 beside a capex above this is more likely a share of it.
LEAST_LARGE_CAPEX = 1000
CREDIT_YEARS = 10


def life_warnings(case: Case) -> Iterator[str]:
    """Yields each such warning for a complete case."""
    systems = stage_cases(case)
    yield from dict.fromkeys(warning for system in systems for warning in _share_warnings(system))
    for stage, before, system in zip(case.stages, [case, *systems], systems, strict=False):
        yield from (f"stages.{stage.name}.changes.{warning}" for warning in _name_warnings(before, system))
    for credit in subsidies_under(case, CONDITION_US_45V):
        if (years := len(paid_years(credit, case.finance))) > CREDIT_YEARS:
            yield f"finance.subsidies.{credit.name}: is paid for {years} years, and 45V for {CREDIT_YEARS}."


def _share_warnings(system: Case) -> Iterator[str]:
    for kind, asset in assets(system):
        for quantity, terms in capacities(asset):
            for key, cost in {"fixed_om": terms.fixed_om, "replacement.cost": terms.replacement.cost}.items():
                if 0 < cost <= 1 and terms.capex > LEAST_LARGE_CAPEX:
                    yield (
                        f"{kind}.{asset.name}.{quantity}.{key}: {cost:g} is money for each unit; as a share of the "
                        f"capex, write {cost * terms.capex:.9g}."
                    )


def _name_warnings(before: Case, system: Case) -> Iterator[str]:
    """Yields a warning for each new asset whose name is nearly that of an earlier one, but for a number."""
    for kind in ASSET_KINDS:
        known = [asset.name for asset in getattr(before, kind)]
        for name in (asset.name for asset in getattr(system, kind) if asset.name not in known):
            like = difflib.get_close_matches(name, known, n=1, cutoff=LIKE_NAME)
            if like and not name[-1].isdigit():
                yield f"{kind}.{name}: adds an asset beside {like[0]}. To change that one, use its name."
