"""Small cases, as the mappings that `load_case` takes."""

from datetime import UTC, datetime, timedelta

import numpy as np

import h2plan
from h2plan_api.cases import recipes
from h2plan_api.series import by_name
from h2plan_api.v1.economics_pb2 import AppraiseRequest
from h2plan_api.v1.optimisation_pb2 import SizeRequest
from h2plan_economics.annuities import annualise
from h2plan_economics.appraisal import appraise
from h2plan_forecasting.building import build_series
from h2plan_gateway.variants import series_request, with_series
from h2plan_optimisation import sizing

START = datetime(2030, 1, 1, tzinfo=UTC)


def period(steps, minutes=60):
    end = START + timedelta(minutes=steps * minutes)
    return {"start": START.isoformat(), "end": end.isoformat(), "step_minutes": minutes}


def years(count, step_hours=24):
    """Whole calendar years. Of the first four, only the third is a leap year."""
    return {"start": "2030-01-01", "end": f"{2030 + count}-01-01", "step_minutes": 60 * step_hours}


def by_year(*values, step_hours=24):
    """A series for `years`, with one value for each."""
    days = [366 if (2030 + index) % 4 == 0 else 365 for index in range(len(values))]
    return np.repeat(values, np.multiply(days, 24 // step_hours)).tolist()


def size_request(case, overrides=None):
    message = h2plan.load_case(case, overrides).to_proto()
    if any(recipes(message)):
        message = with_series(message, build_series(series_request(message)))
    return SizeRequest(case=message, annual_unit_costs=annualise(message, {}).annual_unit_costs)


def solve(case, **settings):
    """The optimiser alone, in this process."""
    return sizing.size(size_request(case, {f"sizing.{key}": value for key, value in settings.items()}), lambda _: None)


def price(case):
    """A plan and its economics, in this process."""
    request = size_request(case)
    plan, flows = sizing.size(request, lambda _: None), annualise(request.case, {}).unit_cash_flows
    priced = AppraiseRequest(finance=request.case.finance, assets=plan.assets, years=plan.years, unit_cash_flows=flows)
    return plan, appraise(priced)


def sizes(plan):
    return {f"{asset.name}.{one.quantity}": one.size for asset in plan.assets for one in asset.capacities}


def columns(plan):
    return by_name(plan.dispatch)


def feeder(steps=4, r_ohm=10.0, x_ohm=0.0, rating_mva=None, **limits):
    """A 10 kV line from the outside grid to a far bus. Its base impedance is 100 ohm on 1 MVA."""
    line = {"name": "line", "from_bus": "near", "to_bus": "far", "length_km": 1, "rating_mva": rating_mva}
    return {
        "time": period(steps),
        "sizing": {"grid_check": "enforce"},
        "network": {
            "slack_bus": "near",
            "limits": limits,
            "buses": [{"name": "near", "voltage_kv": 10}, {"name": "far", "voltage_kv": 10}],
            "lines": [line | {"r_ohm_per_km": r_ohm, "x_ohm_per_km": x_ohm}],
        },
        "grid_connections": [{"name": "grid", "bus": "near", "import_mw": 50, "export_mw": 50, "price_per_mwh": 50}],
    }


def random_system(seed, whole_units=False):
    """Feasible and bounded, with none, one or two of each kind of asset."""
    random = np.random.default_rng(seed)
    steps, minutes = int(random.integers(6, 60)), int(random.choice([15, 30, 60, 180]))

    def series(low, high):
        return random.uniform(low, high, steps).round(3).tolist()

    def capacity(cost, scale):
        if random.random() < 0.2:
            return round(random.uniform(0, scale), 2)
        terms = {"annual_cost": round(cost * random.uniform(0.3, 2))}
        if random.random() < 0.3:
            terms = {"capex": 10 * terms["annual_cost"], "lifetime_years": 20, "fixed_om": round(cost / 50)}
        terms |= {"min": round(0.1 * scale, 2)} if random.random() < 0.2 else {}
        terms |= {"max": round(scale * random.uniform(1, 3), 2)} if random.random() < 0.3 else {}
        return terms | ({"unit_size": 0.25 * scale} if whole_units and random.random() < 0.5 else {})

    def some(kind, make, least=0):
        return [{"name": f"{kind}{index}"} | make() for index in range(random.integers(least, 3))]

    nodes = ["h2", "far_h2"][: random.integers(1, 3)]

    def on_node():
        return {"hydrogen_node": str(random.choice(nodes))}

    def connection():
        price = np.array(series(-20, 120))
        prices = {"import_price_per_mwh": (price + random.choice([0, 15])).tolist()}
        limits = {"import_mw": capacity(2e4, 3), "export_mw": round(random.uniform(0, 4), 2)}
        return prices | limits | {"export_price_per_mwh": price.tolist()}

    def battery():
        efficiencies = {f"{way}_efficiency": round(random.uniform(0.8, 1), 2) for way in ("charge", "discharge")}
        return efficiencies | {"power_mw": capacity(3e4, 2), "energy_mwh": capacity(1e4, 6)}

    def generator():
        fuel = {"efficiency": 0.4, "fuel_cost_per_mwh": 30, "co2_tonnes_per_mwh_fuel": 0.2, "co2_price_per_tonne": 80}
        return fuel | {"power_mw": capacity(8e4, 2)}

    def load():
        return {"demand_mw": series(0, 2)} | ({"shed_cost_per_mwh": 900} if random.random() < 0.5 else {})

    backstop = {"name": "backstop", "power_mw": {"annual_cost": 3e5}, "variable_cost_per_mwh": 400}
    return {
        "time": period(steps, minutes),
        "finance": {"discount_rate": float(random.choice([0, 0.06])), "project_years": 20},
        "hydrogen_nodes": [{"name": node} for node in nodes],
        "loads": some("load", load, least=1),
        "hydrogen_demands": some("demand", lambda: on_node() | {"demand_kg_per_h": series(0, 40)}),
        "grid_connections": some("grid", connection),
        "renewables": some("wind", lambda: {"availability": series(0, 1), "power_mw": capacity(1.2e5, 4)}),
        "generators": [*some("gas", generator), backstop],
        "batteries": some("battery", battery),
        "electrolysers": [
            {"name": f"stack_{node}", "hydrogen_node": node, "kwh_per_kg": 52, "power_mw": {"annual_cost": 1.5e5}}
            for node in nodes
        ],
        "fuel_cells": some("cell", lambda: on_node() | {"kwh_per_kg": 18, "power_mw": capacity(5e4, 1)}),
        "hydrogen_stores": some("tank", lambda: on_node() | {"capacity_kg": capacity(40, 300)}),
    }
