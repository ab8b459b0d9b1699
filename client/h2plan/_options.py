"""Options that several commands share."""

from typing import Annotated

import typer

Server = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A gateway's HOST:PORT. Its token is read from H2PLAN_TOKEN.")
]
