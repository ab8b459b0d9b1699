"""The sizing study: costs, then sizing and AC flow in turn until the grid holds, then prices."""

from dbos import DBOS

from h2plan_api.v1.case_pb2 import GRID_CHECK_MODE_NONE, Case
from h2plan_api.v1.grid_constraints_pb2 import GridConstraints
from h2plan_gateway.grid_rounds import GridRounds
from h2plan_gateway.live import tracked
from h2plan_gateway.results import checked_result, result_of
from h2plan_gateway.steps import Steps


@DBOS.workflow(name="sizing_study")
def sizing_study(case_bytes: bytes) -> bytes:
    case = Case.FromString(case_bytes)
    with tracked(str(DBOS.workflow_id)) as live:
        steps, rounds, constraints = Steps(case, live), GridRounds(case.sizing), GridConstraints()
        costs = steps.annualise()
        plan = steps.size(costs, constraints, previous=None)

        while plan.assets and case.sizing.grid_check != GRID_CHECK_MODE_NONE:
            rounds.add(plan, steps.check_grid(plan, with_series=not rounds.log), constraints)
            if rounds.is_finished or (revision := steps.linearise(plan, constraints)).is_settled:
                break
            constraints, live.grid_round = revision.part, len(rounds.log) + 1
            plan = steps.size(costs, constraints, previous=plan)

        if (reported := rounds.reported) is None:
            result = result_of(case, plan)
        else:
            check = reported.check if reported.number == 1 else steps.check_grid(reported.plan, with_series=True)
            result = checked_result(case, rounds, check, plan)
        if result.plan.assets:
            result.economics.CopyFrom(steps.appraise(result.plan))
        return result.SerializeToString()
