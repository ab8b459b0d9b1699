"""Calls to a gateway through the generated code alone, and a look into its database."""

import httpx
import sqlalchemy

from h2plan_api.parts import merge
from h2plan_api.v1 import study_pb2
from h2plan_api.v1.plan_pb2 import Progress

TOKEN = "a-test-token"
METADATA = (("authorization", f"Bearer {TOKEN}"),)


def web(server, **options):
    headers = {"authorization": f"Bearer {TOKEN}"}
    return httpx.Client(base_url=server.addresses["http"], headers=headers, timeout=120, trust_env=False, **options)


def submit(studies, case, **more):
    return studies.SubmitStudy(study_pb2.SubmitStudyRequest(case=case.to_proto(), **more), metadata=METADATA).name


def watch(studies, name, until=lambda progress: False):
    request = study_pb2.WatchStudyRequest(name=name)
    for response in studies.WatchStudy(request, timeout=240, metadata=METADATA, wait_for_ready=True):
        progress = Progress()
        response.operation.metadata.Unpack(progress)
        if response.operation.done or until(progress):
            break
    return response.operation


def fetch(studies, name):
    parts = studies.FetchResult(study_pb2.FetchResultRequest(name=name), metadata=METADATA)
    return merge(study_pb2.StudyResult(), (response.part for response in parts))


def query(url, text):
    """Tables are named as on PostgreSQL."""
    engine = sqlalchemy.create_engine(url.replace("postgresql://", "postgresql+psycopg://"))
    text = text.replace("dbos.", "").replace("h2plan.", "") if url.startswith("sqlite") else text
    with engine.begin() as connection:
        answer = connection.execute(sqlalchemy.text(text))
        rows = answer.all() if answer.returns_rows else []
    engine.dispose()
    return rows


def stored_steps(url):
    return query(
        url, "select function_name, completed_at_epoch_ms, output from dbos.operation_outputs order by function_id"
    )
