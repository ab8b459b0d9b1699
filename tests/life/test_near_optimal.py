"""Near-optimal ranges in whole studies, against figures worked by hand."""

import pytest

from tests.builders import feeder, period
from tests.life.projects import HOURS, annuity, present, project, stack, stages, study


def ranges(result):
    return {(one.asset, one.stage): (one.least, one.optimal, one.most) for one in result.plan.near_optimal.ranges}


def test_a_range_ends_where_the_slack_is_spent():
    # A MW of wind saves 175,200 a year until it meets the load, at 2 MW.
    wind = [{"name": "wind", "availability": 0.5, "power_mw": {"annual_cost": 1e5}}]
    result = study(project(renewables=wind, sizing={"near_optimal": {"slack": 0.1}}))
    assert result.plan.near_optimal.extra_annual_cost == pytest.approx(2e4, rel=1e-4)
    assert ranges(result) == {("wind", ""): pytest.approx((2 - 2e4 / 75200, 2, 2.2), rel=5e-3)}


@pytest.mark.parametrize("degradation", [0, 1e-9])
def test_each_stage_has_a_range_of_its_own(degradation):
    more = {"hydrogen_demands": [{"name": "depot", "demand_kg_per_h": 40}]}
    electrolysers = stack(power_mw={"annual_cost": 1e6}, degradation_per_1000_hours=degradation)
    case = project(electrolysers=electrolysers, stages=stages(5, 10, b=more))
    result = study(case, sizing__near_optimal={"slack": 0.05, "sizes": ["stack.power_mw"]})
    early = present([1] * 5) * annuity(10)
    room = 0.05 * (1e6 + 40 * HOURS) * (2 - early) / 1e6
    expected = {("stack", "a"): (1, 1, 1 + room / early), ("stack", "b"): (2, 2, 2 + room / (1 - early))}
    assert ranges(result) == {key: pytest.approx(own, rel=6e-3) for key, own in expected.items()}


def test_ranges_keep_the_grids_limits_and_say_how():
    sun = [{"name": "sun", "bus": "far", "availability": 1, "power_mw": {"annual_cost": 4e5, "max": 9}}]
    result = study(feeder() | {"renewables": sun, "time": period(4)}, sizing__near_optimal={"slack": 0.1})
    least, optimal, most = ranges(result)["sun", ""]
    assert result.grid_check.valid
    assert (least, most) == pytest.approx((0.9 * optimal, optimal * (1 + 0.1 * 38 / 400)), rel=6e-3)
    assert any("not checked in the AC flow" in warning for warning in result.warnings)
