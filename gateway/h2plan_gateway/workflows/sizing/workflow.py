"""Defines the capacity-expansion study: series from the weather, a design, its costs, and its VSS and EVPI."""

from functools import partial

from dbos import DBOS

from h2plan_api.case_variants import copied
from h2plan_api.cases import recipes
from h2plan_api.clean_hydrogen import calendar_warnings
from h2plan_api.field_rules import word_for
from h2plan_api.life.stages import own_systems
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.economics_pb2 import CostWithout
from h2plan_api.v1.forecasting_pb2 import BuildSeriesResponse
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL, STATUS_STOPPED_EARLY
from h2plan_api.v1.study_pb2 import StudyResult, SubmitStudyRequest
from h2plan_gateway.live_studies import LiveStudy, tracked
from h2plan_gateway.workflows.results import (
    add_levelised_costs,
    has_products,
    inputs_sha256,
    mark_cut_short,
    settle_warnings,
)
from h2plan_gateway.workflows.sizing.design import design
from h2plan_gateway.workflows.sizing.reference_plan import begin_reference_plan, priced_hydrogen
from h2plan_gateway.workflows.sizing.within_grid import Design, has_grid_loop
from h2plan_gateway.workflows.steps import Steps
from h2plan_gateway.workflows.variants import put_series, without_demand


@DBOS.workflow(name="sizing_study")
def sizing_study(case_bytes: bytes, request_bytes: bytes = b"") -> bytes:
    """Sizes a case, checks its grid and appraises the plan, as one durable workflow."""
    given, request = Case.FromString(case_bytes), SubmitStudyRequest.FromString(request_bytes)
    with tracked(str(DBOS.workflow_id)) as live:
        case, built = _with_all_series(given, live)
        steps = Steps(case, live, request.start_sizes)
        # Other solves would come between the reference plan's start and its step.
        has_other_solves = given.finance.incremental_lcoh or given.HasField("weather_years")
        on_last_plan = None if has_other_solves else partial(begin_reference_plan, steps)
        made = design(steps, on_last_plan=on_last_plan, finds_ranges=True)
        result, is_optimal = made.result, made.result.status == STATUS_OPTIMAL
        if is_optimal and given.sizing.HasField("near_optimal") and not result.plan.HasField("near_optimal"):
            _add_ranges(steps, made)

        costs_without = _costs_without(steps, result) if is_optimal and given.finance.incremental_lcoh else []
        if result.plan.assets:
            result.economics.CopyFrom(steps.appraise(result.plan, made.costs, costs_without))
        if is_optimal and given.HasField("weather_years") and not given.weather_years.skip_value_of_information:
            others = steps.compare_designs(made.costs)
            result.value_of_information.CopyFrom(steps.value_information(made.gridless_plan, others))
            result.warnings.extend(others.warnings)
        # These steps come last, so that a study which an earlier release began finds its stored steps in order.
        if result.plan.assets and has_products(given):
            add_levelised_costs(result, given, priced_hydrogen(steps, made))

        result.MergeFrom(StudyResult(inputs_sha256=inputs_sha256(given), versions=built.versions))
        settle_warnings(
            result, [*built.warnings, *calendar_warnings(given), *result.economics.warnings, *request.warnings]
        )
        if live.is_cut_short:
            mark_cut_short(result)
        live.outcome = word_for(result, "status")
        return result.SerializeToString()


def _with_all_series(given: Case, live: LiveStudy) -> tuple[Case, BuildSeriesResponse]:
    """Returns the case with series in place of the recipes of every stage, and the warnings and versions of those."""
    case, notes = copied(given), BuildSeriesResponse()
    for system in own_systems(case):
        built = Steps(system, live).build_series() if any(recipes(system)) else BuildSeriesResponse()
        put_series(system, built)
        notes.MergeFrom(BuildSeriesResponse(warnings=built.warnings, versions=built.versions))
    return case, notes


def _add_ranges(steps: Steps, made: Design) -> None:
    """Adds the near-optimal ranges of a plan that took several solves, by one more from where those ended."""
    result = made.result
    again = steps.size(made.costs, made.constraints, result.plan, finds_ranges=True)
    if not again.HasField("near_optimal"):
        result.warnings.append(f"There are no near-optimal ranges. {again.message}")
        return
    result.plan.near_optimal.CopyFrom(again.near_optimal)
    result.warnings.extend(one for one in again.warnings if "near-optimal" in one)
    if has_grid_loop(steps.case):
        result.warnings.append(
            "The near-optimal ranges keep the grid's limits as linearised around this plan. Their ends were not "
            "checked in the AC flow."
        )


def _costs_without(steps: Steps, result: StudyResult) -> list[CostWithout]:
    """Sizes the case without each hydrogen demand in turn, and returns the annual costs for the incremental LCOH."""
    costs = []
    for name in [plan.name for plan in result.plan.assets if plan.kind == "hydrogen_demands"]:
        steps.live.aside = f"without {name}"
        other = design(Steps(without_demand(steps.case, name), steps.live)).result
        if other.status == STATUS_OPTIMAL:
            costs.append(CostWithout(demand=name, annual_cost=other.plan.annual_cost))
        elif other.status == STATUS_STOPPED_EARLY:
            result.warnings.append(f"{name} has no incremental cost. {other.message}")
        else:
            result.warnings.append(f"{name} has no incremental cost, as the case fails without it. {other.message}")
    steps.live.aside = ""
    return costs
