"""The design matrix of a formula: its columns at any covariates.

The columns are centred at the covariates' means in the sample, so that a model's intercepts are its
parameters in the average climate. Categories and the knots of splines also come from the sample.
An offset has no column and is not centred: `offset_at` gives the amount that it adds.
"""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, ModelError
from bayes_extremes.models.formula._names import portable_name
from bayes_extremes.models.formula._parser import (
    CovariateValues,
    Factor,
    FormulaTerm,
    fitted_terms,
    offsets_in,
)

Columns = dict[str, np.ndarray]
Levels = dict[str, list[str]]
"""The levels of each category in their order. The first that the sample has is the reference."""
Encoder = Callable[[CovariateValues], Columns]
"""A function from the covariates to the labelled columns of one factor."""

# A sample needs this many values more than a formula has coefficients: as many as any fit needs.
_SPARE_VALUES = 5
# A column is collinear with those before it if less than this share of it is left over.
_COLLINEAR = 1e-7
# A harmonic of whole numbers is constant, unless it is told their period.
_HARMONIC_LABEL = re.compile(r"\b(cos|sin)\d+\(")
_WHOLE_TURNS = (
    " If the harmonic's period is not 1, state it, as in harmonic(direction, 1, period=360) or "
    "harmonic(month, 1, period=12)."
)
_NOT_FINITE = (
    "is not finite for every value of its covariates. Check for the log or root of a number that "
    "is not positive."
)


def is_category(values: np.ndarray) -> bool:
    return values.dtype.kind not in "fiub"


def levels_of(table: pd.DataFrame | None) -> Levels:
    """Return the levels of the categories in a table from `tidy_columns`."""
    if table is None:
        return {}
    categories = table.select_dtypes("category")
    return {str(name): column.cat.categories.tolist() for name, column in categories.items()}


def as_category(column: pd.Series) -> pd.Categorical:
    """Return a column as a category of texts: in its own order if it has one, and else sorted."""
    texts = [None if pd.isna(x) else str(x) for x in column.astype(object)]
    present = set(texts) - {None}
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return pd.Categorical(texts)
    in_order = dict.fromkeys(map(str, column.cat.categories.astype(object)))
    return pd.Categorical(texts, [level for level in in_order if level in present])


@dataclass(frozen=True, eq=False)
class Design:
    """A formula fitted to a sample's covariates, ready to give its columns at other covariates."""

    text: str
    encoders: tuple[tuple[Encoder, ...], ...]
    labels: tuple[str, ...]
    mean: np.ndarray
    """The mean of each column over the sample."""
    qr_factor: np.ndarray
    """The triangular R of the centred columns QR, where Q has uncorrelated columns of variance 1.

    R times the coefficients gives the coefficients of Q.
    """
    source: tuple[CovariateValues, CovariateValues, Levels]
    """The covariates at the sample's values, their means, and the order of their levels."""

    def __reduce__(self) -> tuple[Any, ...]:
        # The encoders are closures, which cannot be pickled, and so are made again.
        return type(self).of, (self.text, *self.source)

    @classmethod
    def of(
        cls, text: str, frame: CovariateValues, means: CovariateValues, levels: Levels | None = None
    ) -> "Design":
        """Build the design at these covariates. Raise if its coefficients cannot be estimated."""
        terms, source = fitted_terms(text), (frame, means, levels or {})
        encoders = tuple(
            tuple(_encoder(factor, term, terms, *source) for factor in term) for term in terms
        )
        columns = _evaluate_columns(encoders, frame, text)
        if len(set(map(portable_name, columns))) < len(columns):
            raise ModelError(
                f"In {text!r}, two terms would have the same name in a file, where a slash is "
                "written ' over '. Rename one of the columns."
            )
        matrix = np.column_stack(list(columns.values()))
        if len(matrix) < len(columns) + _SPARE_VALUES:
            raise ModelError(
                f"{text!r} has {len(columns)} coefficients, too many for {len(matrix)} values. "
                "Use fewer terms."
            )
        centred = matrix - matrix.mean(axis=0)
        qr_factor = np.linalg.qr(centred, mode="r") / np.sqrt(len(matrix))
        size = np.sqrt(np.mean(matrix**2, axis=0))
        for label, residual, whole in zip(columns, np.abs(qr_factor.diagonal()), size, strict=True):
            if not residual > _COLLINEAR * whole:
                raise ModelError(
                    f"In {text!r}, {label!r} is constant over the sample or follows from the terms "
                    "before it, so its effect cannot be estimated. Remove it."
                    + (_WHOLE_TURNS if _HARMONIC_LABEL.search(label) else "")
                )
        qr_factor *= np.sign(qr_factor.diagonal())[:, None]
        return cls(text, encoders, tuple(columns), matrix.mean(axis=0), qr_factor, source)

    def columns(self, frame: CovariateValues) -> tuple[np.ndarray, ...]:
        """Return a column for each label, with a row for each of the frame's."""
        return tuple(_evaluate_columns(self.encoders, frame, self.text).values())


def offset_at(text: str, frame: CovariateValues) -> np.ndarray:
    """Return the sum of a formula's offsets, with a value for each of the frame's rows."""
    total: Any = 0.0
    for factor in offsets_in([text]):
        if category := next((x for x in sorted(factor.names) if is_category(frame[x])), None):
            raise ModelError(
                f"In {text!r}, an offset needs numbers, and {category!r} is a category. Leave "
                "offset() out to fit its effect."
            )
        with np.errstate(all="ignore"):
            total = total + np.asarray(factor.expression(frame), dtype=float)
        if not np.isfinite(total).all():
            raise DataError(f"In {text!r}, {factor.source} {_NOT_FINITE}")
    return total


def _evaluate_columns(
    encoders: tuple[tuple[Encoder, ...], ...], frame: CovariateValues, text: str
) -> Columns:
    """Return the labelled columns. Those of a term are the products of its factors' columns."""
    columns = {}
    with np.errstate(all="ignore"):
        for term in encoders:
            for parts in itertools.product(*(encoder(frame).items() for encoder in term)):
                label = ":".join(name for name, _ in parts)
                if label in columns:
                    raise ModelError(f"In {text!r}, {label!r} comes twice. Remove one.")
                columns[label] = np.prod([values for _, values in parts], axis=0)
                if not np.isfinite(columns[label]).all():
                    raise DataError(f"In {text!r}, {label!r} {_NOT_FINITE}")
    return columns


def _encoder(
    factor: Factor,
    term: FormulaTerm,
    terms: tuple[FormulaTerm, ...],
    frame: CovariateValues,
    means: CovariateValues,
    levels: Levels,
) -> Encoder:
    """Return the function that gives the columns of one factor of a term, among all the `terms`."""

    def evaluate(at: CovariateValues) -> np.ndarray:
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
        return _category_encoder(evaluate, label, values, levels.get(label), drop_first=has_rest)
    if is_category(values):
        raise ModelError(f"{factor.basis}() needs numbers, and {label!r} is a category.")
    if factor.basis == "harmonic" or factor.periodic:
        # A cycle is not centred, since its mean over a period is 0 already.
        basis = _harmonic_basis(label, factor.size or 1) if factor.basis else lambda x: {label: x}
        return lambda at: basis(evaluate(at))
    if values.dtype.kind == "b":
        return lambda at: {label: evaluate(at).astype(float)}
    centre = evaluate(means)
    centre = centre if np.isfinite(centre).all() else values.mean(keepdims=True)
    if factor.basis in ("bs", "cr"):
        spline = _spline_basis(factor, values)
        origin = spline(centre)
        return lambda at: {name: x - origin[name] for name, x in spline(evaluate(at)).items()}
    powers = {label: 1} | {f"{label}^{k}": k for k in range(2, (factor.size or 1) + 1)}
    return lambda at: {name: (evaluate(at) - centre) ** k for name, k in powers.items()}


def _category_encoder(
    evaluate: Callable, label: str, values: np.ndarray, order: list[str] | None, drop_first: bool
) -> Encoder:
    """Return the function that gives an indicator column for each level among the `values`.

    The levels are sorted, unless they have an `order` of their own.
    """
    present = set(values.tolist())

    def text(level: Any) -> str:
        if not isinstance(level, float | int | np.number) or str(level) in present:
            return str(level)
        if str(float(level)) in present:  # A category of floats holds 2.0 as "2.0".
            return str(float(level))
        # A station's code or a date keeps all its digits.
        return str(int(level)) if float(level).is_integer() else f"{level:g}"

    in_order = order or sorted(present, key=lambda x: (isinstance(x, str), x))
    levels = [text(level) for level in in_order if level in present]
    if len(levels) < 2:
        raise ModelError(f"The category {label!r} has one level in the sample. Remove it.")
    # A coefficient's name becomes that of a NetCDF variable, which cannot hold a slash.
    shown = {level: level.replace("/", " ") for level in levels}
    if len(set(shown.values())) < len(levels):
        raise ModelError(
            f"Two levels of the category {label!r} would have the same name, among "
            f"{', '.join(levels)}. Give them distinct names."
        )

    coded_levels = levels[1:] if drop_first else levels

    def encode(at: CovariateValues) -> Columns:
        row_levels = np.array([text(level) for level in evaluate(at).tolist()])
        if unknown := set(row_levels.tolist()) - set(levels):
            raise DataError(
                f"The sample has no value with {label} = {min(unknown)}; its levels are "
                f"{', '.join(levels)}. Ask about one of those, or merge that level with another."
            )
        return {f"{label}[{shown[level]}]": 1.0 * (row_levels == level) for level in coded_levels}

    return encode


def _harmonic_basis(label: str, order: int) -> Callable[[np.ndarray], Columns]:
    """Return the function that gives the first `order` cosines and sines of period 1."""
    suffix = "" if label == "time" else f"({label})"
    return lambda x: {
        f"{wave.__name__}{k}{suffix}": wave(2 * np.pi * k * (x % 1))
        for k in range(1, order + 1)
        for wave in (np.cos, np.sin)
    }


def _spline_basis(factor: Factor, values: np.ndarray) -> Callable[[np.ndarray], Columns]:
    """Return the function that gives formulaic's spline basis, with knots set by the `values`."""
    from formulaic.transforms import TRANSFORMS

    name, size = str(factor.basis), factor.size or 3
    least = 3 if name == "bs" else 2
    if size < least:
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
