"""Finds an IRR that can be trusted, by scanning the NPV over rates for its zeros.

A spreadsheet's IRR returns whichever zero lies near its guess. The scan gives it the guess, and applies h2plan's rule:
the one positive zero, or else the highest, and none if there are several positive ones.
"""

from h2plan_files.reporting.financial_model import formulas as f
from h2plan_files.reporting.financial_model.formulas import Formula
from h2plan_files.reporting.financial_model.sheets import HEADER, PERCENT, RIGHT, TITLE, YEAR_ROW, Row, Sheet

# Beyond these, the powers of a long project overflow.
PERCENTAGES = [*range(-90, -20, 2), *range(-20, 50), *range(50, 200, 5), *range(200, 1001, 25)]
SCIENTIFIC = RIGHT | {"num_format": "0.00E+00"}
WIDTH = 20
RATE = 0


class IrrScan(Sheet):
    """A sheet with a row for each rate, and two columns for each cash flow."""

    def __init__(self, flows: dict[str, Row]) -> None:
        super().__init__("model_irr", [WIDTH] * (1 + 2 * len(flows)), (YEAR_ROW + 1, 0))
        self.add_row("Workings of the IRRs: where the NPV changes its sign", TITLE)
        headings = [heading for name in flows for heading in (f"{name} NPV, scaled", "Zero near")]
        self.add_section("Rate", *headings, style=HEADER | RIGHT)
        rows = [self.add_row(percentage / 100, PERCENT) for percentage in PERCENTAGES]
        self._rows = range(rows[0], rows[-1] + 1)
        self.rates = {name: self._scan(row, 1 + 2 * number) for number, (name, row) in enumerate(flows.items())}

    def _scan(self, flows: Row, column: int) -> Formula:
        """Adds the columns of one cash flow, and returns its IRR or a text that says why it has none."""
        rates = [self.cell(row, RATE) for row in self._rows]
        values = [
            self.put(row, column, f.present_value(rate, flows.all), SCIENTIFIC)
            for row, rate in zip(self._rows, rates, strict=True)
        ]
        for index, row in enumerate(self._rows[:-1]):
            keeps_sign = (values[index] > 0).equals(values[index + 1] > 0)
            self.put(row, column + 1, f.when(keeps_sign, "-", (rates[index] + rates[index + 1]) / 2), PERCENT)
        zero = PERCENTAGES.index(0)
        zeros, positive = self.column(self._rows[:-1], column + 1), self.column(self._rows[zero:-1], column + 1)
        # What gains at every positive rate has no return that a negative one could stand for.
        only_gains = f.all_of(f.count(positive).equals(0), values[zero] > 0)
        return f.first_of(
            (f.count(positive) > 1, "several"),
            (f.any_of(f.count(zeros).equals(0), only_gains), "none"),
            otherwise=f.if_error(f.internal_rate(flows.all, f.greatest(zeros)), "not found"),
        )
