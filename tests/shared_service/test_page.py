"""The gateway's page in a real browser."""

import pytest
import yaml
from playwright.sync_api import expect

from tests.builders import town
from tests.client.life_cases import FINANCED, STAGED, npv_by_hand
from tests.clients import TOKEN
from tests.processes import Server

HOSTILE = "<img src=x onerror=alert(1)></script>"


@pytest.mark.slow
def test_a_planner_submits_watches_opens_compares_cancels_and_deletes(browser, stack, tmp_path):
    url = Server(stack, "--port=0", "--store", tmp_path / "db", token=TOKEN).addresses["http"]
    context = browser.new_context(http_credentials={"username": "anyone", "password": TOKEN})
    page, faults, requests = context.new_page(), [], []
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("request", lambda request: requests.append(request.url))
    page.on("dialog", lambda dialog: dialog.accept() if dialog.type == "confirm" else faults.append(dialog.message))
    expect.set_options(timeout=90_000)
    page.goto(url)
    expect(page.get_by_text("There are none yet.")).to_be_visible()
    rows = page.locator("#studies tbody tr")

    def start(changes=""):
        page.get_by_label("Changes").fill(changes)
        page.get_by_role("button", name="Start the study").click()

    (tmp_path / "town.yaml").write_text(yaml.safe_dump(town({"file": "load.csv"}, name=HOSTILE, currency=HOSTILE)))
    (tmp_path / "load.csv").write_text("time,mw\n" + "".join(f"2030-01-01T0{hour}:00Z,2\n" for hour in range(4)))
    page.set_input_files("#files", tmp_path / "town.yaml")
    start()
    expect(page.locator("#refusal")).to_contain_text("load.csv: cannot be read: it is not among the uploaded files")
    page.set_input_files("#files", [tmp_path / "town.yaml", tmp_path / "load.csv"])
    start()
    expect(rows.first).to_contain_text(f"177,200 {HOSTILE}")
    expect(page.locator("#refusal")).to_be_hidden()
    start("loads.town.demand_mw.scale=1.5")
    expect(rows.first).to_contain_text("265,800")

    with page.expect_popup() as opened:
        rows.first.get_by_role("link", name="Report").click()
    expect(opened.value.locator("h1")).to_have_text(HOSTILE)
    expect(opened.value.locator(".cartesianlayer .trace path").first).to_be_attached()
    opened.value.close()

    for row in reversed(rows.all()):
        row.get_by_role("checkbox").check()
    expect(page.locator("#comparison tr:has-text('Annual cost') .number")).to_have_text(
        ["177,200", "265,800", "+88,600", "+50"]
    )
    expect(page.locator("#comparison tr:has-text('gas: power, MW') .number")).to_have_text(["2", "3", "+1", "+50"])

    page.set_input_files("#files", [])
    page.get_by_label("Example").select_option("leka")
    page.get_by_label("Case file").fill("renewable-island.yaml")
    start("sizing.method=whole_model")
    expect(rows.first).to_contain_text("solving the whole model")
    page.screenshot(path=tmp_path / "page.png", full_page=True)
    rows.first.get_by_role("button", name="Cancel").click()
    expect(rows.first).to_contain_text("cancelled")
    rows.last.get_by_role("button", name="Delete").click()
    expect(rows).to_have_count(2)
    expect(page.locator("#comparison")).to_be_hidden()
    assert (faults, [one for one in requests if not one.startswith(url)]) == ([], [])


@pytest.mark.slow
def test_a_comparison_with_a_financed_study_leads_with_the_return_and_sizes_each_stage(browser, stack, tmp_path):
    server = Server(stack, "--port=0", "--store", tmp_path / "db", token=TOKEN)
    page = browser.new_context(http_credentials={"username": "anyone", "password": TOKEN}).new_page()
    expect.set_options(timeout=90_000)
    page.goto(server.addresses["http"])
    for count, case in enumerate([FINANCED, STAGED], 1):
        (tmp_path / "case.yaml").write_text(yaml.safe_dump(case))
        page.set_input_files("#files", tmp_path / "case.yaml")
        page.get_by_role("button", name="Start the study").click()
        expect(page.locator("#studies tbody input")).to_have_count(count)
    for box in reversed(page.locator("#studies tbody input").all()):
        box.check()

    def cells(label):
        return page.locator(f"#comparison tr:has-text('{label}') .number")

    terms = ["nominal, after tax, with subsidies", "real, before tax, no subsidies", "", ""]
    expect(cells("Terms of the return")).to_have_text(terms)
    expect(cells("Project NPV").first).to_have_text(f"{npv_by_hand():,.0f}")
    expect(cells("stack: power, MW, in stage late")).to_have_text(["", "2", "", ""])
    expect(page.locator("#comparison tr:has-text('(LCOH)')")).to_contain_text("real and before tax and subsidies")
