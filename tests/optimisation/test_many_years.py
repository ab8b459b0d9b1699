"""Years in order and years as scenarios, in steps of a day."""

import numpy as np
import pytest

import h2plan
from h2plan_api.risk import risk_weights
from tests.builders import by_year, columns, sizes, solve, years

METHODS = pytest.mark.parametrize("method", ["cutting_planes", "whole_model", "interior_point"])


def town(prices, **more):
    """Wind at 60 a MWh against the grid."""
    return {
        "time": years(len(prices)),
        "loads": [{"name": "town", "demand_mw": 1}],
        "renewables": [{"name": "wind", "availability": 1, "power_mw": {"annual_cost": 8760 * 60}}],
        "grid_connections": [{"name": "grid", "import_mw": 5, "price_per_mwh": by_year(*prices)}],
    } | more


@pytest.mark.parametrize(("prices", "wind_mw", "per_mwh"), [((30, 100), 0, 58), ((100, 10), 1, 60)])
def test_early_years_count_for_more(prices, wind_mw, per_mwh):
    plan = solve(town(prices, finance={"discount_rate": 0.5, "project_years": 2, "discount_by_year": True}))
    assert [year.weight for year in plan.years] == pytest.approx([0.6, 0.4])
    assert (sizes(plan)["wind.power_mw"], plan.annual_cost) == pytest.approx((wind_mw, 8760 * per_mwh), abs=1e-4)
    assert sizes(solve(town(prices)))["wind.power_mw"] == pytest.approx(1 - wind_mw)


def test_fewer_years_than_the_project_has_are_repeated():
    plan = solve(town((30, 40), finance={"discount_rate": 0.5, "project_years": 3, "discount_by_year": True}))
    assert [year.weight for year in plan.years] == pytest.approx([13 / 19, 6 / 19])


def test_a_yearly_minimum_holds_in_each_year():
    case = town((30, 30))
    case["renewables"][0] |= {"availability": by_year(1, 0.5), "min_output_mwh_per_year": 4380}
    assert sizes(solve(case))["wind.power_mw"] == pytest.approx(1, rel=1e-4)
    case["renewables"][0]["power_mw"] = 0.5
    assert "wind falls 2,190 MWh short of its yearly minimum in 2031" in solve(case).message


@METHODS
@pytest.mark.parametrize(
    ("terms", "wind_mw", "judged"),
    [
        ({}, 0, 50),
        ({"probabilities": {2030: 0.25, 2031: 0.75}}, 1, 60),
        ({"cvar_weight": 0.2, "cvar_level": 0.5}, 0, 56),
        ({"cvar_weight": 0.5, "cvar_level": 0.25}, 0, 55),
        ({"cvar_weight": 0.5, "cvar_level": 0.9}, 1, 60),
    ],
)
def test_probabilities_and_cvar_decide_whether_to_hedge(method, terms, wind_mw, judged):
    plan = solve(town((20, 80), weather_years=terms), method=method)
    assert sizes(plan)["wind.power_mw"] == pytest.approx(wind_mw, abs=1e-4)
    assert (plan.risk_adjusted_annual_cost or plan.annual_cost) == pytest.approx(8760 * judged)
    assert plan.annual_cost == pytest.approx(8760 * (60 if wind_mw else 50))


@METHODS
def test_a_store_carries_energy_into_the_next_year_but_not_into_another_scenario(method):
    case = town((20, 50), batteries=[{"name": "battery", "power_mw": 1, "energy_mwh": 876}])
    assert solve(case, method=method).annual_cost == pytest.approx(8760 * 35 - 876 * 30 / 2)
    plan = solve(case | {"weather_years": {}}, method=method)
    assert plan.annual_cost == pytest.approx(8760 * 35)
    assert columns(plan)["battery.power_mw"][:365].sum() == pytest.approx(0, abs=1e-6)


def test_cvar_is_the_mean_of_the_worst_share():
    costs = np.array([30.0, 10, 50, 20])
    assert costs @ risk_weights(costs, np.full(4, 0.25), 1, 0.6) == pytest.approx((0.25 * 50 + 0.15 * 30) / 0.4)


BY_YEAR = {"discount_rate": 0.1, "project_years": 5, "discount_by_year": True}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"weather_years": {}, "time.start": "2030-07-01"}, "weather_years: needs a period of two or more whole"),
        ({"weather_years.probabilities": {2030: 1}}, "needs one for each year from 2030 to 2031"),
        ({"weather_years.probabilities": {2030: 0.5, 2031: 0.6}}, "must sum to 1, not 1.1"),
        ({"finance": BY_YEAR, "weather_years": {}}, "cannot go with `weather_years`"),
        ({"finance": BY_YEAR | {"project_years": 1}}, "is less than the 2 years that are studied"),
        ({"finance": BY_YEAR, "time.end": "2031-06-01"}, "discount_by_year: needs a period of whole calendar years"),
    ],
)
def test_years_that_do_not_fit_are_refused(overrides, message):
    with pytest.raises(h2plan.InputError, match=message):
        h2plan.load_case(town((1, 1)), {"grid_connections.grid.price_per_mwh": 1} | overrides)
