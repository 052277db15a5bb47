"""Each line runs in the real shells, with values that are full of their syntax."""

import shutil
import subprocess

import pytest

from aiohops.formats.inputs.placeholders import DELIMITERS, MarkedText
from aiohops.formats.inputs.shell_line import ShellLine
from aiohops.formats.text import FormatError

AWKWARD = ["a b; touch made", 'it\'s "$HOME" `touch made` $(touch made) \\ * ~ #', "", "-n\ttab"]
SHELLS = [path for path in ("/bin/sh", shutil.which("bash")) if path]


def line_of(text):
    return ShellLine(MarkedText(text, DELIMITERS, ["v"]))


def run(shell, text, value, folder):
    line = line_of(text)
    script = line.script(line.marked.texts({"v": value}))
    return subprocess.check_output([shell, "-c", script], cwd=folder, text=True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("printf '[%s]' {{ v }}", "[@]"),
        ("printf '[%s]' a={{ v }}{{ v }}z", "[a=@@z]"),
        ("printf '[%s]' '{{ v }}' 'a \"{{ v }}\" $b'", '[@][a "@" $b]'),
        ('printf "[%s]" "{{ v }}" "it\'s {{ v }}" "\\"{{ v }}"', "[@][it's @][\"@]"),
        (
            'printf "[%s]" "${{ v }}" ${{ v }} "\\{{ v }}" \\{{ v }} \\\\{{ v }}',
            "[$@][$@][\\@][@][\\@]",
        ),
        ("printf '[%s]' \"$(printf %s {{ v }} '{{ v }}') {{ v }}\"", "[@@ @]"),
        ("printf '[%s]' \"`printf %s {{ v }}`\"", "[@]"),
        ("printf '[%s]' {{ v }}>out; cat out # it's {{ v }}\nprintf %s {{ v }}", "[@]@"),
        ('A={{ v }}; (printf %s "$A" \\\n {{ v }}) | cat', "@@"),
        ('cat <<EOF\nit\'s {{ v }} "{{ v }}"\nEOF\nprintf %s {{ v }}', 'it\'s @ "@"\n@'),
        ("cat <<'A'; cat <<-B\n$x {{ v }}\nA\n\t'{{ v }}\n\tB\nprintf %s {{ v }}", "$x @\n'@\n@"),
    ],
)
def test_a_value_stays_text_within_one_word(text, expected, tmp_path):
    for shell in SHELLS:
        for value in AWKWARD:
            assert run(shell, text, value, tmp_path) == expected.replace("@", value)
    assert not (tmp_path / "made").exists()


def test_arithmetic_takes_whole_numbers_only(tmp_path):
    assert run("/bin/sh", "echo $(( ({{ v }} + 1) * 2 )) {{ v }}", -4, tmp_path) == "-6 -4\n"
    with pytest.raises(FormatError, match="whole numbers"):
        run("/bin/sh", "echo $(( {{ v }} ))", "a b", tmp_path)


def test_a_value_cannot_end_a_here_document(tmp_path):
    with pytest.raises(FormatError, match="here-document"):
        run("/bin/sh", "cat <<'END'\n{{ v }}\nEND", "one\nEND\ntwo", tmp_path)


def test_plain_words_need_no_shell():
    line = line_of("sim -a={{ v }} 'b {{ v }}' \"c d\"")
    assert line.words(["x; y", "'"]) == ["sim", "-a=x; y", "b '", "c d"]
    assert line.shown(["x; y", "z"]) == "sim -a='x; y' 'b z' \"c d\""
    others = ["a | b", "a > b", "A=1 b", "a *.dat", "a $B", "a\nb", "a 'b"]
    assert [line_of(text).needs_shell for text in others] == [True] * len(others)


def test_the_words_of_each_command():
    syntax = line_of("A=1 ./sim 'in put' < deck 2>err && if x $y; then z {{ v }}; fi").syntax
    words = [[word.text for word in words] for words in syntax.commands]
    assert words == [["./sim", "in put"], ["x", None], ["z", None], ["fi"]]
    assert [word.text for word in syntax.redirected] == ["deck", "err"]
