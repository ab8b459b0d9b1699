"""Costs that a run of operation once lost, overstated or took from a penalty, each worked by hand."""

import pytest
from pytest import approx  # noqa: PT013

import h2plan
from h2plan_files.reporting import headline, product_sections
from tests.builders import halves, period, plant, summary

FORESEEN = {"policy": "perfect_foresight"}
OFFICE = [{"name": "office", "demand_mw": 0.001}]
KG_PER_YEAR = 20 * 8760


def operated(hours=48, grid=None, **more):
    case = plant(time=period(hours), operation=FORESEEN) | more
    case["grid_connections"][0] |= grid or {}
    return case


def lcoh(case):
    return summary(case)["hydrogen"]["lcoh_per_kg"]


@pytest.mark.parametrize(("grid", "loads"), [({}, OFFICE), ({"export_mw": 1}, [])])
def test_the_price_of_co2_is_in_the_price_of_power(grid, loads):
    case = operated(grid=grid | {"co2_kg_per_mwh": 300}, loads=loads, emissions={"price_per_tonne": 100})
    assert lcoh(case) == approx(0.05 * (40 + 30))


@pytest.mark.parametrize("load_mw", [0.001, 1])
def test_a_contracted_connection_is_shared_by_the_power_drawn(load_mw):
    grid = {"import_mw": {"fixed": 4, "annual_cost": 43_800}}
    assert lcoh(operated(grid=grid, loads=[{"name": "town", "demand_mw": load_mw}])) == approx(2 + 1 / (1 + load_mw))


@pytest.mark.parametrize("load_mw", [0.001, 3])
def test_the_losses_of_links_are_in_the_price_beyond_them(load_mw):
    buses = [{"name": name, "voltage_kv": 110} for name in "abc"]
    link = {"efficiency": 0.8, "power_mw": {"fixed": 2, "annual_cost": 43_800}}
    case = operated(
        grid={"bus": "a"},
        network={"flow": "dc", "slack_bus": "a", "buses": buses},
        sizing={"grid_check": "none"},
        links=[
            link | {"name": "far", "from_bus": "c", "to_bus": "b"},
            link | {"name": "near", "from_bus": "a", "to_bus": "b", "variable_cost_per_mwh": 8},
        ],
        loads=[{"name": "town", "bus": "a", "demand_mw": load_mw}],
    )
    case["electrolysers"][0]["bus"] = "c"
    assert lcoh(case) == approx(0.05 * (40 + 8) / 0.64 + 1 / (1 + load_mw))


@pytest.mark.parametrize("power_mw", [0.5, 2])
def test_a_tiny_load_leaves_a_battery_in_the_lcoh(power_mw):
    # The small battery earns a rent at the steps' prices, which must not be charged on top of its cost.
    battery = {"name": "battery", "power_mw": power_mw, "energy_mwh": {"fixed": 30, "annual_cost": 5840}}
    case = operated(grid={"price_per_mwh": halves(40, 120)}, batteries=[battery])
    alone = lcoh(case)
    assert alone == approx(1 + (3 if power_mw < 1 else 2))
    assert lcoh(case | {"loads": OFFICE}) == approx(alone, rel=2e-3)


def test_a_gain_in_stock_is_no_profit():
    # The long-term plan values a kg at the day's mean price, 4.00, but each is made for 2.00.
    case = operated(96, {"price_per_mwh": halves(40, 120)}, hydrogen_stores=[{"name": "tank", "capacity_kg": 4000}])
    case["electrolysers"][0]["power_mw"] = 4
    result = h2plan.run(h2plan.load_case(case))
    assert result.dispatch["tank.level_kg"].iloc[-1] > 2100
    assert result.annual_cost == approx(2 * KG_PER_YEAR)


def test_a_loss_of_stock_costs_what_replacing_it_would():
    # Each kg could be made for 2.00 in the cheap hours, but the full tank is drawn down in the dear ones.
    case = operated(48, {"price_per_mwh": halves(40, 400)}, hydrogen_stores=[{"name": "tank", "capacity_kg": 400}])
    case["electrolysers"][0]["power_mw"] = 4
    result = h2plan.run(h2plan.load_case(case | {"operation": FORESEEN | {"initial_levels": {"tank": 400}}}))
    assert result.dispatch["tank.level_kg"].iloc[-1] < 200
    assert result.annual_cost == approx(2 * KG_PER_YEAR)


def test_a_gain_in_a_product_is_worth_its_hydrogen_and_power():
    loop = {"name": "loop", "size_per_h": 0.4, "inputs": {"hydrogen": 200}, "outputs": {"nh3": 1}, "electricity_mwh": 1}
    case = operated(
        96,
        {"price_per_mwh": halves(40, 120)},
        hydrogen_demands=[],
        nodes=[{"name": "nh3", "unit": "t"}],
        converters=[loop],
        stores=[{"name": "tank", "node": "nh3", "capacity": 20}],
        demands=[{"name": "ship", "node": "nh3", "demand_per_h": 0.1}],
    )
    case["electrolysers"][0]["power_mw"] = 4
    result = h2plan.run(h2plan.load_case(case))
    assert result.costs.query("cause == 'stock change'")["annual_cost"].sum() < -1000
    assert result.annual_cost == approx(876 * 440)
    assert dict(headline.headline(result._message))["Levelised cost of nh3"].startswith("440.0 EUR per t made")


def test_a_value_that_the_case_gives_stands():
    ends = {"long_term": {"steering": "fixed_values"}, "store_ends": [{"name": "tank", "value": 5}]}
    case = operated(hydrogen_stores=[{"name": "tank", "capacity_kg": 200}], operation=FORESEEN | ends)
    result = h2plan.run(h2plan.load_case(case))
    gain_kg = result.dispatch["tank.level_kg"].iloc[-1] - 100
    assert gain_kg
    assert result.annual_cost == approx(2 * KG_PER_YEAR - (5 - 2) * gain_kg * 8760 / 48)


@pytest.mark.parametrize("grid", [{"peak_charge_per_mw_month": 3000}, {"import_mw": 1}])
def test_a_penalty_is_never_a_price(grid):
    case = operated(72, grid)
    case["electrolysers"][0]["power_mw"] = 1
    result = h2plan.run(h2plan.load_case(case))
    assert result.prices.abs().max().max() < 3000
    priced = result.summary["economics"].get("priced_hydrogen")
    is_warned = any("so it has no shadow price" in one for one in result.summary["warnings"])
    assert is_warned if priced is None else priced["marginal_cost_per_kg"] < 3


def test_a_run_that_stopped_says_so_beside_its_lcoh():
    case = operated(96, operation=FORESEEN | {"long_term": {"steering": "fixed_values"}})
    case["hydrogen_demands"][0]["demand_kg_per_h"] = [20] * 72 + [99] * 24
    with pytest.raises(h2plan.StudyError) as failure:
        h2plan.run(h2plan.load_case(case))
    facts = dict(headline.headline(failure.value.result._message))
    assert list(facts)[:2] == ["Status", "These figures cover"]
    assert "in those 3 days only" in facts["Cost of hydrogen (LCOH)"]


def test_a_load_bears_the_cost_of_its_own_shifting():
    town = {"name": "town", "demand_mw": 1, "shift": {"share": 0.5, "cost_per_mwh": 5}}
    case = plant(loads=[town])
    case["grid_connections"][0]["price_per_mwh"] = halves(40, 120)
    result = h2plan.run(h2plan.load_case(case))
    assert result.costs.query("cause == 'shifting'")["annual_cost"].sum() == approx(365 * 6 * 5)
    assert sum(one.annual_cost for one in result._message.economics.demands) == approx(result.annual_cost)


def test_what_is_vented_or_used_is_shown():
    case = plant(
        nodes=[{"name": "heat", "unit": "MWh", "may_vent": True}, {"name": "steam", "unit": "t"}],
        converters=[{"name": "boiler", "size_per_h": 1, "inputs": {"heat": 1}, "outputs": {"steam": 1}}],
        demands=[{"name": "mill", "node": "steam", "demand_per_h": 0.05}],
    )
    case["electrolysers"][0]["by_products"] = {"heat": 0.01}
    (row,) = product_sections.by_product_table(h2plan.run(h2plan.load_case(case))._message).rows
    assert [float(cell.replace(",", "")) for cell in row[1:4]] == approx([0, 438, 1314])


def test_the_power_of_standby_is_shown():
    case = plant(hydrogen_stores=[{"name": "tank", "capacity_kg": {"annual_cost": 1}}])
    case["grid_connections"][0]["price_per_mwh"] = halves(40, 400)
    case["electrolysers"][0]["units"] = {"count": 1, "min_load": 0.4, "start_cost_per_mw": 200, "standby_load": 0.02}
    table = product_sections.start_table(h2plan.run(h2plan.load_case(case))._message)
    assert dict(zip(table.headings, table.rows[0], strict=True))["Standby power, MWh/year"] == "175"


@pytest.mark.parametrize("prices", [40, halves(40, 120)])
def test_a_cavern_with_a_cost_is_not_uncosted_whether_or_not_it_is_built(prices):
    case = plant(hydrogen_stores=[{"name": "cavern", "capacity_kg": {"annual_cost": 1}, "discharge_kg_per_h": 50}])
    assert summary(case, grid_connections__grid__price_per_mwh=prices)["hydrogen"]["uncosted_assets"] == ["stack"]
