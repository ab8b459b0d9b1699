"""Sorts every key of a case into those that the export carries, those with no effect on the sizing cost, and the rest.

A key that is in neither table is refused, so one that is added to the contracts cannot be dropped unnoticed.
"""

import math
from collections.abc import Iterator
from typing import Any

from h2plan_api.branches import branches_of, loop_shift_radians, loops_of
from h2plan_api.cases import assets, capacities, largest_size
from h2plan_api.field_rules import children
from h2plan_api.life.stages import DEGRADATION_KEYS, life_keys
from h2plan_api.problems import Problem, join
from h2plan_api.v1.case_pb2 import GRID_CHECK_MODE_ENFORCE, GRID_CHECK_MODE_REPORT, Case
from h2plan_api.v1.network_pb2 import FLOW_DC
from h2plan_api.v1.series_pb2 import Series
from h2plan_files.pypsa_export.commitment import is_committed
from h2plan_files.pypsa_export.emission_caps import intensity_cap_problems

_RAMPS = "ramp_up_per_hour ramp_down_per_hour"
_UNITS = "count min_load min_up_hours min_down_hours"
_LEVELS = "standing_loss_per_hour initial_level{0} final_level{0} min_level{0} max_level{0}"
# By the name of each message. What a key of this table holds is sorted in turn.
CARRIED = {
    "Case": "time finance sizing network hydrogen_nodes nodes emissions matching weather_years rfnbo ratios limits "
    "loads hydrogen_demands grid_connections renewables generators batteries electrolysers fuel_cells hydrogen_stores "
    "compressors fixed_costs hydro_plants hydrogen_imports pipelines line_reinforcements power_markets hydrogen_sales "
    "ppas links converters stores demands purchases sales",
    "TimeAxis": "step_minutes zone",
    "Finance": "discount_rate project_years discount_by_year salvage investment_year",
    "Network": "flow slack_bus limits buses lines transformers",
    "Limits": "loading_percent",
    "Bus": "voltage_kv aliases background_mw",
    "Line": "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km rating_mva",
    "Transformer": "from_bus to_bus r_pu x_pu rating_mva base_mva tap_ratio shift_degrees from_rated_kv to_rated_kv",
    "Rating": "fixed",
    "HydrogenNode": "pressure_bar",
    "Node": "may_vent",
    "Emissions": "price_per_tonne max_kg_per_mwh max_kg_per_kg max_tonnes_per_year in_each_year",
    "Matching": "period min_share renewables exempt_price_per_mwh market_price_per_mwh",
    "WeatherYears": "probabilities cvar_weight cvar_level",
    "Rfnbo": "grid_renewable_share renewable_zone_share ets_price_per_tonne ets_factor hourly_from_year",
    "SizeRatio": "size per at_least at_most equal_to",
    "CustomLimit": "terms at_least at_most equal_to",
    "Capacity": "fixed annual_cost capex fixed_om min max unit_size",
    "Load": "bus bus_shares demand_mw shed_cost_per_mwh shift",
    "LoadShift": "share window_hours max_added_mw cost_per_mwh",
    "HydrogenDemand": f"hydrogen_node demand_kg_per_h shed_cost_per_kg min_kg_per_year max_kg_per_year max_kg_per_h "
    f"{_RAMPS}",
    "GridConnection": "bus import_mw export_mw price_per_mwh import_price_per_mwh export_price_per_mwh co2_kg_per_mwh "
    "may_not_serve import_fee_per_mwh export_fee_per_mwh peak_charge_per_mw_month peak_charges",
    "PeakCharge": "per_mw_month from_hour to_hour weekdays months",
    "Ppa": "connection power_mw price_per_mwh availability baseload renewable co2_kg_per_mwh",
    "Renewable": "bus power_mw availability variable_cost_per_mwh min_output_mwh_per_year forbid_curtailment "
    "co2_kg_per_mwh curtailment_penalty_per_mwh",
    "Generator": "bus power_mw variable_cost_per_mwh fuel_cost_per_mwh efficiency co2_tonnes_per_mwh_fuel "
    f"co2_price_per_tonne min_output_mwh_per_year availability min_load units {_RAMPS}",
    "GeneratorUnits": f"{_UNITS} start_cost_per_mw standby_cost_per_mw_h",
    "Battery": "bus power_mw energy_mwh charge_efficiency discharge_efficiency forbid_simultaneous charge_mw inflow_mw "
    f"variable_cost_per_mwh state_of_health {_LEVELS.format('_mwh')}",
    "Electrolyser": "bus hydrogen_node power_mw kwh_per_kg variable_cost_per_kg part_load auxiliary_kwh_per_kg units "
    f"min_load by_products inputs {_RAMPS}",
    "ElectrolyserUnits": f"{_UNITS} start_minutes starting_capacity transition_mwh_per_mw start_cost_per_mw "
    "standby_load",
    "PartLoad": "load kwh_per_kg",
    "FuelCell": f"bus hydrogen_node power_mw kwh_per_kg variable_cost_per_mwh {_RAMPS}",
    "HydrogenStore": "bus hydrogen_node capacity_kg charge_kg_per_h discharge_kg_per_h charge_kwh_per_kg "
    f"discharge_kwh_per_kg {_LEVELS.format('_kg')}",
    "Compressor": "bus from_node to_node flow_kg_per_h kwh_per_kg efficiency within_rating_of",
    "FixedCost": "items",
    "HydroPlant": "bus power_mw inflow_mw reservoir_mwh min_output_mw variable_cost_per_mwh co2_kg_per_mwh "
    f"{_RAMPS} {_LEVELS.format('_mwh')}",
    "HydrogenImport": "hydrogen_node price_per_kg flow_kg_per_h co2_kg_per_kg",
    "Pipeline": "from_node to_node flow_kg_per_h one_way variable_cost_per_kg",
    "LineReinforcement": "line rating_mw",
    "Link": "from_bus to_bus power_mw efficiency one_way availability variable_cost_per_mwh",
    "PowerMarket": "bus export_mw efficiency day_ahead_price_per_mwh",
    "HydrogenSale": "hydrogen_node price_per_kg flow_kg_per_h leakage",
    "Converter": "bus size_per_h inputs outputs electricity_mwh variable_cost co2_kg availability min_load units "
    f"{_RAMPS}",
    "ConverterUnits": f"{_UNITS} start_cost_per_size standby_mw_per_size",
    "Store": "bus node capacity charge_per_h discharge_per_h charge_mwh_per_unit discharge_mwh_per_unit "
    f"{_LEVELS.format('')}",
    "Demand": f"node demand_per_h shed_cost min_per_year max_per_year max_per_h {_RAMPS}",
    "Purchase": "node price flow_per_h availability co2_kg_per_unit",
    "Sale": "node price flow_per_h availability",
}
# These arrive in another form: as the steps, as a series that a model made, in a capacity's annual cost, or as
# an asset that is switched off.
RESOLVED = {
    "Case": "weather",
    "TimeAxis": "start end",
    "Finance": "salvage_parts",
    "Capacity": "lifetime_years replacement salvage_value",
    "Renewable": "pv wind",
    "Ppa": "pv wind",
    "HydrogenDemand": "heating refuelling",
    "FixedCost": "serves",
}
# These are labels, or serve only the solver, the reports, the AC flow, operation or later stages.
WITHOUT_EFFECT = {
    "Case": "version currency operation us_45v",
    "Finance": "incremental_lcoh inflation debt equity_discount_rate",
    "Sizing": "grid_check charge_losses max_grid_rounds method gap time_limit_seconds seed near_optimal "
    "solve_every_year",
    "Capacity": "extendable",
    "Network": "slack_voltage_pu",
    "Limits": "voltage_deviation usual_voltage_deviation weekly_share_beyond_usual",
    "Bus": "shunt_mw shunt_mvar background_mvar",
    "Line": "b_us_per_km",
    "Rating": "follows factor min",
    "Node": "unit",
    "WeatherYears": "skip_value_of_information",
    "Rfnbo": "max_co2_kg_per_kg other_co2_kg_per_kg grid_co2_kg_per_mwh",
    "Load": "price_per_mwh",
    "HydrogenDemand": "price_per_kg",
    "Demand": "price",
    "GeneratorUnits": "running_at_start",
    "ElectrolyserUnits": "running_at_start",
    "ConverterUnits": "running_at_start",
    "HydrogenStore": "pressure_bar min_pressure_bar temperature_c compressibility",
    "HydroPlant": "water_value_per_mwh",
    "PowerMarket": "intraday under_delivery_penalty_per_mwh zone bids_close_hour product_minutes price_method "
    "foresee_prices",
    "HydrogenSale": "contract",
}
IN_ANY_MESSAGE = "name enabled power_factor reactive"
_BY_PERIOD = "rests on h2plan's search for the periods that pass as RFNBO, which PyPSA has no form for"
REASONS = {"Rfnbo.min_share": _BY_PERIOD} | {
    f"{buyer}.rfnbo_price_per_kg": _BY_PERIOD for buyer in ("HydrogenDemand", "HydrogenSale")
}
_ONE_YEAR = "and the export has one year that stands for all"
_BEFORE_TAX = "and the export's costs are annuities before tax and subsidies"
# These are refused where they are in force, which a rate of zero or a subsidy that is switched off is not.
LIFE_REASONS = {
    "stages": f"gives ranges of years their own systems and sizes, {_ONE_YEAR}",
    "escalation": f"makes prices differ between the project's years, {_ONE_YEAR}",
    "first_calendar_year": f"makes the rules differ between the project's years, {_ONE_YEAR}",
    **dict.fromkeys(DEGRADATION_KEYS, f"makes the asset differ between the project's years, {_ONE_YEAR}"),
    "tax": f"makes sizing minimise the cost after tax, {_BEFORE_TAX}",
    "subsidies": f"makes sizing count their income, {_BEFORE_TAX}",
    **dict.fromkeys(
        ("construction_years", "construction_shares"),
        "makes an investment dearer by paying it early, which the export's annuities leave out",
    ),
}
# Each unit of a size that is still open is a component of its own.
MOST_OPEN_UNITS = 50
LEAST_SHIFT_RADIANS = 1e-9


def refusals(case: Case) -> Iterator[Problem]:
    """Yields each key of a checked case that bears on its sizing cost and cannot be stated in PyPSA."""
    yield from (Problem(path, LIFE_REASONS[path.rpartition(".")[2]]) for path in life_keys(case))
    yield from _unhandled(case, "")
    yield from intensity_cap_problems(case)
    yield from _phase_shifts(case)
    for kind, asset in assets(case):
        yield from _integer_problems(asset, f"{kind}.{asset.name}")


def caveats(case: Case) -> Iterator[str]:
    """Yields a warning for each way in which `h2plan run` may give another cost than PyPSA's objective."""
    settings = "--set sizing.grid_check=none" + " --set sizing.charge_losses=false" * case.sizing.charge_losses
    if case.sizing.grid_check == GRID_CHECK_MODE_ENFORCE or case.sizing.charge_losses:
        what = ["enforces the AC grid's limits"] * (case.sizing.grid_check == GRID_CHECK_MODE_ENFORCE)
        what += ["charges the AC losses"] * case.sizing.charge_losses
        yield (
            f"The case {' and '.join(what)}, and the export does not, so PyPSA's objective is not this case's cost. "
            f"It is that of `h2plan run` with `{settings}`."
        )
    if case.HasField("operation"):
        yield (
            "The case's `operation` is not exported, so PyPSA's objective is not the cost of operating it. The network "
            "covers all of `time` with perfect foresight, as `h2plan run` does with `--set operation=null`."
        )
    if case.weather_years.cvar_weight:
        yield "With a `cvar_weight`, PyPSA's objective is h2plan's risk-adjusted annual cost, and not the expected one."


def omissions(case: Case) -> Iterator[str]:
    """Yields a sentence for each further part of the case that lies outside the sizing model."""
    if case.sizing.grid_check == GRID_CHECK_MODE_REPORT and not case.sizing.charge_losses:
        yield "The AC check is not exported. It only reports here, and does not change the cost."
    if case.finance.inflation or case.finance.HasField("debt"):
        yield "Inflation and debt are not exported. They change the return, and not the plan or its real cost."
    if case.sizing.HasField("near_optimal"):
        yield "`sizing.near_optimal` is not exported. PyPSA finds only the cheapest plan."
    for kind, asset in assets(case):
        for key in ("contract", "intraday", "water_value_per_mwh"):
            if hasattr(asset, key) and asset.HasField(key):
                yield f"`{kind}.{asset.name}.{key}` is not exported, as it holds only in operation."


def _unhandled(message: Any, path: str) -> Iterator[Problem]:
    kind = message.DESCRIPTOR.name
    carried = CARRIED.get(kind, "").split()
    known = {
        *carried,
        *LIFE_REASONS,
        *f"{RESOLVED.get(kind, '')} {WITHOUT_EFFECT.get(kind, '')} {IN_ANY_MESSAGE}".split(),
    }
    for field, value in message.ListFields():
        reason = REASONS.get(f"{kind}.{field.name}")
        # A least share of zero asks for nothing.
        if field.name not in known and not (reason and value == 0):
            yield Problem(join(path, field.name), reason or "cannot be exported to PyPSA")
    for here, field, child in children(message, path):
        if field.name in carried and not isinstance(child, Series):
            yield from _unhandled(child, here)


def _phase_shifts(case: Case) -> Iterator[Problem]:
    """Yields each transformer whose phase shift drives a flow round a loop, which PyPSA's optimisation ignores."""
    branches = branches_of(case.network) if case.network.flow == FLOW_DC else []
    driven = [loop for loop in loops_of(branches) if abs(loop_shift_radians(loop, branches)) > LEAST_SHIFT_RADIANS]
    for name in sorted({branches[place].name for loop in driven for place in loop if branches[place].shift_radians}):
        yield Problem(f"network.transformers.{name}.shift_degrees", "drives a flow round a loop, which PyPSA ignores")


def _integer_problems(asset: Any, path: str) -> Iterator[Problem]:
    """Yields the on-or-off decisions of an asset that PyPSA cannot state exactly."""
    ratings = {key: size for key, size in capacities(asset) if key in ("power_mw", "charge_mw", "size_per_h")}
    for key, rating in ratings.items():
        is_unbounded = largest_size(rating) == math.inf
        if getattr(asset, "forbid_simultaneous", False) and is_unbounded:
            yield Problem(f"{path}.forbid_simultaneous", f"can be exported only where `{key}` is given or has a `max`")
        if is_committed(asset) and asset.units.count and not rating.HasField("fixed"):
            if is_unbounded:
                yield Problem(f"{path}.units.count", f"can be exported only where `{key}` is given or has a `max`")
            elif asset.units.count > MOST_OPEN_UNITS:
                yield Problem(
                    f"{path}.units.count", f"can be exported only up to {MOST_OPEN_UNITS} while `{key}` is open"
                )
