"""A commitment or an emission cap that resets with each window."""

import numpy as np
import pytest

import h2plan
from tests.builders import fjord, hub
from tests.faults.cases import FIXED_VALUES, market, operated, prices, ramped

SHORT_WINDOWS = {"window_hours": 6, "look_ahead_hours": 6}


def capped_town(cap, gas_cost=10, **period):
    """10 MW, from clean import at 100 or from gas with half a tonne for each MWh."""
    gas = {"name": "gas", "power_mw": 20, "efficiency": 0.4, "co2_tonnes_per_mwh_fuel": 0.2}
    case = {"loads": [{"name": "town", "demand_mw": 10}], "generators": [gas | {"variable_cost_per_mwh": gas_cost}]}
    return case | market(100, export_mw=0, co2_kg_per_mwh=0) | operated(**period) | {"emissions": cap}


@pytest.mark.parametrize("cap", [{"max_tonnes_per_year": 8760}, {"max_kg_per_mwh": 100}])
def test_an_emission_cap_holds_over_the_run_and_is_spent_where_it_saves_most(run, cap):
    # Either is 96 tonnes in 96 hours, or 192 MWh of gas. A cap for each day would put a quarter on the cheap last.
    case = capped_town(cap, [60] * 72 + [10] * 24, hours=96, long_term={"replan_days": 1})
    daily_mwh = run(case).dispatch["gas.power_mw"].resample("D").sum()
    assert daily_mwh.tolist() == pytest.approx([0, 0, 0, 192], abs=1e-4)


def test_a_cap_that_is_used_up_stops_the_run(run):
    # Nothing but gas, at 5 tonnes an hour: the 48 tonnes of two days last into the tenth hour.
    case = capped_town({"max_tonnes_per_year": 8760}, **SHORT_WINDOWS) | {"grid_connections": []}
    with pytest.raises(h2plan.NoPlanError, match=r"06:00Z failed.*exceeded by 2 t of CO2 at 2030-01-01T09:00Z"):
        run(case)


def test_a_cap_is_refused_where_nothing_would_pace_it():
    with pytest.raises(h2plan.InputError, match="cannot be fixed_values with `max_tonnes_per_year`"):
        h2plan.load_case(capped_town({"max_tonnes_per_year": 8760}, **FIXED_VALUES))


def test_a_yearly_minimum_is_met_once(run):
    # 8,760 MWh a year are 48 in two days, and the gas never pays.
    case = capped_town({}, gas_cost=150, **SHORT_WINDOWS)
    case["generators"][0]["min_output_mwh_per_year"] = 8760
    assert run(case).dispatch["gas.power_mw"].sum() == pytest.approx(48)


def test_a_contract_remembers_what_earlier_windows_delivered(run):
    # The day's 600 kg take three hours, and only the first three are cheap enough. A kg sells below its cost.
    case = market([60] * 3 + [200] * 21 + [60] * 3 + [200] * 21) | operated(**FIXED_VALUES, window_hours=2)
    case["electrolysers"] = [{"name": "stack", "power_mw": 10, "kwh_per_kg": 50}]
    contract = {"period": "day", "kg": 600, "penalty_per_kg": 30}
    case["hydrogen_sales"] = [{"name": "buyer", "price_per_kg": 2, "contract": contract}]
    table = run(case).dispatch
    assert table["buyer.delivered_kg_per_h"].tolist() == pytest.approx(([200] * 3 + [0] * 21) * 2)
    assert table["buyer.missed_kg_per_h"].sum() == pytest.approx(0)


def test_units_that_run_are_not_started_again_and_their_ramp_goes_on(run):
    # From standstill by 1 MW an hour to 10. The one unit starts once, for 10 x 0.1 MWh.
    units = {"count": 1, "min_load": 0.1, "transition_mwh_per_mw": 0.1}
    case = ramped("electrolysers", units=units, ramp_up_per_hour=0.1) | market(1)
    result = run(case | operated(**FIXED_VALUES, **SHORT_WINDOWS, gap=1e-8))
    assert result.dispatch["plant.load_mw"].tolist() == pytest.approx([*range(1, 10), *[10] * 39])
    assert result.dispatch["plant.started_units"].tolist() == [1] + [0] * 47
    assert result.summary["ledger"]["power_mwh"]["plant"]["transitions"] == pytest.approx(-1)


@pytest.mark.parametrize(("kind", "minutes"), [("generators", 30), ("hydro_plants", 60)])
def test_a_ramp_holds_from_one_window_to_the_next(run, kind, minutes):
    # It starts at full output, falls by 1 MW an hour to stand still in hour 28, and then rises by 2.
    starts_h = np.arange(0, 48, minutes / 60)
    case = ramped(kind, ramp_up_per_hour=0.2, ramp_down_per_hour=0.1) | market(prices(kind, starts_h != 28))
    expected_mw = np.maximum(28 - starts_h, 2 * (starts_h - 28)).clip(max=10)
    table = run(case | operated(48, minutes, window_hours=6, look_ahead_hours=12)).dispatch
    assert table["plant.power_mw"].tolist() == pytest.approx(expected_mw.tolist(), abs=1e-6)


def test_a_live_call_ramps_from_the_measured_load(decide):
    # From 4 MW it can reach 6, or fall to 3. That is 1 MW more than a town of 2 MW can take.
    case = ramped("generators", ramp_up_per_hour=0.2, ramp_down_per_hour=0.1) | operated(3, **FIXED_VALUES)
    case["operation"]["window_hours"] = 1
    opening = decide(case | market(100)).state
    measured = opening | {"levels": {"plant.output_mw": 4}}
    assert decide(case | market(100), state=opening).state["levels"] == pytest.approx({"plant.output_mw": 10})
    assert decide(case | market(100), state=measured).state["levels"] == pytest.approx({"plant.output_mw": 6})
    with pytest.raises(h2plan.NoPlanError, match="plant cannot ramp down fast enough at 2030-01-01T00:00Z, by 1 MWh"):
        decide(case | {"loads": [{"name": "town", "demand_mw": 2}]}, state=measured)
    for levels, words in [({}, "has no plant.output_mw"), ({"plant.output_mw": 11}, "must be from 0 to 10")]:
        with pytest.raises(h2plan.InputError, match=words):
            decide(case | market(100), state=opening | {"levels": levels})


def check_steps(load_mw, most_mw):
    assert load_mw.diff().abs().max() == pytest.approx(most_mw, abs=1e-6)


def test_ramps_and_losses_hold_under_scenarios_and_schedules(run):
    ramps, case = {"ramp_up_per_hour": 0.1, "ramp_down_per_hour": 0.1}, fjord(days=2, initial_levels={"lake": 100})
    case["hydro_plants"][0] |= ramps | {"standing_loss_per_hour": 0.001}
    case["electrolysers"][0] |= ramps
    result = run(case)
    table = result.dispatch
    check_steps(table["lake.power_mw"], 1.2)
    check_steps(table["stack.power_mw"], 1)
    left_mwh = 0.999 * table["lake.level_mwh"].shift(fill_value=100)
    gain_mwh = 4 - table["lake.power_mw"] - table["lake.spilled_mw"]
    assert table["lake.level_mwh"].tolist() == pytest.approx((left_mwh + gain_mwh).tolist())
    first = result.summary["operation"]["first_schedule"]
    assert first["perfect_foresight_cost"] <= first["stochastic_cost"] <= first["expected_value_cost"]


def test_and_in_the_markets_where_every_book_still_closes(run):
    # 45 MW x 0.4 in a quarter of an hour.
    case = hub(hours=48, end="2030-01-01T12:00Z", gap=0.02)
    case["electrolysers"][0] |= {"ramp_up_per_hour": 0.4, "ramp_down_per_hour": 0.4}
    for store in (*case["hydrogen_stores"], *case["batteries"]):
        store["standing_loss_per_hour"] = 0.02
    result = run(case)
    check_steps(result.dispatch["stack.load_mw"], 4.5)
    assert result.ledger["hydrogen_kg.pipe.standing loss"].iloc[0] == pytest.approx(-1000 * (1 - 0.98**0.25))
    for book in ("power_mwh", "hydrogen_kg", "commitments_mwh"):
        assert result.ledger.filter(like=f"{book}.").sum(axis=1).abs().max() < 1e-6
