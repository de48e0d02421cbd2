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

# Truth values are held as 0.0 and 1.0.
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
    "Tanh": "np.tanh({})",
    "TrueDiv": "{} / {}",
}
_REDUCTIONS = {"Sum": ("0.0", "{} + {}"), "Max": ("(-np.inf)", "max({}, {})")}
_TRANSPARENT = ("DimShuffle", "DisconnectedGrad", "SpecifyShape", "Cast", "Identity")


@numba.njit
def _select(condition: float, yes: float, no: float) -> float:
    return yes if condition else no


GLOBALS = {"np": np, "select": _select}


class _Value(NamedTuple):
    name: str
    stage: int = 0
    """How many reductions, one after another, it waits for."""
    axis: str | None = None
    """An input array as long as it is; None for a scalar."""


class _Line(NamedTuple):
    value: _Value
    expression: str
    needs: tuple[_Value, ...]


class _Printer:
    def __init__(self) -> None:
        self.lines: dict[str, _Line] = {}
        self.by_expression: dict[str, _Value] = {}
        self.reductions: dict[tuple[str, _Value], _Value] = {}
        self.same_length: dict[str, str] = {}

    def root(self, axis: str) -> str:
        return self.root(self.same_length[axis]) if axis in self.same_length else axis

    def axis_of(self, values: list[_Value]) -> str | None:
        first, *rest = sorted({self.root(v.axis) for v in values if v.axis}) or [""]
        self.same_length |= dict.fromkeys(rest, first)
        return first or None

    def apply(self, op: Any, values: list[_Value]) -> _Value:
        kind = type(op).__name__
        kind = type(op.scalar_op).__name__ if kind == "Elemwise" else kind
        if kind in _TRANSPARENT or (kind in _REDUCTIONS and values[0].axis is None):
            return values[0]
        if kind in _REDUCTIONS:
            result = _Value(f"r{len(self.reductions)}", values[0].stage + 1)
            return self.reductions.setdefault((kind, values[0]), result)
        axis = self.axis_of(values)
        if kind == "Second":
            return values[1]._replace(axis=axis)
        if kind not in _TEMPLATES:
            raise NotImplementedError(f"the operation {kind} has no template")
        template = _TEMPLATES[kind]
        if kind in ("Add", "Mul"):
            template = template.strip("{}").join(["{}"] * len(values))
        expression = template.format(*(value.name for value in values))
        if expression not in self.by_expression:
            value = _Value(f"v{len(self.lines)}", max(v.stage for v in values), axis)
            self.by_expression[expression] = value
            self.lines[value.name] = _Line(value, expression, tuple(values))
        return self.by_expression[expression]._replace(axis=axis)

    def varies(self, name: str) -> bool:
        """Whether it differs from element to element, rather than being a scalar repeated."""
        return name.endswith("[i]") or name in self.varying

    def body(self) -> Iterator[str]:
        self.varying: set[str] = set()
        for name, line in self.lines.items():
            if any(self.varies(value.name) for value in line.needs):
                self.varying.add(name)
        loops = defaultdict(list)
        for (kind, value), result in self.reductions.items():
            loops[value.stage, self.root(value.axis or "")].append((kind, value, result))
        for stage in range(max((stage + 2 for stage, _ in loops), default=1)):
            for name, line in self.lines.items():
                if line.value.stage == stage and name not in self.varying:
                    yield f"{name} = {line.expression}"
            for number, ((when, axis), reductions) in enumerate(loops.items()):
                if when == stage:
                    for text in self.loop(axis, reductions):
                        yield self.with_own_names(text, number)

    def with_own_names(self, text: str, loop_number: int) -> str:
        """A loop's line, in which the index and the values that vary have names of that loop's own.

        Numba goes through the whole function once for each name that is assigned in two places,
        which with shared names takes longer than the rest of compiling.
        """

        def renamed(match: re.Match[str]) -> str:
            name = match.group()
            return f"{name}_{loop_number}" if name == "i" or name in self.varying else name

        return re.sub(r"\w+", renamed, text)

    def loop(self, axis: str, reductions: list[tuple[str, _Value, _Value]]) -> Iterator[str]:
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


def source(
    coordinates: list[Any], constants: list[Any], arrays: list[Any], outputs: list[Any]
) -> str:
    """The source of ``kernel(coordinates, data)``, for data as `TransportedTarget` packs them.

    It returns the first of the scalar `outputs`, and a vector of the others.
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
