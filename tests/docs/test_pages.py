"""Runs what the docs show."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import h2plan
from h2plan_files.examples.writer import write_example
from tests.docs.pages import PAGES, TUTORIAL, blocks, commands
from tests.processes import cli, served

GATEWAY = "127.0.0.1:50051"


@pytest.fixture(autouse=True)
def beside_the_demo(example_dir, tmp_path, monkeypatch):
    shutil.copytree(example_dir, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    write_example("forecast", Path("forecast"))


@pytest.mark.slow
@pytest.mark.parametrize("line", commands())
def test_commands(line):
    done = cli(*shlex.split(line)[1:])
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("code", [code for code in blocks("python") if GATEWAY not in code], ids=lambda _: "")
def test_python(code):
    names = {}
    if "north-sea" in code:
        write_example("north-sea", Path("north-sea"))
    exec(code, names)
    result = names["result"]
    assert result.status == "optimal" if isinstance(result, h2plan.Result | h2plan.Decision) else len(result.quantiles)


@pytest.mark.slow
@pytest.mark.parametrize("text", blocks("yaml"), ids=lambda _: "")
def test_cases(text):
    Path("case.yaml").write_text(text)
    if text.startswith("cases:"):
        assert set(h2plan.sweep("case.yaml", "out")["status"]) == {"optimal"}
    else:
        assert h2plan.run("case.yaml").lcoh_per_kg > 0


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("curl"), reason="no curl on PATH")
def test_commands_that_need_a_server():
    with served() as (_, addresses):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        variables = os.environ | {"H2PLAN_SERVER": addresses["gateway"], "PATH": path, "no_proxy": "*"}
        for block in blocks("console"):
            script = re.sub(r"(?m)^\$ ", "", block).replace("127.0.0.1:50050", addresses["http"])
            assert "optimal" in subprocess.check_output(["bash", "-ec", script], env=variables, text=True)
        (code,) = (code.replace(GATEWAY, addresses["gateway"]) for code in blocks("python") if GATEWAY in code)
        assert "optimal" in subprocess.check_output([sys.executable, "-c", code], env=variables, text=True)


@pytest.mark.slow
def test_the_tutorial_finds_what_it_says():
    for text in blocks("yaml", TUTORIAL):
        Path(text.split()[1]).write_text(text)
    for line in commands(TUTORIAL):
        done = cli(*shlex.split(line)[1:])
        assert done.returncode == 0, done.stderr
    depot, renewable, connected = (
        json.loads(Path(name, "summary.json").read_text()) for name in ("depot", "renewable", "connected")
    )
    costs_per_kg = [one["hydrogen"]["lcoh_per_kg"] for one in (depot, renewable, connected)]
    stated = [float(text) for text in re.findall(r"([\d.]+) EUR per kg", TUTORIAL.read_text())]
    assert stated == pytest.approx(costs_per_kg, abs=0.01)
    assert connected["grid_check"]["valid"]


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#]+)", page.read_text())]
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_links_to_sections_name_a_heading():
    def anchors(page):
        headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    links = [(page, *link) for page in PAGES for link in re.findall(r"\]\(([^)#]*)#([^)]+)", page.read_text())]
    assert links
    assert [(to, anchor) for page, to, anchor in links if anchor not in anchors(page.parent / (to or page.name))] == []


@pytest.mark.parametrize("name", ["figures.md", "rules.md", "financing.md", "project-life.md"])
def test_a_worked_example_has_the_values_that_its_page_gives(name):
    (page,) = [page for page in PAGES if page.name == name]
    Path("case.yaml").write_text(blocks("yaml", page)[0])
    summary = h2plan.run("case.yaml").summary
    rows = re.findall(r"^\| `([\w.]+)` \| (-?[\d,.]+) \|", page.read_text(), re.MULTILINE)
    assert len(rows) >= 5
    for path, stated in rows:
        found = summary
        for key in path.split("."):
            found = found[int(key) if key.isdigit() else key]
        assert f"{found:z,.{len(stated.partition('.')[2])}f}" == stated, path
