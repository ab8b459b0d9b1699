"""The RFNBO and 45V accounts, and plans that seek RFNBO hydrogen. Two hours stand for 4,380 like them."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import h2plan
from h2plan_api.v1 import clean_hydrogen_pb2 as clean
from h2plan_api.v1.plan_pb2 import STATUS_INFEASIBLE, STATUS_OPTIMAL
from tests.builders import by_year, columns, halves, period, plant, sizes, solve, summary, wind_shares, years

GERMAN_KG_PER_MWH = 357.48


def site(wind_mw, availability=1, grid=None, steps=2, **more):
    """1 MW of electrolysis in every step, at 50 kWh/kg."""
    connection = {"name": "grid", "import_mw": 9, "price_per_mwh": 80, "co2_kg_per_mwh": GERMAN_KG_PER_MWH} | (
        grid or {}
    )
    wind = {"name": "wind", "power_mw": wind_mw, "availability": availability}
    return plant(time=period(steps), grid_connections=[connection], renewables=[wind], rfnbo={}) | more


def test_half_matched_hours_all_fail():
    case = site(0.275, matching={"period": "hourly", "min_share": 0.5})
    case["electrolysers"][0]["kwh_per_kg"], case["hydrogen_demands"][0]["demand_kg_per_h"] = 55, 10
    found = summary(case)
    assert (found["matching"]["matched_share"], found["rfnbo"]["share"]) == (0.5, 0)
    assert found["rfnbo"]["co2_kg_per_kg"] / 0.12 == approx(82, abs=0.1)
    (failure,) = found["rfnbo"]["failures"]
    assert (failure["verdict"], failure["period_count"], failure["first_time"]) == (
        "unmatched_power",
        2,
        "2030-01-01T00:00Z",
    )


def test_a_month_that_is_matched_qualifies_beside_its_physical_co2(tmp_path):
    case = site(2, halves(0, 1), {"export_mw": 9}, time={"start": "2028-01-01", "end": "2028-02-01"})
    result = h2plan.run(case | {"matching": {"period": "monthly"}}, out=tmp_path)
    found = result.summary
    assert (found["rfnbo"]["share"], found["rfnbo"]["co2_kg_per_kg"], found["rfnbo"]["kg_per_year"]) == approx(
        (1, 0, 175_200)
    )
    assert found["hydrogen"]["co2_kg_per_kg"] == approx(GERMAN_KG_PER_MWH * 0.05 / 2)
    assert (tmp_path / "rfnbo.csv").read_text().splitlines()[1] == "2028-01-01T00:00Z,14880,14880,1,0,passes"
    assert result.rfnbo["rfnbo_kg"].tolist() == approx([14_880])


def test_a_period_that_passes_qualifies_by_its_renewable_share():
    account = solve(site(1, [0.9, 0.8])).rfnbo
    assert list(account.period_co2_kg_per_kg) == approx([0.1 * 17.874, 0.2 * 17.874])
    assert list(account.verdicts) == [clean.VERDICT_PASSES, clean.VERDICT_UNMATCHED_POWER]
    assert (list(account.rfnbo_kg), account.share) == (approx([18, 0]), approx(0.45))


@pytest.mark.parametrize(
    ("terms", "share"),
    [
        ({"grid_co2_kg_per_mwh": 100}, 0.5),
        ({"grid_co2_kg_per_mwh": 100, "grid_renewable_share": 0.4}, 0.7),
        ({"grid_co2_kg_per_mwh": 100, "other_co2_kg_per_kg": 1}, 0),
        ({"max_co2_kg_per_kg": 9}, 0.5),
        ({"grid_renewable_share": 0.9}, 0),
        ({"grid_renewable_share": 0.91}, 1),
    ],
)
def test_the_regulations_terms(terms, share):
    assert solve(site(0.5, rfnbo=terms)).rfnbo.share == approx(share)


def test_processing_alone_and_a_missing_factor_are_named_as_causes():
    assert set(solve(site(1, rfnbo={"other_co2_kg_per_kg": 4})).rfnbo.verdicts) == {clean.VERDICT_OTHER_EMISSIONS}
    plan = solve(site(1, [1, 0.9], {"co2_kg_per_mwh": None}))
    assert list(plan.rfnbo.verdicts) == [clean.VERDICT_PASSES, clean.VERDICT_NO_EMISSION_FACTOR]
    assert not plan.rfnbo.HasField("co2_kg_per_kg")
    assert "the RFNBO share may be too low" in plan.warnings[0]


def test_a_compressors_power_counts_in_the_co2_and_not_in_the_share():
    case = site(1, hydrogen_nodes=[{"name": "low"}, {"name": "high"}])
    case["compressors"] = [{"name": "pump", "from_node": "low", "to_node": "high", "kwh_per_kg": 4}]
    case["electrolysers"][0]["hydrogen_node"], case["hydrogen_demands"][0]["hydrogen_node"] = "low", "high"
    account = solve(case).rfnbo
    assert (account.share, account.co2_kg_per_kg) == approx((1, 0.004 * GERMAN_KG_PER_MWH))


@pytest.mark.parametrize(
    ("price", "terms", "wind_mw", "verdict"),
    [
        (20, {}, 2, clean.VERDICT_PASSES),
        (21, {}, 2, clean.VERDICT_UNMATCHED_POWER),
        (35, {"ets_price_per_tonne": 100}, 2, clean.VERDICT_PASSES),
        (36, {"ets_price_per_tonne": 100}, 2, clean.VERDICT_UNMATCHED_POWER),
        (20, {}, 1.5, clean.VERDICT_VOLUME),
    ],
)
def test_a_low_price_waives_the_timing_and_not_the_volume(price, terms, wind_mw, verdict):
    case = site(wind_mw, [1, 0], {"export_mw": 9, "price_per_mwh": [80, price]}, rfnbo=terms)
    assert solve(case).rfnbo.verdicts[1] == verdict


def test_cheap_power_alone_matches_nothing():
    plan = solve(site(0, grid={"price_per_mwh": 5}, matching={"period": "hourly"}))
    assert plan.status == STATUS_INFEASIBLE
    assert "matching needs 8,760 MWh a year more from the plants that count" in plan.message


def test_hydro_counts_as_supply_unless_it_is_left_off_the_list():
    river = {"name": "river", "power_mw": 1, "inflow_mw": 1}
    case = site(0, hydro_plants=[river], matching={"period": "hourly"})
    assert solve(case).rfnbo.share == 1
    assert solve(case | {"matching": {"period": "hourly", "renewables": "river"}}).matched_share == 1
    assert solve(case | {"matching": {"period": "hourly", "renewables": "wind"}}).status == STATUS_INFEASIBLE


@pytest.mark.parametrize(("matching_period", "wind_mw"), [("monthly", 4), ("annual", 365 / (31 * 0.25 + 334))])
def test_annual_matching_lets_one_month_cover_another(matching_period, wind_mw):
    case = site({"annual_cost": 2e6}, [0.25] * 31 + [1] * 334, {"export_mw": 9}, time=years(1))
    assert sizes(solve(case | {"matching": {"period": matching_period}}))["wind.power_mw"] == approx(wind_mw, rel=1e-4)


def test_with_no_period_it_is_monthly_to_2029_and_then_hourly():
    time = {"start": "2029-12-31T22:00", "end": "2030-01-01T02:00"}
    account = solve(site(2, [1, 0, 1, 0], {"export_mw": 9}, time=time)).rfnbo
    assert (account.correlation, list(account.rfnbo_kg)) == ("monthly, then hourly", approx([40, 20, 0]))


def test_a_battery_hands_on_only_what_was_renewable():
    battery = {"name": "battery", "power_mw": 1, "energy_mwh": 1}
    shares = [
        solve(site(wind_mw, [1, 0], {"price_per_mwh": [50, 99]}, batteries=[battery])).rfnbo.share for wind_mw in (2, 1)
    ]
    assert shares == approx([1, 0.5])


@pytest.mark.parametrize("method", ["cutting_planes", "whole_model", "interior_point"])
@pytest.mark.parametrize(
    ("min_share", "wind_mw"), [(0.4, 1 - 3.384 / 17.874), (0.5, 1), (0.6, 4 * (1 - 3.384 / 17.874)), (1, 4)]
)
def test_a_least_share_needs_whole_periods_to_pass(method, min_share, wind_mw):
    """The first hour alone gives at most half. The second passes only once 81% of its power is wind."""
    plan = solve(site({"annual_cost": 2e6}, [1, 0.25], rfnbo={"min_share": min_share}), method=method)
    assert (plan.status, sizes(plan)["wind.power_mw"]) == (STATUS_OPTIMAL, approx(wind_mw, rel=1e-4))
    assert plan.rfnbo.share >= min_share - 1e-5
    assert plan.gap < 1e-4


def test_a_share_that_only_part_periods_could_give_is_infeasible():
    plan = solve(site(0.7, rfnbo={"min_share": 0.5}))
    assert plan.status == STATUS_INFEASIBLE
    assert "No plan reaches rfnbo.min_share" in plan.message


def test_a_battery_may_carry_grid_power_for_a_load_but_cannot_launder_it():
    battery = {"name": "battery", "power_mw": 9, "energy_mwh": 9}
    case = site({"annual_cost": 2e6}, [1, 0], {"price_per_mwh": [50, 500]}, batteries=[battery], rfnbo={"min_share": 1})
    plan = solve(case | {"loads": [{"name": "town", "demand_mw": 3}]})
    assert (sizes(plan)["wind.power_mw"], columns(plan)["battery.discharge_mw"][1], plan.rfnbo.share) == approx(
        (2, 4, 1), rel=1e-4
    )


@pytest.mark.parametrize(("rfnbo_price", "wind_mw", "premium"), [(6, 0, 0), (12, 1, 7 * 175_200)])
def test_a_premium_buys_wind_where_it_pays(rfnbo_price, wind_mw, premium):
    """Wind costs 2.00 more for each kg than the grid does."""
    buyer = {"name": "buyer", "price_per_kg": 5, "rfnbo_price_per_kg": rfnbo_price, "flow_kg_per_h": 20}
    found = summary(site({"annual_cost": 120 * 8760}, hydrogen_demands=[], hydrogen_sales=[buyer]))
    paid = sum(item["annual_cost"] for item in found["economics"]["items"] if item["cause"] == "RFNBO premium")
    assert (found["capacities"]["wind"]["power_mw"], -paid) == approx((wind_mw, premium), rel=1e-4, abs=1e-4)
    assert found["hydrogen"]["lcoh_per_kg"] == approx(4 + 2 * wind_mw, rel=1e-4)


def test_no_premium_is_paid_on_failing_hours_or_on_bought_hydrogen():
    demand = {"name": "depot", "demand_kg_per_h": 60, "price_per_kg": 5, "rfnbo_price_per_kg": 5.5}
    case = site(1, [1, 0], hydrogen_demands=[demand], hydrogen_imports=[{"name": "truck", "price_per_kg": 3}])
    (depot,) = [asset for asset in solve(case).assets if asset.name == "depot"]
    assert depot.annual_operating_costs["RFNBO premium"] == approx(-0.5 * 20 * 4380)


def test_a_long_case_reaches_its_share_and_reports_the_gap_that_remains():
    case = site({"annual_cost": 4e5}, wind_shares(1500, seed=3).tolist(), steps=1500, rfnbo={"min_share": 0.6})
    plan = solve(case | {"hydrogen_stores": [{"name": "tank", "capacity_kg": {"annual_cost": 600}}]})
    assert plan.status == STATUS_OPTIMAL
    assert plan.rfnbo.share >= 0.6 - 1e-5
    wind_mw, made = columns(plan)["wind.power_mw"], columns(plan)["stack.hydrogen_kg_per_h"]
    renewable = np.minimum(wind_mw / (0.05 * made).clip(min=1e-9), 1)
    assert (made * renewable)[(1 - renewable) * 17.874 <= 3.3841].sum() / made.sum() >= 0.6 - 1e-5
    assert plan.gap < 2e-5 or "each RFNBO period passes or fails whole" in plan.warnings[0]


def test_a_year_of_months_is_solved_to_its_gap():
    """Two months in three are windy, and the calm ones are not worth the wind that would make them pass."""
    days = np.arange(365 * 4) // 4
    is_calm = np.isin((np.datetime64("2030-01-01") + days).astype("datetime64[M]").astype(int) % 12, [5, 6, 7, 8])
    case = site({"annual_cost": 2e6}, np.where(is_calm, 0.1, 1).tolist(), time=years(1, 6), rfnbo={"min_share": 0.6})
    plan = solve(case | {"matching": {"period": "monthly"}})
    assert (sizes(plan)["wind.power_mw"], plan.gap) == approx((0.6 * 365 / 243, 0), abs=1e-4)


def test_each_weather_year_has_its_share():
    case = site({"annual_cost": 2e6}, by_year(1, 0.5), time=years(2), rfnbo={"min_share": 1}, weather_years={})
    assert sizes(solve(case | {"matching": {"period": "monthly"}}))["wind.power_mw"] == approx(2, rel=1e-4)


def test_operation_reports_the_share():
    case = site(1, halves(1, 0), steps=48, operation={"policy": "perfect_foresight"})
    assert summary(case)["rfnbo"]["share"] == approx(0.5)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"operation": {"policy": "perfect_foresight"}}, r"rfnbo\.min_share: cannot go with `operation`"),
        ({"grid": {"co2_kg_per_mwh": None}}, r"rfnbo\.grid_co2_kg_per_mwh: is missing"),
        ({"generators": [{"name": "gas", "power_mw": 1}]}, r"gas\.co2_tonnes_per_mwh_fuel: is missing"),
        (
            {"hydrogen_sales": [{"name": "buyer", "price_per_kg": 5, "rfnbo_price_per_kg": [6, 4]}]},
            r"buyer\.rfnbo_price_per_kg: is below `price_per_kg` at 2030-01-01T01:00Z",
        ),
        ({"time": period(2, 120)}, r"matching\.period: needs steps that divide 1 hour"),
    ],
)
def test_a_share_that_could_not_be_trusted_is_refused(more, message):
    with pytest.raises(h2plan.InputError, match=message):
        solve(site(1, rfnbo={"min_share": 0.5}, **more))


@pytest.mark.parametrize(
    ("co2_kg_per_kg", "credit"), [(0.44, 3), (0.45, 1.002), (1.49, 1.002), (1.5, 0.75), (2.5, 0.6), (4, 0.6), (4.01, 0)]
)
def test_the_45v_tiers(co2_kg_per_kg, credit):
    account = solve(site(0, grid={"co2_kg_per_mwh": 20 * co2_kg_per_kg}, rfnbo=None, us_45v={}, currency="USD")).us_45v
    assert (account.co2_kg_per_kg, account.credit_usd_per_kg) == approx((co2_kg_per_kg, credit))


@pytest.mark.parametrize(("hourly_from_year", "matching", "credit"), [(2031, "annual", 3), (2030, "hourly", 0)])
def test_45v_matching_is_annual_and_then_hourly_and_knows_no_exempt_price(hourly_from_year, matching, credit):
    case = site(2, [1, 0], {"export_mw": 9, "price_per_mwh": 5}, us_45v={"hourly_from_year": hourly_from_year})
    account = solve(case).us_45v
    assert (account.matching, account.credit_usd_per_kg) == (matching, credit)
