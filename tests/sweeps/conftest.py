import pytest
import yaml

from tests.builders import town


@pytest.fixture
def case(tmp_path):
    # Within the default gap, a cost would depend on which neighbour happened to finish first.
    (tmp_path / "town.yaml").write_text(yaml.safe_dump(town(sizing={"gap": 1e-9})))
    return tmp_path / "town.yaml"
