"""Serves the economics service over gRPC."""

from functools import partial

import grpc

from h2plan_api.field_rules import Scope, rule_problems
from h2plan_api.problems import Problem, raise_any
from h2plan_api.v1 import economics_pb2 as messages
from h2plan_api.v1.economics_pb2_grpc import EconomicsServiceServicer, add_EconomicsServiceServicer_to_server
from h2plan_api.validation.case import complete_case
from h2plan_economics import appraisal, value_of_information
from h2plan_economics.finance.unit_costs import annualise
from h2plan_economics.levelised_costs.lcoh import price_products, reference_problems
from h2plan_economics.life.schedule import schedule_life, schedule_problems
from h2plan_runtime.serving import Service


class _Servicer(EconomicsServiceServicer):
    def AnnualiseCosts(
        self, request: messages.AnnualiseCostsRequest, context: grpc.ServicerContext
    ) -> messages.AnnualiseCostsResponse:
        """Returns the annual cost of one unit of each capacity in a case."""
        complete_case(request.case)
        raise_any(rule_problems(request, Scope()))
        if request.case.stages:
            raise_any([Problem("stages", "has costs for each stage, which ScheduleLife gives")])
        return annualise(request.case, request.running_hours_per_year)

    def ScheduleLife(
        self, request: messages.ScheduleLifeRequest, context: grpc.ServicerContext
    ) -> messages.ScheduleLifeResponse:
        """Returns the solved years, the wear and the costs of building with which a project is to be sized."""
        complete_case(request.case)
        raise_any(schedule_problems(request))
        return schedule_life(request)

    def Appraise(self, request: messages.AppraiseRequest, context: grpc.ServicerContext) -> messages.AppraiseResponse:
        """Returns a plan's annual costs, average costs, CO2 footprint and cash flows."""
        raise_any(rule_problems(request, Scope()))
        raise_any(appraisal.request_problems(request))
        return messages.AppraiseResponse(economics=appraisal.appraise(request))

    def PriceHydrogen(
        self, request: messages.PriceHydrogenRequest, context: grpc.ServicerContext
    ) -> messages.PriceHydrogenResponse:
        """Returns the LCOH of a plan's own hydrogen, with its breakdown, and the cost of its other products."""
        raise_any(rule_problems(request, Scope()))
        raise_any(appraisal.request_problems(request.plan))
        raise_any(appraisal.request_problems(request.reference_details))
        raise_any(reference_problems(request))
        return price_products(request)

    def ValueInformation(
        self, request: messages.ValueInformationRequest, context: grpc.ServicerContext
    ) -> messages.ValueInformationResponse:
        """Returns the VSS and the EVPI, from each policy's cost in each scenario."""
        raise_any(rule_problems(request, Scope()))
        raise_any(value_of_information.request_problems(request))
        return messages.ValueInformationResponse(value=value_of_information.value_information(request))


def create() -> Service:
    """Returns the economics service, ready to be added to a gRPC server."""
    return Service(("h2plan_api.v1.EconomicsService",), partial(add_EconomicsServiceServicer_to_server, _Servicer()))
