"""The results of financed and staged cases, whose figures are known by hand, in each form that a user reads."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

import h2plan
from h2plan._inspection import print_case
from h2plan._sweeping.bundle import BundleReader, BundleWriter
from h2plan._terminal import print_result, print_table
from h2plan_api.v1.study_pb2 import StudyResult, SubmitStudyRequest
from h2plan_files.reading.case_loading import load_with_overrides
from h2plan_files.reporting import headline
from h2plan_files.reporting.life_sections import near_optimal_table
from h2plan_files.reporting.product_sections import by_product_table, ppa_table
from h2plan_files.reporting.sections import Table
from h2plan_files.reporting.weak_spots import weak_spot_table
from h2plan_gateway.api.documents import Documents
from tests.builders import feeder, plant
from tests.client.life_cases import CAPEX, FINANCED, KG_PER_YEAR, PLAIN, STACK, STAGED, npv_by_hand

REAL = "real and before tax and subsidies"


def with_ranges(result):
    """The result with made-up near-optimal ranges, of which the second is not proven."""
    message = StudyResult(plan={"near_optimal": {"slack": 0.05, "extra_annual_cost": 1000}})
    size = {"asset": "stack", "quantity": "power_mw"}
    ranges = message.plan.near_optimal.ranges
    ranges.add(**size, stage="early", least=1, optimal=1, most=4, least_bound=1, most_bound=4)
    ranges.add(**size, stage="late", least=2, optimal=2, most=5, least_bound=1.5)
    message.MergeFrom(result._message)
    return h2plan.Result(message)


@pytest.fixture(scope="module")
def financed():
    return h2plan.run(FINANCED)


@pytest.fixture(scope="module")
def staged():
    return h2plan.run(STAGED)


def test_the_summary_has_the_financed_return_and_says_on_what_terms(financed, tmp_path):
    finance = financed.summary["finance"]
    assert finance["project_npv"] == pytest.approx(npv_by_hand())
    assert npv_by_hand(price=finance["break_even_price_per_kg"]) == pytest.approx(0, abs=0.01)
    assert finance["loan"] == pytest.approx(CAPEX / 2)
    assert finance["subsidies"]["premium"] == pytest.approx([0] + [KG_PER_YEAR / 2] * 4 + [0] * 6)
    assert (finance["basis"]["money"], finance["basis"]["tax"]) == ("nominal", "after")
    assert finance["basis"]["nominal_discount_rate"] == pytest.approx(0.071)
    financed.write(tmp_path)
    statement = pd.read_csv(tmp_path / "finance.csv", index_col="year")
    pd.testing.assert_frame_equal(statement, financed.finance, check_dtype=False)
    assert statement["project_cash_flow"] @ 1.071**-statement.index == pytest.approx(npv_by_hand())
    assert list(statement["dscr"].dropna().index) == list(range(1, 9))


def test_the_headline_leads_with_the_financed_return_and_labels_the_rest(financed):
    facts = dict(headline.headline(financed._message))
    returns = [f"{name}, after tax" for name in ("Project NPV", "Project IRR", "Equity IRR", "Equity NPV")]
    assert list(facts)[:6] == [*returns, "Least DSCR", "Break-even price of hydrogen, after tax"]
    assert facts["Project NPV, after tax"] == f"{npv_by_hand():,.0f} EUR, discounted at 7.1% nominal, with subsidies"
    payment = CAPEX / 2 * 0.06 / (1 - 1.06**-8)
    assert facts["Least DSCR"].startswith(f"{KG_PER_YEAR * 1.02**5 / payment:.2f} in year 5")
    assert REAL in facts["Cost of hydrogen (LCOH)"]
    assert REAL in facts["Annual cost"]
    assert "Net present value" not in facts
    assert "after tax and subsidies is proven" in headline.footnote(financed._message)


def test_a_case_with_no_new_key_reads_as_one_that_was_stored_without_financing():
    result, stored = h2plan.run(PLAIN), StudyResult()
    stored.CopyFrom(result._message)
    stored.economics.ClearField("financing")
    old, new = h2plan.Result(stored).summary["finance"], result.summary["finance"]
    assert old["basis"] == {"money": "real", "tax": "none", "discount_rate": 0.05, "project_years": 10}
    assert old["project_npv"] == pytest.approx(KG_PER_YEAR * (1 - 1.05**-10) / 0.05 - CAPEX)
    for key, value in old.items():
        assert new[key] == (pytest.approx(value, rel=1e-9) if isinstance(value, float) else value)
    assert headline.headline(stored) == headline.headline(result._message)
    assert h2plan.Result(stored).finance.empty
    assert not {"stages", "ageing", "solved_years", "after_tax_annual_cost"} & result.summary.keys()


def test_the_45v_line_says_where_a_subsidy_rests_on_it():
    credit = {"name": "credit", "per_kg": 3, "condition": "us_45v", "years": 4}
    grid = {"name": "grid", "import_mw": 10, "price_per_mwh": 40, "co2_kg_per_mwh": 1}
    case = PLAIN | {"finance": PLAIN["finance"] | {"subsidies": [credit]}, "us_45v": {}, "grid_connections": [grid]}
    facts = dict(headline.headline(h2plan.run(case)._message))
    assert facts["US 45V credit"].endswith("(its tier sets the subsidy credit)")
    assert facts["Project NPV, before tax"].endswith("discounted at 5% real, with subsidies")


def test_each_stage_has_its_own_sizes_investment_and_amounts(staged):
    early, late = staged.summary["stages"].values()
    for stage, size_mw, price_per_mwh in [(early, 1, 45), (late, 2, 40)]:
        assert stage["capacities"]["stack"] == pytest.approx({"power_mw": size_mw})
        assert stage["built"]["stack"] == pytest.approx({"power_mw": 1})
        assert stage["investment"] == pytest.approx(CAPEX)
        assert stage["made_kg_per_year"] == pytest.approx(size_mw * KG_PER_YEAR)
        assert stage["annual_operating_cost"] == pytest.approx(size_mw * 8760 * price_per_mwh)
    assert ("deal" in early["capacities"], "deal" in late["capacities"]) == (True, False)
    assert [one["stage"] for one in staged.summary["solved_years"]] == ["early", "late"]
    # A discounted cost over an undiscounted amount would not give the contract's price.
    assert ppa_table(staged._message).rows[0][-1] == "45.00"


def test_a_by_product_of_the_later_years_is_counted_over_all_of_them():
    late = {"nodes": [{"name": "heat", "unit": "MWh", "may_vent": True}]}
    late["electrolysers"] = [{"name": "stack", "by_products": {"heat": 0.01}}]
    late["sales"] = [{"name": "town", "node": "heat", "price": 20, "flow_per_h": 0.05}]
    result = h2plan.run(PLAIN | {"stages": [STAGED["stages"][0], STAGED["stages"][1] | {"changes": late}]})
    ((_, delivered, _, vented, *_),) = by_product_table(result._message).rows
    assert (delivered, vented) == (f"{0.6 * 0.05 * 8760:.1f}", f"{0.6 * 0.15 * 8760:.1f}")


def test_full_load_hours_count_an_electrolyser_only_while_it_stands():
    swap = {"electrolysers": [{"name": "stack", "enabled": False}, STACK | {"name": "successor"}]}
    result = h2plan.run(PLAIN | {"stages": [STAGED["stages"][0], STAGED["stages"][1] | {"changes": swap}]})
    assert result.summary["hydrogen"]["full_load_hours"] == pytest.approx(8760)


def test_a_table_too_wide_for_the_terminal_loses_no_column(capsys):
    figures = [f"{number},000,000,000" for number in range(100, 115)]
    print_table(
        Table("Wide", ["Case", *["A long heading of figures"] * 15], [False] + [True] * 15, [["base", *figures]])
    )
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if line.startswith("base")]
    assert [cell for row in rows for cell in row[1:]] == figures


def test_a_near_optimal_range_says_what_was_not_proven(staged):
    result = with_ranges(staged)
    proven, open_ended = near_optimal_table(result._message).rows
    assert proven == ["stack.power_mw in stage early", "1.000", "1.000", "4.000", ""]
    assert open_ended[-1] == "as little as 1.500 is not ruled out; no upper bound was proven"
    assert ["most_bound" in one for one in result.summary["near_optimal"]["ranges"]] == [True, False]


def test_a_line_that_is_full_only_in_a_later_stage_is_a_weak_spot():
    wind = {"name": "wind", "bus": "far", "availability": 1, "power_mw": STACK["power_mw"] | {"max": 1}}
    late = STAGED["stages"][1] | {"changes": {"renewables": [{"name": "wind", "power_mw": {"max": 5}}]}}
    case = feeder(r_ohm=1, rating_mva=2) | {"finance": PLAIN["finance"], "renewables": [wind]}
    ((name, _, state, finding),) = weak_spot_table(
        h2plan.run(case | {"stages": [STAGED["stages"][0], late]})._message
    ).rows
    assert (name, state) == ("line", "limits the plan")
    assert finding.endswith("in project year 1 (stage early)")


def test_the_terminal_shows_what_is_built_when(staged, capsys):
    print_result(staged._message)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "Investment for the first stage 1,000,000 EUR, with 1,000,000 more to follow in later stages" in lines
    assert {"late 5 1.000 2.000 MW", "late 5 absent"} <= set(lines)
    assert any(line.startswith("Hydrogen over the whole period, in project year 1 (stage early)") for line in lines)


def test_each_solved_year_has_its_dispatch_and_a_later_run_removes_it(staged, tmp_path):
    staged.write(tmp_path)
    table = pd.read_csv(tmp_path / "dispatch_by_year.csv")
    means = table.drop(columns="time").groupby("project_year").mean()
    assert means["stack.power_mw"].tolist() == pytest.approx([-1, -2])
    assert means["deal.delivered_mw"].isna().tolist() == [False, True]
    np.testing.assert_allclose(staged.dispatch_by_year, table.drop(columns=["project_year", "time"]))
    pd.testing.assert_frame_equal(staged.dispatch_by_year.loc[1], staged.dispatch)
    documents = Documents()
    try:
        for name in ("dispatch_by_year.csv", "finance.csv"):
            served = b"".join(documents.result_file(staged._message.SerializeToString(), name))
            assert served == (tmp_path / name).read_bytes()
    finally:
        documents.close()
    assert h2plan.run(plant(), out=tmp_path).dispatch_by_year.empty
    assert sorted(path.name for path in tmp_path.iterdir()) == ["dispatch.csv", "report.html", "summary.json"]


def test_the_sizes_of_a_staged_result_cannot_be_operated(staged, tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps(staged.summary))
    with pytest.raises(h2plan.InputError, match=r"operation\.sizes_from: .*summary\.json: its study has stages"):
        h2plan.load_case(PLAIN | {"operation": {"sizes_from": str(tmp_path)}})


def test_a_check_lists_the_stages_with_what_they_change(capsys):
    print_case(load_with_overrides(STAGED, {}))
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "early 1 to 4 depot, grid, stack, deal none" in lines
    assert {"late 5 to 10 depot, grid, stack depot: demand_kg_per_h", "deal ends"} <= set(lines)
    series = h2plan.load_case(STAGED).series
    assert [name for name in series if name.startswith("stages.")] == [
        "stages.late.hydrogen_demands.depot.demand_kg_per_h"
    ]
    assert "stages.late.hydrogen_demands.depot.demand_kg_per_h 40.00 40.00 40.00" in lines


@pytest.mark.slow
def test_the_report_draws_the_project_through_its_years(browser, tmp_path):
    worn = STACK | {"degradation_per_1000_hours": 0.001}
    case = STAGED | {"finance": FINANCED["finance"] | {"construction_years": 2}, "electrolysers": [worn]}
    result = with_ranges(h2plan.run(case))
    result.write(tmp_path)
    summary = result.summary
    page, faults = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: faults.append(error))
    page.goto((tmp_path / "report.html").as_uri())
    assert page.inner_text("dd >> nth=0").startswith(f"{summary['finance']['project_npv']:,.0f} EUR")

    def traces(topic):
        chart = page.locator(f"figure:has-text('{topic}') .chart")
        chart.locator(".trace path").first.wait_for(state="attached")
        return {one.get("name"): one for one in chart.evaluate("chart => chart.data")}

    cash, years = traces("Money in"), summary["finance"]["years"]
    assert cash["investment"]["x"] == list(range(-2, 11))
    stacked = np.sum([one["y"] for one in cash.values() if one["type"] == "bar"], axis=0)
    assert stacked == pytest.approx([one["project_cash_flow"] for one in years])
    assert cash["equity, after the loan"]["y"] == [one["equity_cash_flow"] for one in years]
    assert min(traces("DSCR")[None]["y"]) == summary["finance"]["min_dscr"]
    (wear,) = traces("Wear by year").values()
    assert wear["y"] == pytest.approx(100 * np.array(summary["ageing"]["stack"]["wear"]))
    sizes = [one["capacities"]["stack"]["power_mw"] for one in summary["stages"].values()]
    assert traces("Capacities in MW")["stack.power_mw"]["y"] == sizes
    assert traces("How far each size")["cheapest plan"]["x"] == [25, 40]
    assert "Dispatch, in project year 1 (stage early)" in page.locator("h2").all_inner_texts()
    assert page.locator("li").all_inner_texts() == summary["finance"]["assumptions"]
    assert faults == []


def test_a_sweep_varies_a_subsidy_and_charts_the_financed_return(tmp_path):
    (tmp_path / "case.yaml").write_text(yaml.safe_dump(FINANCED))
    vary = {"finance.subsidies.premium.per_kg": [0.25, 1]}
    table = h2plan.sweep({"cases": tmp_path / "case.yaml", "vary": vary}, tmp_path / "out")
    assert table["project_npv"].tolist() == pytest.approx([npv_by_hand(0.25), npv_by_hand(1)])
    assert table["npv"][0] == pytest.approx(table["npv"][1])
    assert table["break_even_price_per_kg"][0] > table["break_even_price_per_kg"][1]
    report = (tmp_path / "out" / "report.html").read_text()
    for title in ("Project NPV after tax, EUR", "Least DSCR", f"Cost of hydrogen (LCOH), EUR per kg, {REAL}"):
        assert f"<figcaption>{title}</figcaption>" in report


def test_a_sweep_varies_what_a_stage_changes(tmp_path):
    (tmp_path / "case.yaml").write_text(yaml.safe_dump(STAGED))
    vary = {"stages.late.changes.hydrogen_demands.depot.demand_kg_per_h": [30, 60]}
    table = h2plan.sweep({"cases": tmp_path / "case.yaml", "vary": vary}, tmp_path / "out")
    assert table["stages.early.stack.power_mw"].tolist() == pytest.approx([1, 1])
    assert table["stages.late.stack.power_mw"].tolist() == pytest.approx([1.5, 3])
    assert table["later_investment"].tolist() == pytest.approx([0.5 * CAPEX, 2 * CAPEX])


def test_a_bundle_keeps_the_series_of_a_stage():
    changes = {"stages.late.changes.grid_connections.grid.price_per_mwh": list(range(24))}
    case, writer = h2plan.load_case(STAGED, changes).to_proto(), BundleWriter()
    writer.add("one", packed := SubmitStudyRequest(case=case))
    assert not packed.case.stages[1].case.grid_connections[0].price_per_mwh.values
    assert BundleReader(writer.finish([["one"]])).request("one").case == case
