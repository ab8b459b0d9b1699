"""Assembles a study's result from its plan and its warnings."""

import hashlib
from collections.abc import Sequence
from importlib.metadata import version

from h2plan_api.branches import branches_of, main_names
from h2plan_api.cases import assets, is_electrical, proof_words
from h2plan_api.hydrogen import delivers_hydrogen
from h2plan_api.life.stages import stage_cases
from h2plan_api.time.clock import DAY_S
from h2plan_api.v1.case_pb2 import GRID_CHECK_MODE_NONE, Case
from h2plan_api.v1.economics_pb2 import PriceHydrogenResponse
from h2plan_api.v1.network_pb2 import FLOW_DC, GridMap
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL, STATUS_STOPPED_EARLY, Plan, Status
from h2plan_api.v1.powerflow_pb2 import Violation
from h2plan_api.v1.study_pb2 import StudyResult

VIOLATIONS_NAMED = 3
# A shorter period is said to stand for a year.
LEAST_YEAR_DAYS = 360


def inputs_sha256(case: Case) -> str:
    """Returns the hash that identifies a case's content."""
    return hashlib.sha256(case.SerializeToString(deterministic=True)).hexdigest()


def result_of(case: Case, plan: Plan) -> StudyResult:
    """Returns a result that holds a plan and its status, before any grid check or appraisal."""
    return StudyResult(
        status=plan.status,
        message=plan.message,
        name=case.name,
        currency=case.currency,
        time=case.time,
        plan=plan,
        warnings=plan.warnings,
        versions={"h2plan": version("h2plan"), **plan.versions},
        seed=case.sizing.seed,
        grid_map=_grid_map(stage_cases(case)[0]),
    )


def has_products(case: Case) -> bool:
    """Returns whether hydrogen or another carrier is delivered, so that there is a levelised cost to find."""
    kinds = {kind for system in stage_cases(case) for kind, _ in assets(system)}
    return delivers_hydrogen(case) or not kinds.isdisjoint(("demands", "sales"))


def add_levelised_costs(result: StudyResult, case: Case, priced: PriceHydrogenResponse) -> None:
    """Adds the figures of the other products to a result, and those of hydrogen if the case delivers any."""
    result.products.extend(priced.products)
    result.warnings.extend(priced.warnings)
    if delivers_hydrogen(case):
        result.hydrogen.CopyFrom(priced.hydrogen)


def settle_warnings(result: StudyResult, more: Sequence[str]) -> None:
    """Gathers the warnings of every stage in the result, each once, with those about the LCOH first."""
    first, last = list(result.hydrogen.warnings), []
    if result.hydrogen.message and result.hydrogen.delivered_kg_per_year and result.status == STATUS_OPTIMAL:
        first.append(f"There is no LCOH. {result.hydrogen.message}")
    days = (result.time.end.seconds - result.time.start.seconds) / DAY_S
    if result.plan.assets and days < LEAST_YEAR_DAYS:
        span = f"{days:.3g} day(s)" if days >= 1 else f"{24 * days:.3g} hour(s)"
        last.append(
            f"The study covers {span}, which stand for a whole year in every yearly figure, the LCOH and the NPV. "
            "Other seasons, and storage between them, are not seen."
        )
    result.warnings[:] = dict.fromkeys([*first, *result.warnings, *more, *last])


def no_plan_words(status: Status.ValueType) -> str:
    """Returns what became of a solve that gave no usable plan, as a verb."""
    return "was not finished" if status == STATUS_STOPPED_EARLY else "failed"


def mark_cut_short(result: StudyResult) -> None:
    """Takes the status `optimal` from a study that was stopped after its plan was found, with other solves to come."""
    if result.status != STATUS_OPTIMAL:
        return
    result.status = STATUS_STOPPED_EARLY
    result.message = "The study was stopped early, and the warnings say what it lacks."
    if not result.HasField("operation"):
        result.message += f" Its plan is {proof_words(result.plan)}."


def _grid_map(case: Case) -> GridMap | None:
    """Returns the buses, branches and assets to draw, or None if the study does not model the grid."""
    network = case.network
    if network.flow != FLOW_DC and case.sizing.grid_check == GRID_CHECK_MODE_NONE:
        return None
    main, grid_map = main_names(network), GridMap()
    slack_first = sorted(network.buses, key=lambda bus: bus.name != main.get(network.slack_bus))
    buses = {bus.name: grid_map.buses.add(name=bus.name, voltage_kv=bus.voltage_kv) for bus in slack_first}
    for _, asset in assets(case):
        for bus in sorted(getattr(asset, "bus_shares", None) or [asset.bus]) if is_electrical(asset) else []:
            buses[main[bus]].assets.append(asset.name)
    for branch in branches_of(network):
        grid_map.branches.add(name=branch.name, from_bus=branch.from_bus, to_bus=branch.to_bus)
    return grid_map


def in_words(violations: list[Violation]) -> str:
    """Returns the descriptions of the first few violations, and a count of the rest."""
    more = [f"{len(violations) - VIOLATIONS_NAMED} more are in the result."] * (len(violations) > VIOLATIONS_NAMED)
    return " ".join([one.description for one in violations[:VIOLATIONS_NAMED]] + more)
