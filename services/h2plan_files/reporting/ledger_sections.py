"""Shows a run of operation over its own period as small tables: its books, and its income under each policy."""

import math

from h2plan_api.cases import INCOMES
from h2plan_api.field_rules import word_for
from h2plan_api.v1 import plan_pb2
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting.sections import Table

BOOKS = {
    plan_pb2.BOOK_COMMITMENTS_MWH: ("Commitments", "MWh"),
    plan_pb2.BOOK_POWER_MWH: ("Power", "MWh"),
    plan_pb2.BOOK_HYDROGEN_KG: ("Hydrogen", "kg"),
    plan_pb2.BOOK_MONEY: ("Money", ""),
}


def ledger_table(result: StudyResult) -> Table:
    """Returns the period's total of each ledger item, book by book. What comes in is positive."""
    table = Table(
        "The period's ledger; what comes in is positive",
        ["Book", "Asset", "Item", "Amount", ""],
        [False] * 3 + [True, False],
    )
    books = [(book, "", title, unit) for book, (title, unit) in BOOKS.items()]
    # Money comes last.
    books[-1:-1] = [(plan_pb2.BOOK_NODE, node.name, node.name, node.unit) for node in result.plan.trace.nodes]
    for book, node, title, unit in books:
        entries = [one for one in result.plan.ledger if (one.book, one.node) == (book, node)]
        totals = [(one.asset, one.item, math.fsum(one.amounts)) for one in entries]
        totals += [("Total", "", math.fsum(total for *_, total in totals))] if totals else []
        for place, (asset, item, total) in enumerate(totals):
            table.rows.append(["" if place else title, asset, item, f"{total:z,.1f}", unit or result.currency])
    return table


def income_table(result: StudyResult) -> Table:
    """Returns the period's income under each policy, with the VSS and the EVPI where they were computed."""
    operation = result.operation
    headings = [result.currency, "Income", "With the change in stock", "With penalties too"]
    table = Table("The period's income", headings, [False] + [True] * 3)
    for run in operation.runs:
        table.rows.append(
            [word_for(run, "policy").replace("_", " "), *(f"{getattr(run, one):z,.0f}" for one in INCOMES)]
        )
    worths = [getattr(operation, f"by_{income}") for income in INCOMES]
    for name in ("vss", "evpi"):
        if worths[0].HasField(name):
            table.rows.append([name.upper(), *(f"{getattr(worth, name).value:z,.0f}" for worth in worths)])
    return table
