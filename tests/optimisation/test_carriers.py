"""Converters, stores, flexible demand and links, against hand calculations."""

import numpy as np
import pytest

import h2plan
from h2plan_api.v1 import plan_pb2
from tests.builders import columns, grid_of, halves, period, plant, sizes, solve, summary, years

FORESIGHT = {"policy": "perfect_foresight", "long_term": {"steering": "fixed_values"}}
METHODS = pytest.mark.parametrize("method", ["cutting_planes", "whole_model", "interior_point"])


def ammonia(**loop):
    """A tonne an hour takes 200 kg, or 10 MWh, and 1 MWh more. Power costs 20 until noon and 100 after."""
    return {
        "time": period(24),
        "nodes": [{"name": "ammonia", "unit": "t"}],
        "grid_connections": [{"name": "grid", "import_mw": 99, "price_per_mwh": halves(20, 100)}],
        "electrolysers": [{"name": "stack", "power_mw": 50, "kwh_per_kg": 50}],
        "converters": [
            {"name": "loop", "size_per_h": {"annual_cost": 1e5}, "electricity_mwh": 1}
            | {"inputs": {"hydrogen": 200}, "outputs": {"ammonia": 1}}
            | loop
        ],
        "stores": [{"name": "tank", "node": "ammonia", "capacity": {"annual_cost": 100}}],
        "demands": [{"name": "terminal", "node": "ammonia", "demand_per_h": 1}],
    }


@METHODS
@pytest.mark.parametrize(("min_load", "size", "cheap_share"), [(None, 2, 1), (0.25, 1.6, 0.8)])
def test_a_loop_runs_on_cheap_power_down_to_its_minimum_load(min_load, size, cheap_share, method):
    plan = solve(ammonia(min_load=min_load), method=method)
    tank_t = 12 * (size - 1)
    power_cost = 8760 * 11 * (20 * cheap_share + 100 * (1 - cheap_share))
    assert (sizes(plan)["loop.size_per_h"], sizes(plan)["tank.capacity"]) == pytest.approx((size, tank_t))
    assert plan.annual_cost == pytest.approx(1e5 * size + 100 * tank_t + power_cost)


def test_a_loop_keeps_its_ramps_and_its_minimum_across_subperiods():
    case = ammonia(min_load=0.3, ramp_up_per_hour=0.1, ramp_down_per_hour=0.2) | {"time": period(24 * 60)}
    plan = solve(case)
    shares = columns(plan)["loop.activity_per_h"] / sizes(plan)["loop.size_per_h"]
    assert (shares.min(), np.diff(shares).max(), np.diff(shares).min()) == pytest.approx((0.3, 0.1, -0.2))
    assert plan.annual_cost == pytest.approx(solve(case, method="whole_model").annual_cost, rel=2e-5)


def test_a_minimum_load_that_nothing_takes_is_named():
    plan = solve(ammonia(size_per_h=4, min_load=0.5))
    assert plan.status == plan_pb2.STATUS_INFEASIBLE
    assert "loop first falls below its `min_load`" in plan.message
    assert plan.shortfalls[0].total_amount == pytest.approx(24)


@pytest.mark.parametrize(("may_vent", "made_kg_per_h"), [(True, 20), (False, 10)])
def test_a_by_product_is_sold_vented_or_holds_the_electrolyser_back(may_vent, made_kg_per_h):
    case = plant(
        nodes=[{"name": "heat", "unit": "MWh", "may_vent": may_vent}, {"name": "water", "unit": "m3"}],
        sales=[{"name": "district", "node": "heat", "price": 30, "flow_per_h": 0.1}],
        purchases=[{"name": "mains", "node": "water", "price": 5}],
        hydrogen_imports=[{"name": "truck", "price_per_kg": 9}],
    )
    case["electrolysers"][0] |= {"by_products": {"heat": 0.01}, "inputs": {"water": 0.02}}
    hourly_cost = made_kg_per_h * (2 + 0.1) + (20 - made_kg_per_h) * 9 - 3
    assert solve(case).annual_cost == pytest.approx(8760 * hourly_cost)


def shifted_plant(**store):
    case = plant(hydrogen_stores=[{"name": "tank", "capacity_kg": 1000} | store])
    case["grid_connections"][0]["price_per_mwh"] = halves(20, 100)
    return case


@METHODS
def test_a_stores_rates_are_sized_and_use_power(method):
    """Each kg stored saves 4.00 less 0.04 of compression, and the store can give back only 15 of the 20 kg/h."""
    case = shifted_plant(charge_kg_per_h={"annual_cost": 500}, charge_kwh_per_kg=2, discharge_kg_per_h=15)
    plan = solve(case, method=method)
    assert sizes(plan)["tank.charge_kg_per_h"] == pytest.approx(15)
    assert plan.annual_cost == pytest.approx(4380 * (35 * 1 + 5 * 5 + 15 * 0.04) + 15 * 500)


@pytest.mark.parametrize(
    ("levels", "dear_kg", "cheap_kg"),
    [
        ({"initial_level_kg": 900}, 140, 340),
        ({"initial_level_kg": 100, "final_level_kg": 0}, 0, 380),
        ({"min_level_kg": 850}, 90, 390),
        ({"max_level_kg": halves(60, 1000)}, 180, 300),
    ],
)
def test_a_stores_given_levels(levels, dear_kg, cheap_kg):
    plan = solve(shifted_plant(**levels))
    assert plan.annual_cost == pytest.approx(365 * (5 * dear_kg + cheap_kg))
    assert any("ends 100 kg below its initial level" in one for one in plan.warnings) == ("final_level_kg" in levels)


def test_each_weather_year_opens_at_the_initial_level():
    case = plant(time=years(2), weather_years={})
    case["hydrogen_stores"] = [
        {"name": "tank", "capacity_kg": {"annual_cost": 1}, "initial_level_kg": 5000, "final_level_kg": 1000}
    ]
    assert [year.annual_cost for year in solve(case).years] == pytest.approx([5000 + 2 * (175_200 - 4000)] * 2)


def test_operation_starts_at_the_initial_level():
    case = shifted_plant(initial_level_kg=900, discharge_kg_per_h=15) | {"time": period(48), "operation": FORESIGHT}
    dispatch = h2plan.run(h2plan.load_case(case)).dispatch
    assert dispatch["tank.level_kg"].iloc[0] + dispatch["tank.hydrogen_kg_per_h"].iloc[0] == pytest.approx(900)
    assert dispatch["tank.hydrogen_kg_per_h"].max() == pytest.approx(15)


def test_a_battery_with_inflow_and_a_charger_of_its_own():
    """Of the 12 MWh of the dear hours, 6 flow in and 6 are charged at 0.5 MW."""
    battery = {"name": "pumped", "power_mw": 1, "energy_mwh": 20, "charge_mw": {"annual_cost": 1e4}, "inflow_mw": 0.25}
    plan = solve(shifted_plant(enabled=False) | {"batteries": [battery]})
    assert sizes(plan)["pumped.charge_mw"] == pytest.approx(0.5)
    assert plan.annual_cost == pytest.approx(365 * 18 * 20 + 5000)


@pytest.mark.parametrize(("ramps", "dear_kg"), [({}, 120), ({"ramp_down_per_hour": 0.1}, 135)])
def test_a_flexible_demand_keeps_its_rate_and_ramps(ramps, dear_kg):
    """With the ramp, a full morning is followed by 27, 24 and so on down to 3 kg/h, which is 135 kg."""
    case = shifted_plant(enabled=False)
    daily_kg = 360 + dear_kg
    case["hydrogen_demands"] = [{"name": "depot", "min_kg_per_year": 365 * daily_kg, "max_kg_per_h": 30} | ramps]
    plan = solve(case)
    assert plan.annual_cost == pytest.approx(365 * (360 + 5 * dear_kg))
    if ramps:
        assert columns(plan)["depot.hydrogen_kg_per_h"][11:22] == pytest.approx(np.arange(-30, 1, 3))


def shifting_town(hours, **shift):
    return {
        "time": period(hours),
        "grid_connections": [{"name": "grid", "import_mw": 9, "price_per_mwh": halves(20, 100)}],
        "loads": [{"name": "town", "demand_mw": 1, "shift": {"share": 0.25, "cost_per_mwh": 10} | shift}],
    }


@pytest.mark.parametrize(("shift", "moved_mwh"), [({}, 3), ({"window_hours": 8}, 1), ({"max_added_mw": 0.1}, 1.2)])
def test_a_load_shifts_within_its_window_in_sizing_and_in_operation(shift, moved_mwh):
    expected = 365 * (12 * 120 - 70 * moved_mwh)
    assert solve(shifting_town(24 * 62, **shift)).annual_cost == pytest.approx(expected)
    operated = shifting_town(48, **shift) | {"operation": FORESIGHT | {"window_hours": 6, "look_ahead_hours": 24}}
    assert summary(operated)["annual_cost"] == pytest.approx(expected)


def linked(grid_check="none", **link):
    """A 1 MW line and a link lead from the market to a town of 3 MW, whose own generator is dear."""
    return {
        "time": period(4),
        "sizing": {"grid_check": grid_check},
        "network": grid_of(("ab", 10, 1)),
        "grid_connections": [{"name": "grid", "bus": "a", "import_mw": 9, "price_per_mwh": 40}],
        "generators": [{"name": "gas", "bus": "b", "power_mw": 9, "variable_cost_per_mwh": 200}],
        "loads": [{"name": "town", "bus": "b", "demand_mw": 3}],
        "links": [
            {"name": "hvdc", "from_bus": "b", "to_bus": "a", "power_mw": {"annual_cost": 1e4}, "efficiency": 0.8} | link
        ],
    }


def test_a_link_carries_power_past_a_full_line_with_its_loss():
    plan = solve(linked())
    assert sizes(plan)["hvdc.power_mw"] == pytest.approx(2.5)
    assert plan.annual_cost == pytest.approx(8760 * 3.5 * 40 + 25_000)
    assert solve(linked(one_way=True)).annual_cost == pytest.approx(8760 * (40 + 2 * 200))


def test_the_grid_loop_sees_both_ends_of_a_link():
    case = linked("enforce")
    case["loads"][0]["power_factor"] = 0.98
    result = summary(case)
    reactive_mvar = 3 * np.tan(np.arccos(0.98))
    assert result["status"] == "optimal"
    assert result["capacities"]["hvdc"]["power_mw"] == pytest.approx(
        (3 - np.sqrt(1 - reactive_mvar**2)) / 0.8, rel=0.01
    )


def with_more(**lists):
    case = ammonia()
    return case | {kind: case.get(kind, []) + more for kind, more in lists.items()}


def reformed(gas_mwh=0.045, may_vent=False, flow_per_h=None):
    reformer = {"name": "reformer", "size_per_h": 99, "inputs": {"gas": gas_mwh}}
    return plant(
        electrolysers=[],
        nodes=[{"name": "gas", "unit": "MWh"}, {"name": "stream", "unit": "t", "may_vent": may_vent}],
        converters=[reformer | {"outputs": {"hydrogen": 1, "stream": 0.008}}],
        purchases=[{"name": "mains", "node": "gas", "price": 30}],
        sales=[{"name": "storage", "node": "stream", "price": -50, "flow_per_h": flow_per_h}],
    )


def test_a_reformer_pays_for_its_gas_and_its_co2_and_stops_where_that_cannot_go():
    assert solve(reformed()).annual_cost == pytest.approx(8760 * 20 * (1.35 + 0.4))
    assert "what can be taken of stream (it may not vent)" in solve(reformed(flow_per_h=0.1)).message


def test_liquid_hydrogen_may_give_its_own_weight():
    case = plant(electrolysers=[], nodes=[{"name": "liquid", "unit": "t"}])
    case["converters"] = [{"name": "warmer", "size_per_h": 1, "inputs": {"liquid": 1}, "outputs": {"hydrogen": 1000}}]
    case["purchases"] = [{"name": "ship", "node": "liquid", "price": 6000}]
    assert solve(case).annual_cost == pytest.approx(8760 * 20 * 6)


BATTERY = {"name": "battery", "power_mw": 1, "energy_mwh": 1}
CRACKER = {"name": "cracker", "size_per_h": 1, "inputs": {"ammonia": 1}}


@pytest.mark.parametrize(
    ("case", "fault"),
    [
        (
            ammonia(outputs={"amonia": 1}),
            "loop.outputs: no node or hydrogen node is named 'amonia'; did you mean 'ammonia'",
        ),
        (with_more(nodes=[{"name": "heat", "unit": "MW"}]), "nodes.heat.unit: must be one of t, kg, MWh"),
        (
            with_more(hydrogen_stores=[{"name": "cavern", "capacity_kg": 1, "hydrogen_node": "ammonia"}]),
            "cavern.hydrogen_node: ammonia is a node in t, and this needs hydrogen in kg",
        ),
        (with_more(sales=[{"name": "buyer", "node": "hydrogen", "price": 1}]), "list this under `hydrogen_sales`"),
        (ammonia(inputs=None, electricity_mwh=0), "converters.loop: makes something from nothing"),
        (ammonia(min_load=0.5, availability=halves(1, 0.4)), "is above its `availability` at 2030-01-01T12:00Z"),
        (
            with_more(converters=[CRACKER | {"outputs": {"hydrogen": 200}, "electricity_mwh": -1.1}]),
            "the loop of loop, cracker makes",
        ),
        (with_more(converters=[CRACKER | {"electricity_mwh": -12}]), "the loop of stack, loop, cracker makes"),
        (with_more(converters=[CRACKER | {"outputs": {"hydrogen": 210}}]), "the loop of loop, cracker makes"),
        (with_more(converters=[CRACKER | {"outputs": {"hydrogen": 2000}}]), "from nothing"),
        (reformed(gas_mwh=0.0045), "reformer: makes more hydrogen than its inputs have energy for"),
        (reformed(may_vent=True), "nodes.stream.may_vent: would release it for nothing"),
        (
            plant(hydrogen_demands=[{"name": "depot", "min_kg_per_year": 9000, "max_kg_per_h": 1}]),
            "min_kg_per_year: is above the 8,760 that `max_kg_per_h` allows",
        ),
        (shifted_plant(initial_level_kg=1001), "tank.initial_level_kg: is above the 1000 that it can hold"),
        (
            plant(matching={}, batteries=[BATTERY | {"initial_level_mwh": 1, "final_level_mwh": 0}]),
            "final_level_mwh: cannot be below the initial level with `matching`",
        ),
        (shifting_town(24, window_hours=5), "shift.window_hours: must divide 24"),
        (linked() | {"network": grid_of(("ab", 10, 1), flow="copper_plate")}, "hvdc: needs `network.flow: dc`"),
        (
            linked("report", to_bus="c") | {"network": grid_of(("ab", 1, 1), ("cd", 1, 1))},
            "no line joins c to the slack",
        ),
    ],
)
def test_what_cannot_be_is_refused_by_name(case, fault):
    with pytest.raises(h2plan.InputError, match=fault):
        h2plan.load_case(case)


@pytest.mark.parametrize("cracker", [{"outputs": {"hydrogen": 170}}, {"outputs": {"hydrogen": 200}}])
def test_a_loop_that_loses_or_breaks_even_is_allowed(cracker):
    assert solve(with_more(converters=[CRACKER | cracker])).status == plan_pb2.STATUS_OPTIMAL
