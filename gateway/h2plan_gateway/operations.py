"""A stored study as a `google.longrunning.Operation`."""

from dbos import DBOS, WorkflowStatus
from google.longrunning.operations_pb2 import Operation
from google.rpc import code_pb2

from h2plan_api.v1.plan_pb2 import Progress
from h2plan_api.v1.study_pb2 import StudyResult, SubmitStudyResponse
from h2plan_gateway import live
from h2plan_runtime.errors import StatusError

PREFIX = "studies/"
UNFINISHED = ("PENDING", "ENQUEUED", "DELAYED")


def stored_study(name: str) -> WorkflowStatus:
    found = DBOS.list_workflows(workflow_ids=[name.removeprefix(PREFIX)], load_input=False) if name else []
    if not name.startswith(PREFIX) or not found:
        raise StatusError.of(code_pb2.NOT_FOUND, f"no study is named {name[:80]!r}")
    return found[0]


def running_operation(name: str, progress: Progress) -> Operation:
    operation = Operation(name=name)
    operation.metadata.Pack(progress)
    return operation


def operation_of(name: str) -> Operation:
    study = stored_study(name)
    if study.status in UNFINISHED:
        running = live.running.get(study.workflow_id)
        return running_operation(name, running.progress if running else Progress(stage="waiting"))
    operation = Operation(name=name, done=True)
    try:
        result = result_of(study)
    except StatusError as error:
        operation.error.CopyFrom(error.status)
    else:
        operation.response.Pack(SubmitStudyResponse(status=result.status, message=result.message))
    return operation


def result_of(study: WorkflowStatus) -> StudyResult:
    if study.status == "SUCCESS" and isinstance(study.output, bytes):
        return StudyResult.FromString(study.output)
    if study.status in UNFINISHED:
        raise StatusError.of(code_pb2.FAILED_PRECONDITION, "the study has not finished")
    if study.status == "CANCELLED":
        raise live.cancelled()
    if isinstance(study.error, StatusError):
        raise study.error
    raise StatusError.of(code_pb2.INTERNAL, f"the study ended as {study.status}")
