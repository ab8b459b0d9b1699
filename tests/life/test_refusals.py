"""Faults in stages and finance, each of which must be named by its key."""

import re

import pytest

import h2plan
from h2plan_api.problems import InvalidInputError
from h2plan_api.v1.economics_pb2 import ScheduleLifeRequest
from h2plan_api.v1.optimisation_pb2 import SizeRequest
from h2plan_api.validation.case import complete_case
from h2plan_economics.life.schedule import schedule_life
from h2plan_optimisation import sizing
from tests.builders import period, years
from tests.life.projects import project, stack, stages

DEBT = {"share": 0.6, "interest_rate": 0.05, "years": 8}
BUDGET = {"name": "budget", "terms": {"investment": 1}, "at_most": 2e6}
GIVEN = {"fixed": 2, "capex": 1e6, "lifetime_years": 20}


def spans(*pairs):
    return [
        {"name": name, "first_year": first, "last_year": last}
        for name, (first, last) in zip("abc", pairs, strict=False)
    ]


def later(**changes):
    return stages(4, 10, b=changes)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"stages": spans((1, 5), (5, 10))}, "stages.b.first_year: overlaps the stage a"),
        ({"stages": spans((1, 4), (6, 10))}, "stages.b.first_year: leaves a gap, as no stage has year 5"),
        ({"stages": spans((2, 10))}, "stages.a.first_year: leaves a gap"),
        ({"stages": spans((1, 4), (5, 9))}, "stages.b.last_year: leaves a gap"),
        ({"stages": spans((1, 4), (5, 11))}, "stages.b.last_year: is after the project's last year"),
        ({"stages": spans((2027, 2036))}, "stages.a.first_year: is after the project's last year, 10; project years"),
        ({"stages": spans((1, 4), (5, 3))}, "stages.b.last_year: is before"),
        ({"stages": spans((1, 10)), "finance.project_years": None}, "stages: needs `finance.project_years`"),
        ({"stages": later(finance={"inflation": 0.1})}, "stages.b.changes.finance: is the same in all stages"),
        ({"stages": later(electrolyser=[])}, "did you mean 'electrolysers'"),
        ({"stages": later(electrolysers=[{"name": "stak", "enabled": False}])}, "did you mean 'stack'? (in stage b)"),
        ({"stages": later(electrolysers=[{"name": "stack", "kwh_per_kg": 5}])}, "not 5 (in stage b)"),
        ({"stages": [spans((1, 10))[0] | {"matching": {}}]}, "stages.a.matching: belongs under"),
        (
            {
                "electrolysers.stack.power_mw": GIVEN,
                "stages": later(electrolysers=[{"name": "stack", "power_mw": {"fixed": 1}}]),
            },
            "stages.b: electrolysers.stack.power_mw cannot fall from 2",
        ),
        (
            {"electrolysers.stack.power_mw": GIVEN, "stages": later(electrolysers=[{"name": "stack", "power_mw": 3}])},
            "electrolysers.stack.power_mw has lost its cost",
        ),
        ({"stages": stages(10, a={"electrolysers": [{"name": "stack", "power_mw": 3}]})}, "has lost its cost"),
        (
            {"limits": [BUDGET], "stages": later(electrolysers=[{"name": "stack", "power_mw": {"capex": 5e5}}])},
            "stages.b: limits.budget would count what stands of stack at this stage's capex",
        ),
        ({"tax": {"rate": 0.2}}, "it belongs under `finance`"),
        ({"finance.debt": DEBT | {"years": 11}}, "finance.debt.years: is 11, so the loan outlasts"),
        (
            {"finance.debt": DEBT | {"interest_rate": 5}},
            "finance.debt.interest_rate: must be at most 0.4, not 5; write 5% as 0.05",
        ),
        ({"finance.debt": DEBT | {"interest_rate": "5%"}}, "finance.debt.interest_rate: must be a plain number"),
        ({"finance.debt": DEBT | {"share": 60}}, "finance.debt.share: must be at most 1"),
        ({"finance.debt": DEBT, "finance.investment_year": 1}, "finance.investment_year: cannot go with `debt`"),
        ({"finance.inflation": 2}, "finance.inflation: must be at most"),
        ({"finance.inflation": 0.5}, "write 0.5% as 0.005"),
        ({"finance.tax": {"rate": 25, "depreciation_years": 5}}, "finance.tax.rate: must be at most"),
        ({"finance.tax": {"rate": 0.25}}, "finance.tax: needs `depreciation_years`"),
        ({"finance.tax": {"rate": 0.25, "depreciation_shares": [0.5, 0.4]}}, "depreciation_shares: must sum to 1"),
        ({"finance.escalation": [{"item": "price", "rate": 1}]}, "finance.escalation[0].rate: must be at most"),
        (
            {"finance.escalation": [{"item": "fuel", "assets": "grid", "rate": 0.01}]},
            "grid has no key of the item `fuel`",
        ),
        ({"finance.escalation": [{"item": "price", "assets": "gird", "rate": 0.01}]}, "did you mean 'grid'"),
        (
            {"finance.subsidies": [{"name": "s", "per_kg": 1, "years": 11}]},
            "finance.subsidies.s.years: runs to year 11",
        ),
        ({"finance.subsidies": [{"name": "s", "years": 5}]}, "needs `per_kg` or `share_of_investment`"),
        ({"finance.subsidies": [{"name": "s", "per_kg": 1, "assets": "grid"}]}, "grid is no electrolyser"),
        ({"finance.subsidies": [{"name": "s", "share_of_investment": 30}]}, "write 30% as 0.3"),
        ({"finance.subsidies": [{"name": "s", "share_of_investment": 0.3, "first_year": 3}]}, "is built: 1"),
        ({"finance.subsidies": [{"name": name, "share_of_investment": 0.6} for name in "st"]}, "grants to 120%"),
        ({"electrolysers.stack.degradation_per_1000_hours": 0.12}, "write 0.12% as 0.0012"),
        (
            {
                "electrolysers.stack.degradation_per_1000_hours": 0.001,
                "operation": {"policy": "perfect_foresight"},
                "time": period(48),
            },
            "degradation_per_1000_hours: cannot go with `operation`",
        ),
        (
            {"stages": later(), "time": years(2), "finance.discount_by_year": True},
            "discount_by_year: cannot go with stages",
        ),
        (
            {
                "batteries": [{"name": "b", "power_mw": 1, "energy_mwh": 1, "state_of_health": 0.8}],
                "operation": {"policy": "perfect_foresight"},
                "time": period(48),
            },
            "batteries.b.state_of_health: cannot go with `operation`",
        ),
        ({"sizing.near_optimal": {"slack": 5}}, "sizing.near_optimal.slack: must be at most"),
        ({"sizing.near_optimal": {"slack": 0.05, "sizes": "stack"}}, "did you mean 'stack.power_mw'"),
        ({"sizing.near_optimal": {"slack": 0.05}, "electrolysers.stack.units": {"count": 2}}, "stack's `units`"),
    ],
)
def test_a_fault_is_named_by_its_key(overrides, words):
    with pytest.raises(h2plan.InputError, match=re.escape(words)):
        h2plan.load_case(project(electrolysers=stack()), overrides)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"stages": later(hydrogen_demands=[{"name": "depo", "demand_kg_per_h": 9}])}, "adds an asset beside depot"),
        ({"electrolysers.stack.power_mw.fixed_om": 0.03}, "as a share of the capex, write 30000"),
        (
            {"finance.project_years": 20, "finance.subsidies": [{"name": "s", "per_kg": 3, "condition": "us_45v"}]},
            "and 45V for 10",
        ),
    ],
)
def test_a_likely_slip_is_warned_of(overrides, words):
    assert any(words in warning for warning in h2plan.load_case(project(electrolysers=stack()), overrides).warnings)


def test_a_fault_in_a_stages_own_system_is_named_over_grpc_too():
    case = h2plan.load_case(project(stages=later(electrolysers=[{"name": "stack", "kwh_per_kg": 60}]))).to_proto()
    case.stages[1].case.electrolysers[0].kwh_per_kg = 5
    with pytest.raises(InvalidInputError, match=r"stages\.b\.case\.electrolysers\.stack\.kwh_per_kg: must be"):
        complete_case(case)


def test_the_optimiser_alone_does_not_pass_over_stages_or_take_another_cases_schedule():
    case = h2plan.load_case(project(stages=later())).to_proto()
    with pytest.raises(InvalidInputError, match="stages: needs a schedule"):
        sizing.size(SizeRequest(case=case), lambda _: None)
    other = schedule_life(ScheduleLifeRequest(case=h2plan.load_case(project(12)).to_proto())).schedule
    with pytest.raises(InvalidInputError, match="life: is not a schedule of this case"):
        sizing.size(SizeRequest(case=case, life=other), lambda _: None)
