"""A formula, evaluated in Jinja2's sandbox."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import Any, TypeAlias

from jinja2 import StrictUndefined, TemplateSyntaxError, nodes
from jinja2.environment import TemplateExpression
from jinja2.parser import Parser
from jinja2.runtime import Context
from jinja2.sandbox import SandboxedEnvironment

from aiohops.formats.text import FormatError, quoted
from aiohops.problem.spelling import suggest_variable

Scalar: TypeAlias = bool | int | float | str

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: each for name, each in vars(math).items() if callable(each) and name[0] != "_"},
    **{each.__name__: each for each in (abs, float, int, max, min, round)},
}
# Not `e` or `tau`, which would stand in for a variable that the user forgot to declare.
_CONSTANTS = {"pi": math.pi}
_KEYWORDS = {"and", "else", "if", "in", "is", "not", "or", "self"}
_KEYWORDS |= {"true", "false", "none", "True", "False", "None"}
_CONVERSION = re.compile(r"%[-+ #0]*(\d*)(?:\.\d*)?[a-zA-Z%]")
_SYNTAX_ADVICE = {
    r"\^": "write a power with **",
    r"(?<![\w.])(\.\d|\d+\.(?!\d))": "write a digit on each side of a decimal point",
    r"\d,\d": "write numbers with a decimal point",
}


def is_name(text: str) -> bool:
    """Whether a formula can refer to something that is called so."""
    return text.isidentifier() and text not in _KEYWORDS


def names_in(text: str) -> list[str]:
    """Even if it is no formula. The e of 1e3 or 1.e3 is none."""
    return re.findall(r"(?<![\w.])[^\W\d]\w*", text)


class Expression:
    """Raises `FormatError` if the source is no formula, and when it has no value."""

    def __init__(self, source: str) -> None:
        self.source = source.strip()
        self._compiled: TemplateExpression | None = None
        self.names: tuple[str, ...] = (self.source,)
        """What it needs the values of, functions aside."""
        if not is_name(self.source):  # most are a bare name, and Jinja2 is slow to start on one
            self._compiled, self.names = _compile(self.source)

    def __reduce__(self) -> tuple[object, ...]:
        return Expression, (self.source,)

    def check_names(self, known: Collection[str]) -> None:
        for name in self.names:
            if name not in known and name not in _CONSTANTS:
                raise FormatError(f"{name!r} is not defined{suggest_variable(name, known)}")

    def __call__(self, values: Mapping[str, Any]) -> Scalar:
        try:
            if self._compiled is None:
                return _scalar(values.get(self.source, _CONSTANTS.get(self.source)))
            return _scalar(self._compiled({n: values[n] for n in self.names if n in values}))
        except Exception as error:  # a formula can raise whatever its functions can
            given = ", ".join(f"{n} = {values[n]!r}" for n in self.names if n in values)
            place = f"{self.source} has no value{f' at {given}' if given else ''}"
            raise FormatError(f"{place}: {error}") from None


def _scalar(value: object) -> Scalar:
    if isinstance(value, StrictUndefined):
        str(value)  # raises, and says what is undefined
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"it gives {value}")
    if not isinstance(value, Scalar):
        raise ValueError(f"it gives a {type(value).__name__}, not one number or text")
    return value


class _ArithmeticParser(Parser):
    """Jinja2 reads -x**2 as (-x)**2, and a**b**c as (a**b)**c. Mathematics does neither."""

    def parse_pow(self) -> nodes.Expr:
        if self.stream.skip_if("sub"):
            return nodes.Neg(self.parse_pow(), lineno=1)
        base = self.parse_unary()
        return nodes.Pow(base, self.parse_pow(), lineno=1) if self.stream.skip_if("pow") else base


class _Sandbox(SandboxedEnvironment):
    intercepted_binops = frozenset({"%", "**"})

    def call_binop(self, context: Context, operator: str, left: Any, right: Any) -> Any:
        if operator == "**":
            power = math.pow(left, right)  # refuses what would be complex, or take for ever
            whole = isinstance(left, int) and isinstance(right, int) and right >= 0
            return left**right if whole else power
        if isinstance(left, str):
            return _formatted(left, *(right if isinstance(right, tuple) else (right,)))
        return left % right


def _formatted(form: str, *values: object) -> str:
    """As `%` does. But a field that outgrew its width would shift the columns of a deck."""
    text = form % values
    fields = (field for field in _CONVERSION.finditer(form) if field[0] != "%%")
    for field, value in zip(fields, values, strict=False) if "*" not in form else ():
        written = field[0] % _scalar(value)
        if field[1] and len(written) > int(field[1]):
            advice = "widen the field, or narrow the variable's range"
            raise ValueError(f"{written} is wider than the {field[1]} of {field[0]}; {advice}")
    return text


@cache
def _sandbox() -> _Sandbox:
    sandbox = _Sandbox(undefined=StrictUndefined)
    sandbox.globals = {**_FUNCTIONS, **_CONSTANTS}
    sandbox.filters["format"] = _formatted
    return sandbox


def _compile(source: str) -> tuple[TemplateExpression, tuple[str, ...]]:
    """What `Environment.compile_expression` does, with our parser."""
    try:
        parser = _ArithmeticParser(_sandbox(), source, state="variable")
        formula = parser.parse_expression()
        if not parser.stream.eos:
            parser.fail(f"unexpected {str(parser.stream.current.value)!r}")
        tree = nodes.Template([nodes.Assign(nodes.Name("result", "store"), formula, lineno=1)])
        names = _names(tree)
        template = _sandbox().from_string(tree.set_environment(_sandbox()))  # type: ignore[arg-type]
    except FormatError:
        raise
    except (TemplateSyntaxError, SyntaxError, ValueError, RecursionError, MemoryError) as error:
        advice = (f"; {text}" for sign, text in _SYNTAX_ADVICE.items() if re.search(sign, source))
        cause = getattr(error, "message", error)
        raise FormatError(f"{quoted(source)} is no formula: {cause}{next(advice, '')}") from None
    return TemplateExpression(template, undefined_to_none=False), names


def _names(tree: nodes.Template) -> tuple[str, ...]:
    for product in tree.find_all((nodes.Mul, nodes.Div, nodes.Sub)):
        match product:
            case nodes.BinExpr(left=nodes.Mod(left=nodes.Const(value=str(form)))):
                example = f'"{form}" % (a {product.operator} b)'
                raise FormatError(f"% takes only the first factor; add parentheses: {example}")
    called = [call.node for call in tree.find_all(nodes.Call) if isinstance(call.node, nodes.Name)]
    for function in called:
        if function.name not in _FUNCTIONS:
            raise FormatError(f"{function.name!r} is not a function of Python's module math")
    used = (each for each in tree.find_all(nodes.Name) if each.ctx == "load")
    return tuple(dict.fromkeys(each.name for each in used if all(each is not f for f in called)))
