"""Builds and solves one stored window, in a process of its own so that its memory can be measured.

Usage: python -m benchmarks.one_window REQUEST_FILE h2plan|default
"""

import json
import sys
import time
from pathlib import Path

from benchmarks.pyomo_window import ExtensiveForm
from h2plan_api.v1.optimisation_pb2 import OperateRequest
from h2plan_optimisation.operation.window import operate

if __name__ == "__main__":
    request, started = OperateRequest.FromString(Path(sys.argv[1]).read_bytes()), time.perf_counter()
    cost = operate(request).expected_cost if sys.argv[2] == "h2plan" else ExtensiveForm(request).solve()
    print(json.dumps({"cost": cost, "seconds": time.perf_counter() - started}))
