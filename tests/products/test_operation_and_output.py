"""The ledger, prices and fixed values of other carriers, and how products are shown."""

import openpyxl
import pytest
from pytest import approx  # noqa: PT013

import h2plan
from h2plan._sweeping.outcomes import Outcome
from h2plan._sweeping.table import _figures
from h2plan._terminal import print_result
from h2plan_api.time.timeline import Timeline
from h2plan_optimisation.operation.fixed_values import fixed_plan
from tests.builders import halves
from tests.products.cases import AMMONIA, GRID, HEAT, LOOP, STACK, ammonia, operated, reformer

TANKS = {
    "hydrogen_stores": [{"name": "cavern", "capacity_kg": 100, "charge_kwh_per_kg": 1}],
    "stores": [{"name": "tank", "node": "ammonia", "capacity": 1, "standing_loss_per_hour": 0.001}],
}
FEES = {"import_fee_per_mwh": 10, "peak_charge_per_mw_month": 100}


def port():
    units = {"count": 2, "min_load": 0.3, "standby_load": 0.01, "start_cost_per_mw": 5}
    return ammonia(
        nodes=[AMMONIA, HEAT],
        grid_connections=[GRID | FEES | {"price_per_mwh": halves(20, 60), "co2_kg_per_mwh": 100}],
        ppas=[{"name": "wind", "connection": "grid", "power_mw": 3, "availability": halves(1, 0), "price_per_mwh": 30}],
        electrolysers=[STACK | {"power_mw": 2, "by_products": {"heat": 0.01}, "units": units}],
        sales=[{"name": "district", "node": "heat", "price": 20, "flow_per_h": 0.1}],
        **TANKS,
    )


@pytest.fixture(scope="module")
def run(study):
    return study(operated(port()))


def test_every_book_closes(run):
    sums = run.ledger.T.groupby(lambda column: column.partition(".")[0]).sum().T
    assert set(sums) == {"power_mwh", "hydrogen_kg", "node_ammonia_t", "node_heat_mwh", "money"}
    assert sums.drop(columns="money").abs().max().max() < 1e-6
    assert -sums["money"].sum() * 8760 / 48 == approx(run.annual_cost)


def test_nodes_have_prices(study):
    prices = study(operated(reformer())).prices
    assert (prices["gas.price_per_mwh"].mean(), prices["captured.price_per_t"].mean()) == approx((30, -50))


def values_of(case):
    message = h2plan.load_case(operated(case)).to_proto()
    return {one.name: one.values[0] for one in fixed_plan(message, Timeline.of(message.time)).marginal_values}


def test_stock_for_a_demand_is_worth_its_replacement_with_fees():
    found = values_of(ammonia(grid_connections=[GRID | FEES], **TANKS))
    assert found == approx({"cavern.level_kg": 2.5, "tank.level": 200 * 2.5 + 50})


def test_stock_for_a_buyer_is_worth_what_the_converter_can_pay():
    sold = {"demands": [], "sales": [{"name": "buyer", "node": "ammonia", "price": 840}]}
    found = values_of(ammonia(converters=[LOOP | {"size_per_h": 1}], **sold, **TANKS))
    assert found == approx({"cavern.level_kg": (840 - 40) / 200, "tank.level": 840})


def test_the_terminal_leads_with_the_product(run, capsys):
    print_result(run._message)
    text = capsys.readouterr().out
    assert text.index("Levelised cost of ammonia") < text.index("Cost of hydrogen (LCOH)")
    assert all(
        words in text for words in ("t/h (given)", "Monthly peaks", "Starts of units", "Resold", "CO2 of ammonia")
    )


def test_the_report_and_the_workbook_show_the_other_carriers(run, tmp_path):
    run.write(tmp_path)
    run.write_xlsx(tmp_path / "book.xlsx")
    page = (tmp_path / "report.html").read_text()
    assert all(
        words in page for words in ("cost of ammonia, by part", "Stock of ammonia", "heat vented", "wind resold")
    )
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert ("loop", "size_per_h", 0.1, "t/h") in book["capacities"].values
    assert "products.ammonia.levelised_cost_per_unit" in dict(book["summary"].values)


def test_a_sweep_s_row_has_main_products_and_no_by_products(run):
    row = _figures(Outcome("optimal", summary=run.summary))
    cost = run.summary["products"]["ammonia"]["levelised_cost_per_unit"]
    assert row["products.ammonia.levelised_cost_per_unit"] == cost
    assert not any(column.startswith("products.heat") for column in row)
