"""Standing losses, ramps and start-ups that ignore the step length."""

import numpy as np
import pytest

from h2plan_api.v1.plan_pb2 import STATUS_INFEASIBLE
from tests.builders import columns, period, price, sizes, solve
from tests.faults.cases import FIXED_VALUES, market, operated, prices, ramped

LOSS = {"standing_loss_per_hour": 0.1}


def wait_of_six_hours(minutes):
    """Sun in the first step, and a demand for 1 MWh or kg in the step that ends six hours after it."""
    steps = 360 // minutes + 1
    case = {"time": period(steps, minutes)}
    case["renewables"] = [{"name": "sun", "power_mw": 99, "availability": [1] + [0] * (steps - 1)}]
    return case, [0] * (steps - 1) + [60 / minutes]


@pytest.mark.parametrize("minutes", [15, 60, 180])
@pytest.mark.parametrize("store", ["battery", "tank", "lake"])
def test_a_store_loses_the_same_in_six_hours_whatever_the_step(store, minutes):
    # 1 / 0.9^6 = 1.8817 must go in, and 0.8817 of it is lost.
    case, demand = wait_of_six_hours(minutes)
    lossy, room = {"name": store} | LOSS, {"annual_cost": 1}
    if store == "tank":
        case["hydrogen_demands"] = [{"name": "bus", "demand_kg_per_h": demand}]
        case["electrolysers"] = [{"name": "stack", "power_mw": 9, "kwh_per_kg": 50}]
        case["hydrogen_stores"] = [lossy | {"capacity_kg": room}]
    else:
        case["loads"] = [{"name": "town", "demand_mw": demand}]
    if store == "battery":
        case["batteries"] = [lossy | {"power_mw": 99, "energy_mwh": room}]
    if store == "lake":
        flood_mw = [9 * share for share in case.pop("renewables")[0]["availability"]]
        case["hydro_plants"] = [lossy | {"power_mw": 99, "inflow_mw": flood_mw, "reservoir_mwh": room}]
    plan = solve(case, method="whole_model")
    assert plan.annual_cost == pytest.approx(1.8817, abs=1e-4)
    (totals,) = [asset.annual_totals for asset in plan.assets if asset.name == store]
    lost = totals["standing_loss_kg" if store == "tank" else "standing_loss_mwh"]
    assert lost * (6 + minutes / 60) / 8760 == pytest.approx(0.8817, abs=1e-4)


def test_hydrogen_that_is_lost_is_paid_for_and_emitted_for_but_not_delivered():
    # Half is lost in the hour between, so a kg takes 0.1 MWh: 4 in money, and 30 kg of CO2.
    case = market([40, 999], export_mw=0, co2_kg_per_mwh=300) | {
        "time": period(2),
        "hydrogen_demands": [{"name": "bus", "demand_kg_per_h": [0, 10]}],
        "electrolysers": [{"name": "stack", "power_mw": 9, "kwh_per_kg": 50}],
        "hydrogen_stores": [{"name": "tank", "capacity_kg": 99, "standing_loss_per_hour": 0.5}],
    }
    economics = price(case)[1]
    assert (economics.lcoh_per_kg, economics.footprint.kg_per_kg) == pytest.approx((4, 30))
    # Made in the dear hour it has 15, so a cap of 22.5 moves half of it there.
    capped = solve(case | {"emissions": {"max_kg_per_kg": 22.5}})
    assert columns(capped)["stack.hydrogen_kg_per_h"] == pytest.approx([10, 5], rel=1e-4)


def test_nor_is_what_leaks_on_the_way_to_a_buyer():
    # A fifth leaks, so a kg takes 0.05 / 0.8 MWh: 2.5 in money, and 18.75 kg of CO2.
    case = market(40, export_mw=0, co2_kg_per_mwh=300) | {
        "time": period(2),
        "electrolysers": [{"name": "stack", "power_mw": 1, "kwh_per_kg": 50}],
        "hydrogen_sales": [{"name": "buyer", "price_per_kg": 9, "leakage": 0.2}],
    }
    economics = price(case)[1]
    assert (economics.lcoh_per_kg, economics.footprint.kg_per_kg) == pytest.approx((2.5, 18.75))


@pytest.mark.parametrize(("minutes", "steering"), [(15, "fixed_values"), (60, "guiding_curves")])
def test_the_loss_goes_on_from_window_to_window(run, minutes, steering):
    # Nothing can fill or empty the tank, so 1000 x 0.99^48 = 617.29 kg are left.
    case = market(50) | operated(48, minutes, initial_levels={"tank": 1000}, long_term={"steering": steering})
    case["hydrogen_stores"] = [{"name": "tank", "capacity_kg": 1000, "standing_loss_per_hour": 0.01}]
    result = run(case)
    assert result.dispatch["tank.level_kg"].iloc[-1] == pytest.approx(617.29, abs=0.01)
    assert result.summary["ledger"]["hydrogen_kg"]["tank"] == pytest.approx(
        {"fall in level": 382.71, "standing loss": -382.71}, abs=0.01
    )
    assert any("cannot bring tank back" in one for one in result.summary["warnings"]) == (steering != "fixed_values")


@pytest.mark.parametrize("minutes", [15, 60, 120])
@pytest.mark.parametrize("kind", ["generators", "hydro_plants", "fuel_cells", "electrolysers"])
def test_a_plant_ramps_by_the_hour_whatever_the_step(kind, minutes):
    # Up by 2 MW an hour from the end of hour 2, and down by 4 to stand still in the step that starts at hour 12.
    ends_h = np.arange(1, 840 // minutes + 1) * minutes / 60
    case = ramped(kind, ramp_up_per_hour=0.2, ramp_down_per_hour=0.4) | {"time": period(len(ends_h), minutes)}
    plan = solve(case | market(prices(kind, (ends_h > 2) & (ends_h <= 12))))
    expected_mw = np.minimum(2 * (ends_h - 2), 4 * (12 + minutes / 60 - ends_h)).clip(0, 10)
    assert np.abs(columns(plan)["plant.power_mw"]) == pytest.approx(expected_mw, abs=1e-6)


@pytest.mark.parametrize("method", ["cutting_planes", "whole_model", "interior_point"])
@pytest.mark.parametrize(("minutes", "built_mw"), [(15, 8), (60, 2), (180, 1)])
def test_a_sized_plant_is_built_large_enough_to_ramp(method, minutes, built_mw):
    # 1 MW in one step, at half the size in an hour. The fall from the last step to the first is no ramp.
    gas = {"name": "gas", "power_mw": {"annual_cost": 1e5}, "ramp_up_per_hour": 0.5, "ramp_down_per_hour": 0.01}
    case = {"time": period(3, minutes), "loads": [{"name": "town", "demand_mw": [0, 1, 1]}], "generators": [gas]}
    assert sizes(solve(case, method=method))["gas.power_mw"] == pytest.approx(built_mw, rel=1e-4)


def test_demand_that_a_ramp_cannot_follow_is_named():
    # From 1 MW to 3, and the town wants 4.
    case = ramped("generators", ramp_up_per_hour=0.2) | {"loads": [{"name": "town", "demand_mw": [1, 4]}]}
    plan = solve(case | {"time": period(2)})
    assert plan.status == STATUS_INFEASIBLE
    assert "within the ramp limits. town is first short at 2030-01-01T01:00Z, by 1 MWh" in plan.message


@pytest.mark.parametrize("minutes", [15, 60])
def test_a_start_costs_the_same_output_and_energy_whatever_the_step(run, minutes):
    # 20 MW at half for a quarter of an hour leave 37.5 MWh in two hours, and the start takes 20 x 0.025.
    units = {"count": 2, "min_load": 0.4, "start_minutes": 15, "transition_mwh_per_mw": 0.025}
    case = ramped("electrolysers", power_mw=20, units=units) | market(0)
    ledger = run(case | operated(48, minutes, **FIXED_VALUES, end="2030-01-01T02:00Z", gap=1e-8)).summary["ledger"]
    assert ledger["power_mwh"]["plant"] == pytest.approx({"electrolysis": -37.5, "transitions": -0.5})
