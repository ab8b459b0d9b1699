import pytest
import yaml

from tests.builders import town


@pytest.fixture
def case(tmp_path):
    (tmp_path / "town.yaml").write_text(yaml.safe_dump(town()))
    return tmp_path / "town.yaml"
