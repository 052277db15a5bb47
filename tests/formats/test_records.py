import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiohops.formats.records import cache_line, read_cache, solution_line
from aiohops.formats.text import MAX_LINE, FormatError
from aiohops.problem.values import NO_VALUES, Counts, Values
from tests.parameter_files import SAVED

POINTS = np.array([[1.0, -2.5], [3.0, 4.0], [-5.0, 6.0]])
VALUES = [Values(7, ineq=-0.125), Values(-8, ineq=9), Values(10, ineq=11.5)]
LINES = [cache_line(x, values, 3) + "\n" for x, values in zip(POINTS, VALUES, strict=True)]
FINITE = st.floats(allow_nan=False, allow_infinity=False)


@pytest.fixture
def read(tmp_path):
    def read(data, *dimensions):
        (tmp_path / "cache").write_bytes(data.encode() if isinstance(data, str) else data)
        return read_cache(tmp_path / "cache", *dimensions)

    return read


def test_the_layouts():
    assert LINES[0] == (
        "x=[  1.000e+00 -2.500e+00  ] f=[  7.000e+00  ] c_e=[ (empty) ] c_i=[ -1.250e-01  ]\n"
    )
    assert solution_line(POINTS[0], VALUES[0], 1) == "f=[  7.0e+00  ] x=[  1.0e+00 -2.5e+00  ]"


@pytest.mark.parametrize("way", [*SAVED, "fortran", "tabs"])
def test_a_cache_as_it_is_saved(read, way):
    ways = {
        "fortran": lambda t: t.replace("e+", "D+").upper(),
        "tabs": lambda t: t.replace(" ", "\t"),
    }
    records = read((SAVED | ways)[way]("".join(LINES)), 2, Counts(1, 0, 1))
    assert (records.points.tolist(), *records[1:]) == (POINTS.tolist(), VALUES, [])


@pytest.mark.parametrize("joint", ["", "\n", "\0\0\0"])
def test_a_record_torn_anywhere_costs_only_itself(read, joint):
    for cut in range(len(LINES[1]) - 1):
        torn = LINES[1][:cut] + joint
        assert read(LINES[0] + torn + LINES[2]).values == [VALUES[0], VALUES[2]]
        assert read(LINES[0] + torn).values == [VALUES[0]]
        assert read(torn, 2).points.shape == (0, 2)


def test_two_records_on_a_line_are_both_read(read):
    assert read(LINES[0].strip() + LINES[1]).values == VALUES[:2]


def test_lines_that_hold_no_record_are_listed(read):
    records = read(f"Run of Monday\n# {LINES[0]}{LINES[1].strip()}{LINES[2]}x=[ 1")
    assert (records.values, records.skipped) == (VALUES[1:], [1, 4])


def test_failures_and_constraints_alone(read):
    written = [NO_VALUES, Values(math.nan), Values(ineq=2), VALUES[0]]
    text = "\n".join(cache_line(POINTS[0], values, 3) for values in written)
    assert "f=[  DNE  ]" in text
    for counts in Counts(1, 0, 1), None:
        values = read(text, 2, counts).values
        assert [bool(each.flaw) for each in values] == [True, True, False, False]
        assert values[2:] == written[2:]


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        (cache_line(np.ones(3), VALUES[0], 3), "another problem.* 3 variables, not 2"),
        (cache_line(POINTS[0], Values(1), 3), "another problem.* 0 inequality"),
        (cache_line(POINTS[0], Values(ineq=[1, 2]), 3), "another problem.* 2 inequality"),
        (cache_line(np.array([1, math.inf]), VALUES[0], 3), "not finite"),
        (LINES[0].replace("1.000", "1,000"), "decimal comma"),
        (LINES[0].replace("7.000", "7,000"), "decimal comma"),
    ],
)
def test_a_wrong_record_is_refused_with_file_and_line(read, line, complaint):
    with pytest.raises(FormatError, match=f"cache:4001: .*{complaint}"):
        read(LINES[0] * 4000 + line)  # beyond the first block


@pytest.mark.parametrize(
    "data", ["Dear diary\n", solution_line(POINTS[0], VALUES[0], 3), b"\x89PNG\r\n\x1a\n", "x=1\n"]
)
def test_a_file_that_is_no_cache_is_refused(read, data):
    with pytest.raises(FormatError, match="cache:1: this is not a cache file"):
        read(data)


def test_a_line_without_end_is_refused(read):
    with pytest.raises(FormatError, match="limit"):
        read(bytes(2 * MAX_LINE))


@given(st.lists(st.tuples(*[FINITE] * 5), min_size=1, max_size=4))
def test_what_is_written_reads_back(tmp_path, rows):
    points, values = np.array(rows)[:, :2], [Values(*row[2:]) for row in rows]
    lines = (cache_line(*each, 16) for each in zip(points, values, strict=True))
    (tmp_path / "cache").write_text("\n".join(lines))
    records = read_cache(tmp_path / "cache")
    assert (records.points.tobytes(), records.values) == (points.tobytes(), values)
