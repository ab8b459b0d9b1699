"""What the cases of several faults share."""

from tests.builders import period

FIXED_VALUES = {"long_term": {"steering": "fixed_values"}}


def market(price, **more):
    return {"grid_connections": [{"name": "grid", "import_mw": 100, "export_mw": 100, "price_per_mwh": price} | more]}


def operated(hours=48, minutes=60, **operation):
    return {"time": period(60 * hours // minutes, minutes), "operation": {"policy": "perfect_foresight"} | operation}


def ramped(kind, **ramps):
    """A plant of 10 MW that gains 50 for each MWh at a price of 100, or as an electrolyser at a price of 0."""
    plant = {"name": "plant", "power_mw": 10} | ramps
    return {
        "generators": {"generators": [plant | {"variable_cost_per_mwh": 50}]},
        "hydro_plants": {"hydro_plants": [plant | {"variable_cost_per_mwh": 50, "inflow_mw": 10}]},
        "fuel_cells": {
            "fuel_cells": [plant | {"kwh_per_kg": 20}],
            "hydrogen_imports": [{"name": "truck", "price_per_kg": 1}],
        },
        "electrolysers": {
            "electrolysers": [plant | {"kwh_per_kg": 50, "part_load": [{"load": 0.5, "kwh_per_kg": 48}]}],
            "hydrogen_sales": [{"name": "buyer", "price_per_kg": 2.5}],
        },
    }[kind]


def prices(kind, pays):
    """Running costs far more in the other hours than it gains in those that pay."""
    good, bad = (0, 9999) if kind == "electrolysers" else (100, -9999)
    return [good if one else bad for one in pays]
