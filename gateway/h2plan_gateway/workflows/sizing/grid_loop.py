"""Keeps the record of the grid loop: which plan to report, and when to stop."""

from collections.abc import Sequence
from dataclasses import dataclass

from h2plan_api.cases import plan_objective
from h2plan_api.v1 import powerflow_pb2 as flow
from h2plan_api.v1.case_pb2 import GRID_CHECK_MODE_ENFORCE, Case, Sizing
from h2plan_api.v1.grid_constraints_pb2 import GridConstraints
from h2plan_api.v1.plan_pb2 import STATUS_GRID_INVALID, STATUS_OPTIMAL, Plan
from h2plan_api.v1.powerflow_pb2 import GridCheck, Violation
from h2plan_api.v1.study_pb2 import GridRound, StudyResult
from h2plan_gateway.workflows.results import in_words, result_of

# Once a plan is valid, further rounds only seek a cheaper one.
POLISHING_ROUNDS = 4
SPOILS_LOSSES = (flow.VIOLATION_KIND_LOSSES_MISMATCH, flow.VIOLATION_KIND_NOT_CONVERGED, flow.VIOLATION_KIND_CUT_OFF)


@dataclass(frozen=True)
class Attempt:
    """Holds one round's plan and its AC check."""

    number: int
    plan: Plan
    check: GridCheck


class GridRounds:
    """Logs the rounds of the grid loop, keeps the best plan, and decides when the loop is finished."""

    def __init__(self, settings: Sizing) -> None:
        self._settings = settings
        self.log: list[GridRound] = []
        self.first_check = GridCheck()
        self.is_finished = False
        self._best: Attempt | None = None
        self._last: Attempt | None = None
        self._polishing = 0

    @property
    def reported(self) -> Attempt | None:
        """Returns the round with the cheapest acceptable plan, or else the last one tried."""
        return self._best or self._last

    def faults(self, check: GridCheck) -> list[Violation]:
        """Returns the violations that the case asks to have mended."""
        if self._settings.grid_check == GRID_CHECK_MODE_ENFORCE:
            return list(check.violations)
        return [one for one in check.violations if self._settings.charge_losses and one.kind in SPOILS_LOSSES]

    def add(self, plan: Plan, check: GridCheck, constraints: Sequence[GridConstraints]) -> None:
        """Logs a round, keeps its plan if it is the best acceptable one, and sets `is_finished`."""
        number = len(self.log) + 1
        self.log.append(
            GridRound(
                round=number,
                annual_cost=plan.annual_cost,
                added_annual_cost=plan.annual_cost - self.log[-1].annual_cost if self.log else 0,
                constraint_count=sum(len(limit.steps) for own in constraints for limit in own.limits),
                violations=check.violations,
            )
        )
        # Constraints that cannot be kept may only be poor tangents. If fresh ones do little better, it is the grid.
        steps_before = self._last.plan.steps_beyond_constraints if self._last else 0
        is_hopeless = 0 < steps_before / 2 < plan.steps_beyond_constraints
        self._last = Attempt(number, plan, check)
        if number == 1:
            self.first_check = check
        faults = self.faults(check)
        is_converged = False
        if self._best:
            self._polishing += 1
            saving = plan_objective(self._best.plan) - plan_objective(plan)
            is_converged = saving <= 2 * self._settings.gap * abs(plan.annual_cost)
        if not faults and (self._best is None or plan_objective(plan) < plan_objective(self._best.plan)):
            self._best = self._last
        self.is_finished = (
            (number == 1 and not faults)
            or is_converged
            or plan.status != STATUS_OPTIMAL
            or number == self._settings.max_grid_rounds
            or self._polishing == POLISHING_ROUNDS
            or is_hopeless
            or any(fault.kind == flow.VIOLATION_KIND_CUT_OFF for fault in faults)
        )


def checked_result(case: Case, rounds: GridRounds, check: GridCheck, last_plan: Plan) -> StudyResult:
    """Returns the reported plan's result with its grid rounds, as `grid_invalid` if faults remain.

    `check` is that of the reported plan.
    """
    assert rounds.reported is not None
    result = result_of(case, rounds.reported.plan)
    result.MergeFrom(
        StudyResult(
            grid_check=check,
            first_grid_check=rounds.first_check if rounds.reported.number > 1 else None,
            limits=case.network.limits,
            grid_rounds=rounds.log,
            warnings=check.warnings,
            versions=check.versions,
        )
    )
    result.grid_rounds[rounds.reported.number - 1].is_reported = True
    stopped = f" The last solve stopped: {last_plan.message}" if last_plan.status != STATUS_OPTIMAL else ""
    if faults := rounds.faults(check):
        if len(rounds.log) == case.sizing.max_grid_rounds:
            stopped += " More rounds (sizing.max_grid_rounds) may find one."
        result.status = STATUS_GRID_INVALID
        result.message = f"No plan that the grid carries was found in {len(rounds.log)} round(s). "
        result.message += in_words(faults) + stopped
    elif not check.valid:
        result.warnings.append(
            f"The grid does not carry this plan. {in_words(list(check.violations))} "
            "Set `sizing.grid_check: enforce` to size within its limits."
        )
    elif stopped and result.status == STATUS_OPTIMAL:
        result.warnings.append(f"The search for a cheaper valid plan was cut short.{stopped}")
    return result
