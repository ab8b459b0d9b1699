"""Runs one policy through the windows of a rolling horizon."""

from collections.abc import Mapping

from h2plan_api.time.series import Floats
from h2plan_api.v1 import optimisation_pb2 as messages
from h2plan_api.v1.economics_pb2 import AnnualiseCostsResponse
from h2plan_api.v1.forecast_pb2 import Scenario
from h2plan_api.v1.operating_pb2 import LongTermPlan, OperatedWindow, WindowComparison
from h2plan_api.v1.operation_settings_pb2 import POLICY_EXPECTED_VALUE, POLICY_PERFECT_FORESIGHT, Policy
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL, Plan
from h2plan_gateway.workflows.operation.periods import Periods, Window
from h2plan_gateway.workflows.operation.wind_sites import mean_of
from h2plan_gateway.workflows.results import no_plan_words
from h2plan_gateway.workflows.steps import Steps


class Run:
    """Carries one policy's state and long-term plan from window to window, and records what it did."""

    def __init__(self, steps: Steps, periods: Periods, policy: Policy.ValueType, first_plan: LongTermPlan) -> None:
        self._steps, self._periods, self.policy = steps, periods, policy
        self._long_term, self._state = first_plan, first_plan.opening
        self._first_plan = first_plan
        self.windows: list[OperatedWindow] = []
        self.end = periods.first  # the step up to which it has operated
        self.comparison = WindowComparison()
        self.warnings: dict[str, None] = dict.fromkeys(first_plan.warnings)
        # The status and the cause, once it has stopped or is no longer proven.
        self.trouble = Plan(status=STATUS_OPTIMAL)
        self.has_stopped = False

    def long_term_request(self, expected_wind: Mapping[str, Floats]) -> messages.PlanLongTermRequest:
        """Returns the request for a new long-term plan from the present state."""
        case = self._periods.case(self.end, self._periods.timeline.count, expected_wind)
        return messages.PlanLongTermRequest(case=case, state=self._state, first_plan=self._first_plan)

    def follow(self, plan: LongTermPlan) -> None:
        """Takes a new long-term plan, and stops the run unless that plan is optimal."""
        self._long_term = plan
        self.warnings |= dict.fromkeys(plan.warnings)
        if plan.status != STATUS_OPTIMAL:
            when = self._periods.timeline.stamp(self.end)
            message = f"The long-term plan from {when} {no_plan_words(plan.status)}. {plan.message}"
            self.trouble = Plan(status=plan.status, message=message)
            self.has_stopped = True

    def window_request(
        self, window: Window, scenarios: list[Scenario], prices: Mapping[str, Floats], compare: bool
    ) -> messages.OperateRequest:
        """Returns the request to solve one window, with the scenarios that this policy sees.

        With `compare`, the optimiser also costs the other policies in this window.
        """
        seen = {POLICY_EXPECTED_VALUE: mean_of(scenarios), POLICY_PERFECT_FORESIGHT: []}
        return messages.OperateRequest(
            case=self._periods.case(window.first, window.horizon, prices),
            known_steps=window.end - window.first,
            state=self._state,
            scenarios=seen.get(self.policy, scenarios),
            long_term=self._long_term,
            compare=compare,
        )

    def advance(self, window: Window, done: OperatedWindow) -> None:
        """Records a solved window and moves on to its end. A window with no plan stops the run."""
        self.has_stopped = not done.HasField("state")
        if self.has_stopped or self.trouble.status == STATUS_OPTIMAL != done.status:
            how = no_plan_words(done.status) if self.has_stopped else "is the first that is not proven"
            message = f"The window from {self._periods.timeline.stamp(window.first)} {how}. {done.message}"
            self.trouble = Plan(status=done.status, message=message, shortfalls=done.shortfalls)
            for shortfall in self.trouble.shortfalls:
                shortfall.first_step += window.first - self._periods.first
        if not self.has_stopped:
            self._state, self.end = done.state, window.end
            self.comparison.MergeFrom(done.comparison)
            # A copy with no schedules, so that a long run keeps only what it reports.
            kept = {
                name: getattr(done, name)
                for name in ("record", "unproven_cost", "guiding_penalty", "solve_seconds", "gap")
            }
            self.windows += [OperatedWindow(**kept)] * (window.end > window.first)

    def joined(self, costs: AnnualiseCostsResponse) -> Plan:
        """Returns the windows operated so far as one plan, at the given annual costs."""

        def request() -> messages.JoinWindowsRequest:
            return messages.JoinWindowsRequest(
                case=self._periods.case(self._periods.first, self.end),
                annual_unit_costs=costs.annual_unit_costs,
                windows=self.windows,
                first_plan=self._first_plan,
            )

        return self._steps.ask("optimisation", "JoinWindows", "joining the windows", Plan, request)
