"""Calls each service with code freshly generated from the .proto files, and with gRPC's default limits.

Usage: python foreign_client.py GENERATED_DIR ADDRESSES_JSON TOKEN
"""

import json
import sys

sys.path.insert(0, sys.argv[1])

import grpc
from google.protobuf.json_format import ParseDict

from h2plan_api.v1 import (
    case_pb2,
    economics_pb2,
    economics_pb2_grpc,
    forecast_pb2,
    forecasting_pb2,
    forecasting_pb2_grpc,
    optimisation_pb2,
    optimisation_pb2_grpc,
    plan_pb2,
    powerflow_pb2,
    powerflow_pb2_grpc,
    study_pb2,
    study_pb2_grpc,
)

assert case_pb2.__file__.startswith(sys.argv[1])
channels = {name: grpc.insecure_channel(address) for name, address in json.loads(sys.argv[2]).items()}
token = [("authorization", f"Bearer {sys.argv[3]}")]


def merged(whole, responses):
    for response in responses:
        whole.MergeFrom(response.part)
    return whole


# Three years of quarter hours make results well above the 4 MB that a client accepts in one message.
time = {"start": "2030-01-01T00:00:00Z", "end": "2033-01-01T00:00:00Z", "step_minutes": 15}
line = {"name": "line", "from_bus": "a", "to_bus": "b", "length_km": 1, "r_ohm_per_km": 10, "x_ohm_per_km": 0}
network = {
    "slack_bus": "a",
    "buses": [{"name": "a", "voltage_kv": 10}, {"name": "b", "voltage_kv": 10}],
    "lines": [line | {"rating_mva": 2}],
}
case = {
    "time": time,
    "finance": {"discount_rate": 0, "project_years": 10},
    "network": network,
    "loads": [{"name": "town", "bus": "b", "demand_mw": {"constant": 0.475}, "shed_cost_per_mwh": {"constant": 1e3}}],
    "generators": [{"name": "gas", "bus": "a", "power_mw": {"capex": 1e6, "lifetime_years": 10}}],
}
case = ParseDict(case, case_pb2.Case())

economics = economics_pb2_grpc.EconomicsServiceStub(channels["economics"])
costs = economics.AnnualiseCosts(economics_pb2.AnnualiseCostsRequest(case=case), metadata=token).annual_unit_costs
optimiser = optimisation_pb2_grpc.OptimisationServiceStub(channels["optimisation"])
request = optimisation_pb2.SizeRequest(case=case, annual_unit_costs=costs)
plan = merged(plan_pb2.Plan(), optimiser.Size(request, metadata=token))
priced = economics.Appraise(economics_pb2.AppraiseRequest(finance=case.finance, assets=plan.assets), metadata=token)

schedule = {
    "time": time,
    "network": network,
    "injections": [{"name": "x", "bus": "b", "power_mw": {"constant": -0.475}}],
}
request = ParseDict({"schedule": schedule}, powerflow_pb2.CheckGridRequest())
powerflow = powerflow_pb2_grpc.PowerFlowServiceStub(channels["powerflow"])
check = merged(powerflow_pb2.GridCheck(), powerflow.CheckGrid(request, metadata=token))

turbine = {"hub_height_m": 10, "power_curve": [{"speed_m_per_s": v, "power_kw": v} for v in (0, 12)]}
weather = {"name": "site", "wind_speed_m_per_s": {"constant": 6}}
request = {"time": time, "weather": [weather], "recipes": [{"name": "wind", "wind": turbine}]}
forecasting = forecasting_pb2_grpc.ForecastingServiceStub(channels["forecasting"])
(built,) = forecasting.BuildSeries(ParseDict(request, forecasting_pb2.BuildSeriesRequest()), metadata=token)

hours = range(30 * 24)
speeds = [7 * hour % 13 for hour in hours]
farm = {
    "name": "farm",
    "output": {"start": time["start"], "values": [speed / 12 for speed in speeds[:-24]]},
    "weather": {
        "valid_unix_s": [case.time.start.seconds + 3600 * hour for hour in hours],
        "levels": [{"name": "hub", "speed_m_per_s": speeds}],
    },
}
request = {"farms": [farm], "settings": {"method": "WIND_METHOD_SPLINE", "weather_only": True, "horizon_hours": 24}}
fitting = forecasting.FitWind(ParseDict(request, forecasting_pb2.FitWindRequest()), metadata=token)
request = ParseDict({"farms": [farm], "scenarios": {"count": 4}}, forecasting_pb2.ForecastWindRequest())
merged(request.model, fitting)
forecast = merged(forecast_pb2.Forecast(), forecasting.ForecastWind(request, metadata=token))

request = {"probabilities": [0.5, 0.5], "stochastic": {"costs": [4, 8]}, "perfect_foresight": {"costs": [1, 7]}}
worth = economics.ValueInformation(ParseDict(request, economics_pb2.ValueInformationRequest()), metadata=token).value

studies = study_pb2_grpc.StudyServiceStub(channels["gateway"])
name = studies.SubmitStudy(study_pb2.SubmitStudyRequest(case=case), metadata=token).name
*_, last = studies.WatchStudy(study_pb2.WatchStudyRequest(name=name), metadata=token)
result = merged(study_pb2.StudyResult(), studies.FetchResult(study_pb2.FetchResultRequest(name=name), metadata=token))

answers = {
    "unit_cost": costs[0].value,
    "annual_cost": plan.annual_cost,
    "npc": priced.economics.npc,
    "min_voltage_pu": check.min_voltage_pu,
    "availability": built.series[0].values[-1],
    "forecast_speed": round(12 * forecast.points[0].values[5]),
    "probability": forecast.scenarios[0].probability,
    "evpi": worth.evpi.value,
    "study_cost": result.plan.annual_cost,
    "study_voltage_pu": result.grid_check.voltages_pu[1].values[-1],
    "is_done": last.operation.done,
    "is_large": result.ByteSize() > 4 << 20,
}
print(json.dumps(answers))
