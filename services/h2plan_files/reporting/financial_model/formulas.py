"""Builds spreadsheet formulas together with their values, so that a viewer that does not calculate shows numbers.

Only functions that Excel and LibreOffice share are here. NaN stands for a spreadsheet's error value.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from h2plan_api.time.series import Floats

# How tightly each kind of formula binds.
COMPARISON, SUM, PRODUCT, POWER, ATOM = range(5)
IRR_STEPS = 20


@dataclass(frozen=True)
class Formula:
    """A formula's text, without the leading `=`, and its value: a number, a text, or a list for a range of cells."""

    text: str
    value: Any
    binding: int = ATOM

    def __add__(self, other: "Operand") -> "Formula":
        return _infix(self, "+", other, SUM, np.add)

    def __radd__(self, other: float) -> "Formula":
        return formula(other) + self

    def __sub__(self, other: "Operand") -> "Formula":
        return _infix(self, "-", other, SUM, np.subtract)

    def __rsub__(self, other: float) -> "Formula":
        return formula(other) - self

    def __mul__(self, other: "Operand") -> "Formula":
        return _infix(self, "*", other, PRODUCT, np.multiply)

    def __rmul__(self, other: float) -> "Formula":
        return formula(other) * self

    def __truediv__(self, other: "Operand") -> "Formula":
        return _infix(self, "/", other, PRODUCT, np.divide)

    def __rtruediv__(self, other: float) -> "Formula":
        return formula(other) / self

    def __pow__(self, other: "Operand") -> "Formula":
        return _infix(self, "^", other, POWER, np.power)

    def __neg__(self) -> "Formula":
        # A spreadsheet reads -a^b as (-a)^b.
        return Formula(f"-{_bracketed(self, ATOM)}", -_number(self), PRODUCT)

    def __lt__(self, other: "Operand") -> "Formula":
        return _infix(self, "<", other, COMPARISON, np.less)

    def __le__(self, other: "Operand") -> "Formula":
        return _infix(self, "<=", other, COMPARISON, np.less_equal)

    def __gt__(self, other: "Operand") -> "Formula":
        return _infix(self, ">", other, COMPARISON, np.greater)

    def __ge__(self, other: "Operand") -> "Formula":
        return _infix(self, ">=", other, COMPARISON, np.greater_equal)

    def __bool__(self) -> bool:
        raise TypeError("a formula is true or false only in the sheet; use `when`")

    def equals(self, other: "Operand") -> "Formula":
        """Returns the test of whether this is the same as another."""
        other = formula(other)
        return Formula(f"{_bracketed(self, SUM)}={_bracketed(other, SUM)}", self.value == other.value, COMPARISON)


Operand = Formula | float | str


def formula(operand: Operand) -> Formula:
    """Returns a number or a text as a formula, and a formula as it is."""
    if isinstance(operand, Formula):
        return operand
    if isinstance(operand, str):
        return Formula('"{}"'.format(operand.replace('"', '""')), operand)
    return Formula(f"{operand:.17G}" if float(f"{operand:G}") != operand else f"{operand:G}", float(operand))


def when(test: Formula, then: Operand, otherwise: Operand) -> Formula:
    """Returns IF."""
    chosen = formula(then if test.value else otherwise)
    return _call("IF", chosen.value, test, then, otherwise)


def first_of(*cases: tuple[Formula, Operand], otherwise: Operand) -> Formula:
    """Returns the outcome of the first test that holds, as nested IFs."""
    chain = formula(otherwise)
    for test, outcome in reversed(cases):
        chain = when(test, outcome, chain)
    return chain


def if_error(attempt: Formula, otherwise: Operand) -> Formula:
    """Returns IFERROR."""
    has_failed = isinstance(attempt.value, float) and not math.isfinite(attempt.value)
    return _call("IFERROR", formula(otherwise).value if has_failed else attempt.value, attempt, otherwise)


def not_available() -> Formula:
    """Returns NA(), which spreads to each cell that depends on it."""
    return _call("NA", math.nan)


def truth(value: bool) -> Formula:
    """Returns TRUE or FALSE."""
    return _call("TRUE" if value else "FALSE", value)


def all_of(*tests: Formula) -> Formula:
    """Returns AND."""
    return _call("AND", all(test.value for test in tests), *tests)


def any_of(*tests: Formula) -> Formula:
    """Returns OR."""
    return _call("OR", any(test.value for test in tests), *tests)


def negation(test: Formula) -> Formula:
    """Returns NOT."""
    return _call("NOT", not test.value, test)


def is_number(cell: Formula) -> Formula:
    """Returns ISNUMBER."""
    return _call("ISNUMBER", bool(_numbers(cell).size) and math.isfinite(cell.value), cell)


def is_blank(cell: Formula) -> Formula:
    """Returns ISBLANK."""
    return _call("ISBLANK", cell.value is None, cell)


def absolute(operand: Formula) -> Formula:
    """Returns ABS."""
    return _call("ABS", abs(_number(operand)), operand)


def whole_part(operand: Formula) -> Formula:
    """Returns INT."""
    return _call("INT", float(np.floor(_number(operand))), operand)


def total(*operands: Operand) -> Formula:
    """Returns SUM, which passes over text and empty cells."""
    return _call("SUM", float(_numbers(*operands).sum()), *operands)


def count(cells: Formula) -> Formula:
    """Returns COUNT: how many cells hold a number."""
    return _call("COUNT", float(_numbers(cells).size), cells)


def count_of(cells: Formula, text: str) -> Formula:
    """Returns COUNTIF: how many cells hold a text."""
    return _call("COUNTIF", float(cells.value.count(text)), cells, text)


def least(*operands: Operand) -> Formula:
    """Returns MIN."""
    return _call("MIN", float(min(_numbers(*operands), default=0)), *operands)


def greatest(*operands: Operand) -> Formula:
    """Returns MAX."""
    return _call("MAX", float(max(_numbers(*operands), default=0)), *operands)


def sum_product(left: Formula, right: Formula) -> Formula:
    """Returns SUMPRODUCT of two ranges of numbers."""
    return _call("SUMPRODUCT", float(_numbers(left) @ _numbers(right)), left, right)


def sum_by_age(amounts: Formula, years: Formula, year: Formula, shares: Formula) -> Formula:
    """Returns the sum of each year's amount times the share for its age in `year`. `years` also numbers the ages."""
    by_age = dict(zip(years.value, shares.value, strict=True))
    reached = [by_age.get(year.value - own, 0.0) for own in years.value]
    return sum_product(amounts, _call("SUMIF", reached, years, Formula(f"{year.text}-{years.text}", None), shares))


def sum_where(keys: Formula, key: Formula, cells: Formula) -> Formula:
    """Returns SUMIF: the sum of the cells whose key is the given one."""
    matches = [value or 0.0 for own, value in zip(keys.value, cells.value, strict=True) if own == key.value]
    return _call("SUMIF", float(sum(matches)), keys, key, cells)


def payment(rate: Formula, years: Formula, loan: Formula) -> Formula:
    """Returns PMT: the equal yearly payment that repays a loan, as a negative number."""
    with np.errstate(all="ignore"):
        interest, term = _number(rate), _number(years)
        annuity = np.divide(interest, -np.expm1(-term * np.log1p(interest))) if interest else np.divide(1, term)
        return _call("PMT", float(-_number(loan) * annuity), rate, years, loan)


def present_value(rate: Formula, flows: Formula) -> Formula:
    """Returns NPV, which discounts the first flow by one year."""
    amounts = _numbers(flows)
    return _call("NPV", float(amounts @ (1 + _number(rate)) ** -np.arange(1.0, amounts.size + 1)), rate, flows)


def internal_rate(flows: Formula, guess: Formula) -> Formula:
    """Returns IRR, which Newton's method finds from a guess."""
    amounts, rate = _numbers(flows), _number(guess)
    years = np.arange(float(amounts.size))
    with np.errstate(all="ignore"):
        for _ in range(IRR_STEPS):
            discounted = amounts * (1 + rate) ** -years
            rate += (1 + rate) * discounted.sum() / (discounted @ years)
    return _call("IRR", float(rate), flows, guess)


def _call(name: str, value: Any, *operands: Operand) -> Formula:
    return Formula(f"{name}({','.join(formula(operand).text for operand in operands)})", value)


def _infix(left: Formula, sign: str, right: Operand, binding: int, operation: Callable[..., Any]) -> Formula:
    right = formula(right)
    with np.errstate(all="ignore"):
        value = operation(_number(left), _number(right)).item()
    return Formula(f"{_bracketed(left, binding)}{sign}{_bracketed(right, binding + 1)}", value, binding)


def _bracketed(operand: Formula, least_binding: int) -> str:
    return operand.text if operand.binding >= least_binding else f"({operand.text})"


def _number(operand: Formula) -> float:
    """Returns a value as arithmetic takes it: an empty cell is zero, and a text is an error."""
    return math.nan if isinstance(operand.value, str) else float(operand.value or 0)


def _numbers(*operands: Operand) -> Floats:
    """Returns the numbers among cells and ranges, without texts and empty cells."""
    values = [formula(operand).value for operand in operands]
    cells = [cell for value in values for cell in (value if isinstance(value, list) else [value])]
    return np.array([cell for cell in cells if isinstance(cell, int | float)], dtype=float)
