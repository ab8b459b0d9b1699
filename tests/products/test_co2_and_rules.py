"""Traced CO2, its caps and the rules on clean hydrogen with PPAs and converters, worked by hand."""

import pytest
from pytest import approx  # noqa: PT013

import h2plan
from h2plan_api.v1.plan_pb2 import STATUS_INFEASIBLE, STATUS_OPTIMAL
from tests.builders import halves, solve
from tests.products.cases import (
    AMMONIA,
    DEPOT,
    GAS,
    GRID,
    HEAT,
    KG,
    LOOP,
    PIPELINE_GAS,
    STACK,
    TERMINAL,
    TONNES,
    WATER,
    ammonia,
    depot,
    reformer,
)

DIRTY_GRID = GRID | {"co2_kg_per_mwh": 400}
WIND = {"name": "wind", "connection": "grid", "power_mw": 1, "availability": 1, "price_per_mwh": 60}
CHP = {
    "name": "chp",
    "size_per_h": 10,
    "inputs": {"gas": 1},
    "outputs": {"heat": 0.4},
    "electricity_mwh": -0.4,
    "co2_kg": 180,
}


def co2_at(plan, node):
    return next(one.co2_kg_per_unit for one in plan.trace.nodes if one.name == node)


def own_co2_kg_per_kg(plan):
    return sum(one.co2_kg_per_year for one in plan.trace.deliveries) / KG


def test_a_product_carries_its_hydrogen_s_co2_its_power_s_and_its_own():
    case = ammonia(grid_connections=[DIRTY_GRID], ppas=[WIND | {"power_mw": 0.55}], converters=[LOOP | {"co2_kg": 7}])
    plan = solve(case)
    assert (plan.trace.co2.kg_per_mwh, plan.trace.co2.kg_per_kg, own_co2_kg_per_kg(plan)) == approx((200, 10, 10))
    assert co2_at(plan, "ammonia") == approx(2000 + 200 + 7)
    assert plan.trace.co2.products == approx(plan.trace.co2.emitted) == approx(2.207 * TONNES)


def test_what_a_ppa_resells_cleans_nothing():
    plan = solve(depot(grid_connections=[DIRTY_GRID], ppas=[WIND | {"power_mw": 9, "availability": halves(1, 0)}]))
    assert plan.trace.co2.kg_per_kg == approx(10)


def test_a_grid_that_only_delivers_ppas_needs_no_factor():
    assert solve(depot(ppas=[WIND | {"co2_kg_per_mwh": 12}])).trace.co2.kg_per_kg == approx(0.6)


@pytest.mark.parametrize(
    "more",
    [
        {"ppas": [{"name": "base", "connection": "grid", "power_mw": 2, "baseload": True, "price_per_mwh": 40}]},
        {
            "grid_connections": [DIRTY_GRID],
            "nodes": [WATER],
            "electrolysers": [STACK | {"inputs": {"water": 0.01}}],
            "purchases": [{"name": "mains", "node": "water", "price": 1}],
        },
    ],
    ids=["baseload", "purchase"],
)
def test_an_unknown_factor_gives_no_figure(more):
    assert not solve(depot(**more)).trace.HasField("co2")


def test_a_store_s_compressor_counts_in_the_trace_and_for_45v():
    tank = {"name": "tank", "capacity_kg": 500, "discharge_kwh_per_kg": 2}
    case = depot(
        grid_connections=[DIRTY_GRID | {"price_per_mwh": halves(40, 400)}],
        ppas=[WIND | {"power_mw": 2, "availability": halves(1, 0)}],
        electrolysers=[STACK | {"power_mw": 2}],
        hydrogen_stores=[tank],
        matching={"period": "hourly"},
    )
    plan, expected = solve(case), 0.002 * 400 / 2
    figures = plan.trace.co2.kg_per_kg, own_co2_kg_per_kg(plan), plan.us_45v.co2_kg_per_kg, plan.rfnbo.co2_kg_per_kg
    assert figures == approx((expected,) * 4)


def test_standby_counts_for_45v():
    units = {"count": 1, "min_load": 0.5, "standby_load": 0.01, "start_cost_per_mw": 1e4}
    case = depot(
        grid_connections=[DIRTY_GRID],
        ppas=[WIND | {"availability": halves(1, 0)}],
        electrolysers=[STACK | {"units": units}],
        hydrogen_demands=[DEPOT | {"demand_kg_per_h": halves(20, 0)}],
        us_45v={},
    )
    assert solve(case).us_45v.co2_kg_per_kg == approx(0.01 * 400 / 20)


def test_a_ppa_that_does_not_count_is_grid_power_to_the_rules():
    clean = {"name": "atom", "connection": "grid", "power_mw": 1, "baseload": True, "co2_kg_per_mwh": 0}
    plan = solve(depot(grid_connections=[DIRTY_GRID], ppas=[clean | {"price_per_mwh": 40}], rfnbo={}))
    assert (plan.trace.co2.kg_per_kg, plan.rfnbo.share, plan.rfnbo.co2_kg_per_kg) == approx((0, 0, 20))


def test_combined_heat_and_power_shares_its_co2_by_energy():
    case = depot(
        nodes=[GAS, HEAT],
        grid_connections=[],
        converters=[CHP],
        purchases=[PIPELINE_GAS],
        demands=[{"name": "homes", "node": "heat", "demand_per_h": 0.25}],
        rfnbo={},
    )
    plan = solve(case)
    assert (plan.trace.co2.kg_per_kg, co2_at(plan, "heat")) == approx((0.05 * 250, 250))
    assert plan.trace.co2.vented == approx(0.75 * 0.25 * 8760)
    assert plan.rfnbo.co2_kg_per_kg == approx(0.05 * 500)


def test_an_opening_stock_carries_the_co2_of_what_the_run_makes():
    tank = {"name": "tank", "node": "ammonia", "capacity": 2, "initial_level": 1.2, "final_level": 0}
    plan = solve(ammonia(grid_connections=[DIRTY_GRID], stores=[tank]))
    assert co2_at(plan, "ammonia") == approx(11 * 400)
    assert plan.trace.co2.opening_stock == approx(plan.trace.co2.emitted)


def mixed(**more):
    return reformer(electrolysers=[STACK], ppas=[WIND | {"power_mw": {"max": 2}}], **more)


def test_a_reformer_s_hydrogen_lowers_the_rfnbo_share():
    assert solve(mixed(rfnbo={})).rfnbo.share == 0
    plan = solve(mixed(rfnbo={"min_share": 0.6}))
    assert (plan.rfnbo.share, plan.rfnbo.kg_per_year) == approx((0.6, 0.6 * KG), rel=1e-4)


@pytest.mark.parametrize(("key", "cap", "traced"), [("max_kg_per_kg", 4.4, 4), ("max_kg_per_mwh", 80, 80)])
def test_a_cap_sizes_the_ppa_of_an_ammonia_plant(key, cap, traced):
    plan = solve(ammonia(grid_connections=[DIRTY_GRID], ppas=[WIND | {"power_mw": {"max": 2}}], emissions={key: cap}))
    assert plan.status == STATUS_OPTIMAL
    assert getattr(plan.trace.co2, key.removeprefix("max_")) == approx(traced, rel=1e-4)


def test_a_drawn_down_store_earns_no_allowance():
    tank = {"name": "tank", "capacity_kg": 500, "initial_level_kg": 400, "final_level_kg": 0}
    plan = solve(depot(grid_connections=[DIRTY_GRID], hydrogen_stores=[tank], emissions={"max_kg_per_kg": 19}))
    assert plan.status == STATUS_INFEASIBLE


AS_CONVERTER = {"name": "stack", "size_per_h": 20, "outputs": {"hydrogen": 1}, "electricity_mwh": 0.05}
IN_TWO_STEPS = [
    {"name": "first", "size_per_h": 20, "outputs": {"gas": 1}, "electricity_mwh": 1},
    {"name": "second", "size_per_h": 20, "inputs": {"gas": 0.05}, "outputs": {"hydrogen": 1}},
]
CAPPED = {"grid_connections": [DIRTY_GRID], "emissions": {"max_kg_per_kg": 5}}
OPEN_ENDED = {"name": "terminal", "node": "ammonia", "min_per_year": 1}


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (depot(electrolysers=[], converters=[AS_CONVERTER], matching={}), "50 kWh of electricity for each kg"),
        (depot(electrolysers=[], nodes=[GAS], converters=IN_TWO_STEPS, us_45v={}), "list it under `electrolysers`"),
        (reformer(rfnbo={"min_share": 0.5}), "the hydrogen of reformer is never RFNBO"),
        (ammonia(nodes=[AMMONIA | {"may_vent": True}], **CAPPED), "only to vent it"),
        (ammonia(demands=[OPEN_ENDED], **CAPPED), "more than terminal asks for"),
        (ammonia(converters=[LOOP | {"electricity_mwh": -1}], demands=[TERMINAL], **CAPPED), "loop makes electricity"),
    ],
)
def test_what_would_dodge_a_rule_is_refused(case, words):
    with pytest.raises(h2plan.InputError, match=words):
        h2plan.load_case(case)
