"""The Haugaland region: 13 buses, 81 sized capacities, reservoirs and pipelines."""

import json

import pytest

from benchmarks.pypsa_peer import Peer, read_case
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL
from tests.builders import sizes
from tests.optimisation.test_interior_point import inside


def test_eight_weeks_cost_what_pypsa_finds_and_leave_no_traces_of_capacity(reference_dir):
    expected = json.loads((reference_dir / "cases" / "expected.json").read_text())["haugaland-8-weeks"]
    told = []
    plan = inside(reference_dir / "cases" / "haugaland-8-weeks.yaml", told.append)
    assert plan.status == STATUS_OPTIMAL
    assert plan.annual_cost == pytest.approx(expected["annual_cost"], rel=1e-7)
    assert min(size for name, size in sizes(plan).items() if size and not name.startswith("new_l1_13")) > 0.1
    assert next(one.round for one in told if one.HasField("gap")) < plan.rounds / 2


def test_three_summer_days_cost_what_pypsa_finds_and_shed_nothing(reference_dir, tmp_path):
    # Removing the traces of unbuilt capacities must not leave the smallest demands short.
    period = "{start: '2019-07-01T00:00Z', end: '2019-07-04T00:00Z'}"
    (path := tmp_path / "case.yaml").write_text(
        f"extends: {reference_dir.resolve()}/cases/haugaland.yaml\ntime: {period}"
    )
    assert inside(path).annual_cost == pytest.approx(Peer(read_case(path)).solve(threads=1), rel=1e-7)
