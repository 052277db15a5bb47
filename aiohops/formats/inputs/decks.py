"""A simulator's input file with placeholders. It keeps its encoding, and every other byte."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from aiohops.formats.inputs.expressions import Scalar
from aiohops.formats.inputs.placeholders import LINE_END, MarkedText, joined
from aiohops.formats.text import HEAD, FormatError, encoding_of, quoted


def decode_exactly(data: bytes) -> tuple[str, str]:
    """The text, and an encoding that turns it into the same bytes again."""
    for encoding in encoding_of(data[:HEAD]), "cp1252":
        try:
            return data.decode(encoding), encoding
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1"), "latin-1"


class Deck:
    def __init__(
        self, data: bytes, delimiters: Sequence[str], known: Collection[str] | None
    ) -> None:
        text, self._encoding = decode_exactly(data)
        self.marked = MarkedText(text, delimiters, known)

    def filled(self, values: Mapping[str, Scalar]) -> bytes:
        """Raises `FormatError` if a placeholder has no value that this file can hold."""
        try:
            return joined(self.marked.literals, self.marked.texts(values)).encode(self._encoding)
        except UnicodeEncodeError as error:
            letters = quoted(error.object[error.start : error.end])
            complaint = f"{letters} does not exist in the file's encoding, {self._encoding}"
            raise FormatError(f"{complaint}; save the file as UTF-8") from None

    def filled_lines(self, values: Mapping[str, Scalar]) -> Iterator[tuple[int, str]]:
        """The lines that have a placeholder, with their numbers."""
        texts = [LINE_END.sub(r"\\n", text) for text in self.marked.texts(values)]
        lines = LINE_END.split(joined(self.marked.literals, texts).removeprefix("\ufeff"))
        for number in dict.fromkeys(each.line for each in self.marked.placeholders):
            yield number, lines[number - 1]
