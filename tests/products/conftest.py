import pytest

import h2plan
from tests.processes import served


@pytest.fixture(scope="package")
def study(tmp_path_factory):
    """Runs a case through the real stack, and gives its result. Keys of the changes have `__` for each dot."""
    with served("--store", tmp_path_factory.mktemp("store") / "studies.sqlite") as (_, addresses):

        def run(case, **changes):
            loaded = h2plan.load_case(case, {key.replace("__", "."): value for key, value in changes.items()})
            return h2plan.run(loaded, server=addresses["gateway"])

        yield run
