"""Edits the workbook's financial model as an analyst would, and has LibreOffice calculate it."""

import io
import shutil
import subprocess
from functools import cache

import openpyxl
import pytest
from openpyxl.utils.cell import coordinate_to_tuple

from h2plan_files.reporting.financial_model.inputs import CHECK, VALUE
from h2plan_files.reporting.financial_model.sheets import FIRST_YEAR, YEAR_ROW

needs_libreoffice = pytest.mark.skipif(not shutil.which("soffice"), reason="no LibreOffice (soffice) on PATH")


class Model:
    """The values that a workbook has stored. A sheet is read when it is first needed."""

    def __init__(self, path):
        self.book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), data_only=True, read_only=True)
        self.rows = cache(lambda title: list(self.book[title].values))

    def __getitem__(self, name):
        return self._beside(name, 0)

    def check(self, name):
        return self._beside(name, CHECK - VALUE)

    def _beside(self, name, columns):
        ((title, address),) = self.book.defined_names[name].destinations
        row, column = coordinate_to_tuple(address.replace("$", ""))
        return self.rows(title)[row - 1][column - 1 + columns]

    def row(self, label):
        """By year, from the statement."""
        rows = self.rows("model_years")
        found = next(row for row in rows if row[0] == label and row[FIRST_YEAR] is not None)
        return dict(zip(rows[YEAR_ROW][FIRST_YEAR:], found[FIRST_YEAR:], strict=True))

    def cells(self):
        return {
            (title, row, column): value
            for title in self.book.sheetnames
            if title.startswith("model")
            for row, values in enumerate(self.rows(title), 1)
            for column, value in enumerate(values, 1)
            if value is not None
        }


def named_cell(book, name):
    ((sheet, address),) = book.defined_names[name].destinations
    return book[sheet][address]


def recalculated(edits, folder):
    """Takes a file and new inputs under each key, and gives the model under each.

    openpyxl drops the value of every formula when it saves, so no number can come from the file.
    """
    paths = {key: folder / f"{number}.xlsx" for number, key in enumerate(edits)}
    for key, (source, inputs) in edits.items():
        book = openpyxl.load_workbook(source)
        for name, value in inputs.items():
            named_cell(book, name).value = value
        book.save(paths[key])
    assert Model(next(iter(paths.values())))["project_npv"] is None
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "out", *paths.values()]
    subprocess.run(command, check=True, capture_output=True, timeout=280)
    return {key: Model(folder / "out" / path.name) for key, path in paths.items()}
