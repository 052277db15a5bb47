import math
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiohops.formats.findings import Findings, ParameterError
from aiohops.formats.literals import write_literal
from aiohops.formats.parameters import MAX_BYTES, parse, same_value
from tests.parameter_files import SAVED

TEXT = """\
@ "Some List"
  "Count" int -3
  "Size" double 1.5D+03
  "Nothing" double DNE
  "Flag" bool T
  "Name" string "run #1's café"
  "Limits" vector 3 -1 DNE .5
  "Kinds" charvec 2 C i
  "Rows" matrix 2 2
    1 -2
    3 4e0
@@
"""
VALUES = (
    -3,
    1500.0,
    None,
    True,
    "run #1's café",
    (-1, math.nan, 0.5),
    ("C", "i"),
    ((1, -2), (3, 4)),
)
WAYS = SAVED | {
    "curly quotes": lambda text: re.sub('"(.*?)"', r"“\1”", text).encode(),
    "curly quotes from Word": lambda text: re.sub('"(.*?)"', r"“\1”", text).encode("cp1252"),
    "tabs": lambda text: text.replace('" ', '"\t').replace(" -", "\t-").encode(),
    "capitals": lambda text: text.replace("Some List", "SOME  LIST").replace("int", "INT").encode(),
    "twice": lambda text: 2 * text.encode(),
}


def parsed(data):
    findings = Findings(Path("p.txt"))
    root = parse(data.encode() if isinstance(data, str) else data, findings)
    findings.raise_errors()
    return root


@pytest.mark.parametrize("way", WAYS)
def test_a_file_as_it_is_saved(way):
    entries = parsed(WAYS[way](TEXT)).sublist("Some List").entries
    assert same_value(tuple(entry.value for entry in entries.values()), VALUES)


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ('"A" double 0,5', ':2: "A": .*decimal comma'),
        ('"A" vector 2 0,5 1,5', ":2: .*decimal comma"),
        ('"A" vector 2 1, 2', ":2: .*spaces alone"),
        ('"A" int 1.000', ":2: .*thousands separator"),
        ('"A" int 1 000', ":2: .*one value"),
        ('"A" int 2.5', ":2: .*not a whole number"),
        ('"A" int inf', ":2: .*not a whole number"),
        ('"A" int', ":2: .*there is none"),
        ('"A" bool maybe', ":2: .*true or false"),
        ('"A" dobule 1', ':2: .*did you mean "double"'),
        ('"A" = 1', ":2: .*type is missing"),
        ("A int 1", ":2: .*with the quotes"),
        ('"A" string b', ":2: .*double quotes"),
        ('"A" string "b" "c"', ":2: .*double quotes"),
        ('"A" vector 3 1 2', ":2: .*3 values are declared, but the line has 2"),
        ('"A" vector 1 1 2', ":2: .*has more"),
        ('"A" vector 0.5 1', ":2: .*number of values first"),
        ('"A" charvec 2 CI', ":2: .*single letters"),
        ('"A" matrix 2 2\n1 2', ":2: .*declares 2 rows, but has 1"),
        ('"A" matrix 1 2\n1 2\n3 4\n5 6', ":4: .*more than the 1 rows"),
        ('"A" matrix 2 2\n\n1 2 3\n4 5', ":4: .*has more"),
        ('"A" matrix 1 2 3 4', ":2: .*line of its own"),
        ('"A" int 1\n"a" int 2', ":3: .*given twice, with another value on line 2"),
        ('"A" matrix 1000000000 1000000000', ":2: .*limit"),
        ('"A" matrix 100000 100000', ":2: .*limit"),
        ('"A" vector 1000000000 1', ":2: .*limit"),
        ('"A" double 1 e-3', ":2: .*one value"),
        ('"A" double 1 / 3 of it', ":2: .*one value"),
        ('"A" double 2 x 10^3', ":2: .*one value"),
        ('"A" double 0 ,5', ":2: .*one value"),
        ('"A" bool true false', ":2: .*one value"),
        ('"A" vector 1 1 DNE', ":2: .*has more"),
        ('"A" vector 1 1 -.2 metres', ":2: .*has more"),
        ('"A" vector 2 1 metre each', ':2: .*"metre" is not a number'),
        ('"A" charvec 1 C I', ":2: .*has more"),
        ('"A" string "sh -c "sim 1" x', ":2: .*double quotes"),
        ('"A" int 1 "B" int 2', ":2: .*line of its own"),
        ('@ "Next" "B" int 2\n@@', ":2: .*line of its own"),
        ('"A" matrix 2 1\n1 one\n2 "B" int 2', ":4: .*line of its own"),
        ("@ Next\n@@", ':2: expected @ "Sublist Name"'),
        pytest.param('@ "N"\n' * 100_000, ":2001: .*limit", id="sublists"),
        pytest.param('"A" int 1\n' * 5000, ":2001: .*limit", id="names"),
        pytest.param("#" * MAX_BYTES, ": .*limit of 32 MiB", id="size"),
    ],
)
def test_one_mistake_is_one_complaint_with_its_line(body, complaint):
    with pytest.raises(ParameterError, match=rf"^p\.txt{complaint}.*\Z"):
        parsed(f'@ "L"\n{body}\n@@\n')


def outline(text):
    """The values by sublist and name, and the warnings."""
    findings = Findings(Path("p.txt"))
    sublists = parse(text.encode(), findings).sublists.values()
    findings.raise_errors()
    values = {each.name: {e.name: e.value for e in each.entries.values()} for each in sublists}
    return values, [f"{each.line}: {each.complaint}" for each in findings.warnings]


@pytest.mark.parametrize(
    ("between", "end", "warnings"),
    [
        ("@@", "@@", []),
        ("@@", "", ['4: .*"B" is never closed; add @@ after its last']),
        ("", "@@", ['1: .*"A" is never closed; add @@ before line 4']),
        ("", "", ["1: .*never closed", "4: .*never closed"]),
        ("@", "@ # done", ["3: .*write @@ alone", "6: .*write @@ alone"]),
        ("@@@", "@ @", ["3: .*write @@ alone", "6: .*write @@ alone"]),
        ('@@ "a"', "@@ that is all", ["3: .*write @@ alone", '6: "that is all" is ignored']),
        ("@@", "@@\n@@", ["7: .*closes nothing"]),
        ("", "@@\n@@", ['4: "B" is inside "A", and is read as if it stood outside']),
    ],
)
def test_a_sublist_may_end_sloppily(between, end, warnings):
    values, said = outline(f'@ "A"\n"x" int 1\n{between}\n@ "B"\n"x" int 2\n{end}\n')
    assert values == {"A": {"x": 1}, "B": {"x": 2}}
    assert re.fullmatch("\n".join(f"{each}.*" for each in warnings), "\n".join(said))


@pytest.mark.parametrize("opening", ['@@ "B"', '@@ @ "B"', '@@\n@@ "B"', '@@\n@ "B" the second'])
def test_a_sublist_may_begin_sloppily(opening):
    values, said = outline(f'@ "A"\n"x" int 1\n{opening}\n"x" int 2\n@@')
    assert (values, len(said)) == ({"A": {"x": 1}, "B": {"x": 2}}, 1)


def test_any_number_of_sublists_may_go_unclosed_and_come_again():
    text = "".join(f'@ "S{k % 40}"\n"x{k // 40}" int {k}\n' for k in range(80))
    assert outline(text)[0] == {f"S{k}": {"x0": k, "x1": k + 40} for k in range(40)}


@pytest.mark.parametrize("remark", ["a remark", "// was 5", "(in mm)", "; don't", "dense 2x2", "!"])
def test_words_after_any_value_are_passed_over_with_a_warning(remark):
    findings = Findings(Path("p.txt"))
    root = parse(TEXT.replace("\n", f' {remark} # "so" int\n').encode(), findings)
    findings.raise_errors()
    entries = root.sublist("Some List").entries
    assert same_value(tuple(entry.value for entry in entries.values()), VALUES)
    assert [each.line for each in findings.warnings] == [*range(1, 11), 12]  # one for both rows
    assert all(each.complaint.startswith(f'"{remark}" is ignored') for each in findings.warnings)


def test_another_kind_of_file_gets_a_short_answer():
    with pytest.raises(ParameterError, match="too many mistakes") as caught:
        parsed("import this\n" * 10_000)
    assert len(str(caught.value).splitlines()) < 40


NUMBERS = st.floats()
LITERALS = st.one_of(
    st.booleans(),
    st.integers(-(2**64), 2**64),
    st.floats(allow_nan=False),
    st.text(" #@'\\;$aé日"),
    st.lists(NUMBERS).map(tuple),
    st.lists(st.sampled_from("CIO"), min_size=1).map(tuple),
    st.lists(st.tuples(NUMBERS, NUMBERS), min_size=1).map(tuple),
)


@given(st.lists(LITERALS, max_size=4))
def test_what_is_written_reads_back(values):
    root = parsed("\n".join(f'"P{k}" {write_literal(value)}' for k, value in enumerate(values)))
    assert same_value(tuple(entry.value for entry in root.entries.values()), tuple(values))
