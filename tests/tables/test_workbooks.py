"""Workbooks, as pandas and openpyxl write and read them."""

import datetime
import math
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from optuna_robustmo.declaration.catalogues import read_catalogue
from optuna_robustmo.declaration.descriptors import as_descriptors
from optuna_robustmo.declaration.measured import joint_variables
from optuna_robustmo.declaration.parsing import as_law
from optuna_robustmo.tables.reading import read_table
from optuna_robustmo.tables.writing import ABSENT, write_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
STEELS = [["steel", "rho [g/cm3]", "yield"], [304, 7.905, 215], ["S235", 7.851, 235]]


@pytest.fixture
def book(tmp_path):
    def book(**sheets):
        workbook = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = workbook.create_sheet(title)
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return book


def edit(path, old, new):
    """Change the XML of the worksheets, as a spreadsheet would have written it."""
    with zipfile.ZipFile(path) as packed:
        parts = {name: packed.read(name) for name in packed.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as packed:
        for name, part in parts.items():
            packed.writestr(name, part.replace(old, new))


def test_a_catalogue_may_stand_anywhere_below_a_title_and_beside_notes(book):
    rows = [["Steels in stock"], [], *([None, *row] for row in STEELS)]
    path = book(Notes=[["Ask the workshop first."]], Stock=rows)
    assert read_catalogue(path, "steel") == {
        "304": {"rho": 7.905, "yield": 215},
        "S235": {"rho": 7.851, "yield": 235},
    }
    assert as_descriptors({"steel": path})["steel"].rows == ((7.905, 215), (7.851, 235))


def test_measurements_from_pandas_are_those_of_its_frame(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 2)).round(9), columns=["a", "b"])
    frame.assign(day=pd.date_range("2024-05-01", periods=20)).to_excel(tmp_path / "site.xlsx")
    assert joint_variables(tmp_path / "site.xlsx") == frame.to_dict("list")
    assert as_law(str(tmp_path / "site.xlsx"), "The law", "b") == as_law(frame.b, "The law")


def test_one_of_several_worksheets_must_be_named(book):
    path = book(May=[["wind"], [1], [2], [3]], June=[["wind"], [4], [5], [6]])
    with pytest.raises(ValueError, match=r"\['May', 'June'\].*book.xlsx#May"):
        as_law(path, "The law", "wind")
    assert as_law(f"{path}#May", "The law", "wind").values == (1, 2, 3)
    assert as_law(f"{path}#June", "The law", "wind").values == (4, 5, 6)
    with pytest.raises(ValueError, match="Did you mean 'June'"):
        as_law(f"{path}#Juni", "The law", "wind")


def test_a_formula_counts_with_its_result_and_never_as_an_empty_cell(book):
    path = book(Runs=[["x", "y"], [1, 2], [3, "=A3*2"]])
    with pytest.raises(ValueError, match=r"Row 3 .* never computed"):
        read_table(path, "runs")
    edit(path, b"<v></v>" if openpyxl.LXML else b"<v />", b"<v>0</v>")
    with pytest.raises(ValueError, match=r"Row 3 .* never computed"):
        read_table(path, "runs")
    edit(path, b'fullCalcOnLoad="1"', b"")
    assert read_table(path, "runs") == {"x": [1, 3], "y": [2, 0]}
    edit(path, b"<v>0</v>", b"<v>6</v>")
    assert read_table(path, "runs") == {"x": [1, 3], "y": [2, 6]}


def test_rows_past_the_size_that_a_worksheet_states_are_read(book):
    path = book(Stock=STEELS)
    edit(path, b'ref="A1:C3"', b'ref="A1:B2"')
    assert read_table(path, "the table")["yield"] == [215, 235]


def test_a_number_that_became_a_date_or_a_percentage_is_refused(book):
    path = book(Wind=[["wind"], [3.5], [datetime.date(2024, 5, 1)], [4], [0.45]])
    with pytest.raises(ValueError, match=r"Row 3 .* '2024-05-01'"):
        as_law(path, "The law", "wind")
    workbook = openpyxl.load_workbook(path)
    workbook["Wind"]["A3"], workbook["Wind"]["A3"].number_format = 0.25, "0%"
    workbook.save(path)
    with pytest.raises(ValueError, match=r"Row 3 .* '25%'"):
        as_law(path, "The law", "wind")


TEXTS = ["=1+1", "+A1", "@SUM(A1)", "#N/A", "007", "1e3", "1/2", "TRUE", "<b>&ä", "bell\a"]


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    numbers = [0.1, -2, np.float64(1e-300), np.int64(7), True, math.inf, math.nan, ABSENT, 1, 2]
    write_table({"=name": TEXTS, "x": numbers}, tmp_path / "plan.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "plan.xlsx").active
    assert {(cell.data_type, cell.quotePrefix) for cell in sheet["A"]} == {("s", True)}
    assert [c.value for c in sheet["B"]] == ["x", 0.1, -2, 1e-300, 7, True, "inf", None, None, 1, 2]
    assert read_table(tmp_path / "plan.xlsx", "the sheet", ["=name", "x"])["=name"] == TEXTS


@pytest.mark.parametrize(
    ("name", "cell", "message"),
    [("plan.xlsx", "1 " * 20_000, "32767 characters"), ("plan.xls", 1, "plan.xlsx or plan.csv")],
    ids=["long cell", "old format"],
)
def test_what_cannot_be_written_leaves_the_old_file(name, cell, message, tmp_path):
    (tmp_path / name).write_text("old")
    with pytest.raises(ValueError, match=message):
        write_table({"gain": [cell]}, tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_without_openpyxl_the_extra_is_named(book, monkeypatch):
    path = book(Stock=STEELS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    for use in (lambda: read_table(path, "the table"), lambda: write_table({"x": [1]}, path)):
        with pytest.raises(ImportError, match=r"optuna-robustmo\[excel\]"):
            use()
