import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiohops.formats.protocol import MAX_OUTPUT, input_text, read_output, request_for
from aiohops.formats.text import FormatError
from aiohops.problem.values import Counts, Values
from tests.parameter_files import SAVED

ONE, MIXED = Counts(1, 0, 0), Counts(1, 1, 2)
VECTORS = st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=3)


def test_the_request_follows_the_counts():
    assert [request_for(counts) for counts in (ONE, MIXED)] == ["F", "FC"]


def test_the_input_file():
    assert input_text(np.array([-1.5, 250]), "FC", 3) == "FC\n2\n-1.500e+00\n2.500e+02\n"


@pytest.mark.parametrize("counts", [MIXED, None])
@pytest.mark.parametrize("way", SAVED)
def test_output_as_it_is_saved(way, counts):
    data = SAVED[way]("1\n 5.5D+00\n1\n -.25\n2\n 1.25e+002\n -2\n")
    assert read_output(data, "FC", counts) == Values(5.5, eq=-0.25, ineq=[125, -2])


@pytest.mark.parametrize(
    ("text", "asked", "counts", "values"),
    [
        ("1 5", "F", ONE, Values(5)),
        ("1.000000e+00\n5", "F", ONE, Values(5)),
        ("1\n5\n0\n0\n", "F", ONE, Values(5)),
        ("1\n5\ndone in 3 s\n", "F", ONE, Values(5)),
        ("2\n5\n6\n", "F", None, Values([5, 6])),
        ("1\n5\n0\n1\n7\n", "F", None, Values(5, ineq=7)),
        ("1\n5\n", "FC", None, Values(5)),
        ("1\n4\n2\n5\n6\n", "C", MIXED, Values(eq=4, ineq=[5, 6])),
        ("0\n0\n1\n7\n", "FC", Counts(0, 0, 1), Values(ineq=7)),
    ],
)
def test_values(text, asked, counts, values):
    assert read_output(text.encode(), asked, counts) == values


@pytest.mark.parametrize(
    "text", ["1\nDNE\n", "1\nDNE\n0\n0\n", "1\n5\n1\nnan\n2\n1\n1\n", "1\n1.#INF\n1\n0\n2\n1\n1"]
)
def test_a_missing_value_is_a_fact_and_not_rubbish(text):
    assert read_output(text.encode(), "FC", MIXED).flaw


@pytest.mark.parametrize("message", ["mesh #3 is tangled", "404 not found", "DNE", "Größe zu groß"])
def test_the_programs_own_message(message):
    assert read_output(f"\n {message}\n1\n5\n".encode("cp1252"), "F", ONE) == message


@pytest.mark.parametrize(
    ("data", "counts", "complaint"),
    [
        (b" \n", ONE, "empty"),
        (b"3.14\n", ONE, "line 1: expected the number of objective values"),
        (b"3,14\n", ONE, "line 1: .*decimal comma"),
        (b"1\n\n3,14\n", ONE, "line 3: .*decimal comma"),
        (b"1\n", ONE, "ends after 0 of 1"),
        (b"2\n1\n2\n", ONE, "wrong number of objective values: expected 1, found 2"),
        (b"1\n1 234.5\n", ONE, "line 2"),
        (b"1\n5 kg\n", ONE, "line 2"),
        (b"1\n5\n0\n1\n7\n", ONE, "wrong number of inequality values"),
        (b"1\n5\n0\n0\n9\n", ONE, "line 5: there are more values"),
        (b"1\n5\n", MIXED, "ends before the number of equality values"),
        (b"1000000000000\n5\n", None, "ends after 1"),
        (b"0\n", None, "no values"),
        (b"\x7fELF\x02\x01\x01\x00", ONE, "not text"),
        pytest.param(b"1\n5" + b" " * MAX_OUTPUT, ONE, "limit", id="huge"),
    ],
)
def test_rubbish(data, counts, complaint):
    with pytest.raises(FormatError, match=complaint):
        read_output(data, request_for(counts or ONE), counts)


@given(VECTORS.filter(bool), VECTORS, VECTORS, st.booleans())
def test_what_is_written_reads_back(f, eq, ineq, declared):
    text = "".join(f"{word!r}\n" for vector in (f, eq, ineq) for word in (len(vector), *vector))
    values = Values(f, ineq, eq)
    assert read_output(text.encode(), "FC", values.counts if declared else None) == values


@given(
    st.sampled_from(["1", " 1\r", "11"]),
    st.from_regex(r" ?[-+]?[0-9]{0,3}\.?[0-9]{0,3}([eE]?[-+]?[0-9]{1,3})?[ \n]?0?", fullmatch=True),
)
def test_the_short_cut_for_one_value_changes_nothing(head, rest):
    def read(ending):
        try:
            return read_output(f"{head}\n{rest}{ending}".encode(), "F", ONE)
        except FormatError as error:
            return error.complaint

    assert read("") == read("\t")  # a tab takes the long way
