"""Runs every case of the port example on a short period, and holds its guide to the files."""

import json
import re

import pandas as pd
import pytest

import h2plan
from h2plan_files.examples.writer import example_files, write_example
from tests.docs.pages import ROOT, blocks

GUIDE = ROOT / "docs" / "guides" / "port.md"
CASES = {name: text for name, text in sorted(example_files("port").items()) if name.endswith(".yaml")}
SIZED = [name for name in CASES if name not in ("9-operation.yaml", "10-life.yaml")]
DAYS = {"time.start": "2030-01-01", "time.end": "2030-01-04"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_example("port", tmp_path_factory.mktemp("port")).parent


def run(folder, name, changes=None):
    return h2plan.run(h2plan.load_case(folder / name, DAYS | (changes or {})))


def stated(name):
    """The numbers in the rows of the guide's tables that start with a file's name."""
    rows = re.findall(rf"(?m)^\| `{name}` \|(.*)", GUIDE.read_text())
    return [float(text.replace(",", "")) for row in rows for text in re.findall(r"(?<= )[\d,.]+(?= \|)", row)]


@pytest.mark.parametrize("name", SIZED)
def test_each_case_is_read_without_a_warning_and_solved(folder, name):
    assert h2plan.load_case(folder / name).warnings == []
    assert run(folder, name).status == "optimal"


def test_the_guide_quotes_the_files_and_names_each():
    assert [name for name in CASES if f"`{name}`" not in GUIDE.read_text()] == []
    quoted = blocks("yml", GUIDE)
    assert quoted
    assert [one for one in quoted if not any(one in text for text in CASES.values())] == []


def test_the_first_two_steps_cost_what_a_hand_calculation_and_the_guide_say(folder):
    spot = pd.read_csv(folder / "series.csv", comment="#")["spot"]
    mw, annuity = 890 * 53 / 1000, 0.07 / (1 - 1.07**-25)
    plain = mw * (1_500_000 * annuity + 45_000 + spot.sum())
    with_fees = plain + mw * (8760 * (2 + 6) + 12 * 2500 + 4 * 1500)
    for name, cost in [("1-spot.yaml", plain), ("2-fees.yaml", with_fees)]:
        assert h2plan.run(folder / name).summary["annual_cost"] == pytest.approx(cost, rel=1e-5)
        assert stated(name)[:2] == [round(cost / 1e6, 2), round(cost / (890 * 8760), 2)]


@pytest.mark.slow
def test_the_plant_of_step_ten_grows_and_its_premium_lasts_ten_years(folder):
    assert h2plan.load_case(folder / "10-life.yaml").warnings == []
    summary = run(folder, "10-life.yaml").summary
    made_kg = [stage["made_kg_per_year"] for stage in summary["stages"].values()]
    assert made_kg == pytest.approx([890 * 8760, 890 * 8760, 1300 * 8760])
    assert ["wind" in stage["capacities"] for stage in summary["stages"].values()] == [True, True, False]
    assert sum(summary["finance"]["subsidies"]["premium"]) == pytest.approx(10 * 1.5 * 890 * 8760)


@pytest.mark.slow
def test_the_sizes_of_step_seven_can_be_operated(folder):
    *_, electrolyser, wind, solar, cavern_t, loop, tank = stated("7-units.yaml")
    sizes = {name: {"power_mw": mw} for name, mw in [("electrolyser", electrolyser), ("wind", wind), ("solar", solar)]}
    sizes["cavern"] = {"capacity_kg": 1000 * cavern_t, "charge_kg_per_h": 300}
    sizes |= {"loop": {"size_per_h": loop}, "tank": {"capacity": tank}}
    (folder / "sized").mkdir()
    (folder / "sized" / "summary.json").write_text(json.dumps({"status": "optimal", "capacities": sizes}))
    short = {"time.start": "2030-08-01", "operation.end": "2030-10-09", "time.end": "2030-10-11"}
    quick = {"operation.skip_value_of_information": True}
    result = run(folder, "9-operation.yaml", short | quick)
    assert result.status == "optimal"
