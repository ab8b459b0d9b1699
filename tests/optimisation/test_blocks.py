"""The interface that assets are written against."""

import numpy as np
import pytest

from h2plan_api.v1.plan_pb2 import ROLE_SINK, ROLE_SOURCE
from h2plan_optimisation.model.asset_parts import add_unserved
from h2plan_optimisation.model.assets import generators, loads
from h2plan_optimisation.model.carriers import Carrier
from h2plan_optimisation.model.terms import Flow, Term
from tests.builders import columns, period, sizes, solve

HEAT = Carrier("heat", "heat_mw", "heat_mwh", "heat_node")


@pytest.mark.parametrize("method", ["cutting_planes", "whole_model", "interior_point"])
def test_a_further_carrier_is_balanced_at_each_of_its_nodes_and_reported(monkeypatch, method):
    add_generator, add_load = generators.add, loads.add

    def cogenerate(block, generator):
        add_generator(block, generator)
        node = "town" if generator.name == "chp" else "elsewhere"
        heat_mw = block.variables.add("heat_output_mw")
        block.constraints.require_at_most(heat_mw.now, 2 * block.balances.main_variable.now)
        block.balances.inject(HEAT, ROLE_SOURCE, Flow(Term(heat_mw)), node)

    def use_heat(block, load):
        add_load(block, load)
        demand_mw = np.array([6.0, 0.0])
        unserved_mw = add_unserved(block, "unserved_heat_mw", demand_mw, "MWh", price=None)
        block.balances.inject(HEAT, ROLE_SINK, Flow(Term(unserved_mw), constant=-demand_mw), "town")

    monkeypatch.setattr(generators, "add", cogenerate)
    monkeypatch.setattr(loads, "add", use_heat)
    case = {
        "time": period(2),
        "generators": [
            {"name": "chp", "power_mw": {"annual_cost": 1000}, "variable_cost_per_mwh": 50},
            {"name": "cheap", "power_mw": 10, "variable_cost_per_mwh": 10},
        ],
        "loads": [{"name": "houses", "demand_mw": 5}],
    }
    plan = solve(case, method=method)
    # Only the dear plant is at the town's node. 6 MW of heat take 3 MW of its power, for half of the year.
    assert sizes(plan)["chp.power_mw"] == pytest.approx(3, rel=1e-4)
    assert plan.annual_cost == pytest.approx(3000 + 4380 * (3 * 50 + 2 * 10 + 5 * 10), rel=1e-4)
    assert columns(plan)["chp.heat_mw"] == pytest.approx([6, 0], abs=1e-6)
    assert columns(plan)["cheap.heat_mw"] == pytest.approx([0, 0], abs=1e-6)
    assert next(one for one in plan.assets if one.name == "chp").annual_totals["output_heat_mwh"] == pytest.approx(
        6 * 4380
    )
