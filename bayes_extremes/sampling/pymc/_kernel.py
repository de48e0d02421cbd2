"""A PyTensor graph of scalars, elementwise vectors and their sums, printed as one flat function.

PyTensor compiles a graph node by node, which for a four-parameter posterior and its gradient takes
minutes and allocates an array for every scalar. Printed as straight-line code, the same graph
compiles in seconds and runs many times as fast. Only fixed templates and numbers enter the source.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numba
import numpy as np
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort

from bayes_extremes.distributions.formulas import gamma

# The source of each elementwise operation, by PyTensor's name. Truth values are 0.0 and 1.0.
_TEMPLATES = {
    "Abs": "abs({})",
    "AND": "{} * {}",
    "Add": "{} + {}",
    "EQ": "1.0 * ({} == {})",
    "Exp": "np.exp({})",
    "Expm1": "np.expm1({})",
    "GE": "1.0 * ({} >= {})",
    "GT": "1.0 * ({} > {})",
    "Invert": "1.0 - {}",
    "LE": "1.0 * ({} <= {})",
    "LT": "1.0 * ({} < {})",
    "Log": "np.log({})",
    "Log1p": "np.log1p({})",
    "LogMillsRatio": "log_mills_ratio({}, {})",
    "Mul": "{} * {}",
    "Neg": "-{}",
    "OR": "max({}, {})",
    "Pow": "{} ** {}",
    "Sigmoid": "1.0 / (1.0 + np.exp(-{}))",
    "Sign": "np.sign({})",
    "Softplus": "max({0}, 0.0) + np.log1p(np.exp(-abs({0})))",
    "Sqr": "{0} * {0}",
    "Sqrt": "np.sqrt({})",
    "Sub": "{} - {}",
    "Switch": "select({}, {}, {})",
    "TailQuantile": "solve_for_tail({}, {})",
    "Tanh": "np.tanh({})",
    "TrueDiv": "{} / {}",
}
# Each reduction's starting value, and how it takes in one more element.
_REDUCTIONS = {"Sum": ("0.0", "{} + {}"), "Max": ("(-np.inf)", "max({}, {})")}
# Operations that leave every value as it is.
_TRANSPARENT = ("DimShuffle", "DisconnectedGrad", "SpecifyShape", "Cast", "Identity")


@numba.njit
def _select(condition: float, yes: float, no: float) -> float:
    return yes if condition else no


# The names that the printed source may use. ``_gamma.py`` tells Numba how to compile the last two.
GLOBALS = {
    "np": np,
    "select": _select,
    "log_mills_ratio": gamma.log_mills_ratio,
    "solve_for_tail": gamma.solve_for_tail,
}


def source(
    coordinates: list[Any], constants: list[Any], arrays: list[Any], outputs: list[Any]
) -> str:
    """Return the source of ``kernel(x, c)``, for coordinates x and `TransportedTarget.data` c.

    The arguments are the graph's input variables and its scalar outputs. The kernel returns the
    first output, and a vector of the others.
    """
    printer = _Printer()
    names = [f"a{i}" for i in range(len(arrays))]
    values = {v: _Value(f"{name}[i]", 0, name) for v, name in zip(arrays, names, strict=True)}
    header = []
    for prefix, variables in (("x", coordinates), ("c", constants)):
        for i, variable in enumerate(variables):
            values[variable] = _Value(f"{prefix}{i}")
            header.append(f"{prefix}{i} = {prefix}[{i}]")

    for i, name in enumerate(names, len(constants)):
        header.append(f"{name} = c[int(c[{i}]) : int(c[{i + 1}])]")

    def value_of(variable: Any) -> _Value:
        if isinstance(variable, Constant):
            number = float(variable.data.item())
            return _Value(f"({number!r})".replace("inf", "np.inf").replace("nan", "np.nan"))
        return values[variable]

    for node in toposort(outputs):
        values[node.outputs[0]] = printer.apply(node.op, [value_of(v) for v in node.inputs])
    first, *rest = (value_of(output).name for output in outputs)
    lines = [*header, *printer.body(), f"rest = np.empty({len(rest)})"]
    lines += [f"rest[{i}] = {name}" for i, name in enumerate(rest)]
    lines.append(f"return np.asarray({first}), rest")
    return "def kernel(x, c):\n    " + "\n    ".join(lines) + "\n"


class _Value(NamedTuple):
    """A scalar in the printed source, or the i-th element of a vector."""

    name: str
    stage: int = 0
    """The number of reductions, one after another, that must be done before it."""
    axis: str | None = None
    """The name of an input array of the same length; None for a scalar."""


class _Line(NamedTuple):
    """An assignment in the printed source, and the values that its expression uses."""

    value: _Value
    expression: str
    needs: tuple[_Value, ...]


class _Printer:
    """Turns a graph's nodes into assignments, and arranges those in loops.

    An expression is printed once however often it occurs. Vectors are never stored: their elements
    are computed inside the loop of each reduction that needs them.
    """

    def __init__(self) -> None:
        self.lines: dict[str, _Line] = {}
        self.by_expression: dict[str, _Value] = {}
        self.reductions: dict[tuple[str, _Value], _Value] = {}
        self.same_length: dict[str, str] = {}
        self.varying: set[str] = set()

    def canonical_axis(self, axis: str) -> str:
        """Return the one input array that stands for all known to be as long as this one."""
        return self.canonical_axis(self.same_length[axis]) if axis in self.same_length else axis

    def common_axis(self, values: list[_Value]) -> str | None:
        """Note that these values' vectors have one length, and return its axis, if any."""
        first, *rest = sorted({self.canonical_axis(v.axis) for v in values if v.axis}) or [""]
        self.same_length |= dict.fromkeys(rest, first)
        return first or None

    def apply(self, op: Any, values: list[_Value]) -> _Value:
        """Record an operation on these values, and return its result."""
        kind = type(op).__name__
        if kind == "Elemwise":
            kind = type(op.scalar_op).__name__
        if kind in _TRANSPARENT or (kind in _REDUCTIONS and values[0].axis is None):
            return values[0]
        if kind in _REDUCTIONS:
            result = _Value(f"r{len(self.reductions)}", values[0].stage + 1)
            return self.reductions.setdefault((kind, values[0]), result)
        axis = self.common_axis(values)
        if kind == "Second":  # The second input, broadcast against the first.
            return values[1]._replace(axis=axis)
        if kind not in _TEMPLATES:
            raise NotImplementedError(f"the operation {kind} has no template")
        template = _TEMPLATES[kind]
        if kind in ("Add", "Mul"):  # These take any number of inputs.
            template = template.strip("{}").join(["{}"] * len(values))
        expression = template.format(*(value.name for value in values))
        if expression not in self.by_expression:
            value = _Value(f"v{len(self.lines)}", max(v.stage for v in values), axis)
            self.by_expression[expression] = value
            self.lines[value.name] = _Line(value, expression, tuple(values))
        return self.by_expression[expression]._replace(axis=axis)

    def body(self) -> Iterator[str]:
        """Yield the source stage by stage: the scalars, then a loop for each length of vector."""
        # A line varies if it differs from element to element, and is not a scalar repeated.
        for name, line in self.lines.items():
            if any(v.name.endswith("[i]") or v.name in self.varying for v in line.needs):
                self.varying.add(name)
        loops = defaultdict(list)
        for (kind, value), result in self.reductions.items():
            loops[value.stage, self.canonical_axis(value.axis or "")].append((kind, value, result))
        for stage in range(max((stage + 2 for stage, _ in loops), default=1)):
            for name, line in self.lines.items():
                if line.value.stage == stage and name not in self.varying:
                    yield f"{name} = {line.expression}"
            for number, ((loop_stage, axis), reductions) in enumerate(loops.items()):
                if loop_stage == stage:
                    for text in self.loop(axis, reductions):
                        yield self.with_loop_names(text, number)

    def with_loop_names(self, text: str, loop_number: int) -> str:
        """Add the loop's number to the names of the index and the varying values in a line.

        Numba goes through the whole function once for each name that is assigned in two places,
        which with shared names takes longer than the rest of compiling.
        """

        def renamed(match: re.Match[str]) -> str:
            name = match.group()
            return f"{name}_{loop_number}" if name == "i" or name in self.varying else name

        return re.sub(r"\w+", renamed, text)

    def loop(self, axis: str, reductions: list[tuple[str, _Value, _Value]]) -> Iterator[str]:
        """Yield one loop for these reductions, each given as its kind, operand and result."""
        needed = {value.name for _, value, _ in reductions}
        for name in reversed(self.lines):
            if name in needed and name in self.varying:
                needed |= {value.name for value in self.lines[name].needs}
        for kind, _, result in reductions:
            yield f"{result.name} = {_REDUCTIONS[kind][0]}"
        yield f"for i in range(len({axis})):"
        for name, line in self.lines.items():
            if name in needed and name in self.varying:
                yield f"    {name} = {line.expression}"
        for kind, value, result in reductions:
            yield f"    {result.name} = {_REDUCTIONS[kind][1].format(result.name, value.name)}"
