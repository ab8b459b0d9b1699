"""One window's two-stage problem."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import h2plan
from benchmarks.pyomo_window import ExtensiveForm
from benchmarks.windows import first_window
from h2plan_api.problems import InvalidInputError
from h2plan_api.time.series import by_name, named
from h2plan_api.v1.economics_pb2 import ValueInformationRequest
from h2plan_api.v1.forecast_pb2 import Scenario
from h2plan_api.v1.optimisation_pb2 import OperateRequest, PlanLongTermRequest
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL, STATUS_TIME_LIMIT
from h2plan_economics.value_of_information import value_information
from h2plan_files.examples.writer import write_example
from h2plan_gateway.workflows.operation.periods import Periods
from h2plan_optimisation.operation.long_term import plan_long_term
from h2plan_optimisation.operation.window import operate
from h2plan_optimisation.solver import threads, two_stage
from tests.builders import fjord, period, wind_shares

seeds = st.integers(0, 10**6)


def opening(case, paths, probabilities):
    """The window that only makes a schedule."""
    case = h2plan.load_case(case).to_proto()
    periods = Periods(case)
    long_term = plan_long_term(PlanLongTermRequest(case=periods.case(0, periods.timeline.count)))
    scenarios = [
        Scenario(probability=probability, series=[named("wind", np.array(path))])
        for probability, path in zip(probabilities, paths, strict=True)
    ]
    part = periods.case(0, len(paths[0]))
    return OperateRequest(case=part, state=long_term.opening, long_term=long_term, scenarios=scenarios)


def random_window(seed, **battery):
    """Six known steps with a schedule that was made at random, then 18 in each scenario."""
    random, case = np.random.default_rng(seed), fjord(days=2)
    case["operation"]["regulating_premium"] = random.uniform(0, 0.5)
    case["operation"]["long_term"] = {"binds_every_hours": int(random.choice([1, 6, 24]))}
    case["grid_connections"][0]["price_per_mwh"] = random.uniform(-20, 100, 48).round(2).tolist()
    store = {"name": "battery", "bus": "c", "power_mw": 5, "energy_mwh": 10, "charge_efficiency": 0.8}
    case["batteries"] = [store | battery]
    count = int(random.integers(4, 9))
    request = opening(case, [wind_shares(24, seed + one) for one in range(count)], random.dirichlet(np.full(count, 5)))
    request.known_steps = 6
    for scenario in request.scenarios:
        del scenario.series[0].values[:6]
    request.state.schedules.extend(
        named(name, random.uniform(-5, 5, 6)) for name in ("market", "lake", "stack", "battery")
    )
    return request


def worth(window):
    return value_information(
        ValueInformationRequest(**{one.name: value for one, value in window.comparison.ListFields()})
    )


def test_vss_and_evpi_are_those_worked_by_hand():
    """The import is 10, 2 or 0 MW with probabilities 0.2, 0.5 and 0.3, and each MWh off the schedule costs 20.

    The best schedule is the median, 2: 20 (0.2 x 8 + 0.3 x 2) = 44 an hour.
    That for the mean wind is 3: 20 (0.2 x 7 + 0.5 x 1 + 0.3 x 3) = 56. Foresight pays only for the energy, 300.
    """
    case = {
        "time": period(48),
        "grid_connections": [{"name": "grid", "import_mw": 10, "price_per_mwh": 100}],
        "renewables": [{"name": "wind", "power_mw": 10, "availability": 0.5}],
        "loads": [{"name": "town", "demand_mw": 10}],
        "operation": {"regulating_premium": 0.2, "policy": "perfect_foresight"},
    }
    request = opening(case, [[share] * 3 for share in (0, 0.8, 0.8, 1)], [0.2, 0.25, 0.25, 0.3])
    request.compare = True
    window = operate(request)
    assert by_name(window.state.schedules)["grid"] == pytest.approx([2, 2, 2])
    value = worth(window)
    assert [value.perfect_foresight_cost, value.stochastic_cost, value.expected_value_cost] == pytest.approx(
        [900, 1032, 1068]
    )
    assert [value.vss.low, value.vss.value, value.vss.high] == pytest.approx([36] * 3)
    assert [value.evpi.low, value.evpi.value, value.evpi.high] == pytest.approx([132] * 3)


@given(seeds)
def test_foresight_costs_no_more_than_scenarios_and_those_no_more_than_their_mean(seed):
    request = random_window(seed)
    request.compare = True
    window = operate(request)
    value = worth(window)
    assert value.stochastic_cost == pytest.approx(window.expected_cost)
    assert value.perfect_foresight_cost - 0.01 <= value.stochastic_cost <= value.expected_value_cost + 0.01


@given(seeds, st.sampled_from([0, 0.5]))
def test_the_pilot_never_changes_the_cost_however_much_it_misjudges(seed, plain_cost):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(two_stage, "PLAIN_COST", plain_cost)
        patch.setattr(two_stage, "MOST_DISTINCT_LINKS", 1)
        piloted = operate(random_window(seed))
        patch.setattr(two_stage, "LEAST_SCENARIOS", 99)
        assert piloted.expected_cost == pytest.approx(operate(random_window(seed)).expected_cost, abs=0.01)


def test_a_window_that_is_cut_in_time_has_the_optimum_of_the_whole_on_any_count_of_cores(monkeypatch):
    def solved():
        request = random_window(0)
        request.case.operation.long_term.binds_every_hours = 6
        return operate(request)

    monkeypatch.setattr(two_stage, "MOST_DISTINCT_LINKS", 1)
    windows = []
    with mock.patch.object(two_stage, "_joined", wraps=two_stage._joined) as joined:
        for cores in (1, 2):
            monkeypatch.setattr(threads, "CORES", cores)
            windows.append(solved())
    assert joined.call_count == 2
    assert windows[0].record == windows[1].record
    assert windows[0].state == windows[1].state
    monkeypatch.setattr(two_stage, "LEAST_SCENARIOS", 99)
    assert windows[0].expected_cost == pytest.approx(solved().expected_cost, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_battery_that_may_not_burn_energy_does_not_and_the_gap_is_given(seed):
    free, kept = operate(random_window(seed)), operate(random_window(seed, forbid_simultaneous=True))
    record = by_name(kept.record)
    assert kept.status == STATUS_OPTIMAL
    assert np.minimum(record["battery.charge_mw"], record["battery.discharge_mw"]).max() < 1e-6
    assert kept.expected_cost - kept.unproven_cost >= free.expected_cost - 0.01


@pytest.mark.slow
@pytest.mark.parametrize("hours", [6, 24])
def test_a_finnmark_day_costs_what_the_plain_extensive_form_does(tmp_path, hours):
    settings = {"scenarios.count": 4, "long_term.binds_every_hours": hours, "look_ahead_hours": 24}
    path = write_example("finnmark", tmp_path).with_name("operation.yaml")
    case = h2plan.load_case(path, {f"operation.{key}": value for key, value in settings.items()})
    request = first_window(case.to_proto())
    assert operate(request).expected_cost == pytest.approx(ExtensiveForm(request).solve(), abs=0.05)


def test_a_window_that_runs_out_of_time_hands_on_nothing():
    request = random_window(0)
    request.case.operation.time_limit_seconds = 1e-9
    window = operate(request)
    assert (window.status, window.HasField("state")) == (STATUS_TIME_LIMIT, False)
    assert "operation.time_limit_seconds" in window.message


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda request: request.scenarios.pop(), "sum to 1"),
        (lambda request: request.scenarios[1].series[0].values.pop(), r"scenarios\[1\].wind: needs 18 values"),
        (lambda request: request.state.levels.pop("tank.level_kg"), "has no tank.level_kg"),
        (lambda request: request.state.levels.update({"tank.level_kg": 2000}), "must be from 0 to 1000"),
        (lambda request: request.state.levels.update({"tank.level_kg": np.nan}), "tank.level_kg is nan"),
        (lambda request: request.state.schedules.pop(), "battery's 6 known"),
        (lambda request: request.long_term.levels.pop(), "long_term: needs a level"),
    ],
)
def test_a_bad_request_is_refused_with_its_field(spoil, words):
    spoil(request := random_window(0))
    with pytest.raises(InvalidInputError, match=words):
        operate(request)
