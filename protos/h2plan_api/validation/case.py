"""Fills in a case's defaults and checks it. Files and gRPC requests both pass through here."""

from collections.abc import Iterator

from h2plan_api.branches import branches_of, loops_of
from h2plan_api.cases import ASSET_KINDS, EMISSION_FACTORS, STORES, assets, is_electrical, recipes
from h2plan_api.clean_hydrogen import clean_hydrogen_problems, fill_matching
from h2plan_api.field_rules import Scope, fill_defaults, is_enabled, rule_problems
from h2plan_api.life.stages import share_keys
from h2plan_api.nodes import hydrogen_node_names
from h2plan_api.problems import InvalidInputError, Problem, raise_any
from h2plan_api.time.timeline import Timeline, time_problems
from h2plan_api.time.years import year_problems
from h2plan_api.v1.case_pb2 import GRID_CHECK_MODE_NONE, GRID_CHECK_MODE_REPORT, Case, Stage
from h2plan_api.v1.network_pb2 import FLOW_DC
from h2plan_api.v1.series_pb2 import TimeAxis
from h2plan_api.validation.assets import asset_problems
from h2plan_api.validation.carriers import node_problems, vent_problems
from h2plan_api.validation.conversion_rules import conversion_rule_problems
from h2plan_api.validation.custom_limits import custom_limit_problems
from h2plan_api.validation.finance import finance_problems, reference_problems
from h2plan_api.validation.life import life_problems, stage_year_problems
from h2plan_api.validation.loops import loop_problems
from h2plan_api.validation.network import (
    bus_names,
    network_problems,
    placement_problems,
    repeated_names,
    zero_rating_problems,
)
from h2plan_api.validation.operation import fill_operation, study_problems, term_problems
from h2plan_api.validation.weather import recipe_problems

# The lists in which each kind of name is looked up.
NAMED_IN = {
    "asset": ASSET_KINDS,
    "hydrogen_node": ["hydrogen_nodes"],
    "node": ["nodes"],
    "weather": ["weather"],
    "grid_connection": ["grid_connections"],
    "load": ["loads"],
    "demand": ["loads", "hydrogen_demands", "demands"],
    "renewable": ["renewables", "ppas"],
    "renewable_or_hydro_plant": ["renewables", "hydro_plants", "ppas"],
    "electrolyser": ["electrolysers"],
    "store": list(STORES),
}
MAX_ASSETS = 20_000
# Twelve years of hours with 20 assets are 2 million, and take 3 GB.
MAX_ASSET_STEPS = 100_000_000


def checked_timeline(time: TimeAxis, path: str = "time") -> Timeline:
    """Fills in a time axis's defaults, in place, and returns its timeline.

    Raises InvalidInputError if the axis is not valid.
    """
    fill_defaults(time)
    raise_any(rule_problems(time, Scope(), path))
    raise_any(time_problems(time, path))
    return Timeline.of(time)


def complete_case(case: Case, is_part: bool = False) -> Timeline:
    """Fills in a case's defaults, in place, checks the case and returns its timeline.

    Raises InvalidInputError if the case cannot be studied. With `is_part`, the case holds only some of the steps that
    its `operation` speaks of, such as one window, and the checks of a whole study are skipped.
    """
    timeline = complete_system(case, is_part)
    raise_any([*stage_year_problems(case), *finance_problems(case.finance)])
    for stage in case.stages:
        if stage.HasField("case"):
            _complete_stage(case, stage)
    raise_any([*life_problems(case, timeline), *reference_problems(case)])
    return timeline


def _complete_stage(case: Case, stage: Stage) -> None:
    share_keys(case, stage.case)
    try:
        complete_system(stage.case, is_part=True)
    except InvalidInputError as error:
        path = f"stages.{stage.name}.case"
        raise InvalidInputError(
            Problem(f"{path}.{field}".rstrip("."), text) for field, text in error.problems
        ) from None


def complete_system(case: Case, is_part: bool = False) -> Timeline:
    """Does what `complete_case` does for a case's own assets and rules, but not for what spans its stages."""
    timeline = checked_timeline(case.time)
    raise_any(_size_problems(case, timeline))
    fill_matching(case)
    fill_defaults(case)
    _fill_from_other_fields(case)
    names = {word: [name for _, name in _names(case, lists)] for word, lists in NAMED_IN.items()}
    if case.network.buses or case.network.lines or case.network.transformers:
        names["bus"] = bus_names(case.network)
    names["line"] = [line.name for line in case.network.lines]
    names["node_or_hydrogen_node"] = names["node"] + hydrogen_node_names(case)
    raise_any(node_problems(case))
    raise_any(rule_problems(case, Scope(timeline, names)))
    raise_any(_case_problems(case, timeline))
    raise_any(loop_problems(case))
    raise_any(conversion_rule_problems(case))
    if case.HasField("operation"):
        raise_any([*term_problems(case, timeline), *([] if is_part else study_problems(case, timeline))])
    return timeline


def _size_problems(case: Case, timeline: Timeline) -> Iterator[Problem]:
    """Yields a problem if the case has too many assets, or too many assets times steps."""
    count = sum(len(getattr(case, kind)) for kind in ASSET_KINDS)
    if count > MAX_ASSETS:
        yield Problem("", f"the case has {count:,} assets, more than the limit of {MAX_ASSETS:,}")
    elif count * timeline.count > MAX_ASSET_STEPS:
        yield Problem("", f"{count:,} assets times {timeline.count:,} steps is beyond the limit of {MAX_ASSET_STEPS:,}")


def _fill_from_other_fields(case: Case) -> None:
    if case.HasField("operation"):
        fill_operation(case)
    for market in case.power_markets:
        market.zone = market.zone or case.time.zone
    if not case.sizing.grid_check:
        case.sizing.grid_check = GRID_CHECK_MODE_REPORT if case.network.buses else GRID_CHECK_MODE_NONE
    for _, asset in assets(case):
        if len(case.hydrogen_nodes) == 1 and getattr(asset, "hydrogen_node", None) == "":
            asset.hydrogen_node = case.hydrogen_nodes[0].name
    left_out = {one.name for kind in NAMED_IN["demand"] for one in getattr(case, kind) if not is_enabled(one)}
    for cost in case.fixed_costs:
        if cost.serves and left_out.issuperset(cost.serves):
            cost.enabled = False
        if cost.HasField("items") and not cost.items.HasField("fixed"):
            cost.items.fixed = 1


def _names(case: Case, lists: list[str]) -> list[tuple[str, str]]:
    """Returns the kind and the name of each item in these lists, enabled or not."""
    return [(kind, item.name) for kind in lists for item in getattr(case, kind)]


def _case_problems(case: Case, timeline: Timeline) -> Iterator[Problem]:
    for lists in (ASSET_KINDS, ["hydrogen_nodes", "nodes"], ["weather"]):
        yield from repeated_names(_names(case, lists))
    if all(kind == "fixed_costs" for kind, _ in assets(case)):
        yield Problem("", "the case has no enabled assets")
    if case.sizing.grid_check != GRID_CHECK_MODE_NONE or case.network.flow == FLOW_DC:
        yield from _grid_problems(case)
    yield from zero_rating_problems(case.network, {one.line for one in case.line_reinforcements})
    if case.sizing.charge_losses and case.sizing.grid_check == GRID_CHECK_MODE_NONE:
        yield Problem("sizing.charge_losses", "needs a network, and `grid_check` set to report or enforce")
    for kind, asset in assets(case):
        yield from asset_problems(case, kind, asset, timeline)
    for path, _, recipe in recipes(case):
        yield from recipe_problems(recipe, case.weather, path)
    yield from vent_problems(case, timeline)
    yield from custom_limit_problems(case)
    yield from year_problems(case, timeline)
    if case.emissions.ListFields():
        yield from _emission_problems(case)
    yield from clean_hydrogen_problems(case, timeline)


def _grid_problems(case: Case) -> Iterator[Problem]:
    if not case.network.buses:
        is_dc = case.network.flow == FLOW_DC
        yield Problem("network.flow" if is_dc else "sizing.grid_check", "needs a network with buses")
        return
    yield from network_problems(case.network, "network")
    for kind, asset in assets(case):
        if is_electrical(asset):
            yield from placement_problems(asset, f"{kind}.{asset.name}")
    unrated = {asset.name for _, asset in assets(case) if not (hasattr(asset, "power_mw") and is_electrical(asset))}
    for transformer in filter(is_enabled, case.network.transformers):
        for name in sorted(unrated.intersection(transformer.rating_mva.follows)):
            yield Problem(f"network.transformers.{transformer.name}.rating_mva.follows", f"{name} has no `power_mw`")
    if case.network.flow == FLOW_DC:
        branches = branches_of(case.network)
        for place in sorted({place for loop in loops_of(branches) for place in loop}):
            if branches[place].reactance_pu is None:
                yield Problem(f"network.transformers.{branches[place].name}", "lies in a loop, so it needs `base_mva`")


def _emission_problems(case: Case) -> Iterator[Problem]:
    """Yields a problem for each source with no emission factor, which would otherwise pass for a clean one."""
    for kind, asset in assets(case):
        only_exports = kind == "grid_connections" and not asset.HasField("import_mw")
        if (factor := EMISSION_FACTORS.get(kind)) and not only_exports and not asset.HasField(factor):
            yield Problem(f"{kind}.{asset.name}.{factor}", "is missing; `emissions` needs it, even if it is 0")
