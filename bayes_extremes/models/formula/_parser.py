"""Formulas such as ``"time + soi"``.

formulaic splits a formula into terms and factors. It would evaluate a factor as Python, so that
step is done here instead, by walking the syntax tree over a fixed list of functions.
"""

import ast
import keyword
import operator
import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bayes_extremes.common import ModelError

ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "I": np.positive,
    "abs": np.abs,
    "cos": np.cos,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "maximum": np.maximum,
    "minimum": np.minimum,
    "sin": np.sin,
    "sqrt": np.sqrt,
}
BASES = ("C", "bs", "cr", "harmonic", "poly")
"""Functions that give several columns, and so stand alone as a factor."""
_OFFSET = "offset"

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
}
_PI = ("pi", "np.pi")
# These limits stop a formula, which may come from a saved file, from taking up all time or memory.
_MOST_CHARACTERS = 500
_LARGEST_POWER_OF_SUM = 6
_LARGEST_BASIS = 20

CovariateValues = dict[str, np.ndarray]
"""Covariates by name."""
Expression = Callable[[CovariateValues], Any]


class Cycle(NamedTuple):
    """A call of ``harmonic``, ``sin`` or ``cos``, with what it says of its argument's units."""

    function: str
    text: str
    """The argument as it is written."""
    angle: Expression
    """The argument's value, before any division by the `period`."""
    period: float | None
    has_pi: bool
    is_scaled: bool
    """Whether the argument has a division or a fraction, as a change of units does."""


class Factor(NamedTuple):
    """One factor of a term, such as ``log(soi)`` or ``poly(time, 2)``."""

    label: str
    """The name of the expression in a coefficient's name, without any basis."""
    expression: Expression
    names: frozenset[str]
    """The covariates that the expression uses."""
    basis: str | None = None
    size: int | None = None
    """The degree, order or degrees of freedom of the basis, if the formula gives it."""
    cycles: tuple[Cycle, ...] = ()
    source: str = ""
    """The factor as it is written in a formula."""
    is_offset: bool = False
    """Whether it is added as it is, with no coefficient. Such a factor is a term by itself."""

    @property
    def periodic(self) -> bool:
        return bool(self.cycles)


FormulaTerm = tuple[Factor, ...]


@lru_cache(maxsize=256)
def parse(text: str) -> tuple[FormulaTerm, ...]:
    """Return the formula's terms other than the intercept. Nothing in the text is run."""
    from formulaic import Formula

    aliased, quoted = with_aliases(text.strip().removeprefix("~"))
    # A power of a sum multiplies out, term by term.
    powers = [float(power) for power in re.findall(r"(?:\*\*|\^)[\s(+]*(\d+)", aliased)]
    has_power_of_sum = re.search(r"\)\s*(\*\*|\^)", aliased)
    if len(text) > _MOST_CHARACTERS or (has_power_of_sum and sum(powers) > _LARGEST_POWER_OF_SUM):
        raise ModelError(f"The formula {text[:60]!r} is too large. Use fewer terms, or poly().")
    if re.search(r"(-|\d\s*\*)\s*offset\(|offset\([^()]*\)\s*[*/]\s*\d", aliased):
        raise ModelError(
            f"In {text!r}, write a sign or a multiple inside the offset, and add it with a plus "
            "sign, as in time + offset(-2 * msl)."
        )
    try:
        formula: Any = Formula(aliased)
    except Exception as error:  # The parser raises its own errors, SyntaxError and others.
        # Its advice on numbers is to scale a term by one, which is refused here.
        reason = with_backticks(str(error).partition("\n")[0], quoted)
        if reason.startswith(("Numeric literals", "Term already seen")):
            reason = "A number is not a term."
        raise ModelError(
            f"The formula {text!r} cannot be read: {reason} Write arithmetic and comparisons "
            "inside I(), as in I(time / 10), and a name with signs or spaces in it in backticks, "
            "as in `co2 ppm`."
        ) from error
    if not all(hasattr(term, "factors") for term in formula):
        raise ModelError(f"Write only the right-hand side, such as 'time + soi'; got {text!r}.")
    terms = [term for term in formula if str(term) != "1"]
    if len(terms) == len(formula):
        raise ModelError(
            f"The formula {text!r} has no intercept, which every parameter needs. Leave out "
            "'0 +' and '- 1'; for arithmetic write I(time - 1)."
        )
    read = tuple(
        tuple(_read_factor(factor.expr, text, quoted) for factor in term.factors) for term in terms
    )
    if any(len(term) > 1 and any(factor.is_offset for factor in term) for term in read):
        raise ModelError(
            f"In {text!r}, an offset is crossed with another term. An offset has no coefficient, "
            "so add it by itself, and write any product inside it, as in offset(a * b)."
        )
    return read


def fitted_terms(text: str) -> tuple[FormulaTerm, ...]:
    """Return the formula's terms that have coefficients, which are all but its offsets."""
    return tuple(term for term in parse(text) if not term[0].is_offset)


def offsets_in(texts: Iterable[str]) -> list[Factor]:
    return [factor for factor in factors_in(texts) if factor.is_offset]


def with_aliases(text: str) -> tuple[str, dict[str, str]]:
    """Replace each name in backticks by a Python name. Return the text, and the names by alias.

    Any name is thus safe from formulaic and from Python, be it a keyword, a number or "pi".
    """
    aliases: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        name = match[1]
        if name.isascii() and name.isidentifier() and not keyword.iskeyword(name) and name != "pi":
            return f" {name} "
        return f" {aliases.setdefault(name, f'_quoted_{len(aliases)}_')} "

    return re.sub(r"`([^`]*)`", alias, text), {alias: name for name, alias in aliases.items()}


def with_backticks(text: str, quoted: dict[str, str], mark: str = "`") -> str:
    """Put back the names that `with_aliases` replaced, each between two of the `mark`."""
    return re.sub(
        r"_quoted_\d+_", lambda m: mark + quoted[m[0]] + mark if m[0] in quoted else m[0], text
    )


def factors_in(texts: Iterable[str]) -> list[Factor]:
    return [factor for text in texts for term in parse(text) for factor in term]


def names_in(texts: Iterable[str]) -> set[str]:
    """Return the names of the covariates that these formulas use."""
    return {name for factor in factors_in(texts) for name in factor.names}


def _read_factor(aliased: str, text: str, quoted: dict[str, str]) -> Factor:
    """Convert one of formulaic's factors. `text` is the whole formula, for the error messages."""
    source = with_backticks(aliased, quoted)
    if re.fullmatch(r"[\w.]+", aliased) and not re.fullmatch(r"[\d.]+", aliased):
        name = quoted.get(aliased, aliased)
        return Factor(name, operator.itemgetter(name), frozenset([name]), source=source)
    reader = _ExpressionReader(text, quoted)
    try:
        node = ast.parse(aliased, mode="eval").body
    except (SyntaxError, ValueError, RecursionError) as error:
        raise ModelError(f"The formula {text!r} cannot be read at {source!r}.") from error

    basis = size = period = None
    is_offset = isinstance(node, ast.Call) and reader.called(node) == _OFFSET
    if isinstance(node, ast.Call) and is_offset:
        if len(node.args) != 1 or node.keywords:
            raise reader.refuse(node)
        node = node.args[0]
    elif isinstance(node, ast.Call) and reader.called(node) in BASES:
        basis, size, period = reader.called(node), reader.size(node), reader.period(node)
        node = node.args[0]
    expression = reader.read(node)
    if not reader.names:
        raise ModelError(
            f"The term {source!r} of {text!r} has no covariate. Remove it, or write arithmetic "
            "inside I(), as in I(2 * time)."
        )
    if basis == "harmonic":
        reader.note_cycle(basis, node, expression, period)
    if isinstance(node, ast.Call) and reader.called(node) == "I":
        node = node.args[0]
    label = ast.unparse(node)
    if period not in (None, 1):
        expression = _in_turns(expression, period)
        # A coefficient such as cos1, with no more to its name, is that of the annual cycle.
        label += f"/{period:g}" if reader.names == {"time"} else ""
    label = re.sub(r"\bnp\.", "", label).replace(" ", "").replace("**", "^").replace("/", " over ")
    label = with_backticks(label, quoted, mark="")
    names, cycles = frozenset(reader.names), tuple(reader.cycles)
    return Factor(label, expression, names, basis, size, cycles, source, is_offset)


def _in_turns(angle: Expression, period: float) -> Expression:
    return lambda frame: np.asarray(angle(frame), dtype=float) / period


class _ExpressionReader:
    """A reader that turns a syntax tree into a function of the covariates, or refuses it.

    As it reads, it notes the `names` of the covariates and the `cycles` that it meets.
    """

    def __init__(self, text: str, quoted: dict[str, str]) -> None:
        self.text, self.quoted = text, quoted
        self.names: set[str] = set()
        self.cycles: list[Cycle] = []

    def written(self, node: ast.AST) -> str:
        return with_backticks(ast.unparse(node), self.quoted)

    def refuse(self, node: ast.AST) -> ModelError:
        """Return the error for something that a formula may not contain."""
        remedy = (
            f"A formula may use covariates, numbers, arithmetic, {', '.join(ELEMENTWISE)}, and as "
            "whole factors C(x), poly(x, 2), bs(x, df=4), cr(x, df=3), harmonic(time, 1), "
            "harmonic(x, 1, period=360) and offset(x)."
        )
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
            remedy = "Write a power with **, as in I(time**2)."
        elif isinstance(node, ast.Attribute):
            remedy = f"Write a name with a dot in it in backticks. {remedy}"
        return ModelError(
            f"{self.written(node)!r} is not allowed in the formula {self.text!r}. {remedy}"
        )

    def note_cycle(
        self, function: str, argument: ast.AST, angle: Expression, period: float | None = None
    ) -> None:
        parts = list(ast.walk(argument))
        has_pi = any(isinstance(x, ast.expr) and ast.unparse(x) in _PI for x in parts)
        is_scaled = any(
            isinstance(x, ast.Div) or (isinstance(x, ast.Constant) and _is_fraction(x.value))
            for x in parts
        )
        text = self.written(argument)
        self.cycles.append(Cycle(function, text, angle, period, has_pi, is_scaled))

    def called(self, node: ast.Call) -> str:
        return ast.unparse(node.func).removeprefix("np.")

    def size(self, node: ast.Call) -> int | None:
        """Return the size that a call of a basis asks for, such as the 2 of ``poly(x, 2)``."""
        keywords = [word for word in node.keywords if word.arg in ("df", "degree", "order")]
        extra = [*node.args[1:], *(word.value for word in keywords)]
        spline_degree = self.called(node) == "bs" and any(w.arg != "df" for w in keywords)
        others = [word.arg for word in node.keywords if word not in keywords]
        has_others = others and (self.called(node), others) != ("harmonic", ["period"])
        if not node.args or has_others or spline_degree:
            raise self.refuse(node)
        if not extra:
            return None
        size = getattr(extra[0], "value", None)
        if (
            len(extra) > 1
            or self.called(node) == "C"
            or type(size) is not int
            or not 0 < size <= _LARGEST_BASIS
        ):
            raise self.refuse(node)
        return size

    def period(self, node: ast.Call) -> float | None:
        """Return the period that a call of ``harmonic`` states, such as 360 or ``2 * pi``."""
        stated = [word.value for word in node.keywords if word.arg == "period"]
        if not stated:
            return None
        reader = _ExpressionReader(self.text, self.quoted)
        value = reader.read(stated[0])
        with np.errstate(all="ignore"):
            period = np.nan if reader.names else float(value({}))
        if not 0 < period < np.inf:
            raise ModelError(
                f"In {self.text!r}, the period must be a positive number, such as 360 or 2 * pi."
            )
        return period

    def read(self, node: ast.AST) -> Expression:
        """Return the function of the covariates that this node stands for."""
        if ast.unparse(node) in _PI:
            return lambda _: np.pi
        if isinstance(node, ast.Name):
            name = self.quoted.get(node.id, node.id)
            self.names.add(name)
            return operator.itemgetter(name)
        if isinstance(node, ast.Constant) and type(node.value) in (int, float):
            number = np.float64(str(node.value))
            return lambda _: number
        function, operands = self._operation(node)
        if function is None:
            raise self.refuse(node)
        inner = [self.read(operand) for operand in operands]
        if function in (np.sin, np.cos):
            self.note_cycle(function.__name__, operands[0], inner[0])
        return lambda frame: function(*(np.asarray(value(frame), dtype=float) for value in inner))

    def _operation(self, node: ast.AST) -> tuple[Callable[..., Any] | None, list[Any]]:
        """Return the node's function, or None if it is not allowed, and its operands."""
        if isinstance(node, ast.BinOp):
            return _OPERATORS.get(type(node.op)), [node.left, node.right]
        if isinstance(node, ast.UnaryOp):
            return _OPERATORS.get(type(node.op)), [node.operand]
        if isinstance(node, ast.Compare) and len(node.ops) == 1:
            return _OPERATORS.get(type(node.ops[0])), [node.left, *node.comparators]
        if isinstance(node, ast.Call) and not node.keywords:
            function: Any = ELEMENTWISE.get(self.called(node))
            if function is not None and len(node.args) == function.nin:
                return function, node.args
        return None, []


def _is_fraction(number: Any) -> bool:
    return isinstance(number, float) and not number.is_integer()


def states_period(texts: Iterable[str]) -> bool:
    """Whether any of the formulas has a harmonic with ``period=``."""
    return any(cycle.period for factor in factors_in(texts) for cycle in factor.cycles)


def varies_within_year(texts: Iterable[str]) -> bool:
    """Whether the formulas have the month, or a cycle in time."""
    return any(
        "month" in factor.names or (factor.periodic and "time" in factor.names)
        for factor in factors_in(texts)
    )
