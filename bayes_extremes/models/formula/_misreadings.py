"""Formulas that could be read in two ways.

A formula's operators act on terms, and are not arithmetic: ``time**2`` is ``time`` crossed with
itself, which is ``time``. And a cycle needs a period, which a column of angles does not state.

`check_formula` refuses what the text alone shows to be a mistake. `check_against_covariates` does
the rest, which depends on the covariates' kinds and units.
"""

import math
import re
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bayes_extremes.common import FitWarning, ModelError, warn
from bayes_extremes.models.formula._design import is_category
from bayes_extremes.models.formula._parser import (
    CovariateValues,
    Cycle,
    factors_in,
    parse,
    with_aliases,
    with_backticks,
)

# An angle in turns may pass 1 by this factor, as day 366 of 365 does.
_TURN_SLACK = 1.05
# A wave such as sin(6 * pi * x) goes round several times in one turn of x, but not this many.
_MOST_TURNS_WITH_PI = 20
# A period is doubted if the sample covers less than this share of it. A record of 150 years covers
# under half of a period of 365, and angles in radians under a twentieth of 360.
_LEAST_TURNS_OF_TIME, _LEAST_TURNS = 0.5, 0.05
_POWERS = ("**", "^")
# A natural spline is always cubic, so these keywords cannot give its size.
_DEGREE_OF_SPLINE = re.compile(r"^(cr\(.*, )(?:degree|order)=(\d+\))$")

_Term = tuple[str, ...]
"""The texts of a term's factors."""


class _Operation(NamedTuple):
    """One operator of a formula, with the terms on either side of it."""

    symbol: str
    left: list[_Term]
    right: list[_Term]
    text: str


def check_formula(text: str) -> None:
    """Raise if the formula cannot be read, or if an operator would drop what it seems to add."""
    for factor in factors_in([text]):
        if _DEGREE_OF_SPLINE.match(factor.source):
            raise ModelError(
                f"In {text!r}, cr() is always cubic. Give its number of coefficients, as in "
                f"{_with_df(factor.source)}."
            )
    for operation in _operations(text):
        if misreading := _misreading(operation):
            raise ModelError(f"In the formula {text!r}, {misreading}")


def as_fitted(text: str) -> str:
    """Return a saved formula, as the terms that were fitted if `check_formula` refuses it.

    Releases took ``time + time**2`` for ``time``, and their fits keep that meaning.
    """
    try:
        check_formula(text)
    except ModelError:
        return _sum(tuple(_with_df(factor.source) for factor in term) for term in parse(text))
    return text


def check_against_covariates(texts: Collection[str], frame: CovariateValues) -> None:
    """Raise if a formula looks like a ratio and is none, and warn if it may be misread."""
    _check_nesting(texts, frame)
    for doubt in _doubts(texts, frame):
        warn(doubt, FitWarning)


def _check_nesting(texts: Iterable[str], frame: CovariateValues) -> None:
    """Raise if ``/`` or ``%in%`` nests a term within a number, and not within a category."""
    for text in texts:
        for symbol, left, right, written in _operations(text):
            outer, inner = (left, right) if symbol == "/" else (right, left)
            # Either side of a slash may be the category, since a ratio has two numbers.
            sides = left + right if symbol == "/" else outer
            if symbol in ("/", "in") and not _has_category(sides, frame):
                common = tuple(factor for term in outer for factor in term)
                nested = _sum(outer + [common + term for term in inner])
                ratio = f"For a ratio write I({written}). " if symbol == "/" else ""
                raise ModelError(
                    f"In the formula {text!r}, {written} nests a term within a category, and "
                    f"{_sum(outer)} is none. {ratio}For a term and its product with the other, "
                    f"write {nested}."
                )


def _doubts(texts: Iterable[str], frame: CovariateValues) -> list[str]:
    """Return a warning for each power of a sum, and each cycle whose units look mistaken."""
    doubts = []
    for text in texts:
        for symbol, left, right, written in _operations(text):
            numbers = [term for term in left if not _has_category([term], frame)]
            if symbol in _POWERS and right != [("1",)] and numbers:
                doubts.append(
                    f"In the formula {text!r}, {written} stands for the terms "
                    f"{_sum(_terms(written))}, with no square. Write those terms to say so, or "
                    f"add I({':'.join(numbers[0])}**2) to them for a square."
                )
        for factor in factors_in([text]):
            for cycle in factor.cycles:
                if doubt := _cycle_doubt(cycle, factor.names, frame):
                    doubts.append(f"In the formula {text!r}, {doubt}")
    return list(dict.fromkeys(doubts))


# Operators.


@lru_cache(maxsize=256)
def _operations(text: str) -> tuple[_Operation, ...]:
    """Return the operations of a formula that `parse` can read, innermost first."""
    from formulaic.parser import DefaultFormulaParser

    aliased, quoted = with_aliases(text.strip().removeprefix("~"))

    def terms(node: Any) -> list[_Term]:
        return [
            tuple(with_backticks(factor.expr, quoted) for factor in term.factors)
            for term in node.to_terms()
        ]

    def written(node: Any) -> str:
        if not hasattr(node, "args"):
            return with_backticks(node.token, quoted)
        sides = [f"({written(x)})" if hasattr(x, "args") else written(x) for x in node.args]
        symbol = {"in": "%in%", "^": "**"}.get(node.operator.symbol, node.operator.symbol)
        return f" {symbol} ".join(sides) if len(sides) > 1 else symbol + sides[0]

    def walk(node: Any) -> Iterator[_Operation]:
        if hasattr(node, "args"):
            for operand in node.args:
                yield from walk(operand)
            *left, right = map(terms, node.args)
            yield _Operation(node.operator.symbol, left[0] if left else [], right, written(node))

    return tuple(walk(DefaultFormulaParser().get_ast(aliased)))


def _misreading(operation: _Operation) -> str | None:
    """Say how an operation differs from the arithmetic that it looks like, if it loses a term."""
    symbol, left, right, written = operation
    intercept, present = ("1",), [set(term) for term in left]
    if symbol == "-" and (absent := [term for term in right if set(term) not in present]):
        first = next((term for term in reversed(left) if term != intercept), None)
        arithmetic = f"{_sum([first])} - " if first else "-"
        return (
            f"a minus sign removes a term, and there is no {_sum(absent[:1])} to remove. For "
            f"arithmetic write I({arithmetic}{_sum(absent[:1]).replace(':', ' * ')}); to add a "
            "term use a plus sign, whichever way it acts. Write a column's name with a hyphen in "
            f"backticks: `{arithmetic.replace(' - ', '-')}{_sum(absent[:1])}`."
        )
    if symbol in _POWERS and (power := int(right[0][0])) > 1:
        simple = [term for term in left if term != intercept and len(term) == 1]
        if len(simple) < max(2, len(left)):
            example = simple[0][0] if simple else "time"
            return (
                f"{written} crosses terms with themselves, which gives no power. For a "
                f"polynomial write poly({example}, {power}), and for the power alone "
                f"I({written.replace(' : ', ' * ')})."
            )
    if symbol in ("/", "in") and intercept in left + right:
        return f"{written} nests terms and does not divide. For arithmetic write I({written})."
    shared = {x for term in left for x in term} & {x for term in right for x in term} - {"1"}
    if symbol in ("*", ":", "/", "in") and shared:
        factor = min(shared)
        return (
            f"{factor} is crossed with itself, which gives no square. For a polynomial write "
            f"poly({factor}, 2), and for the square alone I({factor}**2)."
        )
    return None


def _terms(text: str) -> list[_Term]:
    return [tuple(factor.source for factor in term) for term in parse(text)]


def _sum(terms: Iterable[_Term]) -> str:
    return " + ".join(":".join(term) for term in terms) or "1"


def _with_df(source: str) -> str:
    return _DEGREE_OF_SPLINE.sub(r"\1df=\2", source)


def _has_category(terms: list[_Term], frame: CovariateValues) -> bool:
    """Whether any factor is a category, or has only two values and so serves as one."""
    for factor in factors_in([_sum(terms)]):
        if factor.basis == "C":
            return True
        if factor.names <= set(frame):
            with np.errstate(all="ignore"):
                values = np.asarray(factor.expression(frame))
            if is_category(values) or len(np.unique(values)) <= 2:
                return True
    return False


# Cycles.


def _cycle_doubt(cycle: Cycle, names: frozenset[str], frame: CovariateValues) -> str | None:
    """Say why the argument of a cycle may be in other units than its function takes."""
    with np.errstate(all="ignore"):
        angles = np.asarray(cycle.angle(frame), dtype=float)
    of_time = names == {"time"}
    if cycle.function != "harmonic":
        most_turns = _MOST_TURNS_WITH_PI if cycle.has_pi else _TURN_SLACK
        is_converted = cycle.is_scaled or (cycle.has_pi and of_time)
        if is_converted or np.abs(angles).max() <= math.tau * most_turns:
            return None
        name = min(names) if min(names).isidentifier() else f"`{min(names)}`"
        period = "1 for the seasons" if of_time else "360 for degrees"
        return (
            f"{cycle.function}() takes radians, and {cycle.text} runs from {angles.min():.4g} to "
            f"{angles.max():.4g}. Write harmonic({name}, period=...), with {period}."
        )
    if cycle.period is None and (cycle.has_pi or not (of_time or cycle.is_scaled)):
        if np.abs(angles).max() <= _TURN_SLACK:
            return None
        return (
            f"harmonic() takes {cycle.text} to repeat with a period of 1, though it runs from "
            f"{angles.min():.4g} to {angles.max():.4g}. State its period, as in "
            f"harmonic({cycle.text}, period={'2 * pi' if cycle.has_pi else 360}); period=1 is for "
            "turns or years."
        )
    turns = np.ptp(angles) / (cycle.period or 1.0)
    # The seasons may be fitted to a part of one year.
    is_annual = of_time and cycle.period in (None, 1) and not cycle.is_scaled
    if is_annual or turns >= (_LEAST_TURNS_OF_TIME if of_time else _LEAST_TURNS):
        return None
    units = "time is in years" if of_time else f"it is in the units of {cycle.text}"
    return (
        f"the sample covers only {turns:.1%} of the cycle of {cycle.text}, too little to tell it "
        f"from a trend. Check the period: {units}."
    )
