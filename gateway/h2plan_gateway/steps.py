"""Each call to a service as a durable step: its answer is stored, and a resumed study does not ask again."""

import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import grpc
from dbos import DBOS
from google.protobuf.message import Message
from google.rpc import code_pb2

from h2plan_api.parts import merge
from h2plan_api.v1.case_pb2 import GRID_CHECK_MODE_ENFORCE, Case
from h2plan_api.v1.economics_pb2 import AnnualiseCostsRequest, AnnualiseCostsResponse, AppraiseRequest, Economics
from h2plan_api.v1.grid_constraints_pb2 import GridConstraints
from h2plan_api.v1.optimisation_pb2 import SizeRequest
from h2plan_api.v1.plan_pb2 import CapacityValue, Plan, Progress
from h2plan_api.v1.powerflow_pb2 import CheckGridRequest, GridCheck, LineariseRequest, LineariseResponse
from h2plan_gateway.backends import backends
from h2plan_gateway.live import LiveStudy
from h2plan_gateway.schedules import schedule_of
from h2plan_runtime.errors import StatusError, status_of

M = TypeVar("M", bound=Message)

# How long a service may be away, as in a restart, before the study fails.
PATIENCE_S = 60
RETRY_PAUSE_S = 1
# A solver's process that dies this often will die again.
MAX_CRASHES = 2


class Steps:
    def __init__(self, case: Case, live: LiveStudy) -> None:
        self._case, self._live, self._to = case, live, backends()

    def annualise(self) -> Sequence[CapacityValue]:
        def call() -> AnnualiseCostsResponse:
            request = AnnualiseCostsRequest(case=self._case)
            return self._to.economics.AnnualiseCosts(request, metadata=self._to.metadata)

        return self._step("economics", "annualising costs", AnnualiseCostsResponse, call).annual_unit_costs

    def size(self, costs: Sequence[CapacityValue], constraints: GridConstraints, previous: Plan | None) -> Plan:
        def call() -> Plan:
            request = SizeRequest(
                case=self._case, annual_unit_costs=costs, grid_constraints=constraints, earlier_plan=previous
            )
            plan = Plan()
            for response in self._stream(self._to.optimisation.Size, request):
                if response.HasField("progress"):
                    self._live.report(response.progress)
                plan.MergeFrom(response.part)
            return plan

        return self._step("optimisation", "sizing", Plan, call)

    def check_grid(self, plan: Plan, with_series: bool) -> GridCheck:
        def call() -> GridCheck:
            request = CheckGridRequest(schedule=schedule_of(self._case, plan), omit_series=not with_series)
            return merge(GridCheck(), (one.part for one in self._stream(self._to.powerflow.CheckGrid, request)))

        return self._step("powerflow", "running the AC flow", GridCheck, call)

    def linearise(self, plan: Plan, previous: GridConstraints) -> LineariseResponse:
        def call() -> LineariseResponse:
            request = LineariseRequest(
                schedule=schedule_of(self._case, plan),
                previous=previous,
                for_limits=self._case.sizing.grid_check == GRID_CHECK_MODE_ENFORCE,
                for_losses=self._case.sizing.charge_losses,
            )
            return merge(LineariseResponse(), self._stream(self._to.powerflow.Linearise, request))

        return self._step("powerflow", "linearising the grid", LineariseResponse, call)

    def appraise(self, plan: Plan) -> Economics:
        def call() -> Economics:
            request = AppraiseRequest(finance=self._case.finance, assets=plan.assets)
            return self._to.economics.Appraise(request, metadata=self._to.metadata).economics

        return self._step("economics", "pricing the plan", Economics, call)

    def _stream(self, method: Any, request: Message) -> Any:
        call = method(request, metadata=self._to.metadata)
        self._live.attach(call)
        return call

    def _step(self, service: str, stage: str, answer_type: type[M], call: Callable[[], M]) -> M:
        def stored_answer() -> bytes:
            crashes, give_up_at = 0, None
            while True:
                self._live.report(Progress(stage=stage))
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
                self._live.report(Progress(stage=f"waiting for the {service} service"))
                self._live.pause(RETRY_PAUSE_S)

        return answer_type.FromString(DBOS.run_step({"name": stage}, stored_answer))
