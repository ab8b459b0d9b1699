"""The financial model of plans that are not one plant with one buyer, read from its stored values."""

import pytest

from tests.builders import by_year, halves, years
from tests.finance.plants import parts, plant
from tests.finance.spreadsheets import Model
from tests.products.cases import AMMONIA, HEAT, STACK, TERMINAL, ammonia, depot, operated

AGREES = "The inputs are the case's, and the results equal those of h2plan's run."
FINANCE = {"discount_rate": 0.07, "project_years": 10, "inflation": 0.02}
FIXED_PPA = {"escalation": [{"item": "price", "assets": ["wind"], "indexed": False}]}


def model_of(study, case, folder):
    study(case).write_xlsx(folder / "book.xlsx")
    model = Model(folder / "book.xlsx")
    assert model["model_state"] == AGREES
    return model


def texts(model):
    return " ".join(value for value in model.cells().values() if isinstance(value, str))


@pytest.mark.parametrize("run_as", [dict, operated])
def test_an_ammonia_plant_has_its_product_by_products_and_fixed_price_apart(study, tmp_path, run_as):
    case = ammonia(
        finance=FINANCE | FIXED_PPA,
        nodes=[AMMONIA, HEAT],
        demands=[TERMINAL | {"price": 900}],
        ppas=[{"name": "wind", "connection": "grid", "power_mw": 1, "availability": halves(1, 0), "price_per_mwh": 30}],
        electrolysers=[STACK | {"by_products": {"heat": 0.01}}],
        sales=[{"name": "district", "node": "heat", "price": 20, "flow_per_h": 0.1}],
    )
    model = model_of(study, run_as(case), tmp_path)
    assert model.row("Sales of the product")[2] == pytest.approx(876 * 900 * 1.02**2)
    assert model.row("Other income")[2] == pytest.approx(876 * 20 * 1.02**2)
    fixed = [row for row in model.rows("model_plan") if row[0] == "Running costs"][1]
    assert fixed[-1] == pytest.approx(-4380 * 30)
    assert all(words in texts(model) for words in ("EUR/t", "price of ammonia", "An annual_cost stands in"))


def test_a_buyer_s_payments_are_sales_and_no_running_cost(study, tmp_path):
    case = depot(finance=FINANCE, hydrogen_demands=[], hydrogen_sales=[{"name": "market", "price_per_kg": 5}])
    model = model_of(study, case, tmp_path)
    assert model.row("Sales of the product")[1] == pytest.approx(175_200 * 5 * 1.02)
    assert model.row("Running costs")[1] == pytest.approx(-8760 * 40 * 1.02)


def test_a_power_plant_has_returns_and_no_price_of_a_product(study, tmp_path):
    case = plant()
    wind = {"name": "wind", "availability": 0.4, "power_mw": parts(case)[2]}
    grid = {"name": "grid", "import_mw": 0, "export_mw": 100, "price_per_mwh": 90}
    case |= {"electrolysers": [], "hydrogen_demands": [], "renewables": [wind], "grid_connections": [grid]}
    model = model_of(study, case, tmp_path)
    assert model.row("Other income")[1] == pytest.approx(40 * 8760 * 90)
    assert (model["project_irr"] > 0, model["break_even_price_per_kg"]) == (True, "none")
    assert "Not an input here: the plan delivers no one product" in texts(model)


def test_years_that_stand_for_themselves_keep_their_own_costs(study, tmp_path):
    case = plant(discount_by_year=True, inflation=0.02) | {"time": years(2)}
    parts(case)[0]["price_per_mwh"] = by_year(30, 60)
    model = model_of(study, case, tmp_path)
    costs = model.row("Running costs")
    assert costs[4] / 1.02**4 - costs[3] / 1.02**3 == pytest.approx(-30 * 876_000)
    assert "Net of what export and by-products earn" in texts(model)


def test_a_name_stays_text_and_a_case_with_no_project_has_no_model(study, tmp_path):
    assert ("currency", "<r>&</r> ") in model_of(study, plant() | {"currency": "<r>&</r>"}, tmp_path).rows("summary")
    study(depot()).write_xlsx(tmp_path / "plain.xlsx")
    assert Model(tmp_path / "plain.xlsx").cells() == {}
