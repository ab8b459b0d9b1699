"""A case's own ratios and limits, against hand calculations."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import h2plan
from h2plan_api.v1 import plan_pb2
from tests.builders import by_year, halves, period, random_system, sizes, solve, summary, wind_shares, years

METHODS = pytest.mark.parametrize("method", ["cutting_planes", "whole_model", "interior_point"])


def town(*limits, **more):
    """A load of 1 MW. Import costs 876,000 a year, and each MW of wind halves that for 100,000."""
    wind = {"name": "wind", "availability": 0.5, "power_mw": {"capex": 2e6, "lifetime_years": 20}}
    return {
        "time": period(24),
        "finance": {"discount_rate": 0},
        "loads": [{"name": "town", "demand_mw": 1}],
        "grid_connections": [{"name": "grid", "import_mw": 9, "price_per_mwh": 100}],
        "renewables": [wind],
        "limits": [{"name": f"limit{index}"} | limit for index, limit in enumerate(limits)],
    } | more


@METHODS
@pytest.mark.parametrize(
    ("limit", "wind_mw", "shadow_price"),
    [
        ({"terms": {"investment": 1}, "at_most": 1e6}, 0.5, 338_000 / 2e6),
        ({"terms": {"wind.power_mw": 30}, "at_most": 45}, 1.5, 338_000 / 30),
        ({"terms": {"wind.power_mw": 1}, "at_least": 3}, 3, 100_000),
        ({"terms": {"grid.import_mwh": 0.001}, "at_least": 2.19}, 1.5, 338_000 / 4.38),
        ({"terms": {"grid.import_mwh": 1, "wind.power_mw": -4380}, "at_least": 0}, 1, 338_000 / 8760),
        ({"terms": {"wind.output_mwh": 1}, "equal_to": 4380}, 1, 338_000 / 4380),
    ],
)
def test_a_limit_binds_at_its_shadow_price(limit, wind_mw, shadow_price, method):
    plan = solve(town(limit), method=method)
    assert sizes(plan)["wind.power_mw"] == pytest.approx(wind_mw)
    assert [one.shadow_price for one in plan.binding_limits] == pytest.approx([shadow_price], rel=1e-4)
    assert plan.binding_limits[0].name.startswith("limits.limit0.")


def with_battery(case, **ratio):
    battery = {"name": "battery", "power_mw": {"annual_cost": 1e4}, "energy_mwh": {"annual_cost": 5e3}}
    ratios = [{"name": "hours", "size": "battery.energy_mwh", "per": "battery.power_mw"} | ratio]
    return case | {"batteries": [battery], "ratios": ratios}


@METHODS
@pytest.mark.parametrize(("ratio", "power_mw"), [({"equal_to": 2}, 6), ({"at_most": 4}, 3), ({"at_least": 2}, 1)])
def test_a_battery_of_so_many_hours(ratio, power_mw, method):
    case = with_battery(town(renewables=[]), **ratio)
    case["grid_connections"][0]["price_per_mwh"] = halves(20, 100)
    plan = solve(case, method=method)
    assert (sizes(plan)["battery.power_mw"], sizes(plan)["battery.energy_mwh"]) == pytest.approx((power_mw, 12))


def test_a_long_search_keeps_a_ratio_a_budget_and_a_cap_together():
    steps = 8760 // 3
    budget = {"terms": {"wind.investment": 1, "battery.power_mw": 1e5}, "at_most": 5e6}
    cap = {"terms": {"grid.import_mwh": 1, "battery.power_mw": 100}, "at_most": 1500}
    case = with_battery(town(budget, cap, time=period(steps, 180)), equal_to=6)
    case["renewables"][0]["availability"] = wind_shares(steps, seed=1).tolist()
    case["generators"] = [{"name": "gas", "power_mw": {"annual_cost": 5e4}, "variable_cost_per_mwh": 200}]
    stages = []
    plan = solve(case, on_progress=lambda progress: stages.append(progress.stage))
    assert "solving the whole model" not in stages
    assert plan.annual_cost == pytest.approx(solve(case, method="whole_model").annual_cost, rel=2e-5)
    assert sizes(plan)["battery.energy_mwh"] == pytest.approx(6 * sizes(plan)["battery.power_mw"])
    assert len(plan.binding_limits) == 3


def test_a_yearly_total_is_limited_in_each_weather_year():
    case = town({"terms": {"grid.import_mwh": 1}, "at_most": 2190}, time=years(2), weather_years={})
    case["renewables"][0] |= {"availability": by_year(0.5, 0.25), "power_mw": {"annual_cost": 1e6}}
    assert sizes(solve(case))["wind.power_mw"] == pytest.approx(3)


def test_operation_keeps_a_cap_on_import():
    case = town({"terms": {"grid.import_mwh": 1}, "at_most": 4380}, renewables=[], time=period(96))
    case["generators"] = [{"name": "gas", "power_mw": 1, "variable_cost_per_mwh": 150}]
    operated = summary(case | {"operation": {"policy": "perfect_foresight", "look_ahead_hours": 24}})
    assert operated["annual_cost"] == pytest.approx(4380 * 250)


@pytest.mark.parametrize("wind", [{"min": 1}, {"fixed": 1}])
def test_a_limit_that_no_plan_keeps_is_named(wind):
    case = town({"terms": {"investment": 1}, "at_most": 5e5})
    case["renewables"][0]["power_mw"] |= wind
    plan = solve(case)
    assert plan.status == plan_pb2.STATUS_INFEASIBLE
    assert "limits.limit0.at_most is missed by 1.5e+06" in plan.message


def test_an_asset_that_is_switched_off_counts_as_zero():
    case = with_battery(town({"terms": {"wind.power_mw": 1, "battery.power_mw": 1}, "at_most": 1}), equal_to=2)
    case["batteries"][0]["enabled"] = False
    assert sizes(solve(case))["wind.power_mw"] == pytest.approx(1)


@given(st.integers(0, 10**6), st.floats(0, 1))
def test_a_tighter_limit_never_lowers_the_cost(seed, share):
    case = random_system(seed)
    free = solve(case)
    stacks = {f"{stack['name']}.power_mw": 1 for stack in case["electrolysers"]}
    case["hydrogen_demands"] = [one | {"shed_cost_per_kg": 1e4} for one in case["hydrogen_demands"]]
    most_mw = share * sum(sizes(free)[name] for name in stacks)
    limited = solve(case | {"limits": [{"name": "stacks", "terms": stacks, "at_most": most_mw}]})
    assert sum(sizes(limited)[name] for name in stacks) <= most_mw + 1e-6
    assert limited.annual_cost >= solve(case).annual_cost - 2e-5 * abs(limited.annual_cost) - 1e-6


@pytest.mark.parametrize(
    ("case", "fault"),
    [
        (town({"terms": {"wnd.power_mw": 1}, "at_most": 1}), "no asset is named 'wnd'; did you mean 'wind'"),
        (town({"terms": {"grid.output_kg": 1}, "at_most": 1}), "grid has no 'output_kg'; it has import_mw, import_mwh"),
        (town({"terms": {"grid.co2_tonnes": 1}, "at_most": 1}), "needs grid's `co2_kg_per_mwh`"),
        (town({"terms": {"investment": 1}}), "limit0: needs `at_least`, `at_most` or `equal_to`"),
        (
            with_battery(town({"terms": {"investment": 1}, "at_most": 1}), equal_to=2),
            "investment in battery.power_mw is not",
        ),
        (with_battery(town(), equal_to=2, per="battery.charge_mwh"), "hours.per: battery has no size 'charge_mwh'"),
    ],
)
def test_limits_that_make_no_sense_are_refused(case, fault):
    with pytest.raises(h2plan.InputError, match=fault):
        h2plan.load_case(case)
