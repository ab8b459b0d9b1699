"""The worker's part of pandapower, in a process of its own as it spoils the whole."""

import json
import subprocess
import sys

import pytest

import h2plan
from h2plan_api.v1.powerflow_pb2 import CheckGridRequest
from h2plan_gateway.workflows.grid_schedule import schedule_of

CHECK = """
import json, sys
from h2plan_powerflow import quick_pandapower
quick_pandapower.USED += tuple(sys.argv[1:])
from h2plan_api.v1.powerflow_pb2 import CheckGridResponse
from h2plan_powerflow import jobs
answer = CheckGridResponse()
jobs.check_grid(sys.stdin.buffer.read(), answer.MergeFromString)
print(json.dumps([len(answer.part.confirmed_steps), answer.part.confirmation_error_pu, list(sys.modules)]))
"""


@pytest.mark.parametrize("missing", [[], pytest.param(["gone_in_this_release"], marks=pytest.mark.slow)])
def test_the_core_confirms_a_grid_with_transformers_and_the_whole_stands_in_for_it(example_dir, missing):
    case = h2plan.load_case(example_dir / "case.yaml", {"time.end": "2019-01-03", "sizing.grid_check": "none"})
    request = CheckGridRequest(schedule=schedule_of(case.to_proto(), h2plan.run(case)._message.plan))
    assert request.schedule.network.transformers
    printed = subprocess.check_output([sys.executable, "-c", CHECK, *missing], input=request.SerializeToString())
    confirmed_count, error_pu, modules = json.loads(printed)
    assert confirmed_count > 0
    assert error_pu < 1e-7
    slow_parts = {"scipy.interpolate", "scipy.stats", "networkx"}
    assert slow_parts & set(modules) == (slow_parts if missing else set())
