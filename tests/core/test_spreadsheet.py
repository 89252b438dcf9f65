import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_monitor.core.spreadsheet import safe_cell, write_csv


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "＝1"])
def test_text_that_would_be_a_formula_is_marked_as_text(text):
    assert safe_cell(text) == f"'{text}"


@pytest.mark.parametrize("value", [-30.5, 0, None, "Crème brûlée", "low-fat + toast", "2025-03-14T12:00:00Z"])
def test_numbers_and_plain_text_stay_as_they_are(value):
    assert safe_cell(value) == value


@given(text=st.text('=+-@;,\t\r\n" a', max_size=8), separator=st.sampled_from(",;\t"))
def test_no_cell_is_a_formula_whichever_separator_the_spreadsheet_expects(tmp_path_factory, text, separator):
    path = tmp_path_factory.getbasetemp() / "formula.csv"
    write_csv(path, [{"id": 1, "name": text, "list": [text]}])
    with path.open(encoding="utf-8-sig", newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)


def test_no_rows_make_no_file(tmp_path):
    assert (write_csv(tmp_path / "none.csv", []), list(tmp_path.iterdir())) == (0, [])
