"""The LCOH of ordinary projects, each worked by hand. A day stands for 365 like it."""

import pytest
from pytest import approx  # noqa: PT013

from tests.builders import by_year, feeder, grid_of, halves, plant, summary, years

SIZED_STACK = [{"name": "stack", "kwh_per_kg": 50, "power_mw": {"annual_cost": 175_200}}]
FINANCE = {"discount_rate": 0.08, "project_years": 25}


def warned(found, words):
    return sum(words in warning for warning in found["warnings"])


def test_a_loads_dear_hours_are_not_pooled_in():
    case = plant(loads=[{"name": "refinery", "demand_mw": 5}], hydrogen_stores=[{"name": "tank", "capacity_kg": 240}])
    found = summary(case, grid_connections__grid__price_per_mwh=halves(20, 120))
    assert found["hydrogen"]["lcoh_per_kg"] == approx(1.00)
    assert found["hydrogen"]["full_load_hours"] == approx(4380)
    assert found["hydrogen"]["reference"]["annual_cost"] == approx(5 * 8760 * 70)
    assert found["economics"]["lcoh_per_kg"] > 3


def test_a_profitable_farms_power_is_worth_its_export_price():
    wind = {"name": "wind", "availability": 0.5, "power_mw": {"annual_cost": 175_200, "max": 50}}
    grid = {"name": "grid", "import_mw": 100, "export_mw": 100, "price_per_mwh": 60}
    found = summary(plant(renewables=[wind], grid_connections=[grid], electrolysers=SIZED_STACK))
    parts = {name: cost for name, cost in found["hydrogen"]["breakdown_per_kg"].items() if abs(cost) > 1e-9}
    assert parts == approx({"electricity": 3.00, "investment": 1.00})
    assert (found["hydrogen"]["lcoh_per_kg"], found["economics"]["lcoh_per_kg"]) == approx((4.00, -21.00))


@pytest.mark.parametrize("size", [{"fixed": 4}, {"min": 4}, {"min": 4, "max": 4}])
def test_hydrogen_bears_a_given_farm_that_loses_money_alone(size):
    wind = {"name": "wind", "availability": 0.5, "power_mw": size | {"annual_cost": 175_200}}
    grid = {"name": "grid", "export_mw": 100, "price_per_mwh": 10}
    found = summary(plant(renewables=[wind], grid_connections=[grid], electrolysers=SIZED_STACK))
    assert found["hydrogen"]["lcoh_per_kg"] == approx(4.50)


def test_a_given_plant_that_the_loads_would_not_build_is_named():
    spare = {"name": "spare", "power_mw": {"fixed": 1, "annual_cost": 87_600}, "variable_cost_per_mwh": 500}
    found = summary(plant(generators=[spare], loads=[{"name": "town", "demand_mw": 1}]))
    assert found["hydrogen"]["lcoh_per_kg"] == approx(2.50)
    assert warned(found, "less of spare would be built than the case gives, so the LCOH bears 87,600") == 1


def blended(**more):
    """A PPA makes 1,000 kg/h, and 4,000 more are bought."""
    ppa = {"name": "ppa", "power_mw": 100, "availability": 0.5, "variable_cost_per_mwh": 60, "forbid_curtailment": True}
    stack = {"name": "stack", "kwh_per_kg": 50, "power_mw": {"fixed": 100, "capex": 2e6, "lifetime_years": 25}}
    return (
        plant(
            finance=FINANCE,
            grid_connections=[{"name": "grid", "export_mw": 100, "price_per_mwh": 0}],
            renewables=[ppa],
            electrolysers=[stack],
            hydrogen_imports=[{"name": "reformer", "price_per_kg": 2, "co2_kg_per_kg": 10}],
            hydrogen_demands=[{"name": "refinery", "demand_kg_per_h": 5000}],
        )
        | more
    )


def test_bought_hydrogen_is_reported_apart():
    found = summary(blended())
    hydrogen = found["hydrogen"]
    assert hydrogen["lcoh_per_kg"] == approx((26.28 + 18.735756) / 8.76)
    assert (hydrogen["made_kg_per_year"], hydrogen["co2_kg_per_kg"]) == approx((8.76e6, 0))
    bought = hydrogen["bought"]["reformer"]
    assert (bought["kg_per_year"], bought["lcoh_per_kg"], bought["co2_kg_per_kg"]) == approx((35.04e6, 2, 10))
    assert found["emissions"]["kg_per_kg"] == approx(8)


def test_bought_hydrogen_bears_its_share_of_a_pipeline():
    pipe = {"name": "pipe", "from_node": "works", "to_node": "port", "flow_kg_per_h": {"annual_cost": 876}}
    case = blended(hydrogen_nodes=[{"name": "works"}, {"name": "port"}], pipelines=[pipe])
    for kind, node in [("electrolysers", "works"), ("hydrogen_imports", "works"), ("hydrogen_demands", "port")]:
        case[kind][0]["hydrogen_node"] = node
    hydrogen = summary(case)["hydrogen"]
    assert hydrogen["breakdown_per_kg"]["delivery"] == approx(0.10)
    assert hydrogen["bought"]["reformer"]["lcoh_per_kg"] == approx(2.10)


def test_a_plan_that_only_buys_has_no_lcoh():
    hydrogen = summary(plant(hydrogen_imports=[{"name": "truck", "price_per_kg": 1}]))["hydrogen"]
    assert "lcoh_per_kg" not in hydrogen
    assert "makes no hydrogen of its own" in hydrogen["message"]
    assert hydrogen["bought"]["truck"]["lcoh_per_kg"] == approx(1)


def test_a_buyers_pipeline_and_its_leakage_count():
    stack = {"name": "stack", "kwh_per_kg": 50, "power_mw": {"fixed": 5, "capex": 876_000, "lifetime_years": 10}}
    buyer = {"name": "buyer", "price_per_kg": 6, "flow_kg_per_h": {"capex": 131_400, "lifetime_years": 10}}
    finance = {"discount_rate": 0, "project_years": 10}
    case = plant(finance=finance, electrolysers=[stack], hydrogen_demands=[], hydrogen_sales=[buyer])
    found = summary(case)
    assert (found["hydrogen"]["lcoh_per_kg"], found["hydrogen"]["breakdown_per_kg"]["delivery"]) == approx((4, 1.5))
    figures = [found["finance"][key] for key in ("project_npv", "project_irr", "payback_years", "total_investment")]
    assert figures == approx([17_520_000, 0.150984, 5.0, 17_520_000], rel=1e-5)
    leaky = summary(case, hydrogen_sales__buyer__leakage=0.2)["hydrogen"]
    assert (leaky["lcoh_per_kg"], leaky["delivered_kg_per_year"]) == approx((5, 0.8 * 876_000))


def test_the_breakdown_has_each_of_the_chains_costs():
    terms = {"fixed": 1, "capex": 1_752_000, "lifetime_years": 10, "fixed_om": 35_040}
    terms["replacement"] = {"cost": 525_600, "years": [5]}
    stack = {"name": "stack", "hydrogen_node": "low", "kwh_per_kg": 50, "variable_cost_per_kg": 0.05, "power_mw": terms}
    pump = {"name": "pump", "from_node": "low", "to_node": "high", "kwh_per_kg": 2}
    case = plant(
        finance={"discount_rate": 0, "project_years": 10},
        hydrogen_nodes=[{"name": "low"}, {"name": "high"}],
        electrolysers=[stack],
        compressors=[pump | {"flow_kg_per_h": {"annual_cost": 3504}}],
        hydrogen_stores=[{"name": "tank", "hydrogen_node": "high", "capacity_kg": {"annual_cost": 73}}],
        hydrogen_demands=[{"name": "depot", "hydrogen_node": "high", "demand_kg_per_h": halves(0, 40)}],
        fixed_costs=[{"name": "station", "items": {"annual_cost": 105_120}}],
    )
    expected = {"electricity": 2.08, "investment": 1, "om": 0.2, "stacks": 0.3, "water": 0.05}
    expected |= {"compression": 0.4, "storage": 0.1, "delivery": 0.6}
    assert summary(case)["hydrogen"]["breakdown_per_kg"] == approx(expected, rel=1e-4)


def test_each_demand_and_each_source_bears_its_own_hours():
    demands = [{"name": "early", "demand_kg_per_h": halves(20, 0)}, {"name": "late", "demand_kg_per_h": halves(0, 30)}]
    stacks = [{"name": "new", "power_mw": 1, "kwh_per_kg": 50}, {"name": "old", "power_mw": 1, "kwh_per_kg": 60}]
    case = plant(hydrogen_demands=demands, electrolysers=stacks)
    hydrogen = summary(case, grid_connections__grid__price_per_mwh=halves(20, 100))["hydrogen"]
    costs = {name: one["lcoh_per_kg"] for group in ("demands", "sources") for name, one in hydrogen[group].items()}
    assert costs == approx({"early": 1, "late": (20 * 5 + 10 * 6) / 30, "new": 3, "old": 6})
    assert hydrogen["lcoh_per_kg"] == approx((20 + 160) / 50)
    assert hydrogen["uncosted_assets"] == ["new", "old"]


def test_only_the_site_behind_a_full_line_bears_it():
    """The far site gets 1.5 MW from the grid at 40, and 0.5 MW from diesel at 200."""
    places = {"near": ("a", 20), "far": ("b", 40)}
    case = plant(
        sizing={"grid_check": "none"},
        network=grid_of(("ab", 10, 1.5)),
        generators=[{"name": "diesel", "bus": "b", "power_mw": 5, "variable_cost_per_mwh": 200}],
        hydrogen_nodes=[{"name": name} for name in places],
        electrolysers=[
            {"name": f"{name} stack", "bus": bus, "hydrogen_node": name, "kwh_per_kg": 50, "power_mw": 2}
            for name, (bus, _) in places.items()
        ],
        hydrogen_demands=[
            {"name": name, "hydrogen_node": name, "demand_kg_per_h": kg} for name, (_, kg) in places.items()
        ],
    )
    demands = summary(case, grid_connections__grid__bus="a")["hydrogen"]["demands"]
    assert (demands["near"]["lcoh_per_kg"], demands["far"]["lcoh_per_kg"]) == approx((2.00, 4.00))


def test_a_fixed_cost_that_a_load_bears_too_is_not_hydrogens():
    costs = [{"name": name, "items": {"annual_cost": 175_200}, "serves": serves} for name, serves in SERVED.items()]
    found = summary(plant(loads=[{"name": "town", "demand_mw": 1}], fixed_costs=costs))
    assert found["hydrogen"]["lcoh_per_kg"] == approx(3.00)


SERVED = {"office": [], "meters": ["town"], "road": ["town", "depot"], "station": ["depot"]}


def test_hydrogen_that_is_shed_is_no_cost_of_what_is_made():
    demand = {"name": "depot", "demand_kg_per_h": 60, "shed_cost_per_kg": 50}
    assert summary(plant(hydrogen_demands=[demand]))["hydrogen"]["lcoh_per_kg"] == approx(2.00)


def test_hydrogen_that_serves_a_load_through_a_fuel_cell_is_no_part_of_it():
    """Without the depot, the chain is still built, to move the town's power into the dear half of the day."""
    case = plant(
        loads=[{"name": "town", "demand_mw": 0.2}],
        electrolysers=[{"name": "stack", "kwh_per_kg": 50, "power_mw": {"annual_cost": 87_600}}],
        hydrogen_stores=[{"name": "tank", "capacity_kg": 1000}],
        fuel_cells=[{"name": "cell", "power_mw": {"annual_cost": 1000}, "kwh_per_kg": 20}],
    )
    hydrogen = summary(case, grid_connections__grid__price_per_mwh=halves(20, 500))["hydrogen"]
    assert hydrogen["lcoh_per_kg"] == approx(1.00 + 2 * 87_600 / 175_200, rel=1e-4)
    assert (hydrogen["made_kg_per_year"], hydrogen["delivered_kg_per_year"]) == approx((219_000, 175_200), rel=1e-4)


def test_the_reference_plan_keeps_the_grid_check():
    """The line lets out the same power with and without hydrogen, so that is made of wind which had no other use."""
    wind = {"name": "wind", "bus": "far", "availability": 1, "power_mw": 10}
    stack = {"name": "stack", "bus": "far", "kwh_per_kg": 50, "power_mw": 1}
    case = feeder(r_ohm=0.1, rating_mva=3) | {"renewables": [wind], "electrolysers": [stack]}
    case["hydrogen_demands"] = [{"name": "depot", "demand_kg_per_h": 20}]
    assert summary(case)["hydrogen"]["lcoh_per_kg"] == approx(0, abs=0.02)
    assert summary(case, sizing__grid_check="report")["hydrogen"]["lcoh_per_kg"] == approx(2.50)


def test_a_reference_plan_with_no_answer_gives_no_figure():
    """The plant must make more than the town can use."""
    gas = {"name": "gas", "power_mw": 5, "min_output_mwh_per_year": 15_000}
    found = summary(plant(generators=[gas], loads=[{"name": "town", "demand_mw": 1}]))
    assert found["status"] == "optimal"
    assert "lcoh_per_kg" not in found["hydrogen"]
    assert warned(found, "There is no LCOH. The same case without hydrogen") == 1
    assert "gas falls 6,240 MWh short" in found["hydrogen"]["message"]


def test_an_error_from_the_gaps_is_shown():
    wind = {
        "name": "wind",
        "availability": [0.1 + 0.035 * hour for hour in range(24)],
        "power_mw": {"annual_cost": 1.5e5},
    }
    case = plant(loads=[{"name": "works", "demand_mw": 1000}], renewables=[wind])
    case["grid_connections"][0]["import_mw"] = 2000
    rough, exact = (summary(case, sizing__gap=gap, sizing__method="cutting_planes") for gap in (0.05, 1e-9))
    error = rough["hydrogen"]["lcoh_error_per_kg"]
    assert 0.005 * exact["hydrogen"]["lcoh_per_kg"] < error
    assert abs(rough["hydrogen"]["lcoh_per_kg"] - exact["hydrogen"]["lcoh_per_kg"]) <= error + 1e-6
    assert (warned(rough, "leave the LCOH uncertain"), warned(exact, "leave the LCOH uncertain")) == (1, 0)


def test_weather_years_count_by_their_probability():
    case = plant(time=years(2), loads=[{"name": "town", "demand_mw": 1}])
    case["weather_years"] = {"probabilities": {"2030": 0.75, "2031": 0.25}, "skip_value_of_information": True}
    found = summary(case, grid_connections__grid__price_per_mwh=by_year(20, 100))
    assert found["hydrogen"]["lcoh_per_kg"] == approx(2.00)
    assert not warned(found, "stand for a whole year")


def test_a_few_days_that_stand_for_a_year_are_told_once():
    assert warned(summary(plant()), "The study covers 1 day(s), which stand for a whole year") == 1


def test_each_calendar_year_has_its_minimum_and_a_part_year_pro_rata():
    time = {"start": "2021-07-01", "end": "2024-07-01", "step_minutes": 1440}
    case = plant(time=time, hydrogen_demands=[{"name": "depot", "min_kg_per_year": 100_000}])
    found = summary(case, grid_connections__grid__price_per_mwh=[20] * 184 + [200] * 912)
    cheap, dear = 184 / 365, 2 + 182 / 366
    assert found["hydrogen"]["lcoh_per_kg"] == approx((cheap + 10 * dear) / (cheap + dear))
    assert round(found["hydrogen"]["lcoh_per_kg"], 2) == 8.49


def test_a_plants_yearly_minimum_names_the_part_year_that_it_misses():
    time = {"start": "2021-01-01", "end": "2022-07-01", "step_minutes": 1440}
    wind = {"name": "wind", "power_mw": 1, "availability": [1] * 365 + [0] * 181, "min_output_mwh_per_year": 1000}
    assert (
        "wind falls 1,000 MWh short of its yearly minimum in 2022"
        in summary(plant(time=time, renewables=[wind]))["message"]
    )


def test_twelve_months_stand_for_one_year_wherever_they_start():
    time = {"start": "2021-07-01", "end": "2022-07-01", "step_minutes": 1440}
    case = plant(time=time, hydrogen_demands=[{"name": "depot", "min_kg_per_year": 100_000}])
    found = summary(case, grid_connections__grid__price_per_mwh=[20] * 184 + [200] * 181)
    assert found["hydrogen"]["lcoh_per_kg"] == approx(1.00)
