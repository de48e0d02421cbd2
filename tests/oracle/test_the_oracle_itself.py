"""The oracle is independent of the package, and right where the answer is known by hand."""

import ast
from collections import Counter
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from oracle.reference import exposure, likelihood
from oracle.reference.calendar_rules import Blocking
from oracle.reference.climate import Climate, Conditions, Effect
from oracle.reference.covariate import LABELLINGS
from oracle.reference.knowledge import Gauge, Interval
from scipy import special, stats

SOURCES = sorted((Path(__file__).parent / "reference").glob("*.py"))
STANDARD_LIBRARY = {"calendar", "collections", "dataclasses", "datetime", "functools", "math"}
ALLOWED = {*STANDARD_LIBRARY, "itertools", "typing", "numpy", "scipy"}
GUMBEL = Climate(
    family="PointProcess",
    sign=1,
    location=60.0,
    scale=3.0,
    shape=0.0,
    lam=None,
    peaks_per_year=5.0,
    kappa=1.0,
    effects=(),
    mean_time=2000.0,
    mean_soi=0.0,
)


def test_the_oracle_imports_nothing_of_the_package():
    imported = set()
    for source in SOURCES:
        for node in ast.walk(ast.parse(source.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add("." * node.level + (node.module or ""))
    outside = {name for name in imported if not name.startswith("oracle.reference.")}
    assert "scipy" in outside
    assert {name.partition(".")[0] for name in outside} <= ALLOWED


def test_a_harmonic_risk_sums_to_a_bessel_function():
    climate = replace(GUMBEL, effects=(Effect("risk", "cos1", 0.8),))
    year = exposure.of_years([2000], Blocking(), lambda *_: (0, 0), of_peaks=True, seasonal=True)
    assert year.expected(climate, 66.0) == pytest.approx(np.exp(-2) * special.i0(0.8), rel=1e-12)


@pytest.mark.parametrize("family", ["GEV", "GPD", "ExtendedGPD"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("lam", [None, 0.5])
def test_rate_intensity_and_level_describe_one_tail(family, sign, lam):
    kappa = 1.7 if family == "ExtendedGPD" else 1.0
    climate = replace(GUMBEL, family=family, sign=sign, lam=lam, shape=-0.1, kappa=kappa)
    tail, level, step = climate.tail(Conditions.of([(2000, 1, 0, 60)])), 60 + sign * 5.0, 1e-4
    slope = abs(tail.rate(level + step) - tail.rate(level - step)) / (2 * step)
    assert np.exp(tail.log_intensity(level)) == pytest.approx(slope, rel=1e-7)
    assert tail.level(tail.rate(level)) == pytest.approx(level, rel=1e-12)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_terms_of_rounded_lists_are_their_frequencies(sign):
    """The lists are the two most extreme of 500 values, rounded to steps of 3 and floored at 57."""
    gauge, count = Gauge(step=3.0, floor=57.0), 20_000
    tail = replace(GUMBEL, family="GEV", sign=sign).tail(Conditions.of([(2000, 1, 0, 0)]))
    values = np.random.default_rng(0).exponential(3.0, (count, 500)) - 3.0 * np.log(500)
    lists = 60 + sign * np.partition(values, -2)[:, :-3:-1]
    for pair, seen in Counter(tuple(map(gauge.write, each)) for each in lists).most_common(6):
        events = [gauge.read(value) for value in pair]
        term = likelihood.terms_of_blocks(tail, [events]).item()
        # A term counts each order of two tied events, unless the floor hides them.
        orders = 2 if pair[0] == pair[1] and (sign < 0 or pair[0] > 57) else 1
        assert stats.binomtest(seen, count, np.exp(term) / orders).pvalue > 1e-3


def test_the_terms_of_censored_maxima_are_scipys_probabilities():
    tail = replace(GUMBEL, family="GEV", shape=0.1).tail(Conditions.of([(2000, 1, 0, 0)]))
    for lower, upper in [(-np.inf, 58), (58, 65), (65, np.inf), (10, 65)]:
        expected = np.diff(stats.genextreme(-0.1, 60, 3).cdf([lower, upper])).item()
        term = likelihood.terms_of_blocks(tail, [[Interval(lower, upper)]]).item()
        assert np.exp(term) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("labelling", "label"),
    [
        ("YS-OCT", date(1999, 10, 1)),
        ("YE-SEP", date(2000, 9, 30)),
        ("QS-DEC", date(1999, 12, 1)),
        ("QE-NOV", date(2000, 2, 29)),
        ("decimal years", 2000.5),
    ],
)
def test_the_row_that_holds_a_day_in_january(labelling, label):
    rule = LABELLINGS[labelling]
    assert rule.label_of(rule.period_of(date(2000, 1, 20))) == label
