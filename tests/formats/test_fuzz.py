"""Any bytes give a value or an error of our own. Damaged good files reach deeper than noise."""

import random

import pytest

from aiohops.formats.findings import ParameterError
from aiohops.formats.protocol import read_output
from aiohops.formats.records import read_cache
from aiohops.formats.text import FormatError
from aiohops.problem.values import Counts, Values
from tests.parameter_files import SAVED, params, read_params

NUMBERS = "0 1 2 -1 .5 1e308 -1e308 1e-320 1e999 DNE nan inf 1,5 99999999999999999999"
SYNTAX = '" "" “ @ @@ # [ ] (empty) x=[ int double bool string vector matrix charvec true O'
WORDS = [*NUMBERS.split(), *SYNTAX.split(), *"\0\x1bé²\ufeff\n\r", "", "9" * 5000]


def damaged(text, seed, count):
    rng = random.Random(seed)
    for _ in range(count):
        lines = [line.split(" ") for line in text.split("\n")]
        for _ in range(rng.randint(1, 3)):
            line = rng.choice(lines)
            at = rng.randrange(len(line))
            match rng.randrange(6):
                case 0:
                    lines.remove(line)
                case 1:
                    lines.insert(rng.randrange(len(lines)), [*line])
                case 2:
                    line.insert(at, rng.choice(WORDS))
                case _:
                    line[rng.choice([at, -1])] = rng.choice(WORDS)
        save = SAVED[rng.choice(["plain", "plain", "utf-16", "crlf"])]
        data = save("\n".join(map(" ".join, lines)))
        at = rng.randrange(len(data) + 1)
        yield rng.choices(
            [data, data[:at], data[:at] + rng.randbytes(2) + data[at:], rng.randbytes(at)],
            [12, 1, 1, 1],
        )[0]


def outcomes(read, samples, error):
    seen = set()
    for data in samples:
        try:
            seen.add(type(read(data)))
        except error:
            seen.add(error)
    return seen


@pytest.mark.parametrize("asked", ["F", "C", "FC"])
@pytest.mark.parametrize("counts", [None, Counts(1, 1, 2)])
def test_output(asked, counts):
    text = "1\n5.0\n" * (asked != "C") + "1\n-0.5\n2\n3\n4\n"
    seen = outcomes(lambda d: read_output(d, asked, counts), damaged(text, 1, 1000), FormatError)
    assert seen == {Values, str, FormatError}


@pytest.mark.filterwarnings("error")
def test_cache(tmp_path):
    def read(data):
        (tmp_path / "cache").write_bytes(data)
        records = read_cache(tmp_path / "cache")
        assert len(records.points) == len(records.values)
        return records.values

    text = "x=[ 1 2 ] f=[ 3 ] c_e=[ (empty) ] c_i=[ 4 ]\n" * 4
    assert outcomes(read, damaged(text, 2, 600), FormatError) == {list, FormatError}


def test_parameters(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = params(
        problem='"Lower Bounds" vector 2 -1 DNE\n"Upper Bounds" vector 2 4 5\n'
        '"Scaling" vector 2 1 2\n"Initial X" vector 2 0 0\n"Initial F" vector 1 8\n'
        '"Variable Types" charvec 2 C C\n"Objective Target" double 1\n"Number Objectives" int 1',
        linear='"Inequality Matrix" matrix 2 2\n1 1\n1 -1\n"Inequality Lower" vector 2 DNE -3\n'
        '"Inequality Upper" vector 2 4 3\n"Equality Matrix" matrix 1 2\n1 2\n'
        '"Equality Bounds" vector 1 1\n"Active Tolerance" double 1e-10',
        mediator='"Maximum Evaluations" int -1\n"Threads" int 3\n"Solution File" string "out"',
        citizen='"Type" string "GSS"\n"Step Tolerance" double 0.1\n"Snap To Boundary" bool true',
    )

    def read(data):
        path.write_bytes(data)
        return read_params(path).plan.citizens

    samples = damaged(path.read_text(), 3, 700)
    assert outcomes(read, samples, ParameterError) == {dict, ParameterError}
