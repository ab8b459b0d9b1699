"""What each released format stored. The files in these folders are never renewed."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import grpc
import pandas as pd
import pytest

import h2plan
from h2plan_api.v1.study_pb2 import ListStudiesRequest
from h2plan_api.v1.study_pb2_grpc import StudyServiceStub
from tests.clients import fetch, watch
from tests.processes import served

pytestmark = pytest.mark.parametrize("folder", sorted(Path(__file__).parent.glob("v*")), ids=lambda path: path.name)


def keys(content, path=""):
    if not isinstance(content, dict):
        return {path}
    return {path}.union(*(keys(value, f"{path}/{key}") for key, value in content.items()))


def stored_summary(folder):
    return json.loads((folder / "results" / "summary.json").read_text())


def test_a_stored_case_gives_the_same_answer_with_every_key_and_column(folder, tmp_path):
    summary, stored = h2plan.run(folder / "case.yaml", out=tmp_path).summary, stored_summary(folder)
    assert summary["annual_cost"] == pytest.approx(stored["annual_cost"], rel=1e-4)
    assert keys(stored) <= keys(summary)
    for table in (folder / "results").glob("*.csv"):
        assert set(pd.read_csv(table)) <= set(pd.read_csv(tmp_path / table.name))


@pytest.mark.slow
def test_a_stored_database_gives_its_finished_study_and_resumes_the_other(folder, tmp_path):
    with closing(sqlite3.connect(tmp_path / "studies.sqlite")) as database:
        database.executescript((folder / "studies.sql").read_text())
        names = dict(database.execute("select status, 'studies/' || workflow_uuid from workflow_status"))
    assert sorted(names) == ["PENDING", "SUCCESS"]
    with served("--store", tmp_path / "studies.sqlite") as (_, addresses):
        studies = StudyServiceStub(grpc.insecure_channel(addresses["gateway"]))
        listed = studies.ListStudies(ListStudiesRequest()).studies
        assert {(study.name, study.case_name) for study in listed} == {(name, "case") for name in names.values()}
        for name in names.values():
            assert watch(studies, name).HasField("response")
            summary = h2plan.Result(fetch(studies, name)).summary
            assert summary["annual_cost"] == pytest.approx(stored_summary(folder)["annual_cost"], rel=1e-4)
            for key in stored_summary(folder)["economics"].keys() & {"npc", "lcoh_per_kg"}:
                assert summary["economics"][key] == pytest.approx(stored_summary(folder)["economics"][key], rel=1e-4)
            for policy, run in stored_summary(folder).get("operation", {}).get("runs", {}).items():
                assert summary["operation"]["runs"][policy]["income"] == pytest.approx(run["income"], rel=1e-4)
