import json

import jsonschema
import pytest
import yaml

from h2plan_files.examples.writer import example_files
from tests.client.test_case_files import CASE
from tests.processes import cli


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(cli("schema").stdout)
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def faults(validator, text):
    as_an_editor_sees_it = json.loads(json.dumps(yaml.safe_load(text), default=str))
    return [error.json_path for error in validator.iter_errors(as_an_editor_sees_it)]


@pytest.mark.parametrize("example", ["leka", "hoogeveen", "finnmark", "north-sea", "port"])
def test_the_examples_fit_the_schema(validator, example):
    cases = {
        name: text for name, text in example_files(example).items() if name.endswith(".yaml") and "sweep" not in name
    }
    assert cases
    assert {name: faults(validator, text) for name, text in cases.items()} == {name: [] for name in cases}


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ("availability", "availabilty", "$.renewables[0]"),
        ("0.05", "5", "$.finance.discount_rate"),
        ("[1, 2, 3]", "[1, -2]", "$.loads[0].demand_mw"),
        ("[1, 2, 3]", "{file: a.csv, date_order: us}", "$.loads[0].demand_mw"),
        ("1e6", "much", "$.renewables[0].power_mw"),
    ],
)
def test_a_mistake_does_not(validator, old, new, place):
    assert (faults(validator, CASE), faults(validator, CASE.replace(old, new))) == ([], [place])
