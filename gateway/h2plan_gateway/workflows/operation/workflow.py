"""Defines the study of operation: capacities, a long-term plan, each window in turn, and what the run cost."""

from contextlib import closing
from functools import partial

from dbos import DBOS

from h2plan_api.case_variants import built, copied, sizes_of
from h2plan_api.cases import recipes, unsized
from h2plan_api.field_rules import word_for
from h2plan_api.markets import enabled_markets
from h2plan_api.time.clock import DAY_S
from h2plan_api.time.series import Floats
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.forecast_pb2 import Scenario
from h2plan_api.v1.forecasting_pb2 import BuildSeriesResponse
from h2plan_api.v1.operating_pb2 import LongTermPlan, OperatedWindow
from h2plan_api.v1.operation_settings_pb2 import (
    POLICY_EXPECTED_VALUE,
    POLICY_PERFECT_FORESIGHT,
    POLICY_STOCHASTIC,
    STEERING_FIXED_VALUES,
)
from h2plan_api.v1.optimisation_pb2 import PlanLongTermRequest
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL, STATUS_STOPPED_EARLY, Plan
from h2plan_api.v1.study_pb2 import StudyResult, SubmitStudyRequest
from h2plan_gateway.live_studies import LiveStudy, tracked
from h2plan_gateway.workflows.operation.periods import Periods, Window
from h2plan_gateway.workflows.operation.policy_run import Run
from h2plan_gateway.workflows.operation.price_forecaster import PriceForecaster
from h2plan_gateway.workflows.operation.results import operated_result
from h2plan_gateway.workflows.operation.wind_forecaster import Forecaster
from h2plan_gateway.workflows.operation.wind_sites import sites_of
from h2plan_gateway.workflows.results import inputs_sha256, mark_cut_short, no_plan_words, result_of, settle_warnings
from h2plan_gateway.workflows.sizing.design import design
from h2plan_gateway.workflows.steps import STOPPED, Steps
from h2plan_gateway.workflows.variants import with_series

HINDSIGHT = "The long-term plan saw the real wind's daily means (`wind_in_hindsight`), which no operator can."
FORESEEN = "The bids in {} saw the real prices (`foresee_prices`), which no trader can."
STOPPED_PLAN = LongTermPlan(status=STATUS_STOPPED_EARLY, message=STOPPED)
STOPPED_WINDOW = OperatedWindow(status=STATUS_STOPPED_EARLY, message=STOPPED)


@DBOS.workflow(name="operation_study")
def operation_study(case_bytes: bytes, request_bytes: bytes = b"") -> bytes:
    """Sizes what is still open, operates the case window by window and appraises the run, as one durable workflow."""
    given, request = Case.FromString(case_bytes), SubmitStudyRequest.FromString(request_bytes)
    with tracked(str(DBOS.workflow_id)) as live:
        made = Steps(given, live).build_series() if any(recipes(given)) else BuildSeriesResponse()
        result = _sized_and_operated(with_series(given, made), live)
        result.MergeFrom(StudyResult(inputs_sha256=inputs_sha256(given), versions=made.versions))
        settle_warnings(result, [*made.warnings, *request.warnings])
        if live.is_cut_short:
            mark_cut_short(result)
        live.outcome = word_for(result, "status")
        return result.SerializeToString()


def _sized_and_operated(case: Case, live: LiveStudy) -> StudyResult:
    """Operates a case, after a capacity expansion if any of its capacities is still open."""
    if not any(unsized(case)):
        return _Operation(Steps(case, live)).run()
    to_size = copied(case)
    to_size.ClearField("operation")
    steps = Steps(to_size, live)
    made = design(steps)
    sizing = made.result
    if live.is_cut_short:
        mark_cut_short(sizing)
        if sizing.plan.assets:
            sizing.economics.CopyFrom(steps.appraise(sizing.plan, made.costs, []))
            sizing.warnings.extend(sizing.economics.warnings)
    if sizing.status != STATUS_OPTIMAL:
        sizing.message = f"Nothing was operated, as the sizing {no_plan_words(sizing.status)}. {sizing.message}"
        return sizing
    # From here on, a stop would keep the windows so far, and not this plan.
    live.grid_round, live.best_plan = 0, None
    result = _Operation(Steps(built(case, sizes_of(sizing.plan)), live)).run()
    for operated, sized in zip(result.plan.assets, sizing.plan.assets, strict=False):
        for capacity, chosen in zip(operated.capacities, sized.capacities, strict=True):
            capacity.MergeFrom(type(chosen)(is_sized=chosen.is_sized, units=chosen.units or None))
    return result


class _Operation:
    """Simulates the rolling-horizon operation of a case whose capacities are fixed."""

    def __init__(self, steps: Steps) -> None:
        self._steps, self._terms, self._periods = steps, steps.case.operation, Periods(steps.case)
        self._sites = sites_of(steps.case, self._periods.timeline)
        self._plans_ahead = self._terms.long_term.steering != STEERING_FIXED_VALUES

    def run(self) -> StudyResult:
        """Fits the forecasts, plans the long term, runs each policy and returns the result."""
        steps, terms, periods = self._steps, self._terms, self._periods
        forecaster = None
        if self._sites and terms.policy != POLICY_PERFECT_FORESIGHT:
            forecaster = Forecaster(steps, periods, self._sites)

        markets = [market for market in enabled_markets(steps.case) if not market.foresee_prices]
        pricers = [PriceForecaster(steps, periods, market) for market in markets]

        def request() -> PlanLongTermRequest:
            return PlanLongTermRequest(
                case=periods.case(0, periods.timeline.count, self._expected_wind(periods.first, 0))
            )

        (first_plan,) = steps.solve_together("PlanLongTerm", "planning the long term", STOPPED_PLAN, [request])
        if first_plan.status != STATUS_OPTIMAL:
            message = f"The long-term plan {no_plan_words(first_plan.status)}. {first_plan.message}"
            return result_of(steps.case, Plan(status=first_plan.status, message=message))
        compares = forecaster and terms.policy == POLICY_STOCHASTIC and not terms.skip_value_of_information
        policies = [terms.policy, *([POLICY_EXPECTED_VALUE, POLICY_PERFECT_FORESIGHT] if compares else [])]
        runs = [Run(steps, periods, policy, first_plan) for policy in policies]
        self._roll(runs, forecaster, pricers)

        result = operated_result(steps, periods, runs)
        result.seed = terms.scenarios.seed
        if forecaster:
            result.operation.forecast_method = word_for(forecaster.model.settings, "method")
            result.operation.scenario_count = terms.scenarios.count
            result.MergeFrom(StudyResult(warnings=forecaster.warnings, versions=forecaster.model.versions))
        result.warnings.extend(warning for pricer in pricers for warning in pricer.warnings)
        result.warnings.extend(FORESEEN.format(one.name) for one in enabled_markets(steps.case) if one.foresee_prices)
        if terms.long_term.wind_in_hindsight and self._sites:
            result.warnings.append(HINDSIGHT)
        return result

    def _roll(self, runs: list[Run], forecaster: Forecaster | None, pricers: list[PriceForecaster]) -> None:
        """Takes all runs through the windows on the same forecasts, and renews their long-term plans when due."""
        periods, windows = self._periods, self._periods.windows()
        planned_s = periods.time_s(periods.first)
        for number, window in enumerate(windows):
            self._steps.live.window = (number, len(windows) - 1)
            now_s, going = periods.time_s(window.first), [run for run in runs if not run.has_stopped]
            # An hour less, for the day on which the clock goes forward.
            is_due = now_s - planned_s >= self._terms.long_term.replan_days * DAY_S - 3600
            if is_due and periods.timeline.end_s - now_s >= DAY_S:
                planned_s, expected_wind = now_s, self._expected_wind(window.first, window.first)
                if forecaster:
                    forecaster.update(now_s)
                if self._plans_ahead:
                    self._replan(going, expected_wind)
            scenarios = forecaster.scenarios(window) if forecaster else []
            prices = {path: own for pricer in pricers for path, own in pricer.prices(window).items()}
            if not runs[0].has_stopped:
                going = [run for run in going if not run.has_stopped]
                self._operate(going, window, scenarios, prices, compare=number == 0 and len(runs) > 1)
            if runs[0].has_stopped:
                break
        self._steps.live.window = None

    def _replan(self, runs: list[Run], expected_wind: dict[str, Floats]) -> None:
        """Renews the long-term plans of all runs at once."""
        requests = [partial(run.long_term_request, expected_wind) for run in runs]
        plans = self._steps.solve_together("PlanLongTerm", "operating", STOPPED_PLAN, requests)
        for run, plan in zip(runs, plans, strict=True):
            run.follow(plan)

    def _operate(
        self, runs: list[Run], window: Window, scenarios: list[Scenario], prices: dict[str, Floats], compare: bool
    ) -> None:
        """Solves a window for all runs at once. Only the first may `compare`, and the others end if it does."""
        requests = [partial(run.window_request, window, scenarios, prices, compare and run is runs[0]) for run in runs]
        answers = self._steps.solve_together("Operate", "operating", STOPPED_WINDOW, requests, ["set_points", "bids"])
        with closing(answers):
            for run, done in zip(runs, answers, strict=True):
                run.advance(window, done)
                if runs[0].has_stopped:
                    break

    def _expected_wind(self, now: int, first: int) -> dict[str, Floats]:
        """Returns the plants' expected availability by path, from step `first` on, as it can be known at step `now`."""
        if self._terms.long_term.wind_in_hindsight or not self._plans_ahead:
            return {}
        times_s, now_s = self._periods.timeline.stamps_s[first:], self._periods.time_s(now)
        return {
            f"renewables.{plant}.availability": site.usual(times_s, now_s)
            for site in self._sites
            for plant in site.plants
        }
