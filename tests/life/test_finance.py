"""Tax, debt, subsidies, escalation and construction, against figures worked by hand."""

import json

import numpy as np
import pytest

import h2plan
from h2plan_economics.finance.returns import irr_of
from tests.builders import by_year, halves, period, years
from tests.life.projects import (
    HOURS,
    KG_PER_YEAR,
    annuity,
    line,
    nominal,
    present,
    project,
    size_of,
    solved_years,
    stack,
    study,
)

MARGIN = 5 * KG_PER_YEAR - 40 * HOURS
TAX = {"rate": 0.25, "depreciation_years": 5, "losses": "offset"}


def test_the_financed_plant_has_its_expected_figures(reference_dir):
    expected = json.loads((reference_dir / "cases" / "expected.json").read_text())["financed-plant"]["finance"]
    found = h2plan.run(reference_dir / "cases" / "financed-plant.yaml").summary["finance"]
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-6)


def test_inflation_and_a_loan_leave_the_plan_and_the_projects_value_as_they_are():
    case = project(electrolysers=stack())
    plain = study(case)
    loan = study(case, finance__inflation=0.03, finance__debt={"share": 0.5, "interest_rate": 0.06, "years": 4})
    financing = loan.economics.financing
    assert (
        financing.project_npv
        == pytest.approx(plain.economics.npv)
        == pytest.approx(present([MARGIN] * 10) - 1e6, rel=1e-4)
    )
    assert financing.project_irr == pytest.approx(1.03 * (1 + plain.economics.irr) - 1)
    assert financing.min_dscr == pytest.approx(1.03 * MARGIN / (5e5 * annuity(4, 0.06)), rel=1e-4)
    assert not loan.plan.HasField("life")
    assert financing.break_even_price_per_kg == pytest.approx(plain.hydrogen.lcoh_per_kg)


@pytest.mark.parametrize(
    ("method", "shares"),
    [
        ({"depreciation_years": 4}, [0.25] * 4),
        ({"depreciation_years": 20}, [0.05] * 9 + [0.55]),
        ({"declining_rate": 0.5}, [0.5**year for year in range(1, 10)] + [0.5**9]),
        ({"depreciation_shares": [0.2, 0.5, 0.3]}, [0.2, 0.5, 0.3]),
    ],
)
def test_each_way_of_depreciation_saves_its_tax(method, shares):
    terms = {"inflation": 0.02, "tax": {"rate": 0.3, "losses": "offset"} | method}
    result = study(project(finance=terms, electrolysers=stack()))
    shield = 0.3e6 * present(shares, 1.05 * 1.02 - 1)
    assert result.economics.financing.project_npv == pytest.approx(
        0.7 * present([MARGIN] * 10) - 1e6 + shield, rel=1e-4
    )
    cost = 0.7 * present([40 * HOURS] * 10) + 1e6 - shield
    assert result.plan.after_tax_annual_cost == pytest.approx(cost * annuity(10), rel=1e-4)
    assert result.hydrogen.lcoh_per_kg == pytest.approx(2 + 1e6 * annuity(10) / KG_PER_YEAR, rel=1e-4)


def test_a_loss_that_is_carried_forward_waits_for_profit():
    terms = {"tax": {"rate": 0.25, "depreciation_years": 1}}
    result = study(
        project(finance=terms, electrolysers=stack(power_mw={"fixed": 1, "capex": 1.2e6, "lifetime_years": 10}))
    )
    taxes = [0, 0, 0.25 * (3 * MARGIN - 1.2e6), *[0.25 * MARGIN] * 7]
    assert [-tax for tax in nominal(result, "tax").values()][1:] == pytest.approx(taxes)
    price = result.economics.financing.break_even_price_per_kg
    again = study(
        project(finance=terms, electrolysers=stack(power_mw={"fixed": 1, "capex": 1.2e6, "lifetime_years": 10})),
        hydrogen_demands__depot__price_per_kg=price,
    )
    assert again.economics.financing.project_npv == pytest.approx(0, abs=1e-3)


def merchant(capex, finance, price=3):
    """Up to 1 MW, which earns 20 an hour before any subsidy."""
    electrolysers = stack(power_mw={"capex": capex, "lifetime_years": 10, "max": 1})
    buyers = [{"name": "buyer", "price_per_kg": price}]
    return project(finance=finance, electrolysers=electrolysers, hydrogen_demands=[], hydrogen_sales=buyers)


@pytest.mark.parametrize(("factor", "is_built"), [(0.995, 1), (1.005, 0)])
def test_a_plant_is_built_only_if_it_pays_after_tax_with_a_premium_that_ends(factor, is_built):
    terms = {"inflation": 0.04, "tax": TAX, "subsidies": [{"name": "premium", "per_kg": 1, "years": 3}]}
    rate = 1.05 * 1.04 - 1
    earned = 0.75 * (present([20 * HOURS] * 10) + present([KG_PER_YEAR] * 3, rate))
    break_even_capex = earned / (1 - 0.25 * present([0.2] * 5, rate))
    result = study(merchant(factor * break_even_capex, terms))
    assert size_of(result, "stack") == pytest.approx(is_built, abs=1e-6)
    assert result.economics.financing.project_npv == pytest.approx(0.005 * earned * is_built, rel=1e-6, abs=1e-3)


def test_a_plant_that_pays_only_if_losses_are_offset_is_not_built_where_they_are_carried_forward():
    tax = {"rate": 0.5, "depreciation_years": 1}
    capex = 0.95 * 0.5 * present([20 * HOURS] * 10) / (1 - 0.5 / 1.05)
    assert size_of(study(merchant(capex, {"tax": tax | {"losses": "offset"}})), "stack") == pytest.approx(1)
    carried = study(merchant(capex, {"tax": tax}))
    assert carried.economics.financing.project_npv >= -1e-3
    assert size_of(carried, "stack") == pytest.approx(0, abs=1e-6)


def test_a_plant_runs_for_its_premium_only_while_that_lasts():
    case = merchant(0, {"subsidies": [{"name": "premium", "per_kg": 2, "first_year": 2, "years": 3}]})
    result = study(case, grid_connections__grid__price_per_mwh=halves(40, 80))
    assert solved_years(result) == [1, 2]
    delivered = list(nominal(result, "delivered").values())
    assert delivered == pytest.approx([0, 0.5 * KG_PER_YEAR, *[KG_PER_YEAR] * 3, *[0.5 * KG_PER_YEAR] * 6])
    assert list(nominal(result, "subsidies").values()) == pytest.approx([0, 0, *[2 * KG_PER_YEAR] * 3, *[0] * 6])


def test_hydrogen_that_is_burnt_again_earns_no_subsidy():
    cell = [{"name": "cell", "power_mw": 5, "kwh_per_kg": 20}]
    result = study(project(finance={"subsidies": [{"name": "premium", "per_kg": 10}]}, fuel_cells=cell))
    assert result.hydrogen.made_kg_per_year == pytest.approx(KG_PER_YEAR, rel=1e-4)
    assert nominal(result, "subsidies")[1] == pytest.approx(10 * KG_PER_YEAR, rel=1e-4)


def test_a_grant_lowers_the_loan_if_it_is_paid_at_once():
    debt = {"share": 0.5, "interest_rate": 0.05, "years": 10}
    case = project(
        finance={"debt": debt, "tax": TAX},
        electrolysers=stack(power_mw={"fixed": 1, "capex": 1e6, "lifetime_years": 10}),
    )
    without = study(case).economics.financing.project_npv
    at_once = study(case, finance__subsidies=[{"name": "grant", "share_of_investment": 0.4, "taxed": False}])
    assert at_once.economics.financing.project_npv - without == pytest.approx(4e5)
    assert at_once.economics.financing.loan == pytest.approx(3e5)
    in_parts = study(case, finance__subsidies=[{"name": "grant", "share_of_investment": 0.4, "years": 4}])
    assert in_parts.economics.financing.project_npv - without == pytest.approx(0.75 * present([1e5] * 4))
    assert in_parts.economics.financing.loan == pytest.approx(5e5)


def test_each_item_escalates_at_its_own_rate_and_a_fixed_price_not_at_all():
    escalation = [
        {"item": "price", "rate": 0.03},
        {"item": "price", "assets": ["depot"], "indexed": False},
        {"item": "fixed_om", "rate": 0.1},
        {"item": "capex", "rate": -0.05},
    ]
    size = {"fixed": 1, "capex": 1e6, "lifetime_years": 5, "fixed_om": 1e4}
    result = study(project(finance={"inflation": 0.02, "escalation": escalation}, electrolysers=stack(power_mw=size)))
    assert nominal(result, "operation")[7] == pytest.approx(-40 * HOURS * (1.03 * 1.02) ** 7)
    assert nominal(result, "product_sales")[7] == pytest.approx(5 * KG_PER_YEAR)
    assert line(result, "upkeep")[7] == pytest.approx(-1e4 * 1.1**7)
    assert line(result, "investment")[5] == pytest.approx(-1e6 * 0.95**5)
    power_per_kg = present([2 * 1.03**year for year in range(1, 11)]) * annuity(10)
    assert result.hydrogen.breakdown_per_kg["electricity"] == pytest.approx(power_per_kg)
    assert result.plan.annual_cost == pytest.approx(result.economics.npc * annuity(10))


def test_construction_is_paid_ahead_and_its_loan_costs_interest():
    terms = {"construction_shares": [0.3, 0.7], "debt": {"share": 0.5, "interest_rate": 0.1, "years": 5}, "tax": TAX}
    result = study(
        project(finance=terms, electrolysers=stack(power_mw={"fixed": 1, "capex": 1e6, "lifetime_years": 10}))
    )
    assert [line(result, "investment")[year] for year in (-2, -1, 0)] == pytest.approx([-3e5, -7e5, 0])
    assert [nominal(result, "interest")[year] for year in (-2, -1, 0, 1)] == pytest.approx([0, -1.5e4, -5e4, -5e4])
    assert [nominal(result, "depreciation")[year] for year in (0, 1, 5, 6)] == pytest.approx([0, 2e5, 2e5, 0])
    assert result.economics.npv == pytest.approx(present([MARGIN] * 10) - 3e5 * 1.05**2 - 7e5 * 1.05)
    assert result.economics.investment.total == pytest.approx(1e6)


def sunny(subsidy, **more):
    """A day with 1 MW of own sun until noon, a dirty grid, and a tank."""
    grid = [{"name": "grid", "import_mw": 10, "price_per_mwh": 40, "co2_kg_per_mwh": 400}]
    sun = [{"name": "sun", "power_mw": {"annual_cost": 2.5e5, "min": 1}, "availability": halves(1, 0)}]
    more |= {"grid_connections": grid, "renewables": sun, "hydrogen_stores": [{"name": "tank", "capacity_kg": 1000}]}
    return project(finance={"subsidies": [{"name": "bank", "years": 5} | subsidy]}, **more)


@pytest.mark.parametrize(("per_kg", "sun_mw"), [(0.5, 1), (2.5, 2)])
def test_a_subsidy_on_rfnbo_hydrogen_is_paid_on_what_qualifies_and_builds_what_pays(per_kg, sun_mw):
    # A second MW of sun costs 74,800 a year more than the power that it saves, and qualifies 87,600 kg.
    result = study(sunny({"per_kg": per_kg, "condition": "rfnbo"}))
    assert size_of(result, "sun") == pytest.approx(sun_mw, rel=1e-3)
    paid = nominal(result, "subsidies")
    assert (paid[5], paid[6]) == pytest.approx((per_kg * sun_mw * KG_PER_YEAR / 2, 0), rel=1e-3)


def test_a_45v_subsidy_pays_the_share_of_the_tier_that_is_reached():
    case = sunny({"per_kg": 3, "condition": "us_45v", "taxed": False})
    # Half of the power is the grid's, at 400 kg/MWh that is 10 kg/kg, and at 40 it is 1.
    assert nominal(dirty := study(case), "subsidies")[1] == 0
    assert any("pays nothing" in warning for warning in dirty.warnings)
    cleaner = study(case, grid_connections__grid__co2_kg_per_mwh=40, electrolysers__stack__power_mw=1)
    assert nominal(cleaner, "subsidies")[1] == pytest.approx(0.334 * 3 * KG_PER_YEAR)


def test_an_operated_plant_gets_its_statement_too():
    terms = {"tax": TAX, "inflation": 0.02, "subsidies": [{"name": "premium", "per_kg": 1, "years": 3}]}
    case = project(finance=terms, electrolysers=stack(), time=period(48))
    sized = study(case).economics.financing
    operated = study(case | {"operation": {"policy": "perfect_foresight"}}).economics.financing
    assert operated.project_npv == pytest.approx(sized.project_npv, rel=1e-4)
    assert "saw no subsidy" in operated.assumptions[0]


def test_flows_that_gain_at_every_positive_rate_have_no_negative_irr():
    assert irr_of(np.array([0, 10, 10, -5.0])) is None
    assert irr_of(np.array([-10, 4, 4.0])) == pytest.approx(-0.13668, abs=1e-5)


@pytest.mark.parametrize("taxed", [True, False])
def test_a_grant_and_salvage_together_do_not_pay_for_idle_plant(taxed):
    grant = {"name": "grant", "share_of_investment": 0.6, "taxed": taxed}
    electrolysers = stack(power_mw={"capex": 1e6, "lifetime_years": 40})
    result = study(project(finance={"subsidies": [grant], "tax": TAX}, electrolysers=electrolysers))
    assert size_of(result, "stack") == pytest.approx(1, rel=1e-3)
    assert nominal(result, "grants")[10] == pytest.approx(-0.6e6 * annuity(40) / annuity(30), rel=1e-3)


def test_a_grant_that_pays_more_than_the_plant_costs_is_named():
    grant = {"name": "grant", "share_of_investment": 0.9, "taxed": False}
    with pytest.raises(h2plan.InputError, match=r"finance\.subsidies\.grant: and depreciation pay back more"):
        study(project(finance={"subsidies": [grant], "tax": TAX}, electrolysers=stack()))


def test_hydrogen_in_a_product_that_is_vented_earns_no_subsidy():
    more = {
        "nodes": [{"name": "ammonia", "unit": "t", "may_vent": True}],
        "converters": [{"name": "loop", "size_per_h": 5, "inputs": {"hydrogen": 200}, "outputs": {"ammonia": 1}}],
        "demands": [{"name": "terminal", "node": "ammonia", "demand_per_h": 0.05}],
    }
    result = study(project(finance={"subsidies": [{"name": "premium", "per_kg": 9}]}, **more))
    assert result.hydrogen.made_kg_per_year == pytest.approx(30 * HOURS, rel=1e-4)
    assert nominal(result, "subsidies")[1] == pytest.approx(9 * 30 * HOURS, rel=1e-4)


def test_a_subsidy_on_rfnbo_hydrogen_does_not_ease_the_matching_that_a_case_gives():
    result = study(sunny({"per_kg": 0.1, "condition": "rfnbo"}, matching={"period": "hourly"}))
    assert result.plan.rfnbo.share == pytest.approx(1)


def test_a_plant_stops_when_escalating_power_has_made_it_unprofitable():
    case = merchant(0, {"escalation": [{"item": "price", "assets": ["grid"], "rate": 0.1}]}, price=3.3)
    margins = [max(66 - 40 * 1.1**year, 0) * HOURS for year in range(1, 11)]
    assert study(case, sizing__solve_every_year=True).economics.npv == pytest.approx(present(margins))
    assert 0.97 * present(margins) < study(case).economics.npv <= present(margins)


def test_the_worst_weather_year_has_a_dscr_of_its_own():
    wind = [
        {
            "name": "wind",
            "availability": by_year(0.5, 0.25),
            "power_mw": {"fixed": 2, "capex": 2e6, "lifetime_years": 10},
        }
    ]
    terms = {"debt": {"share": 1, "interest_rate": 0, "years": 5}, "subsidies": [{"name": "premium", "per_kg": 0.2}]}
    result = study(
        project(finance=terms, renewables=wind, time=years(2), weather_years={"skip_value_of_information": True})
    )
    financing = result.economics.financing
    assert financing.min_dscr == pytest.approx((5.2 * KG_PER_YEAR - 10 * HOURS) / 8e5)
    assert financing.worst_weather_dscr == pytest.approx((5.2 * KG_PER_YEAR - 20 * HOURS) / 8e5)
    assert any("not in the worst" in warning for warning in result.warnings)


def test_a_fixed_price_is_given_in_the_break_even_prices_money():
    terms = {"inflation": 0.03, "escalation": [{"item": "price", "assets": ["depot"], "indexed": False}]}
    financing = study(project(finance=terms)).economics.financing
    assert financing.levelised_price == pytest.approx(present([5] * 10, 1.05 * 1.03 - 1) * annuity(10))
