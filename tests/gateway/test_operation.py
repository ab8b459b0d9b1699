"""Rolling operation, through real gRPC."""

import json
import threading

import numpy as np
import pandas as pd
import pytest

import h2plan
from h2plan_runtime.workers import WorkerPool
from tests.builders import fjord
from tests.processes import served

ALONE = {"skip_value_of_information": True}
FORESEEN = {"policy": "perfect_foresight"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    with served("--store", tmp_path_factory.mktemp("store") / "studies.sqlite") as (_, addresses):
        yield lambda case, **more: h2plan.run(case, server=addresses["gateway"], **more)


@pytest.fixture(scope="module")
def usual(run):
    return run(fjord())


@pytest.mark.parametrize(
    ("case", "steps"),
    [
        (fjord(**ALONE, initial_levels={"lake": 100}), 96),
        (fjord(3, "2030-03-29T23:00Z", "Europe/Oslo", 15, **ALONE, initial_levels={"lake": 100}), 71 * 4),
        (fjord(3, "2030-10-25T22:00Z", "Europe/Oslo", **ALONE, initial_levels={"lake": 100}, window_hours=6), 73),
        (fjord(**ALONE, initial_levels={"lake": 100}, long_term={"steering": "water_values"}), 96),
    ],
)
def test_stores_are_continuous_across_windows_and_balances_close(run, case, steps):
    result, hours = run(case), case["time"]["step_minutes"] / 60
    table = result.dispatch
    assert len(table) == steps
    gain_mwh = hours * (4 - table["lake.power_mw"] - table["lake.spilled_mw"])
    assert table["lake.level_mwh"].tolist() == pytest.approx((100 + gain_mwh.cumsum()).tolist(), abs=1e-5)
    gain_kg = hours * (-20 * table["stack.power_mw"] + table["truck.hydrogen_kg_per_h"] - 100)
    assert table["tank.level_kg"].tolist() == pytest.approx((500 + gain_kg.cumsum()).tolist(), abs=1e-4)
    assert table["tank.level_kg"].between(0, 1000 + 1e-6).all()
    assert table.filter(like=".power_mw").sum(axis=1).abs().max() < 1e-6
    assert (table["wind.power_mw"] + table["wind.curtailed_mw"]).tolist() == pytest.approx(
        50 * np.array(case["renewables"][0]["availability"])
    )
    assert result.flows["ab.flow_mw"].tolist() == pytest.approx(table["market.power_mw"].tolist(), abs=1e-6)
    assert result.flows["ab.flow_mw"].abs().max() <= 15 + 1e-6


def test_the_policies_of_a_window_are_asked_for_at_once(monkeypatch):
    all_three, stream = threading.Barrier(3, timeout=60), WorkerPool.stream

    def meeting(pool, function, *rest):
        if function == "operate":
            all_three.wait()
        return stream(pool, function, *rest)

    monkeypatch.setattr(WorkerPool, "stream", meeting)
    runs = h2plan.run(fjord(days=2, forecast_method="autoregression")).summary["operation"]["runs"]
    assert list(runs) == ["stochastic", "expected_value", "perfect_foresight"]


def test_no_decision_sees_future_wind(run, usual):
    case = fjord()
    wind = case["renewables"][0]["availability"]
    wind[48:] = [1 - share for share in wind[48:]]
    before, after = usual.dispatch, run(case).dispatch
    pd.testing.assert_frame_equal(before[:48], after[:48], check_exact=True)
    pd.testing.assert_frame_equal(
        before[:72].filter(like="scheduled"), after[:72].filter(like="scheduled"), check_exact=True
    )
    assert not np.allclose(before[72:].filter(like="scheduled"), after[72:].filter(like="scheduled"))


def test_the_cost_is_trade_regulation_and_the_change_in_stock(usual):
    table, price = usual.dispatch, np.array(fjord()["grid_connections"][0]["price_per_mwh"])
    off_mw = sum(
        (table[f"{name}.power_mw"] - table[f"{name}.scheduled_mw"]).abs() for name in ("market", "lake", "stack")
    )
    paid = price * (table["market.power_mw"] + 0.2 * off_mw) + 1000 * table["town.shed_mw"]
    paid += 20 * table["truck.hydrogen_kg_per_h"]
    stock_change = usual.costs.query("cause == 'stock change'")["annual_cost"].sum()
    assert usual.annual_cost == pytest.approx(8760 * paid.mean() + stock_change)
    reported = usual.summary["operation"]["runs"]["stochastic"]
    assert reported["annual_regulated_mwh"] == pytest.approx(8760 * off_mw.mean())
    wasted_mw = table["wind.curtailed_mw"] + table["lake.spilled_mw"]
    assert reported["annual_wasted_mwh"] == pytest.approx(8760 * wasted_mw.mean())
    feedstock = usual.summary["economics"]["priced_hydrogen"]["marginal_cost_per_kg"]
    assert feedstock == pytest.approx(usual.prices["hydrogen.price_per_kg"].mean())


def test_the_realised_vss_and_evpi_compare_each_policys_own_run(run, usual):
    def cost(policy):
        own = run(fjord(policy=policy, **ALONE)).summary["operation"]["runs"][policy]
        return own["annual_cost"] + own["annual_guiding_penalty"]

    stochastic, worth = cost("stochastic"), usual.summary["value_of_information"]
    assert worth["vss"] == pytest.approx(cost("expected_value") - stochastic)
    assert worth["evpi"] == pytest.approx(stochastic - cost("perfect_foresight"))
    first = usual.summary["operation"]["first_schedule"]
    assert first["perfect_foresight_cost"] < first["stochastic_cost"] < first["expected_value_cost"]


def bare(**operation):
    """A town, its wind and a market."""
    case = fjord(**operation)
    case["grid_connections"][0]["price_per_mwh"] = 100
    case["network"]["lines"][0]["rating_mva"] = 99
    return {
        key: case[key] for key in ("time", "sizing", "network", "grid_connections", "renewables", "loads", "operation")
    }


def test_with_no_store_the_realised_evpi_is_the_premium_paid(run):
    result = run(bare())
    import_mw = 10 - np.minimum(50 * np.array(bare()["renewables"][0]["availability"]), 40)
    worth = result.summary["value_of_information"]
    assert worth["perfect_foresight_cost"] == pytest.approx(8760 * 100 * import_mw.mean())
    assert worth["evpi"] == pytest.approx(8760 * 20 * np.abs(import_mw - result.dispatch["market.scheduled_mw"]).mean())


def test_a_feedstock_cost_with_no_congestion_is_the_price_of_the_power(run):
    case = bare(**FORESEEN) | {"hydrogen_demands": [{"name": "ferry", "demand_kg_per_h": 100}]}
    case["operation"]["regulating_premium"] = 0
    case["electrolysers"] = [
        {"name": "stack", "bus": "b", "power_mw": {"fixed": 10, "annual_cost": 87_600}, "kwh_per_kg": 50}
    ]
    priced = run(case).summary["economics"]["priced_hydrogen"]
    assert priced == pytest.approx(
        {"marginal_cost_per_kg": 5, "power_cost_per_kg": 5, "plant_cost_per_kg": 1, "total_cost_per_kg": 6}
    )


def test_a_guiding_curve_that_binds_each_hour_leaves_less_freedom(run):
    def cost(hours):
        own = run(fjord(**FORESEEN, long_term={"binds_every_hours": hours})).summary["operation"]["runs"]
        return own["perfect_foresight"]["annual_cost"] + own["perfect_foresight"]["annual_guiding_penalty"]

    assert cost(24) < cost(6) < cost(1)


def test_a_window_that_fails_stops_the_study_with_its_cause_and_keeps_the_windows_before(run, tmp_path):
    case = fjord()
    case["loads"][0] = {"name": "town", "bus": "b", "demand_mw": [10] * 50 + [90] + [10] * 45}
    with pytest.raises(h2plan.NoPlanError, match=r"window from 2030-01-03T00:00Z failed.*town.*2030-01-03T02:00Z"):
        run(case, out=tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["status"], summary["operation"]["window_count"]) == ("infeasible", 2)
    assert summary["shortfalls"][0]["first_time"] == "2030-01-03T02:00Z"
    assert "value_of_information" not in summary
    assert len(pd.read_csv(tmp_path / "dispatch.csv")) == 48


def test_a_sizing_feeds_operation_from_its_folder_or_in_the_same_study(run, tmp_path):
    case = fjord(**FORESEEN)
    case["electrolysers"][0]["power_mw"] = {"annual_cost": 5e4}
    case["hydrogen_stores"][0]["capacity_kg"] = {"annual_cost": 30}
    sized = run({key: value for key, value in case.items() if key != "operation"}, out=tmp_path)
    together = run(case)
    case["operation"]["sizes_from"] = str(tmp_path)
    fed = run(case)
    assert fed.summary["capacities"] == together.summary["capacities"] == sized.summary["capacities"]
    assert fed.annual_cost == pytest.approx(together.annual_cost)
    assert (
        fed.costs.query("cause == 'capacity'").annual_cost.tolist()
        == sized.costs.query("cause == 'capacity'").annual_cost.tolist()
    )

    case["renewables"][0]["power_mw"] = {"annual_cost": 1}
    case["renewables"][0]["name"] = case["operation"]["wind"][0]["name"] = "new wind"
    with pytest.raises(h2plan.InputError, match=r"summary.json: has no size for renewables.new wind.power_mw"):
        run(case)


def test_the_operated_schedule_goes_through_the_ac_check(run):
    case = fjord(**FORESEEN) | {"sizing": {"grid_check": "report"}}
    result = run(case)
    # The slack bus supplies the losses too, so a line that is full in the DC flow is a little overloaded.
    assert 100 < result.summary["grid_check"]["max_loading_percent"] < 101
    assert len(result.grid) == 96
    with pytest.raises(h2plan.NoPlanError, match="The grid does not carry this operation"):
        run(case | {"sizing": {"grid_check": "enforce"}})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"window_hours": 5}, "operation.window_hours: must divide 24"),
        ({"look_ahead_hours": 12}, "must be at least window_hours"),
        ({"end": "2030-02-01"}, "operation.end: must lie within `time`"),
        ({"wind": [{"name": "wind"}]}, "30 days must be known"),
        ({"wind": []}, "operation.wind: is missing"),
        ({"initial_levels": {"tank": 2000}}, "tank holds 1000, not 2000"),
        ({"unscheduled": ["lak"]}, "lake"),
    ],
)
def test_bad_settings_are_named(settings, words):
    with pytest.raises(h2plan.InputError, match=words):
        h2plan.load_case(fjord(**settings))
