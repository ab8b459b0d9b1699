"""Gives a result's values for each step or year as named columns and as CSV."""

from collections.abc import Iterable, Mapping

import numpy as np
from google.protobuf.message import Message

from h2plan_api.cases import LOSSES_NAME
from h2plan_api.field_rules import fields_of, word_for
from h2plan_api.life.plans import solved_plans
from h2plan_api.time.series import Floats, by_name, floats
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.economics_pb2 import CashFlow
from h2plan_api.v1.financing_pb2 import FinancedYear
from h2plan_api.v1.plan_pb2 import LedgerEntry, Plan
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting.message_json import whole


def dispatch_columns(result: StudyResult) -> dict[str, Floats]:
    """Returns the dispatch in each step as ASSET.QUANTITY columns, with any charged losses as power drawn, in MW."""
    return _dispatch_of(result.plan)


def dispatch_by_year(result: StudyResult) -> dict[int, dict[str, Floats]]:
    """Returns the dispatch of each solved year by its project year, or nothing unless several were solved.

    All years have the same columns. One is NaN in a year whose stage lacks it.
    """
    solved_years = result.plan.life.schedule.solved_years
    if len(solved_years) < 2:
        return {}
    tables = [_dispatch_of(plan) for plan in solved_plans(result.plan)]
    absent = np.full(Timeline.of(result.time).count, np.nan)
    blank = {name: absent for columns in tables for name in columns}
    return {solved.year: blank | columns for solved, columns in zip(solved_years, tables, strict=True)}


def dispatch_by_year_csv(result: StudyResult) -> str:
    """Returns the dispatch of all solved years as CSV text, after a column `project_year`, or "" if there is none."""
    timeline, lines = Timeline.of(result.time), list[str]()
    for year, columns in dispatch_by_year(result).items():
        heading, *rows = csv_text(columns, timeline).split("\n")[:-1]
        lines += [f"project_year,{heading}\n"] if not lines else []
        lines += [f"{year},{row}\n" for row in rows]
    return "".join(lines)


def _dispatch_of(plan: Plan) -> dict[str, Floats]:
    columns = by_name(plan.dispatch)
    if plan.charged_losses_mw:
        columns[f"{LOSSES_NAME}.power_mw"] = 0 - floats(plan.charged_losses_mw)
    return columns


def grid_columns(result: StudyResult) -> dict[str, Floats]:
    """Returns the AC check in each step: bus voltages in p.u., branch loadings in percent and losses in MW."""
    check = result.grid_check
    columns = {f"{bus}.voltage_pu": values for bus, values in by_name(check.voltages_pu).items()}
    columns |= {f"{branch}.loading_percent": values for branch, values in by_name(check.loadings_percent).items()}
    return columns | ({"losses_mw": floats(check.losses_mw)} if check.losses_mw else {})


def csv_text(columns: Mapping[str, Floats], timeline: Timeline, digits: int = 12) -> str:
    """Returns columns as CSV text after a column of UTC times, with NaN left empty.

    Nothing is quoted, as names cannot hold commas or quotes. One format for a whole row is several times as fast as
    pandas.
    """
    stamps = np.datetime_as_string(timeline.stamps_s.astype("datetime64[s]"), timezone="UTC").tolist()
    pattern = "%s" + f",%.{digits}g" * len(columns) + "\n"
    rows = zip(stamps, *(values.tolist() for values in columns.values()), strict=True)
    return ",".join(["time", *columns]) + "\n" + "".join(pattern % row for row in rows).replace("nan", "")


def cash_flow_csv(result: StudyResult) -> str:
    """Returns the cash flows as CSV text, with a row for each project year."""
    return _yearly_csv(CashFlow(), result.economics.cash_flows)


def finance_csv(result: StudyResult) -> str:
    """Returns the nominal statement as CSV text, with a row for each project year."""
    return _yearly_csv(FinancedYear(), result.economics.financing.years)


def _yearly_csv(kind: Message, years: Iterable[Message]) -> str:
    names = [field.name for field in fields_of(kind)]
    rows = [[f"{year[name]:z.12g}" if name in year else "" for name in names] for year in map(whole, years)]
    return "".join(",".join(row) + "\n" for row in [names, *rows])


def price_columns(result: StudyResult) -> dict[str, Floats]:
    """Returns the shadow prices in each step: at each bus, per MWh, and at each node, per kg or its own unit."""
    market = result.plan.market
    columns = {f"{bus}.price_per_mwh": values for bus, values in by_name(market.power_prices_per_mwh).items()}
    columns |= {f"{node}.price_per_kg": own for node, own in by_name(market.hydrogen_prices_per_kg).items()}
    units = node_units(result.plan)
    return columns | {
        f"{node}.price_per_{units[node].lower()}": own for node, own in by_name(market.node_prices).items()
    }


def node_units(plan: Plan) -> dict[str, str]:
    """Returns the unit of each of the case's `nodes`."""
    return {node.name: node.unit for node in plan.trace.nodes}


def book_name(plan: Plan, entry: LedgerEntry) -> str:
    """Returns the name of a ledger entry's book, such as `power_mwh` or `node_ammonia_t`."""
    return word_for(entry, "book") + (f"_{entry.node}_{node_units(plan)[entry.node].lower()}" if entry.node else "")


def flow_columns(result: StudyResult) -> dict[str, Floats]:
    """Returns the plan's flow on each branch in each step, in MW."""
    return {f"{branch}.flow_mw": values for branch, values in by_name(result.plan.market.flows_mw).items()}


def ledger_columns(result: StudyResult) -> dict[str, Floats]:
    """Returns the ledger's amounts in each step, as BOOK.ASSET.ITEM columns."""
    return {f"{book_name(result.plan, one)}.{one.asset}.{one.item}": floats(one.amounts) for one in result.plan.ledger}
