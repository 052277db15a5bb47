import io
import tracemalloc

import pytest

from aiohops.formats.outputs.blocks import BLOCK, OVERLAP
from aiohops.formats.outputs.logs import holds, number_after, number_matching
from aiohops.formats.outputs.patterns import compile_pattern
from aiohops.formats.text import FormatError

USUAL = r"gain\s*=\s*(\S+)"


def stream(text):
    return io.BytesIO(text if isinstance(text, bytes) else text.encode())


def after(text, label="gain =", **more):
    return number_after(stream(text), label, **more).value


def matching(text, pattern=USUAL, **more):
    return number_matching(stream(text), compile_pattern(pattern), **more).value


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("gain = 1.5D+02", 150),
        ("gain = -1.5-102", -1.5e-102),
        ("gain = +.5 dB", 0.5),
        ("gain = 5.", 5),
        ("gain      =\t\u22122", -2),
        ("gain=2", 2),
        ("\x1b[1;32mgain\x1b[0m = \x1b[31m2.5\x1b[0m\x1b[K", 2.5),
        ("\x1b]0;title\x07gain = 2\x1b(B", 2),
        ("gain = 1 gain = 2", 2),
        ("gain = 1\rgain = 2", 2),
        ("gain = 2, phase = 3", 2),
    ],
)
def test_the_last_value_is_read(line, value):
    text = f"gain = 7\n{line}\ndone\n"
    assert after(text) == matching(text) == value


@pytest.mark.parametrize(
    "word", ["2.5,b=3", "(2.5)", "[ 2.5 ]", "2.5;", "2.5.", '"2.5"', "2.5,3.5", "= 2.5", "2.5}"]
)
def test_punctuation_is_no_part_of_the_word(word):
    assert after(f"gain {word}\n", "gain") == 2.5


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-le"])
def test_any_encoding_and_line_end(encoding, ending):
    data = ending.join(["Größe = 1", "µ °C", "Größe = 2", "3", ""]).encode(encoding)
    assert number_after(stream(data), "Größe =")[:3] == (2, "Größe = 2", 3)
    assert matching(data, r"^Größe = (\d)$") == 2
    assert (holds(stream(data), "µ °C"), holds(stream(data), "°F")) == (True, False)


def test_utf_16_that_was_appended_to_a_plain_log():
    assert after(b"gain = 1\n" * 20 + "gain = 2\r\n".encode("utf-16-le")) == 2


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        *(
            (f"gain = {word}\n", "not a finite number")
            for word in ("NaN", "-inf", "*****", "1e999")
        ),
        ("gain = -nan(ind)\n", "not a finite number"),
        ("gain = 1.#INF\n", "not a finite number"),
        ("gain =\n42 steps\n", "missing"),
        ("gain = ", "missing"),
        ("gain = failed\n", "failed"),
        ("gain = 4.7k\n", 'unit or prefix "k"'),
        ("gain = 85%\n", "unit or prefix"),
        ("gain = 1,5\n", "decimal"),
        ("gain = 1,234.5\n", "decimal"),
        ("gain = 1.234,5\n", "decimal"),
        ("gain = 1 234.5\n", "one number or two"),
        ("gain = 1.234,56kg\n", "kg"),
        *(
            (f"gain = 1.5 {rest}\n", "exponent apart")
            for rest in ("E+03", "e3", "E -03", "x 10^3", "x 10 ^ 3", "x10E3", r"\times 10^{3}")
        ),
        ("gain = 1.5\xa0\xd7\xa010\u207b\xb3\n", "exponent apart"),
        *(
            (f"gain = 1.5 + {part}\n", "complex")
            for part in ("2.0i", "2.0 i", "2.5im", "2.5*I", "j2.5", "j 2.5")
        ),
        ("gain = 10-100\n", "not a number"),
        ("gain = 1.5E+02-3.2E+01\n", "not a number"),
        ("gain = 1_000\n", "not a number"),
        ("gain = 1.5E", "cut off"),
        ("gain = 1.23", "cut off"),
        ("gain = 1.2345E+0", "cut off"),
        ("gain = 1.2\0\0\0", "not a number"),
        ("gai", "cut off"),
    ],
)
@pytest.mark.parametrize("read", [after, matching])
def test_a_bad_last_value_is_not_made_up_for_by_an_earlier_one(read, line, complaint):
    with pytest.raises(FormatError, match=complaint) as caught:
        read(f"gain = 7.0000E+00\n{line}")
    assert caught.value.line == 2


@pytest.mark.parametrize(
    "text", ["gain = 2.5", "gain = 1.25\ngain = 2.5", "gain = 0.12345678901234567\ngain = 2.5"]
)
def test_a_file_need_not_end_its_last_line(text):
    assert after(text) == matching(text) == 2.5


@pytest.mark.parametrize(
    ("word", "decimal", "value"),
    [("1,5", ",", 1.5), ("1.234,5", ",", 1234.5), ("1,234.5", ".", 1234.5), ("1,234", ".", 1234)],
)
def test_a_stated_decimal_mark(word, decimal, value):
    assert after(f"gain = {word}\n", decimal=decimal) == value


def test_groups_of_digits_that_leave_no_doubt():
    assert after("gain = 1 234,5\n", decimal=",") == 1234.5
    assert after("gain = 1.234.567,89\n", decimal=",") == 1234567.89
    assert after("gain = 2 + 0.00i\n") == after("gain = 2 e1 = 3\n") == after("gain = 2 d1\n") == 2
    assert after("gain = 1.234,56,7\n") == after("gain = 1.234 x 10\n") == 1.234
    assert matching("gain = 1 234\n", r"gain = (\d+) \d") == after("gain = 1 23\n") == 1
    assert after("gain = 1\u202f234.5 dB\n") == after("gain = 1'234.5\n") == 1234.5


@pytest.mark.parametrize(
    ("pattern", "line"),
    [
        (r"gain = ([\d.]+)", "gain = NaN"),
        (r"gain = ([\d.]+)", "gain = -3"),
        (r"gain = ([\d.]+)", "gain = diverged"),
        (r"gain ([\d.]+)", "gain *****"),
        (r"gain = ([\d.]+)", "gain = 1.5e-3"),
        (r"gain = ([-\d.e]+)", "gain = 1.5D+02"),
        (r"gain = (\d+)", "gain = 1,234"),
        (r"gain.*(\d+\.\d+)", "gain = 12.5"),
        (r"gain.*?([\d.]+)", "gain = -2.5"),
        (r"gain (?:= (\S+)|lost)", "gain lost"),
    ],
)
def test_a_narrow_pattern_neither_cuts_a_number_nor_falls_back(pattern, line):
    with pytest.raises(FormatError, match="in the line") as caught:
        matching(f"gain = 7.5 gain 7.5\n{line}\n", pattern)
    assert caught.value.line == 2


@pytest.mark.parametrize("word", ["nan", "****", "-7.5", "1.5e+03"])
@pytest.mark.parametrize(
    ("pattern", "line"),
    [
        (r"took ([\d.]+)ms", "took {}ms"),
        (r"([\d.]+) s$", "{} s"),
        (r"^\d+,([\d.]+),", "3,{},4,5"),
        (r"^ *([\d.]+)$", " {}"),
        (r"(?i)(?:TOOK|used) \(([\d.]+)\)", "took ({})"),
    ],
)
def test_nor_does_one_with_a_unit_or_without_a_label(pattern, line, word):
    sound = line.format(12.5) + "\nfinance s, 1\ninformation\n"
    assert matching(sound, pattern) == 12.5
    with pytest.raises(FormatError, match="in the line") as caught:
        matching(f"{sound}{line.format(word)}\n", pattern)
    assert caught.value.line == 4


@pytest.mark.parametrize(
    ("pattern", "earlier", "last"),
    [
        (r"E =\s+(\S+)", "E = 999.5", "E =-100.5"),
        (r"E =\s+(\S+)", "E =  999.5", "E =*******"),
        (r"E = (\S+)", "E = 999.5", "E =1000.5"),
        (r"E = ([\d.]+)", "E = 9.5", "E =  3.5"),
        (r"total E =  (\S+)", "total E =  1.5", "total  E = -2.5"),
        (r"took ([\d.]+)ms", "took 950ms", "took 1.2s"),
        (r"took ([\d.]+)\s*ms", "took 950 ms", "took 1.2 s"),
        (r"took ([\d.]+) +ms", "took 950 ms", "took 1.2 s"),
        (r"R (\S+) kΩ", "R 900 kΩ", "R 1.2 MΩ"),
        (r"f (\S+) GHz", "f 900 GHz", "f 1.2 THz"),
        (r"d (\S+) mm", "d 9 mm", "d 1.2 cm"),
        (r"r (\S+) \( \d+ it", "r 1.5 ( 9 it)", "r 2.5 (10 it)"),
        (r"share (\S+) %", "share 10.5 %", "share 9.5  %"),
        (r"P (\S+) W", "P 950 W", "P 1.2 kW"),
        (r"Result\n\s*(\S+)", "Result\n  1.5", "Result"),
    ],
)
def test_nor_does_one_whose_last_line_is_padded_otherwise(pattern, earlier, last):
    assert matching(f"{earlier}\n", pattern) > 0
    with pytest.raises(FormatError, match="in the line"):
        matching(f"{earlier}\n{last}\n", pattern)


@pytest.mark.parametrize("number", ["12,5", "1,234.5", "1 234.5", "1.234,5"])
def test_a_pattern_does_not_take_the_end_of_a_number(number):
    with pytest.raises(FormatError, match="longer number"):
        matching(f"mass: {number} kg\n", r"([\d.]+) kg")


@pytest.mark.parametrize(
    ("word", "complaint"),
    [
        ("-1.71085e+01,-1.47866e-02", "complex"),
        ("(1.5,2.5)", "complex"),
        ("( 1.0000E+00, 2.0000E+00)", "complex"),
        ("(  1.5   ,  -2.5   )", "complex"),
        *((f"(1.2 {sign} 0.1)e-03", "exponent apart") for sign in ("+/-", "\xb1")),
        ("(1.2 \xb1 0.1) \xd7 10^-3", "exponent apart"),
    ],
)
def test_a_word_that_is_only_part_of_the_value(word, complaint):
    with pytest.raises(FormatError, match=complaint):
        after(f"gain = {word}\n")
    assert after("gain = ( 1.5, 2.5)\n", "gain = (") == 1.5
    assert after("gain = 1.5e+00,0.0e+00\n") == after("gain = (1.5 +/- 0.1) V\n") == 1.5


def test_what_patterns_are_for():
    assert matching(" gain = 1\nloop_gain = 2\n", r" gain = (\S+)") == 1
    assert matching("gain 1\ngain2 5\n", r"gain (\S+)") == 1
    assert matching("1,2,3.5\n", r"([\d.]+)$") == matching("E = 3.5\n", r"(?<=E = )(\S+)") == 3.5
    assert matching("2.5\n42\n", r"^(\d+\.\d+)$") == 2.5
    assert matching("took 4.7ms\n", r"took ([\d.]+)ms") == 4.7
    assert matching("gain = 2 dB\ngain = 1.26 linear\n", r"gain = (\S+) dB") == 2
    assert matching("TOTAL\n  12.5\nend\n", r"TOTAL\n\s*(\S+)") == 12.5
    assert matching("gain =\ngain = 3\n") == 3
    assert matching("1,2,3\n", r"^\d+,(\d+),") == 2
    assert matching("run-12\n", r"run-(\d+)") == 12
    assert matching("start\n 2.5\n\n", r"(\S+)\s*\Z") == 2.5


def test_a_name_within_a_longer_one():
    text = "gain = 1\nloop_gain = 2\nx10 = 5\n"
    assert "ends a longer word" in number_after(stream(text), "gain =").warning
    assert after(text, " gain =") == 1
    with pytest.raises(FormatError, match="start of a longer word"):
        after(text, "x1")


@pytest.mark.parametrize("pattern", ["gain", "(a)(b)", "(", "\bgain (.*)"])
def test_a_pattern_needs_one_group(pattern):
    with pytest.raises(FormatError):
        compile_pattern(pattern)


@pytest.mark.parametrize(
    ("encoding", "filler"), [("utf-8", "é\n"), ("utf-16", "x\r"), ("ascii", ".")]
)
def test_a_value_is_found_wherever_the_blocks_part(encoding, filler):
    line = " total\ngain = 12345.678 " if filler != "." else " total gain = 12345.678 "
    size = len(f"a{filler}".encode(encoding)) - len("a".encode(encoding))
    for shift in range(-32, 4, 7):
        text = "gain = 1\n" + filler * OVERLAP + line + filler * ((BLOCK + shift) // size)
        assert after(text.encode(encoding)) == 12345.678
        assert matching(text.encode(encoding), r"total[ \n]gain = (\S+)") == 12345.678


def test_a_long_log_takes_little_memory(tmp_path):
    with (tmp_path / "log").open("w+b") as file:
        file.write(b"gain = 3\n" + b"step 1, residual 1e-3\n" * 1_500_000)
        tracemalloc.start()
        try:
            assert number_after(file, "gain =").value == 3
            assert tracemalloc.get_traced_memory()[1] < file.seek(0, 2) / 4
        finally:
            tracemalloc.stop()


MATLAB = "f =\n\n   1.0e+03 *\n\n  Columns 1 through 2\n\n    1.2340    5.6780\n\n"


@pytest.mark.parametrize("pattern", [r"f =\s*\n\s*(\S+)", r"^ +([\d.]+) +[\d.]+$", r"(\S+)\n\n\Z"])
def test_an_array_under_a_common_factor_is_refused(pattern):
    with pytest.raises(FormatError, match=r"line 3: .* is a factor .* fprintf"):
        matching(MATLAB, pattern)


def test_a_factor_does_not_reach_beyond_its_array():
    assert matching(MATLAB + "g =\n\n    7.5\n", r"g =\s*\n\s*(\S+)") == 7.5


@pytest.mark.parametrize(
    ("text", "patterns", "parts"),
    [
        ("gain = 1.5 x 10^3\n", [r"gain = (\S+) x 10", r"gain = \S+ x 10\^(\S+)"], [1.5, 3]),
        ("gain = 1.5 + 2.0i\n", [r"gain = (\S+) \+ \S+i", r"gain = \S+ \+ (\S+)i"], [1.5, 2]),
        ("1.0e+03 *\n 1.5\n", [r"(\S+) \*\n \S+", r"\S+ \*\n (\S+)"], [1000, 1.5]),
    ],
)
def test_each_part_of_a_number_is_read_by_a_pattern_that_spans_both(text, patterns, parts):
    assert [matching(text, pattern) for pattern in patterns] == parts
