"""Defines our own tables in the study database, and the migrations between its versions.

DBOS keeps the studies and their steps, and migrates its own tables.
"""

from collections.abc import Callable
from contextlib import suppress

import sqlalchemy as sa
from dbos import DBOS

from h2plan_api.problems import InvalidInputError, Problem
from h2plan_api.v1.case_pb2 import Case

# On PostgreSQL. SQLite has no schemas.
SCHEMA = "h2plan"
# Any number that nothing else locks.
MIGRATION_LOCK = 0x68327061
MAX_NAME_CHARACTERS = 200
# Among the attributes that DBOS keeps for a workflow, this one marks a study that is to end early.
STOP_ATTRIBUTE = "stop_requested"

TABLES = sa.MetaData(schema=SCHEMA)
VERSION = sa.Table("schema_version", TABLES, sa.Column("version", sa.Integer, nullable=False))
STUDIES = sa.Table(
    "studies",
    TABLES,
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("case_name", sa.Text, nullable=False),
    sa.Column("inputs_sha256", sa.Text),
    # A `Progress`, for other gateways to show.
    sa.Column("progress", sa.LargeBinary),
    # The part of a `Study` that comes from its result, so that a list need not load any.
    sa.Column("outcome", sa.LargeBinary),
    sqlite_autoincrement=True,
)
GATEWAYS = sa.Table(
    "gateways",
    TABLES,
    sa.Column("executor_id", sa.Text, primary_key=True),
    # Changes every second while it lives, and is empty once it has left.
    sa.Column("heartbeat", sa.Text, nullable=False),
)


def listed_name(case: Case) -> str:
    """Returns a case's name for the studies table: cut to length, and without NULs, which PostgreSQL refuses."""
    return case.name[:MAX_NAME_CHARACTERS].replace("\0", "")


def _add_catalogue(connection: sa.Connection) -> None:
    """Creates our own tables, and lists in them the studies that DBOS already has."""
    rows = []
    for study in DBOS.list_workflows(load_input=False, load_output=False):
        (whole,) = DBOS.list_workflows(workflow_ids=[study.workflow_id], load_output=False)
        case = Case.FromString(whole.input["args"][0] if whole.input else b"")
        rows.append({"id": study.workflow_id, "case_name": listed_name(case)})
    if connection.dialect.name == "postgresql":
        connection.execute(sa.schema.CreateSchema(SCHEMA, if_not_exists=True))
    TABLES.create_all(connection)
    connection.execute(VERSION.insert().values(version=1))
    if rows:
        connection.execute(STUDIES.insert(), rows)


# By the version that each leads to. Version 1 had only DBOS's tables.
MIGRATIONS: dict[int, Callable[[sa.Connection], None]] = {2: _add_catalogue}
CURRENT_VERSION = max(MIGRATIONS)


def refuse_newer(engine: sa.Engine) -> None:
    """Raises `InvalidInputError` if the database has a newer version than this release knows.

    Call it before anything is changed or resumed. A database that cannot be reached is for DBOS to create, or to
    report.
    """
    with suppress(sa.exc.DBAPIError), engine.connect() as connection:
        if (version := _version(connection)) > CURRENT_VERSION:
            fault = f"the study database has version {version}, and this h2plan knows up to {CURRENT_VERSION}; upgrade"
            raise InvalidInputError([Problem("--store", fault)])


def migrate(engine: sa.Engine) -> None:
    """Brings the database to the current version, in one transaction and by one gateway at a time."""
    with engine.begin() as connection:
        is_sqlite = connection.dialect.name == "sqlite"
        connection.exec_driver_sql(
            "BEGIN IMMEDIATE" if is_sqlite else f"SELECT pg_advisory_xact_lock({MIGRATION_LOCK})"
        )
        for version in range(_version(connection) + 1, CURRENT_VERSION + 1):
            MIGRATIONS[version](connection)
            connection.execute(VERSION.update().values(version=version))


def _version(connection: sa.Connection) -> int:
    if not sa.inspect(connection).has_table(VERSION.name, connection.schema_for_object(VERSION)):
        return 1
    return int(connection.execute(VERSION.select()).scalar_one())
