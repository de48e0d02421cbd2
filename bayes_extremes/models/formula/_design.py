"""The columns of a formula, centred at the covariates' means."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_extremes.common import DataError, ModelError
from bayes_extremes.models.formula._parser import Factor, Frame, Term, parse

Columns = dict[str, np.ndarray]
Coder = Callable[[Frame], Columns]


def is_category(values: np.ndarray) -> bool:
    return values.dtype.kind not in "fiub"


@dataclass(frozen=True, eq=False)
class Design:
    """What a formula has learnt from the sample: means, categories and knots."""

    text: str
    coders: tuple[tuple[Coder, ...], ...]
    labels: tuple[str, ...]
    mean: np.ndarray
    """Of the columns over the sample."""
    factor: np.ndarray
    """Upper triangular: times the coefficients, it gives those of uncorrelated unit columns."""
    source: tuple[Frame, Frame]
    """The covariates at the sample's values, and their means."""

    def __reduce__(self) -> tuple[Any, ...]:
        # The coders are closures, which cannot be pickled, and so are made again.
        return type(self).of, (self.text, *self.source)

    @classmethod
    def of(cls, text: str, frame: Frame, means: Frame) -> "Design":
        terms = parse(text)
        coders = tuple(tuple(_coder(f, term, terms, frame, means) for f in term) for term in terms)
        columns = _columns(coders, frame, text)
        matrix = np.column_stack(list(columns.values()))
        if len(matrix) < len(columns) + 5:
            raise ModelError(
                f"{text!r} has {len(columns)} coefficients, too many for {len(matrix)} values. "
                "Use fewer terms."
            )
        centred = matrix - matrix.mean(axis=0)
        factor = np.linalg.qr(centred, mode="r") / np.sqrt(len(matrix))
        size = np.sqrt(np.mean(matrix**2, axis=0))
        for label, left, whole in zip(columns, np.abs(factor.diagonal()), size, strict=True):
            if not left > 1e-7 * whole:
                raise ModelError(
                    f"In {text!r}, {label!r} is constant over the sample or follows from the terms "
                    "before it, so its effect cannot be estimated. Remove it."
                )
        factor *= np.sign(factor.diagonal())[:, None]
        return cls(text, coders, tuple(columns), matrix.mean(axis=0), factor, (frame, means))

    def columns(self, frame: Frame) -> tuple[np.ndarray, ...]:
        """One for each label, with a row for each of the frame's; 0 at the covariates' means."""
        return tuple(_columns(self.coders, frame, self.text).values())


def _columns(coders: tuple[tuple[Coder, ...], ...], frame: Frame, text: str) -> Columns:
    columns = {}
    with np.errstate(all="ignore"):
        for term in coders:
            for parts in itertools.product(*(coder(frame).items() for coder in term)):
                label = ":".join(name for name, _ in parts)
                if label in columns:
                    raise ModelError(f"In {text!r}, {label!r} comes twice. Remove one.")
                columns[label] = np.prod([values for _, values in parts], axis=0)
                if not np.isfinite(columns[label]).all():
                    raise DataError(
                        f"In {text!r}, {label!r} is not finite for every value of its covariates. "
                        "Check for the log or root of a number that is not positive."
                    )
    return columns


def _coder(
    factor: Factor, term: Term, terms: tuple[Term, ...], frame: Frame, means: Frame
) -> Coder:
    def evaluate(at: Frame) -> np.ndarray:
        try:
            with np.errstate(all="ignore"):
                return np.asarray(factor.expression(at))
        except ValueError as error:
            raise ModelError(f"{factor.label!r} computes with a category: {error}.") from error

    values, label = evaluate(frame), factor.label
    if factor.basis == "C" or (factor.basis is None and is_category(values)):
        # Beside the same term without it, a category gives differences from its first level.
        rest = {other.label for other in term if other is not factor}
        has_rest = not rest or any({each.label for each in other} == rest for other in terms)
        return _categories(evaluate, label, values, drop_first=has_rest)
    if is_category(values):
        raise ModelError(f"{factor.basis}() needs numbers, and {label!r} is a category.")
    if factor.basis == "harmonic" or factor.periodic:
        basis = _harmonics(label, factor.size or 1) if factor.basis else lambda x: {label: x}
        return lambda at: basis(evaluate(at))
    if values.dtype.kind == "b":
        return lambda at: {label: evaluate(at).astype(float)}
    centre = evaluate(means)
    centre = centre if np.isfinite(centre).all() else values.mean(keepdims=True)
    if factor.basis in ("bs", "cr"):
        spline = _spline(factor, values)
        origin = spline(centre)
        return lambda at: {name: x - origin[name] for name, x in spline(evaluate(at)).items()}
    powers = range(1, (factor.size or 1) + 1)
    return lambda at: {label + f"^{k}" * (k > 1): (evaluate(at) - centre) ** k for k in powers}


def _categories(evaluate: Callable, label: str, values: np.ndarray, drop_first: bool) -> Coder:
    def text(level: Any) -> str:
        if not isinstance(level, float | int | np.number):
            return str(level)
        # A station's code or a date keeps all its digits.
        return str(int(level)) if float(level).is_integer() else f"{level:g}"

    levels = [
        text(level) for level in sorted(set(values.tolist()), key=lambda x: (isinstance(x, str), x))
    ]
    if len(levels) < 2:
        raise ModelError(f"The category {label!r} has one level in the sample. Remove it.")
    shown = {level: level.replace("/", " ") for level in levels}
    if len(set(shown.values())) < len(levels):
        raise ModelError(
            f"Two levels of the category {label!r} would have the same name, among "
            f"{', '.join(levels)}. Give them distinct names."
        )

    def code(at: Frame) -> Columns:
        found = np.array([text(level) for level in evaluate(at).tolist()])
        if unknown := set(found.tolist()) - set(levels):
            raise DataError(
                f"The sample has no value with {label} = {min(unknown)}; its levels are "
                f"{', '.join(levels)}. Merge that level with another."
            )
        return {f"{label}[{shown[level]}]": 1.0 * (found == level) for level in levels[drop_first:]}

    return code


def _harmonics(label: str, order: int) -> Callable[[np.ndarray], Columns]:
    of = "" if label == "time" else f"({label})"
    return lambda x: {
        f"{wave.__name__}{k}{of}": wave(2 * np.pi * k * (x % 1))
        for k in range(1, order + 1)
        for wave in (np.cos, np.sin)
    }


def _spline(factor: Factor, values: np.ndarray) -> Callable[[np.ndarray], Columns]:
    from formulaic.transforms import TRANSFORMS

    name, size = str(factor.basis), factor.size or 3
    if size < (least := 3 if name == "bs" else 2):
        raise ModelError(f"{name}() needs df of at least {least}.")
    options = {"extrapolation": "extend"} | ({"constraints": "center"} if name == "cr" else {})
    state: dict[str, Any] = {}
    low, span = values.min(), np.ptp(values) or 1.0

    def spline(x: np.ndarray) -> Columns:
        columns = TRANSFORMS[name]((x - low) / span, df=size, _state=state, **options)
        return {f"{name}({factor.label})[{key}]": np.asarray(columns[key]) for key in columns}

    try:
        spline(values)
    except ValueError as error:
        raise ModelError(f"{name}({factor.label}) cannot have df={size} here: {error}") from error
    return spline
