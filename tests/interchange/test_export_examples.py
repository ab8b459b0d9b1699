"""The examples' sizing cases, and the port's, cost the same in PyPSA as in h2plan."""

from functools import cache

import pytest

from h2plan_api.cases import plan_objective
from h2plan_files.examples.writer import write_example
from h2plan_optimisation import sizing
from tests.builders import size_request
from tests.interchange.exporting import pypsa_cost

SAME_COST = 2e-4
LEKA_DAYS = {"time.start": "2019-04-01", "time.end": "2019-04-04"}
FINNMARK_DAYS = {"time.start": "2015-05-31", "time.end": "2015-06-02"}
HOOGEVEEN_DAYS = {"time.end": "2011-01-04T00:00Z", "finance.discount_by_year": False}
NORTH_SEA_HOURS = {"operation": None, "time.start": "2022-10-24T10:00", "time.end": "2022-10-24T13:00"}


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    return cache(lambda name: write_example(name, tmp_path_factory.mktemp(name)).parent)


def assert_same_cost(case, overrides):
    overrides = overrides | {"sizing.grid_check": "none"}
    plan = sizing.size(size_request(case, overrides), lambda _: None)
    assert pypsa_cost(case, overrides) == pytest.approx(plan_objective(plan), rel=SAME_COST)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "file", "overrides"),
    [
        ("leka", "forced-solar.yaml", LEKA_DAYS),
        ("finnmark", "wires-or-pipes.yaml", FINNMARK_DAYS),
        ("hoogeveen", "business-case.yaml", HOOGEVEEN_DAYS),
        # Two years, of which one is a leap year, with a CVaR.
        ("hoogeveen", "weather-years.yaml", {"time.step_minutes": 1440, "time.end": "2013-01-01T00:00Z"}),
        ("north-sea", "operation.yaml", NORTH_SEA_HOURS),
    ],
)
def test_an_example_costs_the_same_in_pypsa(example, name, file, overrides):
    assert_same_cost(example(name) / file, overrides)


def test_the_port_costs_the_same_in_pypsa(reference_dir):
    days = {"time.start": "2019-03-25T00:00Z", "time.end": "2019-04-08T00:00Z"}
    assert_same_cost(reference_dir / "cases" / "port-ammonia.yaml", days)
