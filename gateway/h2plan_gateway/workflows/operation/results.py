"""Builds the result of a study of operation: its run as one plan, priced, checked and compared with others."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from h2plan_api.cases import INCOMES, PENALTY, STOCK_CHANGE, assets, capacities
from h2plan_api.field_rules import word_for
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.case_pb2 import GRID_CHECK_MODE_ENFORCE, GRID_CHECK_MODE_NONE
from h2plan_api.v1.economics_pb2 import AnnualiseCostsResponse, ReferencePlan, ValueInformationRequest
from h2plan_api.v1.operation_settings_pb2 import POLICY_EXPECTED_VALUE, POLICY_PERFECT_FORESIGHT
from h2plan_api.v1.plan_pb2 import STATUS_GRID_INVALID, STATUS_OPTIMAL, Plan, PolicyCosts
from h2plan_api.v1.study_pb2 import PolicyRun, StudyResult
from h2plan_gateway.workflows.operation.periods import Periods
from h2plan_gateway.workflows.operation.policy_run import Run
from h2plan_gateway.workflows.results import add_levelised_costs, has_products, in_words, result_of
from h2plan_gateway.workflows.sizing.reference_case import only_products_use_power
from h2plan_gateway.workflows.steps import Steps


def operated_result(whole: Steps, periods: Periods, runs: list[Run]) -> StudyResult:
    """Returns the first run's result, with its appraisal, its grid check and its comparison with the other runs."""
    run = runs[0]
    if not run.windows:
        return result_of(periods.case(periods.first, periods.end), run.trouble)
    steps = Steps(periods.case(periods.first, run.end), whole.live)
    # Years that were weighted for sizing are simply run in turn here.
    steps.case.ClearField("weather_years")
    steps.case.finance.discount_by_year = False
    costs, plan = _priced_plan(whole, run)
    if run.has_stopped or plan.status == STATUS_OPTIMAL:
        plan.MergeFrom(run.trouble)
    result = result_of(steps.case, plan)
    result.economics.CopyFrom(steps.appraise(plan, costs, []))
    result.warnings.extend([*run.warnings, *result.economics.warnings])
    result.operation.window_count = len(run.windows)
    result.operation.runs.append(_policy_run(periods, run, plan))
    if run.has_stopped:
        result.message += f" The figures are those of the {len(run.windows)} window(s) before it."
    elif len(runs) > 1:
        _add_comparison(result, steps, periods, runs, costs)
    if steps.case.sizing.grid_check != GRID_CHECK_MODE_NONE:
        _add_grid_check(result, steps)
    # This step comes last, so that a study which an earlier release began finds its stored steps in order.
    if has_products(steps.case):
        reference = ReferencePlan(status=STATUS_OPTIMAL) if only_products_use_power(steps.case) else None
        add_levelised_costs(result, steps.case, steps.price_hydrogen(plan, costs, reference))
    return result


def _priced_plan(whole: Steps, run: Run) -> tuple[AnnualiseCostsResponse, Plan]:
    """Returns a run's annual costs and its joined plan.

    Parts that wear out are priced by the hours that they really ran.
    """
    costs = whole.annualise({})
    plan = run.joined(costs)
    wearing = [
        asset.name for _, asset in assets(whole.case) for _, one in capacities(asset) if one.replacement.running_hours
    ]
    if wearing:
        hours = {one.name: one.annual_totals["running_hours"] for one in plan.assets if one.name in wearing}
        costs = whole.annualise(hours)
        plan = run.joined(costs)
    return costs, plan


def _policy_run(periods: Periods, run: Run, plan: Plan) -> PolicyRun:
    """Returns a run's incomes, annual figures and solve times."""
    years = replace(periods.timeline, start_s=periods.time_s(periods.first), count=run.end - periods.first).years

    def total(*names: str) -> float:
        return sum(asset.annual_totals.get(name, 0) for asset in plan.assets for name in names)

    def earned(counts: Callable[[str], bool]) -> float:
        costs = [item for asset in plan.assets for item in asset.annual_operating_costs.items()]
        return -years * sum(cost for cause, cost in costs if counts(cause))

    guiding_penalty, seconds = (
        sum(one.guiding_penalty for one in run.windows),
        [one.solve_seconds for one in run.windows],
    )
    return PolicyRun(
        income=earned(lambda cause: cause != STOCK_CHANGE and not cause.endswith(PENALTY)),
        income_with_stock=earned(lambda cause: not cause.endswith(PENALTY)),
        income_with_penalties=earned(lambda _: True) - guiding_penalty,
        mean_window_seconds=statistics.fmean(seconds),
        max_window_seconds=max(seconds),
        max_gap=max(window.gap for window in run.windows),
        policy=run.policy,
        annual_cost=plan.annual_cost,
        annual_guiding_penalty=guiding_penalty / years,
        annual_wasted_mwh=total("curtailed_mwh", "spilled_mwh"),
        annual_regulated_mwh=total("regulated_up_mwh", "regulated_down_mwh"),
        annual_unproven_cost=sum(window.unproven_cost for window in run.windows) / years,
    )


def _add_comparison(
    result: StudyResult, steps: Steps, periods: Periods, runs: list[Run], costs: AnnualiseCostsResponse
) -> None:
    """Adds the other policies' runs to a result, with the VSS and EVPI that they give."""
    for run in runs[1:]:
        if run.has_stopped:
            figure = "VSS" if run.policy == POLICY_EXPECTED_VALUE else "EVPI"
            policy = word_for(PolicyRun(policy=run.policy), "policy")
            result.warnings.append(f"There is no realised {figure}, as {policy} stopped. {run.trouble.message}")
        else:
            result.operation.runs.append(_policy_run(periods, run, run.joined(costs)))
    operation, years = result.operation, Timeline.of(steps.case.time).years
    yearly = realised(operation.runs, lambda run: run.annual_cost + run.annual_guiding_penalty, 1)
    result.value_of_information.CopyFrom(steps.value(yearly))
    for name in INCOMES:
        request = realised(operation.runs, partial(_as_cost, name), years)
        getattr(operation, f"by_{name}").CopyFrom(steps.value(request))
    if given := {field.name: value for field, value in runs[0].comparison.ListFields()}:
        terms = steps.case.operation
        first = ValueInformationRequest(**given, cvar_weight=terms.cvar_weight, cvar_level=terms.cvar_level)
        operation.first_schedule.CopyFrom(steps.value(first))


def realised(runs: Sequence[PolicyRun], cost: Callable[[PolicyRun], float], years: float) -> ValueInformationRequest:
    """Returns the request for the realised VSS and EVPI of runs, of which the first is the stochastic one.

    `cost` gives a run's cost over `years` years.
    """
    costs = {run.policy: PolicyCosts(costs=[cost(run)], unproven_cost=years * run.annual_unproven_cost) for run in runs}
    return ValueInformationRequest(
        probabilities=[1],
        stochastic=costs[runs[0].policy],
        expected_value=costs.get(POLICY_EXPECTED_VALUE),
        perfect_foresight=costs.get(POLICY_PERFECT_FORESIGHT),
    )


def _as_cost(income: str, run: PolicyRun) -> float:
    return -float(getattr(run, income))


def _add_grid_check(result: StudyResult, steps: Steps) -> None:
    """Adds the AC power flow to a result, and makes a violation a warning, or its status if the grid is enforced."""
    check = steps.check_grid(result.plan, with_series=True)
    result.MergeFrom(
        StudyResult(
            grid_check=check, limits=steps.case.network.limits, warnings=check.warnings, versions=check.versions
        )
    )
    result.grid_rounds.add(round=1, annual_cost=result.plan.annual_cost, violations=check.violations, is_reported=True)
    if check.valid:
        return
    fault = (
        f"The grid does not carry this operation. {in_words(list(check.violations))} "
        "Windows keep only the limits of `network.flow: dc`; a lower rating leaves a margin for the AC flow."
    )
    if steps.case.sizing.grid_check == GRID_CHECK_MODE_ENFORCE and result.status == STATUS_OPTIMAL:
        result.status, result.message = STATUS_GRID_INVALID, fault
    else:
        result.warnings.append(fault)
