"""A day of a small ammonia plant, and the parts that the tests add to it. A year has 175,200 kg and 876 t."""

from tests.builders import period

KG, TONNES = 175_200, 876
AMMONIA, HEAT = {"name": "ammonia", "unit": "t"}, {"name": "heat", "unit": "MWh", "may_vent": True}
GAS, WATER = {"name": "gas", "unit": "MWh"}, {"name": "water", "unit": "m3"}
GRID = {"name": "grid", "import_mw": 10, "price_per_mwh": 40}
STACK = {"name": "stack", "kwh_per_kg": 50, "power_mw": {"fixed": 1, "annual_cost": KG}}
LOOP = {
    "name": "loop",
    "size_per_h": {"fixed": 0.1, "annual_cost": 876_000},
    "inputs": {"hydrogen": 200},
    "outputs": {"ammonia": 1},
    "electricity_mwh": 1,
}
TERMINAL = {"name": "terminal", "node": "ammonia", "demand_per_h": 0.1}
DEPOT = {"name": "depot", "demand_kg_per_h": 20}
BOILER = {"name": "boiler", "size_per_h": 1, "inputs": {"gas": 1}, "outputs": {"heat": 1}}
PIPELINE_GAS = {"name": "pipeline_gas", "node": "gas", "price": 30, "co2_kg_per_unit": 20}
OPERATION = {"policy": "perfect_foresight", "look_ahead_hours": 24, "long_term": {"steering": "fixed_values"}}


def ammonia(**more):
    """A kg costs 2.00 of power and 1.00 of electrolyser. A tonne costs 600 of that, 40 of power and 100 of loop."""
    return {
        "currency": "EUR",
        "time": period(24),
        "nodes": [AMMONIA],
        "grid_connections": [GRID],
        "electrolysers": [STACK],
        "converters": [LOOP],
        "demands": [TERMINAL],
    } | more


def depot(**more):
    """The same electrolyser, for a hydrogen demand."""
    return ammonia(nodes=[], converters=[], demands=[], hydrogen_demands=[DEPOT]) | more


def reformer(**more):
    """A kg takes 0.05 MWh of gas at 30, 0.001 MWh of power, 0.50 of plant, and a fee of 50 on 0.008 t of CO2."""
    plant = {
        "name": "reformer",
        "size_per_h": {"fixed": 20, "annual_cost": 4380},
        "inputs": {"gas": 0.05},
        "outputs": {"hydrogen": 1, "captured": 0.008},
        "electricity_mwh": 0.001,
        "co2_kg": 1,
    }
    return (
        depot(
            nodes=[GAS, {"name": "captured", "unit": "t"}],
            grid_connections=[GRID | {"co2_kg_per_mwh": 100}],
            electrolysers=[],
            converters=[plant],
            purchases=[PIPELINE_GAS],
            sales=[{"name": "aquifer", "node": "captured", "price": -50}],
        )
        | more
    )


def operated(case):
    return case | {"time": period(48), "operation": OPERATION}


def lcoh(result):
    return result.summary["hydrogen"]["lcoh_per_kg"]


def cost_of(result, node="ammonia"):
    return result.summary["products"][node]["levelised_cost_per_unit"]


def parts(breakdown):
    return {heading: cost for heading, cost in breakdown.items() if abs(cost) > 1e-6}
