"""The LCOH at a converter's inlet and the levelised cost of each product, worked by hand."""

import pytest
from pytest import approx  # noqa: PT013

from tests.builders import grid_of, halves
from tests.products.cases import (
    AMMONIA,
    BOILER,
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
    cost_of,
    depot,
    lcoh,
    operated,
    parts,
    reformer,
)

both_ways = pytest.mark.parametrize("mode", [dict, operated], ids=["sized", "operated"])
OFFICE = {"name": "office", "demand_mw": 0.9}
WARM_STACK = STACK | {"by_products": {"heat": 0.01}}
HOMES = {"name": "homes", "node": "heat", "demand_per_h": 0.5}


@both_ways
@pytest.mark.parametrize("loads", [[], [OFFICE]], ids=["alone", "beside a load"])
def test_hydrogen_ends_at_the_inlet(study, mode, loads):
    found = study(mode(ammonia(loads=loads))).summary
    assert parts(found["hydrogen"]["breakdown_per_kg"]) == approx({"electricity": 2, "investment": 1})
    assert found["hydrogen"]["demands"]["loop"]["kg_per_year"] == approx(KG)
    product = found["products"]["ammonia"]
    assert (product["unit"], product["amount_per_year"]) == ("t", approx(TONNES))
    assert parts(product["breakdown_per_unit"]) == approx({"hydrogen": 600, "electricity": 40, "conversion": 100})
    assert found["economics"]["lcoh_per_kg"] == approx(3)


@both_ways
def test_water_is_a_cost_of_hydrogen_and_heat_a_credit(study, mode):
    case = ammonia(
        nodes=[AMMONIA, HEAT, WATER],
        electrolysers=[WARM_STACK | {"inputs": {"water": 0.01}}],
        purchases=[{"name": "mains", "node": "water", "price": 5}],
        sales=[{"name": "district", "node": "heat", "price": 20, "flow_per_h": 0.1}],
    )
    result = study(mode(case))
    expected = {"electricity": 2, "investment": 1, "inputs": 0.05, "by_products": -0.1}
    assert parts(result.summary["hydrogen"]["breakdown_per_kg"]) == approx(expected)
    assert result.summary["economics"]["lcoh_per_kg"] == approx(2.95)
    assert cost_of(result) * TONNES == approx(result.annual_cost)
    heat = result.summary["products"]["heat"]
    assert (heat["is_by_product"], heat["credit_per_year"]) == (True, approx(0.1 * 20 * 8760))
    assert "levelised_cost_per_unit" not in heat


@both_ways
def test_a_product_s_income_is_netted_off_neither_cost(study, mode):
    result = study(mode(ammonia(demands=[], sales=[{"name": "buyer", "node": "ammonia", "price": 900}])))
    assert (lcoh(result), cost_of(result)) == approx((3, 740))
    assert result.annual_cost == approx((740 - 900) * TONNES)


@both_ways
def test_a_reformer_is_a_source_of_its_own(study, mode):
    found = study(mode(reformer())).summary["hydrogen"]
    expected = {"electricity": 0.04, "investment": 0.5, "inputs": 1.5, "by_products": 0.4}
    assert parts(found["sources"]["reformer"]["breakdown_per_kg"]) == approx(expected)
    assert (found["lcoh_per_kg"], found["co2_kg_per_kg"]) == approx((2.44, 1 + 0.05 * 20 + 0.001 * 100))


@both_ways
@pytest.mark.parametrize("loads", [[], [OFFICE | {"demand_mw": 1}]], ids=["alone", "beside a load"])
def test_fees_peak_charges_and_a_dear_ppa_are_electricity(study, mode, loads):
    grid = GRID | {"import_fee_per_mwh": 10, "peak_charge_per_mw_month": 7300}
    ppa = {"name": "wind", "connection": "grid", "power_mw": 1, "availability": 1, "price_per_mwh": 60}
    case = depot(grid_connections=[grid], ppas=[ppa], loads=loads, matching={"period": "hourly"})
    assert lcoh(study(mode(case))) == approx(1 + 0.05 * (60 + 10 + 12 * 7300 / 8760))


@both_ways
def test_a_ppa_that_pays_by_resale_does_not_lower_the_lcoh(study, mode):
    ppa = {"name": "wind", "connection": "grid", "power_mw": 5, "availability": 1, "price_per_mwh": 30}
    result = study(mode(ammonia(ppas=[ppa])))
    assert (lcoh(result), cost_of(result)) == approx((3, 740))
    assert result.annual_cost == approx(740 * TONNES - 5 * 10 * 8760)


def test_the_premium_for_matched_power_falls_on_hydrogen_alone(study):
    ppa = {"name": "wind", "connection": "grid", "power_mw": {"max": 5}, "availability": 1, "price_per_mwh": 60}
    result = study(ammonia(ppas=[ppa], matching={"period": "hourly"}))
    assert (lcoh(result), cost_of(result)) == approx((4, 940), rel=1e-4)
    assert result.summary["hydrogen"]["reference"] == {"annual_cost": 0, "capacities": {}}


def test_a_full_connection_s_rent_is_not_charged_to_the_loop(study):
    ppa = {"name": "wind", "connection": "grid", "power_mw": {"max": 5}, "availability": 1, "price_per_mwh": 60}
    case = ammonia(
        grid_connections=[GRID | {"import_mw": 0.55, "peak_charge_per_mw_month": 7300}],
        ppas=[ppa],
        matching={"period": "hourly"},
        demands=[],
        sales=[{"name": "buyer", "node": "ammonia", "price": 5000}],
    )
    found = study(case).summary
    assert found["products"]["ammonia"]["breakdown_per_unit"]["electricity"] == approx(40 + 10, rel=1e-4)
    assert found["hydrogen"]["lcoh_per_kg"] == approx(2 + 0.05 * (60 + 10), rel=1e-4)


def test_a_store_s_power_is_a_cost_of_hydrogen(study):
    tank = {"name": "tank", "capacity_kg": {"annual_cost": 73}, "charge_kwh_per_kg": 2}
    case = depot(grid_connections=[GRID | {"price_per_mwh": halves(40, 400)}], hydrogen_stores=[tank])
    found = study(case, electrolysers__stack__power_mw=2).summary["hydrogen"]
    assert parts(found["breakdown_per_kg"]) == approx({"electricity": 2 + 0.002 * 40 / 2, "storage": 0.1}, rel=1e-4)


def heated(**more):
    case = depot(nodes=[HEAT, GAS], electrolysers=[WARM_STACK], converters=[BOILER], purchases=[PIPELINE_GAS])
    return case | {"demands": [HOMES]} | more


def test_heat_that_saves_a_boiler_s_gas_is_credited_with_that(study):
    result = study(heated())
    assert result.summary["hydrogen"]["reference"]["annual_cost"] == approx(0.5 * 30 * 8760)
    assert result.summary["hydrogen"]["breakdown_per_kg"]["by_products"] == approx(-0.01 * 30)
    assert (lcoh(result), cost_of(result, "heat")) == approx((2.7, 30))


def test_a_boiler_that_is_too_small_alone_leaves_the_reference_plan(study):
    result = study(heated(), converters__boiler__size_per_h=0.3)
    assert (lcoh(result), cost_of(result, "heat")) == approx((3, 30 * 0.3 / 0.5))


def test_a_demand_that_only_hydrogen_s_heat_serves_is_credited_at_its_price(study):
    result = study(heated(converters=[], purchases=[], demands=[HOMES | {"demand_per_h": 0.1, "price": 40}]))
    assert lcoh(result) == approx(3 - 0.1 * 40 / 20)


def test_bought_ammonia_that_the_loop_saves_is_not_netted_off_hydrogen(study):
    case = ammonia(purchases=[{"name": "ship", "node": "ammonia", "price": 1000}])
    result = study(case, demands__terminal__demand_per_h=0.2)
    assert (lcoh(result), cost_of(result)) == approx((3, (740 + 1000) / 2))
    assert result.summary["products"]["ammonia"]["breakdown_per_unit"]["bought"] == approx(500)


def test_obligations_do_not_make_the_reference_plan_build(study):
    given = {"fixed": 1, "annual_cost": 8760}
    case = ammonia(
        loads=[OFFICE],
        generators=[{"name": "diesel", "power_mw": 0.2, "min_load": 1, "variable_cost_per_mwh": 100}],
        batteries=[{"name": "battery", "power_mw": 1, "energy_mwh": given, "initial_level_mwh": 1}],
        renewables=[{"name": "sun", "availability": 0, "power_mw": {"annual_cost": 100}}],
        ratios=[{"name": "hour", "size": "battery.energy_mwh", "per": "battery.power_mw", "equal_to": 1}],
        limits=[
            {"name": "pledge", "terms": {"sun.power_mw": 1}, "at_least": 3},
            {"name": "quota", "terms": {"loop.activity": 1}, "equal_to": TONNES},
            {"name": "tied", "terms": {"grid.import_mwh": 1, "stack.input_mwh": -2}, "at_most": 0},
        ],
    )
    assert study(case).summary["hydrogen"]["reference"]["annual_cost"] == approx(0.9 * 40 * 8760, rel=1e-4)


def two_products(methanol_price):
    priced = {} if methanol_price is None else {"price": methanol_price}
    return ammonia(
        nodes=[AMMONIA, {"name": "methanol", "unit": "t"}],
        converters=[LOOP | {"outputs": {"ammonia": 1, "methanol": 2}}],
        demands=[TERMINAL | {"price": 900}, {"name": "works", "node": "methanol", "demand_per_h": 0.2} | priced],
    )


def test_main_products_share_by_their_value(study):
    result = study(two_products(150))
    assert (cost_of(result), cost_of(result, "methanol")) == approx((0.75 * 740, 0.25 * 740 / 2))


def test_without_their_prices_there_is_no_split(study):
    result = study(two_products(None))
    assert lcoh(result) == approx(3)
    for product in result.summary["products"].values():
        assert "levelised_cost_per_unit" not in product
        assert "loop makes several main products" in product["message"]


def test_hydrogen_that_comes_back_from_ammonia_has_no_lcoh(study):
    cracker = {"name": "cracker", "size_per_h": 1, "inputs": {"ammonia": 1}, "outputs": {"far": 150}}
    case = ammonia(
        hydrogen_nodes=[{"name": "near"}, {"name": "far"}],
        electrolysers=[STACK | {"hydrogen_node": "near"}],
        converters=[LOOP | {"inputs": {"near": 200}}, cracker],
        demands=[],
        hydrogen_demands=[DEPOT | {"demand_kg_per_h": 15, "hydrogen_node": "far"}],
    )
    assert "cracker turns a product of the plan's hydrogen back" in study(case).summary["hydrogen"]["message"]


@both_ways
def test_a_liquefier_is_a_part_of_the_chain(study, mode):
    liquefier = {"name": "liquefier", "inputs": {"warm": 1}, "outputs": {"cold": 0.8}, "electricity_mwh": 0.01}
    case = depot(
        hydrogen_nodes=[{"name": "warm"}, {"name": "cold"}],
        electrolysers=[STACK | {"hydrogen_node": "warm"}],
        converters=[liquefier | {"size_per_h": {"fixed": 20, "annual_cost": 8760}}],
        hydrogen_demands=[DEPOT | {"demand_kg_per_h": 16, "hydrogen_node": "cold"}],
    )
    # Operation divides by the kg made, and sizing by the kg delivered.
    assert lcoh(study(mode(case))) == approx((3 + 0.4 + 1) / (1 if mode is operated else 0.8))


@both_ways
def test_a_product_needs_no_hydrogen(study, mode):
    pump = {"name": "pump", "size_per_h": {"fixed": 1, "annual_cost": 43_800}, "outputs": {"heat": 1}}
    case = ammonia(
        nodes=[HEAT],
        grid_connections=[GRID | {"import_mw": {"fixed": 1, "annual_cost": 8760}}],
        electrolysers=[],
        converters=[pump | {"electricity_mwh": 0.25}],
        demands=[HOMES],
        fixed_costs=[{"name": "pipes", "items": {"annual_cost": 4380}}],
    )
    result = study(mode(case))
    assert "hydrogen" not in result.summary
    expected = {"electricity": 10 + 2, "conversion": 10, "delivery": 1}
    assert parts(result.summary["products"]["heat"]["breakdown_per_unit"]) == approx(expected)


def test_what_a_tank_draws_down_is_not_free(study):
    tank = {"name": "tank", "node": "ammonia", "capacity": 2, "initial_level": 1.2, "final_level": 0}
    result = study(ammonia(stores=[tank]))
    assert (lcoh(result), cost_of(result)) == approx((2 + 2, 800 + 40 + 200))
    assert any("50% of the ammonia came out of stock" in warning for warning in result.summary["warnings"])


def test_nor_is_that_of_a_hydrogen_store(study):
    tank = {"name": "tank", "capacity_kg": 500, "initial_level_kg": 240, "final_level_kg": 0}
    result = study(ammonia(hydrogen_stores=[tank]))
    assert (lcoh(result), cost_of(result)) == approx((2 + 2, 800 + 40 + 100))


def test_the_npv_counts_a_product_s_price_and_not_a_by_product_alone(study):
    finance = {"discount_rate": 0, "project_years": 10}
    sold = {"nodes": [AMMONIA, HEAT], "electrolysers": [WARM_STACK], "finance": finance}
    case = ammonia(sales=[{"name": "district", "node": "heat", "price": 20}], **sold)
    assert "project_npv" not in study(case).summary["finance"]
    found = study(case | {"loads": [OFFICE]}, demands__terminal__price=800).summary
    assert found["hydrogen"]["npv"] == approx(10 * TONNES * (800 - 740 + 40))


def test_a_link_s_loss_is_paid_for_and_keeps_its_co2(study):
    case = depot(
        network=grid_of() | {"buses": [{"name": name, "voltage_kv": 20} for name in "ab"], "slack_bus": "a"},
        sizing={"grid_check": "none"},
        grid_connections=[GRID | {"bus": "a", "co2_kg_per_mwh": 100}],
        links=[{"name": "cable", "from_bus": "b", "to_bus": "a", "power_mw": 5, "efficiency": 0.8}],
        electrolysers=[STACK | {"bus": "b"}],
    )
    found = study(case).summary["hydrogen"]
    assert (found["lcoh_per_kg"], found["co2_kg_per_kg"]) == approx((1 + 2 / 0.8, 5 / 0.8))
