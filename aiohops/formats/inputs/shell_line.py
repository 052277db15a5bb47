"""A command with placeholders. Each value stays text within one word, whatever it holds.

The shell never parses a value. It is put in a shell variable, and the placeholder becomes a
reference to that, in the form that the quotes around it call for.
"""

import re
import shlex
from collections.abc import Mapping, Sequence

from aiohops.formats.inputs.placeholders import MarkedText, joined
from aiohops.formats.inputs.shell_syntax import HOLE, Quoting, ShellSyntax, Word
from aiohops.formats.text import FormatError, quoted

_REFERENCES = {
    Quoting.NONE: '"${%s}"',
    Quoting.SINGLE: "'\"${%s}\"'",
    Quoting.DOUBLE: "${%s}",
    Quoting.ARITHMETIC: "${%s}",
}
_BEYOND_WORDS = re.compile(r"[|&;<>()$`*?[\]{}~#!\\\n]|^\s*\w+=")
# A backslash or a dollar sign at the end, which would act on the reference that follows it.
_LOOSE_END = re.compile(r"(?<!\\)(?:\\\\)*([\\$])\Z")


class ShellLine:
    def __init__(self, marked: MarkedText) -> None:
        self.marked = marked
        self._line = HOLE.join(marked.literals)
        self.syntax = ShellSyntax(self._line)
        self._literals = marked.literals
        self._words: list[list[str]] | None = None
        if not _BEYOND_WORDS.search(self._line.strip()):
            try:
                self._words = [word.split(HOLE) for word in shlex.split(self._line)]
            except ValueError:  # an open quote, of which the shell will tell
                return

    @property
    def needs_shell(self) -> bool:
        return self._words is None

    def replace_words(self, replacements: Mapping[Word, str]) -> None:
        """Have `script` say something else, in the shell's language, in place of some words."""
        line = self._line
        for word in sorted(replacements, reverse=True):
            line = line[: word.start] + replacements[word] + line[word.end :]
        self._literals = line.split(HOLE)

    def script(self, texts: Sequence[str]) -> str:
        """For `sh -c`, given the text of each placeholder."""
        assignments, script = "", self._literals[0]
        places = zip(texts, self.syntax.quoting, self._literals[1:], strict=True)
        for number, (text, quoting, after) in enumerate(places, start=1):
            if quoting is Quoting.VERBATIM:
                self._check_verbatim(script, text, after)
                script += text + after
                continue
            if quoting is Quoting.ARITHMETIC and not re.fullmatch(r"-?[0-9]+", text):
                raise FormatError(f"$((...)) takes whole numbers only, not {quoted(text)}")
            assignments += f"aiohops_{number}={shlex.quote(text)}; "
            reference = _REFERENCES[quoting] % f"aiohops_{number}"
            script = _closed_off(script, quoting) + reference + after
        return assignments + script

    def words(self, texts: Sequence[str]) -> list[str]:
        """Of a line that needs no shell."""
        if not texts:
            return [word for (word,) in self._words or ()]
        rest = iter(texts)
        return [joined(word, [next(rest) for _ in word[1:]]) for word in self._words or ()]

    def shown(self, texts: Sequence[str]) -> str:
        """As a person would have typed it."""
        pairs = zip(texts, self.syntax.quoting, strict=True)
        typed = [shlex.quote(text) if quoting is Quoting.NONE else text for text, quoting in pairs]
        return joined(self.marked.literals, typed).strip()

    def _check_verbatim(self, before: str, text: str, after: str) -> None:
        lines = before.rpartition("\n")[2] + text + after.partition("\n")[0]
        if any(line.lstrip("\t") in self.syntax.here_delimiters for line in lines.split("\n")):
            raise FormatError(f"{quoted(text)} would end the here-document; name that otherwise")


def _closed_off(script: str, quoting: Quoting) -> str:
    loose = _LOOSE_END.search(script)
    if loose is None or quoting is Quoting.SINGLE:
        return script
    is_idle = loose[1] == "\\" and quoting is Quoting.NONE  # the value is quoted anyway
    return script[:-1] + ("" if is_idle else f"\\{loose[1]}")
