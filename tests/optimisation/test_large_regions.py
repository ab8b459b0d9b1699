"""Many sized assets, and a real network: where the method and the cuts in time are chosen otherwise."""

import pytest

from benchmarks.pypsa_peer import Peer, read_case
from benchmarks.regions import Region
from h2plan_api.time.series import by_name
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL
from h2plan_optimisation import linear_solves, sizing
from h2plan_optimisation.solver import methods
from tests.builders import size_request, sizes, solve


@pytest.mark.parametrize(
    ("region", "overrides", "used"),
    [
        (Region(days=2), {}, ["monolithic"]),
        (Region(days=14), {}, ["interior"]),
        (Region(days=2), {"sizing.method": "interior_point"}, ["interior"]),
        (Region(days=14), {"sizing.method": "cutting_planes"}, ["benders"]),
        (Region(days=2), {"renewables.wind0.power_mw.unit_size": 5}, ["benders", "monolithic"]),
        (Region(days=14), {"renewables.wind0.power_mw.unit_size": 5}, ["benders", "interior"]),
        # The relaxation, and then its rounded units, which are within the gap.
        (Region(sites=4, days=4), {"renewables.wind0.power_mw.unit_size": 0.01}, ["interior", "interior"]),
    ],
)
def test_the_method_follows_the_size_of_the_case_and_its_whole_units(tmp_path, monkeypatch, region, overrides, used):
    calls = []

    def record(module, name, label):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given: calls.append(label) or real(*given))

    record(linear_solves, "solve_interior", "interior")
    record(methods, "search", "benders")
    record(methods, "solve_monolithic", "monolithic")
    plan = sizing.size(size_request(region.write(tmp_path), overrides), lambda _: None)
    assert (plan.status, calls) == (STATUS_OPTIMAL, used)
    assert plan.gap <= 1e-5


def test_whole_units_among_many_sizes_cost_what_the_integer_programme_finds(tmp_path):
    path, told = Region(sites=4, days=3).write(tmp_path), []
    units = {f"electrolysers.stack{site}.power_mw.unit_size": 7 for site in (0, 1)}
    plan, whole = (
        sizing.size(size_request(path, units | {"sizing.method": method}), told.append)
        for method in ("interior_point", "whole_model")
    )
    assert plan.annual_cost == pytest.approx(whole.annual_cost, rel=1.1e-5)
    assert sizes(plan)["stack0.power_mw"] % 7 == 0
    costs = [one.annual_cost for one in told if one.HasField("annual_cost")]
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] >= plan.annual_cost * (1 - 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("region", [Region(buses=30, days=6), Region(sites=4, days=6)], ids=str)
def test_all_methods_find_pypsas_cost_and_no_store_jumps_at_a_cut(tmp_path, region):
    peer_cost = Peer(read_case(path := region.write(tmp_path))).solve(threads=1)
    assert solve(path, method="whole_model").annual_cost == pytest.approx(peer_cost, rel=1e-7)
    for method, share in [("cutting_planes", 1.1e-5), ("interior_point", 1e-7)]:
        plan = solve(path, method=method)
        assert plan.annual_cost == pytest.approx(peer_cost, rel=share)
        level_kg, outflow_kg = (by_name(plan.dispatch)[f"tank0.{name}"] for name in ("level_kg", "hydrogen_kg_per_h"))
        assert level_kg[:-1] - level_kg[1:] == pytest.approx(outflow_kg[1:], abs=1e-4)
