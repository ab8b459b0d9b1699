import pytest

import h2plan
from tests.processes import served


@pytest.fixture(scope="package")
def study(tmp_path_factory):
    """Runs a case through the real stack, and gives its result."""
    with served("--store", tmp_path_factory.mktemp("store") / "studies.sqlite") as (_, addresses):
        yield lambda case: h2plan.run(case, server=addresses["gateway"])
