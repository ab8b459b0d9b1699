"""Degradation, against figures worked by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import h2plan
from h2plan_api.v1.plan_pb2 import STATUS_INFEASIBLE, STATUS_OPTIMAL
from h2plan_economics.life.solved_years import solved_years as choose_years
from tests.builders import halves
from tests.life.projects import (
    HOURS,
    KG_PER_YEAR,
    annuity,
    built,
    line,
    nominal,
    present,
    project,
    size_of,
    solved_years,
    stack,
    stages,
    study,
    wear_of,
)

RATE = 0.002
YEARLY = RATE * HOURS / 1000


def renewed(**part):
    return {"capex": 1e6, "lifetime_years": 10, "replacement": {"cost": 3e5} | part}


def test_a_stack_uses_more_each_year_until_it_is_replaced_and_is_sized_for_its_worst():
    result = study(
        project(electrolysers=stack(degradation_per_1000_hours=RATE, power_mw=renewed(running_hours=5 * HOURS)))
    )
    wear = [YEARLY * (year % 5 + 0.5) for year in range(10)]
    assert wear_of(result, "stack") == pytest.approx(wear)
    assert solved_years(result) == [1, 5]
    worst = 1 + wear[4]
    assert size_of(result, "stack") == pytest.approx(worst, rel=1e-4)
    assert list(line(result, "operation").values())[1:] == pytest.approx([-40 * HOURS * (1 + one) for one in wear])
    cost = worst * (1e6 + 3e5 / 1.05**5) + present([40 * HOURS * (1 + one) for one in wear])
    assert result.hydrogen.lcoh_per_kg == pytest.approx(cost * annuity(10) / KG_PER_YEAR, rel=1e-4)


def test_wear_follows_the_hours_that_the_plan_really_runs():
    demand = [{"name": "depot", "demand_kg_per_h": halves(20, 0)}]
    result = study(project(electrolysers=stack(degradation_per_1000_hours=RATE), hydrogen_demands=demand))
    assert wear_of(result, "stack") == pytest.approx([YEARLY / 2 * (year + 0.5) for year in range(10)])
    assert not any("settle" in warning for warning in result.warnings)


def test_a_given_stack_that_would_fail_only_if_it_always_ran_is_feasible():
    demand = [{"name": "depot", "demand_kg_per_h": halves(20, 0)}]
    case = project(electrolysers=stack(degradation_per_1000_hours=RATE, power_mw=1.1), hydrogen_demands=demand)
    assert study(case).status == STATUS_OPTIMAL
    failed = study(case, hydrogen_demands__depot__demand_kg_per_h=20)
    assert failed.status == STATUS_INFEASIBLE
    assert "In project year 10: depot is first short" in failed.message


def test_a_stack_that_is_renewed_within_a_year_has_that_years_mean_wear():
    result = study(project(electrolysers=stack(degradation_per_1000_hours=RATE, power_mw=renewed(every_years=2.5))))
    assert wear_of(result, "stack")[:4] == pytest.approx([YEARLY * age for age in (0.5, 1.5, (2.25 + 0.25) / 2, 1)])


@pytest.mark.parametrize("salvage", ["annuity", "straight_line", "none"])
def test_a_stack_for_the_last_months_costs_only_those_months(salvage):
    def cost(life_years, **more):
        electrolysers = stack(power_mw=renewed(every_years=life_years) | {"fixed": 2}, **more)
        return study(project(finance={"salvage": salvage}, electrolysers=electrolysers))

    late, never = (cost(life, degradation_per_1000_hours=1e-9).economics.npc for life in (9.9, 10))
    assert 0 < late - never < 0.02 * 2 * 3e5
    with_no_new_key = cost(9.9)
    assert with_no_new_key.economics.npc - never == pytest.approx(2 * 3e5 / 1.05**10, rel=1e-5)
    assert any("finance.salvage_parts" in warning for warning in with_no_new_key.warnings)


def island(**more):
    load = [{"name": "town", "demand_mw": 1}]
    return project(grid_connections=[], electrolysers=[], hydrogen_demands=[], loads=load, **more)


def sun(availability=0.5, **more):
    size = {"capex": 1e6, "lifetime_years": 30}
    return [{"name": "sun", "availability": availability, "power_mw": size, "degradation_per_year": 0.01} | more]


def test_fading_modules_are_sized_for_the_last_year_and_a_new_inverter_does_not_help():
    size = {"capex": 1e6, "lifetime_years": 30, "replacement": {"cost": 1e5, "every_years": 5}}
    assert size_of(study(island(renewables=sun(power_mw=size))), "sun") == pytest.approx(2 / (1 - 0.095), rel=1e-4)


def test_modules_that_are_added_later_are_younger():
    result = study(island(renewables=sun(), stages=stages(5, 10, b={"loads": [{"name": "town", "demand_mw": 2}]})))
    first = 2 / (1 - 0.045)
    assert built(result, "sun") == pytest.approx({0: first, 1: (4 - first * (1 - 0.095)) / (1 - 0.045)}, rel=1e-3)


def test_a_battery_fades_by_age_and_by_cycles():
    sizes = {"power_mw": 5, "energy_mwh": {"capex": 2e5, "lifetime_years": 10}}
    battery = [{"name": "battery", "degradation_per_year": 0.01, "degradation_per_1000_cycles": 0.05} | sizes]
    result = study(island(renewables=sun(halves(1, 0), degradation_per_year=0), batteries=battery))
    # It gives 12 MWh each night, so size (1 - 0.095) - 9.5 * 365 * 12 * 0.05 / 1000 = 12.
    assert size_of(result, "battery", "energy_mwh") == pytest.approx((12 + 9.5 * 365 * 12 * 5e-5) / 0.905, rel=1e-4)
    assert result.status == STATUS_OPTIMAL


def test_a_fuel_cell_gives_less_for_each_kg():
    cell = [{"name": "cell", "power_mw": 1, "kwh_per_kg": 20, "degradation_per_1000_hours": RATE}]
    case = island(fuel_cells=cell, hydrogen_imports=[{"name": "truck", "price_per_kg": 4}])
    costs = [-4 * 50 * HOURS / (1 - YEARLY * (year + 0.5)) for year in range(10)]
    assert list(line(study(case, sizing__solve_every_year=True), "operation").values())[1:] == pytest.approx(costs)
    interpolated = list(line(study(case), "operation").values())[1:]
    assert interpolated == pytest.approx(costs, rel=0.01)
    assert np.all(np.array(interpolated) <= np.array(costs) + 1e-3)


@given(st.integers(0, 10**6))
def test_every_years_wear_is_a_mix_of_the_solved_years(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(1, 31))
    lives = random.uniform(1, 40, random.integers(1, 4))
    wear = (np.arange(count)[:, None] + 0.5) % lives * random.uniform(0, 0.02, len(lives))
    years, shares = map(np.array, zip(*choose_years(h2plan.load_case(project(count)).to_proto(), wear), strict=True))
    assert shares.min() >= 0
    assert shares.sum(axis=0) == pytest.approx(np.ones(count))
    assert shares.T @ wear[years - 1] == pytest.approx(wear, abs=5.01e-4)
    assert wear[years - 1].max(axis=0) == pytest.approx(wear.max(axis=0), abs=1e-6)


def fading_wind(size_mw, rate, subsidy, years):
    """Wind that nearly feeds the stack, and a grid at 15 kg of CO2 for each kg of hydrogen."""
    wind = [{"name": "wind", "availability": 0.5, "degradation_per_year": rate, "power_mw": size_mw}]
    case = project(years, renewables=wind, finance={"subsidies": [{"name": "support"} | subsidy]})
    return study(case, grid_connections__grid__co2_kg_per_mwh=300)


def test_no_rfnbo_subsidy_is_paid_from_the_year_in_which_fading_wind_fails_the_rule():
    # The grid gives 22.2% in year 1 and 22.6% in year 2, and the limit of 3.384 kg/kg allows 22.56%.
    result = fading_wind(1.56, 0.005, {"per_kg": 2, "condition": "rfnbo"}, 5)
    paid = list(nominal(result, "subsidies").values())
    assert paid == pytest.approx([0, 2 * KG_PER_YEAR * 0.78 * 0.9975, 0, 0, 0, 0], abs=1)


def test_each_year_has_its_own_45v_tier():
    # The CO2 is 0.15 kg/kg for each year of age.
    result = fading_wind(2, 0.01, {"per_kg": 3, "condition": "us_45v"}, 12)
    shares = [1] * 3 + [0.334] * 7 + [0.25] * 2
    assert list(nominal(result, "subsidies").values())[1:] == pytest.approx([3 * KG_PER_YEAR * one for one in shares])
    assert result.plan.us_45v.credit_share == pytest.approx(np.mean(shares))


def test_wear_that_bends_slightly_does_not_make_every_year_a_solved_one():
    ages = np.arange(10) + 0.5
    wear = np.column_stack([0.01 * ages + 1e-5 * ages**2, 0.005 * ages])
    assert [year for year, _ in choose_years(h2plan.load_case(project()).to_proto(), wear)] == [1, 10]
