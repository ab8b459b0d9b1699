"""What the result shows of a block: series, yearly totals, ledger entries and warnings."""

from collections.abc import Callable

from h2plan_api.time.series import Floats
from h2plan_api.v1.plan_pb2 import AssetPlan, Book
from h2plan_optimisation.model.terms import Flow, Term, Variable

# Gives a value for each step, from the solved values of all columns and of all sizes.
Reader = Callable[[Floats, Floats], Floats]
# Gives a warning about those, or an empty string.
Check = Callable[[Floats, Floats], str]


class Reports:
    """Collects what is to be read from a solution for a block. Its net injections are reported without being asked for.

    Attributes:
        series: Columns of the dispatch, by name. Those that are rates also get a yearly sum.
        totals: Rates of which only the yearly sum is reported, by the name of that sum.
        entries: In each book of operation's ledger, the rates that its net flow is made of.
        warnings: What is worth saying whatever the solution is.
        checks: Post-solve checks, each of which may give a warning.
        settlements: Changes to the solved values, made in place, that pick one of several equally good answers.
        describe: Adds to the asset's part of the plan what only its kind knows.
    """

    def __init__(self) -> None:
        self.series: dict[str, Reader] = {}
        self.totals: dict[str, Reader] = {}
        self.entries: dict[Book.ValueType, dict[str, Reader]] = {}
        self.warnings: list[str] = []
        self.checks: list[Check] = []
        self.settlements: list[Callable[[Floats], None]] = []
        self.describe: Callable[[AssetPlan], None] = lambda _: None

    def add_series(self, name: str, variable: Variable, factor: Floats | float = 1.0) -> None:
        """Reports a variable, times a factor, as a column of the dispatch."""
        self.series[name] = lambda values, _: Flow(Term(variable, factor)).evaluate(values)

    def add_flow(self, name: str, flow: Flow) -> None:
        """Reports a flow as a column of the dispatch."""
        self.series[name] = lambda values, _: flow.evaluate(values)

    def add_entry(self, book: Book.ValueType, item: str, rate: Flow | Reader) -> None:
        """Reports a rate as an item of one book of the ledger."""
        reader: Reader = (lambda values, _: rate.evaluate(values)) if isinstance(rate, Flow) else rate
        self.entries.setdefault(book, {})[item] = reader
