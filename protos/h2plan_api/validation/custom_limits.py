"""Checks a case's `ratios` and `limits`."""

import math
from collections.abc import Iterator
from typing import Any

from h2plan_api.cases import ASSET_KINDS, EMISSION_FACTORS, assets, capacities
from h2plan_api.custom_limits import INVESTMENT, YEARLY_TOTALS, limit_weights, split_term
from h2plan_api.field_rules import is_enabled
from h2plan_api.problems import Problem, suggest
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.limits_pb2 import CustomLimit, SizeRatio
from h2plan_api.validation.network import repeated_names

# Each asset, enabled or not, and its kind, by name.
Listed = dict[str, tuple[str, Any]]


def custom_limit_problems(case: Case) -> Iterator[Problem]:
    """Yields the problems of a case's ratios and limits. Each single field must already be valid."""
    listed = {asset.name: (kind, asset) for kind in ASSET_KINDS for asset in getattr(case, kind)}
    yield from repeated_names(("ratios", ratio.name) for ratio in case.ratios)
    yield from repeated_names(("limits", limit.name) for limit in case.limits)
    for ratio in filter(is_enabled, case.ratios):
        path = f"ratios.{ratio.name}"
        yield from _bound_problems(ratio, path)
        for key in ("size", "per"):
            if fault := _term_fault(getattr(ratio, key), listed, only_sizes=True):
                yield Problem(f"{path}.{key}", fault)
        if ratio.size == ratio.per:
            yield Problem(f"{path}.per", "is the same as `size`")
    for limit in filter(is_enabled, case.limits):
        path = f"limits.{limit.name}"
        yield from _bound_problems(limit, path)
        faults = [fault for term in sorted(limit.terms) if (fault := _term_fault(term, listed, only_sizes=False))]
        yield from (Problem(f"{path}.terms", fault) for fault in faults or _sum_faults(case, limit))


def _bound_problems(rule: SizeRatio | CustomLimit, path: str) -> Iterator[Problem]:
    if not (rule.HasField("at_least") or rule.HasField("at_most") or rule.HasField("equal_to")):
        yield Problem(path, "needs `at_least`, `at_most` or `equal_to`")
    elif rule.HasField("at_least") and rule.HasField("at_most") and rule.at_least > rule.at_most:
        yield Problem(f"{path}.at_least", f"is above at_most, {rule.at_most:g}")


def _term_fault(term: str, listed: Listed, only_sizes: bool) -> str:
    """Returns what is wrong with the name of a size or a total, or else an empty string."""
    name, quantity = split_term(term)
    if term == INVESTMENT and not only_sizes:
        return ""
    if not name:
        return f"{term[:80]!r} must be an asset's name, a dot and a quantity, such as wind.power_mw"
    if name not in listed:
        return f"no asset is named {name[:80]!r}; {suggest(name[:80], listed)}"
    kind, asset = listed[name]
    known = [own for own, capacity in capacities(asset) if capacity.fixed != math.inf]
    known += [] if only_sizes else [*YEARLY_TOTALS.get(kind, ()), INVESTMENT]
    if quantity not in known:
        return f"{name} has no {'size ' * only_sizes}{quantity[:80]!r}; it has {', '.join(known) or 'none'}"
    factor = EMISSION_FACTORS.get(kind)
    if quantity == "co2_tonnes" and factor and not asset.HasField(factor):
        return f"{term} needs {name}'s `{factor}`"
    return ""


def _sum_faults(case: Case, limit: CustomLimit) -> Iterator[str]:
    """Yields the reasons why a limit's sum cannot be known."""
    enabled = {asset.name: asset for _, asset in assets(case)}
    invested = {name for name, quantity in map(split_term, limit.terms) if quantity == INVESTMENT}
    for name, asset in enabled.items():
        for quantity, capacity in capacities(asset) if invested & {"", name} else ():
            # The plan could otherwise build any amount of it outside the budget.
            if capacity.annual_cost and not capacity.HasField("fixed"):
                yield f"the investment in {name}.{quantity} is not known; give its `capex` in place of `annual_cost`"
    if invested and limit_weights(limit, enabled)[1] and case.HasField("operation"):
        yield "cannot mix investment with yearly totals in operation, whose windows know no capex"
