import os
from pathlib import Path

# Idle BLAS threads would spin against the solvers. This must come before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", parent=settings.get_profile("seeded"), derandomize=False, max_examples=500)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


@pytest.fixture(scope="session")
def reference_dir():
    if not (folder := os.environ.get("H2PLAN_REFERENCE_DIR")):
        pytest.skip("H2PLAN_REFERENCE_DIR is not set, and the reference data may not be redistributed")
    return Path(folder)


@pytest.fixture(scope="session")
def example_dir(tmp_path_factory):
    from h2plan._examples.writer import write_example

    return write_example("leka", tmp_path_factory.mktemp("leka")).parent
