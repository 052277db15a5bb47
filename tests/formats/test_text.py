import io
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiohops.formats.text import (
    FormatError,
    LineWriter,
    decode,
    quoted,
    read_number,
    read_numbers,
    write_number,
)


@pytest.mark.parametrize(
    ("word", "number"),
    [
        ("-.439", -0.439),
        ("+2.", 2),
        ("1.5e+003", 1500),
        ("1.5D+03", 1500),
        ("1.5d-1", 0.15),
        ("1.5Q0", 1.5),
        ("0.25-100", 0.25e-100),
        ("\u22121e\u22122", -0.01),
        ("-Infinity", -math.inf),
        ("1.#INF00e+000", math.inf),
    ],
)
def test_spellings_of_numbers(word, number):
    assert read_number(word) == number
    assert read_numbers(f" {word}\xa0{word}\t") == (number, number)


@pytest.mark.parametrize("word", ["DNE", "dne", "NaN", "-nan(ind)", "-1.#IND", "1.#QNAN0"])
def test_spellings_of_a_missing_value(word):
    assert math.isnan(read_number(word))


@pytest.mark.parametrize("word", ["1_000", "0x10", "1e", "1-2", "1.2.3", "\u0661", "****", "5%"])
def test_what_is_no_number_is_refused(word):
    with pytest.raises(FormatError, match="not a number"):
        read_numbers(word)


@pytest.mark.parametrize("word", ["1,5", "-,5", "1,5E+03", "1.000,5", "1,000.5"])
def test_a_comma_is_named(word):
    with pytest.raises(FormatError, match="decimal comma"):
        read_number(word)


@given(st.floats(allow_nan=False))
def test_sixteen_decimals_read_back_exactly(number):
    assert read_number(write_number(number, 16).strip()) == number


def test_rounding_never_makes_a_number_infinite():
    assert math.isfinite(float(write_number(1.7976931348623157e308, 3)))


def test_accents_survive_either_encoding():
    assert decode("Größe “é”".encode("cp1252")) == decode("Größe “é”".encode()) == "Größe “é”"


def test_each_line_has_its_own_encoding():
    assert decode("é\n".encode("utf-8-sig") + "ß”\xa0é\n".encode("cp1252")) == "é\nß”\xa0é\n"


def test_quoted_text_is_short_and_has_no_escape_codes():
    assert quoted("\x1b[2J" + "a" * 99, 6) == '"\\x1b[2Jaa..."'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_a_line_is_appended_on_its_own_in_the_encoding_of_the_file(encoding):
    whole = "first\nsecond\n".encode(encoding)
    for cut in range(5):
        stream = io.BytesIO(whole[: len(whole) - cut])
        LineWriter(stream).add("third")
        lines = decode(stream.getvalue()).splitlines()
        assert (lines[0], lines[1][:3], lines[-1]) == ("first", "sec", "third")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_line_writer_notices_what_another_has_done_to_the_file(encoding):
    stream = io.BytesIO()
    writer = LineWriter(stream)
    writer.add("gone")
    stream.seek(0)
    stream.truncate()
    stream.write("torn by another".encode(encoding))
    writer.add("first")
    writer.add("second")
    assert decode(stream.getvalue()) == "torn by another\nfirst\nsecond\n"
    stream.truncate(0)
    writer.add("alone")
    assert stream.getvalue() == b"alone\n"
