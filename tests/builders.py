"""Small cases, as the mappings that `load_case` takes."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
from scipy import signal

import h2plan
from h2plan_api.cases import recipes
from h2plan_api.time.series import by_name
from h2plan_api.v1.economics_pb2 import AppraiseRequest
from h2plan_api.v1.optimisation_pb2 import SizeRequest
from h2plan_economics.appraisal import appraise
from h2plan_economics.finance.unit_costs import annualise
from h2plan_forecasting.building import build_series
from h2plan_gateway.workflows.variants import series_request, with_series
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


def solve(case, on_progress=lambda _: None, **settings):
    """The optimiser alone, in this process."""
    return sizing.size(size_request(case, {f"sizing.{key}": value for key, value in settings.items()}), on_progress)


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


def grid_of(*lines, flow="dc"):
    """Each line is its two buses' one-letter names, its reactance and its rating. The slack bus is `a`."""
    return {
        "flow": flow,
        "slack_bus": "a",
        "buses": [{"name": bus, "voltage_kv": 132} for bus in sorted({bus for name, *_ in lines for bus in name})],
        "lines": [
            {"name": name, "from_bus": name[0], "to_bus": name[1], "length_km": 1}
            | {"r_ohm_per_km": 0.1 * x_ohm, "x_ohm_per_km": x_ohm, "rating_mva": rating_mva}
            for name, x_ohm, rating_mva in lines
        ],
    }


def random_region(seed):
    """A random system on a meshed grid, with hydro, bought hydrogen and a pipeline."""
    case, random = random_system(seed), np.random.default_rng(seed + 1)
    steps = len(case["loads"][0]["demand_mw"])
    names = ["ab", "bc", "ca", "cd", *(["db"] if random.random() < 0.5 else [])]
    case["network"] = grid_of(
        *((name, round(random.uniform(2, 20), 1), round(random.uniform(0.3, 2), 2)) for name in names)
    )
    case["sizing"] = {"grid_check": "none"}
    case["line_reinforcements"] = [{"name": "more", "line": "bc", "rating_mw": {"annual_cost": 2e4}}]
    inflows = random.uniform(0, 2, (2, steps)).round(3).tolist()
    case["hydro_plants"] = [
        {"name": "river", "power_mw": 1, "inflow_mw": inflows[0]},
        {"name": "lake", "power_mw": {"annual_cost": 5e4}, "reservoir_mwh": 6, "inflow_mw": inflows[1]},
    ]
    case["hydrogen_imports"] = [
        {"name": f"bought_{node['name']}", "hydrogen_node": node["name"], "price_per_kg": round(random.uniform(3, 30))}
        for node in case["hydrogen_nodes"]
    ]
    if len(case["hydrogen_nodes"]) > 1:
        pipe = {"name": "pipe", "from_node": "h2", "to_node": "far_h2", "one_way": bool(random.random() < 0.5)}
        case["pipelines"] = [pipe | {"flow_kg_per_h": {"annual_cost": 500}}]
    for load in case["loads"]:
        load["shed_cost_per_mwh"] = 2000
    kinds = "loads grid_connections renewables generators batteries electrolysers fuel_cells hydro_plants"
    for asset in (asset for kind in kinds.split() for asset in case[kind]):
        asset["bus"] = str(random.choice(list("abcd")))
    return case


def wind_shares(hours, seed):
    """Gusty, and alike from one hour to the next."""
    drift = signal.lfilter([0.3], [1, -0.95], np.random.default_rng(seed).normal(size=hours))
    return (0.4 + 0.35 * drift).clip(0, 1).round(3)


def fjord(days=4, start="2030-01-01T00:00Z", zone="UTC", minutes=60, **operation):
    """Wind, a lake and a hydrogen plant behind a weak line, to be operated."""
    first = pd.Timestamp(start)
    last = first.tz_convert(zone) + pd.DateOffset(days=days)
    hours = np.arange((last - first) // pd.Timedelta(hours=1))
    wind = wind_shares(24 * 40 + len(hours), seed=1)

    def steps(hourly):
        return np.repeat(hourly, 60 // minutes).tolist()

    history = {"days": 40, "availability": wind[: 24 * 40].tolist()}
    price = steps((40 + 15 * np.sin(hours / 4) + hours / 10).round(2))
    return {
        "time": {"start": first.isoformat(), "end": last.isoformat(), "zone": zone, "step_minutes": minutes},
        "sizing": {"grid_check": "none"},
        "network": grid_of(("ab", 10, 15), ("bc", 10, 40)),
        "grid_connections": [{"name": "market", "bus": "a", "import_mw": 99, "export_mw": 99, "price_per_mwh": price}],
        "renewables": [{"name": "wind", "bus": "c", "power_mw": 50, "availability": steps(wind[24 * 40 :])}],
        "hydro_plants": [{"name": "lake", "bus": "b", "power_mw": 12, "reservoir_mwh": 300, "inflow_mw": 4}],
        "loads": [{"name": "town", "bus": "b", "demand_mw": 10, "shed_cost_per_mwh": 1000}],
        "electrolysers": [{"name": "stack", "bus": "b", "power_mw": 10, "kwh_per_kg": 50}],
        "hydrogen_stores": [{"name": "tank", "capacity_kg": 1000}],
        "hydrogen_demands": [{"name": "ferry", "demand_kg_per_h": 100}],
        "hydrogen_imports": [{"name": "truck", "price_per_kg": 20}],
        "operation": {
            "regulating_premium": 0.2,
            "look_ahead_hours": 24,
            "scenarios": {"count": 5},
            "long_term": {"replan_days": 2},
            "wind": [{"name": "wind", "history": history}],
        }
        | operation,
    }


def hub(start="2030-01-01T10:00Z", hours=40, seed=0, zone="UTC", **operation):
    """A small offshore hub at random prices, with foresight unless that is changed. It is all run from the start."""
    random, first = np.random.default_rng(seed), pd.Timestamp(start)
    price = random.uniform(-20, 160, hours).round(2)

    def steps(hourly):
        return np.repeat(hourly, 4).tolist()

    units = {"count": 3, "min_load": 0.3, "start_minutes": 15, "transition_mwh_per_mw": 0.05}
    intraday = {"price_per_mwh": steps(price + random.normal(0, 15, hours).round(2)), "max_sell_mw": 8, "max_buy_mw": 5}
    market = {"name": "exchange", "export_mw": 50, "efficiency": 0.95, "foresee_prices": True, "intraday": intraday}
    wind = {"name": "wind", "power_mw": 100, "curtailment_penalty_per_mwh": float(random.choice([0, 30, 1000]))}
    end = first + pd.Timedelta(hours=hours)
    return {
        "time": {"start": first.isoformat(), "end": end.isoformat(), "zone": zone, "step_minutes": 15},
        "renewables": [wind | {"availability": wind_shares(4 * hours, seed).tolist()}],
        "power_markets": [market | {"day_ahead_price_per_mwh": steps(price)}],
        "electrolysers": [
            {"name": "stack", "power_mw": 45, "kwh_per_kg": 60, "auxiliary_kwh_per_kg": 1, "units": units}
        ],
        "hydrogen_stores": [{"name": "pipe", "capacity_kg": 2000}],
        "hydrogen_sales": [{"name": "buyer", "price_per_kg": 4, "leakage": 0.005, "flow_kg_per_h": 600}],
        "fuel_cells": [{"name": "cell", "power_mw": 10, "kwh_per_kg": 15}],
        "batteries": [
            {"name": "battery", "power_mw": 8, "energy_mwh": 4, "charge_efficiency": 0.85, "variable_cost_per_mwh": 200}
        ],
        "operation": {
            "policy": "perfect_foresight",
            "look_ahead_hours": 3,
            "store_ends": [{"name": "pipe", "min_level": 300, "penalty": 10}],
        }
        | operation,
    }


def town(load_mw=1.0, **more):
    """Its yearly cost is `TOWN_COST_PER_MW` times its load."""
    return {
        "name": "town",
        "currency": "EUR",
        "time": period(4),
        "loads": [{"name": "town", "demand_mw": load_mw}],
        "generators": [{"name": "gas", "power_mw": {"annual_cost": 1000}, "variable_cost_per_mwh": 10}],
    } | more


TOWN_COST_PER_MW = 1000 + 10 * 8760


def summary(case, **overrides):
    """A whole study's summary, however it ended. Keys of `overrides` have `__` for each dot."""
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    try:
        return h2plan.run(h2plan.load_case(case, changes)).summary
    except h2plan.StudyError as error:
        if error.result is None:
            raise
        return error.result.summary


def halves(first, second):
    """A series with one value until noon and another after."""
    return {"daily": [first] * 12 + [second] * 12}


def plant(**more):
    """A day on which 1 MW from the grid, at 40 a MWh, makes 20 kg an hour for 2.00 each."""
    return {
        "currency": "EUR",
        "time": period(24),
        "grid_connections": [{"name": "grid", "import_mw": 10, "price_per_mwh": 40}],
        "electrolysers": [{"name": "stack", "power_mw": 2, "kwh_per_kg": 50}],
        "hydrogen_demands": [{"name": "depot", "demand_kg_per_h": 20}],
    } | more


def random_emitting_system(seed, on_grid=False):
    """A random system in which every source has an emission factor, with bought hydrogen and lossy stores."""
    case, random = random_region(seed) if on_grid else random_system(seed), np.random.default_rng(seed + 2)
    steps, nodes = len(case["loads"][0]["demand_mw"]), [node["name"] for node in case["hydrogen_nodes"]]
    for connection in case["grid_connections"]:
        connection["co2_kg_per_mwh"] = random.uniform(50, 600, steps).round(1).tolist()
    for one in case["renewables"] + case.get("hydro_plants", []):
        one["co2_kg_per_mwh"] = round(random.uniform(10, 60), 1)
    case["generators"][-1] |= {"efficiency": 0.3, "co2_tonnes_per_mwh_fuel": 0.27}
    case["hydrogen_demands"].append({"name": "ferry", "hydrogen_node": nodes[-1], "demand_kg_per_h": 10})
    for demand in case["hydrogen_demands"] if on_grid else []:
        # The lines may not carry enough for it.
        demand["shed_cost_per_kg"] = 200
    bought = {"name": "truck", "hydrogen_node": nodes[0], "price_per_kg": round(random.uniform(2, 12), 1)}
    for supply in case.setdefault("hydrogen_imports", [bought]):
        supply |= {"co2_kg_per_kg": round(random.uniform(2, 12), 1), "flow_kg_per_h": 8}
    for store in case["batteries"] + case["hydrogen_stores"]:
        store["standing_loss_per_hour"] = float(random.choice([0, 0.01]))
    if len(nodes) > 1:
        bus = {"bus": "a"} if on_grid else {}
        case["compressors"] = [{"name": "pump", "from_node": nodes[0], "to_node": nodes[1], "kwh_per_kg": 2} | bus]
    return case


def own_warnings(found):
    """A summary's warnings, but for the one that every short test case has."""
    return [warning for warning in found["warnings"] if "stand for a whole year" not in warning]
