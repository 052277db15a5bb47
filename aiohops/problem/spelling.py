"""Which known name an unknown one may have meant. It needs no NumPy, so the command starts fast."""

import difflib
from collections.abc import Callable, Collection, Iterable

# The share of letters that two names have in common, above which difflib calls them close.
_LIKENESS = 0.6
_MOST_LETTERS, _MOST_LISTED = 80, 10


def folded(name: str) -> str:
    """Names are the same whatever their letter case and spacing."""
    return " ".join(name.casefold().split())


def nearest_name(name: object, names: Iterable[str], likeness: float = _LIKENESS) -> str | None:
    """The name of which this may be a misspelling."""
    spellings = {folded(each): each for each in names}
    wanted = folded(name)[:_MOST_LETTERS] if isinstance(name, str) else None
    near = wanted and difflib.get_close_matches(wanted, spellings, 1, likeness)
    return spellings[near[0]] if near else None


def did_you_mean(
    name: object,
    names: Iterable[str],
    quote: Callable[[str], str] = repr,
    likeness: float = _LIKENESS,
) -> str:
    """The end of a complaint about an unknown name. Empty if no known one is near it."""
    near = nearest_name(name, names, likeness)
    return f"; did you mean {quote(near)}?" if near else ""


def list_variables(names: Collection[str]) -> str:
    shown = [*map(repr, names)][:_MOST_LISTED] + ["..."] * (len(names) > _MOST_LISTED)
    return f"the variables are {', '.join(shown)}"


def suggest_variable(name: object, names: Collection[str]) -> str:
    """The end of a complaint about a name that is no variable's."""
    return did_you_mean(name, names) or f"; {list_variables(names)}"
