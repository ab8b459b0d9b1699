"""Runs capacity expansion and AC power flow in turn, at given costs, until the grid carries the plan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from h2plan_api.life.plans import solved_plans, year_label
from h2plan_api.life.stages import stage_cases
from h2plan_api.v1.case_pb2 import GRID_CHECK_MODE_ENFORCE, GRID_CHECK_MODE_NONE, GRID_CHECK_MODE_REPORT, Case
from h2plan_api.v1.grid_constraints_pb2 import GridConstraints
from h2plan_api.v1.plan_pb2 import STATUS_STOPPED_EARLY, Plan
from h2plan_api.v1.powerflow_pb2 import GridCheck
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_gateway.workflows.results import result_of
from h2plan_gateway.workflows.sizing.grid_loop import GridRounds, checked_result
from h2plan_gateway.workflows.steps import Costs, Steps

OnPlan = Callable[[Plan], None]


@dataclass(frozen=True)
class Design:
    """Holds a sized case's result, the costs that it assumed, and its plan before any grid constraint.

    `constraints` are the grid's last ones, for each solved year.
    """

    result: StudyResult
    costs: Costs
    gridless_plan: Plan
    constraints: Sequence[GridConstraints] = ()

    @property
    def is_stopped_without_plan(self) -> bool:
        """Returns whether the study was stopped before this design had any plan."""
        return self.result.status == STATUS_STOPPED_EARLY and not self.result.plan.assets


def has_grid_loop(case: Case) -> bool:
    """Returns whether the AC flow may lead to another plan than the first."""
    return case.sizing.grid_check == GRID_CHECK_MODE_ENFORCE or case.sizing.charge_losses


def within_grid(
    steps: Steps, costs: Costs, previous: Plan | None, on_last_plan: OnPlan | None = None, finds_ranges: bool = False
) -> Design:
    """Runs the grid loop, by successive linearisation of the AC power flow around each plan.

    With `finds_ranges`, a plan that no loop can change also gets its near-optimal ranges.
    """
    case, steps.live.grid_round = steps.case, 0
    plan = steps.size(costs, [], previous, finds_ranges and not has_grid_loop(case))
    if on_last_plan and case.sizing.grid_check == GRID_CHECK_MODE_REPORT and not case.sizing.charge_losses:
        on_last_plan(plan)
    return grid_loop_from(steps, costs, plan)


def grid_loop_from(steps: Steps, costs: Costs, first: Plan) -> Design:
    """Runs the grid loop from a plan that knows no grid constraint. One that is not optimal is only checked."""
    case, rounds, plan = steps.case, GridRounds(steps.case.sizing), first
    constraints: list[GridConstraints] = []
    while plan.assets and case.sizing.grid_check != GRID_CHECK_MODE_NONE:
        rounds.add(plan, _checked(steps, plan, with_series=not rounds.log), constraints)
        if rounds.is_finished:
            break
        years = _solved_years(case, plan)
        earlier = constraints or [GridConstraints()] * len(years)
        revisions = [steps.linearise(own, before, system) for (system, own), before in zip(years, earlier, strict=True)]
        if all(one.is_settled for one in revisions):
            break
        constraints = [before if one.is_settled else one.part for one, before in zip(revisions, earlier, strict=True)]
        steps.live.grid_round = len(rounds.log) + 1
        plan = steps.size(costs, constraints, previous=plan)

    if (reported := rounds.reported) is None:
        return Design(result_of(case, plan), costs, first)
    check = reported.check if reported.number == 1 else _checked(steps, reported.plan, with_series=True)
    return Design(checked_result(case, rounds, check, plan), costs, first, constraints)


def _solved_years(case: Case, plan: Plan) -> list[tuple[Case, Plan]]:
    """Returns the system and the plan of each solved year. A plan with no `life` is the only one."""
    systems = [stage_cases(case)[solved.stage] for solved in plan.life.schedule.solved_years]
    return list(zip(systems or [case], solved_plans(plan), strict=True))


def _checked(steps: Steps, plan: Plan, with_series: bool) -> GridCheck:
    """Returns one AC check for all solved years: every violation and the extremes of any, and the first's series."""
    checks = [
        steps.check_grid(own, with_series and not index, system)
        for index, (system, own) in enumerate(_solved_years(steps.case, plan))
    ]
    whole = checks[0]
    if len(checks) == 1:
        return whole
    for index, check in enumerate(checks):
        for violation in check.violations:
            violation.description = f"In {year_label(plan.life, index)}: {violation.description}"
    extremes = {"min_voltage_pu": min, "max_voltage_pu": max, "max_loading_percent": max, "losses_mismatch_mw": max}
    for key, extreme in extremes.items():
        if found := [value for one in checks for field, value in one.ListFields() if field.name == key]:
            setattr(whole, key, extreme(found))
    whole.valid = all(one.valid for one in checks)
    whole.violations.extend([violation for one in checks[1:] for violation in one.violations])
    whole.unconverged_steps[:] = sorted({step for one in checks for step in one.unconverged_steps})
    whole.cut_off_buses[:] = dict.fromkeys(bus for one in checks for bus in one.cut_off_buses)
    whole.warnings[:] = dict.fromkeys(warning for one in checks for warning in one.warnings)
    return whole
