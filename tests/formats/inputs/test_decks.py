import pickle

import pytest

from aiohops.formats.inputs.assignments import assignments
from aiohops.formats.inputs.decks import Deck
from aiohops.formats.inputs.expressions import Expression
from aiohops.formats.inputs.placeholders import DELIMITERS
from aiohops.formats.text import FormatError

VALUES = {"x": 3.0, "n": 4, "tiny": 0.1 + 0.2e-9, "kind": "é b", "on": True, "gamma": 2}


def filled(text, delimiters=DELIMITERS):
    deck = Deck(text if isinstance(text, bytes) else text.encode(), delimiters, VALUES)
    assert deck.marked.mistakes == []
    data = deck.filled(VALUES)
    return data if isinstance(text, bytes) else data.decode()


@pytest.mark.parametrize(
    ("formula", "text"),
    [
        ("x", "3.0"),
        ("n", "4"),
        ("tiny", repr(VALUES["tiny"])),
        ("on", "true"),
        ("gamma", "2"),
        ("x / 2", "1.5"),
        ("n ** 2 % 5", "1"),
        ("-x ** 2", "-9.0"),
        ("(-2) ** n", "16"),
        ("2 ** x ** 2", "512.0"),
        ("x ** -1 * 3", "1.0"),
        ("sqrt(n) * cos(pi)", "-2.0"),
        ("max(round(x), 1)", "3"),
        ("'big' if x > 1 else 'small'", "big"),
        ("[10, 20][n - 3]", "20"),
        ('"%16.9e" % x', " 3.000000000e+00"),
        ('"%-4d|%5.1f%%" % (n, x)', "4   |  3.0%"),
        ('"%.2f" | format(x)', "3.00"),
    ],
)
def test_formulas(formula, text):
    assert filled(f"[{{{{ {formula} }}}}]") == f"[{text}]"
    assert str(pickle.loads(pickle.dumps(Expression(formula)))(VALUES)).lower() == text


@pytest.mark.parametrize(
    "text",
    [
        "{% if x %} {# x #} ${x} {x} %x% #x \\x {{}} {{ }}",
        "int a[2][2] = {{1, 2}, {3, 4}}; b = {{1e3, 2.e5}}; c = {{x}, {n}}",
        "{{ x\n}} and {{ x",
    ],
)
def test_a_decks_own_text_stays(text):
    assert filled(text + "{{x}}") == text + "3.0"


def test_braces_around_a_placeholder_and_other_delimiters():
    assert filled("R1 a b {{{ x }}} {2*{{n}}}") == "R1 a b {3.0} {2*4}"
    assert filled("{{ y }} <<<x>>> a << 2", ("<<", ">>")) == "{{ y }} <3.0> a << 2"
    assert filled("@x@,@n@", ("@", "@")) == "3.0,4"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "latin-1", "cp1252", "utf-16", "utf-16-be", "utf-32"]
)
def test_the_encoding_and_the_line_ends_stay(encoding, ending):
    text = ending.join(["* 20 °C, 5 µF\t ", "a = {{ x }}", "", "b = {{ kind }}\x0c"])
    expected = text.replace("{{ x }}", "3.0").replace("{{ kind }}", "é b")
    assert filled(text.encode(encoding)) == expected.encode(encoding)
    lines = Deck(text.encode(encoding), DELIMITERS, VALUES).filled_lines(VALUES)
    assert list(lines) == [(2, "a = 3.0"), (4, "b = é b\x0c")]


def test_any_other_byte_stays():
    noise = bytes(range(256))
    assert filled(noise + b"{{ n }}" + noise) == noise + b"4" + noise


@pytest.mark.parametrize(
    ("formula", "complaint"),
    [
        ("X", "'X' is not defined; did you mean 'x'?"),
        ("e", "'e' is not defined"),
        ("sqrt", "'sqrt' is not defined"),
        ("x if true else y", "'y' is not defined"),
        ("cube(x)", "'cube' is not a function"),
        ("x ^ 2", "write a power with **"),
        ("x * .5", "a digit on each side"),
        ("x * 0,5", "decimal point"),
        ("x | nothing", "No filter"),
        ('"%.3f" % x * 2', "add parentheses"),
    ],
)
def test_mistakes_have_their_lines(formula, complaint):
    deck = Deck(f"one\r\n{{{{ x }}}}\r{{{{ {formula} }}}}".encode(), DELIMITERS, VALUES)
    (mistake,) = deck.marked.mistakes
    assert (mistake.line, complaint in mistake.complaint) == (3, True)


@pytest.mark.parametrize(
    ("formula", "complaint"),
    [
        ('"%5.2f" % (100 * x)', "300.00 is wider than the 5 of %5.2f"),
        ('"%2d" | format(100 * n)', "wider"),
        ('"%f" % (x * 1e308)', "it gives inf"),
        ("log(x - 3)", "at x = 3.0"),
        ("(-x) ** 0.5", "has no value"),
        ("n ** 10 ** 10", "has no value"),
        ("x if x < 0", "has no value"),
        ("(x, n)", "not one number"),
        ("x.__class__", "unsafe"),
    ],
)
def test_a_placeholder_without_a_value(formula, complaint):
    with pytest.raises(FormatError) as caught:
        filled(f"\n{{{{ {formula} }}}}")
    assert (caught.value.line, complaint in str(caught.value)) == (2, True)


def test_a_value_that_the_encoding_lacks():
    with pytest.raises(FormatError, match="save the file as UTF-8"):
        Deck(b"\xb5 {{ kind }}", DELIMITERS, VALUES).filled({"kind": "Ω"})


def test_near_misses_are_found():
    deck = Deck(b'{{1, 2}}\n{{ n }}\n{{ "{:8.3f}".format(x) }}\n{{ x }', DELIMITERS, VALUES)
    assert [line for line, _ in deck.marked.near_misses(VALUES)] == [3, 4]


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("a = 1.5d0, n=3, ! b = 2\n# c = 1\nd = 5mm\nday: 2024-01-01", {"a": 1.5, "n": 3}),
        ('{"a": -2e3, "b": "x"}', {"a": -2000}),
        (".param R=4.7k C=10u big=1Meg\n.model q npn bf=200", {"R": 4700, "C": 1e-5, "big": 1e6}),
    ],
)
def test_assignments(text, found):
    assert {each.name: each.value for each in assignments(text)} == found
