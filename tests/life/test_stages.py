"""Stages, against figures worked by hand, and together with the other features."""

import numpy as np
import pytest

from h2plan_api.life.plans import solved_plans
from h2plan_api.v1.plan_pb2 import STATUS_GRID_INVALID, STATUS_INFEASIBLE, STATUS_OPTIMAL, STATUS_UNBOUNDED
from tests.builders import by_year, columns, feeder, grid_of, halves, period, years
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
)

LONG_LIFE = {"capex": 1e6, "lifetime_years": 20}


def demand(kg_per_h):
    return {"hydrogen_demands": [{"name": "depot", "demand_kg_per_h": kg_per_h}]}


def sized(**terms):
    return {"electrolysers": [{"name": "stack", "power_mw": terms}]}


def test_growing_demand_is_met_by_an_extension_at_that_stages_price():
    result = study(
        project(electrolysers=stack(power_mw=LONG_LIFE), stages=stages(4, 10, b=demand(60) | sized(capex=8e5)))
    )
    assert built(result, "stack") == pytest.approx({0: 1, 1: 2}, rel=1e-4)
    assert list(result.economics.investment.by_stage) == pytest.approx([1e6, 1.6e6], rel=1e-4)
    assert line(result, "investment")[4] == pytest.approx(-1.6e6, rel=1e-4)
    yearly = [1e6 * annuity(20) + 40 * HOURS] * 4 + [2.6e6 * annuity(20) + 120 * HOURS] * 6
    assert result.economics.npc == pytest.approx(present(yearly), rel=1e-4)
    assert result.hydrogen.lcoh_per_kg == pytest.approx(
        present(yearly) / present([1] * 4 + [3] * 6) / KG_PER_YEAR, rel=1e-4
    )
    assert result.hydrogen.made_kg_per_year == pytest.approx(2.2 * KG_PER_YEAR)
    assert [columns(one)["stack.power_mw"][0] for one in solved_plans(result.plan)] == pytest.approx([-1, -3])


def test_a_size_that_is_not_extendable_is_built_in_full_at_once():
    result = study(
        project(electrolysers=stack(power_mw=LONG_LIFE | {"extendable": False}), stages=stages(4, 10, b=demand(60)))
    )
    assert built(result, "stack") == pytest.approx({0: 3}, rel=1e-4)


@pytest.mark.parametrize(("life_years", "later_mw", "standing_mw"), [(20, 0, 1), (4, 0.5, 0.5)])
def test_what_stands_is_paid_for_when_demand_falls_unless_it_is_worn_out(life_years, later_mw, standing_mw):
    size = {"capex": 1e6, "lifetime_years": life_years, "fixed_om": 1e4}
    result = study(project(electrolysers=stack(power_mw=size), stages=stages(4, 10, b=demand(10))))
    assert built(result, "stack") == pytest.approx({0: 1, 1: later_mw}, abs=1e-3)
    assert line(result, "upkeep")[10] == pytest.approx(-1e4 * standing_mw, rel=1e-3)


def test_an_existing_plant_is_extended_for_the_price_of_the_extension_alone():
    result = study(project(electrolysers=stack(power_mw=1), stages=stages(4, 10, b=demand(30) | sized(**LONG_LIFE))))
    assert list(result.economics.investment.by_stage) == pytest.approx([0, 5e5], rel=1e-4)
    assert result.hydrogen.uncosted_assets == ["stack"]


def test_a_plant_that_a_stage_shuts_down_is_not_refunded():
    gone = {
        "electrolysers": [{"name": "stack", "enabled": False}],
        "hydrogen_imports": [{"name": "truck", "price_per_kg": 4}],
    }
    result = study(project(electrolysers=stack(power_mw=LONG_LIFE), stages=stages(4, 10, b=gone)))
    assert result.economics.npc == pytest.approx(1e6 + present([2 * KG_PER_YEAR] * 4 + [4 * KG_PER_YEAR] * 6), rel=1e-4)
    assert result.hydrogen.lcoh_per_kg == pytest.approx(2 + 1e6 / present([KG_PER_YEAR] * 4), rel=1e-4)


def test_a_ppa_ends_with_its_stage_and_cannot_be_shrunk_before():
    ppa = [{"name": "firm", "connection": "grid", "baseload": True, "price_per_mwh": 35, "power_mw": {"max": 1}}]
    cheap = {"grid_connections": [{"name": "grid", "price_per_mwh": 33}]}
    result = study(
        project(ppas=ppa, stages=stages(4, 6, 10, b=cheap, c={"ppas": [{"name": "firm", "enabled": False}]}))
    )
    assert list(line(result, "operation").values())[1:] == pytest.approx(
        [-35 * HOURS] * 6 + [-33 * HOURS] * 4, rel=1e-4
    )


def sunny(**more):
    sun = [{"name": "sun", "power_mw": {"annual_cost": 2.5e5}, "availability": halves(1, 0)}]
    tank = [{"name": "tank", "capacity_kg": {"annual_cost": 500}}]
    grid = [{"name": "grid", "import_mw": 10, "export_mw": 10, "price_per_mwh": 40}]
    return project(renewables=sun, hydrogen_stores=tank, grid_connections=grid, **more)


def test_hourly_matching_from_a_later_stage_builds_its_tank_only_then():
    result = study(sunny(matching={"period": "monthly"}, stages=stages(3, 10, b={"matching": {"period": "hourly"}})))
    assert built(result, "tank", "capacity_kg") == pytest.approx({0: 0, 1: 240}, abs=0.1)
    assert built(result, "sun") == pytest.approx({0: 2, 1: 0}, abs=1e-3)
    assert result.plan.rfnbo.correlation == "monthly, then hourly"
    per_kg = (5e5 + 240 * 500 * present([0] * 3 + [1] * 7) * annuity(10)) / KG_PER_YEAR
    assert result.hydrogen.lcoh_per_kg == pytest.approx(per_kg, rel=1e-3)


def test_the_projects_calendar_turns_matching_hourly_whatever_the_datas_dates():
    result = study(sunny(matching={}, finance={"first_calendar_year": 2027}))
    assert solved_years(result) == [1, 4]
    assert [one.rfnbo.correlation for one in result.plan.life.solved_years] == ["monthly", "hourly"]
    old_data = {"start": "2019-01-01", "end": "2019-01-02"}
    assert any(
        "first_calendar_year" in one for one in study(sunny(matching={}, time=old_data, stages=stages(3, 10))).warnings
    )


def test_the_reference_plan_has_the_stages_too():
    town = [{"name": "town", "demand_mw": 3}]
    dearer = {
        "grid_connections": [{"name": "grid", "price_per_mwh": {"scale": 2}}],
        "loads": [{"name": "town", "demand_mw": 5}],
    }
    result = study(project(loads=town, stages=stages(5, 10, b=dearer), finance={"construction_years": 2}))
    assert result.hydrogen.lcoh_per_kg == pytest.approx(present([2] * 5 + [4] * 5) * annuity(10))
    assert result.hydrogen.returns.npv == pytest.approx(present([3 * KG_PER_YEAR] * 5 + [KG_PER_YEAR] * 5))
    assert not result.economics.financing.HasField("break_even_price_per_kg")


@pytest.mark.parametrize("cvar_weight", [0, 0.5])
def test_one_design_for_each_stage_serves_every_weather_year(cvar_weight):
    wind = [{"name": "wind", "availability": by_year(0.5, 0.25), "power_mw": {"annual_cost": 1e5}}]
    grid = [{"name": "grid", "import_mw": 0.5, "price_per_mwh": 20}]
    case = project(renewables=wind, grid_connections=grid, electrolysers=stack(power_mw=9), time=years(2))
    result = study(case | {"weather_years": {"cvar_weight": cvar_weight}, "stages": stages(4, 10, b=demand(40))})
    assert built(result, "wind") == pytest.approx({0: 2, 1: 4}, rel=1e-3)
    capacity = 1e5 * present([2] * 4 + [6] * 6) * annuity(10)
    assert [year.annual_cost for year in result.plan.years] == pytest.approx(
        [capacity, capacity + 10 * HOURS], rel=1e-4
    )
    assert result.plan.annual_cost == pytest.approx(capacity + 5 * HOURS, rel=1e-4)
    assert result.plan.risk_adjusted_annual_cost == pytest.approx(
        (capacity + 7.5 * HOURS) * bool(cvar_weight), rel=1e-4
    )
    # With foresight, the windy year would need half as much wind, and use the grid in full.
    windy = 1e5 * present([1] * 4 + [3] * 6) * annuity(10) + 10 * HOURS
    assert result.value_of_information.evpi.value == pytest.approx(
        (0.5 - cvar_weight / 2) * (capacity - windy), rel=1e-3
    )
    assert any("mean year fails in 2031" in warning for warning in result.warnings)


def far_sun():
    sun = [{"name": "sun", "bus": "far", "availability": 1, "power_mw": 0.2}]
    finance = {"discount_rate": 0.05, "project_years": 10}
    return feeder() | {
        "renewables": sun,
        "finance": finance,
        "stages": stages(4, 10, b={"renewables": [{"name": "sun", "power_mw": 5}]}),
    }


def test_the_grid_is_checked_and_enforced_in_every_stage():
    reported = study(far_sun(), sizing__grid_check="report")
    assert not reported.grid_check.valid
    assert reported.grid_check.violations[0].description.startswith("In project year 5 (stage b): ")
    enforced = study(far_sun())
    alone = study(far_sun(), stages=None, renewables__sun__power_mw=5)
    assert enforced.status == STATUS_OPTIMAL
    assert enforced.grid_check.valid
    outputs = [columns(one)["sun.power_mw"] for one in solved_plans(enforced.plan)]
    assert outputs[0] == pytest.approx(0.2)
    assert outputs[1] == pytest.approx(columns(alone.plan)["sun.power_mw"], rel=1e-3)
    assert study(far_sun(), renewables__sun__forbid_curtailment=True).status == STATUS_GRID_INVALID


def test_charged_losses_are_each_stages_own():
    result = study(far_sun(), sizing__charge_losses=True)
    first, second = (np.mean(one.charged_losses_mw) for one in solved_plans(result.plan))
    assert first == pytest.approx(0.2**2 * 0.1, rel=0.1)
    assert second > 5 * first


def test_nodal_prices_are_those_of_the_year_and_not_of_its_weight():
    case = project(network=grid_of(("ab", 10, 0.5)), sizing={"grid_check": "none"}, stages=stages(2, 10))
    case["generators"] = [{"name": "gas", "bus": "b", "power_mw": 5, "variable_cost_per_mwh": 90}]
    result = study(case, grid_connections__grid__bus="a", electrolysers__stack__bus="b")
    assert {one.name: one.values[0] for one in result.plan.market.power_prices_per_mwh} == pytest.approx(
        {"a": 40, "b": 90}
    )
    assert [(one.name, one.shadow_price) for one in result.plan.binding_limits] == [("ab", pytest.approx(50 * HOURS))]


def test_units_are_whole_in_every_stage():
    electrolysers = stack(
        power_mw={"annual_cost": 1e5, "unit_size": 1}, units={"min_load": 0.8, "start_cost_per_mw": 10}
    )
    case = project(electrolysers=electrolysers, hydrogen_stores=[{"name": "tank", "capacity_kg": 100}], time=period(12))
    result = study(case | demand(10) | {"stages": stages(4, 10, b=demand(30))})
    assert built(result, "stack") == pytest.approx({0: 1, 1: 1})
    for plan in solved_plans(result.plan):
        load_mw = -columns(plan)["stack.power_mw"]
        assert np.all(load_mw >= 0.8 * np.ceil(load_mw - 1e-6) - 1e-6)
    alone = [study(case | demand(kg_per_h)).plan.annual_cost for kg_per_h in (10, 30)]
    assert result.plan.annual_cost == pytest.approx(present([alone[0]] * 4 + [alone[1]] * 6) * annuity(10), rel=1e-4)


def test_a_stage_that_cannot_be_served_is_named():
    result = study(project(stages=stages(4, 8, 10, b=demand(100))))
    assert result.status == STATUS_INFEASIBLE
    assert "In project year 5 (stage b): depot is first short" in result.message
    assert "also falls short in project year 9 (stage c)" in result.message


def test_a_stage_in_which_a_plant_pays_without_limit_is_unbounded():
    grid = {"grid_connections": [{"name": "grid", "export_mw": float("inf"), "price_per_mwh": 500}]}
    result = study(sunny(stages=stages(4, 10, b=grid)))
    assert result.status == STATUS_UNBOUNDED
    assert "renewables.sun.power_mw" in result.message


def test_a_grant_is_for_what_its_stage_builds():
    grant = {"subsidies": [{"name": "grant", "share_of_investment": 0.1, "first_year": 5}]}
    result = study(project(finance=grant, electrolysers=stack(power_mw=LONG_LIFE), stages=stages(4, 10, b=demand(60))))
    assert {year: amount for year, amount in nominal(result, "grants").items() if amount > 0} == pytest.approx(
        {4: 2e5}, rel=1e-3
    )


def test_an_override_reaches_the_stages_and_can_change_one():
    case = project(stages=stages(4, 10, b=demand(30)))
    result = study(
        case, grid_connections__grid__price_per_mwh=10, stages__b__changes__electrolysers__stack__kwh_per_kg=60
    )
    assert [line(result, "operation")[year] for year in (4, 5)] == pytest.approx([-10 * HOURS, -18 * HOURS])
    assert size_of(result, "stack") == 2


def test_the_loan_leaves_out_an_extension_that_is_paid_for_before_the_start():
    terms = {"construction_years": 3, "debt": {"share": 0.5, "interest_rate": 0.05, "years": 5}}
    result = study(project(finance=terms, electrolysers=stack(power_mw=LONG_LIFE), stages=stages(1, 10, b=demand(60))))
    assert result.economics.financing.loan == pytest.approx(5e5, rel=1e-4)


def test_an_extension_has_its_listed_replacement_that_much_later():
    size = LONG_LIFE | {"replacement": {"cost": 1e5, "years": [5]}}
    result = study(project(electrolysers=stack(power_mw=size), stages=stages(4, 10, b=demand(60))))
    paid = {year: cost for year, cost in line(result, "replacement").items() if cost}
    assert paid == pytest.approx({5: -1e5, 9: -2e5}, rel=1e-3)


def test_a_plant_that_is_bought_again_to_stand_idle_is_warned_of():
    size = {"capex": 1e6, "lifetime_years": 6}
    result = study(project(electrolysers=stack(power_mw=size), stages=stages(5, 10, b=demand(0))))
    assert any("stack is bought again in year 6, and then stands idle" in warning for warning in result.warnings)
