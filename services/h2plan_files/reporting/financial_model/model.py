"""Puts the financial model together, with its results and inputs on one front sheet."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from h2plan_api.field_rules import word_for
from h2plan_api.v1.plan_pb2 import STATUS_OPTIMAL
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting.financial_model import formulas as f
from h2plan_files.reporting.financial_model import sheets as s
from h2plan_files.reporting.financial_model.break_even import BreakEven
from h2plan_files.reporting.financial_model.formulas import Formula, Operand
from h2plan_files.reporting.financial_model.inputs import CHANGED, CHECK, OK, OWN, REMARK, UNIT, VALUE, Inputs
from h2plan_files.reporting.financial_model.irr import IrrScan
from h2plan_files.reporting.financial_model.plan_amounts import PlanAmounts
from h2plan_files.reporting.financial_model.plan_rows import PlanRows
from h2plan_files.reporting.financial_model.statement import NEGLIGIBLE, Statement
from h2plan_files.reporting.message_json import present

WIDTHS = (42, 18, 14, 18, 36, 88)
INVALID = "An input is not valid. See the column Check on the sheet model."
FIXED_PLAN = (
    "Change the yellow cells. The plan stays fixed: sizes and dispatch are those that h2plan found for the case's "
    "own inputs. Run the case again to find the best plan for others."
)
DIFFERS = "differs from h2plan's run"
# The share of a figure, and the amount, by which it may differ from h2plan's own.
TOLERANCE = 1e-6
RESULT_COUNT = 7


class Figure(NamedTuple):
    """Describes one result. `key` is its field in `Financing`."""

    key: str
    label: str
    value: Operand
    style: s.Style
    unit: str
    remark: str


def add_financial_model(book: Any, result: StudyResult) -> None:
    """Adds the model's sheets to an XlsxWriter workbook. The result must have `economics.financing`."""
    amounts, currency = PlanAmounts(result), result.currency
    front = s.Sheet("model", WIDTHS, (s.ALERT_ROW + 2, 0), (VALUE, OWN))
    front.add_row(f"Financial model: {result.name}", s.TITLE)
    front.add_row()
    front.add_row(FIXED_PLAN, s.MUTED)
    for warning in _warnings(result):
        front.add_row(warning, s.ALERT)
    front.add_section("Results", "Live", "Unit", "h2plan's run", "Check", "Note", style=s.HEADER)
    result_rows = [front.add_row() for _ in range(RESULT_COUNT)]
    inputs = Inputs(front, amounts, currency)
    basis = f.when(inputs.tax_rate > 0, "Results, after tax", "Results, with no tax")
    front.put(result_rows[0] - 1, s.LABEL, basis, s.HEADER)
    front.add_section("Flags")
    is_priced = f.truth(result.economics.financing.HasField("project_npv"))
    is_valid = _add_flag(front, "inputs_are_valid", "All inputs are valid", inputs.are_valid)
    is_own = _add_flag(front, "inputs_are_the_cases", "All inputs are as in the case", inputs.are_the_cases)
    has_income = _add_flag(front, "has_income", "There is an income", f.any_of(is_priced, f.is_number(inputs.price)))

    plan = PlanRows(amounts, currency)
    statement = Statement(amounts, plan, inputs, is_valid, has_income)
    scan = IrrScan({"Project": statement.project, "Equity": statement.equity})
    break_even = BreakEven(amounts.years, amounts.unit, plan, inputs, statement) if _break_even_key(result) else None
    figures = list(_returns(amounts, inputs, statement, scan, has_income))
    figures.insert(2, _break_even_figure(result, amounts, break_even))
    for row, figure in zip(result_rows, figures, strict=True):
        _put_figure(front, row, figure, result, is_valid, is_own)
    checks = front.column(range(result_rows[0], result_rows[-1] + 1), CHECK)
    state = f.first_of(
        (f.negation(is_valid), INVALID),
        (f.negation(is_own), "Some inputs differ from the case's."),
        (f.count_of(checks, DIFFERS) > 0, "A result differs from h2plan's run, though the inputs are the case's."),
        otherwise="The inputs are the case's, and the results equal those of h2plan's run.",
    )
    front.put(s.ALERT_ROW, s.LABEL, state, {"bold": True}, "model_state")
    workings = [scan, *([break_even.sheet] if break_even else [])]
    for sheet in (statement.sheet, *workings):
        sheet.put(s.ALERT_ROW, s.LABEL, f.when(is_valid, " ", INVALID), s.ALERT)
    _write(book, front, statement, [plan.sheet, *workings])


def _warnings(result: StudyResult) -> Iterator[str]:
    """Yields what would make the results mislead."""
    investment = result.economics.investment
    if result.status != STATUS_OPTIMAL:
        yield f"The study's status is {word_for(result, 'status')}. {result.message}"
    if names := ", ".join(investment.unpriced_demands):
        yield f"The case has no price for {names}. That income is left out, unless a price below stands for it."
    if names := ", ".join(investment.annualised_assets):
        yield f"An annual_cost stands in for the investment in {names}, so the IRRs and the loan are not the project's."
    if names := ", ".join(investment.uncosted_assets):
        yield f"The results count the output of {names} with no investment."


def _add_flag(front: s.Sheet, name: str, label: str, test: Formula) -> Formula:
    return front.put(front.add_row(label), VALUE, test, s.RIGHT, name)


def _returns(
    amounts: PlanAmounts, inputs: Inputs, statement: Statement, scan: IrrScan, has_income: Formula
) -> Iterator[Figure]:
    def earned(value: Formula) -> Formula:
        return f.when(has_income, value, "no income")

    def geared(value: Formula) -> Formula:
        return f.when(f.is_number(inputs.loan_share), earned(value), "no loan")

    money, dscr = statement.sheet.currency, statement.dscr.all
    npv = f.sum_product(statement.project.all, statement.discounting.all)
    yield Figure("project_npv", "Project NPV", earned(npv), s.MONEY, money, "At year 0, as if the owner paid for all.")
    remark = "'several' means that the NPV is zero at several positive rates. Rates from -90% to 1,000% are searched."
    yield Figure("project_irr", "Project IRR", earned(scan.rates["Project"]), s.PERCENT, "nominal", remark)
    npv = f.sum_product(statement.equity.all, statement.equity_discounting.all)
    yield Figure(
        "equity_npv", "Equity NPV", geared(npv), s.MONEY, money, "Of what the owner pays and gets beside the loan."
    )
    is_paid_in = f.total(statement.equity.span(0, amounts.years.index(0) + 1)) < -NEGLIGIBLE
    irr = geared(f.when(is_paid_in, scan.rates["Equity"], "none"))
    yield Figure("equity_irr", "Equity IRR", irr, s.PERCENT, "nominal", "There is none if the owner pays nothing in.")
    least = geared(f.when(f.count(dscr) > 0, f.least(dscr), "no loan"))
    remark = "EBITDA over the loan's payment. It leaves out tax, replaced parts and later investments."
    yield Figure("min_dscr", "Least DSCR", least, s.RATIO, "ratio", remark)
    yield Figure("loan", "Loan", statement.loan, s.MONEY, money, "The sheet model_years has each year.")


def _break_even_key(result: StudyResult) -> str:
    keys = ("break_even_price_per_kg", "break_even_price_per_unit")
    return next(iter(present(result.economics.financing, *keys)), "")


def _break_even_figure(result: StudyResult, amounts: PlanAmounts, break_even: BreakEven | None) -> Figure:
    key, unit = _break_even_key(result) or "break_even_price_per_kg", f"{result.currency}/{amounts.unit}"
    label = "Break-even price, in money of year 0"
    if break_even is None:
        remark = "The plan delivers no one product, or serves another demand that has no price."
        return Figure(key, label, "none", s.PRICE, "", remark)
    product = result.economics.financing.break_even_product or "hydrogen"
    return Figure(
        key, label, break_even.price, s.PRICE, unit, f"The one price of {product} at which the project's NPV is zero."
    )


def _put_figure(
    front: s.Sheet, row: int, figure: Figure, result: StudyResult, is_valid: Formula, is_own: Formula
) -> None:
    """Puts a result in its row, beside h2plan's own figure and the check that they agree."""
    financing = result.economics.financing
    front.put(row, s.LABEL, figure.label, {})
    live = front.put(
        row, VALUE, f.when(is_valid, figure.value, "invalid input"), figure.style | {"bold": True}, figure.key
    )
    front.put(row, UNIT, figure.unit or None, s.NOTE)
    front.put(row, REMARK, figure.remark, s.NOTE)
    if figure.key == "loan" or financing.HasField(figure.key):  # type: ignore[arg-type]
        own = front.put(row, OWN, getattr(financing, figure.key), figure.style | s.MUTED)
        agrees = f.if_error(f.when(f.absolute(live - own) <= TOLERANCE * (1 + f.absolute(own)), OK, DIFFERS), DIFFERS)
    else:
        front.put(row, OWN, "none", s.RIGHT | s.MUTED)
        agrees = f.when(f.is_number(live), DIFFERS, OK)
    front.put(row, CHECK, f.when(is_own, agrees, "-"), s.NOTE)


def _write(book: Any, front: s.Sheet, statement: Statement, others: list[s.Sheet]) -> None:
    """Writes the sheets, with faults and a DSCR below 1 in red."""
    red = book.add_format({"font_color": s.RED, "bold": True})
    sheet = front.write(book)
    sheet.fit_to_pages(1, 0)
    first = s.address(0, CHECK, is_fixed=False)
    is_fault = ",".join(f'{first}<>"{word}"' for word in (OK, CHANGED, "Check", "-"))
    sheet.conditional_format(
        0, CHECK, front.last_row, CHECK, {"type": "formula", "criteria": f"=AND({is_fault})", "format": red}
    )
    invalid = {"type": "cell", "criteria": "==", "value": f'"{INVALID}"', "format": red}
    sheet.conditional_format(s.ALERT_ROW, s.LABEL, s.ALERT_ROW, s.LABEL, invalid)
    row, last_column = statement.dscr.row, len(statement.sheet.widths) - 1
    uncovered = {"type": "cell", "criteria": "<", "value": 1, "format": red}
    statement.sheet.write(book).conditional_format(row, s.FIRST_YEAR, row, last_column, uncovered)
    for other in others:
        other.write(book)
