from functools import partial

import pytest

import h2plan
from tests.processes import served


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    with served("--store", tmp_path_factory.mktemp("store") / "studies.sqlite") as (_, addresses):
        yield addresses["gateway"]


@pytest.fixture
def run(server):
    return partial(h2plan.run, server=server)


@pytest.fixture
def decide(server):
    return partial(h2plan.decide, server=server)
