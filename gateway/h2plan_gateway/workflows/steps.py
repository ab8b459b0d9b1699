"""Makes each call to a service a durable step, whose answer is stored so that a resumed study does not ask again."""

import time
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import grpc
from dbos import DBOS
from google.protobuf.message import Message
from google.rpc import code_pb2

from h2plan_api.cases import assets, capacities, unproven_cost
from h2plan_api.channels import STUDY_KEY
from h2plan_api.life.plans import without_dispatch
from h2plan_api.life.stages import stage_cases
from h2plan_api.parts import merge
from h2plan_api.v1.case_pb2 import GRID_CHECK_MODE_ENFORCE, Case
from h2plan_api.v1.economics_pb2 import (
    AnnualiseCostsRequest,
    AnnualiseCostsResponse,
    AppraiseRequest,
    CapacityTerms,
    CostWithout,
    Economics,
    Hydrogen,
    PriceHydrogenRequest,
    PriceHydrogenResponse,
    ReferencePlan,
    ScheduleLifeRequest,
    ScheduleLifeResponse,
    ValueInformationRequest,
    ValueOfInformation,
)
from h2plan_api.v1.forecasting_pb2 import BuildSeriesResponse
from h2plan_api.v1.grid_constraints_pb2 import GridConstraints
from h2plan_api.v1.optimisation_pb2 import CompareDesignsRequest, DesignComparison, SizeRequest
from h2plan_api.v1.plan_pb2 import STATUS_STOPPED_EARLY, CapacityValue, Plan, PolicyCosts, Progress
from h2plan_api.v1.powerflow_pb2 import CheckGridRequest, GridCheck, LineariseRequest, LineariseResponse
from h2plan_gateway.live_studies import LiveStudy
from h2plan_gateway.workflows.backends import backends
from h2plan_gateway.workflows.grid_schedule import schedule_of
from h2plan_gateway.workflows.sizing_call import SizingCall, best_plan_of
from h2plan_gateway.workflows.variants import series_request
from h2plan_runtime.errors import StatusError, status_of

M = TypeVar("M", bound=Message)
# What a case's capacities cost: in one year like all others, or over a project whose years differ.
Costs = AnnualiseCostsResponse | ScheduleLifeResponse

# How long a service may be away, as in a restart, before the study fails.
PATIENCE_S = 60
RETRY_PAUSE_S = 1
# A solver's process that dies this often will die again.
MAX_CRASHES = 2
STOPPED = "The study was stopped early."


class Steps:
    """Calls the services for one case, as durable steps of the running workflow.

    DBOS replays stored answers by their order, so a resumed study must take the same steps in the same order.
    `start_sizes` warm-start each sizing, and `absolute_gap` is the error that it may leave, in money a year.
    """

    def __init__(
        self, case: Case, live: LiveStudy, start_sizes: Sequence[CapacityValue] = (), absolute_gap: float = 0.0
    ) -> None:
        self.start_sizes, self._absolute_gap = start_sizes, absolute_gap
        self.case, self.live, self._to = case, live, backends()
        self._metadata = (*self._to.metadata, (STUDY_KEY, live.name))

    def build_series(self) -> BuildSeriesResponse:
        """Returns the series of power and demand that the case's recipes make."""

        def call() -> BuildSeriesResponse:
            return merge(
                BuildSeriesResponse(), self._stream(self._to.forecasting.BuildSeries, series_request(self.case))
            )

        return self._step("forecasting", "making power and demand series", BuildSeriesResponse, call)

    def annualise(self, running_hours_per_year: dict[str, float]) -> AnnualiseCostsResponse:
        """Returns the annual cost of a unit of each capacity, given the running hours of assets that wear out."""

        def call() -> AnnualiseCostsResponse:
            request = AnnualiseCostsRequest(case=self.case, running_hours_per_year=running_hours_per_year)
            return self._to.economics.AnnualiseCosts(request, metadata=self._metadata)

        return self._step("economics", "annualising costs", AnnualiseCostsResponse, call)

    def schedule_life(
        self, plan: Plan | None = None, earlier: ScheduleLifeResponse | None = None, assumes_no_use: bool = False
    ) -> ScheduleLifeResponse:
        """Returns the layout of the project's years: a first guess, or what a plan for an earlier layout leads to."""

        def call() -> ScheduleLifeResponse:
            request = ScheduleLifeRequest(case=self.case, assumes_no_use=assumes_no_use)
            if plan and earlier:
                request.plan.CopyFrom(Plan(assets=plan.assets, life=without_dispatch(plan.life)))
                request.unit_cash_flows.extend(earlier.unit_cash_flows)
            return self._to.economics.ScheduleLife(request, metadata=self._metadata)

        return self._step("economics", "laying out the project's years", ScheduleLifeResponse, call)

    def size(
        self, costs: Costs, constraints: Sequence[GridConstraints], previous: Plan | None, finds_ranges: bool = False
    ) -> Plan:
        """Solves the capacity expansion under each solved year's grid constraints, from any previous plan.

        With `finds_ranges`, it also finds the near-optimal ranges that the case asks for.
        """

        def call() -> Plan:
            request = self._to_size(costs, constraints, previous)
            request.skips_near_optimal &= not finds_ranges
            begun: SizingCall | None = self.live.take_early_call(request)
            return (begun or SizingCall(request, self.live, self._metadata)).plan()

        plan = self._solve("sizing", Plan(status=STATUS_STOPPED_EARLY, message=STOPPED), call)
        if plan.assets and not self.live.aside:
            self.live.best_plan = best_plan_of(plan)
        return plan

    def begin_sizing(self, previous: Plan | None) -> None:
        """Sets the optimiser to work on the first `size` of a design, while other steps still run.

        It is no step and stores nothing, so if it fails or is lost, `size` simply asks again.
        """
        if self.live.is_stopping:
            return
        with suppress(grpc.RpcError):
            costs = self._to.economics.AnnualiseCosts(AnnualiseCostsRequest(case=self.case), metadata=self._metadata)
            request = self._to_size(costs, [], previous)
            self.live.keep_early_call(request, SizingCall(request, self.live, self._metadata))

    def _to_size(self, costs: Costs, constraints: Sequence[GridConstraints], previous: Plan | None) -> SizeRequest:
        request = SizeRequest(
            case=self.case,
            earlier_plan=previous,
            start_sizes=self.start_sizes,
            absolute_gap=self._absolute_gap,
            skips_near_optimal=self.case.sizing.HasField("near_optimal"),
        )
        if isinstance(costs, ScheduleLifeResponse):
            request.MergeFrom(SizeRequest(life=costs.schedule, yearly_grid_constraints=constraints))
        else:
            request.annual_unit_costs.extend(costs.annual_unit_costs)
            request.grid_constraints.CopyFrom(constraints[0] if constraints else GridConstraints())
        return request

    def compare_designs(self, costs: Costs) -> DesignComparison:
        """Returns the costs of the expected-value and perfect-foresight designs over the weather years."""

        def call() -> DesignComparison:
            request = CompareDesignsRequest(case=self.case)
            if isinstance(costs, ScheduleLifeResponse):
                request.life.CopyFrom(costs.schedule)
            else:
                request.annual_unit_costs.extend(costs.annual_unit_costs)
            comparison = DesignComparison()
            for response in self._stream(self._to.optimisation.CompareDesigns, request, is_solve=True):
                if response.HasField("progress"):
                    self.live.report(response.progress)
                comparison.MergeFrom(response.comparison)
            return comparison

        return self._solve(
            "comparing designs", DesignComparison(warnings=[f"There is no VSS or EVPI. {STOPPED}"]), call
        )

    def check_grid(self, plan: Plan, with_series: bool, system: Case | None = None) -> GridCheck:
        """Runs the AC power flow of a plan, and returns its violations and, if asked, its series.

        `system` is that of the plan's stage, if it is not the case's own.
        """

        def call() -> GridCheck:
            request = CheckGridRequest(schedule=schedule_of(system or self.case, plan), omit_series=not with_series)
            return merge(GridCheck(), (one.part for one in self._stream(self._to.powerflow.CheckGrid, request)))

        return self._step("powerflow", "running the AC flow", GridCheck, call)

    def linearise(self, plan: Plan, previous: GridConstraints, system: Case | None = None) -> LineariseResponse:
        """Returns the grid constraints for the next round, from the AC power flow linearised around a plan."""

        def call() -> LineariseResponse:
            request = LineariseRequest(
                schedule=schedule_of(system or self.case, plan),
                previous=previous,
                for_limits=self.case.sizing.grid_check == GRID_CHECK_MODE_ENFORCE,
                for_losses=self.case.sizing.charge_losses,
            )
            return merge(LineariseResponse(), self._stream(self._to.powerflow.Linearise, request))

        return self._step("powerflow", "linearising the grid", LineariseResponse, call)

    def appraise(self, plan: Plan, costs: Costs, costs_without: list[CostWithout]) -> Economics:
        """Returns a plan's economics: its pooled costs, its cash flows and its NPV."""

        def call() -> Economics:
            request = self._to_appraise(plan, costs)
            request.costs_without.extend(costs_without)
            return self._to.economics.Appraise(request, metadata=self._metadata).economics

        return self._step("economics", "pricing the plan", Economics, call)

    def price_hydrogen(
        self, plan: Plan, costs: Costs, reference: ReferencePlan | None, details: Plan | None = None
    ) -> PriceHydrogenResponse:
        """Returns the LCOH and the other figures of a plan's hydrogen and products, against any reference plan.

        `details` is that plan itself, if it was solved.
        """
        has_nodes = any(system.nodes for system in stage_cases(self.case))

        def call() -> PriceHydrogenResponse:
            request = PriceHydrogenRequest(
                plan=self._to_appraise(plan, costs), unproven_cost=unproven_cost(plan), reference=reference
            )
            if details and has_nodes:
                request.reference_details.CopyFrom(
                    AppraiseRequest(assets=details.assets, years=details.years, trace=details.trace)
                )
            return self._to.economics.PriceHydrogen(request, metadata=self._metadata)

        if has_nodes:
            return self._step("economics", "pricing the products", PriceHydrogenResponse, call)
        # Stored studies hold this step's answer in this form.
        hydrogen = self._step("economics", "pricing the hydrogen", Hydrogen, lambda: call().hydrogen)
        return PriceHydrogenResponse(hydrogen=hydrogen)

    def _to_appraise(self, plan: Plan, costs: Costs) -> AppraiseRequest:
        return AppraiseRequest(
            finance=self.case.finance,
            assets=plan.assets,
            years=plan.years,
            unit_cash_flows=costs.unit_cash_flows,
            is_operated=self.case.HasField("operation"),
            trace=plan.trace if plan.HasField("trace") else None,
            capacity_terms=[
                CapacityTerms(asset=asset.name, quantity=quantity, terms=terms)
                for system in stage_cases(self.case)
                for _, asset in assets(system)
                for quantity, terms in capacities(asset)
            ],
            life=without_dispatch(plan.life) if plan.HasField("life") else None,
            subsidised_kg=plan.subsidised_kg,
            credit_share=plan.us_45v.credit_share,
        )

    def value_information(self, plan: Plan, others: DesignComparison) -> ValueOfInformation:
        """Returns the VSS and EVPI of a plan for several weather years, against the other designs."""
        costs = [year.after_tax_annual_cost if plan.HasField("life") else year.annual_cost for year in plan.years]
        return self.value(
            ValueInformationRequest(
                probabilities=[year.weight for year in plan.years],
                cvar_weight=self.case.weather_years.cvar_weight,
                cvar_level=self.case.weather_years.cvar_level,
                stochastic=PolicyCosts(costs=costs, unproven_cost=unproven_cost(plan)),
                expected_value=others.expected_value if others.expected_value.costs else None,
                perfect_foresight=others.perfect_foresight if others.perfect_foresight.costs else None,
            )
        )

    def value(self, request: ValueInformationRequest) -> ValueOfInformation:
        """Returns the value of the stochastic solution (VSS) and the expected value of perfect information (EVPI)."""

        def call() -> ValueOfInformation:
            return self._to.economics.ValueInformation(request, metadata=self._metadata).value

        return self._step("economics", "valuing information", ValueOfInformation, call)

    def ask(
        self,
        service: str,
        method: str,
        stage: str,
        answer_type: type[M],
        request: Callable[[], Message],
        unwanted: Sequence[str] = (),
    ) -> M:
        """Calls any method that answers in parts, and returns the merged answer without its `unwanted` fields.

        The request is made only if no answer is stored.
        """

        def call() -> M:
            return _merged(self._stream(getattr(getattr(self._to, service), method), request()), answer_type, unwanted)

        return self._step(service, stage, answer_type, call)

    def solve_together(
        self,
        method: str,
        stage: str,
        if_stopped: M,
        requests: Sequence[Callable[[], Message]],
        unwanted: Sequence[str] = (),
    ) -> Generator[M, None, None]:
        """Has the optimiser work on independent requests at once, and yields the answers in order, as `ask` gives them.

        Each answer is a step of its own, as if they were asked for in turn. The first that is not stored starts all
        that follow it. Closing the generator cancels those that are left.
        """
        begun: dict[int, tuple[Any, Future[M]]] = {}
        # An answer that nobody reads would keep its worker from the request that is being waited for.
        readers = ThreadPoolExecutor(max(len(requests), 1))

        def call(wanted: int) -> M:
            for index in range(wanted, len(requests)):
                if index not in begun:
                    responses = self._stream(getattr(self._to.optimisation, method), requests[index](), is_solve=True)
                    begun[index] = responses, readers.submit(_merged, responses, type(if_stopped), unwanted)
            _, answer = begun.pop(wanted)
            return answer.result()

        try:
            for index in range(len(requests)):
                yield self._solve(stage, if_stopped, partial(call, index))
        finally:
            for responses, _ in begun.values():
                responses.cancel()
            readers.shutdown(wait=False)

    def _stream(self, method: Any, request: Message, is_solve: bool = False) -> Any:
        """Starts a streaming call that is cancelled with the study, and a solve also when the study is stopped."""
        call = method(request, metadata=self._metadata)
        self.live.attach(call, call.cancel if is_solve else None)
        return call

    def _solve(self, stage: str, if_stopped: M, call: Callable[[], M]) -> M:
        """Runs a solve as a durable step, whose answer is `if_stopped` if a stop prevents or cancels it.

        Workflows learn of a stop only from such answers, so a resumed study takes the same steps.
        """

        def unless_stopped() -> M:
            try:
                return if_stopped if self.live.is_stopping else call()
            except grpc.RpcError:
                if self.live.is_stopping and not self.live.is_cancelled:
                    return if_stopped
                raise

        answer = self._step("optimisation", stage, type(if_stopped), unless_stopped)
        if answer == if_stopped or getattr(answer, "status", None) == STATUS_STOPPED_EARLY:
            self.live.is_cut_short = True
            self.live.stop()
        return answer

    def _step(self, service: str, stage: str, answer_type: type[M], call: Callable[[], M]) -> M:
        """Runs a call as a durable step, and retries while its service is away or after its solver has crashed.

        `stage` is both the progress that users see and the step's stored name.
        """

        def stored_answer() -> bytes:
            crashes, give_up_at = 0, None
            while True:
                self.live.report(Progress(stage=stage))
                try:
                    return call().SerializeToString()
                except grpc.RpcError as error:
                    status = status_of(error)
                # A service that is stopping may cancel the call. If the study was cancelled, the pause says so.
                if status.code in (code_pb2.UNAVAILABLE, code_pb2.CANCELLED):
                    give_up_at = give_up_at or time.monotonic() + PATIENCE_S
                    if time.monotonic() > give_up_at:
                        raise StatusError.of(status.code, f"the {service} service cannot be reached: {status.message}")
                elif status.code != code_pb2.ABORTED or (crashes := crashes + 1) > MAX_CRASHES:
                    raise StatusError(status)
                self.live.report(Progress(stage=f"waiting for the {service} service"))
                self.live.pause(RETRY_PAUSE_S)

        return answer_type.FromString(DBOS.run_step({"name": stage}, stored_answer))


def _merged(responses: Iterable[Any], answer_type: type[M], unwanted: Sequence[str]) -> M:
    """Returns the parts of a streamed answer as one message, without its `unwanted` fields."""
    answer = merge(answer_type(), (one.part for one in responses if one.HasField("part")))
    for field in unwanted:
        answer.ClearField(field)
    return answer
