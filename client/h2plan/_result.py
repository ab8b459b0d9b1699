"""Presents a study's result to Python, as figures, frames and files."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from h2plan_api.field_rules import fields_of
from h2plan_api.time.series import Floats
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.economics_pb2 import CashFlow
from h2plan_api.v1.financing_pb2 import FinancedYear
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting.folder import write_folder
from h2plan_files.reporting.rfnbo_periods import HEADINGS, period_rows
from h2plan_files.reporting.summary import summary_of
from h2plan_files.reporting.tables import (
    dispatch_by_year,
    dispatch_columns,
    flow_columns,
    grid_columns,
    ledger_columns,
    price_columns,
)
from h2plan_files.reporting.workbook import write_workbook

if TYPE_CHECKING:
    import pandas as pd


class Result:
    """Holds what a study found.

    `run` makes one. Money is in the case's currency, and series are indexed by UTC time. A frame is empty where the
    study computed nothing for it.
    """

    def __init__(self, message: StudyResult) -> None:
        self._message = message

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Returns the content of summary.json."""
        return summary_of(self._message)

    @property
    def status(self) -> str:
        """Returns how the study ended.

        It is "optimal", "time_limit", "stopped_early", "infeasible", "unbounded" or "grid_invalid".
        """
        return str(self.summary["status"])

    @property
    def annual_cost(self) -> float | None:
        """Returns the plan's net cost per year, with investments annualised, or None if there is no plan.

        It is real, and before tax and subsidies.
        """
        return self.summary.get("annual_cost")

    @property
    def lcoh_per_kg(self) -> float | None:
        """Returns the levelised cost of the plan's own hydrogen (LCOH), per kg.

        It is None where there is none, and `summary["hydrogen"]` then says why.
        """
        lcoh: float | None = self.summary.get("hydrogen", {}).get("lcoh_per_kg")
        return lcoh

    @property
    def rfnbo(self) -> "pd.DataFrame":
        """Returns the content of rfnbo.csv: what qualifies in each period of temporal correlation, by its start."""
        import pandas as pd

        frame = pd.DataFrame(list(period_rows(self._message)), columns=list(HEADINGS))
        return frame.set_index(pd.to_datetime(frame.pop("time"), utc=True))

    @property
    def capacities(self) -> "pd.DataFrame":
        """Returns the capacities, with a row for each asset and a column for each quantity, such as `power_mw`.

        With stages each is its largest, and `summary["stages"]` has those of each stage.
        """
        import pandas as pd

        return pd.DataFrame.from_dict(self.summary.get("capacities", {}), orient="index").rename_axis("asset")

    @property
    def costs(self) -> "pd.DataFrame":
        """Returns each yearly cost and revenue by asset and cause, with its part of the pooled cost of a kg."""
        import pandas as pd

        items = self.summary.get("economics", {}).get("items", [])
        return pd.DataFrame(items, columns=["asset", "cause", "annual_cost", "lcoh_per_kg"])

    @property
    def cash_flows(self) -> "pd.DataFrame":
        """Returns the content of cash_flows.csv, by year of the project: real money, before tax and subsidies."""
        import pandas as pd

        rows = self.summary.get("economics", {}).get("cash_flows", [])
        return pd.DataFrame(rows, columns=[field.name for field in fields_of(CashFlow())]).set_index("year")

    @property
    def finance(self) -> "pd.DataFrame":
        """Returns the content of finance.csv, by year of the project: nominal money, with tax, debt and subsidies."""
        import pandas as pd

        rows = self.summary.get("finance", {}).get("years", [])
        return pd.DataFrame(rows, columns=[field.name for field in fields_of(FinancedYear())]).set_index("year")

    @property
    def dispatch(self) -> "pd.DataFrame":
        """Returns the content of dispatch.csv: what each asset does in each step, in the first solved year."""
        return self._frame(dispatch_columns(self._message))

    @property
    def dispatch_by_year(self) -> "pd.DataFrame":
        """Returns the content of dispatch_by_year.csv, by `project_year` and `time`, if several years were solved."""
        import pandas as pd

        frames = {year: self._frame(columns) for year, columns in dispatch_by_year(self._message).items()}
        return pd.concat(frames, names=["project_year"]) if frames else pd.DataFrame()

    @property
    def grid(self) -> "pd.DataFrame":
        """Returns the content of grid.csv: the AC power flow's voltages, loadings and losses."""
        return self._frame(grid_columns(self._message))

    @property
    def prices(self) -> "pd.DataFrame":
        """Returns the content of prices.csv: the shadow price at each bus, per MWh, and at each node, per kg."""
        return self._frame(price_columns(self._message))

    @property
    def flows(self) -> "pd.DataFrame":
        """Returns the content of flows.csv: each branch's DC power flow, in MW."""
        return self._frame(flow_columns(self._message))

    @property
    def ledger(self) -> "pd.DataFrame":
        """Returns the content of ledger.csv: each MWh, kg and unit of money of a run of operation."""
        return self._frame(ledger_columns(self._message))

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Writes summary.json, report.html and the CSV files, in place of any from an earlier run.

        Args:
            folder: Where to write. It is created if it is missing.

        Raises:
            OSError: The files cannot be written.
        """
        write_folder(self._message, Path(folder))

    def write_xlsx(self, file: str | os.PathLike[str]) -> None:
        """Writes the summary, every table and any financial model as the sheets of one workbook.

        Args:
            file: The .xlsx file to write or replace. Its folder is created if it is missing.

        Raises:
            InputError: The path is not that of an .xlsx file in a writable folder, or a table is too large for a sheet.
            OSError: Writing the file failed.
        """
        write_workbook(self._message, Path(file))

    def __repr__(self) -> str:
        return f"<h2plan.Result {self._message.name!r}: {self.status}, annual_cost={self.annual_cost}>"

    def _frame(self, columns: dict[str, Floats]) -> "pd.DataFrame":
        from h2plan._frames import time_frame

        return time_frame(columns, Timeline.of(self._message.time))
