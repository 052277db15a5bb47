"""The last value of its kind in a log. If that is unusable, no earlier one takes its place."""

import re
from collections import deque
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import BinaryIO

from aiohops.formats.outputs.blocks import Block, blocks_from_the_end
from aiohops.formats.outputs.numbers import (
    SCALE_LINE,
    SCALED,
    Reading,
    begins_like_number,
    looks_like_number,
    means_no_value,
    read_value,
    refuse_if_cut_off,
)
from aiohops.formats.outputs.patterns import Parts, parts_of
from aiohops.formats.text import FormatError, quoted

NO_TEXT, NO_MATCH = "does not occur", "does not match"
"""How a complaint ends if what was looked for is not in the log at all."""

_BLANK = r"[^\S\n]"
# A word ends at white space, but not at a space that groups digits. It may stand in brackets.
_NEXT_WORD = re.compile(
    rf"""{_BLANK}*(?:[=:]{_BLANK}*)?[(\[{{"']*{_BLANK}*((?:\S|(?<=\d)[\xa0\u2009\u202f](?=\d))*)"""
)
_PLAIN_WORD = re.compile(r"[-+.\w]*\w")
_PUNCTUATION = re.compile(r"""[;|)\]}"].*|,(?!\d).*|'(?!\d).*|(?<=\d)\.$|(?<=\d)[:!]$""")
# A comma parts two numbers if the first has a point, unless that may group thousands: 1.234,5.
_NEXT_IN_LIST = re.compile(r"(?![-+]?[1-9]\d{0,2}(?:\.\d{3})+,\d+(?![\d.,]))([-+]?\d*\.[^,]*),.*")
_UNCERTAINTY = r" *(?:\xb1|\+/?-) *[\d.]+ *\)"
_EXPONENT_APART = re.compile(
    rf"(?:{_UNCERTAINTY}{_BLANK}*|{_BLANK}+)(?:e ?[-+\u2212]?\d+\b(?! *[=:])|d ?[-+\u2212]\d+\b"
    rf"|(?:[x*\xd7\xb7\u22c5]|\\times){_BLANK}*10"
    r"(?: ?\^ ?|\*\*|[-\u2212e]\d|[\u2070-\u207b\xb2\xb3\xb9])\S*)",
    re.I,
)
_NOT_ZERO = r"[0.]*+[1-9][\d.]*+(?:e[-+]?\d+)?"
_IMAGINARY_PART = re.compile(
    rf" *[-+] *(?:{_NOT_ZERO}[* ]?(?:[ij]|im)\b|[ij][* ]?{_NOT_ZERO})", re.I
)
# A complex number as Fortran and C++ write it, and as SPICE does.
_COMPLEX_PAIR = re.compile(
    rf"\( *[^\s,]+ *, *[-+]?{_NOT_ZERO} *\)|[-+\d.]+e[-+]\d+,[-+]?{_NOT_ZERO}(?!\S)", re.I
)
_MORE_OF_NUMBER = re.compile(r"\d|\.\d|\.?[edq][-+]?\d|[-+]\d{3}\b|\.?#", re.I)
# What MATLAB prints between a factor and a number that it applies to.
_IN_ARRAY = re.compile(r"(?:[-+.\d\si]|Columns?|through|and|NaN|Inf)*+")
_SPACED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d+)?(?!\w)")
_LABEL = re.compile(r"\b([^\W\d][^=:,;|\n]{0,50}?(?:[=:]|(?=[ \t])))[ \t]*[-+]?\.?\d[^\s,;|]*")
_WITHIN_WORD = re.compile(r"(?<=\w)\w")
_LETTER = re.compile(r"[^\W\d]")
_SHOWN_AROUND = 200


def holds(stream: BinaryIO, text: str) -> bool:
    wanted = _loosely(text)
    return any(wanted.search(block.text) for block in blocks_from_the_end(stream))


def number_after(stream: BinaryIO, text: str, decimal: str | None = None) -> Reading:
    """The next word after the last occurrence of the text, on the same line."""
    wanted = _loosely(text)
    for block in blocks_from_the_end(stream):
        if found := _last_few(block, wanted.finditer(block.text)):
            last = found[-1]
            if _WITHIN_WORD.match(block.text, last.end()):
                raise _refusal(block, last.end(), f"{quoted(text)} is the start of a longer word")
            spans = [_next_word(block.text, each.end()) for each in found]
            spans[-1] = _with_all_parts(block, *spans[-1], decimal)
            if decimal != ",":
                _refuse_complex_pair(block, last.end(), spans[-1][0])
            reading = _read(block, spans, decimal, 'take the number alone with a "pattern"')
            if _WITHIN_WORD.match(block.text, last.start()):
                advice = f'to rule that out, begin it with a space: " {text}"'
                return reading._replace(warning=f"{quoted(text)} ends a longer word; {advice}")
            return reading
    raise FormatError(f"the text {quoted(text)} {NO_TEXT}")


def labels(text: str) -> list[str]:
    """What stands before each number, as `number_after` takes it. Those with = or : come first."""
    found = dict.fromkeys(" ".join(each[1].split()) for each in _LABEL.finditer(text))
    return sorted(found, key=lambda label: not label.endswith(("=", ":")))


def number_matching(
    stream: BinaryIO, pattern: re.Pattern[str], decimal: str | None = None
) -> Reading:
    """The group of the last match."""
    for block in blocks_from_the_end(stream):
        found = _last_few(block, _matches(pattern, block.text))
        _refuse_later_gap(block, pattern, found[-1].end() if found else 0)
        if found:
            if complaint := _flaw(found[-1]):
                raise _refusal(block, found[-1].start(), complaint)
            _refuse_scaled(block, found[-1])
            spans = [each.span(1) for each in found]
            if found[-1].end() == spans[-1][1]:
                spans[-1] = _with_all_parts(block, *spans[-1], decimal)
            return _read(block, spans, decimal, "leave it out of the pattern's group")
    raise FormatError(f"the pattern {quoted(pattern.pattern)} {NO_MATCH}")


@cache
def _loosely(text: str) -> re.Pattern[str]:
    """Programs pad their columns, so any run of spaces does for another."""
    words = text.split()
    source = re.escape(words[0])
    if text[0].isspace():  # after the word, so that the search can skip ahead to that
        source += rf"(?<!\S{source})"
    for before, word in pairwise(words):
        needed = before[-1].isalnum() and word[0].isalnum()
        source += _BLANK + ("+" if needed else "*") + re.escape(word)
    return re.compile(source + r"(?!\w)" * (text[-1].isspace() and words[-1][-1].isalnum()))


def _last_few(block: Block, matches: Iterator[re.Match[str]]) -> list[re.Match[str]]:
    return [*deque((each for each in matches if each.start() < block.own_length), maxlen=4)]


def _next_word(text: str, start: int) -> tuple[int, int]:
    found = _NEXT_WORD.match(text, start)
    assert found is not None
    if _PLAIN_WORD.fullmatch(found[1]):
        return found.span(1)
    word = _PUNCTUATION.sub("", found[1]) if not means_no_value(found[1]) else found[1]
    listed = _NEXT_IN_LIST.fullmatch(word)
    return found.start(1), found.start(1) + len(listed[1] if listed else word)


def _with_all_parts(block: Block, start: int, end: int, decimal: str | None) -> tuple[int, int]:
    """1 234 is one number or two. A stated decimal mark makes it one. 1.5 E+03 is never 1.5."""
    text = block.text
    if (grouped := _SPACED_THOUSANDS.match(text, start)) and grouped.end() > end:
        if decimal is None:
            advice = 'set decimal = "." or "," if it is one, or else write a pattern that has both'
            raise _refusal(block, start, f"{quoted(grouped[0])} may be one number or two; {advice}")
        end = grouped.end()
    for rest, what in (_EXPONENT_APART, "has its exponent apart"), (_IMAGINARY_PART, "is complex"):
        if found := rest.match(text, end):
            advice = "read each part with a pattern that spans both"
            raise _refusal(block, start, f"{quoted(text[start : found.end()])} {what}; {advice}")
    return start, end


def _refuse_complex_pair(block: Block, label_end: int, start: int) -> None:
    """A label that ends with the bracket asks for the first part."""
    for at in block.text.rfind("(", label_end, start), start:
        if at >= 0 and (pair := _COMPLEX_PAIR.match(block.text, at)):
            complaint = f'{quoted(pair[0])} may be complex; read each part with a "pattern"'
            raise _refusal(block, at, complaint)


def _refuse_scaled(block: Block, found: re.Match[str]) -> None:
    """Unless the pattern spans both a factor and a number below it, and so knows of the factor."""
    text, at = block.text, found.start(1)
    line_end = len(text) if (end := text.find("\n", at)) < 0 else end
    if (star := text.rfind("*", 0, line_end)) < 0:
        return
    if not (factor := SCALE_LINE.match(text, text.rfind("\n", 0, star) + 1)):
        return
    spans_both = found.start() < star and text[factor.end() : found.end()].strip()
    if not spans_both and _IN_ARRAY.fullmatch(text, star + 1, max(at, star + 1)):
        raise _refusal(block, star, f"{quoted(factor[0].strip())} {SCALED}")


def _read(block: Block, spans: list[tuple[int, int]], decimal: str | None, advice: str) -> Reading:
    """The word in the last of the spans. The others show what a whole one looks like."""
    text, (start, end) = block.text, spans[-1]
    *earlier, word = (text[slice(*span)].strip() for span in spans)
    line, number = _line_at(block, start)
    try:
        if not word:
            raise FormatError("the value is missing")
        value = read_value(word.rstrip(",;"), decimal)
        if block.is_last and end == len(text):
            refuse_if_cut_off(word, earlier)
    except FormatError as error:
        complaint = error.complaint + f"; {advice}" * error.complaint.endswith("not converted")
        raise _refusal(block, start, complaint) from None
    unended = text.rfind("\n") + 1
    rest = text[unended:].strip()
    if block.is_last and unended > end and rest and line.startswith(rest):
        raise _refusal(block, unended, "the file is cut off within the line of a later value")
    return Reading(value, line, number)


def _matches(pattern: re.Pattern[str], text: str) -> Iterator[re.Match[str]]:
    """As `finditer`. But a match that strays into the next line does not hide one there."""
    at = 0
    while at <= len(text) and (found := pattern.search(text, at)):
        yield found
        at = text.rfind("\n", 0, found.start(1)) if _strays(found) else found.end()
        at = max(at, found.start() + 1)


def _strays(found: re.Match[str]) -> bool:
    r"""Where a value is missing, `\s*` goes on to the first word of the next line."""
    if "\n" not in found.string[found.start() : max(found.start(1), 0)].lstrip():
        return False
    return not (re.search(r"\\n|\n|\\s\\S|\(\?\w*s", found.re.pattern))


def _flaw(found: re.Match[str]) -> str:
    if found[1] is None:
        return "the pattern matches without its group"
    if _strays(found):
        return r"the value is missing; if it belongs on a later line, write \n in the pattern"
    text, word, (start, end) = found.string, found[1], found.span(1)
    continued = _MORE_OF_NUMBER.match(text, end)
    if end == found.end() and word.lstrip("+-").isdecimal():
        continued = continued or re.compile(r",\d").match(text, end)
    begun = re.fullmatch(
        r".?\d|\d\.|\W?[-\u2212]|[edqEDQ][-+]", text[max(0, start - 2) : start], re.S
    )
    begun = None if begun and f"{begun[0][-1]}(" in found.re.pattern else begun
    if (
        looks_like_number(word)
        and start == found.start()
        and _ends_grouped_number(text, start, end)
    ):
        return f"{quoted(word)} may be the end of a longer number; begin the pattern before it"
    if looks_like_number(word) and (continued or (begun and word[0] not in "+-")):
        return rf"the pattern takes only {quoted(word)} of a longer number; try the group (\S+)"
    return ""


def _ends_grouped_number(text: str, start: int, end: int) -> bool:
    """As in 12,5 and 1 234.5."""
    head = re.search(r"(?<![\w.,])\d[\d.,]*(?: \d{3})*[, ]\Z", text[max(0, start - 40) : start])
    return bool(head and looks_like_number(head[0] + text[start:end]))


def _refuse_later_gap(block: Block, pattern: re.Pattern[str], start: int) -> None:
    """A pattern of digits does not match `gain = NaN`, and would fall back on an earlier line."""
    if (parts := parts_of(pattern)) is None:
        return
    for found in _last_few(block, parts.widened.finditer(block.text, start))[-1:]:
        # Without any text round it, a pattern may well be meant to pass over counts.
        if (word := found[1]) and (_LETTER.search(found[0]) or not word.isdecimal()):
            raise _refusal(block, found.start(1), _passed_over(word, parts))
    if parts.label is None:
        return
    for found in _last_few(block, parts.label.finditer(block.text, start))[-1:]:
        label, end = found[0].strip(), found.start() + len(found[0].rstrip())
        word = block.text[slice(*_next_word(block.text, end))]
        is_gap = label.endswith(("=", ":")) and not begins_like_number(word)
        is_gap |= block.is_last and not block.text[found.end() :].strip()
        is_other_number = looks_like_number(word) and not parts.group.fullmatch(word)
        if _LETTER.search(label) and (is_gap or is_other_number or means_no_value(word)):
            raise _refusal(block, end, _passed_over(word, parts))


def _passed_over(word: str, parts: Parts) -> str:
    if looks_like_number(word) and parts.group.fullmatch(word):
        advice = r"write \s* for its spaces, and have the program keep to one unit"
        return f"the pattern does not take a later line with other spaces or another unit; {advice}"
    if looks_like_number(word):
        return rf"the pattern does not take {quoted(word)}; try (\S+)"
    return f"{quoted(word)} is not a finite number" if word else "the value is missing"


def _line_at(block: Block, at: int) -> tuple[str, int | None]:
    """Its number is known only near the start of the file."""
    before = block.text[max(0, at - _SHOWN_AROUND) : at].rpartition("\n")[2]
    after = block.text[at : at + _SHOWN_AROUND].partition("\n")[0]
    return (before + after).strip(), block.text.count("\n", 0, at) + 1 if block.is_first else None


def _refusal(block: Block, at: int, complaint: str) -> FormatError:
    line, number = _line_at(block, at)
    what, semicolon, advice = complaint.partition("; ")
    return FormatError(f"{what}, in the line {quoted(line, 100)}{semicolon}{advice}", line=number)
