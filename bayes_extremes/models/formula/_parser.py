"""Formulas such as ``"time + soi"``.

formulaic splits a formula into terms and factors. It would evaluate a factor as Python, so that
step is done here instead, by walking the syntax tree over a fixed list of functions.
"""

import ast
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
# These limits stop a formula, which may come from a saved file, from taking up all time or memory.
_MOST_CHARACTERS = 500
_LARGEST_POWER_OF_SUM = 6
_LARGEST_BASIS = 20

CovariateValues = dict[str, np.ndarray]
"""Covariates by name."""
Expression = Callable[[CovariateValues], Any]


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
    periodic: bool = False
    source: str = ""
    """The factor as it is written in a formula."""


FormulaTerm = tuple[Factor, ...]


@lru_cache(maxsize=256)
def parse(text: str) -> tuple[FormulaTerm, ...]:
    """Return the formula's terms other than the intercept. Nothing in the text is run."""
    from formulaic import Formula

    # A power of a sum multiplies out, term by term.
    powers = [float(power) for power in re.findall(r"(?:\*\*|\^)[\s(+]*(\d+)", text)]
    has_power_of_sum = re.search(r"\)\s*(\*\*|\^)", text)
    if len(text) > _MOST_CHARACTERS or (has_power_of_sum and sum(powers) > _LARGEST_POWER_OF_SUM):
        raise ModelError(f"The formula {text[:60]!r} is too large. Use fewer terms, or poly().")
    try:
        formula: Any = Formula(text.strip().removeprefix("~"))
    except Exception as error:  # The parser raises its own errors, SyntaxError and others.
        reason = str(error).partition("\n")[0]
        raise ModelError(
            f"The formula {text!r} cannot be read: {reason} If a column's name has signs or "
            "spaces in it, write it in backticks, as in `co2 ppm`."
        ) from error
    if not all(hasattr(term, "factors") for term in formula):
        raise ModelError(f"Write only the right-hand side, such as 'time + soi'; got {text!r}.")
    terms = [term for term in formula if str(term) != "1"]
    if len(terms) == len(formula):
        raise ModelError(f"The formula {text!r} has no intercept, which every parameter needs.")
    return tuple(tuple(_read_factor(factor, text) for factor in term.factors) for term in terms)


def factors_in(texts: Iterable[str]) -> list[Factor]:
    return [factor for text in texts for term in parse(text) for factor in term]


def names_in(texts: Iterable[str]) -> set[str]:
    """Return the names of the covariates that these formulas use."""
    return {name for factor in factors_in(texts) for name in factor.names}


def _read_factor(factor: Any, text: str) -> Factor:
    """Convert one of formulaic's factors. `text` is the whole formula, for the error messages."""
    source: str = factor.expr
    if factor.eval_method.value == "lookup":
        written = source if source.isidentifier() else f"`{source}`"
        return Factor(source, operator.itemgetter(source), frozenset([source]), source=written)
    # Names in backticks are not Python, and get aliases while the text is parsed.
    quoted = {f"_quoted_{i}": name for i, name in enumerate(re.findall(r"`([^`]*)`", source))}
    for alias, name in quoted.items():
        source = source.replace(f"`{name}`", alias)
    reader = _ExpressionReader(text, quoted)
    try:
        node = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError) as error:
        raise ModelError(f"The formula {text!r} cannot be read at {factor.expr!r}.") from error

    basis = size = None
    if isinstance(node, ast.Call) and reader.called(node) in BASES:
        basis, size = reader.called(node), reader.size(node)
        node = node.args[0]
    expression = reader.read(node)
    if not reader.names:
        raise ModelError(f"The term {factor.expr!r} of {text!r} has no covariate. Remove it.")
    if isinstance(node, ast.Call) and reader.called(node) == "I":
        node = node.args[0]
    label = (
        re.sub(r"\bnp\.", "", ast.unparse(node))
        .replace(" ", "")
        .replace("**", "^")
        .replace("/", " over ")
    )
    for alias, name in quoted.items():
        label = label.replace(alias, name)
    periodic = basis == "harmonic" or reader.periodic
    return Factor(label, expression, frozenset(reader.names), basis, size, periodic, factor.expr)


class _ExpressionReader:
    """A reader that turns a syntax tree into a function of the covariates, or refuses it.

    As it reads, it notes the `names` of the covariates and whether it met a `periodic` function.
    """

    def __init__(self, text: str, quoted: dict[str, str]) -> None:
        self.text, self.quoted = text, quoted
        self.names: set[str] = set()
        self.periodic = False

    def refuse(self, node: ast.AST) -> ModelError:
        """Return the error for something that a formula may not contain."""
        return ModelError(
            f"{ast.unparse(node)!r} is not allowed in the formula {self.text!r}. A formula may use "
            f"covariates, numbers, arithmetic, {', '.join(ELEMENTWISE)}, and as whole factors "
            "C(x), poly(x, 2), bs(x, df=4), cr(x, df=3) and harmonic(time, 1)."
        )

    def called(self, node: ast.Call) -> str:
        return ast.unparse(node.func).removeprefix("np.")

    def size(self, node: ast.Call) -> int | None:
        """Return the size that a call of a basis asks for, such as the 2 of ``poly(x, 2)``."""
        keywords = [word for word in node.keywords if word.arg in ("df", "degree", "order")]
        extra = [*node.args[1:], *(word.value for word in keywords)]
        spline_degree = self.called(node) == "bs" and any(w.arg != "df" for w in keywords)
        if not node.args or len(keywords) < len(node.keywords) or spline_degree:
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

    def read(self, node: ast.AST) -> Expression:
        """Return the function of the covariates that this node stands for."""
        if ast.unparse(node) in ("pi", "np.pi"):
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
            self.periodic |= self.called(node) in ("sin", "cos")
            if function is not None and len(node.args) == function.nin:
                return function, node.args
        return None, []


def varies_within_year(texts: Iterable[str]) -> bool:
    """Whether the formulas have the month, or a cycle in time."""
    return any(
        "month" in factor.names or (factor.periodic and "time" in factor.names)
        for factor in factors_in(texts)
    )
