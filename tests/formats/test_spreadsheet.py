import csv
import io
import math

import pytest

from aiohops.formats.spreadsheet import csv_text


def cells(value):
    return [row[0] for row in csv.reader(io.StringIO(csv_text([value, "b"], [[value, 1]])))]


@pytest.mark.parametrize(
    "text", ["=1+1", " =A1", "+x", "-x", "@x", "\tx", "007", "1E5", "1-2", "1/2", "Mar1", "TRUE"]
)
def test_text_that_a_spreadsheet_would_convert_is_marked_as_text(text):
    assert cells(text) == [f"'{text}"] * 2


@pytest.mark.parametrize("text", ["2N2222", "6061", 'a, "b"\nc', "x-1", "é", ""])
def test_other_text_is_left_alone(text):
    assert cells(text) == [text] * 2


def test_a_semicolon_begins_no_formula():
    assert cells("a;=1+1")[1] == "a;'=1+1"


def test_numbers_stay_numbers():
    values = [-1.5e-7, -3, math.nan, None, True, {"a": 1}]
    assert [cells(value)[1] for value in values] == ["-1.5e-07", "-3", "", "", "true", '{"a": 1}']
