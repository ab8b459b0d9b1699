import os
import shutil

import pytest

from h2plan._examples.writer import write_example

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
HISTORY_DAYS = 50


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = os.environ.get("H2PLAN_BROWSER") or next(
        filter(None, map(shutil.which, ["chromium", "google-chrome"])), None
    )
    if not path:
        pytest.skip("no Chromium on PATH or in H2PLAN_BROWSER")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture(scope="session")
def forecast_dir(tmp_path_factory):
    """The forecast example with short histories. They end at midnight in Oslo, three days after the clock went back."""
    folder = write_example("forecast", tmp_path_factory.mktemp("forecast")).parent
    for path in folder.glob("*-history.csv"):
        lines = path.read_text().splitlines(keepends=True)
        path.write_text("".join(lines[:2] + lines[-24 * HISTORY_DAYS - 1 :]))
    return folder
