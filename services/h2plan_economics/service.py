"""The economics service's gRPC front."""

from functools import partial

import grpc

from h2plan_api.case_checks import complete_case
from h2plan_api.problems import raise_any
from h2plan_api.rules import Scope, rule_problems
from h2plan_api.v1 import economics_pb2 as messages
from h2plan_api.v1.economics_pb2_grpc import EconomicsServiceServicer, add_EconomicsServiceServicer_to_server
from h2plan_economics.annuities import annual_unit_costs
from h2plan_economics.appraisal import appraise
from h2plan_runtime.serving import Service


class _Servicer(EconomicsServiceServicer):
    def AnnualiseCosts(
        self, request: messages.AnnualiseCostsRequest, context: grpc.ServicerContext
    ) -> messages.AnnualiseCostsResponse:
        complete_case(request.case)
        return messages.AnnualiseCostsResponse(annual_unit_costs=annual_unit_costs(request.case))

    def Appraise(self, request: messages.AppraiseRequest, context: grpc.ServicerContext) -> messages.AppraiseResponse:
        raise_any(rule_problems(request, Scope()))
        return messages.AppraiseResponse(economics=appraise(request.assets, request.finance))


def create() -> Service:
    return Service(("h2plan_api.v1.EconomicsService",), partial(add_EconomicsServiceServicer_to_server, _Servicer()))
