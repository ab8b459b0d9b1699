"""Checks a case's stages, degradation and near-optimal designs, and what they can go with."""

from collections.abc import Iterator

from h2plan_api.cases import assets, capacities, largest_size, unsized
from h2plan_api.clean_hydrogen import hourly_from_years, seeks_rfnbo
from h2plan_api.commitment import has_units
from h2plan_api.custom_limits import INVESTMENT, split_term
from h2plan_api.field_rules import is_enabled
from h2plan_api.life.stages import life_keys, stage_cases
from h2plan_api.life.vintages import VintageSpan, vintage_spans
from h2plan_api.problems import Problem, suggest
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.assets_pb2 import Capacity
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.finance_pb2 import ITEM_CAPEX
from h2plan_api.validation.network import repeated_names


def stage_year_problems(case: Case) -> Iterator[Problem]:
    """Yields a problem wherever the stages overlap, leave a gap or do not end with the project."""
    end, next_year, before = case.finance.project_years, 1, ""
    if case.stages and not end:
        yield Problem("stages", "needs `finance.project_years`")
        return
    yield from repeated_names([("stages", stage.name) for stage in case.stages])
    for stage in case.stages:
        path = f"stages.{stage.name}"
        if stage.first_year > end:
            fault = f"is after the project's last year, {end}; project years are counted from 1"
            yield Problem(f"{path}.first_year", fault)
            return
        if stage.last_year < stage.first_year:
            yield Problem(f"{path}.last_year", f"is before its `first_year`, {stage.first_year}")
            return
        if stage.first_year < next_year:
            yield Problem(f"{path}.first_year", f"overlaps the stage {before}, which runs to year {next_year - 1}")
        elif stage.first_year > next_year:
            yield Problem(f"{path}.first_year", f"leaves a gap, as no stage has year {next_year}")
        next_year, before = stage.last_year + 1, stage.name
    if case.stages and next_year <= end:
        yield Problem(f"stages.{before}.last_year", f"leaves a gap, as the project runs to year {end}")
    elif case.stages and next_year > end + 1:
        yield Problem(f"stages.{before}.last_year", f"is after the project's last year, {end}")


def life_problems(case: Case, timeline: Timeline) -> Iterator[Problem]:
    """Yields the problems of a case whose years differ. Each of its systems must already be valid."""
    keys = life_keys(case)
    if keys and not case.finance.project_years:
        yield Problem(keys[0], "needs `finance.project_years`")
        return
    if keys and case.finance.discount_by_year:
        fault = f"cannot go with {keys[0]}, for which each project year runs on the whole studied period"
        yield Problem("finance.discount_by_year", fault)
    for key in keys if case.HasField("operation") else []:
        if not key.startswith("finance."):
            yield Problem(key, "cannot go with `operation`, which runs one system as it stands in one period")
    for battery in filter(is_enabled, case.batteries) if case.HasField("operation") else []:
        if battery.HasField("state_of_health"):
            fault = "cannot go with `operation`, which steers by the whole size; give what is usable as `energy_mwh`"
            yield Problem(f"batteries.{battery.name}.state_of_health", fault)
    if case.stages:
        yield from _kind_problems(case)
        yield from _shrinking_problems(case)
        yield from _budget_problems(case)
        yield from _lost_cost_problems(case)
    if case.finance.first_calendar_year and timeline.step_hours > 1:
        yield from _hourly_problems(case)
    if case.sizing.HasField("near_optimal"):
        yield from _near_optimal_problems(case)


def _kind_problems(case: Case) -> Iterator[Problem]:
    """Yields a problem if a name stands for another kind of asset, or a node for another unit, in a later stage."""
    kinds: dict[str, str] = {}
    units: dict[str, str] = {}
    for stage, system in zip(case.stages, stage_cases(case), strict=True):
        for kind, asset in assets(system):
            if kinds.setdefault(asset.name, kind) != kind:
                yield Problem(f"stages.{stage.name}", f"{asset.name} is one of the {kinds[asset.name]} before it")
        for node in system.nodes:
            if units.setdefault(node.name, node.unit) != node.unit:
                yield Problem(
                    f"stages.{stage.name}", f"the node {node.name} is counted in {units[node.name]} before it"
                )


def _shrinking_problems(case: Case) -> Iterator[Problem]:
    """Yields a problem for each stage that allows less of a capacity than must still stand from earlier ones."""
    by_capacity: dict[tuple[str, str], list[VintageSpan]] = {}
    for span in vintage_spans(case):
        by_capacity.setdefault((span.asset, span.quantity), []).append(span)
    for spans in by_capacity.values():
        path = f"{spans[0].kind}.{spans[0].asset}.{spans[0].quantity}"
        least = 0.0
        for stage, terms in enumerate(spans[0].terms):
            if terms is None or any(span.last_stage == stage - 1 for span in spans):
                least = 0.0
            if terms is None:
                continue
            here = f"stages.{case.stages[stage].name}"
            if largest_size(terms) < least:
                fault = f"{path} cannot fall from {least:g}, as that still stands; give what ends an asset of its own"
                yield Problem(here, fault)
            before = spans[0].terms[stage - 1] if stage else None
            is_held = before is not None and all(span.stage != stage for span in spans)
            if before is not None and is_held and terms.min > largest_size(before):
                yield Problem(here, f"{path} cannot reach its `min` with `extendable: false`")
            least = max(least, terms.fixed, terms.min)


def _lost_cost_problems(case: Case) -> Iterator[Problem]:
    """Yields a problem where a stage drops a capacity's cost, as a bare number laid over it does."""
    systems = stage_cases(case)
    for stage, before, system in zip(case.stages, [case, *systems], systems, strict=False):
        earlier = {
            (asset.name, quantity): terms for _, asset in assets(before) for quantity, terms in capacities(asset)
        }
        for kind, asset in assets(system):
            for quantity, terms in capacities(asset):
                old = earlier.get((asset.name, quantity), Capacity())
                is_costed = terms.HasField("capex") or terms.HasField("annual_cost") or not largest_size(terms)
                if (old.capex or old.annual_cost) and not is_costed:
                    fault = "has lost its cost, so more would be free; give a new size as {fixed: ...}"
                    yield Problem(f"stages.{stage.name}", f"{kind}.{asset.name}.{quantity} {fault}")


def _budget_problems(case: Case) -> Iterator[Problem]:
    """Yields a problem for each limit on investment in a stage whose capex is not that of all that stands."""
    capex: dict[tuple[str, str], set[float]] = {}
    for place, (stage, system) in enumerate(zip(case.stages, stage_cases(case), strict=True)):
        for _, asset in assets(system):
            for quantity, terms in capacities(asset):
                capex.setdefault((asset.name, quantity), set()).add(terms.capex)
        changed = {name for (name, _), own in capex.items() if len(own) > 1}
        escalating = [one for one in case.finance.escalation if one.item == ITEM_CAPEX and place]
        changed |= {name for one in escalating for name in one.assets or [name for name, _ in capex]}
        for limit in filter(is_enabled, system.limits):
            named = {name for name, quantity in map(split_term, limit.terms) if quantity == INVESTMENT}
            if counted := sorted(changed if "" in named else changed & named):
                fault = (
                    f"limits.{limit.name} would count what stands of {counted[0]} at this stage's capex, which is not "
                    "what was paid; switch it off in `changes`, or limit the sizes"
                )
                yield Problem(f"stages.{stage.name}", fault)


def _hourly_problems(case: Case) -> Iterator[Problem]:
    """Yields a problem if a rule turns hourly within the project, for a case whose steps are longer."""
    last_year = case.finance.first_calendar_year + case.finance.project_years - 1
    years = [year for system in stage_cases(case) for year in hourly_from_years(system)]
    if years and min(years) <= last_year:
        fault = f"needs steps of an hour or less, as matching is hourly from {min(years)}"
        yield Problem("finance.first_calendar_year", fault)


def _near_optimal_problems(case: Case) -> Iterator[Problem]:
    path, systems = "sizing.near_optimal", stage_cases(case)
    sized = {f"{asset.name}.{quantity}" for system in systems for _, asset, quantity in unsized(system)}
    if not sized:
        yield Problem(path, "needs a capacity that the study sizes")
    for name in case.sizing.near_optimal.sizes if sized else []:
        if name not in sized:
            yield Problem(f"{path}.sizes", f"{name[:80]!r} is no capacity that is sized; {suggest(name[:80], sized)}")
    if case.HasField("operation"):
        yield Problem(path, "cannot go with `operation`, which runs one design")
    whole = ["a least RFNBO share, price or subsidy"] * any(map(seeks_rfnbo, systems))
    for _, asset in (one for system in systems for one in assets(system)):
        whole += [f"{asset.name}'s `units`"] * has_units(asset)
        whole += [f"{asset.name}'s `forbid_simultaneous`"] * getattr(asset, "forbid_simultaneous", False)
    if whole:
        yield Problem(path, f"cannot go with {whole[0]}, whose choices in each period the search's cuts do not hold")
