"""Any bytes give a study's readers a finite value, or an error of our own."""

import io
import random
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aiohops.evaluators.simulation.fits import read_interpolated
from aiohops.evaluators.simulation.outputs import read_column
from aiohops.formats.findings import ParameterError
from aiohops.formats.inputs.decks import Deck
from aiohops.formats.inputs.placeholders import DELIMITERS, MarkedText
from aiohops.formats.inputs.shell_line import ShellLine
from aiohops.formats.outputs.json_values import value_at
from aiohops.formats.outputs.logs import number_after, number_matching
from aiohops.formats.outputs.patterns import compile_pattern
from aiohops.formats.text import FormatError
from tests.studies import LIMITED, read_study, study, write

NUMBERS = "0 -1 .5 1e308 -1e308 1e999 nan inf 1,5 1.234 1,234 1.2.3 1, ***** #N/A 1.5-102 ٣ ² v t"
SYNTAX = r"""" ' [ ] { } {{ }} , ; | # = ( ) \ [] {} true "" "v" "../a" "/" [[1]] [1,2] "\u0000" """
WORDS = [*NUMBERS.split(), *SYNTAX.split(), *"\0\x1bé\ufeff\n\r\t\xa0 ", "", "9" * 400, "[" * 2000]
LOG = "step 1\nv = 1.5000E+00 V\n\x1b[1mv = 2.5000E+00\x1b[0m\n"
TABLE = "Title 3\nt , v , n\ns , V\n0 , 1.5 , a\n1 , 2.5 , b\n2 , 3.5 , c\n"
JSON = '{ "a" : { "v" : [ 1 , 2.5 ] } }\n{ "a" : { "v" : [ 3 , 4 ] } }\n'
READERS = {
    "after": (LOG, partial(number_after, text="v =")),
    "pattern": (LOG, partial(number_matching, pattern=compile_pattern(r"v = ([\d.E+]+)"))),
    "key": (JSON, partial(value_at, key="a.v")),
    "header": (TABLE, partial(read_column, column="v", decimal=None, reduce="mean")),
    "number": (TABLE.replace(",", ""), partial(read_column, column=2, decimal=None, reduce=None)),
    "commas": ("1,5\n2,5\n", partial(read_column, column=1, decimal=",", reduce="max")),
    "along": (
        TABLE,
        partial(read_interpolated, along="t", column="v", decimal=None, at=np.ones(1)),
    ),
}


def damaged(text, count):
    rng = random.Random(len(text))
    for _ in range(count):
        lines = [line.split(" ") for line in text.split("\n")]
        for _ in range(rng.randint(1, 3)):
            line = rng.choice(lines)
            if rng.random() < 0.1:
                lines.insert(rng.randrange(len(lines)), [*line])
            else:
                at = rng.randrange(len(line))
                line[at : at + rng.choice([0, 1, 1])] = [rng.choice(WORDS)]
        data = "\n".join(map(" ".join, lines)).encode(rng.choice(["utf-8", "utf-8", "utf-16"]))
        at = rng.randrange(len(data) + 1)
        spoilt = [data, data[:at], data[:at] + rng.randbytes(2) + data[at:], rng.randbytes(at)]
        yield rng.choices(spoilt, [12, 1, 1, 1])[0]


def succeeds(read, data):
    try:
        value = read(io.BufferedReader(io.BytesIO(data))).value
    except FormatError:
        return False
    assert np.isfinite(value).all(), data
    return True


@pytest.mark.parametrize("reader", READERS)
def test_damaged_outputs(reader):
    text, read = READERS[reader]
    assert {succeeds(read, data) for data in damaged(text, 600)} == {True, False}


@settings(max_examples=150)
@given(st.binary(max_size=60) | st.lists(st.sampled_from(WORDS[:-2])).map("".join).map(str.encode))
def test_any_bytes(data):
    for _, read in READERS.values():
        succeeds(read, data)
    deck = Deck(data, DELIMITERS, [])
    assert deck.marked.placeholders or deck.filled({}) == data


def test_damaged_templates_and_commands():
    text = "a {{ v }} '{{ v * 2 + t }}' $( b \"{{ '%8.3f' % v }}\" ) << E\n{{ max( v , 1 ) }}\nE"
    seen = set()
    for data in damaged(text, 200):
        marked = MarkedText(data.decode(errors="ignore").replace("\0", ""), DELIMITERS, "vt")
        try:
            Deck(data, DELIMITERS, "vt").filled({"v": 1.5, "t": 2})
            seen.add(type(ShellLine(marked).script(marked.texts({"v": 1.5, "t": 2}))))
        except FormatError:
            seen.add(FormatError)
    assert seen == {str, FormatError}


def test_damaged_study_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("m.csv", "t,v\n0,1\n")
    fit = 'v = { column = "v" , fit = { file = "m.csv" , along = "t" , sigma = 1 } }'
    study(
        outputs=LIMITED.replace(', goal = "minimize"', "") + f'\n{fit}\ng = {{ expression = "k" }}',
        variables="x = { low = 1 , high = 5 , step = 1 }\n"
        "y = { value = 1 }\nk = { choices = [ 1 ] }",
        simulation='copy = "m.csv"\nlink = []\nexpect = { text = "f" , file = "a" }',
        run='max_evals = 5\njournal = "j"\nknown = [ ]\ntol = 1\ncitizens = "Auto"',
        more="[[linear]]\nterms = { x = 1 }\nat_most = 3",
    )
    text, seen = Path("study.toml").read_text(), set()
    assert read_study().plan.problem.n == 3
    pieces = text.split("= ")
    rng, swapped = random.Random(0), []
    for _ in range(300):  # these stay TOML more often, and so reach further
        at = rng.randrange(1, len(pieces))
        value = "\n".join([rng.choice(WORDS), *pieces[at].split("\n")[1:]])
        value = value if "\n" in pieces[at] else f"{value} , {pieces[at].split()[-1]} "
        swapped.append("= ".join([*pieces[:at], value, *pieces[at + 1 :]]).encode())
    for data in [*damaged(text, 200), *swapped]:
        Path("study.toml").write_bytes(data)
        try:
            seen.add(type(read_study()).__name__)
        except ParameterError:
            seen.add("mistakes")
    assert seen == {"StudyFile", "mistakes"}
